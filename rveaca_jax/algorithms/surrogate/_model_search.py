"""Evolution on the models: it looks for the predicted front where the evaluated one falls shortest of it."""

import math
from collections.abc import Callable
from dataclasses import replace

import jax
import jax.numpy as jnp
from jax import Array, lax

from rveaca_jax.algorithms.surrogate._distrust import ELITE, distrust
from rveaca_jax.algorithms.surrogate._evaluated import Evaluated, Seen, new_points
from rveaca_jax.algorithms.surrogate._gaussian_process import (
    Posterior,
    Training,
    predict,
    squared_gaps,
    unwarped,
)
from rveaca_jax.algorithms.surrogate._surrogate import columns_of
from rveaca_jax.algorithms.surrogate._trust_region import trust_region
from rveaca_jax.core import Context, masked_max, masked_min, pytree, where_rows
from rveaca_jax.kernels import count, run_if, split_key, uniform
from rveaca_jax.operators import (
    UNCOVERED,
    best_rows,
    borrowed_steps,
    differential_variation,
    least_shortfall,
    nearness,
    polynomial_mutation,
    sbx,
    scale_draw,
    soft_miss,
    worst_covered,
)

GENERATIONS = 20
OPTIMISM = 0.5
"""Objectives are taken to be this many standard deviations better than predicted."""
CAUTION = 0.5
"""A point counts as feasible if its constraints hold even when this many standard deviations worse."""

# Up to here the search aims at the evaluated front's widest gaps. With more objectives those are all at its
# rim, and the search covers the whole predicted front instead.
_FEW_OBJECTIVES = 4
_LEAST_CHANCE = 0.003  # of being feasible; a piece of front that nobody has found yet is a long shot
# A point near failures is shunned, unless the model of failure is sure by this many standard deviations.
_SURE, _LOG_UNSAFE = 5, -20.0
_WARINESS, _MOST_WARY = 18, 3.5  # ratios of distances: the first for each share of failed evaluations
_SOFTNESS = 0.03  # of an aspiration's misses, in ranges
_HOPS = 0.3  # of the plain children
_WORTH_HAVING = 0.01  # a row that adds less to the front does not count towards its ranges


@pytree
class Candidates:
    """Points and what is predicted of them. Objectives are in units of the evaluated front's ranges.

    Attributes:
        x: (n, D).
        f: (n, M) optimistic objectives.
        doubt: (n,) about one standard deviation of the objectives.
        violation: (n,) cautious total violation of the constraints and of the model of failure.
        log_chance: (n,) of being feasible and not failing.
        gap: (n,) how far the evaluated and pending points fall short of `f`.
    """

    x: Array
    f: Array
    doubt: Array
    violation: Array
    log_chance: Array
    gap: Array


