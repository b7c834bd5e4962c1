"""The one judge: residuals recomputed from the caller's matrices. No method reports its own success.

A point is measured twice. `row_residual` sets each w_i against the size of its row, which is cheap, and right
where the unknowns are of one kind. `confirmed_residual` adds `termwise`, which no choice of units deceives.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from eicp_models.errors import InputError
from eicp_models.matrices.facts import absolute_product, absolute_row_sums, product
from eicp_models.problems.termwise import TERMWISE_MARGIN, TERMWISE_NOISE, Term, termwise, termwise_bound
from eicp_models.types import Convention, Mask, Matrix, Vector

# The size of a row that is empty in A, as a share of the largest row.
_EMPTY_ROW = 1e-6
# xᵀBx below this share of its terms is rounding.
_MASSLESS = 1e-15
# The size of a row that is empty altogether.
_NO_SIZE = float(np.finfo(float).tiny)


def row_sizes(a_row_sums: Vector, b_row_sums: Vector, eigenvalue: float) -> Vector:
    """Return Σ_j |a_ij| + |λ| Σ_j |b_ij| for each row.

    A row that is empty in A would have no size at λ = 0, so it is given a small one, never above another row's.
    """
    sizes = b_row_sums * abs(eigenvalue)
    sizes += a_row_sums
    if not a_row_sums.all() and (filled := a_row_sums > 0).any():
        np.maximum(sizes, min(sizes[filled].min(), _EMPTY_ROW * sizes.max()), out=sizes)
    return sizes


def row_residual(x: Vector, w: Vector, sizes: Vector, free: Mask) -> float:
    """Return the largest of |min(x_i, w_i / sizes_i)|, with |w_i / sizes_i| for a free i, at ‖x‖∞ = 1.

    0/0 counts as 0, and whatever is not finite gives ∞. Call it with NumPy's warnings off.
    """
    error = np.maximum(sizes, _NO_SIZE)
    np.divide(w, error, out=error)
    np.minimum(error, np.where(free, error, x) if free.any() else x, out=error)
    worst = float(np.abs(error, out=error).max())
    return worst if math.isfinite(worst + sizes.max()) else math.inf


def confirmed_residual(
    residual: float, x: Vector, w: Vector, terms: list[Term], free: Mask, tol: float | None = None
) -> float:
    """Raise the `row_residual` of w = Σ factor · matrix · x to what its terms show.

    With `tol`, the work is spared wherever it cannot move the residual across `tol`.
    """
    if residual > (1 / TERMWISE_MARGIN if tol is None else tol):
        return residual
    harmless = max(TERMWISE_MARGIN * (residual if tol is None else tol), TERMWISE_NOISE)
    if termwise_bound(x, w, terms, free) <= harmless:
        return residual
    strict = termwise(x, w, terms, free)
    return residual if strict <= TERMWISE_NOISE else max(residual, strict / TERMWISE_MARGIN)


class _Measured(NamedTuple):
    eigenvalue: float
    x: Vector
    by_rows: float
    confirmed: float


class Judge:
    """Measures candidate solutions of one EiCP. It asks nothing of B but its shape."""

    def __init__(
        self,
        A: Matrix,
        B: Matrix | None,
        convention: Convention,
        free: Mask,
        row_sums: tuple[Vector, Vector] | None = None,
    ) -> None:
        self._A, self._B, self._free = A, B, free
        self._sign = 1.0 if convention == "eicp" else -1.0
        self._last: _Measured | None = None  # a run has its answer judged several times
        self.a_row_sums, self.b_row_sums = row_sums or (
            absolute_row_sums(A),
            np.broadcast_to(1.0, len(free)) if B is None else absolute_row_sums(B),
        )

    def slack(self, eigenvalue: float, x: Vector) -> Vector:
        """Return w, in the problem's convention."""
        with np.errstate(all="ignore"):
            return self._slack(eigenvalue, *self._products(x))

    def measure(self, x: Vector, eigenvalue: float | None = None, tol: float | None = None) -> tuple[float, float]:
        """Return (λ, residual). λ defaults to xᵀAx / xᵀBx; a zero or non-finite x has residual ∞.

        An iteration passes `tol`, for a cheaper residual that may be too low but is on the same side of `tol`.
        """
        with np.errstate(all="ignore"):
            x = x / max(x.max(), -x.min())
            if (last := self._last) and last.eigenvalue == eigenvalue and np.array_equal(last.x, x):
                return last.eigenvalue, last.by_rows if tol is not None and last.by_rows > tol else last.confirmed
            Ax, Bx = self._products(x)
            if eigenvalue is None:
                eigenvalue = float((x * Ax).sum() / (x * Bx).sum())
            if not np.isfinite(x).all():
                return eigenvalue, math.inf
            w = self._slack(eigenvalue, Ax, Bx)
            del Ax
            sizes = row_sizes(self.a_row_sums, self.b_row_sums, eigenvalue)
            residual = by_rows = row_residual(x, w, sizes, self._free)
            if tol is not None and residual > tol:
                return eigenvalue, residual
            del sizes
            if self._is_massless(x, Bx):
                # A huge λ would pass with any x for which Bx = 0, so B counts here only by what is left of Bx.
                sizes = row_sizes(self.a_row_sums, np.abs(Bx), eigenvalue)
                residual = max(residual, row_residual(x, w, sizes, self._free) ** 2)
            confirmed = confirmed_residual(residual, x, w, self.terms(eigenvalue), self._free)
            self._last = _Measured(eigenvalue, x, by_rows, confirmed)
            return eigenvalue, confirmed

    def _is_massless(self, x: Vector, Bx: Vector) -> bool:
        if self._B is None or (mass := abs(x @ Bx) / _MASSLESS) > self.b_row_sums @ np.abs(x):
            return False
        return bool(mass <= np.abs(x) @ absolute_product(self._B, np.abs(x)))

    def terms(self, eigenvalue: float) -> list[Term]:
        """Return the two parts of w."""
        a_diagonal, b_diagonal = self._diagonals
        mass = Term(self._sign * eigenvalue, self._B, b_diagonal, self.eigenvalue_unit)
        return [Term(-self._sign, self._A, a_diagonal), mass]

    @cached_property
    def eigenvalue_unit(self) -> float:
        """What a λ near zero is measured against: the least |a_ii / b_ii|, which no change of units moves.

        Where a_ii is zero, the rest of its row stands in. The unit is zero if A gives none.
        """
        stiffness, mass = map(np.abs, self._diagonals)
        with np.errstate(all="ignore"):
            ratios = stiffness / mass
            if not stiffness.all():
                units = np.where(mass > 0, mass**-0.5, 0.0)
                ratios = np.where(stiffness > 0, ratios, units * absolute_product(self._A, units))
        ratios = ratios[(ratios > 0) & (ratios < math.inf)]
        return float(ratios.min()) if len(ratios) else 0.0

    @cached_property
    def _diagonals(self) -> tuple[Vector, Vector]:
        return self._A.diagonal(), self.b_row_sums if self._B is None else self._B.diagonal()

    def _products(self, x: Vector) -> tuple[Vector, Vector]:
        return product(self._A, x), x if self._B is None else product(self._B, x)

    def _slack(self, eigenvalue: float, Ax: Vector, Bx: Vector) -> Vector:
        w = eigenvalue * Bx
        w -= Ax
        w *= self._sign
        return w


def as_eigenvalue(value: Any) -> float:
    """Return a real number as a float."""
    if np.ndim(value) != 0 or np.asarray(value).dtype.kind not in "iuf":
        raise InputError(f"eigenvalue must be a real number, not {value!r}.")
    return float(value)
