"""Checkpoints of formats 1 and 2: a NumPy .npz archive with a JSON header, and in format 2 a journal."""

import contextlib
import hashlib
import io
import json
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rveaca_jax import algorithms
from rveaca_jax.core import Problem
from rveaca_jax.files import Rows, failure_reasons
from rveaca_jax.host._checkpoint import Checkpoint
from rveaca_jax.host._identity import SOMETHING, UNKNOWN, UNSET, problem_settings, revision_of
from rveaca_jax.host._ledger import ASKED, INITIAL, Change, Heading, Ledger, change_of
from rveaca_jax.host._state import SavedState, fill
from rveaca_jax.host._store import DamagedRecordError
from rveaca_jax.host.legacy._first_release import FirstRveaCaPlus
from rveaca_jax.run import Job, RunState, Stepper, exact_points, starting_values

_REVISIONS_IN_FORMAT_2 = {
    "RVEA-CA+": (3, 3),
    "RVEA-CA-GP": (2, 2),
    "RVEA-CA": (1, 2),
}  # and under constraints
_NOT_IN_FORMAT_1 = ("exact bounds", "variable_names", "objective_names", "category labels")
_FIELDS = (".x", ".f", ".violation", ".mask")


def named_as_before(path: Path) -> Path:
    """A folder's checkpoint keeps the name that it has."""
    return old if (old := path.with_suffix(".npz")).exists() and not path.exists() else path


def initial_of_lab(folder: Path, checkpoint: Path | None = None) -> Path | None:
    """The file in which a lab of format 1 has its starting rows, until its checkpoint has taken them in."""
    is_needed = checkpoint is None or _is_old(checkpoint)
    return file if is_needed and (file := folder / "initial.csv").exists() else None


def algorithm_of(path: Path) -> str | None:
    """Release 0.1 left nothing but the checkpoint to say which algorithm a folder's run has."""
    with contextlib.suppress(Exception), np.load(path, allow_pickle=False) as archive:
        return str(json.loads(archive["header"].item())["settings"]["algorithm"])
    return None


def earlier_rows(problem: Problem, initial: Any) -> Change:
    """The settled starting rows, which these formats did not store."""
    rows = starting_values(initial, problem)
    if rows is None:
        return {"id": []}
    return change_of(problem, rows.take(rows.settled), np.arange(-rows.settled.sum(), 0), INITIAL)


def read_checkpoint(
    saved: Checkpoint, problem: Problem, initial: Any, job_for: Callable[..., Job], in_session: bool
) -> None:
    """Read a checkpoint of any format. An old one becomes today's with the first write."""
    if saved.store is None or not _is_old(saved.store.path):
        saved.read()
    elif not saved.run:
        _read_old(saved, problem, initial, job_for, in_session)


def _read_old(
    saved: Checkpoint, problem: Problem, initial: Any, job_for: Callable[..., Job], in_session: bool
) -> None:
    assert saved.store is not None
    data = saved.store.path.read_bytes()
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            arrays = dict(archive)
        header = json.loads(arrays.pop("header").item())
        saved.run = _description(header, problem)
    except Exception as error:
        raise DamagedRecordError(
            f"{saved.store.shown} is damaged or is not a checkpoint; give another path."
        ) from error
    saved.check_problem(problem, None if initial is None else SOMETHING)
    job = job_for(starting_values(initial, problem))
    if job.algorithm.name not in algorithms.names():
        saved.run["revision"] = revision_of(job.algorithm, problem)
    saved.check_job(job)

    answers, offset = arrays.pop("answers", None), arrays.pop("offset", None)
    rows = {name[7:]: arrays.pop(name) for name in list(arrays) if name.startswith("ledger.")}
    saved.state = SavedState.from_arrays(arrays, saved.run["revision"], offset)
    if "ledger" in header:
        saved.ledger = ledger = Ledger(Heading.of(problem))
        ledger.forgotten = header["ledger"]["first"], header["ledger"]["n_failed_before"]
        ledger.enter(earlier_rows(problem, initial))
        ids, failures = ledger.forgotten[0] + np.arange(len(rows["x"])), dict(header["ledger"]["reasons"])
        reasons = [failures.get(i, "") for i in ids.tolist()]
        ledger.enter(
            {"id": ids, "x": rows["x"], "values": rows["values"], "reason": reasons, "summed": rows["summed"]}
        )
        for change in _journal(saved.store.path, hashlib.sha256(data).hexdigest()):
            ledger.enter(change)
    elif answers is not None and in_session:
        add_ledger(saved, problem, initial)
        _enter_open_batch(saved, replace(job, max_evals=np.int32(header["max_evals"])), answers)
    if saved.ledger is not None and not saved.ledger.end:
        saved.clear()


