from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import rveaca_jax as rv

ADAM = optax.adam(optax.cosine_decay_schedule(0.05, 150))
N = 12


def wells(x, p):
    """The optimal set is the segment from 0 to (gap, 0, ...). The last variable is an integer."""
    rest = jnp.sum(x[1:-1] ** 2) + jnp.where(x[1] < p["cliff"], jnp.nan, 0)
    return x[0] ** 2 + rest + 1e-3 * x[-1], -((x[0] - p["gap"]) ** 2 + rest)


def floor(x, p):
    return p["floor"] - x[2]


def make(**params):
    params = {"gap": 1.0, "floor": -9.0, "cliff": -9.0} | params
    lower = [-1, -1, -1, 0.25, -1, 0]
    return rv.problem(wells, lower, [2] * 6, constraints=floor, maximize=[1], integer=[5], params=params)


@jax.jit
def as_result(problem, x):
    f, violation = jnp.nan_to_num(problem.evaluate(x)), jnp.maximum(problem.constraints(x)[:, 0], 0)
    mask, violation = jnp.arange(N) < N - 2, jnp.nan_to_num(violation)
    return rv.Result(x, f, mask, violation, jnp.int32(N), jnp.int32(0), 1, {}, labels=problem.labels)


def start(problem):
    x = np.tile([0, 0.7, 1.1, 0.9, 0.8, 0], (N, 1))
    x[:, 0], x[:, -1] = np.linspace(0, 1, N), np.arange(N) % 3
    x[-2:] = np.nan
    return as_result(problem, x.astype(np.float32))


def polish(problem, result=None, optimizer=ADAM, steps=150):
    """The refined live rows, after checking all that `refine` promises."""
    before = start(problem) if result is None else result
    after = rv.gradients.refine(problem, before, optimizer, steps=steps)
    x, f, live = np.asarray(after.x), np.asarray(after.f), np.asarray(before.mask)
    np.testing.assert_array_equal(after.mask, live)
    np.testing.assert_allclose(f, as_result(problem, x).f, atol=1e-5)
    assert (x >= np.asarray(problem.lower)).all() and (x <= np.asarray(problem.upper)).all()
    np.testing.assert_array_equal(x[live, -1], np.asarray(before.x)[live, -1])
    assert (np.asarray(after.violation) <= np.asarray(before.violation))[live].all()
    assert ((f - np.asarray(before.f)) * [1, -1] <= 0)[np.asarray(before.feasible)].all()
    return x[live], after


def test_solutions_reach_the_front_and_stay_spread():
    x, result = polish(make())
    np.testing.assert_allclose(x[:, 1:-1], np.tile([0, 0, 0.25, 0], (N - 2, 1)), atol=0.02)
    assert (np.diff(x[:, 0]) > 0.01).all() and x[0, 0] < 0.25 and x[-1, 0] > 0.7
    assert result.n_evals == N + (N - 2) * 151 and result.n_failed == 0


def test_an_active_constraint_is_approached_from_inside():
    x, _ = polish(make(floor=0.5))
    assert (x[:, 2] >= 0.5).all() and x[:, 2].max() < 0.53 and np.abs(x[:, 1]).max() < 0.05


def test_infeasible_solutions_become_feasible():
    problem = make(floor=1.5)
    assert not start(problem).feasible.any()
    assert polish(problem)[1].feasible.sum() == N - 2


def test_failed_points_are_counted_and_never_returned():
    x, result = polish(make(cliff=0.3))
    assert result.n_failed > 0 and 0.3 <= x[:, 1].min() < 0.32


def test_optimal_solutions_and_a_single_one_get_no_worse():
    problem = make()
    polish(problem, polish(problem)[1])
    x, _ = polish(problem, replace(start(problem), mask=jnp.arange(N) < 1))
    assert np.abs(x[0, 1]) < 0.05


def test_a_result_of_other_params_is_evaluated_afresh():
    problem = make(gap=2.0)
    result = rv.gradients.refine(problem, start(make()), ADAM, steps=150)
    np.testing.assert_allclose(result.f, as_result(problem, result.x).f, atol=1e-5)


def test_a_diverging_optimiser_does_no_harm():
    polish(make(), optimizer=optax.sgd(1e30), steps=3)


def test_a_line_search_works_and_its_trials_are_counted():
    x, result = polish(make(), optimizer=optax.lbfgs(), steps=25)
    assert np.abs(x[:, 1]).max() < 0.05
    assert result.n_evals >= N + (N - 2) * (26 + 25)


def test_batches_and_gradients_with_the_solutions_held_fixed():
    runs = jax.tree.map(lambda leaf: np.stack([leaf, leaf]), start(make()))

    def second_objective(gap):
        result = rv.gradients.refine(make(gap=gap), runs, ADAM, steps=5)
        return result.f[1, 3, 1], result.x

    slope, x = jax.jit(jax.grad(second_objective, has_aux=True))(1.0)
    np.testing.assert_array_equal(x[0], x[1])
    assert x[1, 3, 1] < runs.x[1, 3, 1] and np.isclose(slope, 2 * (x[1, 3, 0] - 1), rtol=1e-5)


def test_refinement_inside_a_run_converges_within_the_budget():
    problem, refiner = rv.problems.get("DTLZ2", 2, 100), rv.gradients.refiner(optax.adam(0.02), every=3)
    result = rv.minimize(0, problem, rv.rvea(pop_size=N), max_evals=4000, refine=refiner)
    assert 4000 - N < result.n_evals <= 4000
    # A random point lies 8 from the front.
    assert rv.indicators.igd_plus(result.f, rv.problems.reference_front("DTLZ2", 2), result.mask) < 0.1


def test_refusals():
    problem, refine = make(), rv.gradients.refine
    result = start(problem)
    for call, message in [
        (lambda: refine(problem, result, optax.adam), "optax optimiser like"),
        (lambda: refine(result, problem, ADAM), "check the order"),
        (lambda: refine(rv.problems.get("DTLZ2"), result, ADAM), "the problem that was solved"),
        (lambda: refine(rv.problems.stack([problem]), result, ADAM), "one problem"),
        (lambda: refine(rv.problem(abs, [0, 0], [1, 1], n_obj=2, host=True), result, ADAM), "on the host"),
        (lambda: refine(problem, result, ADAM, steps=0), "at least 1"),
        (lambda: rv.gradients.refiner(ADAM, evry=2), "did you mean every"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.parametrize(
    "optimizer",
    [
        optax.lookahead(optax.sgd(0.1), 5, 0.5),
        optax.contrib.sophia(0.1),
        optax.contrib.sam(optax.sgd(0.1), optax.sgd(0.1)),
    ],
)
def test_optimisers_that_need_more_are_refused(optimizer):
    with pytest.raises(ValueError, match="needs more than the gradient"):
        rv.gradients.refiner(optimizer)


def test_from_plain_points_log_scaled_variables_move_by_factors_and_stepped_ones_stay():
    def losses(x):
        miss = (jnp.log10(x[0]) + 5) ** 2 + x[1]
        return miss + x[2], miss + 1 - x[2]

    problem = rv.problem(losses, [1e-8, 0, 0], [1, 1, 1], log_scale=[0], step={1: 0.25})
    points = np.array([[1e-7, 0.25, 0.1], [0.1, 0.5, 0.4], [1e-3, 0, 0.6], [1, 1, 0.9]])
    polished = rv.gradients.refine(problem, points, ADAM, steps=150)
    np.testing.assert_allclose(polished.x[:, 0], 1e-5, rtol=0.2)
    assert polished.x[:, 1].tolist() == points[:, 1].tolist() and polished.n_evals == 4 * 151
