"""The algorithm's side of a session. Its state follows from the ledger, and can be built from it again."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from rveaca_jax.core import Population
from rveaca_jax.host._identity import as_numpy
from rveaca_jax.host._ledger import Ledger
from rveaca_jax.host._points import new_points
from rveaca_jax.host._precision import fitting_offset, warn_if_lost
from rveaca_jax.host._state import SavedState
from rveaca_jax.host._tables import as_result, evaluations, solutions
from rveaca_jax.run import (
    Job,
    Result,
    RunState,
    Status,
    Stepper,
    checked_key,
    known_population,
    merge_replicates,
    without_model,
    working_points,
)

_CHECK_GROWTH = 1.25  # the offset is checked whenever the evaluations have grown by this factor
_CHECKED_ROWS = 1_000


class Position(NamedTuple):
    """Where the algorithm stands. It is replaced as a whole, so Ctrl-C can never find it half way.

    Attributes:
        run: a RunState, or just its Tally until the first population is complete.
        cursor: the id of the first row that it has not been told.
        offset: (M,) what is taken from the ledger's objectives before it sees them.
    """

    stepper: Stepper
    run: Any
    cursor: int
    offset: np.ndarray

    @property
    def batch_end(self) -> int:
        job = self.stepper.job
        return self.cursor + (job.algorithm.batch_size if isinstance(self.run, RunState) else job.n_first)


class Search:
    """Tells the algorithm the ledger's rows in the order of their ids, a whole batch at a time."""

    def __init__(self, job: Job, ledger: Ledger, saved: SavedState | None) -> None:
        self._job, self._ledger, self._has_warned = job, ledger, False
        self._asked: tuple[Any, Any, np.ndarray] = None, None, np.zeros(0)
        self._upcoming: tuple[Any, int, np.ndarray] = None, 0, np.zeros(0)
        if saved is None:
            offset = fitting_offset(
                job.problem, f := self._objectives(ledger.id < 0), np.zeros(job.problem.n_obj)
            )
            self._has_warned = warn_if_lost(job.problem, f, offset)
        else:
            offset = np.array(saved.offset, float)
        stepper, run = self._stepper(offset), None
        if saved and not (saved.has_only_failed and not ledger.forgotten[0]):  # else it may try again
            run = saved.restore(stepper) or (saved.restart(stepper.job) if ledger.forgotten[0] else None)
        cursor = 0 if run is None else int((run.tally if isinstance(run, RunState) else run).n_points)
        self.position = self._beginning(offset) if run is None else Position(stepper, run, cursor, offset)

    @property
    def generation(self) -> int:
        return int(self.position.run.generation) if isinstance(self.position.run, RunState) else -1

    @property
    def goes_on(self) -> bool:
        return self.position.stepper.goes_on(self.position.run)

    def upcoming(self) -> np.ndarray:
        """(k, D) the points that complete the next batch; none if the run is over."""
        self.catch_up()
        at, end = self.position, self._ledger.end
        if self._upcoming[0] is not at or self._upcoming[1] != end:
            x = self._ledger.x[:0]
            if self.goes_on and at.batch_end > end:
                opened, points = self._ask(at)
                is_repeat = isinstance(opened, RunState) and bool(opened.is_repeat)
                x = new_points(self._job, self._ledger, points, at.batch_end - end, is_repeat)
            self._upcoming = at, end, x
        return self._upcoming[2]

    def catch_up(self) -> None:
        """Tell the algorithm every batch that is complete."""
        while (end := self.position.batch_end) <= self._ledger.end:
            if len(waiting := self._ledger.waiting()) and waiting[0] < end:
                return
            at, offset = self.position, self._checked_offset(end)
            if offset is not at.offset:
                at = self._beginning(offset)
            while at.batch_end <= end:
                at = self._tell(at)
            self.position = at

    def result(self, reason: Status, lists_evaluations: bool = True) -> Result:
        """The result, with what is known of unfinished batches taken in."""
        at, ledger = self.position, self._ledger
        first = ledger.rows(at.cursor)
        end = max(ledger.id[first:][ledger.settled[first:]] + 1, default=at.cursor)
        is_over = not self.goes_on
        if reason == Status.BUDGET_SPENT and not is_over and ledger.end < self._job.max_evals:
            reason = Status.EXHAUSTED
        while not isinstance(at.run, RunState) or at.cursor < end:
            is_last = at.batch_end >= end
            at = self._tell(at, resamples=not is_last, ends=is_last and reason == Status.EXHAUSTED)
        found = at.stepper.result(at.run, reason)
        if not is_over and reason not in (Status.BUDGET_SPENT, Status.EXHAUSTED):  # even if all have failed
            found = replace(found, status_code=jax.device_put(np.int32(reason)))
        info = found.info
        if at.offset.any():
            info = {name: v.shifted(at.offset) if hasattr(v, "shifted") else v for name, v in info.items()}
            info["offset"] = at.offset
        kept = {name: getattr(found, name) for name in ("status_code", "history", "state")}
        result = replace(solutions(self._job, self._ledger, found, at.offset), info=info, **kept)
        if lists_evaluations or self._job.log_size:
            log = evaluations(ledger, found.algorithm, self._job.log_size)
            result = replace(result, evaluations=replace(log, status_code=found.status_code))
        return result

    def _stepper(self, offset: np.ndarray) -> Stepper:
        """The ledger is the log. The offset is taken from the starting rows, and given back to `record`."""
        job = self._job
        known = _population(job, self._ledger, self._ledger.id < 0, offset)
        record = _Shifted(job.record, tuple(offset.tolist())) if job.record and offset.any() else job.record
        return Stepper(
            replace(job, known=known, record=record, log_size=0, aspiration=_aspiration(job, offset))
        )

    def _beginning(self, offset: np.ndarray) -> Position:
        at = Position(stepper := self._stepper(offset), stepper.begin(), 0, offset)
        return self._tell(at) if stepper.job.n_first == 0 else at

    def _ask(self, at: Position) -> tuple[Any, np.ndarray]:
        if self._asked[0] is not at:
            self._asked = at, *at.stepper.ask(at.run)
        return self._asked[1:]

    def _tell(self, at: Position, resamples: bool = True, ends: bool = False) -> Position:
        """The position a batch later. Rows that are not done go in as failed."""
        ledger, job, end = self._ledger, at.stepper.job, at.batch_end
        rows = slice(*ledger.rows([at.cursor, end]))
        x, values, h = ledger.x[rows], ledger.values[rows], ledger.h[rows]
        if not (is_done := ledger.done(rows)).all():
            values = np.where(is_done[:, None], values, np.nan)
        if n_spare := end - at.cursor - len(x):
            x = np.concatenate(
                [x, np.repeat(x[:1] if len(x) else ledger.heading.bounds[:1], n_spare, axis=0)]
            )
            values, h = (np.pad(part, ((0, n_spare), (0, 0)), constant_values=np.nan) for part in (values, h))
        run, stepper = self._ask(at)[0] if isinstance(at.run, RunState) else at.run, at.stepper
        if ends or end > job.max_evals:  # an algorithm may make a last choice as its budget runs out
            stepper = Stepper(replace(job, max_evals=np.int32(end)))
        points = x if job.algorithm.learns_from_all_points else working_points(job.problem, x)
        f, g = values[:, : len(at.offset)] - at.offset, values[:, len(at.offset) :]
        return at._replace(run=stepper.tell(run, points, f, g, h, resamples=resamples), cursor=end)

    def _objectives(self, rows: Any) -> np.ndarray:
        return self._ledger.values[rows][self._ledger.done(rows), : self._job.problem.n_obj]

    def _checked_offset(self, end: int) -> np.ndarray:
        """The offset for a run whose next batch ends at `end`: the position's very own, if that serves."""
        ledger, problem, (_, _, start, offset) = self._ledger, self._job.problem, self.position
        if start and int(math.log(start, _CHECK_GROWTH)) == int(math.log(end, _CHECK_GROWTH)):
            return offset
        stop = ledger.rows(end)
        if not ledger.forgotten[0]:  # or there is nothing to build the state from
            recent = self._objectives(
                slice(max(stop - max(self._job.algorithm.pop_size, end - start), 0), stop)
            )
            offset = offset if np.array_equal(new := fitting_offset(problem, recent, offset), offset) else new
        first = slice(ledger.rows(0), min(stop, ledger.rows(0) + _CHECKED_ROWS))
        self._has_warned = self._has_warned or warn_if_lost(problem, self._objectives(first), offset)
        return offset


