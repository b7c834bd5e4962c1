"""The unconstrained modes at the right end of an asymmetric spectrum, by Arnoldi's method.

Products show an isolated mode. On a stiff mesh the end is crowded, and shifts close in on it from the right.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.linalg

from eicp.steps.system import EPSILON, System
from eicp_models.matrices.factor import Factor
from eicp_models.matrices.facts import product, project_out
from eicp_models.types import Vector

_DENSE_ORDER = 50  # up to which all eigenvalues cost about a millisecond
_PRODUCTS, _SOLVES = 30, 16
_CHECK_EVERY = 4
# A mode is good enough for Newton's method once its residual is this share of the distance to the next Ritz value.
_CONVERGED = 1e-3
# An end this near to zero, beside the whole spectrum, is that of a stiffness matrix.
_STIFF_END = 0.02
_MOST_SHIFTS = 4
# The shift stays this many times a Ritz value's uncertainty to its right.
_SAFETY = 3.0
_NEAREST = 0.01  # that uncertainty is at least this share of the distance to the last shift
_FAR_OFF = 0.1  # of the largest 1 / |σ − λ|


class _Ritz(NamedTuple):
    values: np.ndarray
    errors: Vector  # the residuals' norms
    mixing: np.ndarray
    basis: np.ndarray

    def vector(self, k: int) -> Vector:
        return self.mixing[:, k].real @ self.basis

    def is_converged(self, k: int) -> bool:
        others = np.abs(np.delete(self.values, k) - self.values[k])
        return bool(self.errors[k] <= _CONVERGED * others.min(initial=np.inf))


def rightmost_modes(system: System) -> list[tuple[float, Vector]]:
    """Return real eigenpairs from the right end down: all for a small problem, else the last one if it shows."""
    if system.n <= _DENSE_ORDER:
        values, vectors = scipy.linalg.eig(*system.squares, check_finite=False)
        real = np.flatnonzero(np.isfinite(values) & (values.imag == 0))
        return [(values[k].real, vectors[:, k].real) for k in real[np.argsort(-values[real].real)]]
    mass = np.where(system.b_row_sums > 0, system.b_row_sums, system.b_row_sums.max())  # B lumped
    x = 1 + system.run.rng.standard_normal(system.n)
    ritz, k = _arnoldi(system, lambda v: product(system.A, v) / mass, x, _PRODUCTS, np.real)
    value, x = ritz.values[k], ritz.vector(k)
    radius = np.abs(ritz.values).max()
    stiff = abs(value) < _STIFF_END * radius and system.sparse
    if (ritz.is_converged(k) and system.b_diagonal is not None) or not stiff or not system.pencil.affordable:
        return [(value.real, x)] if ritz.is_converged(k) and value.imag == 0 else []
    shift = max(value.real, 0.0) * _SAFETY + radius / _PRODUCTS**2
    for _ in range(_MOST_SHIFTS):
        if (factor := system.lu(shift)) is None:
            break
        ritz, k = _arnoldi(system, partial(_inverse, system, factor), x, _SOLVES, _real_part_of_inverse)
        value, x = shift - 1 / ritz.values[k], ritz.vector(k)
        if ritz.is_converged(k):
            return [(value.real, x)] if value.imag == 0 else []
        shift = value.real + _SAFETY * max(
            ritz.errors[k] / abs(ritz.values[k]) ** 2, _NEAREST * abs(shift - value)
        )
    return []


def _inverse(system: System, factor: Factor, x: Vector) -> Vector:
    return factor.solve(system.times_b(x))


def _real_part_of_inverse(values: np.ndarray) -> Vector:
    """Rank θ = 1 / (σ − λ) as the real part of λ does, without the small θ, which are rounding or far off."""
    return np.where(np.abs(values) > _FAR_OFF * np.abs(values).max(), (-1 / values).real, -np.inf)


def _arnoldi(
    system: System, apply: Callable[[Vector], Vector], x: Vector, steps: int, rank: Callable[[np.ndarray], Vector]
) -> tuple[_Ritz, int]:
    """Return the Ritz pairs and the index of the one that ranks highest, as soon as that has converged."""
    V, H = np.empty((steps + 1, system.n)), np.zeros((steps + 1, steps))
    V[0] = x / np.linalg.norm(x)
    for size in range(1, steps + 1):
        system.run.check_time()
        new = apply(V[size - 1])
        length = np.linalg.norm(new)
        new, H[:size, size - 1] = project_out(V[:size], new)
        H[size, size - 1] = rest = np.linalg.norm(new)
        V[size] = new / rest
        last = size == steps or not rest > steps * EPSILON * length
        if last or (size % _CHECK_EVERY == 0 and size > _CHECK_EVERY):
            values, mixing = np.linalg.eig(np.nan_to_num(H[:size, :size]))
            ritz = _Ritz(values, rest * np.abs(mixing[-1]), mixing, V[:size])
            k = int(np.argmax(rank(values)))
            if last or ritz.is_converged(k):
                break
    system.report("mode", system.start(system.folded(ritz.vector(k))), count=size)
    return ritz, k
