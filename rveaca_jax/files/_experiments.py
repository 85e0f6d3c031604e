"""Tables of experiments as people keep them: with failures, notes, and values that are still to come."""

import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rveaca_jax.core import RETURNED_NAN, Labels, Problem
from rveaca_jax.files._numbers import is_blank, parse_number
from rveaca_jax.files._read import FilePath, read_table
from rveaca_jax.files._table import Table

EVALUATIONS_FILE = "evaluations.csv"
STATES = ("waiting", "partly known", "done", "failed")
ORIGINS = ("asked", "edited", "own", "initial")
"""Proposed by us; proposed, and run with other settings; a person's own experiment; a starting row."""

_FAILED = re.compile(r"\s*(fail|error)", re.IGNORECASE)
_TO_COME = re.compile(r"pending|waiting|running|in progress|tb[acd]|to ?do|\?+", re.IGNORECASE)
_NOT_FAILED = ("", "no", "n", "false", "0", "0.0", "-", "ok", "nan")
_MARKS = ("x", "y", "yes", "true", "1", "1.0")


class Names(NamedTuple):
    """A sheet's columns. Ours give way to a variable or objective of the same name."""

    variables: tuple[str, ...]
    objectives: tuple[str, ...]
    constraints: tuple[str, ...]
    id: str
    violation: str
    feasible: str
    failed: str
    state: str
    origin: str

    @classmethod
    def of(cls, problem: Problem) -> "Names":
        return cls.sized(problem.labels, problem.n_var, problem.n_obj, problem.n_constraints)

    @classmethod
    def sized(cls, labels: Labels, n_var: int, n_obj: int, n_constraints: int) -> "Names":
        own = labels.variable_names(n_var), labels.objective_names(n_obj)
        taken = {*own[0], *own[1]}

        def free(name: str) -> str:
            return free(name + "_") if name in taken else name

        return cls(*own, tuple(free(f"g{i + 1}") for i in range(n_constraints)), *map(free, cls._fields[3:]))

    @property
    def all(self) -> tuple[str, ...]:
        return *self.variables, *self.objectives, *self.constraints, *self[3:]

    def columns_in(self, table: Table) -> dict[str, int]:
        found = zip(self.all, table.match(self.all), strict=True)
        return {name: column for name, column in found if column is not None}


class Rows(NamedTuple):
    """What somebody says about n experiments, in float64. NaN stands for what is not said.

    Attributes:
        x: (n, D) the settings.
        values: (n, M + C) objectives in the user's signs, then constraints.
        reasons: (n,) why each row has failed; "" if it has not.
        summed: (n,) whether its constraints are known only as a total violation, which the first one holds.
        notes: (n,) {column: text}.
        ids: (n,) floats.
        table: the same rows, to say where one stands.
    """

    x: Any
    values: Any
    reasons: np.ndarray
    summed: np.ndarray
    notes: np.ndarray
    ids: np.ndarray
    table: Table | None = None

    @classmethod
    def of(cls, x: Any, values: Any, reasons: Any = "", summed: Any = False, table: Any = None) -> "Rows":
        n = len(x)
        notes, ids = np.full(n, {}, object), np.full(n, np.nan)
        return cls(x, values, np.full(n, reasons, object), np.full(n, summed), notes, ids, table)

    @property
    def settled(self) -> np.ndarray:
        """(n,) the rows that are done or have failed."""
        return (self.reasons != "") | ~np.isnan(self.values).any(axis=1)

    def take(self, rows: np.ndarray) -> "Rows":
        return Rows(*(column[rows] for column in self[:-1]), self.table and self.table.take(rows))  # type: ignore[call-arg,index]

    def place(self, row: int) -> str:
        return f"Row {row} of initial" if self.table is None else self.table.place(row)


def failure_reasons(values: np.ndarray) -> np.ndarray:
    """(n,) for values (n, K) that come as a whole, so that a NaN among them is a failure."""
    return np.array(["", RETURNED_NAN], object)[(~np.isfinite(values).all(axis=1)).view(np.int8)]


