"""Projection onto the unit simplex, by block principal pivoting (Júdice and Pires 1992)."""

import math

from eicp.kernels.jit import kernel
from eicp_models.types import Vector


@kernel
def project_onto_simplex(u: Vector, out: Vector) -> None:
    """out = the point of {z ≥ 0, Σz = 1} nearest to u. `out` may be u."""
    for i in range(len(u)):
        out[i] = u[i]
    threshold = simplex_threshold(out)
    for i in range(len(u)):
        out[i] = max(out[i] - threshold, 0.0)


@kernel
def simplex_threshold(u: Vector) -> float:
    """Return the τ for which max(u − τ, 0) is the projection of u.

    A constant may be subtracted from u first. That leaves the projection alone, and keeps it accurate when
    a long step has made u huge.
    """
    threshold = _pivot(u, 0.0)
    if abs(threshold) < 1.0:
        return threshold
    largest = u[0]
    for i in range(len(u)):
        largest = max(largest, u[i])
    for i in range(len(u)):
        u[i] -= largest
    return _pivot(u, -1.0)


@kernel
def _pivot(u: Vector, threshold: float) -> float:
    """Solve for τ on the basic set {i : u_i > τ}, until that set stays as it is.

    The first pass, from any guess, gives a τ that is too low if anything. Each later one drops a block.
    """
    basic, passes = 0, 0
    while True:
        total, count = 0.0, 0
        for i in range(len(u)):
            inside = u[i] > threshold
            total += u[i] if inside else 0.0
            count += inside
        if count == 0:
            return math.nan  # the guess was too high, or u is too large to resolve
        if count == basic or (passes > 1 and count > basic):
            return threshold
        threshold, basic, passes = (total - 1.0) / count, count, passes + 1
