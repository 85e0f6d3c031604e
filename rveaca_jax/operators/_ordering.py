"""Putting rows in order, and visiting them in order."""

from collections.abc import Callable
from typing import TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from rveaca_jax.kernels import Point, bits_of, count, fold_lanes, order_key, reduce_pairs

Carry = TypeVar("Carry")


def sorted_rows(mask: Array, *keys: Array) -> Array:
    """(n,) row indices: the live rows by their keys, each (n,), with ties in order; then the masked rows."""
    # Floats are compared as integers, which is quicker; -0.0 becomes 0.0 first.
    keys = tuple(order_key(jnp.where(k == 0, 0, k)) if k.dtype.kind == "f" else k for k in keys)
    index = jnp.arange(mask.shape[0], dtype=jnp.int32)
    return lax.sort((~mask, *keys, index), num_keys=len(keys) + 2, is_stable=False)[-1]


def places_in_group(group: Array, mask: Array, *keys: Array) -> Array:
    """(n,) each live row's place, from 0, among the live rows of its group by the keys; n if masked."""
    n = mask.shape[0]
    rows = sorted_rows(mask, group, *keys)
    index = jnp.arange(n, dtype=jnp.int32)
    group_start = lax.cummax(jnp.where(group[rows] != jnp.roll(group[rows], 1), index, 0))
    return jnp.where(mask, index.at[rows].set(index - group_start), n)


def least_rows(n: Array | int, mask: Array, *keys: Array) -> Array:
    """The mask of the `n` live rows that come first by the keys."""
    return mask & mask.at[sorted_rows(mask, *keys)].set(jnp.arange(mask.shape[0]) < n)


def lexicographic_rows(f: Array, mask: Array) -> tuple[Array, Array]:
    """(n,) indices that start with the live rows of `f` (n, M) in lexicographic order, and which of those
    differ from the one before. Counting each row's predecessors is quicker than a sort on M keys."""

    def precedes(a: Point, b: Point, a_index: Array, b_index: Array) -> Array:
        difference = (a_index - b_index).astype(f.dtype)
        for a_m, b_m in reversed(list(zip(a, b, strict=True))):
            difference = lax.select(a_m == b_m, difference, a_m - b_m)
        return (bits_of(difference) < 0).astype(jnp.int32)

    index = jnp.arange(mask.size, dtype=jnp.int32)
    places = reduce_pairs(precedes, lax.add, np.int32(0), f, mask, f, source_data=index, target_data=index)
    rows = jnp.zeros_like(index).at[jnp.where(mask, places, mask.size)].set(index, mode="drop")
    new = (index == 0) | (f[rows] != f[jnp.roll(rows, 1)]).any(axis=1)
    return rows, new & (index < count(mask))


def masked_median(values: Array, mask: Array) -> Array:
    """The median of the live entries of `values` (n,)."""
    rows, n = sorted_rows(mask, values), count(mask)
    return values[rows[(n - 1) // 2]] / 2 + values[rows[n // 2]] / 2


def first_marked(mask: Array) -> Array:
    """Index of the first mark in `mask` (n,); n if there is none."""
    n = mask.shape[0]
    return fold_lanes(lax.min, jnp.where(mask, jnp.arange(n, dtype=jnp.int32), n), n).min()


def for_each_marked(mask: Array, body: Callable[[Array, Carry], Carry], carry: Carry) -> Carry:
    """`carry = body(index, carry)` for each mark in `mask` (n,), in order. It nests in a fused loop."""
    index = jnp.arange(mask.shape[0], dtype=jnp.int32)
    return lax.while_loop(
        lambda at: at[0] < index.size,
        lambda at: (first_marked(mask & (index > at[0])), body(*at)),
        (first_marked(mask), carry),
    )[1]
