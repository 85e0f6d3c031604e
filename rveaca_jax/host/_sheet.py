"""Sheets of experiments: the table that goes out, and what people bring back."""

import re
import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rveaca_jax.core import Problem
from rveaca_jax.files import FilePath, Table, is_blank, parse_number, read_table
from rveaca_jax.host._exact import exact_bounds
from rveaca_jax.host._ledger import Ledger
from rveaca_jax.run import check_inside, tabulated

_FAILED = re.compile(r"\s*(fail|error)", re.IGNORECASE)
_NOT_FAILED = ("", "no", "n", "false", "0", "0.0", "-", "ok", "nan")
_MARKS = ("x", "y", "yes", "true", "1", "1.0")
_MARKED = "failed, by a mark"
_SPREADSHEET_ROUNDING = 1e-14


class Names(NamedTuple):
    """A sheet's columns. Ours give way to a variable or objective of the same name."""

    id: str
    variables: tuple[str, ...]
    objectives: tuple[str, ...]
    constraints: tuple[str, ...]
    violation: str
    failed: str

    @classmethod
    def of(cls, problem: Problem) -> "Names":
        own = problem.labels.variable_names(problem.n_var), problem.labels.objective_names(problem.n_obj)

        def free(name: str) -> str:
            return free(name + "_") if name in own[0] + own[1] else name

        constraints = tuple(free(f"g{i + 1}") for i in range(problem.n_constraints))
        return cls(free("id"), *own, constraints, free("violation"), free("failed"))

    @property
    def all(self) -> tuple[str, ...]:
        return *self.variables, *self.objectives, *self.constraints, self.id, self.violation, self.failed


class Entries(NamedTuple):
    """The rows of a sheet that have an outcome.

    Attributes:
        table: those rows, to say where one stands.
        x: (n, D) the settings that were used.
        values: (n, M + C), NaN for a failed row.
        summed: whether the constraints came as their total violation.
    """

    table: Table
    ids: np.ndarray
    x: np.ndarray
    values: np.ndarray
    reasons: list[str]
    summed: bool


def blank_sheet(problem: Problem, ledger: Ledger, ids: np.ndarray) -> dict[str, np.ndarray]:
    """The columns for these rows of the ledger, with None where a value is wanted."""
    names, x = Names.of(problem), ledger.x[ids - ledger.first]
    shown = tabulated(problem.labels, x, np.zeros((len(x), problem.n_obj)))[0]
    wanted = {name: np.full(len(x), None) for name in (*names.objectives, *names.constraints, names.failed)}
    return {names.id: ids} | {name: shown[name] for name in names.variables} | wanted


def read_sheet(path: FilePath, problem: Problem, decimal: str | None = None) -> Table:
    labels = [label for _, own in problem.labels.categories for label in own]
    table = read_table(path, decimal=decimal, expected=Names.of(problem).all, labels=labels)
    if not table.names:
        raise ValueError(
            f"{table.source} has no header; keep the first row of the sheet that was handed out."
        )
    return table


def columns_of(table: Table, problem: Problem) -> dict[str, int]:
    names = Names.of(problem).all
    return {
        name: column for name, column in zip(names, table.match(names), strict=True) if column is not None
    }


def read_entries(table: Table, problem: Problem, ledger: Ledger) -> Entries:
    """What a sheet with ids says, or an error that names the line. Rows without values are left out."""
    names, columns = Names.of(problem), columns_of(table, problem)
    summed = bool(names.constraints) and names.violation in columns and not {*names.constraints} <= {*columns}
    measured = [*names.objectives, *([names.violation] if summed else names.constraints)]
    id_column, *value_columns = table.require(
        [names.id, *measured], [n for n in names.all if n not in (names.id, *measured)]
    )
    _warn_of_lost_variables(table, names, columns)

    reasons = [_failure(row, value_columns, columns, names) for row in table.cells]
    has_outcome = [
        bool(reason) or any(row[value_columns]) for row, reason in zip(table.cells, reasons, strict=True)
    ]
    kept = [
        i for i in np.flatnonzero(has_outcome) if not _is_remark(table.cells[i, [id_column, *value_columns]])
    ]
    table, reasons = table.take(np.array(kept, int)), [reasons[i] for i in kept]
    ids = np.array([_id(table, row, id_column, ledger) for row in range(len(kept))], int)

    present = [i for i, name in enumerate(names.variables) if name in columns]
    x_columns, x = [columns[names.variables[i]] for i in present], ledger.x[ids - ledger.first]
    labels = {columns[names.variables[i]]: own for i, own in problem.labels.categories if i in present}
    cells, is_failed = table.cells.copy(), np.array([bool(reason) for reason in reasons], bool)
    _refuse_notes_as_failures(table, reasons, value_columns, names)
    cells[np.ix_(is_failed, np.array(value_columns))] = ""
    for i, column in zip(present, x_columns, strict=True):
        # Settings that are as we wrote them say nothing about the decimal mark of what was typed.
        as_asked = [
            parse_number(cell, ".") == value for cell, value in zip(cells[:, column], x[:, i], strict=True)
        ]
        cells[np.array(as_asked, bool) & (column not in labels), column] = ""
    _refuse_words(table, cells, value_columns)
    numbers = replace(table, cells=cells).numbers([*x_columns, *value_columns], labels, allow_missing=True)
    used, values = np.split(numbers, [len(present)], axis=1)
    for row, at in np.argwhere(np.isnan(values) & ~is_failed[:, None])[:1]:
        raise ValueError(
            f"{table.place(row)}: {measured[at]} is empty; fill it in, mark the row as failed, or leave all "
            "its values empty until it is done."
        )
    x[:, present] = np.where(np.isnan(used) | are_same(used, x[:, present]), x[:, present], used)
    check_inside(x, problem, table)
    values = np.pad(values, ((0, 0), (0, ledger.values.shape[1] - len(measured))))
    values[~np.isfinite(values).all(axis=1)] = np.nan
    return Entries(table, ids, np.clip(x, *exact_bounds(problem)), values, reasons, summed)


