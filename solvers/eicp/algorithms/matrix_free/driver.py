"""`auto` for an `OperatorEiCP`: iterate by products, and assemble a small operator if that proves cheaper."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from eicp.algorithms.matrix_free.asymmetric import find_solution
from eicp.algorithms.matrix_free.products import Map, Products, Reporter
from eicp.algorithms.matrix_free.symmetric import local_maximum
from eicp.core.result import Result, Status
from eicp.core.run import Halt, Run
from eicp.steps.system import EXACT_RESIDUAL
from eicp_models import EiCP
from eicp_models.limits import dense_fits
from eicp_models.matrices.facts import extended, symmetric_part
from eicp_models.problems.operators.linear_map import LinearMap
from eicp_models.problems.operators.problem import OperatorEiCP
from eicp_models.types import Vector

# Up to this order, factorizing takes seconds at most. Assembling costs n products, so it is done once twice
# that many iterations, and a few more, have not sufficed.
_LARGEST_ASSEMBLED, _SPARE_ITERATIONS = 3000, 100
# The iteration aims this far below tol, and again as far below that whenever the judge is not content.
_FIRST_MARGIN, _TIGHTENING = 0.9, 1e-2
_SCATTER = 0.5  # of the start's entries about 1, which breaks any symmetry


class _Impatience(Exception):
    """Iterating has cost more than assembling would."""


def solve_operator(
    problem: OperatorEiCP, preconditioner: LinearMap | None, run: Run, by_entries: Callable[..., Result]
) -> Status:
    """Solve until the residual is within `tol` and λ has settled, or with `polish` to rounding accuracy.

    `by_entries` solves the assembled `EiCP`, which may turn out to hold supports, multipliers or an indefinite B.
    """
    run.info.update(stages={}, factorizations=0)
    products = _standard_products(problem, preconditioner, run)
    small = products.n <= _LARGEST_ASSEMBLED and dense_fits(products.n)
    try:
        run.check_limits()
        finished = _iterate(problem, _impatient(products) if small else products, run)
    except _Impatience:
        finished = False
    except Halt:
        if run.solved:
            run.notes.append("It ended before λ was refined and checked, so λ may be inexact or a saddle point.")
        raise
    if finished:
        return Status.STALLED
    if small:
        return _solve_assembled(problem, products, run, by_entries)
    if run.solved:
        run.notes.append("Progress ended before λ had settled, so λ may be inexact.")
    elif not problem.symmetric:
        run.notes.append("Products alone cannot solve every asymmetric problem; assembled matrices allow more.")
    if preconditioner is None:
        run.notes.append("If the problem is stiff, pass a preconditioner.")
    return Status.STALLED


def _iterate(problem: OperatorEiCP, products: Products, run: Run) -> bool:
    """Tell whether the iteration ended at a point that is finished, and that the judge accepts."""
    x, generic = _start(problem, products, run)
    while True:
        if problem.symmetric:
            point = local_maximum(products, x, generic=generic)
        else:
            point = find_solution(products, x, keep_near=not generic)
        solved = run.settle(_lifted(problem, point.x))
        settled = replace(products, target=run.tol).is_finished(point)
        if solved or not products.is_finished(point) or point.residual <= EXACT_RESIDUAL:
            return solved and settled
        x, products = point.x, replace(products, target=_TIGHTENING * point.residual)


def _start(problem: OperatorEiCP, products: Products, run: Run) -> tuple[Vector, bool]:
    """Return x0 if it has mass, else a random point, smoothed by the preconditioner; and whether it is random."""
    if run.x0 is not None:
        x = run.x0[problem.kept] / problem.units
        if x.any() and np.isfinite(products.evaluate(x).residual):
            return x, False
    x = 1 + _SCATTER * run.rng.uniform(-1, 1, products.n)
    if products.precondition is not None:
        smooth = products.precondition(products.times_b(x))
        smooth = products.clipped(smooth * np.sign(smooth @ x))
        x = smooth if np.isfinite(smooth).all() and smooth @ products.times_b(smooth) > 0 else x
    return x, True


def _lifted(problem: OperatorEiCP, x: Vector) -> Vector:
    return extended(problem.units * x, problem.kept, problem.n)


def _standard_products(problem: OperatorEiCP, preconditioner: LinearMap | None, run: Run) -> Products:
    units = problem.units
    unchanged = len(units) == problem.n and np.all(units == 1)

    def congruent(linear_map: LinearMap | None, factor: float, units: Vector) -> Map:
        if linear_map is None:
            weights = factor if unchanged else factor * units**2
            return lambda x: weights * x
        if unchanged:
            return lambda x: factor * linear_map.times(x)
        weights = factor * units
        return lambda x: weights * linear_map.times(extended(units * x, problem.kept, problem.n))[problem.kept]

    return Products(
        times_a=congruent(problem.A, problem.a_factor, units),
        times_b=congruent(problem.B, problem.b_factor, units),
        a_sizes=problem.a_sizes,
        b_sizes=problem.b_sizes,
        free=problem.free,
        precondition=None if preconditioner is None else congruent(preconditioner, 1.0, 1 / units),
        target=EXACT_RESIDUAL if run.polish else _FIRST_MARGIN * run.tol,
        run=run,
        report=Reporter(run, lambda x: _lifted(problem, x)),
    )


def _impatient(products: Products) -> Products:
    def report(stage: str, x: Vector) -> None:
        products.report(stage, x)
        if products.run.iterations >= 2 * products.n + _SPARE_ITERATIONS:
            raise _Impatience

    return replace(products, report=report)


def _solve_assembled(
    problem: OperatorEiCP, products: Products, run: Run, by_entries: Callable[..., Result]
) -> Status:
    def assembled(times: Callable[[Vector], Vector]) -> Vector:
        columns = np.eye(products.n)
        for column in columns:
            run.check_time()
            column[:] = times(column)
        return symmetric_part(columns) if problem.symmetric else columns.T

    sign = np.sign(problem.a_factor)  # in the caller's convention, so that messages speak of it
    A, B = sign * assembled(products.times_a), assembled(products.times_b)
    result = by_entries(
        EiCP(A, B, convention=problem.convention, free=problem.free, copy=False),
        "auto",
        None,
        tol=run.tol,
        seed=run.seed,
        time_limit=max(run.seconds_left, 0.0),
    )
    run.info.pop("local_optimum", None)
    run.info.update({key: result.info[key] for key in ("factorizations", "local_optimum") if key in result.info})
    run.notes.append(f"Iterating was slow, so the matrices were assembled from {products.n} products each.")
    (run.settle if result.success else run.offer)(_lifted(problem, result.x))
    return result.status
