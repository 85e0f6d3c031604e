"""The public operators as a researcher calls them: alone, on plain arrays, with their settings."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rveaca_jax as rv
from rveaca_jax import operators as op

KEY, N = jax.random.key(0), 20_000
UNIT = rv.Space(np.zeros(2), np.ones(2))


def test_the_crossovers_settings():
    first, second = np.full((N, 2), 0.49), np.full((N, 2), 0.51)
    children = np.asarray(
        op.sbx(KEY, first, second, UNIT, distribution_index=3, probability=0.6, variable_probability=0.75)
    )
    crossed = children != np.float32(0.49)
    assert crossed.mean() == pytest.approx(0.6 * 0.75, abs=0.01)
    assert crossed.all(axis=1).mean() == pytest.approx(0.6 * 0.75**2, abs=0.01)
    beta = np.abs(children[crossed].astype(float) - 0.5) / 0.01
    assert stats.kstest(beta, lambda b: np.where(b <= 1, b**4 / 2, 1 - b**-4 / 2)).pvalue > 0.001


def test_the_mutations_settings():
    x = np.asarray(
        op.polynomial_mutation(KEY, np.full((N, 2), 0.5), UNIT, distribution_index=2, probability=0.3)
    )
    steps = np.abs(x[x != 0.5] - 0.5).astype(float)
    assert steps.size / x.size == pytest.approx(0.3, abs=0.01)
    assert stats.kstest(steps, lambda step: (1 - (1 - step) ** 3) / (1 - 0.5**3)).pvalue > 0.001


def test_differential_variation_moves_its_share_and_at_least_one_variable():
    base, first, second = np.full((3, N, 2), [[[0.5]], [[0.4]], [[0.2]]])
    x = np.asarray(op.differential_variation(KEY, base, first, second, UNIT, scale=0.7, crossover_rate=0.5))
    moved = x != 0.5
    np.testing.assert_allclose(x[moved], 0.64, rtol=1e-6)
    assert moved.any(axis=1).all()
    assert moved.all(axis=1).mean() == pytest.approx(0.25, abs=0.01)


MIXED = rv.Space(
    jnp.array([0, 1e-4, 1.0]),
    jnp.array([1, 1e4, 2.0]),
    integer=jnp.array([True, False, False]),
    log_scale=jnp.array([False, True, False]),
    step=jnp.array([0, 0, 0.25]),
)


def test_each_kind_of_variable_is_sampled_on_its_own_scale():
    bit, rate, width = np.asarray(jax.jit(lambda key: MIXED.sample(key, N))(KEY)).T
    assert bit.mean() == pytest.approx(0.5, abs=0.01)
    assert stats.kstest(np.log10(rate), "uniform", (-4, 8)).pvalue > 0.001
    values, counts = np.unique(width, return_counts=True)
    assert values.tolist() == [1, 1.25, 1.5, 1.75, 2]
    assert stats.chisquare(counts).pvalue > 0.001


def test_each_kind_of_variable_mutates_on_its_own_scale():
    bit, rate, width = np.asarray(
        op.polynomial_mutation(KEY, np.tile([0, 1, 1.5], (N, 1)), MIXED, probability=1)
    ).T
    assert (bit == 1).all()
    assert stats.kstest(np.abs(np.log10(rate)) / 8, lambda step: 1 - (1 - step) ** 21).pvalue > 0.001
    assert set(width.tolist()) - {1, 2} == {1.25, 1.75}


def test_first_integers_reach_every_residue_of_a_wide_range(x64):
    space = rv.Space(jnp.zeros(1), jnp.full(1, 2.0**32 - 1), jnp.ones(1, bool), jnp.zeros(1, bool))
    residues = np.asarray(jax.jit(lambda key: space.sample(key, N))(KEY)).astype(np.int64).ravel() % 512
    assert stats.chisquare(np.bincount(residues, minlength=512)).pvalue > 0.001


def test_order_crossover_keeps_a_stretch_and_the_other_parents_order():
    first, second = np.random.default_rng(0).permuted(np.tile(np.arange(7), (2, 200, 1)), axis=2)
    children = np.asarray(op.order_crossover(KEY, first, second)).astype(int)

    def all_children(a, b):
        for i, j in itertools.combinations(range(7), 2):
            rest = [item for item in b if item not in a[i : j + 1]]
            yield rest[:i] + a[i : j + 1] + rest[i:]

    assert all(
        c in all_children(a, b)
        for a, b, c in zip(*(r.tolist() for r in (first, second, children)), strict=True)
    )
    assert (children != first).any(axis=1).mean() > 0.6


def test_order_mutation_makes_exactly_the_inversions_insertions_and_swaps():
    order, expected = list(range(5)), set()
    for i, j in itertools.combinations(order, 2):
        before, stretch, after = order[:i], order[i : j + 1], order[j + 1 :]
        moves = stretch[::-1], stretch[1:] + stretch[:1], stretch[-1:] + stretch[:-1], [j, *stretch[1:-1], i]
        expected |= {tuple(before + move + after) for move in moves}
    assert set(map(tuple, op.order_mutation(KEY, np.tile(order, (2_000, 1))).tolist())) == expected


def test_float64_rows_are_not_tied_by_rounding_and_failed_rows_are_left_out():
    f = np.array([[1e9 + 1, 2], [1e9 + 2, 1], [1e9 + 3, 1], [np.nan, 0], [-np.inf, 0]])
    assert op.non_dominated(f).tolist() == [True, True, False, False, False]


@pytest.mark.quick
@pytest.mark.parametrize("first", [3_000_000_000, 2**63 + 5, 2**70])
@pytest.mark.parametrize("form", [np.array, list, pd.DataFrame])
def test_wide_integers_do_not_wrap(first, form):
    f = form([[first, 1], [5, 2], [6, 3]])
    assert op.non_dominated(f).tolist() == [True, True, False]
    assert jax.jit(lambda: op.pareto_ranks(f))().tolist() == [0, 0, 1]
    assert op.masked_max(f, np.ones(3, bool)).tolist() == pytest.approx([first, 3])


def test_integers_that_float32_would_tie_stay_apart_and_gaps_stay_gaps():
    f = np.array([[2**30 + 1, 2], [2**30 + 2, 1], [2**30 + 3, 1]])
    assert op.non_dominated(f).tolist() == [True, True, False]
    assert op.pareto_ranks(np.ones((3, 2), np.float32), violation=[2**32, 1e-60, 0]).tolist() == [2, 1, 0]
    assert op.tournament(KEY, [True, True], 3, [2**62 + 1, 2**62], size=20).tolist() == [1, 1, 1]
    gap = np.arange(6).reshape(3, 2) == 0
    for table in np.ma.array(f, mask=gap), pd.DataFrame(f, dtype="Int64").mask(gap):
        assert op.non_dominated(table).tolist() == [False, True, False]


def test_a_constant_objective_is_no_axis():
    assert op.crowding_distances([[7, 1, 1], [7, 0, 2], [7, 2, 0]]).tolist() == [2, np.inf, np.inf]
    alone = op.crowding_distances([[7, 1, 1], [7, 0, 2], [7, 2, 0]], [2**32, 0, 0])
    assert alone.tolist() == [np.inf] * 3
    f = np.array([[7, 1, 8], [7, 0, 9], [7, 5, 4], [7, 9, 0]])
    for thin in op.novelty_thinning, op.epsilon_archive:
        assert thin(f, 3).tolist() == thin(f[:, 1:], 3).tolist()


def test_selection_passes_no_gradient_and_so_works_under_grad():
    f = jnp.array([[1.0, 2], [2, 1], [3, 3]])
    slope = jax.grad(lambda f: jnp.sum(f.sum(axis=1), where=op.non_dominated(f)))(f)
    assert slope.tolist() == [[1, 1], [1, 1], [0, 0]]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: op.non_dominated([1, 2]), "f must be a matrix"),
        (lambda: op.non_dominated([[1, 2], [2, 1]], [0, 1]), "mask must be 2 booleans"),
        (lambda: op.sbx(KEY, [[0, 0]], [[0, 0, 0]], UNIT), "second must have the shape"),
        (lambda: op.sbx(KEY, [[0, 0]], [[0, 0]], UNIT, probability=2), "probability must be"),
        (lambda: op.sbx(KEY, [[0, 0]], [[0, 0]], ([0, 0], [1, 1])), "space must be"),
        (lambda: op.apd_select([[1, 2]], np.eye(3), 0.5), "2 objectives and vectors 3"),
        (lambda: op.novelty_thinning([[1, 2]], 0), "size must be at least 1"),
        (lambda: op.simplex_lattice(10, 1), "n_obj must be at least 2"),
        (lambda: rv.rvea_ca(mating="random"), "mating must be a function"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("factory", [rv.rvea, rv.rvea_ca, rv.rvea_ca_plus], ids=lambda f: f.__name__)
def test_variation_and_mating_decide_the_children(factory):
    problem = rv.problems.get("DTLZ2", n_obj=3)
    rows = jnp.arange(10)
    parts = {"mating": lambda *_: (rows, rows[::-1]), "variation": lambda key, a, b, space: (a + 3 * b) / 4}
    algorithm, context = factory(10, **parts), rv.algorithms.Context.of(problem, 10, 100)

    @jax.jit
    def children(x):
        population = rv.algorithms.Population(x, problem.evaluate(x), jnp.zeros(10), jnp.ones(10, bool))
        return algorithm.ask(KEY, algorithm.init(KEY, population, context), context)

    x = np.random.default_rng(0).random((10, 12), np.float32)
    np.testing.assert_allclose(children(x), (x + 3 * x[::-1]) / 4, rtol=1e-6)


@pytest.mark.parametrize(
    ("part", "message"),
    [
        ({"mating": lambda key, *_: jnp.zeros(10, int)}, "two arrays of 10"),
        ({"variation": lambda k, a, *_: a[0]}, "a child for each pair"),
    ],
)
def test_a_part_that_returns_the_wrong_shape_is_named(part, message):
    with pytest.raises(ValueError, match=message):
        rv.minimize(0, rv.problems.get("DTLZ2", n_obj=3), rv.rvea(10, **part), max_evals=100)
