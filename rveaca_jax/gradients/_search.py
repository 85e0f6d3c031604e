"""The way to a local optimum: an augmented Lagrangian, minimised by projected Newton steps.

Penalties are measured by the slopes and curvatures at hand, so no unit of a variable or a value matters.
See J. Nocedal and S. Wright, "Numerical Optimization", 2nd edition, chapter 17.
"""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from rveaca_jax.core import choose_tree, pytree
from rveaca_jax.gradients._linear import Product, conjugate_gradients, diagonal_size, generic_vectors
from rveaca_jax.gradients._minimax import Minimax
from rveaca_jax.kernels import safe_divisor, strongly_typed

_MOST_STEPS, _STEPS_IN_A_ROUND = 600, 15
_FIRST_STIFFNESS, _MOST_STIFFNESS = 1e2, 1e6
_FIRST_RADIUS = 0.01
_SHARES = 0.5 ** np.arange(14, dtype=np.float32)  # of a step, all tried at once


@pytree
class _Search:
    """The multipliers and penalties hold for one round of steps.

    Attributes:
        z, previous: the point, and the last one with finite derivatives.
        stiffness: a penalty's curvature over the problem's own.
        radius: the longest step, as a share of each range.
        change: how far the multipliers last moved, in units of the objective.
        distance: from `previous` to the farthest constraint that it breaks, in the variables' lengths.
        n_steps, n_in_round: the steps in all, and in this round.
        n_still: the rounds on end in which nothing moved by more than rounding.
    """

    z: Array
    previous: Array
    multipliers: Array
    penalties: Array
    stiffness: Array
    radius: Array
    change: Array
    distance: Array
    n_steps: Array
    n_in_round: Array
    n_still: Array


def search(problem: Minimax, start: Array) -> tuple[Array, Array]:
    """A point (D,) near a local optimum, if all goes well, and its multipliers (K,)."""
    # A start on a line of symmetry would never leave a saddle, and one on a bound may have no slope.
    nudge = 1e-3 * problem.lengths(start, 1e-3) * generic_vectors(len(start))
    z = start + jnp.where((start + nudge > problem.lower) & (start + nudge < problem.upper), nudge, -nudge)
    values = problem.values(start)
    multipliers = jnp.zeros_like(values).at[problem.largest(values)].set(1)
    numbers = (jnp.asarray(n, z.dtype) for n in (_FIRST_STIFFNESS, _FIRST_RADIUS, jnp.inf, jnp.inf))
    last = lax.while_loop(
        lambda at: (at.n_steps < _MOST_STEPS) & (at.n_still < 2),
        lambda at: strongly_typed(_step(problem, at)),
        _Search(z, start, multipliers, jnp.ones_like(values), *numbers, *jnp.zeros(3, jnp.int32)),
    )
    return last.previous, last.multipliers


def _step(problem: Minimax, old: _Search) -> _Search:
    values, jacobian = problem.linearized(old.z)
    jacobian = jnp.where(problem.span > 0, jacobian, 0)
    opens = old.n_in_round == 0
    hessian = problem.hessian(old.z, jnp.where(opens, old.multipliers, _merit(problem, old, values)[1]))
    curvature = diagonal_size(hessian, problem.span)
    penalties, unit = _penalties(problem, old, values, jacobian, curvature)
    at = replace(old, penalties=jnp.where(opens, penalties, old.penalties))

    merit, multipliers, pull = _merit(problem, at, values)
    gradient = multipliers @ jacobian
    springs = jnp.where((multipliers > 0) | problem.is_equality, at.penalties, 0)
    shares = springs * problem.is_objective
    slopes = jacobian - problem.is_objective[:, None] * (shares / shares.sum() @ jacobian)
    direction, is_whole = _direction(
        problem,
        at,
        gradient,
        lambda v: hessian(v) + (springs * (slopes @ v)) @ slopes,
        curvature + (springs[:, None] * slopes * slopes).sum(axis=0) + problem.eps * unit / problem.span**2,
    )

    noise = 2 * jnp.abs(multipliers) @ problem.rounding(at.z, values, jacobian) + problem.eps**2 * unit
    gain, rates = -gradient @ direction, at.penalties * (slopes @ direction)
    to_next_row = jnp.where((springs == 0) & problem.counts & (rates > 0), -pull / rates, 1).min()
    z, share = _line_search(problem, at, direction, to_next_row, merit, gain, noise)
    length = (jnp.abs(z - at.z) / safe_divisor(problem.span)).max()
    shrunk = at.radius * jnp.select([share == 1, share > 0], [1, 0.25], _SHARES[-1])
    radius = jnp.clip(jnp.maximum(4 * length, shrunk), problem.eps**2, 1)

    moved = jnp.where(jacobian.any(axis=1), multipliers - at.multipliers, 0)
    change = (moved / at.penalties) @ moved
    is_stuck = (share == 0) & (gain * _SHARES[-1] <= noise)
    is_near = is_whole | (at.radius == 1)
    settles = is_stuck | (is_near & (gain <= jnp.maximum(noise, 0.01 * change)))
    is_still = (is_stuck | (gain <= noise)) & (change <= noise)
    is_slow = (change > 0.1 * at.change) & (change > noise)
    distance = _distance(problem, at.z, values, jacobian)
    at = replace(at, z=z, previous=at.z, radius=radius, distance=distance, n_in_round=at.n_in_round + 1)
    settled = replace(
        at,
        multipliers=multipliers,
        stiffness=jnp.minimum(at.stiffness * jnp.where(is_slow, 10, 1), _MOST_STIFFNESS),
        radius=jnp.where(is_stuck, _FIRST_RADIUS, radius),
        change=change,
        n_in_round=jnp.int32(0),
        n_still=jnp.where(is_still, at.n_still + 1, 0),
    )
    # Far outside, a constraint may level off and never lead back.
    is_safe = jnp.isfinite(merit + gain + curvature.sum()) & (distance <= jnp.maximum(2 * old.distance, 0.3))
    back = replace(old, z=(old.z + old.previous) / 2, radius=old.radius / 2, n_in_round=jnp.int32(0))
    at = choose_tree(is_safe, choose_tree(settles, settled, at), back)
    return replace(at, n_steps=at.n_steps + 1, n_in_round=at.n_in_round % _STEPS_IN_A_ROUND)


