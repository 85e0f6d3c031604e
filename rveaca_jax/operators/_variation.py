"""Making children: crossover, mutation and differential variation."""

from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from rveaca_jax.core import Space, float_dtype
from rveaca_jax.kernels import split_key, uniform
from rveaca_jax.operators._draws import DISTRIBUTION_INDEX, cross, draw_mutation, draw_spread, mutate
from rveaca_jax.operators._inputs import operator, points_of


@operator
def sbx(
    key: Array,
    first: ArrayLike,
    second: ArrayLike,
    space: Space,
    *,
    distribution_index: Any = DISTRIBUTION_INDEX,
    probability: Any = None,
    variable_probability: Any = 0.5,
) -> Array:
    """Simulated binary crossover, with one child for each pair of parents.

    A crossed variable becomes (a + b) / 2 ± β (a − b) / 2, where β has the density (η + 1) β^η / 2 up to 1
    and (η + 1) / (2 β^(η + 2)) above. The others keep the first parent's value. Binary and categorical
    variables get uniform crossover, and permutations `order_crossover`.

    Args:
        key: a JAX random key.
        first: (n, D) parents.
        second: (n, D) their mates.
        space: the variables' bounds and kinds.
        distribution_index: η; the larger, the nearer a child's value is to a parent's.
        probability: the chance that a pair is crossed at all; by default every pair is.
        variable_probability: the chance that a variable of such a pair is crossed, in steps of 1 / 256.

    Returns:
        (n, D) children within the space.

    Examples:
        >>> space, a, b = rv.Space([0, 0], [1, 1]), [[0.2, 0.4]], [[0.6, 0.8]]
        >>> rv.operators.sbx(jax.random.key(0), a, b, space, distribution_index=15).shape
        (1, 2)

    References:
        K. Deb and R. B. Agrawal, Complex Systems 9(2), 1995.
    """
    first, second = points_of(space, first=first, second=second)
    spread = draw_spread(key, space, len(first), distribution_index, variable_probability)
    return _with_chance(key, probability, cross(spread, first, second, space), first)


@operator
def polynomial_mutation(
    key: Array,
    x: ArrayLike,
    space: Space,
    *,
    distribution_index: Any = DISTRIBUTION_INDEX,
    probability: Any = None,
) -> Array:
    """Bounded polynomial mutation.

    A step, in units of the range, has a density in proportion to (1 − |δ|)^η, cut off at the bounds. Integer
    and stepped variables move by at least one value, a binary one flips, and a categorical one takes any
    other label. Permutations get `order_mutation`.

    Args:
        key: a JAX random key. It may be the one that `sbx` had: their draws are unrelated.
        x: (n, D) points.
        space: the variables' bounds and kinds.
        distribution_index: η; the larger, the smaller the steps.
        probability: the chance that a variable mutates; by default 1 over the number of free variables.
            For permutations, the chance that a point does; by default every point.

    Returns:
        (n, D) points within the space.

    Examples:
        >>> bits = rv.Space([0, 0], [1, 1], integer=[True, True])
        >>> rv.operators.polynomial_mutation(jax.random.key(0), [[0, 1]], bits, probability=1).tolist()
        [[1.0, 0.0]]

    References:
        K. Deb and M. Goyal, Computer Science and Informatics 26(4), 1996.
    """
    (x,) = points_of(space, x=x)
    mutated = mutate(draw_mutation(key, space, len(x), probability), x, space, distribution_index)
    return _with_chance(split_key(key)[1], probability, mutated, x) if space.permutation else mutated


def breed(key: Array, first: ArrayLike, second: ArrayLike, space: Space) -> Array:
    """`sbx` and then `polynomial_mutation` at their defaults: RVEA-CA's variation.

    Args:
        key: a JAX random key.
        first: (n, D) parents.
        second: (n, D) their mates. A parent that is paired with itself is only mutated.
        space: the variables' bounds and kinds.

    Returns:
        (n, D) children, each from its own pair.

    Examples:
        >>> rv.operators.breed(jax.random.key(0), [[0.2, 0.4]], [[0.6, 0.8]], rv.Space([0, 0], [1, 1])).shape
        (1, 2)
    """
    return polynomial_mutation(key, sbx(key, first, second, space), space)


