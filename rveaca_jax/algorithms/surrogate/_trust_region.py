"""Keeping the search on the models near the best evaluated points, while the models know little elsewhere.

A model of few points in many variables predicts its best values on the faces of the box, far from its data.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from rveaca_jax.algorithms.surrogate._gaussian_process import Posterior, Training, predict
from rveaca_jax.algorithms.surrogate._surrogate import columns_of
from rveaca_jax.core import Space
from rveaca_jax.kernels import safe_divisor, uniform

_MANY_VARIABLES = 10  # with fewer, visits to the faces are soon paid for, and fronts often lie there
_SURE, _UNSURE = 0.08, 0.2  # the predictions' deviation at random points, over their spread there
_FEW_ROWS, _ENOUGH_ROWS = 8, 16  # for each variable; a region that lasted would keep the front from spreading
_RADIUS = 0.8  # of the best points' own distance from their mean; at 1 the region would not close in


def trust_region(
    key: Array, model: Posterior, data: Training, n_obj: int, sample: Array, best: Array, space: Space
) -> Callable[[Array], Array]:
    """What one search does to its points (n, D): confine them to the `best`, or nothing.

    The chance of the former grows with how unsure the objectives' models are over the uniform `sample`,
    and falls to nothing as the data grow.
    """
    if space.lower.size < _MANY_VARIABLES:
        return lambda x: x
    mean, deviation = (values[:n_obj] for values in predict(model, data, columns_of(space, sample)))
    doubt = (deviation.mean(axis=1) / safe_divisor(mean.std(axis=1))).mean()
    lack = (_ENOUGH_ROWS - data.n_rows / space.n_free) / (_ENOUGH_ROWS - _FEW_ROWS)
    chance = jnp.minimum((doubt - _SURE) / (_UNSURE - _SURE), lack)
    confines = (uniform(key) < chance) & (space.n_free >= _MANY_VARIABLES)
    return lambda x: jnp.where(confines, confined(x, best, space), x)


def confined(x: Array, best: Array, space: Space) -> Array:
    """Points (n, D), drawn into a ball around the mean of the `best` (k, D). Unordered variables stay."""
    ordered = True if (unordered := space.unordered) is None else ~unordered
    centre = space.to_unit(best).mean(axis=0)
    offsets, spread = (jnp.where(ordered, space.to_unit(rows) - centre, 0) for rows in (x, best))
    radius = _RADIUS * jnp.sqrt((spread * spread).sum(axis=1).mean())
    length = jnp.linalg.norm(offsets, axis=1, keepdims=True)
    nearer = space.from_unit(centre + offsets * radius / safe_divisor(length))
    return jnp.where(ordered & (length > radius), nearer, x)
