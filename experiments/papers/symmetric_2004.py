"""The table of Queiroz, Júdice and Humes (2004): a Newton method against optimisation of the quotient."""

from collections.abc import Sequence
from statistics import fmean
from typing import Any

import numpy as np

import eicp
from eicp import gallery
from eicp.campaign import Row
from eicp_models.types import Matrix
from experiments.harness import Page

RESTARTS = 3
FEW = 3  # matrices of each order above 100 that Ipopt is run on
# PATH's problems solved at once, solved after restarts and not solved, of ten; then MINOS's mean iterations.
PUBLISHED = {
    10: ("7, 2, 1", 16.8),
    20: ("7, 3, 0", 35.6),
    30: ("4, 6, 0", 52.5),
    40: ("3, 6, 1", 67.8),
    100: ("0, 0, 10", 162.4),
    200: ("0, 0, 10", 324.0),
    300: ("0, 0, 10", 451.8),
    400: ("0, 0, 10", 619.9),
}
ASCENTS: dict[str, dict[str, Any]] = {
    "ipopt-rayleigh": {"method": "ipopt-rayleigh"},
    "steepest-ascent, Armijo": {"method": "steepest-ascent"},
    "steepest-ascent, exact": {"method": "steepest-ascent", "options": {"line_search": "exact"}},
}


def random_matrix(n: int, seed: int) -> Matrix:
    """Symmetric and uniform on [−1, 1], with a₁₁ > 0 so that λ(e₁) > 0."""
    upper = np.triu(gallery.uniform(n, seed))
    upper[0, 0] = abs(upper[0, 0])
    return upper + np.triu(upper, 1).T


def accepted(row: Row) -> bool:
    return row.success and (row.eigenvalue or 0.0) > 0


def mean(rows: Sequence[Row], name: str) -> float | None:
    return fmean(getattr(row, name) for row in rows) if rows else None


def newton_line(page: Page, problems: dict[str, Matrix], n: int) -> list[object]:
    """Run from e₁, and again from random points on the problems that are left."""
    starts = [np.eye(n)[0], *np.random.default_rng(n).dirichlet(np.ones(n), RESTARTS)]
    left = dict(problems)
    rounds: list[list[Row]] = []
    while left and len(rounds) < len(starts):
        runs = page.compare(left, {"newton": {"method": "newton", "x0": starts[len(rounds)]}})
        rounds.append([row for row in runs if accepted(row)])
        left = {row.problem: left[row.problem] for row in runs if not accepted(row)}
    solved = [row for rows in rounds for row in rows]
    counts = f"{len(rounds[0])}, {len(solved) - len(rounds[0])}, {len(left)}"
    return [n, counts, PUBLISHED[n][0], mean(solved, "iterations"), mean(solved, "seconds")]


def ascent_lines(page: Page, problems: dict[str, Matrix], n: int) -> list[list[object]]:
    lines: list[list[object]] = []
    for label, method in ASCENTS.items():
        ipopt = label == "ipopt-rayleigh"
        chosen = dict(list(problems.items())[: FEW if ipopt and n > 100 else None])
        solved = [row for row in page.compare(chosen, {label: method | {"x0": np.eye(n)[0]}}) if accepted(row)]
        iterations = [mean(solved, "iterations"), PUBLISHED[n][1] if ipopt else None]
        lines.append([n, label, f"{len(solved)} of {len(chosen)}", *iterations, mean(solved, "seconds")])
    return lines


def main() -> None:
    with Page("The symmetric EiCP paper of 2004", tol=1e-6) as page:
        orders, count = ([10], 2) if page.quick else (list(PUBLISHED), 10)
        groups = {n: {f"{n}:{seed}": random_matrix(n, seed) for seed in range(count)} for n in orders}
        page.text(
            f"There are {count} random symmetric matrices of each order, with a₁₁ > 0 and B = I, and the start is "
            "e₁. A run counts if it is solved with λ > 0, and means are over such runs. The paper's matrices "
            "cannot be drawn again, so its figures are a guide only."
        )
        page.heading(f"`newton` in place of PATH, with up to {RESTARTS} restarts")
        header = ["order", "at once, after restarts, failed", "paper", "iterations", "seconds"]
        page.table(header, [newton_line(page, groups[n], n) for n in orders])
        page.heading("Maximising the quotient, with Ipopt in place of MINOS")
        header = ["order", "method", "solved", "iterations", "paper: MINOS", "seconds"]
        page.table(header, [line for n in orders for line in ascent_lines(page, groups[n], n)])

        mixed = eicp.solve([[0, -0.5], [-0.5, -1]], free=[1], x0=[2, -1], method="steepest-ascent")
        page.heading("The mixed example")
        page.text(f"`steepest-ascent` gives λ = {mixed.eigenvalue:.4f}; the paper has 0.2071.")


if __name__ == "__main__":
    main()
