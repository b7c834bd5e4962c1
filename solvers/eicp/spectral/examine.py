"""Find every eigenvalue that given supports contribute (Queiroz, Júdice, Humes 2004, section 3).

The paper's step 2 is taken with w ≥ 0 on the rows outside the support. Simple eigenvalues are tested many
at a time; repeated and defective ones, and vectors too uncertain to call, one by one.
"""

import numpy as np

from eicp.spectral.defective import real_eigenvalues
from eicp.spectral.eigenpairs import Eigenpairs, eigenpairs, regular, unshifted
from eicp.spectral.eigenspace import feasible_vector
from eicp.spectral.findings import Findings
from eicp.spectral.pencil import Blocks, Pencil, rounding
from eicp_models.types import Indices, Mask, Vector

_BATCH_ENTRIES = 2**16
# These three are relative to 1 + |λ| in the standard form. Gershgorin's discs pin an eigenvalue down if they
# are narrower than the first, and are worth a test if narrower than the second.
_SHARP, _USEFUL = 1e-12, 1e-3
# A solution with a wider error bound may stand for several eigenvalues.
_VAGUE = 1e-6
_ROUNDS_TO_ZERO = 4e-15


class Examiner:
    """Collects the solutions on supports, for λ within `window`, and counts supports it could not decide."""

    def __init__(self, pencil: Pencil, window: tuple[float, float]) -> None:
        self._pencil, self._window = pencil, window
        self._diagonal_b = pencil.diagonal_b and pencil.shift is None
        self._repeated: list[tuple[float, float]] = []
        self.found: list[Findings] = []
        self.undecided = 0

    def examine(self, supports: np.ndarray, height: int) -> None:
        """Examine (m, k) supports that touch at most `height` rows each."""
        batch = max(1, _BATCH_ENTRIES // (height * supports.shape[1]))
        with np.errstate(all="ignore"):
            for first in range(0, len(supports), batch):
                some = supports[first : first + batch]
                self._examine_batch(some, self._pencil.blocks(some, height))

    def _examine_batch(self, supports: np.ndarray, blocks: Blocks) -> None:
        try:
            pairs = eigenpairs(regular(blocks, self._pencil.shift), self._pencil.symmetric, self._diagonal_b)
        except np.linalg.LinAlgError:
            if len(supports) == 1:
                self.undecided += 1
            else:
                for half in np.array_split(np.arange(len(supports)), 2):
                    self._examine_batch(supports[half], blocks.take(half))
            return
        free = supports < self._pencil.free_count
        wanted = ~(np.abs(pairs.centres.imag) > pairs.radii) & self._perron_allows(blocks, free, pairs)
        unclear = self._test_simple(supports, blocks, pairs, wanted & pairs.simple)
        centres = np.where(unclear, pairs.values, pairs.centres.real)
        radii = np.where(unclear, pairs.errors, pairs.radii)
        unclear |= wanted & ~pairs.simple
        for s in np.flatnonzero(unclear.any(axis=1)):
            intervals = _union(centres[s, unclear[s]], radii[s, unclear[s]])
            try:
                self._test_intervals(supports[s], blocks.take(s), intervals)
            except np.linalg.LinAlgError:
                self.undecided += 1

    def _perron_allows(self, blocks: Blocks, free: np.ndarray, pairs: Eigenpairs) -> Mask | bool:
        """Where A has one sign off the diagonal, only an outermost eigenvalue has a positive vector."""
        if not self._diagonal_b:
            return True
        size = free.shape[1]
        off = ~np.eye(size, dtype=bool)
        entries, doubt = blocks.A[:, :size][:, off], rounding(size) * blocks.magnitude[:, :size][:, off]
        plain = ~free.any(axis=1)
        top, bottom = plain & (entries >= doubt).all(axis=1), plain & (entries <= -doubt).all(axis=1)
        low, high = pairs.centres.real - pairs.radii, pairs.centres.real + pairs.radii
        beneath, over = high < low.max(axis=1, keepdims=True), low > high.min(axis=1, keepdims=True)
        return ~(top[:, None] & beneath) & ~(bottom[:, None] & over)

    def _test_simple(self, supports: np.ndarray, blocks: Blocks, pairs: Eigenpairs, wanted: Mask) -> Mask:
        """Record the simple eigenpairs that are solutions, and return those too uncertain to call."""
        size, unclear = supports.shape[1], np.zeros_like(wanted)
        values, errors = unshifted(pairs.values, pairs.errors, self._pencil.shift)
        wanted = wanted & self._within_window(values, errors)
        free = (supports < self._pencil.free_count)[:, :, None]
        plus = wanted & np.all(free | (pairs.vectors >= -pairs.vector_errors), axis=1)
        minus = wanted & np.all(free | (pairs.vectors <= pairs.vector_errors), axis=1)
        left = np.flatnonzero((plus | minus).any(axis=1))
        if not left.size:
            return unclear

        blocks, x, x_errors = blocks.take(left), pairs.vectors[left], pairs.vector_errors[left]
        values, errors = _rounded_to_zero(values[left], errors[left])
        A, B, magnitude = (part[:, size:] for part in blocks)
        w = _slack(A, B, values, x)
        x_errors += rounding(size) * np.abs(x)
        w_errors = magnitude @ x_errors + np.abs(B) @ (
            x_errors * np.abs(values)[:, None] + (np.abs(x) + x_errors) * errors[:, None]
        )
        plus, minus = plus[left] & np.all(w >= -w_errors, axis=1), minus[left] & np.all(w <= w_errors, axis=1)

        x = np.where(plus[:, None], x, -x)
        x = np.where(free[left], x, np.maximum(x, 0))
        x /= np.abs(x).max(axis=1, keepdims=True)
        violation, residuals = _violations(blocks, values, x)
        solved = (plus | minus) & np.all(violation <= 2 * blocks.allowance(values, errors), axis=1)
        unclear[left] = (plus | minus) & ~solved
        s, column = np.nonzero(solved)
        self._record(values[solved], errors[solved], residuals[solved], supports[left[s]], x[s, :, column])
        return unclear

    def _test_intervals(self, support: Indices, block: Blocks, intervals: list[tuple[float, float]]) -> None:
        """Search the eigenspaces of the eigenvalues in `intervals`, which belong to the regular pencil."""
        shift, blurred = self._pencil.shift, []
        for centre, radius in intervals:
            width = radius / (1 + abs(centre))
            if width <= (_VAGUE if self._pencil.symmetric else _SHARP):
                self._test_eigenspace(support, block, centre, radius)
                continue
            value, error = unshifted(np.array(centre), np.array(radius), shift)
            hopeless = width <= _USEFUL and error < np.inf and self._vector(support, block, value, error) is None
            if not hopeless:
                blurred.append((centre, radius))
        if not blurred:
            return
        candidates, resolved = real_eigenvalues(regular(block, shift))
        self.undecided += not resolved
        tried: list[tuple[float, float]] = []
        for candidate in sorted(candidates, key=lambda pair: pair[1]):
            if _overlaps(candidate, blurred) and not _overlaps(candidate, tried):
                tried.append(candidate)
                self._test_eigenspace(support, block, *candidate)

    def _test_eigenspace(self, support: Indices, block: Blocks, centre: float, radius: float) -> None:
        values, errors = _rounded_to_zero(*unshifted(np.array([centre]), np.array([radius]), self._pencil.shift))
        if radius > _VAGUE and errors[0] == np.inf:
            raise np.linalg.LinAlgError("the eigenvalue may be finite or not")
        interval = (float(values[0]), float(errors[0]))
        if not self._within_window(values, errors)[0] or _overlaps(interval, self._repeated[-64:]):
            return
        x = self._vector(support, block, *interval)
        if x is not None:
            x = x[:, None] / np.abs(x).max()
            self._record(values, errors, _violations(block, values, x)[1], support[None], x.T)
            if errors[0] <= _SHARP:
                self._repeated.append(interval)

    def _vector(self, support: Indices, block: Blocks, value: float, error: float) -> Vector | None:
        return feasible_vector(block, support < self._pencil.free_count, float(value), float(error))

    def _within_window(self, values: np.ndarray, errors: np.ndarray) -> Mask:
        return (errors < np.inf) & (values + errors >= self._window[0]) & (values - errors <= self._window[1])

    def _record(
        self, values: Vector, errors: Vector, residuals: Vector, supports: np.ndarray, x: np.ndarray
    ) -> None:
        self.undecided += int(np.count_nonzero(errors > _VAGUE * (1 + np.abs(values))))
        self.found.append(Findings.of(values, errors, residuals, supports, x))


def _slack(A: np.ndarray, B: np.ndarray, values: np.ndarray, x: np.ndarray) -> np.ndarray:
    return (B @ x) * values[..., None, :] - A @ x


def _violations(blocks: Blocks, values: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return by how much each column of x misses each row, and its worst miss relative to the row."""
    size = x.shape[-2]
    w = _slack(blocks.A, blocks.B, values, x)
    violation = np.concatenate([np.abs(w[..., :size, :]), np.maximum(-w[..., size:, :], 0)], axis=-2)
    scale = blocks.allowance(values, np.zeros_like(values)) / rounding(size)
    return violation, np.max(violation / np.maximum(scale, 1e-300), axis=-2)


def _rounded_to_zero(values: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    zero = np.abs(values) <= np.minimum(errors, _ROUNDS_TO_ZERO)
    return np.where(zero, 0.0, values), np.where(zero, errors + np.abs(values), errors)


def _union(centres: Vector, radii: Vector) -> list[tuple[float, float]]:
    """Join overlapping intervals, given and returned as centres and radii."""
    if not np.isfinite(radii).all():
        return [(0.0, np.inf)]
    ends: list[list[float]] = []
    for low, high in sorted(zip((centres - radii).tolist(), (centres + radii).tolist(), strict=True)):
        if ends and low <= ends[-1][1]:
            ends[-1][1] = max(ends[-1][1], high)
        else:
            ends.append([low, high])
    return [((low + high) / 2, (high - low) / 2) for low, high in ends]


def _overlaps(interval: tuple[float, float], others: list[tuple[float, float]]) -> bool:
    return any(abs(interval[0] - centre) <= interval[1] + radius for centre, radius in others)
