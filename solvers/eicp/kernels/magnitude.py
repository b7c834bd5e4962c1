"""Maxima of absolute values that vectorise, which those of floating-point numbers do not."""

import numpy as np

from eicp.kernels.jit import kernel


@kernel
def magnitude(value: float) -> np.int64:
    """Return the bits of |value|. As integers they order as the numbers do, with NaN above all."""
    return np.float64(abs(value)).view(np.int64)


@kernel
def from_magnitude(bits: np.int64) -> float:
    """Return the number that has these bits."""
    return np.int64(bits).view(np.float64)
