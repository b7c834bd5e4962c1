"""Figures drawn from rows: performance profiles, standings, and time against order."""

import math
from collections import Counter
from collections.abc import Iterable
from itertools import groupby
from statistics import geometric_mean, median
from typing import NamedTuple

import numpy as np

from eicp.campaign.rows import Row, distinct, grouped
from eicp_models import InputError
from eicp_models.types import Vector

Curve = list[tuple[float, float]]
# The least cost that counts, so that a start that is already a solution gives a finite ratio.
_FLOORS = {"seconds": 1e-6, "solve_seconds": 1e-6, "iterations": 1}


def performance_ratios(rows: Iterable[Row], measure: str = "seconds") -> dict[str, Vector]:
    """Return each method's ascending ratios to the best cost (Dolan and Moré, 2002)."""
    if measure not in _FLOORS:
        raise InputError(f"Unknown measure {measure!r}; choose from {', '.join(_FLOORS)}.")
    rows = list(rows)
    ran = [row for row in rows if row.attempted]
    place = {problem: index for index, problem in enumerate(distinct(ran, "problem"))}
    runners = set(distinct(ran, "method"))
    costs = {method: np.full(len(place), np.inf) for method in distinct(rows, "method") if method in runners}
    for row in ran:
        if row.success:
            costs[row.method][place[row.problem]] = max(getattr(row, measure), _FLOORS[measure])
    best = np.min(list(costs.values()), axis=0, initial=np.finfo(float).max)
    return {method: np.sort(cost / best) for method, cost in costs.items()}


def profile_curves(ratios: dict[str, Vector]) -> dict[str, Curve]:
    """Return the corners of each staircase ρ(τ), from τ = 1 to a little beyond the largest finite ratio."""
    end = 2 * max((value for own in ratios.values() for value in own if math.isfinite(value)), default=1.0)
    curves = {}
    for method, own in ratios.items():
        curve = [(1.0, float(np.mean(own <= 1)))]
        for ratio in [*np.unique(own[(own > 1) & np.isfinite(own)]).tolist(), end]:
            curve += [(ratio, curve[-1][1]), (ratio, float(np.mean(own <= ratio)))]
        curves[method] = curve
    return curves


def times_by_order(rows: Iterable[Row]) -> dict[str, Curve]:
    """Return each method's (order, seconds), for the runs that succeeded."""
    solved = grouped((row for row in rows if row.success), "method")
    return {method: sorted((row.n or 1, row.seconds or 0.0) for row in own) for method, own in solved.items()}


def trend(points: Curve) -> Curve:
    """Return the medians of ascending points, within each doubling of the order."""
    octaves = (zip(*octave, strict=True) for _, octave in groupby(points, lambda point: int(math.log2(point[0]))))
    return [(median(orders), median(times)) for orders, times in octaves]


class Standing(NamedTuple):
    """How one method did. The times are over the problems that it solved."""

    method: str
    solved: int
    attempted: int
    fastest: int
    median_seconds: float | None
    mean_ratio: float | None  # geometric mean of its time over the best time
    failures: Counter[str]

    @property
    def tally(self) -> str:
        return f"{self.solved:,} of {self.attempted:,}"

    @property
    def rate(self) -> str:
        """Rounded down, so that only a clean sweep reads 100%."""
        return f"{100 * self.solved // self.attempted}%"


def standings(rows: list[Row]) -> list[Standing]:
    """Return the standing of each method that ran."""
    by_method, result = grouped(rows, "method"), []
    for method, ratios in performance_ratios(rows).items():
        ran, finite = [row for row in by_method[method] if row.attempted], ratios[np.isfinite(ratios)]
        times = [row.seconds or 0.0 for row in ran if row.success]
        middle, ratio = (median(times), geometric_mean(finite)) if times else (None, None)
        failures = Counter(row.status for row in ran if not row.success)
        result.append(Standing(method, len(times), len(ran), int(np.sum(finite == 1)), middle, ratio, failures))
    return result
