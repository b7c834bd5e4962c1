"""A quadratic EiCP in natural units, and its linearizations.

With y = μx, the problem for μ > 0 is an EiCP on (y, x), whose pencil is μ diag(A, P) − [[−B, −C], [P, 0]] for any
positive definite P (Brás, Iusem and Júdice). Its second row, t = P(μx − y), must vanish: xᵀt = 0 and yᵀt ≥ 0
leave (μx − y)ᵀP(μx − y) ≤ 0. It always has a solution, but one with μ = 0 only says that Cx ≥ 0.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from eicp_models.errors import InputError
from eicp_models.matrices.facts import diagonal_matrix, is_diagonal, largest_entry, symmetric_part, to_dense
from eicp_models.problems.definiteness import is_positive_definite
from eicp_models.problems.eicp import EiCP
from eicp_models.types import Mask, Matrix, Vector

# With a unit diagonal, a matrix counts as definite if its eigenvalues exceed this, which rounding cannot feign.
DEFINITE_MARGIN = 1e-14


@dataclass(frozen=True, eq=False)
class Balanced:
    """μ²A + μB + C, where A is definite with a diagonal near 1, and C has entries up to about 1.

    The caller's x is `units` times this one's. The caller's λ is `rate` · μ, or its inverse if A and C have
    changed places because only the caller's C is definite. All factors are powers of two.
    """

    A: Matrix
    B: Matrix
    C: Matrix
    free: Mask
    symmetric: bool
    units: Vector
    rate: float
    inverted: bool

    def to_caller(self, value: float) -> float:
        """Convert μ to λ."""
        if not self.inverted:
            return self.rate * value + 0.0
        return 1 / (self.rate * value) if value else math.inf

    def from_caller(self, eigenvalue: float) -> float:
        """Convert a nonzero λ to μ."""
        return (1 / eigenvalue if self.inverted else eigenvalue) / self.rate

    def at(self, value: float) -> Matrix:
        """Return μ²A + μB + C."""
        return value * value * self.A + value * self.B + self.C

    @cached_property
    def is_hyperbolic(self) -> bool:
        """Whether xᵀCx < 0 for every x, so that each x has one positive and one negative root."""
        return is_positive_definite(-symmetric_part(self.C), DEFINITE_MARGIN)

    @cached_property
    def is_supported(self) -> bool:
        """Whether xᵀCx > 0 for every x."""
        return is_positive_definite(symmetric_part(self.C), DEFINITE_MARGIN)

    @property
    def excludes_zero(self) -> bool:
        """Whether the caller's C is definite, so that λ = 0 is no eigenvalue."""
        return self.inverted or self.is_hyperbolic or self.is_supported

    def linearized(self, side: int) -> EiCP:
        """Return the EiCP on (|μ|x, x) whose positive eigenvalues are the |μ| of that sign.

        P = −C makes it symmetric where it can be.
        """
        P = -self.C if self.symmetric and self.is_hyperbolic else diagonal_matrix(self.A.diagonal())
        return self._pencil(side * self.B, self.C, P, 0.0, np.tile(self.free, 2))

    def enumerable(self, side: int, offset: float) -> EiCP:
        """Return an EiCP whose positive eigenvalues are the side · μ + offset that exceed zero.

        Only y has signs, so it has no more supports than the quadratic problem. Expanding around
        side · μ = −2 offset leaves the solutions with y = 0, which are spurious, at the eigenvalue −offset.
        """
        B, C = side * self.B - 4 * offset * self.A, self.at(-2 * offset * side)
        free = np.concatenate([self.free, np.ones_like(self.free)])
        return self._pencil(B, C, diagonal_matrix(self.A.diagonal()), offset, free)

    def halves(self, z: Vector) -> list[Vector]:
        """Return both blocks of a linearization's vector, in the caller's units. Either may be the better x."""
        clipped = (np.where(self.free, half, np.maximum(half, 0.0)) for half in np.split(z, 2))
        return [self.units * half for half in clipped]

    def _pencil(self, B: Matrix, C: Matrix, P: Matrix, shift: float, free: Mask) -> EiCP:
        mass = sp.block_diag([sp.csr_array(self.A), P], format="csr")
        stiffness = sp.block_array([[sp.csr_array(-B), sp.csr_array(-C)], [sp.csr_array(P), None]], format="csr")
        stiffness = stiffness - shift * mass
        if not sp.issparse(self.C):
            stiffness, mass = to_dense(stiffness), mass if is_diagonal(mass) else to_dense(mass)
        return EiCP(stiffness, mass, free=free, copy=False)


def balance(A: Matrix, B: Matrix, C: Matrix, free: Mask, symmetric: bool) -> Balanced:
    """Scale the unknowns, and then λ as Fan, Lin and Van Dooren do. Call it with NumPy's warnings off."""
    inverted = not is_positive_definite(symmetric_part(A), DEFINITE_MARGIN)
    if inverted:
        if not is_positive_definite(symmetric_part(C), DEFINITE_MARGIN):
            raise InputError(
                "Neither A nor C is positive definite, and one of them must be. A multiplies λ², so check the "
                "order; give mass to the unknowns that have none, or condense them out."
            )
        A, C = C, A
    units = nearest_power_of_two(A.diagonal() ** -0.5)
    scaling = sp.diags_array(units)
    # One dense matrix would make every sum of the three dense anyway.
    dense = any(not sp.issparse(matrix) and not is_diagonal(matrix) for matrix in (A, B, C))
    A, B, C = (scaling @ (to_dense(matrix) if dense else sp.csr_array(matrix)) @ scaling for matrix in (A, B, C))
    size = math.sqrt(largest_entry(C)) or largest_entry(B) or 1.0
    rate = float(nearest_power_of_two(np.array(size)))
    B, C = B / rate, C / rate / rate
    if not (1e-150 < size < 1e150 and largest_entry(B) < 1e150):
        raise InputError("The entries of A, B and C put λ² or w beyond the range of float64; change the units.")
    return Balanced(A, B, C, free, symmetric, units, rate, inverted)


def nearest_power_of_two(values: np.ndarray) -> np.ndarray:
    """Return the nearest powers of two, by which scaling rounds nothing."""
    return np.exp2(np.round(np.log2(values)))
