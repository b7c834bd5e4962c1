"""What the two first-order loops on the cone share: the layout of their arrays, and the size of a row."""

from eicp.kernels.jit import kernel
from eicp_models.types import Vector

# Rows of the work array. Each loop names the others itself.
X, AX, BX = range(3)
WORK_ROWS = 8
# Slots of the state array. MEMORY is zero at a fresh start.
RESIDUAL, QUOTIENT, ITERATIONS, MEMORY = range(4)
STATE_SLOTS = 4

NEGLIGIBLE = 1e-100  # smaller entries become zero before they turn subnormal and slow


@kernel
def forms(x: Vector, Ax: Vector, Bx: Vector) -> tuple[float, float, float]:
    """Return xᵀAx, xᵀBx and ‖x‖∞."""
    xAx = xBx = size = 0.0
    for i in range(len(x)):
        xAx += x[i] * Ax[i]
        xBx += x[i] * Bx[i]
        size = max(size, abs(x[i]))
    return xAx, xBx, size


@kernel
def row_size(a_row_sum: float, b_row_sum: float, quotient: float) -> float:
    """Return the size of a row of λB − A, which is never zero."""
    return a_row_sum + abs(quotient) * b_row_sum + 1e-300
