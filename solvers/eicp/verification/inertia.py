"""Prove that a symmetric matrix T has at most r eigenvalues that are not positive.

Block elimination writes T = LΣLᵀ + R with Σ = diag(±1). LAPACK only proposes each piece of L. The remainder R is
then computed, and must be diagonally dominant by more than computing it can have erred. So T exceeds a sum of
squares, and it is enough to count the minus signs.
"""

from collections import defaultdict
from itertools import pairwise

import numpy as np
import scipy.sparse as sp
from scipy.linalg import blas, eigh, lapack

from eicp_models.limits import dense_fits
from eicp_models.types import Indices, Matrix, Vector

# The error of one operation, with 1% to spare for terms of second order and for rounding in the bounds themselves.
UNIT_ERROR = 1.01 * 2.0**-53
# Covers every underflow, in a matrix scaled to entries near 1.
UNDERFLOW = 1e-150
_MARGIN_TRIALS = 5


def has_few_nonpositive(T: Matrix, blocks: list[Indices], allowed: int) -> bool:
    """Tell whether elimination in the order of `blocks` needs at most `allowed` minus signs.

    T is scaled to entries near 1. A dense T is one block.
    """
    if not sp.issparse(T):
        step = _eliminate(T, len(T), np.zeros(len(T)), allowed)
        return step is not None and step[0] <= allowed
    order, edges = np.concatenate(blocks), np.cumsum([0, *map(len, blocks)])
    upper = sp.triu(sp.csr_array(T)[order][:, order], format="csr")
    waiting: defaultdict[int, list[tuple[Indices, np.ndarray]]] = defaultdict(list)
    for block, (start, stop) in enumerate(pairwise(edges)):
        span, updates = slice(upper.indptr[start], upper.indptr[stop]), waiting.pop(block, [])
        members = np.unique(
            np.concatenate([np.arange(start, stop), upper.indices[span], *(u[0] for u in updates)])
        )
        if not dense_fits(len(members)):
            return False
        rows = np.repeat(np.arange(stop - start), np.diff(upper.indptr[start : stop + 1]))
        columns = np.searchsorted(members, upper.indices[span])
        front = np.zeros((len(members), len(members)))
        front[rows, columns] = front[columns, rows] = upper.data[span]
        doubt = np.zeros(len(members))
        for others, update in updates:
            places = np.searchsorted(members, others)
            flat = places[:, None] * len(members) + places
            front.ravel()[flat] = total = front.take(flat) + update
            doubt[places] += UNIT_ERROR * _weighted_sums(np.abs(total), _weights(total.diagonal()))
        step = _eliminate(front, stop - start, doubt, allowed)
        if step is None or (allowed := allowed - step[0]) < 0:
            return False
        if len(rest := members[stop - start :]):
            waiting[int(np.searchsorted(edges, rest[0], side="right")) - 1].append((rest, step[1]))
    return True


def _eliminate(front: np.ndarray, size: int, doubt: Vector, allowed: int) -> tuple[int, np.ndarray] | None:
    """Eliminate `size` unknowns. Return the minus signs, and a U with front − diag(doubt) ≻ LΣLᵀ + diag(0, U)."""
    own, margin = np.arange(size), doubt[:size] + UNDERFLOW
    for trial in range(_MARGIN_TRIALS):
        if (proposal := _propose(front, size, margin, allowed)) is None:
            return None
        L, signs = proposal
        weights = _weights(np.maximum(np.abs(front.diagonal()), np.einsum("ij,ij->i", L, L)))
        # A sum of k nonzero products errs by k units of the sum of their sizes, and k ≤ √(k_i k_j).
        sizes = np.abs(L) * np.sqrt(np.count_nonzero(L, axis=1))[:, None]
        needed = doubt + UNDERFLOW + UNIT_ERROR * weights * (sizes @ ((1 / weights) @ sizes))
        if trial:  # the first factor only tells what margin is needed
            remainder = blas.dgemm(-1.0, L * signs, L, trans_b=True).T
            remainder += front
            pivots, errors = remainder[own, own], np.abs(remainder)
            errors[size:, size:] *= 2 * UNIT_ERROR  # these stay, and are rounded here and once more below
            errors[own, own] *= UNIT_ERROR
            needed = 1.01 * (needed + _weighted_sums(errors, weights))
            if np.all(pivots > needed[:size]) and np.isfinite(needed).all():
                remainder[np.diag_indices(len(front))] -= needed
                return int(np.count_nonzero(signs < 0)), remainder[size:, size:]
        margin = np.maximum(2 * needed[:size], 2 * margin) + 4 * UNIT_ERROR * np.abs(front.diagonal()[:size])
    return None


def _propose(front: np.ndarray, size: int, margin: Vector, allowed: int) -> tuple[np.ndarray, Vector] | None:
    """Return L and the diagonal of Σ, for the leading block with its diagonal lowered by `margin`."""
    block, below = front[:size, :size] - np.diag(margin), front[size:, :size]
    if not np.isfinite(block).all():
        return None
    L, failed = lapack.dpotrf(block, lower=True)
    if not failed:
        return np.vstack([L, blas.dtrsm(1.0, L, below, side=1, lower=True, trans_a=True)]), np.ones(size)
    if not allowed:  # no minus sign, so the costly decomposition could not help
        return None
    scale = _weights(block.diagonal())
    values, vectors = eigh(block / np.outer(scale, scale), driver="evd", check_finite=False)
    signs, roots = np.where(values > 0, 1.0, -1.0), np.sqrt(np.maximum(np.abs(values), UNIT_ERROR))
    return np.vstack([scale[:, None] * vectors * roots, (below / scale) @ vectors * (signs / roots)]), signs


def _weights(diagonal: Vector) -> Vector:
    return np.sqrt(np.maximum(np.abs(diagonal), 1.0))


def _weighted_sums(sizes: np.ndarray, weights: Vector) -> Vector:
    """Return d with |xᵀEx| ≤ Σ d_i x_i² for all |E| ≤ `sizes`. Any positive weights will do."""
    return weights * (sizes @ (1 / weights) + (1 / weights) @ sizes) / 2
