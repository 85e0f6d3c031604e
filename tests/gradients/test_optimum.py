"""Derivatives against closed forms, and against SciPy in float64 with central differences."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import minimize

import rveaca_jax as rv

pytestmark = pytest.mark.usefixtures("unoptimised")


def wells(x, y, z, a):
    return [x**2 + y**2 + z**2, (x - a) ** 2 + y**2 + z**2]


def five_wells(x, y, z, a):
    centres = [(a, 0, 0), (0, 1.5, 0), (0, 0, 1.7), (-1, -1, -0.8), (0.2, 0.1, 0)]
    return [(x - u) ** 2 + (y - v) ** 2 + (z - w) ** 2 for u, v, w in centres]


# (x, y, z, a) -> objectives, inequalities, equalities.
CASES = {
    "wells": lambda *v: (wells(*v), [], []),
    "inequality": lambda x, y, z, a: (wells(x, y, z, 2), [a / 4 - y - z**2 / 5 - x / 9], []),
    "equality": lambda x, y, z, a: (wells(x, y - 1, z - 0.5, 2), [], [x**2 + 2 * y**2 + z**2 - a]),
    "five": lambda *v: (five_wells(*v), [], []),
    "plateau": lambda x, y, z, a: ([x + a * y + (z - 1) ** 2], [1 - x * y], []),
    "valley": lambda x, y, z, a: ([z**2 - x**2 - y**2], [x**2 + y**2 - a], []),
    "unused": lambda x, y, z, a: (wells(x, y, 0, a), [], []),
    "kink": lambda x, y, z, a: ([abs(x - y) + (x - a) ** 2 + (y - 2) ** 2 + z**2], [], []),
    "quartic": lambda x, y, z, a: ([x**4 + (a - 2) * x + y**2 + z**2], [], []),
    "touching": lambda x, y, z, a: (wells(x, y, z, 2), [a - 2 - y], []),
    "repeated": lambda x, y, z, a: (wells(x, y, z, 2), [1 - y, a / 2 - y], []),
    "infeasible": lambda x, y, z, a: (wells(x, y, z, 2), [a + y**2], []),
}


def terms(xp, v, a):
    u = xp.array([[1.0, 0, 0], [0, 1, 0], [0, 0, 1], [1, -1, 0]]) @ v
    return xp.outer(
        xp.array([1, a, a * a]), xp.concatenate([xp.ones(1), v, u * u, abs(u[3:]), u[:1] ** 4])
    ).ravel()


def coefficients(name):
    """Each case is a sum of `terms`, so that all share one compiled program."""
    points, rows = np.random.default_rng(0).normal(size=(200, 4)), []
    for f, g, h in (CASES[name](*point) for point in points):
        rows.append([*f, *[0] * (5 - len(f)), *g, *[-1] * (2 - len(g)), *(h or [0])])
    return np.linalg.lstsq([terms(np, point[:3], point[3]) for point in points], rows)[0].round(9)


@jax.jit
def solve(table, units, start, given):
    def values(x, a):
        return terms(jnp, x / units, a) @ table

    def design(given):
        problem = rv.problem(
            lambda x, a: jnp.split(values(x, a)[:7], [5]),
            given["lower"] * units,
            given["upper"] * units,
            n_constraints=2,
            equalities=lambda x, a: values(x, a)[7],
            params=given["a"],
        )
        options = {"weights": given["weights"], "aspiration": given["aspiration"]}
        best = rv.gradients.optimum(problem, start * units, **options)
        return jnp.append(best.x / units, best.f), best

    return jax.jacrev(design, has_aux=True)(given)


def run(
    name, start=(0.3, 0.8, -0.6), weights=(1, 1), lower=(-3,) * 3, upper=(3,) * 3, units=(1,) * 3, sizes=1
):
    given = {"a": 2, "lower": lower, "upper": upper, "aspiration": [0] * 5}
    given["weights"] = [*weights, *[0] * (5 - len(weights))]
    given = {key: np.float32(value) for key, value in given.items()}
    return given, *solve(*map(np.float32, (coefficients(name) * sizes, units, start)), given)


def by_scipy(name, given, x):
    def parts(v):
        return [np.array(part, float) for part in CASES[name](*v[:3], given["a"])]

    def slack(v):
        f, g, _ = parts(v)
        return np.append(v[3] - given["weights"][: len(f)] * (f - given["aspiration"][: len(f)]), -g)

    limits = [{"type": "ineq", "fun": slack}, {"type": "eq", "fun": lambda v: parts(v)[2]}]
    bounds = [*zip(given["lower"], given["upper"], strict=True), (None, None)]
    v = minimize(
        lambda v: v[3], [*x, 9], method="SLSQP", jac="3-point", bounds=bounds, constraints=limits, tol=1e-14
    ).x
    return np.append(v[:3], parts(v)[0])


def test_the_balanced_design_of_two_wells():
    _, slopes, best = run("wells")
    assert best.converged
    np.testing.assert_allclose(best.x, [1, 0, 0], atol=1e-5)
    np.testing.assert_allclose(slopes["a"][:5], [0.5, 0, 0, 1, 1], atol=1e-4)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("wells", {"weights": [1, 3]}),
        ("wells", {"lower": [-3, 0.5, -3]}),
        ("wells", {"upper": [0.7, 3, 3]}),
        ("inequality", {}),
        ("equality", {"weights": [2, 1]}),
        ("five", {"weights": [1, 1.1, 0.9, 1, 1]}),
    ],
    ids=["interior", "on a bound", "held by a bound", "inequality", "curved equality", "five objectives"],
)
def test_derivatives_by_every_input_agree_with_scipy(name, options):
    given, slopes, best = run(name, **options)
    given = {key: np.float64(value) for key, value in given.items()}
    exact = by_scipy(name, given, np.float64(best.x))
    assert best.converged and best.violation < 1e-5
    np.testing.assert_allclose(np.append(best.x, best.f)[: len(exact)], exact, atol=1e-4)
    for key, value in given.items():
        step = 1e-3 * np.random.default_rng(0).uniform(0.5, 1, np.shape(value))
        ends = [by_scipy(name, given | {key: value + sign * step}, exact[:3]) for sign in (1, -1)]
        ours = np.dot(slopes[key], step)[: len(exact)]
        np.testing.assert_allclose(ours, (ends[0] - ends[1]) / 2, rtol=0.01, atol=1e-6, err_msg=key)


@pytest.mark.parametrize("name", ["inequality", "equality"])
def test_units_do_not_matter(name):
    _, plain, _ = run(name)
    sizes = [1e-7, 1e6, 1, 1, 1, 1e9, 1, 1e-3]
    _, slopes, best = run(name, weights=[1e7, 1e-6], units=[1e-6, 1, 1e5], sizes=sizes)
    assert best.converged
    np.testing.assert_allclose(slopes["a"][:5] / np.array([1, 1, 1, 1e-7, 1e6]), plain["a"][:5], atol=1e-4)


def test_generous_bounds_and_a_constraint_that_levels_off():
    """x = √a and y = 1 / √a."""
    _, slopes, best = run("plateau", [700, 400, 900], [1], [0, 0, -1e3], [1e3] * 3)
    assert best.converged
    np.testing.assert_allclose(slopes["a"][:2], [2**-1.5, -(2**-2.5)], rtol=1e-3)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((name, {"weights": [1]}) for name in ("valley", "kink", "quartic")),
        *((name, {}) for name in ("unused", "touching", "repeated", "infeasible")),
        ("wells", {"lower": [-3, 0, -3]}),
        ("wells", {"weights": [1, -1]}),
    ],
)
def test_without_a_derivative_there_is_a_flag_and_no_number(name, options):
    _, slopes, best = run(name, **options)
    assert not best.converged and np.isfinite(best.x).all()
    assert all(np.isnan(slope[:4]).all() for slope in slopes.values())


def test_a_thousand_variables_of_every_kind_forwards_and_mapped():
    """Each free weight is share · a · centre, where share = 1/2 if no bound binds."""
    centre = np.linspace(0.1, 1, 998, dtype=np.float32)
    stiffness = np.geomspace(0.01, 1, 998, dtype=np.float32)

    def design(a):
        def losses(v):
            rest = (jnp.log(v["rate"]) + a) ** 2 + (v["count"] - 2.4) ** 2
            far = (v["w"] - a * centre) ** 2
            return stiffness @ v["w"] ** 2 + rest, -(stiffness @ far + rest)

        lower, upper = {"w": -3.0, "rate": 1e-4, "count": 0}, {"w": 3.0, "rate": 1.0, "count": 5}
        like = {"w": centre, "rate": 1.0, "count": np.int32(0)}
        problem = rv.problem(losses, lower, upper, like=like, maximize=[1], integer=[0], log_scale=["rate"])
        starts = {"w": np.zeros((2, 998)), "rate": np.full(2, 0.5), "count": np.array([5, 3])}
        best = rv.gradients.optimum(problem, starts)
        return (best.variables["w"], best.variables["rate"], best.f), best

    a = np.float32([1, 2])
    (dw, rate, df), best = jax.jit(jax.vmap(jax.jacfwd(design, has_aux=True)))(a)
    assert best.converged.all() and best.variables["count"].tolist() == [3, 3]
    np.testing.assert_allclose(dw, [centre / 2] * 2, rtol=1e-3)
    np.testing.assert_allclose(rate, -np.exp(-a), rtol=1e-3)
    np.testing.assert_allclose(df, np.outer(a * (stiffness @ centre**2) / 2, [1, -1]), rtol=1e-3)


@pytest.mark.quick
def test_refusals():
    problem, optimum = rv.problem(lambda x: (x[0], 1 - x[0]), [0], [1]), rv.gradients.optimum
    for call, message in [
        (lambda: optimum([0.5], problem), "check the order"),
        (lambda: optimum(problem, None), "no point to start from"),
        (lambda: optimum(problem, [[2.0]]), "within the bounds"),
        (lambda: optimum(problem, [0.5], weights=[0, 0]), "must be positive"),
        (lambda: optimum(rv.problem(abs, [0, 0], [1, 1], repair=jnp.sort), [0, 0]), "through a repair"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
