"""Worker processes that can be ended one at a time, together with the programs that they have started."""

import contextlib
import itertools
import os
import pickle
import signal
import subprocess
import sys
import threading
import weakref
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from rveaca_jax.core import float_dtype
from rveaca_jax.define import _worker
from rveaca_jax.define._pools import Failure, Pool, PoolError
from rveaca_jax.define._shipping import packed

_GONE = (EOFError, OSError, ValueError, pickle.UnpicklingError)


class _Process:
    def __init__(self) -> None:
        # -P keeps this package's folder off the path. Its own session keeps Ctrl-C from it.
        command = [sys.executable, "-P", "-u", _worker.__file__, str(os.getpid())]
        self._popen = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True
        )
        self._setup: Any = None
        self._timed_out = False
        self.close = weakref.finalize(self, _close, self._popen, os.getpid())

    def begin(self, setup: Any, request: bytes) -> None:
        """Return when the function is loaded and called, so that starting up is not held against a point."""
        assert self._popen.stdin and self._popen.stdout
        _worker.send(self._popen.stdin, (None if setup == self._setup else setup, request))
        if (error := pickle.load(self._popen.stdout)) is not None:
            self._setup = None
            cause = f"{type(error).__name__}: {error}"
            raise PoolError(f"A worker could not load the problem's functions ({cause}).") from error
        self._setup = setup

    def outcome(self, timeout: float | None) -> Any:
        assert self._popen.stdout
        timer = threading.Timer(timeout or 0, self._time_out)
        if timeout is not None:
            timer.start()
        try:
            reply = pickle.load(self._popen.stdout)
        except _GONE:
            code = self.close()
            if self._timed_out:
                return Failure(f"timed out after {timeout:g} s", is_timeout=True)
            return Failure(f"ended its worker process ({_ending(code)})")
        finally:
            timer.cancel()
        if self._timed_out:
            self.close()
        return pickle.loads(reply)

    def kill(self) -> None:
        _kill(self._popen)

    def _time_out(self) -> None:
        self._timed_out = True
        self.kill()


class Workers:
    """Up to `size` processes. They start when first needed, and last as long as their problem."""

    def __init__(self, size: int, timeout: float | None) -> None:
        self.size, self.timeout = size, timeout
        self.idle: list[_Process] = []
        self.slots = threading.Semaphore(size)  # runs side by side share the workers
        self.batches = itertools.count()

    def __reduce__(self) -> tuple[Any, ...]:
        return Workers, (self.size, self.timeout)


class ProcessPool(Pool):
    """The workers' part in one batch. Each evaluation has a thread here that waits for its process."""

    def __init__(self, workers: Workers, functions: Sequence[Callable[..., Any]], params: Any) -> None:
        self.capacity = self.n_chunks = workers.size
        self._workers, self._threads = workers, ThreadPoolExecutor(workers.size)
        # Packed for every batch, so that workers see a notebook's variables as a call in this process would.
        code = packed((functions, params))
        self._setup = (
            os.getcwd(),
            [*sys.path],
            [*sys.argv],
            dict(os.environ),
            float_dtype().itemsize == 8,
            code,
        )
        self._busy: set[_Process] = set()
        self._closed, self._number = False, next(workers.batches)

    def submit(self, first: int, variables: Any, ids: Any) -> Future[Any]:
        is_plain = hasattr(variables, "shape")
        return self._threads.submit(
            self._run, (pickle.dumps if is_plain else packed)((first, variables, ids, self._number))
        )

    def close(self) -> None:
        self._closed = True
        for process in list(self._busy):
            process.kill()
        self._threads.shutdown(wait=False, cancel_futures=True)

    def _run(self, request: bytes) -> Any:
        with self._workers.slots:
            while True:
                try:
                    process, is_new = self._workers.idle.pop(), False
                except IndexError:
                    process, is_new = _Process(), True
                self._busy.add(process)
                try:
                    if self._closed:
                        return None
                    process.begin(self._setup, request)
                except _GONE:
                    code = process.close()
                    if is_new:
                        raise PoolError(f"A worker process ended as it started ({_ending(code)}).") from None
                else:
                    return process.outcome(self._workers.timeout)
                finally:
                    self._busy.discard(process)
                    if self._closed:
                        process.close()
                    elif process.close.alive:
                        self._workers.idle.append(process)


def _kill(popen: subprocess.Popen[bytes]) -> None:
    if popen.returncode is None:
        _worker.end_descendants(popen.pid)
        with contextlib.suppress(OSError):
            os.killpg(popen.pid, signal.SIGKILL) if hasattr(os, "killpg") else popen.kill()


def _close(popen: subprocess.Popen[bytes], owner: int) -> int | None:
    """End a worker: first by closing its input, so that it can flush its files, then by force."""
    if os.getpid() != owner:  # a forked copy of this process is exiting
        return None
    for pipe in popen.stdin, popen.stdout:
        with contextlib.suppress(OSError):
            pipe.close()  # type: ignore[union-attr]
    with contextlib.suppress(subprocess.TimeoutExpired):
        popen.wait(2)
    _kill(popen)
    return popen.wait()


def _ending(code: int | None) -> str:
    names = {128 + number: number.name for number in signal.Signals} | {-9: "SIGKILL"}
    return names.get(code or 0, f"exit code {code}")
