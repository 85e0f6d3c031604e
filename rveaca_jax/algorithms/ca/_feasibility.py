"""Searching where few or no rows are feasible."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rveaca_jax.core import Population, masked_min
from rveaca_jax.operators import dominators, least_rows, least_violating

_FEWEST_RECENT = 128


def lowered_ideal(
    ideal: Array, archive: Population, pool: Population, eligible: Array, constrained: bool
) -> Array:
    """The running minimum over the `eligible` rows. It restarts when they violate less than `archive`."""
    if constrained:
        still_valid = masked_min(archive.violation, archive.mask) <= masked_min(pool.violation, eligible)
        ideal = jnp.where(still_valid, ideal, jnp.inf)
    return jnp.minimum(ideal, masked_min(pool.f, eligible))


def filled_up(survivors: Population, pool: Population) -> Population:
    """`survivors`, filled with distinct rows of `pool`: by least violation, then by fewest dominators."""
    size, both = survivors.mask.size, survivors.join(pool)
    beaten_by, repeats = dominators(both.f, least_violating(both))
    old = np.arange(both.mask.size) < size
    keys = jnp.where(old, -1, both.violation), beaten_by
    return both.compact(least_rows(size, both.mask & (old | ~repeats), *keys), size)


def first_recent(population: Population, constrained: bool) -> Population | None:
    """Room for the last children, through which `Newton` draws its secants; None without constraints."""
    n = population.mask.size
    rows = jnp.arange(max(2 * n, _FEWEST_RECENT))
    return population.take(rows % n, rows < n) if constrained else None


def remember(recent: Population | None, children: Population) -> Population | None:
    """The `children`, and as many of the `recent` ones as there is room for."""
    return recent and jax.tree.map(lambda rows: rows[: recent.mask.size], children.join(recent))
