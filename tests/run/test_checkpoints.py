import errno
import os
import signal
import stat
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import rveaca_jax as rv
from tests.run.toys import (
    LOWER,
    UPPER,
    WALK,
    WALK_IN_TURN,
    WELLS,
    Simulator,
    Walk,
    assert_same_run,
    best_values,
    two_wells,
)

ROOT = Path(__file__).parents[2]
EXTRAS = {"record": best_values, "record_every": 3, "keep_evaluations": True}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "new folder" / "run.jsonl"


def test_a_run_that_stops_again_and_again_ends_as_the_unbroken_one(path):
    def run(**options):
        return rv.minimize(0, WELLS, rv.rvea(6), max_evals=90, **EXTRAS, **options)

    stops = [run(checkpoint=path, callback=lambda snapshot: snapshot.n_evals % 30 == 0) for _ in range(4)]
    assert [int(result.n_evals) for result in stops] == [30, 60, 90, 90]
    assert_same_run(stops[2], run())
    assert_same_run(stops[3], run())


def test_a_killed_process_is_resumed_exactly(path):
    script = """
import os, signal, sys
import rveaca_jax as rv
from tests.run.toys import WALK, WELLS
def die(snapshot):
    if os.stat(sys.argv[1]).st_mtime_ns != first.setdefault(0, os.stat(sys.argv[1]).st_mtime_ns):
        os.kill(os.getpid(), signal.SIGKILL)
first = {}
rv.minimize(0, WELLS, WALK, max_evals=60_000, checkpoint=sys.argv[1], callback=die)
"""
    assert subprocess.run([sys.executable, "-c", script, path], cwd=ROOT).returncode == -signal.SIGKILL
    increases = []
    resumed = rv.minimize(0, WELLS, WALK, max_evals=60_000, checkpoint=path, progress=increases.append)
    assert 12 < increases[0] < 60_000
    assert_same_run(resumed, rv.minimize(0, WELLS, WALK, max_evals=60_000))


@pytest.mark.filterwarnings("ignore:Interrupted")
@pytest.mark.parametrize(("algorithm", "breaks_at"), [(WALK, 3), (WALK, 28), (WALK_IN_TURN, 16)])
def test_a_host_run_repeats_no_finished_evaluation(path, algorithm, breaks_at):
    def run(simulator, **options):
        return rv.minimize(0, simulator.problem, algorithm, max_evals=60, **options)

    assert run(Simulator(breaks_at, KeyboardInterrupt()), checkpoint=path).n_evals == breaks_at - 1
    with pytest.raises(rv.EvaluationError):
        run(Simulator(3, OSError()), checkpoint=path)
    rest, whole = Simulator(), Simulator()
    assert_same_run(run(rest, checkpoint=path), run(whole))
    np.testing.assert_array_equal(rest.inputs[1:], whole.inputs[breaks_at:])  # each resume made one again


def test_a_finished_run_takes_more_budget(path):
    rv.minimize(0, WELLS, WALK, max_evals=30, checkpoint=path, **EXTRAS)
    increases = []
    longer = rv.minimize(0, WELLS, WALK, max_evals=90, checkpoint=path, progress=increases.append, **EXTRAS)
    assert increases[0] == 36
    assert_same_run(longer, rv.minimize(0, WELLS, WALK, max_evals=90, **EXTRAS))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"key": 1}, "key was 0 0, is now 0 1"),
        ({"algorithm": Walk(8, 0.5)}, "pop_size was 6, is now 8; stride was 0.2, is now 0.5"),
        ({"algorithm": rv.rvea(6)}, "algorithm was Walk, is now RVEA"),
        ({"problem": rv.problem(two_wells, LOWER, [2, 3])}, "upper was 2.0 2.0, is now 2.0 3.0"),
        ({"problem": rv.problem(two_wells, LOWER, UPPER, params=1.0)}, "params was unset"),
        ({"problem": rv.problem(lambda x: two_wells(x, 1.01), LOWER, UPPER)}, "function gives other values"),
        ({"max_evals": 24}, "max_evals was 30"),
        ({"initial": [[0, 0]]}, "initial was unset"),
    ],
)
def test_changed_settings_are_named_and_the_file_is_kept(path, change, message):
    arguments = {"key": 0, "problem": WELLS, "algorithm": WALK, "max_evals": 30, "checkpoint": path}
    rv.minimize(**arguments)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=message):
        rv.minimize(**arguments | change)
    assert path.read_bytes() == before


