"""Discard most supports of a symmetric problem, many at a time, in single precision.

Jacobi rotations have no branches, so supports of one size go through them side by side in SIMD lanes. What
is left off the diagonal, plus rounding, bounds the error of each eigenvector by the sin θ theorem. A support
is dropped only if every eigenvector breaks a sign condition by more than that; the rest get the full test.
"""

from dataclasses import dataclass

import numpy as np

from eicp.kernels.jit import kernel
from eicp.spectral.pencil import EPSILON, Pencil
from eicp_models.types import Mask, Vector

LARGEST_SCREENED = 48
_LARGEST_ORDER = 1000
_LANES = 64
_MAX_SWEEPS = 10
_CONVERGED = 1e-3
# What one rotation may add to the error of a matrix of norm 1 in single precision, for each of its k rows.
_ROTATION_ERROR = 4e-7
# Rows of L⁻ᵀ longer than this mean a B so ill-conditioned that the reduction's own error would count.
_LONGEST_ROW = 1e3


@dataclass(frozen=True, eq=False)
class Screen:
    """Dense A and B, scaled so that B has a unit diagonal."""

    A: np.ndarray
    B: np.ndarray
    identity: bool
    free_count: int

    def survivors(self, supports: np.ndarray) -> Mask:
        """Tell which of the (m, k) supports may have a solution."""
        size = supports.shape[1]
        kept = np.ones(len(supports), dtype=bool)
        if 1 < size <= LARGEST_SCREENED:
            C, Z = np.zeros((2, size, size, _LANES), np.float32)
            _screen(self.A, self.B, self.identity, self.free_count, supports, C, Z, kept)
        return kept


def make_screen(pencil: Pencil) -> Screen | None:
    """Return the screen of a pencil, if one applies."""
    if not pencil.symmetric or pencil.shift is not None or pencil.n > _LARGEST_ORDER:
        return None
    A, B, magnitude = (pencil.matrix(part).toarray(order="C") for part in (pencil.a, pencil.b, pencil.magnitude))
    root = 1 / np.sqrt(B.diagonal())
    with np.errstate(all="ignore"):
        A, B, magnitude = (root[:, None] * matrix * root for matrix in (A, B, magnitude))
        # Asymmetry and condensing must be far below the screen's margin on every support.
        local = np.maximum(np.abs(A), np.maximum.outer(*[np.abs(A.diagonal())] * 2))
        clean = np.all(np.abs(A - A.T) + EPSILON * magnitude <= 1e-9 * local) and np.abs(B - B.T).max() < 1e-14
    moderate = local.max() < 1e100 and local[local > 0].min(initial=1.0) > 1e-100
    return Screen(A, B, pencil.diagonal_b, pencil.free_count) if clean and moderate else None


@kernel
def _screen(
    A: np.ndarray,
    B: np.ndarray,
    identity: bool,
    free_count: int,
    supports: np.ndarray,
    C: np.ndarray,
    Z: np.ndarray,
    kept: Mask,
) -> None:
    count, size = supports.shape
    local, x = np.empty((3, size, size)), np.empty(size)
    norms, stretch, errors = np.empty(_LANES), np.empty(_LANES), np.empty(_LANES)
    inside = np.zeros(len(A), np.intp)
    for first in range(0, count, _LANES):
        lanes = min(_LANES, count - first)
        for lane in range(lanes):
            square = 0.0
            for i in range(size):
                for j in range(size):
                    local[0, i, j] = A[supports[first + lane, i], supports[first + lane, j]]
                    local[2, i, j] = i == j
                    square += local[0, i, j] ** 2
            stretch[lane] = 1.0
            if not identity:
                stretch[lane], square = _reduce(B, supports[first + lane], local)
            norms[lane] = np.sqrt(square) + 1e-300
            for i in range(size):
                for j in range(size):
                    C[i, j, lane], Z[i, j, lane] = local[0, i, j] / norms[lane], local[2, i, j]
        _diagonalise(C, Z, errors)

        for lane in range(lanes):
            if not stretch[lane] < _LONGEST_ROW:
                continue
            support = supports[first + lane]
            possible = False
            for vector in range(size):
                gap, least, most = 2.0, 0.0, 0.0
                for i in range(size):
                    x[i] = Z[vector, i, lane]
                    if i != vector:
                        gap = min(gap, abs(C[i, i, lane] - C[vector, vector, lane]))
                    if support[i] >= free_count:
                        least, most = min(least, x[i]), max(most, x[i])
                margin = 3 * errors[lane] / gap * stretch[lane] if gap > 4 * errors[lane] else np.inf
                plus, minus = least >= -margin, most <= margin
                if not (plus or minus):
                    continue
                for i in range(size):
                    inside[support[i]] = first + lane + 1
                value, value_error = C[vector, vector, lane] * norms[lane], errors[lane] * norms[lane]
                for row in range(free_count, len(A)):
                    if inside[row] == first + lane + 1 or margin == np.inf or not (plus or minus):
                        continue
                    w = doubt = 0.0
                    for i in range(size):
                        entry = value * B[row, support[i]] - A[row, support[i]]
                        w += entry * x[i]
                        doubt += abs(entry) * margin + value_error * abs(B[row, support[i]]) * (abs(x[i]) + margin)
                    plus, minus = plus and w >= -doubt, minus and w <= doubt
                possible |= plus or minus
            kept[first + lane] = possible


