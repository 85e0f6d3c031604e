import itertools
from concurrent.futures import ThreadPoolExecutor
from typing import ClassVar

import numpy as np
import pytest

import rveaca_jax as rv
from rveaca_jax.algorithms import record
from tests.run.toys import (
    LOWER,
    UPPER,
    WALK,
    WALK_IN_TURN,
    WELLS,
    Simulator,
    Walk,
    assert_same_run,
    live,
    two_wells,
)

BLIND = rv.problem(None, LOWER, UPPER, n_obj=2)


def solve(problem, algorithm=WALK, max_evals=60, **options):
    return rv.minimize(0, problem, algorithm, max_evals=max_evals, **options)


@pytest.mark.parametrize("algorithm", [WALK, WALK_IN_TURN])
def test_a_host_run_is_the_compiled_run_and_calls_once_per_evaluation(algorithm):
    simulator = Simulator()
    on_host, compiled = solve(simulator.problem, algorithm), solve(WELLS, algorithm)
    assert on_host.n_evals == compiled.n_evals == len(simulator.inputs)
    assert all(type(x) is np.ndarray and x.dtype == np.float64 for x in simulator.inputs)
    np.testing.assert_allclose(on_host.x, compiled.x, atol=1e-6)
    np.testing.assert_array_equal(on_host.info["calls"], compiled.info["calls"])


@pytest.mark.parametrize("batched", [False, True])
def test_batches_executors_and_overwritten_inputs_change_nothing(batched):
    def vandal(x):
        f = np.transpose(two_wells(x.T))
        x[...] = 99
        return f

    with ThreadPoolExecutor(3) as pool:
        for executor in None, pool:
            problem = rv.problem(vandal, LOWER, UPPER, n_obj=2, host=True, batched=batched, executor=executor)
            assert_same_run(solve(problem), solve(Simulator().problem))


@pytest.mark.parametrize("breaks_at", [1, 4, 28])
def test_a_function_that_raises_leaves_its_input_and_the_work_so_far(breaks_at):
    simulator = Simulator(breaks_at, ZeroDivisionError("mesh collapsed"))
    with pytest.raises(rv.EvaluationError, match="ZeroDivisionError: mesh collapsed") as caught:
        solve(simulator.problem)
    error, done = caught.value, simulator.inputs[:-1]
    assert str(simulator.inputs[-1].tolist()) in str(error) and error.__cause__ is simulator.error
    np.testing.assert_array_equal(error.x, simulator.inputs[-1])
    assert (error.result.n_evals, error.result.n_failed) == (len(done), 0)
    assert error.result.mask.sum() == min(len(done), 6)
    assert all(any(np.array_equal(x, seen) for seen in done) for x in live(error.result, "x"))


def test_a_host_function_that_always_fails_is_reported_and_can_be_mended(tmp_path):
    broken = rv.problem(lambda x: [np.nan, 1e300], LOWER, UPPER, n_obj=2, host=True)
    with pytest.raises(ValueError, match="All 60 evaluations"):
        solve(broken, checkpoint=tmp_path / "run.npz")
    assert solve(Simulator().problem, checkpoint=tmp_path / "run.npz").mask.all()


@pytest.mark.parametrize("offset", [1e9, -1e12])
@pytest.mark.parametrize("algorithm", [WALK, WALK_IN_TURN])
def test_an_offset_does_not_blind_the_search_and_values_come_back_as_they_were_given(algorithm, offset):
    given = {}

    def raised(x):
        given[tuple(x)] = np.add(two_wells(x), [offset, 0])
        return given[tuple(x)]

    result = solve(rv.problem(raised, LOWER, UPPER, n_obj=2, host=True), algorithm)
    np.testing.assert_array_equal(result.x, solve(Simulator().problem, algorithm).x)
    np.testing.assert_array_equal(result.f, [given[tuple(x)] for x in result.x])
    np.testing.assert_array_equal(result.evaluations.f, [given[tuple(x)] for x in result.evaluations.x])
    np.testing.assert_array_equal(result.evaluations.f[result.ids], result.f)


def test_an_offset_that_only_the_first_points_had_is_dropped_again(tmp_path):
    def penalised(x):
        return np.add(two_wells(x), 1e9 * (next(calls) < 6))

    def run(**options):
        problem = rv.problem(penalised, LOWER, UPPER, n_obj=2, host=True, version="unchecked")
        return solve(problem, max_evals=600, **options)

    calls = itertools.count()
    result = run()
    assert np.sqrt(result.f).sum(axis=1).max() < 1.1 and "offset" not in result.info
    calls = itertools.count()
    assert run(checkpoint=tmp_path / "run.npz", callback=lambda _: True).n_evals == 12
    assert_same_run(run(checkpoint=tmp_path / "run.npz"), result)


