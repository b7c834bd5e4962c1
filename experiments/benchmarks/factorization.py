"""Banded, sparse and dense Cholesky on the same matrices, beside the layout that the cost model chooses."""

from functools import partial
from typing import Any

import scipy.sparse as sp

from eicp.linalg import plan
from eicp.linalg.layouts import Layout
from eicp.linalg.planning import layouts
from experiments.harness import Page, race

GRIDS = [
    (100_000,),
    (10, 10_000),
    (40, 2000),
    (150, 500),
    (15, 15),
    (50, 50),
    (300, 300),
    (10, 10, 10),
    (25, 25, 25),
]
KINDS = ["Banded", "Sparse", "Dense"]
TOO_SLOW = 1e10


def laplacian(grid: tuple[int, ...]) -> Any:
    """Return the finite-difference Laplacian on a grid."""
    matrix = sp.csr_array((1, 1))
    for side in grid:
        matrix = sp.kronsum(matrix, sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side)))
    return sp.csr_array(matrix)


def factorize(layout: Layout, matrix: Any) -> None:
    """Pack and factorize."""
    assert layout.cholesky(layout.pack(matrix)) is not None


def main() -> None:
    with Page("Choosing a factorization", tol=None) as page:
        lines = []
        for grid in [(15, 15)] if page.quick else GRIDS:
            matrix = laplacian(grid)
            candidates = [layout for layout in layouts(matrix) if layout.cost < TOO_SLOW]
            timings = race(*(partial(factorize, layout, matrix) for layout in candidates), budget=1.0)
            measured = {
                type(layout).__name__: f"{1e3 * timing.seconds:.3g} ({layout.cost / 1e6:.3g})"
                for layout, timing in zip(candidates, timings, strict=True)
            }
            lines.append(
                [" × ".join(map(str, grid)), *map(measured.get, KINDS), type(plan(matrix)).__name__.lower()]
            )
        page.text("Milliseconds to pack and factorize a Laplacian, with the cost model's prediction in brackets.")
        page.table(["grid", *map(str.lower, KINDS), "chosen"], lines)


if __name__ == "__main__":
    main()
