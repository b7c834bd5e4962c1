"""Read a Pyomo model once, and afterwards only what has changed in it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple
from weakref import WeakKeyDictionary

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from eicp.ipopt.nonlinear import Nonlinear, additive_terms
from eicp.ipopt.quadratics import Columns, Quadratic
from eicp_models import InputError
from eicp_models.formulations.algebra import Expression
from eicp_models.formulations.checkpoints import checked

# Other active components, such as disjuncts or SOS constraints, restrict a model in ways that Ipopt cannot see.
_UNDERSTOOD = {pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix}
_DATA = {pyo.Var, pyo.Param, pyo.Expression, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.BuildAction, pyo.BuildCheck}


class Function(NamedTuple):
    """An objective, or the body of a constraint, and the expression that it was read from."""

    source: Expression
    quadratic: Quadratic
    nonlinear: list[Nonlinear]


class Reader:
    """The functions of one model. Fixed variables and mutable parameters stay symbols in them."""

    def __init__(self) -> None:
        self.columns = Columns()
        self._functions: dict[int, Function] = {}
        self._named: dict[int, Expression] = {}

    def read(self, model: pyo.Block, components: list[Expression]) -> list[Function]:
        """Return the function of each objective or constraint."""
        _refuse_unknown_components(model)
        variables = list(model.component_data_objects(pyo.Var))
        self.columns.of(variables)
        named = {id(part): part.expr for part in model.component_data_objects((pyo.Expression, pyo.Objective))}
        if any(self._named.get(key, expression) is not expression for key, expression in named.items()):
            self._functions = {}
        self._named = named
        stale = [
            (component, component.expr if component.ctype is pyo.Objective else component.body)
            for component in checked(components)
            if (known := self._functions.get(id(component))) is None or known.source is not component.expr
        ]
        with _unfixed(variables), PauseGC():
            for component, body in checked(stale):
                self._functions[id(component)] = self._function(component, body)
        return [self._functions[id(component)] for component in components]

    def _function(self, component: Expression, body: Expression) -> Function:
        quadratic = Quadratic(body, self.columns)
        terms = [] if quadratic.remainder is None else additive_terms(quadratic.remainder)
        try:
            nonlinear = [Nonlinear(term, self.columns) for term in terms]
        except InputError as error:
            raise InputError(f"In {component.name}: {error}") from error
        return Function(component.expr, quadratic, nonlinear)


_READERS: WeakKeyDictionary[pyo.Block, Reader] = WeakKeyDictionary()


def reader_of(model: pyo.Block) -> Reader:
    """Return the model's reader, which lives as long as the model."""
    return _READERS.setdefault(model, Reader())


@contextmanager
def _unfixed(variables: list[Expression]) -> Iterator[None]:
    fixed = [variable for variable in variables if variable.fixed]
    try:
        for variable in fixed:
            variable.fixed = False
        yield
    finally:
        for variable in fixed:
            variable.fixed = True


def _refuse_unknown_components(model: pyo.Block) -> None:
    if unknown := model.collect_ctypes(active=True) - _UNDERSTOOD - _DATA:
        kinds = ", ".join(sorted(kind.__name__ for kind in unknown))
        raise InputError(f"Ipopt cannot take components of type {kinds}; transform them, or use another solver.")
