"""The one loop of a run whose values come from outside JAX: ask, evaluate, tell."""

import contextlib
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from rveaca_jax.core import MAX_EVALS, Algorithm, Problem, whole_number
from rveaca_jax.files import FilePath, Rows, Table, are_same, failure_reasons
from rveaca_jax.host import legacy
from rveaca_jax.host._checkpoint import Checkpoint
from rveaca_jax.host._identity import in_words
from rveaca_jax.host._ledger import INITIAL, Change, Heading, Ledger, change_of
from rveaca_jax.host._points import repair
from rveaca_jax.host._resume import check_function, checked_start, read_start
from rveaca_jax.host._search import Search, suggestions
from rveaca_jax.host._sheets import Receipt, read_change
from rveaca_jax.run import (
    Options,
    Result,
    Status,
    checked_algorithm,
    exact_points,
    is_outside,
    make_job,
    merge_replicates,
    with_computed_constraints,
    working_points,
)

MAX_LEDGER_NUMBERS = 100_000_000


class Session:
    """A run that asks and tells. `minimize`, `AskTell`, labs, studies and the Optuna sampler all call it.

    Each method is a transaction: it waits for its turn, takes in what others have written, and stores its
    change before it makes it. Hold `turn()` to have several as one.

    Args:
        options: its `initial` may also be `Rows`, which are taken as they are.
        evaluates: whether the problem's own function gives the values, so that it may be tried.
    """

    def __init__(
        self,
        key: Any,
        problem: Problem,
        algorithm: Algorithm[Any],
        max_evals: Any,
        options: Options,
        checkpoint: Checkpoint | FilePath | None = None,
        *,
        evaluates: bool = False,
    ) -> None:
        self.problem = problem
        self.checkpoint = saved = checkpoint if isinstance(checkpoint, Checkpoint) else Checkpoint(checkpoint)
        self._search: tuple[int, Search] | None = None
        sized = checked_algorithm(problem, algorithm, MAX_EVALS)
        self._heading, start = Heading.of(problem), read_start(options.initial, problem)
        digest = start and (start.x, start.values)

        def job_for(rows: Rows | None) -> Any:
            rows = rows if rows is None or sized.learns_from_all_points else merge_replicates(rows)
            return make_job(key, problem, algorithm, max_evals, replace(options, initial=rows))

        with saved.turn():
            legacy.read_checkpoint(saved, problem, options.initial, job_for, in_session=True)
            saved.check_problem(problem, digest)
            if saved.state and saved.ledger is None:
                legacy.add_ledger(saved, problem)
            if evaluates and saved.ledger and saved.ledger.n_evals and not self._has_worked():
                saved.clear()  # there is nothing to lose, and the function may have been mended
            self.is_resumed, is_new = bool(saved.run), saved.ledger is None
            if is_new:
                saved.ledger, saved.is_behind = Ledger(self._heading), True
                start = start and checked_start(start, options.initial, problem, evaluates)
            else:
                start = self.ledger.take((self.ledger.id < 0) | self._is_given())
                start.values[start.ids >= 0], start.reasons[start.ids >= 0] = np.nan, ""
            self.job = job_for(start)
            run = {"initial": in_words(digest)} | saved.check_job(self.job)
            self.remark = check_function(saved, problem, evaluates) if self.is_resumed else ""
            if start and is_new:
                self.ledger.enter(self._first_change(start))
            saved.begin(run)
            if not is_new and (problem.computes_constraints or problem.repair is not None):
                self._apply_todays_formulas()

    @property
    def ledger(self) -> Ledger:
        ledger = self.checkpoint.ledger
        assert ledger is not None
        ledger.heading = self._heading  # a file has the labels only as text
        return ledger

    @property
    def search(self) -> Search:
        """It loads or compiles the algorithm's programs, which telling a sheet does not need."""
        saved = self.checkpoint
        if self._search is None or self._search[0] != saved.n_edits:
            self._search = saved.n_edits, Search(self.job, self.ledger, saved.state)
        return self._search[1]

    @property
    def done(self) -> bool:
        with self.turn():
            return not len(self.ledger.waiting()) and not len(self.search.upcoming())

    @property
    def has_asked(self) -> bool:
        return self.ledger.end > (0 if self.job.given is None else len(self.job.given))

    def turn(self) -> Any:
        """A context in which nobody else writes, and the ledger is up to date."""
        store = self.checkpoint.store
        return contextlib.nullcontext() if store is None or store.has_turn else self._new_turn()

    def ask(self, count: int | None = None, rounds: bool = False) -> np.ndarray:
        """The ids that wait for values, after new rows have been added as far as wanted and possible.

        Args:
            count: how many rows to have. By default a new batch comes only once none is waiting.
            rounds: give new settings their shortest digits, for people: 0.3, not 0.30000001192092896.
        """
        with self.turn():
            ledger, job = self.ledger, self.job
            waiting, x = ledger.waiting(), ledger.x[:0]
            count = None if count is None else whole_number("count", count, 1)
            if count is not None and hasattr(job.algorithm, "suggest"):
                n = min(count - len(waiting), int(job.max_evals) - ledger.end)
                if n > 0 and (job.patience is None or not self.done):
                    x = suggestions(job, ledger, n)
            elif len(waiting) < (count or 1) or not self.has_asked:
                x = self.search.upcoming()
            if len(x):
                if rounds:
                    points = x.astype(ledger.heading.precision)
                    x = np.where((x == points) & (x != np.round(x)), points.astype(str).astype(float), x)
                self.record({"id": (new := ledger.end + np.arange(len(x))), "x": x})
                waiting = np.concatenate([waiting, new])
                self._make_room()
            return waiting[:count]

    def tell(self, ids: np.ndarray, values: np.ndarray, reasons: Any = None, **more: Any) -> None:
        """Give waiting rows, by rising id, all their values (n, M + C). A NaN among them is a failure.

        Args:
            reasons: (n,) why each has failed, or "".
            more: other columns of the ledger.
        """
        change = {"id": ids, "values": values} | more
        if not (is_finite := np.isfinite(values)).all():
            change["values"] = np.where(is_finite, values, np.nan)
            change["reason"] = failure_reasons(values) if reasons is None else np.array(reasons, object)
        self.record(change)

    def read_sheet(self, table: Table, corrects: bool = False) -> tuple[Change, Receipt]:
        """What a filled sheet would change, to `record` in the same turn."""
        change, receipt = read_change(table, self.problem, self.ledger, corrects)
        if receipt.corrected and self.ledger.forgotten[0]:
            raise ValueError(
                "The algorithm has used these values, and the checkpoint lacks the earlier evaluations that "
                "it would need to start over; begin a new run, with the corrected table as initial=."
            )
        return change, receipt

    def record(self, change: Change) -> None:
        with self.turn():
            if len(change["id"]):
                self.checkpoint.record(change)

    def result(self, reason: Status | None = None, lists_evaluations: bool = True) -> Result:
        """The solutions so far. Its status is `reason`, or by default whether the run is done."""
        with self.turn():
            self.search.catch_up()
            if reason is None:
                reason = Status.BUDGET_SPENT if self.done else Status.RUNNING
            return self.search.result(reason, lists_evaluations)

    def save(self) -> None:
        """Store where the algorithm stands, which spares the next process telling it every row again."""
        with self.turn():
            if self._search and self._search[0] == self.checkpoint.n_edits:
                self.checkpoint.save(self.job, self.search.position.run, self.search.position.offset)

    @contextlib.contextmanager
    def _new_turn(self) -> Iterator[None]:
        with self.checkpoint.turn():
            before = self.checkpoint.run
            self.checkpoint.read()
            if any(
                self.checkpoint.run.get(part) != before[part] for part in ("problem", "settings", "initial")
            ):
                self.checkpoint.run = before
                raise ValueError("Another run has taken this checkpoint's place; give each run its own.")
            yield

    def _apply_todays_formulas(self) -> None:
        """A formula may have changed since a row was told, which spoils no measurement."""
        ledger = self.ledger
        values, outside = (
            with_computed_constraints(self.problem, ledger.x, ledger.values),
            is_outside(self.problem, ledger.x),
        )
        stale = ~are_same(values, ledger.values).all(axis=1) | (outside != ledger.outside)
        self.record({"id": ledger.id[stale], "values": values[stale], "outside": outside[stale]})

    def _has_worked(self) -> bool:
        return bool(self.ledger.forgotten[0] or self.ledger.done(self.ledger.id >= 0).any())

    def _is_given(self) -> np.ndarray:
        return (self.ledger.origin == INITIAL) & (self.ledger.id >= 0)

    def _first_change(self, start: Rows) -> Change:
        """Settled rows cost none of the budget. The others are the run's first, and are repaired like any."""
        start = start.take(np.argsort(~start.settled, kind="stable"))
        x, is_proposed = start.x, np.isnan(start.values).all(axis=1) & ~start.settled
        if self.problem.repair is not None and is_proposed.any():
            points = working_points(self.problem, x[is_proposed])
            mended = repair(self.job, points)
            x[is_proposed] = np.where(mended == points, x[is_proposed], exact_points(self.problem, mended))
        return change_of(self.problem, start, np.arange(len(x)) - start.settled.sum(), INITIAL)

    def _make_room(self) -> None:
        ledger = self.ledger
        n_own = len(ledger) - int(ledger.rows(0))
        numbers_per_row = 2 * self.problem.n_var + ledger.values.shape[1] + 25  # with its place in the index
        if not self.job.log_size and n_own * numbers_per_row > MAX_LEDGER_NUMBERS:
            self.save()
            ledger.forget_before(min(ledger.end - n_own // 2, self.search.position.cursor))
            warnings.warn(
                f"This run's evaluations pass {MAX_LEDGER_NUMBERS:,} numbers, so result.evaluations holds "
                "only the latest; pass keep_evaluations=True to keep them all.",
                stacklevel=1,
            )
