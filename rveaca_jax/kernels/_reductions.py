"""Reductions that compile to one loop."""

import functools
from collections.abc import Callable
from typing import Any

import jax
from jax import Array, lax

from rveaca_jax.kernels._one_kernel import LARGEST_REDUCTION

_LONGEST_WHOLE = 32


@functools.partial(jax.jit, static_argnums=(0, 2, 3))
def reduced(combine: Callable[[Array, Array], Array], values: Array, neutral: Any, axis: int = 0) -> Array:
    """`values` combined along `axis`, for a `combine` whose result does not depend on the order.

    XLA splits a long plain reduction into three kernels, or hands it to a library that is slow to start. It
    leaves a reduction of two operands whole, so the halves go side by side. That loop is not vectorised;
    inside a hot loop use `fold_lanes`. Large tables repay the library's start.
    """
    start, n = values.dtype.type(neutral), values.shape[axis]
    if n <= _LONGEST_WHOLE or values.size > LARGEST_REDUCTION:
        return lax.reduce(values, start, combine, (axis,))
    half = n // 2
    halves = [lax.slice_in_dim(values, first, first + half, axis=axis) for first in (0, half)]
    both = combine(*lax.reduce(halves, [start, start], lambda a, b: list(map(combine, a, b)), (axis,)))
    return combine(both, lax.index_in_dim(values, n - 1, axis, keepdims=False)) if n % 2 else both
