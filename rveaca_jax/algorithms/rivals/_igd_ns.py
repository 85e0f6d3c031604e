"""IGD with non-contributing solution detection, IGD-NS, the indicator of AR-MOEA (Tian et al. 2018)."""

from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from rveaca_jax.core import pytree, where_rows
from rveaca_jax.kernels import (
    Point,
    as_columns,
    bits_of,
    count,
    first_max,
    fused_for,
    get,
    polar,
    put,
    reduce_pairs,
    row_sums,
    squared_distances,
    squared_gap,
)
from rveaca_jax.operators import first_marked, for_each_marked

FLOOR = 1e-6
_LARGEST = 1e17  # whose square, summed over the objectives, is still finite in float32


def adjusted_points(y: Array, mask: Array, points: Array) -> tuple[Array, Array]:
    """`y` (n, M) and `points` (k, M), floored, with each point slid along its line to the nearest row."""
    y = jnp.maximum(where_rows(mask, y, 0), FLOOR)
    y /= jnp.maximum(y.max() / _LARGEST, 1)
    units, length = polar(y)
    lines = polar(jnp.maximum(points, FLOOR))[0]
    key_type = np.dtype(f"int{8 * y.dtype.itemsize}")
    none = key_type.type(np.iinfo(key_type).max)
    index_bits = (1 << mask.size.bit_length()) - 1

    def offset_and_index(unit: Point, line: Point, about: Any, _: None) -> Array:
        chord = squared_gap(unit, line)
        return (bits_of(lax.square(about[0]) * chord * (1 - chord / 4)) & (none - index_bits)) | about[1]

    about = length, jnp.arange(mask.size, dtype=key_type)
    least = reduce_pairs(offset_and_index, lax.min, none, units, mask, lines, source_data=about)
    closest = jnp.where(least == none, 0, least & index_bits)
    return y, lines * row_sums(lines * y[closest])[:, None]


def distance_table(y: Array, mask: Array, points: Array) -> Array:
    """(k, n) distances from the adjusted `points` (k, M) to the rows of `y` (n, M)."""
    y, points = adjusted_points(y, mask, points)
    return jnp.sqrt(squared_distances(points.T, as_columns(y)))


@pytree
class _Service:
    """Which of n rows serve which of k points, kept up to date as rows are removed.

    Attributes:
        first, second: (k,) each point's nearest live row and the next; -1 where they have to be found.
        detour: (k,) how much farther the second is.
        leads: (k,) one of the points with the same first and second.
        serving: (n,) the rows that are some point's first.
        change: (n,) what removing a row would add to the indicator.
    """

    first: Array
    second: Array
    detour: Array
    leads: Array
    serving: Array
    change: Array


def _updated(service: _Service, table: Array, in_use: Array, left: Array, penalty: Array) -> _Service:
    def find(point: Array, at: tuple[_Service, Array]) -> tuple[_Service, Array]:
        service, outdated = at
        distances = get(table, point)
        first = first_max(-distances, left)
        second = first_max(-distances, put(left, first, False))
        led = ((service.first == first) & (service.second == second)).any()
        outdated = put(outdated | ((service.second == first) & ~get(service.serving, first)), point, True)
        return _Service(
            put(service.first, point, first),
            put(service.second, point, second),
            put(service.detour, point, get(distances, second) - get(distances, first)),
            put(service.leads, point, ~led),
            put(service.serving, first, True),
            service.change,
        ), outdated

    service, outdated = for_each_marked(in_use & (service.first < 0), find, (service, jnp.zeros_like(in_use)))
    second = jnp.maximum(service.second, 0)
    terms = service.detour - jnp.where(service.leads & ~service.serving[second], penalty[second], 0)

    def add_up(at: tuple[Array, Array]) -> tuple[Array, Array]:
        outdated, change = at
        row = get(service.first, first_marked(outdated))
        served = service.first == row
        return outdated & ~served, put(change, row, jnp.where(served, terms, 0).sum())

    return replace(
        service, change=lax.while_loop(lambda at: at[0].any(), add_up, (outdated, service.change))[1]
    )


def _remove(table: Array, in_use: Array, mask: Array, n_removed: Array | int) -> tuple[Array, Array]:
    penalty = where_rows(in_use, table, jnp.inf).min(axis=0)  # what a row that serves no point adds
    unknown = jnp.full(in_use.shape, -1, jnp.int32)
    start = _Service(unknown, unknown, jnp.zeros_like(table[:, 0]), in_use, jnp.zeros_like(mask), -penalty)

    def remove(turn: Array, at: tuple[Array, _Service]) -> tuple[Array, _Service]:
        left, service = at[0], _updated(at[1], table, in_use, at[0], penalty)
        row = first_max(-service.change, left)
        first = jnp.where((service.first == row) | (service.second == row), -1, service.first)
        return put(left, row, turn >= n_removed), replace(service, first=first)

    left, service = fused_for(jnp.maximum(n_removed, 1), remove, (mask, start))
    return left & mask, service.change


def removal_changes(table: Array, in_use: Array, mask: Array) -> Array:
    """(n,) what removing each live row adds to IGD-NS, given a `distance_table` and its live points."""
    return jnp.where(mask & (count(mask) > 1), _remove(table, in_use, mask, 0)[1], 0)


def thin_by_igd_ns(table: Array, in_use: Array, mask: Array, size: Array | int) -> Array:
    """(n,) the `size` live rows left after removing the one that is missed least, one at a time."""
    return _remove(table, in_use, mask, count(mask) - size)[0]
