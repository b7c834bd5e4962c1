"""What the scripts share: flags, the page they write, and fair measurements.

A script is a module of experiments.papers or experiments.benchmarks. It writes OUT/NAME.md:

    from experiments.harness import Page, race

    def main() -> None:
        with Page("SPG beside the 2008 paper") as page:              # reads --quick, --data and --out
            problems = {f"Fathy {n}": gallery.fathy(n) for n in ([50] if page.quick else [100, 1000])}
            if folder := page.data("table2", "the Harwell-Boeing table"):    # else the page says so
                problems["nos1"] = folder / "nos1.mtx"
            runs = page.compare(                                     # eicp.compare, with its keywords
                problems,
                {"SPG": "spg-rayleigh", "from e1": {"method": "spg-rayleigh", "x0": lambda p: np.eye(p.n)[0]}},
                tol=1e-6,
            )
            page.heading("Table 1")
            page.text(runs.table(["eigenvalue", "iterations"], "markdown"))
            page.table(["problem", "λ", "seconds"], [[r.problem, f"{r.eigenvalue:.4f}", r.seconds] for r in runs])

            ours, theirs = race(lambda: eicp.solve(A), lambda: scipy.linalg.eigh(A))
            page.text(f"{ours.seconds / theirs.seconds:.1f} times eigh; λ = {ours.result.eigenvalue}")

    if __name__ == "__main__":
        main()

`runs[problem, label]` is an `eicp.campaign.Row`. Worker processes are reused, so many small campaigns cost
little. A function given as a method costs the next campaign a new worker, a second or two.
"""

from experiments.harness.measures import Memory, Timing, peak_memory, race
from experiments.harness.page import Page

__all__ = ["Memory", "Page", "Timing", "peak_memory", "race"]
