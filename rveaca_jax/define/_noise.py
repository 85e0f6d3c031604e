"""Noticing random draws outside JAX, which tracing would freeze into constants."""

import contextlib
import hashlib
import inspect
import pickle
import random
import re
import warnings
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import numpy as np

from rveaca_jax.define._functions import Functions
from rveaca_jax.kernels import is_traced

T = TypeVar("T")


def traced_without_noise(trace: Callable[[], tuple[Any, T]], functions: Functions) -> tuple[Any, str, T]:
    """The program that `trace` returns, a hash of it and its shapes, unless tracing draws random numbers."""
    held = []
    for function in functions.evaluated + functions.repairs:
        with contextlib.suppress(TypeError, ValueError):
            seen = inspect.getclosurevars(inspect.unwrap(function.call))
            held += [value for value in (seen.globals | seen.nonlocals).values() if _is_generator(value)]  # type: ignore[operator]

    def states() -> bytes:
        return pickle.dumps([np.random.get_state(), random.getstate(), held])

    before = states()
    program, shapes = trace()
    has_drawn, content = states() != before, _content(program)
    message = (
        f"{functions.objectives} or its constraints draw random numbers outside JAX, and tracing freezes "
        "them: every point would get the same draw. Pass stochastic=True and draw from the key that fn then "
        "gets, or host=True, n_obj and noisy=True; if they are constants, draw them before the function."
    )
    if _content(trace()[0]) != content:
        raise ValueError(message)
    if has_drawn:  # it may have seeded its generator first, or be jitted and so not traced again
        warnings.warn(message, stacklevel=5)
    return program, content, shapes


def _is_generator(value: Any) -> bool:
    return isinstance(value, np.random.Generator | np.random.RandomState) or type(value) is random.Random


def _content(program: Any) -> str:
    digest = hashlib.sha256(re.sub(r"0x[0-9a-f]+", "", str(program)).encode())
    for constant in program.consts:
        if not is_traced(constant):
            is_key = jax.dtypes.issubdtype(jax.typeof(constant).dtype, jax.dtypes.prng_key)
            digest.update(np.asarray(jax.random.key_data(constant) if is_key else constant).tobytes())
    return digest.hexdigest()
