"""The contract of a move: one way to make children."""

import abc
from typing import Any

import jax.numpy as jnp
from jax import Array

from rveaca_jax.core import Context, Population, pytree


@pytree
class Family:
    """Whom a move makes n children from.

    Attributes:
        parent: (n) the rows that move.
        mate: (n) a partner for each.
        helpers: four more sets of n rows. For a scout they are mostly its neighbours.
        mask: (n,) the children that are wanted of this move; the others are thrown away.
        population: the whole population.
        recent: the last children, newest first; None without constraints.

    Examples:
        >>> rows = rv.algorithms.Population(jnp.eye(2), jnp.eye(2), jnp.zeros(2), jnp.ones(2, bool))
        >>> rv.operators.Family(rows, rows, (rows,) * 4, rows.mask, rows).parent.x.shape
        (2, 2)
    """

    parent: Population
    mate: Population
    helpers: tuple[Population, ...]
    mask: Array
    population: Population
    recent: Population | None = None


@pytree
class Move(abc.ABC):
    """One way to make children, for `rv.rvea_ca_plus(moves=...)`. Its fields are its traced numbers.

    Attributes:
        weight, late_weight: its share of the population's children, against the other moves', at the start
            and at the end of a run.
        scout_weight, late_scout_weight: the same among the scouts, where recent success moves it.
        mutation: the chance that a child is also mutated. One that equals its parent or mate always is.

    Examples:
        >>> @rv.algorithms.pytree
        ... class Midpoint(rv.operators.Move):
        ...     def __call__(self, key, family, context):
        ...         return (family.parent.x + family.mate.x) / 2
        >>> algorithm = rv.rvea_ca_plus(moves=[rv.operators.Crossover(), Midpoint(weight=0.2)])
        >>> algorithm.numbers["midpoint.weight"]
        0.2
    """

    weight: Any = 0.1
    late_weight: Any = 0.1
    scout_weight: Any = 0.1
    late_scout_weight: Any = 0.1
    mutation: Any = 0.0

    @abc.abstractmethod
    def __call__(self, key: Array, family: Family, context: Context) -> Array:
        """(n, D) children. The algorithm brings them into the space."""

    def suits(self, context: Context) -> bool:
        """Whether it can work on this kind of problem. If not, it is not even compiled."""
        return True

    def relevance(self, recent: Population | None, context: Context) -> Array | float:
        """A factor on its weights."""
        return 1

    def children(self, key: Array, family: Family, context: Context) -> Array:
        """What it returns, after a check of the shape, which would otherwise broadcast."""
        x, wanted = jnp.asarray(self(key, family, context), family.parent.x.dtype), family.parent.x.shape
        if x.shape != wanted:
            raise ValueError(
                f"{type(self).__name__} must return a child for each parent, {wanted}, not {x.shape}."
            )
        return x

    def weights(self, recent: Population | None, context: Context) -> Array:
        """(2,) its weights by now, in the population and among the scouts."""
        first, last = jnp.array(
            [[self.weight, self.scout_weight], [self.late_weight, self.late_scout_weight]]
        )
        return self.relevance(recent, context) * (first + context.progress * (last - first))
