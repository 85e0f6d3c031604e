"""Rows that sum up a table, and are no points."""

import functools
import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from rveaca_jax.files._numbers import is_number, parse_number
from rveaca_jax.files._table import Table

Statistic = Callable[[np.ndarray], Any]

_TOTAL = (
    r"(?:grand |sub-?|sous-)?total[es]?|totaal|sum|summe|gesamt(?:summe|ergebnis)?|somme|suma|[合总]计|合計"
)
_STATISTICS: dict[str, tuple[Statistic, ...]] = {
    _TOTAL: (np.sum,),
    "mean|average|avg|mittelwert|durchschnitt|moyenne|media|promedio": (np.mean,),
    "median": (np.median,),
    "min(?:imum)?|max(?:imum)?|best|worst": (np.min, np.max),
    r"sd|std(?:[. ]*dev)?|stdev|standard deviation": (np.std, functools.partial(np.std, ddof=1)),
    "count|n": (len,),
}
_LABEL = re.compile(rf"(?:{'|'.join(_STATISTICS)})[.:]?", re.IGNORECASE)
_MOST_AT_THE_END = 12


def without_summaries(table: Table) -> Table:
    """Leave out, with a warning, totals and the statistics under a table.

    Since "max" or "sum" may be a category, a row counts only if its numbers bear it out, or it is the one
    "Total" at the end.
    """
    n = len(table.cells)
    labels = _labels(table)
    end = n
    while end - 1 in labels and n - end < _MOST_AT_THE_END:
        end -= 1
    ends = [row for row in range(end, n) if row and _is_summary(table, row, labels, end)]
    sums = [row for row, label in labels.items() if re.fullmatch(_TOTAL, label) and row < end]
    # A subtotal sums the rows since the last one.
    starts = [0, *(row + 1 for row in sums)]
    found = [
        row for start, row in zip(starts, sums, strict=False) if _fits(table, row, slice(start, row), np.sum)
    ]
    found += ends or (
        [n - 1] if n > 3 and _fits(table, n - 1, slice(n - 1), np.sum, is_labelled=False) else []
    )
    if not found:
        return table
    more = f" and {len(found) - 1} more" * (len(found) > 1)
    warnings.warn(f"{table.place(found[0])}{more}: left out as a summary of the rows above.", stacklevel=2)
    return table.take(np.delete(np.arange(n), found))


def _labels(table: Table) -> dict[int, str]:
    """The rows whose first word is a statistic's name."""
    found: dict[int, str] = {}
    for column in reversed(range(min(table.width, 3))):
        if (cells := table.column_cells(column)).dtype == object:
            words = {cell for cell in set(cells) if _LABEL.fullmatch(cell)}
            found |= {i: cell.casefold().rstrip(".:") for i, cell in enumerate(cells) if cell in words}
    return dict(sorted(found.items()))


def _is_summary(table: Table, row: int, labels: dict[int, str], end: int) -> bool:
    label = labels[row]
    if "total" in label and list(labels.values()).count(label) == 1:
        return True
    statistics = next((own for words, own in _STATISTICS.items() if re.fullmatch(words, label)), ())
    return any(_fits(table, row, slice(end), statistic) for statistic in statistics)


def _fits(table: Table, row: int, rows: slice, statistic: Statistic, is_labelled: bool = True) -> bool:
    """Whether each number of a row is that statistic of the `rows`. Without a label it takes more proof."""
    n_fitting, least = 0, 2 if is_labelled else 3
    for column in range(table.width):
        cells = table.column_cells(column)
        if not is_number(cell := str(cells[row])):
            continue
        above = cells[rows]
        mark = table.decimal or ("," if table.delimiter == ";" or re.search(r",\d\d?$", cell) else ".")
        if above.dtype == object:
            above = np.array([parse_number(other, mark) for other in above], float)
        above, value = above[np.isfinite(above)], parse_number(cell, mark if cells.dtype == object else ".")
        if value is None or len(above) < least:
            return False
        digits = len(re.split(r"[.,]", cell)[-1]) if re.fullmatch(r".*[.,]\d+", cell) else 0
        rounding = 0.51 * 10.0**-digits if is_labelled and "e" not in cell.lower() else 0
        with np.errstate(all="ignore"):
            if not np.isclose(value, statistic(above), 1e-9, rounding):
                return False
        n_fitting += int(np.count_nonzero(above)) >= least
    return n_fitting > 1
