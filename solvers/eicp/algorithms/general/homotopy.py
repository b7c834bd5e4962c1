"""`homotopy`: follow a smooth path to a solution, dense or sparse. `eicp.auto.path` has the mathematics."""

from dataclasses import dataclass

from eicp.auto.conditioning import assess
from eicp.auto.path import follow_path
from eicp.auto.polish import finish_on_support
from eicp.auto.system import System
from eicp.auto.unconstrained import real_eigenpair
from eicp.core.options import MethodOptions, option
from eicp.core.result import Status
from eicp.core.run import Run
from eicp_models.problems.standard import StandardForm


@dataclass(frozen=True)
class Options(MethodOptions):
    paths: int = option(4, "How many paths to try, each with new random weights.", at_least=1)


def solve(problem: StandardForm, options: Options, run: Run) -> Status:
    """Follow paths until one ends at a solution. A given x0 is tried first, by Newton's method."""
    system = System.of(problem, run)
    system.pencil.require_affordable("Method 'homotopy'")
    run.check_limits()
    for attempt in range(options.paths + 1):
        if attempt == 0:
            point = None if run.x0 is None else finish_on_support(system, system.evaluate(system.start(run.x0)))
        elif problem.free.all():  # no constraint, so no path
            if isinstance(outcome := real_eigenpair(system), Status):
                return outcome
            point = outcome
        else:
            run.info["paths"] = attempt
            point = follow_path(system)
        if point and point.residual <= run.tol and (attempt or point.exact):
            system.settle(point)
            assess(system, point, problem.symmetric).record(problem, run)
            break
    return Status.STALLED
