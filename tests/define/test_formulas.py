"""Input formulas: no point that breaks one is evaluated. The oracle is the formula itself, in float64."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import rveaca_jax as rv
from tests.run.toys import WALK

PRICES = [3.0, 9.0, 1.0, 5.0]
LIMITS = {
    "mixture": (
        {"lower": [0] * 6, "upper": 0.5, "step": 0.05},
        lambda x: x[0] + x[1] - 0.32,
        lambda x: x.sum() - 1,
    ),
    "can": (
        {"lower": [1, 0.5, 0], "upper": [10, 5, 300]},
        None,
        lambda x: (x[0] ** 2 * x[1] - 50, 2 * x[0] * (x[0] + x[1]) - x[2]),
    ),
    "shell": ({"lower": [-1] * 5, "upper": 1}, lambda x: (x @ x - 0.2501, 0.25 - x @ x), None),
    "float32": (
        {"lower": [0] * 4, "upper": 1},
        None,
        lambda x: np.float32(x) @ np.float32(x) - np.float32(1),
    ),
    "chain": ({"lower": [0] * 12, "upper": 1}, lambda x: x[:-1] + 0.001 - x[1:], None),
    "coins": (
        {"lower": [0] * 3, "upper": 30, "integer": True},
        None,
        lambda x: x @ np.array([3, 5, 7]) - 100,
    ),
    "order": ({"permutation": 6}, lambda x: (x[0] - x[1], x[5] - 2), None),
    "few parts": ({"lower": [0] * 6, "upper": 1}, lambda x: (x > 0).sum() - 3, lambda x: x.sum() - 1),
    "kinds": (
        {"lower": [0, 1, 1e-3], "upper": [3, 20, 10], "categorical": [0], "integer": [1], "log_scale": [2]},
        lambda x: x[1] - 11.99,
        lambda x: x.__array_namespace__().asarray(PRICES)[x[0].astype(int)] * x[1] * x[2] - 6,
    ),
}


def two_ends(x):
    return x[0], x[1] - x[0]


def paid_points(problem, max_evals=60):
    result = rv.minimize(0, problem, WALK, max_evals=max_evals, keep_evaluations=True)
    assert result.n_evals == max_evals and result.n_failed == 0
    return np.asarray(result.evaluations.x, float)


def assert_met(x, g, h):
    assert g is None or max(np.max(g(row)) for row in x) <= 0
    assert h is None or max(np.max(np.abs(h(row))) for row in x) <= 1e-4


@pytest.mark.parametrize("name", LIMITS)
def test_python_formulas_are_met_by_many_different_points(name):
    space, g, h = LIMITS[name]
    problem = rv.problem(two_ends, input_constraints=g, input_equalities=h, n_obj=2, host=True, **space)
    lower, upper = np.asarray(problem.lower), np.asarray(problem.upper)
    start = (
        np.random.default_rng(0)
        .uniform(lower, upper, (20, len(lower)))
        .round(2 * (name in ("can", "shell", "chain", "float32")))
    )
    x = problem.model.exact(problem.model.repaired(np.clip(start, lower, upper), None))
    assert_met(x, g, h)
    assert problem.allows(x).all() and len(np.unique(x, axis=0)) >= 8


@pytest.mark.parametrize(
    ("name", "host"),
    [pytest.param("mixture", True, marks=pytest.mark.quick), ("can", False), ("kinds", False)],
)
def test_no_evaluated_point_breaks_a_formula(name, host):
    space, g, h = LIMITS[name]
    x = paid_points(
        rv.problem(two_ends, input_constraints=g, input_equalities=h, n_obj=2, host=host, **space)
    )
    assert_met(x, g, h)
    assert len(np.unique(x, axis=0)) >= 20


def test_formulas_follow_mapped_params():
    problem = rv.problem(
        lambda x, total: x, [0, 0], [1, 1], params=1.0, input_equalities=lambda x, total: x.sum() - total
    )

    def solve(total):
        return rv.minimize(0, dataclasses.replace(problem, params=total), WALK, max_evals=60).x

    sums = jax.vmap(solve)(jnp.array([0.5, 1.5])).sum(axis=2)
    np.testing.assert_allclose(sums, np.broadcast_to([[0.5], [1.5]], sums.shape), atol=1e-4)


def test_a_repair_that_rounding_would_undo_holds():
    x = paid_points(
        rv.problem(two_ends, [5] * 3, 100, step=5, repair=lambda x: 100 * x / x.sum(), n_obj=2, host=True)
    )
    assert (x.sum(axis=1) == 100).all() and (x % 5 == 0).all()
    with pytest.warns(UserWarning, match="undoes the repair"):
        rv.problem(None, [5] * 2, 100, step=5, repair=lambda x: 101 * x / x.sum(), n_obj=2)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (lambda x: (x[0] - 0.2, 0.5 - x[0]), "No point was found"),
        (lambda x: x[0] < 0.5, "<= 0 when met"),
        (lambda x: np.nan, "returned no numbers"),
    ],
)
def test_formulas_that_cannot_be_met_are_refused_at_once(formula, message):
    with pytest.raises(ValueError, match=message):
        rv.problem(None, [0, 0], [1, 1], n_obj=2, input_constraints=formula)
