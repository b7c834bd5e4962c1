"""The judge's residual inside a compiled loop: when to stop, and which point was the best.

Most iterates are no better than the best so far, and one row is enough to show it. The monitor remembers
that row, so the usual iteration costs it a few operations instead of a pass over the vectors.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from eicp.kernels.jit import kernel
from eicp.kernels.quotient import Iterate, refresh
from eicp_models.problems.matrices import ROW_SCALE_FLOOR
from eicp_models.problems.standard import StandardForm
from eicp_models.types import Mask, Vector

# Why a compiled loop returned.
GOING, CONVERGED, STUCK, SHORT_STEP = range(4)

# A residual this small is rounding error, once so many iterations have failed to lower it.
_ROUNDING = 1e-14
_PATIENCE = 500

_RECORD = np.dtype([("residual", "f8"), ("iteration", "i8"), ("witness", "i8")], align=True)


class Monitor(NamedTuple):
    """The rows' sizes, and the best point. `record` holds its residual and iteration, and the row to try first."""

    tol: float
    a_sums: Vector
    b_sums: Vector
    a_largest: float
    b_largest: float
    free: Mask
    best: Vector
    record: Any


def monitor_for(problem: StandardForm, tol: float) -> Monitor:
    """Return a monitor that has seen no point yet."""
    record = np.zeros(1, _RECORD)[0]
    record["residual"] = math.inf
    a_sums, b_sums = problem.a_row_sums, problem.b_row_sums
    return Monitor(tol, a_sums, b_sums, a_sums.max(), b_sums.max(), problem.free, np.empty(problem.n), record)


@kernel
def inspect(monitor: Monitor, point: Iterate) -> int:
    """Keep the point, which has ‖x‖∞ ≤ 1, if it is the best so far; return GOING, CONVERGED or STUCK."""
    record, now = monitor.record, point.now
    if not _has_witness(monitor, point):
        residual = _residual(monitor, point)
        if residual <= monitor.tol and now.age > 0:
            refresh(point)
            residual = _residual(monitor, point)
        if residual < record.residual:
            record.residual, record.iteration = residual, now.iterations
            x, best = point.x, monitor.best
            for i in range(len(x)):
                best[i] = x[i]
            return CONVERGED if residual <= monitor.tol else GOING
    at_rounding = record.residual < _ROUNDING and now.iterations > record.iteration + _PATIENCE
    return STUCK if at_rounding else GOING


@kernel
def _has_witness(monitor: Monitor, point: Iterate) -> bool:
    """Look for a row whose residual is surely above the record, from the last such row on."""
    x, Ax, Bx, a_sums, b_sums, free = point.x, point.Ax, point.Bx, monitor.a_sums, monitor.b_sums, monitor.free
    eigenvalue, level = point.now.eigenvalue, monitor.record.residual
    floor = ROW_SCALE_FLOOR * (monitor.a_largest + abs(eigenvalue) * monitor.b_largest)
    i = monitor.record.witness
    for _ in range(len(x)):
        w = eigenvalue * Bx[i] - Ax[i]
        allowed = level * max(a_sums[i] + abs(eigenvalue) * b_sums[i], floor)
        if w < -allowed or (w > allowed and (x[i] > level or free[i])):
            monitor.record.witness = i
            return True
        i = i + 1 if i + 1 < len(x) else 0
    return False


@kernel
def _residual(monitor: Monitor, point: Iterate) -> float:
    x, Ax, Bx, a_sums, b_sums, free = point.x, point.Ax, point.Bx, monitor.a_sums, monitor.b_sums, monitor.free
    eigenvalue = point.now.eigenvalue
    if not math.isfinite(eigenvalue):
        return math.inf
    x_largest = row_largest = worst = 0.0
    for i in range(len(x)):
        x_largest = max(x_largest, abs(x[i]))
        row_largest = max(row_largest, a_sums[i] + abs(eigenvalue) * b_sums[i])
    floor, x_scale = max(ROW_SCALE_FLOOR * row_largest, 1e-300), 1 / x_largest
    for i in range(len(x)):
        error = (eigenvalue * Bx[i] - Ax[i]) / max(a_sums[i] + abs(eigenvalue) * b_sums[i], floor)
        worst = max(worst, abs(error if free[i] else min(error, x[i] * x_scale)))
    return worst
