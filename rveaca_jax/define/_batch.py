"""Evaluating one batch of points on a pool, without losing an answer."""

import collections
import concurrent.futures
import dataclasses
import math
import time
from collections.abc import Generator, Iterator
from concurrent.futures import BrokenExecutor, Future
from typing import Any, NamedTuple

import numpy as np

from rveaca_jax.core import RETURNED_NAN, Answer, EvaluationError
from rveaca_jax.define._functions import Function, Functions, ShapeError, SquareError, check_count
from rveaca_jax.define._pools import Failure, Pool, PoolError, dead_worker

_POLL_SECONDS = 0.2


class _Task(NamedTuple):
    """One call.

    Attributes:
        objectives: what fn gave for these rows, if only the constraints remain to be called.
        alone: whether nothing may run beside it, so that a worker's death can only be its doing.
    """

    rows: np.ndarray
    objectives: tuple[np.ndarray, ...] | None = None
    alone: bool = False


class Counts(NamedTuple):
    """The values of a point. The inequalities are None if they make one column of the constraints."""

    n_obj: int
    n_inequalities: int | None
    n_constraints: int
    n_signed: int


class Batch:
    def __init__(
        self, functions: Functions, counts: Counts, on_error: str, x: np.ndarray, ids: np.ndarray
    ) -> None:
        self._functions, self._counts, self._on_error, self._x, self._ids = (
            functions,
            counts,
            on_error,
            x,
            ids,
        )
        self._waiting: collections.deque[_Task] = collections.deque()
        self._running: dict[Future[Any], _Task] = {}
        self._error: BaseException | None = None

    def answers(self, pool: Pool, deadline: float | None) -> Generator[Answer]:
        deadline = math.inf if deadline is None else deadline
        is_point = ~np.isnan(self._x).any(axis=1)
        self._waiting.extend(map(_Task, self._chunks(np.flatnonzero(is_point), pool.n_chunks)))
        try:
            if not is_point.all():
                yield self._failed(np.flatnonzero(~is_point), "has no point: the repair failed")
            while (self._running or (self._waiting and not self._error)) and time.monotonic() < deadline:
                try:
                    self._start_more(pool)
                    patience = min(_POLL_SECONDS, deadline - time.monotonic())
                    concurrent.futures.wait(self._running, patience, concurrent.futures.FIRST_COMPLETED)
                except (KeyboardInterrupt, SystemExit) as interrupt:
                    self._error, deadline = interrupt, -math.inf
                yield from self._finished()
                self._check(pool)
            yield from self._finished()
            if self._error:
                raise self._error
        finally:
            for future in self._running:
                future.cancel()
            pool.close()

    def _chunks(self, rows: np.ndarray, n_chunks: int) -> Iterator[np.ndarray]:
        """The rows of each call: never as many as fn returns values, since a square can be read two ways."""
        if self._functions.stochastic or not (self._functions.batched and len(rows)):
            yield from rows[:, None]
            return
        widths = {self._counts.n_obj, self._counts.n_inequalities, 2 if self._functions.paired else None} - {
            1
        }
        for chunk in np.array_split(rows, min(len(rows), n_chunks)):
            yield from self._chunks(chunk, 2) if len(chunk) in widths else [chunk]

    def _start_more(self, pool: Pool) -> None:
        while self._waiting and not self._error and len(self._running) < (pool.capacity or math.inf):
            if self._running and (self._waiting[0].alone or next(iter(self._running.values())).alone):
                return
            task = self._waiting.popleft()
            ids = self._ids[task.rows] if self._functions.batched else int(self._ids[task.rows[0]])
            variables = self._functions.form.unflatten(self._points(task))
            try:
                self._running[pool.submit(int(task.objectives is not None), variables, ids)] = task
            except Exception as error:
                self._stop(_pool_error(error), error)

    def _check(self, pool: Pool) -> None:
        if self._error:
            self._running = {
                future: task for future, task in self._running.items() if not pool.withdraw(future)
            }
        if len(self._running) <= pool.n_lost() > 0:
            self._running.clear()
        if pool.n_lost():
            self._stop(EvaluationError(dead_worker("multiprocessing pool")), None)

    def _finished(self) -> Iterator[Answer]:
        for future in [future for future in self._running if future.done()]:
            task = self._running.pop(future)
            try:
                outcome = future.result()
            except (Exception, concurrent.futures.CancelledError) as error:
                if type(error).__name__ != "KilledWorker":
                    self._stop(_pool_error(error), error)
                    continue
                if not task.alone:  # Dask gives up on all the calls that a dying worker held
                    self._waiting.append(task._replace(alone=True))
                    continue
                outcome = Failure("ended its worker process", error)
            except (KeyboardInterrupt, SystemExit) as interrupt:
                self._error = interrupt
                continue
            if answer := self._answer(task, outcome):
                yield answer

    def _answer(self, task: _Task, outcome: Any) -> Answer | None:
        if isinstance(outcome, list):
            try:
                return self._read(task, outcome)
            except ShapeError as error:
                if self._on_error == "raise":
                    self._stop(error, None)
                    return None
                outcome = Failure(f"gave unusable values: {error}".rstrip("."), error)
        if isinstance(outcome, BaseException):
            outcome = Failure(f"raised {type(outcome).__name__}: {outcome}", outcome)
        if not (self._on_error == "skip" or outcome.is_timeout):
            self._stop(
                evaluation_error(self._functions.objectives, self._points(task), outcome), outcome.cause
            )
            return None
        if len(task.rows) > 1:  # one bad point must not fail the rest of its chunk
            self._waiting.extend(map(_Task, task.rows[:, None]))
            return None
        return self._failed(task.rows, outcome.reason)

    def _read(self, task: _Task, values: list[Any]) -> Answer | None:
        counts, functions, x = self._counts, self._functions, self._points(task)
        try:
            objectives = task.objectives or functions.read_objectives(np, values[0], x)
        except SquareError:
            raise ShapeError(
                f"fn returned {len(x)} values for a point, which n_obj and n_constraints do not."
            ) from None
        try:
            constraints = functions.read_constraints(np, values[task.objectives is None :], x)
        except SquareError:
            for part in np.array_split(np.arange(len(x)), 2):
                self._waiting.appendleft(_Task(task.rows[part], tuple(known[part] for known in objectives)))
            return None
        f, paired, g, h = map(np.atleast_2d, (*objectives, *constraints))
        if n := functions.n_paired_equalities:
            signed, paired = (
                paired[:, -n:],
                np.hstack([paired[:, :-n], np.abs(paired[:, -n:]) - functions.tolerance]),
            )
        else:
            signed = h
        g, h = np.concatenate([paired, g], axis=1), np.abs(h) - functions.tolerance
        worked = np.isfinite(np.concatenate([f, g, h], axis=1)).all(axis=1)
        answer = self._failed(task.rows, RETURNED_NAN)
        if worked.any():
            check_count("n_obj", counts.n_obj, f.shape[1])
            check_count("n_constraints", counts.n_inequalities, g.shape[1])
            g = np.concatenate([g if counts.n_inequalities else one_column(g), one_column(h)], axis=1)
            answer.f[worked], answer.g[worked], answer.h[worked] = f[worked], g[worked], 0
            answer.h[worked, : signed.shape[1]] = signed[worked, : counts.n_signed]
        return dataclasses.replace(answer, reasons=tuple("" if good else RETURNED_NAN for good in worked))

    def _points(self, task: _Task) -> np.ndarray:
        return self._x[task.rows] if self._functions.batched else self._x[task.rows[0]]

    def _failed(self, rows: np.ndarray, reason: str) -> Answer:
        n_obj, _, n_constraints, n_signed = self._counts
        f, g, h = (np.full((len(rows), n), np.nan) for n in (n_obj, n_constraints, n_signed))
        return Answer(rows, f, g, (reason,) * len(rows), h)

    def _stop(self, error: Exception, cause: BaseException | None) -> None:
        """Start nothing more, and raise the first such error when the calls under way have finished."""
        if self._error is None:
            self._error, error.__cause__ = error, cause


def evaluation_error(function: Function | str | None, x: np.ndarray, failure: Failure) -> EvaluationError:
    shown = x.tolist() if x.size <= 50 else np.array2string(x, threshold=50, separator=", ")
    error = EvaluationError(
        f"Evaluating {function} at x = {shown} {failure.reason}; "
        'return NaN for points that should just be passed over, or pass on_error="skip".'
    )
    error.x = x.copy()
    return error


def _pool_error(error: BaseException) -> EvaluationError:
    if isinstance(error, PoolError):
        return EvaluationError(str(error))
    if isinstance(error, BrokenExecutor):
        return EvaluationError(dead_worker("executor"))
    return EvaluationError(
        f"The executor could not run the function ({type(error).__name__}: {error}); "
        "workers= in its place needs no setting up."
    )


def one_column(g: np.ndarray) -> np.ndarray:
    """(n, C) constraints as their total violation or, where all are met, the largest; no column if C is 0."""
    if g.shape[1] == 0:
        return g
    largest = g.max(axis=1, keepdims=True)
    return np.where(largest > 0, np.maximum(g, 0).sum(axis=1, keepdims=True), largest)
