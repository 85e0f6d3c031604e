import itertools
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import jax.numpy as jnp
import pytest

import rveaca_jax as rv
from rveaca_jax.run import Stepper
from tests.run.toys import LOWER, UPPER, WALK, WELLS, Simulator, Walk, two_wells

ENDLESS = 2_000_000_000


@pytest.fixture
def ctrl_c():
    """A background job starts with SIGINT ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda *_: signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("problem", [WELLS, Simulator().problem], ids=["compiled", "host"])
def test_a_callback_sees_every_generation_and_can_stop_the_run(problem):
    seen = []

    def callback(snapshot):
        seen.append((int(snapshot.n_evals), int(snapshot.state.calls[1])))
        return len(seen) == 3

    result = rv.minimize(0, problem, WALK, max_evals=600, callback=callback)
    assert seen == [(12, 1), (18, 2), (24, 3)]
    assert (result.status, result.n_evals) == ("callback", 24)


@pytest.mark.parametrize("problem", [WELLS, Simulator().problem], ids=["compiled", "host"])
def test_a_time_limit_returns_the_best_so_far(problem):
    result = rv.minimize(0, problem, WALK, max_evals=ENDLESS, time_limit=0)
    assert result.status == "time_limit" and result.mask.any()


def test_ctrl_c_returns_the_best_so_far_with_a_warning(ctrl_c):
    with pytest.warns(UserWarning, match="Interrupted"):
        result = rv.minimize(0, WELLS, WALK, max_evals=60_000, progress=ctrl_c)
    assert result.status == "interrupted" and result.mask.all() and result.n_evals == 12


def test_ctrl_c_ends_runs_that_go_side_by_side(ctrl_c, monkeypatch):
    advance, chunks = Stepper.advance, []

    def interrupted(stepper, run, n_generations):
        chunks.append(1)
        if len(chunks) == 3:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        assert len(chunks) < 100
        return advance(stepper, run, n_generations)

    monkeypatch.setattr(Stepper, "advance", interrupted)
    with pytest.raises(KeyboardInterrupt):
        rv.minimize_many(range(4), WELLS, WALK, max_evals=ENDLESS, workers=2)
    assert len(chunks) < 100
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("rveaca-run")]


def test_a_stalled_evaluation_does_not_outlast_the_time_limit():
    released, calls = threading.Event(), itertools.count()

    def stalls_once(x):
        if next(calls) == 8:
            assert released.wait(60)
        return two_wells(x)

    rv.minimize(0, Simulator().problem, WALK, max_evals=12)  # compiled beforehand
    with ThreadPoolExecutor(2) as pool:
        problem = rv.problem(stalls_once, LOWER, UPPER, n_obj=2, host=True, executor=pool)
        result = rv.minimize(0, problem, WALK, max_evals=60, time_limit=1)
        released.set()
    assert result.status == "time_limit" and result.n_evals <= 11 and result.n_failed == 0


@pytest.mark.parametrize("problem", [WELLS, Simulator().problem], ids=["compiled", "host"])
def test_any_error_in_mid_run_carries_the_result_so_far(problem):
    with pytest.raises(ZeroDivisionError) as caught:
        rv.minimize(0, problem, WALK, max_evals=60, callback=lambda now: 0 / (int(now.n_evals) - 24))
    assert (caught.value.result.status, caught.value.result.n_evals) == ("error", 24)


def test_progress_adds_up_to_the_evaluations(capsys):
    increases = []
    rv.minimize(0, WELLS, WALK, max_evals=603, progress=increases.append)
    assert sum(increases) == 600 and len(increases) > 1
    rv.minimize(0, WELLS, WALK, max_evals=600, progress=True)
    assert "600/600" in capsys.readouterr().err


def test_stagnation_stops_a_run_only_once_it_has_converged():
    result = rv.minimize(0, WELLS, WALK, max_evals=60_000, patience=30)
    assert result.status == "stagnated" and 400 < result.n_evals < 6_000
    assert jnp.sqrt(result.f).sum(axis=1).max() < 1.1
    assert rv.minimize(0, WELLS, Walk(6, 0.0), max_evals=60_000, patience=30).n_evals == 6 * 31


def test_a_falling_violation_is_not_stagnation():
    problem = rv.problem(two_wells, LOWER, [2, 20], constraints=lambda x: 21 - x[1])
    result = rv.minimize(0, problem, WALK, max_evals=60_000, patience=20, initial=jnp.zeros((6, 2)))
    assert result.status == "stagnated" and result.violation[0] == 1
