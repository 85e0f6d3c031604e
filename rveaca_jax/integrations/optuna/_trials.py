"""A study's trials as a problem, and as the rows of a ledger."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from rveaca_jax.core import Labels, Problem
from rveaca_jax.integrations.optuna._changes import bring_up_to_date
from rveaca_jax.integrations.optuna._columns import Column, space_of
from rveaca_jax.integrations.optuna._conditions import as_asked, learned_conditions
from rveaca_jax.run import undominated

PLANNED = "rveaca:planned"
"""The attribute in which a trial's proposed values wait, so that other workers see them at once."""

_WIDTH_STEP = 4  # spare columns, so that a newly found parameter seldom needs a new compilation


def fixed_params(trial: FrozenTrial) -> dict[str, Any]:
    """What `enqueue_trial` has settled."""
    return trial.system_attrs.get("fixed_params", {})


class Trials:
    """The trials other than `current`, in the columns of `space`."""

    def __init__(
        self, trials: Sequence[FrozenTrial], current: FrozenTrial, space: Mapping[str, BaseDistribution]
    ) -> None:
        self.columns = {name: Column(distribution) for name, distribution in space.items()}
        self._width = len(space) + -len(space) % _WIDTH_STEP
        self._space = space_of(list(self.columns.values()), self._width)
        others = [trial for trial in trials if trial.number != current.number]
        x = np.array([self._row(trial) for trial in others]).reshape(-1, self._width)
        # Trials from before a range was narrowed would draw the search to where it may not go.
        usable = ~((x < self._space.lower) | (x > self._space.upper)).any(axis=1) & ~np.isnan(x).all(axis=1)
        self._trials = [trial for trial, use in zip(others, usable, strict=True) if use]
        x, fixed = x[usable], np.clip(self._row(current), self._space.lower, self._space.upper)
        self._complete = np.array([trial.state == TrialState.COMPLETE for trial in self._trials], bool)
        self.finished = np.array([trial.state.is_finished() for trial in self._trials], bool)
        self._conditions, changes = learned_conditions(list(self.columns.values()), x[self._complete], fixed)
        self._changes = {int(np.flatnonzero(self._complete)[row]): added for row, added in changes.items()}
        self.x = np.where(np.isnan(x), self._conditions.filler, x).astype(self._space.lower.dtype)

    def _row(self, trial: FrozenTrial) -> np.ndarray:
        """NaN for what the trial has not asked for and, unless it is complete, is not going to get."""
        values = trial.params
        if trial.state != TrialState.COMPLETE:
            values = trial.system_attrs.get(PLANNED, {}) | fixed_params(trial) | values
        row = np.full(self._width, np.nan)
        for i, (name, column) in enumerate(self.columns.items()):
            try:
                row[i] = column.encoded(values[name]) if name in values else np.nan
            except (TypeError, ValueError):  # an enqueued value that its trial will refuse
                row[i] = np.inf
        return row

    def problem_and_rows(self, directions: Sequence[StudyDirection]) -> tuple[Problem, dict[str, np.ndarray]]:
        """Pruned trials, and those with an infinite value, have failed too."""
        complete = [trial for trial in self._trials if trial.state == TrialState.COMPLETE]
        constraints = [trial.constraints for trial in complete]
        names = sorted({name for own in constraints for name in own})
        signs = [-1 if direction == StudyDirection.MAXIMIZE else 1 for direction in directions]
        f, g = np.full((len(self.x), len(signs)), np.nan), np.full((len(self.x), len(names)), np.nan)
        f[self._complete] = np.reshape([trial.values for trial in complete], (-1, len(signs))) * signs
        for column, name in zip(g.T, names, strict=True):
            values = np.array([own.get(name, -np.inf) for own in constraints])  # one that is not set is met
            column[self._complete] = np.maximum(values, values[np.isfinite(values)].min(initial=0))
        live = np.isfinite(f).all(axis=1) & np.isfinite(g).all(axis=1)
        x, f[~live], g[~live], kept = self.x.astype(float), np.nan, np.nan, np.ones(len(f), bool)
        if self._changes:
            bring_up_to_date(x, f, np.maximum(self._space.upper - self._space.lower, 1), self._changes)
            if all(column.whole for column in self.columns.values()):  # the very points must stay open
                kept = ~undominated(f, live) | (np.arange(len(f)) >= max(self._changes))
        if live.any():
            f, g = _of_ordinary_size(f - f[live].min(axis=0), live), _of_ordinary_size(g, live)
        problem = Problem(
            self._space,
            None,  # type: ignore[arg-type]
            len(signs),
            len(names),
            params=self._conditions,
            repair=as_asked,
            labels=Labels("the study"),
        )
        rows = {"x": x, "values": np.hstack([f, g]), "reason": np.where(self.finished & ~live, "failed", "")}
        return problem, {"id": np.arange(kept.sum())} | {name: column[kept] for name, column in rows.items()}

    def params(self, x: np.ndarray) -> dict[str, Any]:
        """The values of a point (D,) that its trial is expected to ask for."""
        unused = self._conditions.unused(x[None])[0]
        named = zip(self.columns.items(), x.tolist(), unused, strict=False)
        return {name: column.decoded(value) for (name, column), value, left_out in named if not left_out}


def _of_ordinary_size(values: np.ndarray, live: np.ndarray) -> np.ndarray:
    """Optuna's values are float64, and may be too large or too small for float32."""
    sizes = np.ma.median(np.ma.masked_equal(np.abs(values[live]), 0), axis=0).filled(1) if values.size else 1
    return values / sizes
