"""Choosing rows that lie far apart."""

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from rveaca_jax.core import masked_max, masked_min, to_unit_size
from rveaca_jax.kernels import (
    as_columns,
    count,
    first_max,
    fused_while,
    get,
    larger,
    pad_to_lanes,
    reduced,
    squared_gap,
)
from rveaca_jax.operators._angles import nearest
from rveaca_jax.operators._inputs import live_rows, operator


def extremes(f: Array, mask: Array, limit: int) -> Array:
    """(n,) each objective's first argmin and first argmax: at most `limit` rows, the minima first."""
    n, index = f.shape[0], jnp.arange(f.shape[0], dtype=jnp.int32)
    low, high = masked_min(f, mask), masked_max(f, mask)
    is_axis = (low < high) | (low >= high).all()  # a constant objective has no extremes, unless all are
    holds = jnp.concatenate([(f == bound) & is_axis for bound in (low, high)], axis=1)
    rows = reduced(lax.min, jnp.where(mask[:, None] & holds, index[:, None], n), n)
    if rows.shape[0] > limit:
        new = ~jnp.tril(rows[:, None] == rows, -1).any(axis=1)
        rows = jnp.where(jnp.cumsum(new) <= limit, rows, n)
    return (index[:, None] == rows).any(axis=1)


def add_farthest(f: Array, kept: Array, pool: Array, size: int) -> Array:
    """(n,) `kept`, grown to `size` rows by adding the row of `pool` farthest from all that are kept.

    Distances are Euclidean in `f` (n, M). Rows that equal a kept one are never added, so it may stop
    short. O(size n M).
    """
    points = pad_to_lanes(to_unit_size(f, kept | pool))
    columns = as_columns(points)
    taken = -1.0

    def add(at: tuple[Array, Array]) -> tuple[Array, Array]:
        room, gap = at
        row = first_max(gap, True)
        is_new = get(gap, row) > 0
        nearer = -larger(-gap, -squared_gap(get(columns, row, axis=1), columns))
        is_taken = is_new & (jnp.arange(gap.shape[0], dtype=jnp.int32) == row)
        return jnp.where(is_new, room - 1, 0), jnp.where(is_taken, taken, nearer)

    pool = pad_to_lanes(pool & ~kept & (count(kept) < size))
    gap = jnp.where(pool, nearest(points, points, pad_to_lanes(kept), wanted=pool)[1], 0)
    gap = fused_while(lambda at: at[0] > 0, add, (size - count(kept), gap))[1]
    return kept | (gap[: f.shape[0]] == taken)


def fitted_by_novelty(
    f: Array, size: int, members: Array, spare: Array, n_extremes: int, required: Array | bool = False
) -> Array:
    """(n,) `members`, cut or topped up to `size`, with the `required` rows: at most `size - n_extremes`."""
    too_many = count(members | required) > size
    kept = required | jnp.where(too_many, extremes(f, members, n_extremes), members)
    return add_farthest(f, kept, jnp.where(too_many, members, spare), size)


@operator
def novelty_thinning(
    f: ArrayLike, size: int, mask: ArrayLike | None = None, *, fill_from: ArrayLike | None = None
) -> Array:
    """Cut a set to `size` rows: each objective's extremes, and then the row farthest from those kept.

    Args:
        f: (n, M) objectives. Distances are Euclidean, so give them comparable units.
        size: the most rows to keep.
        mask: (n,) the set; by default all finite rows.
        fill_from: (n,) rows that top up a set that is too small, the farthest first.

    Returns:
        (n,) booleans. A row that equals a kept one is never added, so there may be fewer than `size`.

    Examples:
        >>> rv.operators.novelty_thinning([[0, 9], [1, 8], [5, 4], [9, 0]], 3).tolist()
        [True, False, True, True]

    References:
        T. Kinoshita, N. Masuyama, Y. Liu, Y. Nojima and H. Ishibuchi, the RVEA-CA paper, Algorithm 2.
    """
    f, members = live_rows("f", f, mask)
    spare = members if fill_from is None else live_rows("f", f, fill_from)[1]
    return fitted_by_novelty(f, size, members, spare, n_extremes=size)
