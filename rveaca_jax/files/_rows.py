"""Telling the header and the data from titles, units and comments."""

import bisect
import collections
import itertools
import re
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rveaca_jax.files._csv import from_text_cell
from rveaca_jax.files._names import name_counter
from rveaca_jax.files._numbers import is_blank, is_number

SPACES, WORKBOOK = " ", ""  # in place of a delimiter
HEADER_WITHIN = 50
_UNIT = re.compile(
    r"[$€£¥%°].*|[(\[].*|(?:[nµμumckMG]?(?:[mgsNJWVAlLKt]|Pa|Wh|Nm|Hz|mol|bar)|USD|EUR|GBP|h|min|dB|deg|rad"
    r"|rpm|psi|in|ft|lb)(?:[²³^/].*)?"
)


class Row(NamedTuple):
    """`cells` leaves out empty ones at the end, and `n_fields` counts them too."""

    line: int
    cells: list[str]
    after_gap: bool
    n_fields: int


class Cells(NamedTuple):
    """The data rows of a file, all of one width, and the names of the columns if it has a header."""

    rows: list[Row]
    names: tuple[str, ...]
    header_line: int
    header_is_comment: bool


def row_of(line: int, cells: list[str], after_gap: bool = False) -> Row:
    n_fields = len(cells)
    while cells and not cells[-1]:
        cells.pop()
    return Row(line, cells, after_gap, n_fields)


def sets_of(after_gap: np.ndarray) -> np.ndarray:
    """(n,) each row's set. Double-spaced lines are one set."""
    return np.cumsum(after_gap & ~after_gap[1:].all(), dtype=np.int32)


def arrange(
    rows: list[Row], comments: list[Row], delimiter: str, source: str, expected: Sequence[str]
) -> Cells:
    """Find the header, by the `expected` names or else by its looks, and the data under it."""
    rows = [row for row in rows if row.cells]
    if (named := _named_header(rows, delimiter, expected)) is not None:
        header: Row | None = rows[named]
        first, width = named + 1, len(rows[named].cells)
        first += _is_units(rows[first : first + 2])
    else:
        header, first, width = _likely_header(rows, comments, delimiter, source)
    is_comment = header is not None and header in comments
    titles = header.cells if header else []
    body = rows[first:] if header and not is_comment else _parted_by(comments, rows[first:])
    data = _data_rows(body, titles, width, delimiter, source, may_be_short=named is not None)
    names = tuple(map(from_text_cell, titles))
    return Cells(data, names, header.line if header else 0, is_comment)


def _named_header(rows: list[Row], delimiter: str, expected: Sequence[str]) -> int | None:
    if not expected or delimiter == SPACES:
        return None
    count = name_counter(expected)
    counts = [count(row.cells) for row in rows[:HEADER_WITHIN]]
    return counts.index(max(counts)) if max(counts, default=0) >= min(2, len(expected)) else None


def _is_bracketed(cells: list[str]) -> bool:
    return all(cell[:1] in "([" for cell in cells) and not any("," in cell for cell in cells)


def _is_units(rows: list[Row]) -> bool:
    """Whether the first of the rows under a header holds units. One word may be an unknown one.

    Units stand above numbers, which tells them from labels such as "A" and "L".
    """
    cells, below = [*(row.cells for row in rows[:2]), [], []][:2]
    words = {i: cell for i, cell in enumerate(cells) if cell not in ("", "-", "–")}
    n_known = sum(bool(_UNIT.fullmatch(word)) for word in words.values())
    fits = all(i < len(below) and is_number(below[i]) and not is_blank(word) for i, word in words.items())
    is_plain = fits and n_known >= len(words) - (n_known > 0) and not any(map(is_number, cells))
    return bool(cells) and (is_plain or _is_bracketed(cells))


def _likely_header(
    rows: list[Row], comments: list[Row], delimiter: str, source: str
) -> tuple[Row | None, int, int]:
    """The header if there is one, the index of the first data row, and the number of columns."""
    widths = collections.Counter(len(row.cells) for row in rows if any(map(is_number, row.cells)))
    width = max(widths, key=lambda width: (widths[width], width), default=0)
    first = next(
        (i for i, row in enumerate(rows) if _is_data(row.cells, width, delimiter, widths[width])), -1
    )
    if first < 0:
        found = "rows of numbers" if widths else "numbers"
        raise ValueError(f"{source} holds no {found}; it should have one point on each line.")
    if _is_pandas_header(rows[first:], source):
        return rows[first], first + 1, width
    # Rows may end in empty cells or in a remark, so a header may be wider or narrower than most of them.
    narrowest = (
        width
        if delimiter == SPACES
        else min(width, max(2, *map(_n_up_to_last_number, rows[first:][:HEADER_WITHIN])))
    )
    widest = width if delimiter == SPACES else max(row.n_fields for row in rows[first:])
    for i in reversed(range(first)):
        cells = rows[i].cells
        if (
            i
            and len(rows[i - 1].cells) >= max(len(cells), 2)
            and delimiter != SPACES
            and _is_units(rows[i : i + 2])
        ):
            continue
        if narrowest <= len(cells) <= widest and not _is_bracketed(cells) and not any(map(is_number, cells)):
            with_numbers = (j for j in range(i + 1, first) if any(map(is_number, rows[j].cells[1:])))
            return rows[i], first if delimiter == SPACES else next(with_numbers, first), len(cells)
    if first and delimiter != SPACES and len(rows[first - 1].cells) > width:
        raise ValueError(too_wide(source, rows[first - 1].line, len(rows[first - 1].cells), width))
    fitting = [row for row in comments if row.line < rows[first].line and _could_be_names(row.cells, width)]
    return fitting[-1] if fitting else None, first, width


