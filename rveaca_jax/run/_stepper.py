"""A run outside `jit`: small programs, called in turn from Python.

The algorithm's programs know nothing of the user's functions, which compile alone. So an edited objective
costs one small compilation, and the rest comes from memory or from disk.
"""

import functools
import types
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from rveaca_jax.kernels import explain_wait, needs_jit
from rveaca_jax.run import _loop, _pieces
from rveaca_jax.run._first import without_model
from rveaca_jax.run._job import Job, RunState, Tally
from rveaca_jax.run._monitor import in_users_terms
from rveaca_jax.run._padding import populations_with_width, with_width
from rveaca_jax.run._result import History, Result, Status

_ZERO = np.zeros((), np.int32)
_NOTHING_YET = Tally(_ZERO, _ZERO, _ZERO, None)  # type: ignore[arg-type]


class _Programs(NamedTuple):
    tell_first: Any
    tell: Any
    ask: Any
    ask_first: Any
    finish: Any


class Stepper:
    """Moves runs of one job on. A run is a `Tally` until its first population is told, and then a `RunState`.

    No method changes the run that it is given. Points come and go without their padding.
    """

    def __init__(self, job: Job, fuses: bool = False) -> None:
        """With `fuses`, `start` and `advance` run the loop that holds the objective, and Python stays out."""
        self.job = job
        # So does an algorithm that takes its members one at a time, and a refiner needs the objective anyway.
        self._fuses = fuses or job.refiner is not None or not _pieces.takes_one_step(job)
        self._first_job = jax.device_put(_pieces.for_algorithm(job))
        # Without the starting rows, their number has no bearing on the programs of a generation.
        self._later_job = self._first_job if job.refiner else replace(self._first_job, given=None, known=None)
        self._repairs = () if job.problem.repair and not self._first_job.problem.repair else None
        self._needs_jit = needs_jit((job.key, job.space, job.algorithm, job.problem.host or job.problem))
        self._latest: tuple[Any, Any] = None, None
        self._found: dict[Any, Any] = {}

    def begin(self) -> Tally:
        """The run before any evaluation."""
        return _pieces.empty_tally(self._noting_job) if self.job.log_size else _NOTHING_YET

    def ask(self, run: Any) -> tuple[Any, np.ndarray]:
        """The run that `tell` takes, and the next points (n, D), without a host problem's repair."""
        run, x, key = self._ask(run, copies=True)
        if self._repairs is not None and not self.job.problem.host:
            x = self._call(_pieces.repair_points, x, key, self._problem, x)
        return run, with_width(np.asarray(x), self.job.problem.n_var)

    def tell(self, run: Any, x: Any, f: Any, g: Any, h: Any = None, *, resamples: bool = True) -> Any:
        """The run after the values of the points that were asked for, as `as_population` takes them.

        If no point has worked yet and the budget allows, it stays a `Tally`, unless `resamples` is False.
        """
        problem = self.job.problem
        h = np.full((len(x), problem.n_signed), np.nan) if h is None else h
        values = np.concatenate([problem.labels.minimised(np.asarray(f)), g, h], axis=1)
        with np.errstate(over="ignore"):
            x, values = (np.asarray(part, problem.lower.dtype) for part in (x, values))
        return self._tell(run, with_width(x, self.job.width), values, resamples, copies=True)

    def goes_on(self, run: Any) -> bool:
        """Whether there is another batch to ask for."""
        return isinstance(run, Tally) or self._steps_ahead(run) > 0

    def start(self) -> RunState:
        """The run after its first population, evaluated by the problem's own functions."""
        if self._fuses:
            return self._loops.start(self._whole_job)
        run = self.begin()
        while not isinstance(run, RunState):
            run = self._step(run, copies=False)
        return run

    def advance(self, run: RunState, n_generations: int) -> RunState:
        """The run so many generations later, or at its end, evaluated likewise."""
        if self._fuses:
            until = np.int32(min(int(run.generation) + n_generations, int(_loop.NEVER)))
            self._latest = self._loops.advance(self._whole_job, run, until)
            return self._latest[0]
        given = run
        while n_generations and (n_steps := min(n_generations, self._steps_ahead(run))):
            for _ in range(n_steps):
                run = self._step(run, copies=run is given)
            n_generations -= n_steps
        return run

    def result(self, run: RunState, reason: Status) -> Result:
        """The result so far, with the state. `reason` is its status unless the run ended itself."""
        problem = self.job.problem
        result = self._call(_loop.finish, None, self._later_job, _bare(run), np.int32(reason))
        if self.job.padded is not None:
            own = in_users_terms(problem, replace(result, f=np.asarray(result.f)))
            state = populations_with_width(own.state, problem.n_var)
            result = replace(own, x=jax.device_put(own.x), f=jax.device_put(own.f), state=state)
        result = replace(result, labels=problem.labels)
        return _pieces.with_records(self._noting_job, run, result) if _is_noted(run) else result

    def blank(self, started: bool) -> Any:
        """The structure and shapes of this job's `RunState`, or of its `Tally` before the start."""
        tally = _pieces.empty_tally.program(self._noting_job).shapes if self.job.log_size else _NOTHING_YET
        if not started:
            return tally
        run = replace(self._tell_first.shapes[0], tally=tally)
        return replace(
            run, history=self.job.record and _pieces.empty_history.program(self._noting_job, run).shapes
        )

    def _steps_ahead(self, run: RunState) -> int:
        latest, answer = self._latest
        return int(answer if run is latest else _pieces.steps_ahead(self._later_job, _bare(run)))

    def _step(self, run: Any, copies: bool) -> Any:
        if isinstance(run, Tally) and self.job.n_first == 0:
            return self._tell(run, *(np.zeros(of.shape, of.dtype) for of in self._batch(0)), False, copies)
        run, x, key = self._ask(run, copies)
        batch = self._call(_pieces.evaluate_points, x, self._problem, x, key, self._repairs)
        return self._tell(run, *batch, True, copies)

    def _ask(self, run: Any, copies: bool) -> tuple[Any, Array, Array]:
        """The history and the log are written in place, after one copy if the caller still holds them."""
        if isinstance(run, Tally):
            return run, *self._programs.ask_first(self._first_job, _bare(run))
        history, bare = run.history, _bare(run)
        if history is not None:
            history = self._call(_pieces.record_if_due, None, _own(history, copies), self._noting_job, bare)
        opened, x, key = self._programs.ask(self._later_job, bare)
        return _noted(opened, history, run.tally.log), x, key

    def _tell(self, run: Any, x: Any, values: Any, resamples: bool, copies: bool) -> Any:
        tally = run if isinstance(run, Tally) else run.tally
        if (log := tally.log) is not None:
            log = self._call(
                _pieces.write_to_log, x, _own(log, copies), self._later_job, tally.n_points, x, values
            )
        if isinstance(run, Tally):
            run, ahead, all_failed = self._programs.tell_first(self._first_job, _bare(run), x, values)
            if resamples and self.job.n_first and all_failed:
                return replace(run.tally, log=log)
            history = self.job.record and _pieces.empty_history(self._noting_job, run)
        else:
            history = run.history
            run, ahead = self._programs.tell(self._later_job, _bare(run), x, values)
        self._latest = _noted(run, history, log), ahead
        return self._latest[0]

    def _call(self, piece: Any, x: Any, *arguments: Any) -> Any:
        """`piece(*arguments)` with one look-up. Within a job, only the number of points in `x` can vary."""
        if self._needs_jit:
            return piece(*arguments)
        if (program := self._found.get(key := (piece, x is None or len(x)))) is None:
            with explain_wait(f"the functions of {self.job.problem.name}"):
                program = self._found[key] = piece.program(*arguments)
                program.executable()
        return program(*arguments)

    def _batch(self, n: int) -> list[jax.ShapeDtypeStruct]:
        widths = self.job.width, _pieces.n_values(self.job.problem)
        return [jax.ShapeDtypeStruct((n, width), self.job.space.lower.dtype) for width in widths]

    @functools.cached_property
    def _problem(self) -> Any:
        return jax.device_put(self.job.problem)

    @functools.cached_property
    def _whole_job(self) -> Job:
        return jax.device_put(self.job)

    @functools.cached_property
    def _noting_job(self) -> Job:
        """The job as the history and the log need it."""
        job = replace(self.job, problem=replace(self.job.problem, repair=None), given=None, known=None)
        return jax.device_put(without_model(job))

    @functools.cached_property
    def _tell_first(self) -> Any:
        return _pieces.tell_first.program(self._first_job, _NOTHING_YET, *self._batch(self.job.n_first))

    @functools.cached_property
    def _programs(self) -> _Programs:
        """All at once and the largest first, so that they compile side by side."""
        if self._needs_jit:
            return _Programs(_pieces.tell_first, _pieces.tell, _pieces.ask, _pieces.ask_first, None)
        job = self._later_job
        with explain_wait(self._subject):
            run = self._tell_first.shapes[0]
            programs = _Programs(
                self._tell_first,
                _pieces.tell.program(job, run, *self._batch(job.algorithm.batch_size)),
                _pieces.ask.program(job, run),
                _pieces.ask_first.program(self._first_job, _NOTHING_YET),
                _loop.finish.program(job, run, _ZERO),
            )
            for program in programs:
                program.executable()
        return programs

    @functools.cached_property
    def _loops(self) -> Any:
        if self._needs_jit:
            return _loop
        with explain_wait(self._subject):
            start = _loop.start.program(self._whole_job)
            advance = _loop.advance.program(self._whole_job, start.shapes, _ZERO)
            for program in _loop.finish.program(self._later_job, _bare(start.shapes), _ZERO), start, advance:
                program.executable()
        return types.SimpleNamespace(start=start, advance=advance)

    @property
    def _subject(self) -> str:
        job = self.job
        return (
            f"{job.algorithm.name} for {job.algorithm.pop_size:,} members, {job.problem.n_obj} objectives "
            f"and {'up to ' * (job.padded is not None)}{job.width:,} variables; later such runs reuse it"
        )


def _is_noted(run: RunState) -> bool:
    return run.history is not None or run.tally.log is not None


def _bare(run: Any) -> Any:
    """The run without its history and its log, whose sizes follow the budget."""
    if isinstance(run, Tally):
        return replace(run, log=None)
    return replace(run, history=None, tally=replace(run.tally, log=None)) if _is_noted(run) else run


def _noted(run: RunState, history: History | None, log: Any) -> RunState:
    if history is None and log is None:
        return run
    return replace(run, history=history, tally=replace(run.tally, log=log))


def _own(tree: Any, copies: bool) -> Any:
    return jax.device_put(jax.tree.map(np.array, tree)) if copies else tree
