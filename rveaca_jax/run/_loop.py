"""A run as three compiled functions: `start`, `advance` and `finish`."""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from rveaca_jax.core import Algorithm, Population, Problem, where_rows
from rveaca_jax.kernels import compiled, lane_by_lane
from rveaca_jax.run._derivatives import differentiable
from rveaca_jax.run._evaluation import counted, evaluate
from rveaca_jax.run._first import blank_rows, empty_tally, first_points, first_run, needs_sample
from rveaca_jax.run._generation import can_go_on, generation
from rveaca_jax.run._job import Job, RunState, Tally
from rveaca_jax.run._monitor import as_result, snapshot, with_entry
from rveaca_jax.run._result import Result, Status

NEVER = np.int32(np.iinfo(np.int32).max)


@compiled
@lane_by_lane
def start(job: Job) -> RunState:
    """Evaluate the first population and initialise the algorithm."""

    def sample(carry: tuple[Tally, Population]) -> tuple[Tally, Population]:
        points = evaluate(job.problem, first_points(job, carry[0]))
        return counted(carry[0], points), points

    carry = empty_tally(job), blank_rows(job, job.n_first)
    if job.n_first > 0:
        carry = lax.while_loop(lambda carry: needs_sample(job, *carry), sample, carry)
    return first_run(job, *carry)


@compiled
@lane_by_lane
def advance(job: Job, run: RunState, until: Any) -> tuple[RunState, Array]:
    """Run until generation `until` or the end, and say whether the run can go on."""
    run = lax.while_loop(
        lambda run: can_go_on(job, run) & (run.generation < until),
        lambda run: generation(job, run),
        run,
    )
    return run, can_go_on(job, run)


@compiled
@lane_by_lane
def finish(job: Job, run: RunState, reason: Any) -> Result:
    """The result so far, with the algorithm's state. `reason` is its status unless the run ended itself."""
    status = jnp.where(run.status == Status.RUNNING, reason, run.status)
    run = replace(run, status=status)
    result = snapshot(job, run)
    history = None if run.history is None else with_entry(job, run.history, result)
    log = run.tally.log
    evaluations = None if log is None else as_result(job, run, _without_values_if_failed(log))
    return replace(result, history=history, evaluations=evaluations)


def _without_values_if_failed(log: Population) -> Population:
    f, violation, g = jax.tree.map(lambda v: where_rows(log.mask, v, jnp.nan), (log.f, log.violation, log.g))
    return replace(log, f=f, violation=violation, g=g)


def run_job(job: Job) -> Result:
    """A whole run without a host round trip, for use under `jit`, `vmap` and `grad`."""
    fixed = lax.stop_gradient(job)
    run, _ = advance(fixed, start(fixed), NEVER)
    result = replace(finish(fixed, run, np.int32(Status.BUDGET_SPENT)), state=None)
    return differentiable(result, job.problem)


def run_whole(key: Array, problem: Problem, algorithm: Algorithm[Any], max_evals: Any) -> Result:
    """`minimize` without options, checks or chunks. Pass the algorithm as the user gave it."""
    sized = algorithm.for_objectives(problem.n_obj)
    budget = max_evals.astype(np.int32) if isinstance(max_evals, jax.Array) else np.int32(max_evals)
    job = Job(key, problem, sized, budget, max(algorithm.pop_size, sized.result_size))
    run, _ = advance(job, start(job), NEVER)
    return replace(finish(job, run, np.int32(Status.BUDGET_SPENT)), state=None)
