"""RVEA-CA-GP in a run. Compiling is the cost, so all cases are one program, chosen by `params`."""

import functools
from dataclasses import replace

import chex
import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pytest

import rveaca_jax as rv
from rveaca_jax.algorithms import Context, Population, Space
from rveaca_jax.algorithms.surrogate._distrust import distrust
from rveaca_jax.algorithms.surrogate._evaluated import Evaluated
from rveaca_jax.algorithms.surrogate._gaussian_process import first_settings, posterior, warped
from rveaca_jax.algorithms.surrogate._surrogate import training_of
from rveaca_jax.algorithms.surrogate._trust_region import confined, trust_region
from rveaca_jax.kernels import compiled

ALGORITHM = rv.algorithms.get("RVEA-CA-GP", pop_size=16, batch_size=4, capacity=64)
BUDGET = 64


def circle(x):
    """The front is a quarter of the unit circle, at rate = 0.01, width = 0.75 and the third metal."""
    radius = 1 + (jnp.log10(x[1]) + 2) ** 2 / 4 + 2 * (x[2] - 0.75) ** 2 + 0.5 * (x[3] != 2)
    return radius * jnp.abs(jnp.stack([jnp.cos(x[0] * jnp.pi / 2), jnp.sin(x[0] * jnp.pi / 2)]))


CASES = {
    "circle": lambda x: (circle(x), -1.0),
    "one point dominates": lambda x: (jnp.full(2, jnp.linalg.norm(circle(x)) + (x[0] - 0.3) ** 2), -1.0),
    "a constant objective": lambda x: (circle(x).at[0].set(7.0), -1.0),
    "all constant": lambda x: (jnp.zeros(2), 0.0),
    "few values": lambda x: (jnp.floor(circle(x)), -1.0),
    "tiny values": lambda x: (circle(x) * 1e-25, -1.0),
    "failing": lambda x: (jnp.where(x[1] > 0.03, jnp.nan, circle(x)), -1.0),
    "penalised": lambda x: (jnp.where(x[1] > 0.03, 1e30, circle(x)), -1.0),
    "mostly failing": lambda x: (jnp.where(x[0] > 0.03, jnp.inf, circle(x)), -1.0),
    "noisy": lambda x: (circle(x) + 0.05 * jnp.sin(1e5 * x[0] + 1e7 * x[1] + jnp.arange(2)), -1.0),
    "constrained": lambda x: (circle(x), 0.6 - x[0]),
    "violation only": lambda x: (circle(x), jnp.maximum(0.6 - x[0], 0)),
    "two pieces": lambda x: (circle(x), jnp.minimum(x[0] - 0.3, 8 * (x[0] - 0.83) ** 2 - 0.002)),
    "hardly feasible": lambda x: (circle(x), (x[0] - 0.8) ** 2 + (jnp.log10(x[1]) + 3) ** 2 / 16 - 0.002),
}
SIGNS = np.array([1, -1], np.float32)


def switched(x, case):
    f, g = jax.lax.switch(case, list(CASES.values()), x)
    return f * SIGNS, jnp.reshape(g, 1)


@functools.cache
def problem_of(case):
    if case != "circle":
        return replace(problem_of("circle"), params=jnp.int32(list(CASES).index(case)))
    kinds = {"log_scale": [1], "step": {2: 0.25}, "categorical": {3: list("abcd")}, "maximize": [1]}
    return rv.problem(switched, [0, 1e-4, 0, 0], [1, 1, 1, 3], n_constraints=1, params=jnp.int32(0), **kinds)


@functools.cache
def solved(case="circle", seed=0, max_evals=BUDGET):
    """The result, and every evaluation while they fit the capacity."""
    snapshots = []
    result = rv.minimize(seed, problem_of(case), ALGORITHM, max_evals=max_evals, callback=snapshots.append)
    return jax.device_get((result, snapshots[-1].state.evaluated.rows))


def igd_plus(result, first_angle=0):
    angles = np.linspace(first_angle, 1, 100) * np.pi / 2
    f = np.asarray(jax.jit(jax.vmap(circle))(result.x))[result.mask]
    return moocore.igd_plus(f, ref=np.column_stack([np.cos(angles), np.sin(angles)]))


