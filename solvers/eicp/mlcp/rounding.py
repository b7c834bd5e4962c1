"""From a nearly complementary point to an exactly complementary solution."""

import numpy as np
import scipy.sparse as sp

from eicp.linalg import lu
from eicp.mlcp.problem import MLCP, Point
from eicp_models.problems.matrices import principal_submatrix
from eicp_models.types import Mask, Vector

# How far a solution's w may miss its signs and zeros, as a share of the largest entry of G.
_TOLERANCE = 1e-11
# An interior point leaves the side of a nearly degenerate pair open, so the support may be corrected.
_CORRECTIONS = 2


def round_point(problem: MLCP, point: Point) -> Vector | None:
    """Return a solution with the support that the point suggests, or None."""
    support = point.x * problem.size > point.w
    for _ in range(1 + _CORRECTIONS):
        x = _solve_on(problem, support)
        if x is None:
            break
        if (solution := _as_solution(problem, x)) is not None:
            return solution
        image = problem.image(x)
        support = np.where(support, x > 0, image < x @ image)
    # Where the support's equations are singular, the point itself may be one of their many solutions.
    return _as_solution(problem, np.where(point.x * problem.size > point.w, point.x, 0.0))


def _solve_on(problem: MLCP, support: Mask) -> Vector | None:
    """Solve w = 0 on the support, with eᵀx = 1, for (x, vᵀx, t)."""
    count = int(support.sum())
    if count == 0:
        return None
    ones = np.ones(count)
    blocks = [
        [principal_submatrix(problem.M, support), np.column_stack([problem.u[support], -ones])],
        [np.vstack([problem.v[support], ones]), np.diag([-1.0, 0.0])],
    ]
    factor = lu(sp.block_array(blocks, format="csr") if sp.issparse(problem.M) else np.block(blocks))
    if factor is None:
        return None
    x = np.zeros(problem.n)
    x[support] = factor.solve(np.r_[np.zeros(count + 1), 1.0])[:count]
    return x if np.isfinite(x).all() else None


def _as_solution(problem: MLCP, x: Vector) -> Vector | None:
    """Return x on the simplex, if it is then a solution."""
    x = np.maximum(x, 0.0)
    if not x.any():
        return None
    x /= x.sum()
    image = problem.image(x)
    complementary = image[x > 0].max() - image.min() <= _TOLERANCE * problem.size
    return x if complementary and x @ image <= problem.ceiling else None