def suggestions(job: Job, ledger: Ledger, n: int) -> np.ndarray:
    """Up to n new points from an algorithm that can propose any number, and keeps no state to do so."""
    problem = job.problem
    offset = fitting_offset(problem, ledger.values[ledger.done(), : problem.n_obj], np.zeros(problem.n_obj))
    if (evaluated := _population(job, ledger, ledger.settled, offset)) is None:
        evaluated = Population(np.zeros((0, problem.n_var)), np.zeros((0, problem.n_obj)), [], [])  # type: ignore[arg-type]
    pending = ledger.x[~ledger.settled if len(evaluated.x) else slice(None)]
    seed = np.random.SeedSequence([*as_numpy(job.key).tolist(), ledger.end]).generate_state(1)[0]
    searched = without_model(replace(job, problem=replace(problem, repair=job.inner_repair)))
    pending = pending[np.isfinite(pending).all(axis=1)]
    aim = {} if job.aspiration is None else {"aspiration": _aspiration(job, offset)}
    points = job.algorithm.suggest(checked_key(int(seed)), searched.problem, evaluated, pending, n, **aim)  # type: ignore[attr-defined]
    points = np.asarray(points, problem.lower.dtype)
    return new_points(job, ledger, points, len(points)) if len(points) else ledger.x[:0]


