"""Asking and telling by id, for `AskTell` and for a lab's folder."""

from dataclasses import replace
from typing import Any, NamedTuple, Self

import jax
import numpy as np

from rveaca_jax.core import Algorithm, Problem, whole_number
from rveaca_jax.files import FilePath, Table
from rveaca_jax.host._batches import Batches, population_of
from rveaca_jax.host._checkpoint import Checkpoint
from rveaca_jax.host._exact import evaluations, exact_points
from rveaca_jax.host._precision import fitting_offset
from rveaca_jax.host._sheet import Entries, Names, are_same, blank_sheet, read_entries
from rveaca_jax.run import Job, Options, Result, Status, make_job


class Receipt(NamedTuple):
    """What a sheet did, as ids. `failed` and `moved` (to other settings) are among the new and corrected."""

    new: list[int]
    corrected: list[int]
    repeated: list[int]
    failed: list[int]
    moved: list[int]


class Session:
    """A run in batches whose answers come from outside. Only `save` writes to the checkpoint."""

    def __init__(self, job: Job, initial: Any, checkpoint: FilePath | None) -> None:
        self.problem, self._job = job.problem, job
        self.store = None if checkpoint is None else Checkpoint(checkpoint, job)
        saved = self.store.load(in_batches=True, evaluates=False) if self.store else None
        self.is_resumed = saved is not None
        self.batches = Batches(job, initial, saved)
        self.ledger = self.batches.ledger
        if getattr(self.batches.position.run, "status", None) == Status.ALL_FAILED:
            self.batches.rewind()  # a larger budget has room for another first population

    @classmethod
    def of(
        cls,
        seed: int,
        problem: Problem,
        algorithm: Algorithm[Any],
        max_evals: int,
        initial: Any,
        checkpoint: FilePath,
    ) -> Self:
        return cls(
            make_job(seed, problem, algorithm, max_evals, Options(initial=initial)), initial, checkpoint
        )

    def save(self) -> None:
        assert self.store is not None
        self.store.save(self.batches.position)

    def evaluations(self) -> Result:
        """All that has been told. Unlike `result`, it needs nothing of the algorithm."""
        return evaluations(self.problem, self._job.algorithm.name, self.ledger)

    def non_dominated(self) -> Result:
        """The feasible non-dominated rows of those and of the starting rows."""
        known = evaluations(self.problem, self._job.algorithm.name, self.batches.known)
        return replace(known, ids=np.full(len(known.x), -1), evaluations=self.evaluations()).non_dominated()  # type: ignore[arg-type]

    def knows(self, table: Table) -> bool:
        """Whether a sheet has no outcome that the ledger lacks."""
        entries = read_entries(table, self.problem, self.ledger)
        rows = entries.ids - self.ledger.first
        is_same = (
            are_same(entries.values, self.ledger.values[rows]).all()
            and (entries.x == self.ledger.x[rows]).all()
        )
        return bool(is_same and self.ledger.told[rows].all())

    @property
    def done(self) -> bool:
        return not len(self.ledger.waiting()) and not len(self.batches.upcoming())

    def result(self) -> Result:
        self.batches.catch_up()
        return self.batches.result(Status.BUDGET_SPENT if self.done else Status.RUNNING)

    def sheet(self, count: int | None) -> dict[str, np.ndarray]:
        """The rows that are waiting, topped up to `count` as far as the algorithm and the budget allow."""
        ledger, job, n_before = self.ledger, self._job, len(self.ledger)
        count = None if count is None else whole_number("count", count, 1)
        suggests = count is not None and hasattr(job.algorithm, "suggest")
        if not suggests or (job.given is not None and ledger.end == 0):
            self.batches.ask()
        elif job.patience is None or not self.done:
            assert count is not None
            self._suggest(min(count - len(ledger.waiting()), int(job.max_evals) - ledger.end))
        # Nobody should have to read float32's rounding: 0.3 is as good as 0.30000001192092896.
        points, x = ledger.points[n_before:], ledger.x[n_before:]
        is_plain = (x == points) & (x != np.round(x))
        x[is_plain] = points[is_plain].astype(str).astype(float)
        return blank_sheet(self.problem, ledger, ledger.waiting()[:count])

    def enter(self, table: Table, correct: bool) -> Receipt:
        """Take in a sheet with ids, wholly or not at all."""
        ledger, entries = self.ledger, read_entries(table, self.problem, self.ledger)
        firsts = self._first_mentions(entries)
        ids, x, values = entries.ids[firsts], entries.x[firsts], entries.values[firsts]
        rows = ids - ledger.first
        is_told, is_moved = ledger.told[rows], (x != ledger.x[rows]).any(axis=1)
        conflicts = is_told & (is_moved | ~are_same(values, ledger.values[rows]).all(axis=1))
        for at in np.flatnonzero(conflicts & (not correct))[:1]:
            raise ValueError(
                f"{entries.table.place(firsts[at])}: id {ids[at]} "
                f"{self._conflict(rows[at], x[at], values[at])}; to replace it, tell the sheet as a "
                "correction (--correct, or correct=True)."
            )
        relearns = self.batches.has_learned(ids[conflicts])
        if relearns and ledger.first:
            raise ValueError(
                "The algorithm has used these values, and the checkpoint lacks the earlier evaluations that "
                "it would need to start over; begin a new run, with the corrected table as initial=."
            )
        taken = ~is_told | conflicts
        space = self.problem.space
        points = np.clip(x.astype(space.lower.dtype), np.asarray(space.lower), np.asarray(space.upper))
        if is_moved.any():
            points = np.where(x == ledger.x[rows], ledger.points[rows], points)
            ledger.move(ids[is_moved], points[is_moved], x[is_moved])
        ledger.tell(ids[taken], values[taken], [entries.reasons[i] for i in firsts[taken]], entries.summed)
        if relearns:
            self.batches.rewind()
        kinds = ~is_told, conflicts, ~taken, taken & np.isnan(values[:, 0]), is_moved
        return Receipt(*(sorted(ids[kind].tolist()) for kind in kinds))

    def _suggest(self, n: int) -> None:
        if n <= 0:
            return
        ledger, known, job = self.ledger, self.batches.known, self.batches.job
        points, values = (
            np.concatenate([getattr(known, name), getattr(ledger, name)[ledger.told]])
            for name in ("points", "values")
        )
        n_obj = self.problem.n_obj
        offset = fitting_offset(self.problem, values[:, :n_obj], np.zeros(n_obj))
        evaluated = population_of(job.problem, points, values, offset)
        key = jax.random.fold_in(jax.random.fold_in(job.key, 0), ~np.int32(ledger.end))
        x = job.algorithm.suggest(key, job.problem, evaluated, ledger.points[~ledger.told], n)  # type: ignore[attr-defined]
        points = self.batches.new_points(np.asarray(x, points.dtype), len(x)) if len(x) else points[:0]
        ledger.add(points, exact_points(self.problem, points))

    def _first_mentions(self, entries: Entries) -> np.ndarray:
        """The first row of each id. Another row with that id must say the same."""
        _, firsts, groups = np.unique(entries.ids, return_index=True, return_inverse=True)
        whole = np.concatenate([entries.x, entries.values], axis=1)
        for row in np.flatnonzero(~are_same(whole, whole[firsts[groups]]).all(axis=1))[:1]:
            raise ValueError(
                f"{entries.table.place(row)}: id {entries.ids[row]} stands with other values in "
                f"{entries.table.place(firsts[groups[row]])}; keep one of the two."
            )
        return np.sort(firsts)

    def _conflict(self, row: int, x: np.ndarray, values: np.ndarray) -> str:
        names = Names.of(self.problem)
        old, new = np.concatenate([self.ledger.x[row], self.ledger.values[row]]), np.concatenate([x, values])
        at = int(np.argmin(are_same(old, new)))
        labels = dict(self.problem.labels.categories).get(at)
        was, now = (
            labels[int(v)] if labels else "failed" if np.isnan(v) else f"{v:.15g}" for v in (old[at], new[at])
        )
        return f"has been told with {names.all[at]} = {was}, and now has {now}"
