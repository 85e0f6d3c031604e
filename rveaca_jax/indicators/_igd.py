"""Mean distances between a set and a front: O(n k M) time, O((n + k) M) memory."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from rveaca_jax.indicators._inputs import (
    ROW_CAPACITY,
    ROWS_AT_ONCE,
    Values,
    as_front,
    as_points,
    column_extreme,
    lengths,
    namespace,
    padded,
)
from rveaca_jax.kernels import compiled, count, larger, marked_rows, order_key, total

# Reference points that stay in the cache while every row of f passes. A power of two would be twice as slow,
# since all its columns would compete for the same cache lines.
_BLOCK = 3600
_GROUP = 64


def igd_plus(f: ArrayLike, front: ArrayLike, mask: ArrayLike | None = None) -> Any:
    """IGD+: the mean distance from the front's points to the region that `f` dominates.

    Args:
        f: (n, M) objective vectors, all minimised.
        front: (k, M) the reference front.
        mask: (n,) the rows of `f` that count; by default all.

    Returns:
        A number; lower is better. A set without live rows scores infinity.

    Examples:
        >>> float(rv.indicators.igd_plus([[1, 1]], [[0, 1], [1, 0]]))
        1.0

    References:
        H. Ishibuchi, H. Masuda, Y. Tanigaki and Y. Nojima, "Modified distance calculation in generational
        distance and inverted generational distance", EMO 2015.
    """
    return _mean_distance(f, front, mask, plus=True, normalise=False)


def igd(f: ArrayLike, front: ArrayLike, mask: ArrayLike | None = None) -> Any:
    """IGD: the mean Euclidean distance from the front's points to the nearest row of `f`.

    Args:
        f: (n, M) objective vectors, all minimised.
        front: (k, M) the reference front.
        mask: (n,) the rows of `f` that count; by default all.

    Returns:
        A number; lower is better. A set without live rows scores infinity.

    Examples:
        >>> float(rv.indicators.igd([[0, 3]], [[0, 3], [4, 0]]))
        2.5

    References:
        C. A. Coello Coello and M. Reyes Sierra, "A study of the parallelization of a coevolutionary
        multi-objective evolutionary algorithm", MICAI 2004.
    """
    return _mean_distance(f, front, mask, plus=False, normalise=False)


def normalized_igd_plus(f: ArrayLike, front: ArrayLike, mask: ArrayLike | None = None) -> Any:
    """IGD+ as in the RVEA-CA paper's tables: each objective is divided by its range on the front.

    An objective that is constant on the front is left as it is.

    Args:
        f: (n, M) objective vectors, all minimised.
        front: (k, M) the reference front.
        mask: (n,) the rows of `f` that count; by default all.

    Returns:
        A number; lower is better. A set without live rows scores infinity.

    Examples:
        >>> float(rv.indicators.normalized_igd_plus([[1, 500]], [[0, 500], [1, 0]]))
        1.0
    """
    return _mean_distance(f, front, mask, plus=True, normalise=True)


def gd_plus(f: ArrayLike, front: ArrayLike, mask: ArrayLike | None = None) -> Any:
    """GD+: the mean distance from the rows of `f` to the region that dominates some point of the front.

    It measures convergence alone: one point on the front scores 0.

    Args:
        f: (n, M) objective vectors, all minimised.
        front: (k, M) the reference front.
        mask: (n,) the rows of `f` that count; by default all.

    Returns:
        A number; lower is better. A set without live rows scores infinity.

    Examples:
        >>> float(rv.indicators.gd_plus([[0, 1], [2, 0]], [[0, 1], [1, 0]]))
        0.5

    References:
        H. Ishibuchi, H. Masuda, Y. Tanigaki and Y. Nojima, "Modified distance calculation in generational
        distance and inverted generational distance", EMO 2015.
    """
    xp = namespace(f, front, mask)
    front, _ = as_front(front, xp)
    f, live = as_points(f, mask, xp, front.shape[1])
    # It is IGD+ with the roles swapped and the signs flipped.
    if xp is jnp:
        counted = live | ~live.any()
        return jnp.where(live.any(), igd_plus(-front, jnp.where(counted[:, None], -f, jnp.nan)), jnp.inf)
    import moocore

    return np.float64(moocore.igd_plus(-front, -f[live]) if live.any() else np.inf)


def _mean_distance(f: Any, front: Any, mask: Any, *, plus: bool, normalise: bool) -> Any:
    xp = namespace(f, front, mask)
    front, counts = as_front(front, xp)
    f, live = as_points(f, mask, xp, front.shape[1])
    low = column_extreme(front, "min")
    span = column_extreme(front, "max") - low
    ranges = xp.where(span > 0, span, 1) if normalise else xp.ones_like(span)

    # In this unit the squares of the distances that matter neither overflow nor vanish.
    closest = xp.where(live, xp.abs((f - low[None]) / ranges[None]).max(axis=1), xp.inf).min()
    unit = xp.maximum((span / ranges).max(), xp.where(live.any(), closest, 0))
    unit = xp.where(unit > 0, unit, 1)
    if xp is jnp:
        unit = lax.stop_gradient(unit)
        f, front = ((points - low[None]) / (ranges * unit)[None] for points in (f, front))
        return unit * _traced_mean(f, live, front, counts, plus)
    if not live.any():
        return np.float64(np.inf)
    return unit * _concrete_mean(f[live], front, low, ranges * unit, plus)


def _concrete_mean(f: np.ndarray, front: np.ndarray, low: np.ndarray, scale: np.ndarray, plus: bool) -> Any:
    """JAX finds the nearest rows, in blocks of one shape; their distances are then taken in float64."""
    f = (f - low) / scale
    rows, summed = padded(f, ROW_CAPACITY), np.float64(0)
    for first in range(0, len(front), _BLOCK):
        block = (front[first : first + _BLOCK] - low) / scale
        with jax.core.eval_context():  # concrete even inside a caller's jit
            nearest = np.asarray(_nearest(rows, np.int32(len(f)), padded(block, _BLOCK).T, plus))
        summed += _lengths(f.take(nearest[: len(block)], axis=0) - block, plus, np).sum()
    return summed / len(front)


@functools.partial(jax.jit, static_argnames="plus")
def _traced_mean(f: Array, live: Array, front: Array, counts: Array, plus: bool) -> Array:
    f = f[marked_rows(live, len(f) + -len(f) % ROWS_AT_ONCE)[0]]
    size = min(_BLOCK, len(front))
    extra = -len(front) % size
    blocks = jnp.pad(front, ((0, extra), (0, 0))).reshape(-1, size, front.shape[1])

    def distances(block: Array) -> Array:
        nearest = _nearest(lax.stop_gradient(f), count(live), lax.stop_gradient(block).T, plus)
        return _lengths(f[nearest] - block, plus, jnp)

    least = lax.map(distances, blocks).ravel()[: len(front)]
    return jnp.where(live.any(), jnp.mean(least, where=counts), jnp.inf)


def _lengths(gaps: Values, plus: bool, xp: Any) -> Values:
    return lengths(xp.maximum(gaps, 0) if plus else gaps, xp)


@functools.partial(compiled, static_argnames=["plus"])
def _nearest(f: Any, n_live: Any, columns: Any, plus: bool) -> Array:
    """For each of the `columns` (M, k), the first nearest among the first `n_live` rows of `f`.

    XLA would compute the distances once for the least value and again for its index, so within a group of
    rows the index travels in the low bits of the value.
    """
    zero = jnp.zeros_like(columns[0])
    worst = order_key(zero + jnp.inf) | (_GROUP - 1)

    def visit(step: Array, keys: Array) -> Array:
        first = step * ROWS_AT_ONCE
        rows = lax.dynamic_slice_in_dim(f, first, ROWS_AT_ONCE, allow_negative_indices=False)
        for i in range(ROWS_AT_ONCE):
            gaps = (rows[i, m] - columns[m] for m in range(len(columns)))
            squares = total(lax.square(larger(gap, zero) if plus else gap) for gap in gaps)
            key = lax.bitcast_convert_type(squares, keys.dtype) & -_GROUP | (first + i) & (_GROUP - 1)
            keys = jnp.minimum(keys, jnp.where(first + i < n_live, key, worst))
        return keys

    def visit_group(group: Array, best: tuple[Array, Array]) -> tuple[Array, Array]:
        first, last = group * _GROUP, jnp.minimum((group + 1) * _GROUP, n_live)
        keys = lax.fori_loop(first // ROWS_AT_ONCE, -(-last // ROWS_AT_ONCE), visit, worst)
        values = keys & -_GROUP
        return jnp.minimum(values, best[0]), jnp.where(values < best[0], first + keys - values, best[1])

    return lax.fori_loop(
        jnp.int32(0), -(-n_live // _GROUP), visit_group, (worst & -_GROUP, jnp.zeros_like(worst))
    )[1]
