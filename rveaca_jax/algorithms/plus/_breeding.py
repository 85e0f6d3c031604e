"""What comes before a move, the choice of a family, and what comes after it, mutation."""

import math
from typing import Any

import jax.numpy as jnp
from jax import Array

from rveaca_jax.core import Context, Population, pytree
from rveaca_jax.kernels import exp2, safe_divisor, split_key, unfused, uniform
from rveaca_jax.operators import draw_mutation, draw_rows, mutate, unordered_share

_LARGEST_FINE_STEP, _FINE_DECADES = 0.1, 5


@pytree
class Tournament:
    """The population's parents, mates and helpers are each the best of three, by survival and violation.

    Attributes:
        chance: that there is a tournament at all.
        patience: how much of that binary and categorical variables go without at first, since a label that
            has died out hardly comes back.
    """

    chance: Any = 1.0
    patience: Any = 1.0

    def __call__(self, key: Array, population: Population, leading: Array, context: Context) -> Array:
        """(6, n) rows of the population: each child's parent, mate and four helpers."""
        rows_key, chance_key = split_key(key)
        winners, *rivals = draw_rows(rows_key, population.mask, 3, 6, leading.size)
        chance = self.chance * (1 - self.patience * (1 - context.progress) * unordered_share(context.space))
        is_held = uniform(chance_key, leading.size) < chance
        standing = jnp.where(leading, -1, population.violation)
        for rival in rivals:
            winners = jnp.where(is_held & (standing[rival] < standing[winners]), rival, winners)
        return winners


@pytree
class Mutation:
    """`polynomial_mutation`, in which some steps of continuous variables are of other sizes.

    Attributes:
        fine: the share of the population's steps, by the end of a run, whose size is log-uniform from a tenth
            to a millionth of the range.
        reset: the share of steps that go anywhere.
    """

    fine: Any = 0.7
    reset: Any = 0.05

    def __call__(
        self,
        key: Array,
        x: Array,
        parents: tuple[Array, Array],
        chance: Array,
        by_scout: Array,
        context: Context,
    ) -> Array:
        """The children `x` (n, D) in the space, each mutated with its `chance` (n,)."""
        space, n = context.space, len(x)
        draw_key, row_key, kind_key = split_key(key, 3)
        draw, (lot, forced) = draw_mutation(draw_key, space, n), uniform(row_key, 2, n, 1).astype(x.dtype)
        x = unfused(space.snap(x))
        is_clone = (x == parents[0]).all(axis=1, keepdims=True) | (x == parents[1]).all(axis=1, keepdims=True)
        if space.permutation:  # every mutation of an order is a long stride
            return jnp.where(is_clone | (lot < chance[:, None] / 2), mutate(draw, x, space), x)

        # A clone would waste an evaluation, so at least one of its variables mutates.
        draw = jnp.where(space.upper > space.lower, draw, jnp.inf)
        draw = jnp.where(is_clone & (draw >= 1) & (draw == draw.min(axis=1, keepdims=True)), forced, draw)
        draw = jnp.where(is_clone | (lot < chance[:, None]), draw, 1)

        low, high, here = map(space.to_linear, (space.lower, space.upper, x))
        kind, fine = space.uniform(kind_key, n), jnp.where(by_scout[:, None], 0, self.fine * context.progress)
        size = _LARGEST_FINE_STEP * exp2(-math.log2(10) * _FINE_DECADES * kind / safe_divisor(fine))
        step = jnp.where(draw < 0.5, -size, size) * (high - low)
        special = jnp.where(kind < fine, here + step, low + draw * (high - low))
        is_special = (draw < 1) & ((kind < fine) | (kind > 1 - self.reset))
        if (spacing := space.spacing) is not None:
            is_special &= spacing == 0
        return jnp.where(is_special, space.from_linear(special), mutate(draw, x, space))
