"""Seek a feasible vector in the whole eigenspace of one eigenvalue.

No dimension is guessed. Non-negative least squares finds the admissible x that comes closest to
(λB − A)x = 0 on the support and ≥ 0 beside it. If even that x misses by more than rounding and the error of λ
can explain, there is none.
"""

import numpy as np

from eicp.spectral.pencil import Blocks, rounding
from eicp_models.limits import dense_fits
from eicp_models.types import Mask, Vector


def feasible_vector(block: Blocks, free: Mask, value: float, error: float) -> Vector | None:
    """Return the entries of a solution on one support, or None if no λ within `error` of `value` has one.

    Raises LinAlgError where that cannot be decided.
    """
    size = len(free)
    unit = rounding(size)
    allowance = block.allowance(np.array([value]), np.array([error]))
    rows = (value * block.B - block.A) * (unit / np.maximum(allowance, 1e-300))
    beside = rows[size:]
    beside = beside[(beside < 0).any(axis=1) | beside[:, free].any(axis=1)]
    if not dense_fits(size + len(beside)):
        raise np.linalg.LinAlgError("the support has too many neighbours")
    system = np.zeros((size + len(beside),) * 2)
    system[:size, :size], system[size:, :size] = rows[:size], beside
    np.fill_diagonal(system[size:, size:], -1.0)
    tolerance = 2 * unit * np.sqrt(len(system))

    if not free.any():
        point = _closest(system, tolerance)
        return None if point is None else point[:size]

    unsigned = np.concatenate([free, np.zeros(len(beside), dtype=bool)])
    left, singular, right = np.linalg.svd(system[:, unsigned], full_matrices=False)
    x = np.zeros(len(system))
    if singular[-1] <= tolerance:
        x[unsigned] = right[-1]
        return x[:size]
    if unsigned.all():
        return None
    signed = system[:, ~unsigned]
    along = left.T @ signed
    response = -right.T @ (along / singular[:, None])
    point = _closest(signed - left @ along, tolerance * max(1.0, np.abs(response).max()))
    if point is None:
        return None
    x[~unsigned], x[unsigned] = point, response @ point
    return x[:size]


def _closest(system: np.ndarray, tolerance: float) -> Vector | None:
    """Return a z ≥ 0 with Σz = 1 and ‖system z‖ within the tolerance, if there is one."""
    from scipy.optimize import nnls

    target = np.zeros(len(system) + 1)
    target[-1] = 1.0
    try:
        z = nnls(np.vstack([system, np.ones(system.shape[1])]), target, maxiter=30 * len(target))[0]
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from error
    z /= z.sum()
    miss = system @ z
    square = miss @ miss
    if square <= tolerance**2:
        return z
    # At the point of a convex hull nearest to zero, no vertex lies on the near side.
    if not (miss @ system).min() >= square / 2 - tolerance:
        raise np.linalg.LinAlgError("least squares ended short of its optimum")
    return None
