"""A host run that is killed at any moment loses only the evaluations that were under way."""

import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rveaca_jax as rv
from tests.run.toys import LOWER, UPPER, WALK, WALK_IN_TURN, Simulator, assert_same_run, two_wells

SCRIPT = """
import os, random, sys, time
import numpy as np
import rveaca_jax as rv

def simulate(x):
    with open("calls", "a") as calls:
        calls.write(f"{rv.evaluation_id()}\\n")
    time.sleep(random.uniform(0.05, 0.15))
    return x[0] ** 2 + x[1] ** 2, (x[0] - 1) ** 2 + x[1] ** 2

from tests.run.toys import LOWER, UPPER, WALK
problem = rv.problem(simulate, LOWER, UPPER, n_obj=2, host=True, workers=2)
result = rv.minimize(0, problem, WALK, max_evals=60, checkpoint="run.jsonl")
np.savez("result.npz", x=result.x, f=result.f, evaluated=result.evaluations.f)
"""


def test_a_run_with_workers_that_is_killed_at_random_moments_ends_as_the_unbroken_one(tmp_path):
    (tmp_path / "study.py").write_text(SCRIPT)
    (calls := tmp_path / "calls").touch()
    environment = os.environ | {
        "PYTHONPATH": str(Path(__file__).parents[2]),
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path / "compiled"),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    options = {"args": [sys.executable, "study.py"], "cwd": tmp_path, "env": environment}
    random, n_kills = np.random.default_rng(0), 3
    for n_calls in np.sort(random.choice(np.arange(2, 50, 5), n_kills, replace=False)):
        with subprocess.Popen(**options, start_new_session=True) as process:
            while process.poll() is None and len(calls.read_text().split()) < n_calls:
                time.sleep(0.005)
            time.sleep(random.uniform(0, 0.1))
            process.kill()
        assert process.returncode == -signal.SIGKILL
    subprocess.run(**options, check=True)

    resumed, unbroken = (
        np.load(tmp_path / "result.npz"),
        rv.minimize(0, Simulator().problem, WALK, max_evals=60),
    )
    for name, expected in {"x": unbroken.x, "f": unbroken.f, "evaluated": unbroken.evaluations.f}.items():
        np.testing.assert_array_equal(resumed[name], expected)
    ids = [int(i) for i in calls.read_text().split() if int(i) >= 0]  # less the check of each resume
    assert set(ids) == set(range(60)) and len(ids) <= 60 + 2 * n_kills


@given(algorithm=st.sampled_from([WALK, WALK_IN_TURN]), at=st.integers(1, 55), torn=st.integers(0, 30))
def test_the_files_as_they_are_at_any_call_hold_all_earlier_answers(tmp_path_factory, algorithm, at, torn):
    folder = tmp_path_factory.mktemp("run")

    def copy_the_files(n):
        if len(first.inputs) == at and not (folder / "copy").exists():
            shutil.copytree(folder / "live", folder / "copy")

    def run(simulator, name, **options):
        path = folder / name / "run.jsonl"
        return rv.minimize(0, simulator.problem, algorithm, max_evals=60, checkpoint=path, **options)

    unbroken = run(first := Simulator(), "live", progress=copy_the_files)
    copy = folder / "copy/run.jsonl"
    copy.write_bytes((data := copy.read_bytes()) + data.splitlines()[-1][:torn])
    assert_same_run(run(rest := Simulator(), "copy"), unbroken)
    np.testing.assert_array_equal(rest.inputs[1:], first.inputs[at:])


def test_answers_that_overtake_a_slow_point_outlive_its_exception(tmp_path):
    others_are_done, finished = threading.Event(), []

    def slow_start(x, is_broken):
        if is_broken[0] and rv.evaluation_id() == 0:
            others_are_done.wait(60)
            raise OSError("no licence")
        finished.append(rv.evaluation_id())
        if len(finished) == 5:
            others_are_done.set()
        return two_wells(x)

    with ThreadPoolExecutor(3) as pool:
        is_broken = [True]
        problem = rv.problem(
            lambda x: slow_start(x, is_broken), LOWER, UPPER, n_obj=2, host=True, executor=pool
        )
        with pytest.raises(rv.EvaluationError) as caught:
            rv.minimize(0, problem, WALK, max_evals=60, checkpoint=tmp_path / "run.jsonl")
        assert caught.value.result.evaluations.ids.tolist() == [1, 2, 3, 4, 5]
        is_broken[0] = False
        result = rv.minimize(0, problem, WALK, max_evals=60, checkpoint=tmp_path / "run.jsonl")
    assert sorted(finished)[1:] == [*range(60)] and min(finished) < 0
    assert_same_run(result, rv.minimize(0, Simulator().problem, WALK, max_evals=60))