def _distance(problem: Minimax, z: Array, values: Array, jacobian: Array) -> Array:
    misses = jnp.where(
        problem.is_equality, jnp.abs(values) - problem.tolerance, values * ~problem.is_objective
    )
    slopes = jnp.abs(jacobian) @ problem.lengths(z, 1e-3)
    return jnp.where(misses > 0, misses / slopes, 0).max()


def _merit(problem: Minimax, at: _Search, values: Array) -> tuple[Array, Array, Array]:
    """The augmented Lagrangian, the multipliers (K,) that it suggests, and those before they are cut at 0.

    The objectives are held under a level, which is set so that their multipliers sum to 1.
    """
    rows, top = np.flatnonzero(problem.is_objective), values[problem.largest(values)]
    values -= problem.is_objective * top
    heights, counts = (values + at.multipliers / at.penalties)[rows], problem.counts[rows]
    above = jnp.where((heights >= heights[:, None]) & counts, at.penalties[rows], 0)
    level = jnp.where(counts, (above @ heights - 1) / above.sum(axis=1), -jnp.inf).max()
    pull = at.multipliers + at.penalties * (values - problem.is_objective * level)
    multipliers = jnp.where(problem.is_equality, pull, jnp.maximum(pull, 0) * problem.counts)
    merit = top + level + (multipliers / at.penalties) @ multipliers / 2
    return merit, multipliers.at[rows].divide(multipliers[rows].sum()), pull


def _penalties(
    problem: Minimax, at: _Search, values: Array, jacobian: Array, curvature: Array
) -> tuple[Array, Array]:
    """(K,) penalties under which a row gives way by a small share of the variables' lengths, and a unit."""
    lengths = problem.lengths(at.z, 1e-3)
    slopes, bends = jacobian * lengths, curvature * lengths**2
    unit = safe_divisor(((at.multipliers * problem.is_objective) @ jnp.abs(slopes) + 1e-3 * bends).max())
    slack = jnp.minimum(values - problem.is_objective * values[problem.largest(values)], 0)
    give = (slopes * (slopes / (bends + unit))).sum(axis=1) + 1e-3 * unit * problem.is_objective
    give += jnp.where(problem.is_equality | problem.is_objective, 0, slack * (slack / unit))
    return at.stiffness / safe_divisor(give), unit


def _direction(
    problem: Minimax, at: _Search, gradient: Array, hessian: Product, diagonal: Array
) -> tuple[Array, Array]:
    """Newton's step (D,) for the variables that no bound holds, and whether it fits within the radius."""
    reach = at.radius * problem.span
    scale = lax.rsqrt(diagonal + jnp.abs(gradient) / reach)

    def leaves(direction: Array) -> Array:
        return ((at.z <= problem.lower) & (direction < 0)) | ((at.z >= problem.upper) & (direction > 0))

    def solve(carry: Any) -> Any:
        held, direction, _, n_tries = carry
        held |= leaves(direction)
        d = jnp.where(held, 0, scale)
        most, far = min(2 * len(d) + 10, 250), reach / safe_divisor(d)
        s, _ = conjugate_gradients(lambda v: d * hessian(d * v), -d * gradient, 1e-4, most, far)
        return held, d * s, (jnp.abs(s) <= 0.99 * far).all(), n_tries + 1

    _, direction, is_whole, _ = lax.while_loop(
        lambda carry: (carry[3] == 0) | (leaves(carry[1]).any() & (carry[3] < 5)),
        solve,
        (problem.span == 0, -gradient, jnp.bool_(True), jnp.int32(0)),
    )
    return jnp.where(leaves(direction), 0, direction), is_whole


def _line_search(
    problem: Minimax,
    at: _Search,
    direction: Array,
    to_next_row: Array,
    merit: Array,
    gain: Array,
    noise: Array,
) -> tuple[Array, Array]:
    """The best point along the direction, and its share of the step: 0 if none is better.

    Points just past the next bound and the next constraint are tried too, or steps would creep up to them.
    """
    room = jnp.where(direction > 0, problem.upper, problem.lower) - at.z
    to_next_bound = jnp.where(direction == 0, 1, room / direction).min()
    shares = jnp.append(_SHARES, jnp.minimum(1.01 * jnp.stack([to_next_bound, to_next_row]), 1))
    points = jnp.clip(at.z + shares[:, None] * direction, problem.lower, problem.upper)
    merits = jax.vmap(lambda z: _merit(problem, at, problem.values(z))[0])(points)
    merits = jnp.where(jnp.isfinite(merits), merits, jnp.inf)
    # Where rounding hides a gain, the slopes know better than the values.
    unseen = (shares * gain <= noise) & (merits <= merit + 4 * noise) & (shares >= shares[-2:].min())
    improves = merits.min() < merit - jnp.where(unseen.any(), noise, 0)
    best = jnp.where(improves, jnp.argmin(merits), jnp.argmax(shares * unseen))
    moves = improves | unseen.any()
    return jnp.where(moves, points[best], at.z), jnp.where(moves, shares[best], 0)
