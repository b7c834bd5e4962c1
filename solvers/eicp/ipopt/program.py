"""A Pyomo model as it stands now, as a nonlinear program with exact sparse derivatives."""

import math
from itertools import accumulate

import numpy as np
import pyomo.environ as pyo

from eicp.ipopt.quadratics import Pattern, QuadraticRows
from eicp.ipopt.reader import reader_of
from eicp_models import InputError
from eicp_models.formulations.algebra import Expression, require_terms_fit
from eicp_models.types import Indices, Vector


class Program:
    """Minimise f(x) subject to lower ≤ x ≤ upper and row_lower ≤ g(x) ≤ row_upper.

    x holds the variables that are used and not fixed, and g the constraints that depend on them. The public
    methods that take x have the names and meanings of cyipopt's callbacks.

    Inside, z = (1, every variable). Function 0 is the objective. Each function is its own quadratic row plus
    terms φ(t), whose t are further quadratic rows: the chain rule joins them.
    """

    def __init__(self, model: pyo.Block) -> None:
        self.model, self.goal = model, _only_objective(model)
        self.sign = 1.0 if self.goal.sense == pyo.minimize else -1.0
        constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        reader = reader_of(model)
        functions = reader.read(model, [self.goal, *constraints])
        self._columns, everything = reader.columns, list(reader.columns.variables)
        self._z = np.array([1.0, *map(_start, everything)])

        self._terms = [term for function in functions for term in function.nonlinear]
        self._term_owner = np.repeat(np.arange(len(functions)), [len(f.nonlinear) for f in functions])
        sizes = [len(term.inner) for term in self._terms]
        self._term_rows = list(accumulate(sizes, initial=len(functions)))
        self._row_owner = np.concatenate([np.arange(len(functions)), np.repeat(self._term_owner, sizes)])
        quadratics = [f.quadratic for f in functions] + [t for term in self._terms for t in term.inner]
        self._rows = QuadraticRows(quadratics, np.array([False, *(not v.fixed for v in everything)]))
        if not (self._rows.finite and np.isfinite(self._z).all()):
            raise InputError("A coefficient or a variable's value in the model is NaN or infinite.")

        entries = self._rows.gradient_pattern
        self._free = np.unique(entries.columns)
        self.variables = [everything[column - 1] for column in self._free.tolist()]
        _refuse_discrete(self.variables)
        self.start = self._z[self._free]
        self.lower, self.upper = _limits([variable.bounds for variable in self.variables])
        position = np.zeros(len(self._z), dtype=np.intp)
        position[self._free] = np.arange(len(self._free))

        self._first = Pattern(self._row_owner[entries.rows], position[entries.columns])
        self._in_objective = int(np.searchsorted(self._first.rows, 1))
        self._varying = np.unique(self._first.rows[self._in_objective :])
        self.constraints_kept = [constraints[k - 1] for k in self._varying.tolist()]
        lower, upper = _limits([c.to_bounded_expression(evaluate_bounds=True)[::2] for c in constraints])
        self.row_lower, self.row_upper = lower[self._varying - 1], upper[self._varying - 1]
        self._all_limits = lower, upper

        self._pair, self._left, self._right, self._pair_owner = self._curvature_products()
        self._second = Pattern(
            position[np.concatenate([self._rows.hessian_rows, entries.columns[self._left]])],
            position[np.concatenate([self._rows.hessian_columns, entries.columns[self._right]])],
        )
        self._memory: dict[int, tuple[bytes, Vector]] = {}

    def objective(self, x: Vector) -> float:
        return self.sign * float(self._remembered(0, x)[0])

    def constraints(self, x: Vector) -> Vector:
        return self._remembered(0, x)[self._varying]

    def gradient(self, x: Vector) -> Vector:
        gradient, count = np.zeros(len(x)), self._in_objective
        gradient[self._first.columns[:count]] = self.sign * self._remembered(1, x)[:count]
        return gradient

    def jacobianstructure(self) -> tuple[Indices, Indices]:
        count = self._in_objective
        return np.searchsorted(self._varying, self._first.rows[count:]), self._first.columns[count:]

    def jacobian(self, x: Vector) -> Vector:
        return self._remembered(1, x)[self._in_objective :]

    def hessianstructure(self) -> tuple[Indices, Indices]:
        return self._second.rows, self._second.columns

    def hessian(self, x: Vector, multipliers: Vector, objective_factor: float) -> Vector:
        z = self._point(x)
        weights = np.zeros(self._term_rows[0])
        weights[0], weights[self._varying] = self.sign * objective_factor, multipliers
        inner, gradients = self._rows.values(z), self._rows.gradients(z)
        flat = self._rows.hessian(weights[self._row_owner] * self._slopes(inner))
        curvature = (weights[self._pair_owner] * self._outer(2, inner))[self._pair]
        return self._second.sum(np.concatenate([flat, curvature * gradients[self._left] * gradients[self._right]]))

    def violation(self, x: Vector, *, constant_only: bool = False) -> float:
        """Return the largest violation of a constraint, relative to its bound where that exceeds 1."""
        body, (lower, upper) = self._remembered(0, x)[1:], self._all_limits
        nearest = np.clip(body, lower, upper)
        excess = np.abs(body - nearest) / np.maximum(1.0, np.abs(nearest))
        if constant_only:
            excess[self._varying - 1] = 0.0
        return float(np.nan_to_num(excess, nan=math.inf).max(initial=0.0))

    def columns_of(self, variable: pyo.Var) -> Indices:
        """Return what `pick` needs to find the entries of an indexed variable."""
        return self._columns.of(list(variable.values()))

    def pick(self, columns: Indices, x: Vector) -> Vector:
        """Return the values of variables, fixed or not, at the point x."""
        return self._point(x)[columns]

    def _point(self, x: Vector) -> Vector:
        self._z[self._free] = x
        return self._z

    def _remembered(self, order: int, x: Vector) -> Vector:
        """Return all values or all first derivatives; Ipopt asks for the objective's and the others' apart."""
        key = x.tobytes()
        if order not in self._memory or self._memory[order][0] != key:
            self._memory[order] = key, (self._first_derivatives if order else self._values)(self._point(x))
        return self._memory[order][1]

    def _values(self, z: Vector) -> Vector:
        inner, count = self._rows.values(z), self._term_rows[0]
        return inner[:count] + np.bincount(self._term_owner, self._outer(0, inner), count)

    def _first_derivatives(self, z: Vector) -> Vector:
        slopes = self._slopes(self._rows.values(z))
        return self._first.sum(slopes[self._rows.gradient_pattern.rows] * self._rows.gradients(z))

    def _slopes(self, inner: Vector) -> Vector:
        """Return the derivative of each row's function by that row."""
        return np.concatenate([np.ones(self._term_rows[0]), self._outer(1, inner)])

    def _outer(self, order: int, inner: Vector) -> Vector:
        """Return the derivatives of one order of every φ, one term after another."""
        t, results = inner.tolist(), []
        for term, row in zip(self._terms, self._term_rows, strict=False):
            results += term.derivatives(order, t[row : row + len(term.inner)])
        return np.array(results, dtype=float)

    def _curvature_products(self) -> tuple[Indices, Indices, Indices, Indices]:
        """List the lower triangle of Σ φ_kl ∇t_k ∇t_lᵀ: for each product, its φ_kl and its two gradient entries.

        The last array gives the function of each φ_kl.
        """
        pairs = [
            (row + k, row + j)
            for term, row in zip(self._terms, self._term_rows, strict=False)
            for k, j in term.curved
        ]
        left_row, right_row = np.array(pairs, dtype=np.intp).reshape(-1, 2).T
        entries = self._rows.gradient_pattern
        begins = np.searchsorted(entries.rows, np.arange(self._rows.count + 1))
        lengths = np.diff(begins)
        counts = lengths[left_row] * lengths[right_row]
        require_terms_fit(int(counts.sum()) // 2, "The Hessian of the model's nonlinear parts")
        pair = np.repeat(np.arange(len(pairs)), counts)
        left, right = np.divmod(np.arange(len(pair)) - (counts.cumsum() - counts)[pair], lengths[right_row][pair])
        left, right = left + begins[left_row][pair], right + begins[right_row][pair]
        lower = entries.columns[left] >= entries.columns[right]
        return pair[lower], left[lower], right[lower], self._row_owner[left_row]


def _only_objective(model: pyo.Block) -> Expression:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"The model has {len(objectives)} active objectives; leave exactly one active.")
    return objectives[0]


def _start(variable: Expression) -> float:
    if variable.value is None and variable.fixed:
        raise InputError(f"The variable {variable.name} is fixed but has no value; give it one.")
    return 0.0 if variable.value is None else float(variable.value)


def _refuse_discrete(variables: list[Expression]) -> None:
    for variable in variables:
        if not variable.is_continuous():
            raise InputError(
                f"Ipopt cannot take the discrete variable {variable.name}; fix it, or choose another solver."
            )


def _limits(bounds: list[tuple[float | None, float | None]]) -> tuple[Vector, Vector]:
    lower = [-math.inf if low is None else low for low, _ in bounds]
    upper = [math.inf if high is None else high for _, high in bounds]
    return np.array(lower, dtype=float), np.array(upper, dtype=float)
