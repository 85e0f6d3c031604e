"""The moves of RVEA-CA+ that need no constraints."""

import abc
from typing import Any

import jax.numpy as jnp
from jax import Array

from rveaca_jax.core import Context, Population, Space, pytree
from rveaca_jax.kernels import split_key, total, uniform
from rveaca_jax.operators._draws import borrowed_steps, cross, draw_spread
from rveaca_jax.operators._move import Family, Move
from rveaca_jax.operators._sampling import draw_rows


def unordered_share(space: Space) -> Array | float:
    """The share of the free variables that are binary or categorical."""
    return 0 if (unordered := space.unordered) is None else unordered.sum() / space.n_free


@pytree
class Crossover(Move):
    """`sbx` of parent and mate, which suits every kind of variable, and then mutation.

    Attributes:
        distribution_index: the larger, the nearer a child's value is to a parent's.

    Examples:
        >>> rv.rvea_ca_plus(moves=[rv.operators.Crossover(distribution_index=5)]).name
        'RVEA-CA+'
    """

    weight: Any = 0.9
    late_weight: Any = 0.6
    scout_weight: Any = 0.47
    late_scout_weight: Any = 0.32
    mutation: Any = 1.0
    distribution_index: Any = 20.0

    def __call__(self, key: Array, family: Family, context: Context) -> Array:
        spread = draw_spread(key, context.space, family.mask.size, self.distribution_index)
        return cross(spread, family.parent.x, family.mate.x, context.space)


@pytree
class _Arithmetic(Move):
    """A move that adds a step to the parent, which is of use only on variables that have an order."""

    def __call__(self, key: Array, family: Family, context: Context) -> Array:
        space, parent = context.space, family.parent.x
        here, *helpers = (space.to_linear(rows.x) for rows in (family.parent, *family.helpers))
        step = self.step(key, here, helpers, family, space)
        moved = space.from_linear(here + step)
        if (unordered := space.unordered) is not None:
            moved = jnp.where(
                unordered, jnp.where(helpers[0] != helpers[1], family.helpers[0].x, parent), moved
            )
        return jnp.where(step == 0, parent, moved)

    @abc.abstractmethod
    def step(self, key: Array, here: Array, helpers: list[Array], family: Family, space: Space) -> Array:
        """(n, D) on the linear scale, on which the parents are `here`."""

    def suits(self, context: Context) -> bool:
        return not context.space.permutation

    def relevance(self, recent: Population | None, context: Context) -> Array | float:
        return jnp.maximum(1 - unordered_share(context.space), 0.05)


@pytree
class Difference(_Arithmetic):
    """The parent plus a random share of the difference of two helpers. It follows linked variables.

    The population takes it up late: early on it would settle a multimodal problem in the nearest basin.

    Attributes:
        least_factor: that share is uniform from here to 1.
        short: the chance that a step past a bound ends somewhere short of it. Steps that end on the bounds
            would crowd the corners of the box.

    Examples:
        >>> rv.rvea_ca_plus(moves=[rv.operators.Difference(weight=1, mutation=1)]).name
        'RVEA-CA+'
    """

    weight: Any = 0.0
    late_weight: Any = 0.15
    scout_weight: Any = 0.22
    late_scout_weight: Any = 0.25
    mutation: Any = 0.2
    least_factor: Any = 0.1
    short: Any = 0.5

    def step(self, key: Array, here: Array, helpers: list[Array], family: Family, space: Space) -> Array:
        rows_key, shares_key = split_key(key)
        amount, lot = uniform(rows_key, 2, len(here), 1).astype(here.dtype)
        step = (self.least_factor + (1 - self.least_factor) * amount) * (helpers[0] - helpers[1])
        within = jnp.clip(step, space.to_linear(space.lower) - here, space.to_linear(space.upper) - here)
        stops = (within != step) & (lot < self.short)
        return jnp.where(stops, space.uniform(shares_key, len(here)) * within, step)


@pytree
class Hop(_Arithmetic):
    """A whole difference of two helpers in one variable: from one basin to the bottom of another.

    Attributes:
        borrowed: the chance that the difference is another variable's, as a share of its range, so that a
            variable can still move when all agree on it.
        whole: the chance that its own difference is taken whole, and not a random share of it.

    Examples:
        >>> rv.rvea_ca_plus(numbers={"hop.borrowed": 0}).numbers["hop.borrowed"]
        0.0
    """

    weight: Any = 0.1
    late_weight: Any = 0.05
    scout_weight: Any = 0.33
    late_scout_weight: Any = 0.4
    borrowed: Any = 0.7
    whole: Any = 0.8

    def step(self, key: Array, here: Array, helpers: list[Array], family: Family, space: Space) -> Array:
        loan_key, lots_key = split_key(key)
        lots = jnp.where(space.upper > space.lower, space.uniform(lots_key, len(here)), 1)
        loan, chance, amount = uniform(loan_key, 3, len(here), 1).astype(here.dtype)
        difference = helpers[0] - helpers[1]
        borrows = loan < self.borrowed
        factor = jnp.where(chance < self.whole, 1, 0.1 + 0.9 * amount)
        step = jnp.where(borrows, borrowed_steps(difference, lots, space), factor * difference)
        return jnp.where(lots == lots.min(axis=1, keepdims=True), step, 0)


@pytree
class Average(_Arithmetic):
    """The variables on which the population agrees become the helpers' mean, which cancels their noise.

    Attributes:
        agreement: the most by which members may differ on average, as a share of the range. Each child draws
            its own limit below that. Uniform values differ by 0.33.

    Examples:
        >>> rv.rvea_ca_plus(numbers={"average.agreement": 0.1}).name
        'RVEA-CA+'
    """

    weight: Any = 0.0
    late_weight: Any = 0.2
    scout_weight: Any = 0.0
    late_scout_weight: Any = 0.0
    agreement: Any = 0.17

    def step(self, key: Array, here: Array, helpers: list[Array], family: Family, space: Space) -> Array:
        rows_key, limit_key = split_key(key)
        members, n = family.population, len(here)
        a, b = space.to_unit(members.x[draw_rows(rows_key, members.mask, 2, n)])
        # Summed as integers, so that the order of summation, which padding can change, does not matter.
        gaps = (jnp.abs(a - b) * 2**16).astype(jnp.int32).sum(axis=0) / (2**16 * n)
        return jnp.where(gaps < self.agreement * uniform(limit_key, n, 1), total(helpers) / 4 - here, 0)


@pytree
class Blend(_Arithmetic):
    """A draw around the helpers' mean, with their covariance. It closes in on optima that lie askew.

    Attributes:
        spread: the most by which their spread is multiplied.

    Examples:
        >>> rv.rvea_ca_plus(numbers={"blend.spread": 2}).name
        'RVEA-CA+'
    """

    weight: Any = 0.0
    late_weight: Any = 0.0
    scout_weight: Any = 0.0
    late_scout_weight: Any = 0.1
    spread: Any = 4.0

    def step(self, key: Array, here: Array, helpers: list[Array], family: Family, space: Space) -> Array:
        amount, *mixture = uniform(key, 5, len(here), 1).astype(here.dtype)
        mean = total(helpers) / 4
        scatter = total((z - 0.5) * (helper - mean) for z, helper in zip(mixture, helpers, strict=True))
        return mean + self.spread * amount * scatter - here
