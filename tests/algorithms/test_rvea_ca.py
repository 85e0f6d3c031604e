"""What RVEA-CA and RVEA-CA+ promise beyond the common contract."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rveaca_jax as rv
from rveaca_jax.algorithms.plus._covering import _evenness_weights, cover

N, BUDGET = 40, 6_000
DTLZ2 = rv.problems.get("DTLZ2", n_obj=3)
FRONT = rv.problems.reference_front("DTLZ2", n_obj=3)


def in_other_units(x, params):
    factor, shift, penalty = params
    f = DTLZ2.evaluate(x[None])[0]
    return (f + shift) * factor + jnp.array([1.0, 0, 0]) * penalty * (x[0] < 0.02)


def quality(algorithm, factor=1.0, shift=0.0, penalty=0.0):
    """The median IGD+ over five seeds, measured in DTLZ2's own units."""
    params = tuple(np.broadcast_to(np.float32(value), 3) for value in (factor, shift, penalty))
    problem = rv.problem(in_other_units, 0, 1, n_var=12, params=params)
    runs = jax.device_get(rv.minimize_many(range(5), problem, algorithm, max_evals=BUDGET, workers=1))
    return np.median(
        [
            rv.indicators.igd_plus(DTLZ2.evaluate(x), FRONT, mask=m)
            for x, m in zip(runs.x, runs.mask, strict=True)
        ]
    )


@functools.cache
def plain_quality():
    return quality(rv.rvea_ca_plus(N))


@pytest.mark.parametrize(
    "units", [{"factor": [1e-6, 1, 1e6]}, {"shift": [100, -100, 0]}, {"factor": [1e6, 1e-6, 1], "shift": 100}]
)
def test_units_do_not_matter_to_rvea_ca_plus(units):
    assert quality(rv.rvea_ca_plus(N), **units) == pytest.approx(plain_quality(), rel=0.1)


def test_a_huge_penalty_in_one_objective_does_not_collapse_rvea_ca_plus():
    assert quality(rv.rvea_ca_plus(N), penalty=1e10) < 2.5 * plain_quality()


def test_rvea_ca_plus_is_better_on_a_plain_sphere():
    assert plain_quality() < quality(rv.rvea_ca(N))


@pytest.mark.parametrize(
    "setting",
    [
        {"alpha": 0.5},
        {"learning_share": 0.5},
        {"filter_dominated": False},
        {"repeat_candidates": False},
        {"rescale": False},
        {"learn_first_rows": False},
        {"fill_population": True},
        {"cross_lone_parents": True},
    ],
    ids=str,
)
def test_every_reading_changes_the_run_and_still_converges(setting):
    changed, usual = quality(rv.rvea_ca(N, **setting)), quality(rv.rvea_ca(N))
    assert changed != usual
    assert changed < 2 * usual


def vectors_and_sizes(now):
    state = now.state
    return state.model.directions, state.model.network.n_nodes, state.archive.mask.sum(), now.mask.sum()


def test_reference_vectors_freeze_after_nine_tenths_with_the_archive_added():
    result = rv.minimize(0, DTLZ2, rv.rvea_ca(N), max_evals=50 * N, record=vectors_and_sizes)
    directions, n_nodes, n_archived, n_members = jax.device_get(result.history.values)
    n_vectors = directions.mask.sum(axis=1)
    assert n_vectors[:45].tolist() == n_nodes[:45].tolist()
    assert n_vectors[45] == n_nodes[45] + n_archived[45]
    assert (directions.units[45:50] == directions.units[45]).all()
    assert not (directions.units[43] == directions.units[44]).all()
    assert (n_archived.max(), n_members.max()) == (2 * N, N)
    assert 0.75 * N <= np.median(n_nodes[10:45]) <= 1.25 * N


compiled_cover = jax.jit(cover, static_argnums=2)


@given(st.integers(0, 2**32 - 1))
def test_lazy_covering_is_as_good_as_plain_greedy_choice(seed):
    rng = np.random.default_rng(seed)
    f, mask = rng.dirichlet(np.ones(3), 140), rng.random(140) < 0.8
    mask[:12] = True
    points = (f[mask] - f[mask].min(axis=0)) / np.ptp(f[mask], axis=0)
    squares = ((points[:, None] - points) ** 2).sum(axis=2)
    gap = np.sqrt((squares[:12, :12] + 9 * np.eye(12)).min(axis=1)).mean()
    weights = 1 / np.exp2(-2 * squares / gap**2).sum(axis=0)
    table = np.linalg.norm(np.maximum(points[:, None] - points, 0), axis=2)
    nearest = np.full(len(points), np.inf)
    for _ in range(12):
        nearest = min(np.minimum(table, nearest), key=lambda distances: distances @ weights)
    chosen = np.asarray(compiled_cover(np.where(mask[:, None], f, np.nan), mask, 12, np.zeros(140, bool)))
    assert chosen.sum() == chosen[mask].sum() == 12
    assert table[chosen[mask]].min(axis=0) @ weights < 1.15 * nearest @ weights


def test_crowded_rows_share_one_weight():
    points = jnp.array([[0.0, 1], [1, 0], [1, 0], [1, 0], [5, 5]])
    weights = jax.jit(_evenness_weights, static_argnums=2)(points, jnp.arange(5) < 4, 2)
    np.testing.assert_allclose(weights, [1 / 1.75, 1 / 3.25, 1 / 3.25, 1 / 3.25, 0], rtol=1e-5)
