"""A table of designs with the meaning of its columns, from a file, a folder or a DataFrame."""

import dataclasses
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np

from rveaca_jax.core import known_name
from rveaca_jax.files._guess import likely_roles, without_directions, without_marks
from rveaca_jax.files._names import match_names
from rveaca_jax.files._read import FilePath, file_and_part, read_table
from rveaca_jax.files._roles import SOLUTIONS_FILE, Roles, roles_beside
from rveaca_jax.files._table import MOST_LABELS, Table
from rveaca_jax.files._trials import counted, known_values, optuna_constraints, warn_of_unfinished

# As people write them, and as spreadsheets do in their own languages.
_TRUE = {"true", "1", "1.0", "yes", "y", "t", "wahr", "vrai", "verdadero", "vero", "waar", "verdadeiro"}
_FALSE = {"false", "0", "0.0", "no", "n", "f", "falsch", "faux", "falso", "onwaar"}


@dataclasses.dataclass(frozen=True)
class Designs:
    """Evaluated designs.

    Attributes:
        columns: (n,) numbers or text for each name.
        violation: (n,) 0 for a feasible design, and inf for one that is only said not to be.
        rows: (n,) each design's position in the table or result that it came from.
        sets: (n,) which run or set each belongs to, counted from 0 as they first appear.
        header: the objectives as the table calls them, or () if it has no header.
        doubt: what had to be assumed about the objectives, or "".
    """

    source: str
    columns: dict[str, np.ndarray]
    roles: Roles
    violation: np.ndarray
    rows: np.ndarray
    sets: np.ndarray
    header: tuple[str, ...]
    doubt: str = ""

    @property
    def f(self) -> np.ndarray:
        """(n, M) float64 objectives in the user's signs."""
        return np.stack([self.columns[name] for name in self.roles.objectives], axis=1, dtype=float)

    @property
    def maximize(self) -> tuple[bool, ...]:
        return tuple(name in self.roles.maximize for name in self.roles.objectives)

    def take(self, rows: Any) -> Self:
        columns = {name: values[rows] for name, values in self.columns.items()}
        return dataclasses.replace(
            self, columns=columns, violation=self.violation[rows], rows=self.rows[rows], sets=self.sets[rows]
        )

    def maximising(self, wanted: Sequence[Any]) -> Self:
        """With just these objectives maximised, by name or position from 1."""
        names, chosen = self.roles.objectives, {self._objective(str(name)) for name in wanted}
        roles = dataclasses.replace(self.roles, maximize=tuple(name for name in names if name in chosen))
        return dataclasses.replace(self, roles=roles, doubt=without_directions(self.doubt))

    def feasible(self) -> Self:
        """The feasible designs. A warning tells of the others."""
        if n_left_out := int((self.violation > 0).sum()):
            warnings.warn(f"{self.source}: left out {counted(n_left_out, 'infeasible row')}.", stacklevel=2)
        return self.take(self.violation <= 0) if n_left_out else self

    def least_violating(self) -> Self:
        """The feasible designs or, as in a result that has none, those that come closest."""
        if (least := self.violation.min()) <= 0:
            return self.feasible()
        warnings.warn(f"{self.source}: no row is feasible; taking those that violate least.", stacklevel=2)
        return self.take(self.violation == least)

    def ordered_as(self, names: Sequence[str]) -> Self:
        """With its objectives in the order of another table's `names`, if it calls them the same."""
        own = self.roles.objectives
        found = match_names(self.header, names, self.source)
        if names and len(order := [i for i in found if i is not None]) == len(names):
            roles = dataclasses.replace(self.roles, objectives=tuple(own[i] for i in order))
            return dataclasses.replace(self, roles=roles, header=tuple(self.header[i] for i in order))
        is_numbered = all(re.fullmatch(r"\D*\d+", name) for name in (*own, *names))  # f0, f1 against f1, f2
        if (
            len(own) == len(names)
            and not is_numbered
            and any(i not in (None, k) for k, i in enumerate(found))
        ):
            raise ValueError(
                f"{self.source} has the objectives {', '.join(own)}, which cannot be paired with "
                f"{', '.join(names)}; give them the same names."
            )
        return self

    def warn_of_doubt(self) -> None:
        if self.doubt:
            advice = "--columns and --maximize (in Python, columns= and maximize=) say otherwise"
            warnings.warn(f"{self.source}: {self.doubt}; {advice}.", stacklevel=2)

    def _objective(self, name: str) -> str:
        names = self.roles.objectives
        if name not in names and name.isdecimal() and 1 <= int(name) <= len(names):
            return names[int(name) - 1]
        (found,) = match_names(names, [name], self.source)
        return known_name("objective", name, names) if found is None else names[found]


