"""The Gaussian processes against textbook formulas in NumPy's float64."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from rveaca_jax.algorithms.surrogate import _gaussian_process as gp
from rveaca_jax.kernels import compiled

CAPACITY, KNEE = 192, 2.0
WIDEST = np.array([np.inf, np.inf, 1], np.float32)  # the last variable is categorical


def points(rng, n):
    return np.column_stack([rng.random((n, 2)), rng.integers(4, size=n)]).astype(np.float32)


def data_of(n):
    """Repeated points, a masked row, and junk behind the rows in use."""
    x = points(np.random.default_rng(n), CAPACITY)
    x[1] = x[0]
    y = np.exp(np.sin(4 * x[:, 0]) + (x[:, 2] == 1))
    mask = (np.arange(CAPACITY) < n) & (np.arange(CAPACITY) != 5)
    return gp.Training(x.T, WIDEST, np.where(mask, y, 1e6)[None], mask[None], np.int32(n), np.int32(1))


def kernel(a, b, lengths):
    gaps = np.abs(a[:, None].astype(float) - b)
    gaps[..., 2] = gaps[..., 2] > 0
    r = np.sqrt(5) * np.linalg.norm(gaps / lengths, axis=2)
    return (1 + r + r**2 / 3) * np.exp(-r)


def kriging(x, y, settings):
    lengths, noise, knee = np.exp(settings[:3]), *np.exp(settings[3:])
    z, inverse = (
        (1 + knee) * np.log1p(y / knee),
        np.linalg.inv(kernel(x, x, lengths) + noise * np.eye(len(x))),
    )
    mean = (inverse @ z).sum() / inverse.sum()
    return z, inverse, mean, (z - mean) @ inverse @ (z - mean) / len(x)


@compiled
def conditioned(settings, data, at):
    model = gp.posterior(settings, data, gp.BLOCK)
    return model, gp.predict(model, data, at.T)


@pytest.mark.parametrize("n", [20, 64, 65, 192])
def test_predictions_follow_the_formulas(n):
    data, at = data_of(n), points(np.random.default_rng(0), 8)
    settings = np.log([0.3, 0.8, 1.5, 0.01, KNEE], dtype=np.float32)
    model, (mean, deviation) = conditioned(settings[None], data, at)
    x, y, lengths = data.points.T[data.mask[0]], data.values[data.mask].astype(float), np.exp(settings[:3])
    z, inverse, constant, variance = kriging(x, y, settings.astype(float))
    k = kernel(at, x, lengths)
    np.testing.assert_allclose(mean[0], constant + k @ inverse @ (z - constant), atol=1e-3)
    np.testing.assert_allclose(deviation[0] ** 2, variance * (1 - ((k @ inverse) * k).sum(1)), rtol=5e-3)
    others = kernel(x[:-1], x[:-1], lengths) + 0.01 * np.eye(len(x) - 1)
    left_out = constant + kernel(x[-1:], x[:-1], lengths) @ np.linalg.solve(others, z[:-1] - constant)
    np.testing.assert_allclose(model.left_out[0, n - 1], left_out[0], atol=1e-3)


def test_a_nearly_singular_matrix_gives_finite_predictions():
    settings = np.log([[300, 300, 300, 1e-9, KNEE]], dtype=np.float32)
    _, predictions = conditioned(settings, data_of(192), points(np.random.default_rng(0), 8))
    assert np.isfinite(predictions).all()


def test_the_slope_is_that_of_the_log_posterior():
    data, settings = data_of(40), np.log([0.3, 0.8, 1.5, 0.01, KNEE])
    x, y = data.points.T[data.mask[0]], data.values[data.mask].astype(float)

    def loss(settings):
        _, inverse, _, variance = kriging(x, y, settings)
        knee, lengths = np.exp(settings[4]), settings[:3]
        fit = len(x) * np.log(variance) - np.linalg.slogdet(inverse)[1]
        prior = ((lengths - lengths.mean()) ** 2).sum() + (lengths.mean() - np.log(3) / 2) ** 2
        prior += ((settings[3] - np.log(1e-5)) / 4) ** 2 + ((settings[4] - 1) / 2) ** 2
        return (fit + prior) / 2 - np.log((1 + knee) / (knee + y)).sum()

    @compiled
    def slope(settings, data):
        gaps = gp.squared_gaps(data.points, data.points, data.widest)
        return gp._slope(settings, gaps, data.values[0], data.mask[0], jnp.float32(3), False)

    expected = [(loss(settings + step) - loss(settings - step)) / 2e-5 for step in 1e-5 * np.eye(5)]
    np.testing.assert_allclose(slope(settings.astype(np.float32), data), expected, rtol=5e-3, atol=5e-3)


def test_the_warp_has_an_inverse():
    values = np.array([-50, -1, 0, 1e-3, 2, 1e6], np.float32)
    back = jax.jit(lambda values: gp.unwarped(gp.warped(values, KNEE), KNEE, True))(values)
    np.testing.assert_allclose(back, values, rtol=1e-5)
