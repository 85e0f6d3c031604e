"""The cells of a table, and their meaning as numbers."""

import dataclasses
import difflib
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from rveaca_jax.core import known_name
from rveaca_jax.files._csv import from_text_cell
from rveaca_jax.files._names import label_finder, match_names
from rveaca_jax.files._numbers import decimal_mark, is_blank, is_number, parse_number

MOST_LABELS = 50  # a column of numbers with more distinct cells is no list of labels


@dataclasses.dataclass(frozen=True)
class Table:
    """The cells of a file. They become numbers on request, so columns that nobody wants may hold anything.

    Attributes:
        names: the header, or () if there is none.
        cells: (n, W) strings, or numbers if the file was binary.
        lines: (n,) where each row stands in the file.
        sets: (n,) which set each row belongs to.
        delimiter: empty unless the file was text.
        header_is_comment: whether the names come from a comment, which may be a mere title.
    """

    source: str
    names: tuple[str, ...]
    cells: np.ndarray
    lines: np.ndarray
    sets: np.ndarray
    delimiter: str = ""
    decimal: str | None = None
    header_line: int = 0
    header_is_comment: bool = False

    @property
    def width(self) -> int:
        return int(self.cells.shape[1])

    def match(self, names: Sequence[str]) -> list[int | None]:
        """The column of each name, or None. Ask for all names at once, so that no column serves two.

        Letter case, spaces, units in brackets and Optuna's prefixes do not matter. A tie is an error.
        """
        return match_names(self.names, names, self.source)

    def require(self, names: Sequence[str], others: Sequence[str] = ()) -> list[int]:
        """The column of each name, or an error. The columns of the `others` are not candidates."""
        found = self.match([*names, *others])
        for name, column in zip(names, found, strict=False):
            if column is None:
                spare = [own for i, own in enumerate(self.names) if i not in found]
                near = difflib.get_close_matches(name, spare, n=1)
                fix = f"if {near[0]!r} is meant, rename it" if near else f"its header is {self._header()}"
                raise ValueError(f"{self.source} has {self.width} columns and none is called {name}; {fix}.")
        return [column for column in found[: len(names)] if column is not None]

    def column(self, name: str) -> int:
        """The index of a column given by its name, or by its position from 1."""
        if (found := self.match([name])[0]) is not None and (name in self.names or not name.isdecimal()):
            return found
        if name.isdecimal() and 1 <= int(name) <= self.width:
            return int(name) - 1
        if name.isdecimal() or not self.names:
            raise ValueError(f"{self.source} has no column {name!r}; give a position from 1 to {self.width}.")
        return self.names.index(known_name(f"column of {self.source}:", name, self.names))

    def take(self, rows: Any) -> Self:
        """The table of some rows, given by index or by a mask."""
        return dataclasses.replace(self, cells=self.cells[rows], lines=self.lines[rows], sets=self.sets[rows])

    def place(self, row: int) -> str:
        return f"{self.source}, {'line' if self.delimiter else 'row'} {self.lines[row]}"

    def column_cells(self, column: int) -> np.ndarray:
        return self.cells[:, column]

    def text(self, column: int) -> list[str]:
        return [from_text_cell(str(cell)) for cell in self.cells[:, column]]

    def has_numbers(self, column: int) -> bool:
        return any(is_number(cell) and not is_blank(cell) for cell in map(str, self.cells[:, column]))

    def numbers(
        self,
        columns: Sequence[int],
        labels: Mapping[int, Sequence[Any]] | None = None,
        *,
        allow_missing: bool = False,
    ) -> np.ndarray:
        """(n, len(columns)) finite float64 values. Cells of the columns in `labels` become label indices.

        With `allow_missing`, a cell that is empty, "n/a" or the like gives NaN, and "inf" is kept.
        """
        columns = list(columns)
        values = self._parsed(columns, labels or {}) if self.cells.dtype == object else self.cells[:, columns]
        for row, at in np.argwhere(np.isnan(values) if allow_missing else ~np.isfinite(values)):
            cell, column = str(self.cells[row, columns[at]]), columns[at]
            if allow_missing and is_blank(cell):
                continue
            if cell.startswith("=") and not self.delimiter and column not in (labels or {}):
                fault = f"the formula {cell!r:.40} was saved without its value"
            elif cell and labels and column in labels:
                fault = f"{cell!r:.40} is not one of {', '.join(map(str, labels[column]))}"
            else:
                fault = f"{cell!r:.40} is not a finite number" if cell else "the value is missing"
            raise ValueError(f"{self.place(row)}, column {column + 1}: {fault}; correct it or leave it out.")
        return values

    def _parsed(self, columns: Sequence[int], labels: Mapping[int, Sequence[Any]]) -> np.ndarray:
        numeric = self.cells[:, [column for column in columns if column not in labels]]
        decimal = self.decimal or self._decimal_mark(numeric)

        def read(column: int) -> list[Any]:
            cells = self.cells[:, column]
            if column not in labels:
                return [parse_number(cell, decimal) for cell in cells]
            find = label_finder(labels[column])
            index = {cell: find(cell) for cell in set(cells)}
            return [index[cell] for cell in cells]

        return np.array([read(column) for column in columns], float).reshape(len(columns), len(self.cells)).T

    def _decimal_mark(self, cells: np.ndarray) -> str:
        located = ((line, cell) for line, row in zip(self.lines, cells, strict=True) for cell in row)
        return decimal_mark(located, self.delimiter, self.source)

    def _header(self) -> str:
        return ", ".join(self.names[:12]) + ", ..." * (self.width > 12) if self.names else "missing"
