"""From proposed points to a counted population."""

from dataclasses import replace

import jax
import jax.numpy as jnp
from jax import Array, lax

from rveaca_jax.core import Context, Population, Problem
from rveaca_jax.kernels import count
from rveaca_jax.run._job import Job, Tally


def admissible(key: Array, problem: Problem, x: Array) -> Array:
    """The points that are evaluated in place of the proposed (n, D)."""
    return Context.of(problem, 0, 1).admissible(key, x)


def as_population(problem: Problem, x: Array, f: Array, g: Array) -> Population:
    """Objectives (n, M) in the user's signs and constraints (n, C), as the algorithms take them."""
    f, g = lax.stop_gradient((f.astype(x.dtype), g.astype(x.dtype)))
    violation = jnp.maximum(g, 0).sum(axis=1)
    live = jnp.isfinite(f).all(axis=1) & jnp.isfinite(g).all(axis=1) & jnp.isfinite(violation)
    f = jnp.where(live[:, None], problem.labels.minimised(f), 0)
    values = jnp.where(live[:, None], g, 0) if problem.n_constraints else None
    return Population(x, f, jnp.where(live, violation, 0), live, values)


def evaluate(problem: Problem, x: Array) -> Population:
    return as_population(problem, x, *problem.model(x, problem.params))


def shown_to_algorithm(job: Job, points: Population) -> Population:
    """An algorithm that builds populations from their first four fields could not join them to these."""
    return points if job.algorithm.keeps_constraint_values else replace(points, g=None)


def counted(tally: Tally, points: Population) -> Tally:
    """The tally after evaluating `points`."""
    log = tally.log
    if log is not None:
        log = jax.tree.map(
            lambda old, new: lax.dynamic_update_slice_in_dim(old, new, tally.n_points, 0), log, points
        )
    n_points = tally.n_points + points.mask.shape[0]
    return Tally(n_points, tally.n_gradients, tally.n_failed + count(~points.mask), log)
