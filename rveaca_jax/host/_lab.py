"""A lab's folder: `rveaca ask` hands out sheets from it, and `rveaca tell` takes them back."""

import contextlib
import dataclasses
import json
import os
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Self

import numpy as np

from rveaca_jax import algorithms
from rveaca_jax.files import (
    EVALUATIONS_FILE,
    ORIGINS,
    SETTINGS_FILE,
    SOLUTIONS_FILE,
    FilePath,
    Names,
    csv_bytes,
    described_table,
    read_rows,
    read_sheet,
    write_atomically,
    xlsx_bytes,
)
from rveaca_jax.host import _tables as tables
from rveaca_jax.host import legacy
from rveaca_jax.host._checkpoint import Checkpoint
from rveaca_jax.host._folder import checkpoint_in, file_of, load_problem, seen_from, settings_bytes
from rveaca_jax.host._ledger import ASKED, Heading, Ledger, change_of
from rveaca_jax.host._search import estimates
from rveaca_jax.host._session import Session
from rveaca_jax.host._sheets import Receipt
from rveaca_jax.host._store import DamagedRecordError, is_store
from rveaca_jax.run import Options, designs_of, with_computed_constraints

LAB_FORMAT = 2
TOLD_FOLDER = "told"
ESTIMATES_FILE = "estimates.csv"
_OWN_FILES = (SOLUTIONS_FILE, EVALUATIONS_FILE, SETTINGS_FILE, ESTIMATES_FILE)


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
    aspiration: Any = None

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
            return cls(
                source,
                **{f.name: ({"aspiration": None} | stored)[f.name] for f in dataclasses.fields(cls)[1:]},
            )
        except (KeyError, TypeError, IndexError, AttributeError):
            raise ValueError(f"{folder / SETTINGS_FILE} is damaged; restore it from a copy.") from None


def is_lab(folder: Path) -> bool:
    return _stored(folder) is not None


def _stored(folder: Path) -> Any:
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        return json.loads((folder / SETTINGS_FILE).read_bytes())["lab"]
    return None


@contextlib.contextmanager
def open_lab(
    folder: Path,
    revise: Callable[[LabPlan | None], LabPlan] | None = None,
    initial: str | None = None,
    may_be_new: bool = False,
) -> Iterator["Lab"]:
    """The lab, which nobody else changes meanwhile. `revise` makes today's plan from its own, or None."""
    if not may_be_new or is_lab(folder):
        LabPlan.stored_in(folder)
    elif folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file; give --out a folder.")
    saved, was_there = Checkpoint(path := checkpoint_in(folder)), folder.exists()
    try:
        with saved.turn():
            if is_store(path):
                saved.read()
            plan = LabPlan.stored_in(folder) if is_lab(folder) else None
            for name in () if plan else _OWN_FILES:
                if os.path.lexists(folder / name):
                    raise ValueError(f"{folder} already holds {name}; give --out a new folder.")
            if plan:  # the record is written first, so it may be ahead
                plan = dataclasses.replace(plan, max_evals=max(plan.max_evals, saved.run.get("max_evals", 0)))
            plan = revise(plan) if revise else plan
            assert plan is not None
            yield Lab(folder, plan, saved, initial)
    except DamagedRecordError:
        raise DamagedRecordError(
            f"{path} is damaged. Rename it and repeat this command, which then rebuilds the lab from its "
            f"{EVALUATIONS_FILE}; every sheet that was told is also in {folder / TOLD_FOLDER}."
        ) from None
    finally:
        if not was_there and not path.exists():
            with contextlib.suppress(OSError):
                path.with_name(f".{path.name}.lock").unlink(missing_ok=True)
                folder.rmdir()


