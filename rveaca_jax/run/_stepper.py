"""A run outside `jit`: small programs, called in turn from Python.

The algorithm's programs know nothing of the user's functions, which compile alone. So an edited objective
costs one small compilation, and the rest comes from memory or from disk.
"""

import functools
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from rveaca_jax.core import Labels, Population, Problem
from rveaca_jax.kernels import compiled, explain_wait, needs_jit
from rveaca_jax.run._evaluation import as_population, count_points, evaluate, repair_points, write_to_log
from rveaca_jax.run._first import (
    blank_rows,
    empty_tally,
    first_points,
    first_run,
    needs_sample,
    without_model,
)
from rveaca_jax.run._generation import can_go_on, next_points, take_in
from rveaca_jax.run._job import Job, RunState, Tally
from rveaca_jax.run._loop import finish
from rveaca_jax.run._monitor import empty_history, in_users_terms, record_if_due, with_records
from rveaca_jax.run._padding import populations_with_width, with_width
from rveaca_jax.run._result import History, Result, Status

_ZERO = np.zeros((), np.int32)


class _Programs(NamedTuple):
    first_points: Any
    tell_first: Any
    tell: Any
    ask: Any
    finish: Any


class Stepper:
    """Moves runs of one job on. A run is a `Tally` until its first population is told, and then a `RunState`.

    No method changes the run that it is given. Points come and go without their padding.
    """

    def __init__(self, job: Job) -> None:
        self.job = job
        self._problem = job.problem if job.problem.host else jax.device_put(job.problem)
        self._first_job = jax.device_put(_for_algorithm(job))
        # Without the starting rows, their number has no bearing on the programs of a generation.
        self._later_job = self._first_job if job.refiner else replace(self._first_job, given=None, known=None)
        self._repairs_apart = job.problem.repair is not None and self._first_job.problem.repair is None
        self._is_through_jit = needs_jit((self._first_job, self._problem))
        self._latest: tuple[Any, Any] = None, None
        self._bound: dict[Any, Any] = {}

    def begin(self) -> Tally:
        """The run before any evaluation."""
        return _empty_tally(self._noting_job) if self.job.log_size else Tally(_ZERO, _ZERO, _ZERO, None)

    def ask(self, run: Any) -> tuple[Any, np.ndarray]:
        """The run that `tell` takes, and the next points (n, D), without a host problem's repair."""
        run, x, key = self._ask(run, copies=True)
        if self._repairs_apart and not self.job.problem.host:
            x = self._call(_repair_points, key, self._problem, x)
        return run, with_width(np.asarray(x), self.job.problem.n_var)

    def tell(self, run: Any, x: Any, f: Any, g: Any, h: Any = None, *, resamples: bool = True) -> Any:
        """The run after the values of the points that were asked for, as `as_population` takes them.

        If no point has worked yet and the budget allows, it stays a `Tally`, unless `resamples` is False.
        """
        problem = self._later_job.problem
        h = np.full((len(x), problem.n_equalities), np.nan) if h is None else h
        with np.errstate(over="ignore"):
            x, f, g, h = (np.asarray(part, problem.lower.dtype) for part in (x, f, g, h))
        if self.job.padded is not None:
            f = self.job.problem.labels.minimised(f)
        points = self._call(_as_population, problem, with_width(x, self.job.width), f, g, h)
        return self._tell(run, points, resamples, copies=True)

    def goes_on(self, run: Any) -> bool:
        """Whether there is another batch to ask for."""
        if not isinstance(run, RunState):
            return True
        latest, answer = self._latest
        return bool(answer if run is latest else _can_go_on(self._later_job, _bare(run)))

    def start(self) -> RunState:
        """The run after its first population, evaluated by the problem's own functions."""
        run = self.begin()
        while not isinstance(run, RunState):
            run = self._step(run, copies=False)
        return run

    def advance(self, run: RunState, n_generations: int) -> RunState:
        """The run so many generations later, or at its end, evaluated likewise."""
        given = run
        while n_generations > 0 and self.goes_on(run):
            run = self._step(run, copies=run is given)
            n_generations -= int(run.step) == 0
        return run

    def result(self, run: RunState, reason: Status) -> Result:
        """The result so far, with the state. `reason` is its status unless the run ended itself."""
        result = self._programs.finish(self._later_job, _bare(run), np.int32(reason))
        if self.job.padded is not None:
            own = in_users_terms(self.job.problem, replace(result, f=np.asarray(result.f)))
            state = populations_with_width(own.state, self.job.problem.n_var)
            result = replace(own, x=jax.device_put(own.x), f=jax.device_put(own.f), state=state)
        result = replace(result, labels=self.job.problem.labels)
        return _with_records(self._noting_job, run, result) if _is_noted(run) else result

    def blank(self, started: bool) -> Any:
        """The structure and shapes of this job's `RunState`, or of its `Tally` before the start."""
        tally = jax.eval_shape(empty_tally, self._noting_job) if self.job.log_size else self._shapes[0].tally
        if not started:
            return tally
        run = replace(self._shapes[0], tally=tally)
        return replace(run, history=self.job.record and jax.eval_shape(empty_history, self._noting_job, run))

    def _step(self, run: Any, copies: bool) -> Any:
        if isinstance(run, Tally) and self.job.n_first == 0:
            return self._tell(run, _blank_first_rows(self._first_job), False, copies)
        run, x, key = self._ask(run, copies)
        points = self._call(_evaluate, self._problem, x, key if self._repairs_apart else None)
        return self._tell(run, points, True, copies)

    def _ask(self, run: Any, copies: bool) -> tuple[Any, Array, Array]:
        """The history and the log are written in place, after one copy if the caller still holds them."""
        if isinstance(run, Tally):
            return run, *self._programs.first_points(self._first_job, _bare(run))
        if not _is_noted(run):
            return self._programs.ask(self._later_job, run)
        history = run.history and self._call(_record, _own(run.history, copies), self._noting_job, _bare(run))
        opened, x, key = self._programs.ask(self._later_job, _bare(run))
        return _noted(opened, history, run.tally.log), x, key

    def _tell(self, run: Any, points: Population, resamples: bool, copies: bool) -> Any:
        tally = run if isinstance(run, Tally) else run.tally
        log = tally.log and self._call(_write_to_log, _own(tally.log, copies), tally.n_points, points)
        if isinstance(run, Tally):
            run, goes_on, all_failed = self._programs.tell_first(self._first_job, _bare(run), points)
            if resamples and self.job.n_first and all_failed:
                return replace(run.tally, log=log)
            history = self.job.record and _empty_history(self._noting_job, run)
        else:
            history = run.history
            run, goes_on = self._programs.tell(self._later_job, _bare(run), points)
        self._latest = run, _ = _noted(run, history, log), goes_on
        return run

    def _call(self, function: Any, *arguments: Any) -> Any:
        """`function(*arguments)` without the look-up. Within a job, only the number of points can vary."""
        if self._is_through_jit:
            return function(*arguments)
        key = function, *(jax.tree.leaves(part)[0].shape for part in arguments[1:] if part is not None)
        if key not in self._bound:
            with explain_wait(f"the functions of {self.job.problem.name}"):
                self._bound[key] = function.program(*arguments)
                self._bound[key].executable()
        return self._bound[key](*arguments)

    @functools.cached_property
    def _noting_job(self) -> Job:
        """The job as the history and the log need it."""
        job = replace(self.job, problem=replace(self.job.problem, repair=None), given=None, known=None)
        return jax.device_put(without_model(job))

    @functools.cached_property
    def _shapes(self) -> tuple[RunState, Any]:
        with explain_wait(self._subject):
            tally, first_rows = (
                Tally(_ZERO, _ZERO, _ZERO, None),
                _row_shapes(self._first_job, self.job.n_first),
            )
            program = _tell_first.program(self._first_job, tally, first_rows)
            return program.shapes[0], program

    @functools.cached_property
    def _programs(self) -> _Programs:
        """All at once and the largest first, so that they compile side by side."""
        if self._is_through_jit:
            return _Programs(_first_points, _tell_first, _tell, _ask, finish)
        job = self._later_job
        with explain_wait(self._subject):
            run, tell_first = self._shapes
            tell = _tell.program(job, run, _row_shapes(job, job.algorithm.batch_size))
            ask, last = _ask.program(job, run), finish.program(job, run, _ZERO)
            programs = _Programs(
                _first_points.program(self._first_job, run.tally), tell_first, tell, ask, last
            )
            for program in programs:
                program.executable()
        return programs

    @property
    def _subject(self) -> str:
        job = self.job
        return (
            f"{job.algorithm.name} for {job.algorithm.pop_size:,} members, {job.problem.n_obj} objectives "
            f"and {'up to ' * (job.padded is not None)}{job.width:,} variables; later such runs reuse it"
        )


