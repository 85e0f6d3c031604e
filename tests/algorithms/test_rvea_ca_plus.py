"""The kinds of problem on which RVEA-CA+ used to collapse. The real-valued ones share one compilation."""

import functools
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import rveaca_jax as rv
from rveaca_jax.algorithms import Context, Population, pytree
from rveaca_jax.algorithms.ca._feasibility import filled_up
from rveaca_jax.algorithms.plus._scouts import Scouts
from rveaca_jax.operators import borrowed_steps, dominators

N, BUDGET, SEEDS = 40, 8_000, range(3)
MET = -1.0


def distances(x):
    return ((4 * x - 2 - jnp.eye(3)[:2]) ** 2).sum(axis=1)


def one_best(x):
    return jnp.array([1.0, 2]) * ((x - 0.3) ** 2).sum(), MET


def steep(x):
    return jnp.stack([0.01 + 10 * x[0], 1 / (0.01 + 10 * x[0])]), MET


def plane(x):
    return distances(x), 4 * jnp.abs(x[0] - x[2]) - 1e-4


def ball(x):
    return distances(x), jnp.abs(((4 * x - 2) ** 2).sum() - 1) - 1e-4


def barrier(x):
    """Nearly all first points are outside a wide infeasible shell, and the front is inside it."""
    depth = jnp.linalg.norm(x[1:] - 0.9)
    return jnp.stack([x[0], 1 - x[0]]) + depth, (depth - 0.01) * (0.7 - depth)


CASES = [one_best, steep, plane, ball, barrier]


def switched(x, case):
    f, g = jax.lax.switch(case, [lambda x, c=c: (c(x)[0], jnp.float32(c(x)[1])) for c in CASES], x)
    return f, g[None]


def sizes(now):
    return now.state.population.mask.sum(), now.mask.sum()


@functools.cache
def solve(case, seed):
    problem = rv.problem(switched, 0, 1, n_var=3, n_constraints=1, params=np.int32(CASES.index(case)))
    options = {"max_evals": BUDGET, "record": sizes, "keep_evaluations": True}
    return jax.device_get(rv.minimize(seed, problem, rv.rvea_ca_plus(N), **options))


def median_igd_plus(case, x):
    front = np.array([case(row)[0] for row in x])
    found = [solve(case, seed) for seed in SEEDS]
    return np.median([rv.indicators.igd_plus(run.f[run.feasible], front) for run in found])


def test_dominated_rows_fill_the_population_and_stay_out_of_the_result():
    history = solve(one_best, 0).history
    n_members, n_solutions = (column[history.mask] for column in history.values)
    assert (n_members == N).all()
    assert (n_solutions[1:] == 1).all()


def test_a_steep_end_is_found():
    for seed in SEEDS:
        result = solve(steep, seed)
        np.testing.assert_allclose(result.f[result.mask].min(axis=0), [0.01, 1 / 10.01], rtol=0.01)


@pytest.mark.parametrize("case", [steep, plane, barrier])
def test_each_objectives_best_feasible_value_is_in_the_result(case):
    result = solve(case, 0)
    best = result.evaluations.f[result.evaluations.feasible].min(axis=0)
    np.testing.assert_allclose(result.f[result.mask].min(axis=0), best, atol=1e-4)


def test_equalities_leave_a_whole_front():
    t = np.linspace(0, 1, 20)[:, None]
    assert median_igd_plus(plane, (np.hstack([t / 2, 1 - t, t / 2]) + 2) / 4) < 0.05
    angle = t * np.pi / 2
    assert (
        median_igd_plus(ball, (np.hstack([np.cos(angle), np.sin(angle), 0 * t]) + 2) / 4) < 0.2
    )  # the ranges are 2


def test_an_infeasible_barrier_is_crossed():
    assert median_igd_plus(barrier, np.linspace([0, 0.9, 0.9], [1, 0.9, 0.9], 20)) < 0.03


def test_variables_that_have_settled_in_other_basins_get_out():
    best = np.random.default_rng(0).uniform(0.2, 0.8, 20)

    def rugged(x):
        """Each variable has ten basins, and one of them in the next basin adds 0.01 to the depth."""
        z = x[1:] - best
        return jnp.stack([x[0], 1 - x[0]]) + (z * z + 1 - jnp.cos(20 * jnp.pi * z)).sum()

    problem = rv.problem(rugged, 0, 1, n_var=21)
    runs = [rv.minimize(seed, problem, rv.rvea_ca_plus(100), max_evals=20_000) for seed in SEEDS]
    assert np.median([(np.asarray(run.f)[run.mask].sum(axis=1).min() - 1) / 2 for run in runs]) < 0.03


