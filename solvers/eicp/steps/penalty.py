"""Move the support of a symmetric problem a long way, as on a fine mesh, by a penalty that tightens.

Maximise (xᵀAx − ρ Σ s_i min(x_i, 0)²) / xᵀBx, with s the sizes of the rows, while ρ rises to about 1. A small
ρ blurs the edge of the support over many layers of the mesh, so the edge crosses as many in one step. Each ρ
takes one Cholesky factorization, which preconditions a few Rayleigh-Ritz steps. Unlike a barrier, a penalty
ignores the unknowns that merely touch their bound, with x_i = w_i = 0, of which a plate on a wall has thousands.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from eicp.steps.subspace import ROUGH, PenalisedSubspace, leading_modes
from eicp.steps.system import Point, System
from eicp.steps.top_mode import Shifted, factor_above
from eicp_models.matrices.facts import principal_submatrix, project_out
from eicp_models.types import Mask, Vector

# The blur narrows by the square root of this on a membrane, and by its fourth root on a plate.
_GROWTH = 16.0
_LAST_STRENGTH = 2.0  # at which the blur is under one layer
_MOST_LEVELS = 40
_STEPS_PER_LEVEL = 8
# A level is done once the energy of its error has fallen by this.
_DONE = 1e-5
# It is repeated, so many times at most, if so many last steps gained over this share of the penalty's energy.
_MOST_REPEATS, _LAST_STEPS, _SETTLED = 3, 3, 0.02
_SPENT_ENERGY = 1e-6  # of the quotient's rounding: a penalty with less energy than this has nothing left to do
# The shift comes nearer by at most this a level, since a failed factorization costs more than a far shift does.
_APPROACH = 8.0
# An entry below this share of the deepest one outside has only the sign of a tail's noise.
_UNSIGNED = 0.1
_REMNANT_HEIGHT = 0.05  # of the peak; a lower island holds under 1% of the mass
# From this strength on, bumps hardly feel each other, and the highest is tried alone.
_DECOUPLED = 0.02
# The constrained optimum lies within so many times the penalty's energy of the penalised one: 4 for a plate.
_ENERGIES_TO_GO = 10

# Branches are tried from both signs of this many modes, on a sample of this many of the constraints.
_BRANCH_MODES, _SAMPLED_ROWS = 3, 2000
# The modes down to this one span the first, softest penalty. The others let it tighten by `_FIRST_GROWTH`.
_SOFT_MODES, _FIRST_GROWTH = 6, 8.0
_TIE = 1e-4  # of the soft modes' spread; about the accuracy of the leading Ritz values
_BRANCH_ROUNDS, _STEP_ROUNDS = 6, 3
_KINK = 1e-4  # a kink can make a projected point's quotient this many times too far below the mode's


class Level(NamedTuple):
    """Where the continuation stands."""

    x: Vector
    strength: float  # ρ, for the next level
    value: float  # of the penalised quotient
    room: float  # how far above `value` the next level's top mode may lie


def from_modes(system: System, mode: Point, shifted: Shifted) -> Level:
    """Choose the branch to follow: solve with a soft penalty among the leading modes, from several of them."""
    values, vectors = leading_modes(system, mode.x, shifted)
    bound = np.flatnonzero(system.constrained)
    sample = bound if len(bound) <= _SAMPLED_ROWS else system.run.rng.choice(bound, _SAMPLED_ROWS, replace=False)
    rows = vectors[:, sample] * np.sqrt(mode.scale[sample] * (len(bound) / len(sample)))
    spread = max(values[0] - values[:_SOFT_MODES][-1], mode.noise)
    softest = min(spread / np.mean(np.sum(rows[:_SOFT_MODES] ** 2, axis=1)), 1.0)
    identity = np.eye(len(values))
    ends = [*identity[:_BRANCH_MODES], *-identity[:_BRANCH_MODES]]
    for strength in (softest, _FIRST_GROWTH * softest):
        space = PenalisedSubspace(np.diag(values - values[0]), identity, np.sqrt(strength) * rows)
        ends = [space.best(start, spread, _BRANCH_ROUNDS) for start in ends]
    # Of modes that tie, as the two bendings of a square beam do, take the blend that lies deepest in the cone.
    centre = rows.sum(axis=1) * (values > values[0] - _TIE * spread)
    best = centre if (centre @ rows).min() > 0 else max(ends, key=space.quotient)
    drop = -space.quotient(best)
    return Level(best @ vectors, strength * np.sqrt(_GROWTH), values[0] - drop, max(drop, spread / _APPROACH**2))


def from_point(system: System, inside: Point, mode: Point) -> Level:
    """Start between a point `inside` the cone and a higher `mode` outside, whose lead the penalty takes."""
    outside = np.minimum(mode.x, 0.0) * system.constrained
    lead = max(mode.eigenvalue - inside.eigenvalue, mode.noise)
    lead = min(lead, max(abs(mode.eigenvalue), _KINK * lead))
    strength = lead * (mode.x @ mode.Bx) / ((mode.scale * outside) @ outside)
    return Level(mode.x, min(strength, _LAST_STRENGTH), mode.eigenvalue - lead, 2 * lead)


def tighten(system: System, level: Level) -> Point:
    """Raise the penalty until the support is right but for its edge. The last factor stays with the system."""
    point = system.evaluate(level.x, level.value)
    end, repeats, tried_alone = None, 0, False
    for _ in range(_MOST_LEVELS):
        alone = None
        if end is not None and level.strength >= _DECOUPLED and not tried_alone:
            tried_alone, alone = True, _solve_level(system, point, level, alone=True)
            if alone is not None and alone.value < end.value - _ENERGIES_TO_GO * end.energy:
                alone = None
        if (reached := alone or _solve_level(system, point, level)) is None:
            break
        end = reached
        # A bump that is still on the move travels faster under this penalty than under a tighter one.
        moving = end.creep > max(_SETTLED * end.energy, point.noise)
        repeats = repeats + 1 if moving and repeats < _MOST_REPEATS else 0
        if not repeats and (level.strength >= _LAST_STRENGTH or end.energy <= _SPENT_ENERGY * point.noise):
            break
        room = max(end.energy, (system.ceiling - level.value) / _APPROACH, point.noise)
        level = Level(end.x, level.strength * (1.0 if repeats else _GROWTH), end.value, room)
    point = system.evaluate(system.start(system.clipped(level.x if end is None else end.x)))
    if end is None or end.held is None or system.preconditioner is None:
        return point
    pressed = np.where(end.held, 0.0, system.preconditioner(system.times_b(end.x)))
    pruned = system.evaluate(system.start(system.clipped(pressed)))
    return pruned if pruned.eigenvalue > point.eigenvalue - _ENERGIES_TO_GO * end.energy else point


class _End(NamedTuple):
    x: Vector
    value: float
    energy: float  # of the penalty
    creep: float  # the gain of the last steps
    held: Mask | None  # the penalised unknowns, if there are remnants among them


def _solve_level(system: System, point: Point, level: Level, alone: bool = False) -> _End | None:
    """Factorize once, and climb. With `alone`, start from the highest bump only; None if there is no other."""
    x, penalty = level.x, level.strength * point.scale * system.constrained
    held, remnants = _held(system, x, 1.0 if alone else _REMNANT_HEIGHT)
    if alone and np.array_equal(held, _held(system, x, _REMNANT_HEIGHT)[0]):
        return None
    system.preconditioner = None  # frees the memory for the next
    shifted = factor_above(system, point._replace(eigenvalue=level.value), level.room, penalty * held)
    if shifted is None:
        return None
    system.preconditioner, system.ceiling = shifted
    x = shifted.solve(system.times_b(x)) if alone else x
    x, value, creep = _relax(system, x, penalty, shifted, shifted.shift - level.value, remnants)
    system.report("penalty", system.clipped(x))
    outside = np.minimum(x, 0.0)
    return _End(
        x, value, (penalty * outside) @ outside / (x @ system.times_b(x)), creep, held if remnants else None
    )


def _held(system: System, x: Vector, height: float) -> tuple[Mask, bool]:
    """Mark the unknowns that the factorization penalises, and tell whether there are remnants among them.

    Remnants are islands of the support below that share of its height, left over from rival bumps that nearly tie.
    They fade slowly, their shapes never converge, and if let loose they spoil the factorization's definiteness.
    """
    held = system.constrained & (x < -_UNSIGNED * x[system.constrained].min())
    lifted = np.flatnonzero(system.constrained & ~held)
    if not sp.issparse(system.A) or not len(lifted):
        return held, False
    count, labels = connected_components(principal_submatrix(system.A, lifted), directed=False)
    heights = np.zeros(count)
    np.maximum.at(heights, labels, x[lifted])
    held[lifted] = remnants = heights[labels] < height * heights.max()
    return held, bool(remnants.any())


def _relax(
    system: System, x: Vector, penalty: Vector, shifted: Shifted, room: float, remnants: bool
) -> tuple[Vector, float, float]:
    """Climb the penalised quotient in a growing subspace. Return x, its value, and the last steps' gain."""
    bound = np.flatnonzero(system.constrained)
    root, most = np.sqrt(penalty[bound]), _STEPS_PER_LEVEL + 1
    V, AV, BV = np.empty((3, most, system.n))
    rows, A, B = np.empty((most, len(bound))), np.empty((most, most)), np.empty((most, most))
    new, c, values, first = x, np.ones(1), [], 0.0
    for k, size in enumerate(range(1, most + 1)):
        new, _ = project_out(V[:k], new)
        if not (length := np.linalg.norm(new)) > 0:
            break
        new /= length
        V[k], rows[k] = new, root * new[bound]
        AV[k], BV[k] = system.products(new, ROUGH)
        A[k, :size] = A[:size, k] = V[:size] @ AV[k]
        B[k, :size] = B[:size, k] = V[:size] @ BV[k]
        space = PenalisedSubspace(A[:size, :size], B[:size, :size], rows[:size])
        c = space.best(np.append(c, 0.0), room, _STEP_ROUNDS) if k else c
        x, value = c @ V[:size], space.quotient(c)
        values.append(value)
        if size == most:
            break
        if remnants and k == 0:  # a step of inverse iteration presses them down
            new = shifted.solve(BV[0])
            continue
        uphill = c @ AV[:size] - value * (c @ BV[:size]) - penalty * np.minimum(x, 0.0)
        new = shifted.solve(uphill)
        energy = new @ uphill
        first = first or energy
        if not energy > _DONE * first:
            break
    return x, value, value - values[-_LAST_STEPS - 1] if len(values) == most else 0.0
