"""What earlier releases wrote. In data/checkpoints a name starts with its format."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rveaca_jax as rv
from rveaca_jax.cli import main
from tests.data.released import subjects
from tests.run.toys import LOWER, UPPER, WALK, WELLS, Simulator, best_values, live, two_wells

DATA = Path(__file__).parents[1] / "data"
POINTS = json.loads((DATA / "checkpoints/1_points.json").read_text())
"""The inputs that each writer's function had received, or the points that it had last asked for."""


@pytest.fixture
def sample(tmp_path):
    folder = shutil.copytree(DATA / "checkpoints", tmp_path / "checkpoints")
    shutil.copy(DATA / "checkpoint_v1.npz", folder / "1_jax.npz")
    return lambda name: folder / f"{name}.npz"


def measured(x):
    return np.transpose(two_wells(np.transpose(x)))


def test_a_jax_run_goes_on_and_its_settings_are_still_checked(sample):
    """The sample is this run at max_evals=30."""
    arguments = {
        "key": 0,
        "problem": WELLS,
        "algorithm": WALK,
        "max_evals": 60,
        "checkpoint": sample("1_jax"),
    }
    for change, message in [
        ({"max_evals": 24}, "max_evals was 30"),
        ({"problem": rv.problem(two_wells, LOWER, [2, 3])}, "upper was 2.0 2.0"),
        ({"problem": rv.problem(two_wells, LOWER, UPPER, step={0: 0.5})}, "step was unset"),
    ]:
        with pytest.raises(ValueError, match=message):
            rv.minimize(**arguments | change)
    increases = []
    result = rv.minimize(**arguments, progress=increases.append)
    assert increases[0] == 36
    np.testing.assert_allclose(result.x, rv.minimize(0, WELLS, WALK, max_evals=60).x, atol=1e-6)


def test_a_constrained_run_keeps_its_history_and_log(sample):
    problem = rv.problem(two_wells, LOWER, UPPER, constraints=lambda x: 0.2 - x[1])
    options = {"max_evals": 60, "record": best_values, "record_every": 3, "keep_evaluations": True}
    resumed = rv.minimize(0, problem, WALK, checkpoint=sample("1_jax_constrained_history"), **options)
    unbroken = rv.minimize(0, problem, WALK, **options)
    for part in (lambda r: r.f), (lambda r: r.history.values), (lambda r: r.evaluations.violation):
        np.testing.assert_allclose(part(resumed), part(unbroken), atol=1e-6)


@pytest.mark.parametrize(("name", "keeps"), [("1_host_first_batch", False), ("1_host_mid_batch", True)])
def test_a_host_run_that_stopped_within_a_batch_repeats_nothing(sample, capsys, name, keeps):
    rest, whole = Simulator(), Simulator()
    result = rv.minimize(0, rest.problem, WALK, max_evals=60, keep_evaluations=keeps, checkpoint=sample(name))
    assert "made again, outside the budget" in capsys.readouterr().err
    unbroken = rv.minimize(0, whole.problem, WALK, max_evals=60)
    np.testing.assert_allclose(POINTS[name][:-1] + rest.inputs[1:], whole.inputs, atol=1e-6)
    np.testing.assert_allclose(result.evaluations.f, unbroken.evaluations.f, atol=1e-6)
    np.testing.assert_allclose(result.f, unbroken.f, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "problem", "algorithm", "n_told"),
    [
        ("1_asked_constrained", rv.problem(None, LOWER, UPPER, n_obj=2, n_constraints=2), WALK, 12),
        (
            "1_asked_plus",
            rv.problem(None, [-1, -1, 0], [2, 2, 9], integer=[2], n_obj=2),
            rv.rvea_ca_plus(6),
            42,
        ),
    ],
    ids=["constrained", "RVEA-CA+"],
)
def test_values_are_told_against_the_points_that_the_writer_asked_for(
    sample, name, problem, algorithm, n_told
):
    def reopened():
        return rv.AskTell(0, problem, algorithm, max_evals=600, checkpoint=sample(name))

    x = np.array(POINTS[name])
    values = (measured(x), x - 1.5) if problem.n_constraints else (measured(x),)
    reopened().tell(*values)
    with pytest.raises(ValueError, match="No points are waiting"):
        reopened().tell(*values)
    result = reopened().result()
    np.testing.assert_allclose(result.evaluations.x, x, atol=1e-6)
    np.testing.assert_allclose(result.f, measured(result.x), atol=1e-6)
    assert result.n_evals == n_told + 6 and not result.violation.any()


def test_a_checkpoint_of_format_2_and_its_journal(sample):
    """The sample was copied during call 16 of this run."""
    rest = Simulator()
    result = rv.minimize(0, rest.problem, WALK, max_evals=60, checkpoint=sample("2_host_with_journal"))
    unbroken = rv.minimize(0, Simulator().problem, WALK, max_evals=60)
    np.testing.assert_allclose(result.evaluations.f, unbroken.evaluations.f, atol=1e-6)
    assert len(rest.inputs) == 1 + 45


def test_rvea_ca_plus_pays_for_no_point_twice():
    """It stands here to share the programs that the sample above has compiled."""

    def run(upper):
        problem = rv.problem(lambda x: two_wells(x, x[2]), [0, 0, 0], upper, integer=[2], n_obj=2, host=True)
        return rv.minimize(0, problem, rv.rvea_ca_plus(6), max_evals=498)

    for upper, expected in ([2, 2, 9], (498, "budget_spent")), ([0, 0, 199], (200, "exhausted")):
        result = run(upper)
        assert (len(np.unique(result.evaluations.x, axis=0)), result.status) == expected
        assert result.n_evals == expected[0]


