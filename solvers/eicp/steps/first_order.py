"""The cheapest stages, which only multiply: ascent for symmetric problems, and a flow for the others."""

import math
from collections.abc import Callable

import numpy as np

from eicp.kernels.cone_ascent import ascend_from_each, ascend_on_cone
from eicp.kernels.cone_flow import flow_on_cone
from eicp.kernels.monitor import GOING, monitor_for
from eicp.kernels.quotient import iterate_at
from eicp.steps.system import PYTHON_ROUND_COST, WITHIN_TARGET, Point, System
from eicp_models.types import Mask, Vector

# Fewer steps say little about the rate of convergence, and the first stretch need be no longer than the other.
FEWEST_STEPS, _LONGEST_FIRST_STRETCH = 24, 300
_MOST_STEPS = 50_000  # in one stretch, so that the second-order stages get their turn


class FirstOrder:
    """A compiled iteration that can be resumed. `free` may differ from the system's, to search another cone."""

    def __init__(self, stage: str, system: System, x: Vector, free: Mask | None = None) -> None:
        self._stage, self._system = stage, system
        self._loop: Callable[..., int] = flow_on_cone if stage == "flow" else ascend_on_cone
        self.x, self._on_own_cone = x / np.abs(x).max(), free is None
        self._point, self._history = iterate_at(*system.operators, self.x), np.zeros((2, system.n))
        free = system.free if free is None else free
        self._monitor = monitor_for(system.a_row_sums, system.b_row_sums, free, WITHIN_TARGET * system.target)

    @property
    def steps(self) -> int:
        """The steps taken so far."""
        return int(self._point.now["iterations"])

    @property
    def residual(self) -> float:
        """The residual before the last step."""
        return float(self._monitor.record["residual"])

    @property
    def quotient(self) -> float:
        """The latest quotient."""
        return float(self._point.now["eigenvalue"])

    def advance(self, steps: int, *, report: bool = True) -> bool:
        """Take so many steps; tell whether it came to rest first."""
        system, goal, ending = self._system, self.steps + steps, GOING
        while ending == GOING and (before := self.steps) < goal:
            batch = system.run.batch(int(PYTHON_ROUND_COST / system.step_cost))
            ending = self._loop(self._point, self._monitor, min(goal - before, batch), self._history)
            if report and self.steps > before:
                x = self.x if self._on_own_cone else system.folded(self.x)
                system.report(self._stage, x, count=self.steps - before)
        return ending != GOING

    def best_of(self, starts: np.ndarray, steps: int) -> Vector:
        """Ascend so many steps from each row of `starts`, in place and unreported; return the highest end."""
        return starts[ascend_from_each(self._point, self._monitor, steps, self._history, starts)]

    def first_stretch(self) -> bool:
        """Take the steps that cost no more than a round of Python, which spares easy problems all planning."""
        steps = PYTHON_ROUND_COST / self._system.step_cost
        return self.advance(int(min(max(steps, FEWEST_STEPS), _LONGEST_FIRST_STRETCH)))

    def cost_to_finish(self, earlier_residual: float, steps_since: int) -> float:
        """Predict the cost of reaching the target, if the residual goes on falling at its recent rate."""
        if not 0 < self.residual < earlier_residual:
            return math.inf
        stretches = math.log(self.residual / self._system.target) / math.log(earlier_residual / self.residual)
        return stretches * steps_since * self._system.step_cost


def ascend(system: System, x: Vector, cycle: int = 0) -> Point:
    """Climb the quotient by projected conjugate gradients, while that is predicted to be the cheapest way up.

    Each `cycle` in which the second-order stages have failed to finish makes it more patient.
    """
    ascent = FirstOrder("ascent", system, x)
    at_rest = ascent.first_stretch()
    steps = min(FEWEST_STEPS << min(cycle, _MOST_STEPS.bit_length()), _MOST_STEPS)
    while not at_rest:
        residual = ascent.residual
        at_rest = ascent.advance(steps)
        if at_rest or system.factorizing_beats(ascent.cost_to_finish(residual, steps)):
            break
        steps = min(max(steps, ascent.steps // 2), _MOST_STEPS)
    end = system.evaluate(system.clipped(ascent.x))
    return end if np.isfinite(end.eigenvalue) else system.evaluate(x)  # rounding can take all of its mass