def test_a_step_is_borrowed_as_a_share_of_the_range_and_never_from_a_label():
    labels = jnp.array([False, False, True])
    space = rv.Space(jnp.zeros(3), jnp.array([10.0, 200, 4]), labels, labels)
    steps = jax.jit(borrowed_steps)(jnp.array([[-1.0, 0, 4], [0, 50, 0]]), jnp.full((2, 3), 0.5), space)
    np.testing.assert_allclose(steps[:, :2], [[-1, -20], [2.5, 50]], rtol=1e-6)


def test_a_tour_of_points_on_a_circle_goes_round_it():
    """The second objective has the same cities at other places."""
    n = 12
    places = np.exp(2j * np.pi * np.stack([np.arange(n), 5 * np.arange(n)]) / n)
    lengths = jnp.asarray(np.abs(places[:, :, None] - places[:, None]))

    def costs(order):
        order = order.astype(int)
        return lengths[:, order, jnp.roll(order, 1)].sum(axis=1)

    problem = rv.problem(costs, permutation=n)
    results = [rv.minimize(seed, problem, rv.rvea_ca_plus(N), max_evals=2 * BUDGET) for seed in range(5)]
    assert all((np.sort(result.x, axis=1) == np.arange(n)).all() for result in results)
    shortest = np.median([result.f.min(axis=0) for result in results], axis=0)
    np.testing.assert_allclose(shortest, 2 * n * np.sin(np.pi / n), rtol=1e-5)


def rows(f, violation=0.0):
    f = jnp.array(f, jnp.float32)
    return Population(f, f, jnp.broadcast_to(jnp.array(violation), len(f)), jnp.ones(len(f), bool))


def test_variation_and_mating_make_every_child():
    def last_and_first(key, population, clusters):
        return jnp.full(4, 3), jnp.zeros(4, int)

    algorithm = rv.rvea_ca_plus(4, mating=last_and_first, variation=lambda key, a, b, space: 2 * a + b)
    context = Context(rv.Space(jnp.zeros(2), jnp.full(2, 9.0)), jnp.int32(4), jnp.int32(40), jnp.int32(0))

    @jax.jit
    def children(key, first):
        return algorithm.ask(key, algorithm.init(key, first, context), context)

    assert children(jax.random.key(0), rows([[0, 3], [1, 2], [2, 1], [3, 0]])).tolist() == [[6, 3]] * 4


@pytree
class Corner(rv.operators.Move):
    at: float = 9.0

    def __call__(self, key, family, context):
        return jnp.full_like(family.parent.x, self.at)


@pytree
class FirstParent(rv.algorithms.Rule):
    def __call__(self, key, selection, memory, context):
        return replace(selection, survivors=jnp.arange(4 * selection.size) == 0), memory


@pytest.mark.quick
def test_parts_of_ones_own_act_and_their_numbers_can_be_mapped(unoptimised):
    mine = rv.rvea_ca_plus(4, moves=[Corner(), rv.operators.Hop()], rules=[FirstParent()]).without("hop")
    context = Context(rv.Space(jnp.zeros(2), jnp.full(2, 9.0)), jnp.int32(4), jnp.int32(40), jnp.int32(0))
    key, first = jax.random.key(0), rows([[0, 3], [1, 2], [2, 1], [3, 0]])

    def generation(at):
        algorithm = mine.with_numbers({"corner.at": at})
        state = algorithm.prepare(key, algorithm.init(key, first, context), context)
        return algorithm.ask(key, state, context), algorithm.solutions(
            algorithm.tell(key, state, first, context)
        )

    children, solutions = jax.jit(jax.vmap(generation))(jnp.array([5.0, 70]))
    assert children.tolist() == [[[5, 5]] * 4, [[9, 9]] * 4]
    assert solutions.f[solutions.mask].tolist() == [[0, 3]] * 2


