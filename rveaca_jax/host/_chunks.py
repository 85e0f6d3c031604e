"""Moving a JAX problem's run on from Python, in compiled chunks."""

import math
import time
from collections.abc import Generator

from rveaca_jax.run import Job, Result, RunState, Status, Stepper

CHUNK_SECONDS = 0.2


class Chunks:
    """Every step calls the same programs, so the chunks' lengths cannot change the outcome."""

    def __init__(self, job: Job, run: RunState | None = None, one_generation: bool = False) -> None:
        self.stepper, self._longest = Stepper(job), 1 if one_generation else math.inf
        self.run = self.stepper.start() if run is None else run

    @property
    def n_evals(self) -> int:
        return int(self.run.tally.n_points) + int(self.run.tally.n_gradients)

    @property
    def generation(self) -> int:
        return int(self.run.generation)

    @property
    def done(self) -> bool:
        return not self.stepper.goes_on(self.run)

    def moves(self) -> Generator[bool]:
        """Move on, yielding after each chunk whether the run may stop here, which it always may."""
        length = 1
        while not self.done:
            began = time.perf_counter()
            self.run = self.stepper.advance(self.run, length)
            fitting = length * CHUNK_SECONDS / max(time.perf_counter() - began, 1e-6)
            length = int(min(max(fitting, 1), 8 * length, self._longest))
            yield True

    def result(self, reason: Status) -> Result:
        return self.stepper.result(self.run, reason)

    def snapshot(self) -> Result:
        return self.result(Status.RUNNING)
