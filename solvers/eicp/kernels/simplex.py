"""Projection onto the unit simplex."""

from eicp.kernels.jit import kernel
from eicp_models.types import Vector


@kernel
def project_onto_simplex(u: Vector, out: Vector) -> None:
    """out = the point of {z ≥ 0, Σz = 1} nearest to u, by block principal pivoting. `out` may be u.

    The basic set is {i : u_i > threshold}. Each pass solves for the threshold on it, which drops a block.
    """
    n = len(u)
    threshold, basic = (u.sum() - 1.0) / n, n
    while True:
        total, count = 0.0, 0
        for i in range(n):
            inside = u[i] > threshold
            total += u[i] if inside else 0.0
            count += inside
        if count >= basic or count == 0:
            break
        threshold, basic = (total - 1.0) / count, count
    for i in range(n):
        out[i] = max(u[i] - threshold, 0.0)
