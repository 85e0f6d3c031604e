"""Arithmetic over the live rows of masked arrays."""

from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from rveaca_jax.core._arrays import as_array
from rveaca_jax.kernels import reduced, safe_divisor

T = TypeVar("T")


def where_rows(mask: Array, values: Array, fill: Any) -> Array:
    """`values` with the rows outside `mask` replaced by `fill`."""
    mask, values = jnp.asarray(mask), jnp.asarray(as_array(values))
    return jnp.where(mask.reshape(mask.shape + (1,) * (values.ndim - mask.ndim)), values, fill)


def masked_min(values: Array, mask: Array) -> Array:
    """Each column's least value over the live rows: of objectives, the ideal point.

    Args:
        values: (n, ...) rows. Masked ones may hold anything.
        mask: (n,) the live rows.

    Returns:
        (...) values; inf if no row is live.

    Examples:
        >>> f = jnp.array([[1, 4], [3, 2], [jnp.nan, 0]])
        >>> rv.operators.masked_min(f, jnp.array([True, True, False])).tolist()
        [1.0, 2.0]
    """
    return reduced(lax.min, where_rows(mask, values, jnp.inf), jnp.inf)


def masked_max(values: Array, mask: Array) -> Array:
    """Each column's largest value over the live rows: of objectives, the worst point.

    Args:
        values: (n, ...) rows. Masked ones may hold anything.
        mask: (n,) the live rows.

    Returns:
        (...) values; -inf if no row is live.

    Examples:
        >>> f = jnp.array([[1, 4], [3, 2], [jnp.nan, 0]])
        >>> rv.operators.masked_max(f, jnp.array([True, True, False])).tolist()
        [3.0, 4.0]
    """
    return reduced(lax.max, where_rows(mask, values, -jnp.inf), -jnp.inf)


def choose_tree(condition: Array, if_true: T, if_false: T) -> T:
    """`jnp.where` over two pytrees of one structure."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), if_true, if_false)


def to_unit_box(f: Array, mask: Array) -> Array:
    """Each objective scaled to [0, 1] over the live rows. Masked rows and constant objectives give 0."""
    low = masked_min(f, mask)
    return where_rows(mask, (f - low) / safe_divisor(masked_max(f, mask) - low), 0)


def to_unit_size(f: Array, mask: Array) -> Array:
    """The live rows moved and scaled as a whole into the unit box, so that squared distances are finite."""
    moved = where_rows(mask, f - masked_min(f, mask), 0)
    return moved / safe_divisor(masked_max(moved, mask).max())
