"""Symmetric problems: climb the quotient to a local maximum on the cone."""

from itertools import count

from eicp.auto.faces import climb_faces
from eicp.auto.first_order import ascend
from eicp.auto.interior import go_through_interior
from eicp.auto.polish import finish_on_support
from eicp.auto.saddle import leave_saddle
from eicp.auto.system import EPSILON, Point, System
from eicp_models.types import Vector

# Once `tol` is met, rounding accuracy gets this many cycles; and it is given up after so many idle ones.
_CYCLES_FOR_ROUNDING = 30
_IDLE_CYCLES = 3
_STIFF = 1e4  # the ratio of the entries of A to λ beyond which first-order steps achieve little


def solve_symmetric(system: System, x: Vector) -> Point:
    """Alternate between climbing to a solution and looking for a way further up."""
    while True:
        point = _climb(system, x)
        system.settle(point)
        if not (system.run.polish and (point.exact or point.residual <= system.run.tol)):
            return point
        outcome = leave_saddle(system, point)
        if isinstance(outcome, str):
            system.run.info["local_optimum"] = outcome
            return point
        system.settle(outcome)
        system.report("saddle", outcome.x)
        x = outcome.x


def _climb(system: System, x: Vector) -> Point:
    """Take first-order steps while they pay, then exact steps on faces, then interior ones if faces crawl."""
    point = ascend(system, x)
    least, idle = point.residual, 0
    for cycle in count():
        if (
            point.exact
            or idle == _IDLE_CYCLES
            or (cycle > _CYCLES_FOR_ROUNDING and point.residual <= system.run.tol)
        ):
            break
        before = point
        point, mode = climb_faces(system, point, setbacks=1)
        stiff = mode and mode.noise > _STIFF * EPSILON * abs(mode.eigenvalue)
        if mode and not point.exact and cycle in ((0, 2, 8) if stiff else (2, 8)) and system.pencil.affordable:
            inner, _ = climb_faces(system, go_through_interior(system, point, mode), setbacks=3)
            point = _higher(inner, point)
        if not point.exact and point.residual < 1e-9:  # neighbouring modes that nearly tie slow the faces down
            point = _higher(finish_on_support(system, point, rounds=4, symmetric=True), point, exact_only=True)
        if not point.exact:
            point = ascend(system, point.x)
        gained = point.eigenvalue > before.eigenvalue + point.noise or point.residual < least / 2
        least, idle = min(least, point.residual), 0 if gained else idle + 1
    return point


def _higher(new: Point, old: Point, exact_only: bool = False) -> Point:
    acceptable = new.exact or not exact_only
    return new if acceptable and new.eigenvalue > old.eigenvalue - 4 * old.noise else old
