"""CSV in which text stays text."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

_FORMULA_MARKS = tuple("=+-@＝＋－＠")
# Beside CSV's own marks, those that could be read as a comment.
_NEEDS_QUOTES = re.compile(r'[,"\r\n#]|^\s*(?:%|//)')


def as_text_cell(name: str) -> str:
    """`name`, behind an apostrophe if a spreadsheet would otherwise run it as a formula."""
    risky = name.lstrip().startswith(_FORMULA_MARKS) or name.startswith(("\t", "\r", "\n"))
    return f"'{name}" if risky else name


def from_text_cell(cell: str) -> str:
    """Undo `as_text_cell`."""
    return cell[1:] if cell.startswith("'") and as_text_cell(cell[1:]) == cell else cell


def csv_bytes(rows: Iterable[Iterable[Any]]) -> bytes:
    """Rows as UTF-8 CSV, with every string made safe by `as_text_cell`."""
    return "".join((",".join(map(_field, row)) or '""') + "\r\n" for row in rows).encode()


def _field(cell: Any) -> str:
    if isinstance(cell, float):  # most cells are, and none needs quotes
        return str(cell)
    text = as_text_cell(cell) if isinstance(cell, str) else "" if cell is None else str(cell)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def table_bytes(columns: Mapping[str, Iterable[Any]]) -> bytes:
    """Named columns as CSV."""
    return csv_bytes([list(columns), *zip(*columns.values(), strict=True)])