def test_starting_rows_keep_their_float64_points_and_values():
    x = np.array([[0.1, 1e-3 / 3], [0.7, 0.0]])
    simulator = Simulator()
    solve(simulator.problem, max_evals=12, initial=x)
    np.testing.assert_array_equal(simulator.inputs[:2], x)

    f = np.transpose(two_wells(x.T)) + 1e9
    run = rv.AskTell(0, BLIND, WALK, max_evals=60, initial=(x, f))
    run.tell(np.transpose(two_wells(run.ask().T)) + 1e9)
    result = run.result()
    np.testing.assert_array_equal(np.hstack([result.x, result.f])[:2], np.hstack([x, f]))
    assert result.ids.tolist() == [-1, -1, 0, 1, 2, 3] and result.info["offset"].min() > 9e8


def test_fixed_values_and_bounds_come_back_exactly():
    def dated(x):
        return x[0] - 20240315 + x[1], -x[1]

    result = solve(rv.problem(dated, [20240315, 0.1], [20240315, 0.3], n_obj=2, host=True))
    assert set(result.x[:, 0]) == {20240315} and (result.x[:, 1].min(), result.x[:, 1].max()) == (0.1, 0.3)
    np.testing.assert_array_equal(result.f[:, 0], result.x[:, 1])


@pytest.mark.parametrize(
    "objectives",
    [
        lambda x: (1e-60 * x[0], x[1]),
        lambda x: (1e60 if x[0] > 1 else 1, x[1]),
        lambda x: (1e9 * np.sign(np.sin(1e3 * x[0])) + 1e9 * np.sign(np.sin(1e3 * x[1])) + 5e9 + x[0], x[1]),
    ],
    ids=["tiny", "huge", "clustered"],
)
def test_differences_that_no_offset_saves_are_warned_of(objectives):
    with pytest.warns(UserWarning, match=r"objective f1 .*jax_enable_x64"):
        solve(rv.problem(objectives, LOWER, UPPER, n_obj=2, host=True), max_evals=120)


def test_a_jax_function_whose_differences_are_lost_is_warned_of(recwarn):
    def raised(x, offset):
        return x[0] + offset, x[1]

    solve(rv.problem(raised, LOWER, UPPER, params=1e3))
    assert not recwarn
    with pytest.warns(UserWarning, match=r"f1 stays near 1e.09.*jax_enable_x64"):
        solve(rv.problem(raised, LOWER, UPPER, params=1e9))


@record
class ThriftyWalk(Walk):
    avoids_repeats: ClassVar[bool] = True


def whole(simulator, upper, **options):
    return rv.problem(simulator, [0, 0], upper, n_obj=2, host=True, integer=True, **options)


def test_no_point_is_paid_for_twice_unless_the_function_is_noisy_and_a_spent_space_ends_the_run(tmp_path):
    def n_distinct(simulator):
        return len(np.unique(simulator.inputs, axis=0))

    result = solve(whole(simulator := Simulator(), [9, 9]), ThriftyWalk(6))
    assert n_distinct(simulator) == 60 and result.status == "budget_spent"
    solve(whole(noisy := Simulator(), [9, 9], noisy=True), ThriftyWalk(6))
    assert len(noisy.inputs) == 60 and n_distinct(noisy) <= 6

    for upper, size in ([4, 4], 25), ([1, 1], 4), ([5, 1], 12):
        options = {"checkpoint": tmp_path / f"{size}.npz"}
        problem = whole(simulator := Simulator(), upper, version="unchecked")
        solve(problem, ThriftyWalk(6), callback=lambda _: True, **options)
        for result in (solve(problem, ThriftyWalk(6), **options) for _ in range(2)):
            assert (result.status, result.n_evals, result.n_failed) == ("exhausted", size, 0)
        assert len(simulator.inputs) == n_distinct(simulator) == size
        assert_same_run(result, solve(whole(Simulator(), upper), ThriftyWalk(6)))


def test_failures_keep_their_reasons_and_a_run_in_which_nearly_all_fail_stops():
    def fragile(x, limit):
        return two_wells(x) if x[0] < limit else 1 / 0

    def run(limit):
        return solve(rv.problem(fragile, LOWER, UPPER, n_obj=2, host=True, params=limit, on_error="skip"))

    result = run(0.5)
    failed = np.flatnonzero(result.evaluations.x[:, 0] >= 0.5)
    assert [i for i, _ in result.failures] == failed.tolist() and result.n_failed == len(failed) > 0
    assert np.isnan(result.evaluations.f[failed]).all() and "ZeroDivisionError" in result.failures[0][1]
    with pytest.raises(rv.EvaluationError, match=r"20 of the last 20.*ZeroDivisionError") as caught:
        run(-5.0)
    assert caught.value.result.n_failed == 20


def test_a_run_that_outgrows_its_ledger_keeps_the_latest_evaluations(monkeypatch):
    unlimited = solve(Simulator().problem)
    monkeypatch.setattr("rveaca_jax.host._session.MAX_LEDGER_NUMBERS", 31 * 20)
    with pytest.warns(UserWarning, match="only the latest"):
        result = solve(Simulator().problem)
    np.testing.assert_allclose(result.f, unlimited.f, rtol=1e-6)
    np.testing.assert_array_equal(result.evaluations.f, unlimited.evaluations.f[result.evaluations.ids])
    assert result.n_evals == 60 and 0 < len(result.evaluations.f) <= 20
