"""`minimize_many`, and what a run needs of the hardware."""

import os
import re
import subprocess
import sys
from pathlib import Path

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import rveaca_jax as rv
from tests.run.toys import WALK, WELLS

ALGORITHM = rv.rvea(15)
PROBLEMS = [rv.problems.get(name, n_obj=3) for name in ("MaF1", "MaF7")]


def test_every_run_equals_minimize_on_the_unpadded_problem():
    finished = []
    runs = rv.minimize_many(
        [4, 9, 2], PROBLEMS, ALGORITHM, max_evals=600, workers=2, progress=finished.append
    )
    assert runs.f.shape == (2, 3, 15, 3)
    assert sum(finished) == 6
    alone = rv.minimize(jax.random.key(9), PROBLEMS[0], ALGORITHM, max_evals=600)
    np.testing.assert_array_equal(runs.f[0, 1], alone.f)
    np.testing.assert_array_equal(runs.x[0, 1], np.pad(alone.x, ((0, 0), (0, 10))))
    keys = jax.vmap(jax.random.key)(jnp.array([4, 9, 2]))
    chex.assert_trees_all_equal(runs, rv.minimize_many(keys, PROBLEMS, ALGORITHM, max_evals=600, workers=1))


def test_worker_threads_keep_the_callers_precision(x64):
    runs = rv.minimize_many(range(2), rv.problems.get("MaF1", n_obj=3), ALGORITHM, max_evals=60, workers=2)
    assert (runs.f.shape, runs.f.dtype) == ((2, 15, 3), np.float64)


def test_ctrl_c_ends_a_batch_of_host_runs():
    calls = []

    def interrupted(x):
        calls.append(x)
        if len(calls) == 40:
            raise KeyboardInterrupt
        return [x[0], 1 - x[0], x[1]]

    problem = rv.problem(interrupted, [0, 0], [1, 1], n_obj=3, host=True)
    with pytest.raises(KeyboardInterrupt), pytest.warns(UserWarning, match="Interrupted"):
        rv.minimize_many(range(3), problem, ALGORITHM, max_evals=90)
    assert len(calls) == 40


@pytest.mark.parametrize(
    ("keys", "options", "message"),
    [
        (8, {}, "one key or seed for each run"),
        (jax.random.key(0), {}, "one key or seed for each run"),
        ([], {}, "one key or seed for each run"),
        (range(10**9), {}, "at most 100,000 runs"),
        ([0], {"workers": 0}, "workers must be at least 1"),
        ([0], {"max_evals": 20}, "raise it to at least 30"),
    ],
)
def test_bad_input(keys, options, message):
    with pytest.raises(ValueError, match=message):
        rv.minimize_many(keys, PROBLEMS[0], ALGORITHM, **{"max_evals": 600} | options)


def test_sharded_over_three_devices():
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "3"}
    subprocess.run([sys.executable, Path(__file__).with_name("sharded.py")], env=environment, check=True)


def test_new_seeds_bounds_budgets_and_alphas_compile_nothing():
    def objectives(x):
        return jnp.stack([x[0], 1 - x[0] + x[1]])

    def solve(seed, upper, alpha, budget):
        problem = rv.problem(objectives, [0, 0], [upper, 1])
        return rv.minimize(seed, problem, rv.rvea_ca(12, alpha=alpha), max_evals=budget)

    compilations = []

    def listen(event, seconds, **details):
        compilations.extend([event] * event.endswith("backend_compile_duration"))

    jax.monitoring.register_event_duration_secs_listener(listen)
    solve(0, 1, 2, 240)
    assert compilations
    compilations.clear()
    result = solve(1, 3.0, 0.5, 480)
    assert compilations == []
    assert result.x[:, 0].max() > 2


@pytest.mark.parametrize("name", ["RVEA-CA", "RVEA-CA+"])
def test_a_run_lowers_for_cuda_and_tpu_without_host_callbacks(name):
    def run(key_data):
        key = jax.random.wrap_key_data(key_data)
        return rv.minimize(key, PROBLEMS[1], rv.algorithms.get(name, pop_size=20), max_evals=2_000).f

    exported = jax.export.export(jax.jit(run), platforms=["cuda", "tpu"])(np.zeros(2, np.uint32))
    module = exported.mlir_module()
    assert exported.out_avals[0].shape == (20, 3)
    assert "stablehlo.while" in module
    assert not re.findall(r"custom_call @(?!mhlo\.asin)\S+", module)  # a callback would be one
    assert "xla_cpu" not in module


def test_many_runs_use_the_programs_of_a_single_one():
    compilations = []

    def listen(event, seconds, fun_name="", **details):
        compilations.extend([fun_name] * event.endswith("backend_compile_duration"))

    jax.monitoring.register_event_duration_secs_listener(listen)
    rv.minimize(0, WELLS, WALK, max_evals=60)
    assert any("tell" in name for name in compilations)
    compilations.clear()
    rv.minimize_many(range(3), WELLS, WALK, max_evals=60, workers=2)
    assert not [name for name in compilations if re.search("ask|tell|evaluate|start|advance|finish", name)]
