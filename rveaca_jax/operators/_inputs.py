"""What lets an operator work alone: conversion, checks and compilation."""

import contextlib
import functools
import inspect
import math
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from rveaca_jax.core import Space, as_array, float_dtype, real_number, whole_number
from rveaca_jax.kernels import compiled, inside_jit, is_traced

P = ParamSpec("P")
T = TypeVar("T")

_SHARES = ("probability", "variable_probability", "crossover_rate", "at_random")
_NOT_NEGATIVE = ("distribution_index", "crossover_index", "mutation_index", "alpha", "progress", "scale")
_LIMITS = dict.fromkeys(_SHARES, (0.0, 1.0)) | dict.fromkeys(_NOT_NEGATIVE, (0.0, math.inf))
_SIZES = ("n", "size", "wanted")
_STATIC = (*_SIZES, "filtered")


def operator(function: Callable[P, T]) -> Callable[P, T]:
    """Compile `function`, and check its settings by their names.

    NumPy's objectives and violations are compared in float64 whatever JAX's precision, if rounding could tie
    them.
    """
    signature = inspect.signature(function)
    jitted = compiled(function, static_argnames=[name for name in _STATIC if name in signature.parameters])

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        bound = signature.bind(*args, **kwargs)
        bound.arguments.update({name: _checked(name, value) for name, value in bound.arguments.items()})
        exact = any(_needs_float64(bound.arguments.get(name)) for name in ("f", "violation"))
        exact = exact and float_dtype() != np.float64 and not (is_traced(bound.arguments) or inside_jit())
        with jax.enable_x64() if exact else contextlib.nullcontext():
            returned = jitted(*bound.args, **bound.kwargs)
        return jax.tree.map(lambda leaf: jnp.asarray(np.asarray(leaf)), returned) if exact else returned

    return call


def _checked(name: str, value: Any) -> Any:
    if value is None:
        return None
    if name in _SIZES:
        return whole_number(name, value, 1)
    if name in _LIMITS:
        return value if is_traced(value) else real_number(name, value, *_LIMITS[name])
    if name == "space":
        return _with_arrays(value)
    if name == "scores":
        return tuple(map(_places, value))
    return _places(value) if name in ("clusters", "ranks") else as_array(value)


def _needs_float64(values: Any) -> bool:
    if not isinstance(values, np.ndarray):
        return False
    return values.dtype == np.float64 or (values.dtype.kind in "iu" and bool(np.any(abs(values) > 2**24)))


def _places(values: Any) -> Any:
    """Where only their order matters, NumPy's numbers are replaced by small ones that nothing can tie."""
    if is_traced(values) or isinstance(values, Array):
        return as_array(values)
    return np.unique(values, return_inverse=True)[1].reshape(np.shape(values))


def _with_arrays(space: Space) -> Space:
    if not isinstance(space, Space):
        raise ValueError(f"space must be a problem's space or rv.Space(lower, upper), not {space!r:.60}.")
    fields = {name: as_array(value) for name, value in vars(space).items()}
    fields["lower"], fields["upper"] = _as_floats(fields["lower"]), _as_floats(fields["upper"])
    return Space(**fields)


def _as_floats(values: ArrayLike) -> Array:
    array = jnp.asarray(values)
    return array if array.dtype in (np.float32, np.float64) else array.astype(float_dtype())


def live_rows(name: str, rows: ArrayLike, mask: ArrayLike | None) -> tuple[Array, Array]:
    """`rows` (n, M) as floats, and (n,) those that are within `mask` and finite."""
    rows = _as_floats(rows)
    if rows.ndim != 2 or 0 in rows.shape:
        raise ValueError(f"{name} must be a matrix with a row for each point, not of shape {rows.shape}.")
    return rows, marks("mask", mask, len(rows)) & jnp.isfinite(rows).all(axis=1)


def marks(name: str, mask: ArrayLike | None, n: int) -> Array:
    """(n,) booleans; all True for None."""
    flags = jnp.ones(n, bool) if mask is None else jnp.asarray(mask)
    if flags.shape != (n,) or flags.dtype != bool:
        raise ValueError(f"{name} must be {n} booleans, one for each row, not {flags.dtype}{flags.shape}.")
    return flags


def per_row(name: str, values: ArrayLike, n: int) -> Array:
    """(n,) numbers."""
    if jnp.shape(values) != (n,):
        raise ValueError(f"{name} must have the shape ({n},), a value for each row, not {jnp.shape(values)}.")
    return jnp.asarray(values)


def points_of(space: Space, **parents: ArrayLike) -> list[Array]:
    """Matrices (n, D) of one shape, in the space's precision."""
    arrays = [jnp.asarray(as_array(rows), space.lower.dtype) for rows in parents.values()]
    wanted = (*arrays[0].shape[:1], *space.lower.shape)
    for name, rows in zip(parents, arrays, strict=True):
        if rows.ndim != 2 or rows.shape != wanted:
            raise ValueError(f"{name} must have the shape (n, D) = {wanted}, not {rows.shape}.")
    return arrays
