"""Long text files that go on as they start, read by NumPy. Its first lines tell a file's form."""

import functools
import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from rveaca_jax.files._numbers import decimal_mark, is_number
from rveaca_jax.files._rows import SPACES, Cells, sets_of
from rveaca_jax.files._table import MOST_LABELS, Table

LONG_BYTES = 1_000_000
HEAD_LINES = 1_000


def plain_table(lines: Iterable[str], head: Cells, delimiter: str, source: str, decimal: str | None) -> Table:
    """The table in all the `lines`, or a ValueError if any of them needs a closer look."""
    columns = list(zip(*(row.cells for row in head.rows), strict=True))
    numeric = [i for i, cells in enumerate(columns) if all(map(is_number, cells))]
    decimal = decimal or decimal_mark(((0, cell) for i in numeric for cell in columns[i]), delimiter, source)
    if not numeric or decimal == delimiter:
        raise ValueError("no plain numbers")
    floats = [i for i in numeric if _are_measurements(columns[i])]
    texts: Any = {i: _text_reader(i in numeric, decimal) for i in range(len(columns)) if i not in floats}
    first, blanks = head.rows[0].line, list[int]()
    rows = np.loadtxt(
        itertools.chain.from_iterable(_blocks(itertools.islice(lines, first - 1, None), blanks, decimal)),
        [(str(i), object if i in texts else float) for i in range(len(columns))],
        comments=None,
        delimiter=None if delimiter == SPACES else delimiter,
        converters=texts,
        quotechar='"',
    )
    numbers = np.delete(np.arange(len(rows) + len(blanks), dtype=np.int32), blanks) + first
    if texts:
        cells = np.full((len(rows), len(columns)), np.nan)
        for i in floats:
            cells[:, i] = rows[str(i)]
    else:
        cells = rows.view(float).reshape(len(rows), -1)
    sets = sets_of(np.diff(numbers, prepend=first) > 1)
    own = {i: rows[str(i)].copy() for i in texts}
    return Table(source, head.names, cells, numbers, sets, delimiter, decimal, *head[2:], own)


def _are_measurements(cells: tuple[str, ...]) -> bool:
    """Unlike labels, and whole numbers that a float would spell otherwise, which stay text."""
    is_code = any(cell.isdecimal() and (len(cell) > 15 or cell != str(int(cell))) for cell in cells)
    return len(set(cells)) > MOST_LABELS and not is_code


def _text_reader(is_numeric: bool, decimal: str) -> Callable[[str], str]:
    @functools.lru_cache(HEAD_LINES)  # equal cells share their memory
    def read(cell: str) -> str:
        if is_numeric and not is_number(cell.strip()):
            raise ValueError("not a number")
        return cell.strip().replace(".", decimal)

    return read


def _blocks(lines: Iterator[str], blanks: list[int], decimal: str) -> Iterator[list[str]]:
    """Lines with decimal points, looked over many at a time. `blanks` gets the places of empty ones."""
    start = 0
    while block := list(itertools.islice(lines, HEAD_LINES)):
        text = "".join(block)
        has_comment = "#" in text or (("%" in text or "/" in text) and re.search(r"(?m)^\s*(%|//)", text))
        if has_comment or ('"' in text and any(line.count('"') % 2 for line in block)):
            raise ValueError("a comment, or a cell of several lines")
        if decimal == "," and "." in text:
            raise ValueError("another mark")
        if any(map(str.isspace, block)):
            blanks += (start + i for i, line in enumerate(block) if line.isspace())
        start += len(block)
        yield block if decimal == "." else text.replace(",", ".").split("\n")
