"""A run outside `jit`: small programs, called in turn from Python.

The algorithm's programs know nothing of the user's functions, which compile alone. So an edited objective
costs one small compilation, and the rest comes from memory or from disk.
"""

import functools
import operator
import types
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from rveaca_jax.kernels import Packed, explain_wait, needs_jit, pack, unpack, unpacked_shapes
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


class _Parts(NamedTuple):
    """A run as the programs take it. The sizes of its history and its log follow the budget."""

    core: Any  # a Packed run, or a Tally before the start
    history: History | None
    log: Any
    steps_ahead: Any = None

    def copy(self) -> "_Parts":
        """With a history and a log that may be written in place."""
        if self.history is None and self.log is None:
            return self
        history, log = jax.device_put(jax.tree.map(np.array, (self.history, self.log)))
        return self._replace(history=history, log=log)


class Stepper:
    """Moves runs of one job on. A run is a `Tally` until its first population is told, and then a `RunState`.

    No method changes the run that it is given. Points come and go without their padding.
    """

    def __init__(self, job: Job, fuses: bool = False) -> None:
        """With `fuses`, `start` and `advance` run the loop that holds the objective, and Python stays out."""
        self.job = job
        # So does an algorithm that takes its members one at a time, and a refiner needs the objective anyway.
        self._fuses = fuses or job.refiner is not None or not job.algorithm.takes_one_step
        self._first_job = jax.device_put(_pieces.for_algorithm(job))
        # Without the starting rows, their number has no bearing on the programs of a generation.
        self._later_job = self._first_job if job.refiner else replace(self._first_job, given=None, known=None)
        self._repairs = job.problem.repair is not None and self._first_job.problem.repair is None
        self._needs_jit = needs_jit((job.key, job.space, job.algorithm, job.problem.host or job.problem))
        self._latest: tuple[Any, Any] = None, None  # the run last handed out, and its parts
        self._found: dict[Any, Any] = {}

    def begin(self) -> Tally:
        """The run before any evaluation."""
        return _pieces.empty_tally(self._noting_job) if self.job.log_size else _NOTHING_YET

    def ask(self, run: Any) -> tuple[Any, np.ndarray]:
        """The run that `tell` takes, and the next points (n, D), without a host problem's repair."""
        parts, x, slip = self._ask(before := self._parts(run).copy())
        if self._repairs and not self.job.problem.host:
            x = self._call(_pieces.repair_points, x, self._task, x, slip)
        is_same = parts.history is None and all(
            map(operator.is_, *map(jax.tree.leaves, (before.core, parts.core)))
        )
        return run if is_same else self._whole(parts), with_width(np.asarray(x), self.job.problem.n_var)

    def tell(self, run: Any, x: Any, f: Any, g: Any, h: Any = None, *, resamples: bool = True) -> Any:
        """The run after the values of the points that were asked for, as `as_population` takes them.

        If no point has worked yet and the budget allows, it stays a `Tally`, unless `resamples` is False.
        """
        problem = self.job.problem
        h = np.full((len(x), problem.n_signed), np.nan) if h is None else h
        values = np.concatenate([problem.labels.minimised(np.asarray(f)), g, h], axis=1)
        with np.errstate(over="ignore"):
            x, values = (np.asarray(part, problem.lower.dtype) for part in (x, values))
        return self._whole(
            self._tell(self._parts(run).copy(), with_width(x, self.job.width), values, resamples)
        )

    def goes_on(self, run: Any) -> bool:
        """Whether there is another batch to ask for."""
        return isinstance(run, Tally) or self._steps_ahead(self._parts(run)) > 0

    def start(self) -> RunState:
        """The run after its first population, evaluated by the problem's own functions."""
        if self._fuses:
            return self._loops.start(self._whole_job)
        parts = self._parts(self.begin())
        while isinstance(parts.core, Tally):
            parts = self._step(parts)
        return self._whole(parts)

    def advance(self, run: RunState, n_generations: int) -> RunState:
        """The run so many generations later, or at its end, evaluated likewise."""
        if self._fuses:
            until = np.int32(min(int(run.generation) + n_generations, int(_loop.NEVER)))
            run, goes_on = self._loops.advance(self._whole_job, run, until)
            return self._whole(self._parts(run)._replace(steps_ahead=goes_on))
        parts = self._parts(run).copy()
        while n_generations and (n_steps := min(n_generations, self._steps_ahead(parts))):
            for _ in range(n_steps):
                parts = self._step(parts)
            n_generations -= n_steps
        return self._whole(parts)

    def result(self, run: RunState, reason: Status) -> Result:
        """The result so far, with the state. `reason` is its status unless the run ended itself."""
        problem = self.job.problem
        result = self._call(_loop.finish, None, self._later_job, _bare(run), np.int32(reason))
        if self.job.padded is not None:
            own = in_users_terms(problem, replace(result, f=np.asarray(result.f)))
            state = populations_with_width(own.state, problem.n_var)
            result = replace(own, state=state)
        result = jax.tree.map(_on_device, replace(result, labels=problem.labels))
        return (
            _pieces.with_records(self._noting_job, run, result)
            if self.job.record or self.job.log_size
            else result
        )

    def blank(self, started: bool) -> Any:
        """The structure and shapes of this job's `RunState`, or of its `Tally` before the start."""
        tally = _pieces.empty_tally.program(self._noting_job).shapes if self.job.log_size else _NOTHING_YET
        if not started:
            return tally
        run = replace(self._run_shapes, tally=tally)
        return replace(
            run, history=self.job.record and _pieces.empty_history.program(self._noting_job, run).shapes
        )

    def with_shortlist(self, run: RunState) -> RunState:
        """A stored run, with the shortlist that this job needs."""
        if run.shortlist is not None or not self.job.needs_shortlist:
            return run
        return replace(run, shortlist=_pieces.with_shortlist(self._later_job, _bare(run)).shortlist)

    def _parts(self, run: Any) -> _Parts:
        latest, parts = self._latest
        if run is latest:
            return parts
        if isinstance(run, Tally):
            return _Parts(replace(run, log=None), None, run.log)
        return _Parts(pack(_bare(run)), run.history, run.tally.log)

    def _whole(self, parts: _Parts) -> Any:
        if isinstance(parts.core, Tally):
            return replace(parts.core, log=parts.log)
        run = unpack(parts.core)
        if parts.history is not None or parts.log is not None:
            run = replace(run, history=parts.history, tally=replace(run.tally, log=parts.log))
        self._latest = run, parts
        return run

    def _steps_ahead(self, parts: _Parts) -> int:
        known = parts.steps_ahead
        return int(_pieces.steps_ahead(self._later_job, unpack(parts.core)) if known is None else known)

    def _step(self, parts: _Parts) -> _Parts:
        if isinstance(parts.core, Tally) and self.job.n_first == 0:
            x, values = (np.zeros(of.shape, of.dtype) for of in self._batch(0))
            return self._tell(parts, x, values, resamples=False)
        parts, asked, slip = self._ask(parts)
        if self._repairs:
            asked = self._call(_pieces.repair_points, asked, self._task, asked, slip)
        found = self._call(_pieces.evaluate_points, asked, self._task, asked, slip)
        return self._tell(parts, asked, found, resamples=True)

    def _ask(self, parts: _Parts) -> tuple[_Parts, Array, _pieces.Slip]:
        core, history, log, ahead = parts
        if isinstance(core, Tally):
            x, slip = self._programs.ask_first(self._first_job, core)
            return parts, x, slip
        if history is not None:
            history = self._call(_pieces.record_if_due, None, history, self._noting_job, core)
        core, x, slip = self._programs.ask(self._later_leaves, core)
        return _Parts(core, history, log, ahead), x, slip

    def _tell(self, parts: _Parts, x: Any, values: Any, resamples: bool) -> _Parts:
        core, history, log, _ = parts
        if isinstance(core, Packed):
            log = log and self._call(_pieces.write_to_log, x, log, self._later_job, core, x, values)
            core, ahead = self._programs.tell(self._later_leaves, core, x, values)
            return _Parts(core, history, log, ahead)
        log = log and _pieces.write_to_log(log, self._later_job, core, x, values)
        core, ahead, all_failed = self._programs.tell_first(self._first_job, core, x, values)
        if resamples and self.job.n_first and all_failed:
            return _Parts(unpack(core).tally, None, log)
        return _Parts(
            core, self.job.record and _pieces.empty_history(self._noting_job, unpack(core)), log, ahead
        )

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
    def _task(self) -> _pieces.Task:
        return jax.device_put(_pieces.Task(self.job.problem, jax.random.key_impl(self.job.key)))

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
    def _run_shapes(self) -> RunState:
        return unpacked_shapes(self._tell_first.shapes[0])

    @functools.cached_property
    def _later_leaves(self) -> Any:
        """A program asks only for its arguments' leaves, and a list is quicker to flatten than records."""
        return self._later_job if self._needs_jit else jax.tree.leaves(self._later_job)

    @functools.cached_property
    def _programs(self) -> _Programs:
        """All at once and the largest first, so that they compile side by side."""
        if self._needs_jit:
            return _Programs(_pieces.tell_first, _pieces.tell, _pieces.ask, _pieces.ask_first, None)
        job = self._later_job
        with explain_wait(self._subject):
            packed = self._tell_first.shapes[0]
            programs = _Programs(
                self._tell_first,
                _pieces.tell.program(job, packed, *self._batch(job.algorithm.batch_size)),
                _pieces.ask.program(job, packed),
                _pieces.ask_first.program(self._first_job, _NOTHING_YET),
                _loop.finish.program(job, self._run_shapes, _ZERO),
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


def _bare(run: RunState) -> RunState:
    return replace(run, history=None, tally=replace(run.tally, log=None))


def _on_device(leaf: Any) -> Any:
    return jax.device_put(leaf) if isinstance(leaf, np.ndarray) else leaf
