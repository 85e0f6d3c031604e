"""`rv.minimize`."""

import contextlib
import math
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import jax
import numpy as np
from jax import Array

from rveaca_jax.core import Algorithm, Problem, Refiner, flag, real_number, suggests_options
from rveaca_jax.files import FilePath
from rveaca_jax.host import legacy
from rveaca_jax.host._checkpoint import Checkpoint
from rveaca_jax.host._chunks import Chunks
from rveaca_jax.host._evaluate import Evaluations
from rveaca_jax.host._identity import in_words, probe
from rveaca_jax.host._precision import warn_if_flat
from rveaca_jax.host._session import Session
from rveaca_jax.kernels import inside_jit, is_traced
from rveaca_jax.run import Job, Options, Result, Status, Stepper, is_transformed, make_job, run_job


@suggests_options
def minimize(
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
    time_limit: float | None = None,
    callback: Callable[[Result], Any] | None = None,
    checkpoint: FilePath | None = None,
    progress: bool | Callable[[int], Any] = False,
) -> Result:
    """Run an algorithm on a problem. Ctrl-C returns the best so far.

    It works inside `jit`, `vmap` and `grad`, without the last four options. Under `grad` the solutions found
    are held fixed, and the gradient flows through `result.f` to the problem's `params`.

    A host problem's result holds NumPy's float64: each `x` as the function received it, and each `f` and `g`
    as it gave them. Its `evaluations` are always kept.

    Args:
        key: a JAX random key, or a seed.
        problem: from `rv.problem` or `rv.problems.get`.
        algorithm: from `rv.algorithms.get` or a factory.
        max_evals: the budget, which is never exceeded. A new budget compiles nothing, unless `record` or
            `keep_evaluations` needs room for it.
        aspiration: the values that you hope for, as for `rv.choose`: (M,), or {name: value} for some.
            The search narrows to the design that misses them least and to alternatives around it.
            It may differ when a checkpoint is resumed.
        initial: solutions to start from, few or many: rows (n, D), an earlier Result, a DataFrame or a file.
            `(x, f)`, `(x, f, g)`, tables with the objectives' columns and an earlier host run's evaluations
            cost none of the budget. Their constraints are computed again where that is free.
        refine: gradient steps inside the run, from `rv.gradients`.
        record: a JAX function from a snapshot (a Result with `.state`) to any pytree, for `result.history`.
            It sees the first population, every `record_every`-th generation and the last.
        record_every: generations between two entries of the history.
        keep_evaluations: keep every evaluated point, in `result.evaluations`.
        patience: stop if so many generations move the front forward by no more than `tolerance`.
        tolerance: that gain, measured as IGD+ in units of the objectives' ranges.
        time_limit: seconds after which to stop, counted from this call.
        callback: any Python function, given a snapshot after each generation. Return True to stop.
        checkpoint: a file to save the run in and, if it exists, to go on from, perhaps with a larger budget.
        progress: show a progress bar, or call this function with each increase in evaluations.

    Returns:
        The solutions, with the reason for stopping in `status`.

    Raises:
        ValueError: for bad arguments, or if every evaluation failed.
        EvaluationError: if a host function raised. It holds the input. Like every error in mid-run, it has
            the result so far as `.result`.

    Examples:
        >>> result = rv.minimize(0, rv.problems.get("DTLZ2", n_obj=3), rv.rvea(10), max_evals=100)
        >>> result.f.shape, int(result.n_evals), result.status
        ((10, 3), 100, 'budget_spent')
    """
    deadline = time.monotonic() + (
        math.inf if time_limit is None else float(real_number("time_limit", time_limit, 0))
    )
    if callback is not None and not callable(callback):
        raise ValueError(f"callback must be a function of a snapshot, not {callback!r:.60}.")
    shows_progress = callable(progress) or flag("progress", progress)
    options = Options.among(locals())
    is_plain = not (inside_jit() or is_traced([key, problem, algorithm, max_evals, *vars(options).values()]))
    is_hosted = is_plain and getattr(problem, "host", False)  # then the session makes the job
    job = None if is_hosted else make_job(key, problem, algorithm, max_evals, options)
    if job and is_transformed(job):
        on_host = {"time_limit": time_limit, "callback": callback, "checkpoint": checkpoint}
        on_host["progress"] = shows_progress or None
        for option in (name for name, value in on_host.items() if value is not None):
            raise ValueError(
                f"{option} needs Python between generations; leave it out inside jit, vmap or grad."
            )
        return jax.jit(run_job)(job) if getattr(problem.model, "holds_tracers", False) else run_job(job)

    saved = Checkpoint(checkpoint)
    with saved.turn():
        if job:
            legacy.read_checkpoint(saved, problem, initial, lambda _: job, in_session=False)
        engine: Engine
        if job and saved.ledger is None:
            engine = _SavedChunks(job, saved, one_generation=callback is not None)
        else:
            session = Session(key, problem, algorithm, max_evals, options, saved, evaluates=True)
            engine = Evaluations(session, deadline)
        saved.forgives = True
        with _progress(progress, int(max_evals)) as report:
            result = _guarded(engine, lambda: _supervise(engine, saved, deadline, callback, report))
    if not problem.host:
        warn_if_flat(problem, np.asarray(result.f)[np.asarray(result.mask)], lambda: probe(problem))
    return result