@pytree
class Outlook:
    """The models, and what candidates are measured against.

    Attributes:
        low, scale: (M,) where the evaluated front begins, and its ranges.
        held, live: (M, n) objectives, and which of these columns candidates have to improve on.
        distrust: the share of points that should be bred without the models.
        elite: (ELITE, D) their parents.
        aim: (M,) an aspiration in the candidates' units, and whether this search `follows` it.
    """

    model: Posterior
    data: Training
    low: Array
    scale: Array
    held: Array
    live: Array
    distrust: Array
    elite: Array
    aim: Array | None = None
    follows: Array | bool = False

    def of(self, x: Array, context: Context) -> Candidates:
        n_obj, model = self.low.shape[0], self.model
        points = columns_of(context.space, x)
        mean, deviation = predict(model, self.data, points)
        f, likely = (
            (unwarped(z[:n_obj], model.knee[:n_obj, None]) - self.low[:, None]) / self.scale[:, None]
            for z in (mean - OPTIMISM * deviation, mean)
        )
        in_use = (jnp.arange(n_obj, mean.shape[0]) < self.data.n_outputs)[:, None]
        excess, spread = jnp.where(in_use, mean[n_obj:], -1), jnp.where(in_use, deviation[n_obj:], 0)
        unsafe = (excess[-1] + _SURE * spread[-1] > 0) & _near_failures(model, self.data, points)
        return Candidates(
            x=x,
            f=f.T,
            doubt=(likely - f).mean(axis=0) / OPTIMISM,
            violation=jnp.maximum(excess + CAUTION * spread, 0).sum(axis=0) + unsafe,
            log_chance=log_normal_cdf(-excess / (spread + 1e-9)).sum(axis=0) + unsafe * _LOG_UNSAFE,
            gap=least_shortfall(self.held, self.live, f),
        )

    def focus(self, f: Array, feasible: Array) -> tuple[Array, Array]:
        """(n,) how far objectives (n, M) miss the aim, and how much each row counts towards the front."""
        assert self.aim is not None
        misses = jnp.where(feasible, soft_miss(f, self.aim, _SOFTNESS), jnp.inf)
        return misses, jnp.where(self.follows, nearness(f, f[misses.argmin()], self.aim), 1)

    def aiming(self, aim: Array, follows: Array, x: Array, parents: Array) -> tuple["Outlook", Array]:
        """The outlook with an aspiration in the models' units, and parents led by the nearest rows of `x`."""
        follows &= self.live.any()
        outlook = replace(self, aim=(aim - self.low) / self.scale, follows=follows)
        nearest = jnp.argsort(outlook.focus(self.held.T, self.live)[0])
        nearest = x[nearest[jnp.arange(len(parents) // 2) % jnp.maximum(count(self.live), 1)]]
        led = jnp.concatenate([nearest, parents[: len(nearest)]])
        elite = jnp.where(follows, nearest[:ELITE], self.elite)
        return replace(outlook, elite=elite), jnp.where(follows, led, parents)

    def expecting(self, pending: Candidates, live: Array) -> "Outlook":
        """The outlook if the `live` rows of `pending` turn out as hoped."""
        held = jnp.concatenate([self.held, pending.f.T], axis=1)
        return replace(self, held=held, live=jnp.concatenate([self.live, live & (pending.violation <= 0)]))


def _near_failures(model: Posterior, data: Training, points: Array) -> Array:
    """(p,) which columns of `points` are not clearly nearer to a success than to a failure.

    No value contradicts the gains that the models promise where evaluations fail, so a small chance of
    success would always seem worth taking. The more have failed, the clearer it has to be.
    """
    used, failed = data.mask[-1], data.mask[-1] & (data.values[-1] > 0)

    def compare(_: Array) -> Array:
        squares = jnp.tensordot(model.weights[-1], squared_gaps(points, data.points, data.widest), 1)
        bad, good = (jnp.where(rows, squares, jnp.inf).min(axis=1) for rows in (failed, used & ~failed))
        return bad < good * jnp.minimum(1 + _WARINESS * count(failed) / count(used), _MOST_WARY) ** 2

    return run_if(failed.any(), compare, jnp.zeros(points.shape[1], bool))


def log_normal_cdf(z: Array) -> Array:
    """Within 0.001 of the probability, by Page's logistic form (Applied Statistics 26(1), 1977)."""
    z = jnp.clip(z, -1e3, 1e3)
    return jax.nn.log_sigmoid(1.5958 * z * (1 + 0.044715 * z * z))


def outlook_and_parents(
    evaluated: Evaluated, model: Posterior, data: Training, size: int, n_free: Array
) -> tuple[Outlook, Array]:
    """The outlook with nothing pending, and the `size` best evaluated points."""
    rows, n_obj = evaluated.rows, evaluated.rows.f.shape[1]
    rows = replace(rows, f=data.values[:n_obj].T, mask=data.mask[:-1].all(axis=0))
    near = replace(evaluated, rows=rows).front.mask
    best, gains = best_rows(rows, near, size)
    telling = (gains > _WORTH_HAVING) | (jnp.arange(size) == 0) | (jnp.isfinite(gains) & (gains[0] <= 0))
    low, high = masked_min(rows.f[best], telling), masked_max(rows.f[best], telling)
    # Smoothed values are comparable with predictions; a lucky draw of the noise is not.
    smoothed, scale = unwarped(model.smoothed[:n_obj], model.knee[:n_obj, None]), jnp.maximum(high - low, 0.1)
    held = (smoothed - low[:, None]) / scale[:, None]
    # Rows at the knee lead where the front is still far off, and the others keep it wide.
    sums = jnp.where(rows.feasible[best] & jnp.isfinite(gains), (rows.f[best] / scale).sum(axis=1), jnp.inf)
    elite = rows.x[jnp.concatenate([best[jnp.argsort(sums)[: ELITE // 2]], best[: ELITE // 2]])]
    share = distrust(model, data, rows, best, jnp.isfinite(gains), n_free)
    outlook = Outlook(model, data, low, scale, held, rows.feasible, share, elite)
    return outlook, rows.x[best]


def searched(
    key: Array, outlook: Outlook, parents: Array, seen: Seen, context: Context
) -> tuple[Candidates, Array, Array]:
    """2n candidates evolved from n `parents`, which of them are new, and which are the predicted front."""
    n, space = parents.shape[0], context.space
    sample_key, loop_key, region_key = split_key(key, 3)
    sample = new_points(sample_key, context, seen, n)
    region = trust_region(
        region_key, outlook.model, outlook.data, outlook.low.size, sample, parents[:ELITE], space
    )

    def generation(t: Array, at: tuple[Candidates, Array, Array]) -> tuple[Candidates, Array, Array]:
        pool, rows, _ = at
        members = jax.tree.map(lambda leaf: leaf[rows], pool)
        # The parents and the sample are the first two broods. The last is half sample, half plain children.
        last = t == GENERATIONS + 2
        mates = jnp.where(last, parents.at[:ELITE].set(outlook.elite), members.x)
        x = _children(jax.random.fold_in(loop_key, t), mates, last, region, context)
        x = jnp.where(t == 0, parents, where_rows((t == 1) | (last & (jnp.arange(n) < n // 2)), sample, x))
        pool = jax.tree.map(lambda *leaves: jnp.concatenate(leaves), members, outlook.of(x, context))
        live = jnp.where(t == 0, jnp.arange(2 * n) >= n, (t < GENERATIONS // 2) | seen.is_new(space, pool.x))
        gap = pool.gap if pool.f.shape[1] <= _FEW_OBJECTIVES else jnp.full_like(pool.gap, UNCOVERED)
        hopeless = jnp.maximum(math.log(_LEAST_CHANCE) - pool.log_chance, 0)
        weight = jnp.exp(pool.log_chance / 2)
        if outlook.aim is None:
            return pool, *worst_covered(pool.f.T, gap, hopeless, live, n, weight)
        # Half of the members are to arrive at the aspiration, and half to offer choice around it.
        misses, near = outlook.focus(pool.f, live & (pool.violation <= 0))
        rows, gains = worst_covered(pool.f.T, gap, hopeless, live, n, weight * near)
        leads = outlook.follows & jnp.isfinite(misses[nearest := jnp.argsort(misses)[: n // 2]]).all()
        led = jnp.concatenate([nearest.astype(rows.dtype), rows[: n // 2]])
        return pool, jnp.where(leads, led, rows), jnp.where(leads, jnp.roll(gains, n // 2), gains)

    shapes = jax.eval_shape(lambda x: outlook.of(x, context), jnp.concatenate([parents, parents]))
    blank = jax.tree.map(lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), shapes)
    start = blank, jnp.zeros(n, jnp.int32), jnp.zeros(n, parents.dtype)
    pool, rows, gains = lax.fori_loop(0, GENERATIONS + 3, generation, start)
    return pool, seen.is_new(space, pool.x), jnp.zeros(2 * n, bool).at[rows].max(gains > 0)


def _children(
    key: Array, x: Array, plain: Array, region: Callable[[Array], Array], context: Context
) -> Array:
    """Children of rows that are ordered best first.

    On the models, half come from crossover and half from differences, in long strides. `plain` children are
    those of the best few, by crossover and mutation or by a hop in one variable.
    """
    n, space = x.shape[0], context.space
    mating_key, cross_key, move_key, mutation_key, repair_key, hop_key = split_key(key, 6)
    u = uniform(mating_key, 6, n)
    base, first, second = x[scale_draw(u[:3].at[0].multiply(u[0]), jnp.where(plain, ELITE, n))]
    crossed = sbx(cross_key, base, first, space, distribution_index=jnp.where(plain, 20, 5))
    moved = differential_variation(move_key, base, first, second, space, crossover_rate=0.5)
    children = where_rows(plain | (jnp.arange(n) % 2 == 0), crossed, moved)
    children = polynomial_mutation(mutation_key, children, space, distribution_index=10)

    lots = jnp.where(space.upper > space.lower, space.uniform(hop_key, n), 1)
    a, b = space.to_linear(x[scale_draw(u[3:5], n)])
    hopped = space.from_linear(space.to_linear(base) + borrowed_steps(a - b, lots, space))
    hopped = jnp.where(lots == lots.min(axis=1, keepdims=True), hopped, base)
    return context.admissible(repair_key, region(where_rows(plain & (u[5] < _HOPS), hopped, children)))
