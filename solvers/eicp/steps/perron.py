"""The Perron root of an irreducible A with no negative entry off the diagonal, for a diagonal B.

Such matrices, from convection-diffusion or Markov chains, can be so far from normal that a tiny residual
says nothing about λ. But (σB − A)⁻¹Bx is positive exactly when σ exceeds the root, which brackets it.
x may span more than the range of float64, so it is held as mantissas and exponents.
"""

import numpy as np
import scipy.sparse as sp

from eicp.steps.conditioning import Assessment
from eicp.steps.system import EPSILON, System
from eicp_models.matrices.facts import is_nonnegative_off_diagonal
from eicp_models.matrices.pencil import Pencil
from eicp_models.types import Matrix, Vector

_MOST_STEPS = 400  # a third of them bisect, which closes any bracket of float64
_ROUNDINGS = 8  # of the ratios, within which the bracket cannot close
# How far into the bracket a bold shift goes. Overflow halves that, and each success restores it by the second.
_BISECTION, _RECOVERY = 0.5, 1.5
_STAGNANT_RESIDUAL = 1e-13  # a residual below this that stops falling will not fall again


def has_perron_signs(system: System) -> bool:
    """Tell whether B is diagonal and definite and A is non-negative off its diagonal."""
    mass = system.b_diagonal
    return mass is not None and mass.min() > 0 and is_nonnegative_off_diagonal(system.A)


def perron_root(system: System) -> Assessment:
    """Alternate bisection, which is sure, with Noda's inverse iteration, which ends fast."""
    matrix = sp.diags_array(1 / system.B.diagonal()) @ system.A
    mantissas, exponents = np.ones(system.n), np.zeros(system.n, dtype=np.int32)
    lower, upper = -np.inf, np.inf
    boldness, last_residual = _BISECTION, np.inf
    for step in range(_MOST_STEPS):
        balanced = _balanced(matrix, exponents)
        ratios = balanced @ mantissas / mantissas
        lower, upper = max(lower, ratios.min()), min(upper, ratios.max())
        point = system.evaluate(np.ldexp(mantissas, exponents - exponents.max()), upper)
        system.report("perron", point.x, upper)
        resolution = _ROUNDINGS * (point.noise + EPSILON * abs(upper))
        closed = upper - lower <= 2 * resolution
        if closed and (point.exact or last_residual <= point.residual < _STAGNANT_RESIDUAL):
            break
        last_residual = point.residual if closed else np.inf
        if closed or step % 3 == 1:
            shift = upper + resolution / 4
        else:
            shift = upper - max(resolution, boldness * (upper - lower) if step % 3 == 0 else 0.0)
        system.count_factorization()
        factor = Pencil(balanced).lu(shift)
        image = factor.solve(mantissas) if factor else -mantissas
        if not np.isfinite(image).all():  # overflow: x is not yet graded enough for this σ
            boldness /= 2
        elif image.min() > 0:
            mantissas, grown = np.frexp(image)
            exponents += grown - grown.max()
            boldness = min(_RECOVERY * boldness, _BISECTION)
        else:
            lower = min(shift, upper)
    return Assessment(point, upper - lower + point.noise)


def _balanced(matrix: Matrix, exponents: Vector) -> Matrix:
    """Return D⁻¹MD for D = 2^exponents, which is exact."""
    if not sp.issparse(matrix):
        return np.ldexp(matrix, exponents - exponents[:, None])
    entries = sp.coo_array(matrix)
    rows, columns = entries.coords
    return sp.csr_array(
        (np.ldexp(entries.data, exponents[columns] - exponents[rows]), entries.coords), matrix.shape
    )
