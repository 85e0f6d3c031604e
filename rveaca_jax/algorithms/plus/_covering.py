"""Choosing the rows that best stand for a large set, by greedy IGD+."""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from rveaca_jax.core import masked_max, masked_min, where_rows
from rveaca_jax.kernels import (
    Point,
    as_columns,
    count,
    exp2,
    first_max,
    fold_lanes,
    fused_while,
    get,
    larger,
    pad_to_lanes,
    reduce_pairs,
    safe_divisor,
    split,
    squared_gap,
    total,
)
from rveaca_jax.operators import nearest

_GOOD_ENOUGH = 0.98  # of the best possible gain; insisting on the best takes longer and gains nothing


def _evenness_weights(points: Array, mask: Array, n_spread: int) -> Array:
    """(n,) one over the density, at the scale of the gaps between the first `n_spread` rows."""
    index, live = jnp.arange(n_spread, dtype=jnp.int32), mask[:n_spread]
    gaps = jnp.sqrt(nearest(points[:n_spread], points[:n_spread], live, (index, index))[1])
    gap = jnp.where(live & jnp.isfinite(gaps), gaps, 0).sum() / safe_divisor(count(live))
    rate = jnp.full_like(points[:, 0], -2 / jnp.maximum(lax.square(gap), 1e-12))

    def closeness(a: Point, b: Point, _: Any, rate: Array) -> Array:
        return exp2(rate * squared_gap(a, b))

    density = reduce_pairs(closeness, lax.add, points.dtype.type(0), points, mask, points, target_data=rate)
    return jnp.where(mask, 1 / jnp.maximum(density, 1), 0)


def cover(f: Array, mask: Array, size: int, required: Array, evenness: Array | float = 1) -> Array:
    """(n,) up to `size` live rows of `f` (n, M) with a low IGD+ against all of them. About O(n² M).

    Rows count less where they crowd, so that the choice follows the front and not the search. The first
    `size` rows should be well spread: they set the scale of "crowd". The `required` rows (n,), at most
    `size`, are always chosen; they need not be live.
    """
    n = mask.shape[0]
    low = masked_min(f, mask)
    points = where_rows(mask | required, (f - low) / safe_divisor(masked_max(f, mask) - low), 0)
    points, mask, required = map(pad_to_lanes, (jnp.clip(points, -1e6, 1e6), mask, required))
    columns, weights = (
        as_columns(points),
        jnp.where(mask, _evenness_weights(points, mask, size) ** evenness, 0),
    )
    index = jnp.arange(mask.shape[0], dtype=jnp.int32)

    def above_zero(values: Array) -> Array:
        return larger(values, jnp.zeros_like(values))

    # Gains only shrink as rows are taken, so an old gain is a bound, and most are never worked out again.
    def try_best(at: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        room, bounds, distances = at
        row = first_max(bounds, True)
        pairs = zip(split(get(columns, row, axis=1)), split(columns), strict=True)
        own = jnp.sqrt(total(lax.square(above_zero(mine - theirs)) for mine, theirs in pairs))
        gain = fold_lanes(lax.add, weights * above_zero(distances - own), 0).sum()
        take = get(required, row) | ~(gain < _GOOD_ENOUGH * get(bounds, row))
        bounds = jnp.where(index == row, jnp.where(take, -jnp.inf, gain), bounds)
        return room - take, bounds, jnp.where(take & (own < distances), own, distances)

    mask |= required
    unknown = jnp.where(mask, jnp.inf, -jnp.inf).astype(f.dtype)
    start = jnp.minimum(size, count(mask)), unknown, jnp.full_like(weights, f.shape[1] ** 0.5)
    return (mask & (fused_while(lambda at: at[0] > 0, try_best, start)[1] == -jnp.inf))[:n]
