"""Estimate how far λ can be from a true eigenvalue, which a small residual alone does not tell."""

from typing import NamedTuple

import numpy as np

from eicp.auto.system import EPSILON, Point, System
from eicp.core.run import Run
from eicp_models.problems.matrices import product
from eicp_models.problems.standard import StandardForm

# λ counts as ill-conditioned when fewer than six of its digits are safe.
_TRUSTED = 1e-6
_PLAIN_ZERO = 1e5  # a λ within this many roundings of the entries is just zero


class Assessment(NamedTuple):
    """A point with the estimated error of its λ, or None where that would need a ruinous factorization."""

    point: Point
    error: float | None

    @property
    def ill_conditioned(self) -> bool:
        """Whether λ is in doubt."""
        size = abs(self.point.eigenvalue)
        if self.error is None or self.error <= _TRUSTED * size:
            return False
        return not size <= self.error <= _PLAIN_ZERO * self.point.noise

    def record(self, problem: StandardForm, run: Run) -> None:
        """Put the estimate into `info`, and a warning into the message where one is due."""
        error = None if self.error is None else abs(problem.to_caller(self.error))
        run.info.update(eigenvalue_error=error, ill_conditioned=self.ill_conditioned)
        if self.ill_conditioned:
            run.notes.append(f"λ is ill-conditioned: despite the small residual it may be off by {error:.0e}.")
        elif self.error and abs(self.point.eigenvalue) <= self.error:
            run.notes.append(f"λ cannot be told from zero: rounding alone moves it by {error:.0e}.")


def assess(system: System, point: Point, symmetric: bool) -> Assessment:
    """Estimate the error to first order, as |y|ᵀ(|w| + rounding) / |yᵀBx| with y the left eigenvector."""
    if symmetric:  # y = x, and the quotient is stationary
        return Assessment(point, point.noise + abs(point.x @ point.w) / (point.x @ point.Bx))
    support = np.flatnonzero(system.free | (point.x > 0))
    face = system.restricted(support)
    if not face.pencil.affordable:
        return Assessment(point, None)
    Bx, scale = point.Bx[support], point.scale[support]
    y = point.x[support]
    doubt = np.abs(point.w[support]) + EPSILON * scale
    errors = [np.abs(y) @ doubt / abs(y @ Bx)]
    if len(support) > 1 and (factor := face.lu(point.eigenvalue + 16 * point.noise + 1e-100, EPSILON * scale)):
        for _ in range(2):  # near a defective eigenvalue the first step is the good one
            y = factor.solve_transposed(product(face.B.T, y))
            y /= np.abs(y).max()
            errors.append(np.abs(y) @ doubt / abs(y @ Bx))
    # An error beyond the size of the matrices, or an overflow, says no more than that size.
    return Assessment(point, float(np.fmin(np.max(errors), point.noise / EPSILON)))
