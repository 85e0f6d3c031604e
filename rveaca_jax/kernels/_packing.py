"""A pytree in few arrays. Each array that a program takes or returns costs as much as a small kernel."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from rveaca_jax.kernels._tracing import is_traced


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Packed:
    """Numbers and vectors stand end to end, in one array for each type. Larger leaves stay as they are."""

    arrays: tuple[Any, ...]
    layout: Any = dataclasses.field(metadata={"static": True})


def pack(tree: Any) -> Packed:
    """Outside `jit` this is NumPy's work, and compiles nothing."""
    leaves, structure = jax.tree.flatten(tree)
    xp: Any = jnp if is_traced(leaves) else np
    groups: dict[Any, list[Any]] = {}
    places = []
    for at, leaf in enumerate(leaves):
        is_small = leaf.ndim <= 1 and isinstance(leaf.dtype, np.dtype)
        kind = leaf.dtype.name if is_small else at
        group = groups.setdefault(kind, [])
        places.append((list(groups).index(kind), sum(map(len, group)), leaf.shape if is_small else None))
        group.append(xp.asarray(leaf).reshape(-1) if is_small else leaf)
    arrays = (xp.concatenate(group) if isinstance(kind, str) else group[0] for kind, group in groups.items())
    return Packed(tuple(arrays), (structure, tuple(places)))


def unpack(packed: Packed) -> Any:
    """The pytree. Outside `jit` its small leaves are NumPy's."""
    (structure, places), arrays = packed.layout, packed.arrays
    if not is_traced(arrays):
        joined = {array for array, _, shape in places if shape is not None}
        arrays = tuple(np.asarray(array) if at in joined else array for at, array in enumerate(arrays))
    return structure.unflatten([_leaf(arrays[at], first, shape) for at, first, shape in places])


def _leaf(array: Any, first: int, shape: tuple[int, ...] | None) -> Any:
    if shape is None:  # it was not joined
        return array
    return array[first : first + shape[0]] if shape else array[first, ...]


def unpacked_shapes(packed: Packed) -> Any:
    """`unpack` for a program's `shapes`, without tracing."""
    (structure, places), arrays = packed.layout, packed.arrays
    return structure.unflatten(
        arrays[array] if shape is None else jax.ShapeDtypeStruct(shape, arrays[array].dtype)
        for array, _, shape in places
    )
