from functools import partial

import jax
import numpy as np
import pytest
from jax import lax

import rveaca_jax as rv
from rveaca_jax.kernels import count, fold_objectives, reduced


@pytest.mark.parametrize("n", [32, 33, 34])
def test_every_entry_counts_once(n):
    np.testing.assert_array_equal(count(np.tri(n, dtype=bool)), np.arange(1, n + 1))
    np.testing.assert_array_equal(reduced(lax.max, np.diag(np.arange(n)) - 99, -99), np.arange(n) - 99)


def test_the_gradient_of_a_masked_minimum_goes_to_the_least_live_row():
    values, live = np.arange(41.0), np.arange(41) > 24
    slope = jax.jit(jax.grad(rv.operators.masked_min))(np.where(live, values, np.nan), live)
    np.testing.assert_array_equal(slope, values == 25)


@pytest.mark.parametrize("n_obj", [1, 9, 10, 13, 20])
def test_objectives_are_folded_once_each(n_obj):
    a, b = np.random.default_rng(n_obj).integers(0, 2, (2, n_obj, 5), dtype=np.int32)
    places = 2 ** np.arange(n_obj, dtype=np.int32)[:, None]
    as_binary_number = jax.jit(partial(fold_objectives, lax.add, lax.bitwise_xor))
    np.testing.assert_array_equal(as_binary_number(places * a, places * b), (places * (a ^ b)).sum(axis=0))


def test_points_of_different_lengths_are_not_folded():
    with pytest.raises(ValueError, match="3 and 2 coordinates"):
        fold_objectives(lax.add, lax.sub, np.zeros(3), np.zeros(2))
