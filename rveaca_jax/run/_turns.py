"""Sharing a run's generations between the algorithm and the shortlist."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rveaca_jax.core import Population, Space, where_rows
from rveaca_jax.kernels import count, run_if, split_key, strongly_typed, to_uniform, uniform
from rveaca_jax.operators import breed, differential_variation, scale_draw, sorted_rows
from rveaca_jax.run._job import Job, RunState
from rveaca_jax.run._result import Status
from rveaca_jax.run._shortlist import Shortlist, Turn, first_shortlist, with_batch, with_fresh_batch

# Shares of the budget.
_FRESH = 0.12  # at the end, for the values that are reported
_REPEATS, _LEAST_REPEATS, _BRED = 0.35, 0.04, 0.5  # where noise blurs the front
_OVERVIEW, _WIDE = 0.15, 0.1  # with an aspiration, the algorithm's: at the start, and of the rest
_BLURRED = 0.03  # a deviation, in ranges, from which on noise has all of its shares

# Shares of a brood.
_FROM_CORE, _FROM_ENDS = 0.5, 0.2
_DIFFERENCES, _HOPS, _AVERAGES = 0.15, 0.2, 0.2
_CORE_PARENTS = 0.3  # of the core


def with_shortlist(job: Job, run: RunState) -> RunState:
    """The run with a first shortlist, if its job needs one."""
    algorithm = job.algorithm
    if not job.needs_shortlist:
        return run
    size = algorithm.batch_size if algorithm.takes_one_step else max(algorithm.batch_size, algorithm.pop_size)
    kept = first_shortlist(algorithm.solutions(run.state), job.n_rows, size, job.problem.noisy)
    return replace(run, shortlist=strongly_typed(kept))


def open_turn(job: Job, run: RunState, key: Array) -> Shortlist:
    """The list with this generation's turn and, unless that is the algorithm's, its points."""
    kept, n_evals = run.shortlist, run.tally.n_evals
    assert kept is not None
    if job.aspiration is not None:
        since = jnp.where((kept.aspiration == job.aspiration).all(), kept.since, n_evals)
        kept = replace(kept, aspiration=jnp.asarray(job.aspiration, kept.unit.dtype), since=since)
    turn, x = _turn(job, run, kept), job.space.snap(_children(job, kept, key))
    if job.problem.noisy:
        x = jnp.where(turn == Turn.BREED, x, _least_measured(kept, turn))
    return replace(kept, turn=turn, batch=replace(kept.batch, x=x, mask=jnp.zeros_like(kept.batch.mask)))


def points_of_step(kept: Shortlist, step: Array, n: int) -> Array:
    return kept.batch.x[_places(kept, step, n)]


def with_values(kept: Shortlist, step: Array, points: Population) -> Shortlist:
    places, points = _places(kept, step, len(points.x)), replace(points, h=None)
    return replace(kept, batch=jax.tree.map(lambda old, new: old.at[places].set(new), kept.batch, points))


def close_turn(job: Job, run: RunState) -> Shortlist:
    """The list after this generation's values."""
    kept, dtype = run.shortlist, job.space.lower.dtype
    assert kept is not None
    progress = (run.tally.n_evals - kept.since).astype(dtype) / (job.max_evals - kept.since).astype(dtype)
    found, reports = job.algorithm.solutions(run.state), kept.turn == Turn.REPORT

    def choose(kept: Shortlist) -> Shortlist:
        return strongly_typed(with_batch(kept, found, job.aspiration, progress))

    return (
        run_if(~reports, choose, run_if(reports, with_fresh_batch, kept))
        if job.problem.noisy
        else choose(kept)
    )


def after_stagnation(run: RunState) -> RunState:
    """A noisy run that has just stagnated goes on until its values have been measured afresh."""
    kept, n_evals = run.shortlist, run.tally.n_evals
    if kept is None or kept.fresh is None:
        return run
    stagnates = (run.status == Status.STAGNATED) & (kept.turn != Turn.REPORT)
    more = jnp.maximum((_FRESH * n_evals).astype(jnp.int32), 2 * len(kept.batch.x))
    stops_at = jnp.where(stagnates, n_evals + more, kept.stops_at)
    status = jnp.where((stops_at > 0) & (n_evals >= stops_at), int(Status.STAGNATED), int(Status.RUNNING))
    return replace(run, shortlist=replace(kept, stops_at=stops_at), status=status.astype(jnp.int32))


def _places(kept: Shortlist, step: Array, n: int) -> Array:
    return (step * n + np.arange(n, dtype=np.int32)) % len(kept.batch.x)


