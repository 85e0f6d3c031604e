import errno
import itertools
import os
import shutil
import signal
import subprocess
import sys
import time
import warnings
from pathlib import Path

import jax.numpy as jnp
import moocore
import numpy as np
import pandas as pd
import pytest

import rveaca_jax as rv
from rveaca_jax import report, study
from rveaca_jax.cli import main
from rveaca_jax.study._batch_file import read_batch
from rveaca_jax.study._folder import opened_for_writing
from tests.study.small import USER_CODE, batch_files, run, small_study, stored_solutions, timeless

FLAGS = "--algorithms RVEA --problems MaF1 MaF9 --objectives 3 --pop-size 10 --max-evals 200 --workers 1"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    return folder, run(folder)


@pytest.fixture
def folder(original, tmp_path):
    return Path(shutil.copytree(original[0], tmp_path / "study"))


@pytest.fixture(scope="module")
def user_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("user") / "study_subjects.py"
    path.write_text(USER_CODE)
    return path


def test_a_stored_run_is_the_single_run_of_its_seed(original):
    folder, runs = original
    problem = rv.problems.get("MaF9", 3)
    result = rv.minimize_many([2], problem, rv.rvea(10), max_evals=200).run(0)
    x, f = np.asarray(result.x)[result.mask], np.asarray(result.f)[result.mask]
    assert stored_solutions(folder)["RVEA", "MaF9", 2] == np.hstack([x, f]).tolist()
    # `minimize` compiles the objective apart, and in a longer run a last bit can part the two.
    single = rv.minimize(2, problem, rv.rvea(10), max_evals=30)
    fused = rv.minimize_many([2], problem, rv.rvea(10), max_evals=30).run(0)
    np.testing.assert_allclose(np.hstack([single.x, single.f]), np.hstack([fused.x, fused.f]), rtol=1e-6)
    front, row = rv.problems.reference_front("MaF9", 3), runs.iloc[-1]
    low, span = front.min(axis=0), np.ptp(front, axis=0)
    assert row.igd_plus == pytest.approx(moocore.igd_plus((f - low) / span, ref=(front - low) / span), 1e-4)
    assert (row.problem, row.seed, row.evaluations) == ("MaF9", 2, 200)


def test_runs_csv_is_the_returned_table(original):
    folder, runs = original
    text = (folder / "runs.csv").read_text()
    assert text.startswith("algorithm,problem,objectives,seed,igd_plus,hv,evaluations,seconds\n")
    pd.testing.assert_frame_equal(report.read_runs(folder / "runs.csv"), runs)
    pd.testing.assert_frame_equal(report.read_runs(folder), runs)


def test_results_do_not_depend_on_order_grouping_batching_or_workers(original, tmp_path):
    run(tmp_path, problems=["MaF9"], seeds=[2])
    run(tmp_path, problems=["MaF7", "MaF9", "MaF1"], seeds=[1, 0], workers=2)
    runs = run(tmp_path)
    assert timeless(runs[runs.problem != "MaF7"]) == timeless(original[1])
    assert stored_solutions(original[0]).items() <= stored_solutions(tmp_path).items()


def test_a_stacked_problem_is_rounded_as_it_is_alone(tmp_path):
    sizes = {"objectives": 5, "pop_size": 70, "max_evals": 700, "seeds": 1}
    run(tmp_path / "stacked", problems=["MaF12", "MaF7"], **sizes)
    run(tmp_path / "alone", problems=["MaF7"], **sizes)
    assert stored_solutions(tmp_path / "alone").items() < stored_solutions(tmp_path / "stacked").items()


def test_running_again_does_only_what_is_missing(folder):
    before = {path: path.stat().st_mtime_ns for path in batch_files(folder)}
    assert len(run(folder)) == 6
    assert batch_files(folder) == list(before)
    runs = run(folder, ["RVEA", {"name": "RVEA", "alpha": 0}], seeds=4)
    assert len(runs) == len(stored_solutions(folder)) == 16
    assert {path: path.stat().st_mtime_ns for path in before} == before
    assert len(run(folder, seeds=1)) == 16


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"max_evals": 300}, "max_evals was 200, is now 300"),
        ({"algorithms": {"new": "RVEA"}, "max_evals": 300}, "max_evals was 200, is now 300"),
        ({"pop_size": 15}, "pop_size was 10, is now 15"),
        ({"algorithms": {"RVEA": {"name": "RVEA", "alpha": 1}}}, "alpha was 2.0, is now 1.0"),
        ({"problems": {"MaF1": "MaF2"}}, "problem was MaF1, is now MaF2"),
        ({"problems": [{"name": "MaF1", "front": np.eye(3)}]}, "front was None, is now"),
    ],
)
def test_changed_settings_are_named_and_refused(folder, arguments, message):
    table = (folder / "runs.csv").read_bytes()
    with pytest.raises(ValueError, match=message):
        run(folder, seeds=4, **arguments)
    assert (folder / "runs.csv").read_bytes() == table


