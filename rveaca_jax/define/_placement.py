"""Moving points onto formulas, by Newton steps that stay on the grid. Written once for JAX and NumPy."""

import abc
import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rveaca_jax.core import Space

SAME_POINT = 2e-6  # of the variables' sizes: a repair holds where it moves a point by less
_MOST_TURNS = 60
_PATIENCE = 3  # turns without progress, after which a point starts again
_STRICT_TURNS = 8  # for so long a point must also be clear of a formula's rounding
_ROUNDS = 4  # of finding the formulas and bounds that bind
_OVERSHOOT = 0.01  # Newton's steps near a convex region from outside, and would never enter
_RIDGE = 1e-5


class Box(NamedTuple):
    """(D,) bounds, the gap between values or 0, and which variables are log-scaled or have no order."""

    lower: Any
    upper: Any
    spacing: Any
    log_scale: Any
    unordered: Any


def tolerances(of_equalities: float, n_inequalities: int, n_equalities: int, holds: bool) -> np.ndarray:
    """`Placement.tolerance` for the formulas and, if it `holds`, the `drift` of the user's repair."""
    return np.array([np.nan] * n_inequalities + [of_equalities] * n_equalities + [SAME_POINT] * holds)


def drift(xp: Any, box: Box, x: Any, repaired: Any) -> Any:
    """(...,) how far a repair has moved points."""
    size = xp.maximum(abs(box.lower), abs(box.upper))
    return xp.sqrt((((repaired - x) / xp.where(size > 0, size, 1)) ** 2).sum(axis=-1) + 1e-24)


def box_of(xp: Any, space: Space) -> Box:
    zeros = xp.zeros(space.lower.shape, space.lower.dtype)
    whole, unordered, log_scale = (
        zeros > 0 if flags is None else xp.asarray(flags)
        for flags in (space.integer, space.categorical, space.log_scale)
    )
    step = zeros if space.step is None else xp.asarray(space.step)
    spacing = xp.where(step > 0, step, whole)
    return Box(
        xp.asarray(space.lower), xp.asarray(space.upper), spacing, log_scale, unordered | space.permutation
    )


class Walk(NamedTuple):
    """Points (n, D) on their way, with the formulas' values (n, C) and slopes (n, C, D) there.

    Attributes:
        distance: (n,) about how far the point before was from meeting them.
        strikes: (n,) turns that brought it no nearer.
    """

    x: Any
    values: Any
    slopes: Any
    done: Any
    distance: Any
    strikes: Any


