"""A generation in separately compiled pieces, of which only `evaluate_points` holds the user's functions.

A batch passes between them as points (n, width) and one table of values: objectives, constraints and signed
equalities. Each array that a program returns costs as much as a small kernel.
"""

import functools
from dataclasses import replace
from typing import Any

import jax.numpy as jnp
from jax import Array

from rveaca_jax.core import Algorithm, Labels, Population, Problem
from rveaca_jax.kernels import compiled
from rveaca_jax.run import _evaluation, _first, _generation, _monitor
from rveaca_jax.run._job import Job, RunState, Tally
from rveaca_jax.run._padding import populations_with_width, with_width
from rveaca_jax.run._result import History

_SHOWN = "noisy", "n_equality_columns", "n_signed", "equality_margin"

ask = compiled(_generation.next_points)
ask_first = compiled(_first.first_points)
empty_history = compiled(_monitor.empty_history)
empty_tally = compiled(_first.empty_tally)
repair_points = compiled(_evaluation.repair_points)
with_records = compiled(_monitor.with_records)


def for_algorithm(job: Job) -> Job:
    """The job with no more of the user's things than the algorithm's programs need."""
    problem = job.problem
    job = replace(job, record=None, record_every=1, history_size=0, log_size=0)
    if job.refiner is not None:
        return job
    if job.padded is None:
        labels, repair = Labels(maximize=problem.labels.maximize), None if problem.host else problem.repair
        return _first.without_model(replace(job, problem=replace(problem, repair=repair, labels=labels)))
    nameless = Problem(job.padded, None, problem.n_obj, problem.n_constraints)  # type: ignore[arg-type]
    return replace(
        job,
        problem=replace(nameless, **{name: getattr(problem, name) for name in _SHOWN}),
        given=None if job.given is None else with_width(job.given, job.width),
        known=populations_with_width(job.known, job.width),
    )


def takes_one_step(job: Job) -> bool:
    return type(job.algorithm).steps is Algorithm.steps


def n_values(problem: Problem) -> int:
    return problem.n_obj + problem.n_constraints + problem.n_signed


@compiled
def evaluate_points(problem: Problem, x: Array, key: Array, repairs: tuple[()] | None) -> tuple[Array, Array]:
    """The points and their values, all minimised. They are repaired first unless `repairs` is None."""
    x = x if repairs is None else _evaluation.repair_points(key, problem, x)
    rows = _evaluation.evaluate(problem, x, key)
    values = jnp.concatenate([part for part in (rows.f, rows.g, rows.h) if part is not None], axis=1)
    return x, jnp.where(rows.mask[:, None], values, jnp.nan)


@compiled
def tell_first(job: Job, tally: Tally, x: Array, values: Array) -> tuple[RunState, Array, Array]:
    """The started run, its `steps_ahead`, and whether to try other points since none has worked."""
    points = _population(job, x, values)
    run = _first.first_run(job, _evaluation.count_points(tally, points), points)
    return run, steps_ahead(job, run), _first.needs_sample(job, run.tally, points)


@compiled
def tell(job: Job, run: RunState, x: Array, values: Array) -> tuple[RunState, Array]:
    run = _generation.take_in(job, run, _population(job, x, values))
    return run, steps_ahead(job, run)


@compiled
def steps_ahead(job: Job, run: RunState) -> Array:
    """How many steps are sure to follow, so that Python need not wait for each; 0 at the end."""
    goes_on = _generation.can_go_on(job, run)
    if job.patience is not None or job.refiner is not None or not takes_one_step(job):
        return goes_on.astype(jnp.int32)
    return jnp.where(goes_on, (job.max_evals - run.tally.n_evals) // job.algorithm.batch_size, 0)


@functools.partial(compiled, donates_first=True)
def write_to_log(log: Population, job: Job, first: Array, x: Array, values: Array) -> Population:
    return _evaluation.write_to_log(log, first, _population(job, x, values))


@functools.partial(compiled, donates_first=True)
def record_if_due(history: History, job: Job, run: RunState) -> Any:
    return _monitor.record_if_due(job, replace(run, history=history)).history


def _population(job: Job, x: Array, values: Array) -> Population:
    problem = replace(job.problem, labels=Labels())
    f, g, h = jnp.split(values, [problem.n_obj, problem.n_obj + problem.n_constraints], axis=1)
    return _evaluation.as_population(problem, x, f, g, h)
