"""`RveaCaSampler`."""

import dataclasses
import math
import os
import threading
import warnings
import zlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import psutil
from jax._src import xla_bridge
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler, RandomSampler, TPESampler
from optuna.study import Study
from optuna.trial import FrozenTrial, TrialState

from rveaca_jax.algorithms import rvea_ca_gp
from rveaca_jax.core import MAX_EVALS, MAX_POP_SIZE, whole_number
from rveaca_jax.host import Session
from rveaca_jax.integrations.optuna._columns import search_space
from rveaca_jax.integrations.optuna._trials import PLANNED, Trials, fixed_params
from rveaca_jax.run import Options

_AT_ONCE = 16  # these cost no more than one
_STALE_SHARE = 0.04  # of the finished trials; after that many more, the models are fitted again

# Threads take turns, so that each sees what the others have planned. A sampler's own lock would not pickle.
_turn = threading.Lock()
# JAX's threads do not survive a fork, so a child that used it would hang. If this is imported only after the
# fork, their absence shows it.
_is_forked = bool(xla_bridge._backends) and psutil.Process().num_threads() <= threading.active_count()


def _after_fork() -> None:
    global _turn, _is_forked
    _turn, _is_forked = threading.Lock(), bool(xla_bridge._backends)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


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
    pruned trials, and takes running and enqueued ones into account. Where the models cannot work, as with
    over 100 parameters or in a process forked after JAX has started, it warns and goes on by Optuna's TPE.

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
        self._plan, self._uses_tpe = _Plan(None, [], 0, 0), False

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> dict[str, BaseDistribution]:
        """Every parameter that any trial has asked for, conditional ones included."""
        return search_space(study.get_trials(deepcopy=False))

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        """The next point; a random one if every point of the space has been tried."""
        if not search_space:
            return {}
        try:
            params, self._uses_tpe = self._next_point(study, trial, search_space), False
        except ValueError as refusal:
            if not self._uses_tpe:
                reason = str(refusal).partition(";")[0]
                warnings.warn(f"RveaCaSampler goes on by Optuna's TPE: {reason}.", stacklevel=2)
            params, self._uses_tpe = {}, True
        return params

    def sample_independent(
        self, study: Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        """A random value, for a parameter that is new or that the trial was not expected to ask for."""
        seed = self._seed(trial.number, zlib.crc32(param_name.encode(errors="replace")))
        sampler = TPESampler(seed=seed, multivariate=False) if self._uses_tpe else RandomSampler(seed)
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

    def _next_point(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        if _is_forked:
            raise ValueError('this process was forked after JAX had started, so start workers by "spawn"')
        with _turn:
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

    def _points(self, study: Study, trial: FrozenTrial, trials: Trials) -> list[np.ndarray]:
        """A session that starts from the study's trials, since other workers add to them."""
        problem, rows = trials.problem_and_rows(study.directions)
        session = Session(self._seed(trial.number), problem, self._algorithm, MAX_EVALS, Options())
        session.record(rows)
        n_startup = self._algorithm.pop_size - len(trials.x)
        session.ask(len(session.ledger.waiting()) + (min(n_startup, _AT_ONCE) if n_startup > 0 else _AT_ONCE))
        return list(session.ledger.x[len(rows["id"]) :])

    def _seed(self, *path: int) -> int:
        """It depends on the trial's number, so a resumed study or a second worker draws no seed again."""
        return int(np.random.SeedSequence(self._entropy, spawn_key=path).generate_state(1)[0]) >> 1
