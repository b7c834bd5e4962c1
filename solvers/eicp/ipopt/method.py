"""What the methods on Pyomo models share: their options, and a solver that reports to a `Run`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from eicp.core.options import MethodOptions, option
from eicp.core.result import Status
from eicp.core.run import Run
from eicp.ipopt.external import find_solver, run_external
from eicp.ipopt.program import Program
from eicp.ipopt.session import Iterate, import_cyipopt, run_ipopt
from eicp_models import AVE, EiCP
from eicp_models.formulations.base import values


@dataclass(frozen=True)
class SolverOptions(MethodOptions):
    """Who solves the Pyomo model."""

    solver: str | None = option(None, "a name for Pyomo's SolverFactory; None is Ipopt through cyipopt")
    solver_options: dict = option({}, "passed to the solver")  # noqa: RUF009 - it makes a field

    def require_solver(self) -> None:
        """Refuse to begin without the solver."""
        if self.solver is None:
            import_cyipopt()
        else:
            find_solver(self.solver)


def simplex_settings(n: int) -> dict[str, Any]:
    """Return Ipopt's options for n variables that sum to 1. Its defaults suit variables near 1 each."""
    return dict.fromkeys(("bound_push", "slack_bound_push", "mu_init"), 0.01 / n)


def judged_settings(problem: EiCP | AVE, tol: float) -> dict[str, Any]:
    """Return Ipopt's options for a model of the problem, whose solve the judge ends.

    The residual of a degenerate pair (x_i, w_i) is the square root of the barrier parameter, so Ipopt's own
    tolerance is set out of reach. It still ends by itself where it rests at a point that is no solution.
    """
    settings = {"tol": 1e-30, "acceptable_tol": min(1e-10, 0.01 * tol), "acceptable_iter": 15}
    return settings | (simplex_settings(problem.n) if isinstance(problem, EiCP) else {})


def solve_formulation(build: Callable[..., pyo.ConcreteModel], options: SolverOptions, run: Run) -> Status:
    """Build a model at the run's start, and solve it until the judge accepts its x."""
    options.require_solver()
    start = run.start()
    if run.step(start, count=0):
        return Status.SOLVED
    with run.setup():
        model = build(run.problem, x0=start)
    # ln b − ln a is unbounded where a and b stray from their definitions, so the filter is kept tight.
    return follow(model, options, judged_settings(run.problem, run.tol) | {"theta_max_fact": 1.0}, run)


def follow(
    model: pyo.ConcreteModel, options: SolverOptions, settings: Mapping[str, Any], run: Run, unit: float = 1.0
) -> Status:
    """Solve a model, and give `unit` times each iterate's `model.x` to the run. `settings` are for Ipopt."""
    run.check_time()
    if options.solver is not None:
        ending = run_external(model, options.solver, options.solver_options, run.seconds_left)
        solved = run.step(unit * values(model.x))
    else:
        with run.setup():
            program = Program(model)
        columns, solved = program.columns_of(model.x), False

        def watch(iterate: Iterate) -> bool:
            nonlocal solved
            solved = run.step(unit * program.pick(columns, iterate.x), count=min(iterate.number, 1))
            return solved

        ending = run_ipopt(program, {**settings, **options.solver_options}, watch)
    if solved:
        return Status.SOLVED
    run.notes.append(ending.message)
    return Status.STALLED if ending.status is Status.SOLVED else ending.status
