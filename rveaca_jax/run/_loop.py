"""A run under `jit`, `vmap` or `grad`, with the objective inside its compiled loops."""

from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from rveaca_jax.core import Population
from rveaca_jax.kernels import compiled, inside_jit, is_traced, lane_by_lane
from rveaca_jax.run._derivatives import differentiable
from rveaca_jax.run._evaluation import count_points, evaluate
from rveaca_jax.run._first import blank_rows, empty_tally, first_points, first_run, needs_sample
from rveaca_jax.run._generation import can_go_on, generation
from rveaca_jax.run._job import Job, RunState, Tally
from rveaca_jax.run._monitor import snapshot, with_records
from rveaca_jax.run._result import Result, Status

NEVER = np.int32(np.iinfo(np.int32).max)


@compiled
@lane_by_lane
def start(job: Job) -> RunState:
    """Evaluate the first population and initialise the algorithm."""

    def sample(carry: tuple[Tally, Population]) -> tuple[Tally, Population]:
        points = evaluate(job.problem, *first_points(job, carry[0]))
        return count_points(carry[0], points), points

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
    return with_records(job, run, snapshot(job, replace(run, status=status)))


def is_transformed(job: Job) -> bool:
    """Whether a surrounding `jit`, `vmap` or `grad` reaches this job, if only through a closure."""
    return inside_jit() or is_traced(job) or getattr(job.problem.model, "holds_tracers", False)


def run_job(job: Job) -> Result:
    """A whole run without a host round trip, for use under `jit`, `vmap` and `grad`."""
    fixed = lax.stop_gradient(job)
    run, _ = advance(fixed, start(fixed), NEVER)
    result = replace(finish(fixed, run, np.int32(Status.BUDGET_SPENT)), state=None)
    return differentiable(result, job.problem)
