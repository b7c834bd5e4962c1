"""Asymmetric problems: try each stage in turn, until one gives an exact answer whose λ can be trusted."""

from collections.abc import Callable, Iterator

import numpy as np

from eicp.auto.conditioning import Assessment, assess
from eicp.auto.first_order import FirstOrder, stride
from eicp.auto.path import follow_path
from eicp.auto.perron import has_perron_signs, perron_root
from eicp.auto.polish import finish_on_support, with_exact_zeros
from eicp.auto.structure import closed_component, vertex_solution
from eicp.auto.system import Point, System
from eicp.auto.unconstrained import real_eigenpair
from eicp.core.result import Status
from eicp_models.types import Vector

_FLOW_ROUNDS = 6
_FEWEST_FLOW_STEPS = 200
_PATHS = 6

Answer = Point | Assessment | Status | None


def solve_asymmetric(system: System, x0: Vector | None) -> Assessment | Status:
    """Return the best answer; or what is known, if there is no point to show."""
    found: list[Assessment] = []
    for answer in _stages(system, x0, solved=lambda: any(one.point.exact for one in found)):
        if isinstance(answer, Status):
            return answer
        if isinstance(answer, Point):
            close = answer.exact or answer.residual <= system.run.tol
            answer = assess(system, answer, symmetric=False) if close else Assessment(answer, None)
        if answer and answer.point.exact and not answer.ill_conditioned:
            return answer
        found = [min([*found, answer], key=_rank)] if answer else found
    return found[0]


def _rank(answer: Assessment) -> tuple[bool, float]:
    return (False, answer.error or 0.0) if answer.point.exact else (True, answer.point.residual)


def _stages(system: System, x0: Vector | None, solved: Callable[[], bool]) -> Iterator[Answer]:
    """Yield answers, cheapest first. An exact but ill-conditioned one spares only the costly stages."""
    if x0 is not None:
        start = system.evaluate(system.start(x0))
        yield finish_on_support(system, start, patience=3)
    if vertex := vertex_solution(system):
        system.report("vertex", vertex.x)
        yield vertex
    if (component := closed_component(system)) is not None:
        system.run.info["component"] = len(component)
        part = solve_asymmetric(system.restricted(component), None)
        if isinstance(part, Assessment):
            x = system.extended(part.point.x, component)
            yield Assessment(system.evaluate(x, part.point.eigenvalue), part.error)
            return

    perron = has_perron_signs(system) and system.pencil.affordable
    for point in _flow_then_newton(system, system.start(np.ones(system.n) if x0 is None else x0)):
        yield point
        if solved() or perron:
            break
    if perron:
        yield perron_root(system)
    if not solved() and system.free.all():
        yield real_eigenpair(system)
        return
    for _ in range(_PATHS):
        if not solved() and system.pencil.affordable:
            yield follow_path(system)
        for point in _flow_then_newton(system, system.run.rng.random(system.n)) if not solved() else ():
            yield point
            if solved():
                return


def _flow_then_newton(system: System, x: Vector) -> Iterator[Point]:
    """Let the flow draw near a solution, and try Newton's method from where it is after each stretch."""
    flow = FirstOrder("flow", system, x)
    for _ in range(_FLOW_ROUNDS):
        before = flow.x.copy()
        point = flow.converge(max(stride(system), _FEWEST_FLOW_STEPS))
        if not np.isfinite(point.residual):
            return
        yield with_exact_zeros(system, point) if point.exact else finish_on_support(system, point)
        if np.abs(point.x - before / np.abs(before).max()).max() < 0.05 and system.pencil.affordable:
            return  # too stiff to move, so Newton's method would only fail again