class _SavedChunks(Chunks):
    """A JAX problem's run, from its checkpoint if that holds one in which anything has worked."""

    def __init__(self, job: Job, saved: Checkpoint, one_generation: bool) -> None:
        self._saved, run = saved, None
        if saved.store is not None:
            if saved.state is None or saved.state.has_only_failed:
                saved.clear()
            initial = job.given, job.known and (job.known.x, job.known.f)
            saved.check_problem(job.problem, initial)
            description = {"initial": in_words(initial)} | saved.check_job(job)
            run = saved.state and (saved.state.restore(Stepper(job)) or saved.state.restart(job))
            saved.begin(description)
        super().__init__(job, run, one_generation)
        if run:
            saved.announce(job, self.n_evals)

    def save(self) -> None:
        self._saved.save(self.stepper.job, self.run)


Engine = _SavedChunks | Evaluations


def _supervise(
    engine: Engine,
    saved: Checkpoint,
    deadline: float,
    callback: Callable[[Result], Any] | None,
    report: Callable[[int], Any] | None,
) -> Status:
    """Move the run on until it ends or is stopped, and say why."""
    reported, generation = 0, max(engine.generation, 0)
    with contextlib.closing(engine.moves()) as moves:
        for may_stop in moves:
            if report and (n_evals := engine.n_evals) > reported:
                report(n_evals - reported)
                reported = n_evals
            if not may_stop:
                continue
            if saved.is_due:
                engine.save()
            if callback and engine.generation > generation:
                generation = engine.generation
                if callback(engine.snapshot()) and not engine.done:
                    return Status.CALLBACK
            if time.monotonic() >= deadline and not engine.done:
                return Status.TIME_LIMIT
    return Status.BUDGET_SPENT


def _guarded(engine: Engine, supervise: Callable[[], Status]) -> Result:
    """However the run ends, it is saved, and its result is returned or goes with the error."""
    try:
        try:
            reason = supervise()
        except KeyboardInterrupt:
            if engine.n_evals == 0:
                raise
            reason = Status.INTERRUPTED
            warnings.warn(
                f"Interrupted after {engine.n_evals:,} evaluations; the result is the best so far.",
                stacklevel=4,
            )
        finally:
            engine.save()
    except Exception as error:
        with contextlib.suppress(Exception):  # the first error matters more
            error.result = replace(engine.result(Status.ERROR), state=None)  # type: ignore[attr-defined]
        raise
    result = replace(engine.result(reason), state=None)
    if reason == Status.BUDGET_SPENT and result.status == "all_failed":
        raise _all_failed(result)
    return result


def _all_failed(result: Result) -> ValueError:
    first = f" (the first: {result.failures[0][1]})" if result.failures else ""
    error = ValueError(
        f"All {int(result.n_evals):,} evaluations of {result.labels.name} failed with a NaN or infinite "
        f"objective or constraint{first}; check the function and its bounds."
    )
    error.result = result  # type: ignore[attr-defined]
    return error


@contextlib.contextmanager
def _progress(progress: bool | Callable[[int], Any], total: int) -> Iterator[Callable[[int], Any] | None]:
    if callable(progress) or not progress:
        yield progress if callable(progress) else None
        return
    from tqdm.auto import tqdm

    with tqdm(total=total, unit=" evaluations", unit_scale=True) as bar:
        yield bar.update
