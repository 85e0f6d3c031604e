import moocore
import numpy as np
import pytest
from pymoo.algorithms.moo.moead import MOEAD
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.operators.crossover.ox import OrderCrossover
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.inversion import InversionMutation
from pymoo.operators.sampling.rnd import PermutationRandomSampling
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.util.ref_dirs import get_reference_directions

import rveaca_jax as rv
from rveaca_jax.study._settings import changes
from tests.study.small import run, small_study, stored_solutions
from tests.study.test_formats import subject


def moead(pop_size, n_obj):
    return MOEAD(get_reference_directions("das-dennis", n_obj, n_partitions=pop_size - 1), n_neighbors=4)


def test_a_run_is_pymoos_own_and_is_scored_against_its_known_front(tmp_path, x64):
    problems = {"zdt1": get_problem("zdt1", n_var=4), "srn": get_problem("srn")}
    runs = run(tmp_path, [NSGA2], problems, seeds=[3], max_evals=105).set_index("problem")
    assert runs.evaluations.tolist() == [100, 100]
    assert runs.attrs["pooled"] == []
    for name, problem in problems.items():
        expected = minimize(problem, NSGA2(pop_size=10), ("n_eval", 100), seed=3)
        assert stored_solutions(tmp_path)["NSGA2", name, 3] == np.hstack([expected.X, expected.F]).tolist()
        front = problem.pareto_front()
        span = np.ptp(front, axis=0)
        assert runs.igd_plus[name] == pytest.approx(moocore.igd_plus(expected.F / span, front / span))
    assert len(run(tmp_path, [NSGA2], problems, seeds=[3], max_evals=105)) == 2


def test_a_front_that_does_not_apply_or_cannot_be_had_is_not_used(tmp_path):
    problems = {
        "narrowed": rv.problem(get_problem("zdt1", n_var=2), [0.5, 0.5], [1, 1]),
        "dtlz2": get_problem("dtlz2", n_var=5, n_obj=4),
    }
    with pytest.warns(UserWarning, match="could not give the front of dtlz2"):
        runs = run(tmp_path, [NSGA2], problems, seeds=1, max_evals=20)
    assert runs.attrs["pooled"] == [("dtlz2", 4), ("narrowed", 2)]


def test_problems_that_differ_in_a_list_are_never_pooled_silently(tmp_path):
    beam, sizes = subject("Beam"), {"max_evals": 20, "algorithms": [NSGA2]}
    run(tmp_path / "light", problems=beam([1, 2]), seeds=[0], **sizes)
    run(tmp_path / "heavy", problems=beam([1, 500]), seeds=[1], **sizes)
    with pytest.raises(ValueError, match="Beam at 2 objectives with other settings"):
        run(tmp_path / "light", problems=beam([1, 500]), seeds=[1], **sizes)
    with pytest.warns(UserWarning, match="nothing shows that its function was the same"):
        rv.report.read_runs(tmp_path / "light", tmp_path / "heavy")


def test_signs_kinds_failures_and_the_budget_hold_one_point_at_a_time(tmp_path):
    seen = []

    def gain(x):
        seen.append(x.copy())
        return [np.nan, np.nan] if x[1] > 0.8 else [x[0] + x[1], x[0] - x[1]]

    problem = rv.problem(gain, [0, 0], [9, 1], n_obj=2, host=True, integer=[0], maximize=[1])
    runs = run(tmp_path, moead, problem, seeds=1, max_evals=205)
    rows = np.array(stored_solutions(tmp_path)["moead", "gain", 0])
    assert runs.evaluations[0] == len(seen) == 205
    assert {x[0] for x in seen} <= set(range(10)) and max(x[1] for x in seen) > 0.8
    assert rows[:, 2:].tolist() == [gain(x) for x in rows[:, :2]]
    assert rows[:, 1].max() < 0.2 and np.ptp(rows[:, 0]) > 5


def test_pymoos_operators_keep_their_permutations(tmp_path):
    problem = rv.problem(
        lambda p: (p @ np.arange(6), p @ np.arange(6)[::-1] ** 2), permutation=6, name="tour"
    )
    parts = {
        "sampling": PermutationRandomSampling(),
        "crossover": OrderCrossover(),
        "mutation": InversionMutation(),
    }
    run(tmp_path, NSGA2(pop_size=10, **parts), problem, seeds=1, max_evals=50)
    rows = np.array(stored_solutions(tmp_path)["NSGA2", "tour", 0])
    assert (np.sort(rows[:, :6]) == np.arange(6)).all()
    assert rows[:, 6].tolist() == (rows[:, :6] @ np.arange(6)).tolist()


def test_an_algorithms_options_are_its_settings():
    def settings(**options):
        return small_study(NSGA2(**{"pop_size": 10, **options}), "MaF1").cells[0].settings

    assert changes(settings(), settings(verbose=True, seed=5)) == ""
    assert changes(settings(crossover=SBX(eta=15)), settings(crossover=SBX(eta=20))).startswith(
        "options was <digest"
    )
    with pytest.raises(ValueError, match="does not cover"):
        settings(pop_size=150)
    with pytest.raises(ValueError, match="has run already"):
        small_study(minimize(get_problem("zdt1"), NSGA2(pop_size=4), ("n_gen", 1)).algorithm)
