"""Views of a ledger: as a `Result`, as the tables of a folder, and as a sheet to fill in."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from rveaca_jax.core import RETURNED_NAN
from rveaca_jax.files import EVALUATIONS_FILE, STATES, Roles, Rows, described_table
from rveaca_jax.host._ledger import ASKED, Ledger
from rveaca_jax.run import Job, Result, Status, exact_points, tabulated

Columns = dict[str, np.ndarray]


def as_result(ledger: Ledger, algorithm: str, rows: Rows, n_rows: int = 0) -> Result:
    """These rows, and masked ones after them up to `n_rows`."""

    def padded(column: np.ndarray, fill: Any) -> Any:
        spare = np.full((max(n_rows - len(column), 0), *column.shape[1:]), fill, column.dtype)
        return np.concatenate([column, spare])

    heading, failed = ledger.heading, np.flatnonzero((ledger.reason != "") & (ledger.id >= 0))
    f, g = np.split(padded(rows.values, np.nan), [heading.n_obj], axis=1)
    mask, is_summed = padded(rows.reasons == "", False), padded(rows.summed, False) & (g.shape[1] > 1)
    counts = np.array([ledger.n_evals, ledger.n_failed, Status.RUNNING], np.int32)
    n_evals, n_failed, status = jax.device_put(list(counts))
    violation: Any = np.where(mask, np.maximum(g, 0).sum(axis=1), np.nan)
    each: Any = np.where(is_summed[:, None], np.nan, g) if heading.n_constraints else None
    return Result(
        x=padded(rows.x, 0),
        f=f,  # type: ignore[arg-type]
        mask=mask,
        violation=violation,
        n_evals=n_evals,
        n_failed=n_failed,
        status_code=status,
        info={},
        labels=heading.labels,
        algorithm=algorithm,
        constrained=each is not None,
        g=each,
        ids=padded(np.maximum(rows.ids, -1), -1),
        failures=tuple(zip(ledger.id[failed].tolist(), ledger.reason[failed], strict=True)),
    )


def rows_of(result: Result, n_constraints: int) -> Rows:
    """Undo `as_result`. A masked row has failed."""
    violation = np.asarray(result.violation, float)[:, None]
    g = np.full((len(violation), n_constraints), np.nan) if result.g is None else np.asarray(result.g)
    summed = np.isnan(g).any(axis=1) & ~np.isnan(violation[:, 0])
    g = np.where(summed[:, None], violation * (np.arange(n_constraints) == 0), g)
    ids, failures = np.full(len(g), -1) if result.ids is None else result.ids, dict(result.failures)
    reasons = [
        failures.get(i, "" if ok else RETURNED_NAN)
        for i, ok in zip(ids, np.asarray(result.mask), strict=True)
    ]
    return Rows.of(np.asarray(result.x), np.c_[result.f, g], reasons, summed)._replace(ids=np.asarray(ids))


def solutions(job: Job, ledger: Ledger, found: Result, offset: np.ndarray) -> Result:
    """An algorithm's choice as rows of the ledger: in float64, within the bounds, and by their means.

    A row that the ledger has forgotten stays as it is, and so does the estimate of a noisy value: the
    ledger's mean includes the luck by which the row was chosen.
    """
    problem, n, means = job.problem, len(found.mask), ledger.means()
    seen = rows_of(found, problem.n_constraints)
    seen = seen._replace(x=exact_points(problem, seen.x))
    seen.values[:, : problem.n_obj] += offset
    live = np.flatnonzero(found.mask)
    rows, done = ledger.done_at(seen.x[live]), ledger.done()
    if found.f_error is not None:
        live, rows = (part[(rows < 0) | ~ledger.outside[rows]] for part in (live, rows))
    elif ledger.outside[done].any() or np.any(means[done] != ledger.values[done]):
        rows = np.array([row for row in dict.fromkeys(rows) if row >= 0 and not ledger.outside[row]], int)
        if job.algorithm.learns_from_all_points or not len(rows):  # it has chosen by lucky values
            rows = ledger.front()
            rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), n)).round().astype(int)]
        live = np.arange(len(rows))
    mask: Any = np.arange(n) < len(rows)
    order = np.where(mask, np.arange(n), 0)[: n * bool(len(rows))]  # the first row fills the rest
    chosen, rows = seen.take(live[order]), rows[order]
    exact = ledger.take(rows[rows >= 0])._replace(values=means[rows[rows >= 0]])
    if found.f_error is not None:
        estimate, exact = chosen.values[rows >= 0], exact._replace(summed=chosen.summed[rows >= 0])
        exact = exact._replace(
            values=np.where(exact.values.astype(found.f.dtype) == estimate, exact.values, estimate)
        )
    for column, own in zip(chosen[:-1], exact[:-1], strict=True):
        column[rows >= 0] = own
    errors = (
        found.f_error
        if found.f_error is None or not len(rows)
        else np.asarray(found.f_error, float)[live[order]]
    )
    return replace(as_result(ledger, found.algorithm, chosen, n), mask=mask, f_error=errors)  # type: ignore[arg-type]


def evaluations(ledger: Ledger, algorithm: str, n_rows: int = 0) -> Result:
    """The run's own settled rows. Its `info` has those that it started from, for a warm start."""
    own, earlier = (ledger.take(ledger.settled & side) for side in (ledger.id >= 0, ledger.id < 0))
    info = {"initial": as_result(ledger, algorithm, earlier)} if len(earlier.x) else {}
    return replace(as_result(ledger, algorithm, own, n_rows), info=info)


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
