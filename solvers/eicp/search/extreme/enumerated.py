"""One end of the spectrum by enumeration: of supports on an orthant, and of faces on any other cone."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from time import perf_counter
from typing import NamedTuple

from eicp.core.result import Result
from eicp.core.run import Run
from eicp.core.verdict import lift_result
from eicp.search.bounds.goal import Bound
from eicp.search.enumeration.plan import Enumeration
from eicp.search.enumeration.solutions import Solutions
from eicp.search.extreme.end import End
from eicp.search.polyhedral.spectrum import enumeration_seconds, spectrum_on_cone
from eicp_models.problems.constraints.change_of_basis import LOST_MASS_NOTE

Show = Callable[[str], None] | None

# An enumeration looks this share past a known value, which is far more than that value's error.
_WINDOW_MARGIN = 1e-3
# A bound gives away this share of its error, as a repetition elsewhere rounds otherwise.
_SPARE = 1.0
# A certificate that asks for a longer enumeration, of a day on one core, is refused instead.
_REPETITION_SECONDS = 86_400.0
_REPETITION_TOLERANCE = 1e-8  # the default of `solve`; the bound does not depend on it


class Enumerated(NamedTuple):
    """The outermost solution found; if all was decided its value less its error, or ∞; and how the work ended."""

    outermost: Result | None
    bound: Bound | None
    account: str


class EndEnumeration:
    """The enumeration of all values up to `level`. Making it estimates its `seconds`."""

    def __init__(self, end: End, level: float, longest: float = math.inf) -> None:
        self._end, self._inner, self._supports = end, end.problem.innermost, None
        if end.problem.reduced is None:
            self.seconds = enumeration_seconds(self._inner)
            self.forecast = "the cone has too many faces"
            return
        standard = self._inner.standard
        edge = standard.from_caller(end.sign * (level + _WINDOW_MARGIN * abs(level)))
        low, high = (edge, math.inf) if end.natural else (-math.inf, edge)
        self._supports = Enumeration(standard, (max(low, 0.0) if end.problem.swapped else low, high), longest)
        self.seconds, self.forecast = self._supports.seconds, self._supports.forecast()

    def run(
        self,
        tol: float,
        deadline: float,
        executor: Executor | None = None,
        show: Show = None,
        spare: float = _SPARE,
    ) -> Enumerated:
        """Work until done or `perf_counter()` passes the deadline. The error grows by the share `spare`."""
        end, inner, supports = self._end, self._inner, self._supports
        if supports is None:
            run = Run(inner, tol=tol, time_limit=max(deadline - perf_counter(), 0.0), positive=end.problem.swapped)
            listed = spectrum_on_cone(inner, run, None, show)
            found, place = listed.solutions, 0 if end.sign > 0 else -1
            level = float((end.sign * listed.eigenvalues - listed.errors).min(initial=math.inf))
            complete, account = listed.complete, listed.message
        else:
            supports.run(deadline, executor, show)
            found = Solutions(inner, supports.embedding, supports.collection.merged(), tol, "enumeration")
            place = -1 if end.natural else 0
            level = end.sign * inner.standard.to_caller(supports.span[place])
            complete, account = supports.complete, supports.account()
        if complete and not (end.natural and len(found)) and end.problem.loses_mass:
            complete, account = False, LOST_MASS_NOTE
        outermost = lift_result(end.problem, found[place]) if len(found) else None
        if outermost is not None:
            level -= spare * abs(end.value(outermost.eigenvalue) - level)
        bound = Bound(level, "enumeration", {"kind": "enumeration", "level": level}) if complete else None
        return Enumerated(outermost, bound, account)


def repeats_enumeration(end: End, level: float) -> bool:
    """Enumerate anew, and tell whether no value lies below a level."""
    enumeration = EndEnumeration(end, level if end.optimal else math.inf)
    if math.isnan(level) or not enumeration.seconds < _REPETITION_SECONDS:
        return False
    bound = enumeration.run(_REPETITION_TOLERANCE, math.inf, spare=0.0).bound
    return bound is not None and bound.level >= level
