"""Read matrices from files."""

from os import PathLike

import numpy as np
import scipy.sparse as sp

from eicp_models.errors import InputError
from eicp_models.types import Matrix

__all__ = ["read_matrix"]


def read_matrix(path: str | PathLike[str], name: str | None = None) -> Matrix:
    """Read a Matrix Market file as a float64 ndarray or CSR array."""
    from scipy.io import mmread

    if name is not None:
        raise InputError(f"{path}: holds one matrix without a name, so {name!r} selects nothing.")
    try:
        matrix = mmread(path)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {error}") from error
    if np.iscomplexobj(matrix):
        raise InputError(f"{path}: the matrix is complex, and the problem is real.")
    return sp.csr_array(matrix, dtype=np.float64) if sp.issparse(matrix) else matrix.astype(np.float64)
