"""LU and Cholesky factorizations, dense, banded or sparse as the pattern suits.

`lu(matrix)` and `cholesky(matrix)` serve one matrix. A `Pencil` factorizes σB − A + diag(d) again and
again, and says beforehand what that costs.
"""

from eicp.linalg.layouts import Factor
from eicp.linalg.pencil import Pencil
from eicp.linalg.planning import plan
from eicp_models.types import Matrix

__all__ = ["Factor", "Pencil", "cholesky", "lu", "plan"]


def lu(matrix: Matrix) -> Factor | None:
    """Factorize a square matrix; None if it is exactly singular."""
    layout = plan(matrix)
    return layout.lu(layout.pack(matrix))


def cholesky(matrix: Matrix) -> Factor | None:
    """Factorize a symmetric matrix; None if it is not positive definite."""
    layout = plan(matrix)
    return layout.cholesky(layout.pack(matrix))
