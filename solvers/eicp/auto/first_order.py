"""The cheapest stages, which only multiply: ascent for symmetric problems, and a flow for the others."""

from collections.abc import Callable

import numpy as np

from eicp.auto.system import Point, System
from eicp.kernels import cone_loops
from eicp.kernels.cone_ascent import ascend_on_cone
from eicp.kernels.cone_flow import flow_on_cone
from eicp_models.types import Mask, Vector

_FEWEST_STEPS, _MOST_STEPS = 24, 5000
# A round of second-order steps costs this much however small the problem is.
_OVERHEAD = 3e5


class FirstOrder:
    """A compiled iteration that can be resumed. `free` may differ from the system's, to search another cone."""

    def __init__(self, stage: str, system: System, x: Vector, free: Mask | None = None) -> None:
        self._stage, self._system = stage, system
        self._loop: Callable[..., int] = ascend_on_cone if stage == "ascent" else flow_on_cone
        self._free = system.free if free is None else free
        self._work = np.zeros((cone_loops.WORK_ROWS, system.n))
        self._state = np.zeros(cone_loops.STATE_SLOTS)
        self.x = self._work[cone_loops.X]
        self.x[:] = x / np.abs(x).max()

    @property
    def residual(self) -> float:
        """The residual before the last step."""
        return float(self._state[cone_loops.RESIDUAL])

    @property
    def quotient(self) -> float:
        """The quotient before the last step."""
        return float(self._state[cone_loops.QUOTIENT])

    def advance(self, steps: int, *, report: bool = True) -> bool:
        """Take so many steps; tell whether it came to rest first."""
        system = self._system
        matrices = (*system.operators, system.a_row_sums, system.b_row_sums)
        while steps > 0:
            batch = min(steps, system.run.batch())
            taken = self._loop(*matrices, self._free, self._work, self._state, system.target / 4, batch)
            if report and taken:
                system.report(self._stage, self.x, count=taken)
            if taken < batch:
                return True
            steps -= batch
        return False

    def converge(self, steps: int) -> Point:
        """Go on for as long as so many steps gain a digit."""
        at_rest, residual = self.advance(1), np.inf
        while not at_rest and self.residual < 0.1 * residual:
            residual = self.residual
            at_rest = self.advance(steps)
        return self._system.evaluate(self._system.clipped(self.x))


def stride(system: System) -> int:
    """Return how many first-order steps cost about as much as a round of second-order ones."""
    steps = (2 * system.pencil.layout.cost + _OVERHEAD) / system.step_cost
    return int(np.clip(steps, _FEWEST_STEPS, _MOST_STEPS))


def ascend(system: System, x: Vector) -> Point:
    """Climb the quotient by projected conjugate gradients, while that is the cheapest way up."""
    return FirstOrder("ascent", system, x).converge(stride(system))
