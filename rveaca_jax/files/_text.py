"""From the bytes of a text file to rows of cells, whatever wrote it."""

import codecs
import csv
import re
from collections.abc import Iterator, Sequence

from rveaca_jax.files._names import name_counter
from rveaca_jax.files._numbers import is_number
from rveaca_jax.files._rows import HEADER_WITHIN, SPACES, Row, row_of

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))
_DELIMITERS = ("\t", ";", ",", "|")
_SPREADSHEET_ERROR = r"N/A|NV\b|[A-Z/0]+[!?]|#+(?:[,;\t]|$)"
_COMMENT = re.compile(rf"\s*(?:#(?!(?:{_SPREADSHEET_ERROR}).*\d)|%|//)(.*)")
_TRAILING_COMMENT = re.compile(r"(?<=\d)\s+#(?:\s[^,;\t\"]*|[a-z][^,;\t\"]*)$")
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|])"(?:[^"]|"")*$')
_CLOSING_QUOTE = re.compile(r'(?:[^"]|"")*"(?:[,;\t|]|$)')
_MOST_LINES_IN_A_CELL = 100


def wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, if a file starts like either."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:400].count(0) > len(data[:400]) / 4:
        return "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
    return encoding


def decode(data: bytes, source: str) -> str:
    """UTF-8, UTF-16 or UTF-32; anything else is read as Windows-1252, which can only affect names."""
    encoding = wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        is_damaged_utf8 = not data.decode(errors="ignore").isascii()
        text = data.decode(encoding or ("utf-8" if is_damaged_utf8 else "cp1252"), errors="replace")
    if "\0" in text or data.startswith((b"PK\3\4", b"\x1f\x8b")):
        raise ValueError(f"{source} is not a text, .npy, .mat or .xlsx file; save the points as CSV.")
    return text.translate(_INVISIBLE)


def split_rows(text: str, expected: Sequence[str], labels: Sequence[str]) -> tuple[list[Row], list[Row], str]:
    """The rows, the comments split like them, and the delimiter.

    A line that starts with one of the `expected` names or `labels`, such as "% fat", is no comment.
    """
    literal = tuple(word.casefold() for word in (*expected, *labels) if _COMMENT.match(word))
    lines, comments, after_gap = [], [], False
    for number, line in _records(text):
        if (comment := _COMMENT.match(line)) and not line.casefold().startswith(literal):
            comments.append((number, comment[1].strip()))
        elif line.strip():
            is_commented = "#" in line and not any("#" in label for label in labels)
            lines.append((number, _TRAILING_COMMENT.sub("", line) if is_commented else line, after_gap))
            after_gap = False
        elif "\t" not in line:
            after_gap = True
    texts = [line for _, line, _ in lines]
    delimiter = _delimiter_by_names(texts, expected) or _delimiter(texts)
    rows = [row_of(number, _split(line, delimiter), after_gap) for number, line, after_gap in lines]
    return rows, [row_of(number, _split(line, delimiter)) for number, line in comments], delimiter


def _records(text: str) -> Iterator[tuple[int, str]]:
    """Numbered lines. A quoted cell with line breaks in it stays in one."""
    lines, start = re.split(r"\r*\n|\r", text), 0
    while start < len(lines):
        end = start
        while lines[start].count('"') % 2 and _OPEN_QUOTE.search(lines[start]):
            if _COMMENT.match(lines[start]):
                break
            later = range(end + 1, min(end + _MOST_LINES_IN_A_CELL, len(lines)))
            closing = next((i for i in later if '"' in lines[i].replace('""', "")), None)
            if closing is None or not _CLOSING_QUOTE.match(lines[closing]):
                break
            lines[start], end = "\n".join([lines[start], *lines[end + 1 : closing + 1]]), closing
        yield start + 1, lines[start]
        start = end + 1


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        line = " ".join(line.split())
    try:
        quoted = '"' in line and next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        quoted = False
    return [cell.strip() for cell in quoted or line.split(delimiter)]


def _delimiter_by_names(lines: list[str], expected: Sequence[str]) -> str | None:
    """The one that parts a line into the most expected names, if into two or more."""
    count = name_counter(expected)
    top = lines[:HEADER_WITHIN] if expected else []
    counts = {mark: max((count(_split(line, mark)) for line in top), default=0) for mark in _DELIMITERS}
    best = max(counts, key=counts.__getitem__)
    return best if counts[best] > 1 else None


def _delimiter(lines: list[str]) -> str:
    """The one that turns the largest share of a line into numbers, and does so on the most lines."""
    sample = lines[:50] + lines[50:][-50:]

    def merit(delimiter: str) -> tuple[float, int]:
        rows = ([cell for cell in _split(line, delimiter) if cell] for line in sample)
        shares = [sum(map(is_number, row)) / len(row) for row in rows if len(row) > 1] or [0]
        return max(shares), shares.count(max(shares))

    best = max(_DELIMITERS, key=merit)
    spaced = merit(SPACES)
    if spaced > merit(best) and (spaced[0] == 1 or merit(best)[0] == 0):
        return SPACES
    return best if merit(best)[0] > 0 else SPACES