def _turn(job: Job, run: RunState, kept: Shortlist) -> Array:
    # Multiples of the golden ratio spread each kind of turn evenly, whatever its share.
    lot = to_uniform(run.generation.astype(jnp.uint32) * np.uint32(0x9E3779B9))
    repeats, bred = jnp.zeros(()), jnp.zeros(())
    if job.problem.noisy:
        blur = jnp.minimum((jnp.sqrt(kept.seen.variance[: kept.unit.size]) / kept.unit).max() / _BLURRED, 1)
        repeats, bred = jnp.maximum(_REPEATS * blur, _LEAST_REPEATS), _BRED * blur
    if job.aspiration is not None:
        bred = jnp.where(run.tally.n_evals < _OVERVIEW * job.max_evals, bred, 1 - _WIDE - repeats)
    breeds = (lot < repeats + bred) & kept.rows.feasible.any()  # the algorithm is better at finding a first
    turn = jnp.where(lot < repeats, int(Turn.REPEAT), jnp.where(breeds, int(Turn.BREED), int(Turn.ALGORITHM)))
    if job.problem.noisy:
        size = len(kept.batch.x)
        n_turns, n_left = job.max_evals // size - 1, (job.max_evals - run.tally.n_evals) // size
        n_reports = jnp.minimum(jnp.maximum(jnp.round(_FRESH * n_turns), 2), n_turns // 2)
        turn = jnp.where((n_left <= n_reports) | (kept.stops_at > 0), int(Turn.REPORT), turn)
        turn = jnp.where((turn == Turn.REPEAT) & (n_turns < 8), int(Turn.ALGORITHM), turn)
    return jnp.where(kept.leading.any(), turn, int(Turn.ALGORITHM)).astype(jnp.int32)


def _least_measured(kept: Shortlist, turn: Array) -> Array:
    """Points to measure again: for a report the result's, and else also those that wait to enter it."""
    assert kept.fresh is not None
    reports, rows = turn == Turn.REPORT, kept.spread
    wanted = kept.leading | (~reports & ((rows != rows[0]) | (jnp.arange(rows.size) == 0)))
    order = sorted_rows(wanted, jnp.where(reports, kept.fresh.count, kept.seen.count)[rows])
    return kept.x[rows[order[jnp.arange(len(kept.batch.x)) % jnp.maximum(count(wanted), 1)]]]


def _children(job: Job, kept: Shortlist, key: Array) -> Array:
    """With an aspiration, the core is to arrive, the ends to find the ranges, the rest to offer choice."""
    n, (mating_key, moving_key) = len(kept.batch.x), split_key(key)
    u = uniform(mating_key, 4, n)
    rows = kept.spread[scale_draw(u[:3], jnp.maximum(count(kept.spread != kept.spread[0]) + 1, 1))]
    if job.aspiration is not None:
        core = kept.core[scale_draw(u[:3], max(round(_CORE_PARENTS * kept.core.size), 2))]
        ends = kept.ends[scale_draw(u[:3], kept.ends.size)]
        ends = ends.at[1].set(jnp.where(u[3] < 0.5, kept.core[0], ends[1]))
        place = (np.arange(n) + 0.5) / n
        rows = jnp.where(place < _FROM_CORE, core, jnp.where(place > 1 - _FROM_ENDS, ends, rows))
    base, first, second = kept.x[rows]
    if callable(variation := getattr(job.algorithm, "variation", None)):  # the user's own
        return variation(moving_key, base, first, job.space).astype(base.dtype)
    return _moves(moving_key, base, first, second, job.space).astype(base.dtype)


def _moves(key: Array, base: Array, first: Array, second: Array, space: Space) -> Array:
    """Crossover, differences, a hop in one variable, or an average, in which the parents' errors cancel."""
    kind_key, lot_key, hop_key, difference_key, breeding_key = split_key(key, 5)
    kind, lots = (
        uniform(kind_key, len(base)),
        jnp.where(space.upper > space.lower, space.uniform(lot_key, len(base)), 1),
    )
    hopped = jnp.where(lots == lots.min(axis=1, keepdims=True), space.sample(hop_key, len(base)), base)
    middle = space.from_linear((space.to_linear(base) + space.to_linear(first) + space.to_linear(second)) / 3)
    middle = middle if space.categorical is None else jnp.where(space.categorical, first, middle)
    others = {
        _AVERAGES + _HOPS + _DIFFERENCES: differential_variation(
            difference_key, base, first, second, space, crossover_rate=0.9
        ),
        _AVERAGES + _HOPS: hopped,
        _AVERAGES: jnp.where(lots < 0.5, middle, base),
    }
    children = breed(breeding_key, base, first, space)
    for below, other in others.items():
        children = where_rows(kind < below, other, children)
    return children
