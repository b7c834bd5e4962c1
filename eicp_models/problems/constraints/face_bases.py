"""The faces of a small cone, and whether a cone of any size holds more than zero."""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np
import scipy.sparse as sp

from eicp_models.problems.constraints.cone import Cone, normalized, stack
from eicp_models.problems.definiteness import is_positive_definite
from eicp_models.types import Matrix, Vector

# Among rows of unit length, a singular value below this is a dependence that rounding has hidden.
DEPENDENT = 1e-12


def null_space(rows: Matrix) -> Matrix:
    """Return an orthonormal basis of the x with rows · x = 0, for dense rows of about unit length."""
    if not len(rows):
        return np.eye(rows.shape[1])
    _, singular_values, right = np.linalg.svd(rows)
    return right[np.count_nonzero(singular_values > DEPENDENT) :].T


def count_row_sets(rows: int, dimension: int) -> int:
    """Return the most bases that `face_bases` yields for so many inequalities."""
    return sum(math.comb(rows, size) for size in range(min(rows, dimension - 1) + 1))


def face_bases(C: Matrix) -> Iterator[tuple[tuple[int, ...], Matrix]]:
    """Yield each independent set of rows of a dense C that leaves x ≠ 0, with a basis of where they vanish.

    The span of every face of Cx ≥ 0 is among these, the largest first. Some spans meet the cone only at zero.
    """
    count, dimension = C.shape
    for size in range(min(count, dimension - 1) + 1):
        for closed in combinations(range(count), size):
            if (basis := null_space(C[list(closed)])).shape[1] == dimension - size:
                yield closed, basis


def holds_nonzero(cone: Cone, units: Vector) -> bool:
    """Tell whether a cone without fixed unknowns holds an x ≠ 0."""
    from scipy.optimize import linprog

    C, E = (normalized(rows, units)[0] for rows in (cone.all_inequalities, cone.E))
    if C.shape[0] + E.shape[0] < cone.n:
        return True
    if C.shape[0]:
        total = sp.csr_array(C.sum(axis=0)[None, :])
        limits = np.append(np.zeros(C.shape[0]), 1.0)
        answer = linprog(-total.toarray()[0], stack(-C, total), limits, E, np.zeros(E.shape[0]), (None, None))
        if not answer.success or answer.fun < -0.5:  # the total gap is 1 if any row can open, else 0
            return True
    rows = stack(C, E)
    return not is_positive_definite(sp.csr_array(rows.T @ rows), DEPENDENT)
