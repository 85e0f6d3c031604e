"""IGD+'s distance, and keeping and choosing points by it. Objectives are columns, (M, n)."""

import functools

import jax.numpy as jnp
from jax import Array, lax

from rveaca_jax.core import Population, masked_max, masked_min
from rveaca_jax.kernels import first_max, fused_for, get, larger, put, safe_divisor, split, total

UNCOVERED = 1e4
"""The shortfall of an empty set."""


def shortfall(held: Array, target: Array) -> Array:
    """How far `held` falls short of `target`; they broadcast behind the first axis.

    It is the length of the part by which `held` is worse. If there is none, it is the least lead of `held`,
    negated, so that dominated targets are ranked too.
    """
    behind = [a - b for a, b in zip(split(held), split(target), strict=True)]
    worst = functools.reduce(larger, behind)
    return jnp.where(worst > 0, jnp.sqrt(total(lax.square(larger(d, 0 * d)) for d in behind)), worst)


def least_shortfall(held: Array, live: Array, targets: Array) -> Array:
    """(p,) the shortfall of the nearest live column of `held` (M, n) from each of `targets` (M, p)."""
    gaps = jnp.where(live[:, None], shortfall(held[:, :, None], targets[:, None, :]), UNCOVERED)
    return jnp.minimum(gaps.min(axis=0), UNCOVERED)


def worst_covered(
    f: Array, gap: Array, violation: Array, live: Array, size: int, weight: Array | float = 1
) -> tuple[Array, Array]:
    """`size` rows, each the one that those before it fall shortest of, and these shortfalls.

    `gap` (n,) is the shortfall to begin with. Rows with a positive one, times `weight`, are the front.
    Dominated rows follow with -1 to 0, then infeasible ones by violation, and then rows not `live` with -inf.
    """
    index = jnp.arange(gap.shape[0], dtype=jnp.int32)
    gap = jnp.minimum(gap, UNCOVERED / 2 - jnp.clip(total(split(f)), -1e3, 1e3))  # begin at the knee

    def squashed(gap: Array) -> Array:
        return jnp.where(gap < 0, gap / (1 - gap), gap * weight)

    def take(i: Array, at: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        score, rows, gains = at
        row = first_max(score, True)
        lowered = -larger(-score, -squashed(shortfall(get(f, row, 1)[:, None], f)))
        return jnp.where(index == row, -jnp.inf, lowered), put(rows, i, row), put(gains, i, get(score, row))

    score = jnp.where(live, jnp.where(violation > 0, -1 - violation, squashed(gap)), -jnp.inf)
    return fused_for(size, take, (score, jnp.zeros(size, jnp.int32), jnp.zeros(size, f.dtype)))[1:]


def best_rows(rows: Population, near: Array, size: int) -> tuple[Array, Array]:
    """`worst_covered` for evaluated rows, in units of the ranges of those marked `near` the front."""
    low, high = masked_min(rows.f, near), masked_max(rows.f, near)
    f = jnp.where(rows.mask[:, None], jnp.clip((rows.f - low) / safe_divisor(high - low), -1e9, 1e9), 0)
    return worst_covered(f.T, jnp.full_like(rows.violation, UNCOVERED), rows.violation, rows.mask, size)
