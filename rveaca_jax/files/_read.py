"""The one reader behind every table of points."""

import contextlib
import io
import itertools
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rveaca_jax.core import known_name
from rveaca_jax.files._mat import is_mat, mat_variables
from rveaca_jax.files._names import name_counter
from rveaca_jax.files._numbers import as_cell, is_number
from rveaca_jax.files._plain import HEAD_LINES, LONG_BYTES, plain_table
from rveaca_jax.files._rows import HEADER_WITHIN, WORKBOOK, Cells, Row, arrange, sets_of
from rveaca_jax.files._summaries import without_summaries
from rveaca_jax.files._table import Table
from rveaca_jax.files._text import decode, split_rows, wide_encoding
from rveaca_jax.files._xlsx import worksheets

MAX_BYTES = 200_000_000

FilePath = str | os.PathLike[str]


def read_table(
    path: FilePath,
    *,
    decimal: str | None = None,
    expected: Sequence[str] = (),
    labels: Sequence[Any] = (),
    as_text: bool = True,
) -> Table:
    """Read a text, .xlsx, .npy or .mat file; "file.mat:name" picks a matrix, and "file.xlsx:name" a sheet.

    Args:
        expected: names that the header may hold. They settle which line and which sheet it is on, so that
            the rows may be mostly empty or hold no number.
        labels: the category labels that cells may hold, so that one like "#4" is not taken for a comment.
        as_text: whether the cells of a text file must be strings. If not, a long one is read much sooner.
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f"The decimal mark must be '.' or ',', not {decimal!r}.")
    file, part = file_and_part(path)
    with Path(file).expanduser().open("rb") as stream:
        size = os.fstat(stream.fileno()).st_size  # 0 for a pipe
        if LONG_BYTES < size <= MAX_BYTES and not as_text:
            with contextlib.suppress(ValueError):
                return _trimmed(_long_table(file, stream.peek(), decimal, expected))
        # Asking for the limit at once would reserve that much memory.
        data = stream.read((size or MAX_BYTES) + 1) if size <= MAX_BYTES else b""
    if max(size, len(data)) > MAX_BYTES:
        raise ValueError(f"{file} is larger than the limit of {MAX_BYTES // 10**6} MB; split it.")
    if data.startswith(b"\x93NUMPY"):
        return table_of_array(_npy(data, file), file)
    if is_mat(data):
        return table_of_array(_matrix(file, part), file)
    if data.startswith(b"PK\3\4"):
        rows, comments, delimiter = (
            _sheet(worksheets(data, file), file, part, expected),
            list[Row](),
            WORKBOOK,
        )
    else:
        rows, comments, delimiter = split_rows(decode(data, file), expected, list(map(str, labels)))
    return _trimmed(_table(arrange(rows, comments, delimiter, file, expected), file, delimiter, decimal))


def table_of_frame(frame: Any, source: str) -> Table:
    """A DataFrame's cells, exactly. An index that has a name is a column too."""
    if named := [name for name in frame.index.names if name is not None and name not in frame.columns]:
        frame = frame.reset_index(named)
    names = ["_".join(filter(None, map(str, n))) if isinstance(n, tuple) else n for n in frame.columns]
    cells = np.empty(frame.shape, object)
    for i in range(frame.shape[1]):
        column = frame.iloc[:, i]
        cells[:, i] = [
            "" if gap else as_cell(v) for v, gap in zip(column.tolist(), column.isna(), strict=True)
        ]
    header = tuple(map(str, names)) if any(isinstance(name, str) for name in names) else ()
    rows = np.arange(len(frame))
    return Table(source, header, cells, rows + 1, rows * 0)


