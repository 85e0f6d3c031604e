"""What the folders of `rveaca run` and of a lab have in common, and reading one while its run goes on."""

import contextlib
import dataclasses
import itertools
import json
import os
from pathlib import Path
from typing import Any

import jax
import numpy as np

from rveaca_jax import define
from rveaca_jax.core import Algorithm, Problem
from rveaca_jax.files import RUN_FORMAT, SOLUTIONS_FILE, Designs, FilePath, load_object, software_versions
from rveaca_jax.host import legacy
from rveaca_jax.host._checkpoint import Checkpoint
from rveaca_jax.host._ledger import Ledger
from rveaca_jax.host._store import is_store
from rveaca_jax.host._tables import listed_rows, table


def checkpoint_in(folder: Path, seed: int | None = None) -> Path:
    """The record of a lab, or of one seed of `rveaca run`."""
    return legacy.named_as_before(folder / f"checkpoint{'' if seed is None else f'-{seed}'}.jsonl")


def read_ledger(path: Path) -> Ledger | None:
    """What a checkpoint holds now, without waiting for its writer. None for another kind of file."""
    saved = Checkpoint(path)
    if is_store(path):
        saved.read()
    return saved.ledger


def run_ledgers(folder: Path) -> list[Ledger]:
    """Those of a folder's seeds, in order."""
    ledgers = (read_ledger(checkpoint_in(folder, seed)) for seed in itertools.count())
    return list(itertools.takewhile(lambda ledger: ledger is not None, ledgers))  # type: ignore[arg-type]


def designs_in(path: FilePath) -> Designs | None:
    """The front so far of a lab, a checkpoint or a run under way, and the rows of which only a part is known.

    None for anything else, which `read_designs` reads: a run that has saved its solutions is just a table.
    """
    path = Path(path).expanduser()
    own = read_ledger(checkpoint_in(path) if path.is_dir() else path)
    ledgers = [own] if own is not None else []
    if own is None and path.is_dir():
        times = [file.stat().st_mtime_ns for file in path.glob("checkpoint-*")]
        is_saved = (path / SOLUTIONS_FILE).exists() and (path / SOLUTIONS_FILE).stat().st_mtime_ns >= max(
            times, default=0
        )
        ledgers = [] if is_saved else run_ledgers(path)
    if not ledgers:
        return None
    chosen = [np.r_[own.front(), (rows := listed_rows(own))[~own.settled[rows]]] for own in ledgers]
    if not any(own.done(rows).any() for own, rows in zip(ledgers, chosen, strict=True)):
        raise ValueError(f"{path} has no design with all its values yet; try again when some have been told.")
    columns, roles = table(ledgers, chosen, by_seed=own is None, by_means=True)
    sets = np.repeat(np.arange(len(ledgers)), list(map(len, chosen)))
    violation = np.nan_to_num(columns[roles.violation[0]]) if roles.violation else np.zeros(len(sets))
    return Designs(str(path), columns, roles, violation, np.arange(len(sets)), sets, roles.objectives)


def load_problem(source: str) -> Problem:
    """The problem that "file.py:name" names, or that the function or class of this name makes."""
    found = load_object(source)
    if callable(found) and (isinstance(found, type) or not define.is_pymoo(found)):
        with contextlib.suppress(TypeError):  # an objective function, which needs x, is reported below
            found = found()
    found = define.problem(found) if define.is_pymoo(found) else found
    if not isinstance(found, Problem):
        raise ValueError(f"{source} is not a problem; define it as rv.problem(fn, lower, upper).")
    return found


def seen_from(folder: Path, source: str) -> str:
    """ "file.py:name" with the file's path relative to `folder`, so that the two can move together."""
    file, _, name = source.rpartition(":")
    path = Path(file).expanduser().resolve()
    with contextlib.suppress(ValueError):  # it is on another drive
        path = Path(os.path.relpath(path, folder.resolve()))
    return f"{path.as_posix()}:{name}"


def file_of(folder: Path, source: str) -> Path:
    """The file of a source that is `seen_from` the folder."""
    return (folder.resolve() / source.rpartition(":")[0]).resolve()


def settings_bytes(source: str, problem: Problem, algorithm: Algorithm[Any], **more: Any) -> bytes:
    """A folder's settings.json."""
    names = problem.labels.objective_names(problem.n_obj)
    settings = {
        "rveaca_run_format": RUN_FORMAT,
        "problem": source,
        "name": problem.name,
        "n_obj": problem.n_obj,
        "n_var": problem.n_var,
        "variables": problem.labels.variable_names(problem.n_var),
        "objectives": names,
        "maximize": list(itertools.compress(names, problem.labels.maximize)),
        "algorithm": algorithm.name,
        "settings": {field.name: getattr(algorithm, field.name) for field in dataclasses.fields(algorithm)},
        **more,
        "precision": problem.lower.dtype.name,
        "device": jax.devices()[0].device_kind,
        "versions": software_versions(),
    }
    return json.dumps(settings, indent=2, default=_plain).encode() + b"\n"


def _plain(value: Any) -> Any:
    """A setting for JSON. A float32 goes by its shortest digits, so that 0.1 stays 0.1."""
    if isinstance(value, np.floating):
        return float(str(value))
    return value.tolist() if hasattr(value, "tolist") else str(value)
