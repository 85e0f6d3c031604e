"""Choosing one solution from a front. The explorer's page repeats these rules in plot/page/choose.js."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from rveaca_jax.core import Labels, preference, suggests_options
from rveaca_jax.files import Designs, designs_of_frame
from rveaca_jax.kernels import is_traced
from rveaca_jax.operators import non_dominated
from rveaca_jax.run._result import Result, undominated

_TIE_BREAK = 1e-4
_LEAST_BULGE = 1e-3
_SAME_SCORE = 1e-12


@suggests_options
def choose(solutions: Result | Any, *, weights: Any = None, aspiration: Any = None, mask: Any = None) -> Any:
    """The row of one non-dominated solution: by weights, by an aspiration point or, given neither, the knee.

    Each objective is first scaled from 0 at its best on the front to 1 at its worst, so units do not matter.
    The knee has the least sum of scaled objectives. A front that does not bulge towards the ideal point has
    none, and gives the choice of equal weights instead. The choice is feasible or, if no row is, violates
    least. It works under `jit`, `vmap` and `grad`; outside them it computes in float64.

    Args:
        solutions: a Result, its `to_frame()`, or minimised objectives (n, M) as an array or a DataFrame.
        weights: (M,) importances, or {name: importance}. The choice has the least largest weighted objective
            (Chebyshev), which unlike a weighted sum reaches every part of a concave front.
        aspiration: (M,) values that you hope for, in your own signs and units, or {name: value}. The choice
            misses them least or beats them most, by its worst objective; `weights` may scale the misses.
        mask: (n,) the rows to choose from.

    Returns:
        The row's position, as `result.x[row]` and `frame.iloc[row]` take it. A batch gives one for each run.

    Examples:
        >>> f = np.array([[0, 9], [1, 2], [8, 0]])
        >>> rv.choose(f), rv.choose(f, weights=[1, 0]), rv.choose(f, aspiration=[9, 0])
        (1, 0, 2)

    References:
        A. P. Wierzbicki, "The use of reference objectives in multiobjective optimization", 1980.
    """
    labels, f, live, violation = _candidates(solutions)
    if f.ndim < 2 or f.shape[-2] == 0 or (mask is not None and np.shape(mask) != f.shape[:-1]):
        raise ValueError(
            f"choose takes objectives (n, M) and a mask (n,), not {f.shape} and {np.shape(mask)}."
        )
    importance, target = map(_values, preference(labels, f.shape[-1], weights, aspiration))

    xp: Any = jnp if is_traced((f, live, violation, mask, importance, target)) else np
    live = xp.isfinite(f).all(axis=-1) & xp.asarray(live) & xp.asarray(True if mask is None else mask, bool)
    if xp is np and not live.any(axis=-1).all():
        raise ValueError("There is no solution to choose from: every row is masked out or not finite.")
    live &= violation <= xp.where(live, violation, xp.inf).min(axis=-1, keepdims=True)
    rule: Any = functools.partial(_knee, xp)
    if weights is not None or aspiration is not None:
        target = None if aspiration is None else labels.minimised(target)
        rule = functools.partial(_closest, xp, weights=importance, target=target)
    row = xp.vectorize(rule, signature="(n,m),(n)->()")(xp.asarray(labels.minimised(f)), live)
    return row if is_traced(row) else jnp.asarray(row) if row.ndim else int(row)


def _candidates(solutions: Any) -> tuple[Labels, Any, Any, Any]:
    """Names and signs, objectives (..., n, M), live rows and violations (..., n)."""
    if isinstance(solutions, Result):
        return solutions.labels, _values(solutions.f), solutions.mask, _values(solutions.violation)
    if hasattr(solutions, "iloc") and solutions.ndim == 2:
        solutions = designs_of_frame(solutions, objectives_only=True)
    if isinstance(solutions, Designs):
        labels = Labels(objectives=solutions.roles.objectives, maximize=solutions.maximize)
        return labels, solutions.f, True, solutions.violation
    return Labels(), _values(solutions), True, 0.0


def _values(given: Any) -> Any:
    """A row's number has no gradient, and the loops that find it could not pass one."""
    return jax.lax.stop_gradient(jnp.asarray(given, float)) if is_traced(given) else np.asarray(given, float)


def _scaled(xp: Any, f: Any, live: Any) -> tuple[Any, Any, Any, Any]:
    """The front's rows, the objectives on its scale, and that scale's origin and unit."""
    front = undominated(f, live) if xp is np else non_dominated(f, live)
    ideal = xp.where(front[:, None], f, xp.inf).min(axis=0)
    span = xp.where(front[:, None], f, -xp.inf).max(axis=0) - ideal
    unit = xp.where(span > 0, span, xp.inf)
    return front, xp.where(front[:, None], f - ideal[None], 0) / unit[None], ideal, unit


def _closest(xp: Any, f: Any, live: Any, weights: Any, target: Any) -> Any:
    return _least_gap(xp, *_scaled(xp, f, live), weights, target)


def _least_gap(xp: Any, front: Any, scaled: Any, ideal: Any, unit: Any, weights: Any, target: Any) -> Any:
    gaps = scaled if target is None else scaled - ((target - ideal) / unit)[None]
    weighted = gaps * (weights / weights.max())[None]
    counts = (weights > 0) & xp.isfinite(unit)
    worst = xp.where(counts.any(), xp.where(counts[None], weighted, -xp.inf).max(axis=1), 0)
    return _best(xp.where(front, worst + _TIE_BREAK * scaled.mean(axis=1), xp.inf))


def _knee(xp: Any, f: Any, live: Any) -> Any:
    front, scaled, ideal, unit = _scaled(xp, f, live)
    sums = xp.where(front, scaled.sum(axis=1), xp.inf)
    at_an_end = scaled.max(axis=1) >= 1 - _LEAST_BULGE
    bulges = sums.min() < xp.where(at_an_end, sums, xp.inf).min() - _LEAST_BULGE
    balanced = _least_gap(xp, front, scaled, ideal, unit, xp.ones_like(ideal), None)
    return xp.where(bulges, _best(sums), balanced)


def _best(scores: Any) -> Any:
    """The first of the least, so that the order of a sum cannot decide between equals."""
    return (scores <= scores.min() + _SAME_SCORE * (1 + abs(scores.min()))).argmax()
