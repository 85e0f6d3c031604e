"""The one kind of file that a run keeps: lines of JSON, which writers append in turn.

It is no SQLite database for the sake of shared drives and of damage. There SQLite's readers need locks that
work, and a database that was copied in part gives nothing back. Here a reader takes no lock, a transaction is
one line with its checksum, and every whole line outlives whatever happens to the others.
"""

import contextlib
import json
import os
import re
import secrets
import sys
import threading
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from rveaca_jax.files import FilePath, write_atomically

FORMAT = 3
Entry = dict[str, Any]

# `size` is written over once an entry is safe on disk. It tells a file that was cut from a writer that was.
_HEAD = '{{"rveaca_checkpoint_format":{},"token":"{}","size":{:16}}}\n'
_HEAD_PATTERN = re.compile(rb'\{"rveaca_checkpoint_format":(\d+)(?:,"token":"(\w{16})","size": *(\d+)\}\n)?')
_CHECK_LENGTH = len('{"check":"12345678",')
_PATIENCE_SECONDS = 2

_turns = threading.local()


class DamagedRecordError(ValueError):
    """Something that had been stored cannot be read."""


class Store:
    """One file. Every method but `read` and `salvage` needs the `turn`.

    Attributes:
        shown: the path as the user gave it.
        size: the bytes that this object has read or written.
    """

    def __init__(self, path: FilePath) -> None:
        if not isinstance(path, str) and not hasattr(path, "__fspath__"):
            raise ValueError(f"checkpoint must be the path of a file, not {path!r:.60}.")
        self.shown = Path(path).expanduser()
        self.path = self.shown.resolve()  # a simulator may change the working folder
        self.size, self._token, self.has_turn = 0, "", False

    @contextlib.contextmanager
    def turn(self) -> Iterator[None]:
        """Wait for other writers, and keep them waiting. It ends with the process, however that ends."""
        is_read_only = self.path.exists() and not any(
            os.access(p, os.W_OK) for p in (self.path, self.path.parent)
        )
        if self.has_turn or is_read_only:
            yield
            return
        import filelock

        if self.path in (held := vars(_turns).setdefault("paths", set())):
            raise ValueError(
                f"The run that calls this is writing {self.shown}; give each its own checkpoint."
            )
        self.path.parent.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(self.path.with_name(f".{self.path.name}.lock"), mode=0o666)
        try:
            lock.acquire(_PATIENCE_SECONDS, poll_interval=0.01)
        except filelock.Timeout:
            print(f"Waiting for another run to finish with {self.shown}.", file=sys.stderr)
            lock.acquire()
        try:
            held.add(self.path)
            self.has_turn = True
            yield
        finally:
            held.discard(self.path)
            self.has_turn = False
            lock.release()

    def read(self) -> Iterator[Entry]:
        """The entries since the last call. If the file is another by now, {"anew": True} and all of them."""
        with contextlib.suppress(FileNotFoundError), self.path.open("rb") as file:
            head = _HEAD_PATTERN.match(file.readline(200))
            if head and int(head[1]) > FORMAT:
                raise ValueError(
                    f"{self.shown} has the newer checkpoint format {int(head[1])}; upgrade rveaca-jax."
                )
            if not (head and head[2]):
                raise DamagedRecordError
            if head[2].decode() != self._token or os.fstat(file.fileno()).st_size < self.size:
                self._token, self.size = head[2].decode(), head.end()
                yield {"anew": True}
            file.seek(self.size)
            while (entry := _entry(line := file.readline())) is not None:
                yield entry
                self.size += len(line)
            if self.size < int(head[3]):
                raise DamagedRecordError

    def salvage(self) -> Iterator[Entry]:
        """Every entry that is whole."""
        with self.path.open("rb") as file:
            yield from filter(None, map(_entry, file))

    def append(self, entry: Entry, syncs: bool = True) -> None:
        """Add an entry, or raise and add nothing. It outlives the process, and if it `syncs` the machine."""
        line = _line(entry)
        with self.path.open("r+b", buffering=0) as file:
            try:
                if file.seek(0, os.SEEK_END) != self.size:  # a writer was killed in mid-line
                    file.seek(file.truncate(self.size))
                rest = memoryview(line)
                while rest:
                    rest = rest[file.write(rest) :]
                if syncs:
                    os.fsync(file.fileno())
            except BaseException:
                file.truncate(self.size)
                raise
            self.size += len(line)
            if syncs:
                with contextlib.suppress(OSError):  # the entry counts without it
                    file.seek(0)
                    file.write(_head(self._token, self.size))

    def replace(self, entries: Iterable[Entry]) -> None:
        """Have the file hold just these entries, or raise and leave it as it is."""
        token, lines = secrets.token_hex(8), list(map(_line, entries))
        size = len(_head(token, 0)) + sum(map(len, lines))
        write_atomically(self.path, b"".join([_head(token, size), *lines]))
        self._token, self.size = token, size


def is_store(path: Path) -> bool:
    with contextlib.suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return bool(_HEAD_PATTERN.match(file.read(200)))
    return False


def _head(token: str, size: int) -> bytes:
    return _HEAD.format(FORMAT, token, size).encode()


def _plain(array: Any) -> Any:
    if array.dtype.kind == "f" and not (is_finite := np.isfinite(array)).all():
        return np.where(is_finite, array, np.array(None)).tolist()
    return array.tolist()


_encode = json.JSONEncoder(separators=(",", ":"), default=_plain).encode


def _line(entry: Entry) -> bytes:
    rest = _encode(entry)[1:].encode() + b"\n"
    return b'{"check":"%08x",%s' % (zlib.crc32(rest), rest)


def _entry(line: bytes) -> Entry | None:
    rest = line[_CHECK_LENGTH:]
    is_whole = rest and line.startswith(b'{"check":"%08x",' % zlib.crc32(rest))
    return json.loads(b"{" + rest) if is_whole else None
