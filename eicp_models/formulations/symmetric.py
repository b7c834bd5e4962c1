"""The three programs of Júdice, Raydan, Rosa and Santos (2008), whose stationary points solve a symmetric EiCP.

A and B are those of the standard form: scaled, and in the "eicp" convention. xᵀAx and xᵀBx are named as
variables, which keeps the Hessian as sparse as the matrices; that of the quotient itself is dense.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from eicp_models.errors import InputError
from eicp_models.formulations.algebra import Expression, quadratic_form
from eicp_models.formulations.base import indexed, new_model, own_problem, refuse_mixed, starting_point
from eicp_models.problems.eicp import EiCP
from eicp_models.problems.shift import copositive_shift
from eicp_models.types import Convention, Matrix, MatrixLike, Vector


def rayleigh(
    A: MatrixLike | EiCP,
    B: MatrixLike = None,
    *,
    convention: Convention | None = None,
    free: Any = None,
    x0: Any = None,
) -> pyo.ConcreteModel:
    """Minimise −xᵀAx / xᵀBx on the unit simplex, or with free indices on the unit sphere.

    Parameters
    ----------
    A, B, convention, free, x0
        As for `eicp.solve`. A and B must be symmetric.

    Returns
    -------
    ConcreteModel
        With the variable `x[0] … x[n−1]`, and the caller's λ as the expression `eigenvalue`.

    Examples
    --------
    >>> model = rayleigh([[20, 10], [10, 20]], convention="pareto")
    >>> model.x[0].value, pyo.value(model.eigenvalue)
    (0.5, 30.0)
    """
    problem = _symmetric(own_problem(A, B, convention, free), "Rayleigh")
    model = _quotient_model("rayleigh", problem, starting_point(problem, x0), shift=0.0)
    model.objective = pyo.Objective(expr=-model.numerator / model.denominator)
    return model


def logarithmic(
    A: MatrixLike | EiCP, B: MatrixLike = None, *, convention: Convention | None = None, x0: Any = None
) -> pyo.ConcreteModel:
    """Minimise ln xᵀBx − ln xᵀAx on the unit simplex. Arguments and result are those of `rayleigh`.

    Where A may not be strictly copositive, A + σB takes its place, and `eigenvalue` is shifted back.
    """
    problem = _symmetric(own_problem(A, B, convention), "logarithmic")
    refuse_mixed(problem, "logarithmic")
    shift = copositive_shift(problem.standard)
    model = _quotient_model("logarithmic", problem, starting_point(problem, x0), shift)
    model.numerator.setlb(0.0)
    model.objective = pyo.Objective(expr=pyo.log(model.denominator) - pyo.log(model.numerator))
    return model


def quadratic(
    A: MatrixLike | EiCP, B: MatrixLike = None, *, convention: Convention | None = None, x0: Any = None
) -> pyo.ConcreteModel:
    """Maximise xᵀAx over x ≥ 0 with xᵀBx ≤ 1. Arguments and result are those of `rayleigh`.

    Where A may not be strictly copositive, A + σB takes its place, and `eigenvalue` is shifted back.
    """
    problem = _symmetric(own_problem(A, B, convention), "quadratic")
    refuse_mixed(problem, "quadratic")
    form = problem.standard
    if not form.definite:
        raise InputError("The quadratic formulation needs a positive definite B; use eicp_models.rayleigh.")
    shift, start = copositive_shift(form), starting_point(problem, x0)
    start /= np.sqrt(start @ (form.B @ start))

    model = new_model("quadratic", problem)
    model.x = pyo.Var(model.indices, bounds=(0.0, None), initialize=indexed(start))
    xAx = quadratic_form(_shifted(problem, shift), model.x.values())
    xBx = quadratic_form(form.B, model.x.values())
    model.normalization = pyo.Constraint(expr=xBx <= 1)
    model.objective = pyo.Objective(expr=xAx, sense=pyo.maximize)
    model.eigenvalue = _eigenvalue(problem, xAx / xBx, shift)
    return model


def _quotient_model(name: str, problem: EiCP, start: Vector, shift: float) -> pyo.ConcreteModel:
    """Return a model, yet without objective, in which numerator / denominator is the shifted quotient."""
    form, A = problem.standard, _shifted(problem, shift)
    model = new_model(name, problem)
    if form.mixed:
        start = start / np.linalg.norm(start)
    bounds = {i: (None if form.free[i] else 0.0, None) for i in model.indices}
    model.x = pyo.Var(model.indices, bounds=bounds, initialize=indexed(start))
    x = list(model.x.values())
    size = pyo.quicksum(x_i**2 for x_i in x) if form.mixed else pyo.quicksum(x)
    model.normalization = pyo.Constraint(expr=size == 1)

    model.numerator = pyo.Var(initialize=float(start @ (A @ start)))
    model.denominator = pyo.Var(bounds=(0.0, None), initialize=max(0.0, float(start @ (form.B @ start))))
    model.define_numerator = pyo.Constraint(expr=model.numerator == quadratic_form(A, x))
    model.define_denominator = pyo.Constraint(expr=model.denominator == quadratic_form(form.B, x))
    model.eigenvalue = _eigenvalue(problem, model.numerator / model.denominator, shift)
    return model


def _symmetric(problem: EiCP, formulation: str) -> EiCP:
    if not problem.symmetric:
        raise InputError(f"The {formulation} formulation needs symmetric A and B; use eicp_models.gap.")
    return problem


def _shifted(problem: EiCP, shift: float) -> Matrix:
    form = problem.standard
    return form.A + shift * form.B if shift else form.A


def _eigenvalue(problem: EiCP, quotient: Expression, shift: float) -> pyo.Expression:
    return pyo.Expression(expr=problem.standard.to_caller(1.0) * (quotient - shift))
