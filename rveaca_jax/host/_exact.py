"""A host run's result with the ledger's float64 numbers in place of the search's."""

from dataclasses import replace
from typing import Any

import jax
import numpy as np

from rveaca_jax.core import HostModel, Problem
from rveaca_jax.host._ledger import Ledger
from rveaca_jax.run import Result, Status


def exact_points(problem: Problem, points: Any) -> np.ndarray:
    """The float64 points that stand for points of the working precision."""
    model = problem.model
    return model.exact(np.asarray(points)) if isinstance(model, HostModel) else np.array(points, float)


def exact_bounds(problem: Problem) -> np.ndarray:
    """(2, D) the bounds as the user gave them."""
    return exact_points(problem, np.stack([problem.lower, problem.upper]))


def exact_result(
    searched: Result, problem: Problem, ledger: Ledger, known: Ledger, offset: np.ndarray
) -> Result:
    """Rows that neither the run's ledger nor that of the `known` starting rows holds keep their values."""
    points, n_obj = np.asarray(searched.x), problem.n_obj
    x, ids = exact_points(problem, points), np.full(len(points), -1)
    summed = np.zeros(len(points), bool)
    g = np.full((len(x), problem.n_constraints), np.nan) if searched.g is None else searched.g
    values = np.concatenate([np.asarray(searched.f) + offset, g], axis=1, dtype=float)
    for i, point in enumerate(points if np.any(searched.mask) else ()):
        found = [(book, row) for book in (known, ledger) for row in book.rows_at(point)]
        # A noisy function has several values at one point.
        gaps = [np.abs(book.values[row, :n_obj] - values[i, :n_obj]).sum() for book, row in found]
        if not np.isnan(gaps).all():
            book, row = found[np.nanargmin(gaps)]
            x[i], values[i], summed[i] = book.x[row], book.values[row], book.summed[row]
            ids[i] = book.first + row if book is ledger else -1
    exact = _as_result(problem, searched.algorithm, ledger, x, values, ids, summed)
    info = searched.info
    if offset.any():
        info = {name: v.shifted(offset) if hasattr(v, "shifted") else v for name, v in info.items()}
        info["offset"] = offset
    return replace(
        exact,
        mask=searched.mask,
        violation=np.where(np.isnan(exact.violation), searched.violation, exact.violation),  # type: ignore[arg-type]
        status_code=searched.status_code,
        info=info,
        history=searched.history,
        state=searched.state,
    )


def evaluations(problem: Problem, algorithm: str, ledger: Ledger, n_rows: int = 0) -> Result:
    """The ledger's answered rows, padded to `n_rows`."""
    rows = np.flatnonzero(ledger.told)

    def padded(column: np.ndarray, fill: Any) -> np.ndarray:
        spare = [(0, max(n_rows - len(rows), 0))] + [(0, 0)] * (column.ndim - 1)
        return np.pad(column, spare, constant_values=fill)

    x, values = padded(ledger.x[rows], 0), padded(ledger.values[rows], np.nan)
    ids, summed = padded(ledger.first + rows, -1), padded(ledger.summed[rows], False)
    return _as_result(problem, algorithm, ledger, x, values, ids, summed)


def _as_result(
    problem: Problem, algorithm: str, ledger: Ledger, x: Any, values: Any, ids: Any, summed: Any
) -> Result:
    f, g = values[:, : problem.n_obj], values[:, problem.n_obj :]
    mask, counts = ~np.isnan(f[:, 0]), np.array([ledger.n_evals, ledger.n_failed, Status.RUNNING], np.int32)
    violation: Any = np.where(mask, np.maximum(g, 0).sum(axis=1), np.nan)
    each: Any = np.where(summed[:, None], np.nan, g) if problem.n_constraints else None
    n_evals, n_failed, status = jax.device_put(list(counts))
    return Result(
        x=x,
        f=f,
        mask=mask,
        violation=violation,
        n_evals=n_evals,
        n_failed=n_failed,
        status_code=status,
        info={},
        g=each,
        labels=problem.labels,
        constrained=problem.n_constraints > 0,
        algorithm=algorithm,
        ids=ids,
        failures=tuple(sorted(ledger.reasons.items())),
    )
