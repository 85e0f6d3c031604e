"""CA for a CPU. `clustering/_ca.py` says what it computes; this is how to do that quickly.

Only the blocks of nodes that are in use are compared. Similarities carry their node's index in their last
bits, so one integer maximum finds the nearest node, and the vigilance test compares such keys.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from rveaca_jax.kernels._loops import get, put
from rveaca_jax.kernels._vectors import LANES, exp2, first_max, fold_lanes, split, total

MOST_UNROLLED = 32  # dimensions; more would take long to compile
_BLOCK = LANES // 2  # nodes at a time: with so much arithmetic, LLVM vectorises this short a loop too
YEAR = 720_720  # an age of 1: it divides evenly by the degrees up to 15, and into even numbers

_slice = functools.partial(lax.dynamic_slice, allow_negative_indices=False)
_update = functools.partial(lax.dynamic_update_slice, allow_negative_indices=False)


def correntropy(point: Array, columns: Array | Sequence[Array], bandwidth: Array) -> Array:
    """(k,) 1 - CIM² between `point` (d,) and `columns` (d, k): 1 for equal points, 0 for distant ones."""
    rate = -0.5 / math.log(2) / lax.square(bandwidth)
    if not isinstance(columns, Sequence):
        return exp2(rate * lax.square(point[:, None] - columns)).mean(axis=0)
    return total(exp2(rate * lax.square(x - y)) for x, y in zip(split(point), columns, strict=True)) / len(
        columns
    )


class _Fit(NamedTuple):
    """CA part of the way through its input, with room for K nodes.

    Ageing all of a node's edges is one addition: each node has a clock, and an edge's age is the sum of its
    ends' clocks less that sum when it was last used.

    Attributes:
        columns: (d, K) positions.
        wins: (K,) rows won.
        clocks: (K,) the age that each node has handed to its edges.
        stamps: (K, K) 1 plus the ends' clocks when an edge was last used, which is odd; 0 without an edge.
    """

    row: Array
    n_nodes: Array
    n_dropped: Array
    bandwidth_sum: Array
    columns: Array
    wins: Array
    clocks: Array
    stamps: Array

    @property
    def bandwidth(self) -> Array:
        return self.bandwidth_sum / jnp.maximum(self.n_nodes, 1).astype(self.bandwidth_sum.dtype)


def _key(similarity: Array) -> Array:
    """Unsigned integers in the order of similarities in [0, 1]: the mantissa of 1 + s, moved to the top."""
    info = jnp.finfo(similarity.dtype)
    shifted = 1 + similarity * (1 - 16 * float(info.eps))
    return lax.bitcast_convert_type(shifted, f"uint{info.bits}") << (info.bits - info.nmant)


def _similarities(columns: Array, start: Array, width: int, point: Array, bandwidth: Array) -> Array:
    d = columns.shape[0]
    if d > MOST_UNROLLED:
        return correntropy(point, _slice(columns, (jnp.int32(0), start), (d, width)), bandwidth)
    nodes = [_slice(columns, (jnp.int32(m), start), (1, width)).reshape(width) for m in range(d)]
    return correntropy(point, nodes, bandwidth)


def _two_nearest(fit: _Fit, point: Array, index_bits: int) -> tuple[Array, Array]:
    """The two largest similarity keys, each with its node's index, inverted, in its `index_bits`."""
    bandwidth = fit.bandwidth

    def compare_block(at: tuple[Array, Array]) -> tuple[Array, Array]:
        start, known = at
        index = start + lax.iota(jnp.int32, _BLOCK)
        keys = _key(_similarities(fit.columns, start, _BLOCK, point, bandwidth))
        keys = jnp.where(index < fit.n_nodes, (keys | index_bits) - index.astype(keys.dtype), 0)
        return start + _BLOCK, _update(known, keys, (start,))

    start = jnp.int32(0), jnp.zeros(fit.wins.size, f"uint{8 * point.dtype.itemsize}")
    keys = lax.while_loop(lambda at: at[0] < fit.n_nodes, compare_block, start)[1]
    first = _largest(keys)
    return first, _largest(jnp.where(keys == first, 0, keys))


def _largest(values: Array) -> Array:
    return fold_lanes(lax.max, values, 0).max()


def _set_edge(stamps: Array, a: Array, b: Array, stamp: Array) -> Array:
    return _update(_update(stamps, stamp.reshape(1, 1), (a, b)), stamp.reshape(1, 1), (b, a))


def _added(array: Array, index: Array, amount: Array) -> Array:
    return put(array, index, get(array, index) + amount)


