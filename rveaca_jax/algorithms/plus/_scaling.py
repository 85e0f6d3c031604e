"""Units for the objectives that follow the front and are not spoiled by far-off points.

A far-off point that is barely non-dominated would stretch a range, look ordinary in the stretched units,
and so invite more of its kind. Such points are turned away before they can enter the archive.
"""

import dataclasses

import jax.numpy as jnp
from jax import Array

from rveaca_jax.core import Population, masked_max, masked_min, pytree, where_rows
from rveaca_jax.kernels import count, row_maxima, row_sums, run_if, safe_divisor
from rveaca_jax.operators import not_far

_FOLLOWING_RATE = 0.2
_FOCUS_RADIUS, _LEAST_RADIUS, _FOCUS_KEEPS, _FOCUS_UNTIL = 3, 0.05, 0.8, 0.3
_REACH = 5
_LARGEST_VALUE = 1e6


def _ranges(rows: Population) -> Array:
    return masked_max(rows.f, rows.mask) - masked_min(rows.f, rows.mask)


@pytree
class Units:
    """The `ideal` point, the `scale` of each objective (0 while it is constant), and its `first` range."""

    ideal: Array
    scale: Array
    first: Array

    def of(self, rows: Population) -> Population:
        """The rows with objectives in these units."""
        scaled = rows.measured_from(self.ideal, safe_divisor(self.scale))
        return dataclasses.replace(scaled, f=jnp.minimum(scaled.f, _LARGEST_VALUE))

    def moved_to(self, ideal: Array, pool: Population) -> "Units":
        """The units from a new ideal point to the same far corner."""
        scale = jnp.where(self.scale > 0, self.scale + jnp.maximum(self.ideal - ideal, 0), _ranges(pool))
        return Units(ideal, scale, jnp.where(self.first > 0, self.first, scale))

    def following(self, f: Array, archived: Array, ends: Array) -> "Units":
        """The units a step nearer to the archive's ranges; slowly, since a range can vanish for a while.

        `ends` within reach count too. The archive drops a steep end, and the scale would never follow it.
        """
        spanning = archived | (ends & (row_maxima(self._lenient(f)) <= _REACH))
        reach = masked_max(f, spanning) - self.ideal
        scale = jnp.where(reach > 0, self.scale + _FOLLOWING_RATE * (reach - self.scale), self.scale)
        return Units(self.ideal, scale, self.first)

    def ends(self, f: Array, mask: Array, limit: int) -> Array:
        """(n,) the best live row of `f` (n, M) in each of the first `limit` objectives, however far off.

        The others count a millionth, so that junk does not win by a rounding error.
        """
        y = (f - self.ideal) / safe_divisor(self.scale)
        values = jnp.minimum(y[:, :limit] + 1e-6 * row_sums(y)[:, None], 1e30)
        rows = where_rows(mask, values, jnp.inf).argmin(axis=0)
        return mask & (jnp.arange(mask.size)[:, None] == rows).any(axis=1)

    def guarded(self, f: Array, front: Array) -> Array:
        """(n,) the `front` of `f` (n, M), less the rows that lie far off."""
        y = self._lenient(f)
        return not_far(y, _within_reach(y, front, _REACH))

    def focused(self, f: Array, front: Array, new: Array, progress: Array) -> Array:
        """(n,) the `front` of `f` (n, M) less, early in a run, the stragglers.

        They are far behind the best, in units of the first ranges, which they cannot stretch; and they are at
        most a fifth of the first rows, which `new` marks.
        """

        def without_stragglers(front: Array) -> Array:
            y = (f - self.ideal) / safe_divisor(self.first)
            largest = jnp.sort(jnp.where(new, row_maxima(y[: new.size]), jnp.inf))
            usual = largest[(_FOCUS_KEEPS * count(new)).astype(jnp.int32)]
            radius = jnp.maximum(jnp.maximum(_FOCUS_RADIUS * largest[0], _LEAST_RADIUS), usual)
            return _within_reach(y, front, radius)

        return run_if(progress < _FOCUS_UNTIL, without_stragglers, front)

    def _lenient(self, f: Array) -> Array:
        """`f` (n, M) in units that forgive an objective whose range has shrunk far more than most."""
        usual_shrinkage = jnp.sort(self.scale / safe_divisor(self.first))[3 * f.shape[1] // 4]
        unit = jnp.maximum(self.scale, 0.2 * usual_shrinkage * self.first)
        return jnp.minimum((f - self.ideal) / safe_divisor(unit), _LARGEST_VALUE)


def first_units(population: Population, archive: Population) -> Units:
    """Units for a first population and its non-dominated rows."""
    first, scale = _ranges(population), _ranges(archive)
    return Units(masked_min(archive.f, archive.mask), jnp.where(scale > 0, scale, first), first)


def _within_reach(y: Array, mask: Array, reach: Array | float) -> Array:
    """(n,) the live rows of scaled objectives `y` (n, M) with no value above `reach`; at least the best."""
    largest = row_maxima(y)
    return mask & (largest <= jnp.maximum(reach, masked_min(largest, mask)))
