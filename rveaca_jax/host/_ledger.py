"""The one record of a run's experiments: each as it was really run, with whatever is known of it."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any, Self

import numpy as np

from rveaca_jax.core import Labels, Problem
from rveaca_jax.files import ORIGINS, Names, Rows
from rveaca_jax.run import exact_bounds, group_means, is_outside, undominated

ASKED, EDITED, OWN, INITIAL = ORIGINS
_ROWS_PER_LINE = 100
_BLANK = {"reason": "", "summed": False, "origin": ASKED, "asked": None, "outside": False, "notes": {}}
_BLANK |= {"id": 0, "settled": False}

Change = Mapping[str, Any]
"""Some of the ledger's columns for some rows. "id" says which, in rising order; a new id makes a new row."""


@dataclasses.dataclass(frozen=True)
class Heading:
    """What a ledger's columns are. With it a record can be read without its problem.

    Attributes:
        bounds: (2, D) in float64.
        precision: the search's. Points that are equal in it are one point.
    """

    labels: Labels
    bounds: np.ndarray
    n_obj: int
    n_constraints: int
    n_signed: int
    precision: str

    @classmethod
    def of(cls, problem: Problem) -> Self:
        counts = problem.n_obj, problem.n_constraints, problem.n_signed
        return cls(problem.labels, exact_bounds(problem), *counts, problem.lower.dtype.name)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        labels: Any = {name: own if name == "name" else tuple(own) for name, own in stored["labels"].items()}
        fields: Any = stored | {"labels": Labels(**labels), "bounds": np.array(stored["bounds"], float)}
        return cls(**fields)

    def as_json(self) -> dict[str, Any]:
        labels = {name: getattr(self.labels, name) for name in ("name", "objectives", "maximize", "integer")}
        labels["categories"] = [(column, list(map(str, own))) for column, own in self.labels.categories]
        return vars(self) | {"labels": labels | {"variables": self.names.variables}}

    @property
    def names(self) -> Names:
        return Names.sized(self.labels, self.bounds.shape[1], self.n_obj, self.n_constraints)


def change_of(problem: Problem, rows: Rows, ids: np.ndarray, origin: Any) -> Change:
    """The change that adds these rows."""
    columns = {"x": rows.x, "values": rows.values, "reason": rows.reasons, "summed": rows.summed}
    return {
        "id": ids,
        "origin": origin,
        "notes": rows.notes,
        "outside": is_outside(problem, rows.x),
    } | columns


