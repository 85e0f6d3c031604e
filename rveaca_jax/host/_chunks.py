"""Moving a JAX problem's run on from Python, in compiled chunks."""

import math
import time
from collections.abc import Generator
from typing import Any, NamedTuple

import numpy as np

from rveaca_jax.host._ledger import Ledger
from rveaca_jax.run import Job, Result, RunState, Status, Stepper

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
    """Every step calls the same programs, so the chunks' lengths cannot change the outcome."""

    def __init__(self, job: Job, run: RunState | None = None, one_generation: bool = False) -> None:
        self.stepper, self._longest = Stepper(job), 1 if one_generation else math.inf
        self.position = Position(self.stepper.start() if run is None else run)

    def moves(self) -> Generator[bool]:
        """Move on, yielding after each chunk whether the run may stop here, which it always may."""
        length = 1
        while not self.position.done:
            began = time.perf_counter()
            run = self.stepper.advance(self.position.run, length)
            self.position = Position(run, not self.stepper.goes_on(run))
            fitting = length * CHUNK_SECONDS / max(time.perf_counter() - began, 1e-6)
            length = int(min(max(fitting, 1), 8 * length, self._longest))
            yield True

    def result(self, reason: Status) -> Result:
        return self.stepper.result(self.position.run, reason)

    def snapshot(self) -> Result:
        return self.result(Status.RUNNING)