@dataclasses.dataclass
class Placement(abc.ABC):
    """One batch's walk. A subclass says how to call the formulas, draw numbers and loop.

    Attributes:
        tolerance: (C,) how far from 0 each formula may be; NaN for an inequality, which is met when <= 0.
        eps: of the working precision.
        has_grid: whether any variable has a spacing.
    """

    xp: Any
    box: Box
    tolerance: Any
    eps: float
    has_grid: bool

    @abc.abstractmethod
    def snap(self, x: Any) -> Any:
        """The nearest points of the space."""

    @abc.abstractmethod
    def linearise(self, x: Any) -> tuple[Any, Any]:
        """Values (n, C) and slopes (n, C, D). The slopes may be 0 where the values are exact and all met."""

    @abc.abstractmethod
    def draw(self, turn: Any, stream: int, shape: tuple[int, ...]) -> Any:
        """Uniform numbers."""

    @abc.abstractmethod
    def loop(self, goes_on: Callable[[Any], Any], body: Callable[[Any], Any], start: Any) -> Any:
        """`lax.while_loop`."""

    @abc.abstractmethod
    def unless_done(self, change: Callable[..., Walk], walk: Walk, *rows: Any) -> Walk:
        """`change(walk, *rows)` for the rows that are not done."""

    def place(self, x: Any, until_first: bool = False) -> Any:
        """Points (n, D) near `x` that meet the formulas. One that finds none copies another, or is NaN."""
        xp = self.xp
        start = self.snap(xp.where(xp.isnan(x), self.random_points(0, x.shape), x))

        def goes_on(at: tuple[Any, Walk]) -> Any:
            return (at[0] < _MOST_TURNS) & ~(at[1].done.any() if until_first else at[1].done.all())

        def take_turn(at: tuple[Any, Walk]) -> tuple[Any, Walk]:
            turn, walk = at
            guides = self._guides(turn, walk, self.random_points(turn, x.shape), 0.75)
            return turn + 1, self.unless_done(lambda *rows: self._move(turn, *rows), walk, start, guides)

        zeros = xp.zeros(len(x), x.dtype)
        turn, walk = self.loop(goes_on, take_turn, (1, self._arrive(0, start, zeros + xp.inf, zeros)))
        return xp.where(walk.done[:, None], walk.x, self._guides(turn, walk, xp.nan, 1))

    def excess(self, values: Any) -> Any:
        """(n, C) by how much each formula is broken; <= 0 if it is met."""
        return self.xp.where(self.xp.isnan(self.tolerance), values, abs(values) - self.tolerance)

    def reach(self, x: Any) -> Any:
        """(n, D) each variable's range or, on a log scale, what that amounts to at x."""
        xp, (lower, upper, _, log_scale, _) = self.xp, self.box
        ratio = xp.where(log_scale, upper, 1) / xp.where(log_scale, lower, 1)
        return xp.where(log_scale, x * xp.log(ratio), upper - lower)

    def nudges(self, x: Any, share: float) -> Any:
        """(n, D) steps for differences that stay in the space: one gap of a grid, or a share of the reach."""
        xp, box = self.xp, self.box
        size = xp.where(box.unordered, 0, xp.where(box.spacing > 0, box.spacing, share * self.reach(x)))
        is_at_top = x + xp.where(box.spacing > 0, size / 2, size) > box.upper
        return xp.where(box.upper > box.lower, xp.where(is_at_top, -size, size), 0)

    def _arrive(self, turn: Any, x: Any, distance: Any, strikes: Any) -> Walk:
        xp = self.xp
        values, slopes = self.linearise(x)
        slopes = xp.where(xp.isfinite(slopes) & ~self.box.unordered, slopes, 0)
        margin = xp.fmin(self._rounding(x, slopes), self.tolerance / 2)
        done = (self.excess(values) + xp.where(turn < _STRICT_TURNS, margin, 0) <= 0).all(axis=1)
        return Walk(x, values, slopes, done, distance, strikes)

    def _rounding(self, x: Any, slopes: Any) -> Any:
        """(n, C) about how far rounding can move each formula. A grid's point on a limit is truly on it."""
        size = self.xp.where(self.box.spacing > 0, 0, abs(x) + self.reach(x) / 4)
        return 2 * self.eps * (abs(slopes) * size[:, None]).sum(axis=2)

    def _move(self, turn: Any, walk: Walk, start: Any, guides: Any) -> Walk:
        """A Newton step or, for a point that is stuck, a new start part of the way to its guide."""
        xp, reach = self.xp, self.reach(walk.x)
        values = xp.where(xp.isfinite(walk.values), walk.values, 0)
        inward = 2 * self._rounding(walk.x, walk.slopes) + _OVERSHOOT * xp.maximum(values, 0)
        slopes = walk.slopes * reach[:, None]
        largest = abs(slopes).max(axis=2)
        unit = xp.where(largest > 0, largest, xp.inf)
        gaps = (values + xp.where(xp.isnan(self.tolerance), inward, 0)) / unit
        x = self.snap(walk.x + reach * self._step(turn, walk.x, gaps, slopes / unit[..., None]))

        distance = (xp.maximum(self.excess(values), 0) / unit).sum(axis=1)
        strikes = walk.strikes + (distance > 0.8 * walk.distance)
        is_blind = (~(self.excess(walk.values) <= 0) & (largest == 0)).any(axis=1) | xp.isnan(x).any(axis=1)
        stuck = is_blind | (strikes > _PATIENCE)
        share = self.draw(turn, 0, (len(x), 1)) ** (8 / (4 + turn))
        swaps = self.draw(turn, 1, x.shape) < share
        afresh = xp.where(
            self.box.unordered | (turn % 3 == 0),
            xp.where(swaps, guides, start),
            start + share * (guides - start),
        )
        x = xp.where(stuck[:, None], self.snap(afresh), x)
        return self._arrive(turn, x, xp.where(stuck, xp.inf, distance), xp.where(stuck, 0, strikes))

    def _step(self, turn: Any, x: Any, gaps: Any, slopes: Any) -> Any:
        """(n, D) a short step, in units of the reach, after which the linear `gaps` (n, C) are closed.

        Variables on a grid are rounded in turn, half of those left at a time, and the rest make up for it.
        """
        xp, box, n_var = self.xp, self.box, x.shape[1]
        reach = xp.where(box.upper > box.lower, self.reach(x), 1)
        least, most, gap = (box.lower - x) / reach, (box.upper - x) / reach, box.spacing / reach
        is_equality = xp.broadcast_to(~xp.isnan(self.tolerance), gaps.shape)
        if gaps.shape[1] > n_var + 8:  # few more than D can bind, and the cost is cubic
            nearest = xp.argsort(xp.where(is_equality, -xp.inf, -gaps), axis=1)[:, : n_var + 8]
            gaps, is_equality = (xp.take_along_axis(part, nearest, 1) for part in (gaps, is_equality))
            slopes = xp.take_along_axis(slopes, nearest[..., None], 1)
        n_halvings = n_var.bit_length() + 1 if self.has_grid else 0
        matters = (slopes != 0).any(axis=1) & (gap > 0)
        place = xp.argsort(xp.argsort(-self.draw(turn, 2, x.shape) * matters, axis=1), axis=1)
        # Chance alone would seldom take a whole step to mend a small excess.
        luck = xp.where((place == 0) & (turn % 2 == 0), 0.999, 0.001 + 0.998 * self.draw(turn, 3, x.shape))

        def refine(at: tuple[Any, ...]) -> tuple[Any, ...]:
            i, step, free, binds = at
            rows = slopes * (binds[..., None] & free[:, None])
            left = (gaps + (slopes * xp.where(free, 0, step)[:, None]).sum(axis=2)) * binds
            force = _solve(xp, rows, left)
            wanted = xp.where(free, -(rows * force[..., None]).sum(axis=1), step)
            step = xp.clip(wanted, least, most)
            free = free & (step == wanted)
            if self.has_grid:
                due = (
                    free & (gap > 0) & (i >= _ROUNDS - 1) & (place >= n_var >> xp.maximum(i - _ROUNDS + 2, 0))
                )
                whole = xp.sign(step) * gap * xp.floor(abs(step) / xp.where(gap > 0, gap, 1) + luck)
                step, free = xp.where(due, whole, step), free & ~due
            is_broken = gaps + (slopes * step[:, None]).sum(axis=2) > 0
            return i + 1, step, free, is_equality | xp.where(binds, force > 0, is_broken)

        start = 0, 0 * x, xp.broadcast_to(box.upper > box.lower, x.shape), is_equality | (gaps > 0)
        return self.loop(lambda at: at[0] < _ROUNDS + n_halvings, refine, start)[1]

    def random_points(self, turn: Any, shape: tuple[int, ...]) -> Any:
        xp, (lower, upper, spacing, log_scale, _), u = self.xp, self.box, self.draw(turn, 4, shape)
        ratio = xp.where(log_scale, upper, 1) / xp.where(log_scale, lower, 1)
        x = xp.where(log_scale, lower * ratio**u, lower - spacing / 2 + u * (upper - lower + spacing))
        # Some are sparse, for limits on how many parts are in use.
        return xp.where(self.draw(turn, 6, shape) < 2 * self.draw(turn, 7, (shape[0], 1)) - 1, lower, x)

    def _guides(self, turn: Any, walk: Walk, others: Any, chance: float) -> Any:
        """(n, D) for each row, with this chance, a random one of those that are done; or else `others`."""
        pick, coin = self.draw(turn, 5, (2, len(walk.x)))
        rows = self.xp.argsort(~walk.done)[(pick * walk.done.sum()).astype(int)]
        return self.xp.where((walk.done.any() & (coin <= chance))[:, None], walk.x[rows], others)


def _solve(xp: Any, rows: Any, wanted: Any) -> Any:
    """(n, C) the weights of `rows` (n, C, D) whose sum is the shortest step that changes them as `wanted`."""
    products = xp.einsum(
        "ncd,nkd->nck", rows, rows, **({} if xp.__name__ == "numpy" else {"precision": "highest"})
    )
    squares = (rows * rows).sum(axis=2)
    ridge = xp.where(squares > 1e-20, _RIDGE * squares, 1)[..., None] * xp.eye(
        rows.shape[1], dtype=rows.dtype
    )
    return xp.linalg.solve(products + ridge, wanted[..., None])[..., 0]