@pytest.mark.quick
@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rv.rvea_ca_plus(numbers={"guard.reech": 3}), "did you mean guard.reach"),
        (lambda: rv.rvea_ca_plus(numbers={"hop.weight": -1}), "hop.weight must be"),
        (lambda: rv.rvea_ca_plus(moves=[rv.operators.Hop(weight=-1)]), "hop.weight must be"),
        (lambda: rv.rvea_ca_plus().without("hops"), "did you mean hop"),
        (lambda: rv.rvea_ca_plus(moves=[rv.operators.Hop]), "moves must list values"),
        (lambda: rv.rvea_ca_plus(rules=rv.algorithms.Guard()), "rules must list values"),
        (lambda: rv.rvea_ca_plus(moves=[]), "at least one move"),
    ],
)
def test_bad_parts_and_numbers_are_refused_by_name(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_newton_steps_meet_a_chain_of_inequalities_an_equality_and_the_bounds_at_once():
    x = np.random.default_rng(0).uniform(size=(30, 6)).astype(np.float32)

    def values(x):
        return x[:, :-1] + 0.05 - x[:, 1:], x.sum(axis=1, keepdims=True) - 2

    g, h = values(x)
    violation = np.maximum(g, 0).sum(axis=1) + np.abs(h[:, 0])
    known = jax.device_put(Population(x, x[:, :2], violation, np.ones(30, bool), g, h))
    family = rv.operators.Family(known, known, (known,) * 4, jnp.arange(30) < 10, known, known)
    context = Context(rv.Space(jnp.zeros(6), jnp.ones(6)), *jnp.ones(3, jnp.int32), constrained=True)
    children = np.asarray(jax.jit(rv.operators.Newton().__call__)(jax.random.key(0), family, context))[:10]
    g, h = values(children)
    met = (g < 1e-4).all(axis=1) & (np.abs(h[:, 0]) < 1e-4) & (children > -1e-4).all(axis=1)
    assert met.sum() >= 8  # a limit that is held is never let go, which can leave a step stuck


def test_a_front_along_two_equalities_is_found_whole_and_is_feasible_in_float64():
    def can(x):
        return [x[0] ** 2 * x[1] - 50, 2 * x[0] * (x[0] + x[1]) - x[2]]

    problem = rv.problem(lambda x: (x[2], x[1]), [1, 0.5, 0], [10, 5, 300], n_obj=2, equalities=can)
    result = rv.minimize(0, problem, rv.rvea_ca_plus(100), max_evals=20_000)
    x = np.asarray(result.x, float)[np.asarray(result.feasible)]
    assert np.ptp(x[:, 1]) > 0.95 * 4.5
    assert np.abs(can(x.T)).max() <= 1e-4


def test_stalled_scouts_restart_unless_it_is_late():
    @jax.jit
    def after_no_gain(progress):
        same = rows([[0, 1], [1, 0], [0.5, 0.5], [0.5, 0.5]])
        worse, origin = rows([[2, 2]] * 4), jnp.full(4, -1)
        start = Scouts().init(same, False)
        return jax.lax.fori_loop(0, 140, lambda _, at: Scouts().update(at, worse, origin, progress)[0], start)

    early, late = after_no_gain(0.3), after_no_gain(0.8)
    assert early.apart and not early.members.mask.any()
    assert not late.apart and late.members.mask.all()


def test_free_places_go_by_violation_and_then_by_dominators():
    pool = rows([[0, 0], [3, 3], [1, 1], [1, 1], [-1, -1], [-2, -2]], [0, 0, 0, 0, 2.0, 1])
    for size, expected in (2, [0, 1]), (4, [-2, 0, 1, 3]):
        survivors = pool.take(jnp.zeros(size, int), jnp.arange(size) == 0)
        assert sorted(jax.jit(filled_up)(survivors, pool).f[:, 0].tolist()) == expected


def test_dominators_are_counted():
    rng = np.random.default_rng(0)
    f, mask = rng.integers(0, 4, (150, 3)).astype(np.float32), rng.random(150) < 0.7
    no_worse, equal = (f[:, None] <= f).all(axis=2) & mask[:, None], (f[:, None] == f).all(axis=2)
    beaten_by, repeats = jax.jit(dominators)(f, mask)
    np.testing.assert_array_equal(beaten_by, (no_worse & ~equal).sum(axis=0))
    np.testing.assert_array_equal(repeats, np.triu(no_worse & equal, 1).any(axis=0))