@pytest.fixture
def released(tmp_path, monkeypatch):
    """Enter a copy of a release's samples, and return what their writer knew."""
    shutil.copytree(DATA / "released", tmp_path / "released")

    def enter(release):
        monkeypatch.chdir(tmp_path / "released" / release)
        subjects.CALLS.clear()
        return json.loads(Path("facts.json").read_text())

    return enter


both_releases = pytest.mark.parametrize("release", ["0.1", "0.2"])


@both_releases
@pytest.mark.parametrize("name", ["RVEA-CA", "RVEA-CA+", "MOEA/D-AWA"])
def test_each_family_goes_on_from_its_population_with_its_clock(released, release, name):
    file = f"jax_{name.replace('/', '')}"
    saved, problem = released(release)[file], subjects.walled if name == "RVEA-CA+" else subjects.plain
    arguments = 0, problem, rv.algorithms.get(name, pop_size=6)
    with pytest.raises(ValueError, match="pop_size was 6, is now 7"):
        rv.minimize(0, problem, rv.algorithms.get(name, pop_size=7), max_evals=120, checkpoint=f"{file}.npz")
    first = rv.minimize(*arguments, max_evals=120, checkpoint=f"{file}.npz", callback=lambda _: True)
    assert saved["n_evals"] < first.n_evals <= saved["n_evals"] + 12
    assert np.isclose(live(first)[:, None], saved["f"]).all(axis=2).any()
    last = rv.minimize(*arguments, max_evals=120, checkpoint=f"{file}.npz")
    assert last.status == "budget_spent" and last.n_evals > 108


@pytest.mark.parametrize(("release", "file"), [("0.1", "host"), ("0.2", "host"), ("0.2", "killed")])
def test_a_host_run_keeps_what_it_had_paid_for(released, release, file):
    paid = np.array(released(release)[file]["x"])
    result = rv.minimize(0, subjects.hosted, rv.rvea_ca_plus(6), max_evals=60, checkpoint=f"{file}.npz")
    log = result.evaluations
    assert (result.n_evals, len(subjects.CALLS)) == (60, 1 + 60 - 27)
    assert log.ids[0] == (24 if release == "0.1" else 0)  # that release kept no list
    np.testing.assert_allclose(log.x[log.ids < 27], paid[log.ids[0] :], atol=1e-6)
    np.testing.assert_allclose(log.f, measured(log.x), atol=1e-5)


@both_releases
def test_the_points_that_were_asked_for_still_wait(released, release):
    x = released(release)["asked"]["x"]
    run = rv.AskTell(0, subjects.blind, rv.rvea_ca_plus(6), max_evals=60, checkpoint="asked.npz")
    np.testing.assert_allclose(run.ask(), x, atol=1e-6)
    while not run.done:
        run.tell(measured(run.ask()))
    assert run.result().n_evals == 60


def test_starting_rows_and_a_swapped_part(released):
    saved, x = released("0.2")["known"], np.array([[0.25, 0.1], [0.75, 0.5]])
    options = {"max_evals": 22, "initial": (x, measured(x)), "checkpoint": "known.npz"}
    with pytest.raises(ValueError, match="variation was set, is now unset"):
        rv.minimize(0, subjects.hosted, rv.rvea(6), **options)
    result = rv.minimize(0, subjects.hosted, rv.rvea(6, variation=subjects.blend), **options)
    assert live(result).tolist() == saved["f"] and len(subjects.CALLS) == 1


def test_the_surrogate(released):
    saved = released("0.2")["surrogate"]
    algorithm = rv.rvea_ca_gp(6, batch_size=2, capacity=64)
    run = rv.AskTell(0, subjects.hosted, algorithm, max_evals=10, checkpoint="surrogate.npz")
    assert sorted(live(run.result()).tolist()) == sorted(saved["f"])
    assert run.ask_frame().id.tolist() == [8, 9]


@both_releases
def test_a_run_folder(released, release):
    released(release)
    before = pd.read_csv("run/solutions.csv")
    np.testing.assert_allclose(
        np.concatenate(rv.files.read_fronts("run")[0]), before[["f1", "f2"]], rtol=1e-6
    )
    if release == "0.2":  # the first left no checkpoints beside its results
        before = pd.read_csv("run/evaluations.csv")
        assert (
            main(["run", "../subjects.py:hosted", "--max-evals", "30", "--seeds", "2", "--out", "run"]) == 0
        )
        after = pd.read_csv("run/evaluations.csv")
        assert len(after) == 60
        pd.testing.assert_frame_equal(after[after.id < 24][before.columns].reset_index(drop=True), before)


def test_labs_with_rows_waiting(released):
    released("0.2")
    waiting = pd.read_csv("lab/todo.csv").iloc[[1, 3], :4].values.tolist()
    assert main(["ask", "lab"]) == 0
    sheet = pd.read_csv("lab/todo.csv")
    assert sheet.id.tolist() == [1, 3, 4, 5] and sheet.iloc[:2, :4].values.tolist() == waiting
    sheet[:1].assign(volume=900, cost=0.5).to_csv("back.csv", index=False)
    assert main(["tell", "lab", "back.csv"]) == 0
    told = pd.read_csv("lab/evaluations.csv")
    np.testing.assert_array_equal(told.volume, [1210, 1400, 1300, 900, np.nan])
    assert told.id.tolist() == [-2, -1, 0, 1, 2] and told.state.tolist() == ["done"] * 4 + ["failed"]

    pd.read_csv("limited/todo.csv")[1:].assign(f1=1, f2=2, g1=-1).to_csv("back.csv", index=False)
    assert main(["tell", "limited", "back.csv"]) == 0
    told = pd.read_csv("limited/evaluations.csv")
    assert told.id.tolist() == [0, 1, 2] and told.g1.tolist() == pytest.approx(told.x1 + told.x2 - 4)