def read_sheet(path: FilePath, problem: Problem, decimal: str | None = None) -> Table:
    labels = [label for _, own in problem.labels.categories for label in own]
    return read_table(path, decimal=decimal, expected=Names.of(problem).all, labels=labels)


def read_rows(
    table: Table, problem: Problem, asked: Callable[[Table, np.ndarray], Any] | None = None
) -> Rows:
    """What a table says, or an error that names the line. Titles, units and other remarks are left out.

    Args:
        asked: for a sheet that was handed out, (table, ids) -> (n, D) each row's settings so far.
            Without it the ids are somebody else's, and count as a note.
    """
    if not table.names:
        raise ValueError(
            f"{table.source} has no header; keep the first row of the sheet that was handed out."
        )
    names = Names.of(problem)
    columns = names.columns_in(table)
    measured = [*names.objectives, *names.constraints, *[names.violation] * bool(names.constraints)]
    told = [
        name
        for name in measured[: problem.n_obj if problem.computes_constraints else None]
        if name in columns
    ]
    _check_columns(table, names, columns, problem.computes_constraints)
    value_columns = [columns[name] for name in told]
    x_columns = [columns[name] for name in names.variables if name in columns]
    id_columns = [columns[names.id]] if asked and names.id in columns else []
    labels = {
        columns[name]: own for i, own in problem.labels.categories if (name := names.variables[i]) in columns
    }
    telling = table.cells[:, [*id_columns, *value_columns, *(c for c in x_columns if c not in labels)]]
    is_row = np.array([any(map(_is_number, row)) for row in telling], bool)
    if len(labels) == problem.n_var:  # then an experiment need not have any number
        is_row |= (table.cells[:, x_columns] != "").all(axis=1)
    table = table.take(is_row)

    notes = _notes(table, names, columns, id_columns)
    marks = table.text(columns[names.failed]) if names.failed in columns else [""] * len(notes)
    cells, reasons = table.cells.copy(), np.full(len(notes), "", object)
    for row, (mark, note) in enumerate(zip(marks, notes, strict=True)):
        reasons[row] = _failure(table, row, value_columns, mark, note, is_sheet=asked is not None)
        cells[row, value_columns] = [
            c if _is_number(c) or c[:1] == "=" else "" for c in cells[row, value_columns]
        ]

    present, ids = np.isin(names.variables, list(columns)), np.full(len(cells), np.nan)
    x = np.full((len(cells), problem.n_var), np.nan)
    if asked and id_columns:
        ids[:] = [_id(table, row, id_columns[0]) for row in range(len(cells))]
        x = asked(table, ids)
    for column, before in zip(x_columns, x[:, present].T, strict=True):
        # Settings that are as we wrote them say nothing about the decimal mark of what was typed.
        is_same = [
            parse_number(cell, ".") == value for cell, value in zip(cells[:, column], before, strict=True)
        ]
        cells[np.array(is_same, bool) & (column not in labels), column] = ""
    numbers = replace(table, cells=cells).numbers([*x_columns, *value_columns], labels, allow_missing=True)
    used = numbers[:, : len(x_columns)]
    x[:, present] = np.where(np.isnan(used) | are_same(used, x[:, present]), x[:, present], used)
    for row, column in np.argwhere(np.isnan(x))[:1]:
        also = "the id is missing, and so is" if asked else "there is no value for"
        raise ValueError(
            f"{table.place(row)}: {also} {names.variables[column]}; fill it in or delete the row."
        )

    values = np.full((len(x), len(measured)), np.nan)
    values[:, np.isin(measured, told)] = numbers[:, len(x_columns) :]
    summed = np.zeros(len(x), bool)
    if names.constraints:
        values, total = values[:, :-1], values[:, -1]
        summed = np.isnan(values[:, problem.n_obj :]).any(axis=1) & ~np.isnan(total)
        values[summed, problem.n_obj :] = np.pad(
            total[summed, None], ((0, 0), (0, problem.n_constraints - 1))
        )
    return Rows(x, values, reasons, summed, notes, ids, table)