def _for_algorithm(job: Job) -> Job:
    """The job with no more of the user's things than the algorithm's programs need."""
    problem = job.problem
    job = replace(job, record=None, record_every=1, history_size=0, log_size=0)
    if job.refiner is not None:
        return job
    if job.padded is None:
        labels = Labels(maximize=problem.labels.maximize)
        repair = None if problem.host else problem.repair
        return without_model(
            replace(job, problem=replace(problem, repair=repair, labels=labels, version=None))
        )
    nameless = Problem(job.padded, None, problem.n_obj, problem.n_constraints)  # type: ignore[arg-type]
    return replace(
        job,
        problem=replace(nameless, noisy=problem.noisy, n_equalities=problem.n_equalities),
        given=None if job.given is None else with_width(job.given, job.width),
        known=populations_with_width(job.known, job.width),
    )


def _row_shapes(job: Job, n: int) -> Population:
    return jax.eval_shape(lambda: blank_rows(job, n))


def _is_noted(run: RunState) -> bool:
    return run.history is not None or run.tally.log is not None


def _bare(run: Any) -> Any:
    """The run without its history and its log, whose sizes follow the budget."""
    if isinstance(run, Tally):
        return replace(run, log=None)
    return replace(run, history=None, tally=replace(run.tally, log=None)) if _is_noted(run) else run


