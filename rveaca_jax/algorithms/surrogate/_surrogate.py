"""From evaluations to what the Gaussian processes learn, and from predictions to the user's units."""

from dataclasses import replace

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from rveaca_jax.algorithms.surrogate._gaussian_process import (
    Posterior,
    Training,
    correlations,
    predict,
    squared_gaps,
    unwarped,
)
from rveaca_jax.core import Population, Space, masked_max, masked_min, pytree, where_rows
from rveaca_jax.kernels import count, safe_divisor


@pytree
class Units:
    """Output k is learned as (value - origin[k]) / size[k]. Objectives come before constraints."""

    origin: Array
    size: Array


def columns_of(space: Space, x: Array) -> Array:
    """Points (n, D) as the kernel takes them, (D, n)."""
    unit = space.to_unit(x)
    return (unit if space.categorical is None else jnp.where(space.categorical, x, unit)).T


def training_of(rows: Population, n_rows: Array, space: Space) -> tuple[Training, Units]:
    """One output for each objective and constraint, and a last that is positive where evaluations fail."""
    n_obj, used = rows.f.shape[1], jnp.arange(rows.mask.shape[0]) < n_rows
    y = rows.f if rows.g is None else jnp.concatenate([rows.f, rows.g], axis=1)
    is_constraint = jnp.arange(y.shape[1]) >= n_obj
    least = where_rows(rows.mask.any()[None], masked_min(y, rows.mask), 0)
    penalised = _penalised(y - least, rows.mask) & ~(is_constraint & (least > 0))
    mask = rows.mask[:, None] & ~penalised
    origin = jnp.where(is_constraint, 0, least)
    excess = jnp.where(mask, y - origin, 0)
    # The geometric mean is typical even of values that span many orders of magnitude.
    logarithms = jnp.log(safe_divisor(jnp.abs(excess)))
    size = jnp.exp(logarithms.sum(axis=0) / jnp.maximum(count(excess.T != 0), 1))
    values = jnp.clip(excess / size, -1e9, 1e9)
    # A constraint that reports only its violation is 0 wherever it is met, which is no close call.
    values = jnp.where(is_constraint & (least == 0) & (values == 0), -1, values)
    failed = used & ~mask.all(axis=1)
    kinds = jnp.zeros_like(space.lower, bool) if space.categorical is None else space.categorical
    data = Training(
        points=columns_of(space, where_rows(used, rows.x, space.lower)),
        widest=jnp.where(kinds, 1, jnp.inf).astype(y.dtype),
        values=jnp.vstack([values.T, jnp.where(failed, 1, -1).astype(y.dtype)]),
        mask=jnp.vstack([mask.T, used]),
        n_rows=n_rows,
        n_outputs=y.shape[1] + failed.any().astype(jnp.int32),
    )
    return data, Units(origin, size)


def _penalised(excess: Array, live: Array) -> Array:
    """(n, K) values like 1e9 that a function returns to say that it has failed: far above all the others."""
    worst = masked_max(excess, live)
    top = live[:, None] & (excess > 0.99 * worst)
    others = live[:, None] & ~top & (excess > 0)
    return top & (count(others.T) >= 3) & (jnp.where(others, excess, 0).max(axis=0) < 1e-3 * worst)


@pytree
class Surrogate:
    """RVEA-CA-GP's fitted model, `result.info["model"]`: a pytree, and a differentiable function of x."""

    _space: Space
    _points: Array
    _widest: Array
    _weights: Array
    _coefficients: Array
    _mean: Array
    _knee: Array
    _units: Units
    _signs: Array

    def __call__(self, x: ArrayLike) -> Array:
        """Predicted objectives in the user's units and signs: (..., D) -> (..., M)."""
        return self._outputs(x)[..., : self._signs.shape[0]] * self._signs

    def constraints(self, x: ArrayLike) -> Array:
        """Predicted constraint values, met when <= 0: (..., D) -> (..., C)."""
        return self._outputs(x)[..., self._signs.shape[0] :]

    def shifted(self, offset: ArrayLike) -> "Surrogate":
        """The model with `offset` (M,) added to the objectives that it predicts."""
        origin = jnp.asarray(self._units.origin)
        origin = origin.at[: self._signs.shape[0]].add(jnp.asarray(offset, origin.dtype) * self._signs)
        return replace(self, _units=Units(origin, self._units.size))

    def _outputs(self, x: ArrayLike) -> Array:
        if self._points.ndim != 2:
            raise ValueError("These are the models of a batch of runs; take one run's, or use jax.vmap.")
        x, n_var = jnp.asarray(x, self._points.dtype), self._points.shape[0]
        if x.shape[-1:] != (n_var,):
            raise ValueError(f"The model takes points of shape (..., {n_var}), not {x.shape}.")
        gaps = squared_gaps(columns_of(self._space, x.reshape(-1, n_var)), self._points, self._widest)
        z = self._mean + (correlations(self._weights, gaps) * self._coefficients[:, None]).sum(axis=2).T
        values = unwarped(z, self._knee, jnp.arange(z.shape[1]) >= self._signs.shape[0])
        return (self._units.origin + self._units.size * values).reshape(*x.shape[:-1], z.shape[1])


def surrogate_of(model: Posterior, data: Training, units: Units, space: Space, signs: Array) -> Surrogate:
    own = (part[:-1] for part in (model.weights, model.coefficients, model.mean, model.knee))
    return Surrogate(space, data.points, data.widest, *own, units, signs)  # type: ignore[call-arg,arg-type]


def estimates_of(
    rows: Population, model: Posterior, data: Training, units: Units
) -> tuple[Population, Array]:
    """The rows with the objectives that the models expect there, and the standard errors of those."""
    n_obj = rows.f.shape[1]
    mean, deviation = (part[:n_obj].T for part in predict(model, data, data.points))
    low, middle, high = (unwarped(mean + k * deviation, model.knee[:n_obj]) for k in (-1, 0, 1))
    f, mask = units.origin[:n_obj] + units.size[:n_obj] * middle, data.mask[:n_obj].all(axis=0)
    return replace(rows, f=f, mask=mask), units.size[:n_obj] * (high - low) / 2


def left_out_r2(model: Posterior, data: Training, n_obj: int) -> Array:
    """(M + C,) the share of each output's variance that is explained when each row is left out in turn."""
    values, mask = data.values[:-1], data.mask[:-1]
    is_constraint = jnp.arange(values.shape[0])[:, None] >= n_obj
    predicted = unwarped(model.left_out[:-1], model.knee[:-1, None], is_constraint)
    mean = jnp.where(mask, values, 0).sum(axis=1, keepdims=True) / jnp.maximum(count(mask), 1)[:, None]
    error, spread = (jnp.where(mask, (values - guess) ** 2, 0).sum(axis=1) for guess in (predicted, mean))
    return jnp.where(count(mask) > 1, 1 - error / safe_divisor(spread), 0)