def are_same(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Equal but for a spreadsheet's fifteen digits."""
    return np.isclose(a, b, rtol=1e-14, atol=0, equal_nan=True)


def _check_columns(table: Table, names: Names, columns: dict[str, int], knows_constraints: bool) -> None:
    """A column may be left out, but not beside one that looks like it under another name."""
    spare = [i for i in range(table.width) if i not in columns.values() and table.has_numbers(i)]
    wanted = [
        *names.objectives,
        *(() if knows_constraints or names.violation in columns else names.constraints),
    ]
    if spare or not any(name in columns for name in (*wanted, names.failed)):
        table.require(wanted, [name for name in names.all if name not in wanted])
    if spare and (missing := [name for name in names.variables if name not in columns]):
        warnings.warn(
            f"{table.source} has no column {missing[0]}, so it counts as set as asked. If the column "
            f"{table.names[spare[0]]!r} holds it, rename that and tell the sheet again as a correction.",
            stacklevel=2,
        )


def _notes(table: Table, names: Names, columns: dict[str, int], id_columns: list[int]) -> np.ndarray:
    """(n,) the text in all columns but ours. A person's own "state" or "origin" is a note too."""
    ours = {columns.get(names.state): STATES, columns.get(names.origin): ORIGINS}
    read = {*id_columns, *(column for name, column in columns.items() if name != names.id)} - {*ours}
    notes = np.array([{} for _ in table.cells], object)
    for column in (column for column in range(table.width) if column not in read):
        name = table.names[column] if column < len(table.names) else ""
        for note, text in zip(notes, table.text(column), strict=True):
            if text and text not in ours.get(column, ()):
                note[name if name and name not in note else f"column {column + 1}"] = text
    return notes


def _failure(
    table: Table, row: int, value_columns: Sequence[int], mark: str, notes: dict[str, str], is_sheet: bool
) -> str:
    """Why a row has failed, in the user's words; "" if it has not."""
    cells = {column: table.cells[row, column] for column in value_columns}
    words = {c: cell for c, cell in cells.items() if cell and cell[0] != "=" and not _is_number(cell)}
    if mark.casefold() in _MARKS:
        return "failed, by a mark"
    if mark.casefold() not in _NOT_FAILED:
        # The empty column invites notes, which must not throw a row's values away.
        if is_sheet and cells and all(map(_is_number, cells.values())) and not _FAILED.match(mark):
            raise ValueError(
                f"{table.place(row)} has all its values, but also {mark!r:.40} under failed; move that to a "
                'column of notes or, if the experiment has failed, begin it with "failed".'
            )
        return mark
    for cell in words.values():
        if _FAILED.match(cell) or is_blank(cell) or _number(cell) is not None:
            return str(cell)
    for column, cell in words.items():
        if not _TO_COME.fullmatch(cell):
            raise ValueError(
                f"{table.place(row)}: {table.names[column]} is {cell!r:.40}, which is not a number; write "
                'the number alone, "pending" or "failed".'
            )
    said = (note for note in notes.values() if note.casefold().startswith("failed"))
    return "" if any(cells.values()) else next(said, "")


def _id(table: Table, row: int, column: int) -> float:
    if not (cell := table.cells[row, column]):
        return np.nan
    if not _is_number(cell):
        raise ValueError(
            f"{table.place(row)}: the id {cell!r:.40} is not a number; correct it, or leave it empty for an "
            "experiment of your own."
        )
    return _number(cell) or 0


def _number(cell: str) -> float | None:
    return next((value for mark in ".," if (value := parse_number(cell, mark)) is not None), None)


def _is_number(cell: str) -> bool:
    return bool(cell) and (value := _number(cell)) is not None and abs(value) < np.inf
