"""Counting and listing the marks of a mask."""

import functools

import jax
import jax.numpy as jnp
from jax import Array, lax

from rveaca_jax.kernels._forms import serial_or_wide
from rveaca_jax.kernels._loops import get, put
from rveaca_jax.kernels._reductions import reduced


def count(mask: Array) -> Array:
    """The number of marks along the last axis, as int32 in either precision."""
    if mask.ndim > 1:
        mask = lax.optimization_barrier(mask)  # XLA would take seconds to count a constant matrix itself
    return reduced(lax.add, jnp.asarray(mask, jnp.int32), 0, mask.ndim - 1)


@functools.partial(jax.jit, static_argnums=1)
def marked_rows(mask: Array, capacity: int) -> tuple[Array, Array]:
    """Indices of the first `capacity` marked rows, padded with 0, and which of them are real."""

    def wide(mask: Array) -> tuple[Array, Array]:
        slot = jnp.where(mask, jnp.cumsum(mask, dtype=jnp.int32) - 1, capacity)
        index = jnp.arange(mask.shape[0], dtype=jnp.int32)
        rows = jnp.zeros(capacity, jnp.int32).at[slot].set(index, mode="drop")
        return rows, jnp.arange(capacity) < count(mask)

    def serial(mask: Array) -> tuple[Array, Array]:
        rows, n_marked = list_marked(mask, capacity)
        live = jnp.arange(capacity, dtype=jnp.int32) < n_marked
        return jnp.where(live, rows, 0), live

    return serial_or_wide(serial, wide, mask)


def list_marked(mask: Array, capacity: int) -> tuple[Array, Array]:
    """One by one: the indices of the first `capacity` marked rows, followed by junk, and their number."""

    def note(row: Array, at: tuple[Array, Array]) -> tuple[Array, Array]:
        return put(at[0], jnp.minimum(at[1], capacity), row), at[1] + get(mask, row)

    start = jnp.zeros(capacity + 1, jnp.int32), jnp.int32(0)
    rows, n_marked = lax.fori_loop(jnp.int32(0), jnp.int32(mask.shape[0]), note, start)
    return rows[:capacity], n_marked


def least_in_group(values: Array, group: Array, n_groups: int, mask: Array) -> Array:
    """(n,) the live rows that hold the least value of their group, ties included."""
    worst = jnp.inf if jnp.issubdtype(values.dtype, jnp.floating) else jnp.iinfo(values.dtype).max
    least = jnp.full(n_groups, worst, values.dtype).at[group].min(jnp.where(mask, values, worst))
    return mask & (values <= least[group])


def first_least_in_group(values: Array, group: Array, n_groups: int, mask: Array) -> Array:
    """(n,) the first live row that holds the least value of its group."""
    n = mask.shape[0]

    def wide(values: Array, group: Array, mask: Array) -> Array:
        tied = least_in_group(values, group, n_groups, mask)
        return least_in_group(jnp.arange(n, dtype=jnp.int32), group, n_groups, tied)

    def serial(values: Array, group: Array, mask: Array) -> Array:
        def challenge(row: Array, holders: Array) -> Array:
            holder = get(holders, get(group, row))
            wins = get(mask, row) & ((holder == n) | (get(values, row) < get(values, holder)))
            return put(holders, get(group, row), lax.select(wins, row, holder))

        holders = lax.fori_loop(jnp.int32(0), jnp.int32(n), challenge, jnp.full(n_groups, n, jnp.int32))
        return holders.at[group].get(mode="clip") == lax.iota(jnp.int32, n)

    return serial_or_wide(serial, wide, values, group, mask)
