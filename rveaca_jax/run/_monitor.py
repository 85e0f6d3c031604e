"""Looking at a run from inside the compiled program: results, history and stagnation."""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from rveaca_jax.core import Population, Problem, masked_max, masked_min, where_rows
from rveaca_jax.kernels import Point, count, marked_rows, reduce_pairs, run_if, total
from rveaca_jax.operators import least_violating
from rveaca_jax.run._job import Job, RunState
from rveaca_jax.run._padding import populations_with_width, with_width
from rveaca_jax.run._result import History, Result, Status
from rveaca_jax.run._turns import after_stagnation


def presentable(population: Population, n_rows: int) -> Population:
    """The least violating rows, which are the feasible ones if any is, padded with copies of the first."""
    return population.cleaned().take(*_shown_rows(population, n_rows))


def _shown_rows(population: Population, n_rows: int) -> tuple[Array, Array]:
    rows, live = marked_rows(least_violating(population), n_rows)
    return jnp.where(live, rows, rows[0]), live


def as_result(job: Job, run: RunState, rows: Population) -> Result:
    result = Result(
        x=rows.x,
        f=rows.f,
        mask=rows.mask,
        violation=rows.violation,
        n_evals=run.tally.n_evals,
        n_failed=run.tally.n_failed,
        status_code=run.status,
        info={},
        g=rows.g,
        constrained=job.problem.n_constraints > 0,
        algorithm=job.algorithm.name,
    )
    return in_users_terms(job.problem, result)


def in_users_terms(problem: Problem, result: Result) -> Result:
    """A result with the problem's own variables, signs and names."""
    x, f = with_width(result.x, problem.n_var), problem.labels.minimised(result.f)
    return replace(result, x=x, f=f, labels=problem.labels)


def snapshot(job: Job, run: RunState) -> Result:
    """The result if the run stopped here, with the algorithm's state."""
    if run.shortlist is not None:
        solutions, errors = run.shortlist.solutions()
    elif job.problem.noisy:
        solutions, errors = job.algorithm.estimates(run.state)
    else:
        solutions, errors = job.algorithm.solutions(run.state), None
    solutions = replace(solutions, mask=solutions.mask & (run.status != Status.ALL_FAILED))
    result = as_result(job, run, presentable(solutions, job.n_rows))
    if errors is not None:
        result = replace(result, f_error=errors[_shown_rows(solutions, job.n_rows)[0]])
    state = populations_with_width(run.state, job.problem.n_var)
    return replace(result, info=job.algorithm.info(run.state), state=state)


def with_records(job: Job, run: RunState, result: Result) -> Result:
    """The last snapshot with the run's history and its evaluations, where those are kept."""
    history = run.history and with_entry(job, run.history, result)
    if (log := run.tally.log) is None:
        return replace(result, history=history)
    f, violation, g = jax.tree.map(lambda v: where_rows(log.mask, v, jnp.nan), (log.f, log.violation, log.g))
    run = replace(run, status=result.status_code)
    evaluations = as_result(job, run, replace(log, f=f, violation=violation, g=g))
    return replace(result, history=history, evaluations=evaluations)


def history_size(max_evals: int, pop_size: int, every: int) -> int:
    """Room for the first population, one entry per `every` populations' worth of evaluations, and the end."""
    return -(-max(max_evals // pop_size - 1, 0) // every) + 1


def empty_history(job: Job, run: RunState) -> History | None:
    if (record := job.record) is None:
        return None
    entry = jax.eval_shape(lambda: record(snapshot(job, run)))
    values = jax.tree.map(lambda leaf: jnp.zeros((job.history_size, *leaf.shape), leaf.dtype), entry)
    return History(jnp.zeros(job.history_size, jnp.int32), values, jnp.zeros(job.history_size, bool))


def with_entry(job: Job, history: History, now: Result) -> History:
    """The history with one more entry; a full one loses its last."""
    assert job.record is not None
    slot = jnp.minimum(count(history.mask), job.history_size - 1)
    entry = History(now.n_evals, job.record(now), jnp.ones((), bool))
    return jax.tree.map(lambda column, value: column.at[slot].set(value), history, entry)


def record_if_due(job: Job, run: RunState) -> RunState:
    """Called as a generation opens. Its measure is evaluations, since generations may differ in size."""
    if run.history is None:
        return run
    n_entries = count(run.history.mask)
    populations = run.tally.n_points // job.algorithm.pop_size
    due = (run.step == 0) & ((n_entries == 0) | ((populations - 1) // job.record_every >= n_entries))
    history = run_if(due, lambda history: with_entry(job, history, snapshot(job, run)), run.history)
    return replace(run, history=history)


def check_stagnation(job: Job, run: RunState) -> RunState:
    """Every `patience` generations, stop unless the population has gained on the last milestone."""
    if run.milestone is None:
        return run

    def check(carry: tuple[Population, Array]) -> tuple[Population, Array]:
        milestone, status = carry
        now = run.state.population
        if (kept := run.shortlist) is not None:
            rows = kept.rows.take(kept.spread, kept.leading).take(jnp.arange(len(now.x)) % kept.spread.size)
            now = replace(now, f=rows.f, violation=rows.violation, mask=rows.mask)
        return now, jnp.where(_gain(milestone, now) <= job.tolerance, int(Status.STAGNATED), status)

    milestone, status = run_if(run.generation % job.patience == 0, check, (run.milestone, run.status))
    return after_stagnation(replace(run, milestone=milestone, status=status))


def _gain(before: Population, after: Population) -> Array:
    """How far `after` is ahead: by IGD+ each way, in units of its ranges, or else by violation."""
    old, new = before.feasible, after.feasible
    span = masked_max(after.f, new) - masked_min(after.f, new)
    scale = jnp.where(span > 0, span, jnp.maximum(masked_max(jnp.abs(after.f), new), 1))
    was, now = ((rows.f - masked_min(after.f, new)[None]) / scale[None] for rows in (before, after))

    def shortfall(row: Point, target: Point, *_: Any) -> Array:
        return total(lax.square(jnp.maximum(a - b, 0)) for a, b in zip(row, target, strict=True))

    def lag(f: Array, live: Array, targets: Array, live_targets: Array) -> Any:
        nearest = jnp.sqrt(reduce_pairs(shortfall, lax.min, f.dtype.type(jnp.inf), f, live, targets))
        return where_rows(live_targets, nearest, 0).sum() / count(live_targets).astype(f.dtype)

    in_objectives = lag(was, old, now, new) - lag(now, new, was, old)
    in_violation = 1 - masked_min(after.violation, after.mask) / masked_min(before.violation, before.mask)
    return jnp.where(old.any(), in_objectives, in_violation)
