"""Solve with σB − A + diag(d) by factorizing only the rows whose diagonal is weak, and iterating on the rest.

On a random graph a whole factor is nearly dense. Along the path, though, most unknowns are heading for zero and
have a large d, and the graph of the others is so thin that it hardly fills in.
"""

import numpy as np
import scipy.sparse as sp
from scipy.linalg import solve_triangular

from eicp.steps.system import System, patternless
from eicp_models.matrices.factor import Factor
from eicp_models.matrices.facts import principal_submatrix, project_out
from eicp_models.matrices.pencil import lu
from eicp_models.types import Vector

# A whole factorization must cost this many first-order steps for the iteration to be worth trying.
_WORTH_STEPS = 400
# A row is weak if its diagonal is under the first share of its other entries. At most the second share are taken.
_WEAK, _MOST_FACTORIZED = 0.5, 0.3
_ACCURACY, _MOST_ITERATIONS = 1e-9, 60
_MOST_FAILURES = 3  # on a stiff mesh no diagonal is strong, and the iteration never converges


def fills_in(system: System) -> bool:
    """Tell whether the matrices are sparse and their factors are not, as for a random graph."""
    return system.sparse and system.pencil.cost > _WORTH_STEPS * system.step_cost


class PartialFactors:
    """Makes factors for one system: partial ones for as long as they serve, and else whole ones."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._tries = _MOST_FAILURES if fills_in(system) else 0

    def lu(self, shift: float, diagonal: Vector) -> Factor | None:
        """Factorize σB − A + diag(d). A partial factor has no transposed solve."""
        system = self._system
        if self._tries:
            system.count_factorization()
            if factor := _partial_lu(sp.csr_array(shift * system.B - system.A + sp.diags_array(diagonal))):
                self._tries = _MOST_FAILURES
                return factor
            self._tries -= 1
        return system.lu(shift, diagonal)


def _partial_lu(matrix: sp.csr_array) -> Factor | None:
    pivots = matrix.diagonal()
    strength = np.abs(pivots) / (abs(matrix).sum(axis=1) - np.abs(pivots))
    weak = np.flatnonzero(strength <= min(_WEAK, np.quantile(strength, _MOST_FACTORIZED, method="lower")))
    weak = weak if len(weak) else np.argmin(strength, keepdims=True)
    if (inner := lu(principal_submatrix(matrix, weak))) is None:
        return None
    inverse, rows = 1 / pivots, matrix[weak]
    inverse[weak] = 0.0

    def precondition(b: Vector) -> Vector:
        x = inverse * b
        x[weak] = inner.solve(b[weak] - rows @ x)
        return x

    def gmres(b: Vector) -> tuple[Vector, float]:
        """Return the solution, and the sign of the preconditioned determinant; 0 without convergence."""
        V, H = np.empty((_MOST_ITERATIONS + 1, len(b))), np.zeros((_MOST_ITERATIONS + 1, _MOST_ITERATIONS))
        size = np.linalg.norm(b)
        V[0], null = b / size, np.ones(_MOST_ITERATIONS + 1)  # nullᵀH = 0, which gives the residual
        for k in range(1, _MOST_ITERATIONS + 1):
            new, H[:k, k - 1] = project_out(V[:k], matrix @ precondition(V[k - 1]))
            H[k, k - 1] = np.linalg.norm(new)
            V[k], null[k] = new / H[k, k - 1], -(null[:k] @ H[:k, k - 1]) / H[k, k - 1]
            if converged := not np.linalg.norm(null[: k + 1]) < 1 / _ACCURACY:
                break
        Q, R = np.linalg.qr(H[: k + 1, :k])
        y = solve_triangular(R, size * Q[0], check_finite=False)
        return precondition(y @ V[:k]), np.linalg.slogdet(H[:k, :k])[0] if converged else 0.0

    # The few eigenvalues that the preconditioner leaves negative show among the Ritz values.
    _, sign = gmres(patternless(len(pivots)))
    if abs(sign) != 1:
        return None
    sign *= inner.determinant_sign() * np.prod(np.sign(inverse[inverse != 0]))
    return Factor(lambda b: gmres(b)[0] if b.any() else b, _not_available, lambda: sign)


def _not_available(b: Vector) -> Vector:
    raise NotImplementedError("A partial factor has no transposed solve.")
