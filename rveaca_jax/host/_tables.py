"""Views of a ledger: as a `Result`, as the tables of a folder, and as a sheet to fill in."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from rveaca_jax.files import EVALUATIONS_FILE, STATES, Roles, described_table
from rveaca_jax.host._ledger import ASKED, Ledger
from rveaca_jax.run import Result, Status, tabulated

Columns = dict[str, np.ndarray]


def as_result(
    ledger: Ledger, algorithm: str, rows: np.ndarray, values: Any = None, n_rows: int = 0
) -> Result:
    """These rows, with other `values` if given, and masked ones after them up to `n_rows`."""

    def padded(column: np.ndarray, fill: Any) -> Any:
        spare = np.full((max(n_rows - len(rows), 0), *column.shape[1:]), fill, column.dtype)
        return np.concatenate([column, spare])

    heading, failed = ledger.heading, np.flatnonzero(ledger.reason)
    f, g = np.split(
        padded(ledger.values[rows] if values is None else values, np.nan), [heading.n_obj], axis=1
    )
    mask, is_summed = padded(ledger.done(rows), False), padded(ledger.summed[rows], False)
    counts = np.array([ledger.n_evals, ledger.n_failed, Status.RUNNING], np.int32)
    failures = zip(ledger.id[failed].tolist(), ledger.reason[failed], strict=True)
    fields: dict[str, Any] = {
        "x": padded(ledger.x[rows], 0),
        "f": f,
        "mask": mask,
        "violation": np.where(mask, np.maximum(g, 0).sum(axis=1), np.nan),
        "g": np.where(is_summed[:, None], np.nan, g) if heading.n_constraints > 1 else g,
        "ids": padded(np.maximum(ledger.id[rows], -1), -1),
        "failures": tuple((i, reason) for i, reason in failures if i >= 0),
    }
    fields |= zip(("n_evals", "n_failed", "status_code"), jax.device_put(list(counts)), strict=True)
    result = Result(**fields, info={}, labels=heading.labels, algorithm=algorithm, constrained=True)
    return result if heading.n_constraints else replace(result, g=None, constrained=False)


def evaluations(ledger: Ledger, algorithm: str, n_rows: int = 0) -> Result:
    """The run's own settled rows. Its `info` has those that it started from, for a warm start."""
    own, earlier = (np.flatnonzero(ledger.settled & side) for side in (ledger.id >= 0, ledger.id < 0))
    info = {"initial": as_result(ledger, algorithm, earlier)} if len(earlier) else {}
    return replace(as_result(ledger, algorithm, own, n_rows=n_rows), info=info)


def listed_rows(ledger: Ledger) -> np.ndarray:
    """All rows but those that were asked for and of which nobody has said anything."""
    has_news = ~np.isnan(ledger.values).all(axis=1) | (ledger.origin != ASKED) | ledger.notes.astype(bool)
    return np.flatnonzero(ledger.settled | has_news)


def solution_rows(ledger: Ledger) -> np.ndarray:
    rows = ledger.front()
    return rows[(ledger.means()[rows, ledger.heading.n_obj :] <= 0).all(axis=1)]


def table(
    ledgers: Sequence[Ledger], chosen: Sequence[np.ndarray], by_seed: bool = False, by_means: bool = False
) -> tuple[Columns, Roles]:
    """The chosen rows of some runs, with NaN for what is unknown: by their means, or with their notes."""
    heading, names = ledgers[0].heading, ledgers[0].heading.names

    def joined(column: Any) -> np.ndarray:
        return np.concatenate([column(ledger)[rows] for ledger, rows in zip(ledgers, chosen, strict=True)])

    values, reasons = (
        joined(Ledger.means if by_means else lambda own: own.values),
        joined(lambda own: own.reason),
    )
    f, g = np.split(values, [heading.n_obj], axis=1)
    violation = np.maximum(g, 0).sum(axis=1) if heading.n_constraints else None
    g = np.where(joined(lambda own: own.summed)[:, None] & (heading.n_constraints > 1), np.nan, g)
    seeds = [("seed", np.repeat(np.arange(len(ledgers)), list(map(len, chosen))))] * by_seed
    x, ids = joined(lambda own: own.x), joined(lambda own: own.id)
    columns, roles = tabulated(heading.labels, x, f, violation, g, seeds, ids)
    if by_means:
        return columns, roles
    is_known = ~np.isnan(values)
    states = np.where(reasons != "", 3, is_known.any(axis=1).astype(int) + is_known.all(axis=1))
    columns |= {names.failed: reasons, names.state: np.array(STATES, object)[states]}
    columns[names.origin] = joined(lambda own: own.origin)
    return columns | _notes(joined(lambda own: own.notes), columns), roles


def evaluation_files(
    ledgers: Sequence[Ledger], by_seed: bool = False, name: str = EVALUATIONS_FILE
) -> dict[str, bytes]:
    """The table of all that has been told, and its description."""
    columns, roles = table(ledgers, list(map(listed_rows, ledgers)), by_seed)
    return described_table(name, {name: _with_gaps(column) for name, column in columns.items()}, roles)


def sheet(ledger: Ledger, ids: np.ndarray, has_constraints: bool) -> Columns:
    """These rows with their notes and what is known of them, and None where a value is wanted."""
    names, rows = ledger.heading.names, ledger.rows(ids)
    shown = tabulated(ledger.heading.labels, ledger.x[rows], ledger.values[rows, : len(names.objectives)])[0]
    columns = {names.id: ids} | {name: shown[name] for name in names.variables}
    columns |= zip(
        names.objectives + names.constraints * has_constraints,
        _with_gaps(ledger.values[rows]).T,
        strict=False,
    )
    columns[names.failed] = np.full(len(ids), None)
    return columns | _notes(ledger.notes[rows], columns)


def _with_gaps(column: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(column), None, column) if column.dtype.kind == "f" else column  # type: ignore[call-overload]


def _notes(notes: np.ndarray, taken: Columns) -> Columns:
    titles = dict.fromkeys(title for note in notes for title in note)
    return {
        f"{title} as given" if title in taken else title: np.array(
            [note.get(title, "") for note in notes], object
        )
        for title in titles
    }
