"""Tables of trials, such as Optuna's, in which some rows have no result."""

import re
import warnings
from collections.abc import Sequence

import numpy as np

from rveaca_jax.files._names import folded
from rveaca_jax.files._numbers import is_blank
from rveaca_jax.files._table import Table

_STATES = {"complete", "fail", "pruned", "running", "waiting"}
_NO_RESULT = {
    "inf",
    "pending",
    "running",
    "waiting",
    "tbd",
    "todo",
    "?",
    "fail",
    "failed",
    "error",
    "crashed",
}
OUTCOMES = ("state", "status", "failed", "failure")


def optuna_objectives(table: Table) -> list[int]:
    """The columns values_0, values_1, ... in the order of their numbers, or else those of named metrics."""
    names = [name.casefold().replace(" ", "_") for name in table.names]
    if not any(name.startswith("params_") or name == "state" for name in names):
        return []
    found = {name[7:]: i for i, name in enumerate(names) if re.fullmatch(r"value(s_.+)?", name)}
    is_numbered = all(key.isdecimal() for key in found)
    return [found[key] for key in (sorted(found, key=int) if is_numbered else found)]


def optuna_constraints(table: Table) -> np.ndarray | None:
    """(n, C) the constraint values that Optuna stores with its trials, if every row has them."""
    if own := [i for i, name in enumerate(table.names) if name.startswith("system_attrs_constraints:")]:
        return table.numbers(own)
    if "system_attrs_constraints" not in table.names:
        return None
    rows = []
    for row, cell in enumerate(table.text(table.names.index("system_attrs_constraints"))):
        try:
            rows.append([float(part) for part in re.sub(r"np\.\w+|[][()]", "", cell).rstrip(",").split(",")])
            if len(rows[-1]) != len(rows[0]):
                raise ValueError
        except ValueError:
            raise ValueError(
                f"{table.place(row)}: {cell!r:.40} is not a value for each constraint; correct it or leave "
                "it out."
            ) from None
    return np.array(rows)


def known_values(table: Table, objectives: Sequence[int], lists_failures: bool = False) -> np.ndarray:
    """(n, M) False for the values of trials that failed, were pruned or are under way.

    Elsewhere than in a table that is known to list failures, a missing value stays an error.
    """
    known = np.ones((len(table.cells), max(len(objectives), 1)), bool)
    for column in (i for i, name in enumerate(table.names) if folded(name) in OUTCOMES):
        states = [cell.casefold().removeprefix("trialstate.") for cell in table.text(column)]
        if set(states) <= _STATES:
            known &= np.array(states, object)[:, None] == "complete"
        lists_failures |= column not in objectives
    for i, column in enumerate(objectives if lists_failures else ()):
        cells = table.column_cells(column)
        known[:, i] &= np.isfinite(cells) if cells.dtype != object else [not _is_gap(cell) for cell in cells]
    return known


def _is_gap(cell: str) -> bool:
    return is_blank(cell) or cell.casefold().lstrip("+-") in _NO_RESULT


def warn_of_unfinished(table: Table, done: np.ndarray) -> None:
    if not done.any():
        raise ValueError(f"{table.source} has no row with a result.")
    if not done.all():
        warnings.warn(
            f"{table.source}: left out {counted((~done).sum(), 'row')} that failed or did not finish.",
            stacklevel=2,
        )


def finished_rows(table: Table, objectives: Sequence[int]) -> np.ndarray:
    """(n,) the rows with a result. A warning tells of the others."""
    done = np.asarray(known_values(table, objectives).all(axis=1))
    warn_of_unfinished(table, done)
    return done


def counted(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'s' * (int(n) != 1)}"
