"""Numbers as people and spreadsheets write them."""

import numbers
import re
from collections.abc import Iterable
from typing import Any

_SIGNS = str.maketrans({"−": "-", "–": "-", "‐": "-", "d": "e", "D": "e", "E": "e"})
_GAPS = "'’\u00a0\u202f\u2009"
_LOOSE = re.compile(
    rf"[-+−–‐]?(?:(?:\d[\d.,{_GAPS}]*\d|\d\.?|[.,]\d+|\d+\.)(?:[eEdD][-+−]?\d+)?|(?i:nan|inf|infinity))"
)
_SPACED_THOUSANDS = re.compile(rf"(?<=\d)[ {_GAPS}](?=\d{{3}}(?!\d))")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}
_OTHER = {".": ",", ",": "."}
_ORDINARY = re.compile(r"-?[0-9]+(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?")
_NO_VALUE = {"", "-", "–", "—", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "<na>", "none", "null"}


class StoredNumber(str):
    """A cell that a workbook or a DataFrame held as a number, so that its decimal mark is in no doubt."""


class Formula(str):
    """A workbook's cell that nobody has computed. It stands where a number would, but has no value."""


def as_cell(value: Any) -> str:
    if isinstance(value, Formula):
        return value
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return "" if value is None else str(value).strip()
    return StoredNumber(value if isinstance(value, numbers.Integral) else float(value))


def is_blank(cell: str) -> bool:
    """Whether a cell is empty, or says in one of the usual ways that there is no value."""
    return cell.casefold() in _NO_VALUE


def is_number(cell: str) -> bool:
    """Whether a cell looks like a number under some convention."""
    return _LOOSE.fullmatch(cell) is not None or isinstance(cell, Formula)


def decimal_mark(cells: Iterable[tuple[int, str]], delimiter: str, source: str) -> str:
    """The decimal mark of a file's (line, cell) pairs. 1,234 is read only if the file settles it."""
    proof: dict[str, tuple[int, str]] = {}
    doubt = None
    for line, cell in cells:
        mark = "," if cell.rfind(",") > cell.rfind(".") else "."
        if mark in proof or mark not in cell or isinstance(cell, StoredNumber):
            continue
        if not is_number(plain := _plain(cell)):
            continue
        if not _GROUPED[mark].fullmatch(plain):
            proof[mark] = line, cell
        elif plain.count(mark) > 1:
            proof.setdefault(_OTHER[mark], (line, cell))
        elif mark == "," and doubt is None:
            doubt = line, cell
    if len(proof) == 2:
        (line, cell), (later_line, later_cell) = sorted(proof.values())
        raise ValueError(
            f"{source}, line {later_line}: {later_cell!r} has another decimal mark than {cell!r} on line "
            f"{line}; use one mark throughout."
        )
    if proof or doubt is None:
        return next(iter(proof), ".")
    if delimiter == ";":
        return ","
    raise ValueError(
        f"{source}, line {doubt[0]}: the comma in {doubt[1]!r} may mark decimals or thousands; "
        "give the decimal mark (--decimal , or --decimal .)."
    )


def parse_number(cell: str, decimal: str) -> float | None:
    """The value of a cell, or None if it is not a number with this decimal mark."""
    if isinstance(cell, StoredNumber) or (decimal == "." and _ORDINARY.fullmatch(cell)):
        return float(cell)
    if not is_number(plain := _plain(cell)):
        return None
    whole, mark, fraction = plain.partition(decimal)
    if _GROUPED[_OTHER[decimal]].fullmatch(whole):
        whole = whole.replace(_OTHER[decimal], "")
    if _OTHER[decimal] in whole:
        return None
    try:
        return float(f"{whole}.{fraction}" if mark else whole)
    except ValueError:
        return None


def _plain(cell: str) -> str:
    return _SPACED_THOUSANDS.sub("", cell.translate(_SIGNS))
