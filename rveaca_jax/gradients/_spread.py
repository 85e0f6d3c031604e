"""The guide of `descend`: the members' directions, which adapt until they cover the front that is found.

Objectives are measured from 0 at their best on that front to 1 at their worst, and a direction is a ray from
-1. A member descends on a weighted sum whose weights lean against its drift from the ray, as in the method
of multipliers. Fixed weights would slide off a concave front, and the plain maximum would make it zigzag.
The first M members each minimise one objective, and so find the front's extent.
"""

from dataclasses import replace
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from rveaca_jax.core import Population, masked_max, masked_min, pytree, to_unit_box, where_rows
from rveaca_jax.kernels import count, marked_rows, safe_divisor, split_key, uniform
from rveaca_jax.operators import add_farthest, front_and_repeats, least_violating, nearest, simplex_lattice

_STIFFNESS = 2.0  # above the curvature of a sphere
_MEMORY = 0.1  # the share of its weights that a member's multipliers take on in a step
_LEAST_WEIGHT = 0.04  # or a member on the front's rim would stop improving the other objectives
_OUTWARD = 0.05
_TIE_BREAK, _PARENT_TIE_BREAK, _LEAST_TRADE = 0.003, 0.03, 0.01
_SAME_END = 0.15
_DRAWS, _SAMPLES, _LLOYD_STEPS = 16, 6, 10  # the first two for each member


@pytree
class Aim:
    """One member's loss for one step.

    Attributes:
        anchor: (M,) objectives on its ray.
        ranges: (M,) their units.
        multipliers: (M,) its weights when it is on the ray.
        is_steered: False if it minimises one objective.
    """

    anchor: Array
    ranges: Array
    multipliers: Array
    is_steered: Array

    def weights(self, f: Array) -> Array:
        """(M,) the point of the simplex that is nearest to the multipliers plus the drift."""
        wanted = self.multipliers + _STIFFNESS * self.is_steered * (f - self.anchor) / self.ranges
        above = wanted >= wanted[:, None]
        return jnp.maximum(
            wanted - ((jnp.where(above, wanted, 0).sum(axis=1) - 1) / above.sum(axis=1)).max(), 0
        )

    def loss(self, f: Array) -> Array:
        weights = lax.stop_gradient(self.weights(f))
        strain = jnp.sum((weights - self.multipliers) ** 2) / (2 * _STIFFNESS)
        return (weights + _LEAST_WEIGHT * self.is_steered) @ ((f - self.anchor) / self.ranges) - strain


