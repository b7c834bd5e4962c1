"""Rescale unknowns of very different units, such as displacements and rotations, which leaves the cone alone."""

import numpy as np

from eicp.auto.system import System
from eicp_models.problems.matrices import product
from eicp_models.types import Vector

_WIDE_SPREAD = 1e3
_SWEEPS = 8


def natural_units(system: System, eigenvalue: float) -> Vector | None:
    """Return powers of two u for which the rows of diag(u)(|A| + |λ||B|)diag(u) are of one size.

    None if they are near enough already.
    """
    sizes = system.a_row_sums + abs(eigenvalue) * system.b_row_sums
    if not sizes.max() > _WIDE_SPREAD * sizes[sizes > 0].min(initial=np.inf):
        return None
    A, B, units = abs(system.A), abs(system.B), np.ones(system.n)
    for _ in range(_SWEEPS):  # Ruiz's iteration
        sizes = units * (product(A, units) + abs(eigenvalue) * product(B, units))
        units /= np.sqrt(np.where(sizes > 0, sizes, 1.0))
    return np.exp2(np.clip(np.round(np.log2(units / units.min())), 0, 100))
