"""A run's state as named arrays, and back."""

import re
from typing import Any

import jax
import numpy as np

from rveaca_jax.host._settings import as_numpy, is_key
from rveaca_jax.run import Job, blank_run

_GROWING = re.compile(r"(\.tally)?\.log|\.history")


def named_arrays(tree: Any, prefix: str = "") -> dict[str, np.ndarray]:
    leaves = jax.tree.leaves_with_path(tree)
    return {prefix + jax.tree_util.keystr(path): as_numpy(leaf) for path, leaf in leaves}


def restored_run(job: Job, started: bool, arrays: dict[str, np.ndarray]) -> Any:
    """The job's RunState, or its Tally before the start. A KeyError names an array that does not fit."""
    left = dict(arrays)
    run = filled(blank_run(job, started), left, job.key)
    if left:
        raise KeyError(next(iter(left)))
    return run


def filled(blank: Any, arrays: dict[str, np.ndarray], key: Any, prefix: str = "") -> Any:
    """A pytree like `blank`, whose leaves are taken out of `arrays`."""

    def leaf(path: Any, wanted: Any) -> Any:
        name = prefix + jax.tree_util.keystr(path)
        if name.endswith(".g") and name not in arrays:  # format 1 has no value for each constraint
            return jax.device_put(np.full(wanted.shape, np.nan, wanted.dtype))
        array: Any = arrays.pop(name)
        if is_key(wanted):
            array = jax.random.wrap_key_data(array, impl=jax.random.key_impl(key))
        elif _GROWING.match(name) and array.ndim and wanted.ndim:  # a larger budget needs more room
            array = np.pad(array, [(0, wanted.shape[0] - len(array))] + [(0, 0)] * (array.ndim - 1))
        if (array.shape, array.dtype) != (wanted.shape, wanted.dtype):
            raise KeyError(name)
        return jax.device_put(array)

    return jax.tree.map_with_path(leaf, blank)