def are_same(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.isclose(a, b, rtol=_SPREADSHEET_ROUNDING, atol=0, equal_nan=True)


def _failure(cells: np.ndarray, value_columns: list[int], columns: dict[str, int], names: Names) -> str:
    """Why a row has failed, in the user's words; "" if it has not."""
    if names.failed in columns and (mark := cells[columns[names.failed]]).casefold() not in _NOT_FAILED:
        return _MARKED if mark.casefold() in _MARKS else str(mark)
    for cell in filter(None, cells[value_columns]):
        if _FAILED.match(cell) or is_blank(cell):
            return str(cell)
    if any(cells[value_columns]):
        return ""
    notes = (cell for column, cell in enumerate(cells) if column not in columns.values())
    return next((str(note) for note in notes if note.casefold().startswith("failed")), "")


def _is_remark(cells: np.ndarray) -> bool:
    """Whether a row is without any number where its id and values would be, as a row of units is."""
    return all(_number(cell) is None or is_blank(cell) for cell in cells)


def _number(cell: str) -> float | None:
    return next((value for mark in ".," if (value := parse_number(cell, mark)) is not None), None)


def _id(table: Table, row: int, column: int, ledger: Ledger) -> int:
    cell = table.cells[row, column]
    number = _number(cell)
    if number is None or number % 1 != 0 or not ledger.first <= number < ledger.end:
        fault = f"nobody has asked for the id {cell:.40}" if cell else "the id is missing"
        known = f"ids so far are {ledger.first} to {ledger.end - 1}" if len(ledger) else "ask first"
        raise ValueError(f"{table.place(row)}: {fault} ({known}); correct it or delete the row.")
    return int(number)


def _refuse_notes_as_failures(
    table: Table, reasons: list[str], value_columns: list[int], names: Names
) -> None:
    """The empty last column invites notes, which must not throw a row's values away."""
    for row, reason in enumerate(reasons):
        is_complete = not any(
            _number(cell) is None or is_blank(cell) for cell in table.cells[row, value_columns]
        )
        if reason and is_complete and not _FAILED.match(reason):
            raise ValueError(
                f"{table.place(row)} has all its values, but also {reason!r:.40} under {names.failed}; move "
                "that "
                'to a column of notes or, if the experiment has failed, begin it with "failed".'
            )


def _refuse_words(table: Table, cells: np.ndarray, value_columns: list[int]) -> None:
    for row, at in np.ndindex(len(cells), len(value_columns)):
        cell: Any = cells[row, value_columns[at]]
        if cell and cell[0] != "=" and _number(cell) is None:
            raise ValueError(
                f"{table.place(row)}: {table.names[value_columns[at]]} is {cell!r:.40}, which is not a "
                "number; "
                'write the number alone, or "failed".'
            )


def _warn_of_lost_variables(table: Table, names: Names, columns: dict[str, int]) -> None:
    missing = [name for name in names.variables if name not in columns]
    spare = [i for i in range(table.width) if i not in columns.values() and table.has_numbers(i)]
    if missing and spare:
        warnings.warn(
            f"{table.source} has no column {missing[0]}, so it counts as set as asked. If the column "
            f"{table.names[spare[0]]!r} holds it, rename that and tell the sheet again as a correction.",
            stacklevel=2,
        )