def estimates(job: Job, ledger: Ledger) -> Result:
    """The front by the models of an algorithm that can fit them afresh, without going through its batches."""
    problem = job.problem
    offset = fitting_offset(problem, ledger.values[ledger.done(), : problem.n_obj], np.zeros(problem.n_obj))
    evaluated = _population(job, ledger, ledger.settled, offset)
    rows, errors = jax.device_get(job.algorithm.estimates_from(job.key, problem, evaluated))  # type: ignore[attr-defined]
    found = as_result(ledger, job.algorithm.name, ledger.take(slice(0)))
    values = {"f": problem.labels.minimised(rows.f), "g": rows.g, "violation": rows.violation}
    return solutions(
        job, ledger, replace(found, x=rows.x, mask=rows.mask, ids=None, f_error=errors, **values), offset
    )


def _aspiration(job: Job, offset: np.ndarray) -> np.ndarray | None:
    return None if job.aspiration is None else job.aspiration - job.problem.labels.minimised(offset)


def _population(job: Job, ledger: Ledger, chosen: np.ndarray, offset: np.ndarray) -> Population | None:
    """A model learns from each replicate where it lies. Others get their mean, moved into the bounds."""
    rows = ledger.take(chosen & np.isfinite(ledger.x).all(axis=1))
    learns = job.algorithm.learns_from_all_points
    rows.values[:, : len(offset)] -= offset
    return known_population(job.problem, rows if learns else merge_replicates(rows), clips=not learns)


@dataclasses.dataclass(frozen=True)
class _Shifted:
    record: Callable[[Result], Any]
    offset: tuple[float, ...]

    def __call__(self, snapshot: Result) -> Any:
        return self.record(replace(snapshot, f=snapshot.f + jnp.asarray(self.offset, snapshot.f.dtype)[None]))
