"""From proposed points to a counted population."""

from dataclasses import replace

import jax
import jax.numpy as jnp
from jax import Array, lax

from rveaca_jax.core import Context, Population, Problem
from rveaca_jax.kernels import count
from rveaca_jax.run._job import Job, Tally
from rveaca_jax.run._padding import with_width


def admissible(key: Array, problem: Problem, x: Array) -> Array:
    """The points that are evaluated in place of the proposed (n, D)."""
    return Context.of(problem, 0, 1).admissible(key, x)


def repair_points(key: Array, problem: Problem, x: Array, is_repeat: Array | None = None) -> Array:
    """Points of the padded space after the problem's repair, which points to be measured again are spared."""
    if problem.repair is None:
        return x
    repaired = with_width(admissible(key, problem, with_width(x, problem.n_var)), x.shape[1])
    return repaired if is_repeat is None else jnp.where(is_repeat, x, repaired)


def as_population(problem: Problem, x: Array, f: Array, g: Array, h: Array | None = None) -> Population:
    """Objectives (n, M) in the user's signs, constraints (n, C) and, if they are known, the signed values of
    the equalities (n, E), as the algorithms take them."""
    h = jnp.full((len(x), problem.n_signed), jnp.nan) if h is None else h
    f, g, h = lax.stop_gradient((f.astype(x.dtype), g.astype(x.dtype), h.astype(x.dtype)))
    violation = jnp.maximum(g, 0).sum(axis=1)
    if margin := problem.equality_margin:
        doubt = g[:, -problem.n_equality_columns :].max(axis=1) + margin
        violation = jnp.maximum(violation, jnp.minimum(doubt, margin))
    live = jnp.isfinite(f).all(axis=1) & jnp.isfinite(g).all(axis=1) & jnp.isfinite(violation)
    f = jnp.where(live[:, None], problem.labels.minimised(f), 0)
    kept = (jnp.where(live[:, None], values, 0) if values.shape[1] else None for values in (g, h))
    return Population(x, f, jnp.where(live, violation, 0), live, *kept)


def evaluate(problem: Problem, x: Array, key: Array | None = None) -> Population:
    """Points of the padded space with their values. `key` is the one that they came with."""
    draws = jax.random.fold_in(key, 0) if problem.stochastic and key is not None else None
    return as_population(problem, x, *problem.values(with_width(x, problem.n_var), draws))


def shown_to_algorithm(job: Job, points: Population) -> Population:
    """An algorithm that builds populations from their first four fields could not join them to these."""
    g = points.g if job.algorithm.keeps_constraint_values else None
    return replace(points, g=g, h=points.h if job.algorithm.keeps_equality_values else None)


def count_points(tally: Tally, points: Population) -> Tally:
    """The tally after evaluating `points`."""
    log = tally.log and write_to_log(tally.log, tally.n_points, points)
    n_points = tally.n_points + points.mask.shape[0]
    return Tally(n_points, tally.n_gradients, tally.n_failed + count(~points.mask), log)


def write_to_log(log: Population, first: Array, points: Population) -> Population:
    points = replace(points, x=with_width(points.x, log.x.shape[1]), h=None)
    return jax.tree.map(lambda old, new: lax.dynamic_update_slice_in_dim(old, new, first, 0), log, points)
