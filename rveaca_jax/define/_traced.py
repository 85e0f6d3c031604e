"""A user's JAX functions as a Model."""

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rveaca_jax.core import MAX_OBJECTIVES, Space, whole_number
from rveaca_jax.define._functions import Functions, ShapeError, SquareError, check_count
from rveaca_jax.define._noise import traced_without_noise
from rveaca_jax.kernels import is_traced

_PROBE_ROWS = 101  # more than any number of objectives, so that a transposed result is noticed


@dataclasses.dataclass(frozen=True)
class TracedModel:
    """`holds_tracers` says that a function has closed over a value of a surrounding `grad` or `vmap`."""

    functions: Functions
    holds_tracers: bool

    def __call__(self, x: Array, params: Any) -> tuple[Array, Array]:
        f, g, h = self.signed(x, params)
        return f, jnp.concatenate([g, jnp.abs(h) - self.functions.tolerance], axis=1)

    def signed(self, x: Array, params: Any) -> tuple[Array, Array, Array]:
        values = functools.partial(_values, self.functions, params=params)
        f, g, h = values(x) if self.functions.batched else jax.vmap(values)(x)
        if self.functions.repairs:  # a point that could not be repaired has failed
            f = jnp.where(jnp.isnan(x).any(axis=1, keepdims=True), jnp.nan, f)
        return f, g, h


@dataclasses.dataclass(frozen=True)
class TracedRepair:
    functions: Functions

    def __call__(self, key: Array, x: Array, params: Any) -> Array:
        return jax.vmap(lambda row: self.functions.repaired(jnp, row, params))(x)


def _values(functions: Functions, x: Array, params: Any, n_spare: int = 0) -> tuple[Array, Array, Array]:
    returned = [function(functions.form.unflatten(x), params) for function in functions.evaluated]
    try:
        f, paired = functions.read_objectives(jnp, returned[0], x)
        g, h = functions.read_constraints(jnp, returned[1:], x)
    except SquareError:
        if n_spare > len(returned) + 1:
            raise ShapeError(
                "The number of values for a row must not depend on the number of rows."
            ) from None
        longer = _values(functions, jnp.concatenate([x, x[:1]]), params, n_spare + 1)
        return jax.tree.map(lambda part: part[:-1], longer)
    return f, jnp.concatenate([paired, g], axis=-1), h


def traced_model(
    functions: Functions,
    space: Space,
    params: Any,
    n_obj: int | None,
    n_inequalities: int | None,
) -> tuple[TracedModel, int, int, int]:
    """The model and its numbers of objectives, constraints and equalities, found without running it."""
    for leaf in jax.tree.leaves(params):
        if not isinstance(leaf, jax.Array | np.ndarray | np.number | np.bool_ | int | float):
            raise ValueError(f"params must hold arrays and numbers, not {leaf!r:.60}; bind the rest to fn.")

    def everything(x: Array, params: Any) -> tuple[Array, Array, Array]:
        if functions.repairs:
            x = functions.repaired(jnp, x, params)
        return _values(functions, jnp.tile(x, (_PROBE_ROWS, 1)) if functions.batched else x, params)

    def trace() -> Any:
        # JAX would not trace the same function object twice.
        try:
            x = jax.ShapeDtypeStruct(space.lower.shape, space.lower.dtype)
            return jax.make_jaxpr(lambda x, params: everything(x, params), return_shape=True)(x, params)
        except ShapeError:
            raise
        except Exception as error:
            cause = str(error).partition("\n")[0].partition(". ")[0].rstrip(".")
            raise ValueError(
                f"JAX could not trace the problem's functions ({type(error).__name__}: {cause}); write "
                "them with jax.numpy, or pass host=True and n_obj to run any Python code."
            ) from error

    program, (f, g, h) = traced_without_noise(trace, functions)
    check_count("n_obj", n_obj, f.shape[-1])
    check_count("n_constraints", n_inequalities, g.shape[-1])
    n_obj = whole_number("The number of objectives", f.shape[-1], 2, MAX_OBJECTIVES)
    return TracedModel(functions, is_traced(program.consts)), n_obj, g.shape[-1] + h.shape[-1], h.shape[-1]
