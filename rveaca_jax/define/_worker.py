"""Calling the user's functions, here or in a worker process.

A worker runs this file as a script. It imports nothing of the package, so it starts without JAX, and nothing
of the user's main script, which therefore needs no guard.
"""

import contextlib
import contextvars
import gc
import hashlib
import importlib.machinery
import importlib.util
import io
import math
import os
import pickle
import random
import sys
import threading
import time
import traceback
import types
from collections.abc import Callable, Sequence
from copy import deepcopy
from typing import IO, Any

_id: contextvars.ContextVar[Any] = contextvars.ContextVar("evaluation_id")
_id_of_worker: list[Any] = []  # A worker does one evaluation at a time, so all its threads may ask.
_SET_CHILD_SUBREAPER = 36


def evaluation_id() -> Any:
    """The id of the evaluation that is under way, for a host function to name its files by.

    A run numbers its evaluations in the order in which it asks for them, and keeps the numbers when it is
    resumed. Calls by `problem.evaluate` or under `jit` count down from -1, so they never meet a run's.

    Returns:
        An int or, in a `batched` function, an array with one for each row.

    Examples:
        >>> problem = rv.problem(lambda x: (x[0], rv.evaluation_id()), [0], [1], n_obj=2, host=True)
        >>> first, second = problem.evaluate([[0.5], [0.5]])[:, 1]
        >>> print(first - second)
        1.0
    """
    found = _id.get(_id_of_worker[0] if _id_of_worker else None)
    if found is None:
        raise RuntimeError("evaluation_id() works only inside a function of a problem with host=True.")
    return found


def with_generator(function: Callable[..., Any], seed: Sequence[int], *arguments: Any) -> Any:
    """Call a stochastic function with a generator that depends on the run and the evaluation alone."""
    import numpy as np

    return function(*arguments, np.random.default_rng([*seed, int(np.ravel(evaluation_id())[0]) % 2**64]))


def call(functions: Sequence[Callable[..., Any]], params: Any, variables: Any, ids: Any) -> Any:
    """A list of what each function returns, up to one that gives up; or the exception that one raises."""
    token, values = _id.set(ids), []
    try:
        for function in functions:
            own = deepcopy(variables)  # which the function is free to overwrite
            value = function(own) if params is None else function(own, params)
            # It may also fill the same array or list at every call.
            values.append(
                deepcopy(value) if isinstance(value, list | tuple) or hasattr(value, "fill") else value
            )
            if value is None or (isinstance(value, float) and not math.isfinite(value)):
                break
    except Exception as error:
        return error
    finally:
        _id.reset(token)
    return values


def call_elsewhere(*arguments: Any) -> Any:
    """`call` for another process, with an exception in a form that can be sent back."""
    outcome = call(*arguments)
    return _portable(outcome) if isinstance(outcome, Exception) else outcome


def send(pipe: IO[bytes], message: Any) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def end_descendants(pid: int) -> None:
    """Kill all that a process has started, also what they start meanwhile."""
    import psutil

    ended: set[Any] = set()
    with contextlib.suppress(psutil.Error):
        while found := [
            child for child in psutil.Process(pid).children(recursive=True) if child not in ended
        ]:
            for child in found:
                with contextlib.suppress(psutil.Error):
                    child.kill()
            ended.update(found)


class _Streams:
    """The random generators of this process, which are copies of those in every other worker.

    Each is seeded anew for each evaluation, from its first state and the request. So no numbers are drawn
    twice, and it does not matter which worker gets a point.
    """

    def __init__(self) -> None:
        self._first: list[tuple[Any, Any]] = []
        self._n_modules = 0

    def forget(self) -> None:
        for generator, state in self._first:
            _set_state(generator, state)
        self._first, self._n_modules = [], 0

    def seed(self, request: bytes) -> None:
        if self._n_modules != len(sys.modules):  # an import may have made more
            self.forget()
            self._first, self._n_modules = _generators(), len(sys.modules)
        for generator, state in self._first:
            seed = int.from_bytes(hashlib.sha256(pickle.dumps(state) + request).digest())
            is_pythons = isinstance(generator, random.Random)
            _set_state(
                generator, random.Random(seed).getstate() if is_pythons else type(generator)(seed).state
            )


def _generators() -> list[tuple[Any, Any]]:
    names = "MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64"
    kinds = {random.Random, *(getattr(sys.modules.get("numpy.random"), name, None) for name in names)}
    found = [each for each in gc.get_objects() if type(each) in kinds]
    return [(each, each.getstate() if type(each) is random.Random else each.state) for each in found]


