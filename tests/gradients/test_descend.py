import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import rveaca_jax as rv
from experiments.gradient_fronts import SHAPES, objectives, scores, true_front, weighted_sums

ADAM = optax.adam(0.05)
pytestmark = pytest.mark.usefixtures("unoptimised")


def in_units(x, params):
    return objectives(x, params[0]) * params[1]


def make(shape, units=(1, 1, 1)):
    return rv.problem(in_units, 0, 1, n_var=200, params=(np.int32(shape), np.float32(units)))


@pytest.mark.parametrize(("name", "ratio"), [("quadratics", 1), ("concave", 0.5), ("inverted", 0.5)])
def test_it_covers_a_front_in_any_units_better_than_weighted_sums(name, ratio):
    shape, units = SHAPES.index(name), np.array([1e-4, 1, 1e5])
    front, result = true_front(shape, 200), rv.gradients.descend(0, make(shape, units), ADAM)
    igd_plus, span = scores(result.f / units, front)
    assert igd_plus <= ratio * scores(jax.jit(weighted_sums)(jax.random.key(0), make(shape), 0.05), front)[0]
    assert span >= 0.95 and result.n_evals == 5500 and result.status == "budget_spent"
    np.testing.assert_allclose(result.f / units, make(shape).evaluate(result.x), atol=1e-5)


def test_pytrees_constraints_failures_and_seeds():
    """On the unit sphere, with the third coordinate at least 0.6, the front is an arc of radius 0.8."""

    def reach(v):
        return v["a"] + jnp.where(v["rest"][1] > 0.4, jnp.nan, 0), v["b"]

    problem = rv.problem(
        reach,
        {"a": 0.0, "b": 0.0, "rest": -1.0},
        {"a": 1.0, "b": 1.0, "rest": 1.0},
        like={"a": 0.0, "b": 0.0, "rest": np.zeros(10)},
        constraints=lambda v: 0.6 - v["rest"][0],
        equalities=lambda v: v["a"] ** 2 + v["b"] ** 2 + v["rest"] @ v["rest"] - 1,
        maximize=True,
    )
    keys = jax.random.split(jax.random.key(0))
    runs = jax.vmap(lambda key: rv.gradients.descend(key, problem, ADAM, size=12, steps=150))(keys)
    assert runs.feasible.all() and (runs.n_failed > 0).all() and (runs.x[0] != runs.x[1]).any()
    np.testing.assert_allclose(np.sum(np.float64(runs.x) ** 2, axis=2), 1, atol=1.01e-4)
    np.testing.assert_allclose(np.linalg.norm(runs.f, axis=2), 0.8, atol=0.01)
    angles = np.sort(np.arctan2(runs.variables["a"], runs.variables["b"]), axis=1)
    assert (np.ptp(angles, axis=1) > 1.45).all() and np.diff(angles).max() < 3 * np.pi / 2 / 11


@pytest.mark.quick
def test_refusals():
    noisy = rv.problem(lambda x, key: x + jax.random.normal(key), [0, 0], [1, 1], stochastic=True)
    for problem, options, message in [
        (make(0), {"size": 3}, "at least 4"),
        (make(0), {"size": 10**6}, "at most"),
        (make(0), {"step": 5}, "did you mean steps"),
        (noisy, {}, "stochastic"),
    ]:
        with pytest.raises(ValueError, match=message):
            rv.gradients.descend(0, problem, ADAM, **options)
