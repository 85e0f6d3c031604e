"""What `grad` sees of a run."""

import warnings
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from rveaca_jax.core import Problem, where_rows
from rveaca_jax.kernels import inside_jit, is_differentiated
from rveaca_jax.run._result import Result


def differentiable(result: Result, problem: Problem) -> Result:
    """Let gradients reach the problem's parameters through `f`, with the solutions held fixed."""
    holds_tracers = getattr(problem.model, "holds_tracers", False)
    if problem.host or not (inside_jit() or holds_tracers or is_differentiated((problem, result))):
        return result
    f, g = problem.model(result.x, problem.params)
    parts = f, g, *problem.formulas(result.x), problem.lower, problem.upper
    causes = jnp.asarray(sum(part.sum() for part in parts), result.x.dtype)
    f = where_rows(result.mask.any()[None], f.astype(result.f.dtype), 0)
    return replace(result, x=_held(result.x, causes), f=with_tangent_of(result.f, f))


@jax.custom_jvp
def with_tangent_of(value: Array, twin: Array) -> Array:
    """`value`. Unless it is differentiated, `twin` is dead code and is never computed."""
    return value


with_tangent_of.defjvp(lambda primals, tangents: (with_tangent_of(*primals), tangents[1]))


@jax.custom_jvp
def _held(x: Array, causes: Array) -> Array:
    """`x`, which in truth moves with the number `causes`. Its derivative is 0, with a warning."""
    return x


_held.defjvp(
    lambda primals, tangents: (_held(*primals), jnp.broadcast_to(_zero.bind(tangents[1]), primals[0].shape))
)


def _warn_if_used(cotangent: Any, _: Any) -> list[None]:
    if not isinstance(cotangent, ad.Zero):
        warnings.warn(
            "The gradient of result.x is 0, because a run holds its solutions fixed. For a design's true "
            "derivatives use rv.gradients.optimum(problem, result, weights=...); to hold it fixed on "
            "purpose, jax.lax.stop_gradient(result.x).",
            stacklevel=1,
        )
    return [None]


# Only the backward pass knows whether a derivative is used, and `custom_vjp` would rule out the forward mode.
_zero: Primitive = Primitive("zero_tangent")
_zero.def_impl(jnp.zeros_like)
_zero.def_abstract_eval(lambda tangent: tangent)
mlir.register_lowering(_zero, mlir.lower_fun(jnp.zeros_like, multiple_results=False))
batching.defvectorized(_zero)
ad.deflinear2(_zero, _warn_if_used)
