"""The process that reads MATLAB's files. It runs this file as a script, without the package."""

import contextlib
import faulthandler
import math
import pickle
import sys
from typing import Any

import numpy as np

DAMAGED = "is damaged, or no MATLAB file; save it again with -v7"
_NEEDS_MATIO = (
    "may hold MATLAB objects, or be in the v7.3 format; to read it, pip install 'rveaca-jax[matlab]'"
)
_MAX_BYTES = 400_000_000
_TOO_LARGE = f"holds a variable past the limit of {_MAX_BYTES // 10**6} MB, or is damaged; save a part"
_MAX_SECONDS = 120
_REAL = {"double", "single", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))}


def _library() -> tuple[Any, Any, str]:
    """How to list and to load variables, and what to say if that fails. SciPy reads plain matrices."""
    try:
        from matio import load_from_mat, whosmat

        return whosmat, load_from_mat, DAMAGED
    except ImportError:
        import scipy.io

        return lambda file: {v[0]: v[1:] for v in scipy.io.whosmat(file)}, scipy.io.loadmat, _NEEDS_MATIO


def _answer(file: str, name: str | None, listed: Any, load: Any) -> Any:
    variables = {n: facts for n, facts in listed(file).items() if not n.startswith("__")}
    if name is None:
        return [(n, tuple(map(int, shape)), kind in _REAL) for n, (shape, kind) in variables.items()]
    if math.prod(map(int, variables[name][0])) * 8 > _MAX_BYTES:
        raise MemoryError
    value = load(file, variable_names=[name])[name]
    if isinstance(value, str):  # the libraries' way to say that it is unreadable
        raise ValueError(value)
    return _plain(value)


def _plain(value: Any) -> Any:
    if hasattr(value, "properties"):
        value = value.properties
    if isinstance(value, dict):
        return {name: _plain(member) for name, member in value.items()}
    if not isinstance(value, np.ndarray | np.void):
        return None
    if type(value).__name__ == "MatlabOpaque":  # as SciPy leaves an object
        raise ValueError("an object")
    if value.dtype.names and value.size == 1:
        return {name: _plain(np.asarray(value)[name].flat[0]) for name in value.dtype.names}
    if value.dtype.hasobject:
        return np.fromiter(map(_plain, value.flat), object, value.size).reshape(value.shape)
    return np.asarray(value)


def _limit_memory() -> None:
    """Cells and structs do not say how much they hold."""
    with contextlib.suppress(ImportError, OSError, ValueError):
        import resource

        import psutil

        limit = psutil.Process().memory_info().vms + 3 * _MAX_BYTES
        resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def _serve() -> None:
    requests, replies, sys.stdout = sys.stdin.buffer, sys.stdout.buffer, sys.stderr
    listed, load, failure = _library()
    _limit_memory()
    while True:
        file, name = pickle.load(requests)
        faulthandler.dump_traceback_later(_MAX_SECONDS, exit=True)
        try:
            reply = pickle.dumps(("", _answer(file, name, listed, load)))
        except Exception as error:
            reply = pickle.dumps((_TOO_LARGE if isinstance(error, MemoryError) else failure, None))
        faulthandler.cancel_dump_traceback_later()
        replies.write(reply)
        replies.flush()


if __name__ == "__main__":
    _serve()
