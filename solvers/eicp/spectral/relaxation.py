"""The doubly non-negative relaxation: max tr(AX) with tr(BX) = 1, X semidefinite, X_ij ≥ 0. SCS solves it.

Nothing that SCS says is believed. Its multipliers N ≥ 0 of X_ij ≥ 0 only propose the raised matrix A + N, whose
top eigenvalue is then bounded like any other.
"""

from collections.abc import Iterator
from importlib.util import find_spec
from time import perf_counter
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from eicp.spectral.bounds import Quotient
from eicp_models.problems.matrices import to_dense
from eicp_models.types import Vector

_ITERATIONS_PER_ROUND = 50
_ACCURACY = 1e-9
_SOLVED, _INTERRUPTED = 1, -5


class Proposal(NamedTuple):
    """One round's multipliers N, and the start that its X suggests."""

    multipliers: np.ndarray
    start: Vector


def available() -> bool:
    """Tell whether SCS is installed."""
    return find_spec("scs") is not None


def round_seconds(n: int) -> float:
    """Model the time of one round, most of which goes to eigenvalue decompositions."""
    return _ITERATIONS_PER_ROUND * (5e-5 + 1e-7 * n**2 + 5e-10 * n**3)


def proposals(quotient: Quotient, deadline: float) -> Iterator[Proposal]:
    """Run SCS in rounds, each going on from the last, until it has converged or time is up."""
    import scs

    A, B, n = to_dense(quotient.A), to_dense(quotient.B), len(quotient.free)
    scale = 1 / np.sqrt(np.where(B.diagonal() > 0, B.diagonal(), np.abs(A.diagonal())))
    # SCS packs the lower triangle by columns, with √2 off the diagonal.
    columns, rows = np.triu_indices(n)
    weights = np.where(rows == columns, 1.0, np.sqrt(2)) * scale[rows] * scale[columns]
    signed = np.flatnonzero((rows != columns) & ~quotient.free[rows] & ~quotient.free[columns])
    objective = weights * A[rows, columns]
    size = np.linalg.norm(objective) / n or 1.0
    identity = sp.eye_array(len(rows), format="csr")
    constraints = sp.vstack([sp.csr_array((weights * B[rows, columns])[None]), -identity[signed], -identity])
    target = np.zeros(constraints.shape[0])
    target[0] = n
    solver = scs.SCS(
        {"A": sp.csc_matrix(constraints), "b": target, "c": -objective / size},
        {"z": 1, "l": len(signed), "s": [n]},
        verbose=False,
        max_iters=_ITERATIONS_PER_ROUND,
        eps_abs=_ACCURACY,
        eps_rel=_ACCURACY,
        time_limit_secs=float(np.clip(deadline - perf_counter(), 1e-3, 1e9)),
    )
    while perf_counter() < deadline:
        answer = solver.solve(warm_start=True)
        if answer["info"]["status_val"] == _INTERRUPTED:  # SCS catches Ctrl-C itself
            raise KeyboardInterrupt
        if not (np.isfinite(answer["x"]).all() and np.isfinite(answer["y"]).all()):
            return
        N, X = np.zeros((2, n, n))
        N[rows[signed], columns[signed]] = size * np.maximum(answer["y"][1 : 1 + len(signed)], 0) / weights[signed]
        X[rows, columns] = X[columns, rows] = answer["x"] / np.where(rows == columns, 1.0, np.sqrt(2))
        start = scale * (X @ X[X.diagonal().argmax()])
        yield Proposal(N + N.T, start)
        if answer["info"]["status_val"] == _SOLVED:
            return


def fitted(multipliers: np.ndarray, quotient: Quotient, value: float, x: Vector) -> np.ndarray:
    """Adjust N ≥ 0 so that the solution x is an eigenvector of A + N.

    If x is the optimum, the bound is then exact as soon as the other eigenvalues are lower, which happens long
    before SCS converges. It takes Nx = w: no multipliers within the support, and rescaled ones beside it.
    """
    inside, outside = (x > 0) & ~quotient.free, (x <= 0) & ~quotient.free
    N = multipliers.copy()
    if inside.any():
        w = np.maximum(value * (quotient.B @ x) - quotient.A @ x, 0)[outside]
        beside = N[np.ix_(outside, inside)]
        beside += np.outer(np.maximum(w - beside @ x[inside], 0), x[inside]) / (x[inside] @ x[inside])
        beside *= (w / np.maximum(beside @ x[inside], 1e-300))[:, None]
        N[np.ix_(inside, inside)] = 0
        N[np.ix_(outside, inside)], N[np.ix_(inside, outside)] = beside, beside.T
    return N
