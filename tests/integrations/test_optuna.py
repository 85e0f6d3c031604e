"""`RveaCaSampler` with the real Optuna, and the `suggest` method under it.

Two shapes reach the models: one objective, and two with a constraint, each with up to four parameters.
"""

import itertools
import math
import multiprocessing
import pickle

import moocore
import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution, IntDistribution
from optuna.testing import pytest_samplers as suite

import rveaca_jax as rv
from rveaca_jax.algorithms import Population
from rveaca_jax.integrations.optuna import RveaCaSampler
from rveaca_jax.integrations.optuna._columns import Column

optuna.logging.set_verbosity(optuna.logging.ERROR)


def sampler_of(seed=0, **settings):
    return RveaCaSampler(seed=seed, capacity=64, **settings)


class TestOptunasSuite(suite.BasicSamplerTestCase, suite.MultiObjectiveSamplerTestCase):
    @pytest.fixture
    def sampler(self):
        return lambda: sampler_of(n_startup_trials=8)


class TestOptunasRelativeSuite(suite.RelativeSamplerTestCase):
    @pytest.fixture
    def sampler(self):
        return lambda: sampler_of(n_startup_trials=0)


def optimised(objective, n_trials, sampler=None, **arguments):
    study = optuna.create_study(sampler=sampler or sampler_of(), **arguments)
    study.optimize(objective, n_trials, catch=RuntimeError)
    return study


def points(study):
    return [tuple(sorted(trial.params.items())) for trial in study.trials]


def bowl(trial):
    rate, width = trial.suggest_float("rate", 1e-60, 1, log=True), trial.suggest_float("width", 1e9, 1e9 + 1)
    return (math.log10(rate) / 60 + 0.8) ** 2 + (width - 1e9 - 0.3) ** 2


def test_values_beyond_float32_are_maximised():
    study = optimised(lambda trial: 1e100 * (1e6 - bowl(trial)), 25, direction="maximize")
    assert bowl(optuna.trial.FixedTrial(study.best_params)) < 1e-4  # random search has about 1e-2


def test_two_objectives_with_a_constraint_given_either_way():
    def objective(trial, sets_constraint):
        x, layers = trial.suggest_float("x", 0, 1), trial.suggest_int("layers", 1, 64, log=True)
        extra = math.log2(layers / 8) ** 2 / 9 + (trial.suggest_categorical("kind", [None, "a", 2.5]) != "a")
        if sets_constraint:
            trial.set_constraint("least x", 0.5 - x)
        return x + extra, x - extra

    directions = ["minimize", "maximize"]
    study = optimised(lambda trial: objective(trial, True), 35, directions=directions)
    f, x = np.array([trial.values for trial in study.best_trials]), np.linspace(0.5, 1, 50)
    assert moocore.igd_plus(f, ref=np.column_stack([x, x]), maximise=[False, True]) < 0.02
    assert np.mean([trial.params["x"] >= 0.5 for trial in study.trials[10:]]) > 0.8
    sampler = sampler_of(constraints_func=lambda trial: [0.5 - trial.params["x"]])
    other = optimised(lambda trial: objective(trial, False), 14, sampler, directions=directions)
    assert points(other) == points(study)[:14]
    assert other.trials[3].constraints == {"0": 0.5 - other.trials[3].params["x"]}


def test_a_conditional_space_is_searched_to_its_end_without_a_repeat():
    def objective(trial):
        if trial.suggest_categorical("model", ["tree", "net"]) == "tree":
            return trial.suggest_float("pruning", 0, 0.7, step=0.1)
        return trial.suggest_int("width", 1, 4) if trial.suggest_int("layers", 1, 4) > 2 else 5

    assert len(set(points(optimised(objective, 24, sampler_of(n_startup_trials=24))))) == 8 + 2 + 2 * 4


def test_the_better_branch_is_found_and_tuned():
    def objective(trial):
        if trial.suggest_categorical("branch", ["a", "b"]) == "a":
            return 0.2 + trial.suggest_float("u", 0, 1)
        return (trial.suggest_float("v", 0, 1) - 0.3) ** 2 + (trial.suggest_float("w", 0, 1) - 0.6) ** 2

    assert optimised(objective, 30).best_value < 1e-3


@pytest.mark.parametrize("error", [RuntimeError, optuna.TrialPruned])
def test_failed_and_pruned_trials_steer_away(error):
    def objective(trial):
        if (x := trial.suggest_float("x", 0, 1)) > 0.5:
            raise error
        return (x - 0.3) ** 2 + (trial.suggest_float("y", 0, 1) - 0.5) ** 2

    study = optimised(objective, 28)
    assert sum(trial.params["x"] > 0.5 for trial in study.trials[10:]) <= 3
    assert study.best_value < 1e-3


