"""Time steps of the projected flow x′ = (A − λB)x on the cone, for any A and B."""

import math

import numpy as np

from eicp.kernels.jit import kernel
from eicp.kernels.magnitude import from_magnitude, magnitude
from eicp.kernels.monitor import GOING, Monitor, note_residual, row_size, violation
from eicp.kernels.quotient import NEAR_SUBNORMAL, Iterate, refresh

FLOW_STEP = 0.45  # of 1 / Lipschitz constant; the reflected step is stable below one half
FORGETTING = 0.98  # of the largest Lipschitz constant seen, each step
_STEEPEST = 4.0  # the rows are scaled to 1, so a larger estimate comes from the change in λ or from rounding


@kernel
def flow_on_cone(point: Iterate, monitor: Monitor, iterations: int, history: np.ndarray) -> int:
    """Follow the drift, −w divided by the size of each row. `history` holds the last point and drift.

    Each step extrapolates the drift from the one before (Malitsky and Tam's reflection), which damps the
    rotation that a skew part causes, and costs one product with each matrix. `now.memory` is the largest
    Lipschitz constant seen of late.
    """
    x, Ax, Bx, drift, now, free = point.x, point.Ax, point.Bx, point.d, point.now, monitor.free
    last_x, last_drift, a_sums, b_sums = history[0], history[1], monitor.a_sums, monitor.b_sums
    for _ in range(iterations):
        refresh(point)
        quotient, scale = now.eigenvalue, 1 / now.x_largest
        turned, moved, worst = 0.0, 0.0, np.int64(0)
        for i in range(len(x)):
            drift[i] = (Ax[i] - quotient * Bx[i]) / row_size(a_sums[i], b_sums[i], quotient)
            worst = max(worst, magnitude(violation(-drift[i], x[i], free[i])))
            turned += (drift[i] - last_drift[i]) ** 2
            moved += (x[i] - last_x[i]) ** 2
        ending = note_residual(monitor, point, from_magnitude(worst))
        if ending != GOING:
            return ending

        first = now.iterations == 0
        seen = math.sqrt(turned / moved) if moved > 0.0 else 1.0
        now.memory = 1.0 if first else max(FORGETTING * now.memory, min(seen, _STEEPEST))
        step = FLOW_STEP / now.memory
        for i in range(len(x)):
            value = (x[i] + step * (drift[i] if first else 2.0 * drift[i] - last_drift[i])) * scale
            last_x[i], last_drift[i] = x[i] * scale, drift[i] * scale
            x[i] = value if (abs(value) if free[i] else value) > NEAR_SUBNORMAL else 0.0
        now.iterations += 1
    return GOING
