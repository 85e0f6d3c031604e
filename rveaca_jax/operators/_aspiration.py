"""How near objectives come to an aspiration, in the sense of `rv.choose`. Both are in units of the ranges."""

import jax
import jax.numpy as jnp
from jax import Array

from rveaca_jax.kernels import row_maxima, row_sums

_RADIUS = 0.15  # around the best design, in which alternatives are wanted
_TIE_BREAK = 1e-4


def miss(y: Array, aspiration: Array) -> Array:
    """(n,) the most by which rows of `y` (n, M) miss the aspiration (M,), which is inf where left out."""
    return row_maxima(y - aspiration) + _TIE_BREAK * row_sums(y) / y.shape[1]


def soft_miss(y: Array, aspiration: Array, softness: Array | float) -> Array:
    """`miss` without its sharp ridges, on which a search stalls. Misses within `softness` of it count too."""
    return softness * jax.nn.logsumexp((y - aspiration) / softness, axis=1) + 10 * _TIE_BREAK * y.mean(axis=1)


def nearness(y: Array, best: Array, aspiration: Array) -> Array:
    """(n,) about 1 for rows of `y` (n, M) near `best` (M,) in the objectives that count, and then falling."""
    distance = row_maxima(jnp.where(jnp.isfinite(aspiration), jnp.abs(y - best), 0))
    return 1 / (1 + jnp.minimum(distance / _RADIUS, 1e3) ** 8)
