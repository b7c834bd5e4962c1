"""The spectrum of a quadratic problem: those of its linearizations, judged on the caller's three matrices."""

import math
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from time import perf_counter
from typing import NamedTuple

import numpy as np

from eicp.core.result import Result, Status
from eicp.core.run import Run
from eicp.core.search_results import Spectrum
from eicp.search.enumeration.plan import Enumeration, positive_side
from eicp.search.listing import list_findings
from eicp.search.multistart import MultiStart
from eicp.search.quadratic.exclusion import SIGN_NAMES, why_none
from eicp.search.quadratic.run import QuadraticRun
from eicp_models import EiCP, InputError
from eicp_models.problems.quadratic.balanced import nearest_power_of_two
from eicp_models.problems.quadratic.judge import QuadraticJudge

Show = Callable[[str], None] | None

# The offset, as a share of the λ at which C stops dominating: a larger one would round C away.
_OFFSET_SHARE = 0.125
# An eigenvalue whose error is a larger share of its size, or of the offset, may stand for several.
_VAGUE = 1e-3
# Without a time limit, an enumeration on the caller's own cores starts only if one core needs less than this.
_REACH_SECONDS = 1200


class _Entry(NamedTuple):
    solution: Result
    error: float


class Listing:
    """Collects the eigenvalues whose signs a run wants, one side at a time."""

    def __init__(self, run: QuadraticRun) -> None:
        self._run, self._problem, self._form = run, run.quadratic, run.quadratic.balanced
        self._entries: list[_Entry] = []
        self._counts: Counter[str] = Counter()
        self._unresolved = 0
        reasons = {side: why_none(self._form, side) for side in run.sides}
        self._sentences = [f"None is {SIGN_NAMES[side]}: {reason}." for side, reason in reasons.items() if reason]
        open_sides = [side for side, reason in reasons.items() if reason is None]
        # A pass over either side finds zero as well.
        self._passes = [side for side in open_sides if side] or [1] * len(open_sides)
        self._completed = 0

    def enumerate(self, executor: Executor | None = None, show: Show = None, *, any_length: bool = True) -> None:
        """Examine every support, until the run's time is up."""
        form = self._form
        unit = QuadraticJudge(form.A, form.B, form.C, form.free, ()).eigenvalue_unit
        offset = float(nearest_power_of_two(np.array(_OFFSET_SHARE * min(unit or 1.0, 1.0))))
        for done, side in enumerate(self._passes):
            linear, seconds = form.enumerable(side, offset), self._share_of_time(done)
            search = Enumeration(linear.standard, positive_side(linear.standard), seconds)
            if not any_length and search.seconds > (_REACH_SECONDS if executor is None else math.inf):
                raise InputError(
                    f"This problem is beyond the reach of enumeration: {search.forecast()}. Pass starts=200 "
                    "(--starts 200) for a seeded multi-start search, or time_limit (--time-limit)."
                )
            try:
                search.run(perf_counter() + seconds, executor, show)
            finally:
                self._add(side, offset, linear, search)

    def sample(self, starts: int, show: Show = None) -> None:
        """Search each side from so many starts."""
        for done, side in enumerate(self._passes):
            linear = self._form.linearized(side)
            search = MultiStart(linear)
            try:
                search.run(starts, self._run.tol, self._run.seed, perf_counter() + self._share_of_time(done), show)
            finally:
                self._add(side, 0.0, linear, search)

    def spectrum(self) -> Spectrum:
        """Write the spectrum for what has been found."""
        entries = sorted(self._entries, key=lambda entry: entry.solution.eigenvalue)
        sentences, sides = list(dict.fromkeys(self._sentences)), self._run.sides
        complete = self._completed == len(self._passes) and not self._unresolved
        if self._unresolved:
            sentences.append(
                "Eigenvalues may be missing. Candidates that missed the tolerance, or that rounding blurs "
                f"because the roots differ so much in size: {self._unresolved:,}."
            )
        if complete:
            sentences.append(f"The list holds every {f'{SIGN_NAMES[sides[0]]} ' * (len(sides) == 1)}eigenvalue.")
        return Spectrum(
            eigenvalues=np.array([entry.solution.eigenvalue for entry in entries]),
            errors=np.array([entry.error for entry in entries]),
            solutions=tuple(entry.solution for entry in entries),
            complete=complete,
            convention=self._problem.convention,
            message=" ".join(sentences),
            seconds=self._run.seconds,
            info=dict(self._counts),
            n=self._problem.n,
            quadratic=True,
        )

    def _share_of_time(self, done: int) -> float:
        return max(self._run.seconds_left, 0.0) / (len(self._passes) - done)

    def _add(self, side: int, offset: float, linear: EiCP, search: Enumeration | MultiStart) -> None:
        form, sides, earlier = self._form, self._run.sides, list(self._entries)
        found = list_findings(linear, search, Run(linear, tol=self._run.tol))
        self._counts.update(found.info)
        self._completed += found.complete
        self._sentences += [found.message] * (not found.complete)
        for solution, error in zip(found, found.errors.tolist(), strict=True):
            value, error = solution.eigenvalue - offset, error + math.ulp(offset)
            if value < -error:  # the other side's
                continue
            sound = error <= _VAGUE * (abs(value) + offset)
            if value > error and side in sides:
                eigenvalue = form.to_caller(side * value)
                sound &= self._keep(solution, eigenvalue, abs(form.to_caller(side * (value - error)) - eigenvalue))
            elif value <= error and 0 in sides and not form.inverted:
                reach = form.to_caller(error + abs(value))
                if not any(abs(entry.solution.eigenvalue) <= reach for entry in earlier):
                    sound &= self._keep(solution, 0.0, reach)
            self._unresolved += bool(offset) and not sound

    def _keep(self, linear: Result, eigenvalue: float, error: float) -> bool:
        """List a linearization's solution if the judge accepts it."""
        run = QuadraticRun(self._problem, self._run.sides, tol=self._run.tol)
        for x in self._form.halves(linear.x):
            run.offer(x, eigenvalue)
            # A small root beside large ones is known better from x than from the linearization.
            if eigenvalue and abs((root := self._problem.judge.measure(x)[0]) - eigenvalue) <= error:
                run.offer(x, root)
        result = replace(run.result(linear.method, Status.SOLVED), seconds=0.0, setup_seconds=0.0)
        moved = abs(result.eigenvalue - eigenvalue)
        if kept := result.success and moved <= error:
            self._entries.append(_Entry(result, error + moved))
        return kept
