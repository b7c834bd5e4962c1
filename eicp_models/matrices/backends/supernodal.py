"""rslab, a supernodal solver, for large sparse matrices. Nothing that it returns goes unchecked.

It pivots only within a supernode, so it may refuse an indefinite matrix or lose accuracy on one. Tiny pivots
are then lifted and the solves refined; where that fails too, SuperLU takes over.
"""

import os
import sys
from functools import cache, cached_property
from importlib.util import find_spec
from typing import Any

import numpy as np
import scipy.sparse as sp

from eicp_models.errors import InputError
from eicp_models.limits import require_factor_fits
from eicp_models.matrices.backends.base import Backend, Forecast, Kind
from eicp_models.matrices.backends.checks import CheckedSolver, confirms_definiteness
from eicp_models.matrices.backends.fill import Fill, superlu_forecast, supernodal_forecast
from eicp_models.matrices.backends.superlu import SuperLU
from eicp_models.matrices.backends.threads import allowed_threads
from eicp_models.matrices.factor import Factor, Solver, definite_factor
from eicp_models.matrices.pattern import Pattern
from eicp_models.types import Indices, Matrix, Vector

BACKEND_VARIABLE = "EICP_SPARSE_BACKEND"
# Below this cost, some 20 ms, waking other threads takes back what they gain.
_PARALLEL_COST = 2e7
# About √ε: on the equilibrated matrix, this lifts only pivots that have all but vanished.
_PIVOT_FLOOR = 1e-8
# Nested dissection about halves the work of minimum fill, and repays its own cost from so many flops an entry.
_DISSECTION_FLOPS = 8000
# Where fronts are small, as under minimum fill, narrower supernodes than rslab's 16 columns hold an eighth fewer
# entries and solve a quarter faster. Its vector code pays from far smaller updates than it assumes.
_TUNING: dict[str, dict[str, int]] = {"amf": {"nemin": 8, "scalar_gate": 256}, "metis": {}}
_pools_lost = False


def is_available() -> bool:
    """Tell whether rslab is installed, wanted, and safe to call."""
    wanted = os.environ.get(BACKEND_VARIABLE, "").strip().lower() or "rslab"
    if wanted not in ("rslab", "superlu"):
        raise InputError(f"{BACKEND_VARIABLE} must be 'rslab' or 'superlu', not {wanted!r}.")
    return wanted == "rslab" and not _pools_lost and _is_installed()


@cache
def _is_installed() -> bool:
    return find_spec("rslab") is not None


def _note_fork() -> None:
    """A forked child inherits rslab's thread pools without their threads, and would wait for them for ever."""
    global _pools_lost
    _pools_lost = "rslab" in sys.modules


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


