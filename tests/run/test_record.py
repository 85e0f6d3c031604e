"""What has been paid for is kept, and is believed only as far as it is true."""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
import scipy.stats

import rveaca_jax as rv
from rveaca_jax.algorithms import pytree
from rveaca_jax.host import designs_in
from tests.run.test_host import ThriftyWalk
from tests.run.toys import LOWER, UPPER, WALK, WELLS, Simulator, Walk, live, two_wells

BLIND = rv.problem(None, LOWER, UPPER, n_obj=2)
LOAD = scipy.stats.norm(7, 1)


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def solve(problem, algorithm=WALK, max_evals=60, **options):
    return rv.minimize(0, problem, algorithm, max_evals=max_evals, **options)


def on_host(function, **options):
    return rv.problem(function, LOWER, UPPER, n_obj=2, host=True, **options)


def ramp(x):
    return x[0], 1 - x[0] + x[1]


def limited(limit, **options):
    return rv.problem(ramp, [0, 0], [1, 1], n_obj=2, constraints=lambda x: x[0] - limit, **options)


@pytest.mark.filterwarnings("ignore:Today's constraints")
@pytest.mark.parametrize("host", [False, True])
def test_a_stored_violation_gives_way_to_todays_constraints(host):
    earlier = solve(limited(0.9, host=host))
    earlier.to_csv("earlier.csv")
    assert live(earlier, "x")[:, 0].max() > 0.5
    for initial in "earlier.csv", earlier.to_frame(), earlier:
        result = solve(limited(0.3, host=host), max_evals=12, initial=initial)
        assert result.feasible.any() and result.x[result.feasible][:, 0].max() <= 0.3


def test_constraints_that_cannot_be_checked_for_free_are_said_to_be_unchecked():
    last = {}

    def simulate(x):
        last["x"] = x
        return ramp(x)

    paired = on_host(lambda x: (ramp(x), [x[0] - 0.3]), n_constraints=1)
    reading_the_output = on_host(simulate, constraints=lambda x: last["x"][0] - 0.3)
    initial = [[0.8, 0], [0.1, 0]], [[0.8, 0.2], [0.1, 0.9]], [0.5, -0.2]
    for problem in paired, reading_the_output, reading_the_output:  # which first raises, and then is stale
        with pytest.warns(UserWarning, match="cannot be checked"):
            result = solve(problem, initial=initial)
        assert 0.8 not in result.x[result.feasible]


def test_a_limit_that_the_checked_point_does_not_feel_is_noticed_on_resuming():
    def walled(limit):
        return rv.problem(
            ramp, [0, 0], [1, 1], n_obj=2, host=True, constraints=lambda x: max(x[0] - limit, 0)
        )

    furthest = solve(walled(2), checkpoint="run").non_dominated().x[:, 0].max()
    with pytest.raises(ValueError, match="another problem's run"):
        solve(walled(furthest - 1e-6), checkpoint="run")


@pytest.mark.quick
def test_a_changed_object_or_file_makes_another_function(monkeypatch):
    problem = on_host(lambda x: two_wells(x, LOAD.mean() * float(Path("template").read_text())))
    Path("template").write_text("1")
    solve(problem, checkpoint="run")
    Path("template").write_text("2")
    with pytest.raises(ValueError, match="another problem's run"):
        solve(problem, checkpoint="run")
    Path("template").write_text("1")
    assert solve(problem, max_evals=66, checkpoint="run").n_evals == 66
    monkeypatch.setitem(globals(), "LOAD", scipy.stats.norm(700, 1))
    with pytest.raises(ValueError, match="another problem's run"):
        solve(problem, max_evals=66, checkpoint="run")


def test_a_version_vouches_for_the_function_and_noise_cannot_be_checked(capsys):
    simulator = Simulator()
    solve(simulator.problem, checkpoint="run")
    solve(on_host(simulator, version="mesh 2"), max_evals=66, checkpoint="run")
    assert len(simulator.inputs) == 66
    with pytest.raises(ValueError, match="version was mesh 2, is now mesh 3"):
        solve(on_host(simulator, version="mesh 3"), max_evals=66, checkpoint="run")

    for _ in range(2):
        solve(on_host(simulator, noisy=True, name="wing"), checkpoint="noisy")
    assert len(simulator.inputs) == 66 + 60 and "version= vouches" in capsys.readouterr().err
    with pytest.raises(ValueError, match="name was wing, is now pump"):
        solve(on_host(simulator, noisy=True, name="pump"), checkpoint="noisy")


def test_an_earlier_host_run_is_not_paid_for_again_and_its_failures_stay_avoided():
    calls = []

    def fragile(x):
        calls.append(tuple(x))
        return np.nan if x.sum() % 3 == 0 else two_wells(x)

    problem, result = rv.problem(fragile, [0, 0], [5, 5], n_obj=2, host=True, integer=True), None
    for _ in range(3):
        result = solve(problem, ThriftyWalk(6), max_evals=12, initial=result)
    assert len(set(calls)) == 36 and len(calls) == 36 + 2  # and one check for each warm start
    assert result.n_evals == 12 and live(result).min(axis=0).tolist() == [1, 0]


