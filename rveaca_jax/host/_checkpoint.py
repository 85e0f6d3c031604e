"""A run on disk: which run it is, its ledger, and where its algorithm stands."""

import contextlib
import itertools
import math
import sys
import time
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from rveaca_jax.core import Problem
from rveaca_jax.files import FilePath, write_atomically
from rveaca_jax.host._identity import (
    RefusedCheckpointError,
    Settings,
    differences,
    in_words,
    probe,
    problem_settings,
    revision_of,
    run_settings,
)
from rveaca_jax.host._ledger import Change, Heading, Ledger
from rveaca_jax.host._state import SavedState
from rveaca_jax.host._store import DamagedRecordError, Entry, Store
from rveaca_jax.host._tables import evaluation_files
from rveaca_jax.run import Job

_LEAST_PAUSE, _PAUSE_PER_SAVING_TIME = 0.2, 20
_LEAST_WASTE, _WASTE_PER_ENTRY = 50_000, 200  # in bytes; a line takes about as long to read as 200 more


class Checkpoint:
    """The entries of a store, of three kinds. The last "run" and "state" count, and all "rows" in turn.

    Attributes:
        run: which run it is: its settings, budget and function. Empty while there is no file.
        ledger: None for a JAX problem under `minimize`, which has only its state.
        state: None if none was saved, or if rows have been corrected since.
        n_edits: rises whenever an algorithm that has learned from the ledger must start over.
        is_behind: whether the file lacks something, so that the next write replaces it.
        forgives: whether a write that fails only warns, and is made up for later.
    """

    def __init__(self, path: FilePath | None) -> None:
        self.store = None if path is None else Store(path)
        self.n_edits, self.forgives = 0, False
        self._next_save = self._next_sync = -math.inf
        self._has_warned = False
        self.clear()

    def clear(self) -> None:
        """Forget all that was read. The next write replaces the file."""
        self.run: dict[str, Any] = {}
        self.ledger: Ledger | None = None
        self.state: SavedState | None = None
        self.n_edits, self._waste, self.is_behind = self.n_edits + 1, 0, True

    def turn(self) -> Any:
        return contextlib.nullcontext() if self.store is None else self.store.turn()

    def read(self) -> None:
        """Take in what others have written since."""
        if self.store is None:
            return
        try:
            for entry in self.store.read():
                self.take(entry)
                self.is_behind = False
        except DamagedRecordError:
            raise DamagedRecordError(self._damage()) from None

    def take(self, entry: Entry) -> None:
        self._waste += _WASTE_PER_ENTRY
        if "anew" in entry:
            self.clear()
        if "run" in entry:
            self.run = entry["run"]
        if "heading" in entry:
            self.ledger = Ledger(Heading.from_json(entry["heading"]))
            self.ledger.forgotten = tuple(entry["forgotten"])
        if "rows" in entry and self.ledger is not None and self.ledger.enter(entry["rows"]):
            self.state, self.n_edits = None, self.n_edits + 1
        if "state" in entry:
            self._waste += len(self.state.archive) if self.state else 0
            self.state = SavedState(**entry["state"])

    def check_problem(self, problem: Problem, initial: Any) -> None:
        """Refuse a file of another problem, or with other starting rows. A ledger has those itself."""
        if not self.run:
            return
        changes = differences(Settings(self.run["problem"]), problem_settings(problem))
        if any(change.startswith(("lower", "upper")) for change in changes):
            changes = [change for change in changes if not change.startswith("exact bounds")]
        if initial is not None or self.ledger is None:
            was, now = Settings({"initial": self.run["initial"]}), Settings({"initial": in_words(initial)})
            changes += differences(was, now)
        if None not in (versions := (self.run["version"], problem.version)) and len({*versions}) > 1:
            changes.append("version was {}, is now {}".format(*versions))
        self.refuse(changes)

    def check_job(self, job: Job) -> dict[str, Any]:
        """Refuse a file with other settings, and return the job's description for `run`."""
        problem, old, settings = job.problem, self.run, run_settings(job)
        revision, values = revision_of(job.algorithm, problem), self.store and probe(problem)
        if old:
            was = Settings(
                old["settings"], tuple(old["defaults"]), old["probe"] if problem.version is None else None
            )
            changes = differences(
                was, replace(settings, probe=values), is_revised=old["revision"] != revision
            )
            if old["max_evals"] > job.max_evals:
                changes.append(f"max_evals was {old['max_evals']} and can only grow, is now {job.max_evals}")
            self.refuse(changes)
        return old | {
            "name": problem.name,
            "version": problem.version,
            "max_evals": int(job.max_evals),
            "problem": problem_settings(problem).values,
            "settings": settings.values,
            "defaults": list(settings.defaults),
            "revision": revision,
            "probe": old.get("probe") if old.get("probe") and problem.version is None else values,
        }

    def refuse(self, changes: list[str]) -> None:
        if changes and self.store:
            raise RefusedCheckpointError(
                f"{self.store.shown} was saved with other settings ({'; '.join(changes)}); restore them, or "
                "give this run another checkpoint (with the command, another --out)."
            )

    def announce(self, job: Job, n_evals: int, remark: str = "") -> None:
        from tqdm import tqdm

        assert self.store is not None
        tqdm.write(  # on a line of its own, even under a progress bar
            f"Resuming {job.algorithm.name} on {job.problem.name} from {self.store.shown}: {n_evals:,} of "
            f"{int(job.max_evals):,} evaluations are done.{remark}",
            file=sys.stderr,
        )

    def begin(self, run: dict[str, Any]) -> None:
        """Store which run it is. So a path that cannot be written is found before any work is done."""
        if self.is_behind or in_words(run) != in_words(self.run):
            self._write({"run": run})

    def record(self, change: Change) -> None:
        """Store a change to the ledger and make it, or raise and do neither."""
        self._write({"rows": change}, syncs=not self.forgives or time.monotonic() >= self._next_sync)

    @property
    def is_due(self) -> bool:
        """The state is saved as often as that takes under a twentieth of the time."""
        return self.store is not None and time.monotonic() >= self._next_save

    def save(self, job: Job, run: Any, offset: Any = None) -> None:
        """Store where the algorithm stands. A full disk is no reason to give up the run in memory."""
        if self.store is None:
            return
        began, state = time.monotonic(), SavedState.of(job, run, offset)
        self.is_behind |= self._waste > max(self.store.size / 2, _LEAST_WASTE)
        try:
            if state != self.state or self.is_behind:
                self._write({"state": state._asdict()})
        except OSError as error:
            self._warn(error)
        now = time.monotonic()
        self._next_save = now + max(_LEAST_PAUSE, _PAUSE_PER_SAVING_TIME * (now - began))

    def _write(self, entry: Entry, syncs: bool = True) -> None:
        if self.store and (syncs or not self.is_behind):
            try:
                if self.is_behind:
                    self.store.replace(itertools.chain(self._entries(entry), [entry]))
                    self.is_behind, self._has_warned, self._waste = False, False, 0
                    self.state = None if "state" in entry else self.state
                else:
                    self.store.append(entry, syncs)
            except OSError as error:
                if not self.forgives:
                    raise
                self.is_behind = True
                self._warn(error)
            if syncs:
                self._next_sync = time.monotonic() + _LEAST_PAUSE
        self.take(entry)

    def _entries(self, but: Entry) -> Any:
        """All that the file is to hold, in as few entries as can be."""
        yield {"run": but.get("run", self.run)}
        if self.ledger is not None:
            yield {"heading": self.ledger.heading.as_json(), "forgotten": self.ledger.forgotten}
            yield from ({"rows": change} for change in self.ledger.changes())
        if self.state and "state" not in but:
            yield {"state": self.state._asdict()}

    def _warn(self, error: OSError) -> None:
        if self.store and not self._has_warned:
            self._has_warned = True
            warnings.warn(
                f"{self.store.shown} could not be saved ({error.strerror or error}). The run goes on in "
                "memory and will try again; until then, ending this process loses the latest evaluations.",
                stacklevel=2,
            )

    def _damage(self) -> str:
        """What to do about it. The rows that can still be read go into a table beside the file."""
        assert self.store is not None
        rescue = Checkpoint(None)
        for entry in self.store.salvage():
            rows, ledger = entry.get("rows"), rescue.ledger
            if rows and ledger is not None:  # the line that gave a row its point may be the damaged one
                ids = np.array(rows["id"])
                is_new = ("x" in rows) & (ids > ledger.id.max(initial=ids.min() - 1))
                entry = entry if (is_new | np.isin(ids, ledger.id)).all() else {}
            rescue.take(entry)
        if not rescue.ledger or not rescue.ledger.settled.any():
            return f"{self.store.shown} is damaged or is not a checkpoint; restore it, or give another path."
        name = f"{self.store.shown.name}.rescued.csv"
        for file, data in evaluation_files([rescue.ledger], name=name).items():
            write_atomically(self.store.path.with_name(file), data)
        return (
            f"{self.store.shown} is damaged. The {rescue.ledger.settled.sum():,} evaluations that can be "
            f"read are now in {name} beside it; give that as initial= to a run with another checkpoint."
        )
