"""A fixed-capacity, masked set of evaluated solutions."""

from dataclasses import replace

import jax
import jax.numpy as jnp
from jax import Array

from rveaca_jax.core._masks import where_rows
from rveaca_jax.core._records import pytree
from rveaca_jax.kernels import marked_rows


@pytree
class Population:
    """Solutions as rows. Rows outside `mask` may hold anything, NaN included, and must not matter.

    Attributes:
        x: (n, D) variables.
        f: (n, M) objectives, all minimised, and finite in live rows.
        violation: (n,) total constraint violation; 0 is feasible.
        mask: (n,) the live rows.
        g: (n, C) each constraint's value, met when <= 0. None without constraints, and for an algorithm
            that does not set `keeps_constraint_values`. NaN where an old checkpoint did not store it.
        h: (n, E) the equalities' signed values, met near 0; `g` counts them too. None without equalities,
            and for an algorithm that does not set `keeps_equality_values`. NaN where they are unknown.

    Examples:
        >>> rows = rv.algorithms.Population(jnp.eye(2), jnp.eye(2), jnp.zeros(2), jnp.array([False, True]))
        >>> rows.join(rows).compact(jnp.tile(rows.mask, 2), 3).mask.tolist()
        [True, True, False]
    """

    x: Array
    f: Array
    violation: Array
    mask: Array
    g: Array | None = None
    h: Array | None = None

    @property
    def feasible(self) -> Array:
        """(n,) live rows that meet every constraint."""
        return self.mask & (self.violation <= 0)

    def take(self, rows: Array, live: Array | bool = True) -> "Population":
        """The given rows; those not `live` are masked out."""
        taken = jax.tree.map(lambda leaf: leaf[rows], self)
        return replace(taken, mask=taken.mask & live)

    def compact(self, keep: Array, capacity: int) -> "Population":
        """The first `capacity` rows marked by `keep`, in order, moved to the front."""
        return self.take(*marked_rows(keep, capacity))

    def join(self, *others: "Population") -> "Population":
        """These rows followed by the others'."""
        return jax.tree.map(lambda *leaves: jnp.concatenate(leaves), self, *others)

    def measured_from(self, origin: Array, unit: Array | float = 1.0) -> "Population":
        """The same rows with objectives (f - origin) / unit."""
        return replace(self, f=(self.f - origin) / unit)

    def cleaned(self) -> "Population":
        """The same population with zeros in its masked rows."""
        return jax.tree.map(lambda leaf: where_rows(self.mask, leaf, jnp.zeros((), leaf.dtype)), self)
