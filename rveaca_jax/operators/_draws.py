"""Crossover and mutation of each kind of variable, given their random draws."""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from rveaca_jax.core import Space, pytree
from rveaca_jax.kernels import bits_at, safe_divisor, to_uniform, unfused
from rveaca_jax.operators._permutations import cross_orders, reorder

DISTRIBUTION_INDEX = 20


@pytree
class Noise:
    """The randomness of n children, drawn ahead so that they can also be bred one at a time.

    For permutations both arrays are plain uniform draws.

    Attributes:
        spread: (n, D) the crossover's beta; exactly 1 where the first parent's value is inherited.
        mutation: (n, D) uniform in [0, 1) where the variable mutates, and at least 1 elsewhere.
    """

    spread: Array
    mutation: Array


def _root(base: Array, index: Any) -> Array:
    # `**` would call the C library once per element; exp and log are vectorised.
    return jnp.exp(jnp.log(base) / (index + 1))


def _bits(key: Array, space: Space, n: int, stream: int) -> Array:
    """(D, n) words. Padding D leaves the other rows unchanged, and one key's two streams are unrelated."""
    variable, child = (lax.broadcasted_iota(jnp.uint32, (space.lower.shape[-1], n), axis) for axis in (0, 1))
    return bits_at(key, variable * (2 * n) + stream * n + child)


def draw_spread(key: Array, space: Space, n: int, index: Any = DISTRIBUTION_INDEX, share: Any = 0.5) -> Array:
    """`Noise.spread`, with `share` of the variables crossed."""
    bits = _bits(key, space, n, 0)
    u = to_uniform(bits, space.lower.dtype)
    if space.permutation:
        return u.T
    beta = _root(jnp.where(u <= 0.5, 2 * u, 1 / (2 - 2 * u)), index)
    # The nine bits that u leaves give the sign, and eight for whether to cross at all.
    chance = ((bits & 1) << 7 | (bits >> 2) & 127).astype(jnp.int32)
    return jnp.where(chance >= share * 256, 1, jnp.where(bits & 2 == 2, -beta, beta)).T


def draw_mutation(key: Array, space: Space, n: int, rate: Any = None) -> Array:
    """`Noise.mutation`, where each variable mutates with the chance `rate`; by default 1 / D."""
    u = _bits(key, space, n, 1).T.astype(space.lower.dtype) * 2.0**-32
    if space.permutation:
        return u
    # A draw below 1 / D, times D, is again uniform: one number picks the variable and moves it.
    return u * space.n_free if rate is None else jnp.where(u < rate, u / safe_divisor(rate), 1)


def draw_noise(key: Array, space: Space, n: int) -> Noise:
    """The usual noise for `n` children."""
    return Noise(draw_spread(key, space, n), draw_mutation(key, space, n))


def cross(spread: Array, first: Array, second: Array, space: Space) -> Array:
    """Crossover with the `spread` of some `Noise`."""
    if space.permutation:
        return cross_orders(spread, first, second)
    a, b = space.to_linear(first), space.to_linear(second)
    child = jnp.where(spread == 1, first, space.from_linear(a + (1 - spread) * (b - a) / 2))
    if space.log_scale is not None:
        child = jnp.where(first == second, first, child)  # or the round trip would change the last bit
    if (unordered := space.unordered) is not None:
        child = jnp.where(unordered, jnp.where(spread == 1, first, second), child)
    return space.snap(child)


def mutate(draw: Array, x: Array, space: Space, index: Any = DISTRIBUTION_INDEX) -> Array:
    """Mutation with the `mutation` draws of some `Noise`."""
    if space.permutation:
        return reorder(draw, x)
    low, here, high = map(space.to_linear, (space.lower, x, space.upper))
    u = jnp.minimum(draw, 1)
    down = u <= 0.5
    room = jnp.where(down, here - low, high - here) / safe_divisor(high - low)
    weight = jnp.where(down, 2 * u, 2 - 2 * u)
    base = weight + (1 - weight) * (1 - room) ** (index + 1)
    step = (high - low) * (1 - unfused(base, lambda base: _root(base, index)))
    mutated = space.from_linear(here + jnp.where(down, -step, step))
    if (spacing := space.spacing) is not None and (unordered := space.unordered) is not None:
        # A step that rounds to nothing would freeze variables with few values.
        mutated = jnp.where(down, jnp.minimum(mutated, x - spacing), jnp.maximum(mutated, x + spacing))
        place, last = (jnp.round((value - space.lower) / safe_divisor(spacing)) for value in (x, space.upper))
        other_value = space.lower + spacing * ((place + 1 + jnp.floor(u * last)) % (last + 1))
        mutated = jnp.where(unordered, other_value, mutated)
    return space.snap(jnp.where(draw < 1, mutated, x))


def borrowed_steps(differences: Array, lots: Array, space: Space) -> Array:
    """(n, D) each row's difference in one variable, as the same share of every variable's range.

    A variable on which all agree has no differences left to leave its basin by, but others still have.
    Differences and steps are on the linear scale, and `lots` (n, D) are uniform draws.
    """
    span = space.to_linear(space.upper) - space.to_linear(space.lower)
    shares = differences / safe_divisor(span)
    if (unordered := space.unordered) is not None:
        shares = jnp.where(unordered, 0, shares)
    lender = (jnp.abs(shares) * lots**4).argmax(axis=1)  # mostly by chance, but seldom a settled variable
    return jnp.take_along_axis(shares, lender[:, None], axis=1) * span


def vary(noise: Noise, first: Array, second: Array, space: Space) -> Array:
    """One child for each pair of rows (n, D). A parent paired with itself is only mutated."""
    return mutate(noise.mutation, cross(noise.spread, first, second, space), space)
