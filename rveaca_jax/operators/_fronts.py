"""Survival by fronts, and archives that hold one front."""

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from rveaca_jax.core import Population
from rveaca_jax.kernels import safe_divisor
from rveaca_jax.operators._dominance import covered, dominated_or_repeated
from rveaca_jax.operators._inputs import live_rows, operator, per_row


def split_fronts(ranks: Array) -> tuple[Array, Array]:
    """Masks of the earlier fronts and of the split front, from ranks (n,) that were given `wanted`."""
    last = jnp.where(ranks < ranks.shape[0], ranks, -1).max()
    return ranks < last, ranks == last


def merged_front(old: Array, old_mask: Array, new: Array, new_mask: Array, *, repeats: bool) -> Array:
    """(n + k,) the non-dominated rows of a front `old` (n, M) followed by `new` (k, M). O((n + k) k M).

    Without `repeats`, a new row that equals an earlier one is left out.
    """
    f, mask = jnp.concatenate([new, old]), jnp.concatenate([new_mask, old_mask])
    dominated, twice, beaten, known = dominated_or_repeated(f, mask, len(new))
    front = new_mask & ~(dominated | beaten)
    entering = front & ~(twice | known)
    return jnp.concatenate([old_mask & ~covered(old, new, entering), front if repeats else entering])


def empty_like(population: Population, capacity: int) -> Population:
    """`capacity` masked rows of the same kind."""
    return population.take(jnp.zeros(capacity, jnp.int32), False).cleaned()


@operator
def crowding_distances(f: ArrayLike, ranks: ArrayLike | None = None, mask: ArrayLike | None = None) -> Array:
    """NSGA-II's crowding distance: the sum of the gaps between a row's neighbours, in each objective's range.

    Args:
        f: (n, M) objectives.
        ranks: (n,) the number of each row's front, within which it is measured; by default one front.
        mask: (n,) the live rows; by default all that are finite.

    Returns:
        (n,) distances: inf at the ends of a front, and 0 for masked rows. An objective that is constant in
        a front adds nothing, and has no ends.

    Examples:
        >>> rv.operators.crowding_distances([[0, 4], [1, 1], [4, 0]]).tolist()
        [inf, 2.0, inf]

    References:
        K. Deb, A. Pratap, S. Agarwal and T. Meyarivan, IEEE Trans. Evol. Comput. 6(2), 2002.
    """
    f, mask = live_rows("f", f, mask)
    n, n_obj = f.shape
    front = jnp.where(mask, 0 if ranks is None else per_row("ranks", ranks, n), -1)
    index = jnp.broadcast_to(jnp.arange(n, dtype=jnp.int32), (n_obj, n))
    fronts, values, rows = lax.sort((jnp.broadcast_to(front, (n_obj, n)), f.T, index), num_keys=2)
    labels = fronts[0]
    first, last = jnp.searchsorted(labels, labels), jnp.searchsorted(labels, labels, side="right") - 1
    gaps = jnp.roll(values, -1, axis=1) - jnp.roll(values, 1, axis=1)
    span = values[:, last] - values[:, first]
    has_ends = (span > 0) | ~(span > 0).any(axis=0)  # a front of equal rows keeps its first and last
    gaps = jnp.where((index == first) | (index == last), jnp.inf, gaps / safe_divisor(span))
    gaps = jnp.where(has_ends, gaps, 0)
    return jnp.where(mask, jnp.zeros(n, f.dtype).at[rows].add(gaps), 0)
