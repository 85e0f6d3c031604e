"""A generation: open, then ask, evaluate and tell for each step, then close.

`generation` runs it whole. `next_points` and `take_in` are the same sequence, cut where points are evaluated.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from rveaca_jax.core import Context, Population, pytree
from rveaca_jax.kernels import fused_while, get, run_if, split_key, strongly_typed, unfused
from rveaca_jax.run._evaluation import count_points, evaluate, repair_points, shown_to_algorithm
from rveaca_jax.run._job import Job, RunState, Tally
from rveaca_jax.run._monitor import check_stagnation, record_if_due
from rveaca_jax.run._result import Status
from rveaca_jax.run._shortlist import Turn
from rveaca_jax.run._turns import close_turn, open_turn, points_of_step, with_values

MAX_STEPS_PER_MEMBER = 5
"""Where `steps` is traced, a generation has keys for this many steps per member of the population."""


@pytree
class Keys:
    """One generation's keys; `steps` is (steps, 3), for asking, repairing and telling."""

    prepare: Array
    steps: Array
    conclude: Array


def generation_keys(job: Job, run: RunState) -> Keys:
    """They depend on the generation's number alone, so chunked, resumed and unbroken runs agree."""
    n_steps = job.algorithm.steps(run.state)
    room = n_steps if isinstance(n_steps, int) else MAX_STEPS_PER_MEMBER * job.algorithm.pop_size
    keys = split_key(jax.random.fold_in(job.key, run.generation + 1), 2 + 3 * room)
    return Keys(keys[0], keys[2:].reshape(room, 3), keys[1])


def context(job: Job, tally: Tally, step: Any) -> Context:
    """The algorithm's view of the run, on a clock that leaves out gradient evaluations."""
    budget = job.max_evals
    if job.refiner is not None:
        batches = (budget - job.n_first) // job.algorithm.batch_size
        n_refinements = batches // (job.refiner.every + job.refiner.steps)
        budget = jnp.maximum(budget - n_refinements * refinement_cost(job), tally.n_points)
    whole = Context.of(job.problem, tally.n_points, budget, jnp.asarray(step, jnp.int32))
    whole = replace(whole, aspiration=job.aspiration if job.algorithm.has_models else None)
    return (
        whole
        if job.padded is None
        else replace(whole, space=job.padded, maximize=(), repair=None, params=None)
    )


def refinement_cost(job: Job) -> int:
    return 0 if job.refiner is None else job.refiner.steps * job.algorithm.batch_size


def can_go_on(job: Job, run: RunState) -> Array:
    """Whether the rest of the generation fits the budget, and nothing else has ended the run."""
    cost = (job.algorithm.steps(run.state) - run.step) * job.algorithm.batch_size
    return (run.status == Status.RUNNING) & (cost <= job.max_evals - run.tally.n_evals)


def generation(job: Job, run: RunState) -> RunState:
    """One whole generation, evaluated by the problem's own model."""
    keys, n_steps = generation_keys(job, run), job.algorithm.steps(run.state)

    def step(run: RunState) -> RunState:
        run, x, key = _ask(job, run, keys)
        return _tell(job, run, keys, evaluate(job.problem, x, key))

    run = _open(job, run, keys)
    if _is_one(n_steps):
        run = step(run)
    else:
        run = fused_while(lambda run: run.step < n_steps, step, strongly_typed(run))
    return strongly_typed(_close(job, run, keys))


def next_points(job: Job, run: RunState) -> tuple[RunState, Array, Array]:
    """The run that `take_in` needs, the points (batch_size, width) of its next step, and their key."""
    keys = generation_keys(job, run)
    if _is_one(job.algorithm.steps(run.state)):
        run = _open(job, run, keys)
    else:
        run = run_if(run.step == 0, lambda run: _open(job, run, keys), run)
    return strongly_typed(_ask(job, run, keys))


def take_in(job: Job, run: RunState, offspring: Population) -> RunState:
    """The run after the evaluated `next_points`."""
    keys, n_steps = generation_keys(job, run), job.algorithm.steps(run.state)
    run = strongly_typed(_tell(job, run, keys, offspring))
    if _is_one(n_steps):
        return strongly_typed(_close(job, run, keys))
    return strongly_typed(run_if(run.step >= n_steps, lambda run: _close(job, run, keys), run))


def _is_one(n_steps: int | Array) -> bool:
    return isinstance(n_steps, int) and n_steps == 1


def _open(job: Job, run: RunState, keys: Keys) -> RunState:
    run = record_if_due(job, run)
    run = replace(run, shortlist=run.shortlist and open_turn(job, run, keys.prepare))
    return _change_state(
        run, lambda state: job.algorithm.prepare(keys.prepare, state, context(job, run.tally, 0))
    )


def _change_state(run: RunState, change: Callable[[Any], Any]) -> RunState:
    """The algorithm rests while the shortlist has its turn."""
    if run.shortlist is None:
        return replace(run, state=change(run.state))
    is_due = run.shortlist.turn == Turn.ALGORITHM
    return replace(run, state=run_if(is_due, lambda state: strongly_typed(change(state)), run.state))


def _ask(job: Job, run: RunState, keys: Keys) -> tuple[RunState, Array, Array]:
    """The next points to evaluate: the algorithm's or, when its turn has come, the refiner's."""
    ask_key, repair_key, _ = get(keys.steps, run.step)
    x = job.algorithm.ask(ask_key, run.state, context(job, run.tally, run.step))
    is_own = run.shortlist is None or run.shortlist.turn == Turn.ALGORITHM
    if (refiner := job.refiner) is not None:
        n, cost = x.shape[0], refinement_cost(job)
        due = ((run.generation + 1) % refiner.every == 0) & (cost + n <= job.max_evals - run.tally.n_evals)
        due &= is_own
        x = run_if(due, lambda x: refiner.propose(ask_key, job.problem, run.state.population, n), x)
        spent = run.tally.n_gradients + due.astype(jnp.int32) * cost
        run = replace(run, tally=replace(run.tally, n_gradients=spent))
    x = job.space.snap(x.astype(job.space.lower.dtype))
    if run.shortlist is not None:
        x = jnp.where(is_own, x, points_of_step(run.shortlist, run.step, len(x)))
    x = repair_points(repair_key, job.problem, x, run.is_repeat)
    return run, unfused(lax.stop_gradient(x)), repair_key


def _tell(job: Job, run: RunState, keys: Keys, offspring: Population) -> RunState:
    tally, key = count_points(run.tally, offspring), get(keys.steps, run.step)[2]
    offspring = shown_to_algorithm(job, offspring)
    now = context(job, tally, run.step)
    run = _change_state(run, lambda state: job.algorithm.tell(key, state, offspring, now))
    shortlist = run.shortlist and with_values(run.shortlist, run.step, offspring)
    return replace(run, shortlist=shortlist, tally=tally, step=run.step + 1)


def _close(job: Job, run: RunState, keys: Keys) -> RunState:
    now = context(job, run.tally, run.step - 1)
    run = _change_state(run, lambda state: job.algorithm.conclude(keys.conclude, state, now))
    run = replace(run, shortlist=run.shortlist and close_turn(job, run))
    run = replace(run, generation=run.generation + 1, step=jnp.zeros_like(run.step))
    return check_stagnation(job, run)
