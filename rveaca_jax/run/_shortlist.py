"""The designs that the driver keeps beside the algorithm's, where there is noise or an aspiration.

Every evaluated point is offered to it, and the result is taken from it. `_turns` says how it is worked on.
"""

import enum
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from rveaca_jax.core import Population, masked_max, masked_min, pytree, where_rows
from rveaca_jax.kernels import count, marked_rows, row_sums, safe_divisor
from rveaca_jax.operators import (
    UNCOVERED,
    least_violating,
    miss,
    nearness,
    non_dominated,
    soft_miss,
    sorted_rows,
    worst_covered,
)
from rveaca_jax.run._means import Means, first_equal, population_of

_ROUGH, _SHARP = 0.3, 0.01  # how far the largest miss is smoothed, at first and at last, in ranges
_CONVERGENCE = 0.05  # the weight of all objectives in an end, without which far-off rows would win
_SAME_END = 0.01


class Turn(enum.IntEnum):
    """What a generation is for."""

    ALGORITHM = 0
    BREED = 1
    REPEAT = 2
    REPORT = 3


@pytree
class Shortlist:
    """K designs, each once, and lists of them by their row numbers.

    Attributes:
        x: (K, D).
        seen: the measurements that decide. A row without any is empty.
        fresh: with noise, the measurements that are only reported, and so are never flattered by a choice.
        spread: (N,) rows that cover the front, or its part near the aspiration; the most needed first.
        leading: (N,) those of them that make the result.
        core: (N,) the rows that come nearest to the aspiration or, without one, those next to `spread`.
        ends: (2M,) the front's corners, which keep its ranges known.
        unit: (M,) those ranges.
        aspiration: (M,) as it was last seen, with inf for none, and `since` which evaluation.
        stops_at: the evaluation at which a stagnated run ends, once it has measured afresh; 0 until then.
        turn: what this generation is for.
        batch: its points, masked until they have their values.
    """

    x: Array
    seen: Means
    fresh: Means | None
    spread: Array
    leading: Array
    core: Array
    ends: Array
    unit: Array
    aspiration: Array
    since: Array
    stops_at: Array
    turn: Array
    batch: Population

    @property
    def rows(self) -> Population:
        """With the means that decide."""
        return population_of(
            self.x, self.seen.mean, self.seen.count > 0, self.unit.size, self.fresh is not None
        )

    def solutions(self) -> tuple[Population, Array | None]:
        """The N rows of the result and, with noise, their standard errors: NaN until measured afresh."""
        if (fresh := self.fresh) is None:
            return self.rows.take(self.spread, self.leading), None
        n_obj, is_fresh = self.unit.size, fresh.count > 0
        usual = jnp.where(fresh.freedom.any(), fresh.variance, self.seen.variance)
        is_known = is_fresh & (fresh.freedom.any() | self.seen.freedom.any())
        errors = where_rows(is_known, fresh.errors(usual)[:, :n_obj], jnp.nan)
        rows = population_of(
            self.x, where_rows(is_fresh, fresh.mean, self.seen.mean), self.rows.mask, n_obj, True
        )
        return rows.take(self.spread, self.leading), errors[self.spread]


def first_shortlist(solutions: Population, n: int, batch_size: int, noisy: bool) -> Shortlist:
    """A list of the algorithm's solutions, for a result of n rows."""
    n_obj, zero = solutions.f.shape[1], jnp.zeros((), jnp.int32)
    rows = replace(solutions, h=None).compact(solutions.mask, 2 * n + 2 * n_obj)
    seen, span = Means.of(rows), masked_max(rows.f, rows.mask) - masked_min(rows.f, rows.mask)
    first = jnp.arange(n, dtype=jnp.int32) % jnp.maximum(count(rows.mask), 1)
    return Shortlist(
        x=rows.x,
        seen=seen,
        fresh=jax.tree.map(jnp.zeros_like, seen) if noisy else None,
        spread=first,
        leading=least_violating(rows)[:n],
        core=first,
        ends=jnp.resize(first, (2 * n_obj,)),
        unit=jnp.where(span > 0, span, 1),
        aspiration=jnp.full_like(span, jnp.inf),
        since=zero,
        stops_at=zero,
        turn=zero,
        batch=rows.take(jnp.zeros(batch_size, jnp.int32), False),
    )


def with_fresh_batch(kept: Shortlist) -> Shortlist:
    """The list after a batch that is only to be reported. Nothing is chosen anew."""
    assert kept.fresh is not None
    size, mask = len(kept.x), jnp.concatenate([kept.seen.count > 0, kept.batch.mask])
    # A row without fresh measurements needs a mean near its own to measure them from.
    fresh = replace(kept.fresh, mean=where_rows(kept.fresh.count > 0, kept.fresh.mean, kept.seen.mean))
    merged = fresh.join(Means.of(kept.batch)).merge(
        first_equal(jnp.concatenate([kept.x, kept.batch.x]), mask)
    )
    return replace(kept, fresh=jax.tree.map(lambda leaf: leaf[:size], merged))