class Supernodal(Backend):
    """Keeps one analysis for symmetric matrices and one for the others."""

    def __init__(self, pattern: Pattern, fill: Fill) -> None:
        self._pattern, self._fill = pattern, fill
        self.forecast: Forecast = supernodal_forecast(fill)
        self._peaks: dict[tuple[bool, int], float] = {}

    def bytes(self, kind: Kind) -> float:
        if _pools_lost:
            return self._superlu.bytes(kind)
        if (key := (kind == "lu", self._threads())) not in self._peaks:  # planning costs a twentieth of a factor
            analysis = self._general if kind == "lu" else self._symmetric
            self._peaks[key] = float(analysis.memory_plan(threads=self._threads())["peak_bytes"])
        return self._peaks[key]

    def cholesky(self, values: Vector) -> Factor | None:
        if _pools_lost:
            return self._fallback("cholesky", values)
        diagonal = values[self._pattern.diagonal]
        if not np.all(diagonal > 0):
            return None
        factors = self._factorize(self._symmetric, values.take(self._triangle[0]))
        if factors is None or factors.inertia[0] < self._pattern.n:
            return None
        solve = _solver(factors)
        if confirms_definiteness(self._pattern.matrix(values), diagonal, solve):
            return definite_factor(solve)
        return self._fallback("cholesky", values)

    def ldl(self, values: Vector) -> Factor | None:
        stable = cache(lambda: self._fallback("lu", values))
        for floor in () if _pools_lost else (None, _PIVOT_FLOOR):
            if factors := self._factorize(self._symmetric, values.take(self._triangle[0]), floor):
                solver = CheckedSolver(self._pattern.matrix(values), _solver(factors), stable)
                if solver.passes_probe():
                    return solver.symmetric_factor(factors.inertia[1])
        return self._fallback("ldl", values)

    def lu(self, values: Vector) -> Factor | None:
        stable = cache(lambda: self._fallback("lu", values))
        factors = None if _pools_lost else self._factorize(self._general, values[self._by_columns[0]])
        if factors is None:
            return stable()
        matrix = self._pattern.matrix(values)
        solver = CheckedSolver(matrix, _solver(factors), stable)
        transposed = cache(lambda: CheckedSolver(matrix, _transposed_solver(factors), stable, transposed=True))

        def sign() -> float:
            other = None if solver.is_faithful() else stable()
            return other.determinant_sign() if other else float(factors.log_det()[0])

        return Factor(solver, lambda b: transposed()(b), cache(sign))

    def _factorize(self, analysis: Any, values: Vector, floor: float | None = None) -> Any:
        if not np.isfinite(values).all():
            return None
        try:
            return analysis.factor(values, threads=self._threads(), preconditioner=floor)
        except RuntimeError:  # a zero pivot
            return None

    def _threads(self) -> int:
        return allowed_threads() if self.forecast.cost > _PARALLEL_COST else 1

    @cached_property
    def _superlu(self) -> SuperLU:
        return SuperLU(self._pattern, superlu_forecast(self._fill))

    def _fallback(self, kind: Kind, values: Vector) -> Factor | None:
        require_factor_fits(self._superlu.bytes(kind), self._pattern.n)
        return getattr(self._superlu, kind)(values)

    @cached_property
    def _triangle(self) -> tuple[Indices, Indices]:
        """The positions of the upper triangle's values, and where each of its rows begins."""
        pattern = self._pattern
        starts = np.zeros(pattern.n + 1, dtype=np.int64)
        np.cumsum(pattern.indptr[1:] - pattern.diagonal, out=starts[1:])
        return np.arange(starts[-1]) + np.repeat(pattern.diagonal - starts[:-1], np.diff(starts)), starts

    @cached_property
    def _by_columns(self) -> tuple[Indices, Matrix]:
        """The positions of the values in column order, and the pattern in that order."""
        matrix = self._pattern.matrix(np.arange(self._pattern.size)).tocsc()
        return matrix.data, matrix

    @cached_property
    def _symmetric(self) -> Any:
        positions, starts = self._triangle
        return self._analyse("ldlt", self._pattern.columns.take(positions), starts)

    @cached_property
    def _general(self) -> Any:
        matrix = self._by_columns[1]
        return self._analyse("lu", matrix.indices, matrix.indptr)

    def _analyse(self, path: str, indices: Indices, starts: Indices) -> Any:
        """Order by minimum fill, or by nested dissection where the work to be saved repays it."""
        import rslab

        n = self._pattern.n
        matrix = sp.csc_array((np.ones(len(indices)), indices, starts), shape=(n, n))

        def analysed(ordering: str) -> Any:
            return rslab.analyze(
                matrix, path=path, ordering=ordering, threads=self._threads(), **_TUNING[ordering]
            )

        def flops(analysis: Any) -> float:
            return float(analysis.estimate_memory()["factor_flops"])

        repaying = _DISSECTION_FLOPS * (self._pattern.size + 8 * n)
        if self._fill.flops > repaying:
            return analysed("metis")
        first = analysed("amf")
        return min(first, analysed("metis"), key=flops) if flops(first) > 2 * repaying else first


def _solver(factors: Any) -> Solver:
    def solve(b: Vector) -> Vector:
        b = np.ascontiguousarray(b, dtype=np.float64)
        if not b.size:
            return b.copy()
        return factors.solve(b) if b.ndim == 1 else factors.solve_many(b)

    return solve


def _transposed_solver(factors: Any) -> Solver:
    def solve(b: Vector) -> Vector:
        if b.ndim == 1:
            return factors.solve_transpose(np.ascontiguousarray(b, dtype=np.float64))
        return np.array([solve(column) for column in b.T]).reshape(b.T.shape).T

    return solve