def _noted(run: RunState, history: History | None, log: Population | None) -> RunState:
    if history is None and log is None:
        return run
    return replace(run, history=history, tally=replace(run.tally, log=log))


def _own(tree: Any, copies: bool) -> Any:
    return jax.device_put(jax.tree.map(np.array, tree)) if copies else tree


_as_population = compiled(as_population)
_ask = compiled(next_points)
_can_go_on = compiled(can_go_on)
_empty_history = compiled(empty_history)
_empty_tally = compiled(empty_tally)
_first_points = compiled(first_points)
_repair_points = compiled(repair_points)
_with_records = compiled(with_records)
_write_to_log = compiled(write_to_log, donates_first=True)


@compiled
def _blank_first_rows(job: Job) -> Population:
    return blank_rows(job, 0)


@compiled
def _evaluate(problem: Problem, x: Array, repair_key: Array | None) -> Population:
    return evaluate(problem, x if repair_key is None else repair_points(repair_key, problem, x))


@compiled
def _tell_first(job: Job, tally: Tally, points: Population) -> tuple[RunState, Array, Array]:
    run = first_run(job, count_points(tally, points), points)
    return run, can_go_on(job, run), needs_sample(job, run.tally, points)


@compiled
def _tell(job: Job, run: RunState, points: Population) -> tuple[RunState, Array]:
    run = take_in(job, run, points)
    return run, can_go_on(job, run)


@functools.partial(compiled, donates_first=True)
def _record(history: History, job: Job, run: RunState) -> History | None:
    return record_if_due(job, replace(run, history=history)).history
