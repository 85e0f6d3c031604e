"""The one way in for a user's arrays."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from rveaca_jax.kernels import is_traced


def as_array(value: Any) -> Any:
    """`value` as JAX can take it without changing its numbers by more than rounding.

    JAX wraps integers that are too wide for it, so they become floats. Lists and pandas' types become arrays,
    with NaN where an entry is missing or masked. Anything else is returned as it is.
    """
    if isinstance(value, np.ma.MaskedArray):
        value = np.ma.filled(value.astype(float), np.nan) if np.ma.is_masked(value) else value.data
    elif hasattr(value, "to_numpy"):
        has_gaps = hasattr(value, "isna") and np.any(value.isna())
        value = value.to_numpy(float, na_value=np.nan) if has_gaps else np.asarray(value)
    elif isinstance(value, list | tuple | range):
        if is_traced(value):
            return jnp.asarray(jax.tree.map(as_array, value))
        value = np.asarray(value)
    if not isinstance(value, np.ndarray | np.integer | int):
        return value
    array = np.asarray(value)
    if array.dtype == object or _would_wrap(array):
        return array.astype(float) if isinstance(value, np.ndarray) else float(value)
    return value


def _would_wrap(array: np.ndarray) -> bool:
    if array.dtype.kind not in "iu" or array.size == 0:
        return False
    limits = np.iinfo(jax.dtypes.canonicalize_dtype(array.dtype))
    return bool(array.min() < limits.min or array.max() > limits.max)
