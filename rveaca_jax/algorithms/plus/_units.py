"""Units for the objectives that follow the front, so that nothing depends on the user's."""

import jax.numpy as jnp
from jax import Array

from rveaca_jax.core import Population, masked_max, masked_min, pytree
from rveaca_jax.kernels import safe_divisor

LARGEST_VALUE = 1e6
_FOLLOWING_RATE = 0.2


def _ranges(rows: Population) -> Array:
    return masked_max(rows.f, rows.mask) - masked_min(rows.f, rows.mask)


@pytree
class Units:
    """The `ideal` point, the `scale` of each objective (0 while it is constant), and its `first` range."""

    ideal: Array
    scale: Array
    first: Array

    def of(self, f: Array, scale: Array | None = None) -> Array:
        """Objectives (n, M) from the ideal point, in these units or in others."""
        unit = safe_divisor(self.scale if scale is None else scale)
        return jnp.minimum((f - self.ideal) / unit, LARGEST_VALUE)

    def move_to(self, ideal: Array, pool: Population) -> "Units":
        """The units from a new ideal point to the same far corner."""
        scale = jnp.where(self.scale > 0, self.scale + jnp.maximum(self.ideal - ideal, 0), _ranges(pool))
        return Units(ideal, scale, jnp.where(self.first > 0, self.first, scale))

    def follow(self, f: Array, mask: Array) -> "Units":
        """The units a step nearer to the live rows' ranges; slowly, since a range can vanish for a while."""
        reach = masked_max(f, mask) - self.ideal
        scale = jnp.where(reach > 0, self.scale + _FOLLOWING_RATE * (reach - self.scale), self.scale)
        return Units(self.ideal, scale, self.first)


def first_units(population: Population, archive: Population) -> Units:
    """Units for a first population and its non-dominated rows."""
    first, scale = _ranges(population), _ranges(archive)
    return Units(masked_min(archive.f, archive.mask), jnp.where(scale > 0, scale, first), first)
