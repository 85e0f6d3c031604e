"""Scouts: a second, small population in which each member holds a fixed direction.

A scout gives way only to a child of its own line or from its own part of the objective space, so a good speck
of front cannot wipe the others out. Scouts may be dominated, and for much of a run infeasible.
"""

import functools
from dataclasses import replace
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from rveaca_jax.algorithms.plus._tolerance import Tolerance, first_tolerance
from rveaca_jax.core import Population, Space, masked_min, pytree, where_rows
from rveaca_jax.kernels import count, row_sums, safe_divisor, uniform
from rveaca_jax.operators import scale_draw, unordered_share

_FEWEST_DIRECTIONS, _MOST_DIRECTIONS = 6, 128
_AIM_BEYOND = 0.2  # scales past the ideal point, so that several scouts push each end outwards
_TIE_BREAK = 1e-5
# How far a child may come from, as a share of all scouts: by its direction, and by its parent's.
_STUBBORN, _EAGER = (0.04, 0.01), (0.4, 0.15)
_FRESH_PACE, _PACE_MEMORY = 1e-2, 0.95  # so a stall takes at least 135 generations
_LAST_RESTART, _REJOIN = 0.7, 0.85  # shares of the budget


def _dilution(n_obj: int) -> float:
    return max(3.0 ** (2 - n_obj), 1 / 120)


class Layout(NamedTuple):
    """The constants of K scouts. The first M seek one objective each.

    Attributes:
        units: (K, M) directions.
        weights: (K, M) of the objectives' eighth powers in each scout's norm.
        nearest: (K, K) for each scout, all of them by nearness.
        eager: (K,) those that take children from far around, and so spread good values fast. The others are
            stubborn, and keep the search wide.
        takes: (2, K, K) whether a child with the direction, or else the parent, of i may replace j.
    """

    units: np.ndarray
    weights: np.ndarray
    nearest: np.ndarray
    eager: np.ndarray
    takes: np.ndarray


@functools.cache
def layout(size: int, n_obj: int) -> Layout:
    """Each direction is the farthest from those before it, so that any first few are well spread."""
    points = np.random.default_rng(0).dirichlet(np.ones(n_obj), 20 * size)
    chosen = list((1 - np.eye(n_obj)) / max(n_obj - 1, 1))
    gaps = np.min([np.linalg.norm(points - point, axis=1) for point in chosen], axis=0)
    while len(chosen) < size:
        chosen.append(points[gaps.argmax()])
        gaps = np.minimum(gaps, np.linalg.norm(points - chosen[-1], axis=1))
    directions = np.maximum(chosen, 1e-9)
    weights = (directions.min(axis=1, keepdims=True) / directions) ** 8
    nearest = np.linalg.norm(directions[:, None] - directions, axis=2).argsort(axis=1, kind="stable")
    eager = np.arange(size) >= size / 2
    radii = size * np.where(eager, *np.array([_EAGER, _STUBBORN])[..., None, None])
    return Layout(
        directions / np.linalg.norm(directions, axis=1, keepdims=True),
        np.where(weights < 1e-24, 0, weights),
        nearest.astype(np.int32),
        eager,
        nearest.argsort(axis=1) < radii,
    )


@pytree
class Band:
    """The scouts of a run.

    Attributes:
        members: (K) one for each direction.
        ideal: (M,) the least values that they have seen within the tolerance.
        tolerance: the violation that they may have; None without constraints.
        pace: their recent relative gain in a generation.
        apart: whether they have been restarted, and have no dealings with the population.
    """

    members: Population
    ideal: Array
    tolerance: Tolerance | None
    pace: Array
    apart: Array


