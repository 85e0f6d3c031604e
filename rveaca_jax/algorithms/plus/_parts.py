"""An algorithm's parts by name, and their numbers."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import jax
import numpy as np

from rveaca_jax.core import known_name, real_number
from rveaca_jax.kernels import is_traced


def by_name(parts: Iterable[Any]) -> dict[str, Any]:
    """Each part under its class's name in lower case; a second one of a class gets a 2."""
    named: dict[str, Any] = {}
    for part in parts:
        name = stem = type(part).__name__.lower()
        count = 1
        while name in named:
            name = f"{stem}{(count := count + 1)}"
        named[name] = part
    return named


def numbers_of(parts: Mapping[str, Any]) -> dict[str, Any]:
    """The parts' traced scalar fields, as "part.field"."""
    return {
        f"{name}.{field.name}": value
        for name, part in parts.items()
        for field in dataclasses.fields(part)
        if not field.metadata.get("static") and _is_number(value := getattr(part, field.name))
    }


def with_numbers(parts: Mapping[str, Any], numbers: Mapping[str, Any]) -> dict[str, Any]:
    """The parts with these of their `numbers_of` changed."""
    known, parts = numbers_of(parts), dict(parts)
    for key, value in numbers.items():
        name, field = (key := known_name("number", key, known)).split(".")
        # What a number of a user's part may be is the user's to know.
        if type(parts[name]).__module__.startswith("rveaca_jax."):
            number = real_number(key, value, 0)
            value = number if is_traced(value) else float(value)
        parts[name] = dataclasses.replace(parts[name], **{field: value})
    return parts


def checked_parts(setting: str, parts: Any, kind: type) -> tuple[Any, ...]:
    """`parts` as a tuple of values of this `kind`, each of which is a pytree."""
    listed = tuple(parts) if isinstance(parts, Iterable) else None
    for part in listed or (parts,) * (listed is None):
        if listed is None or not isinstance(part, kind) or jax.tree_util.all_leaves([part]):
            raise ValueError(
                f"{setting} must list values of {kind.__name__} classes that are marked @pytree, "
                f"as in [{'Hop' if setting == 'moves' else 'Guard'}()], not {part!r:.60}."
            )
    return listed or ()


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | np.number | np.ndarray | jax.Array) and np.ndim(value) == 0
