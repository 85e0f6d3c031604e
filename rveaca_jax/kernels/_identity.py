"""Describing the static part of a program's arguments, without keeping a user's objects alive."""

import dataclasses
import enum
import functools
import inspect
import sys
import weakref
from collections.abc import Hashable
from typing import Any

import jax
import numpy as np

_PACKAGE = __name__.partition(".")[0]
_PLAIN = (type(None), bool, int, float, complex, str, bytes)
_FIXED_BY_VERSIONS = (_PACKAGE, "builtins", "jax", "jaxlib", "numpy")


def identity(value: Any, foreign: list[Any]) -> Hashable:
    """Nested tuples that are equal for equal values. Objects that are not ours are added to `foreign`.

    If there are none, our source decides all that the value does, and `repr` is the same in every process.
    """
    kind = type(value)
    if kind in _PLAIN or value is type(None) or isinstance(value, np.generic | np.dtype):
        return repr(value)
    if isinstance(value, jax.tree_util.PyTreeDef):
        return identity((value.node_data(), value.children()), foreign)
    if kind in (tuple, list):
        return tuple([identity(part, foreign) for part in value])
    if (parts := _parts(value)) is not None:
        return identity((kind, parts), foreign)
    if _is_fixed(value):
        line = value.__code__.co_firstlineno if inspect.isfunction(value) else 0
        return f"{value.__module__}:{value.__qualname__}:{line}"
    try:
        reference = weakref.ref(value)
    except TypeError:
        foreign.append(None)
        return value if isinstance(value, Hashable) else _Held(value)
    foreign.append(value)
    try:
        hash(reference)
    except TypeError:
        return id(value)
    return reference


def is_ours(value: Any) -> bool:
    """Whether a pytree's classes and static fields are all the library's own."""
    foreign: list[Any] = []
    identity(jax.tree.structure(value), foreign)
    return not foreign


def _parts(value: Any) -> Any:
    """What a value that is compared by content is made of, or None."""
    kind = type(value)
    if kind is dict:
        return list(value.items())
    if isinstance(value, enum.Enum):
        return value.name
    if inspect.ismethod(value):
        return value.__self__, value.__func__
    if kind is functools.partial:
        return value.func, value.args, value.keywords
    if kind.__eq__ is object.__eq__:
        return None
    if isinstance(value, tuple):
        return tuple(value)
    if dataclasses.is_dataclass(kind) and kind.__dataclass_params__.frozen:  # type: ignore[attr-defined]
        return [getattr(value, field.name) for field in dataclasses.fields(kind) if field.compare]
    return vars(value) if kind.__module__.partition(".")[0] == _PACKAGE else None


def _is_fixed(value: Any) -> bool:
    """Whether this is a class or function that its name identifies: a closure or a wrapper has more to it."""
    name, module = getattr(value, "__qualname__", "<locals>"), getattr(value, "__module__", None) or ""
    if module.partition(".")[0] not in _FIXED_BY_VERSIONS or "<locals>" in name:
        return False
    found: Any = sys.modules.get(module)
    for part in name.split("."):
        found = getattr(found, part, None)
    return found is value or getattr(found, "__wrapped__", None) is value


class _Held:
    """An object that can be neither hashed nor weakly held, known by its identity."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __hash__(self) -> int:
        return id(self.value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Held) and other.value is self.value
