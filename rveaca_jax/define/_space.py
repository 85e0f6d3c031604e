"""The kinds of the variables and their bounds, as a Space."""

import dataclasses
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from rveaca_jax.core import Space, float_dtype
from rveaca_jax.define._bounds import Categories
from rveaca_jax.define._grid import Grid
from rveaca_jax.kernels import is_traced

_FEW_VALUES = 1000
_NEEDS_X64 = "shift or rescale it, or turn on float64 with jax.config.update('jax_enable_x64', True)"


@dataclasses.dataclass(frozen=True)
class Kinds:
    """(D,) flags and steps. `whole` includes the categorical variables."""

    whole: np.ndarray
    unordered: np.ndarray
    log_scale: np.ndarray
    step: np.ndarray
    categories: Categories
    permutation: bool


def make_space(
    lower: Any, upper: Any, kinds: Kinds, names: Callable[[], Sequence[str]], host: bool
) -> tuple[Space, Grid | None]:
    """The space in the working precision and, unless its bounds are traced, as the user wrote it."""
    n_labels = np.zeros(lower.shape[0], int)
    for column, labels in kinds.categories:
        n_labels[column] = len(labels)
    xp: Any = jnp if is_traced((lower, upper)) else np
    lower, upper = xp.where(n_labels, 0, lower), xp.where(n_labels, n_labels - 1, upper)
    low, high = xp.where(kinds.whole, xp.ceil(lower), lower), xp.where(kinds.whole, xp.floor(upper), upper)
    grid = None
    if xp is np:
        with np.errstate(all="ignore"):
            grid = Grid(low + 0.0, high, kinds.step, float_dtype())
            _check(lower, upper, grid, kinds, names, host)
        low, high = grid.low, grid.high
    elif kinds.step.any():
        raise ValueError("step needs bounds that are known, not traced; put what varies in params.")
    fields: dict[str, Any] = {"lower": low, "upper": high}
    fields |= {"integer": kinds.whole, "categorical": kinds.unordered} if kinds.whole.any() else {}
    fields |= {"log_scale": kinds.log_scale} if kinds.log_scale.any() else {}
    fields |= {"step": kinds.step.astype(float_dtype())} if kinds.step.any() else {}
    fields = {name: jax.device_put(value) for name, value in fields.items()}
    return Space(**fields, permutation=kinds.permutation), grid


def _check(
    lower: np.ndarray,
    upper: np.ndarray,
    grid: Grid,
    kinds: Kinds,
    names: Callable[[], Sequence[str]],
    host: bool,
) -> None:
    low, high, dtype = grid.low, grid.high, grid.low.dtype
    free, stepped = grid.lower < grid.upper, kinds.step > 0
    largest = np.maximum(-low, high)
    past_whole = np.maximum(-grid.lower, grid.upper) > 2.0 ** (np.finfo(dtype).nmant + 1)
    faults = {
        "they must be finite": ~(np.isfinite(lower) & np.isfinite(upper)),
        "lower must not exceed upper": lower > upper,
        "they hold no whole number": kinds.whole & (np.ceil(lower) > upper),
        "a categorical variable has no order, so it takes no step or log_scale": kinds.unordered
        & (stepped | kinds.log_scale),
        "log_scale needs them above 0": kinds.log_scale & (lower <= 0),
        "they are less than one step apart; make them equal to fix the variable": stepped
        & ~free
        & (lower < upper),
        "an integer variable needs a whole step": kinds.whole & (kinds.step % 1 != 0),
        f"{dtype} cannot hold that range; {_NEEDS_X64}": ~np.isfinite(high - low)
        | (kinds.whole & past_whole & (free | (not host)))
        | (free & (low >= high))
        | (kinds.log_scale & (low < np.finfo(dtype).tiny)),
        f"{dtype} cannot tell its steps apart; {_NEEDS_X64}": stepped & free & (kinds.step < 2 * grid.slack),
    }
    # A host function gets a fixed variable exactly, however large it is.
    doubts = {
        f"{dtype} has under {_FEW_VALUES} values between them; {_NEEDS_X64}": free
        & ~kinds.whole
        & ~stepped
        & (high - low < _FEW_VALUES * np.spacing(largest)),
        f"{dtype} rounds that number; {_NEEDS_X64}": ~free
        & past_whole
        & (low != grid.lower)
        & (largest < 2.0**53)
        & (not host),
    }
    for fault, columns in (faults | doubts).items():
        for i in np.flatnonzero(columns)[:1]:
            message = f"The bounds of {names()[i]} are {lower[i]} and {upper[i]}, but {fault}."
            if fault in faults:
                raise ValueError(message)
            warnings.warn(message, stacklevel=6)