@pytest.mark.parametrize("case", CASES)
def test_every_point_is_new_and_in_the_space(case):
    result, rows = solved(case)
    assert result.n_evals == BUDGET == len(np.unique(rows.x, axis=0))
    assert (rows.x >= problem_of(case).lower).all()
    assert (rows.x <= problem_of(case).upper).all()
    assert (rows.x[:, 2:] % [0.25, 1] == 0).all()
    assert result.feasible.any()
    assert all(np.isfinite(leaf).all() for leaf in (result.f, result.info["r2"]))


@pytest.mark.parametrize("case", ["circle", "tiny values", "failing", "penalised", "noisy"])
def test_the_front_is_found(case):
    assert igd_plus(solved(case)[0]) < 0.04  # as many random points give about 0.25


def test_a_single_optimum_is_found():
    assert solved("one point dominates")[0].f[0, 0] < 1.001


def test_the_result_is_the_front_of_all_evaluations():
    result, rows = solved()
    front = rows.x[moocore.is_nondominated(rows.f, keep_weakly=True)]
    assert len(front) > ALGORITHM.pop_size
    np.testing.assert_array_equal(result.x[result.mask], front)
    np.testing.assert_allclose(result.f, problem_of("circle").evaluate(result.x), atol=1e-6)


def test_the_first_sample_is_a_latin_hypercube():
    x = solved()[1].x[:16]
    assert sorted(np.floor(16 * x[:, 0])) == sorted(np.floor(4 * np.log10(x[:, 1]) + 16)) == list(range(16))
    assert np.bincount(x[:, 3].astype(int)).tolist() == [4] * 4


@pytest.mark.parametrize("case", ["failing", "penalised"])
def test_failures_steer_the_search_away(case):
    assert (solved(case)[1].x[16:, 1] > 0.03).mean() < 0.15  # 38% of the space


@pytest.mark.parametrize("case", ["constrained", "violation only"])
def test_a_constraint_is_learned(case):
    results, evaluated = zip(*(solved(case, seed) for seed in range(4)), strict=True)
    assert np.mean([rows.x[16:, 0] >= 0.6 for rows in evaluated]) > 0.6  # 40% of the space
    assert max(igd_plus(result, 0.6) for result in results) < 0.02


def test_a_piece_of_front_that_the_first_sample_missed_is_found():
    in_piece = [solved("two pieces", seed)[1] for seed in range(5)]
    missed = [found for rows in in_piece if not (found := rows.feasible & (rows.x[:, 0] > 0.5))[:16].any()]
    assert len(missed) >= 2
    assert np.mean([found.any() for found in missed]) > 0.5


def test_models_that_are_right_only_on_the_best_rows_are_distrusted():
    x = np.random.default_rng(0).random((64, 2), np.float32)
    smooth = np.column_stack([x[:, 0], 1 - x[:, 0]]) + x[:, 1:]
    rough = smooth + (x[:, 1:] > 0.6) * np.random.default_rng(1).random((64, 2), np.float32)

    @compiled
    def share(f, n_free):
        rows = Population(x, f, jnp.zeros(64), jnp.ones(64, bool))
        data, _ = training_of(rows, jnp.int32(64), Space(jnp.zeros(2), jnp.ones(2)))
        model = posterior(first_settings(3, 2, jnp.float32(2)), data)
        exact = jnp.where(x[:, 1] < 0.6, warped(data.values, model.knee[:, None]), model.left_out)
        rows, best = replace(rows, f=data.values[:2].T), np.argsort(x[:, 1])[:16]
        return distrust(replace(model, left_out=exact), data, rows, best, jnp.ones(16, bool), n_free)

    assert share(smooth, 2) == 0
    assert share(rough, 2) > 0.5
    assert share(rough, 30) == 0  # 64 rows say little about so many variables


def test_a_scan_over_step_equals_minimize():
    start = rv.init(0, problem_of("circle"), ALGORITHM, max_evals=BUDGET)
    run = compiled(lambda run: jax.lax.scan(lambda run, _: (rv.step(run), None), run, length=20)[0])(start)
    np.testing.assert_array_equal(rv.result(run).x, solved()[0].x)


