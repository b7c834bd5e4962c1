"""Reduce, solve, lift: run one method on any checked EiCP."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from eicp.algorithms.registry import select
from eicp.algorithms.running import prepare
from eicp.core.result import Result, Status
from eicp.core.run import Run
from eicp.core.verdict import drive, eicp_result, lift_result
from eicp_models import EiCP
from eicp_models.problems.constraints.change_of_basis import LOST_MASS_NOTE
from eicp_models.problems.constraints.remarks import half_cleared_rows
from eicp_models.types import Vector


def solve_problem(
    problem: EiCP,
    method: str = "auto",
    options: Mapping[str, Any] | None = None,
    *,
    x0: Vector | None = None,
    positive: bool = False,
    **settings: Any,
) -> Result:
    """Solve once, for the caller. x0 may lie outside the cone, and the settings are those of `prepare`."""
    inner, positive = problem.innermost, positive or problem.swapped
    settings.update(x0=None if x0 is None else _inner_start(problem, x0), positive=positive, origin=problem)
    if problem.reduced is None:
        run, work = _prepare_on_cone(inner, method, options, **settings)
    else:
        run, work = prepare(inner, method, options, **settings)
    if positive and problem.reduced is not None:
        from eicp.search.positive import solve_positive

        work = partial(solve_positive, inner, run, work)

    def conclude(status: Status) -> Result:
        if status is Status.NO_SOLUTION and problem.loses_mass and not (positive and problem.convention == "eicp"):
            status, run.notes = Status.STALLED, [LOST_MASS_NOTE]
        return lift_result(problem, eicp_result(inner, run, method, status))

    return drive(work, run, conclude)


def solve_supported(problem: EiCP, *arguments: Any, **settings: Any) -> Result:
    """Call `solve_problem`, but hold at zero the rows that were cleared to a diagonal without their columns.

    One solution is wanted, so it does no harm to pass over their own eigenvalue.
    """
    if (cleared := half_cleared_rows(problem)) is None:
        return solve_problem(problem, *arguments, **settings)
    from eicp.algorithms.auto.driver import EXTREME_NOTE

    cone = problem.cone.keywords | {"fixed": problem.cone.fixed | cleared}
    supported = EiCP(problem.A, problem.B, convention=problem.convention, copy=False, **cone)
    result = solve_problem(supported, *arguments, **settings)
    residual = problem.judge.measure(result.x, result.eigenvalue)[1]
    if result.status is Status.NO_SOLUTION or (result.success and residual > result.tol):
        return solve_problem(problem, *arguments, **settings)
    note = (
        f"Rows taken as supports, since they were cleared without their columns: {cleared.sum():,}. "
        'Their a_ii / b_ii may be an eigenvalue too, unless you pass fixed="decoupled".'
    )
    message = f"{result.message.replace(f' {EXTREME_NOTE}', '')} {note}"
    residual = residual if result.success else max(residual, result.residual)
    return replace(result, residual=residual, message=message, info=result.info | {"extreme": False})


def _prepare_on_cone(
    problem: EiCP,
    method: str,
    options: Mapping[str, Any] | None,
    *,
    max_iter: int | None = None,
    polish: bool | None = None,
    **settings: Any,
) -> tuple[Run, Callable[[], Status]]:
    from eicp.search.polyhedral.driver import solve_on_cone

    chosen = select(method, problem)  # which refuses all but "auto"
    chosen.options_type.parse(options, method)
    max_iter = chosen.default_max_iter if max_iter is None else max_iter
    run = Run(problem, max_iter=max_iter, polish=polish is not False, **settings)
    return run, partial(solve_on_cone, problem, run)


def _inner_start(problem: EiCP, x0: Vector) -> Vector | None:
    """Return the start in the innermost unknowns; None if nothing of it lies in the cone."""
    y = problem.restrict(x0)
    y = np.where(problem.innermost.free, y, np.maximum(y, 0.0))
    return y / np.abs(y).sum() if y.any() else None