def test_other_files_and_newer_formats_are_refused_and_kept(tmp_path):
    sample = (ROOT / "tests/data/checkpoint_v1.npz").read_bytes()
    for data, message in [
        (b"my notes", "not a checkpoint"),
        (sample[:900], "damaged"),
        (b'{"rveaca_checkpoint_format":4}', "newer"),
    ]:
        (path := tmp_path / "run.npz").write_bytes(data)
        with pytest.raises(ValueError, match=message):
            rv.minimize(0, WELLS, WALK, max_evals=60, checkpoint=path)
        assert path.read_bytes() == data


def wing(x):
    return two_wells(x, 2.0)


def on_host(function, **options):
    return rv.problem(function, LOWER, UPPER, n_obj=2, host=True, **options)


def test_every_resume_is_announced_and_a_larger_budget_pays_for_the_new_points_only(path, capsys):
    simulator = Simulator()
    rv.minimize(0, simulator.problem, WALK, max_evals=30, checkpoint=path)
    assert capsys.readouterr().err == ""
    result = rv.minimize(0, simulator.problem, WALK, max_evals=42, checkpoint=path)
    assert "Resuming Walk on problem" in (said := capsys.readouterr().err) and "30 of 42" in said
    assert "made again, outside the budget" in said and result.n_evals == 42
    np.testing.assert_array_equal(result.evaluations.x, np.delete(simulator.inputs, 30, axis=0))
    assert [file.name for file in path.parent.glob("[!.]*")] == ["run.jsonl"]


def test_another_function_is_refused_and_one_that_gives_the_same_values_goes_on(path):
    def run(function, max_evals=30, **options):
        return rv.minimize(0, on_host(function, **options), WALK, max_evals=max_evals, checkpoint=path)

    def with_gap(gap):
        return lambda x: two_wells(x, gap)

    run(with_gap(1.0))
    before = path.read_bytes()
    for other in wing, with_gap(500.0):
        with pytest.raises(ValueError, match="another problem's run"):
            run(other)
    with pytest.raises(ValueError, match="objective_names was f1, f2, is now lift, drag"):
        run(with_gap(1.0), objective_names=["lift", "drag"])
    assert path.read_bytes() == before
    assert run(two_wells, max_evals=36).n_evals == 36


def test_a_swapped_part_is_told_from_another_by_its_code(path):
    def parts():
        for share in 0.5, 0.25:
            yield lambda key, first, second, space, share=share: share * first + (1 - share) * second

    first, second = (rv.rvea(6, variation=variation) for variation in parts())
    blind = rv.problem(None, LOWER, UPPER, n_obj=2)
    for algorithm in first, first:
        rv.AskTell(0, blind, algorithm, max_evals=30, checkpoint=path)
    for algorithm in second, rv.rvea(6):
        with pytest.raises(ValueError, match="variation was"):
            rv.AskTell(0, blind, algorithm, max_evals=30, checkpoint=path)


def test_a_second_run_waits_its_turn_and_pays_only_for_what_is_left(path):
    first, second, has_begun = Simulator(), Simulator(), threading.Event()

    def let_the_other_try(snapshot):
        if not has_begun.is_set():
            has_begun.set()
            time.sleep(0.2)
            with pytest.raises(ValueError, match="The run that calls this is writing"):
                rv.minimize(0, second.problem, WALK, max_evals=60, checkpoint=path)

    with ThreadPoolExecutor(1) as thread:
        later = thread.submit(
            lambda: has_begun.wait(60) and rv.minimize(0, second.problem, WALK, max_evals=72, checkpoint=path)
        )
        rv.minimize(0, first.problem, WALK, max_evals=60, checkpoint=path, callback=let_the_other_try)
    assert (len(first.inputs), len(second.inputs), later.result().n_evals) == (60, 1 + 12, 72)


def test_a_full_disk_warns_and_the_run_goes_on(path, monkeypatch):
    def no_space(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    def fill_the_disk(snapshot):
        monkeypatch.setattr(os, "fsync", no_space)

    with pytest.warns(UserWarning, match="No space left") as caught:
        result = rv.minimize(
            0, Simulator().problem, WALK, max_evals=60, checkpoint=path, callback=fill_the_disk
        )
    assert len(caught) == 1
    assert_same_run(result, rv.minimize(0, Simulator().problem, WALK, max_evals=60))
    monkeypatch.undo()
    assert_same_run(result, rv.minimize(0, Simulator().problem, WALK, max_evals=60, checkpoint=path))


def test_a_private_checkpoint_stays_private(path):
    modes = set()

    def look(_):
        modes.update((file.name, stat.S_IMODE(file.stat().st_mode)) for file in path.parent.glob("[!.]*"))

    rv.minimize(0, Simulator().problem, WALK, max_evals=12, checkpoint=path)
    path.chmod(0o600)
    rv.minimize(0, Simulator().problem, WALK, max_evals=24, checkpoint=path, progress=look)
    look(None)
    assert modes == {("run.jsonl", 0o600)}
