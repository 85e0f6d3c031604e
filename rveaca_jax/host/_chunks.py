"""Moving a JAX problem's run on from Python, in compiled chunks."""

import time
from collections.abc import Generator
from typing import Any, NamedTuple

import jax
import numpy as np

from rveaca_jax.host._ledger import Ledger
from rveaca_jax.run import NEVER, Job, Result, RunState, Status, advance, finish

CHUNK_SECONDS = 0.2


class Position(NamedTuple):
    """Where a run stands. It is replaced as a whole, so Ctrl-C can never find it half way.

    Attributes:
        run: a RunState, or just its Tally until the first population is complete.
        ledger: of a run in batches. It may be ahead of `run`.
        offset: (M,) what is taken from the ledger's objectives before the algorithm sees them.
    """

    run: Any
    done: bool = False
    ledger: Ledger | None = None
    offset: np.ndarray | None = None

    @property
    def n_evals(self) -> int:
        return (
            int(self.run.tally.n_points) + int(self.run.tally.n_gradients)
            if self.ledger is None
            else self.ledger.n_evals
        )

    @property
    def generation(self) -> int:
        return int(self.run.generation) if isinstance(self.run, RunState) else -1


class Chunks:
    """Every chunk is the same executable, so their lengths cannot change the outcome."""

    def __init__(self, job: Job, run: RunState, one_generation: bool = False) -> None:
        self.job, self._longest = jax.device_put(job), 1 if one_generation else int(NEVER)
        self.position = Position(run)

    def moves(self) -> Generator[bool]:
        """Move on, yielding after each chunk whether the run may stop here, which it always may."""
        length = 1
        while not self.position.done:
            began = time.perf_counter()
            until = np.int32(min(self.position.generation + length, int(NEVER)))
            run, goes_on = advance(self.job, self.position.run, until)
            self.position = Position(run, not goes_on)
            fitting = length * CHUNK_SECONDS / max(time.perf_counter() - began, 1e-6)
            length = int(min(max(fitting, 1), 8 * length, self._longest))
            yield True

    def result(self, reason: Status) -> Result:
        return finish(self.job, self.position.run, np.int32(reason))

    def snapshot(self) -> Result:
        return self.result(Status.RUNNING)
