"""A pencil's repeated factorization beside SuperLU, and each back end beside what the cost model predicts."""

import os
from collections.abc import Iterator
from functools import partial
from math import inf
from time import perf_counter
from typing import Any
from unittest.mock import patch

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from eicp_models.matrices.backends.base import Backend
from eicp_models.matrices.backends.supernodal import BACKEND_VARIABLE
from eicp_models.matrices.pattern import on_one_pattern
from eicp_models.matrices.pencil import Pencil
from eicp_models.matrices.planning import candidates, cheapest
from eicp_models.types import Matrix, Vector
from experiments.harness import Page, peak_memory, race
from experiments.models import fe
from experiments.models.grids import laplacian

RACED = [(500, 500), (40, 40, 40)]
ROUNDS = 7  # the first few pay for fresh pages of memory, and would sway the median of fewer
GRIDS = [(100_000,), (10, 10_000), (40, 2000), (150, 500), (15, 15), (50, 50), (300, 300), (10,) * 3, (25,) * 3]
MODELS = {
    "plate": partial(fe.plate, 36),
    "ring": partial(fe.ring, 40),
    "damage, 2-D": partial(fe.damage, 80),
    "damage, 3-D": partial(fe.damage, 14, 3),
}
DEFINITE_SHIFT = 300.0  # above minus the least eigenvalue of every model
KINDS = ["Banded", "Supernodal", "SuperLU", "Dense"]
TOO_SLOW = 2e9


def label(grid: tuple[int, ...]) -> str:
    """Name a grid."""
    return " × ".join(map(str, grid))


def against_superlu(grid: tuple[int, ...]) -> list[Any]:
    """Time the first and a repeated Cholesky factorization, and SuperLU with its best settings for them."""
    matrix = laplacian(grid)
    pencil, columns = Pencil(-matrix), matrix.tocsc()
    started = perf_counter()
    pencil.cholesky(1.0)
    first = perf_counter() - started
    settings = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
    calls = partial(pencil.cholesky, 0.0), partial(splu, columns, **settings)
    ours, theirs = race(*calls, repeats=ROUNDS, budget=inf)
    x = np.cos(np.arange(matrix.shape[0]))
    error = np.abs(ours.result.solve(matrix @ x) - x).max()
    return [label(grid), first, ours.seconds, theirs.seconds, theirs.seconds / ours.seconds, f"{error:.0e}"]


def matrices(quick: bool) -> Iterator[tuple[str, Matrix]]:
    """Yield definite matrices of every shape that the cost model must tell apart."""
    for grid in [(15, 15)] if quick else GRIDS:
        yield label(grid), laplacian(grid)
    for name, build in {} if quick else MODELS.items():
        model = build().renumbered()
        yield f"{name}, {len(model.free):,}", sp.csr_array(model.A + DEFINITE_SHIFT * model.B)


def measured(backend: Backend, values: Vector, n: int) -> str:
    """Return the milliseconds of a factorization and of a solve, each with its prediction."""
    (factorizing,) = race(lambda: backend.cholesky(values.copy()), budget=0.5)
    (solving,) = race(partial(factorizing.result.solve, np.ones(n)), budget=0.1)
    pairs = (factorizing.seconds, backend.forecast.cost), (solving.seconds, backend.forecast.solve_cost)
    return " / ".join(f"{1e3 * seconds:.3g} ({cost / 1e6:.3g})" for seconds, cost in pairs)


def by_back_end(name: str, matrix: Matrix) -> list[Any]:
    """Time every back end that could take the matrix."""
    pattern, values, _ = on_one_pattern(matrix, None)
    usual = candidates(pattern)
    with patch.dict(os.environ, {BACKEND_VARIABLE: "superlu"}):
        backends = {type(backend).__name__: backend for backend in candidates(pattern) + usual}
    cells = {kind: measured(b, values, pattern.n) for kind, b in backends.items() if b.forecast.cost < TOO_SLOW}
    return [name, *map(cells.get, KINDS), type(cheapest(usual)).__name__.lower()]


def main() -> None:
    with Page("Factorizations", tol=None) as page:
        page.text(
            "Seconds for the Cholesky factorization of a Laplacian. The first includes the analysis, and both "
            "include assembly and the check of the factor. SuperLU runs in symmetric mode with minimum degree. "
            f"It and the repeated factorization are the medians of {ROUNDS} rounds."
        )
        page.table(
            ["grid", "first", "repeated", "SuperLU", "SuperLU / repeated", "error of a solve"],
            map(against_superlu, [(40, 40)] if page.quick else RACED),
        )
        page.heading("Choosing a back end")
        page.text("Milliseconds to factorize / to solve, with the cost model's predictions in brackets.")
        lines = [by_back_end(*named) for named in matrices(page.quick)]
        page.table(["matrix", *map(str.lower, KINDS), "chosen"], lines)
        if not page.quick:
            memory = peak_memory(
                lambda m: Pencil(-m.A, m.B).cholesky(0.0) is not None and len(m.free), lambda: fe.plate(64)
            )
            page.heading("Memory")
            page.text(f"Factorizing a plate of {memory.result:,} unknowns adds {memory.added / 1e6:.0f} MB.")


if __name__ == "__main__":
    main()
