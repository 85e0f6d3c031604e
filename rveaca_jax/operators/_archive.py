"""The epsilon-indicator archive that RVEA-iGNG and RVEA-CA share."""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from rveaca_jax.core import masked_min, to_unit_box
from rveaca_jax.kernels import (
    LANES,
    Point,
    as_columns,
    count,
    exp2,
    first_max,
    fold_objectives,
    fused_for,
    get,
    larger,
    marked_rows,
    polar,
    put,
    reduce_pairs,
    reduced,
    row_maxima,
    safe_divisor,
)
from rveaca_jax.operators._dominance import front_and_repeats
from rveaca_jax.operators._inputs import live_rows, operator

FAR_FACTOR = 10
KAPPA = 0.05


def not_far(y: Array, mask: Array) -> Array:
    """(n,) the live rows of `y` (n, M) that are at most ten times as long as their mean."""
    length = jnp.where(mask, polar(y)[1], 0)
    return mask & (length / FAR_FACTOR <= jnp.sum(length / safe_divisor(count(mask)).astype(y.dtype)))


def _epsilon(a: Point, b: Point) -> Array:
    return fold_objectives(larger, jnp.subtract, a, b)


def thin_by_epsilon(f: Array, mask: Array, size: int) -> Array:
    """(n,) the `size` live rows left after removing the most crowded one at a time. O(n² M).

    No live row may dominate another.
    """
    n = mask.shape[0]
    rows, live = marked_rows(mask, n + -n % LANES)
    points = to_unit_box(f[rows], live)
    # Among non-dominated rows the indicator is never negative, so its largest size has a closed form.
    rate = -1 / (math.log(2) * KAPPA * safe_divisor(row_maxima(reduced(lax.max, points, -jnp.inf) - points)))
    index = np.arange(rows.shape[0], dtype=np.int32)

    def pressure(a: Point, b: Point, a_index: Array, about_b: Any) -> Array:
        return jnp.where(a_index == about_b[0], 0, exp2(_epsilon(a, b) * about_b[1]))

    crowding = reduce_pairs(
        pressure,
        lax.add,
        f.dtype.type(0),
        points,
        live & (count(mask) > size),
        points,
        source_data=index,
        target_data=(index, rate),
        wanted=live,
    )
    columns = as_columns(points)

    def remove(_: Array, at: tuple[Array, Array]) -> tuple[Array, Array]:
        left, crowding = at
        row = first_max(crowding, True)
        # The original subtracts with the removed row's rate, not with the one that it added.
        relief = exp2(_epsilon(get(columns, row, axis=1), columns) * get(rate, row))
        return put(left, get(rows, row), False), jnp.where(index == row, -jnp.inf, crowding - relief)

    return fused_for(count(mask) - size, remove, (mask, jnp.where(live, crowding, -jnp.inf)))[0]


@operator
def epsilon_archive(
    f: ArrayLike, size: int, mask: ArrayLike | None = None, *, filtered: bool = False
) -> Array:
    """The archive of RVEA-iGNG and RVEA-CA: the distinct non-dominated rows, thinned to `size`.

    While there are too many, the row that the others crowd most by the additive epsilon indicator is removed.
    After that, so are rows over ten times the mean distance from the archive's own minimum.

    Args:
        f: (n, M) minimised objectives: the old archive's and the newcomers'.
        size: the most rows to keep.
        mask: (n,) the live rows; by default all that are finite.
        filtered: the live rows are known to be distinct and non-dominated, so that test is left out.

    Returns:
        (n,) booleans that mark the archive.

    Examples:
        >>> rv.operators.epsilon_archive([[0, 9], [4, 4], [4.1, 3.99], [9, 0], [9, 9]], 3).tolist()
        [True, True, False, True, False]

    References:
        Q. Liu, Y. Jin, M. Heiderich, T. Rodemann and G. Yu, IEEE Trans. Cybern. 52(5), 2022.
    """
    f, members = live_rows("f", f, mask)
    if not filtered:
        front, repeats = front_and_repeats(f, members)
        members = front & ~repeats
    kept = thin_by_epsilon(f, members, size)
    return jnp.where(count(members) > size, not_far(f - masked_min(f, kept), kept), members)
