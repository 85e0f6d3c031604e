"""Reading what a user wants of the objectives."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np

from rveaca_jax.core._checks import known_name
from rveaca_jax.core._problem import Labels
from rveaca_jax.kernels import is_traced


def preference(labels: Labels, n_obj: int, weights: Any, aspiration: Any) -> tuple[Any, Any]:
    """(M,) weights, and (M,) an aspiration in the user's signs: float64 unless traced.

    Each is given as M numbers or by name; an aspiration also as one number for all. An objective that either
    leaves out has the weight 0.
    """
    names = labels.objective_names(n_obj)
    importance = _per_objective("weights", 1 if weights is None else weights, names, weights is None)
    target = _per_objective("aspiration", 0 if aspiration is None else aspiration, names, True)
    if isinstance(aspiration, Mapping):
        if not aspiration:
            raise ValueError(f"aspiration must name an objective, such as {names[0]!r}; or leave it out.")
        importance = importance * _per_objective("aspiration", dict.fromkeys(aspiration, 1), names)
    if not is_traced(importance) and (importance.min() < 0 or importance.max() == 0):
        raise ValueError(
            f"weights must not be negative, and one that counts must be positive; got {weights}."
        )
    return importance, target


def _per_objective(option: str, given: Any, names: tuple[str, ...], takes_one: bool = False) -> Any:
    listed = given
    if isinstance(given, Mapping):
        named = {key if key in names else known_name("objective", key, names): v for key, v in given.items()}
        listed = [named.get(name, 0) for name in names]
    xp: Any = jnp if is_traced(listed) else np
    try:
        values = xp.asarray(listed, float)
    except (TypeError, ValueError):
        values = np.zeros(0)
    values = xp.broadcast_to(values, len(names)) if takes_one and values.ndim == 0 else values
    if values.shape != (len(names),) or not (is_traced(values) or np.isfinite(values).all()):
        raise ValueError(
            f"{option} must be {len(names)} finite numbers, one per objective, not {given!r:.60}."
        )
    return values
