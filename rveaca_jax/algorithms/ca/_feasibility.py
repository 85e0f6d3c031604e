"""Searching where few or no rows are feasible."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from rveaca_jax.core import Population, masked_min, pytree
from rveaca_jax.kernels import count, safe_divisor
from rveaca_jax.operators import dominators, least_rows, least_violating

_N_TYPICAL = 20  # violations that settle a constraint's unit
_STRICT_FROM = 0.8  # of the budget
_FIRST_ALLOWED, _FIRST_IF_SCARCE, _LAST_ALLOWED = 10, 3, 5e-5  # in typical violations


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


def _values(rows: Population) -> Array:
    """(n, C) `rows.g`. Where that is unknown, the total violation stands in for it."""
    total = rows.violation[:, None]
    return total if rows.g is None else jnp.where(jnp.isnan(rows.g), total / rows.g.shape[1], rows.g)


@pytree
class Tolerance:
    """A violation that is forgiven, and shrinks to zero over the run. All fields are (C,).

    Attributes:
        typical: each constraint's unit, the geometric mean of its first violations.
        n_seen: how many of those there were.
        scarce: no member of the first population met it, as with an equality. Its tolerance shrinks evenly,
            to lead the search in. That of the others stays wide for longer, to let it cross barriers.
        allowed: in those units.
    """

    typical: Array
    n_seen: Array
    scarce: Array
    allowed: Array

    def scaled(self, rows: Population) -> Array:
        """(n, C) the constraints' values in their units."""
        return jnp.clip(_values(rows) / self.typical, -1e30, 1e30)

    def excess(self, rows: Population) -> Array:
        """(n,) the total violation that is not forgiven."""
        return jnp.maximum(self.scaled(rows) - self.allowed, 0).sum(axis=1)

    def updated(self, children: Population, progress: Array) -> "Tolerance":
        g = _values(children)
        new = children.mask[:, None] & (g > 0) & (self.n_seen < _N_TYPICAL)
        n_seen = self.n_seen + count(new.T)
        old = jnp.log(self.typical)
        mean = old + jnp.where(new, jnp.log(g) - old, 0).sum(axis=0) / safe_divisor(n_seen).astype(g.dtype)
        stage = progress / _STRICT_FROM
        first = jnp.where(self.scarce, _FIRST_IF_SCARCE, _FIRST_ALLOWED).astype(g.dtype)
        allowed = first * (_LAST_ALLOWED / first) ** jnp.where(self.scarce, stage, stage**2)
        typical = jnp.where(new.any(axis=0), jnp.exp(mean), self.typical)
        return Tolerance(typical, n_seen, self.scarce, jnp.where(stage < 1, allowed, 0))


def first_tolerance(population: Population) -> Tolerance:
    least = masked_min(_values(population), population.mask)
    return Tolerance(jnp.ones_like(least), jnp.zeros(least.shape, jnp.int32), least > 0, jnp.ones_like(least))
