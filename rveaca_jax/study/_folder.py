"""Writing to a study's folder."""

import contextlib
import os
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rveaca_jax.core import EvaluationError
from rveaca_jax.files import csv_bytes, write_atomically
from rveaca_jax.host import gives_saved_values
from rveaca_jax.study._batch_file import Finished, checkpoint_name, write_batch
from rveaca_jax.study._pymoo import known_front
from rveaca_jax.study._record import read_front, write_front, write_record
from rveaca_jax.study._settings import changes
from rveaca_jax.study._store import BATCHES, RUNS_FILE, Store
from rveaca_jax.study._study import Instance, Study
from rveaca_jax.study._table import superseded_label


class Folder(Store):
    """The store of one folder, which this process may change."""

    def __init__(self, path: Path) -> None:
        super().__init__([path])
        self.path, self._record = path, self.records[0]

    def adopt(self, study: Study) -> None:
        """Check the study against what is stored; then store its indicators, fronts and outside results."""
        self.require_same_settings(study)
        for instance in study.instances:
            self._require_same_values(instance)
        for instance in study.instances:
            self._store_front(instance)
            self._record.settings[instance.name] = instance.settings
        self._record.indicators = study.indicators
        write_record(self.path, self._record)
        self._replace_outside(study)
        self._announce_revisions(study)

    def add(self, batch: Finished) -> Path:
        self.enter(batch, path := write_batch(self.path / BATCHES, batch))
        checkpoint = self.path / checkpoint_name(
            batch.header.cell, batch.header.seeds[0], batch.header.revision
        )
        for file in checkpoint, checkpoint.with_name(f".{checkpoint.name}.lock"):
            file.unlink(missing_ok=True)
        return path

    def write_runs(self) -> None:
        table = self.table()
        with contextlib.suppress(OSError):
            self.scorebook.save(self.path)
        write_atomically(self.path / RUNS_FILE, csv_bytes([table.columns, *table.rows]))

    def _require_same_values(self, instance: Instance) -> None:
        """Evaluate a stored point again, unless the settings have shown that the function is the same."""
        problem, batches = instance.problem, self.by_instance().get(instance.name, ())
        own = [batch for batch in batches if not batch.header.is_outside]
        is_known = (
            instance.builtin
            or problem.version is not None
            or (not problem.host and self.has_probe(instance.name))
        )
        if is_known or problem.noisy or not own:
            return
        batch = max(own, key=lambda batch: batch.header.sample is not None)
        if batch.header.sample is None:
            x, values = (stored := batch.load()).x, stored.f
        else:
            x, values = np.split(np.array([batch.header.sample]), [problem.n_var], axis=1)
        if problem.host:
            print(
                f"Evaluating {instance.label} at a stored point, to see that it is the same.", file=sys.stderr
            )
        try:
            is_same = gives_saved_values(problem, x, values)
        except EvaluationError as error:  # then its runs will fail too, which must not stop the others
            warnings.warn(f"{instance.label} could not be checked: {error}", stacklevel=2)
            return
        if not is_same:
            raise ValueError(
                f"{self.path} holds {instance.label} at {problem.n_obj} objectives with other settings (a "
                "stored point now has other values); use another folder, relabel the problem, or vouch for "
                "it with version= or noisy=True."
            )

    def _store_front(self, instance: Instance) -> None:
        """pymoo's front is fetched once: some are drawn at random, and some are downloaded."""
        fronts, before = self._record.fronts, self._record.settings.get(instance.name)
        is_same = before is not None and not changes(before, instance.settings)
        if is_same and instance.name in fronts and read_front([self.path], fronts[instance.name]) is not None:
            return
        fronts.pop(instance.name, None)
        front = known_front(instance.problem, instance.label) if instance.front is None else instance.front
        if front is not None:
            fronts[instance.name] = write_front(self.path, front)

    def _replace_outside(self, study: Study) -> None:
        """The copies follow their source: a cell whose files have gone goes too."""
        written = {self.add(batch) for batch in study.outside}
        labels = {batch.header.algorithm for batch in study.outside}
        instances = {instance.name for instance in study.instances}
        for path, (header, *_) in list(self.batches.items()):
            is_named = header.algorithm in labels and header.cell[1:] in instances
            if header.is_outside and is_named and path not in written:
                path.unlink()
                del self.batches[path]

    def _announce_revisions(self, study: Study) -> None:
        done = self.seeds_done(study)
        wanted = {cell.name: cell.revision for cell in study.cells if not done[cell.name]}
        headers = [batch.header for batch in self.batches.values()]
        for label, revision in sorted(
            {(h.algorithm, h.revision) for h in headers if h.revision < wanted.get(h.cell, 0)}
        ):
            warnings.warn(
                f"{label} has been revised since it was run in {self.path}, so it is run again where that "
                f"matters. The earlier runs stay, as {superseded_label(label, revision)}.",
                stacklevel=2,
            )


@contextlib.contextmanager
def opened_for_writing(path: Path) -> Iterator[Folder]:
    """The folder, locked against other writers. The lock ends with the process, however that ends."""
    import filelock

    if (path / RUNS_FILE).exists() and not (path / BATCHES).is_dir():
        raise FileExistsError(f"{path} holds a {RUNS_FILE} without its batches; choose another folder.")
    (path / BATCHES).mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(path / ".lock")
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise BlockingIOError(f"Another study is writing to {path}; wait, or use another folder.") from None
    try:
        for draft in (path / BATCHES).glob(".*.partial"):
            draft.unlink()
        folder = Folder(path)
        for damaged in folder.damaged:
            os.replace(damaged, damaged.with_suffix(".damaged"))
        yield folder
    finally:
        lock.release()