@pytree
class Spread:
    """A `Guide` whose `best` are, for each direction, the best of all members' points.

    Attributes:
        directions: (n, M) each with the sum 1.
        latest: the members' points, masked unless they are feasible or nearly so.
        ideal, ranges: (M,) the origin and the units of the objectives.
    """

    aims: Aim
    best: Population
    directions: Array
    latest: Population
    ideal: Array
    ranges: Array

    settles = True

    @classmethod
    def of(cls, key: Array, sample: Population) -> Self:
        """Even directions, in the units of a random sample."""
        (n, n_obj), dtype = sample.f.shape, sample.f.dtype
        corners = np.eye(n_obj)
        even = np.concatenate([corners, simplex_lattice(n - n_obj, n_obj)])[:n]
        directions = _direction(
            jnp.concatenate([jnp.asarray(even, dtype), _shares(key, n - len(even), n_obj, dtype)])
        )
        ideal = jnp.where(sample.mask.any(), masked_min(sample.f, sample.mask), 0)
        ranges = safe_divisor(masked_max(sample.f, sample.mask) - ideal)
        multipliers = jnp.full_like(sample.f, 1 / n_obj).at[:n_obj].set(corners)
        aims = Aim(sample.f, jnp.tile(ranges, (n, 1)), multipliers, jnp.arange(n) >= n_obj)
        return cls(aims, sample, directions + _OUTWARD * (directions - 1 / n_obj), sample, ideal, ranges)

    @property
    def members(self) -> Array:
        return jnp.ones_like(self.best.mask)

    def observe(self, point: Population, is_near: Array, progress: Array) -> Self:
        latest = replace(point, mask=jnp.where(is_near.any(), is_near, point.mask))
        f, on_front = replace(self, latest=latest).front()
        ideal = jnp.where(on_front.any(), masked_min(f, on_front), self.ideal)
        # Ranges below a step's length would make the steering wild.
        moved = where_rows(latest.mask & self.latest.mask, jnp.abs(point.f - self.latest.f), 0).mean(axis=0)
        ranges = jnp.maximum(masked_max(f, on_front) - ideal, moved)
        ranges = jnp.where(ranges > 1e-6 * (jnp.abs(ideal) + self.ranges), ranges, self.ranges)
        guide = replace(self, latest=latest, ideal=ideal, ranges=ranges)

        sizes = ((point.f - ideal) / ranges + 1).sum(axis=1, keepdims=True)
        anchors = ideal + ranges * (sizes * self.directions - 1)
        aims = replace(self.aims, anchor=anchors, ranges=jnp.broadcast_to(ranges, anchors.shape))
        learnt = _MEMORY * (jax.vmap(Aim.weights)(aims, point.f) - aims.multipliers)
        aims = replace(aims, multipliers=aims.multipliers + where_rows(point.mask, learnt, 0))
        pool = self.best.join(point)
        return replace(
            guide, aims=aims, best=pool.take(guide._leaders(pool.f, least_violating(pool), _TIE_BREAK))
        )

    def front(self) -> tuple[Array, Array]:
        """The objectives (2n, M) of `best` and `latest`, and the rows (2n,) that make a fair trade.

        A row that gains next to nothing in one objective at a great loss in another has not converged.
        """
        f, live = (
            jnp.concatenate([self.best.f, self.latest.f]),
            jnp.append(self.best.feasible, self.latest.mask),
        )
        y = to_unit_box(f, front := _distinct_front(f, live))
        return f, _distinct_front(y + _LEAST_TRADE * y.mean(axis=1, keepdims=True), front)

    def parents(self) -> Array:
        """(n,) for each direction, the member whose place is the best to go on from."""
        return self._leaders(self.latest.f, self.latest.mask, _PARENT_TIE_BREAK)

    def adapted(self, key: Array, reach: Array) -> tuple[Self, Array]:
        """The guide with directions that are spread evenly over the front, and the members' `parents`.

        Gaps within `reach`, a share of the front's rows, are bridged and its rim is pushed outwards. At a
        reach of 0 the directions are final, and each moves to the middle of its part of the front.
        """
        (f, live), (n, n_obj) = self.front(), self.directions.shape
        y = where_rows(live, (f - self.ideal) / self.ranges, 0)
        ties = _TIE_BREAK * y.sum(axis=1, keepdims=True)
        lows, highs = (where_rows(live, scores, jnp.inf).argmin(axis=0) for scores in (y + ties, ties - y))
        is_apart = nearest(y[highs], y[lows], jnp.ones(n_obj, bool))[1] > _SAME_END**2
        cloud = _filled(key, _direction(y), live, jnp.maximum(reach * count(live), 2 * n_obj), _DRAWS * n)
        usable = jnp.append(live, jnp.ones(_DRAWS * n, bool))
        is_low = jnp.zeros_like(usable).at[lows].set(True)
        is_end = is_low.at[highs].max(is_apart)

        n_chosen: Any = n - n_obj + count(is_low)
        chosen = add_farthest(cloud, is_end, usable, n_chosen)
        rows, found = marked_rows(chosen & ~is_low, n - n_obj)
        rows = jnp.append(lows, jnp.where(found, rows, lows[0]))
        samples, is_sample = marked_rows(add_farthest(cloud, chosen, usable, _SAMPLES * n), _SAMPLES * n)
        is_end = is_end[rows]
        centres = lax.fori_loop(
            0,
            jnp.where(reach > 0, 0, _LLOYD_STEPS),
            lambda _, centres: where_rows(is_end, centres, _cell_means(cloud[samples], is_sample, centres)),
            cloud[rows],
        )
        outward = where_rows(is_end | (reach > 0), _OUTWARD * (centres - centres.mean(axis=0)), 0)
        guide = replace(self, directions=centres + outward)
        parents = guide.parents()
        multipliers = where_rows(self.aims.is_steered, self.aims.multipliers[parents], self.aims.multipliers)
        aims = replace(self.aims, multipliers=multipliers)
        return replace(guide, aims=aims, latest=self.latest.take(parents)), parents

    def solutions(self, point: Population) -> Population:
        """`best` without repeats and dominated rows, filled up from the members' last points."""
        pool, n = self.best.join(point), len(point.x)
        front = _distinct_front(pool.f, least_violating(pool))
        return pool.compact(
            add_farthest(to_unit_box(pool.f, front), front & (jnp.arange(2 * n) < n), front, n), n
        )

    def _leaders(self, f: Array, live: Array, tie_break: float) -> Array:
        """(n,) for each direction, the live row of `f` that has come farthest along it."""
        y, n_obj = (f - self.ideal) / self.ranges, f.shape[1]
        weights = 1 / jnp.maximum(self.directions, 0.01 / n_obj)
        weights = (weights / weights.sum(axis=1, keepdims=True)).at[:n_obj].set(np.eye(n_obj))
        scores = (weights[:, None] * (y + 1)).max(axis=2) + tie_break * y.sum(axis=1)
        return jnp.where(live, scores, jnp.inf).argmin(axis=1)


def _distinct_front(f: Array, live: Array) -> Array:
    front, repeats = front_and_repeats(f, live)
    return front & ~repeats


def _direction(y: Array) -> Array:
    return (y + 1) / (y + 1).sum(axis=1, keepdims=True)


def _shares(key: Array, n: int, n_parts: int, dtype: np.dtype) -> Array:
    """(n, n_parts) uniform points of the simplex."""
    draws = 1e-6 - jnp.log1p(-uniform(key, n, n_parts).astype(dtype))
    return draws / draws.sum(axis=1, keepdims=True)


def _filled(key: Array, points: Array, live: Array, n_neighbours: Array, n_draws: int) -> Array:
    """`points` (k, M), followed by random mixtures of a live one with some of its neighbours."""
    (pick_key, share_key), n_obj = split_key(key), points.shape[1]
    neighbours = jnp.argsort(
        jnp.where(live, jnp.sum((points[:, None] - points) ** 2, axis=2), jnp.inf), axis=1
    )
    own = marked_rows(live, len(live))[0][jnp.arange(n_draws) % jnp.maximum(count(live), 1)]
    ranks = (uniform(pick_key, n_draws, n_obj) * jnp.minimum(n_neighbours + 1, count(live))).astype(jnp.int32)
    corners = points[neighbours[own[:, None], ranks.at[:, 0].set(0)]]
    return jnp.concatenate(
        [points, (_shares(share_key, n_draws, n_obj, points.dtype)[..., None] * corners).sum(axis=1)]
    )


def _cell_means(points: Array, live: Array, centres: Array) -> Array:
    """(n, M) the mean of the live points that are nearest to each centre: a step of Lloyd's method."""
    cells = nearest(points, centres, jnp.ones(len(centres), bool))[0]
    sums = jnp.zeros_like(centres).at[cells].add(where_rows(live, points - centres[cells], 0))
    return centres + sums / safe_divisor(jnp.zeros_like(centres[:, 0]).at[cells].add(live))[:, None]
