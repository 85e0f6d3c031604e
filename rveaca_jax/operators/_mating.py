"""Choosing parents: at random, by tournament, and by cluster."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from rveaca_jax.core import to_unit_size, whole_number
from rveaca_jax.kernels import Point, reduce_pairs, uniform
from rveaca_jax.operators._angles import nearest
from rveaca_jax.operators._inputs import live_rows, marks, operator, per_row
from rveaca_jax.operators._sampling import draw_rows, pick_rows, scale_draw


def _fellow_members(u: Array, first: Array, labels: Array, mask: Array) -> Array:
    """For each row of `first`, a uniform other member of its cluster; the row itself if it is alone."""
    n = mask.shape[0]
    index, width = jnp.arange(n, dtype=jnp.int32), n.bit_length()

    def counts(label: Point, own: Point, *_: Any) -> Array:
        """Two counts in one word: the rows of earlier clusters, and above it those of this one."""
        same = label[0] == own[0]
        return (label[0] < own[0]).astype(jnp.int32) + (same.astype(jnp.int32) << width)

    both = reduce_pairs(counts, lax.add, np.int32(0), labels[:, None], mask, labels[:, None])
    start, size = both & ((1 << width) - 1), both >> width
    by_cluster = jnp.sort(jnp.where(mask, start, n) * n + index) % n
    place = start[first] + scale_draw(u, size[first] - 1)
    return by_cluster[place + ((size[first] > 1) & (by_cluster[place] >= first))]


@operator
def cluster_mating(
    key: Array,
    f: ArrayLike,
    clusters: ArrayLike,
    mask: ArrayLike | None = None,
    *,
    at_random: Any = 0.0,
    cross_lone: Any = False,
) -> tuple[Array, Array]:
    """RVEA-CA's mating. The first parent is any member.

    Its mate is, with equal chances, the nearest member of another cluster or any other member of its own.

    Args:
        key: a JAX random key.
        f: (n, M) objectives, in which nearness is measured.
        clusters: (n,) each row's cluster, as any whole numbers.
        mask: (n,) the live rows; by default all that are finite.
        at_random: the chance that clusters are ignored, and the mate is any member.
        cross_lone: a parent that is alone in its cluster mates with any member, not with itself.

    Returns:
        (n,) rows of the first parents and (n,) rows of their mates.

    Examples:
        >>> first, second = rv.operators.cluster_mating(jax.random.key(0), [[0, 1], [1, 0]], [7, 7])
        >>> (first + second).tolist()
        [1, 1]

    References:
        T. Kinoshita, N. Masuyama, Y. Liu, Y. Nojima and H. Ishibuchi, the RVEA-CA paper, Algorithm 3.
    """
    f, mask = live_rows("f", f, mask)
    labels = per_row("clusters", clusters, len(f)).astype(jnp.int32)
    whole_number("The number of rows", len(f), 1, 2**15 - 1)  # two counts of them share a word
    u = uniform(key, 5, len(f))
    first, anyone = pick_rows(u[:2], mask)
    fellow = _fellow_members(u[2], first, labels, mask)
    points = to_unit_size(f, mask)
    neighbour, distance = nearest(points, points, mask, (labels, labels))
    alone = fellow == first
    mate = jnp.where(~alone & (u[3] < 0.5) & jnp.isfinite(distance[first]), neighbour[first], fellow)
    return first, jnp.where((u[4] < at_random) | (alone & cross_lone), anyone, mate)


@operator
def random_mating(key: Array, mask: ArrayLike, n: int) -> Array:
    """Parents drawn uniformly, with replacement.

    Args:
        key: a JAX random key.
        mask: booleans that mark the live rows.
        n: the number of parents.

    Returns:
        (n,) indices of live rows.

    Examples:
        >>> rv.operators.random_mating(jax.random.key(0), [False, True, False], 2).tolist()
        [1, 1]
    """
    return draw_rows(key, marks("mask", mask, jnp.size(mask)), n)


@operator
def tournament(key: Array, mask: ArrayLike, n: int, *scores: ArrayLike, size: int = 2) -> Array:
    """Parents by tournament: each is the best of `size` live rows, drawn with replacement.

    Args:
        key: a JAX random key.
        mask: booleans that mark the live rows.
        n: the number of parents.
        *scores: a value for each row; the least wins. Later scores break ties, and then chance does.
        size: the rows in one tournament.

    Returns:
        (n,) indices of the winners.

    Examples:
        >>> rv.operators.tournament(jax.random.key(0), [True, True], 3, [5, 1], size=20).tolist()
        [1, 1, 1]
    """
    live = marks("mask", mask, jnp.size(mask))
    columns = [per_row("a score", score, live.size) for score in scores]
    winners, *rivals = draw_rows(key, live, size, n)
    for rival in rivals:
        wins = jnp.zeros(n, bool)
        for score in reversed(columns):
            wins = (score[rival] < score[winners]) | ((score[rival] == score[winners]) & wins)
        winners = jnp.where(wins, rival, winners)
    return winners
