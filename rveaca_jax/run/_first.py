"""The first population: the user's solutions, topped up with random ones."""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from rveaca_jax.core import Population
from rveaca_jax.kernels import split_key, strongly_typed
from rveaca_jax.operators import add_farthest, constrained_ranks, extremes
from rveaca_jax.run._evaluation import repair_points, shown_to_algorithm
from rveaca_jax.run._generation import context
from rveaca_jax.run._job import Job, RunState, Tally
from rveaca_jax.run._monitor import empty_history
from rveaca_jax.run._padding import populations_with_width, with_width
from rveaca_jax.run._result import Status
from rveaca_jax.run._turns import with_shortlist

_BLOCK = 2048  # Starting rows are ranked this many at a time, since ranking takes quadratic memory.


def blank_rows(job: Job, n: int) -> Population:
    """n masked rows."""
    problem, dtype = job.problem, job.problem.lower.dtype
    x, f = jnp.zeros((n, job.width), dtype), jnp.zeros((n, problem.n_obj), dtype)
    g, h = (jnp.zeros((n, k), dtype) if k else None for k in (problem.n_constraints, problem.n_signed))
    return Population(x, f, jnp.zeros(n, dtype), jnp.zeros(n, bool), g, h)


def empty_tally(job: Job) -> Tally:
    zero = jnp.zeros((), jnp.int32)
    log = replace(blank_rows(replace(job, padded=None), job.log_size), h=None) if job.log_size else None
    return Tally(zero, zero, zero, log)


def first_points(job: Job, tally: Tally) -> tuple[Array, Array]:
    """(n_first, width) points to evaluate, and their key. If they all fail, the next call gives new ones."""
    sample_key, repair_key, _ = _keys(job, tally.n_points)
    taken = job.given if job.known is None else job.known.x
    taken = blank_rows(job, 0).x if taken is None else jnp.asarray(with_width(taken, job.width))
    x = job.algorithm.first_sample(sample_key, job.space, job.n_first, taken)
    if job.given is not None:
        x = jnp.where(tally.n_points == 0, x.at[: len(taken)].set(taken), x)
    return repair_points(repair_key, job.problem, job.space.snap(x.astype(taken.dtype))), repair_key


def needs_sample(job: Job, tally: Tally, points: Population) -> Array:
    """Whether to evaluate `first_points`, for the first time or because nothing has worked yet."""
    alive = points.mask.any() if job.known is None else points.mask.any() | job.known.mask.any()
    return (tally.n_points == 0) | (~alive & (job.n_first <= job.max_evals - tally.n_points))


def first_run(job: Job, tally: Tally, points: Population) -> RunState:
    """Start the algorithm from the evaluated `first_points` and the known solutions."""
    population = shown_to_algorithm(job, points)
    if job.known is not None:
        population = shown_to_algorithm(job, populations_with_width(job.known, job.width)).join(population)
    if population.mask.shape[0] > job.algorithm.pop_size and not job.algorithm.learns_from_all_points:
        population = _best_spread(population, job.algorithm.pop_size)
    state = job.algorithm.init(_keys(job, tally.n_points)[2], population, context(job, tally, 0))
    status = jnp.where(population.mask.any(), int(Status.RUNNING), int(Status.ALL_FAILED)).astype(jnp.int32)
    zero = jnp.zeros((), jnp.int32)
    run = RunState(state, tally, zero, zero, status, None, None if job.patience is None else state.population)
    run = with_shortlist(job, run)
    return strongly_typed(replace(run, history=empty_history(job, run)))


def without_model(job: Job) -> Job:
    """The job without the objectives and constraints, whose `params` may be anything."""
    problem = job.problem
    return replace(job, problem=replace(problem, model=None, params=problem.repair and problem.params))  # type: ignore[arg-type]


def blank_run(job: Job, started: bool) -> Any:
    """The structure and shapes of this job's RunState, or of its Tally before the start."""
    job = without_model(job)
    if not started:
        return jax.eval_shape(empty_tally, job)
    return jax.eval_shape(lambda job: first_run(job, empty_tally(job), blank_rows(job, job.n_first)), job)


def _keys(job: Job, n_points: Array) -> Array:
    """Generations fold in positive numbers, and the first population negative ones."""
    return split_key(jax.random.fold_in(job.key, ~n_points), 3)


def _best_spread(population: Population, n: int) -> Population:
    """n rows: whole fronts while they fit, then the most spread out of the next front."""

    def select(rows: Population) -> Population:
        ranks = constrained_ranks(rows, n)
        last = jnp.sort(ranks)[n - 1]
        ahead, front = rows.mask & (ranks < last), rows.mask & (ranks == last)
        kept = jnp.where(ahead.any(), ahead, extremes(rows.f, front, n))
        return rows.compact(add_farthest(rows.f, kept, front, n), n).cleaned()

    n_more = population.mask.shape[0] - n
    width = min(n_more, _BLOCK)
    rows = n + jnp.arange(-(-n_more // width) * width).reshape(-1, width)

    def take_in(best: Population, block: Array) -> tuple[Population, None]:
        real = block < n + n_more
        return select(best.join(population.take(jnp.where(real, block, 0), real))), None

    return jax.lax.scan(take_in, population.take(jnp.arange(n)), rows)[0]
