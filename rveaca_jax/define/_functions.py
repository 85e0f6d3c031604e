"""A user's functions, and reading what they return."""

import dataclasses
import inspect
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np

from rveaca_jax.core import Labels, Layout


class Function:
    """A callable that equals only itself, so that any callable can be part of a compiled program's key."""

    def __init__(self, call: Callable[..., Any]) -> None:
        self.call = call

    def __call__(self, variables: Any, params: Any, *key: Any) -> Any:
        return self.call(variables, *key) if params is None else self.call(variables, params, *key)

    def _identity(self) -> tuple[int, ...]:
        call = self.call
        return (id(call.__self__), id(call.__func__)) if inspect.ismethod(call) else (id(call),)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Function) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        return str(getattr(self.call, "__qualname__", type(self.call).__qualname__))


class ShapeError(ValueError):
    """A user's function returned something other than the numbers that were expected."""


class SquareError(Exception):
    """n values for each of n rows do not show which are rows and which columns: ask with another n."""


@dataclasses.dataclass(frozen=True)
class Functions:
    """What the user wrote.

    Attributes:
        paired: whether `objectives` returns the inequalities too.
        form: how a row becomes the functions' argument, and the objectives' names.
        repairs: the repair, if there is one.
        stochastic: whether `objectives` takes a key or a generator.
        n_paired_equalities: how many of the last paired constraints are signed equalities.
    """

    objectives: Function | None
    inequalities: tuple[Function, ...]
    equalities: tuple[Function, ...]
    repairs: tuple[Function, ...]
    tolerance: float
    paired: bool
    batched: bool
    form: Labels
    input_constraints: tuple[Function, ...] = ()
    input_equalities: tuple[Function, ...] = ()
    stochastic: bool = False
    n_paired_equalities: int = 0

    @property
    def layout(self) -> Layout | None:
        return self.form.layout

    @property
    def evaluated(self) -> tuple[Function, ...]:
        """The functions that an evaluation calls, in order."""
        return (*([self.objectives] if self.objectives else []), *self.inequalities, *self.equalities)

    @property
    def formulas(self) -> tuple[Function, ...]:
        return self.input_constraints + self.input_equalities

    def formula_values(self, xp: Any, x: Any, params: Any) -> tuple[Any, Any]:
        """The input constraints and the signed input equalities at one point (D,)."""
        rows = x[None] if self.batched else x

        def values(name: str, functions: tuple[Function, ...]) -> Any:
            returned = [function(self.form.unflatten(rows.copy()), params) for function in functions]
            return _joined(xp, name, returned, rows).ravel() if returned else x[:0]

        return values("input_constraints", self.input_constraints), values(
            "input_equalities", self.input_equalities
        )

    def read_objectives(self, xp: Any, value: Any, x: Any) -> tuple[Any, Any]:
        """The objectives in what fn returned at x, (D,) or if batched (n, D), and its inequalities."""
        is_listed = isinstance(value, tuple | list)
        if xp is np and is_listed and len(value) > 0 and all(map(_gives_up, value)):
            value = None
        if not self.paired or (xp is np and _gives_up(value)):
            return _as_columns(xp, "fn", self._in_order(value), x), _joined(xp, "constraints", [], x)
        if not (is_listed and len(value) == 2):
            raise ShapeError("With n_constraints alone, fn must return a pair: objectives, constraints.")
        return _as_columns(xp, "fn", self._in_order(value[0]), x), _as_columns(xp, "constraints", value[1], x)

    def read_constraints(self, xp: Any, values: Sequence[Any], x: Any) -> tuple[Any, Any]:
        """The inequalities and the signed equalities in what the other functions returned."""
        n = len(self.inequalities)
        return _joined(xp, "constraints", values[:n], x), _joined(xp, "equalities", values[n:], x)

    def repaired(self, xp: Any, x: Any, params: Any) -> Any:
        """One row (D,) after the repair."""
        value, layout = self.repairs[0](self.form.unflatten(x.copy()), params), self.layout
        try:
            leaves = [value] if layout is None else layout.structure.flatten_up_to(value)
            leaves = [xp.asarray(leaf, x.dtype) for leaf in leaves]
        except (TypeError, ValueError):
            leaves = []
        if tuple(leaf.shape for leaf in leaves) != ((x.shape,) if layout is None else layout.shapes):
            raise ShapeError(
                f"repair must return a point in the form in which it gets one, not {value!r:.60}."
            )
        return xp.concatenate([leaf.ravel() for leaf in leaves])

    def _in_order(self, value: Any) -> Any:
        """A dictionary, Series or DataFrame that has the objectives' names is read by them."""
        names = self.form.objectives
        if not (names and hasattr(value, "keys") and {*value.keys()} == {*names}):
            return value
        return [value[name] for name in names]


