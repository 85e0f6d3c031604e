"""Excel workbooks."""

import io
import math
import numbers
import re
import warnings
import zipfile
from collections.abc import Iterable
from typing import Any

from rveaca_jax.files._numbers import Formula, as_cell
from rveaca_jax.files._rows import Row, row_of

MAX_CELLS = 5_000_000
_MAX_ROWS = 2**20  # Excel's own limit
_MAX_UNPACKED_BYTES = 500_000_000
# Styles, strings and the like may take this much, and more for each cell.
_SPARE_ELEMENTS, _ELEMENTS_PER_CELL = 500_000, 8
_SPARE_BYTES, _BYTES_PER_CELL = 50_000_000, 300
_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_TO_BE_COMPUTED = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)|calc(?:OnSave|Completed)=["'](?:0|false)""")


class _TooLargeError(Exception):
    pass


def worksheets(data: bytes, source: str) -> dict[str, list[Row]]:
    """The rows of each visible sheet that are not empty. A formula gives the value that was saved with it."""
    try:
        has_formulas, is_computed = _survey(data)
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which hold no values
            sheets = _values(data, data_only=True)
            for title, rows in _values(data, data_only=False).items() if has_formulas else ():
                _mark_formulas(sheets[title], rows, is_computed)
    except _TooLargeError:
        raise ValueError(
            f"{source} is past the limit of {MAX_CELLS:,} cells or {_MAX_UNPACKED_BYTES // 10**6} MB "
            "unpacked, or holds far more than its cells need; save the points as CSV."
        ) from None
    except Exception as error:
        raise ValueError(
            f"{source} is not a text, .npy, .mat or .xlsx file, or is damaged; save it as .xlsx or CSV."
        ) from error
    return {title: _rows(rows) for title, rows in sheets.items()}


def _survey(data: bytes) -> tuple[bool, bool]:
    """Count what all parts hold before any is parsed; whether there are formulas, and were computed."""
    n_cells, n_elements, has_formulas, is_computed = 0, 0, False, True
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if size > _MAX_UNPACKED_BYTES:
            raise _TooLargeError
        for member in archive.infolist():
            with archive.open(member) as part:
                chunk = part.read(2**20)
                root = re.search(rb"<(\w+:|)(worksheet|workbook)\b", chunk[:1000])
                tag, kind = (b"<" + root[1], root[2]) if root else (b"", b"")
                while chunk:
                    n_elements += chunk.count(b"<") - chunk.count(b"</")
                    if kind == b"worksheet":
                        n_cells += chunk.count(tag + b"c ") or chunk.count(tag + b"c>")
                        has_formulas = has_formulas or tag + b"f" in chunk
                    is_computed &= not (kind == b"workbook" and _TO_BE_COMPUTED.search(chunk))
                    if n_cells > MAX_CELLS:
                        raise _TooLargeError
                    chunk = part.read(2**20)
                    chunk += part.read(1) if chunk.endswith(b"<") else b""
    # Pictures are as large unpacked as packed.
    most_elements = _SPARE_ELEMENTS + len(data) // 100 + _ELEMENTS_PER_CELL * n_cells
    if n_elements > most_elements or size > _SPARE_BYTES + len(data) + _BYTES_PER_CELL * n_cells:
        raise _TooLargeError
    return has_formulas, is_computed


def _values(data: bytes, data_only: bool) -> dict[str, dict[int, list[Any]]]:
    """Each sheet's rows by their numbers: of values, or else of formulas and None."""
    import openpyxl

    sheets: dict[str, dict[int, list[Any]]] = {}
    n_cells = 0  # with the empty ones that lie between others
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only, keep_links=False)
    for sheet in (sheet for sheet in book.worksheets if sheet.sheet_state == "visible"):
        sheet.reset_dimensions()  # some programs state them wrongly
        rows = sheets[sheet.title] = {}
        for number, row in enumerate(sheet.iter_rows(), 1):
            if (n_cells := n_cells + (len(row) or 1)) > MAX_CELLS or number > _MAX_ROWS:
                raise _TooLargeError
            if row and data_only:
                # A formula whose saved value is empty text is a blank, not one that was never worked out.
                rows[number] = ["" if c.value is None and c.data_type == "str" else c.value for c in row]
            elif row:
                rows[number] = [c.value if c.data_type == "f" else None for c in row]
    return sheets


def _mark_formulas(values: dict[int, list[Any]], formulas: dict[int, list[Any]], is_computed: bool) -> None:
    """A program that cannot compute saves no value, or saves 0 and asks the next one to compute."""
    from openpyxl.utils import range_boundaries

    last = max(values, default=0)
    for number, row in formulas.items():
        for column, formula in ((i, formula) for i, formula in enumerate(row, 1) if formula is not None):
            if (value := values[number][column - 1]) is not None and (is_computed or value != 0):
                continue
            area = getattr(formula, "ref", None)  # an array formula fills several cells
            left, top, right, bottom = range_boundaries(area) if area else (column, number) * 2
            for cells in (values.get(i, []) for i in range(top, min(bottom, last) + 1)):
                filled = len(cells[left - 1 : right])
                cells[left - 1 : right] = [Formula(getattr(formula, "text", formula))] * filled


def _rows(values: dict[int, list[Any]]) -> list[Row]:
    full = {number: cells for number, row in values.items() if any(cells := list(map(as_cell, row)))}
    width = max(map(len, full.values()), default=0)
    return [row_of(n, cells, n - 1 not in full)._replace(n_fields=width) for n, cells in full.items()]


def xlsx_bytes(rows: Iterable[Iterable[Any]]) -> bytes:
    """A header and rows as a workbook: text stays text, numbers keep every digit, and None is a blank."""
    import openpyxl

    book = openpyxl.Workbook()
    sheet = book.active
    for j, cells in enumerate(zip(*rows, strict=True), 1):
        for i, value in enumerate(cells, 1):
            if value is None:
                continue
            is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
            # openpyxl would round a number to 16 digits, and take text that starts with = for a formula.
            cell = sheet.cell(i, j, _NOT_IN_XML.sub(" ", str(value)))
            cell.data_type = "n" if is_number and math.isfinite(value) else "s"
            if cell.data_type == "s":
                cell.quotePrefix = True
        sheet.cell(1, j).font = openpyxl.styles.Font(bold=True)
        longest = max(len(str(value)) for value in cells)
        sheet.column_dimensions[sheet.cell(1, j).column_letter].width = min(max(longest + 2, 10), 40)
    sheet.freeze_panes = "A2"
    book.save(file := io.BytesIO())
    return file.getvalue()
