"""Every point that a host run has asked for, and what came of it, in float64."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from rveaca_jax.core import RETURNED_NAN, Problem

_COLUMNS = ("points", "x", "values", "told", "summed")


class Ledger:
    """Rows in the order in which they were asked for. A row's id is its place in the run, from 0.

    Attributes:
        points: (n, D) as the algorithm sees them, in the working precision.
        x: (n, D) as they were evaluated.
        values: (n, M + C) objectives in the user's signs, then constraints; NaN if failed or not told.
        told: (n,) whether the row has its answer.
        summed: (n,) whether its constraints are known only as a total violation, which the first one holds.
        reasons: why each failed row failed, by id.
        first, n_failed_before: the evaluations before the first row, and how many of them failed. A run has
            such evaluations if it outgrew the ledger, or began in a checkpoint of format 1.
    """

    _room: list[np.ndarray]  # the columns, with spare rows
    _n: int
    _n_settled: int  # no row before this one is waiting
    _n_placed: int  # the rows that `_places` knows

    def __init__(self, problem: Problem, first: int = 0, n_failed_before: int = 0) -> None:
        self.first, self.n_failed_before = first, n_failed_before
        self.reasons: dict[int, str] = {}
        n_var, width = problem.n_var, problem.n_obj + problem.n_constraints
        points = np.zeros((0, n_var), problem.lower.dtype)
        self._keep([points, np.zeros((0, n_var)), np.zeros((0, width)), np.zeros(0, bool), np.zeros(0, bool)])

    points = property(lambda self: self._room[0][: self._n])
    x = property(lambda self: self._room[1][: self._n])
    values = property(lambda self: self._room[2][: self._n])
    told = property(lambda self: self._room[3][: self._n])
    summed = property(lambda self: self._room[4][: self._n])

    def __len__(self) -> int:
        return self._n

    @property
    def end(self) -> int:
        """The next id."""
        return self.first + self._n

    @property
    def n_evals(self) -> int:
        return self.end - len(self.waiting())

    @property
    def n_failed(self) -> int:
        return self.n_failed_before + len(self.reasons)

    @property
    def worked(self) -> np.ndarray:
        """(n,) the rows that have values."""
        return ~np.isnan(self.values[:, 0])

    def waiting(self) -> np.ndarray:
        """The ids of the rows without an answer."""
        rows = self._n_settled + np.flatnonzero(~self.told[self._n_settled :])
        self._n_settled = int(rows[0]) if len(rows) else self._n
        return self.first + rows

    def add(self, points: Any, x: Any) -> np.ndarray:
        """Append rows that wait for their answers, and return their ids."""
        start, stop = self._n, self._n + len(points)
        if stop > len(self._room[0]):
            self._room = [np.resize(column, (2 * stop, *column.shape[1:])) for column in self._room]
        for column, value in zip(self._room, (points, x, np.nan, False, False), strict=True):
            column[start:stop] = value
        self._n = stop
        return self.first + np.arange(start, stop)

    def tell(
        self, ids: np.ndarray, values: np.ndarray, reasons: Sequence[str] | None = None, summed: bool = False
    ) -> None:
        """Give rows their values. A row with any that is not finite has failed."""
        rows, failed = ids - self.first, ~np.isfinite(values).all(axis=1)
        self.values[rows] = np.where(failed[:, None], np.nan, values)
        for i in ids[self.told[rows]].tolist():
            self.reasons.pop(i, None)
        for at in np.flatnonzero(failed).tolist():
            self.reasons[int(ids[at])] = (reasons[at] if reasons else "") or RETURNED_NAN
        self.summed[rows], self.told[rows] = summed, True

    def move(self, ids: np.ndarray, points: np.ndarray, x: np.ndarray) -> None:
        """Put the settings that were really used in place of those asked for."""
        self.points[ids - self.first], self.x[ids - self.first] = points, x
        self._forget_places()

    def rows_at(self, point: np.ndarray) -> Sequence[int]:
        """The rows that have this point."""
        for row in range(self._n_placed, self._n):
            self._places.setdefault(identity(self._room[0][row]), []).append(row)
        self._n_placed = self._n
        return self._places.get(identity(point), ())

    def drop_before(self, new_first: int) -> None:
        kept = {i: reason for i, reason in self.reasons.items() if i >= new_first}
        self._keep([getattr(self, name)[new_first - self.first :].copy() for name in _COLUMNS])
        self.first, self.n_failed_before, self.reasons = new_first, self.n_failed - len(kept), kept

    def stored(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """The ledger as JSON and arrays."""
        reasons = sorted(self.reasons.items())
        facts = {"first": self.first, "n_failed_before": self.n_failed_before, "reasons": reasons}
        return facts, {f"ledger.{name}": getattr(self, name) for name in _COLUMNS}

    @classmethod
    def restored(cls, problem: Problem, facts: Mapping[str, Any], arrays: dict[str, np.ndarray]) -> Self:
        """Undo `stored`, taking the ledger's arrays out of `arrays`."""
        ledger = cls(problem, facts["first"], facts["n_failed_before"])
        ledger.reasons = dict(facts["reasons"])
        ledger._keep([arrays.pop(f"ledger.{name}") for name in _COLUMNS])
        return ledger

    def _keep(self, columns: list[np.ndarray]) -> None:
        self._room, self._n, self._n_settled = columns, len(columns[0]), 0
        self._forget_places()

    def _forget_places(self) -> None:
        self._places: dict[bytes, list[int]] = {}
        self._n_placed = 0


def identity(point: np.ndarray) -> bytes:
    """Equal for equal points, whatever the signs of their zeros."""
    return (point + 0).tobytes()
