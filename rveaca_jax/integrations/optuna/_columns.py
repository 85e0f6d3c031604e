"""Optuna's parameters as the columns of a `Space`, in numbers that float32 holds exactly enough."""

import copy
import dataclasses
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
from optuna.trial import FrozenTrial

from rveaca_jax.core import Space, float_dtype

RECENT = 10
"""The trials that tell what the objective asks for now."""

_MOST_VALUES = 2**20  # a finer grid is searched as if it were continuous


def search_space(trials: Iterable[FrozenTrial]) -> dict[str, BaseDistribution]:
    """Every parameter that can vary, over the range that it has had in its latest trials."""
    history: dict[str, list[Any]] = {}
    for trial in trials:
        for name, distribution in trial.distributions.items():
            history.setdefault(name, []).append(distribution)
    space = {name: _widest(history[name][-RECENT:]) for name in sorted(history)}
    return {name: distribution for name, distribution in space.items() if not distribution.single()}


def _widest(distributions: list[Any]) -> BaseDistribution:
    widest = copy.copy(distributions[-1])
    if not isinstance(widest, CategoricalDistribution):
        for other in distributions:
            places = (other.low - widest.low) / (widest.step or math.inf)
            if other.step == widest.step and math.isclose(places, round(places), abs_tol=1e-8):
                widest.low, widest.high = min(widest.low, other.low), max(widest.high, other.high)
    return widest


@dataclasses.dataclass(frozen=True)
class Column:
    """A parameter as the index of its value, as a log-scaled integer, or else as its place from 0 to 1."""

    distribution: Any

    @property
    def categorical(self) -> bool:
        return isinstance(self.distribution, CategoricalDistribution)

    @property
    def whole(self) -> bool:
        own = self.distribution
        return self.categorical or bool(
            own.step and (own.high - own.low * (not own.log)) / own.step < _MOST_VALUES
        )

    @property
    def log_scale(self) -> bool:
        return self.whole and not self.categorical and self.distribution.log

    @property
    def bounds(self) -> tuple[float, float]:
        own = self.distribution
        return (
            (0, len(own.choices) - 1) if self.categorical else (self.encoded(own.low), self.encoded(own.high))
        )

    @property
    def filler(self) -> float:
        """What the column holds in a trial that does not use the parameter."""
        low, high = self.bounds
        return low if self.categorical else (low + high) // 2 if self.whole else 0.5

    def encoded(self, value: Any) -> float:
        """Outside `bounds` if the value is outside the distribution's range."""
        own = self.distribution
        if self.categorical or self.log_scale:
            return own.to_internal_repr(value)
        if self.whole:
            return round((value - own.low) / own.step)
        value, low, high = map(math.log if own.log else float, (value, own.low, own.high))
        return (value / 2 - low / 2) / (high / 2 - low / 2)  # the whole range may overflow

    def decoded(self, x: float) -> Any:
        own = self.distribution
        if self.categorical:
            return own.choices[int(x)]
        if self.whole:
            value = x if own.log else own.low + int(x) * own.step
        else:
            value = own.low ** (1 - x) * own.high**x if own.log else own.low * (1 - x) + own.high * x
            value = own.low + round((value - own.low) / own.step) * own.step if own.step else value
        return (int if isinstance(own, IntDistribution) else float)(min(max(value, own.low), own.high))


def space_of(columns: list[Column], width: int) -> Space:
    """Their space, with fixed variables up to `width`. It has every kind, so one program fits all."""

    def padded(values: Iterable[Any], dtype: Any) -> Any:
        return np.pad(np.array(list(values), dtype), (0, width - len(columns)))

    lower, upper = (padded((column.bounds[end] for column in columns), float_dtype()) for end in (0, 1))
    return Space(
        lower,
        upper,
        integer=padded((column.whole for column in columns), bool),
        categorical=padded((column.categorical for column in columns), bool),
        log_scale=padded((column.log_scale for column in columns), bool),
    )
