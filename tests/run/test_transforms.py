import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import rveaca_jax as rv
from tests.run.toys import LOWER, UPPER, WALK, WELLS, Simulator, two_wells


def test_a_whole_run_is_one_program_with_a_traced_budget_and_no_callback():
    run = jax.jit(lambda key, budget: rv.minimize(key, WELLS, WALK, max_evals=budget))
    assert "callback" not in str(jax.make_jaxpr(run)(jax.random.key(0), 120))
    inside, outside = run(jax.random.key(0), 120), rv.minimize(0, WELLS, WALK, max_evals=120)
    chex.assert_trees_all_close(inside, outside, atol=1e-6)


def test_vmap_over_keys_and_bounds_gives_the_single_runs():
    def run(key, top):
        return rv.minimize(key, rv.problem(two_wells, LOWER, [2.0, top]), WALK, max_evals=60)

    keys, tops = jax.random.split(jax.random.key(0)), np.array([-0.5, 1.0], np.float32)
    runs = jax.vmap(run)(keys, tops)
    for i in range(2):
        np.testing.assert_allclose(runs.run(i).x, run(keys[i], tops[i]).x, atol=1e-6)


@pytest.mark.parametrize("through", ["params", "closure"])
def test_the_gradient_of_the_front_matches_its_closed_form(through):
    """On the front, min (0.4 f1 + 0.6 f2) = 0.24 gap², so its derivative is 0.48 gap."""

    def compromise(gap):
        if through == "params":
            problem = rv.problem(two_wells, LOWER, UPPER, params=gap)
        else:
            problem = rv.problem(lambda x: two_wells(x, gap), LOWER, UPPER)
        return (rv.minimize(0, problem, WALK, max_evals=30_000).f @ jnp.array([0.4, 0.6])).min()

    value, slope = jax.value_and_grad(compromise)(1.5)
    np.testing.assert_allclose([value, slope], [0.24 * 1.5**2, 0.48 * 1.5], rtol=0.02)


def test_gradients_keep_the_users_signs_hold_solutions_fixed_and_ignore_failed_points():
    def objectives(x, p):
        return jnp.sqrt(x[0] - 0.5) * p["a"], p["a"] ** 2 * x[1] + p["n"]

    def solve(a):
        problem = rv.problem(objectives, LOWER, UPPER, params={"a": a, "n": 3}, maximize=[1])
        result = rv.minimize(0, problem, WALK, max_evals=12)
        return (result.f, result.x), result

    with pytest.warns(UserWarning, match="rv.gradients.optimum"):
        (df, dx), result = jax.jit(jax.jacrev(solve, has_aux=True))(2.0)
    assert not result.mask.all() and not dx.any()
    np.testing.assert_allclose(
        df, np.stack([np.sqrt(result.x[:, 0] - 0.5), 4 * result.x[:, 1]], 1), rtol=1e-5
    )


@pytest.mark.parametrize("through", ["objective", "constraint", "bound"])
def test_differentiating_the_variables_warns_once_and_correct_uses_are_quiet(through, recwarn):
    def solve(p):
        gap, limit, top = (p if through == part else 1.0 for part in ("objective", "constraint", "bound"))
        problem = rv.problem(
            lambda x: two_wells(x, gap), LOWER, [2.0, top], constraints=lambda x: x[0] - limit
        )
        return rv.minimize(0, problem, WALK, max_evals=12)

    def correct(p):
        result = solve(p)
        return result.f.min() + p * jax.lax.stop_gradient(result.x).sum(), result

    def n_warnings(function):
        recwarn.clear()
        jax.eval_shape(function, 1.0)
        return sum("rv.gradients.optimum" in str(warning.message) for warning in recwarn)

    assert n_warnings(jax.grad(jax.jit(correct), has_aux=True)) == 0
    assert n_warnings(jax.grad(lambda p: (solve(p).x ** 2).sum())) == 1


def test_a_host_problem_runs_under_jit_with_no_extra_calls():
    simulator = Simulator()
    result = jax.jit(lambda: rv.minimize(0, simulator.problem, WALK, max_evals=30))()
    assert result.n_evals == len(simulator.inputs) == 30


def test_options_that_need_python_are_refused_under_jit():
    with pytest.raises(ValueError, match="time_limit needs Python"):
        jax.jit(lambda: rv.minimize(0, WELLS, WALK, max_evals=60, time_limit=1))()
    with pytest.raises(ValueError, match="cannot be traced"):
        jax.jit(lambda budget: rv.minimize(0, WELLS, WALK, max_evals=budget, record=len))(60)


def test_float64_with_every_option(x64):
    options = {"record": lambda s: s.f[0], "keep_evaluations": True, "patience": 50, "initial": [[0.1, 0.1]]}
    for problem in rv.problem(two_wells, LOWER, UPPER), Simulator().problem:
        result = rv.minimize(0, problem, WALK, max_evals=60, **options)
        assert result.f.dtype == np.float64 and result.evaluations.x[0].tolist() == [0.1, 0.1]
