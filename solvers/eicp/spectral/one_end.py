"""`eicp.extreme`: the largest or the smallest eigenvalue, and a bound that none exceeds."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from time import perf_counter
from typing import Any, Literal

import numpy as np

from eicp.core.options import check_flag, check_number
from eicp.core.result import Status
from eicp.core.run import Run
from eicp.core.solve import eicp_result, solve
from eicp.spectral import relaxation
from eicp.spectral.bounds import Quotient, gershgorin_bound
from eicp.spectral.contest import Contest
from eicp.spectral.enumeration import Enumeration, cores
from eicp.spectral.multistart import local_solves
from eicp.spectral.progress import progress_display
from eicp.spectral.results import ExtremeResult
from eicp.spectral.solutions import Solutions
from eicp_models import EiCP, InputError
from eicp_models.problems.eicp import as_problem
from eicp_models.problems.matrices import to_dense
from eicp_models.types import Convention, MatrixLike, Vector

# An enumeration this quick comes before the costlier bounds.
_QUICK_ENUMERATION_SECONDS = 1.0
# Without a time limit, the relaxation and an enumeration may each take this long by their cost models.
_STAGE_SECONDS = 120.0
_FEWEST_ROUNDS, _MOST_ROUNDS = 20, 400
# The relaxation is given up once so many rounds have closed less than a tenth of the gap.
_PATIENCE = 8
_START_WORK, _FEWEST_STARTS, _MOST_STARTS = 1e7, 2, 50


def extreme(
    A: MatrixLike | EiCP,
    B: MatrixLike = None,
    *,
    which: Literal["largest", "smallest"] | None = None,
    convention: Convention | None = None,
    free: Any = None,
    gap: float = 1e-6,
    tol: float = 1e-8,
    time_limit: float | None = None,
    starts: int | None = None,
    seed: int = 0,
    progress: bool = False,
) -> ExtremeResult:
    """Find the largest or the smallest eigenvalue, with a bound that no eigenvalue passes.

    Parameters
    ----------
    A, B, convention, free, tol, time_limit, seed
        As for `solve`.
    which : {"largest", "smallest"}, optional
        By default the natural end: the largest for "eicp" and the smallest for "pareto". For a symmetric
        problem that is the global optimum of xᵀAx / xᵀBx over the cone.
    gap : float
        `proved` means |bound − λ| ≤ gap · |λ|. Where λ is zero to rounding, max |a_ij| / max |b_ij| stands in
        for |λ|.
    starts : int, optional
        The most random starts to try; by default 50, and fewer for a large problem.
    progress : bool
        Show progress on standard error.

    Raises
    ------
    InputError
        For bad input.
    KeyboardInterrupt
        On Ctrl-C, with the best solution and bound so far as its attribute `result`.

    Examples
    --------
    >>> lowest = extreme([[2, -1], [-1, 2]], convention="pareto", which="smallest")
    >>> round(lowest.eigenvalue, 12), lowest.proved, lowest.bound <= 1
    (1.0, True, True)
    """
    started = perf_counter()
    problem = as_problem(A, B, convention, free)
    if which is None:
        which = "largest" if problem.convention == "eicp" else "smallest"
    if not isinstance(which, str) or which not in ("largest", "smallest"):
        raise InputError(f"which must be 'largest' or 'smallest', not {which!r}.")
    run = Run(problem, tol=tol, time_limit=time_limit, seed=seed, started=started)
    contest = Contest(
        problem, which, check_number(gap, "gap", above=0, below=1), perf_counter() + run.seconds_left
    )
    if starts is None:
        work = problem.standard.A.size + 200 * problem.n
        starts = int(np.clip(_START_WORK / work, _FEWEST_STARTS, _MOST_STARTS))
    starts = check_number(starts, "starts", whole=True, at_least=1)
    stage_seconds = _STAGE_SECONDS if time_limit is None else math.inf

    with progress_display(check_flag(progress, "progress")) as show:
        search = _Search(problem, contest, run, stage_seconds, show)
        try:
            with np.errstate(all="ignore"):
                search.close_gap(starts)
        except KeyboardInterrupt as interrupt:
            if contest.best is None:
                contest.settle(
                    getattr(interrupt, "result", None) or eicp_result(problem, run, "auto", Status.STOPPED)
                )
            run.notes.append("The search was stopped.")
            interrupt.result = _report(problem, contest, run, which)  # type: ignore[attr-defined]
            raise
    return _report(problem, contest, run, which)


class _Search:
    """The stages, from cheap to costly."""

    def __init__(
        self, problem: EiCP, contest: Contest, run: Run, stage_seconds: float, show: Callable[[str], None] | None
    ) -> None:
        self._problem, self._contest, self._run, self._show = problem, contest, run, show
        self._stage_seconds = stage_seconds
        self._natural = problem.symmetric and contest.sign > 0
        self._A = problem.standard.A if contest.sign > 0 else -problem.standard.A
        self._enumerated = False

    def close_gap(self, starts: int) -> None:
        contest, run = self._contest, self._run
        solves = local_solves(
            self._problem, starts, tol=run.tol, seed=run.seed, deadline=contest.deadline, saddles=not self._natural
        )
        contest.offer(next(solves))
        self._bound_by_structure()
        if self._ended() or (self._enumerate(_QUICK_ENUMERATION_SECONDS) and self._ended()):
            return

        before, pause = contest.value, perf_counter() + run.seconds_left / 2
        if self._natural and self._quotient.mode is not None:
            self._climb_from(self._quotient.mode)
            self._climb_from(-self._quotient.mode)
        for result in solves:
            contest.offer(result)
            self._tell("multi-start")
            if contest.proved or perf_counter() > pause:
                break
        if contest.value != before and not self._ended():
            self._bound_by_structure()
        if self._natural and not self._ended():
            self._relax()
        if not self._ended() and not self._enumerate(min(self._stage_seconds, run.seconds_left) * cores()):
            run.notes.append(f"Enumeration is out of reach: {self._enumeration.forecast()}.")

    @cached_property
    def _quotient(self) -> Quotient:
        return Quotient(self._A, self._problem.standard.B, self._problem.free)

    @cached_property
    def _enumeration(self) -> Enumeration:
        goal = self._contest.goal
        # No quotient exceeds the natural end. Elsewhere a λ may be false, however small its residual.
        lowest = goal.value - abs(goal.value) * 1e-3 - goal.room if self._natural else -math.inf
        return Enumeration(self._problem.standard, (lowest, math.inf), self._run.seconds_left)

    def _ended(self) -> bool:
        return self._contest.proved or self._enumerated or self._run.seconds_left <= 0

    def _tell(self, stage: str) -> None:
        if self._show is not None:
            contest = self._contest
            value, bound = (
                self._problem.standard.to_caller(contest.sign * t) for t in (contest.value, contest.bound)
            )
            self._show(f"{self._run.seconds:.1f} s  {stage}  eigenvalue {value:.10g}  bound {bound:.10g}")

    def _climb_from(self, x: Vector) -> None:
        x, run = np.where(self._problem.free, x, np.maximum(x, 0)), self._run
        if x.any() and np.isfinite(x).all() and not self._ended():
            limit = max(run.seconds_left, 0.0)
            self._contest.offer(solve(self._problem, x0=x, tol=run.tol, time_limit=limit, seed=run.seed))

    def _bound_by_structure(self) -> None:
        contest, standard = self._contest, self._problem.standard
        assert contest.best is not None
        contest.tighten(
            gershgorin_bound(self._A, standard.B, standard.free, contest.best.x, contest.goal), "structure"
        )
        if contest.proved or (not standard.definite and contest.sign < 0):  # the quotient is unbounded there
            return
        if (raised := self._quotient.by_signs(contest.goal.value)) is not None:
            contest.tighten(self._quotient.ceiling(raised, contest.goal), "structure")
        if not contest.proved:
            contest.tighten(self._quotient.ceiling(self._quotient.A, contest.goal), "unconstrained")
        self._tell("bounds")

    def _relax(self) -> None:
        contest, quotient, n = self._contest, self._quotient, self._problem.n
        rounds = min(self._stage_seconds, self._run.seconds_left, 3600) / relaxation.round_seconds(n)
        if rounds < (_FEWEST_ROUNDS if self._stage_seconds < math.inf else 2):
            self._run.notes.append(
                "The semidefinite relaxation would take too long; a larger time_limit allows it."
            )
            return
        if not relaxation.available():
            self._run.notes.append("The semidefinite relaxation needs SCS; install the extra 'sdp' of eicp.")
            return
        A, gaps = to_dense(quotient.A), [math.inf]
        for proposal in relaxation.proposals(quotient, contest.deadline):
            self._climb_from(proposal.start)
            self._climb_from(-proposal.start)
            assert contest.best is not None
            # Unlike the contest's, this gap shows the relaxation's progress while other bounds are still better.
            best = contest.goal.value + gaps[-1]
            for N in (
                relaxation.fitted(proposal.multipliers, quotient, contest.value, contest.best.x),
                proposal.multipliers,
            ):
                best = min(best, quotient.ceiling(A + N, contest.goal._replace(best=best)))
            gaps.append(best - contest.goal.value)
            contest.tighten(best, "relaxation")
            self._tell("relaxation")
            stalled = len(gaps) > _PATIENCE and gaps[-1] > 0.9 * gaps[-1 - _PATIENCE]
            if contest.proved or stalled or len(gaps) > min(rounds, _MOST_ROUNDS):
                return

    def _enumerate(self, allowed_seconds: float) -> bool:
        """Enumerate if that is quick enough, and tell whether it was."""
        enumeration, contest, run = self._enumeration, self._contest, self._run
        if not enumeration.seconds < allowed_seconds:
            return False
        if enumeration.obstacle is None:  # it has run already, and left supports undecided
            return True
        enumeration.run(contest.deadline, show=self._show)
        found = Solutions(
            self._problem, enumeration.embedding, enumeration.collection.merged(), run.tol, "enumeration"
        )
        outermost = found[-1 if contest.sign > 0 else 0] if found else None
        self._enumerated = enumeration.complete
        if not enumeration.complete:
            run.notes.append(enumeration.account())
            if outermost is not None:
                contest.offer(outermost)
        elif outermost is not None:
            contest.settle(outermost)
            contest.tighten(enumeration.span[1] if contest.sign > 0 else -enumeration.span[0], "enumeration")
        elif contest.best is not None and not contest.best.success:
            contest.settle(replace(contest.best, status=Status.NO_SOLUTION))
            contest.tighten(-math.inf, "enumeration")
        return True


def _report(problem: EiCP, contest: Contest, run: Run, which: Literal["largest", "smallest"]) -> ExtremeResult:
    best = contest.best
    assert best is not None
    outermost = max(contest.bound, contest.value) if contest.proved else contest.bound
    bound = problem.standard.to_caller(contest.sign * outermost)
    sentences = [best.status.advice]
    if contest.proved:
        sentences.append(f"It is proved the {which} eigenvalue, by the {contest.source} bound.")
    elif best.status is not Status.NO_SOLUTION:
        side = "above" if which == "largest" else "below"
        known = f"none lies {side} {bound:.10g}" if math.isfinite(bound) else "no bound is known"
        sentences += [f"It is not proved the {which} eigenvalue; {known}.", *run.notes]
        if run.seconds_left <= 0 and best.status is not Status.TIME_LIMIT:
            sentences.append("The time limit was reached.")
    own = {
        "message": " ".join(sentences),
        "iterations": contest.iterations,
        "seconds": run.seconds,
        "setup_seconds": run.setup_seconds,
        "info": {"bound": contest.source, "starts": contest.starts},
    }
    return ExtremeResult(**vars(best) | own, which=which, bound=bound, proved=contest.proved)
