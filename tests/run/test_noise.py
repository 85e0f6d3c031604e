"""Noise: reported values are compared with the function without it."""

import concurrent.futures

import jax
import numpy as np
import pandas as pd
import pytest

import rveaca_jax as rv
from rveaca_jax.cli import main
from tests.run.toys import LOWER, UPPER, WELLS, Walk, WalkInTurn, live, two_wells

WALK, BUDGET = Walk(20), 4000


def deviation(x):
    return 0.02 + 0.2 * abs(x[..., :1])


def shaky(x, key):
    return jax.numpy.stack(two_wells(x)) + deviation(x) * jax.random.normal(key, (2,))


def shaky_on_host(x, generator):
    return two_wells(x) + deviation(x) * generator.normal(size=2)


SHAKY = rv.problem(shaky, LOWER, UPPER, stochastic=True)


def scores(result):
    """Each reported value's error, in its standard errors."""
    return (live(result) - np.asarray(WELLS.evaluate(live(result, "x")))) / live(result, "f_error")


def test_values_are_not_flattered_and_their_errors_are_calibrated():
    results = [rv.minimize(seed, SHAKY, WALK, max_evals=BUDGET) for seed in range(8)]
    z, x = np.concatenate([*map(scores, results)]), np.concatenate([live(own, "x") for own in results])
    assert abs(z.mean()) < 0.2 and np.abs(x[:, 1]).mean() < 0.15
    for part in z[x[:, 0] < 0.4], z[x[:, 0] > 0.6]:
        assert 0.75 < part.std() < 1.3
    frame = results[0].to_frame()
    np.testing.assert_array_equal(frame[["f1_stderr", "f2_stderr"]], live(results[0], "f_error"))
    assert "std. error" in repr(results[0])


def test_a_run_that_stops_early_says_so_unless_it_has_time_to_measure():
    cut = rv.minimize(0, SHAKY, WALK, max_evals=BUDGET, callback=lambda now: now.n_evals >= 400)
    assert np.isnan(live(cut, "f_error")).all() and "luck" in repr(cut)
    stagnated = rv.minimize(0, SHAKY, WalkInTurn(20), max_evals=10**6, patience=10, tolerance=0.01)
    assert stagnated.status == "stagnated" and np.abs(scores(stagnated)).mean() < 2


def test_a_host_function_gets_the_same_generators_with_any_workers_and_its_repeats_are_not_repaired():
    def solve(seed, **options):
        problem = rv.problem(
            shaky_on_host,
            LOWER,
            UPPER,
            n_obj=2,
            host=True,
            stochastic=True,
            repair=lambda x: 0.99 * x,
            **options,
        )
        return rv.minimize(seed, problem, WALK, max_evals=1000)

    alone = solve(0)
    with concurrent.futures.ThreadPoolExecutor(3) as pool:
        np.testing.assert_array_equal(solve(0, executor=pool).evaluations.f, alone.evaluations.f)
    draws = [
        (own.f - np.transpose(two_wells(own.x.T))) / deviation(own.x)
        for own in (alone.evaluations, solve(1).evaluations)
    ]
    assert len(np.unique(np.round(draws, 9))) == np.size(draws)

    last = slice(-120, None)  # the share that is measured afresh
    for x, f in zip(live(alone, "x"), live(alone), strict=True):
        own = (alone.evaluations.x[last] == x).all(axis=1)
        np.testing.assert_allclose(f, alone.evaluations.f[last][own].mean(axis=0), atol=1e-6)


@pytest.mark.quick
def test_each_row_gets_its_own_key_and_none_is_made_up():
    f = SHAKY.evaluate(np.zeros((3, 2)), jax.random.key(0))
    assert len(np.unique(f)) == 6
    with pytest.raises(ValueError, match="pass a key"):
        SHAKY.evaluate(np.zeros((3, 2)))


LAB = """
import rveaca_jax as rv
problem = rv.problem(
    None, 0, 100, variable_names=["a", "b", "c"], objective_names=["cost", "taste"], maximize=[1], step=5,
    input_equalities=lambda x: x.sum() - 100, constraints=lambda x: 10 - x[1], noisy=True,
)
"""


def test_a_lab_keeps_its_formulas_follows_an_aspiration_and_estimates(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "blend.py").write_text(LAB)
    generator = np.random.default_rng(0)

    def truth(rows):
        return np.c_[(rows.a + rows.c / 2) ** 2 / 100, rows.a]

    assert (
        main(
            [
                "ask",
                "blend.py:problem",
                "--out",
                "lab",
                "--count",
                "10",
                "--aspiration",
                "cost=25",
                "taste=45",
            ]
        )
        == 0
    )
    for _ in range(3):
        sheet = pd.read_csv("lab/todo.csv")
        assert (sheet.a + sheet.b + sheet.c == 100).all() and (sheet.b >= 10).all() and "g1" not in sheet
        sheet[["cost", "taste"]] = truth(sheet) + generator.normal(0, 2, (len(sheet), 2))
        sheet.to_csv("lab/todo.csv", index=False)
        assert main(["tell", "lab", "lab/todo.csv"]) == main(["ask", "lab"]) == 0
    front = pd.read_csv("lab/estimates.csv")
    errors, stated = (
        front[["cost", "taste"]] - truth(front),
        front[["cost_stderr", "taste_stderr"]].to_numpy(),
    )
    assert np.abs(errors / stated).max(axis=None) < 4 and stated.mean() < 2
    assert ((front.a - 47).abs() < 5).any()
