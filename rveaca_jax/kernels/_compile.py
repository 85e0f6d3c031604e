"""`jax.jit` with the compiler options that suit long loops of small operations."""

import functools
import os
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import jax

from rveaca_jax.kernels._forms import SERIAL, form
from rveaca_jax.kernels._tracing import inside_jit, is_differentiated

Parameters = ParamSpec("Parameters")
Returned = TypeVar("Returned")


def usable_cores() -> int:
    """The cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


_CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_prefer_vector_width": 512,
    # XLA's own choice is 32 pieces, however few cores there are to compile them.
    "xla_cpu_parallel_codegen_split_count": min(usable_cores(), 32),
}
if jax.__version_info__ < (0, 11):
    _CPU_OPTIONS["xla_cpu_use_fusion_emitters"] = False  # the older emitters compile in half the time


def compiled(function: Callable[Parameters, Returned], **jit_options: Any) -> Callable[Parameters, Returned]:
    """Like `jax.jit`. Inside `jit` or `grad` it is just that: only the outermost call may set options."""
    plain = jax.jit(function, **jit_options)
    tuned = functools.cache(lambda: jax.jit(function, compiler_options=_accepted_options(), **jit_options))

    @functools.wraps(function)
    def call(*args: Parameters.args, **kwargs: Parameters.kwargs) -> Returned:
        if inside_jit() or jax.default_backend() != "cpu":
            return plain(*args, **kwargs)
        with form(form.value or SERIAL):
            return (plain if is_differentiated((args, kwargs)) else tuned())(*args, **kwargs)

    return call


@functools.cache
def _accepted_options() -> dict[str, Any]:
    """An option that this XLA does not know is a hard error, and no run depends on one."""

    def accepted(options: dict[str, Any]) -> bool:
        try:
            jax.jit(lambda: (), compiler_options=options).lower().compile()
        except (jax.errors.JaxRuntimeError, ValueError):
            return False
        return True

    if accepted(_CPU_OPTIONS):
        return _CPU_OPTIONS
    return {name: value for name, value in _CPU_OPTIONS.items() if accepted({name: value})}
