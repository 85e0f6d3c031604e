"""Runs on a mesh of devices. They share nothing, so each device simply takes its own."""

import contextlib
import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
from jax import lax
from jax.extend.core import Primitive
from jax.interpreters import batching, mlir

_NO_MESH = jax.sharding.AbstractMesh((), ())

# On a mesh, a loop's carry must have the mesh's types from its start, and most start as constants. Code with
# no collectives computes the same wherever JAX believes its inputs to lie. This identity changes that belief.
_with_mesh = Primitive("with_mesh")
_with_mesh.def_impl(lambda value, mesh: value)
mlir.register_lowering(_with_mesh, lambda _, value, mesh: [value])
batching.defvectorized(_with_mesh)


@_with_mesh.def_abstract_eval
def _type_with_mesh(kind: Any, mesh: Any) -> Any:
    return jax.core.ShapedArray(
        kind.shape, kind.dtype, kind.weak_type, sharding=jax.NamedSharding(mesh, jax.P())
    )


def without_mesh() -> Any:
    """A context in which tracing knows of no mesh."""
    is_set = not jax.sharding.get_abstract_mesh().empty
    return jax.sharding.use_abstract_mesh(_NO_MESH) if is_set else contextlib.nullcontext()


def with_mesh_of(arguments: Any) -> Any:
    """A context in which tracing knows their mesh. From jax 0.12, `vmap` of a conditional fails without."""
    is_unset = jax.sharding.get_abstract_mesh().empty and is_on_mesh(arguments)
    return jax.sharding.use_abstract_mesh(_mesh_of(arguments)) if is_unset else contextlib.nullcontext()


def is_on_mesh(arguments: Any) -> bool:
    return not _mesh_of(arguments).empty


def over_shards(function: Callable[..., Any], arguments: Any, levels: Sequence[list[bool]]) -> Any:
    """`function(*arguments)`, traced as if there were one device. It passes no gradient.

    It maps over leading axes: each of the `levels`, from the outermost on, marks the leaves that have its
    axis. Where those are spread over a mesh's explicit axes, each device maps over its own part.
    """
    if not is_on_mesh(arguments):
        return function(*arguments)
    leaves, structure = jax.tree.flatten(arguments)
    own_levels = [[at for at, level in enumerate(levels) if level[i]] for i in range(len(leaves))]
    spread: list[Any] = [None] * len(levels)
    for leaf, own in zip(leaves, own_levels, strict=True):
        for at, axis in zip(own, jax.typeof(leaf).sharding.spec, strict=False):
            spread[at] = spread[at] or axis

    def local(*leaves: Any) -> Any:
        return _off_mesh(function, jax.tree.unflatten(structure, leaves))

    if not any(spread):
        return local(*leaves)
    mesh, specs = _mesh_of(arguments), tuple(jax.P(*(spread[at] for at in own)) for own in own_levels)
    axes = set(jax.tree.leaves(spread))
    each = jax.shard_map(
        local, mesh=mesh, in_specs=specs, out_specs=jax.P(*spread), axis_names=axes, check_vma=False
    )
    return each(*jax.sharding.reshard(leaves, [jax.NamedSharding(mesh, spec) for spec in specs]))


def _off_mesh(function: Callable[..., Any], arguments: Any) -> Any:
    with without_mesh():
        results = function(*jax.tree.map(functools.partial(_with_mesh.bind, mesh=_NO_MESH), arguments))
    results = jax.tree.map(functools.partial(_with_mesh.bind, mesh=_mesh_of(arguments)), results)
    kinds: list[Any] = [jax.typeof(leaf) for leaf in jax.tree.leaves(arguments)]
    axes = {axis for kind in kinds for axis in (kind.mat.varying if hasattr(kind, "mat") else kind.vma)}
    vary = functools.partial(lax.pcast, to="varying") if hasattr(lax, "pcast") else lax.pvary  # type: ignore[attr-defined]
    return vary(results, tuple(sorted(axes))) if axes else results


def _mesh_of(arguments: Any) -> Any:
    meshes = (jax.typeof(leaf).sharding.mesh for leaf in jax.tree.leaves(arguments))
    return next((mesh for mesh in (jax.sharding.get_abstract_mesh(), *meshes) if not mesh.empty), _NO_MESH)
