"""A lab's folder: `rveaca ask` hands out sheets from it, and `rveaca tell` takes them back."""

import contextlib
import dataclasses
import json
import os
import warnings
from pathlib import Path
from typing import Any, Self

import numpy as np

from rveaca_jax import algorithms
from rveaca_jax.core import Problem
from rveaca_jax.files import (
    SETTINGS_FILE,
    SOLUTIONS_FILE,
    csv_bytes,
    described_table,
    write_atomically,
    xlsx_bytes,
)
from rveaca_jax.folders._evaluations import EVALUATIONS_FILE, evaluation_files
from rveaca_jax.folders._plan import file_of, load_problem, seen_from, settings_bytes
from rveaca_jax.host import Receipt, Session, read_sheet
from rveaca_jax.run import starting_values, tabulated

LAB_FORMAT = 1
CHECKPOINT_FILE, INITIAL_FILE, SHEET_FILE, TOLD_FOLDER = "checkpoint.npz", "initial.csv", "todo.csv", "told"
_OWN_FILES = (SOLUTIONS_FILE, EVALUATIONS_FILE, INITIAL_FILE, SETTINGS_FILE, CHECKPOINT_FILE)


@dataclasses.dataclass(frozen=True)
class LabPlan:
    """What a lab remembers of the command line.

    Attributes:
        source: "file.py:name", as seen from the working folder.
        settings: what the algorithm is made with.
        count: the rows of a sheet.
    """

    source: str
    algorithm: str
    settings: dict[str, Any]
    max_evals: int
    count: int
    seed: int

    @classmethod
    def stored_in(cls, folder: Path) -> Self:
        stored = _stored(folder)
        if stored is None:
            raise ValueError(
                f"{folder} is not the folder of a lab; start one with rveaca ask file.py:problem --out "
                f"{folder}."
            )
        try:
            if stored["format"] > LAB_FORMAT:
                raise ValueError(f"{folder} has the newer lab format {stored['format']}; upgrade rveaca-jax.")
            # The folder may have moved with the problem's file, or without it.
            files = [file_of(folder, source) for source in stored["sources"]]
            source = f"{next(filter(Path.exists, files), files[0])}:{stored['sources'][0].rpartition(':')[2]}"
            return cls(source, **{f.name: stored[f.name] for f in dataclasses.fields(cls)[1:]})
        except (KeyError, TypeError, IndexError, AttributeError):
            raise ValueError(f"{folder / SETTINGS_FILE} is damaged; restore it from a copy.") from None


def is_lab(folder: Path) -> bool:
    return _stored(folder) is not None


def _stored(folder: Path) -> Any:
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        return json.loads((folder / SETTINGS_FILE).read_bytes())["lab"]
    return None


