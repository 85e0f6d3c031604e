import math
from concurrent.futures import Executor

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Binary, Choice, Integer, Real
from pymoo.problems import get_problem

import rveaca_jax as rv
from tests.run.toys import WALK, two_wells

X = np.array([[0.0, 1.0], [0.5, 0.25], [1.0, 0.0]])


@pytest.mark.parametrize("host", [False, True])
@pytest.mark.parametrize(
    ("fn", "batched"),
    [
        (lambda x: (x[0], 2 * x[1]), False),
        (lambda x: [x[:1], 2 * x[1]], False),
        (lambda x: x * np.array([1, 2]), False),
        (lambda x: x * np.array([[1, 2]]), True),
        (lambda x: (x[:, 0], 2 * x[:, 1]), True),
        (lambda x: [[row[0], 2 * row[1]] for row in x], True),
    ],
)
def test_the_forms_that_a_function_may_return(fn, batched, host):
    problem = rv.problem(fn, [0, 0], 1, n_obj=2, host=host, batched=batched)
    np.testing.assert_array_equal(problem.evaluate(X), X * [1, 2])


def test_constraints_and_equalities():
    options = {"constraints": [lambda x: x[0] - 0.5, lambda x: -x], "equalities": lambda x: x[1] - 0.25}
    g = np.column_stack([X[:, 0] - 0.5, -X, np.abs(X[:, 1] - 0.25) - 1e-4])
    np.testing.assert_allclose(rv.problem(two_wells, [0, 0], 1, **options).constraints(X), g, rtol=1e-6)
    on_host = rv.problem(two_wells, [0, 0], 1, host=True, n_obj=2, equality_tolerance=0.25, **options)
    np.testing.assert_allclose(on_host.constraints(X), [[0, 0.5], [0, -0.25], [0.5, 0]])


@pytest.mark.parametrize("host", [False, True])
def test_one_call_may_give_objectives_and_constraints(host):
    problem = rv.problem(
        lambda x, p: (x, [x[0] - p]), [0, 0], 1, params=0.5, n_obj=2, n_constraints=1, host=host
    )
    np.testing.assert_array_equal(problem.constraints(X), X[:, :1] - 0.5)


@pytest.mark.filterwarnings("ignore:The bounds")
@given(st.floats(-1e6, 1e6), st.floats(1, 1e6))
def test_float32_bounds_lie_just_inside_the_users(lower, span):
    problem = rv.problem(None, [lower], [lower + span], n_obj=2)
    low, high = np.asarray(problem.lower)[0], np.asarray(problem.upper)[0]
    assert float(np.nextafter(low, np.float32(-np.inf))) < lower <= float(low)
    assert float(high) <= lower + span < float(np.nextafter(high, np.float32(np.inf)))


def test_integer_and_categorical_variables_reach_the_function_whole():
    problem = rv.problem(
        lambda x: (x[0] + x[2], jnp.array([5.0, 1.0, 3.0])[x[1].astype(int)] - x[0]),
        [0.5, None, 0],
        [4.5, None, 1],
        variable_names=["teeth", "alloy", "gap"],
        integer=["teeth"],
        categorical={"alloy": ["steel", "brass", "tin"]},
    )
    result = rv.minimize(0, problem, rv.rvea(8), max_evals=400, keep_evaluations=True)
    tried = result.evaluations.to_frame()
    assert set(tried["teeth"]) == {1, 2, 3, 4} and set(tried["alloy"]) == {"steel", "brass", "tin"}
    assert not (result.evaluations.x[:, :2] % 1).any()
    assert result.to_frame().loc[rv.choose(result, weights=[0, 1])].tolist()[:2] == [4, "brass"]


