"""A user's JAX functions as a Model."""

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rveaca_jax.core import MAX_OBJECTIVES, FullModel, Space, whole_number
from rveaca_jax.define._functions import Functions, ShapeError, SquareError, check_count
from rveaca_jax.define._noise import traced_without_noise
from rveaca_jax.kernels import is_traced, split_key

_PROBE_ROWS = 101  # more than any number of objectives, so that a transposed result is noticed


@dataclasses.dataclass(frozen=True)
class TracedModel(FullModel):
    """The user's functions.

    Attributes:
        holds_tracers: whether one has closed over a value of a surrounding `grad` or `vmap`.
        program: a hash of what tracing found, so that an edited global constant makes another model.
    """

    functions: Functions
    holds_tracers: bool
    program: str

    def values(self, x: Array, params: Any, key: Array | None = None) -> tuple[Array, Array, Array]:
        functions = self.functions
        values = functools.partial(_values, functions, params)
        if functions.stochastic:
            keys = split_key(jax.random.key(0) if key is None else key, len(x))
            parts = jax.vmap(values)(x[:, None] if functions.batched else x, keys)
            f, g, h = (part.reshape(len(x), part.shape[-1]) for part in parts)
        else:
            f, g, h = values(x) if functions.batched else jax.vmap(values)(x)
        if functions.repairs or functions.formulas:  # a point that could not be repaired has failed
            f = jnp.where(jnp.isnan(x).any(axis=1, keepdims=True), jnp.nan, f)
        return f, jnp.concatenate([g, jnp.abs(h) - functions.tolerance], axis=1), h


def _values(functions: Functions, params: Any, x: Array, *key: Array, n_spare: int = 0) -> tuple[Array, ...]:
    objectives, *others = functions.evaluated
    returned = [objectives(functions.form.unflatten(x), params, *key)]
    returned += [function(functions.form.unflatten(x), params) for function in others]
    try:
        f, paired = functions.read_objectives(jnp, returned[0], x)
        g, h = functions.read_constraints(jnp, returned[1:], x)
    except SquareError:
        if n_spare > len(returned) + 1:
            raise ShapeError(
                "The number of values for a row must not depend on the number of rows."
            ) from None
        longer = _values(functions, params, jnp.concatenate([x, x[:1]]), n_spare=n_spare + 1)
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

    def everything(x: Array, params: Any) -> tuple[Array, ...]:
        if functions.repairs:
            x = functions.repaired(jnp, x, params)
        functions.formula_values(jnp, x, params)
        if functions.stochastic:
            return _values(functions, params, x[None] if functions.batched else x, jax.random.key(0))
        return _values(functions, params, jnp.tile(x, (_PROBE_ROWS, 1)) if functions.batched else x)

    def trace() -> Any:
        # JAX would not trace the same function object twice.
        try:
            x = jax.ShapeDtypeStruct(space.lower.shape, space.lower.dtype)
            return jax.make_jaxpr(lambda x, params: everything(x, params), return_shape=True)(x, params)
        except ShapeError:
            raise
        except Exception as error:
            cause = str(error).partition("\n")[0].partition(". ")[0].rstrip(".")
            takes = "have fn take a key as its last argument, " * functions.stochastic
            raise ValueError(
                f"JAX could not trace the problem's functions ({type(error).__name__}: {cause}); {takes}"
                "write them with jax.numpy, or pass host=True and n_obj to run any Python code."
            ) from error

    program, content, (f, g, h) = traced_without_noise(trace, functions)
    check_count("n_obj", n_obj, f.shape[-1])
    check_count("n_constraints", n_inequalities, g.shape[-1])
    n_obj = whole_number("The number of objectives", f.shape[-1], 2, MAX_OBJECTIVES)
    return (
        TracedModel(functions, is_traced(program.consts), content),
        n_obj,
        g.shape[-1] + h.shape[-1],
        h.shape[-1],
    )
