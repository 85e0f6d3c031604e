"""Calling the user's functions, here or in a worker process.

A worker runs this file as a script. It imports nothing of the package, so it starts without JAX, and nothing
of the user's main script, which therefore needs no guard.
"""

import contextlib
import contextvars
import importlib.util
import math
import os
import pickle
import sys
import threading
import time
import traceback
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


def _serve() -> None:
    """Answer each request twice: when the evaluation starts, and with its outcome."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # The function, and the programs that it starts, must not read or write these pipes.
    nothing = os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, 0)
    os.dup2(2, 1)
    while True:
        try:
            setup, request = pickle.load(requests)
        except EOFError:
            return
        try:
            if setup is not None:
                folder, sys.path[:], sys.argv[:], environment, x64, code = setup
                os.chdir(folder)
                os.environ.clear()
                os.environ.update(environment, JAX_ENABLE_X64=str(x64))
                functions, params = pickle.loads(code)
            first, variables, ids = pickle.loads(request)
        except Exception as error:
            send(replies, _portable(error))
            continue
        send(replies, None)
        _id_of_worker[:] = [ids]
        outcome = call_elsewhere(functions[first:], params, variables, ids)
        try:
            send(replies, pickle.dumps(outcome))
        except Exception as error:
            send(replies, pickle.dumps(_portable(error)))


def _portable(error: Exception) -> Exception:
    """The exception with its traceback as a note, or a stand-in for one that does not survive pickling."""
    note = "In a worker process:\n" + "".join(traceback.format_exception(error)).rstrip()
    try:
        error = pickle.loads(pickle.dumps(error))
    except Exception:
        error = RuntimeError(f"{type(error).__name__}: {error}")
    error.add_note(note)
    return error


def _defer_package() -> None:
    """Offer `rv.evaluation_id` at once, and load the package, and JAX with it, only for its other names."""
    folder = os.path.dirname(os.path.dirname(__file__))
    spec: Any = importlib.util.spec_from_file_location("rveaca_jax", os.path.join(folder, "__init__.py"))
    package = importlib.util.module_from_spec(spec)

    def load(name: str) -> Any:
        if name.startswith("_") and name not in ("__all__", "__version__"):
            raise AttributeError(name)
        del package.__getattr__
        spec.loader.exec_module(package)
        return getattr(package, name)

    vars(package).update(evaluation_id=evaluation_id, __getattr__=load)
    sys.modules.update({"rveaca_jax": package, "rveaca_jax.define._worker": sys.modules[__name__]})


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
    _defer_package()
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