def table_of_array(array: np.ndarray, source: str) -> Table:
    """One point (M,), one set (n, M) or several (S, n, M)."""
    if array.dtype.kind not in "iuf" or not 1 <= array.ndim <= 3 or array.size == 0:
        raise ValueError(
            f"{source} holds {array.dtype} values of shape {array.shape}; save a matrix with a point per row."
        )
    n_sets, n, width = (1, 1, *array.shape)[-3:]
    rows = np.arange(n_sets * n)
    return Table(source, (), array.reshape(-1, width).astype(float), rows + 1, rows // n)


def file_and_part(path: FilePath) -> tuple[str, str]:
    parts = re.fullmatch(r"(.*\.(?:mat|xls[xm])):(.*)", source := os.fspath(path), re.IGNORECASE)
    return (parts[1], parts[2]) if parts else (source, "")


def _long_table(file: str, start: bytes, decimal: str | None, expected: Sequence[str]) -> Table:
    is_legacy = "\ufffd" in start.decode(errors="replace")[:-1]
    encoding = wide_encoding(start) or ("cp1252" if is_legacy else "utf-8-sig")
    with Path(file).expanduser().open(encoding=encoding) as lines:
        top = decode("".join(itertools.islice(lines, HEAD_LINES)).encode(), file)
        rows, comments, delimiter = split_rows(top, expected, ())
        head = arrange(rows, comments, delimiter, file, expected)
        lines.seek(0)
        return plain_table(lines, head, delimiter, file, decimal)


def _table(found: Cells, source: str, delimiter: str, decimal: str | None) -> Table:
    rows = found.rows
    cells = np.array([row.cells for row in rows], object) if rows else np.empty((0, len(found.names)), object)
    lines, sets = (
        np.array([row.line for row in rows], int),
        sets_of(np.array([r.after_gap for r in rows], bool)),
    )
    return Table(source, found.names, cells, lines, sets, delimiter, decimal, *found[2:])


def _trimmed(table: Table) -> Table:
    """Columns without a name are a table's index or its margin; without any header, only empty ones are."""
    table, names = without_summaries(table), table.names
    kept = [
        i for i in range(table.width) if (names and names[i]) or any(c != "" for c in table.column_cells(i))
    ]
    is_indexed = len(kept) > 1 and names and not names[kept[0]] and all(names[i] for i in kept[1:])
    return table.with_columns(kept[1:] if is_indexed else kept)


def _npy(data: bytes, source: str) -> np.ndarray:
    try:
        return np.asarray(np.load(io.BytesIO(data), allow_pickle=False))
    except Exception as error:
        raise ValueError(f"{source} is damaged or holds objects ({error}); save a plain matrix.") from error


def _matrix(file: str, wanted: str) -> np.ndarray:
    plain = {name: variable for name, variable in mat_variables(file).items() if variable.is_real}
    if not plain:
        raise ValueError(f"{file} holds no plain matrix of real numbers; save the points as one.")
    likely = [name for name, variable in plain.items() if max(variable.shape, default=0) > 1] or list(plain)
    return np.asarray(plain[_one_of("matrix", file, wanted, list(plain), likely)].load())


def _sheet(sheets: dict[str, list[Row]], source: str, wanted: str, expected: Sequence[str]) -> list[Row]:
    """The rows of the sheet that is wanted, or has the most expected names, or alone has rows of numbers."""
    count = name_counter(expected)

    def merit(rows: list[Row]) -> tuple[int, bool]:
        has_points = any(sum(map(is_number, row.cells)) > 1 for row in rows)
        return max(count(row.cells) for row in rows[:HEADER_WITHIN]), has_points

    merits = {title: merit(rows) for title, rows in sheets.items() if rows}
    likely = [title for title in merits if merits[title] == max(merits.values())]
    return sheets[_one_of("sheet", source, wanted, list(sheets), likely)] if likely else []


def _one_of(kind: str, source: str, wanted: str, names: list[str], likely: list[str]) -> str:
    if wanted:
        return wanted if wanted in names else known_name(f"{kind} in {source}:", wanted, names)
    if len(likely) > 1:
        raise ValueError(f"{source} holds {', '.join(likely)}; name one, as in {source}:{likely[0]}.")
    return likely[0]