def check_count(option: str, declared: int | None, returned: int) -> None:
    if declared not in (None, returned):
        raise ShapeError(f"{option} is {declared}, but the function returned {returned} values for a point.")


def _gives_up(value: Any) -> bool:
    """Whether a host function returned None, or one NaN or infinity, in place of all its values."""
    is_number = isinstance(value, float | np.floating | np.ndarray | jax.Array) and np.ndim(value) == 0
    return value is None or (is_number and np.asarray(value).dtype.kind == "f" and not np.isfinite(value))


def _joined(xp: Any, name: str, values: Sequence[Any], x: Any) -> Any:
    nothing = xp.zeros((*x.shape[:-1], 0), x.dtype)
    return xp.concatenate([nothing, *(_as_columns(xp, name, value, x) for value in values)], axis=-1)


def _as_columns(xp: Any, name: str, value: Any, x: Any) -> Any:
    """What a function returned as (K,), or as (n, K) for a batch x. A list or tuple holds rows or columns."""
    rows = x.shape[:-1]
    if xp is np and _gives_up(value):
        return np.full((*rows, 1), np.nan)
    is_listed = isinstance(value, list | tuple)
    parts = _numbers(xp, name, value, value if is_listed else [value], x.dtype)
    if rows == (1,):  # one row reads the same either way
        return xp.concatenate([part.ravel() for part in parts])[None]
    are_columns = all(part.shape[: len(rows)] == rows and part.ndim <= x.ndim for part in parts)
    if rows and is_listed and len(parts) == rows[0]:
        shapes = {
            part.shape for part in parts if not (xp is np and part.size == 1 and _gives_up(part.item()))
        }
        if len(shapes) <= 1 and len(shape := max(shapes, default=())) <= 1:
            if are_columns:
                raise SquareError
            return xp.stack([xp.broadcast_to(part, shape or (1,)) for part in parts])
    if not are_columns:
        found = (len(parts), *parts[0].shape) if len(parts) > 1 else parts[0].shape
        wanted = (
            f"({rows[0]}, K) for {rows[0]} rows" if rows else "a vector for one point (or pass batched=True)"
        )
        raise ShapeError(f"{name} returned the shape {found}; it must return {wanted}.")
    if rows and not is_listed and parts[0].shape == 2 * rows:
        raise SquareError
    return xp.concatenate([part[..., None] if part.shape == rows else part for part in parts], axis=-1)


def _numbers(xp: Any, name: str, value: Any, items: Sequence[Any], dtype: Any) -> list[Any]:
    try:
        parts = [_with_nan(item) if xp is np else xp.asarray(item) for item in items]
    except (TypeError, ValueError):
        parts = []
    if not parts or any(part.dtype.kind not in "iufV" for part in parts):
        hint = "; a constraint is a number that is <= 0 when met" if name.endswith("constraints") else ""
        raise ShapeError(f"{name} must return real numbers, not {value!r:.60}{hint}.")
    return [part.astype(dtype) for part in parts]


def _with_nan(item: Any) -> np.ndarray:
    """An array with NaN for None and for masked entries."""
    if np.ma.isMaskedArray(item):
        return np.ma.filled(item.astype(float), np.nan)
    array = np.asarray(item)
    is_numeric = array.dtype == object and not any(isinstance(cell, str | bool) for cell in array.flat)
    return array.astype(float) if is_numeric else array
