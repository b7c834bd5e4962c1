"""Write the spectrum for what a search has found, and lift it from a reduced problem to the caller's."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eicp.core.result import Result
from eicp.core.run import Run
from eicp.core.search_results import Spectrum
from eicp.core.verdict import lift_result
from eicp.search.enumeration.columns import rounding
from eicp.search.enumeration.plan import Enumeration
from eicp.search.enumeration.solutions import LazyResults, Solutions
from eicp.search.multistart import MultiStart
from eicp_models import EiCP
from eicp_models.problems.constraints.change_of_basis import LOST_MASS_NOTE
from eicp_models.problems.constraints.remarks import remarks
from eicp_models.types import Indices, Mask

# So many solutions, evenly spread, are judged before they are listed; and all of them if one of these fails.
_JUDGED_AT_ONCE = 64
# So is any whose residual on its support is above this share of the tolerance.
_CLEAR_MARGIN = 1e-3


class Load(NamedTuple):
    """The caller's problem with a sign of 1, or with −1 that of the reversed load, whose λ are minus theirs."""

    problem: EiCP
    sign: int


class _Lifted(LazyResults):
    """The caller's solutions: for each load, some of those of its innermost problem."""

    def __init__(self, *parts: tuple[Load, Sequence[Result], Indices]) -> None:
        self._parts = parts

    def __len__(self) -> int:
        return sum(len(chosen) for *_, chosen in self._parts)

    def _make(self, place: int) -> Result:
        for load, solutions, chosen in self._parts:
            if place < len(chosen):
                result = lift_result(load.problem, solutions[chosen[place]])
                return result if load.sign > 0 else replace(result, eigenvalue=-result.eigenvalue)
            place -= len(chosen)
        raise IndexError(place)


def list_findings(problem: EiCP, search: Enumeration | MultiStart, run: Run) -> Spectrum:
    """Write the spectrum of a problem that is its own `reduced` one."""
    method = "enumeration" if isinstance(search, Enumeration) else "multi-start"
    findings, factor = search.collection.merged(), problem.standard.to_caller(1.0)
    if factor < 0:
        findings = findings.take(np.arange(len(findings))[::-1])
    if run.positive:
        findings = findings.take(np.sign(factor) * findings.values > findings.errors)
    solutions = Solutions(problem, search.embedding, findings, run.tol, method)
    refused = _refused(solutions, doubtful=~(findings.residuals <= _CLEAR_MARGIN * run.tol))
    if refused.any():
        findings = findings.take(~refused)
    complete = isinstance(search, Enumeration) and search.complete and not refused.any()
    sentences = [search.account(), *_on_refused(int(refused.sum()))]
    if isinstance(search, Enumeration) and search.obstacle is not None:
        sentences.append("A multi-start search (starts=200) finds some at any size.")
    return Spectrum(
        eigenvalues=factor * findings.values + 0.0,
        errors=abs(factor) * findings.reaches,
        solutions=Solutions(problem, search.embedding, findings, run.tol, method),
        complete=complete,
        convention=problem.convention,
        message=" ".join(sentences + _on_complete(run) * complete),
        seconds=run.seconds,
        info=dict(search.counts),
        n=problem.n,
    )


def lift_spectra(problem: EiCP, loads: list[Load], spectra: list[Spectrum], run: Run) -> Spectrum:
    """Join the spectra of the innermost problems of the first loads, or of all, into the caller's."""
    values, errors, parts, refused = [np.empty(0)], [np.empty(0)], [], 0
    for load, inner in sorted(zip(loads, spectra, strict=False), key=lambda pair: pair[0].sign):
        value, error = inner.eigenvalues, inner.errors
        if problem.swapped:
            with np.errstate(divide="ignore"):
                value, error = (
                    load.sign * (1 / value),
                    (error / np.maximum(value - error, 0) + rounding(1)) / value,
                )
        chosen = np.argsort(value, kind="stable")
        if problem.innermost is not problem:
            chosen = chosen[~_refused(_Lifted((load, inner.solutions, chosen)), np.zeros(len(chosen), bool))]
        refused += len(value) - len(chosen)
        values.append(value[chosen])
        errors.append(error[chosen])
        parts.append((load, inner.solutions, chosen))

    eigenvalues, unfinished = np.concatenate(values), [inner for inner in spectra if not inner.complete]
    complete = len(spectra) == len(loads) and not (unfinished or refused or problem.loses_mass)
    if complete:
        sentences = _on_complete(run) if problem.swapped else [spectra[0].message]
    else:
        sentences = [inner.message for inner in unfinished] + _on_refused(refused)
        sentences += [LOST_MASS_NOTE] * problem.loses_mass
        sentences = sentences or ["The search was stopped, so eigenvalues may be missing."]
    # Identity rows, which stand for supports, give the eigenvalue 1.
    artefacts = remarks(problem, 1.0, success=True) if np.isclose(eigenvalues, 1.0).any() else []
    sentences += [*problem.notes, *(note.replace("This λ", "The eigenvalue 1") for note in artefacts)]
    counts: Counter[str] = Counter()
    for inner in spectra:
        counts.update(inner.info)
    return Spectrum(
        eigenvalues=eigenvalues,
        errors=np.concatenate(errors),
        solutions=_Lifted(*parts),
        complete=complete,
        convention=problem.convention,
        message=" ".join(dict.fromkeys(sentences)),
        seconds=run.seconds,
        info=dict(counts),
        n=problem.n,
    )


def _refused(solutions: Sequence[Result], doubtful: Mask) -> Mask:
    """Return the mask of those that fail the judge."""
    sample = doubtful | (np.arange(len(solutions)) % (len(solutions) // _JUDGED_AT_ONCE + 1) == 0)
    if all(solutions[place].success for place in np.flatnonzero(sample).tolist()):
        return np.zeros(len(solutions), dtype=bool)
    return np.array([not solution.success for solution in solutions])


def _on_refused(count: int) -> list[str]:
    return [f"{count:,} candidates missed the tolerance and are left out; raise tol for them."] if count else []


def _on_complete(run: Run) -> list[str]:
    return [f"The list holds every {'positive ' * run.positive}eigenvalue."]
