"""Checkpoints: a NumPy .npz archive with the run's arrays and a JSON header. Nothing is pickled."""

import contextlib
import hashlib
import io
import json
import math
import sys
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from rveaca_jax.files import FilePath, write_atomically
from rveaca_jax.host import _format_1 as format_1
from rveaca_jax.host._batches import searching
from rveaca_jax.host._chunks import Position
from rveaca_jax.host._identity import (
    RefusedCheckpointError,
    another_problem,
    check_changed_function,
    differ,
    function_of,
)
from rveaca_jax.host._journal import Journal
from rveaca_jax.host._ledger import Ledger
from rveaca_jax.host._settings import changed_settings, probe, probes_agree, settings_of
from rveaca_jax.host._stored_state import named_arrays, restored_run
from rveaca_jax.run import Job, RunState, Status, without_model

FORMAT = 2
_LEAST_PAUSE = 0.2
_PAUSE_PER_SAVING_TIME = 20


class Checkpoint:
    """One job's checkpoint file, and its journal."""

    def __init__(self, path: FilePath, job: Job) -> None:
        if not isinstance(path, str) and not hasattr(path, "__fspath__"):
            raise ValueError(f"checkpoint must be the path of a file, not {path!r:.60}.")
        self._shown = Path(path).expanduser()
        self._path, self._job = self._shown.resolve(), job  # a simulator may change the working folder
        self._header: dict[str, Any] = {
            "format": FORMAT,
            "max_evals": int(job.max_evals),
            "settings": settings_of(job),
            "probe": None if job.problem.host else np.asarray(probe(job.problem)).tolist(),
            "function": function_of(job.problem),
        }
        self._journal, self._journal_works = Journal(self._path), True
        self._stamp: str | None = None
        self._signature: tuple[int, ...] = ()
        self._next_save, self._has_warned, self._is_unchecked = -math.inf, False, False

    def save(self, position: Position, broke: bool = False) -> None:
        """Write the file. `broke` says that the run ends with an error or Ctrl-C."""
        began = time.monotonic()
        header = self._header | {"started": isinstance(position.run, RunState), "broke": broke}
        arrays: dict[str, Any] = named_arrays(position.run)
        if position.ledger is not None:
            header["ledger"], rows = position.ledger.stored()
            arrays |= rows | {"offset": position.offset}
        archive = io.BytesIO()
        np.savez(archive, header=np.array(json.dumps(header)), **arrays)
        stamp = _stamp(archive.getvalue())
        try:
            if stamp != self.check_unchanged():
                write_atomically(self._path, archive.getvalue(), just_before=self.check_unchanged)
            self._stamp, self._signature = stamp, _signature(self._path)
            self._journal.restart(stamp, 0 if position.ledger is None else position.ledger.end)
            self._journal_works, self._has_warned = True, False
        finally:
            now = time.monotonic()
            self._next_save = now + max(_LEAST_PAUSE, _PAUSE_PER_SAVING_TIME * (now - began))

    def save_or_warn(self, position: Position, broke: bool = False) -> None:
        """A full disk is no reason to give up the run in memory."""
        try:
            self.save(position, broke)
        except OSError as error:
            self._warn(error)

    def save_if_due(self, position: Position) -> None:
        """Save as often as that takes under a twentieth of the time."""
        if time.monotonic() >= self._next_save:
            self.save_or_warn(position)

    def note(self, position: Position, ids: np.ndarray) -> None:
        """Make these answers durable."""
        assert position.ledger is not None
        if self._journal_works:
            try:
                if self._signature != _signature(self._path):
                    self.check_unchanged()
                return self._journal.append(position.ledger, ids)
            except OSError as error:
                self._journal_works = False  # it may end in a torn line
                self._warn(error)
        return self.save_if_due(position)

    def check_unchanged(self) -> str | None:
        """The stamp of the file, if there is one; an error if someone else has written it."""
        try:
            stamp = _stamp(self._path.read_bytes())
        except FileNotFoundError:
            return None
        if stamp != self._stamp:
            raise ValueError(
                f"{self._shown} has changed since this run last read or wrote it, so it is left as it is; "
                "open the run from it again, or give each run its own checkpoint."
            )
        return stamp

    def load(self, in_batches: bool, evaluates: bool = True) -> Position | None:
        """The saved position. None if there is no file yet, or if a run that `evaluates` had no success."""
        if not self._path.exists():
            return None
        data = self._path.read_bytes()
        self._stamp = _stamp(data)
        header, arrays = self._checked(data)
        try:
            position = self._position(header, arrays, in_batches)
        except KeyError as error:
            name = error.args[0]
            cause = "record function" if name.startswith(".history") else "version of the algorithm"
            raise ValueError(
                f"{self._shown} was saved with another {cause} (see {name}); restore it."
            ) from error
        ledger, old, new = position.ledger, header.get("function"), self._header["function"]
        has_record = not evaluates and ledger is not None and ledger.first == 0
        if header["started"] and position.run.status == Status.ALL_FAILED and not has_record:
            return None
        if ledger is not None and old and new and differ(old, new):
            if evaluates and ledger.first == 0 and not ledger.worked.any():
                return None
            if evaluates:
                check_changed_function(self._shown, old, new, header["broke"], self._job.problem, ledger)
            elif old["source"] != new["source"]:
                raise another_problem(self._shown, old, new)
        self._is_unchecked = evaluates and new is not None and old is None
        self._header["function"] = new or old
        return position

    def announce(self, position: Position) -> None:
        from tqdm import tqdm

        job = self._job
        doubt = " The file does not say which function gave them; make sure that it was this one."
        tqdm.write(  # on a line of its own, even under a progress bar
            f"Resuming {job.algorithm.name} on {job.problem.name} from {self._shown}: {position.n_evals:,} "
            f"of {int(job.max_evals):,} evaluations are done.{doubt * self._is_unchecked}",
            file=sys.stderr,
        )

    def _checked(self, data: bytes) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        try:
            with np.load(io.BytesIO(data), allow_pickle=False) as archive:
                arrays = dict(archive)
            header = json.loads(arrays.pop("header").item())
            changes = None if header["format"] > FORMAT else self._changes(header)
        except Exception as error:
            raise ValueError(
                f"{self._shown} is damaged or is not a checkpoint; give another path."
            ) from error
        if changes is None:
            raise ValueError(
                f"{self._shown} has the newer checkpoint format {header['format']}; upgrade rveaca-jax."
            )
        if changes:
            raise RefusedCheckpointError(
                f"{self._shown} was saved with other settings ({'; '.join(changes)}); restore them, "
                "or delete it to start afresh."
            )
        return header, arrays

    def _changes(self, saved: dict[str, Any]) -> list[str]:
        old = format_1.chosen_settings(saved["settings"]) if saved["format"] == 1 else saved["settings"]
        changes = changed_settings(old, self._job, self._header["settings"])
        if saved["max_evals"] > self._header["max_evals"]:
            changes.append(
                f"max_evals was {saved['max_evals']} and can only grow, is now {self._job.max_evals}"
            )
        if not changes and not probes_agree(saved["probe"], self._header["probe"]):
            changes.append("the problem's function gives other values")
        return changes

    def _position(self, header: dict[str, Any], arrays: dict[str, np.ndarray], in_batches: bool) -> Position:
        problem, started = self._job.problem, header["started"]
        job = searching(self._job) if in_batches else without_model(self._job)
        answers, offset = arrays.pop("answers", None), arrays.pop("offset", np.zeros(problem.n_obj))
        ledger = Ledger.restored(problem, header["ledger"], arrays) if "ledger" in header else None
        if not in_batches and (offset.any() or not started):
            raise ValueError(f"{self._shown} was saved by rv.AskTell; go on with that.")
        log = format_1.take_log(arrays) if in_batches else {}
        if header["format"] == 1 and started:
            arrays = format_1.with_todays_state(job, arrays)
        run = restored_run(job, started, arrays)
        if not in_batches:
            return Position(run)
        if ledger is None:
            ledger = format_1.ledger_of(job, run, log)
        if answers is not None:
            format_1.enter_open_batch(self._job, header["max_evals"], run, answers, ledger)
        assert self._stamp is not None
        self._journal.replay(self._stamp, ledger)
        return Position(run, False, ledger, offset)

    def _warn(self, error: OSError) -> None:
        if not self._has_warned:
            self._has_warned = True
            warnings.warn(
                f"{self._shown} could not be saved ({error.strerror or error}). The run goes on in memory "
                "and will try again; until then, ending this process loses the latest evaluations.",
                stacklevel=2,
            )


def saved_algorithm(path: Path) -> str | None:
    """The name of a checkpoint's algorithm; None if there is no such file to read."""
    with contextlib.suppress(Exception), np.load(path, allow_pickle=False) as archive:
        return str(json.loads(archive["header"].item())["settings"]["algorithm"])
    return None


def _signature(path: Path) -> tuple[int, ...]:
    """Changes whenever the content does, and is quicker to get."""
    status = path.stat()
    return status.st_ino, status.st_mtime_ns, status.st_size


def _stamp(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