def _n_up_to_last_number(row: Row) -> int:
    return max((i + 1 for i, cell in enumerate(row.cells) if is_number(cell)), default=0)


def too_wide(source: str, line: int, n_names: int, width: int) -> str:
    return (
        f"{source}, line {line}: the header names {n_names} columns but the rows have {width}; "
        "complete the rows, or start the line with # if it is a title."
    )


def _could_be_names(comment: list[str], width: int) -> bool:
    """Unlike "run 1" or "seed: one"."""
    is_words = all(cell and not is_number(cell) and not set(cell) & set(":=") for cell in comment)
    return len(comment) == width and is_words and not _is_bracketed(comment)


def _parted_by(comments: list[Row], rows: list[Row]) -> list[Row]:
    """A comment starts a new set, as in moocore's files, unless it is a point that was put aside."""
    lines, rows = [row.line for row in rows], list(rows)
    for comment in comments:
        below = bisect.bisect(lines, comment.line)
        if below < len(rows) and not (len(comment.cells) > 1 and is_number(comment.cells[0])):
            rows[below] = rows[below]._replace(after_gap=True)
    return rows


def _is_data(cells: list[str], width: int, delimiter: str, n_full_rows: int = 2) -> bool:
    """Whether a line is a point, perhaps a faulty one, rather than a title or a header."""
    n_numbers = sum(map(is_number, cells))
    if len(cells) == width and n_numbers and (delimiter != SPACES or n_full_rows == 1):
        return True
    if len(cells) == width and is_number(cells[-1]) and is_number(cells[max(width - 2, 0)]):
        return True
    return is_number(next(filter(None, cells))) and 2 * n_numbers >= len(cells)


def _is_pandas_header(rows: list[Row], source: str) -> bool:
    """Whether the first row is the 0, 1, 2, ... that pandas writes above unnamed columns."""
    line, cells = rows[0][:2]
    indexed = not cells[0]
    if len(rows) < 2 or cells[indexed:] != [str(i) for i in range(len(cells) - indexed)]:
        return False
    if indexed:
        return bool(rows[1].cells[0])
    if any(cell.lstrip("-").isdigit() for row in rows[1:] for cell in row.cells):
        return False
    is_header = len(cells) > 2
    reading = (
        "column numbers; write 0.0 if it is a point" if is_header else "a point; delete it if it is a header"
    )
    warnings.warn(f"{source}, line {line}: {' '.join(cells)} is read as {reading}.", stacklevel=2)
    return is_header


def _data_rows(
    rows: list[Row], header: list[str], width: int, delimiter: str, source: str, may_be_short: bool
) -> list[Row]:
    """Rows of `width` cells. Under a header, a row may end early, or go on with a remark."""
    data: list[Row] = []
    after_gap, has_columns = False, bool(header) and delimiter != SPACES
    for row in rows:
        after_gap |= row.after_gap
        cells = row.cells
        if cells == header:
            continue
        if has_columns and not any(map(is_number, cells[width:])) and _has_room(cells, width, delimiter):
            cells = cells[:width]
        is_title = len(cells) != width or delimiter == SPACES
        is_sparse_row = has_columns and sum(map(bool, cells)) > 1 and any(map(is_number, cells))
        if after_gap and is_title and not is_sparse_row and not _is_data(cells, width, delimiter):
            continue
        if has_columns and (may_be_short or row.n_fields >= width):
            cells = cells + [""] * (width - len(cells))
        if len(cells) != width:
            raise ValueError(
                f"{source}, line {row.line}: found {len(cells)} value{'s' * (len(cells) > 1)} where "
                f"other lines have {width}; complete the line, or start it with # to leave it out."
            )
        data.append(Row(row.line, cells, after_gap and bool(data), row.n_fields))
        after_gap = False
    return data


def _has_room(cells: list[str], width: int, delimiter: str) -> bool:
    """Whether cells past the header are a remark, and not pushed there by a decimal comma."""
    pairs = itertools.pairwise(cells[:width])
    return len(cells) > width and (
        delimiter != "," or not any(a.lstrip("-").isdigit() and b.isdigit() for a, b in pairs)
    )
