"""MATLAB's files.

The libraries that read them trust a file's sizes and type codes, so a damaged one can end their process. They
therefore run in one of their own.
"""

import contextlib
import functools
import os
import pickle
import struct
import subprocess
import sys
import threading
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from rveaca_jax.files import _mat_reader

_asking = threading.Lock()


def is_mat(data: bytes) -> bool:
    if data[124:128] in (b"\0\1IM", b"\1\0MI") or (data.startswith(b"MATLAB") and b"\0" in data[:256]):
        return True
    for machine, order in enumerate("<>" if len(data) > 20 else ""):  # version 4 has no signature
        code, _, _, imaginary, n_name = struct.unpack_from(order + "5I", data)
        if code // 100 == 10 * machine and imaginary < 2 and 0 < n_name < 1024:
            return True
    return False


class Variable(NamedTuple):
    """A variable that has not been unpacked.

    Attributes:
        is_real: whether it is a plain array of real numbers.
        load: gives numbers as an array, a struct or an object as a dict, and cells, or several structs or
            objects, as an array of those.
    """

    shape: tuple[int, ...]
    is_real: bool
    load: Callable[[], Any]


def mat_variables(file: str) -> dict[str, Variable]:
    listed = _ask(file, None)
    return {
        name: Variable(shape, is_real, functools.partial(_ask, file, name)) for name, shape, is_real in listed
    }


def _ask(file: str, name: str | None) -> Any:
    with _asking:
        reader = _reader(os.getpid())
        assert reader.stdin and reader.stdout
        try:
            reader.stdin.write(pickle.dumps((str(Path(file).expanduser().resolve()), name)))
            reader.stdin.flush()
            fault, value = pickle.load(reader.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            fault, value = _mat_reader.DAMAGED, None
            _reader.cache_clear()
        except BaseException:  # such as Ctrl-C, after which its answer would go to the next question
            _reader.cache_clear()
            raise
    if fault:
        raise ValueError(f"{file} {fault}.")
    return value


class _Reader:
    def __init__(self) -> None:
        process = subprocess.Popen(
            [sys.executable, "-P", _mat_reader.__file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            start_new_session=True,
        )
        self.stdin, self.stdout = process.stdin, process.stdout
        weakref.finalize(self, _end, process, os.getpid())


@functools.cache
def _reader(owner: int) -> _Reader:
    """One for all the files that a process reads."""
    return _Reader()


def _end(process: subprocess.Popen[bytes], owner: int) -> None:
    if os.getpid() == owner:
        with contextlib.suppress(OSError), process:
            process.kill()
