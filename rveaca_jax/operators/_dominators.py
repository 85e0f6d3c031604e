"""Counting each row's dominators. O(n² M)."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from rveaca_jax.kernels import Point, reduce_pairs
from rveaca_jax.operators._dominance import _fingerprint, _no_worse_anywhere, _unsigned_zeros


def dominators(f: Array, mask: Array) -> tuple[Array, Array]:
    """(n,) how many live rows dominate each row of `f` (n, M), and whether it equals an earlier live row."""
    n = mask.size
    repeat = np.int32(1 << n.bit_length())

    def verdict(rival: Point, row: Point, about_rival: Any, about_row: Any) -> Array:
        same, earlier = about_rival[0] == about_row[0], about_rival[1] < about_row[1]
        return jnp.where(_no_worse_anywhere(rival, row), jnp.where(same, earlier * repeat, 1), 0)

    f = _unsigned_zeros(f)
    about = _fingerprint(f), np.arange(n, dtype=np.int32)
    both = reduce_pairs(verdict, lax.add, np.int32(0), f, mask, f, source_data=about, target_data=about)
    return both & (repeat - 1), (both & -repeat) != 0
