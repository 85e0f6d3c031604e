"""Gaussian process regression for K outputs on one fixed-capacity set of rows.

Each output has a Matérn 5/2 kernel with a length scale per variable, a noise level and a warp of its own
(Rasmussen and Williams, Gaussian Processes for Machine Learning, 2006; Snelson, Rasmussen and Ghahramani,
"Warped Gaussian processes", NIPS 2003). Its mean and variance have closed forms. Used rows come first, and
the work done depends on their number and not on the capacity.
"""

import functools
import math
from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from rveaca_jax.core import pytree
from rveaca_jax.kernels import count, get, put, run_if, safe_divisor, uniform

T = TypeVar("T")

BLOCK = 64
"""Capacities are multiples of this."""

_MOST_FITTED = 256  # rows that the settings are fitted to; more would cost much and change them little

# A row of settings holds the logarithms of the D length scales, the noise's share and the warp's knee.
_NOISE, _KNEE = -2, -1
_LENGTHS, _NOISES, _KNEES = (0.02, 300.0), (1e-9, 10.0), (0.05, 1e3)


@pytree
class Training:
    """What is learned from.

    Attributes:
        points: (D, n) columns in the unit box; a categorical variable holds the index of its label.
        widest: (D,) the most that a variable adds to a squared distance: 1 if it is categorical.
        values: (K, n) outputs, measured from an origin in units of their typical size.
        mask: (K, n) the rows that each output learns from.
        n_rows, n_outputs: how many are in use. They come first.
    """

    points: Array
    widest: Array
    values: Array
    mask: Array
    n_rows: Array
    n_outputs: Array


@pytree
class Posterior:
    """The fitted processes. Predictions are of the warped values.

    Attributes:
        weights: (K, D) inverse squared length scales.
        knee: (K,) where each warp turns from linear to logarithmic.
        mean, variance: (K,) of the prior.
        coefficients: (K, n) of the kernel functions in the posterior mean.
        smoothed: (K, n) the posterior mean at each row.
        left_out: (K, n) the prediction of each row from all the others.
        whitening: (K, n, n) the inverse of the kernel matrix's Cholesky factor.
    """

    weights: Array
    knee: Array
    mean: Array
    variance: Array
    coefficients: Array
    smoothed: Array
    left_out: Array
    whitening: Array


def warped(values: Array, knee: Array) -> Array:
    """Linear well within `knee` of the origin, and logarithmic far beyond it."""
    return jnp.sign(values) * (1 + knee) * jnp.log1p(jnp.abs(values) / knee)


def unwarped(z: Array, knee: Array, two_sided: Array | bool = False) -> Array:
    """The inverse of `warped`. Unless there are data on both sides, it goes on linearly below the origin."""
    z = jnp.clip(z / (1 + knee), -30, 30)
    return knee * jnp.where(z >= 0, jnp.expm1(z), jnp.where(two_sided, -jnp.expm1(-z), z))


def squared_gaps(a: Array, b: Array, widest: Array) -> Array:
    """(D, p, n) for columns (D, p) and (D, n). Expanding the square would lose near points to rounding."""
    return jnp.minimum(lax.square(a[:, :, None] - b[:, None, :]), widest[:, None, None])


def correlations(weights: Array, gaps: Array) -> Array:
    """The kernel, (..., p, n), for weights (..., D) and `squared_gaps`."""
    return _matern(weights, gaps)[0]


def _matern(weights: Array, gaps: Array) -> tuple[Array, Array]:
    """The kernel, and its derivative by the squared distance."""
    r = jnp.sqrt(5 * jnp.tensordot(weights, gaps, 1, precision="highest") + 1e-20)
    decay = jnp.exp(-jnp.minimum(r, 40))  # any smaller, and products would be subnormal
    return (1 + r + r * r / 3) * decay, -5 / 6 * (1 + r) * decay


def first_settings(n_outputs: int, n_var: int, n_free: Array) -> Array:
    """(K, D + 2) settings from which a fit can start."""
    rest = jnp.log(jnp.array([1e-3, 3.0], n_free.dtype))
    return jnp.tile(jnp.concatenate([jnp.full(n_var, jnp.log(n_free) / 2 - 0.5), rest]), (n_outputs, 1))