def test_an_earlier_run_of_another_function_gives_only_its_solutions():
    coarse = solve(Simulator().problem)
    with pytest.warns(UserWarning, match="evaluated anew"):
        fine = solve(on_host(lambda x: two_wells(x, 1.1)), initial=coarse)
    np.testing.assert_array_equal(fine.evaluations.x[:6], coarse.x)
    np.testing.assert_array_equal(fine.f, np.transpose(two_wells(fine.x.T, 1.1)))


@pytest.mark.quick
def test_replicates_count_by_their_mean_and_a_row_outside_the_bounds_is_no_solution():
    x = [[0, 0]] * 3 + [[3, 0], [0.123, 0]]
    f = [[1, 5], [1, 1], [1, 6], [0, 0], [2, 3]]
    run = rv.AskTell(0, BLIND, WALK, max_evals=60, initial=(x, f))
    assert live(run.result()).tolist() == [[1, 4], [2, 3]]
    assert run.to_frame()[["id", "x1", "f2"]].values.tolist() == [[i - 5, x[i][0], f[i][1]] for i in range(5)]


def test_a_pure_run_refuses_a_host_objective_that_float32_would_flatten():
    def raised(by):
        return on_host(lambda x: np.add(two_wells(x), [by, 0]))

    assert rv.result(rv.step(rv.init(0, raised(1e4), WALK, max_evals=60))).n_evals == 12
    with pytest.raises((ValueError, jax.errors.JaxRuntimeError), match=r"Objective 1 stays near 1\.7e\+09"):
        rv.result(rv.step(rv.init(0, raised(1.7e9), WALK, max_evals=60))).f.block_until_ready()


@pytest.mark.quick
def test_a_checkpoint_is_read_while_its_run_goes_on():
    def look(snapshot):
        with ThreadPoolExecutor(1) as thread:
            designs = thread.submit(designs_in, "run").result()
        f = np.transpose(two_wells(np.transpose(simulator.inputs)))
        front = np.flatnonzero([not ((f <= row).all(axis=1) & (f < row).any(axis=1)).any() for row in f])
        assert designs.columns["id"].tolist() == front.tolist() and designs.f.tolist() == f[front].tolist()
        return snapshot.n_evals == 24

    simulator = Simulator()
    assert solve(simulator.problem, checkpoint="run", callback=look).n_evals == 24


@pytest.mark.quick
def test_a_damaged_checkpoint_gives_back_what_is_whole():
    whole = solve(Simulator().problem, checkpoint="run").evaluations
    data = bytearray(Path("run").read_bytes())
    data[data.index(b'"id":[20],"values":[[') + 23] ^= 1
    Path("run").write_bytes(data)
    with pytest.raises(ValueError, match=r"59 evaluations .* run\.rescued\.csv .* initial="):
        solve(Simulator().problem, checkpoint="run")
    rescued = rv.AskTell(0, BLIND, WALK, max_evals=60, initial="run.rescued.csv").to_frame()
    np.testing.assert_array_equal(rescued[["f1", "f2"]], np.delete(whole.f, 20, axis=0))


@pytest.mark.parametrize("problem", [WELLS, Simulator().problem], ids=["JAX", "host"])
def test_a_revised_algorithm_goes_on_with_a_state_made_anew(problem):
    members = {"__annotations__": {"later": float}, "later": 0.5, "revision": 2, "__module__": __name__}
    revised = pytree(type("Revised", (Walk,), members))(6)
    solve(problem, max_evals=30, checkpoint="run")
    result, unbroken = solve(problem, revised, checkpoint="run"), solve(problem)
    np.testing.assert_array_equal(result.f, unbroken.f)
    assert result.n_evals == 60 and result.info["calls"][1] == (9 if problem.host else 5)


def test_a_run_may_pass_between_minimize_and_ask_and_tell():
    solve(WELLS, max_evals=30, checkpoint="run")
    run = rv.AskTell(0, WELLS, WALK, max_evals=60, checkpoint="run")
    run.tell(WELLS.evaluate(run.ask()))
    result = solve(WELLS, checkpoint="run")
    np.testing.assert_allclose(result.f, solve(WELLS).f, atol=1e-6)
    assert result.evaluations.ids.tolist() == [*range(30, 60)]


@pytree
class Eager(Walk):
    """It hands out any number of points, as the surrogate does."""

    def suggest(self, key, problem, evaluated, pending, n):
        return np.random.default_rng(len(evaluated.x) + len(pending)).uniform(-1, 2, (n, 2))


