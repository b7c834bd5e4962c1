"""Polynomials of degree two at most, read from Pyomo and evaluated as sparse arrays."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp

from eicp_models.formulations.algebra import Expression
from eicp_models.types import Indices, Mask, Vector

# The column that always holds 1, so that constant and linear terms are products of two columns too.
ONE = 0


class Columns(dict[int, int]):
    """Numbers variables from 1 as they are met; the keys are their ids."""

    def __init__(self) -> None:
        self.variables: list[Expression] = []

    def of(self, variables: Sequence[Expression]) -> Indices:
        """Return the column of each variable."""
        keys = list(map(id, variables))
        for key, variable in dict(zip(keys, variables, strict=True)).items():
            if key not in self:
                self.variables.append(variable)
                self[key] = len(self.variables)
        return np.fromiter(map(self.__getitem__, keys), np.intp, len(keys))


class Quadratic:
    """Σ_k c_k z[first_k] z[second_k], from the polynomial part of one of Pyomo's standard representations."""

    def __init__(self, repn: Any, columns: Columns) -> None:
        linear = columns.of(repn.linear_vars)
        pairs = columns.of(list(chain.from_iterable(repn.quadratic_vars)))
        self.first = np.concatenate([[ONE], linear, pairs[::2]])
        self.second = np.concatenate([np.full(1 + len(linear), ONE), pairs[1::2]])
        given = [repn.constant, *repn.linear_coefs, *repn.quadratic_coefs]
        numeric = set(map(type, given)) <= {int, float}
        self._mutable = {} if numeric else {k: c for k, c in enumerate(given) if not pyo.is_constant(c)}
        self._coefficients = np.array(given if numeric else list(map(pyo.value, given)), dtype=float)

    def coefficients(self) -> Vector:
        """Return the c_k for the parameters' present values."""
        for k, coefficient in self._mutable.items():
            self._coefficients[k] = pyo.value(coefficient)
        return self._coefficients


class Pattern:
    """The distinct positions among (row, column) pairs, in row order. `slots` tells where each pair went."""

    def __init__(self, rows: Indices, columns: Indices) -> None:
        width = int(columns.max(initial=0)) + 1
        keys, self.slots = np.unique(rows * width + columns, return_inverse=True)
        self.rows, self.columns = np.divmod(keys, width)
        self.size = len(keys)

    def sum(self, values: Vector) -> Vector:
        """Add up one value for each pair, by position."""
        return np.bincount(self.slots, values, self.size).astype(float, copy=False)


class QuadraticRows:
    """Many quadratics, evaluated together and differentiated by the columns marked `free`."""

    def __init__(self, quadratics: Sequence[Quadratic], free: Mask) -> None:
        self.count = len(quadratics)
        row = np.repeat(np.arange(self.count), [len(quadratic.first) for quadratic in quadratics])
        first = np.concatenate([quadratic.first for quadratic in quadratics])
        second = np.concatenate([quadratic.second for quadratic in quadratics])
        coefficient = np.concatenate([quadratic.coefficients() for quadratic in quadratics])
        self.finite = bool(np.isfinite(coefficient).all())

        # Each row is Σ z_i (Cz)_(row, i), and its gradient is Dz: two sparse products.
        self._halves = Pattern(row, second)
        self._C = sp.csr_array((coefficient, (self._halves.slots, first)), (self._halves.size, len(free)))
        by, other = np.concatenate([first, second]), np.concatenate([second, first])
        kept = free[by]
        self.gradient_pattern = pattern = Pattern(np.tile(row, 2)[kept], by[kept])
        self._D = sp.csr_array(
            (np.tile(coefficient, 2)[kept], (pattern.slots, other[kept])), (pattern.size, len(free))
        )

        curved = free[first] & free[second]
        self.hessian_rows = np.maximum(first, second)[curved]
        self.hessian_columns = np.minimum(first, second)[curved]
        self._hessian_owner = row[curved]
        self._hessian_value = np.where(first == second, 2 * coefficient, coefficient)[curved]

    def values(self, z: Vector) -> Vector:
        """Return each row's value."""
        return np.bincount(self._halves.rows, (self._C @ z) * z[self._halves.columns], self.count).astype(float)

    def gradients(self, z: Vector) -> Vector:
        """Return the first derivatives, at the positions of `gradient_pattern`."""
        return self._D @ z

    def hessian(self, weights: Vector) -> Vector:
        """Return the terms of Σ weight · Hessian, at `hessian_rows` and `hessian_columns`, which may repeat."""
        return weights[self._hessian_owner] * self._hessian_value
