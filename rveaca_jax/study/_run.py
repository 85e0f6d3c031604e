"""Running what a study's folder still lacks."""

import dataclasses
import os
import threading
import time
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rveaca_jax.files import write_atomically
from rveaca_jax.study._batch_file import CellName
from rveaca_jax.study._folder import Folder, opened_for_writing
from rveaca_jax.study._local import run_here
from rveaca_jax.study._plan import Batch, plan, width_for
from rveaca_jax.study._solve import Outcome
from rveaca_jax.study._store import RUNS_FILE
from rveaca_jax.study._study import Failure, Study
from rveaca_jax.study._table import RunTable

if TYPE_CHECKING:
    import pandas as pd

FAILURES_FILE = "failures.txt"


def run(
    study: Study,
    out: str | os.PathLike[str],
    *,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> "pd.DataFrame":
    """Run what the folder `out` lacks of the study, and return the table that is also in its runs.csv.

    A failing cell gives a warning and an entry in failures.txt; the others go on.

    Args:
        study: from `define` or `load`.
        out: the folder to make or to complete.
        workers: the cores to use on this machine; by default all.
        scheduler: a Dask scheduler's address, or a Dask client, on whose workers to run instead.
        progress: whether to show a bar with the time left.

    Returns:
        A row for each run in the folder: algorithm, problem, objectives, seed, the study's indicators,
        evaluations and seconds.

    Examples:
        >>> study = rv.study.define("RVEA", "DTLZ2", objectives=3, seeds=4, pop_size=10, max_evals=100)
        >>> rv.study.run(study, "small_study", workers=1, progress=False).seed.tolist()
        [0, 1, 2, 3]
    """
    runs, failures = complete(study, Path(out), workers=workers, scheduler=scheduler, progress=progress)
    for failure in failures:
        warnings.warn(f"{failure.cell} failed: {failure.reason}", stacklevel=2)
    return runs.frame()


def complete(
    study: Study, folder: Path, *, workers: int | None, scheduler: Any, progress: bool
) -> tuple[RunTable, list[Failure]]:
    """`run`, returning the folder's runs and this call's failures."""
    if not isinstance(study, Study):
        raise ValueError(f"study must come from rv.study.define or rv.study.load, not be {study!r:.60}.")
    if scheduler is not None and workers is not None:
        raise ValueError("workers counts this machine's cores, which a scheduler does not use; drop one.")
    width = width_for(workers) if scheduler is None else 1
    with opened_for_writing(folder) as store:
        store.adopt(study)
        batches = plan(study, store.seeds_done(study), width=width)
        keeper = _Keeper(study, store, batches, progress)
        try:
            if scheduler is None:
                run_here(
                    (dataclasses.replace(batch, folder=folder.resolve()) for batch in batches),
                    keeper.keep,
                    width,
                )
            else:
                from rveaca_jax.study._dask import run_on_cluster

                run_on_cluster(batches, keeper.keep, scheduler)
        finally:
            keeper.close()
        return store.table(), list(keeper.failures.values())


class _Keeper:
    """Takes outcomes from any thread: stores them, moves the bar, and keeps the folder's tables fresh."""

    def __init__(self, study: Study, folder: Folder, batches: list[Batch], shown: bool) -> None:
        from tqdm import tqdm

        self.failures: dict[CellName, Failure] = {failure.cell: failure for failure in study.refused}
        self._folder = folder
        self._unwritten: set[str] = set()
        self._lock = threading.Lock()
        self._left = sum(batch.n_runs for batch in batches)
        self._next_refresh = 0.0
        self._bar = tqdm(
            total=sum(batch.effort * batch.n_runs for batch in batches),
            desc=f"{self._left:,} runs to go",
            bar_format="{percentage:3.0f}%|{bar}| {desc}, {elapsed} spent, {remaining} left",
            smoothing=0,
            disable=not (shown and batches),
        )

    def keep(self, batch: Batch, outcome: Outcome) -> None:
        with self._lock:
            if isinstance(outcome, Failure):
                self.failures.setdefault(outcome.cell, outcome)
            else:
                self._folder.add(outcome)
            self._left -= len(batch.seeds)
            failed = f", {len(self.failures)} cells failed" if self.failures else ""
            self._bar.set_description_str(f"{self._left:,} runs to go{failed}", refresh=False)
            self._bar.update(batch.effort * len(batch.seeds))
            if time.monotonic() >= self._next_refresh:
                self._refresh()

    def close(self) -> None:
        self._bar.close()
        self._refresh()

    def _refresh(self) -> None:
        start = time.monotonic()
        for name, write in (RUNS_FILE, self._folder.write_runs), (FAILURES_FILE, self._write_failures):
            try:
                write()
            except OSError as error:  # On Windows, a spreadsheet that shows the file locks it.
                if name not in self._unwritten:
                    warnings.warn(
                        f"{self._folder.path / name} cannot be written ({error.strerror}), so it may be out "
                        "of date; close any program that has it open. The study goes on and keeps its runs.",
                        stacklevel=2,
                    )
                self._unwritten.add(name)
        # Rescoring a pooled front can be slow, so this gets a twentieth of the time at most.
        self._next_refresh = start + 20 * (time.monotonic() - start)

    def _write_failures(self) -> None:
        path = self._folder.path / FAILURES_FILE
        if self.failures:
            entries = (f"{cell}: {reason}\n{details}\n" for cell, reason, details in self.failures.values())
            write_atomically(path, "".join(entries).encode(errors="replace"))
        else:
            path.unlink(missing_ok=True)
