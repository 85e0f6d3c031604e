"""Moving a run on one batch of points at a time, for host problems and for ask and tell.

The ledger is the truth. The algorithm's state follows from it, and can be built from it again.
"""

import collections
import contextlib
import dataclasses
import math
import time
import warnings
from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from rveaca_jax.core import RETURNED_NAN, EvaluationError, HostModel, Population, Problem, Space
from rveaca_jax.host._chunks import Position
from rveaca_jax.host._exact import evaluations, exact_bounds, exact_points, exact_result
from rveaca_jax.host._ledger import Ledger
from rveaca_jax.host._precision import fitting_offset, warn_if_lost
from rveaca_jax.host._repeats import without_repeats
from rveaca_jax.kernels import compiled
from rveaca_jax.run import (
    Job,
    Result,
    RunState,
    Status,
    Stepper,
    as_population,
    checked_values,
    is_total_violation,
    starting_values,
    without_model,
)

MAX_LEDGER_NUMBERS = 100_000_000
_CHECK_GROWTH = 1.25  # the offset is checked whenever the evaluations have grown by this factor
_CHECKED_ROWS = 1_000
_GRACE_SECONDS = 1.0
_FIRST, _LATEST, _MOST_FAILURES = 20, 50, 47


def searching(job: Job) -> Job:
    return replace(job, log_size=0)


def asked_points(job: Job, run: Any) -> tuple[Any, np.ndarray]:
    return Stepper(job).ask(run)