def test_another_precision_is_refused(folder, x64):
    with pytest.raises(ValueError, match="other settings"):
        run(folder)


def test_folders_with_clashing_settings_are_not_reported_together(folder, tmp_path):
    run(tmp_path / "other", seeds=[7], max_evals=300)
    with pytest.raises(ValueError, match="max_evals was 200, is now 300"):
        report.read_runs(folder, tmp_path / "other")


def test_no_damage_to_a_file_changes_a_value(original, tmp_path):
    source = batch_files(original[0])[0]
    data, sound, path = source.read_bytes(), read_batch(source), tmp_path / "batches" / "a.npz"
    path.parent.mkdir()
    noticed = 0
    for at in range(0, len(data), 7):
        path.write_bytes(data[:at] + bytes([data[at] ^ 0x55]) + data[at + 1 :])
        try:
            batch = read_batch(path)
        except Exception as error:
            assert type(error).__name__ == "DamagedBatchError"
            noticed += 1
        else:
            assert (batch.header, batch.f.tolist()) == (sound.header, sound.f.tolist())
    assert noticed > len(data) / 10


@pytest.mark.parametrize("kept", [0, 900])
def test_a_damaged_batch_is_set_aside_and_run_again(original, folder, kept):
    path = batch_files(folder)[0]
    path.write_bytes(path.read_bytes()[:kept])
    (folder / "runs.csv").write_text("junk")
    with pytest.warns(UserWarning, match="damaged"):
        assert len(report.read_runs(folder)) == 3
    with pytest.warns(UserWarning, match="damaged"):
        run(folder)
    assert path.with_suffix(".damaged").stat().st_size == kept
    assert timeless(report.read_runs(folder / "runs.csv")) == timeless(original[1])


