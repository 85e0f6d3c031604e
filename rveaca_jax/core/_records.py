"""Immutable records that are pytrees."""

import dataclasses
from typing import Any, TypeVar, dataclass_transform

import jax

T = TypeVar("T")


def static(*, default: Any = dataclasses.MISSING) -> Any:
    """Declare a field of a `pytree` that is part of the compiled program, not an input to it.

    Use it for what fixes a shape or a branch. Its value must be hashable, and a new one compiles anew.

    Args:
        default: the field's default, if it has one.

    Returns:
        A dataclass field.

    Examples:
        >>> @rv.algorithms.pytree
        ... class Settings:
        ...     rate: float
        ...     size: int = rv.algorithms.static(default=4)
        >>> jax.tree.leaves(Settings(0.5))
        [0.5]
    """
    return dataclasses.field(default=default, metadata={"static": True})


@dataclass_transform(frozen_default=True, field_specifiers=(static,))
def pytree(cls: type[T]) -> type[T]:
    """Make a class a frozen dataclass and a pytree. Change one with `dataclasses.replace`.

    `jax.tree_util.register_dataclass` is avoided: on jax 0.10.2 it gives classes with the same fields
    equal tree definitions, so one jitted function can run another class's methods.

    Args:
        cls: a class with annotated fields. They are traced, unless declared `static()`.

    Returns:
        The same class.

    Examples:
        >>> @rv.algorithms.pytree
        ... class State:
        ...     ideal: jax.Array
        >>> jax.tree.map(jnp.negative, State(jnp.ones(2))).ideal.tolist()
        [-1.0, -1.0]
    """
    return register(dataclasses.dataclass(frozen=True, eq=False, repr="__repr__" not in vars(cls))(cls))


def register(cls: type[T]) -> type[T]:
    """Make an existing dataclass a pytree, as a class that reaches another process by value needs."""
    fields = dataclasses.fields(cls)  # type: ignore[arg-type]
    fixed = tuple(field.name for field in fields if field.metadata.get("static"))
    traced = tuple(field.name for field in fields if field.name not in fixed)

    names, is_plain = fixed + traced, not hasattr(cls, "__post_init__") and not hasattr(cls, "__slots__")

    def flatten(value: T) -> tuple[list[Any], tuple[Any, ...]]:
        return [getattr(value, name) for name in traced], tuple([getattr(value, name) for name in fixed])

    def flatten_with_keys(value: T) -> tuple[list[Any], tuple[Any, ...]]:
        children, settings = flatten(value)
        return list(zip(map(jax.tree_util.GetAttrKey, traced), children, strict=True)), settings

    def unflatten(settings: tuple[Any, ...], children: Any) -> T:
        values = zip(names, (*settings, *children), strict=True)
        if not is_plain:
            return cls(**dict(values))
        value = object.__new__(cls)  # a run rebuilds its state twice a generation, and __init__ is slow
        vars(value).update(values)
        return value

    jax.tree_util.register_pytree_with_keys(cls, flatten_with_keys, unflatten, flatten)
    return cls
