"""Polynomials of degree two at most, read from Pyomo and evaluated as sparse arrays."""

from collections.abc import Sequence
from itertools import chain

import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp
from pyomo.core.expr import LinearExpression, NegationExpression, ProductExpression, SumExpression
from pyomo.repn import generate_standard_repn

from eicp_models.formulations.algebra import Expression
from eicp_models.formulations.checkpoints import checked
from eicp_models.types import Indices, Mask, Vector

# The column that always holds 1, so that constant and linear terms are products of two columns too.
ONE = 0


class Columns(dict[int, int]):
    """Numbers variables from 1 as they are met; the keys are their ids."""

    def __init__(self) -> None:
        self.variables: list[Expression] = []

    def of(self, variables: Sequence[Expression]) -> Indices:
        """Return the column of each variable."""
        columns = list(map(self.get, map(id, variables)))
        if None not in columns:
            return np.array(columns, dtype=np.intp)
        for variable in variables:
            if id(variable) not in self:
                self.variables.append(variable)
                self[id(variable)] = len(self.variables)
        return self.of(variables)


class Quadratic:
    """Σ_k c_k z[first_k] z[second_k]: the part of an expression of degree two at most.

    `remainder` is the rest of the expression, or None.
    """

    def __init__(self, expression: Expression, columns: Columns) -> None:
        # Pyomo takes three times as long over x_i · (a linear row) as over the row, so the row is read alone.
        rows: list[tuple[float, Expression, Expression]] = []
        repn = generate_standard_repn(_without_rows(expression, 1.0, rows), compute_values=False)
        self.remainder: Expression | None = repn.nonlinear_expr
        pairs = columns.of(list(chain.from_iterable(repn.quadratic_vars)))
        first, second = [pairs[::2]], [pairs[1::2]]
        given, signs = list(repn.quadratic_coefs), [np.ones(len(repn.quadratic_coefs))]
        parts = [(1.0, ONE, repn)] + [
            (sign, columns.of([variable])[0], generate_standard_repn(row, compute_values=False))
            for sign, variable, row in checked(rows)
        ]
        for sign, column, part in checked(parts):
            first.append(np.append(columns.of(part.linear_vars), ONE))
            second.append(np.full(len(first[-1]), column))
            signs.append(np.full(len(first[-1]), sign))
            given += [*part.linear_coefs, part.constant]
        self.first, self.second = np.concatenate(first), np.concatenate(second)
        self._signs = np.concatenate(signs)
        numeric = set(map(type, given)) <= {int, float}
        self._mutable = {} if numeric else {k: c for k, c in enumerate(given) if not pyo.is_constant(c)}
        self._coefficients = np.array(given if numeric else list(map(pyo.value, given)), dtype=float)

    def coefficients(self) -> Vector:
        """Return the c_k for the parameters' present values."""
        for k, coefficient in self._mutable.items():
            self._coefficients[k] = pyo.value(coefficient)
        return self._signs * self._coefficients


def _without_rows(node: Expression, sign: float, rows: list[tuple[float, Expression, Expression]]) -> Expression:
    """Return the expression less its terms ±variable · linear row, which are added to `rows`."""
    if type(node) is SumExpression:
        return SumExpression([_without_rows(argument, sign, rows) for argument in node.args])
    if type(node) is NegationExpression:
        return -_without_rows(node.args[0], -sign, rows)
    if type(node) is ProductExpression:
        variable, row = node.args
        if type(row) is LinearExpression and pyo.is_variable_type(variable) and not variable.fixed:
            rows.append((sign, variable, row))
            return 0.0
    return node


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
