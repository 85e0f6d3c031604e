"""The folder in which our executables wait for the next process."""

import contextlib
import functools
import hashlib
import os
import platform
import re
import stat
import sys
import tempfile
import warnings
from pathlib import Path

import jax
import jaxlib
import numpy as np
import platformdirs

LIMIT_BYTES = 2**30
_VARIABLE = "RVEACA_CACHE"
_OFF = ("0", "off", "false", "no")
_OUR_FILES = re.compile(r"[0-9a-f]{40}\.rveaca-program(\.\w+)?")
# Those of JAX that leave an executable as it is.
_IDLE_SETTINGS = re.compile(r"cache|_log|logging|no_tracing|num_cpu_devices|traceback|transfer_guard")

_chosen: Path | None = None


def _source() -> str:
    root, digest = Path(__file__).parents[1], hashlib.sha256()
    for path in sorted(root.rglob("*.py")):
        digest.update(path.relative_to(root).as_posix().encode() + path.read_bytes())
    return digest.hexdigest()


_SOURCE = _source()  # now, since the files may change under a running process


def enable_compilation_cache(folder: str | os.PathLike[str] | None = None) -> Path | None:
    """Choose the folder for the library's compiled programs, which are kept without this call too.

    It holds up to 1 GB, and the programs that were used longest ago make room. No other file is touched, and
    no setting of JAX's. An entry is code that gets run, so a folder that belongs to another user, or that
    others can write to, is left alone, and this call warns. The environment variable `RVEACA_CACHE` names a
    folder too, and `RVEACA_CACHE=off` keeps nothing.

    Args:
        folder: by default `rveaca_jax` in the user's cache folder, which is `~/.cache` on Linux.

    Returns:
        The folder, or None if it cannot be used.

    Examples:
        >>> rv.enable_compilation_cache()  # doctest: +SKIP
        PosixPath('/home/you/.cache/rveaca_jax')
    """
    global _chosen
    _chosen = None if folder is None else Path(os.path.abspath(os.path.expanduser(folder)))
    try:
        return _folder()
    except OSError as error:
        warnings.warn(f"Compiled programs are not kept: {error}.", stacklevel=2)
        return None


def entry(description: str) -> Path | None:
    """The file for a program on this machine under JAX's present settings; None if nothing can be kept."""
    try:
        folder = _folder()
    except OSError:
        return None
    settings = {k: v for k, v in jax.config.values.items() if not _IDLE_SETTINGS.search(k)}
    whole = description, _machine(), sorted(settings.items()), os.environ.get("XLA_FLAGS")
    return folder and folder / f"{hashlib.sha256(repr(whole).encode()).hexdigest()[:40]}.rveaca-program"


def read(path: Path) -> bytes | None:
    """What `write` left there, unless it is missing or damaged."""
    try:
        checksum, _, data = path.read_bytes().partition(b"\n")
    except OSError:
        return None
    with contextlib.suppress(OSError):
        path.touch()
    return data if checksum == _checksum(path, data) else None


def write(path: Path, data: bytes) -> None:
    """Keep `data` if the disk allows. A reader sees the whole file or none, so no lock is needed."""
    with contextlib.suppress(OSError):
        handle, draft = tempfile.mkstemp(prefix=f"{path.name}.", dir=path.parent)
        try:
            with os.fdopen(handle, "wb") as file:
                file.write(_checksum(path, data) + b"\n" + data)
            os.replace(draft, path)
        finally:
            Path(draft).unlink(missing_ok=True)
        _make_room(path.parent)


def _checksum(path: Path, data: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + data).hexdigest().encode()


def _make_room(folder: Path) -> None:
    ours = [(file.stat(), file.path) for file in os.scandir(folder) if _OUR_FILES.fullmatch(file.name)]
    room = LIMIT_BYTES
    for about, path in sorted(ours, key=lambda pair: -pair[0].st_mtime_ns):
        room -= about.st_size
        if room < 0:
            os.unlink(path)


def _folder() -> Path | None:
    named = os.environ.get(_VARIABLE, "")
    if named.lower() in _OFF:
        return None
    wanted = _chosen or named or platformdirs.user_cache_dir("rveaca_jax", appauthor=False)
    folder = Path(os.path.realpath(os.path.expanduser(wanted)))
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    _require_private(folder)
    return folder


def _require_private(folder: Path) -> None:
    if not hasattr(os, "getuid"):  # Windows has no such modes
        return
    own = folder.stat()
    if own.st_uid != os.getuid():
        raise PermissionError(f"{folder} belongs to another user; choose a folder of your own")
    if own.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
        raise PermissionError(f"others can write to {folder}; delete it, or choose a private folder")
    for parent in folder.parents:
        mode = parent.stat().st_mode
        if mode & stat.S_IWOTH and not mode & stat.S_ISVTX:
            raise PermissionError(f"others can replace {folder} within {parent}; choose a private folder")


@functools.cache
def _machine() -> tuple[str, ...]:
    device = jax.local_devices()[0]
    versions = sys.version, jax.__version__, jaxlib.__version__, np.__version__
    return _SOURCE, *versions, device.client.platform_version, device.device_kind, *_processor()


def _processor() -> list[str]:
    """Its model and features. Where the system does not list them, an entry serves this computer alone."""
    with contextlib.suppress(OSError), open("/proc/cpuinfo", encoding="utf-8", errors="replace") as lines:
        first = iter(lambda: lines.readline().strip(), "")
        if found := [line for line in first if line.startswith(("model", "flags", "Features", "CPU part"))]:
            return found
    return [platform.machine(), platform.processor(), platform.node()]
