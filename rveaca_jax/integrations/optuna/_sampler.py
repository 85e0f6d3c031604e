"""`RveaCaSampler`."""

import dataclasses
import math
import threading
import zlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler, RandomSampler
from optuna.study import Study
from optuna.trial import FrozenTrial, TrialState

from rveaca_jax.algorithms import rvea_ca_gp
from rveaca_jax.core import MAX_POP_SIZE, whole_number
from rveaca_jax.integrations.optuna._columns import search_space
from rveaca_jax.integrations.optuna._trials import PLANNED, Trials, fixed_params

_AT_ONCE = 16  # these cost no more than one
_STALE_SHARE = 0.04  # of the finished trials; after that many more, the models are fitted again

# Threads take turns, so that each sees what the others have planned. A sampler's own lock would not pickle.
_TURN = threading.Lock()


@dataclasses.dataclass
class _Plan:
    """Points that wait for trials. They hold while the trials that start are those that take them."""

    subject: Any
    points: list[np.ndarray]
    n_trials: int
    n_finished: int


class RveaCaSampler(BaseSampler):
    """An Optuna sampler that proposes trials by RVEA-CA-GP, for one objective or many.

    It reads all that it knows from the study, so workers can share one, and a stored study goes on where it
    stopped. Constraints are those of `trial.set_constraint`. The search avoids the surroundings of failed and
    pruned trials, and takes running and enqueued ones into account.

    Args:
        seed: makes the trials of a single worker repeatable.
        n_startup_trials: how many trials only fill the space, before the models take over.
        constraints_func: a function from a complete trial to constraint values, met when <= 0, as Optuna's
            own samplers take it.
        capacity: the most trials that the models learn from.

    Examples:
        >>> import optuna
        >>> from rveaca_jax.integrations.optuna import RveaCaSampler
        >>> study = optuna.create_study(directions=["minimize", "maximize"], sampler=RveaCaSampler(seed=0))
        >>> 1 <= study.ask().suggest_int("depth", 1, 8) <= 8
        True
    """

    def __init__(
        self,
        *,
        seed: int | None = None,
        n_startup_trials: int = 10,
        constraints_func: Callable[[FrozenTrial], Sequence[float]] | None = None,
        capacity: int = 512,
    ) -> None:
        if constraints_func is not None and not callable(constraints_func):
            raise ValueError(f"constraints_func must be a function of a trial, not {constraints_func!r:.60}.")
        n_first = max(whole_number("n_startup_trials", n_startup_trials, 0, MAX_POP_SIZE), 2)
        self._algorithm = rvea_ca_gp(n_first, capacity=capacity)
        self._entropy: Any = (
            np.random.SeedSequence().entropy if seed is None else whole_number("seed", seed, 0)
        )
        self._constraints_func = constraints_func
        self._plan = _Plan(None, [], 0, 0)

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> dict[str, BaseDistribution]:
        """Every parameter that any trial has asked for, conditional ones included."""
        return search_space(study.get_trials(deepcopy=False))

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        """The next point; a random one if every point of the space has been tried."""
        if not search_space:
            return {}
        with _TURN:
            trials = Trials(study.get_trials(deepcopy=False), trial, search_space)
            plan, subject = self._plan, (study.study_name, search_space, fixed_params(trial), trial.params)
            holds = plan.points and plan.subject == subject and plan.n_trials == len(trials.x)
            if not (holds and 0 <= trials.finished.sum() - plan.n_finished <= _STALE_SHARE * plan.n_finished):
                plan = self._plan = _Plan(
                    subject, self._points(study, trial, trials), 0, trials.finished.sum()
                )
                # Another process may have taken some of them in the meantime.
                trials = Trials(study.get_trials(deepcopy=False), trial, search_space)
                plan.points = [x for x in plan.points if not (trials.x == x).all(axis=1).any()]
            if not plan.points:
                return {
                    name: self.sample_independent(study, trial, name, own)
                    for name, own in search_space.items()
                }
            params, plan.n_trials = trials.params(plan.points.pop(0)), len(trials.x) + 1
            study._storage.set_trial_system_attr(trial._trial_id, PLANNED, params)
            return params

    def sample_independent(
        self, study: Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        """A random value, for a parameter that is new or that the trial was not expected to ask for."""
        sampler = RandomSampler(self._seed(trial.number, zlib.crc32(param_name.encode())))
        return sampler.sample_independent(study, trial, param_name, param_distribution)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        """Store the values of `constraints_func`, where Optuna looks for them."""
        if self._constraints_func is not None and state == TrialState.COMPLETE:
            constraints = [float(value) for value in self._constraints_func(trial)]
            if any(map(math.isnan, constraints)):
                raise ValueError(f"constraints_func gave NaN for trial {trial.number}; return numbers.")
            study._storage.set_trial_system_attr(trial._trial_id, "constraints", constraints)

    def _points(self, study: Study, trial: FrozenTrial, trials: Trials) -> list[np.ndarray]:
        problem, evaluated = trials.problem_and_evaluations(study.directions)
        n_startup = self._algorithm.pop_size - len(trials.x)
        n = min(n_startup, _AT_ONCE) if n_startup > 0 else _AT_ONCE
        pending = trials.x[~trials.finished]
        return list(self._algorithm.suggest(self._seed(trial.number), problem, evaluated, pending, n))

    def _seed(self, *path: int) -> int:
        """It depends on the trial's number, so a resumed study or a second worker draws no seed again."""
        return int(np.random.SeedSequence(self._entropy, spawn_key=path).generate_state(1)[0]) >> 1