def read_designs(
    path: FilePath,
    columns: Sequence[Any] | None = None,
    *,
    decimal: str | None = None,
    n_obj: int | None = None,
    objectives_only: bool = False,
    keep_unfinished: bool = False,
) -> Designs:
    """The designs in a file, or in a folder that `rveaca run` or `rveaca tell` wrote.

    Args:
        columns: the objectives, by name or position from 1.
        n_obj: how many objectives to expect, which may settle a file that does not say.
        objectives_only: spare the time of reading the other columns.
        keep_unfinished: keep the rows that lack a result, with NaN for each objective that is not known.
    """
    file = Path(path, SOLUTIONS_FILE) if Path(path).expanduser().is_dir() else path
    roles = roles_beside(Path(file_and_part(file)[0]).expanduser())
    wanted = [str(name) for name in columns or () if not str(name).isdecimal()]
    expected = (*roles.variables, *roles.objectives) if roles else wanted
    table = read_table(file, decimal=decimal, expected=expected, as_text=False)
    return designs_of_table(table, roles, columns, n_obj, objectives_only, keep_unfinished)


def designs_of_table(
    table: Table,
    roles: Roles | None = None,
    columns: Sequence[Any] | None = None,
    n_obj: int | None = None,
    objectives_only: bool = False,
    keep_unfinished: bool = False,
) -> Designs:
    """The designs in a table, with the arguments of `read_designs`."""
    if len(table.cells) == 0:
        raise ValueError(f"{table.source} holds no numbers; it should have one point on each line.")
    header, marks = without_marks(table.names) if roles is None else (table.names, {})
    table = dataclasses.replace(table, names=header)
    picked = [table.column(str(name)) for name in columns or ()]
    if len(set(picked)) < len(picked):
        raise ValueError(f"{table.source}: {', '.join(map(str, columns or ()))} name one column twice.")
    table = dataclasses.replace(table, names=_distinct_names(table, picked))
    chosen, doubt = [table.names[i] for i in picked], ""
    roles = _as_in_header(roles, table, chosen) if roles and header else None
    lists_failures = keep_unfinished or roles is not None
    if roles is None:
        roles, doubt = likely_roles(table, chosen, n_obj, marks)
    places = {name: i for i, name in enumerate(table.names)}
    objectives = [places[name] for name in roles.objectives]
    known = known_values(table, objectives, lists_failures)
    done = np.asarray(known.all(axis=1))
    if not (keep_unfinished and done.any()):
        warn_of_unfinished(table, done)
    kept, violation = done | keep_unfinished, np.zeros(len(done))
    violation[done] = _violation(table.take(done), roles)
    table = table.take(kept)
    f = table.numbers(objectives, only=known[kept])
    values = dict(zip(roles.objectives, f.T, strict=True))
    for i, name in enumerate(() if objectives_only else table.names):
        if name not in values:
            values[name] = _numbers_or_text(table, i, name in roles.categorical)
    values = {n: _float32(values[n]) if n in roles.float32 else values[n] for n in table.names if n in values}
    own = tuple(header[i] for i in objectives) if header else ()
    rows = np.flatnonzero(kept)
    return Designs(table.source, values, roles, violation[kept], rows, _sets(table, roles), own, doubt)


def _sets(table: Table, roles: Roles) -> np.ndarray:
    if not roles.sets:
        return np.cumsum(np.diff(table.sets, prepend=table.sets[0]) > 0)
    keys = zip(
        table.sets.tolist(), *(table.text(table.names.index(name)) for name in roles.sets), strict=True
    )
    order: dict[Any, int] = {}
    return np.array([order.setdefault(key, len(order)) for key in keys])