def _set_state(generator: Any, state: Any) -> None:
    generator.setstate(state) if isinstance(generator, random.Random) else setattr(generator, "state", state)


def _serve() -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # The function, and the programs that it starts, must not read or write these pipes.
    nothing = os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, 0)
    os.dup2(2, 1)
    with (
        contextlib.suppress(EOFError, OSError, pickle.UnpicklingError),
        requests,
        replies,
    ):  # the parent has gone
        _answer(requests, replies)


def _answer(requests: IO[bytes], replies: IO[bytes]) -> None:
    """Answer each request twice: when the evaluation starts, and with its outcome."""
    streams, scripts = _Streams(), list[str]()
    while True:
        setup, request = pickle.load(requests)
        try:
            if setup is not None:
                folder, sys.path[:], sys.argv[:], environment, x64, code = setup
                os.chdir(folder)
                os.environ.clear()
                os.environ.update(environment, JAX_ENABLE_X64=str(x64))
                streams.forget()
                functions, params = _unpack(code, scripts)
            first, variables, ids, _ = pickle.loads(request)
            streams.seed(request)
        except Exception as error:
            send(replies, _portable(error))
            continue
        send(replies, None)
        _id_of_worker[:] = [ids]
        outcome = call_elsewhere(functions[first:], params, variables, ids)
        try:
            reply = pickle.dumps(outcome)
        except Exception as error:
            reply = pickle.dumps(_portable(error))
        send(replies, reply)


def _unpack(code: bytes, scripts: list[str]) -> Any:
    """Load the functions, and put the user's code where pickle and multiprocessing look for it by name."""
    while scripts:
        sys.modules.pop(scripts.pop(), None)
    unpickler = pickle.Unpickler(io.BytesIO(code))
    value, (main_name, modules) = unpickler.load(), unpickler.load()
    for name, file, members in modules:
        if name == "__main__":
            main = sys.modules[name] = sys.modules["__mp_main__"] = types.ModuleType(name)
            spec = main_name and importlib.machinery.ModuleSpec(main_name, None)
            vars(main).update(members, __file__=file, __spec__=spec)
        elif name not in sys.modules:
            _defer(name, file, members)
            scripts.append(name)
    return value


def _portable(error: Exception) -> Exception:
    """The exception with its traceback as a note, or a stand-in for one that does not survive pickling."""
    note = "In a worker process:\n" + "".join(traceback.format_exception(error)).rstrip()
    try:
        error = pickle.loads(pickle.dumps(error))
    except Exception:
        error = RuntimeError(f"{type(error).__name__}: {error}")
    error.add_note(note)
    return error


def _defer(name: str, file: str, members: dict[str, Any]) -> None:
    """Offer a module's `members` at once, and run its file only for its other names."""
    spec: Any = importlib.util.spec_from_file_location(name, file)
    module = sys.modules[name] = importlib.util.module_from_spec(spec)

    def load(wanted: str) -> Any:
        if wanted.startswith("__") and wanted not in ("__all__", "__version__"):
            raise AttributeError(wanted)
        del module.__getattr__
        spec.loader.exec_module(module)
        vars(module).update(members)
        return getattr(module, wanted)

    vars(module).update(members, __getattr__=load)


def _end_with(parent: int) -> None:
    import psutil

    with contextlib.suppress(psutil.Error):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    end_descendants(os.getpid())
    if hasattr(os, "killpg"):
        os.killpg(0, 9)
    os._exit(1)


def _main(parent: int) -> None:
    """Serve under a guard, a process that can still act when the function hangs with Python's lock held."""
    package = os.path.join(os.path.dirname(os.path.dirname(__file__)), "__init__.py")
    _defer("rveaca_jax", package, {"evaluation_id": evaluation_id})  # its other names need JAX
    sys.modules["rveaca_jax.define._worker"] = sys.modules[__name__]
    watcher = threading.Thread(target=_end_with, args=(parent,), daemon=True)
    if not hasattr(os, "fork"):
        watcher.start()
        return _serve()
    if sys.platform == "linux":  # programs that detach themselves then still descend from the guard
        import ctypes

        ctypes.CDLL(None).prctl(_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    if (worker := os.fork()) == 0:
        return _serve()
    watcher.start()
    while (ended := os.wait())[0] != worker:
        pass
    end_descendants(os.getpid())
    code = os.waitstatus_to_exitcode(ended[1])
    os._exit(code if code >= 0 else 128 - code)


if __name__ == "__main__":
    _main(int(sys.argv[1]))
