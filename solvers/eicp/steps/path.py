"""Follow the path (λB − A)x = w, x_i w_i = μ a_i, xᵀBx = 1 from a large μ down to a solution at μ = 0.

Free unknowns have w_i = 0. The weights a are drawn near 1. While λB − A is positive definite the equations
have exactly one solution, and the path stays bounded as μ falls, so for almost every a it leads to μ = 0.
It needs one constrained unknown at least. It may turn back in μ, so it is tracked by arclength, measured
in relative changes of x: a predictor along the tangent, then chord corrections on one factorization.
The sign of the determinant orients the tangent, which exposes a jump to another branch.
"""

import math
from typing import NamedTuple

import numpy as np

from eicp.steps.partial import PartialFactors
from eicp.steps.polish import BRIEF_PATIENCE, finish_on_support
from eicp.steps.system import EPSILON, TINY, Point, System
from eicp_models.matrices.factor import Factor
from eicp_models.matrices.facts import product
from eicp_models.matrices.shifts import find_definite_shift
from eicp_models.types import Vector

_STEPS_PER_PATH = 3000
_FINISH_EVERY = 16  # Newton's method is tried each time μ has fallen by this factor
_LARGEST_DEVIATION = 0.6  # of x_i w_i from μ a_i at a predicted point
_LEAST_DEVIATION = 1e-12  # below it the path is lost in rounding
_CORRECTIONS, _CORRECTED = 12, 1e-3  # chord steps at most, and the relative size that ends them
_LEAST_COSINE = 0.5  # between successive tangents; a sharper turn may be a jump to another branch
# The deviation starts at the first, is cut by the second when a step fails, and else grows by the third.
_FIRST_DEVIATION, _CUT, _GROWTH = 0.3, 3.0, 1.6
_WEIGHTS = (0.5, 1.5)  # random enough to make the path smooth, and near enough to 1 to keep it central
_REFINEMENTS = 5
# A prediction goes at most this share of the way to a bound, this far in the metric, and turns x by this much.
_TO_BOUNDARY, _LONGEST_STEP, _LARGEST_SWING = 0.99, 4.0, 0.7
_LARGEST_CORRECTION = 2.0  # relative to x; beyond it the chord steps diverge
# Newton's steps toward the first point: how many, how near to a bound, and the relative size that ends them.
_FIRST_STEPS, _FIRST_DAMPING, _FIRST_ACCURACY = 200, 0.9, 0.03
_NEAR_ZERO = 1e-9  # the first shift tried, beside the entries, which suits a stiffness matrix
_MOST_SHIFTS = 25


class _State(NamedTuple):
    """A point on or near the path, or a change of one. w holds the constrained unknowns only."""

    x: Vector
    w: Vector
    eigenvalue: float
    barrier: float

    def moved(self, change: "_State", length: float = 1.0) -> "_State":
        x, w, eigenvalue, barrier = change.scaled(length)
        return _State(self.x + x, self.w + w, self.eigenvalue + eigenvalue, self.barrier + barrier)

    def scaled(self, factor: float) -> "_State":
        return _State(factor * self.x, factor * self.w, factor * self.eigenvalue, factor * self.barrier)


class _Path(NamedTuple):
    system: System
    weights: Vector
    factors: PartialFactors


def follow_path(system: System) -> Point | None:
    """Follow one path, with fresh weights. Return the best point met; None if the path has no start."""
    weights = system.run.rng.uniform(*_WEIGHTS, np.count_nonzero(system.constrained))
    path = _Path(system, weights, PartialFactors(system))
    state = _first_point(path)
    chart = None if state is None else _Chart.at(path, state)
    if state is None or chart is None:
        return None
    orientation = -math.copysign(1.0, chart.tangent.barrier)
    best, finished_at, deviation = system.evaluate(state.x), state.barrier, _FIRST_DEVIATION
    behind, verified = state, False
    for _ in range(_STEPS_PER_PATH):
        predicted = _predicted(system, weights, state, chart.tangent, orientation, deviation)
        ahead = _Chart.at(path, predicted)
        corrected = ahead.corrected(predicted) if ahead and ahead.cosine(chart.tangent) > _LEAST_COSINE else None
        system.report("homotopy", (corrected or state).x)
        if ahead is None or corrected is None:
            deviation /= _CUT
            if deviation < _LEAST_DEVIATION:
                break
            if not verified:  # the fault may lie with the last step, if the path was about to turn
                state, chart = _refined(path, state) or _refined(path, behind) or (state, chart)
                verified = True
            continue
        behind, state, chart, verified = state, corrected, ahead, False
        deviation = min(_GROWTH * deviation, _LARGEST_DEVIATION)
        if state.barrier < finished_at / _FINISH_EVERY:
            finished_at = state.barrier
            point = finish_on_support(system, _rounded(system, state, chart.tangent), patience=BRIEF_PATIENCE)
            best = min(best, point, key=lambda candidate: candidate.residual)
            if best.exact or state.barrier * len(weights) < EPSILON * point.noise:
                return best
    return min(best, finish_on_support(system, system.evaluate(state.x)), key=lambda point: point.residual)


