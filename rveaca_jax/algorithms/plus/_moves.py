"""RVEA-CA+'s parents and moves."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array

from rveaca_jax.algorithms.ca._feasibility import Tolerance
from rveaca_jax.algorithms.plus._plan import AVERAGE, CROSS, MUTATE, SHIFT, SHIFT_FEW, SLIDE, Plan
from rveaca_jax.algorithms.plus._scouts import Scouts, layout
from rveaca_jax.core import Population, Space
from rveaca_jax.kernels import count, exp2, safe_divisor, split_key, total, unfused, uniform
from rveaca_jax.operators import borrowed_steps, cross, draw_noise, draw_rows, mutate, scale_draw

_NEIGHBOURS = 0.15  # of the scouts
_ANY_MATE, _ANY_HELPERS, _MEMBER_AS_MATE = 0.9, 0.15, 0.2  # chances that a scout looks past its neighbours
_FEW = 0.03  # of the variables, besides one
_BORROWED = 0.7  # of the shifts in few variables
_AGREEMENT = 0.17  # of the range; uniform values differ by 0.33 on average
_LARGEST_FINE_STEP, _FINE_DECADES = 0.1, 5


def family_rows(
    key: Array, population: Population, leading: Array, scouts: Scouts, plan: Plan, pressure: Array | float
) -> Array:
    """(6, n) each child's parent, mate and four helpers, as rows of the population followed by the scouts.

    `pressure` is the chance that a child's family from the population is chosen by tournament.
    """
    members_key, scouts_key = split_key(key)
    n, (size, n_obj) = leading.size, scouts.members.f.shape
    members, *rivals = draw_rows(members_key, population.mask, 3, 6, n)
    u = uniform(scouts_key, 8, n)
    standing = jnp.where(leading, -1, population.violation)
    for rival in rivals:
        members = jnp.where((standing[rival] < standing[members]) & (u[7] < pressure), rival, members)

    wide = u[5] < jnp.where(plan.move == CROSS, _ANY_MATE, _ANY_HELPERS)
    width = jnp.where(wide, size - 1, max(int(_NEIGHBOURS * size), 4))
    mate, a, _, c, d = scale_draw(u[:5], width)
    b = (a + 1 + scale_draw(u[2], width - 1)) % width
    places = jnp.stack([jnp.zeros_like(a), *(1 + place for place in (mate, a, b, c, d))])
    near = jnp.asarray(layout(size, n_obj).nearest)[plan.scout, places]
    outside = (np.arange(6) == 1)[:, None] & (u[6] < _MEMBER_AS_MATE) & ~scouts.apart
    return jnp.where(plan.by_scout & scouts.members.mask[near] & ~outside, n + near, members)


def children_of(
    key: Array, everyone: Population, rows: Array, scouts: Scouts, plan: Plan, space: Space, progress: Array
) -> Array:
    """(n, D) the planned children of the `family_rows` of `everyone`."""
    noise_key, move_key, mutation_key, chance_key, fresh_key = split_key(key, 5)
    n, move, by_scout = rows.shape[1], plan.move[:, None], plan.by_scout[:, None]
    parent, mate = everyone.x[rows[0]], everyone.x[rows[1]]
    noise = draw_noise(noise_key, space, n)
    chance, forced_draw = uniform(chance_key, 2, n, 1).astype(parent.dtype)

    child = jnp.where(move == CROSS, cross(noise.spread, parent, mate, space), parent)
    if not space.permutation:
        child = jnp.where(move >= SHIFT, _moved(move_key, everyone, rows, scouts, plan, space), child)
    child = unfused(child)
    clone = (child == parent).all(axis=1, keepdims=True) | (child == mate).all(axis=1, keepdims=True)
    if space.permutation:
        return jnp.where(clone | (chance < 0.5), mutate(noise.mutation, child, space), child)

    # A clone would waste an evaluation, so at least one of its variables mutates.
    draw = jnp.where(space.upper > space.lower, noise.mutation, jnp.inf)
    draw = jnp.where(clone & (draw >= 1) & (draw == draw.min(axis=1, keepdims=True)), forced_draw, draw)
    mutates = clone | (move == CROSS) | ((move == SHIFT) & by_scout & (chance < 0.3))
    fine = jnp.where(move == MUTATE, 0.25, jnp.where(by_scout, 0, 0.35 * progress))
    reset = jnp.where(move == MUTATE, 0.3, 0.05)
    child = _mutated(mutation_key, jnp.where(mutates, draw, 1), child, space, fine, reset)
    restarted = by_scout & scouts.apart & ~scouts.members.mask[plan.scout, None]
    return space.snap(jnp.where(restarted, space.sample(fresh_key, n), child))


def _moved(key: Array, everyone: Population, rows: Array, scouts: Scouts, plan: Plan, space: Space) -> Array:
    """(n, D) the parents after the moves that are sums of the helpers."""
    numbers_key, lots_key = split_key(key)
    n, move, by_scout = rows.shape[1], plan.move[:, None], plan.by_scout[:, None]
    parent, first_helper = everyone.x[rows[0]], everyone.x[rows[2]]
    low, high, here = map(space.to_linear, (space.lower, space.upper, parent))
    a, b, c, d = helpers = [space.to_linear(everyone.x[row]) for row in rows[2:]]
    amount, chance, bounce, *mixture, loan = uniform(numbers_key, 8, n, 1).astype(parent.dtype)
    lots = jnp.where(high > low, space.uniform(lots_key, n), 1)

    # A whole difference in one variable carries it from one basin to the bottom of another.
    factor = jnp.where((move == SHIFT_FEW) & (chance < 0.8), 1, 0.1 + 0.9 * amount)
    borrows = (move == SHIFT_FEW) & (loan < _BORROWED)
    shifts = (move != SHIFT_FEW) | (~borrows & (lots < _FEW)) | (lots == lots.min(axis=1, keepdims=True))
    step = jnp.where(borrows, borrowed_steps(a - b, lots, space), factor * (a - b))
    moved = jnp.where(shifts, here + step, here)
    if scouts.tolerance is not None:
        back = _way_back(scouts.tolerance, everyone, rows, factor[:, 0], chance[:, 0])
        moved += jnp.where(move == SLIDE, back[:, None] * (c - d), 0)

    mean = total(helpers) / 4
    spread = total(
        4 * amount * (z - 0.5) * (helper - mean) for z, helper in zip(mixture, helpers, strict=True)
    )
    agreed = _mean_gaps(a, b, ~plan.by_scout, high - low) < _AGREEMENT * amount
    moved = jnp.where(
        move == AVERAGE, jnp.where(by_scout, mean + spread, jnp.where(agreed, mean, here)), moved
    )

    inside = jnp.clip(moved, low, high)
    moved = jnp.where((moved != inside) & (bounce < 0.5), inside + lots * (here - inside), inside)
    moved = jnp.where(moved == here, parent, space.from_linear(moved))
    if (unordered := space.unordered) is not None:
        moved = jnp.where(
            unordered, jnp.where(shifts & (a != b) & (lots < factor), first_helper, parent), moved
        )
    return space.snap(moved)


def _way_back(tolerance: Tolerance, everyone: Population, rows: Array, factor: Array, depth: Array) -> Array:
    """(n,) the multiple of c - d that takes parent + factor (a - b) to the edge of its tightest constraint.

    It is a secant step: the constraint is taken to be linear among these five points.
    """
    g = tolerance.scaled(everyone)
    own = g[rows[0]]
    tightest = jnp.where(own == 0, -jnp.inf, own).argmax(axis=1)  # columns of padding are 0
    here, _, a, b, c, d = g[rows, tightest]
    target = depth * jnp.clip(here, 0, tolerance.allowed[tightest])
    return jnp.clip((target - here - factor * (a - b)) / jnp.where(c == d, jnp.inf, c - d), -2, 2)


def _mean_gaps(a: Array, b: Array, mask: Array, span: Array) -> Array:
    """(D,) the mean distance between the live rows of `a` and `b` (n, D), as a share of `span`."""
    # Summed as integers, so that the order of summation, which padding can change, does not matter.
    gaps = jnp.where(mask[:, None], jnp.abs(a - b) / safe_divisor(span) * 2**16, 0).astype(jnp.int32)
    return gaps.sum(axis=0).astype(a.dtype) / (2**16 * safe_divisor(count(mask))).astype(a.dtype)


def _mutated(key: Array, draw: Array, x: Array, space: Space, fine: Array, reset: Array) -> Array:
    """`mutate`, but a share `fine` of the steps is log-uniform in size and a share `reset` goes anywhere."""
    low, high, here = map(space.to_linear, (space.lower, space.upper, x))
    kind = space.uniform(key, len(x))
    step = (
        (high - low) * _LARGEST_FINE_STEP * exp2(-math.log2(10) * _FINE_DECADES * kind / safe_divisor(fine))
    )
    special = jnp.where(kind < fine, here + jnp.where(draw < 0.5, -step, step), low + draw * (high - low))
    chosen = (draw < 1) & ((kind < fine) | (kind > 1 - reset))
    if (spacing := space.spacing) is not None:
        chosen &= spacing == 0
    return jnp.where(chosen, space.from_linear(special), mutate(draw, x, space))
