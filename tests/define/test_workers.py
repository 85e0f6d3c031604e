"""Workers, executors, timeouts and errors."""

import importlib
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor

import jax
import numpy as np
import psutil
import pytest
from distributed import Client, KilledWorker, LocalCluster

import rveaca_jax as rv
from rveaca_jax.files import load_object
from tests.define.mortal import id_or_death

X = np.arange(6.0)[:, None]

SIMULATOR = """
import os, subprocess, sys
import rveaca_jax as rv

def simulate(x, folder=None):
    if x[0] == 1:
        raise KeyError("mesh")
    if x[0] == 2:
        os.kill(os.getpid(), 9)
    if x[0] == 3:
        solver = subprocess.Popen(["sleep", "300"], start_new_session=True)
        with open(os.path.join(folder, "pids.part"), "w") as file:
            print(os.getpid(), solver.pid, file=file)
        os.rename(file.name, os.path.join(folder, "pids"))
        import ctypes
        ctypes.PyDLL(None).sleep(300)  # hangs with Python's lock held
    print("chatter from", rv.evaluation_id())
    return x[0], float("jax" in sys.modules)
"""


def hosted(fn, **options):
    return rv.problem(fn, [0], [9], n_obj=2, host=True, **options)


def as_in_a_notebook(source):
    namespace = {"__name__": "__main__", "rv": rv}
    exec(source, namespace)
    return namespace


def collect(problem, x, into, deadline=None):
    """Fill `into` with row -> the objectives, or the reason for their lack."""
    for answer in problem.model.answers(x, problem.params, 100 + np.arange(len(x)), deadline):
        for row, f, reason in zip(answer.rows, answer.f, answer.reasons, strict=True):
            into[int(row)] = reason or f.tolist()
    return into


def eventually(condition):
    for _ in range(1200):
        if condition():
            return True
        time.sleep(0.05)
    return False


def have_ended(folder):
    def is_alive(pid):
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return eventually(lambda: not any(is_alive(int(pid)) for pid in (folder / "pids").read_text().split()))


def test_answers_come_as_they_finish_and_an_error_drops_none():
    last_may_end, calls = threading.Event(), []

    def fn(x):
        calls.append(x[0])
        if x[0] == 0:
            last_may_end.wait(60)
            time.sleep(0.3)
        if x[0] == 2:
            last_may_end.set()
            raise KeyError("mesh")
        return x[0], rv.evaluation_id()

    with ThreadPoolExecutor(2) as pool, pytest.raises(rv.EvaluationError, match="KeyError") as caught:
        collect(hosted(fn, executor=pool), X, got := {})
    assert list(got.items()) == [(1, [1, 101]), (0, [0, 100])]
    assert caught.value.x == [2] and sorted(calls) == [0, 1, 2]


def test_errors_crashes_and_hangs_fail_only_their_points(tmp_path):
    simulate = as_in_a_notebook(SIMULATOR)["simulate"]
    got = collect(hosted(simulate, params=str(tmp_path), workers=2, timeout=4, on_error="skip"), X, {})
    assert got == {
        0: [0, 0],  # the second value says that the workers did without JAX
        1: "raised KeyError: 'mesh'",
        2: "ended its worker process (SIGKILL)",
        3: "timed out after 4 s",
        4: [4, 0],
        5: [5, 0],
    }
    assert have_ended(tmp_path)


@pytest.mark.parametrize(("value", "message"), [(1, "KeyError: 'mesh'"), (2, "ended its worker process")])
def test_without_skipping_the_guilty_point_is_named(value, message):
    problem = hosted(as_in_a_notebook(SIMULATOR)["simulate"], workers=2)
    with pytest.raises(rv.EvaluationError, match=message) as caught:
        collect(problem, X[[0, value]], got := {})
    assert caught.value.x == [value] and got == {0: [0, 0]}
    assert value == 2 or "in simulate" in caught.value.__cause__.__notes__[0]


