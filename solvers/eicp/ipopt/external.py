"""Any other Pyomo solver in Ipopt's place."""

import math
from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo
from pyomo.opt import TerminationCondition as Condition

from eicp.core.result import Status
from eicp.ipopt.session import Ending
from eicp_models import InputError

_STATUSES = {
    Condition.optimal: Status.SOLVED,
    Condition.locallyOptimal: Status.SOLVED,
    Condition.globallyOptimal: Status.SOLVED,
    Condition.maxTimeLimit: Status.TIME_LIMIT,
    Condition.maxIterations: Status.ITERATION_LIMIT,
    Condition.maxEvaluations: Status.ITERATION_LIMIT,
    Condition.error: Status.NUMERICAL_ERROR,
    Condition.solverFailure: Status.NUMERICAL_ERROR,
    Condition.internalSolverError: Status.NUMERICAL_ERROR,
}


def find_solver(name: str) -> Any:
    """Return the solver that Pyomo's `SolverFactory` knows by that name, if it can run here."""
    if not isinstance(name, str) or name not in pyo.SolverFactory:
        raise InputError(
            f"Pyomo has no solver {name!r}; `pyomo help --solvers` lists them. Leave solver out for Ipopt."
        )
    solver = pyo.SolverFactory(name)
    if not solver.available(exception_flag=False) or (name == "cyipopt" and not _has_asl()):
        raise InputError(f"Pyomo's solver {name!r} is not installed; install it, or leave solver out for Ipopt.")
    return solver


def _has_asl() -> bool:
    """Pyomo's cyipopt calls itself available even without the library through which it reads models."""
    from pyomo.contrib.pynumero.asl import AmplInterface

    return bool(AmplInterface.available())


def run_external(model: pyo.Block, name: str, options: Mapping[str, Any], seconds: float) -> Ending:
    """Run the solver for `seconds` at most, and load its answer if it has one. The call is one iteration."""
    limit = {"timelimit": max(seconds, 1e-3)} if math.isfinite(seconds) else {}
    solver = find_solver(name)
    try:
        results = solver.solve(model, options=dict(options), load_solutions=False, **limit)
    except MemoryError:
        raise
    except Exception as error:  # Pyomo's interfaces refuse a model or an option with exceptions of any class
        raise InputError(
            f"The solver {name!r} cannot take this model{' with these options' * bool(options)}; choose another. "
            f"Pyomo says: {type(error).__name__}: {error}"
        ) from error
    condition = results.solver.termination_condition
    if condition == Condition.userInterrupt:  # the solver took Ctrl-C for itself
        raise KeyboardInterrupt
    if len(results.solution):
        results.solver.status = pyo.SolverStatus.ok  # or Pyomo logs what the message below says
        model.solutions.load_from(results)
    return Ending(_STATUSES.get(condition, Status.STALLED), f"The solver {name!r} ended with: {condition}.", 1)