@pytree
class Scouts:
    """How the scouts breed and survive.

    Attributes:
        odds: their children for each of the population's with two objectives. Each further objective leaves
            a third of that, since few directions cannot cover many.
        unordered_odds: the factor on that if all variables are binary or categorical, whose variety they
            would use up.
        greed: the power of a move's recent success by which its weight is multiplied.
        neighbours: the share of the scouts from which helpers come.
        any_mate, any_helpers: the chances that a scout looks past those neighbours.
        tolerance: a factor on the violation that they are forgiven early in a run.
        stalled_pace: the relative gain in a generation below which they start again from random points.
    """

    odds: Any = 3.0
    unordered_odds: Any = 0.15
    greed: Any = 2.5
    neighbours: Any = 0.15
    any_mate: Any = 0.9
    any_helpers: Any = 0.15
    tolerance: Any = 1.0
    stalled_pace: Any = 1e-5

    def init(self, population: Population, constrained: bool) -> Band:
        """Scouts that start at the first rows of `population`."""
        n, n_obj = population.f.shape
        share = min(0.6, 1.2 / (1 + 1 / (3 * _dilution(n_obj))))
        size = n_obj + min(max(int(n * share), _FEWEST_DIRECTIONS), _MOST_DIRECTIONS)
        return Band(
            population.take(jnp.arange(size) % n),
            masked_min(population.f, population.mask),
            first_tolerance(population) if constrained else None,
            jnp.asarray(_FRESH_PACE, population.f.dtype),
            jnp.bool_(False),
        )

    def current_odds(self, band: Band, space: Space) -> Array:
        """Their children for each of the population's."""
        odds = (
            self.odds * _dilution(band.ideal.size) * (1 - (1 - self.unordered_odds) * unordered_share(space))
        )
        return jnp.where(band.apart, jnp.minimum(odds, 1), odds)

    def families(self, key: Array, band: Band, parents: Array) -> Array:
        """(6, n) the scouts `parents` (n,), with a mate and four helpers for each."""
        (size, n_obj), u = band.members.f.shape, uniform(key, 6, parents.size)
        near = jnp.clip(self.neighbours * size, 4, size - 1).astype(jnp.int32)
        mate = scale_draw(u[0], jnp.where(u[5] < self.any_mate, size - 1, near))
        width = jnp.where(u[5] < self.any_helpers, size - 1, near)
        a, _, c, d = scale_draw(u[1:5], width)
        b = (a + 1 + scale_draw(u[2], width - 1)) % width
        places = jnp.stack([jnp.zeros_like(a), *(1 + place for place in (mate, a, b, c, d))])
        return jnp.asarray(layout(size, n_obj).nearest)[parents, places]

    def update(self, band: Band, children: Population, origin: Array, progress: Array) -> tuple[Band, Array]:
        """The scouts after `children` (n), and each child's relative gain over a scout that it beats.

        `origin` (n,) is the scout that a child was bred from, or -1.
        """
        size = band.members.mask.size
        rows = band.members.join(children)
        tolerance, ideal, excess = band.tolerance, band.ideal, jnp.zeros_like(rows.violation)
        if tolerance is not None:
            tolerance = tolerance.update(children, progress, self.tolerance)
            excess = tolerance.excess(rows)
            ideal = jnp.where(tolerance.allowed.any(), jnp.inf, ideal)
        counted = rows.mask & ((np.arange(excess.size) < size) | (excess == 0))
        ideal = jnp.minimum(ideal, masked_min(rows.f, counted))

        scores, gains, home = _compared(rows, excess, ideal, size)
        claims, gain = _claims(band, jnp.where(children.mask[:, None], gains, -1), home, origin)
        winners = size + jnp.where(claims, scores, jnp.inf).argmin(axis=0)
        members = rows.take(jnp.where(claims.any(axis=0), winners, jnp.arange(size)))

        pace = _PACE_MEMORY * band.pace + (1 - _PACE_MEMORY) * gain.sum() / size
        restart = (pace < self.stalled_pace) & (progress < _LAST_RESTART)
        members, pace = replace(members, mask=members.mask & ~restart), jnp.where(restart, _FRESH_PACE, pace)
        return Band(members, ideal, tolerance, pace, (band.apart | restart) & (progress < _REJOIN)), gain


def _claims(band: Band, gains: Array, home: Array, origin: Array) -> tuple[Array, Array]:
    """(n, K) the places that each child asks for, and (n,) its largest gain on a trade-off.

    Of those that it may take and would improve, they are its parent's, any that seek one objective, and
    the stubborn and the eager scout that it improves most.
    """
    size, n_obj = band.members.f.shape
    constants, index, by_scout = layout(size, n_obj), np.arange(size), (origin >= 0)[:, None]
    takes, single = jnp.asarray(constants.takes), index < n_obj
    open_to = takes[0][home] | (by_scout & takes[1][origin]) | single | ~band.members.mask
    gains = jnp.where(open_to & (by_scout | ~band.apart), gains, -1)
    eager, stubborn = (
        jnp.where(side & ~single, gains, 0).max(axis=1, keepdims=True)
        for side in (constants.eager, ~constants.eager)
    )
    most = gains >= jnp.where(constants.eager, eager, stubborn)
    claims = (gains >= 0) & (most | single | (origin[:, None] == index))
    return claims, jnp.maximum(eager, stubborn)[:, 0]


def _compared(rows: Population, excess: Array, ideal: Array, size: int) -> tuple[Array, Array, Array]:
    """For the n rows behind `size` scouts: (n, K) scores, (n, K) relative gains, (n,) nearest directions.

    A score is the excess violation or, without any, -1 over a weighted 8-norm. Unlike the largest weighted
    objective, that norm has no ridge on which a search would stall.
    """
    n_obj, dtype = rows.f.shape[1], rows.f.dtype
    constants = layout(size, n_obj)
    weights, units = constants.weights.astype(dtype), constants.units.astype(dtype)
    gaps = where_rows(rows.mask, rows.f - ideal, 0)
    # The mean, and not the range: scouts that seek one objective may be very far off in the others.
    scale = (gaps[n_obj:size] / safe_divisor(count(rows.mask[n_obj:size])).astype(dtype)).sum(axis=0)
    y = jnp.minimum(gaps / safe_divisor(jnp.where(scale > 0, scale, gaps.max(axis=0))), 1e4) + _AIM_BEYOND
    powers, tie_break = y**8, _TIE_BREAK * row_sums(y)

    def score(power: Array, tie_break: Array, excess: Array) -> Array:
        return jnp.where(excess > 0, excess, -1 / (jnp.sqrt(jnp.sqrt(jnp.sqrt(power))) + tie_break))

    times = functools.partial(jnp.matmul, precision=lax.Precision.HIGHEST)
    old = score(row_sums(powers[:size] * weights), tie_break[:size], excess[:size])
    new = score(times(powers[size:], weights.T), tie_break[size:, None], excess[size:, None])
    gains = jnp.where(rows.mask[:size], (old - new) / (jnp.abs(old) + jnp.abs(new)), 0)
    return new, gains, times(y[size:], units.T).argmax(axis=1)