class Batches:
    """Hands out points, and tells the algorithm each batch that the ledger has complete."""

    def __init__(self, job: Job, initial: Any, saved: Position | None) -> None:
        problem = self.problem = job.problem
        self.job, self._log_size = searching(job), job.log_size
        self._jobs: dict[bytes, Stepper] = {}
        self._opened: tuple[Any, Any] = (None, None)
        self._upcoming: tuple[Any, int, np.ndarray] = (None, 0, np.zeros(0))
        self._has_warned = False

        x, f, g = starting_values(initial, problem)
        self._given, self.known = x if f is None else None, Ledger(problem)
        if job.known is not None:
            values = np.concatenate(checked_values(problem, len(x), f, g), axis=1)
            summed = g is not None and is_total_violation(problem, g)
            self.known.tell(self.known.add(job.known.x, x), values, summed=summed)
        if saved is None:
            offset = fitting_offset(problem, self.known.values[:, : problem.n_obj], np.zeros(problem.n_obj))
            saved = self._beginning(Position(None, False, Ledger(problem), offset))
            self._has_warned = warn_if_lost(problem, self.known.values[:, : problem.n_obj], offset)
        assert saved.ledger is not None
        self.ledger = saved.ledger
        self.position = saved._replace(done=self._is_over(saved))

    def upcoming(self) -> np.ndarray:
        """(k, D) the points that complete the next batch; none if the run is over."""
        self.catch_up()
        run, done = self.position[:2]
        if done:
            return self.ledger.points[:0]
        if self._upcoming[0] is not run or self._upcoming[1] != self.ledger.end:
            opened, x = self._stepper(self.position).ask(run)
            self._opened, n = (run, opened), max(_cursor(run) + len(x) - self.ledger.end, 0)
            self._upcoming = run, self.ledger.end, self.new_points(x, n)
        return self._upcoming[2]

    def ask(self) -> np.ndarray:
        """The ids that wait for answers or, if there are none, those of a new batch."""
        if len(waiting := self.ledger.waiting()):
            return waiting
        points = self.upcoming()
        x = exact_points(self.problem, points)
        if self._given is not None and self.ledger.end == 0:
            n = min(len(x), len(self._given))
            is_unchanged = points[:n] == np.asarray(self.job.given)[:n]
            x[:n] = np.where(is_unchanged, np.clip(self._given[:n], *exact_bounds(self.problem)), x[:n])
        return self.ledger.add(points, x)

    def catch_up(self) -> None:
        """Tell the algorithm every batch that is complete."""
        while (end := self._batch_end(self.position)) <= min(self.ledger.waiting(), default=self.ledger.end):
            offset = self._checked_offset(end)
            if (offset == self.position.offset).all():
                self.position = self._told(self.position)
            else:
                self.position = self._replayed(self._beginning(self.position._replace(offset=offset)), end)
        self._make_room()

    def rewind(self) -> None:
        """Have the algorithm learn everything anew, since a row that it has been told has changed."""
        self.position = self._beginning(self.position)

    def has_learned(self, ids: np.ndarray) -> bool:
        return bool(np.any(ids < _cursor(self.position.run)))

    def moves(self, deadline: float, on_answer: Callable[[np.ndarray], Any]) -> Generator[bool]:
        """Move on with the problem's own function, yielding whether stopping here would lose nothing."""
        model, ledger = self.problem.model, self.ledger
        assert isinstance(model, HostModel)
        latest: collections.deque[str] = collections.deque(maxlen=_LATEST)
        while len(ids := self.ask()):
            until = None if deadline == math.inf else deadline
            if ledger.n_evals == 0 and time.monotonic() >= deadline:  # compiling took all the time
                ids, until = ids[:1], time.monotonic() + _GRACE_SECONDS
            x = ledger.x[ids - ledger.first]
            with contextlib.closing(model.answers(x, self.problem.params, ids, until)) as answers:
                for rows, f, g, reasons in answers:
                    ledger.tell(ids[rows], np.concatenate([f, g], axis=1), reasons)
                    on_answer(ids[rows])
                    if model.skips_errors:
                        latest.extend("" if reason == RETURNED_NAN else reason for reason in reasons)
                        _check_failures(self.problem, latest)
                    yield False
            self.catch_up()
            yield True

    def result(self, reason: Status, with_evaluations: bool = True) -> Result:
        """The result, with the answers of unfinished batches taken in."""
        position, ledger = self.position, self.ledger
        answered = np.flatnonzero(ledger.told[_cursor(position.run) - ledger.first :])
        end = _cursor(position.run) + (answered[-1] + 1 if len(answered) else 0)
        if reason == Status.BUDGET_SPENT and not position.done:
            reason = Status.EXHAUSTED if ledger.end < int(self.job.max_evals) else reason
        while not isinstance(position.run, RunState) or _cursor(position.run) < end:
            is_last = self._batch_end(position) >= end
            position = self._told(
                position, may_resample=not is_last, ends=is_last and reason == Status.EXHAUSTED
            )
        assert position.offset is not None
        result = self._stepper(position).result(position.run, reason)
        if reason not in (Status.BUDGET_SPENT, Status.EXHAUSTED) and not self.position.done:
            result = replace(
                result, status_code=jax.device_put(np.int32(reason))
            )  # nothing may have worked yet
        result = exact_result(result, self.problem, ledger, self.known, position.offset)
        if with_evaluations or self._log_size:
            log = evaluations(self.problem, result.algorithm, ledger, self._log_size)
            result = replace(result, evaluations=replace(log, status_code=result.status_code))
        return result

    def snapshot(self) -> Result:
        """Copying all evaluations after each generation would take quadratic time."""
        return self.result(Status.RUNNING, with_evaluations=False)

    def new_points(self, x: np.ndarray, n: int) -> np.ndarray:
        """The last n of the points that the algorithm asks for, as they are evaluated."""
        x = self.repaired(x)
        if self.problem.noisy or not self.job.algorithm.avoids_repeats:
            return x[len(x) - n :]
        problem = replace(self.problem, repair=None) if self.problem.host else self.problem
        return without_repeats(
            without_model(replace(self.job, problem=problem)), x, n, (self.ledger, self.known), self.repaired
        )

    def repaired(self, x: Any) -> np.ndarray:
        model = self.problem.model
        if self.problem.repair is None or not isinstance(model, HostModel):
            return np.asarray(x)
        x = model.repaired(np.asarray(x), self.problem.params)
        return np.where(np.isnan(x), x, _snapped(self.problem.space, x))

    def _stepper(self, position: Position) -> Stepper:
        job, offset = self.job, position.offset
        assert offset is not None
        if offset.tobytes() not in self._jobs:
            if offset.any():
                known = job.known and population_of(job.problem, job.known.x, self.known.values, offset)
                job = replace(
                    job, known=known, record=job.record and _Shifted(job.record, tuple(offset.tolist()))
                )
            self._jobs[offset.tobytes()] = Stepper(job)
        return self._jobs[offset.tobytes()]

    def _beginning(self, position: Position) -> Position:
        position = position._replace(run=Stepper(self.job).begin(), done=False)
        return self._told(position) if self.job.n_first == 0 else position

    def _is_over(self, position: Position) -> bool:
        return isinstance(position.run, RunState) and not self._stepper(position).goes_on(position.run)

    def _batch_end(self, position: Position) -> int:
        size = self.job.algorithm.batch_size if isinstance(position.run, RunState) else self.job.n_first
        return _cursor(position.run) + size

    def _told(self, position: Position, may_resample: bool = True, ends: bool = False) -> Position:
        """The position a batch later. Rows without an answer go in as failed."""
        stepper, (run, _, ledger, offset) = self._stepper(position), position
        assert ledger is not None and offset is not None
        end = self._batch_end(position)
        rows = slice(_cursor(run) - ledger.first, end - ledger.first)
        spare = (0, end - _cursor(run) - len(ledger.points[rows])), (0, 0)
        x, values = ledger.points[rows], ledger.values[rows]
        if spare[0][1]:
            x, values = np.pad(x, spare), np.pad(values, spare, constant_values=np.nan)
        values = _searched(values, offset, x.dtype)
        if ends:  # an algorithm may make a last choice as its budget runs out
            stepper = Stepper(replace(stepper.job, max_evals=np.int32(end)))
        if isinstance(run, RunState):
            run = self._opened[1] if self._opened[0] is run else stepper.ask(run)[0]
        run = stepper.tell(run, x, *np.split(values, [len(offset)], axis=1), resamples=may_resample)
        return position._replace(run=run, done=not stepper.goes_on(run))

    def _replayed(self, position: Position, end: int) -> Position:
        while _cursor(position.run) < end and self._batch_end(position) <= end:
            position = self._told(position)
        return position

    def _checked_offset(self, end: int) -> np.ndarray:
        """The offset for a run whose next batch ends at `end`."""
        ledger, start, offset = self.ledger, _cursor(self.position.run), self.position.offset
        assert offset is not None
        if start and int(math.log(start, _CHECK_GROWTH)) == int(math.log(end, _CHECK_GROWTH)):
            return offset
        n_obj, n_recent = self.problem.n_obj, max(self.job.algorithm.pop_size, end - start)
        f = ledger.values[: end - ledger.first, :n_obj]
        if ledger.first == 0:  # or there is nothing to build the state from
            known = self.known.values[: 0 if len(f) >= self.job.algorithm.pop_size else None, :n_obj]
            offset = fitting_offset(self.problem, np.concatenate([known, f[-n_recent:]]), offset)
        self._has_warned = self._has_warned or warn_if_lost(self.problem, f[:_CHECKED_ROWS], offset)
        return offset

    def _make_room(self) -> None:
        ledger = self.ledger
        numbers_per_row = 2 * self.problem.n_var + ledger.values.shape[1] + 25  # with its place in the index
        if not self._log_size and len(ledger) * numbers_per_row > MAX_LEDGER_NUMBERS:
            ledger.drop_before(min(ledger.first + len(ledger) // 2, _cursor(self.position.run)))
            warnings.warn(
                f"This run's evaluations pass {MAX_LEDGER_NUMBERS:,} numbers, so result.evaluations holds "
                "only the latest; pass keep_evaluations=True to keep them all.",
                stacklevel=1,
            )


def _check_failures(problem: Problem, latest: Sequence[str]) -> None:
    """Skipping errors is for the odd bad point, and should not spend the budget on a broken set-up."""
    reasons = list(filter(None, latest))
    if len(reasons) > _MOST_FAILURES or len(reasons) == len(latest) >= _FIRST:
        raise EvaluationError(
            f"{len(reasons)} of the last {len(latest)} evaluations of {problem.name} failed, so the run has "
            f"stopped; the last one {reasons[-1]}. Mend the cause, or return NaN for points that have no "
            "values."
        )


@dataclasses.dataclass(frozen=True)
class _Shifted:
    record: Callable[[Result], Any]
    offset: tuple[float, ...]

    def __call__(self, snapshot: Result) -> Any:
        return self.record(replace(snapshot, f=snapshot.f + jnp.asarray(self.offset, snapshot.f.dtype)[None]))


def population_of(problem: Problem, points: Any, values: np.ndarray, offset: np.ndarray) -> Population:
    """Rows of a ledger as the algorithm sees them."""
    return _population(problem, jnp.asarray(points), _searched(values, offset, points.dtype))


def _searched(values: np.ndarray, offset: np.ndarray, dtype: Any) -> np.ndarray:
    values = values.copy()
    values[:, : len(offset)] -= offset
    with np.errstate(over="ignore"):
        return values.astype(dtype)


def _cursor(run: Any) -> int:
    """The id of the first point that the algorithm has not been told."""
    return int((run.tally if isinstance(run, RunState) else run).n_points)


def _population(problem: Problem, x: Any, values: Any) -> Population:
    return as_population(problem, x, *jnp.split(values, [problem.n_obj], axis=1))


_snapped = compiled(Space.snap)
