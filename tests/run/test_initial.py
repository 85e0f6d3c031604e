import contextlib
import dataclasses

import numpy as np
import optuna
import pandas as pd
import pytest

import rveaca_jax as rv
from rveaca_jax.run import starting_values
from tests.run.toys import LOWER, UPPER, WALK, Simulator, live, two_wells

ROWS = np.array([[0.25, 0.0], [0.75, 0.5]])
VALUES = np.transpose(two_wells(ROWS.T))
MIXED = rv.problem(
    None,
    [0.1, 1, None],
    [0.7, 5, None],
    n_obj=2,
    n_constraints=2,
    variable_names=["width", "ribs", "alloy"],
    integer="ribs",
    categorical={"alloy": ["steel", "=cast, grey"]},
    maximize="f2",
)


def first_points(initial, problem=None):
    return rv.AskTell(0, problem or Simulator().problem, WALK, max_evals=60, initial=initial).ask()


def test_a_few_rows_are_evaluated_and_topped_up(tmp_path):
    (tmp_path / "plain.txt").write_text("0.25 0\n0.75 0.5\n")
    (tmp_path / "named.csv").write_text("note;x2;x1\nold;0;0,25\nnew;0,5;0,75\n")
    frame = pd.DataFrame(ROWS, columns=["x1", "x2"])
    for initial in ROWS, tuple(map(tuple, ROWS)), frame, tmp_path / "plain.txt", str(tmp_path / "named.csv"):
        x = first_points(initial)
        assert x.shape == (6, 2)
        np.testing.assert_array_equal(x[:2], ROWS)
    np.testing.assert_array_equal(first_points(ROWS[1])[0], ROWS[1])
    np.testing.assert_array_equal(first_points(np.zeros((0, 2))), first_points(None))


def test_evaluated_rows_are_not_evaluated_again(tmp_path):
    np.save(tmp_path / "done.npy", np.hstack([ROWS, VALUES]))
    for initial in (ROWS, VALUES), tmp_path / "done.npy":
        run = rv.AskTell(0, Simulator().problem, WALK, max_evals=60, initial=initial)
        run.tell(np.full((4, 2), 9.0))
        assert run.result().n_evals == 4
        np.testing.assert_array_equal(run.result().f[:2], VALUES)


def test_of_many_rows_the_best_and_most_spread_out_start():
    front = np.stack([np.linspace(0, 1, 101), np.zeros(101)], axis=1)
    behind = np.random.default_rng(0).uniform([0, 0.5], [1, 2], (2400, 2))
    x = np.concatenate([behind[:2100], front, behind[2100:]])
    simulator = Simulator()
    run = rv.AskTell(0, simulator.problem, WALK, max_evals=60, initial=(x, np.transpose(two_wells(x.T))))
    kept = live(run.result(), "x")
    assert len(kept) == 6 and not kept[:, 1].any() and run.result().n_evals == 0
    assert kept[:, 0].min() == 0 and kept[:, 0].max() == 1 and np.diff(np.sort(kept[:, 0])).max() < 0.35


def test_many_unevaluated_rows_count_against_the_budget():
    rows = np.random.default_rng(0).uniform(0, 1, (9, 2))
    problem = rv.problem(two_wells, LOWER, UPPER)
    assert rv.minimize(0, problem, WALK, max_evals=20, initial=rows).n_evals == 15
    with pytest.raises(ValueError, match="at least 15"):
        rv.minimize(0, problem, WALK, max_evals=14, initial=rows)


def test_a_result_comes_back_through_its_own_table(tmp_path):
    rows = [[0.1, 5, 1], [0.7, 2, 0]]  # on bounds that float32 cannot hold
    run = rv.AskTell(0, MIXED, WALK, max_evals=60, initial=(rows, [[1, 2], [3, 4]], [[0, 0], [-1, 0]]))
    run.tell(np.ones((4, 2)), np.ones((4, 2)))
    result = run.result()
    result.to_csv(tmp_path / "earlier.csv")
    for initial in tmp_path / "earlier.csv", result.to_frame():
        again = rv.AskTell(0, MIXED, WALK, max_evals=60, initial=initial)
        again.tell(np.ones((4, 2)), np.ones((4, 2)))
        np.testing.assert_allclose(live(again.result(), "x"), rows, rtol=1e-6)
        assert live(again.result()).tolist() == [[1, 2], [3, 4]]
    again = rv.AskTell(0, MIXED, WALK, max_evals=60, initial=result).result()
    assert live(again).tolist() == [[1, 2], [3, 4]] and again.n_evals == 0


PLATE = rv.problem(
    None, [0, 0], [10, 10], variable_names=["width", "depth"], objective_names=["cost", "loss"], n_obj=2
)


@pytest.mark.parametrize(
    "header",
    [
        "depth (mm),width (mm)",
        "DEPTH [mm], Width",
        "params_depth,params_width",
        "# depth,width",
        "de_pth,wid th",
    ],
)
def test_a_header_is_matched_by_name(tmp_path, header):
    (tmp_path / "a.csv").write_text(f"{header}\n1,9\n2,8\n")
    assert starting_values(tmp_path / "a.csv", PLATE)[0].tolist() == [[9, 1], [8, 2]]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (["d", "w"], "none is called width; its header is d, w"),
        (["width (mm)", "width (in)", "depth"], "could be width"),
        (["width", "depth", "cost", "los"], "none is called loss; if 'los' is meant"),
    ],
)
def test_a_header_that_does_not_match_is_an_error(columns, message):
    with pytest.raises(ValueError, match=message):
        starting_values(pd.DataFrame(1, [0], columns), PLATE)


