"""From evaluations to the next points: inside a run, and from Python for any number of rows."""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rveaca_jax.algorithms.surrogate._batch_choice import chosen
from rveaca_jax.algorithms.surrogate._evaluated import Evaluated, Seen, new_points
from rveaca_jax.algorithms.surrogate._gaussian_process import BLOCK, first_settings, fitted, posterior
from rveaca_jax.algorithms.surrogate._model_search import outlook_and_parents, searched
from rveaca_jax.algorithms.surrogate._surrogate import estimates_of, training_of
from rveaca_jax.core import Context, Population, Space
from rveaca_jax.kernels import compiled, split_key, uniform
from rveaca_jax.operators import distinct, least_violating, non_dominated

FULL_FIT = 40
"""The steps that a fit takes from the first settings."""

_AT_ONCE = 16  # points that `suggested` takes from one search
_SPREAD_SAMPLE = 256
_WIDE = 0.15  # of the searches pass an aspiration over, to learn the front's ranges


def unfitted(rows: Population, space: Space) -> Array:
    """The first settings of the processes for such rows."""
    n_outputs = rows.f.shape[1] + (0 if rows.g is None else rows.g.shape[1]) + 1
    return first_settings(n_outputs, rows.x.shape[1], space.n_free)


def refitted(key: Array, evaluated: Evaluated, settings: Array, n_steps: Array, context: Context) -> Array:
    data, _ = training_of(evaluated.rows, evaluated.n_rows, context.space)
    return fitted(key, settings, data, n_steps, context.space.n_free, context.noisy)


