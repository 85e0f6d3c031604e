"""A generation in separately compiled pieces, of which only those of a `Task` hold the user's functions.

A batch passes between them as points (n, width) and one table of values: objectives, constraints and signed
equalities. The run passes packed, and without its history and its log.
"""

import functools
import operator
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from rveaca_jax.core import Labels, Population, Problem, pytree, static
from rveaca_jax.kernels import Packed, compiled, pack, unpack
from rveaca_jax.run import _evaluation, _first, _generation, _monitor, _turns
from rveaca_jax.run._job import Job, RunState, Tally
from rveaca_jax.run._padding import populations_with_width, with_width
from rveaca_jax.run._result import History

Slip = tuple[Array, Array | None]
"""What goes with a batch's points: their key's data, and the run's `is_repeat`."""

_SHOWN = "noisy", "n_equality_columns", "n_signed", "equality_margin"

empty_history = compiled(_monitor.empty_history)
empty_tally = compiled(_first.empty_tally)
with_shortlist = compiled(_turns.with_shortlist)
with_records = compiled(_monitor.with_records)


@pytree
class Task:
    """The user's half of a job.

    Attributes:
        generator: the kind of the run's key. Keys pass as plain data, which a program returns sooner.
    """

    problem: Problem
    generator: Any = static()

    def key(self, data: Array) -> Array:
        return jax.random.wrap_key_data(data, impl=self.generator)


def for_algorithm(job: Job) -> Job:
    """The job with no more of the user's things than the algorithm's programs need."""
    problem = job.problem
    job = replace(job, record=None, record_every=1, history_size=0, log_size=0)
    if job.refiner is not None:
        return job
    if job.padded is None:
        labels, repair = Labels(maximize=problem.labels.maximize), job.inner_repair
        return _first.without_model(replace(job, problem=replace(problem, repair=repair, labels=labels)))
    nameless = Problem(job.padded, None, problem.n_obj, problem.n_constraints)  # type: ignore[arg-type]
    return replace(
        job,
        problem=replace(nameless, **{name: getattr(problem, name) for name in _SHOWN}),
        given=None if job.given is None else with_width(job.given, job.width),
        known=populations_with_width(job.known, job.width),
    )


def n_values(problem: Problem) -> int:
    return problem.n_obj + problem.n_constraints + problem.n_signed


@compiled
def repair_points(task: Task, x: Array, slip: Slip) -> Array:
    return _evaluation.repair_points(task.key(slip[0]), task.problem, x, slip[1])


@compiled
def evaluate_points(task: Task, x: Array, slip: Slip) -> Array:
    """Their values, all minimised."""
    rows = _evaluation.evaluate(task.problem, x, task.key(slip[0]))
    values = jnp.concatenate([part for part in (rows.f, rows.g, rows.h) if part is not None], axis=1)
    return jnp.where(rows.mask[:, None], values, jnp.nan)


@compiled
def ask_first(job: Job, tally: Tally) -> tuple[Array, Slip]:
    x, key = _first.first_points(job, tally)
    return x, (jax.random.key_data(key), jnp.bool_(False) if job.remeasures else None)


@compiled
def tell_first(job: Job, tally: Tally, x: Array, values: Array) -> tuple[Packed, Array, Array]:
    """The started run, its `steps_ahead`, and whether to try other points since none has worked."""
    points = _population(job, x, values)
    run = _first.first_run(job, _evaluation.count_points(tally, points), points)
    return pack(run), steps_ahead(job, run), _first.needs_sample(job, run.tally, points)


@compiled
def ask(job: Job, packed: Packed) -> tuple[Packed, Array, Slip]:
    run = unpack(packed)
    opened, x, key = _generation.next_points(job, run)
    is_same = all(map(operator.is_, *map(jax.tree.leaves, (run, opened))))
    return packed if is_same else pack(opened), x, (jax.random.key_data(key), opened.is_repeat)


@compiled
def tell(job: Job, packed: Packed, x: Array, values: Array) -> tuple[Packed, Array]:
    run = _generation.take_in(job, unpack(packed), _population(job, x, values))
    return pack(run), steps_ahead(job, run)


@compiled
def steps_ahead(job: Job, run: RunState) -> Array:
    """How many steps are sure to follow, so that Python need not wait for each; 0 at the end."""
    goes_on = _generation.can_go_on(job, run)
    if job.patience is not None or job.refiner is not None or not job.algorithm.takes_one_step:
        return goes_on.astype(jnp.int32)
    return jnp.where(goes_on, (job.max_evals - run.tally.n_evals) // job.algorithm.batch_size, 0)


@functools.partial(compiled, donates_first=True)
def write_to_log(log: Population, job: Job, run: Packed | Tally, x: Array, values: Array) -> Population:
    tally = run if isinstance(run, Tally) else unpack(run).tally
    return _evaluation.write_to_log(log, tally.n_points, _population(job, x, values))


@functools.partial(compiled, donates_first=True)
def record_if_due(history: History, job: Job, packed: Packed) -> Any:
    return _monitor.record_if_due(job, replace(unpack(packed), history=history)).history


def _population(job: Job, x: Array, values: Array) -> Population:
    problem = replace(job.problem, labels=Labels())
    f, g, h = jnp.split(values, [problem.n_obj, problem.n_obj + problem.n_constraints], axis=1)
    return _evaluation.as_population(problem, x, f, g, h)
