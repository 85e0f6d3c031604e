"""Telling traced values and surrounding transformations."""

from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import lax

T = TypeVar("T")


def is_traced(tree: Any) -> bool:
    """Whether any leaf belongs to a surrounding `jit`, `vmap` or `grad`."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def inside_jit() -> bool:
    """Whether a surrounding `jit` or loop is being traced: there even a constant comes back traced."""
    return is_traced(jax.device_put(0))


def strongly_typed(tree: T) -> T:
    """Weak types in a loop's carry would have its body traced, and compiled, a second time."""

    def pin(leaf: Any) -> Any:
        leaf = jnp.asarray(leaf)
        return lax.convert_element_type(leaf, leaf.dtype) if jax.typeof(leaf).weak_type else leaf

    return jax.tree.map(pin, tree)


def is_differentiated(tree: Any) -> bool:
    """Outside `jit`, whether any leaf is traced by more than `vmap`."""

    def unmapped(leaf: Any) -> Any:
        return (
            unmapped(leaf.val) if isinstance(leaf, jax.core.Tracer) and hasattr(leaf, "batch_dim") else leaf
        )

    return is_traced([unmapped(leaf) for leaf in jax.tree.leaves(tree)])


def shape_of(leaf: Any) -> jax.ShapeDtypeStruct:
    if isinstance(leaf, jax.ShapeDtypeStruct):
        return leaf
    kind = jax.typeof(leaf)
    return jax.ShapeDtypeStruct(kind.shape, kind.dtype, weak_type=kind.weak_type)
