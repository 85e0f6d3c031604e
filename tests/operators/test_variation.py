"""The random operators against their distributions."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from rveaca_jax.core._space import Space
from rveaca_jax.kernels._random import split_key, uniform
from rveaca_jax.operators._draws import draw_noise
from rveaca_jax.operators._lattice import lattice_divisions, simplex_lattice
from rveaca_jax.operators._mating import cluster_mating
from rveaca_jax.operators._sampling import shuffled_rows
from rveaca_jax.operators._variation import breed, breed_siblings

KEY = jax.random.key(0)
N = 20_000
breed = jax.jit(breed)


def box(d, padding=0):
    return Space(jnp.zeros(d + padding), jnp.pad(jnp.ones(d), (0, padding)))


def test_draws_are_uniform_and_independent_within_and_between_keys():
    keys = jnp.concatenate([jax.vmap(jax.random.key)(jnp.arange(200)), split_key(KEY, 200)])
    draws = np.asarray(jax.vmap(lambda key: uniform(key, 400))(keys))
    assert stats.kstest(draws.ravel(), "uniform").pvalue > 0.001
    for a, b in ((draws[:, ::2], draws[:, 1::2]), (draws[::2], draws[1::2])):
        cells = np.histogram2d(a.ravel(), b.ravel(), 16, [[0, 1], [0, 1]])[0]
        assert stats.chisquare(cells.ravel()).pvalue > 0.001


def test_crossover_spread_has_the_sbx_distribution():
    spread = np.asarray(draw_noise(KEY, box(2), N).spread).ravel()
    assert (spread == 1).mean() == pytest.approx(0.5, abs=0.01)
    assert (spread < 0).mean() == pytest.approx(0.25, abs=0.01)
    beta = np.abs(spread[spread != 1]).astype(float)
    assert stats.kstest(beta, lambda b: np.where(b <= 1, b**21 / 2, 1 - b**-21 / 2)).pvalue > 0.001


def test_mutation_has_the_bounded_polynomial_distribution():
    parents = jnp.full((N, 4), 0.05)
    x = np.asarray(breed(KEY, parents, parents, box(4)))
    moved = x[x != np.float32(0.05)].astype(float) - 0.05
    assert moved.size / x.size == pytest.approx(1 / 4, abs=0.01)

    def cdf(step):
        down = ((1 + step) ** 21 - 0.95**21) / (2 - 2 * 0.95**21)
        return np.where(step < 0, down, 1 - ((1 - step) ** 21 - 0.05**21) / (2 - 2 * 0.05**21))

    assert stats.kstest(moved, cdf).pvalue > 0.001


def test_padding_changes_no_child():
    a, b = np.random.default_rng(0).random((2, 50, 3), np.float32)
    padded = breed(KEY, *(np.pad(rows, ((0, 0), (0, 7))) for rows in (a, b)), box(3, padding=7))
    np.testing.assert_array_equal(padded[:, :3], breed(KEY, a, b, box(3)))
    assert not padded[:, 3:].any()


def test_siblings_mirror_each_other_unless_mutated():
    parents = np.random.default_rng(0).uniform(0.4, 0.6, (7, 1000)).astype(np.float32)
    children = np.asarray(jax.jit(breed_siblings)(KEY, parents, box(1000)))
    assert children.shape == parents.shape
    assert np.isclose(children[:3] + children[3:6], parents[:3] + parents[3:6]).mean() > 0.99


def test_integers_move_and_categories_have_no_order():
    space = Space(jnp.zeros(2), jnp.array([2.0, 4]), jnp.array([True, True]), jnp.array([False, True]))
    parents = jnp.ones((N, 2))
    x = np.asarray(breed(KEY, parents, parents, space))
    np.testing.assert_array_equal(x, np.round(x))
    np.testing.assert_allclose(np.bincount(x[:, 0].astype(int)) / N, [0.25, 0.5, 0.25], atol=0.015)
    np.testing.assert_allclose(
        np.bincount(x[:, 1].astype(int)) / N, np.array([1, 4, 1, 1, 1]) / 8, atol=0.015
    )


def test_shuffle_puts_the_live_rows_first_in_uniform_order():
    mask = jnp.array([True, False, True, True, False])
    orders = np.asarray(jax.vmap(shuffled_rows, (0, None))(jax.random.split(KEY, 3000), mask))
    assert (np.sort(orders[:, :3]) == [0, 2, 3]).all()
    counts = np.unique(orders[:, :3], axis=0, return_counts=True)[1]
    assert len(counts) == 6
    assert stats.chisquare(counts).pvalue > 0.001


@pytest.mark.parametrize("cross_lone", [False, True])
def test_mating_probabilities(cross_lone):
    f = jnp.array([[0.0], [1], [jnp.nan], [2], [5], [9], [10]])
    labels, mask = jnp.array([0, 0, 0, 0, 4, 2, 2]), jnp.arange(7) != 2
    mate = jax.vmap(lambda key: cluster_mating(key, f, labels * 1000 - 7, mask, cross_lone=cross_lone))
    first, second = jax.jit(mate)(jax.random.split(KEY, N))
    expected = np.zeros((7, 7))
    expected[np.ix_([0, 1, 3], [0, 1, 3])] = (1 - np.eye(3)) / 4
    expected[[0, 1, 3, 5, 6, 5, 6], [4, 4, 4, 4, 4, 6, 5]] = 0.5
    expected[4] = mask / 6 if cross_lone else np.arange(7) == 4
    counts = np.histogram2d(first.ravel(), second.ravel(), np.arange(8))[0]
    np.testing.assert_allclose(counts / counts.sum() * 6, expected, atol=0.015)


@pytest.mark.parametrize(
    ("n_obj", "size", "layers"), [(5, 210, (6, 0)), (8, 240, (3, 3)), (13, 182, (2, 2)), (20, 230, (2, 1))]
)
def test_the_papers_population_sizes_are_lattices(n_obj, size, layers):
    lattice = simplex_lattice(size, n_obj)
    assert lattice_divisions(size, n_obj) == layers
    assert len(np.unique(lattice, axis=0)) == len(lattice) == size
    np.testing.assert_allclose(lattice.sum(axis=1), 1, atol=1e-4)
