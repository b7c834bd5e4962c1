"""Sparse sums whose positions are worked out once, and whose values change at every iteration."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from eicp_models.formulations.algebra import require_terms_fit
from eicp_models.types import Indices, Vector

# An outer product of up to this many entries is listed entry by entry, which has no overhead. Larger ones
# often overlap, as in least squares, and a product of sparse matrices takes the memory of their sum only.
_MOST_LISTED = 256


class Sparsity:
    """The distinct positions among (row, column) pairs, in row order. `slots` tells where each pair went."""

    def __init__(self, rows: Indices, columns: Indices) -> None:
        width = int(columns.max(initial=0)) + 1
        given = rows * width + columns
        order = np.argsort(given, kind="stable")  # quick on pairs that are nearly in order, unlike np.unique
        new = np.diff(given[order], prepend=-1) != 0
        keys, self.slots = given[order[new]], np.empty(len(given), dtype=np.intp)
        self.slots[order] = new.cumsum() - 1
        self.rows, self.columns = np.divmod(keys, width)
        self.size = len(keys)

    def sum(self, values: Vector) -> Vector:
        """Add up one value for each pair, by position."""
        return add_up(self.slots, values, self.size)


class Supports(NamedTuple):
    """Where sparse vectors lie in one array: vector k has `lengths[k]` entries from `begins[k]` on."""

    begins: Indices
    lengths: Indices
    variables: Indices  # of each entry

    def entries(self, vectors: Indices) -> tuple[Indices, Indices]:
        """For each entry of some vectors, return its vector's place in `vectors`, and its own in the array."""
        owner, offset = _spread(self.lengths[vectors])
        return owner, self.begins[vectors][owner] + offset


class OuterProducts:
    """The lower triangle of Σ_k w_k (g_a g_bᵀ + g_b g_aᵀ), for sparse vectors g and pairs a = a_k, b = b_k."""

    def __init__(self, a: Indices, b: Indices, supports: Supports, n: int) -> None:
        begins, lengths, variables = supports
        counts = lengths[a] * lengths[b]
        require_terms_fit(int(counts.max(initial=0)) // 2, "The Hessian of the model's nonlinear parts")
        self._pair, offset = _spread(np.where(counts <= _MOST_LISTED, counts, 0))
        left, right = np.divmod(offset, lengths[b][self._pair])
        self._left, self._right = left + begins[a][self._pair], right + begins[b][self._pair]
        i, j = variables[self._left], variables[self._right]
        self._diagonal = np.flatnonzero(i == j)

        self._n, self._variables = n, variables
        self._large = np.flatnonzero(counts > _MOST_LISTED)
        self._factors = [supports.entries(side[self._large]) for side in (a, b)]
        self._keys = np.empty(0, dtype=np.intp)
        if len(self._large):
            self._keys = np.sort(self._multiplied(np.ones(len(a)), np.ones(len(variables)))[0])
        rows, columns = np.divmod(self._keys, max(n, 1))
        self.pattern = Sparsity(
            np.concatenate([np.maximum(i, j), rows]), np.concatenate([np.minimum(i, j), columns])
        )

    def values(self, weights: Vector, entries: Vector) -> Vector:
        """Return the sum at the positions of `pattern`."""
        listed = weights[self._pair] * entries[self._left] * entries[self._right]
        listed[self._diagonal] *= 2
        if not len(self._large):
            return self.pattern.sum(listed)
        keys, values = self._multiplied(weights, entries)
        multiplied = np.zeros(len(self._keys))
        multiplied[np.searchsorted(self._keys, keys)] = values
        return self.pattern.sum(np.concatenate([listed, multiplied]))

    def _multiplied(self, weights: Vector, entries: Vector) -> tuple[Indices, Vector]:
        """Return row · n + column, and the value, for the nonzero entries of the large pairs' sum."""
        left, right = (
            sp.csr_array((factor[owner] * entries[at], (owner, self._variables[at])), (len(factor), self._n))
            for (owner, at), factor in zip(
                self._factors, (weights[self._large], np.ones(len(self._large))), strict=True
            )
        )
        half = left.T @ right
        triangle = sp.tril(half + half.T)
        return triangle.row.astype(np.intp) * self._n + triangle.col, triangle.data


def add_up(slots: Indices, values: Vector, size: int) -> Vector:
    """Return the sum of the values in each slot."""
    return np.bincount(slots, values, size).astype(float, copy=False)


def _spread(counts: Indices) -> tuple[Indices, Indices]:
    """Return (k, j) for every j below counts[k]."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (counts.cumsum() - counts)[owner]