def test_a_deadline_ends_the_wait_and_what_is_under_way(tmp_path):
    problem = hosted(as_in_a_notebook(SIMULATOR)["simulate"], params=str(tmp_path), workers=2)
    answers = problem.model.answers(X[[3, 4]], problem.params, [0, 1])
    assert next(answers).rows == [1] and eventually((tmp_path / "pids").exists)
    answers.close()
    assert have_ended(tmp_path)
    assert collect(problem, X[[3]], {}, deadline=time.monotonic() + 0.3) == {}


def test_a_worker_that_died_while_idle_is_not_blamed_on_the_next_point():
    problem = hosted(lambda x: (x[0], os.getpid()), workers=1)
    first, again = problem.evaluate(X[:2])[:, 1]
    os.kill(int(first), signal.SIGKILL)
    assert eventually(lambda: not psutil.pid_exists(int(first)))
    value, last = problem.evaluate(X[5:])[0]
    assert value == 5 and first == again != last
    del problem
    assert eventually(lambda: not psutil.pid_exists(int(last)))


def test_workers_see_a_notebooks_latest_variables_and_know_their_ids():
    cells = as_in_a_notebook(
        "import functools\n@functools.cache\ndef double(k): return 2 * k\n"
        "K = 1\ndef f(x): return double(K), rv.Problem and rv.evaluation_id()"
    )
    problem = hosted(cells["f"], workers=1)
    assert collect(problem, X[:2], {}) == {0: [2, 100], 1: [2, 101]}
    cells["K"] = 5
    assert collect(problem, X[:1], {}) == {0: [10, 100]}
    f = jax.jit(problem.evaluate)(X[:2])
    assert f[0, 0] == 10 and f[1, 1] < f[0, 1] < 0
    with pytest.raises(RuntimeError, match="host=True"):
        rv.evaluation_id()


@pytest.mark.parametrize(("name", "held"), [("my model.py", "None"), ("locked_model.py", "threading.Lock()")])
def test_workers_run_a_file_that_cannot_be_imported_or_cannot_be_pickled(tmp_path, monkeypatch, name, held):
    monkeypatch.setattr(sys, "path", [*sys.path])
    (tmp_path / name).write_text(f"import threading\nHELD = {held}\ndef f(x): return x[0], HELD and 7 or 7")
    assert hosted(load_object(f"{tmp_path / name}:f"), workers=1).evaluate([[3]]).tolist() == [[3, 7]]


def test_a_function_that_cannot_be_sent_is_refused():
    lock = threading.Lock()
    with pytest.raises(ValueError, match="cannot be sent to worker processes"):
        hosted(lambda x: (lock.locked(), 1), workers=1).evaluate(X)


def test_workers_of_an_unguarded_script_die_with_it(tmp_path):
    script = tmp_path / "study.py"
    script.write_text(
        f"{SIMULATOR}\n"
        "rv.problem(simulate, [0], [9], n_obj=2, host=True, workers=1, params=sys.argv[1]).evaluate([[3]])"
    )
    with subprocess.Popen([sys.executable, script, tmp_path]) as parent:
        started = eventually((tmp_path / "pids").exists)
        parent.kill()
    assert started and have_ended(tmp_path)


NOISY = """
import random, numpy as np
RNG, OLD, OWN = np.random.default_rng(0), np.random.RandomState(0), random.Random(0)
def f(x): return RNG.random(), OLD.rand() + OWN.random()
"""


def test_workers_draw_no_number_twice_and_repeat_a_seeded_run(tmp_path, monkeypatch):
    (tmp_path / "noisy_package").mkdir()
    (tmp_path / "noisy_package" / "__init__.py").write_text(NOISY)
    monkeypatch.syspath_prepend(tmp_path)
    for f in as_in_a_notebook(NOISY)["f"], importlib.import_module("noisy_package").f:
        problem, x = hosted(f, workers=2), np.zeros((25, 1))
        first, later = (list(collect(problem, x, {}).values()) for _ in "ab")
        assert len(np.unique([first, later])) == 100
    assert sorted(collect(hosted(f, workers=1), x, {}).values()) == sorted(first)


