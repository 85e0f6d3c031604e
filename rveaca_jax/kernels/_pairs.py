"""Reductions over all pairs of rows, which is where a generation spends most of its time."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from rveaca_jax.kernels._forms import serial_or_wide
from rveaca_jax.kernels._loops import get, put
from rveaca_jax.kernels._marks import list_marked
from rveaca_jax.kernels._reductions import reduced
from rveaca_jax.kernels._vectors import Point, split

_TILE = 128  # targets at a time: with 20 objectives they still fit the first-level cache
_BLOCK = 32  # sources at a time in the wide form: the most that XLA reduces in the kernel that computes them

Pair = Callable[[Point, Point, Any, Any], Array]


def reduce_pairs(
    pair: Pair,
    combine: Callable[[Array, Array], Array],
    neutral: Any,
    sources: Array,
    live: Array,
    targets: Array,
    *,
    source_data: Any = None,
    target_data: Any = None,
    wanted: Array | None = None,
) -> Array:
    """(n,) for each row of `targets` (n, M), `pair` combined over the live rows of `sources` (k, M).

    `pair(source, target, source_data, target_data)` gets the rows as M arrays that broadcast, and their
    entries of the two pytrees of (k,) and (n,) arrays. `neutral` is a NumPy scalar of the result's type.
    Targets outside `wanted` (n,) may be skipped, and then get `neutral`.

    A CPU visits the live sources only, and an accelerator all of them in blocks. Both need O(n M) memory.
    """
    n = targets.shape[0]

    def wide(sources: Array, live: Array, targets: Array, data: Any, _: Array) -> Array:
        def in_blocks(leaf: Array) -> Array:
            padded = jnp.pad(leaf, [(0, -len(leaf) % _BLOCK)] + [(0, 0)] * (leaf.ndim - 1))
            return jnp.moveaxis(padded.reshape(-1, _BLOCK, *leaf.shape[1:]), 1, -1)[..., None]

        def add_block(result: Array, block: Any) -> tuple[Array, None]:
            rows, is_live, about = block
            table = jnp.where(is_live, pair(split(rows), columns, about, per_target), neutral)
            return combine(result, lax.reduce(table, neutral, combine, (0,))), None

        columns, per_target = jax.tree.map(lambda leaf: leaf[None], (split(targets.T), data[1]))
        return lax.scan(add_block, jnp.full(n, neutral), jax.tree.map(in_blocks, (sources, live, data[0])))[0]

    def serial(sources: Array, live: Array, targets: Array, data: Any, n_targets: Array) -> Array:
        def tiled(leaf: Array) -> Array:
            padded = jnp.pad(leaf, [(0, -n % _TILE)] + [(0, 0)] * (leaf.ndim - 1))
            return jnp.moveaxis(padded.reshape(-1, _TILE, *leaf.shape[1:]), 1, -1)

        rows, n_rows = list_marked(live, live.shape[0])
        tiles = jax.tree.map(tiled, (targets, data[1]))

        def reduce_tile(tile: Array, results: Array) -> Array:
            columns, per_target = jax.tree.map(lambda leaf: get(leaf, tile), tiles)

            def add_source(i: Array, result: Array) -> Array:
                source, per_source = jax.tree.map(lambda leaf: get(leaf, get(rows, i)), (sources, data[0]))
                return combine(result, pair(source, columns, per_source, per_target))

            return put(
                results, tile, lax.fori_loop(jnp.int32(0), n_rows, add_source, jnp.full(_TILE, neutral))
            )

        n_tiles = lax.div(n_targets + (_TILE - 1), jnp.int32(_TILE))
        results = jnp.full((tiles[0].shape[0], _TILE), neutral)
        return lax.fori_loop(jnp.int32(0), n_tiles, reduce_tile, results).reshape(-1)[:n]

    n_targets = (
        jnp.int32(n)
        if wanted is None
        else reduced(lax.max, jnp.where(wanted, jnp.arange(1, n + 1, dtype=jnp.int32), 0), 0)
    )
    return serial_or_wide(serial, wide, sources, live, targets, (source_data, target_data), n_targets)
