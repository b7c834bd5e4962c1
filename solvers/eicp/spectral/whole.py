"""`eicp.spectrum`: every eigenvalue, by enumeration or from many starts."""

import math
from concurrent.futures import Executor
from time import perf_counter
from typing import Any

import numpy as np

from eicp.core.options import check_flag, check_number
from eicp.core.run import Run
from eicp.spectral.enumeration import EVERYWHERE, Enumeration, cores
from eicp.spectral.multistart import MultiStart
from eicp.spectral.progress import progress_display
from eicp.spectral.results import Spectrum
from eicp.spectral.solutions import Solutions
from eicp_models import EiCP, InputError
from eicp_models.problems.eicp import as_problem
from eicp_models.types import Convention, MatrixLike

# Without a time limit, enumeration starts only if it should end within this time.
_REACH_SECONDS = 600
_ASSUMED_WORKERS = 64


def spectrum(
    A: MatrixLike | EiCP,
    B: MatrixLike = None,
    *,
    convention: Convention | None = None,
    free: Any = None,
    positive: bool = False,
    tol: float = 1e-8,
    time_limit: float | None = None,
    starts: int | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    progress: bool = False,
) -> Spectrum:
    """Find every eigenvalue, each with a solution, by enumerating supports.

    Parameters
    ----------
    A, B, convention, free, tol
        As for `solve`.
    positive : bool
        List only the eigenvalues that exceed zero by more than their error bound.
    time_limit : float, optional
        Return what was found after so many seconds. With any limit, `math.inf` included, no size is refused.
    starts : int, optional
        Search from so many random starts instead. That works at any size, and is never `complete`.
    seed : int
        Fixes those starts. Enumeration draws nothing.
    executor : concurrent.futures.Executor, optional
        Runs the chunks of an enumeration; by default a thread for each core does.
    progress : bool
        Show progress on standard error.

    Raises
    ------
    InputError
        For bad input, and at once for an enumeration that would take over ten minutes and has no `time_limit`.
    KeyboardInterrupt
        On Ctrl-C, with the spectrum so far as its attribute `result`.

    Examples
    --------
    >>> found = spectrum([[8, -1, 4], [3, 4, 0.5], [2, -0.5, 6]], convention="pareto")
    >>> found.complete, found.eigenvalues.round(4).tolist()
    (True, [4.134, 4.6021, 5.0, 5.866, 6.0, 7.0, 8.0, 9.3979, 10.0])
    """
    started = perf_counter()
    problem = as_problem(A, B, convention, free)
    run = Run(
        problem,
        tol=tol,
        time_limit=time_limit,
        seed=seed,
        positive=check_flag(positive, "positive"),
        started=started,
    )
    progress, deadline = check_flag(progress, "progress"), perf_counter() + run.seconds_left
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise InputError(f"executor must be a concurrent.futures executor, not {executor!r}.")

    search: Enumeration | MultiStart
    if starts is None:
        positive_side = (0.0, math.inf) if problem.convention == "eicp" else (-math.inf, 0.0)
        search = Enumeration(problem.standard, positive_side if positive else EVERYWHERE, run.seconds_left)
        if time_limit is None:
            _require_within_reach(search, cores() if executor is None else _ASSUMED_WORKERS)
    elif executor is not None:
        raise InputError("An executor runs the chunks of an enumeration; leave it out with starts.")
    else:
        starts, search = check_number(starts, "starts", whole=True, at_least=1), MultiStart(problem)
    try:
        with progress_display(progress) as show:
            if isinstance(search, Enumeration):
                search.run(deadline, executor, show)
            else:
                search.run(starts or 0, run.tol, run.seed, deadline, show)
    except KeyboardInterrupt as interrupt:
        interrupt.result = _report(problem, search, run)  # type: ignore[attr-defined]
        raise
    return _report(problem, search, run)


def _require_within_reach(enumeration: Enumeration, workers: int) -> None:
    if enumeration.seconds > _REACH_SECONDS * workers:
        raise InputError(
            f"This problem is beyond the reach of enumeration: {enumeration.forecast()}. Pass starts=200 "
            "(--starts 200) for a seeded multi-start search, or time_limit (--time-limit) to enumerate for that "
            "long; eicp.extreme bounds one end of the spectrum at any size."
        )


def _report(problem: EiCP, search: Enumeration | MultiStart, run: Run) -> Spectrum:
    """Write the spectrum for what a search has found."""
    method = "enumeration" if isinstance(search, Enumeration) else "multi-start"
    findings, factor = search.collection.merged(), problem.standard.to_caller(1.0)
    if factor < 0:
        findings = findings.take(np.arange(len(findings))[::-1])
    if run.positive:
        findings = findings.take(np.sign(factor) * findings.values > findings.errors)
    refused = Solutions(problem, search.embedding, findings, run.tol, method).refused()
    if refused.any():
        findings = findings.take(~refused)
    complete = isinstance(search, Enumeration) and search.complete and not refused.any()
    sentences = [search.account()]
    if isinstance(search, Enumeration) and search.obstacle is not None:
        sentences.append("A multi-start search (starts=200) finds some at any size.")
    if refused.any():
        sentences.append(
            f"{refused.sum():,} candidates missed the tolerance and are left out; raise tol for them."
        )
    if complete:
        sentences.append(f"The list holds every {'positive ' * run.positive}eigenvalue.")
    return Spectrum(
        eigenvalues=factor * findings.values + 0.0,
        errors=abs(factor) * findings.errors,
        solutions=Solutions(problem, search.embedding, findings, run.tol, method),
        complete=complete,
        convention=problem.convention,
        message=" ".join(sentences),
        seconds=run.seconds,
        info=dict(search.counts),
    )
