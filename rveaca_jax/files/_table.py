"""The cells of a table, and their meaning as numbers."""

import dataclasses
import difflib
import functools
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from rveaca_jax.core import known_name
from rveaca_jax.files._csv import from_text_cell
from rveaca_jax.files._names import label_finder, match_names
from rveaca_jax.files._numbers import Formula, decimal_mark, is_blank, is_number, parse_number

MOST_LABELS = 50  # a column of numbers with more distinct cells is no list of labels


@dataclasses.dataclass(frozen=True)
class Table:
    """The cells of a file. They become numbers on request, so columns that nobody wants may hold anything.

    Attributes:
        names: the header, or () if there is none.
        cells: (n, W) strings, or numbers if the file was binary or long and plain.
        lines: (n,) where each row stands in the file.
        sets: (n,) which set each row belongs to.
        delimiter: empty unless the file was text.
        header_is_comment: whether the names come from a comment, which may be a mere title.
        texts: where `cells` are numbers, the (n,) strings that stand in place of some columns.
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
    texts: Mapping[int, np.ndarray] = dataclasses.field(default_factory=dict)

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
        if getattr(rows, "dtype", None) == np.bool_ and rows.all():
            return self
        texts = {column: cells[rows] for column, cells in self.texts.items()}
        return dataclasses.replace(
            self, cells=self.cells[rows], lines=self.lines[rows], sets=self.sets[rows], texts=texts
        )

    def with_columns(self, kept: list[int]) -> Self:
        if len(kept) == self.width:
            return self
        names = tuple(self.names[i] for i in kept) if self.names else ()
        texts = {at: self.texts[i] for at, i in enumerate(kept) if i in self.texts}
        return dataclasses.replace(self, names=names, cells=self.cells[:, kept], texts=texts)

    def place(self, row: int) -> str:
        return f"{self.source}, {'line' if self.delimiter else 'row'} {self.lines[row]}"

    def column_cells(self, column: int) -> np.ndarray:
        return self.texts[column] if column in self.texts else self.cells[:, column]

    def text(self, column: int) -> list[str]:
        cells = self.column_cells(column)
        if cells.dtype != object and (np.abs(cells) < 2**53).all() and not (cells % 1).any():
            cells = cells.astype(np.int64)
        return [from_text_cell(str(cell)) for cell in cells.tolist()]

    def has_numbers(self, column: int) -> bool:
        cells = self.column_cells(column)
        if cells.dtype != object:
            return not np.isnan(cells).all()
        return any(is_number(cell) and not is_blank(cell) for cell in cells)

    def numbers(
        self,
        columns: Sequence[int],
        labels: Mapping[int, Sequence[Any]] | None = None,
        *,
        allow_missing: bool = False,
        only: np.ndarray | None = None,
    ) -> np.ndarray:
        """(n, len(columns)) finite float64 values. Cells of the columns in `labels` become label indices.

        With `allow_missing`, a cell that is empty, "n/a" or the like gives NaN, and "inf" is kept. Cells
        outside the mask `only` give NaN, whatever they hold.
        """
        columns = list(columns)
        values = self._parsed(columns, labels or {})
        faulty = np.isnan(values) if allow_missing else ~np.isfinite(values)
        if only is not None:
            values[~only], faulty = np.nan, faulty & only
        for row, at in np.argwhere(faulty):
            column = columns[at]
            cell = str(stored := self.column_cells(column)[row])
            if allow_missing and is_blank(cell):
                continue
            fix = "correct it or leave it out"
            if isinstance(stored, Formula):
                fault = f"the formula {cell!r:.40} was saved without its value"
                fix = "open the workbook in a spreadsheet program, have it recalculate, and save it"
            elif cell and labels and column in labels:
                fault = f"{cell!r:.40} is not one of {', '.join(map(str, labels[column]))}"
            else:
                fault = f"{cell!r:.40} is not a finite number" if cell else "the value is missing"
            raise ValueError(f"{self.place(row)}, column {column + 1}: {fault}; {fix}.")
        return values

    def _parsed(self, columns: Sequence[int], labels: Mapping[int, Sequence[Any]]) -> np.ndarray:
        spelt = {c: cells for c in columns if (cells := self.column_cells(c)).dtype == object}
        decimal = self.decimal or self._decimal_mark([c for c in spelt if c not in labels])
        parse = functools.lru_cache(256, typed=True)(functools.partial(parse_number, decimal=decimal))
        values = np.empty((len(self.cells), len(columns)))
        for at, column in enumerate(columns):
            if column not in spelt:
                values[:, at] = self.cells[:, column]
                continue
            read = functools.cache(label_finder(labels[column])) if column in labels else parse
            values[:, at] = list(map(read, spelt[column]))
        return values

    def _decimal_mark(self, columns: list[int]) -> str:
        rows = zip(self.lines, *map(self.column_cells, columns), strict=True) if columns else ()
        return decimal_mark(((row[0], cell) for row in rows for cell in row[1:]), self.delimiter, self.source)

    def _header(self) -> str:
        return ", ".join(self.names[:12]) + ", ..." * (self.width > 12) if self.names else "missing"
