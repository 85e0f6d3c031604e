"""The contract of a survival rule, and the two ends of their chain."""

import abc
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from rveaca_jax.algorithms.plus._units import Units
from rveaca_jax.core import Context, Population, pytree
from rveaca_jax.kernels import count, marked_rows, run_if
from rveaca_jax.operators import dominators, least_rows


@pytree
class Selection:
    """One generation's choice of survivors, as it passes from rule to rule.

    Attributes:
        rows: (4N) parents, children and archive, in that order.
        units: the ideal point and the scales that give `y`.
        candidates: (4N,) at first the distinct non-dominated rows among the least violating. The archive is
            drawn from those that are left at the end.
        required: (4N,) at most N / 2 rows that survive, however they are thinned.
        survivors: (4N,) the rows that have been chosen so far.
        rank: (4N,) the order in which rows fill the places that the survivors leave.

    Examples:
        >>> [field for field in rv.algorithms.Selection.__annotations__][2:5]
        ['candidates', 'required', 'survivors']
    """

    rows: Population
    units: Units
    candidates: Array
    required: Array
    survivors: Array
    rank: Array

    @property
    def size(self) -> int:
        """N."""
        return self.candidates.size // 4

    @property
    def y(self) -> Array:
        """(4N, M) the objectives from the ideal point, in units in which the front's ranges are about 1."""
        return self.units.of(self.rows.f)


@pytree
class Rule(abc.ABC):
    """One step of survival, for `rv.rvea_ca_plus(rules=...)`.

    Attributes:
        its own: its fields are its traced numbers.

    Examples:
        >>> from dataclasses import replace
        >>> @rv.algorithms.pytree
        ... class Ceiling(rv.algorithms.Rule):
        ...     most: float = 2.0
        ...     def __call__(self, key, selection, memory, context):
        ...         low = selection.candidates & (selection.rows.f[:, 0] < self.most)
        ...         return replace(selection, candidates=low), memory
        >>> rv.rvea_ca_plus(rules=[Ceiling(), *rv.rvea_ca_plus().rules]).numbers["ceiling.most"]
        2.0
    """

    def init(self, population: Population) -> Any:
        """Its first memory, which it keeps from one generation to the next: a pytree of fixed shapes."""
        return None

    @abc.abstractmethod
    def __call__(
        self, key: Array, selection: Selection, memory: Any, context: Context
    ) -> tuple[Selection, Any]:
        """The selection with other marks, and the new memory."""


def open_selection(pool: Population, eligible: Array, units: Units) -> Selection:
    """The selection before any rule."""
    beaten_by, repeats = dominators(pool.f, eligible)
    front, nobody = eligible & (beaten_by == 0), jnp.zeros_like(eligible)
    # Behind the dominated rows come those that a rule has turned away, and last the repeats.
    rank = beaten_by + eligible.size * (front + 2 * repeats)
    return Selection(pool, units, front & ~repeats, nobody, nobody, rank)


def next_population(selection: Selection, constrained: bool) -> tuple[Population, Array]:
    """(N) the survivors and the next best parents and children, and (N,) which rows are the former."""
    n, rows = selection.size, selection.rows
    survivors = (selection.survivors | selection.required) & rows.mask
    available = survivors | (rows.mask & (np.arange(4 * n) < 2 * n))
    keys = [jnp.where(survivors, -1, key) for key in [rows.violation] * constrained + [selection.rank]]
    kept = run_if(count(survivors) < n, lambda _: least_rows(n, available, *keys), survivors)
    index, live = marked_rows(kept, n)
    return rows.take(index, live), survivors[index] & live