class Lab:
    """The checkpoint is the record. The tables beside it are written from it, and never read."""

    def __init__(self, folder: Path, plan: LabPlan, initial: str | None = None) -> None:
        self.folder, self.plan = folder, plan
        is_new = not is_lab(folder)
        if is_new and folder.exists() and not folder.is_dir():
            raise ValueError(f"{folder} is a file; give --out a folder.")
        for name in _OWN_FILES if is_new else ():
            if os.path.lexists(folder / name):
                raise ValueError(f"{folder} already holds {name}; give --out a new folder.")
        if not is_new and not (folder / CHECKPOINT_FILE).exists() and (folder / TOLD_FOLDER).exists():
            raise ValueError(
                f"{folder} has lost its {CHECKPOINT_FILE}; restore it, or start a new lab with --initial "
                f"{folder / EVALUATIONS_FILE}."
            )
        if not Path(file := plan.source.rpartition(":")[0]).expanduser().exists() and not is_new:
            raise ValueError(
                f"The problem's file {file} is gone; name it again: rveaca ask file.py:problem --out "
                f"{folder}."
            )
        self.problem = load_problem(plan.source)
        self.algorithm = algorithms.get(plan.algorithm, **plan.settings)
        if initial is None and (folder / INITIAL_FILE).exists():
            initial = str(folder / INITIAL_FILE)
        self._initial = starting_values(initial, self.problem)
        x, f, g = self._initial
        rows = x if f is None else (x, f) if g is None else (x, f, g)
        self._session = Session.of(
            plan.seed, self.problem, self.algorithm, plan.max_evals, rows, folder / CHECKPOINT_FILE
        )
        self.ledger = self._session.ledger

    def ask(self, sheet: Path) -> np.ndarray:
        """Write the next sheet, and return its ids. If there are none, the run is over."""
        self._check_replaceable(sheet)
        columns = self._session.sheet(self.plan.count)
        ids = next(iter(columns.values()))
        self._save()
        if len(ids):
            rows = [list(columns), *zip(*(column.tolist() for column in columns.values()), strict=True)]
            write_atomically(sheet, xlsx_bytes(rows) if sheet.suffix.lower() == ".xlsx" else csv_bytes(rows))
        return ids

    def tell(self, sheet: str, correct: bool, decimal: str | None) -> Receipt:
        """Take a sheet in, and keep a copy of it for the sake of its notes."""
        table = read_sheet(sheet, self.problem, decimal)
        receipt = self._session.enter(table, correct)
        copies = {}
        if receipt.new or receipt.corrected:
            number, file = (
                len(list((self.folder / TOLD_FOLDER).glob("*"))) + 1,
                Path(table.source).expanduser(),
            )
            copies[f"{TOLD_FOLDER}/{number:03}-{file.name}"] = file.read_bytes()
        self._save(copies)
        return receipt

    def _check_replaceable(self, sheet: Path) -> None:
        if sheet.suffix.lower() not in (".csv", ".xlsx"):
            raise ValueError(f"A sheet is a .csv or .xlsx file, not {sheet.name}.")
        if sheet.resolve().parent == self.folder.resolve() and sheet.name in _OWN_FILES:
            raise ValueError(f"{sheet} is one of the lab's own files; give the sheet another name.")
        if not os.path.lexists(sheet):
            return
        with contextlib.suppress(ValueError), warnings.catch_warnings(action="ignore"):
            if self._session.knows(read_sheet(sheet, self.problem)):
                return
        raise ValueError(
            f"{sheet} holds something that has not been told; tell it first, or give --sheet another name."
        )

    def _save(self, copies: dict[str, bytes] | None = None) -> None:
        plan, folder = self.plan, self.folder
        file, _, name = plan.source.rpartition(":")
        sources = [seen_from(folder, plan.source), f"{Path(file).expanduser().resolve()}:{name}"]
        stored = {"format": LAB_FORMAT, "sources": sources} | dataclasses.asdict(plan)
        del stored["source"]
        files = {
            SETTINGS_FILE: settings_bytes(
                sources[0], self.problem, self.algorithm, max_evals=plan.max_evals, lab=stored
            )
        }
        if self._initial[0] is not None and not (folder / INITIAL_FILE).exists():
            files = {INITIAL_FILE: _initial_bytes(self.problem, *self._initial)} | files
        for name, data in files.items():
            _write_if_changed(folder / name, data)
        self._session.save()
        for name, data in (self._tables() | (copies or {})).items():
            try:
                _write_if_changed(folder / name, data)
            except OSError as error:
                warnings.warn(
                    f"{folder / name} could not be written ({error.strerror}); close it if it is open. All "
                    "that was told is saved.",
                    stacklevel=1,
                )

    def _tables(self) -> dict[str, bytes]:
        told, best = self._session.evaluations(), self._session.non_dominated()
        violation = best.violation if best.constrained else None
        solutions = tabulated(self.problem.labels, best.x, best.f, violation, best.g, ids=best.ids)  # type: ignore[arg-type]
        return evaluation_files(self.problem, [told], by_seed=False) | described_table(
            SOLUTIONS_FILE, *solutions
        )


def _initial_bytes(problem: Problem, x: np.ndarray, f: np.ndarray | None, g: np.ndarray | None) -> bytes:
    violation = None if g is None else np.maximum(g, 0).sum(axis=1)
    each = g if g is not None and g.shape[1] == problem.n_constraints else None
    columns, roles = tabulated(
        problem.labels, x, np.zeros((len(x), problem.n_obj)) if f is None else f, violation, each
    )
    return described_table(
        INITIAL_FILE, {n: columns[n] for n in roles.variables} if f is None else columns, roles
    )[INITIAL_FILE]


def _write_if_changed(path: Path, data: bytes) -> None:
    if not (path.is_file() and path.read_bytes() == data):
        write_atomically(path, data)
