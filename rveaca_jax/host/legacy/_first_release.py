"""The children that the first release of RVEA-CA+ asked for. Do not change them.

A checkpoint of format 1 does not hold the points that it is waiting for, so they are bred again, once.
"""

import math
from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array

from rveaca_jax.core import Algorithm, Context, Population, Space, pytree
from rveaca_jax.kernels import exp2, polar, safe_divisor, split_key, total, uniform
from rveaca_jax.operators import cluster_mating, cross, draw_noise, draw_rows, mutate, nearest

_LARGEST_STEP, _STEP_DECADES = 0.1, 5
_AGREEMENT = 0.17  # of the range; uniform values differ by 0.33 on average
_N_AVERAGED = 4


@pytree
class FirstRveaCaPlus(Algorithm[Population]):
    """It only asks. `saved` are the checkpoint's arrays, by their names in the state."""

    name: ClassVar[str] = "RVEA-CA+"
    saved: dict[str, Any]

    def init(self, key: Array, population: Population, context: Context) -> Population:
        return population

    def tell(self, key: Array, state: Population, offspring: Population, context: Context) -> Population:
        return state

    def solutions(self, state: Population) -> Population:
        return state

    def ask(self, key: Array, state: Population, context: Context) -> Array:
        saved, (mating_key, key) = self.saved, split_key(key)
        f = jnp.minimum((state.f - saved["units.ideal"]) / safe_divisor(saved["units.scale"]), 1e6)
        has_node = saved["model.network.mask"]
        node, _ = nearest(polar(f)[0], saved["model.directions.units"][: has_node.size], has_node)
        clusters = jnp.maximum(saved["model.network.labels"][node], 0)
        at_random = jnp.where(has_node[0], jnp.asarray(0.8, f.dtype), 1)
        parents = cluster_mating(mating_key, f, clusters, state.mask, at_random=at_random, cross_lone=True)
        return _children(key, state, *parents, context)


def _mutate_at_any_scale(key: Array, draw: Array, x: Array, space: Space, fine: Array, reset: Array) -> Array:
    span = space.upper - space.lower
    kind = space.uniform(key, x.shape[0])
    step = span * _LARGEST_STEP * exp2(-math.log2(10) * _STEP_DECADES * kind / safe_divisor(fine))
    special = jnp.where(kind < fine, x + jnp.where(draw < 0.5, -step, step), space.lower + draw * span)
    chosen = (draw < 1) & ((kind < fine) | (kind > 1 - reset))
    if space.integer is not None:
        chosen &= ~space.integer
    return jnp.where(chosen, special, mutate(draw, x, space))


def _agreed_variables(a: Array, b: Array, tolerance: Array, space: Space) -> Array:
    """(n, D) the free variables in which pairs of members differ by less than `tolerance` (n, 1)."""
    span = space.upper - space.lower
    # Summed as integers, so that the order of summation, which padding can change, does not matter.
    gaps = (jnp.abs(a - b) / safe_divisor(span) * 2**16).astype(jnp.int32).sum(axis=0)
    return (span > 0) & (gaps.astype(a.dtype) < tolerance * (2**16 * a.shape[0]))


def _children(key: Array, population: Population, first: Array, second: Array, context: Context) -> Array:
    space, progress = context.space, context.progress
    noise_key, mutation_key, rows_key, move_key = split_key(key, 4)
    n = first.shape[0]
    parent, mate = population.x[first], population.x[second]
    others = [population.x[rows] for rows in draw_rows(rows_key, population.mask, _N_AVERAGED, n)]
    move, amount = uniform(move_key, 2, n, 1).astype(parent.dtype)

    noise = draw_noise(noise_key, space, n)
    crossed = cross(noise.spread, parent, mate, space)
    child = _mutate_at_any_scale(
        mutation_key, noise.mutation, crossed, space, 0.35 * progress, jnp.asarray(0.05, progress.dtype)
    )

    ordered = True if space.categorical is None else ~space.categorical
    shifted = jnp.where(ordered, parent + amount * (mate - others[0]), child)
    child = jnp.where(move < 0.15 * progress, shifted, child)

    agreed = ordered & _agreed_variables(others[0], others[1], _AGREEMENT * amount, space)
    averaged = jnp.where(agreed, total(others) / _N_AVERAGED, parent)
    # Without this test a settled population would evaluate its own members again.
    changes = (space.snap(averaged) != parent).any(axis=1, keepdims=True)
    return space.snap(jnp.where((move > 1 - 0.2 * progress) & changes, averaged, child))
