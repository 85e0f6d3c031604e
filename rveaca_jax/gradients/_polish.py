"""The guide of `refine`: each solution advances where it stands, and never comes back worse.

A solution keeps its direction from the ideal point while that point moves with the set, so the set descends
as a whole and keeps its spread. The starting objectives, as upper limits, join the same smooth maximum with a
steep slope. As in the method of centres, its minimum then lies just inside them.
"""

from dataclasses import replace
from typing import Self

import jax
import jax.numpy as jnp
from jax import Array

from rveaca_jax.core import Population, masked_max, masked_min, pytree, where_rows
from rveaca_jax.gradients._descent import choose_rows
from rveaca_jax.gradients._scalarize import smooth_max
from rveaca_jax.kernels import safe_divisor

_OFFSET = 0.1  # keeps every direction off the axes
_STEEPNESS = 20.0
_SMALLEST_SIZE = 1e-6
_FIRST_SMOOTHING, _LAST_SMOOTHING = 0.1, 0.01


@pytree
class Aim:
    """One solution's loss for one step. It is in units of the objectives' ranges.

    Attributes:
        direction: (M,) from the ideal point.
        ceiling: (M,) objectives not to be exceeded; infinite for a solution that starts infeasible.
        ideal, ranges: (M,) the origin and the units of the objectives.
        here: (M,) the objectives at which the step starts.
        smoothing: relative to the distance from the ideal point, so that it shrinks as the set converges.
    """

    direction: Array
    ceiling: Array
    ideal: Array
    ranges: Array
    here: Array
    smoothing: Array

    def achievement(self, f: Array) -> Array:
        """How far `f` (M,) lies along the direction; lower is better."""
        return self._terms(f).max()

    def loss(self, f: Array) -> Array:
        """Its slopes at the start sum to 1, or one steep step at a limit would slow Adam for long."""
        return self._steep_loss(f) / (jax.grad(self._steep_loss)(self.here) @ self.ranges)

    def _steep_loss(self, f: Array) -> Array:
        limits = _STEEPNESS * (f - self.ceiling) / self.ranges
        terms = jnp.concatenate([self._terms(f) - self.achievement(self.here), limits])
        return smooth_max(terms, self.smoothing * _size(self.here, self.ideal, self.ranges))

    def _terms(self, f: Array) -> Array:
        offset = _OFFSET * _size(self.here, self.ideal, self.ranges)
        return ((f - self.ideal) / self.ranges + offset) / self.direction


@pytree
class Polish:
    """A `Guide` whose `best` are each solution's best points that are no worse than its start."""

    aims: Aim
    best: Population

    @classmethod
    def of(
        cls,
        point: Population,
        stored: Population | None = None,
        rows: Array | None = None,
        tilt: Array | float = 1,
    ) -> Self:
        """For `point`, the fresh values of these `rows` of a set. `tilt` multiplies their directions."""
        stored = point if stored is None else stored
        given, n = stored if rows is None else stored.take(rows), len(point.x)
        ideal = masked_min(stored.f, stored.mask)
        ranges = masked_max(stored.f, stored.mask) - ideal
        ranges = jnp.where(ranges > 1e-6 * jnp.abs(ideal), ranges, safe_divisor(jnp.abs(ideal)))

        # Stored values are kept to the last bit, unless the problem has changed since they were computed.
        agrees = jnp.abs(point.f - given.f) <= 1e-4 * (jnp.abs(given.f) + ranges)
        same = agrees.all(axis=1) & jnp.isclose(point.violation, given.violation, rtol=1e-4, atol=1e-6)
        given = replace(given, g=point.g, h=point.h)  # a start need not bring each constraint's value
        best = replace(choose_rows(same | ~point.mask, given, point), mask=given.mask)
        ideal = jnp.minimum(ideal, masked_min(best.f, best.mask))
        aims = Aim(
            direction=((best.f - ideal) / ranges / _size(best.f, ideal, ranges)[:, None] + _OFFSET) * tilt,
            ceiling=where_rows(best.violation <= 0, best.f, jnp.inf),
            ideal=jnp.tile(ideal, (n, 1)),
            ranges=jnp.tile(ranges, (n, 1)),
            here=best.f,
            smoothing=jnp.full(n, _FIRST_SMOOTHING, best.f.dtype),
        )
        return cls(aims, best)

    @property
    def settles(self) -> bool:
        """Only a short step along a curved constraint stays on it."""
        return self.best.g is not None

    @property
    def members(self) -> Array:
        return self.best.mask

    def observe(self, point: Population, is_near: Array, progress: Array) -> Self:
        best, smoothing = self.best, _FIRST_SMOOTHING * (_LAST_SMOOTHING / _FIRST_SMOOTHING) ** progress
        aims = replace(
            self.aims,
            ideal=jnp.minimum(self.aims.ideal, masked_min(point.f, is_near & best.mask)[None]),
            here=where_rows(point.mask, point.f, self.aims.here),
            smoothing=jnp.full_like(self.aims.smoothing, smoothing),
        )
        achievement = jax.vmap(Aim.achievement)
        further = (achievement(aims, point.f) < achievement(aims, best.f)) & (point.f <= aims.ceiling).all(
            axis=1
        )
        better = (point.violation < best.violation) | ((point.violation == best.violation) & further)
        return replace(self, aims=aims, best=choose_rows(better & point.mask & best.mask, point, best))


def _size(f: Array, ideal: Array, ranges: Array) -> Array:
    return jnp.maximum(jnp.mean((f - ideal) / ranges, axis=-1), _SMALLEST_SIZE)
