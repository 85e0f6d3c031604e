"""`rv.init`, `rv.step` and `rv.result`: a run in the user's own loop."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from rveaca_jax.core import Algorithm, Population, Problem, Refiner, pytree, suggests_options
from rveaca_jax.kernels import inside_jit, is_traced
from rveaca_jax.run._derivatives import differentiable
from rveaca_jax.run._generation import can_go_on
from rveaca_jax.run._job import Job, RunState
from rveaca_jax.run._loop import advance, finish, is_transformed, start
from rveaca_jax.run._padding import populations_with_width
from rveaca_jax.run._result import Result, Status
from rveaca_jax.run._setup import Options, make_job
from rveaca_jax.run._stepper import Stepper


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

    def __getstate__(self) -> dict[str, Any]:
        return {"_job": self._job, "_now": self._now}

    @property
    def population(self) -> Population:
        return jax.device_put(populations_with_width(self._now.state.population, self._job.problem.n_var))

    @property
    def generation(self) -> Array:
        return jax.device_put(self._now.generation)

    @property
    def n_evals(self) -> Array:
        return jax.device_put(self._now.tally.n_evals)

    @property
    def done(self) -> Array:
        stepper = vars(self).get("_stepper")
        if stepper is None:
            return ~can_go_on(self._job, self._now)
        return jax.device_put(np.bool_(not stepper.goes_on(self._now)))


@suggests_options
def init(
    key: Array | int,
    problem: Problem,
    algorithm: Algorithm[Any],
    *,
    max_evals: Any,
    aspiration: Any = None,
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
        aspiration: values that you hope for; the search narrows to the front's nearest part.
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
    if is_transformed(job):
        return Run(job, start(lax.stop_gradient(job)))
    stepper = Stepper(job)
    return _run_of(stepper, stepper.start())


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
    if (stepper := _stepper_of("step", run)) is not None:
        return _run_of(stepper, stepper.advance(run._now, 1))
    return Run(run._job, advance(lax.stop_gradient(run._job), run._now, run.generation + 1)[0])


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
    if (stepper := _stepper_of("result", run)) is not None:
        status = Status.RUNNING if stepper.goes_on(run._now) else Status.BUDGET_SPENT
        return replace(stepper.result(run._now, status), state=None)
    job = lax.stop_gradient(run._job)
    reason = jnp.where(run.done, int(Status.BUDGET_SPENT), int(Status.RUNNING)).astype(jnp.int32)
    return differentiable(replace(finish(job, run._now, reason), state=None), run._job.problem)


def _run_of(stepper: Stepper, now: RunState) -> Run:
    """The stepper rides along outside the pytree, which spares each step the search for its programs."""
    run = Run(stepper.job, now)
    vars(run)["_stepper"] = stepper
    return run


def _stepper_of(caller: str, run: Run) -> Stepper | None:
    """What moves this run on, or None under a transformation."""
    if not isinstance(run, Run):
        raise ValueError(f"rv.{caller} takes what rv.init returns, not {run!r:.60}.")
    if np.ndim(run._now.generation):
        raise ValueError(f"This is a batch of runs; use jax.vmap(rv.{caller}).")
    if (stepper := vars(run).get("_stepper")) is not None:
        return None if inside_jit() else stepper
    return None if is_traced(run) or is_transformed(run._job) else Stepper(run._job)