class _Chart:
    """The equations linearised at one point."""

    def __init__(self, system: System, weights: Vector, state: _State, factor: Factor) -> None:
        self._system, self._weights, self._state, self._factor = system, weights, state, factor
        x, bound = state.x, system.constrained
        self._Bx = system.times_b(x)
        self._normal = self._Bx + product(system.B.T, x) if system.b_diagonal is None else self._Bx
        # x responds to λ by −along_eigenvalue, and to μ by +along_barrier.
        self._along_eigenvalue = factor.solve(self._Bx)
        self._along_barrier = factor.solve(system.extended(weights / x[bound], bound))
        self._metric = system.extended(1 / (len(weights) * x[bound] ** 2), bound) + 1 / (x @ x)
        sign = factor.determinant_sign()
        rates = sign * (self._normal @ self._along_barrier), sign * (self._normal @ self._along_eigenvalue)
        tangent = self._change(np.zeros(system.n), np.zeros_like(weights), *rates)
        self.tangent = tangent.scaled(1 / np.sqrt(self._inner(tangent, tangent)))

    @classmethod
    def at(cls, path: _Path, state: _State) -> "_Chart | None":
        system, weights, factors = path
        bound = system.constrained
        factor = factors.lu(state.eigenvalue, system.extended(state.w / state.x[bound], bound))
        return None if factor is None else cls(system, weights, state, factor)

    def cosine(self, other: _State) -> float:
        return self._inner(self.tangent, other) / np.sqrt(self._inner(other, other))

    def corrected(self, state: _State, accuracy: float = _CORRECTED) -> _State | None:
        """Return to the path at right angles to the tangent; None if that does not converge."""
        system, bound, origin = self._system, self._system.constrained, self._state
        across = self._metric * self.tangent.x
        # The changes in λ and μ follow from two conditions: the normalisation, and the right angle.
        a, b = -self._normal @ self._along_eigenvalue, self._normal @ self._along_barrier
        c, d = -across @ self._along_eigenvalue, across @ self._along_barrier
        d += self.tangent.barrier / origin.barrier**2
        inverse = np.array([[d, -b], [-c, a]]) / (a * d - b * c)
        last = np.inf
        for _ in range(_CORRECTIONS):
            excess = state.x[bound] * state.w - state.barrier * self._weights
            defect = state.eigenvalue * system.times_b(state.x) - product(system.A, state.x)
            defect[bound] += excess / origin.x[bound] - state.w
            dx = -self._factor.solve(defect)
            change = self._change(dx, excess, *inverse @ [-self._normal @ dx, -across @ dx])
            state = state.moved(change)
            size = max(
                np.abs(change.x[bound] / origin.x[bound]).max(), np.abs(change.x).max() / np.abs(origin.x).max()
            )
            if not (
                size < min(last, _LARGEST_CORRECTION)
                and min(state.x[bound].min(), state.w.min(), state.barrier) > 0
            ):
                return None
            if size < accuracy:
                mass = np.sqrt(state.x @ system.times_b(state.x))
                return _State(state.x / mass, state.w / mass, state.eigenvalue, state.barrier / mass**2)
            last = size
        return None

    def _change(self, dx: Vector, excess: Vector, eigenvalue: float, barrier: float) -> _State:
        bound, origin = self._system.constrained, self._state
        dx = dx - eigenvalue * self._along_eigenvalue + barrier * self._along_barrier
        dw = (barrier * self._weights - excess - origin.w * dx[bound]) / origin.x[bound]
        return _State(dx, dw, eigenvalue, barrier)

    def _inner(self, one: _State, other: _State) -> float:
        return (self._metric * one.x) @ other.x + one.barrier * other.barrier / self._state.barrier**2