def test_a_small_feasible_region_is_found():
    feasible = solved("hardly feasible")[1].violation <= 0  # 0.6% of the space
    assert not feasible[:16].any()
    assert feasible.sum() > 15


def test_the_model_is_a_differentiable_function_in_the_users_units():
    result, _ = solved("constrained")
    model, x = result.info["model"], np.array([0.7, 0.012, 0.75, 2], np.float32)

    @compiled
    def both(model):
        true = jax.jacobian(lambda x: circle(x) * SIGNS)(x), circle(x) * SIGNS, 0.6 - x[:1]
        return (jax.jacrev(model)(x), model(x), model.constraints(x)), true, model.shifted(np.ones(2))(x)

    predicted, true, shifted = both(model)
    np.testing.assert_allclose(predicted[0][:, 0], true[0][:, 0], atol=0.1)
    chex.assert_trees_all_close(predicted[1:], true[1:], atol=0.02)
    np.testing.assert_allclose(shifted, predicted[1] + 1, atol=1e-6)
    with pytest.raises(ValueError, match=r"shape \(\.\.\., 4\)"):
        model(x[:3])


def test_leave_one_out_tells_a_good_model_from_a_poor_one():
    assert (solved()[0].info["r2"] > 0.8).all()
    assert solved("constrained")[0].info["constraint_r2"] > 0.99
    assert (started_from(np.random.default_rng(0).permutation(solved()[1].f)).info["r2"] < 0.3).all()


def started_from(f):
    rows = solved()[1]
    return rv.result(
        rv.init(0, problem_of("circle"), ALGORITHM, max_evals=4, initial=(rows.x, f * SIGNS, rows.g))
    )


def test_all_starting_rows_train_the_model():
    first, rows = solved()
    result = jax.device_get(started_from(rows.f))
    np.testing.assert_array_equal(result.x[result.mask], first.x[first.mask])
    np.testing.assert_allclose(
        compiled(lambda model: model(rows.x))(result.info["model"]), rows.f * SIGNS, atol=0.2
    )


def test_the_key_decides_and_a_run_goes_on_from_its_checkpoint(tmp_path):
    first, _ = solved()
    for budget in (32, BUDGET):
        again = rv.minimize(0, problem_of("circle"), ALGORITHM, max_evals=budget, checkpoint=tmp_path / "run")
    chex.assert_trees_all_equal(first, jax.device_get(again))
    assert not np.array_equal(first.x, solved(seed=1)[0].x)


def test_beyond_the_capacity_nothing_is_compiled_and_the_front_improves():
    small, _ = solved()
    with jax.no_tracing():
        large, _ = solved(max_evals=160)
    assert igd_plus(large) < 0.7 * igd_plus(small)


def test_many_starting_rows_keep_their_front_and_all_stay_seen():
    rng, space = np.random.default_rng(0), Space(jnp.zeros(2), jnp.ones(2))
    x, live = rng.random((300, 2), np.float32), np.arange(300) % 7 > 0

    @compiled
    def taken_in(junk):
        f, violation = jnp.where(live[:, None], x, junk), jnp.where(live, 0, junk)
        rows = Population(jnp.asarray(x), f, violation, jnp.asarray(live))
        evaluated = Evaluated.of(rows, space, 64)
        return evaluated.rows, evaluated.front.mask, evaluated.seen.is_new(space, jnp.vstack([x, x / 2]))

    rows, front, new = jax.device_get(taken_in(0.0))
    np.testing.assert_array_equal(rows.x[front], moocore.filter_dominated(x[live]))
    np.testing.assert_array_equal(rows.x[-8:], x[-8:])
    np.testing.assert_array_equal(rows.x[:16], x[:16])
    assert new.tolist() == [False] * 300 + [True] * 300
    for junk in (np.nan, -1e30):
        chex.assert_trees_all_equal(jax.device_get(taken_in(junk)), (rows, front, new))