def proposal(
    key: Array,
    evaluated: Evaluated,
    settings: Array,
    context: Context,
    n: int,
    pending: tuple[Array, Array] | None = None,
) -> tuple[Array, Array]:
    """(n, D) points, the best first, and which are new. `pending` is (k, D) points and which are real."""
    space, seen = context.space, evaluated.seen
    data, units = training_of(evaluated.rows, evaluated.n_rows, space)
    size = BLOCK * -(-2 * n // BLOCK)
    outlook, parents = outlook_and_parents(evaluated, posterior(settings, data), data, size, space.n_free)
    if context.noisy:  # errors are then no sign of a poor model
        outlook = replace(outlook, distrust=jnp.zeros_like(outlook.distrust))
    if context.aspiration is not None:
        n_obj, follows = context.aspiration.size, uniform(jax.random.fold_in(key, 0)) > _WIDE
        aim = ((context.aspiration - units.origin[:n_obj]) / units.size[:n_obj]).astype(units.size.dtype)
        outlook, parents = outlook.aiming(aim, follows, evaluated.rows.x, parents)
    if pending is not None:
        outlook = outlook.expecting(outlook.of(pending[0], context), pending[1])
        seen = seen.with_points(space, *pending)
    search_key, choice_key = split_key(key)
    return chosen(
        choice_key, *searched(search_key, outlook, parents, seen, context), outlook, space, pending, n
    )


def suggested(
    key: Array, context: Context, rows: Population, pending: np.ndarray, n: int, n_first: int, capacity: int
) -> np.ndarray:
    """Up to n new points, of which those among a study's first `n_first` only fill the space."""
    n_rows = len(rows.x)
    keys = (_key_of_turn(key, np.uint32(i)) for i in range(2 * n + 3))
    can_learn = n_rows >= n_first // 2 and rows.mask.any()
    n_spread = int(np.clip(n_first - n_rows - len(pending), 0, n)) if can_learn else n
    taken = np.concatenate([rows.x, pending])
    points = _spread_out(next(keys), context, taken, n_spread) if n_spread else taken[:0]
    if len(points) < n_spread or n_spread == n:
        return points

    evaluated, settings = _learn(next(keys), context, rows, capacity)
    while len(points) < n:
        waiting = np.concatenate([pending, points])
        room = BLOCK
        while room < len(waiting):
            room *= 4
        real = np.arange(room) < len(waiting)
        x, new = jax.device_get(
            _proposal(next(keys), evaluated, settings, context, _padded(waiting, room), real)
        )
        if not new.any():
            break
        points = np.concatenate([points, x[new]])
    return points[:n]


def estimate(key: Array, context: Context, rows: Population, capacity: int) -> tuple[Population, Array]:
    """`front_by_models` for any number of rows, by the programs that `suggested` fits with."""
    return _front_by_models(*_learn(key, context, rows, capacity), context.space)


def front_by_models(evaluated: Evaluated, settings: Array, space: Space) -> tuple[Population, Array]:
    """The rows by the objectives that the models expect, masked to their front, and the standard errors."""
    data, units = training_of(evaluated.rows, evaluated.n_rows, space)
    rows, errors = estimates_of(evaluated.rows, posterior(settings, data, len(evaluated.rows.x)), data, units)
    return replace(rows, mask=distinct(rows.x, non_dominated(rows.f, least_violating(rows)))), errors


def _learn(key: Array, context: Context, rows: Population, capacity: int) -> tuple[Evaluated, Array]:
    n_rows = len(rows.x)
    evaluated = jax.tree.map(lambda leaf: np.zeros(leaf.shape, leaf.dtype), _blank(rows, capacity))
    for first in range(0, n_rows, capacity):
        block = jax.tree.map(lambda leaf, first=first: _padded(leaf[first:][:capacity], capacity), rows)
        evaluated = _taken_in(evaluated, block, context.space, np.arange(capacity) < n_rows - first)
    return evaluated, _fitted_afresh(key, evaluated, context)


def _blank(rows: Population, capacity: int) -> Any:
    return jax.eval_shape(lambda: Evaluated.nothing(rows, capacity))


def _padded(rows: np.ndarray, size: int) -> np.ndarray:
    return np.pad(rows, [(0, size - len(rows))] + [(0, 0)] * (rows.ndim - 1))


_front_by_models = compiled(front_by_models)
_taken_in: Any = compiled(Evaluated.with_rows)


@compiled
def _key_of_turn(key: Array, turn: Any) -> Array:
    return jax.random.fold_in(key, turn)


@compiled
def _fitted_afresh(key: Array, evaluated: Evaluated, context: Context) -> Array:
    return refitted(key, evaluated, unfitted(evaluated.rows, context.space), jnp.int32(FULL_FIT), context)


@compiled
def _proposal(
    key: Array, evaluated: Evaluated, settings: Array, context: Context, pending: Any, real: Any
) -> tuple[Array, Array]:
    pending = jnp.where(real[:, None], pending, context.space.lower)
    return proposal(key, evaluated, settings, context, _AT_ONCE, (pending, real))


def _spread_out(key: Array, context: Context, taken: np.ndarray, n: int) -> np.ndarray:
    """Up to n new points, each the one of a sample that best fills the gaps in every variable.

    The measure is that of maximum projection designs (Joseph, Gul and Ba, Biometrika 102(2), 2015), with each
    range closed to a ring, since its ends would otherwise draw the points.
    """
    seen, units = Seen(np.zeros(Seen.SIZE, bool)), np.zeros((0, taken.shape[1]))  # type: ignore[arg-type]
    for first in range(0, len(taken), _SPREAD_SAMPLE):
        block = taken[first:][:_SPREAD_SAMPLE]
        real = np.arange(_SPREAD_SAMPLE) < len(block)
        seen, places = _noted(seen, context.space, _padded(block, _SPREAD_SAMPLE), real)
        units = np.concatenate([units, np.asarray(places)[real]])
    points = taken[:0]
    while len(points) < n:
        x, new = jax.device_get(_sample(_key_of_turn(key, np.uint32(len(points))), context, seen))
        if not new.any():
            break
        unit = np.asarray(_noted(seen, context.space, x, new)[1], float)
        crowding = np.full(len(x), -np.inf)
        for other in units[-2 * _SPREAD_SAMPLE :]:
            crowding = np.logaddexp(crowding, _nearness(unit, other))
        rows: list[int] = []
        for _ in range(min(n - len(points), new.sum(), _AT_ONCE)):
            crowding[~new] = crowding[rows] = np.inf
            rows.append(int(crowding.argmin()))
            crowding = np.logaddexp(crowding, _nearness(unit, unit[rows[-1]]))
        seen = _noted(seen, context.space, x, np.isin(np.arange(len(x)), rows))[0]
        points, units = np.concatenate([points, x[rows]]), np.concatenate([units, unit[rows]])
    return points


def _nearness(units: np.ndarray, other: np.ndarray) -> np.ndarray:
    gaps = np.abs(units - other)
    return -2 * np.log(np.abs(np.minimum(gaps, 1 - gaps)) + 0.02).sum(axis=1)


@compiled
def _noted(seen: Seen, space: Space, x: Any, real: Any) -> tuple[Seen, Array]:
    """The set with these points, and their places on rings of length 1, where a grid's ends stay apart."""
    unit = space.to_unit(jnp.clip(x, space.lower, space.upper))
    if (spacing := space.spacing) is not None:
        unit /= 1 + spacing / jnp.maximum(space.upper - space.lower, spacing + (spacing == 0))
    return seen.with_points(space, x, real), unit


@compiled
def _sample(key: Array, context: Context, seen: Seen) -> tuple[Array, Array]:
    x = new_points(key, context, seen, _SPREAD_SAMPLE)
    return x, seen.is_new(context.space, x)
