"""`homotopy`: follow a smooth path to a solution, dense or sparse. `eicp.auto.path` has the mathematics."""

from dataclasses import dataclass

from eicp.auto.conditioning import assess
from eicp.auto.path import follow_path
from eicp.auto.polish import finish_on_support
from eicp.auto.structure import closed_component
from eicp.auto.system import Point, System
from eicp.auto.unconstrained import real_eigenpair
from eicp.core.options import MethodOptions, option
from eicp.core.result import Status
from eicp.core.run import Run
from eicp_models.problems.standard import StandardForm


@dataclass(frozen=True)
class Options(MethodOptions):
    paths: int = option(4, "How many paths to try, each with new random weights.", at_least=1)


def solve(problem: StandardForm, options: Options, run: Run) -> Status:
    """Follow paths until one ends at a solution.

    A path has its own start, so a given x0 is tried first, by Newton's method. A reducible problem is cut
    down to a closed component, because the path through all of it can end at a small residual and a wrong λ.
    """
    system = System.of(problem, run)
    run.check_limits()
    outcome: Point | Status | None
    outcome = None if run.x0 is None else finish_on_support(system, system.evaluate(system.start(run.x0)))
    if not (outcome and outcome.exact):
        component = None if problem.symmetric else closed_component(system)
        system = system if component is None else system.restricted(component)
        system.pencil.require_affordable("Method 'homotopy'")
        outcome = real_eigenpair(system) if system.free.all() else _first_solution(system, options.paths)
    if isinstance(outcome, Point):
        system.settle(outcome)
        assess(system, outcome, problem.symmetric).record(problem, run)
        return Status.SOLVED
    return outcome


def _first_solution(system: System, paths: int) -> Point | Status:
    for attempt in range(paths):
        system.run.info["paths"] = attempt + 1
        if (point := follow_path(system)) and point.residual <= system.run.tol:
            return point
    return Status.STALLED
