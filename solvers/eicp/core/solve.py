"""The public entry points: check the input once, run a method, and let the judge write the result."""

from collections.abc import Callable, Mapping
from time import perf_counter
from typing import Any, TypeVar

import numpy as np

from eicp.core.options import check_flag
from eicp.core.registry import select
from eicp.core.result import AVEResult, Outcome, Result, Status
from eicp.core.run import Callback, Halt, Run
from eicp_models import AVE, EiCP
from eicp_models.problems.ave import as_equation
from eicp_models.problems.eicp import as_problem
from eicp_models.problems.inputs import as_start, as_vector
from eicp_models.types import Convention, MatrixLike

_Outcome = TypeVar("_Outcome", bound=Outcome)


def solve(
    A: MatrixLike | EiCP,
    B: MatrixLike = None,
    *,
    method: str = "auto",
    convention: Convention | None = None,
    free: Any = None,
    positive: bool = False,
    x0: Any = None,
    tol: float = 1e-8,
    max_iter: int | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    polish: bool | None = None,
    callback: Callback | None = None,
    options: Mapping[str, Any] | None = None,
) -> Result:
    """Find λ and x ≠ 0 with x ≥ 0, w ≥ 0 and xᵀw = 0.

    Parameters
    ----------
    A : (n, n) array_like, sparse, or EiCP
    B : (n, n) array_like or sparse, optional
        Positive definite; the identity by default.
    method : str
        A name from `eicp.methods()`.
    convention : {"eicp", "pareto"}, optional
        w = (λB − A)x, which is the default, or w = (A − λB)x. An `EiCP` brings its own.
    free : indices or boolean mask, optional
        Unknowns of any sign, for which w_i = 0.
    positive : bool
        Accept only λ > 0.
    x0 : (n,) array_like, optional
        A start, such as the x of a nearby problem.
    tol : float
        The largest `eicp.residual` that counts as a success.
    max_iter, time_limit : optional
        Limits on iterations (each method has its own default) and on seconds.
    seed : int
        The same seed gives the same answer.
    polish : bool, optional
        Finish on the identified support, to rounding accuracy. On for "auto", off for the others.
    callback : callable, optional
        Receives a `Progress` after each iteration; a true return value stops the solve.
    options : dict, optional
        The method's own options.

    Raises
    ------
    InputError
        For bad input, and for a method or option that is unknown or does not fit.
    KeyboardInterrupt
        On Ctrl-C, with the best point so far as its attribute `result`.

    Examples
    --------
    >>> result = solve([[2, -1], [-1, 2]], convention="pareto")
    >>> result.success, round(result.eigenvalue, 12), result.x.round(12).tolist()
    (True, 1.0, [0.5, 0.5])
    """
    started = perf_counter()
    problem = as_problem(A, B, convention, free)
    chosen = select(method, problem)
    function, parsed = chosen.function, chosen.options_type.parse(options, method)
    run = Run(
        problem,
        tol=tol,
        x0=None if x0 is None else as_start(x0, problem.free),
        max_iter=chosen.default_max_iter if max_iter is None else max_iter,
        time_limit=time_limit,
        seed=seed,
        positive=check_flag(positive, "positive"),
        polish=method == "auto" if polish is None else check_flag(polish, "polish"),
        callback=callback,
        started=started,
    )

    def finish() -> None:
        if run.polish and method != "auto":  # which finishes by itself
            from eicp.auto.polish import polish_best

            polish_best(problem.standard, run)

    def attempt() -> Status:
        try:
            status = function(problem.standard, parsed, run)
        except Halt as halt:
            if halt.status is Status.ITERATION_LIMIT:  # the polish takes no iterations
                finish()
            raise
        finish()
        return status

    def search() -> Status:
        from eicp.algorithms.positive import solve_positive

        return solve_positive(problem, run, attempt)

    return drive(search if positive else attempt, run, lambda status: eicp_result(problem, run, method, status))


def solve_ave(
    A: MatrixLike | AVE,
    b: Any = None,
    B: MatrixLike = None,
    *,
    method: str = "auto",
    x0: Any = None,
    tol: float = 1e-8,
    max_iter: int | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    callback: Callback | None = None,
    options: Mapping[str, Any] | None = None,
) -> AVEResult:
    """Solve Ax + B|x| = b, or Ax − |x| = b without B. The keywords are those of `solve`.

    Examples
    --------
    >>> solve_ave([[3, 0], [0, 3]], [2, -4]).x.round(6).tolist()
    [1.0, -1.0]
    """
    started = perf_counter()
    equation = as_equation(A, b, B)
    chosen = select(method, equation)
    function, parsed = chosen.function, chosen.options_type.parse(options, method)
    run = Run(
        equation,
        tol=tol,
        x0=None if x0 is None else as_vector(x0, "x0", equation.n),
        max_iter=chosen.default_max_iter if max_iter is None else max_iter,
        time_limit=time_limit,
        seed=seed,
        callback=callback,
        started=started,
    )
    return drive(
        lambda: function(equation, parsed, run),
        run,
        lambda status: AVEResult(**_verdict(run, method, status)),
    )


def drive(work: Callable[[], Status], run: Run, report: Callable[[Status], _Outcome]) -> _Outcome:
    """Do the work and report on it, however it ends."""
    try:
        with np.errstate(all="ignore"):  # the judge rejects what is not finite
            status = work()
    except Halt as halt:
        status = halt.status
    except np.linalg.LinAlgError as error:
        run.notes.append(f"Linear algebra failed: {error}.")
        status = Status.NUMERICAL_ERROR
    except KeyboardInterrupt as interrupt:
        interrupt.result = report(Status.STOPPED)  # type: ignore[attr-defined]
        raise
    return report(status)


def eicp_result(problem: EiCP, run: Run, method: str, status: Status) -> Result:
    """Write the result for the best point of a run."""
    verdict = _verdict(run, method, status)
    assert run.best is not None and run.best.eigenvalue is not None
    w = problem.judge.slack(run.best.eigenvalue, run.best.x)
    return Result(eigenvalue=run.best.eigenvalue, convention=problem.convention, w=w, **verdict)


def _verdict(run: Run, method: str, status: Status) -> dict[str, Any]:
    best = run.best if run.best is not None and np.isfinite(run.best.residual) else run.offer(run.start())
    run.best = best
    if run.solved:
        status = Status.SOLVED
    elif status is Status.SOLVED:
        status = Status.STALLED
    return {
        "success": run.solved,
        "status": status,
        "message": " ".join([status.advice, *dict.fromkeys(run.notes)]),
        "residual": best.residual,
        "tol": run.tol,
        "method": method,
        "iterations": int(run.iterations),
        "seconds": run.seconds,
        "setup_seconds": run.setup_seconds,
        "x": best.x,
        "info": run.info,
    }
