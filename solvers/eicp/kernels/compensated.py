"""A sparse product that is accurate even where its terms cancel, as they do in a stiffness matrix."""

from eicp.kernels.jit import exact_kernel
from eicp_models.types import Indices, Vector

_SPLITTER = 2.0**27 + 1


@exact_kernel
def compensated_product(data: Vector, indices: Indices, indptr: Indices, x: Vector, out: Vector) -> None:
    """out = Mx for a CSR matrix, as if summed in twice the precision (Dekker's product, Knuth's sum)."""
    for i in range(len(out)):
        total = error = 0.0
        for k in range(indptr[i], indptr[i + 1]):
            a, b = data[k], x[indices[k]]
            a_high, b_high = _high_half(a), _high_half(b)
            a_low, b_low = a - a_high, b - b_high
            term = a * b
            error += a_low * b_low - (((term - a_high * b_high) - a_low * b_high) - a_high * b_low)
            grown = total + term
            absorbed = grown - total
            error += (total - (grown - absorbed)) + (term - absorbed)
            total = grown
        out[i] = total + error


@exact_kernel
def _high_half(value: float) -> float:
    stretched = _SPLITTER * value
    return stretched - (stretched - value)