def test_labels_are_matched_like_names_and_a_results_columns_too():
    frame = pd.DataFrame({"Alloy": ["Steel ", "=CAST, grey"], "ribs": [1, 2], "width": 0.5})
    assert starting_values(frame, MIXED)[0].tolist() == [[0.5, 1, 0], [0.5, 2, 1]]
    labels = dataclasses.replace(PLATE.labels, variables=("depth", "width"))
    earlier = rv.Result(ROWS, VALUES, np.ones(2, bool), np.zeros(2), 2, 0, 1, {}, labels=labels)
    np.testing.assert_array_equal(starting_values(earlier, PLATE)[0], ROWS[:, ::-1])


def test_a_table_of_labels_alone(tmp_path):
    sizes = rv.problem(
        None, [None] * 2, [None] * 2, categorical={"x1": ["A", "L"], "x2": ["m", "s"]}, n_obj=2
    )
    (tmp_path / "a.csv").write_text("x2;x1\nm;L\ns;A\n")
    assert starting_values(tmp_path / "a.csv", sizes)[0].tolist() == [[1, 0], [0, 1]]


def test_optunas_finished_trials_count_as_evaluated(tmp_path):
    study = optuna.create_study(directions=["minimize"] * 2, sampler=optuna.samplers.RandomSampler(0))
    trials = [
        study.ask({name: optuna.distributions.FloatDistribution(0, 10) for name in ("width", "depth")})
        for _ in range(5)
    ]
    study.tell(trials[0], state=optuna.trial.TrialState.FAIL)
    study.tell(trials[1], [0.9, 0.8])
    study.tell(trials[2], state=optuna.trial.TrialState.PRUNED)
    study.tell(trials[3], [0.7, 0.9])
    study.trials_dataframe().to_csv(tmp_path / "trials.csv")
    bare = study.trials_dataframe(("value", "params")).dropna()
    for initial in (
        tmp_path / "trials.csv",
        study.trials_dataframe(),
        study.trials_dataframe(multi_index=True),
        bare,
    ):
        with (
            contextlib.nullcontext()
            if initial is bare
            else pytest.warns(UserWarning, match="left out 3 rows")
        ):
            x, f, *_ = starting_values(initial, PLATE)
        assert x.tolist() == [[trial.params["width"], trial.params["depth"]] for trial in trials[1::2]]
        assert f.tolist() == [[0.9, 0.8], [0.7, 0.9]]


def test_a_total_violation_does_not_pose_as_a_constraints_value():
    row = {"width": [0.5], "ribs": 2, "alloy": "steel", "f1": 1, "f2": 2, "violation": 3}
    for initial in pd.DataFrame(row), ([[0.5, 2, 0]], [[1, 2]], [3]):
        told = rv.AskTell(0, MIXED, WALK, max_evals=60, initial=initial).result()
        assert live(told, "violation").tolist() == [3] and np.isnan(told.g).all()
    told = rv.AskTell(0, MIXED, WALK, max_evals=60, initial=pd.DataFrame(row | {"g2": 3, "g1": -1})).result()
    assert live(told, "g").tolist() == [[-1, 3]]


def test_rows_must_be_on_their_steps_or_be_an_order():
    stepped = rv.problem(None, [100, 0], [200, 1], step={"x1": 0.1}, n_obj=2)
    assert starting_values([[199.9, 0.123]], stepped)[0].tolist() == [[199.9, 0.123]]
    with pytest.raises(ValueError, match=r"x1 = 150.05, which is not one of the steps of 0.1"):
        starting_values([[150.05, 0]], stepped)
    with pytest.raises(ValueError, match="Row 1 of initial does not hold each number from 0 to 2 once"):
        starting_values([[2, 0, 1], [0, 1, 1]], rv.problem(None, permutation=3, n_obj=2))


def test_pytree_rows():
    problem = rv.problem(None, 0, 9, like={"b": 0.0, "w": np.zeros((1, 2))}, n_obj=2)
    assert first_points({"b": 1, "w": [[2, 3]]}, problem)[0].tolist() == [1, 2, 3]
    assert first_points({"b": [1, 4], "w": [[[2, 3]], [[5, 6]]]}, problem)[1].tolist() == [4, 5, 6]


@pytest.mark.parametrize(
    ("initial", "message"),
    [
        ([[0.5, 2, 0], [0.71, 2, 0]], "Row 1 of initial has width = 0.71, which is not within the bounds"),
        ([[0.5, 2.5, 0]], "ribs = 2.5, which is not a whole number"),
        ([[np.nan, 2, 0]], "width = nan"),
        ([[0.5, 2]], "rows of 3 variables"),
        ([[0.5, 2, 0], [0.5]], "all of one length"),
        (([[0.5, 2, 0]], [[1, 1]]), "2 constraints"),
        (([[0.5, 2, 0]], [[1, np.nan]], [[0, 0]]), "Every row"),
        (pd.DataFrame({"width": [0.5], "rips": [2], "alloy": ["steel"]}), "none is called ribs"),
        (pd.DataFrame({"width": [0.5], "ribs": [2], "alloy": ["tin"]}), "'tin' is not one of steel"),
    ],
)
def test_bad_rows_are_refused(initial, message):
    with pytest.raises(ValueError, match=message):
        first_points(initial, MIXED)
