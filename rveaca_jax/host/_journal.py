"""The answers since a checkpoint was last saved: a file of JSON lines beside it, only ever appended to."""

import contextlib
import json
import math
import os
import stat
import time
from pathlib import Path

import numpy as np

from rveaca_jax.host._ledger import Ledger

_SYNC_SECONDS = 0.2


class Journal:
    """Its first line names the checkpoint's content, so one that is left over from another is ignored."""

    def __init__(self, checkpoint: Path) -> None:
        self._checkpoint, self._path = checkpoint, checkpoint.with_name(checkpoint.name + ".journal")
        self._heading, self._n_asked, self._next_sync = "", 0, -math.inf

    def replay(self, stamp: str, ledger: Ledger) -> None:
        """Enter into the ledger all that follows the checkpoint with this stamp, up to a torn line."""
        with contextlib.suppress(FileNotFoundError, ValueError, LookupError), self._path.open("rb") as lines:
            if json.loads(lines.readline()) != {"follows": stamp}:
                return
            for entry in map(json.loads, lines):
                if "ids" in entry:
                    ledger.tell(np.array(entry["ids"]), np.array(entry["values"], float), entry["reasons"])
                elif entry.get("asked") == ledger.end:
                    ledger.add(entry["points"], entry["x"])

    def restart(self, stamp: str, n_asked: int) -> None:
        """Follow a checkpoint that has all answers so far."""
        self._path.unlink(missing_ok=True)
        self._heading, self._n_asked = _line({"follows": stamp}), n_asked

    def append(self, ledger: Ledger, ids: np.ndarray) -> None:
        """Write the answers of these ids, after the points that have been asked for since the last call."""
        text, new = self._heading, slice(self._n_asked - ledger.first, None)
        if ledger.end > self._n_asked:
            points, x = ledger.points[new].tolist(), ledger.x[new].tolist()
            text += _line({"asked": self._n_asked, "points": points, "x": x})
        values, reasons = ledger.values[ids - ledger.first], [ledger.reasons.get(i, "") for i in ids.tolist()]
        text += _line({"ids": ids.tolist(), "values": values.tolist(), "reasons": reasons})

        def as_private_as_the_checkpoint(path: str, flags: int) -> int:
            return os.open(path, flags, stat.S_IMODE(self._checkpoint.stat().st_mode) | stat.S_IWUSR)

        with open(self._path, "a", encoding="ascii", opener=as_private_as_the_checkpoint) as file:
            file.write(text)
            file.flush()  # from here on it outlives the process, and after the sync the machine
            if time.monotonic() >= self._next_sync:
                os.fsync(file.fileno())
                self._next_sync = time.monotonic() + _SYNC_SECONDS
        self._heading, self._n_asked = "", ledger.end


def _line(entry: dict[str, object]) -> str:
    return json.dumps(entry, separators=(",", ":")) + "\n"
