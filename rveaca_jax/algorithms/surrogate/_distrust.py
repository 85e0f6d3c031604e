"""How far RVEA-CA-GP's models can be relied on, by their errors on rows that are left out."""

import jax.numpy as jnp
from jax import Array

from rveaca_jax.algorithms.surrogate._gaussian_process import Posterior, Training, unwarped, warped
from rveaca_jax.core import Population
from rveaca_jax.kernels import count, safe_divisor

ELITE = 16
"""The best rows, which have the plain children."""

_TRUSTED, _USELESS = 0.15, 0.3  # errors, in units of the values' spread
_MOST_DISTRUST = 0.9
_ROWS_PER_VARIABLE = 15  # with fewer, errors far from the front show a lack of data and not a rough function


def distrust(
    model: Posterior, data: Training, rows: Population, best: Array, live: Array, n_free: Array
) -> Array:
    """The share of points that should be bred without the models. `live` marks the real rows among `best`.

    The error on the best rows misleads both ways, so that on all rows bounds it. On a local front the models
    are right and know no way out, and at the far ends of a good front they are wrong and still useful.
    """
    misfit, overall = _elite_error(model, rows, best, live[:, None]), _overall_error(model, data, rows)
    has_data = data.n_rows >= _ROWS_PER_VARIABLE * n_free
    misfit = jnp.where(has_data, jnp.clip(misfit, overall, 1.5 * overall), misfit)
    return jnp.clip((misfit - _TRUSTED) / (_USELESS - _TRUSTED), 0, 1) * _MOST_DISTRUST


def _elite_error(model: Posterior, rows: Population, best: Array, live: Array) -> Array:
    n_obj = rows.f.shape[1]
    f, predicted = rows.f[best], unwarped(model.left_out[:n_obj, best].T, model.knee[:n_obj])
    n, n_elite = jnp.maximum(live.sum(), 1), jnp.maximum(live[:ELITE].sum(), 1)
    spread = jnp.where(live, jnp.abs(f - jnp.where(live, f, 0).sum(axis=0) / n), 0).sum(axis=0) / n
    error = jnp.where(live, jnp.abs(predicted - f), 0)[:ELITE].sum(axis=0) / n_elite
    return (error / (spread + 1e-9)).mean()


def _overall_error(model: Posterior, data: Training, rows: Population) -> Array:
    n_obj, live = rows.f.shape[1], rows.mask
    z = warped(data.values[:n_obj], model.knee[:n_obj, None])
    mean = jnp.where(live, z, 0).sum(axis=1, keepdims=True) / jnp.maximum(count(live), 1)
    error, spread = (
        jnp.where(live, (z - guess) ** 2, 0).sum(axis=1) for guess in (model.left_out[:n_obj], mean)
    )
    return jnp.where(spread > 0, jnp.sqrt(error / safe_divisor(spread)), 0).mean()
