"""`rv.init`, `rv.step` and `rv.result`: a run in the user's own loop."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from rveaca_jax.core import Algorithm, Population, Problem, Refiner, pytree, suggests_options
from rveaca_jax.run._derivatives import differentiable
from rveaca_jax.run._generation import can_go_on
from rveaca_jax.run._job import Job, RunState
from rveaca_jax.run._loop import advance, finish, start
from rveaca_jax.run._result import Result, Status
from rveaca_jax.run._setup import Options, make_job


@pytree
class Run:
    """A run between two generations: a pytree that holds all that is needed to go on. `rv.init` makes one.

    Attributes:
        population: the algorithm's members, with every objective minimised.
        generation: generations completed.
        n_evals: evaluations spent.
        done: whether `rv.step` would change nothing more.

    Examples:
        >>> run = rv.init(0, rv.problems.get("DTLZ2", n_obj=3), rv.rvea(10), max_evals=100)
        >>> int(run.generation), int(run.n_evals), bool(run.done), run.population.f.shape
        (0, 10, False, (10, 3))
    """

    _job: Job
    _now: RunState

    @property
    def population(self) -> Population:
        return self._now.state.population

    @property
    def generation(self) -> Array:
        return self._now.generation

    @property
    def n_evals(self) -> Array:
        return self._now.tally.n_evals

    @property
    def done(self) -> Array:
        return ~can_go_on(self._job, self._now)


@suggests_options
def init(
    key: Array | int,
    problem: Problem,
    algorithm: Algorithm[Any],
    *,
    max_evals: Any,
    initial: Any = None,
    refine: Refiner | None = None,
    record: Callable[[Result], Any] | None = None,
    record_every: int = 1,
    keep_evaluations: bool = False,
    patience: int | None = None,
    tolerance: float = 1e-3,
) -> Run:
    """Evaluate the first population of a run that you move on yourself, with `rv.step`.

    `init`, `step` and `result` are pure, and work under `jit`, `vmap` and `scan`. The options are those of
    `rv.minimize`.

    Args:
        key: a JAX random key, or a seed.
        problem: from `rv.problem` or `rv.problems.get`.
        algorithm: from `rv.algorithms.get` or a factory.
        max_evals: the budget. Algorithms schedule by it, and no step goes past it.
        initial: solutions to start from.
        refine: gradient steps inside the run.
        record: a JAX function of a snapshot, for `result.history`.
        record_every: the generations between two records.
        keep_evaluations: keep every evaluated point.
        patience: stop after this many generations without a gain.
        tolerance: the least gain that counts.

    Returns:
        The run before its first generation.

    Examples:
        >>> run = rv.init(0, rv.problems.get("DTLZ2", n_obj=3), rv.rvea(10), max_evals=100)
        >>> run, _ = jax.lax.scan(lambda run, _: (rv.step(run), None), run, length=20)
        >>> rv.result(run).status, int(run.n_evals)
        ('budget_spent', 100)
    """
    job = make_job(key, problem, algorithm, max_evals, Options.among(locals()))
    return Run(job, start(lax.stop_gradient(job)))


def step(run: Run) -> Run:
    """Take one generation, unless it does not fit the budget or the run has stopped.

    Args:
        run: from `rv.init` or `rv.step`.

    Returns:
        The run a generation later, or unchanged if it is `done`.

    Examples:
        >>> run = rv.init(0, rv.problems.get("DTLZ2", n_obj=3), rv.rvea(10), max_evals=100)
        >>> int(rv.step(run).n_evals)
        20
    """
    job = _fixed_job("step", run)
    return Run(run._job, advance(job, run._now, run.generation + 1)[0])


def result(run: Run) -> Result:
    """The solutions of a run, at any generation.

    Args:
        run: from `rv.init` or `rv.step`.

    Returns:
        What `rv.minimize` returns once the budget is spent. Until then its status is "running".

    Examples:
        >>> run = rv.init(0, rv.problems.get("DTLZ2", n_obj=3), rv.rvea(10), max_evals=100)
        >>> rv.result(rv.step(run)).status
        'running'
    """
    job = _fixed_job("result", run)
    reason = jnp.where(run.done, int(Status.BUDGET_SPENT), int(Status.RUNNING)).astype(jnp.int32)
    return differentiable(replace(finish(job, run._now, reason), state=None), run._job.problem)


def _fixed_job(caller: str, run: Run) -> Job:
    if not isinstance(run, Run):
        raise ValueError(f"rv.{caller} takes what rv.init returns, not {run!r:.60}.")
    if jnp.ndim(run.generation):
        raise ValueError(f"This is a batch of runs; use jax.vmap(rv.{caller}).")
    return lax.stop_gradient(run._job)