def test_pytree_variables_with_bounds_per_leaf():
    def losses(net):
        return net["layer"]["w"].sum(), net["layer"]["b"].sum() - net["gain"]

    like = {"layer": {"w": np.zeros((2, 3)), "b": np.zeros(2)}, "gain": 0.0}
    problem = rv.problem(
        losses, {"layer": -1, "gain": 5}, {"layer": {"w": 1, "b": [2, 3]}, "gain": 6}, like=like
    )
    assert problem.lower.tolist() == [5] + [-1] * 8 and problem.upper.tolist() == [6, 2, 3] + [1] * 6
    result = rv.minimize(0, problem, WALK, max_evals=60)
    np.testing.assert_allclose(np.transpose(jax.vmap(losses)(result.variables)), result.f, atol=1e-5)
    assert result.to_frame()["layer.w[1,2]"].tolist() == result.variables["layer"]["w"][:, 1, 2].tolist()


def test_shapes_can_come_from_the_bounds():
    matrix = rv.problem(lambda m: m.sum(axis=1), np.zeros((2, 3)), 9)
    assert matrix.evaluate([[1, 2, 3, 4, 5, 6]]).tolist() == [[6, 15]]
    layers = rv.problem(lambda p: (p[0].sum(), p[1].sum()), [np.zeros(2), np.zeros(2)], 9)
    assert layers.evaluate([[1, 2, 3, 4]]).tolist() == [[3, 7]]
    assert rv.problem(two_wells, 0, 1, n_var=4).n_var == 4


def test_a_pymoo_problem_is_taken_as_it_is():
    theirs = get_problem("bnh")
    ours = rv.problem(theirs)
    f, g = theirs.evaluate(X)
    np.testing.assert_allclose(ours.evaluate(X), f, rtol=1e-6)
    np.testing.assert_allclose(ours.constraints(X), g, rtol=1e-6)
    result = rv.minimize(0, ours, WALK, max_evals=60)
    assert (theirs.evaluate(np.asarray(result.x, float))[1] <= 0).all() and result.feasible.any()
    assert rv.problem(get_problem("zdt1")).evaluate(np.zeros((3, 30))).tolist() == [[0, 1]] * 3


