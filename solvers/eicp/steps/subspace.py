"""A symmetric problem seen through a few vectors: its leading modes, and a penalised quotient on their span."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from eicp.steps.system import System
from eicp.steps.top_mode import Shifted
from eicp_models.matrices.shifts import find_definite_shift
from eicp_models.types import Vector

# Products of this relative accuracy are plenty for a quotient that only guides, and seldom need compensating.
ROUGH = 1e-8
# A block costs about three single solves. Of the 19 vectors, the first third comes near to modes.
_BLOCKS, _BLOCK_SIZE = 3, 6
_DEPENDENT = 1e-13  # the share of a block's mass below which a direction is rounding
# Steps toward a mode that does not gain are cut by the first, down to the second.
_BACKTRACK, _SHORTEST_STEP = 3.0, 1e-2
_SHIFTS = 8  # which span eighteen decades


class PenalisedSubspace(NamedTuple):
    """(cᵀAc − ‖min(cᵀ rows, 0)‖²) / cᵀBc, where `rows` holds the vectors' weighted constrained entries."""

    A: np.ndarray
    B: np.ndarray
    rows: np.ndarray

    def quotient(self, c: Vector) -> float:
        """Return the penalised quotient of a combination."""
        outside = np.minimum(c @ self.rows, 0.0)
        return float((c @ self.A @ c - outside @ outside) / (c @ self.B @ c))

    def best(self, c: Vector, room: float, rounds: int) -> Vector:
        """Climb from c: hold the penalised entries, go toward the top mode, and repeat."""
        value = self.quotient(c)
        for _ in range(rounds):
            outside = c @ self.rows < 0
            rows = self.rows[:, outside]
            if (top := self._top_vector(self.A - rows @ rows.T - value * self.B, room)) is None:
                break
            top *= np.copysign(np.sqrt((c @ self.B @ c) / (top @ self.B @ top)), top @ self.B @ c)
            trials, length = [top, -top], 1.0
            values = [self.quotient(trial) for trial in trials]
            while max(values) <= value and length > _SHORTEST_STEP:
                length /= _BACKTRACK
                trials.append(c + length * (top - c))
                values.append(self.quotient(trials[-1]))
            if not max(values) > value:
                break
            c, value = trials[int(np.argmax(values))], max(values)
            if np.array_equal(c @ self.rows < 0, outside):
                break
        return c

    def _top_vector(self, A: np.ndarray, room: float) -> Vector | None:
        """B may be singular, so this takes the greatest eigenvalue of B against σB − A."""

        def attempt(shift: float) -> list[Vector]:
            _, vectors, failed = lapack.dsygv(self.B, shift * self.B - A)
            return [] if failed else [vectors[:, -1]]

        found = find_definite_shift(attempt, room, accelerate=True, tries=_SHIFTS)
        return None if found is None else found.factor[0]


def leading_modes(system: System, top: Vector, shifted: Shifted) -> tuple[Vector, np.ndarray]:
    """Return Ritz values, from the top down, and their B-orthonormal vectors, from a block Krylov space."""
    V = BV = np.empty((0, system.n))
    block = top[None]
    for step in range(_BLOCKS + 1):
        block, B_block = _orthonormal(system, block, V, BV)
        if not len(block):
            break
        V, BV = np.vstack([V, block]), np.vstack([BV, B_block])
        if step == 0:  # the top mode's own Krylov space holds nothing else
            block = shifted.solve(system.B @ system.run.rng.standard_normal((system.n, _BLOCK_SIZE))).T
            _, B_block = _orthonormal(system, block, V, BV)
        if step < _BLOCKS:
            block = shifted.solve(B_block.T).T if len(B_block) else B_block
    projected = V @ np.array([system.products(v, ROUGH)[0] for v in V]).T
    values, combinations = np.linalg.eigh(projected)
    return values[::-1], combinations[:, ::-1].T @ V


def _orthonormal(
    system: System, block: np.ndarray, V: np.ndarray, BV: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return a B-orthonormal basis of what a block of rows adds to V, and B times that."""
    for _ in range(2):  # the second pass removes the rounding of the first
        block = block - (block @ BV.T) @ V
        B_block = (system.B @ block.T).T
        masses, mixing = np.linalg.eigh(block @ B_block.T)
        kept = masses > _DEPENDENT * masses.max(initial=0.0)
        mixing = (mixing[:, kept] / np.sqrt(masses[kept])).T
        block, B_block = mixing @ block, mixing @ B_block
    return block, B_block