def test_enqueued_trials_are_learned_from_and_completed():
    def objective(trial):
        return (trial.suggest_float("x", 0, 1) - trial.suggest_float("y", 0, 1)) ** 2

    study = optuna.create_study(sampler=sampler_of())
    for x, y in itertools.product([0, 0.3, 0.7, 1], [0.1, 0.35, 0.6, 0.9]):
        study.enqueue_trial({"x": x, "y": y})
    study.enqueue_trial({"x": 0.5})
    study.optimize(objective, 17)
    assert study.trials[-1].params == {"x": 0.5, "y": pytest.approx(0.5, abs=0.05)}


def test_workers_on_one_database_share_no_point_and_a_study_resumes(tmp_path):
    storage, space = f"sqlite:///{tmp_path}/study.db", {name: IntDistribution(0, 3) for name in "ab"}
    optuna.create_study(study_name="shared", storage=storage)
    workers = [optuna.load_study(study_name="shared", storage=storage, sampler=sampler_of()) for _ in "12"]
    for _ in range(4):
        running = [(worker, worker.ask()) for worker in workers * 2]
        for _, trial in running:
            trial.suggest_int("a", 0, 3)  # b is planned, but is not in the database yet
            if trial.number == 0:
                trial.suggest_int("b", 0, 3)
        for worker, trial in running:
            worker.tell(trial, trial.params["a"] + trial.suggest_int("b", 0, 3))
        workers[0].sampler = pickle.loads(pickle.dumps(workers[0].sampler))
        workers[1] = optuna.load_study(study_name="shared", storage=storage, sampler=sampler_of())
    assert len(set(points(workers[0]))) == 16
    assert workers[0].ask(space).params.keys() == {"a", "b"}  # an exhausted space is no error


@pytest.mark.parametrize("comes", [True, False], ids=["comes", "goes"])
def test_earlier_trials_still_count_when_a_parameter_comes_or_goes(comes):
    def objective(trial):
        is_late = trial.number >= 20
        rest = sum((trial.suggest_float(name, 0, 1) - 0.3) ** 2 for name in "abc")
        return rest + 5 * is_late + ((trial.suggest_float("z", 0, 1) - 0.8) ** 2 if is_late == comes else 0)

    late = [trial.value - 5 for trial in optimised(objective, 34).trials[24:]]
    assert min(late) < 2e-3 and np.median(late) < 0.05  # random points have a median of 0.5


@pytest.mark.quick
def test_a_study_goes_on_past_the_models_limits():
    def objective(trial):
        return sum(trial.suggest_float(f"x{i}", 0, 1) for i in range(101))

    with pytest.warns(UserWarning, match="goes on by Optuna's TPE: .* more than 100 variables") as said:
        study = optimised(objective, 12)
    assert len(said) == 1 and len(set(points(study))) == 12


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_worker_does_not_hang():
    study = optimised(bowl, 3)

    def work():
        with pytest.warns(UserWarning, match="forked after JAX had started"):
            study.optimize(bowl, 12)

    worker = multiprocessing.get_context("fork").Process(target=work, daemon=True)
    worker.start()
    worker.join(120)
    assert worker.exitcode == 0


def test_threads_spread_their_points():
    study = optimised(bowl, 10)
    study.optimize(bowl, 8, n_jobs=4)
    assert len(set(points(study))) == 18


@pytest.mark.parametrize(
    ("distribution", "value"),
    [
        (IntDistribution(10**12, 10**12 + 90, step=3), 10**12 + 33),
        (IntDistribution(1, 10**9, log=True), 12345),
        (FloatDistribution(-10.2, 10.2, step=0.1), 10.2),
        (FloatDistribution(1e-300, 1, log=True), 1e-300),
    ],
)
def test_values_survive_float32(distribution, value):
    column = Column(distribution)
    assert column.decoded(float(np.float32(column.encoded(value)))) == value


def test_suggest_spreads_single_points_and_checks_its_arguments():
    algorithm, problem = rv.algorithms.get("RVEA-CA-GP"), rv.problem(None, [0, 0], [1, 1], n_obj=2)
    x = np.zeros((0, 2))
    nothing = Population(x, x, [], [])
    for seed in range(12):
        x = np.vstack([x, algorithm.suggest(seed, problem, nothing, x, 1)])
    assert np.diff(np.sort(x, axis=0), axis=0).min() > 0.02  # random points have about 0.003
    with pytest.raises(ValueError, match=r"pending has the shape \(1, 3\)"):
        algorithm.suggest(0, problem, nothing, [[0, 0, 0]], 1)
    with pytest.raises(ValueError, match="12 points; give f"):
        algorithm.suggest(0, problem, Population(x, x[:3], [], []), None, 1)
