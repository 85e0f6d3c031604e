"""Processes that share a core run one at a time: sliced finely, they would empty each other's caches."""

import fcntl
import os
import time

_LOCK = os.open(os.environ["TURNS"], os.O_RDONLY) if "TURNS" in os.environ else None


def take_turn():
    """Let the others have a turn, and wait for the next."""
    if _LOCK is not None:
        fcntl.flock(_LOCK, fcntl.LOCK_UN)
        time.sleep(0.02)
        fcntl.flock(_LOCK, fcntl.LOCK_EX)
