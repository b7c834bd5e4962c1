"""What is left of an expression beyond degree two: terms φ(t_1, …, t_k), in which each t is a quadratic.

Only φ is differentiated symbolically, and it stays small however large the quadratics are.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.core import expr as nodes
from pyomo.core.expr.calculus.derivatives import Modes, differentiate
from pyomo.core.expr.calculus.diff_with_pyomo import DifferentiationException

from eicp.ipopt.quadratics import Columns, Quadratic
from eicp_models import InputError
from eicp_models.formulations.algebra import Expression

# Smooth functions that Pyomo's differentiation lacks.
_REWRITTEN: dict[str, Callable[[Expression], Expression]] = {
    "sinh": lambda t: (pyo.exp(t) - pyo.exp(-t)) / 2,
    "cosh": lambda t: (pyo.exp(t) + pyo.exp(-t)) / 2,
    "tanh": lambda t: 1 - 2 / (pyo.exp(2 * t) + 1),
    "asinh": lambda t: pyo.log(t + pyo.sqrt(t**2 + 1)),
    "acosh": lambda t: pyo.log(t + pyo.sqrt(t**2 - 1)),
    "atanh": lambda t: pyo.log((1 + t) / (1 - t)) / 2,
}


def additive_terms(expression: Expression, factor: Expression = 1) -> Iterator[Expression]:
    """Split a sum into its terms, so that each is differentiated by its own few variables."""
    arguments: Any = expression.args if expression.is_expression_type() else ()
    if expression.is_named_expression_type():
        yield from additive_terms(expression.expr, factor)
    elif isinstance(expression, nodes.SumExpression):
        for argument in arguments:
            yield from additive_terms(argument, factor) if _varies(argument) else [factor * argument]
    elif isinstance(expression, nodes.NegationExpression):
        yield from additive_terms(arguments[0], -factor)
    elif isinstance(expression, nodes.ProductExpression) and _varies(arguments[1]) and not _varies(arguments[0]):
        yield from additive_terms(arguments[1], factor * arguments[0])
    else:
        yield factor * expression


class Nonlinear:
    """One term φ(t), with its first and second derivatives by t.

    Attributes
    ----------
    inner : list of Quadratic
        The t_k.
    curved : list of (k, l)
        Where the Hessian of φ, both triangles, can be nonzero.
    """

    def __init__(self, expression: Expression, columns: Columns) -> None:
        self.inner: list[Quadratic] = []
        self._stand_ins: list[Expression] = []
        outer = self._abstract(expression, columns)
        gradient = self._differentiate(outer)
        hessian = {
            (row, column): entry
            for row, slope in enumerate(gradient)
            for column, entry in enumerate(self._differentiate(slope))
            if not (pyo.is_constant(entry) and pyo.value(entry) == 0)
        }
        self.curved = list(hessian)
        self._tape = Tape(self._stand_ins, [[outer], gradient, list(hessian.values())])

    def derivatives(self, order: int, t: list[float]) -> list[float]:
        """Return [φ], the gradient, or the Hessian's entries at `curved`, for order 0, 1 or 2."""
        return self._tape.evaluate(order, t)

    def _abstract(self, node: Expression, columns: Columns) -> Expression:
        """Return the expression with a stand-in variable for each largest quadratic part."""
        if not _varies(node):
            return node
        if node.is_named_expression_type():
            return self._abstract(node.expr, columns)
        quadratic = Quadratic(node, columns)
        if quadratic.remainder is None:
            return self._stand_in(quadratic)
        if isinstance(node, nodes.SumExpression):
            rest = [self._abstract(term, columns) for term in additive_terms(quadratic.remainder)]
            return self._stand_in(quadratic) + pyo.quicksum(rest)
        arguments = tuple(self._abstract(argument, columns) for argument in node.args)
        if isinstance(node, nodes.UnaryFunctionExpression) and node.getname() in _REWRITTEN:
            return _REWRITTEN[node.getname()](*arguments)
        return node.create_node_with_local_data(arguments)

    def _stand_in(self, quadratic: Quadratic) -> Expression:
        variable = pyo.Var()
        variable.construct()
        self.inner.append(quadratic)
        self._stand_ins.append(variable)
        return variable

    def _differentiate(self, expression: Expression) -> list[Expression]:
        if not _varies(expression):
            return [0] * len(self._stand_ins)
        try:
            return differentiate(expression, wrt_list=self._stand_ins, mode=Modes.reverse_symbolic)
        except (DifferentiationException, TypeError) as error:
            raise InputError(
                f"Ipopt needs two derivatives, which Pyomo cannot form ({error}); use smooth built-in functions."
            ) from error


class Tape:
    """Evaluates groups of expressions. Derivatives share most of their nodes, and each is visited once."""

    def __init__(self, inputs: list[Expression], groups: list[list[Expression]]) -> None:
        self._slots = {id(variable): slot for slot, variable in enumerate(inputs)}
        self._steps: list[tuple[Expression, list[int] | None]] = []
        self._outputs = [([self._record(root) for root in group], len(self._steps)) for group in groups]

    def evaluate(self, group: int, inputs: list[float]) -> list[float]:
        """Return the values of one group; NaN for an expression outside its domain."""
        outputs, steps = self._outputs[group]
        values: list[Any] = list(inputs)
        for node, arguments in self._steps[:steps]:
            try:
                value = (
                    pyo.value(node) if arguments is None else node._apply_operation([values[k] for k in arguments])
                )
            except (ArithmeticError, ValueError):
                value = math.nan
            values.append(math.nan if isinstance(value, complex) else value)
        return [values[slot] for slot in outputs]

    def _record(self, node: Expression) -> int:
        if id(node) not in self._slots:
            arguments = [self._record(argument) for argument in node.args] if _varies(node) else None
            self._slots[id(node)] = len(self._slots)
            self._steps.append((node, arguments))
        return self._slots[id(node)]


def _varies(node: Expression) -> bool:
    return bool(pyo.is_potentially_variable(node))
