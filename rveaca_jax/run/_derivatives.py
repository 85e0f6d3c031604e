"""What `grad` sees of a run."""

from dataclasses import replace

import jax
from jax import Array

from rveaca_jax.core import Problem, where_rows
from rveaca_jax.kernels import inside_jit, is_differentiated
from rveaca_jax.run._result import Result


def differentiable(result: Result, problem: Problem) -> Result:
    """Let gradients reach the problem's parameters through `f`, with the solutions held fixed."""
    if problem.host or not (inside_jit() or is_differentiated((problem, result))):
        return result
    again = problem.model(result.x, problem.params)[0].astype(result.f.dtype)
    return replace(result, f=_with_tangent_of(result.f, where_rows(result.mask.any()[None], again, 0)))


@jax.custom_jvp
def _with_tangent_of(value: Array, twin: Array) -> Array:
    """`value`. Unless it is differentiated, `twin` is dead code and is never computed."""
    return value


_with_tangent_of.defjvp(lambda primals, tangents: (_with_tangent_of(*primals), tangents[1]))
