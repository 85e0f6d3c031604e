"""What is fixed during a run, and what changes."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import Array

from rveaca_jax.core import Algorithm, Population, Problem, Refiner, Repair, Space, pytree, static
from rveaca_jax.run._result import History, Result
from rveaca_jax.run._shortlist import Shortlist, Turn


@pytree
class Job:
    """Everything that decides a run.

    Attributes:
        algorithm: already sized by `for_objectives`.
        n_rows: the rows of the result.
        padded: the problem's space with more variables, if the algorithm's programs serve any problem. They
            then know nothing of its functions, names or signs.
        given: (n, D) starting points that have yet to be evaluated.
        known: starting points that come with their values.
        aspiration: (M,) minimised, with inf for an objective that is left out.
        patience, tolerance: the stagnation rule, or None.
        history_size, log_size: room for records and for evaluated points; 0 if they are not kept.
    """

    key: Array
    problem: Problem
    algorithm: Algorithm[Any]
    max_evals: Any
    n_rows: int = static()
    padded: Space | None = None
    given: Any = None
    known: Population | None = None
    refiner: Refiner | None = None
    aspiration: Any = None
    patience: Any = None
    tolerance: Any = None
    record: Callable[[Result], Any] | None = static(default=None)
    record_every: int = static(default=1)
    history_size: int = static(default=0)
    log_size: int = static(default=0)

    @property
    def space(self) -> Space:
        """What the algorithm searches."""
        return self.problem.space if self.padded is None else self.padded

    @property
    def width(self) -> int:
        return self.space.lower.shape[-1]

    @property
    def inner_repair(self) -> Repair | None:
        """What the algorithm's own programs apply. Of a host's repair, models need only formulas."""
        problem = self.problem
        has_arrays = all(
            isinstance(leaf, np.ndarray | np.number | float) for leaf in jax.tree.leaves(problem.params)
        )
        is_needed = self.algorithm.has_models and has_arrays and not problem.has_own_repair
        return problem.repair if is_needed or not problem.host else None

    @property
    def needs_shortlist(self) -> bool:
        return (self.problem.noisy or self.aspiration is not None) and not self.algorithm.has_models

    @property
    def remeasures(self) -> bool:
        return self.needs_shortlist and self.problem.noisy

    @property
    def n_first(self) -> int:
        """The points evaluated for the first population: the given ones, topped up with random ones."""
        n_known = 0 if self.known is None else self.known.x.shape[0]
        n_given = 0 if self.given is None else self.given.shape[0]
        return max(self.algorithm.pop_size - n_known, n_given)


@pytree
class Tally:
    """The evaluations so far.

    Attributes:
        n_points: points evaluated. This is the algorithm's clock.
        n_gradients: a refiner's gradient evaluations.
        log: every evaluated point, on request.
    """

    n_points: Array
    n_gradients: Array
    n_failed: Array
    log: Population | None

    @property
    def n_evals(self) -> Array:
        return self.n_points + self.n_gradients


@pytree
class RunState:
    """A run between two steps. With its Job, this is all that is needed to go on.

    Attributes:
        state: the algorithm's state.
        generation: generations completed.
        step: steps completed in the current generation.
        status: RUNNING, or the reason why more budget would not help.
        milestone: the population at the last check for stagnation.
    """

    state: Any
    tally: Tally
    generation: Array
    step: Array
    status: Array
    history: History | None
    milestone: Population | None
    shortlist: Shortlist | None = None

    @property
    def is_repeat(self) -> Array | None:
        """Whether this generation's points are measured again, and must not be moved; None if never."""
        kept = self.shortlist
        return None if kept is None or kept.fresh is None else kept.turn >= int(Turn.REPEAT)
