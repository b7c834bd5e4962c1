"""Predict the work of an enumeration by Knuth's random probes, in milliseconds and without a clock."""

from typing import NamedTuple

import numpy as np

from eicp.spectral.graph import Graph
from eicp.spectral.screen import LARGEST_SCREENED
from eicp.spectral.walk import ENTRY_SECONDS, STEP_SECONDS, probe
from eicp_models.types import Vector

# Fair coins alone never reach the long supports of a sparse matrix, so probes draw their odds from these.
_ODDS = np.array([0.5, 0.5, 0.5, 0.7, 0.9, 0.98, 0.997, 0.9997])
_PROBES = 1024
_PROBING_SECONDS = 0.05
_LARGEST_COUNT = 1e300


class Estimate(NamedTuple):
    """The supports to examine, the seconds that takes on one core, and the largest size seen."""

    supports: float
    seconds: float
    largest: int


def support_seconds(largest: int, symmetric: bool, screened: bool) -> Vector:
    """Model what a support of each size from 0 to `largest` costs on one core."""
    k = np.arange(largest + 1.0)
    full = 4e-6 + 3.5e-7 * k * np.minimum(k, 150) + 6e-10 * k**3
    if not symmetric:
        return 2 * full
    return np.where(screened & (k <= LARGEST_SCREENED), 3e-7 + 8e-9 * k**2 + 5e-10 * k**3, full)


def estimate(graph: Graph, window: tuple[float, float], costs: Vector) -> Estimate:
    """Weigh each probe by the inverse of its probability under the whole mixture of odds and roots."""
    n, largest = len(graph.bridge), len(costs) - 1
    probes = min(_PROBES, 2 ** min(n + 2, 20))
    rng = np.random.default_rng(0)
    # Half of the probes start at the first root, which has the most supports, and often the only one.
    roots = np.where(np.arange(probes) % 2, rng.integers(n, size=probes), 0)
    ins, outs, sizes, examined = probe(
        graph, roots, rng.choice(_ODDS, probes), window, largest, _PROBING_SECONDS
    ).T
    log_chance = np.logaddexp.reduce(np.outer(ins, np.log(_ODDS)) + np.outer(outs, np.log1p(-_ODDS)), axis=1)
    log_chance += np.log(((roots[: len(ins)] == 0) + 1 / n) / 2 / len(_ODDS))
    weights = np.exp(np.minimum(-log_chance, np.log(_LARGEST_COUNT))) / len(ins)
    walking = 2 * STEP_SECONDS + ENTRY_SECONDS * len(graph.neighbours) / n
    seconds = weights @ (walking + examined * costs[np.minimum(sizes, largest)])
    return Estimate(float(weights @ examined), float(seconds), int((sizes * examined).max()))


def describe_seconds(seconds: float) -> str:
    """Return a duration in its natural unit, with two digits."""
    units = {"years": 31_557_600, "days": 86_400, "hours": 3600, "minutes": 60}
    name, unit = next((item for item in units.items() if seconds >= 2 * item[1]), ("seconds", 1))
    return f"{float(f'{seconds / unit:.2g}'):,g} {name}"
