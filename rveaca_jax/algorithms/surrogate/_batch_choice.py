"""Choosing the points to evaluate among the candidates."""

import jax.numpy as jnp
from jax import Array, lax

from rveaca_jax.algorithms.surrogate._gaussian_process import squared_gaps
from rveaca_jax.algorithms.surrogate._model_search import OPTIMISM, Candidates, Outlook
from rveaca_jax.algorithms.surrogate._surrogate import columns_of
from rveaca_jax.core import Space
from rveaca_jax.kernels import first_max, get, put, uniform
from rveaca_jax.operators import UNCOVERED, shortfall

_NEGLIGIBLE = 1e-4  # of the front's ranges
_AIMED = 0.5  # of the points, which only try to arrive at an aspiration
_SAME_POINT = 1e-5  # of the variables' ranges


def chosen(
    key: Array,
    pool: Candidates,
    new: Array,
    front: Array,
    outlook: Outlook,
    space: Space,
    pending: tuple[Array, Array] | None,
    n: int,
) -> tuple[Array, Array]:
    """n rows of `pool` one after another, and which of them are `new`.

    Each is the row that is expected to lower IGD+ most, against the predicted `front`. When nothing is
    predicted to lower it, the row that is likeliest to surprise is taken. Both count for less near a point
    that is chosen or `pending`, which is (k, D) points and which of them are real.
    The pool's last quarter are plain children, of which a share is taken whatever the models say.
    With an aspiration, the front counts where it is near that.
    """
    data, points = outlook.data, columns_of(space, pool.x)
    table = shortfall(pool.f.T[:, :, None], pool.f.T[:, None, :])
    # No variable counts for nothing, so that a constant model still spreads its points.
    weights = outlook.model.weights[:-1].mean(axis=0)
    weights = weights / weights.max() + 0.01

    def distances(columns: Array, live: Array) -> Array:
        squares = jnp.tensordot(weights, squared_gaps(columns, points, data.widest), 1)
        return jnp.sqrt(jnp.where(live[:, None], squares, 1e4).min(axis=0))

    plain, turn = jnp.arange(len(new)) >= 3 * len(new) // 4, uniform(key)
    chance = jnp.exp(pool.log_chance)
    worth = jnp.where(front, chance, 0)
    if outlook.aim is not None:
        misses, near = outlook.focus(pool.f, new & (pool.violation <= 0))
        worth *= near
    from_data = distances(data.points, data.mask[-1])

    def choose(i: Array, at: tuple[Array, ...]) -> tuple[Array, ...]:
        gap, from_chosen, left, rows, fresh = at
        novelty = jnp.minimum(from_chosen / (from_data + _SAME_POINT), 1) + 1e-9
        fall = (worth * jnp.maximum(jnp.minimum(gap, 10) - jnp.maximum(table, 0), 0)).sum(axis=1)
        gain = jnp.where(left & (gap > _NEGLIGIBLE), fall * novelty * chance, 0)
        doubt = pool.doubt * novelty + 1e-9
        lead = jnp.where(pool.gap < UNCOVERED, jnp.minimum(gap - OPTIMISM * pool.doubt, 0), 0) / doubt
        # The logarithm of the expected improvement, but for a slowly varying factor.
        surprise = jnp.log(doubt * novelty) - jnp.minimum(lead * lead / 2, 4) + lead * 0.1 + pool.log_chance
        apart = jnp.minimum(from_data, from_chosen)
        surprise += 0.1 * jnp.log(apart + 1e-9)
        wanted = left & (apart > _SAME_POINT)
        wanted = jnp.where(wanted.any(), wanted, left)
        score = jnp.where((wanted & (gain > _NEGLIGIBLE / 10)).any(), gain, jnp.nan_to_num(surprise))
        bred = wanted & plain & (pool.violation <= 0)
        distrusts = bred.any() & ((i * outlook.distrust + turn) % 1 < outlook.distrust)
        row = jnp.where(distrusts, first_max(0 * score, bred), first_max(score, wanted))
        if outlook.aim is not None:
            hopeful = wanted & jnp.isfinite(misses) & (novelty > 0.5)
            aims = outlook.follows & hopeful.any() & ~distrusts & ((i * _AIMED + turn) % 1 >= 1 - _AIMED)
            row = jnp.where(aims, first_max(-misses, hopeful), row)
        gap = jnp.where(get(pool.violation, row) > 0, gap, jnp.minimum(gap, get(table, row)))
        from_chosen = jnp.minimum(from_chosen, distances(get(points, row, 1)[:, None], jnp.ones(1, bool)))
        return gap, from_chosen, put(left, row, False), put(rows, i, row), put(fresh, i, get(left, row))

    from_pending = (
        from_data + 100 if pending is None else distances(columns_of(space, pending[0]), pending[1])
    )
    start = pool.gap, from_pending, new, jnp.zeros(n, jnp.int32), jnp.zeros(n, bool)
    *_, rows, fresh = lax.fori_loop(0, n, choose, start)
    return pool.x[rows], fresh