def with_batch(kept: Shortlist, found: Population, aspiration: Array | None, progress: Array) -> Shortlist:
    """The list chosen anew from itself, its batch, and the solutions that the algorithm has `found`."""
    n, n_obj, noisy = kept.spread.size, kept.unit.size, kept.fresh is not None
    x = jnp.concatenate([kept.x, kept.batch.x, found.x])
    owner = first_equal(x, jnp.concatenate([kept.seen.count > 0, kept.batch.mask, found.mask]))
    # With noise the algorithm holds the luckiest values, each of which has been counted already.
    seen = kept.seen.join(Means.of(kept.batch), Means.of(found, not noisy)).merge(owner)
    # A design is taken to be one standard error worse than it has measured.
    caution = jnp.sqrt(seen.variance.at[n_obj].set(0) / safe_divisor(seen.count)[:, None])
    pool = population_of(x, seen.mean + caution if noisy else seen.mean, seen.count > 0, n_obj, noisy)
    best = least_violating(pool)

    ends = _corners((pool.f - masked_min(pool.f, best)) / kept.unit, best)
    wide = best
    if aspiration is not None:
        wide = _marks(best, ends) | (jnp.zeros_like(best).at[owner[-len(found.x) :]].max(found.mask) & best)
    wide = non_dominated(pool.f, wide)
    low, high = masked_min(pool.f, wide), masked_max(pool.f, wide)
    unit = jnp.where(high > low, high - low, kept.unit)
    y = where_rows(pool.mask, jnp.clip((pool.f - low) / unit, -1e6, 1e6), 0)

    if aspiration is None:
        ranked, gains = worst_covered(
            y.T, jnp.full_like(y[:, 0], UNCOVERED), pool.violation, pool.mask, 2 * n
        )
        spread, core, gains = ranked[:n], ranked[n:], gains[:n]
    else:
        spread, gains, core = _near(pool, y, (aspiration - low) / unit, wide, n, progress)
    is_real = jnp.isfinite(gains)
    leading = non_dominated(pool.f[spread], is_real & best[spread])

    keep = pool.mask & _marks(best, jnp.concatenate([spread, core, ends]))
    rows, live = marked_rows(keep, len(kept.x))
    place = jnp.where(keep, jnp.cumsum(keep, dtype=jnp.int32) - 1, 0)
    fresh = kept.fresh and kept.fresh.take(rows, live & (rows < len(kept.x)))
    lists: Any = {
        "spread": place[jnp.where(is_real, spread, spread[0])],
        "core": place[core],
        "ends": place[ends],
    }
    return replace(
        kept, x=x[rows], seen=seen.take(rows, live), fresh=fresh, leading=leading, unit=unit, **lists
    )


def _marks(like: Array, rows: Array) -> Array:
    return jnp.zeros_like(like).at[rows].set(True)


def _corners(y: Array, live: Array) -> Array:
    """(2M,) the best rows in each objective, and in all but it (Singh, Isaacs and Ray, 2011)."""
    y = jnp.minimum(y, 1e9)
    others = jnp.sqrt(jnp.maximum(row_sums(y * y)[:, None] - y * y, 0))
    scores = jnp.concatenate([y, others], axis=1) + _CONVERGENCE * y.mean(axis=1, keepdims=True)
    return where_rows(live, scores, jnp.inf).argmin(axis=0).astype(jnp.int32)


def _near(pool: Population, y: Array, aim: Array, wide: Array, n: int, progress: Array) -> tuple[Any, ...]:
    """n alternatives around the best row, which is the first; their gains; and the n rows of the core."""
    best = jnp.where(least_violating(pool), miss(y, aim), jnp.inf).argmin()
    # A few rows that span the ranges let `choose` measure the result as the search did.
    bounds = _spanning(y, wide, jnp.isfinite(aim))
    weight = jnp.where(bounds & (count(bounds) <= n // 4), 10, nearness(y, y[best], aim))
    gap = jnp.where(jnp.arange(len(y)) == best, UNCOVERED, 100).astype(y.dtype)
    spread, gains = worst_covered(y.T, gap, pool.violation, pool.mask, n, weight)
    soft = soft_miss(y, aim, _ROUGH * (_SHARP / _ROUGH) ** progress)
    return spread, gains, sorted_rows(pool.mask, pool.violation, soft)[:n]


def _spanning(y: Array, front: Array, counts: Array) -> Array:
    """(n,) rows of the front that reach both ends of each objective that `counts`."""
    nothing = jnp.zeros_like(front)
    worst = nothing.at[where_rows(front, y, -jnp.inf).argmax(axis=0)].max(counts)
    return worst.at[where_rows(front, y, jnp.inf).argmin(axis=0)].max(
        counts & (masked_min(y, worst) > _SAME_END)
    )
