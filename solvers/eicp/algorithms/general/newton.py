"""`newton`: semismooth Newton on the complementarity system, standing in for PATH in the 2004 paper.

The equations are φ(x_i, w_i) = 0 with the Fischer-Burmeister function φ(a, b) = a + b − √(a² + b²), w_i = 0
for free unknowns, and a normalisation of x that is renewed at each step. A non-monotone line search works
on ‖φ‖². It converges fast to any kind of solution, saddle points included, and often fails from far away.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np

from eicp.auto.system import Point, System
from eicp.core.options import MethodOptions, option
from eicp.core.result import Status
from eicp.core.run import Run
from eicp_models.problems.standard import StandardForm
from eicp_models.types import Vector

_SMALLEST_SLOPE = 1e-14


@dataclass(frozen=True)
class Options(MethodOptions):
    memory: int = option(5, "A step must improve on the worst of this many earlier merits.", at_least=1)
    sufficient_decrease: float = option(1e-4, "Armijo's constant.", above=0, below=0.5)
    max_backtracks: int = option(30, "How often a step may be halved.", at_least=0)


def solve(problem: StandardForm, options: Options, run: Run) -> Status:
    """Iterate from x0 and its quotient."""
    system = System.of(problem, run)
    system.pencil.require_affordable("Method 'newton'")
    point = system.evaluate(run.start())
    # Dividing w by a typical row's length puts it on the scale of x.
    unit = np.sqrt((system.A**2).sum() / system.n) or 1.0
    merits = deque([_merit(system, point, unit)], maxlen=options.memory)
    solved = run.step(point.x, point.eigenvalue, count=0)
    while not solved:
        direction = _newton_direction(system, point, unit)
        if direction is None:
            return Status.STALLED
        dx, change = direction
        for length in 0.5 ** np.arange(options.max_backtracks + 1):
            trial = system.evaluate(point.x + length * dx, point.eigenvalue + length * change)
            merit = _merit(system, trial, unit)
            if merit <= max(merits) - 2 * options.sufficient_decrease * length * merits[-1]:
                break
        else:
            return Status.STALLED
        point = trial
        merits.append(merit)
        solved = run.step(system.clipped(point.x), point.eigenvalue)
    return Status.SOLVED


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
    # The offset keeps the matrix regular at a solution, where only the bordered system is.
    factor = system.lu(point.eigenvalue + 1e-12 * unit, by_x / by_w)
    if factor is None:
        return None
    border, correction = factor.solve(point.Bx), factor.solve(_equations(system, point, unit) / by_w)
    normal = np.where(system.free, point.x, 1.0)
    change = float(-(normal @ correction) / (normal @ border))
    return (-correction - change * border, change) if np.isfinite(change) else None