def test_runs_can_be_mapped_over_seeds_in_float64():
    with jax.enable_x64():
        problem = rv.problem(lambda x: jnp.stack([x[0], 1 - x[0] + (x[1] - 0.3) ** 2]), [0, 0], [1, 1])
        keys = jax.random.split(jax.random.key(0), 2)
        runs = compiled(jax.vmap(lambda key: rv.minimize(key, problem, ALGORITHM, max_evals=40)))(keys)
        assert runs.f.dtype == np.float64
        for run in (jax.device_get(runs).run(i) for i in range(2)):
            assert np.sum(np.abs(run.x[run.mask, 1] - 0.3) < 0.02) > 12  # of 24 proposals; 1 by chance
            assert run.info["r2"].min() > 0.99
        with pytest.raises(ValueError, match="batch of runs"):
            runs.info["model"](np.zeros(2))


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"permutation": 5, "n_obj": 2}, "permutations"),
        ({"lower": 0, "upper": 1, "n_var": 101, "n_obj": 2}, "more than 100 variables"),
        ({"lower": [0], "upper": [1], "n_obj": 2, "n_constraints": 99}, "more than 100 objectives and"),
    ],
)
def test_what_it_cannot_handle_is_refused_by_name(arguments, named):
    with pytest.raises(ValueError, match=f"RVEA-CA-GP does not handle {named}"):
        rv.AskTell(0, rv.problem(None, **arguments), ALGORITHM, max_evals=100)


@pytest.mark.parametrize("setting", [{"pop_size": 1}, {"batch_size": 0}, {"capacity": 5000}])
def test_bad_settings_are_refused(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        rv.algorithms.get("RVEA-CA-GP", **setting)


def test_budgets_are_checked_by_the_batch_size(recwarn):
    problem = problem_of("circle")
    with pytest.raises(ValueError, match="at least 20"):
        rv.init(0, problem, ALGORITHM, max_evals=19)
    rv.init(0, problem, ALGORITHM, max_evals=20)
    assert not recwarn
    with pytest.warns(UserWarning, match="3 evaluations unspent.*divides 7"):
        rv.init(0, problem, ALGORITHM, max_evals=23)


def test_a_handful_of_generations_points_here_unless_traced(recwarn):
    problem = rv.problems.get("DTLZ2", n_obj=3)
    rv.minimize(0, problem, rv.rvea(10), max_evals=70)
    jax.eval_shape(lambda: rv.init(0, problem, rv.rvea(10), max_evals=30))
    assert not recwarn
    with pytest.warns(UserWarning, match="only 5 generations of 10.*rvea_ca_gp") as caught:
        rv.minimize(0, problem, rv.rvea(10), max_evals=60)
    assert caught[0].filename == __file__


def test_the_context_applies_the_repair():
    problem = rv.problem(None, [0, 0], [1, 1], n_obj=2, repair=lambda x: x / x.sum())
    x = Context.of(problem, 0, 1).admissible(jax.random.key(0), jnp.array([[0.1, 0.3]]))
    np.testing.assert_allclose(x, [[0.25, 0.75]], rtol=1e-6)


def test_the_trust_region_draws_far_points_in_and_leaves_labels_alone():
    space = rv.Space(jnp.zeros(3), jnp.array([10.0, 10, 4]), *[jnp.array([False, False, True])] * 2)
    best, x = jnp.array([[4.0, 5, 0], [6, 5, 1]]), jnp.array([[5.0, 10, 4], [5.5, 5, 3]])
    np.testing.assert_allclose(jax.jit(confined)(x, best, space), [[5, 5.8, 4], [5.5, 5, 3]], rtol=1e-6)


def test_the_trust_region_ends_once_there_are_many_rows_however_unsure_the_models():
    rng, space = np.random.default_rng(0), Space(jnp.zeros(10), jnp.ones(10))
    x, noise, sample = (rng.random(shape, np.float32) for shape in ((192, 10), (192, 2), (64, 10)))

    @compiled
    def corner_moves(n_rows):
        data, _ = training_of(Population(x, noise, jnp.zeros(192), jnp.arange(192) < n_rows), n_rows, space)
        model = posterior(first_settings(3, 10, jnp.float32(10)), data)
        region = trust_region(jax.random.key(0), model, data, 2, sample, x[:16], space)
        return (region(jnp.ones((1, 10))) < 1).any()

    assert corner_moves(jnp.int32(80))
    assert not corner_moves(jnp.int32(160))
