"""Compiling a loop into one CPU kernel."""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.experimental.xla_metadata import set_xla_metadata

# Before jax 0.11, XLA's CPU backend dispatches every operation of a loop separately unless the loop is
# tiny or carries this mark. Later versions decide well by themselves and are left alone.
MARK_HELPS = jax.__version_info__ < (0, 11)
_ONE_KERNEL = {"xla_cpu_small_call": "true", "inlineable": "false"}

# What XLA can emit inside one kernel. It hands larger reductions to a library, which it cannot call there.
LARGEST_REDUCTION = 4095
_REDUCTIONS = frozenset(
    {"argmax", "argmin", "reduce_and", "reduce_max", "reduce_min", "reduce_or", "reduce_sum"}
)
_PLAIN = frozenset(
    """abs add and bitcast_convert_type broadcast_in_dim clamp concatenate cond convert_element_type div
    dynamic_slice dynamic_update_slice eq exp exp2 floor gather ge gt integer_pow iota is_finite jit le log
    lt max min mul ne neg not or pad
    reduce rem reshape round select_n shift_left shift_right_arithmetic
    shift_right_logical stop_gradient sign slice split sqrt square squeeze stack sub transpose unstack while
    xor""".split()  # noqa: SIM905
)


def fits_one_kernel(jaxpr: Any) -> bool:
    for equation in jaxpr.eqns:
        name = equation.primitive.name
        small = name in _REDUCTIONS and math.prod(equation.invars[0].aval.shape) <= LARGEST_REDUCTION
        if not (small or name in _PLAIN):
            return False
        for parameter in jax.tree.leaves(equation.params):
            if hasattr(parameter, "eqns") and not fits_one_kernel(parameter):
                return False
    return True


def as_one_kernel(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """`function(*arguments)`, marked if that is safe.

    XLA aborts the process if a marked call has a parameter that it has optimised away. So a barrier keeps
    constants from being folded into the call, and an extra result reads every argument.
    """
    if not MARK_HELPS:
        return function(*arguments)
    leaves = jax.tree.leaves(arguments)
    if any(jnp.size(leaf) == 0 or jnp.issubdtype(leaf.dtype, jax.dtypes.extended) for leaf in leaves):
        return function(*arguments)

    @jax.jit
    def kernel(*arguments: Any) -> tuple[Any, Array]:
        corners = (lax.slice(leaf, [0] * leaf.ndim, [1] * leaf.ndim) for leaf in jax.tree.leaves(arguments))
        bits = (lax.reshape(lax.convert_element_type(corner, bool), ()) for corner in corners)
        return function(*arguments), functools.reduce(lax.bitwise_xor, bits)

    arguments = lax.optimization_barrier(arguments)
    if not fits_one_kernel(kernel.trace(*arguments).jaxpr):
        return kernel(*arguments)[0]
    return lax.optimization_barrier(set_xla_metadata(kernel(*arguments), **_ONE_KERNEL))[0]