def test_an_executor_that_would_copy_a_generator_is_warned_of():
    class Elsewhere:
        def submit(self, work):
            (future := Future()).set_result(work())
            return future

    with pytest.warns(UserWarning, match="draw the same numbers; pass workers="):
        hosted(as_in_a_notebook(NOISY)["f"], executor=Elsewhere()).evaluate(X)


PICKLING = """
import multiprocessing, pickle

class Mesh:
    cells = 3

def square(v):
    return v * v

def f(x):
    with multiprocessing.get_context(["fork", "spawn"][int(x[0])]).Pool(1) as pool:
        return pickle.loads(pickle.dumps(Mesh())).cells, pool.apply(square, [int(x[0]) + 4])

if __name__ == "__main__":
    import os, signal, time, model, rveaca_jax as rv
    for own in f, model.f:
        problem = rv.problem(own, [0], [9], n_obj=2, host=True, workers=1)
        print(problem.evaluate([[0], [1]]).tolist(), flush=True)

    def kill_parent(x, parent):
        os.kill(parent, signal.SIGKILL)
        time.sleep(0.05)
        return 0, 0

    rv.problem(kill_parent, [0], [9], n_obj=2, host=True, workers=1, params=os.getpid()).evaluate([[0]])
"""


def test_a_function_may_pickle_and_start_processes_and_workers_end_quietly(tmp_path):
    for name in "model.py", "script.py":
        (tmp_path / name).write_text(PICKLING)
    ended = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert ended.stdout == "[[3.0, 16.0], [3.0, 25.0]]\n" * 2, ended.stderr
    assert ended.returncode == -signal.SIGKILL and "Error" not in ended.stderr


def test_skipping_spares_the_rest_of_a_batched_chunk_and_takes_bad_output():
    def fn(x):
        if 1 in x:
            raise OSError("no licence")
        return [[0]] if x.tolist() == [[2]] else np.hstack([x, x])

    got = collect(hosted(fn, batched=True, on_error="skip"), X[:4], {})
    assert (got[0], got[1], got[3]) == ([0, 0], "raised OSError: no licence", [3, 3])
    assert "n_obj is 2" in got[2]


@pytest.mark.parametrize(
    "make",
    [lambda spawn: spawn.Pool(1), lambda spawn: ProcessPoolExecutor(1, spawn)],
    ids=["pool", "executor"],
)
def test_a_process_pool_evaluates_and_its_dead_worker_is_blamed_on_no_point(make):
    with (
        make(multiprocessing.get_context("spawn")) as pool,
        pytest.raises(rv.EvaluationError, match="died") as caught,
    ):
        collect(hosted(id_or_death, executor=pool), X, got := {})
    assert got == {0: [0, 100], 1: [1, 101]} and caught.value.x is None


def test_a_dask_client_evaluates_equal_points_apart():
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "processes": False}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        problem = hosted(lambda x: (1 / int(x[0]), rv.evaluation_id()), executor=client, on_error="skip")
        got = collect(problem, X[[1, 1, 0, 4]], {})
    assert got == {0: [1, 100], 1: [1, 101], 2: "raised ZeroDivisionError: division by zero", 3: [0.25, 103]}


def test_points_that_a_dying_dask_worker_held_are_tried_alone():
    class Cluster:
        """Loses its first three calls, as if one worker had held them, and any later call of the second."""

        n_calls = 0

        def submit(self, work):
            self.n_calls += 1
            future, outcome = Future(), work()
            if self.n_calls <= 3 or outcome[0][0] == 1:
                future.set_exception(KilledWorker("call", None, 3))
            else:
                future.set_result(outcome)
            return future

    got = collect(hosted(lambda x: (x[0], 0), executor=Cluster(), on_error="skip"), X[:3], {})
    assert got == {0: [0, 0], 1: "ended its worker process", 2: [2, 0]}