def test_a_full_disk_stops_the_study_and_loses_nothing(original, folder, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        with pytest.raises(OSError, match="No space left"):
            run(folder, seeds=4)
    assert sorted((folder / "batches").iterdir()) == batch_files(folder)
    assert timeless(report.read_runs(folder / "runs.csv")) == timeless(original[1])
    assert len(run(folder, seeds=4)) == 8


def test_a_second_writer_is_refused(folder):
    with opened_for_writing(folder), pytest.raises(OSError, match="Another study is writing"):
        run(folder)


def test_a_table_without_batches_is_not_overwritten(folder):
    shutil.rmtree(folder / "batches")
    with pytest.raises(FileExistsError, match="without its batches"):
        run(folder)


def test_a_locked_table_does_not_stop_the_study(folder, monkeypatch):
    def replace(source, target, allowed=os.replace):
        if Path(target).name == "runs.csv":
            raise PermissionError(
                errno.EACCES, "Access is denied"
            )  # as on Windows, while a spreadsheet has it
        allowed(source, target)

    with (
        monkeypatch.context() as patch,
        pytest.warns(UserWarning, match="runs.csv cannot be written") as said,
    ):
        patch.setattr(os, "replace", replace)
        runs = run(folder, seeds=4)
    assert (len(runs), len(report.read_runs(folder)), len(said)) == (8, 8, 1)
    assert len(report.read_runs(folder / "runs.csv")) == 6
    run(folder)
    assert timeless(report.read_runs(folder / "runs.csv")) == timeless(runs)


def test_stored_runs_are_scored_by_other_indicators_without_running_again(folder, monkeypatch):
    before = {path: path.read_bytes() for path in batch_files(folder)}
    asked = report.read_runs(folder, indicators=["IGD", "epsilon"])
    runs = run(folder, indicators=["IGD", "epsilon"])
    assert {path: path.read_bytes() for path in batch_files(folder)} == before
    assert list(runs.columns[4:-2]) == ["igd", "epsilon"]
    front, f = rv.problems.reference_front("MaF9", 3), np.array(stored_solutions(folder)["RVEA", "MaF9", 2])
    f, front = (points / np.ptp(front, axis=0) for points in (f[:, -3:], front))
    expected = moocore.igd(f, front), moocore.epsilon_additive(f, front)
    assert tuple(runs.iloc[-1, 4:6]) == pytest.approx(expected, 1e-5)
    monkeypatch.setattr("rveaca_jax.study._scoring.scores", None)  # nothing is scored twice
    for table in asked, report.read_runs(folder), report.read_runs(folder / "runs.csv"):
        pd.testing.assert_frame_equal(table, runs)


def test_a_failing_cell_is_reported_and_the_rest_go_on(folder):
    def crash(x):
        raise RuntimeError("the licence ran out")

    broken = rv.problem(crash, [0, 0], [1, 1], n_obj=2, host=True)
    with pytest.warns(UserWarning, match="RVEA on broken with 2 objectives failed.*the licence ran out"):
        runs = run(folder, problems={"broken": broken, "MaF1": "MaF1", "MaF9": "MaF9"}, seeds=4)
    assert runs.problem.tolist() == ["MaF1"] * 4 + ["MaF9"] * 4
    assert "in crash" in (folder / "failures.txt").read_text()
    run(folder)
    assert not (folder / "failures.txt").exists()


def test_ctrl_c_keeps_finished_runs_and_not_the_one_it_cut_short(tmp_path):
    calls = itertools.count()

    def interrupted(x):
        if next(calls) == 65:
            raise KeyboardInterrupt
        return x

    problem = rv.problem(interrupted, [0, 0], [1, 1], n_obj=2, host=True)
    with pytest.raises(KeyboardInterrupt), warnings.catch_warnings(action="ignore"):
        run(tmp_path, problems=problem, max_evals=40)
    assert report.read_runs(tmp_path / "runs.csv")[["seed", "evaluations"]].to_numpy().tolist() == [[0, 40]]
    assert run(tmp_path, problems=problem, max_evals=40, seeds=2).evaluations.tolist() == [40, 40]
    assert next(calls) == 80 + 3  # the call that was cut short, and checks by the study and by the run
    assert not list((tmp_path / "checkpoints").iterdir())


@pytest.mark.parametrize("host", [False, True])
def test_an_own_problem_is_known_by_its_values(tmp_path, host):
    def own(scale=1.0, limit=2.0, **options):
        def function(x):
            return (x[0], scale * (1 - x[0]) + x[1]), [x[0] - limit]

        return {"own": rv.problem(function, [0, 0], [1, 1], n_obj=2, n_constraints=1, host=host, **options)}

    for problems in own(), own(variable_names=["a", "b"]), own(version="a"):
        assert len(run(tmp_path, problems=problems, seeds=1, max_evals=40)) == 1
    for problems, message in [
        (own(scale=2.0), "other values"),
        (own(limit=3.0), "other values"),
        (own(repair=lambda x: x / 2), "other values"),
        (own(version="b"), "version was a, is now b"),
    ]:
        with pytest.raises(ValueError, match=message):
            run(tmp_path, problems=problems, seeds=1, max_evals=40)


def test_a_problems_aspiration_aims_its_runs_and_is_one_of_its_settings(tmp_path):
    def aimed(aspiration):
        return run(tmp_path, problems=[{"name": "MaF1", "aspiration": aspiration, "label": "aimed"}], seeds=1)

    aimed({"f1": 0.2, "f2": 0.9})
    alone = rv.minimize(
        0, rv.problems.get("MaF1", 3), rv.rvea(10), max_evals=200, aspiration={"f1": 0.2, "f2": 0.9}
    )
    assert (
        np.array(stored_solutions(tmp_path)["RVEA", "aimed", 0])[:, -3:].tolist()
        == alone.f[alone.mask].tolist()
    )
    with pytest.raises(ValueError, match=r"aspiration was 0\.2 0\.9 nan, is now 0\.3"):
        aimed({"f1": 0.3})


def test_without_a_front_every_run_is_scored_against_the_growing_pool(user_file, tmp_path):
    first = run(tmp_path, problems=f"{user_file}:hosted", seeds=1, max_evals=40)
    runs = run(tmp_path, problems=f"{user_file}:hosted", seeds=3, max_evals=40)
    solutions = stored_solutions(tmp_path)
    points = [np.array(solutions["RVEA", "hosted", seed])[:, 2:] * [1, -1] for seed in range(3)]
    pool = moocore.filter_dominated(np.concatenate(points))
    low, span = pool.min(axis=0), np.ptp(pool, axis=0)
    igd_plus = [moocore.igd_plus((f - low) / span, ref=(pool - low) / span) for f in points]
    hv = [moocore.hypervolume((f - low) / (1.1 * span), ref=[1.5, 1.5]) for f in points]
    assert first.igd_plus[0] == pytest.approx(0, abs=1e-6)
    assert runs.igd_plus[0] > 1e-3
    np.testing.assert_allclose(runs[["igd_plus", "hv"]].T, [igd_plus, hv], rtol=1e-4)
    for source in tmp_path, tmp_path / "runs.csv":
        notes = report.build(report.read_runs(source), None, "mean", False).notes
        assert "known for hosted (M = 2). Those runs are scored against the pooled front" in notes[-1]


def test_a_given_front_is_in_the_problems_signs(user_file, tmp_path):
    front = np.array([[0, -2], [0.5, -0.5], [1, 0]])
    runs = run(tmp_path, problems=[{"name": f"{user_file}:hosted", "front": front}], seeds=1, max_evals=40)
    f = np.array(stored_solutions(tmp_path)["RVEA", "hosted", 0])[:, 2:]
    assert runs.igd_plus[0] == pytest.approx(moocore.igd_plus(f / [1, -2], ref=front / [1, -2]), 1e-4)
    later = report.read_runs(tmp_path, indicators="igd")
    assert later.igd[0] == pytest.approx(moocore.igd(f / [1, -2], ref=front / [1, -2]), 1e-4)


def test_infeasible_solutions_earn_nothing(user_file, tmp_path):
    problems = {
        "walled": rv.problem(lambda x: x, [0, 0], [1, 1], constraints=lambda x: 1 + jnp.sum(x)),
        "undefined": rv.problem(lambda x: jnp.log(-1 - x), [0, 0], [1, 1]),
    }
    with pytest.warns(UserWarning, match="on undefined with 2 objectives failed.*NaN"):
        runs = run(tmp_path, f"{user_file}:resampler", problems, seeds=2)
    assert runs[["igd_plus", "hv"]].to_numpy().tolist() == [[np.inf, 0]] * 2


def test_an_estimate_counts_what_is_missing_and_writes_nothing(folder, tmp_path):
    cost = study.estimate(small_study(seeds=5), folder, workers=1)
    assert cost[:2] == (4, 800)
    assert cost.seconds > 0
    assert study.estimate(small_study(), folder) == (0, 0, 0)
    assert main(["study", *FLAGS.split(), "--estimate", "--out", str(tmp_path / "new")]) == 0
    assert not (tmp_path / "new").exists()


def test_the_command_shows_progress_and_failures(original, tmp_path, capsys):
    assert main(["study", *FLAGS.split(), "--seeds", "3", "--out", str(tmp_path)]) == 0
    output = capsys.readouterr()
    assert "6 runs are in" in output.out
    assert "100%" in output.err
    assert timeless(report.read_runs(tmp_path / "runs.csv")) == timeless(original[1])
    assert (
        main(["study", *FLAGS.split(), "--seeds", "1", "--objectives", "3", "20", "--out", str(tmp_path)])
        == 1
    )
    assert "RVEA on MaF1 with 20 objectives failed: RVEA needs a pop_size" in capsys.readouterr().err
    assert main(["study", "--out", str(tmp_path)]) == 2


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs POSIX signals")
def test_a_killed_study_ends_like_an_unbroken_one(tmp_path):
    killed = tmp_path / "killed"
    script = "import sys; from rveaca_jax.cli import main; sys.exit(main())"
    command = [sys.executable, "-c", script, "study", *FLAGS.split(), "--seeds=2000", f"--out={killed}"]
    with subprocess.Popen(command, env=os.environ | {"XDG_CACHE_HOME": str(tmp_path)}) as process:
        while len(batch_files(killed)) < 2 and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    seeds = max(seed for *_, seed in stored_solutions(killed)) + 3
    assert timeless(run(killed, seeds=seeds)) == timeless(run(tmp_path / "unbroken", seeds=seeds))
    assert stored_solutions(killed) == stored_solutions(tmp_path / "unbroken")