class Ledger:
    """Rows by rising id. A run's own count from 0; those that came settled with `initial` are below 0.

    A row has failed if it has a reason, is done if it has all its values, and else waits for them.

    Attributes:
        id: (n,).
        x: (n, D) the settings in float64. They may be off the steps, or outside the bounds.
        values: (n, M + C) objectives in the user's signs, then constraints; NaN where unknown.
        h: (n, E) the equalities' signed values, likewise.
        reason: (n,) why a row has failed, or "".
        summed: (n,) whether its constraints are known only as a total violation, which the first one holds.
        origin: (n,) one of ORIGINS.
        asked: (n,) for a row that was run with other settings, those that were asked for; else None.
        outside: (n,) whether it lies past a bound or an input formula, and so is no solution.
        notes: (n,) {column: text}.
        settled: (n,) whether it is done or has failed.
        forgotten: how many of the run's first rows are no longer listed, and how many of those had failed.
    """

    id: np.ndarray
    x: np.ndarray
    values: np.ndarray
    h: np.ndarray
    reason: np.ndarray
    summed: np.ndarray
    origin: np.ndarray
    asked: np.ndarray
    outside: np.ndarray
    notes: np.ndarray
    settled: np.ndarray

    _room: dict[str, np.ndarray]  # the columns, with spare rows
    _n_settled: int  # no row before this one is waiting
    _places: dict[bytes, int]
    _groups: list[int]

    def __init__(self, heading: Heading) -> None:
        self.heading, self.forgotten = heading, (0, 0)
        widths = heading.bounds.shape[1], heading.n_obj + heading.n_constraints, heading.n_signed
        self._blank = {
            name: np.full((1, n), np.nan) for name, n in zip(("x", "values", "h"), widths, strict=True)
        }
        self._blank |= {
            name: np.array([own], type(own) if own == 0 else object) for name, own in _BLANK.items()
        }
        self._keep({name: column[:0] for name, column in self._blank.items()})

    def __len__(self) -> int:
        return len(self.id)

    @property
    def end(self) -> int:
        """The next id."""
        return max(int(self.id[-1]) + 1 if len(self.id) else 0, self.forgotten[0])

    @property
    def n_evals(self) -> int:
        """The run's own rows that are settled."""
        return self.forgotten[0] + len(self) - int(self.rows(0)) - len(self.waiting())

    @property
    def n_failed(self) -> int:
        return self.forgotten[1] + int(np.count_nonzero(self.reason[self.rows(0) :]))

    def done(self, rows: Any = slice(None)) -> np.ndarray:
        """Whether these rows have all their values, and have not failed."""
        return self.settled[rows] & (self.reason[rows] == "")

    def rows(self, ids: Any) -> Any:
        """Where these ids stand, or would stand."""
        return self.id.searchsorted(ids)

    def waiting(self) -> np.ndarray:
        """The ids of the run's own rows that are not settled."""
        rows = self._n_settled + np.flatnonzero(~self.settled[self._n_settled :])
        self._n_settled = int(rows[0]) if len(rows) else len(self)
        return (ids := self.id[rows])[ids >= 0]

    def enter(self, change: Change) -> bool:
        """Take a change in, and say whether it alters something that an algorithm may have learned."""
        ids, n = np.asarray(change["id"], int), len(self)
        if not len(ids):
            return False
        n_old = int(ids.searchsorted(self.id[-1], "right")) if n else 0
        rows = old = self.rows(ids[:n_old])
        learned = old[self.settled[old] | (ids[:n_old] < 0)]
        before = self._facts(learned) if len(learned) else None
        if n_old < len(ids):
            rows = self._make_room(n + len(ids) - n_old, old)
        room = self._room
        for name, column in change.items():
            room[name][rows] = np.fromiter(column, object) if name == "asked" else column
        if "values" in change or "reason" in change:
            room["settled"][rows] = np.isfinite(room["values"][rows]).all(axis=1) | (
                room["reason"][rows] != ""
            )
        if n_old < len(ids):
            self._show(n + len(ids) - n_old)
        if n_old and "x" in change:
            self._places, self._groups = {}, []
        return before is not None and before != self._facts(learned)

    def changes(self) -> Iterator[Change]:
        """What makes an empty ledger into this one."""
        for first in range(0, len(self), _ROWS_PER_LINE):
            part = {name: getattr(self, name)[first : first + _ROWS_PER_LINE] for name in self._blank}
            usual = (name for name in _BLANK if name != "id" and (part[name] == self._blank[name]).all())
            left_out = {"settled", *usual, *["h"] * (not self.heading.n_signed)}
            yield {name: column for name, column in part.items() if name not in left_out}

    def take(self, rows: Any) -> Rows:
        columns = self.x, self.values, self.reason, self.summed, self.notes, self.id
        return Rows(*(column[rows] for column in columns))

    def keys(self, x: np.ndarray) -> list[bytes]:
        """Equal for points (n, D) that the search cannot tell apart."""
        points = np.ascontiguousarray(x.astype(self.heading.precision) + 0)  # -0.0 + 0 is 0.0
        return points.view(f"V{points.itemsize * points.shape[1]}").ravel().tolist()

    def places(self) -> dict[bytes, int]:
        """The first row at each point, by its key."""
        if (n := len(self._groups)) < len(self):
            self._groups += map(self._places.setdefault, self.keys(self.x[n:]), range(n, len(self)))
        return self._places

    def groups(self) -> np.ndarray:
        """(n,) for each row, the first one at its point."""
        return np.arange(len(self)) if len(self.places()) == len(self) else np.array(self._groups)

    def done_at(self, x: np.ndarray) -> np.ndarray:
        """(n,) the first row that is done at each of the points (n, D), or -1."""
        done, first = np.flatnonzero(self.done())[::-1], np.full(len(self) + 1, -1)
        first[self.groups()[done]] = done
        return first[[self.places().get(key, -1) for key in self.keys(x)]]

    def means(self) -> np.ndarray:
        """`values`, with replicates that are done as their mean."""
        if len(self.places()) == len(self):
            return self.values
        values, done = self.values.copy(), self.done()
        values[done] = group_means(values[done], self.groups()[done])
        return values

    def front(self) -> np.ndarray:
        """The rows within the bounds that violate least and that no other such beats, one for each point."""
        rows = np.flatnonzero(self.done() & ~self.outside)
        rows = rows[np.sort(np.unique(self.groups()[rows], return_index=True)[1])]
        f, g = np.split(self.means()[rows], [self.heading.n_obj], axis=1)
        violation = np.maximum(g, 0).sum(axis=1)
        return rows[undominated(self.heading.labels.minimised(f), violation == violation.min(initial=np.inf))]

    def forget_before(self, first: int) -> None:
        """Make room: only count the run's own rows before this id."""
        gone = (self.id >= 0) & (self.id < first)
        self.forgotten = first, self.forgotten[1] + int(np.count_nonzero(self.reason[gone]))
        self._keep({name: getattr(self, name)[~gone] for name in self._blank})

    def _facts(self, rows: np.ndarray) -> bytes:
        self._n_settled = 0  # a correction may make a row wait again
        return np.nan_to_num(np.c_[self.x[rows], self.values[rows], self.done(rows)], nan=np.inf).tobytes()

    def _make_room(self, size: int, old: np.ndarray) -> np.ndarray:
        """The `old` rows, and new ones up to `size`."""
        if size > (n := len(self._room["id"])):
            spare = {name: column.repeat(2 * size - n, axis=0) for name, column in self._blank.items()}
            self._room = {name: np.concatenate([column, spare[name]]) for name, column in self._room.items()}
        return np.concatenate([old, np.arange(len(self), size)])

    def _keep(self, columns: dict[str, np.ndarray]) -> None:
        self._room, self._n_settled, self._places, self._groups = columns, 0, {}, []
        self._show(len(columns["id"]))

    def _show(self, n: int) -> None:
        vars(self).update({name: column[:n] for name, column in self._room.items()})
