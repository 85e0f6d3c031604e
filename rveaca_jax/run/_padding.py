"""Fixed variables that round a problem's size up, so that similar problems share their programs."""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from rveaca_jax.core import Population, Space
from rveaca_jax.kernels import is_traced

_LEAST_STEP = 8


def padded_space(space: Space) -> Space:
    """D rounded up to a multiple of 8, and past 64 to one of four sizes in each doubling."""
    if space.permutation:
        return space
    n_var = space.lower.shape[-1]
    step = max(_LEAST_STEP, 2 ** ((n_var - 1).bit_length() - 3))
    return jax.tree.map(lambda leaf: with_width(leaf, n_var + -n_var % step), space)


def with_width(x: Any, width: int) -> Any:
    """(..., D) cut to `width` columns, or filled up with zeros. Known values compile nothing."""
    if x.shape[-1] == width:
        return x
    shape = *x.shape[:-1], max(width - x.shape[-1], 0)
    if is_traced(x):
        return jnp.pad(x[..., :width], [(0, 0)] * (x.ndim - 1) + [(0, shape[-1])])
    return np.concatenate([np.asarray(x)[..., :width], np.zeros(shape, x.dtype)], axis=-1)  # np.pad is slow


def populations_with_width(tree: Any, width: int) -> Any:
    """A pytree whose populations have so many variables."""

    def is_population(node: Any) -> bool:
        return isinstance(node, Population)

    def resize(node: Any) -> Any:
        if not is_population(node) or node.x.shape[-1] == width:
            return node
        x = with_width(node.x, width)
        return replace(node, x=jax.device_put(x) if isinstance(x, np.ndarray) else x)

    return jax.tree.map(resize, tree, is_leaf=is_population)
