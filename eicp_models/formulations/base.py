"""What the builders share: the problem behind a model, and the start."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from eicp_models.errors import InputError
from eicp_models.problems.ave import AVE
from eicp_models.problems.eicp import EiCP, as_problem
from eicp_models.problems.inputs import as_start
from eicp_models.types import Convention, MatrixLike, Vector


def own_problem(A: MatrixLike | EiCP, B: MatrixLike, convention: Convention | None, free: Any = None) -> EiCP:
    """Return the problem that a builder's arguments describe. Matrices are copied: the model outlives the call."""
    if isinstance(A, EiCP):
        return as_problem(A, B, convention, free)
    return EiCP(A, B, convention="eicp" if convention is None else convention, free=free)


def refuse_mixed(problem: EiCP, formulation: str) -> None:
    """Refuse free indices."""
    if problem.free.any():
        raise InputError(
            f"The {formulation} formulation cannot take free indices; eicp_models.rayleigh can, if the "
            "problem is symmetric."
        )


def starting_point(problem: EiCP, x0: Any) -> Vector:
    """Return x0, by default the barycentre, with Σ|x_i| = 1."""
    return np.full(problem.n, 1 / problem.n) if x0 is None else as_start(x0, problem.free)


def new_model(name: str, problem: EiCP | AVE) -> pyo.ConcreteModel:
    """Return a model with the index set `indices`, that remembers its problem for the judge."""
    model = pyo.ConcreteModel(name)
    model.indices = pyo.RangeSet(0, problem.n - 1)
    model._eicp_problem = problem
    return model


def problem_of(model: pyo.ConcreteModel) -> EiCP | AVE | None:
    """Return the problem that a model, or a clone of it, was built for."""
    return getattr(model, "_eicp_problem", None)


def indexed(vector: Vector) -> dict[int, float]:
    """Return a vector in the form that initializes a Pyomo variable."""
    return dict(enumerate(vector.tolist()))


def values(variable: pyo.Var) -> Vector:
    """Return the values of an indexed variable; NaN where it has none."""
    return np.array([entry.value for entry in variable.values()], dtype=float)
