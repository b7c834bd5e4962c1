"""One compiled type for every kind of matrix, so that each loop compiles once."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from eicp.kernels.jit import kernel
from eicp_models.problems.matrices import is_diagonal
from eicp_models.problems.standard import StandardForm
from eicp_models.types import Matrix, Vector

IDENTITY, DIAGONAL, DENSE, CSR = range(4)


class Operator(NamedTuple):
    """factor · M, sharing the memory of M. Fields that a kind does not use are empty."""

    kind: int
    factor: float
    dense: np.ndarray
    data: np.ndarray
    indices: np.ndarray  # unsigned, which spares the check for negative indices
    indptr: np.ndarray


def as_operator(matrix: Matrix | None, factor: float = 1.0) -> Operator:
    """Wrap a checked matrix; None is the identity."""
    dense: np.ndarray = np.empty((0, 0))
    data: np.ndarray = np.empty(0)
    indices = indptr = np.empty(0, dtype=np.uint32)
    if matrix is None:
        kind = IDENTITY
    elif sp.issparse(matrix) and is_diagonal(matrix):
        kind, data = DIAGONAL, matrix.diagonal()
    elif sp.issparse(matrix):
        kind, data = CSR, matrix.data
        indices, indptr = _unsigned(matrix.indices, matrix.nnz), _unsigned(matrix.indptr, matrix.nnz)
    else:
        kind, dense = DENSE, np.ascontiguousarray(matrix)
    return Operator(kind, float(factor), *map(_read_only, (dense, data, indices, indptr)))


def operators(problem: StandardForm) -> tuple[Operator, Operator]:
    """Return the standard form's A and B, without copying A."""
    B = None if problem.given_B is None else problem.B
    return as_operator(problem.given_A, problem.a_factor), as_operator(B)


@kernel
def apply(M: Operator, x: Vector, out: Vector) -> None:
    """out = Mx."""
    if M.kind == CSR:
        data, indices, indptr = M.data, M.indices, M.indptr
        for i in range(len(out)):
            total = 0.0
            for k in range(indptr[i], indptr[i + 1]):
                total += data[k] * x[indices[k]]
            out[i] = M.factor * total
    elif M.kind == DENSE:
        np.dot(M.dense, x, out)
        for i in range(len(out)):
            out[i] *= M.factor
    elif M.kind == DIAGONAL:
        for i in range(len(out)):
            out[i] = M.factor * M.data[i] * x[i]
    else:
        for i in range(len(out)):
            out[i] = x[i]


@kernel
def apply_transposed(M: Operator, x: Vector, out: Vector) -> None:
    """out = Mᵀx."""
    if M.kind == CSR:
        data, indices, indptr = M.data, M.indices, M.indptr
        out[:] = 0.0
        for i in range(len(x)):
            weight = M.factor * x[i]
            for k in range(indptr[i], indptr[i + 1]):
                out[indices[k]] += data[k] * weight
    elif M.kind == DENSE:
        np.dot(x, M.dense, out)
        for i in range(len(out)):
            out[i] *= M.factor
    else:
        apply(M, x, out)


def _unsigned(indices: np.ndarray, entries: int) -> np.ndarray:
    if entries < 2**31:
        return indices.astype(np.int32, copy=False).view(np.uint32)
    return indices.view(np.uint64)


def _read_only(array: np.ndarray) -> np.ndarray:
    # Numba compiles separately for writable and read-only arrays.
    view = array.view()
    view.flags.writeable = False
    return view