def test_a_pymoo_problem_with_mixed_variables_and_an_equality():
    class Mixed(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"] = [x["r"] + len(x["c"]), len(range(x["i"])) + (x["b"] is True)]
            out["H"] = [x["r"] - 1]

    variables = {
        "r": Real(bounds=(0, 2)),
        "i": Integer(bounds=(1, 5)),
        "b": Binary(),
        "c": Choice(options=["a", "bcd"]),
    }
    problem = rv.problem(Mixed(vars=variables, n_obj=2, n_eq_constr=1), equality_tolerance=0.25)
    x = [[0.5, 4, 1, 1], [1, 2, 0, 0]]
    assert problem.evaluate(x).tolist() == [[3.5, 5], [2, 2]]
    assert problem.constraints(x).tolist() == [[0.25], [-0.25]]
    assert problem.space.integer.tolist() == [False, True, True, True]


def overwrite(x):
    x[0] = 0
    return x


@pytest.mark.parametrize(
    "fn", [lambda x: np.sin(x), lambda x: [math.sin(x[0]), 1], lambda x: x if x[0] > 0 else -x, overwrite]
)
def test_untraceable_code_is_pointed_to_the_host(fn):
    with pytest.raises(ValueError, match="host=True"):
        rv.problem(fn, [0, 0], [1, 1])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"lower": [0, 2]}, "x2 are 2.0 and 1.0, but lower must not exceed upper"),
        ({"upper": [1, np.inf]}, "must be finite"),
        ({"upper": [1, 1e39]}, "float64"),
        ({"lower": [0, 1 - 1e-10]}, "float64"),
        ({"upper": [1, 1e9], "integer": True}, "float64"),
        ({"upper": [1, 1, 1]}, r"shape \(2,\) and upper \(3,\)"),
        ({"lower": 0, "upper": 1}, "n_var"),
        ({"lower": [], "upper": []}, "at least 1"),
        ({"lower": "low"}, "must be numbers"),
        ({"lower": {"a": 0}, "upper": {"b": 1}}, "structure"),
        ({"lower": [0.2, 0], "upper": [0.8, 1], "integer": 0}, "no whole number"),
        ({"integer": [2]}, "at most 1"),
        ({"maximize": [True]}, "1 flags for 2"),
        ({"maximize": "cots", "objective_names": ["cost", "mass"]}, "did you mean cost"),
        ({"maximise": True}, "did you mean maximize"),
        ({"objective_names": ["a", "b", "c"]}, "3 names for 2"),
        ({"variable_names": ["a", "a"]}, "twice"),
        ({"categorical": {0: []}}, "list of labels"),
        ({"fn": lambda x: x.sum()}, "at least 2"),
        ({"fn": lambda x: x[None]}, "batched=True"),
        ({"fn": lambda x: x.T, "batched": True}, "returned the shape"),
        ({"fn": lambda x: None}, "real numbers"),
        ({"constraints": lambda x: x[0] < 1}, "<= 0 when met"),
        ({"n_obj": 3}, "n_obj is 3"),
        ({"host": True}, "needs n_obj"),
        ({"params": "steel"}, "arrays and numbers"),
        ({"log_scale": [0]}, "x1 are 0.0 and 1.0, but log_scale needs them above 0"),
        ({"step": {"x3": 1}}, "Unknown name in step"),
        ({"step": [0.5]}, "1 entries for 2"),
        ({"step": -1}, "positive number"),
        ({"step": 2}, "less than one step apart"),
        ({"step": 1e-9}, "cannot tell its steps apart"),
        ({"step": 0.5, "integer": True}, "whole step"),
        ({"step": 1, "categorical": {0: ["a", "b"]}}, "no order"),
        ({"permutation": 3}, "leave out the bounds"),
        ({"permutation": 2, "step": 1}, "does not go with step"),
        ({"permutation": True}, "number of things to order"),
        ({"repair": lambda x: x[0]}, "repair must return a point"),
        ({"workers": 2}, "workers .* needs host=True"),
        ({"on_error": "skip"}, "on_error .* needs host=True"),
        ({"on_error": "ignore"}, "choose from raise, skip"),
        ({"host": True, "workers": 0}, "at least 1"),
        ({"host": True, "timeout": 0}, "above 0"),
        ({"host": True, "executor": 4}, "pass workers="),
        ({"host": True, "executor": Executor(), "timeout": 5}, "cannot end a call"),
        ({"host": True, "executor": Executor(), "workers": 2}, "not both"),
    ],
)
def test_bad_definitions_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        rv.problem(**{"fn": two_wells, "lower": [0, 0], "upper": [1, 1]} | change)


def test_a_host_function_with_the_wrong_count_is_named_at_its_first_call():
    with pytest.raises(ValueError, match="n_obj is 3, but the function returned 2"):
        rv.problem(two_wells, [0, 0], 1, n_obj=3, host=True).evaluate(X)


def test_equalities_keep_their_signs_and_a_version_is_text():
    limits = {"constraints": lambda x: x[0] - 1, "equalities": lambda x: x - 0.5, "equality_tolerance": 0.125}
    problem = rv.problem(lambda x: x, [0, 0], [1, 1], version=2, **limits)
    _, g, h = problem.signed([[0.25, 1]])
    assert (g.tolist(), h.tolist(), problem.n_equalities) == ([[-0.75]], [[-0.25, 0.5]], 2)
    assert problem.constraints([[0.25, 1]]).tolist() == [[-0.75, 0.125, 0.375]]
    assert problem.version == "2"
    with pytest.raises(ValueError, match="version must be text"):
        rv.problem(lambda x: x, [0, 0], [1, 1], version=["a"])


@pytest.mark.parametrize("params", [np.array(3_000_000_000), 3_000_000_000])
def test_params_too_wide_for_int32_keep_their_value(params):
    problem = rv.problem(lambda x, p: x * p, [0, 0], [1, 1], params=params)
    assert problem.evaluate([[1, 0]]).tolist() == [[3e9, 0]]