@kernel
def _reduce(B: np.ndarray, support: np.ndarray, local: np.ndarray) -> tuple[float, float]:
    """With B = LLᵀ on the support, turn `local` from (A, ·, I) into (L⁻¹AL⁻ᵀ, ·, L⁻¹).

    Returns the longest column of L⁻¹, and the squared norm of the reduced A.
    """
    size = len(support)
    for i in range(size):
        for j in range(size):
            local[1, i, j] = B[support[i], support[j]]
    for p in range(size):
        scale = 1 / np.sqrt(local[1, p, p])
        for j in range(size):
            local[0, p, j] *= scale
            local[1, p, j] *= scale
            local[2, p, j] *= scale
        for q in range(p + 1, size):
            factor = local[1, p, q]
            for j in range(size):
                local[0, q, j] -= factor * local[0, p, j]
                local[1, q, j] -= factor * local[1, p, j]
                local[2, q, j] -= factor * local[2, p, j]
    longest = square = 0.0
    for i in range(size):
        length = 0.0
        for j in range(size - 1, -1, -1):  # downwards, since entry j needs only the old entries up to j
            total = 0.0
            for p in range(j + 1):
                total += local[0, i, p] * local[2, j, p]
            local[0, i, j] = total
            square += total**2
            length += local[2, j, i] ** 2
        longest = max(longest, length)
    return (np.sqrt(longest) if square < np.inf else np.inf), square


@kernel
def _diagonalise(C: np.ndarray, Z: np.ndarray, errors: Vector) -> None:
    """Rotate the upper triangle of each lane's C (of norm 1) and the rows of Z; bound the backward errors."""
    size = len(C)
    c, z = C.reshape(-1), Z.reshape(-1)
    cosine, sine = np.empty(_LANES, np.float32), np.empty(_LANES, np.float32)
    one, half, tiny = np.float32(1), np.float32(0.5), np.float32(1e-9)
    lanes, row = np.uintp(_LANES), np.uintp(size * _LANES)  # unsigned, or each index is checked for a sign
    for sweep in range(1, _MAX_SWEEPS + 1):
        for p in range(np.uintp(size)):
            for q in range(np.uintp(p + 1), np.uintp(size)):
                pp, pq, qq = p * (row + lanes), p * row + q * lanes, q * (row + lanes)
                for lane in range(lanes):
                    coupling = c[pq + lane] if abs(c[pq + lane]) > tiny else np.float32(0)
                    spread = half * (c[qq + lane] - c[pp + lane])
                    radius = np.sqrt(spread * spread + coupling * coupling + tiny * tiny * tiny)
                    tangent = coupling / (spread + np.copysign(radius, spread))
                    cosine[lane] = one / np.sqrt(one + tangent * tangent)
                    sine[lane] = tangent * cosine[lane]
                    c[pp + lane] -= tangent * coupling
                    c[qq + lane] += tangent * coupling
                    c[pq + lane] = 0
                for r in range(np.uintp(size)):
                    left, right = p * row + r * lanes, q * row + r * lanes
                    for lane in range(lanes):
                        u, v = z[left + lane], z[right + lane]
                        z[left + lane] = cosine[lane] * u - sine[lane] * v
                        z[right + lane] = sine[lane] * u + cosine[lane] * v
                    if r == p or r == q:  # noqa: SIM109
                        continue
                    left, right = min(r, p) * row + max(r, p) * lanes, min(r, q) * row + max(r, q) * lanes
                    for lane in range(lanes):
                        u, v = c[left + lane], c[right + lane]
                        c[left + lane] = cosine[lane] * u - sine[lane] * v
                        c[right + lane] = sine[lane] * u + cosine[lane] * v
        for lane in range(_LANES):
            errors[lane] = 0.0
        for i in range(size):
            for j in range(i + 1, size):
                for lane in range(_LANES):
                    errors[lane] += C[i, j, lane] * C[i, j, lane]
        unconverged = 0
        for lane in range(_LANES):
            left_over = np.sqrt(2 * errors[lane])
            unconverged += left_over > _CONVERGED
            errors[lane] = left_over + _ROTATION_ERROR * size * (sweep + 1)
        if unconverged == 0:
            return