def fitted(key: Array, settings: Array, data: Training, n_steps: Array, n_free: Array, noisy: bool) -> Array:
    """`settings` after `n_steps` of Rprop towards the most probable ones (Igel and Hüsken, 2000).

    Rprop reads only the gradient's signs, which survive float32 where a line search would not.
    """
    n_var, dtype = data.points.shape[0], settings.dtype
    low, high = jnp.log(jnp.array([_LENGTHS] * n_var + [_NOISES, _KNEES], dtype)).T
    first_step = jnp.clip(0.015 * n_steps.astype(dtype), 0.08, 0.4)

    def fit_all(size: int, settings: Array) -> Array:
        stride = jnp.maximum(data.n_rows / size, 1)
        rows = ((jnp.arange(size) + 0.99 * uniform(key)) * stride).astype(jnp.int32)
        gaps = squared_gaps(data.points[:, rows], data.points[:, rows], data.widest)

        def fit_one(k: Array, settings: Array) -> Array:
            values, mask = get(data.values, k)[rows], get(data.mask, k)[rows]

            def step(_: Array, at: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
                own, length, last = at
                slope = _slope(own, gaps, values, mask, n_free, noisy)
                # A matrix that rounding has made indefinite calls for more noise.
                sign = jnp.where(jnp.isfinite(slope).all(), jnp.sign(slope), 0)
                own = own.at[_NOISE].set(
                    jnp.where(sign.any(), own[_NOISE], jnp.maximum(own[_NOISE], math.log(1e-6)) + 1)
                )
                turn = sign * last
                length = jnp.clip(length * jnp.where(turn > 0, 1.3, jnp.where(turn < 0, 0.5, 1)), 0.01, 1)
                sign = jnp.where(turn < 0, 0, sign)
                return jnp.clip(own - sign * length, low, high), length, sign

            start = get(settings, k), jnp.full_like(low, first_step), jnp.zeros_like(low)
            return put(settings, k, lax.fori_loop(0, n_steps, step, start)[0])

        return lax.fori_loop(0, data.n_outputs, fit_one, settings)

    return _at_size(data.n_rows, 2 * BLOCK, min(_MOST_FITTED, data.mask.shape[1]), fit_all, settings)


def _slope(settings: Array, gaps: Array, values: Array, mask: Array, n_free: Array, noisy: bool) -> Array:
    """The gradient of one output's negative log posterior."""
    weights, noise = jnp.exp(-2 * settings[:_NOISE]), jnp.exp(settings[_NOISE])
    kernel, derivative = _matern(weights, gaps)
    whitening = _whitening(kernel, _nugget(noise, mask), mask)
    _, variance, coefficients = _solved(whitening, warped(values, jnp.exp(settings[_KNEE])), mask)
    pull = coefficients / variance
    by_entry = (jnp.matmul(whitening.T, whitening, precision="highest") - jnp.outer(pull, coefficients)) / 2
    by_weight = jnp.tensordot(gaps, by_entry * derivative, 2, precision="highest")
    by_noise = jnp.trace(by_entry)

    def with_the_same_slope(settings: Array) -> Array:
        lengths, knee = settings[:_NOISE], jnp.exp(settings[_KNEE])
        stretch = jnp.log((1 + knee) / (knee + jnp.abs(values)))
        fit = (by_weight * jnp.exp(-2 * lengths)).sum() + by_noise * jnp.exp(settings[_NOISE])
        fit += jnp.where(mask, pull * warped(values, knee) - stretch, 0).sum()
        # Length scales are drawn towards each other, which is what lets few points fit many variables.
        varies = gaps[:, 0].max(axis=1) > 0
        common = jnp.where(varies, lengths, 0).sum() / jnp.maximum(count(varies), 1)
        prior = lax.square(lengths - common).sum() + lax.square((common - jnp.log(n_free) / 2) / 1.0)
        prior += lax.square((settings[_NOISE] - math.log(1e-2 if noisy else 1e-5)) / (2 if noisy else 4))
        return fit + (prior + lax.square((settings[_KNEE] - 1) / 2)) / 2

    return jax.grad(with_the_same_slope)(settings)


def _nugget(noise: Array, mask: Array) -> Array:
    """The noise, and enough more to outweigh the rounding of the kernel matrix."""
    return noise + jnp.finfo(noise.dtype).eps * (8 + count(mask).astype(noise.dtype) / 16)


def _whitening(kernel: Array, nugget: Array, mask: Array) -> Array:
    """The inverse Cholesky factor of the live rows' matrix, with zeros for the others; NaN if it has none."""
    identity = jnp.eye(mask.shape[0], dtype=kernel.dtype)
    matrix = jnp.where(mask[:, None] & mask, kernel + nugget * identity, identity)
    factor = lax.linalg.cholesky(matrix, symmetrize_input=False)
    return lax.linalg.triangular_solve(factor, identity * mask, left_side=True, lower=True)


def _solved(whitening: Array, z: Array, mask: Array) -> tuple[Array, Array, Array]:
    """The likeliest constant mean and variance, and the coefficients of the posterior mean."""
    n = jnp.maximum(count(mask), 1).astype(z.dtype)
    centre = jnp.where(mask, z, 0).sum() / n
    ones, white = jnp.matmul(jnp.stack([jnp.ones_like(z), z - centre]), whitening.T, precision="highest")
    shift = (ones * white).sum() / safe_divisor((ones * ones).sum())
    white -= shift * ones
    variance = (white * white).sum() / n + 1e-12
    return centre + shift, variance, jnp.matmul(white, whitening, precision="highest")


def posterior(settings: Array, data: Training, smallest: int = 4 * BLOCK) -> Posterior:
    """The processes with these settings, given all the data."""
    (n_outputs, capacity), dtype = data.mask.shape, settings.dtype
    weights, knees = jnp.exp(-2 * settings[:, :_NOISE]), jnp.exp(settings[:, _KNEE])

    def condition_all(size: int, parts: tuple[Array, ...]) -> tuple[Array, ...]:
        points = data.points[:, :size]
        blocks = points.reshape(-1, size // BLOCK, BLOCK).swapaxes(0, 1)

        def condition_one(k: Array, parts: tuple[Array, ...]) -> tuple[Array, ...]:
            mask, z = get(data.mask, k)[:size], warped(get(data.values, k)[:size], knees[k])
            kernel = lax.map(
                lambda block: correlations(weights[k], squared_gaps(block, points, data.widest)), blocks
            ).reshape(size, size)
            nugget, whitening = lax.while_loop(
                lambda at: ~jnp.isfinite(jnp.trace(at[1])) & (at[0] < 1e3),
                lambda at: (4 * at[0], _whitening(kernel, 4 * at[0], mask)),
                (_nugget(jnp.exp(settings[k, _NOISE]), mask) / 4, jnp.full_like(kernel, jnp.nan)),
            )
            mean, variance, coefficients = _solved(whitening, z, mask)
            left_out = z - coefficients / safe_divisor((whitening * whitening).sum(axis=0))
            new = mean, variance, coefficients, z - nugget * coefficients, left_out, whitening
            return tuple(
                lax.dynamic_update_slice(whole, part[None], (k,) + (jnp.zeros_like(k),) * part.ndim)
                for whole, part in zip(parts, new, strict=True)
            )

        return lax.fori_loop(0, data.n_outputs, condition_one, parts)

    blank = tuple(jnp.zeros((n_outputs,) + (capacity,) * rank, dtype) for rank in (0, 0, 1, 1, 1, 2))
    return Posterior(weights, knees, *_at_size(data.n_rows, smallest, capacity, condition_all, blank))


def predict(model: Posterior, data: Training, points: Array) -> tuple[Array, Array]:
    """The warped outputs' means and standard deviations, (K, p), at columns (D, p)."""
    (n_outputs, capacity), p = data.mask.shape, points.shape[1]
    n_blocks, dtype = -(-data.n_rows // BLOCK), points.dtype

    def add_block(i: Array, at: tuple[Array, Array]) -> tuple[Array, Array]:
        gaps = squared_gaps(lax.dynamic_slice_in_dim(data.points, i * BLOCK, BLOCK, 1), points, data.widest)
        kernel = correlations(model.weights, gaps)
        coefficients = lax.dynamic_slice_in_dim(model.coefficients, i * BLOCK, BLOCK, 1)
        return at[0] + (kernel * coefficients[..., None]).sum(axis=1), put(at[1], i, kernel)

    zeros = jnp.zeros((n_outputs, p), dtype)
    blank = jnp.zeros((capacity // BLOCK, n_outputs, BLOCK, p), dtype)
    offsets, kernels = lax.fori_loop(0, n_blocks, add_block, (zeros, blank))

    def explain(index: Array, explained: Array) -> Array:
        k, i = index // n_blocks, index % n_blocks

        def add_product(j: Array, white: Array) -> Array:
            block = lax.dynamic_slice(model.whitening, (k, i * BLOCK, j * BLOCK), (1, BLOCK, BLOCK))[0]
            return white + jnp.matmul(block, kernels[j, k], precision="highest")

        white = lax.fori_loop(0, i + 1, add_product, jnp.zeros((BLOCK, p), dtype))
        return put(explained, k, get(explained, k) + (white * white).sum(axis=0))

    left = 1 - lax.fori_loop(0, data.n_outputs * n_blocks, explain, zeros)
    deviation = jnp.sqrt(model.variance[:, None] * jnp.maximum(left, jnp.finfo(dtype).eps))
    return model.mean[:, None] + offsets, deviation


def _at_size(n_rows: Array, smallest: int, largest: int, change: Callable[[int, T], T], carry: T) -> T:
    """`change(size, carry)` for the first of `smallest`, twice that, ..., `largest` that holds `n_rows`."""
    below, size = -1, smallest
    while size < largest:
        carry = run_if((n_rows > below) & (n_rows <= size), functools.partial(change, size), carry)
        below, size = size, 2 * size
    return run_if(n_rows > below, functools.partial(change, largest), carry)
