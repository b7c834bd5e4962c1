"""Projected conjugate gradients for the quotient xᵀAx / xᵀBx on the cone, for symmetric A and B."""

import math

import numpy as np

from eicp.kernels.jit import kernel
from eicp.kernels.magnitude import from_magnitude, magnitude
from eicp.kernels.monitor import GOING, Monitor, note_residual, row_size, violation
from eicp.kernels.quotient import Iterate, exact_step, line_along, move, refresh
from eicp_models.types import Mask, Vector

_PROJECTIONS = 4  # of one step, each nearer than the last
# A projected step is taken whole if the best point lies beyond the first share of it, and else cut by the second
# at most. The whole step then gains too, and it lands on the bounds instead of jamming near them.
_WHOLE_STEP, _DEEPEST_CUT = 0.6, 0.1
_LONGEST_STEP = 100.0  # times the size of x, where the quotient rises all along the ray
_DRIFT = 4.0  # x is scaled back once its size is off by this factor


@kernel
def ascend_on_cone(point: Iterate, monitor: Monitor, iterations: int, history: np.ndarray) -> int:
    """Climb along the gradient divided by the size of each row. `history` holds the last direction and gradient.

    A step that stays in the cone costs one product with each matrix. One that leaves it is projected, and
    searched again along the chord. `now.memory` is the last slope along the gradient, or zero for a fresh start.
    """
    x, Ax, Bx, d, now, free = point.x, point.Ax, point.Bx, point.d, point.now, monitor.free
    direction, gradient, a_sums, b_sums = history[0], history[1], monitor.a_sums, monitor.b_sums
    if now.iterations == 0:
        refresh(point)
    for _ in range(iterations):
        quotient = now.eigenvalue
        slope, overlap, worst = 0.0, 0.0, np.int64(0)
        for i in range(len(x)):
            w = quotient * Bx[i] - Ax[i]
            error = w / row_size(a_sums[i], b_sums[i], quotient)
            worst = max(worst, magnitude(violation(error, x[i], free[i])))
            uphill = -error if free[i] | (x[i] > 0.0) | (w < 0.0) else 0.0
            slope -= w * uphill
            overlap -= w * gradient[i] if uphill != 0.0 else 0.0
            gradient[i] = uphill
        ending = note_residual(monitor, point, from_magnitude(worst))
        if ending != GOING:
            return ending

        carried = max(slope - overlap, 0.0) / now.memory if now.memory > 0.0 else 0.0  # Polak-Ribière
        for i in range(len(x)):
            value = gradient[i] + carried * direction[i]
            d[i] = direction[i] = value if free[i] | (x[i] > 0.0) | ((value > 0.0) & (gradient[i] > 0.0)) else 0.0
        length = _length_within_cone(point, free, direction)
        drifted = not 1 / _DRIFT < now.x_largest < _DRIFT
        move(point, length, 1 / now.x_largest if drifted else 1.0)
        now.memory = slope
        if length == 0.0 or drifted:
            now.memory = 0.0
            refresh(point)
    return GOING


@kernel
def _length_within_cone(point: Iterate, free: Mask, direction: Vector) -> float:
    """Return how far to go along d, which begins as `direction` and is projected if that leaves the cone."""
    x, d = point.x, point.d
    length = reach = _best_length(point)
    for attempt in range(_PROJECTIONS):
        leaves = 0
        for i in range(len(x)):
            leaves += (not free[i]) & (x[i] + reach * direction[i] < 0.0)
        if not leaves and not attempt:
            break
        for i in range(len(x)):
            d[i] = reach * direction[i] if free[i] else max(reach * direction[i], -x[i])
        length = min(_best_length(point), 1.0)
        if length > _WHOLE_STEP:
            return 1.0
        reach *= max(length, _DEEPEST_CUT)
    return length


@kernel
def _best_length(point: Iterate) -> float:
    """Return the t ≥ 0 that maximises the quotient at x + td."""
    line = line_along(point)
    if not line.rise > 0.0:
        return 0.0
    return exact_step(line, _LONGEST_STEP * point.now.x_largest * math.sqrt(len(point.d) / line.dd))


@kernel
def ascend_from_each(
    point: Iterate, monitor: Monitor, iterations: int, history: np.ndarray, starts: np.ndarray
) -> int:
    """Replace each row of `starts` by where so many iterations lead; return the row with the highest quotient."""
    x, now = point.x, point.now
    leader, highest = 0, -np.inf
    for row in range(len(starts)):
        for i in range(len(x)):
            x[i] = starts[row, i]
        now.iterations, now.memory = 0, 0.0
        ascend_on_cone(point, monitor, iterations, history)
        for i in range(len(x)):
            starts[row, i] = x[i]
        if now.eigenvalue > highest:
            leader, highest = row, now.eigenvalue
    return leader
