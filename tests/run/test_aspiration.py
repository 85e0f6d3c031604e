"""An aspiration. On the two wells the front is sqrt(f1) + sqrt(f2) = 1, and both ranges are 1."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import rveaca_jax as rv
from rveaca_jax.cli._run import parsed_aspiration
from tests.run.toys import LOWER, UPPER, WELLS, Walk, assert_same_run, live, two_wells

WALK, BUDGET = Walk(20), 2000
FRONT = np.linspace([0, 1], [1, 0], 10_001) ** 2


def assert_arrives(f, aspiration):
    misses, least = (f - aspiration).max(axis=1), (FRONT - aspiration).max(axis=1).min()
    near = f[misses < least + 0.2]
    assert misses.min() < least + 0.01
    assert len(near) >= 0.7 * len(f) and np.ptp(near, axis=0).min() > 0.1


@pytest.mark.parametrize("aspiration", [[0.16, 0.36], [-0.2, 0.0], [0.9, 0.7]])
def test_the_search_arrives_and_offers_choice(aspiration):
    result = rv.minimize(0, WELLS, WALK, max_evals=BUDGET, aspiration=aspiration)
    assert_arrives(live(result), aspiration)
    np.testing.assert_allclose(live(result), WELLS.evaluate(live(result, "x")), atol=1e-6)
    assert rv.choose(result, aspiration=aspiration) == 0 and result.f_error is None


def test_an_objective_that_is_left_out_does_not_count():
    f = live(rv.minimize(0, WELLS, WALK, max_evals=BUDGET, aspiration={"f2": 0.5}))
    assert f[0, 1] < 1e-3 and np.median(f[:, 1]) < 0.2


def test_on_the_host_it_is_in_the_users_signs_and_units():
    def shifted(x):
        first, second = two_wells(x)
        return 1e9 + first, -50 * second

    problem = rv.problem(shifted, LOWER, UPPER, objective_names=["a", "b"], maximize=["b"], host=True)
    result = rv.minimize(0, problem, WALK, max_evals=BUDGET, aspiration={"a": 1e9 + 0.06, "b": -13})
    assert_arrives((live(result) - [1e9, 0]) / [1, -50], [0.06, 0.26])


def test_one_can_look_narrow_and_go_on(tmp_path):
    def solve(max_evals, aspiration, path=tmp_path / "run.jsonl", **more):
        return rv.minimize(
            0, WELLS, WALK, max_evals=max_evals, aspiration=aspiration, checkpoint=path, **more
        )

    solve(400, None)
    assert_arrives(live(solve(1600, [0.5, 0.1])), [0.5, 0.1])
    assert_arrives(live(solve(3200, [0.1, 0.5])), [0.1, 0.5])
    assert np.median(live(solve(3300, None))[:, 0]) > 0.15

    solve(BUDGET, [0.5, 0.1], tmp_path / "cut.jsonl", callback=lambda now: now.n_evals >= 500)
    assert_same_run(solve(BUDGET, [0.5, 0.1], tmp_path / "cut.jsonl"), solve(BUDGET, [0.5, 0.1], None))


def test_aspirations_can_be_mapped_over():
    aspirations = jnp.array([[0.5, 0.1], [0.1, 0.5]])
    runs = jax.vmap(lambda hope: rv.minimize(0, WELLS, WALK, max_evals=BUDGET, aspiration=hope))(aspirations)
    for i, aspiration in enumerate(np.asarray(aspirations)):
        assert_arrives(live(runs.run(i)), aspiration)


@pytest.mark.quick
@pytest.mark.parametrize("aspiration", [[1, 2, 3], [1, np.nan], {}, {"mass": 1}, "low"])
def test_a_bad_aspiration_is_refused(aspiration):
    with pytest.raises(ValueError, match=r"aspiration|objective"):
        rv.minimize(0, WELLS, WALK, max_evals=BUDGET, aspiration=aspiration)


@pytest.mark.quick
def test_the_command_line_takes_names_or_numbers():
    assert parsed_aspiration(["a=b (kg)=8", "sag=-3"]) == {"a=b (kg)": 8, "sag": -3}
    assert parsed_aspiration(["1", "2e3"]) == [1, 2000]
    for words in ["a=1", "2"], ["a=1", "a=2"], ["a=low"]:
        with pytest.raises(ValueError, match="NAME=VALUE"):
            parsed_aspiration(words)