class Lab:
    """Some writers on one file, and a dictionary of all that they have had acknowledged."""

    def __init__(self, seed):
        self.random, self.oracle = np.random.default_rng(seed), {}
        self.writers = [self.opened() for _ in range(3)]

    def opened(self):
        return rv.AskTell(0, BLIND, Eager(6), max_evals=600, checkpoint="run")

    def some_ids(self):
        return self.random.permutation(list(self.oracle))[:3].astype(int).tolist()

    def ask(self, writer):
        sheet = writer.ask_frame(int(self.random.integers(1, 9)))
        new = sheet[~sheet.id.isin(list(self.oracle))]
        return {row.id: {"x1": row.x1, "x2": row.x2} for row in new.itertuples()}

    def tell(self, writer, ids=None, corrects=False):
        said = {}
        for i in self.some_ids() if ids is None else ids:
            known = self.oracle[i]
            is_open = not {"f1", "f2", "failed"} & known.keys()
            free = [name for name in ("f1", "f2") if corrects or name not in known] + ["x1"] * (
                corrects or is_open
            )
            if free and "failed" not in known:
                said[i] = {str(self.random.choice(free)): self.random.uniform(-3, 3)}
                if is_open and self.random.random() < 0.2:
                    said[i]["failed"] = "burnt"
        sheet = pd.DataFrame(
            [{"id": i} | row for i, row in said.items()], columns=["id", "x1", "f1", "f2", "failed"]
        )
        writer.tell(sheet, correct=corrects)
        return said

    def correct(self, writer):
        return self.tell(writer, corrects=True)

    def contradict(self, writer):
        for i in [i for i in self.some_ids() if "f1" in self.oracle[i]][:1]:
            with pytest.raises(ValueError, match="has been told"):
                writer.tell({"id": [None, i], "x1": [0, None], "x2": [0, None], "f1": [1, 99]})
        return {}

    def add_own(self, writer):
        row = dict(zip(["x1", "x2", "f1", "f2"], self.random.uniform(-3, 3, 4), strict=True))
        writer.tell(pd.DataFrame([{"id": None} | row]))
        return {len(self.oracle): row}

    def go_on(self, writer):
        """The algorithm catches up, so that the next ask saves its state."""
        result = writer.result()
        for i, f in zip(result.ids[result.mask], live(result), strict=True):
            assert [self.oracle[i]["f1"], self.oracle[i]["f2"]] == f.tolist()
        return {}

    def tell_at_once(self, writer):
        shares = np.array_split(self.random.permutation(list(self.oracle))[:6].astype(int), 3)
        sheets = [
            {
                int(i): {"note": f"seen by {k} at {len(self.oracle)}"}
                for i in ids
                if "note" not in self.oracle[i]
            }
            for k, ids in enumerate(shares)
        ]
        frames = [
            pd.DataFrame([{"id": i} | row for i, row in said.items()], columns=["id", "f1", "f2", "note"])
            for said in sheets
        ]
        with ThreadPoolExecutor(3) as threads:
            list(threads.map(rv.AskTell.tell, self.writers, frames))
        return {i: row for said in sheets for i, row in said.items()}

    def acknowledge(self, said):
        for i, row in said.items():
            self.oracle[i] = self.oracle.get(i, {}) | row

    def stored(self, writer):
        rows = writer.to_frame().drop(columns=["state", "origin"]).set_index("id").to_dict("index")
        return {
            i: {name: own for name, own in row.items() if own == own and own != ""} for i, row in rows.items()
        }

    def kill_during(self, action):
        """The file as a kill would leave it: the old one, and any part of what was then appended."""
        before, old = Path("run").read_bytes(), {i: dict(row) for i, row in self.oracle.items()}
        before = before[: before.rindex(b"\n") + 1]
        self.acknowledge(action(self.opened()))
        added = Path("run").read_bytes()[len(before) :]
        cut = self.random.choice([0, 1, len(added) // 2, len(added) - 1, len(added)]) if added else 0
        Path("run").write_bytes(before + added[:cut])
        if cut < len(added):
            self.oracle = old


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.quick
def test_nothing_that_was_acknowledged_is_lost(seed, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)
    monkeypatch.setattr(
        "rveaca_jax.host._checkpoint._LEAST_WASTE", 2_000
    )  # so that the file is rewritten too
    lab = Lab(seed)
    writes = [lab.ask, lab.tell, lab.tell, lab.correct, lab.add_own]
    for _ in range(50):
        writer = lab.writers[lab.random.integers(3)]
        if lab.random.random() < 0.25:
            lab.kill_during(lab.random.choice(writes))
        else:
            lab.acknowledge(lab.random.choice([*writes, lab.contradict, lab.go_on, lab.tell_at_once])(writer))
        assert lab.stored(lab.writers[lab.random.integers(3)]) == lab.oracle
    assert lab.stored(lab.opened()) == lab.oracle and len(lab.oracle) > 10
