"""Does `auto` always answer? The public matrices and a thousand seeded problems, beside the named methods."""

from collections import Counter

import eicp
from eicp.campaign import Comparison
from experiments.benchmarks.instances import FAMILIES, public_problems, seeded_problem
from experiments.harness import Page

SEEDS, LARGEST = 75, 500
SUBSET_SEEDS, SUBSET_LARGEST, SUBSET_SECONDS = 5, 40, 0.3


def line(label: str, runs: Comparison) -> list[object]:
    """Summarise a group of runs."""
    solved = sum(run.success for run in runs)
    stages = Counter(list(run.info.get("stages") or ["start"])[-1] for run in runs)
    return [
        label,
        f"{solved} of {len(runs)}",
        max(run.residual or 0.0 for run in runs),
        max(run.seconds or 0.0 for run in runs),
        ", ".join(f"{stage} {count}" for stage, count in stages.most_common()),
    ]


def success_rates(page: Page, runs: Comparison) -> None:
    """Add each method's successes among the problems that it fits."""
    lines = []
    for method in runs.methods:
        fitting = runs.select(method=method, attempted=True)
        statuses = Counter(str(run.status) for run in fitting if not run.success)
        failures = ", ".join(f"{status} {count}" for status, count in statuses.most_common())
        lines.append([method, f"{sum(run.success for run in fitting)} of {len(fitting)}", failures])
    page.table(["method", "solved", "otherwise"], lines)


def main() -> None:
    with Page("`auto` always answers", tol=1e-10) as page:
        seeds, largest = (range(2, 4), 20) if page.quick else (range(SEEDS), LARGEST)
        groups = {
            family: {f"{family}, seed {seed}": seeded_problem(family, seed, largest) for seed in seeds}
            for family in FAMILIES
        }
        refused: list[str] = []
        if (real := page.data("real", "the public matrices")) and page.data("table2", "the public matrices"):
            public, refused = public_problems(real.parent)
            groups["public matrices"] = dict(list(public.items())[:: 30 if page.quick else 1])
        runs = page.compare(
            {name: problem for group in groups.values() for name, problem in group.items()}, ["auto"]
        )

        page.text(
            f"Seeded problems have orders from 1 to {largest}, drawn on a logarithmic scale. They alternate "
            "between the conventions; every third has a banded B and every fifth has free indices "
            "(`seeded_problem` in `experiments/benchmarks/instances.py`). Each public matrix is solved in both "
            "conventions, with B = I and with its mass matrix; the negative definite bfw62b is negated."
        )
        lines = [line(label, runs.select(problem=list(group))) for label, group in groups.items()]
        page.table(
            ["problems", "solved", "worst residual", "slowest, s", "last stage"], [*lines, line("all", runs)]
        )
        page.text(f"Failures: {'; '.join(run.problem for run in runs if not run.success) or 'none'}.")
        if refused:
            page.text(
                f"Refused as ill posed: {'; '.join(refused)}. These mass matrices are singular, and in that "
                "convention the quotient is unbounded."
            )

        page.heading("The named methods")
        count, largest = (1, 6) if page.quick else (SUBSET_SEEDS, SUBSET_LARGEST)
        subset = {
            f"{family}, seed {seed}": seeded_problem(family, seed, largest)
            for family in list(FAMILIES)[: 2 if page.quick else None]
            for seed in range(1, 1 + count)
        }
        page.text(
            f"{len(subset)} problems of the same kinds, of order up to {largest}, with {SUBSET_SECONDS:g} s "
            "for each run. A method is counted only on the problems that it fits."
        )
        methods = [method.name for method in eicp.methods() if "symmetric" in method.problems]
        success_rates(page, page.compare(subset, methods, time_limit=SUBSET_SECONDS))


if __name__ == "__main__":
    main()