def add_ledger(saved: Checkpoint, problem: Problem, initial: Any = None) -> None:
    """Give a run that has only its state a ledger: its log if it kept one, and else just its population."""
    assert saved.state is not None
    arrays, saved.ledger = saved.state.arrays, Ledger(Heading.of(problem))
    tally = ".tally" * (".status" in arrays)
    n, place = int(arrays[f"{tally}.n_points"]), f"{tally}.log"
    if has_log := f"{place}.x" in arrays or not n:
        saved.ledger.enter(earlier_rows(problem, initial))
    else:
        saved.ledger.forgotten, place = (n, int(arrays[f"{tally}.n_failed"])), ".state.population"
    if f"{place}.x" in arrays:
        x, f, violation, mask = (arrays[place + field] for field in _FIELDS)
        g = arrays.get(f"{place}.g", violation[:, None] * (np.arange(problem.n_constraints) == 0))
        values = np.where(mask[:, None], np.c_[problem.labels.minimised(f), g], np.nan).astype(float)
        rows = Rows.of(
            x[:, : problem.n_var].astype(float), values, failure_reasons(values), f"{place}.g" not in arrays
        )
        rows = rows._replace(summed=rows.summed & (problem.n_constraints > 0))
        rows = rows.take(np.arange(n) if has_log else mask & np.isfinite(values).all(axis=1))
        ids = np.arange(len(rows.x)) - (0 if has_log else len(rows.x))
        saved.ledger.enter(change_of(problem, rows, ids, ASKED if has_log else INITIAL))
    kept = {name: array for name, array in arrays.items() if not name.startswith(f"{tally}.log")}
    saved.is_behind = True
    saved.state = SavedState.from_arrays(kept, saved.state.revision, np.zeros(problem.n_obj))


def _is_old(path: Path) -> bool:
    with contextlib.suppress(FileNotFoundError), path.open("rb") as file:
        return file.read(2) == b"PK"
    return False


def _description(header: dict[str, Any], problem: Problem) -> dict[str, Any]:
    """A swapped part was known by a digest of its bytecode, and so was a host function."""
    if header["format"] not in (1, 2):
        raise ValueError
    settings = {name: re.sub("^#[0-9a-f]{12}$", SOMETHING, text) for name, text in header["settings"].items()}
    own = {name: settings.pop(name) for name in problem_settings(problem).values if name in settings}
    revisions = _REVISIONS_IN_FORMAT_2.get(settings["algorithm"], (1, 1)) if header["format"] == 2 else (1, 1)
    return {
        "name": settings.pop("the problem's name", None),
        "version": None,
        "initial": UNSET if settings.pop("initial") == UNSET else SOMETHING,
        "max_evals": header["max_evals"],
        "problem": dict.fromkeys(_NOT_IN_FORMAT_1, UNKNOWN) | own,
        "settings": settings,
        "defaults": [],
        "revision": revisions[problem.n_constraints > 0],
        "probe": header["probe"],
    }


def _journal(checkpoint: Path, stamp: str) -> Iterator[Change]:
    """The answers that came after the checkpoint with this stamp, up to a torn line."""
    path = checkpoint.with_name(checkpoint.name + ".journal")
    with contextlib.suppress(FileNotFoundError, ValueError, LookupError), path.open("rb") as lines:
        for entry in map(json.loads, lines if json.loads(lines.readline()) == {"follows": stamp} else ()):
            if "ids" in entry:
                yield {"id": entry["ids"], "values": entry["values"], "reason": entry["reasons"]}
            else:
                yield {"id": entry["asked"] + np.arange(len(entry["x"])), "x": entry["x"]}


def _enter_open_batch(saved: Checkpoint, job: Job, answers: np.ndarray) -> None:
    """Add the points that the writer had asked for, or might have, and the answers to the first of them."""
    assert saved.state is not None and saved.ledger is not None
    arrays, job = saved.state.arrays, replace(job, log_size=0, record=None, patience=None)
    arrays = {
        name: array for name, array in arrays.items() if not name.startswith((".history", ".milestone"))
    }
    if (is_started := ".status" in arrays) and job.algorithm.name == FirstRveaCaPlus.name:
        state = {name[7:]: arrays.pop(name) for name in list(arrays) if name.startswith(".state")}
        arrays |= {f".state{field}": state[f"population{field}"] for field in _FIELDS}
        job = replace(job, algorithm=FirstRveaCaPlus(job.algorithm.pop_size, state), padded=None)
    stepper = Stepper(job)
    run = fill(stepper.blank(is_started), arrays, job)
    if run is None:
        warnings.warn(
            f"{job.algorithm.name} has changed since the checkpoint was saved, so the points that it was "
            "waiting for are lost; ask for new ones.",
            stacklevel=2,
        )
    elif not isinstance(run, RunState) or stepper.goes_on(run):
        x = exact_points(job.problem, stepper.ask(run)[1])
        values = np.full((len(x), saved.ledger.values.shape[1]), np.nan)
        values[: len(answers)] = answers
        reasons = np.where(np.arange(len(x)) < len(answers), failure_reasons(values), "")
        saved.ledger.enter(
            {"id": saved.ledger.end + np.arange(len(x)), "x": x, "values": values, "reason": reasons}
        )
