"""Which parameters a trial will ask for. Optuna does not say, so it is learned from the trials so far.

An unused parameter is set to a filler. Points that differ only in unused parameters are then one point, and
the search neither explores among them nor proposes a trial again in disguise.
"""

from typing import Any, NamedTuple

import numpy as np
from jax import Array
from jax import numpy as jnp

from rveaca_jax.core import float_dtype
from rveaca_jax.integrations.optuna._columns import RECENT, Column

_RULES_PER_COLUMN = 16
_FEW = 3  # so many trials in a row without a parameter that all others had are taken for a change


class Conditions(NamedTuple):
    """Column `child[r]` is unused where column `parent[r]` is from `low[r]` to `high[r]`.

    `filler` (D,) is what an unused column holds, and `fixed` (D,) what a column must hold, or NaN.
    """

    child: Any
    parent: Any
    low: Any
    high: Any
    filler: Any
    fixed: Any

    def unused(self, x: Any) -> Any:
        """(n, D) for points (n, D), in NumPy or JAX."""
        applies = (x[:, self.parent] >= self.low) & (x[:, self.parent] <= self.high)
        return applies @ (self.child[:, None] == np.arange(x.shape[1]))


def as_asked(key: Array, x: Array, conditions: Conditions) -> Array:
    """The problem's repair: each point as the trial would record it."""
    x = jnp.where(jnp.isnan(conditions.fixed), x, conditions.fixed)
    return jnp.where(conditions.unused(x), conditions.filler, x)


def learned_conditions(
    columns: list[Column], x: np.ndarray, fixed: np.ndarray
) -> tuple[Conditions, dict[int, list[int]]]:
    """From complete trials `x` (n, D), with NaN for what they did not ask for. Later ones may refute it.

    Also returns the rows at which the objective gained or lost parameters, and the columns that it gained.
    """
    rules: list[tuple[int, int, float, float]] = []
    changes: dict[int, list[int]] = {}
    filler = np.pad([float(column.filler) for column in columns], (0, x.shape[1] - len(columns)))
    for child in np.flatnonzero(np.isnan(x[:, : len(columns)]).any(axis=0)).tolist():
        absent = np.isnan(x[:, child])
        flips, unexplained = np.flatnonzero(np.diff(absent)) + 1, absent.copy()
        # A search drifts, so any continuous parameter may seem to part its early trials from its late ones.
        is_by_time = len(flips) == 1 and (flips[0] if absent[0] else len(x) - flips[0]) >= _FEW
        # A nested parameter has several causes: its parent's value, and whatever switches off its parent.
        while cause := _best_cause(columns, x, unexplained, ~absent, whole_only=is_by_time):
            rules += [(child, cause[0], *ends) for ends in cause[1]]
            unexplained &= np.isnan(x[:, cause[0]])
        is_by_time = is_by_time and unexplained.sum() == absent.sum()
        if is_by_time and absent[0]:
            changes.setdefault(int(flips[0]), []).append(child)
        elif is_by_time or (unexplained[-RECENT:].sum() == RECENT and not absent.all()):
            rules.append((child, child, -np.inf, np.inf))  # the objective has stopped asking for it
            changes.setdefault(int(flips[-1]), [])
            # It stays where the search had taken it, which is where the models know most.
            filler[child] = np.quantile(x[~absent, child][-RECENT:], 0.5, method="lower")
    room, dtype = _RULES_PER_COLUMN * x.shape[1], float_dtype()
    table = np.array((rules + [(0, 0, np.inf, -np.inf)] * room)[:room]).T
    child, parent = table[:2].astype(np.int32)
    return Conditions(child, parent, *(part.astype(dtype) for part in (*table[2:], filler, fixed))), changes


def _best_cause(
    columns: list[Column], x: np.ndarray, absent: np.ndarray, present: np.ndarray, whole_only: bool
) -> tuple[int, list[tuple[float, float]]] | None:
    """The parent that accounts for most of a child's `absent` rows, a discrete one first, and its ranges."""
    n_unknown = np.isnan(x[absent]).sum(axis=0)
    for parent in sorted(range(len(columns)), key=lambda i: (n_unknown[i], not columns[i].whole)):
        if whole_only and not columns[parent].whole:
            continue
        if ranges := _ranges_without(columns[parent], x[absent, parent], x[present, parent]):
            return parent, ranges
    return None


def _ranges_without(parent: Column, without: np.ndarray, within: np.ndarray) -> list[tuple[float, float]]:
    """The ranges that hold a parent's values `without` the child and none of those with it, if any do."""
    without, within = without[~np.isnan(without)], within[~np.isnan(within)]
    if not (len(without) and len(within)) or np.isin(without, within).any():
        return []
    if parent.categorical:
        return [(value, value) for value in np.unique(without)]
    below, above = without[without < within.min()], without[without > within.max()]
    # Two or three numbers fall on one side of another few by chance.
    if len(below) + len(above) < len(without) or (not parent.whole and min(len(without), len(within)) < 3):
        return []
    ranges = [(-np.inf, (below.max() + within.min()) / 2 - 1e-3 * parent.whole)] if len(below) else []
    return ranges + ([((above.min() + within.max()) / 2 + 1e-3 * parent.whole, np.inf)] if len(above) else [])