def _edge_to_cut(fit: _Fit, a: Array, degree: Array) -> Array:
    """a's least similar neighbour if their edge is older than a's degree; else a."""
    stamps_at_a, limit = get(fit.stamps, a), degree * YEAR
    age = jnp.where(stamps_at_a != 0, fit.clocks + get(fit.clocks, a) + 1 - stamps_at_a, 0)

    def least_similar_if_old() -> Array:
        similarity = _similarities(fit.columns, jnp.int32(0), age.size, get(fit.columns, a, 1), fit.bandwidth)
        node = first_max(-similarity, stamps_at_a != 0)
        return jnp.where(get(age, node) > limit, node, a)

    return lax.cond(_largest(age) > limit, least_similar_if_old, lambda: a)


def _learn_row(fit: _Fit, point: Array, bandwidth: Array, threshold: Array, capacity: int) -> _Fit:
    k = fit.wins.size
    index_bits = (1 << k.bit_length()) - 1
    keys = _two_nearest(fit, point, index_bits)
    a, b = (jnp.minimum((~key & index_bits).astype(jnp.int32), k - 1) for key in keys)
    close_a, close_b = (key | index_bits >= _key(1 - lax.square(threshold)) for key in keys)

    resonates = (fit.n_nodes >= 2) & close_a
    both = resonates & close_b
    founds = ~resonates & (fit.n_nodes < capacity)
    winner = jnp.where(founds, fit.n_nodes, a)
    wins = _added(fit.wins, winner, resonates | founds)

    def move(turn: Array, columns: Array) -> Array:
        node = jnp.where(turn == 0, winner, b)
        inertia, position = get(wins, node) * jnp.where(turn == 0, 1, 10), get(columns, node, axis=1)
        return put(columns, node, position + (point - position) / inertia.astype(point.dtype), axis=1)

    # As a loop, the moves happen in place.
    columns = lax.fori_loop(jnp.int32(0), (resonates | founds).astype(jnp.int32) + both, move, fit.columns)
    degree = fold_lanes(lax.add, get(fit.stamps, a) & 1, 0).sum(dtype=jnp.uint32)
    ageing = jnp.where(resonates, 2 * lax.div(jnp.uint32(YEAR // 2), jnp.maximum(degree, 1)), 0)
    fit = fit._replace(columns=columns, wins=wins, clocks=_added(fit.clocks, a, ageing))
    # Writing "no edge" from a to itself stands for doing nothing.
    cut = lax.cond(both & (degree > 0), lambda: _edge_to_cut(fit, a, degree), lambda: a)
    fresh = jnp.where(resonates, get(fit.clocks, a) + get(fit.clocks, b) + 1, 0)
    stamps = _set_edge(_set_edge(fit.stamps, a, cut, jnp.uint32(0)), a, jnp.where(resonates, b, a), fresh)
    return fit._replace(
        row=fit.row + 1,
        n_nodes=fit.n_nodes + founds,
        n_dropped=fit.n_dropped + ~(resonates | founds),
        bandwidth_sum=fit.bandwidth_sum + jnp.where(founds, bandwidth, 0),
        stamps=stamps,
    )


def tuned_ca(
    rows: Array, span: tuple[Array, Array], bandwidths: Array, threshold: Array, capacity: int, most: Array
) -> tuple[Array, Array, Array, Array, Array]:
    """Learn `rows[span[0]:span[1]]` of (n, d), stopping early once there are more than `most` nodes.

    Returns positions (d, K), wins (K,), the sum of bandwidths, edges (K, K) and the rows dropped.
    """
    k, zero = capacity + -capacity % LANES, jnp.int32(0)
    start = _Fit(
        row=span[0],
        n_nodes=zero,
        n_dropped=zero,
        bandwidth_sum=jnp.zeros((), rows.dtype),
        columns=jnp.zeros((rows.shape[1], k), rows.dtype),
        wins=jnp.zeros(k, jnp.int32),
        clocks=jnp.zeros(k, jnp.uint32),
        stamps=jnp.zeros((k, k), jnp.uint32),
    )
    fit = lax.while_loop(
        lambda fit: (fit.row < span[1]) & (fit.n_nodes <= most),
        lambda fit: _learn_row(fit, get(rows, fit.row), get(bandwidths, fit.row), threshold, capacity),
        start,
    )
    edges = fit.stamps[:capacity, :capacity] != 0
    return fit.columns[:, :capacity], fit.wins[:capacity], fit.bandwidth_sum, edges, fit.n_dropped
