"""Finish on the identified support: Newton's method for min(x, w) = 0, down to rounding and exact zeros."""

import numpy as np

from eicp.auto.conditioning import assess
from eicp.auto.system import EPSILON, ROUNDING, Point, System
from eicp.core.run import Run
from eicp.linalg import Factor
from eicp_models.problems.standard import StandardForm
from eicp_models.types import Indices, Vector

_CHORD_STEPS = 12


def polish_best(problem: StandardForm, run: Run) -> None:
    """Finish from the best point of a named method, and say how far λ can be trusted."""
    if run.best is None or run.best.eigenvalue is None or not np.isfinite(run.best.residual):
        return
    system = System.of(problem, run)
    start = system.evaluate(run.best.x, problem.from_caller(run.best.eigenvalue))
    point = finish_on_support(system, start, symmetric=problem.symmetric, stage=None)
    run.info["polished"] = point.residual <= max(start.residual, ROUNDING) and point.residual <= run.tol
    if run.info["polished"]:
        system.settle(point)
        assess(system, point, problem.symmetric).record(problem, run)


def finish_on_support(
    system: System,
    point: Point,
    *,
    rounds: int = 30,
    patience: int = 5,
    symmetric: bool = False,
    stage: str | None = "newton",
) -> Point:
    """Return the best point that Newton's method finds, giving up after `patience` rounds without a record.

    A round guesses the support, factorizes there, and corrects. With `stage=None` rounds do not count as
    iterations of the run.
    """
    best, idle, support = point, 0, _support(system, point)
    for _ in range(rounds):
        face = system.restricted(support)
        if not len(support) or not face.pencil.affordable:
            break
        x, eigenvalue = _corrected(face, point, support, symmetric)
        point = system.evaluate(system.extended(x, support), eigenvalue)
        if not np.isfinite(point.residual):
            break
        if stage:
            system.report(stage, point.x, point.eigenvalue)
        best, idle = (point, 0) if point.residual < best.residual or point.exact else (best, idle + 1)
        if best.exact or idle >= patience:
            break
        support = _support(system, point)
    return with_exact_zeros(system, best)


def with_exact_zeros(system: System, point: Point) -> Point:
    """Zero the entries that are rounding noise, as at degenerate indices, if that costs no accuracy."""
    for threshold in (1e-11, 1e-14, 1e-17, 0.0):
        noise = np.where(system.free, np.abs(point.x), point.x) < threshold
        if not point.x[noise].any():
            return point
        trial = system.evaluate(np.where(noise, 0.0, point.x), point.eigenvalue)
        if trial.residual <= max(point.residual, ROUNDING) and trial.noise <= 2 * point.noise + EPSILON:
            return trial
    return point


def _support(system: System, point: Point) -> Indices:
    return np.flatnonzero(system.free | ((point.x - ROUNDING / 4 * (point.x <= 0)) * point.scale > point.w))


def _corrected(face: System, point: Point, support: Indices, symmetric: bool) -> tuple[Vector, float]:
    """Take a Newton step for the eigenpair on the face, and repeat it while the signs hold and it contracts."""
    local = face.evaluate(point.x[support], point.eigenvalue)
    factor = _factor_near(face, local) if np.isfinite(local.residual) else None
    if factor is None:
        return point.x[support], point.eigenvalue
    last_move = np.inf
    for _ in range(_CHORD_STEPS):
        border, correction = factor.solve(local.Bx), factor.solve(local.w)
        change = -(local.Bx @ correction) / (local.Bx @ border)
        dx = -correction - change * border
        move = np.abs(dx).max()
        if not move < 0.5 * last_move:
            break
        local, last_move = face.evaluate(local.x + dx, None if symmetric else local.eigenvalue + change), move
        if move <= EPSILON or local.x[face.constrained].min(initial=0.0) < -max(0.1 * move, 1e-9):
            break
    return local.x, local.eigenvalue


def _factor_near(face: System, point: Point) -> Factor | None:
    """Factorize just beside λ. At a repeated eigenvalue this keeps x in place within its eigenspace."""
    offset = 1e-10 * abs(point.eigenvalue) + 100 * point.noise + 1e-100
    return face.lu(point.eigenvalue + offset) or face.lu(point.eigenvalue + 1e3 * offset, EPSILON * point.scale)