@operator
def breed_siblings(
    key: Array,
    parents: ArrayLike,
    space: Space,
    *,
    crossover_index: Any = DISTRIBUTION_INDEX,
    mutation_index: Any = DISTRIBUTION_INDEX,
) -> Array:
    """Crossover and mutation that keep both children of a pair, as RVEA and NSGA-III breed.

    Args:
        key: a JAX random key.
        parents: (n, D). The two halves pair up; with an odd n the last row crosses with the first.
        space: the variables' bounds and kinds.
        crossover_index: the distribution index of `sbx`.
        mutation_index: that of `polynomial_mutation`.

    Returns:
        (n, D) children.

    Examples:
        >>> space = rv.Space([0, 0], [1, 1])
        >>> rv.operators.breed_siblings(jax.random.key(0), [[0.2, 0.4], [0.6, 0.8]], space).shape
        (2, 2)
    """
    (parents,) = points_of(space, parents=parents)
    n = len(parents)
    half = n // 2
    spread = draw_spread(key, space, n, crossover_index)
    mates = jnp.concatenate([parents[half : 2 * half], parents[:half], parents[: n % 2]])
    children = cross(
        jnp.concatenate([spread[:half], spread[:half], spread[2 * half :]]), parents, mates, space
    )
    return mutate(draw_mutation(key, space, n), children, space, mutation_index)


@operator
def differential_variation(
    key: Array,
    base: ArrayLike,
    first: ArrayLike,
    second: ArrayLike,
    space: Space,
    *,
    scale: Any = 0.5,
    crossover_rate: Any = 1.0,
) -> Array:
    """Differential evolution's move, base + F (first − second), with binomial crossover against `base`.

    A binary or categorical variable takes the value of `first` where `first` and `second` differ. A
    permutation gets the `order_crossover` of `base` and `first`.

    Args:
        key: a JAX random key.
        base: (n, D) the points that move.
        first: (n, D) the heads of the differences.
        second: (n, D) their tails.
        space: the variables' bounds and kinds.
        scale: F.
        crossover_rate: CR, the chance that a variable moves. One variable of each row always does.

    Returns:
        (n, D) children, clipped to the space.

    Examples:
        >>> key, space = jax.random.key(0), rv.Space([0, 0], [5, 5])
        >>> rv.operators.differential_variation(key, [[1, 1]], [[4, 2]], [[2, 3]], space).tolist()
        [[2.0, 0.5]]

    References:
        R. Storn and K. Price, Journal of Global Optimization 11, 1997.
    """
    base, first, second = points_of(space, base=base, first=first, second=second)
    u = space.uniform(key, len(base))
    if space.permutation:
        return cross(u, base, first, space)
    moved = space.from_linear(
        space.to_linear(base) + scale * (space.to_linear(first) - space.to_linear(second))
    )
    if (unordered := space.unordered) is not None:
        moved = jnp.where(unordered, first, moved)
    u = jnp.where(space.upper > space.lower, u, 1)
    moves = ((u < crossover_rate) | (u == u.min(axis=1, keepdims=True))) & (first != second)
    return space.snap(jnp.where(moves, moved, base))


def order_crossover(key: Array, first: ArrayLike, second: ArrayLike) -> Array:
    """Order crossover: a stretch of one parent stays in place, and the rest follows in the other's order.

    Args:
        key: a JAX random key.
        first: (n, D) orders of 0 to D − 1.
        second: (n, D) their mates.

    Returns:
        (n, D) orders, as floats like all points.

    Examples:
        >>> child = rv.operators.order_crossover(jax.random.key(0), [[0, 1, 2, 3]], [[3, 2, 1, 0]])
        >>> jnp.sort(child).tolist()
        [[0.0, 1.0, 2.0, 3.0]]

    References:
        L. Davis, Proceedings of IJCAI, 1985.
    """
    return sbx(key, first, second, _orders_like(first))


def order_mutation(key: Array, x: ArrayLike, *, probability: Any = None) -> Array:
    """One move on each order: reverse a stretch (60%), move an item (20%) or swap two (20%).

    Args:
        key: a JAX random key.
        x: (n, D) orders of 0 to D − 1.
        probability: the chance that a row is changed; by default every row is.

    Returns:
        (n, D) orders, as floats like all points.

    Examples:
        >>> rv.operators.order_mutation(jax.random.key(0), [[0, 1]]).tolist()
        [[1.0, 0.0]]
    """
    return polynomial_mutation(key, x, _orders_like(x), probability=probability)


def _orders_like(x: ArrayLike) -> Space:
    d = jnp.atleast_1d(jnp.asarray(x)).shape[-1]
    return Space(jnp.zeros(d, float_dtype()), jnp.full(d, d - 1, float_dtype()), permutation=True)


def _with_chance(key: Array, probability: Any, changed: Array, unchanged: Array) -> Array:
    if probability is None:
        return changed
    return jnp.where(uniform(split_key(key)[0], len(changed), 1) < probability, changed, unchanged)