def _refined(path: _Path, state: _State) -> tuple[_State, _Chart] | None:
    """Bring a point exactly onto the path, with a fresh factorization at each try; None if it is not near."""
    for _ in range(_REFINEMENTS):
        chart = _Chart.at(path, state)
        corrected = chart.corrected(state, _CORRECTED**2) if chart else None
        if chart is None or corrected is None:
            return None
        if abs(corrected.barrier / state.barrier - 1) + np.abs(corrected.w / state.w - 1).max() < _CORRECTED:
            return corrected, chart
        state = corrected
    return None


def _predicted(
    system: System, weights: Vector, state: _State, tangent: _State, orientation: float, deviation: float
) -> _State:
    """Go along the tangent as far as the products x_i w_i, and x itself, stay near where they should be."""
    bound = system.constrained
    x, dx = state.x[bound], orientation * tangent.x[bound]
    dw, fall = orientation * tangent.w, -orientation * tangent.barrier / state.barrier
    bend = np.abs(dx * dw / weights).max() / state.barrier
    # The largest h with bend·h² ≤ deviation·(1 − fall·h).
    root = math.sqrt(fall**2 + 4 * bend / deviation)
    length = 2 / (fall + root) if fall + root > 0 else np.inf
    shrinking = max(np.max(-dx / x), np.max(-dw / state.w), fall, TINY)
    swing = np.linalg.norm(tangent.x) / np.linalg.norm(state.x)
    length = min(
        length,
        _TO_BOUNDARY / shrinking,
        math.sqrt(deviation) * min(_LONGEST_STEP, _LARGEST_SWING / (swing + TINY)),
    )
    return state.moved(tangent, orientation * length)


def _rounded(system: System, state: _State, tangent: _State) -> Point:
    """Zero each x_i that follows μ more closely than its w_i does (Tapia's indicator)."""
    bound = system.constrained
    following = tangent.x[bound] / state.x[bound] * (state.barrier / tangent.barrier) > 0.5
    following &= not (following.all() and bound.all())
    x = state.x * (1 - system.extended(following, bound))
    gap = state.x[bound] @ state.w
    point = system.evaluate(x if x.any() else state.x, state.eigenvalue - gap)
    return point._replace(w=system.extended(np.where(following, state.w, 0.0), bound))


def _first_point(path: _Path) -> _State | None:
    """Solve the equations at a λ for which λB − A is positive definite, by damped Newton steps."""
    system, weights, factors = path
    if (shift := _definite_shift(system)) is None:
        return None
    bound = system.constrained
    x = system.extended(np.sqrt(weights / (shift * system.B.diagonal() - system.A.diagonal())[bound]), bound)
    w = weights / x[bound]
    for _ in range(_FIRST_STEPS):
        factor = factors.lu(shift, system.extended(w / x[bound], bound))
        if factor is None:
            break
        dx = factor.solve(
            system.extended(weights / x[bound], bound) - shift * system.times_b(x) + product(system.A, x)
        )
        dw = weights / x[bound] - w - w * dx[bound] / x[bound]
        shrinking = max(np.max(-dx[bound] / x[bound]), np.max(-dw / w), _FIRST_DAMPING)
        x, w = x + _FIRST_DAMPING / shrinking * dx, w + _FIRST_DAMPING / shrinking * dw
        if np.abs(dx[bound] / x[bound]).max() < _FIRST_ACCURACY and shrinking == _FIRST_DAMPING:
            mass = np.sqrt(x @ system.times_b(x))
            return _State(x / mass, w / mass, shift, 1 / mass**2)
    return None


def _definite_shift(system: System) -> float | None:
    symmetric = system.symmetrised()
    unit = (system.a_row_sums.max() or 1.0) / system.b_row_sums.max()
    found = find_definite_shift(symmetric.cholesky, _NEAR_ZERO * unit, then=unit, tries=_MOST_SHIFTS)
    return None if found is None else 2 * found.shift
