"""Pareto dominance. Every function costs O(n² M)."""

import functools
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from rveaca_jax.core import Population, masked_min
from rveaca_jax.kernels import Point, as_columns, bits_of, reduce_pairs, scramble
from rveaca_jax.operators._inputs import live_rows, operator, per_row


def no_worse(a: Array, b: Array) -> Array:
    """(n, k): whether row i of `a` (n, M) is at most row j of `b` (k, M) in every objective."""
    a, b = a.T, as_columns(b)
    return functools.reduce(jnp.bitwise_and, (a[m][:, None] <= b[m] for m in range(a.shape[0])))


def dominance(f: Array, mask: Array) -> Array:
    """(n, n): whether live row i dominates row j."""
    return no_worse(f, f) & ~no_worse(-f, -f) & mask[:, None]


def _fingerprint(f: Array) -> Array:
    """(n,) hashes that are equal for equal rows, and otherwise but for one chance in 2 ** 32."""
    words = lax.bitcast_convert_type(f, jnp.uint32).reshape(f.shape[0], -1)
    return scramble(words + np.arange(words.shape[1], dtype=np.uint32) * np.uint32(0x9E3779B9)).sum(
        axis=1, dtype=jnp.uint32
    )


def _no_worse_anywhere(rival: Point, row: Point) -> Array:
    # A sign bit is set wherever the rival is worse.
    return functools.reduce(jnp.bitwise_or, (bits_of(b - a) for a, b in zip(rival, row, strict=True))) >= 0


def _unsigned_zeros(f: Array) -> Array:
    return jnp.where(f == 0, 0, f)  # -0.0 equals 0.0


def covered(f: Array, rivals: Array, live: Array) -> Array:
    """Which rows of `f` (n, M) a live row of `rivals` (k, M) dominates or equals."""

    def verdict(rival: Point, row: Point, *_: Any) -> Array:
        return _no_worse_anywhere(rival, row).astype(jnp.int32)

    return reduce_pairs(verdict, lax.max, np.int32(0), _unsigned_zeros(rivals), live, _unsigned_zeros(f)) > 0


def dominated_or_repeated(f: Array, mask: Array, n_new: int) -> list[Array]:
    """How the first `n_new` rows of `f` (n, M) stand to its live rows, of which the later ones are the older.

    Returns four masks (n_new,): dominated by a new row, equal to an earlier new row, dominated by an old row,
    and equal to an old row.
    """

    def verdict(rival: Point, row: Point, about_rival: Any, about_row: Any) -> Array:
        (rival_print, place, shift), (own_print, own_place) = about_rival, about_row
        # The fingerprints spare a second comparison.
        flag = jnp.where(rival_print == own_print, jnp.where(place < own_place, 2 << shift, 0), 1 << shift)
        return jnp.where(_no_worse_anywhere(rival, row), flag, 0)

    f, index = _unsigned_zeros(f), np.arange(len(f), dtype=np.int32)
    prints, is_old = _fingerprint(f), index >= n_new
    about_rivals = prints, np.where(is_old, np.int32(-1), index), 2 * is_old.astype(np.int32)
    about_rows = prints[:n_new], index[:n_new]
    flags = reduce_pairs(
        verdict,
        lax.bitwise_or,
        np.int32(0),
        f,
        mask,
        f[:n_new],
        source_data=about_rivals,
        target_data=about_rows,
    )
    return [flags & bit != 0 for bit in (1, 2, 4, 8)]


def front_and_repeats(f: Array, mask: Array) -> tuple[Array, Array]:
    """(n,) the live rows that no live row dominates, and those of them that equal an earlier one."""
    dominated, repeated, _, _ = dominated_or_repeated(f, mask, len(f))
    return mask & ~dominated, mask & ~dominated & repeated


@operator
def non_dominated(f: ArrayLike, mask: ArrayLike | None = None) -> Array:
    """The rows that no other row dominates. Equal rows all stay.

    Args:
        f: (n, M) minimised objectives.
        mask: (n,) the live rows; by default all. A row with a NaN or an infinity is never live.

    Returns:
        (n,) booleans.

    Examples:
        >>> rv.operators.non_dominated([[1, 2], [2, 1], [2, 2], [1, 2]]).tolist()
        [True, True, False, True]
    """
    return front_and_repeats(*live_rows("f", f, mask))[0]


def distinct(f: Array, mask: Array) -> Array:
    """(n,) the live rows that equal no earlier live row."""

    def repeats(earlier: Point, row: Point, i: Array, j: Array) -> Array:
        equal = functools.reduce(jnp.bitwise_and, map(jnp.equal, earlier, row))
        return (equal & (i < j)).astype(jnp.int32)

    index = jnp.arange(f.shape[0], dtype=jnp.int32)
    found = reduce_pairs(repeats, lax.max, np.int32(0), f, mask, f, source_data=index, target_data=index)
    return mask & (found == 0)


def least_violating(population: Population) -> Array:
    """(n,) the feasible rows or, if there are none, those of least violation."""
    return population.mask & (population.violation <= masked_min(population.violation, population.mask))


def _peel(dominates: Array, mask: Array, wanted: int | None) -> Array:
    n = mask.shape[0]

    def unfinished(at: tuple[Array, Array, Array]) -> Array:
        left = at[2]
        return left.any() & (jnp.sum(mask & ~left) < (n if wanted is None else wanted))

    def take_front(at: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        rank, ranks, left = at
        front = left & ~(dominates & left[:, None]).any(axis=0)
        return rank + 1, jnp.where(front, rank, ranks), left & ~front

    return lax.while_loop(unfinished, take_front, (jnp.int32(0), jnp.full(n, n, jnp.int32), mask))[1]


@operator
def pareto_ranks(
    f: ArrayLike,
    mask: ArrayLike | None = None,
    wanted: int | None = None,
    *,
    violation: ArrayLike | None = None,
) -> Array:
    """Non-dominated sorting. It builds an n × n table.

    Args:
        f: (n, M) minimised objectives.
        mask: (n,) the live rows; by default all that are finite.
        wanted: stop once the ranked fronts hold this many rows.
        violation: (n,) total constraint violation. Less of it then beats more, and objectives decide only
            among feasible rows.

    Returns:
        (n,) ranks from 0. Masked rows get n, as do those that `wanted` leaves unranked.

    Examples:
        >>> rv.operators.pareto_ranks([[1, 2], [2, 1], [2, 2], [3, 3]]).tolist()
        [0, 0, 1, 2]

    References:
        K. Deb, A. Pratap, S. Agarwal and T. Meyarivan, IEEE Trans. Evol. Comput. 6(2), 2002.
    """
    f, mask = live_rows("f", f, mask)
    if violation is None:
        return _peel(dominance(f, mask), mask, wanted)
    violation = jnp.maximum(per_row("violation", violation, len(f)), 0)
    mask &= ~jnp.isnan(violation)
    return _peel(dominance(f, mask & (violation == 0)) | (violation[:, None] < violation), mask, wanted)


def constrained_ranks(population: Population, wanted: int | None = None) -> Array:
    """The `pareto_ranks` of a population, with its violations."""
    return pareto_ranks(population.f, population.mask, wanted, violation=population.violation)