class Lab:
    """The checkpoint is the record. The tables beside it are written from it, and read only if it is lost."""

    def __init__(self, folder: Path, plan: LabPlan, saved: Checkpoint, initial: FilePath | None) -> None:
        self.folder, self.plan = folder, plan
        if is_lab(folder) and not Path(file := plan.source.rpartition(":")[0]).expanduser().exists():
            raise ValueError(
                f"The problem's file {file} is gone; name it again: rveaca ask file.py:problem --out "
                f"{folder}."
            )
        self.problem = load_problem(plan.source)
        self.algorithm = algorithms.get(plan.algorithm, **plan.settings)
        if not checkpoint_in(folder).exists() and (folder / EVALUATIONS_FILE).exists():
            saved.ledger = self._rebuilt_ledger()
        initial = initial or legacy.initial_of_lab(folder, checkpoint_in(folder))
        options = Options(initial=initial, aspiration=plan.aspiration)
        self._session = Session(plan.seed, self.problem, self.algorithm, plan.max_evals, options, saved)
        self.ledger = self._session.ledger
        self._save_settings()

    def ask(self, sheet: Path) -> np.ndarray:
        """Write the next sheet, and return its ids. If there are none, the run is over."""
        self._check_replaceable(sheet)
        ids = self._session.ask(self.plan.count, rounds=True)
        self._session.save()
        self._save_tables(with_estimates=self.problem.noisy and self.ledger.done().sum() > 1)
        if len(ids):
            columns = tables.sheet(self.ledger, ids, not self.problem.computes_constraints)
            rows = [list(columns), *zip(*(column.tolist() for column in columns.values()), strict=True)]
            write_atomically(sheet, xlsx_bytes(rows) if sheet.suffix.lower() == ".xlsx" else csv_bytes(rows))
        return ids

    def tell(self, sheet: str, correct: bool, decimal: str | None) -> Receipt:
        """Take a sheet in, wholly or not at all. Its copy comes first, so no told sheet lacks one."""
        table = read_sheet(sheet, self.problem, decimal)
        change, receipt = self._session.read_sheet(table, correct)
        if len(change["id"]):
            file, copies = Path(table.source).expanduser(), sorted((self.folder / TOLD_FOLDER).glob("[!.]*"))
            if not copies or copies[-1].read_bytes() != file.read_bytes():
                write_atomically(
                    self.folder / TOLD_FOLDER / f"{len(copies) + 1:03}-{file.name}", file.read_bytes()
                )
            self._session.record(change)
        self._save_tables()
        return receipt

    def _check_replaceable(self, sheet: Path) -> None:
        if sheet.suffix.lower() not in (".csv", ".xlsx"):
            raise ValueError(f"A sheet is a .csv or .xlsx file, not {sheet.name}.")
        if sheet.resolve().parent == self.folder.resolve() and sheet.name in _OWN_FILES:
            raise ValueError(f"{sheet} is one of the lab's own files; give the sheet another name.")
        if not os.path.lexists(sheet):
            return
        with contextlib.suppress(ValueError), warnings.catch_warnings(action="ignore"):
            table = read_sheet(sheet, self.problem)
            is_a_sheet = (names := Names.of(self.problem)).id in names.columns_in(table)
            if is_a_sheet and not len(self._session.read_sheet(table)[0]["id"]):
                return
        raise ValueError(
            f"{sheet} holds something that has not been told; tell it first, or give --sheet another name."
        )

    def _rebuilt_ledger(self) -> Ledger:
        problem, file = self.problem, self.folder / EVALUATIONS_FILE
        table, names = read_sheet(file, problem), Names.of(problem)
        rows = read_rows(table, problem, lambda _, ids: np.full((len(ids), problem.n_var), np.nan))
        if np.isnan(rows.ids).any() or len(np.unique(rows.ids)) < len(rows.ids):
            raise ValueError(f"{file} must have another id in each row; correct it.")
        rows, column = rows.take(np.argsort(rows.ids)), names.columns_in(table).get(names.origin)
        origins = [ASKED] * len(rows.x) if column is None or rows.table is None else rows.table.text(column)
        ledger = Ledger(Heading.of(problem))
        ledger.enter(
            legacy.earlier_rows(problem, None if np.any(rows.ids < 0) else legacy.initial_of_lab(self.folder))
        )
        rows = rows._replace(values=with_computed_constraints(problem, rows.x, rows.values))
        origins = [origin if origin in ORIGINS else ASKED for origin in origins]
        ledger.enter(change_of(problem, rows, rows.ids.astype(int), origins))
        warnings.warn(f"The lab's record is rebuilt from the {len(rows.x):,} rows of {file}.", stacklevel=1)
        return ledger

    def _save_settings(self) -> None:
        plan, (file, _, name) = self.plan, self.plan.source.rpartition(":")
        sources = [seen_from(self.folder, plan.source), f"{Path(file).expanduser().resolve()}:{name}"]
        stored = {"format": LAB_FORMAT, "sources": sources} | dataclasses.asdict(plan)
        del stored["source"]
        data = settings_bytes(sources[0], self.problem, self.algorithm, max_evals=plan.max_evals, lab=stored)
        _write_if_changed(self.folder / SETTINGS_FILE, data)

    def _save_tables(self, with_estimates: bool = False) -> None:
        solutions = tables.table([self.ledger], [tables.solution_rows(self.ledger)], by_means=True)
        files = tables.evaluation_files([self.ledger]) | described_table(SOLUTIONS_FILE, *solutions)
        if with_estimates:  # the means flatter the luckiest; these take the algorithm, which `tell` is spared
            session, has_models = self._session, self.algorithm.has_models
            result = (
                estimates(session.job, self.ledger) if has_models else session.result(lists_evaluations=False)
            )
            designs = designs_of(result, with_ids=True)
            files |= described_table(ESTIMATES_FILE, designs.columns, designs.roles)
        for name, data in files.items():
            try:
                _write_if_changed(self.folder / name, data)
            except OSError as error:
                warnings.warn(
                    f"{self.folder / name} could not be written ({error.strerror}); close it if it is open. "
                    "All that was told is saved.",
                    stacklevel=1,
                )


def _write_if_changed(path: Path, data: bytes) -> None:
    if not (path.is_file() and path.read_bytes() == data):
        write_atomically(path, data)
