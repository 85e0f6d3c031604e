"""The places where host functions run, behind one interface."""

import abc
import dataclasses
import functools
import os
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from rveaca_jax.define._shipping import holds_generator
from rveaca_jax.define._worker import call, call_elsewhere


@dataclasses.dataclass(frozen=True)
class Failure:
    """Why a call gave no values. `reason` completes the sentence "The function ..."."""

    reason: str
    cause: BaseException | None = None
    is_timeout: bool = False


class PoolError(Exception):
    """The pool has failed, through no known fault of any one point."""


class Pool(abc.ABC):
    """Runs the calls of one batch.

    Attributes:
        capacity: how many calls it is given at a time; None for all.
        n_chunks: into how many calls the rows of a batched function are split.
    """

    capacity: int | None = 1
    n_chunks: int = 1

    @abc.abstractmethod
    def submit(self, first: int, variables: Any, ids: Any) -> Future[Any]:
        """Call the functions from number `first` on. The result is that of `call`, or a Failure."""

    def withdraw(self, future: Future[Any]) -> bool:
        """Take back a call if it is sure not to have started."""
        return False

    def n_lost(self) -> int:
        """How many calls will never finish."""
        return 0

    def close(self) -> None:  # noqa: B027
        """End the calls that are under way, if that is possible."""


def is_executor(candidate: Any) -> bool:
    return hasattr(candidate, "submit") or hasattr(candidate, "apply_async")


def pool_of(executor: Any, functions: Sequence[Callable[..., Any]], params: Any) -> Pool:
    if executor is None:
        return _InProcess(functions, params)
    if not isinstance(executor, ThreadPoolExecutor) and holds_generator(functions):
        warnings.warn(
            "The function uses a random generator of its script or object. The executor's processes each get "
            "a copy, and so draw the same numbers; pass workers= in place of executor, or stochastic=True "
            "and draw from the generator that the function is then given.",
            stacklevel=2,
        )
    kind = _Executor if hasattr(executor, "submit") else _Multiprocessing
    return kind(functions, params, executor)


class _InProcess(Pool):
    _is_elsewhere = False

    def __init__(self, functions: Sequence[Callable[..., Any]], params: Any) -> None:
        self._functions, self._params = functions, params

    def submit(self, first: int, variables: Any, ids: Any) -> Future[Any]:
        work = call_elsewhere if self._is_elsewhere else call
        return self._start(functools.partial(work, self._functions[first:], self._params, variables, ids))

    def _start(self, work: Callable[[], Any]) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(work())
        return future


class _Executor(_InProcess):
    """A `concurrent.futures` executor or a Dask client."""

    def __init__(self, functions: Sequence[Callable[..., Any]], params: Any, executor: Any) -> None:
        super().__init__(functions, params)
        is_client = hasattr(executor, "get_executor")
        self._executor = executor.get_executor(pure=False) if is_client else executor
        self._is_elsewhere = not isinstance(executor, ThreadPoolExecutor)
        self._is_dask = type(self._executor).__module__.startswith("distributed")
        self.capacity = getattr(executor, "_max_workers", None)
        self.n_chunks = (
            self.capacity or (is_client and sum(executor.nthreads().values())) or os.cpu_count() or 1
        )

    def _start(self, work: Callable[[], Any]) -> Future[Any]:
        return self._executor.submit(work)

    def withdraw(self, future: Future[Any]) -> bool:
        return not self._is_dask and future.cancel()  # Dask would also drop a call that is under way


class _Multiprocessing(_InProcess):
    _is_elsewhere = True

    def __init__(self, functions: Sequence[Callable[..., Any]], params: Any, pool: Any) -> None:
        super().__init__(functions, params)
        self._pool, self._processes = pool, {p for p in getattr(pool, "_pool", ()) if p.exitcode is None}
        self.capacity = self.n_chunks = getattr(pool, "_processes", None) or os.cpu_count() or 1

    def _start(self, work: Callable[[], Any]) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_running_or_notify_cancel()
        self._pool.apply_async(work, callback=future.set_result, error_callback=future.set_exception)
        return future

    def n_lost(self) -> int:
        # Such a pool replaces a dead worker in silence, and never answers its call.
        self._processes.update(getattr(self._pool, "_pool", ()))
        return sum(bool(process.exitcode) for process in self._processes)


def dead_worker(pool: str) -> str:
    return (
        f"A worker of the {pool} died, and the pool cannot say on which point; "
        'pass workers= in place of executor to find out, and on_error="skip" to go on.'
    )
