"""Semismooth Newton steps on the Fischer-Burmeister equations, which need no guess of the support.

The equations are φ(x_i, w_i) = 0 with φ(a, b) = a + b − √(a² + b²), w_i = 0 for free unknowns, and a
normalisation of x that is renewed at each step. A non-monotone line search works on ‖φ‖² / ‖x‖².
"""

from collections import deque
from collections.abc import Iterator

import numpy as np

from eicp.steps.polish import bordered_step
from eicp.steps.system import Point, System
from eicp_models.types import Vector

_SMALLEST_SLOPE = 1e-14  # rows are divided by ∂φ/∂w, which vanishes where x does
_OFFSET = 1e-12  # keeps the matrix regular at a solution, where only the bordered system is
# A step is held against the worst of so many merits, by Armijo's usual constant, and halved at most so often.
MEMORY, SUFFICIENT_DECREASE, MOST_BACKTRACKS = 5, 1e-4, 30


def semismooth_steps(
    system: System,
    point: Point,
    memory: int = MEMORY,
    sufficient_decrease: float = SUFFICIENT_DECREASE,
    max_backtracks: int = MOST_BACKTRACKS,
) -> Iterator[Point]:
    """Yield the iterates, which may leave the cone, until no step makes progress."""
    # Dividing w by a typical row's length puts it on the scale of x.
    unit = np.sqrt((system.A**2).sum() / system.n) or 1.0
    merits = deque([_merit(system, point, unit)], maxlen=memory)
    while direction := _newton_direction(system, point, unit):
        dx, change = direction
        for length in 0.5 ** np.arange(max_backtracks + 1):
            trial = system.evaluate(point.x + length * dx, point.eigenvalue + length * change)
            merit = _merit(system, trial, unit)
            if merit <= max(merits) - 2 * sufficient_decrease * length * merits[-1]:
                break
        else:
            return
        point = trial
        merits.append(merit)
        yield point


def _equations(system: System, point: Point, unit: float) -> Vector:
    w = point.w / unit
    return np.where(system.free, w, point.x + w - np.hypot(point.x, w))


def _merit(system: System, point: Point, unit: float) -> float:
    equations = _equations(system, point, unit)
    return float(equations @ equations / (point.x @ point.x))


def _newton_direction(system: System, point: Point, unit: float) -> tuple[Vector, float] | None:
    """Solve the linearised equations, each row divided by ∂φ/∂w so that they read λB − A + diagonal."""
    w = point.w / unit
    radius = np.hypot(point.x, w)
    radius[radius == 0] = 1.0
    by_x = np.where(system.free, 0.0, 1 - point.x / radius)
    by_w = np.where(system.free, 1.0, np.maximum(1 - w / radius, _SMALLEST_SLOPE)) / unit
    factor = system.lu(point.eigenvalue + _OFFSET * unit, by_x / by_w)
    if factor is None:
        return None
    normal = np.where(system.free, point.x, 1.0)
    dx, change = bordered_step(factor, _equations(system, point, unit) / by_w, point.Bx, normal)
    return (dx, change) if np.isfinite(change) else None