def _distinct_names(table: Table, objectives: list[int]) -> tuple[str, ...]:
    numbered = {column: f"f{i + 1}" for i, column in enumerate(objectives or range(table.width))}
    names: dict[str, None] = {}
    for i, own in enumerate(table.names or [numbered.get(i, "") for i in range(table.width)]):
        name = own or f"column {i + 1}"
        names[f"{name} (column {i + 1})" if name in names else name] = None
    return tuple(names)


def _as_in_header(roles: Roles, table: Table, chosen: list[str]) -> Roles | None:
    """The roles of those columns that the table still has, or None if it is another table by now."""
    names = list(dict.fromkeys(name for group in vars(roles).values() for name in group))
    found = {name: table.names[i] for name, i in zip(names, table.match(names), strict=True) if i is not None}
    if not chosen and not found.keys() & set(roles.objectives):
        return None
    if not chosen:
        table.require(roles.objectives, [name for name in names if name not in roles.objectives])
    groups = {role: tuple(found[n] for n in group if n in found) for role, group in vars(roles).items()}
    if not roles.variables:  # a run's first settings did not list them
        groups["variables"] = tuple(name for name in table.names if name not in found.values())
        # Its x is what the function received; its objectives stay the digits that were written.
        groups["float32"] = groups["variables"] if roles.float32 else ()
    for role in "variables", "constraints", "violation", "feasible", "sets":
        groups[role] = tuple(name for name in groups[role] if name not in chosen)
    return Roles(**groups | {"objectives": tuple(chosen) or groups["objectives"]})


def _numbers_or_text(table: Table, column: int, is_text: bool) -> np.ndarray:
    try:
        if not is_text and table.has_numbers(column):
            values = table.numbers([column], allow_missing=True)[:, 0]
            cells = table.text(column)
            is_whole = all(cell.removeprefix("-").isdecimal() for cell in cells)
            if not _are_labels(cells, values) and (not is_whole or np.abs(values).max() < 2**53):
                return values.astype(np.int64) if is_whole else values
    except ValueError:
        pass
    return np.array(table.text(column), object)


def _are_labels(cells: list[str], values: np.ndarray) -> bool:
    """Such as part numbers with leading zeros, or the revisions 1.1 and 1.10."""
    spellings = dict(zip(cells, values.tolist(), strict=True))
    numbers = [repr(value) for value in spellings.values() if not np.isnan(value)]
    is_ambiguous = len(spellings) <= MOST_LABELS and len(set(numbers)) < len(numbers)
    return is_ambiguous or any(cell[:1] == "0" and cell[1:].isdecimal() for cell in spellings)


def _float32(values: np.ndarray) -> np.ndarray:
    """The numbers that were written, unless someone has put in others with more digits."""
    if values.dtype != float:
        return values
    with np.errstate(over="ignore"):
        single = values.astype(np.float32)
    is_same = (single == values) | (single.astype(str).astype(float) == values) | np.isnan(values)
    return single if is_same.all() else values


def _violation(table: Table, roles: Roles) -> np.ndarray:
    given = [table.names.index(name) for name in roles.violation or roles.constraints]
    if given:
        g = table.numbers(given, allow_missing=True)
        unknown = np.isnan(g).any(axis=1)
        table.take(unknown & (not roles.feasible)).numbers(given)  # names the first gap that nothing fills
    else:
        g = np.zeros((len(table.cells), 0)) if (stored := optuna_constraints(table)) is None else stored
    violation = np.fmax(g, 0).sum(axis=1)
    for column in map(table.names.index, roles.feasible):
        for row, cell in enumerate(table.text(column)):
            if cell.casefold() not in _TRUE | _FALSE:
                raise ValueError(
                    f"{table.place(row)}, column {column + 1}: {cell!r:.40} is not True or False; correct it."
                )
            if cell.casefold() in _FALSE and violation[row] == 0:
                violation[row] = np.inf
    return violation
