"""An estimate of the volume of a union of boxes [0, side], in O(samples · n · M) time.

Half of the samples fill the unit cube, which suits a union that nearly fills it. The other half fill boxes
chosen by volume (Karp and Luby), which suits a union that is a millionth of it. They are weighted as one
mixture, with the difference of the two densities as a control variate (Owen and Zhou, 2000), so the
better half sets the error. Each replicate is a randomly shifted lattice; their spread gives the error.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from rveaca_jax.indicators._inputs import ROWS_AT_ONCE
from rveaca_jax.kernels import compiled, get, put, safe_divisor, total

LATTICE_SIZE = 2039  # prime
LEAST_REPLICATES = 32


@functools.cache
def _lattice(n_dim: int) -> np.ndarray:
    """(n_dim, LATTICE_SIZE) a rank-1 lattice, built axis by axis for the least worst-case error."""
    steps = np.arange(LATTICE_SIZE)
    bernoulli = (steps / LATTICE_SIZE - 0.5) ** 2 - 1 / 12
    candidates = np.outer(steps[1 : LATTICE_SIZE // 2 : 4], steps) % LATTICE_SIZE
    factors, product, chosen = 1 + bernoulli[candidates], np.ones(LATTICE_SIZE), []
    for _ in range(n_dim):
        chosen.append(np.argmin(np.round(factors @ product, 9)))
        product *= factors[chosen[-1]]
    return candidates[chosen] / LATTICE_SIZE


def _shares(sides: Array) -> tuple[Array, Array]:
    """(n,) each box's share of the boxes' summed volume, and the logarithm of that sum."""
    logs = jnp.log(sides).sum(axis=1)
    log_sum = jnp.where((sides > 0).any(), jax.nn.logsumexp(logs), 0)
    return jnp.exp(logs - log_sum), log_sum


def _samples(shift: Array, sides: Array, shares: Array) -> Array:
    """(M, 2 · LATTICE_SIZE) points: those in the cube, then those in the boxes."""
    u = _lattice(sides.shape[1] + 1).astype(sides.dtype) + shift[:, None]
    u = 1 - (u - jnp.floor(u))  # never 0, which an empty box would cover
    ends = jnp.cumsum(shares)
    last = jnp.max(jnp.where(shares > 0, jnp.arange(len(shares)), 0))
    boxes = jnp.minimum(jnp.searchsorted(ends, u[0] * ends[-1]), last)
    return jnp.hstack([u[1:], u[1:] * sides[boxes].T])


def _covers(side: Array, points: Array) -> Array:
    return functools.reduce(jnp.logical_and, (points[m] <= side[m] for m in range(len(points))))


def _cover_counts(sides: Array, points: Array) -> Array:
    """How many boxes cover each point."""
    n_boxes = jnp.max(jnp.where(sides[:, 0] > 0, jnp.arange(1, len(sides) + 1), 0))
    sides = jnp.pad(sides, ((0, -len(sides) % ROWS_AT_ONCE), (0, 0))).reshape(-1, ROWS_AT_ONCE, len(points))

    def visit(step: Array, counts: Array) -> Array:
        return counts + total(_covers(side, points).astype(counts.dtype) for side in get(sides, step))

    return lax.fori_loop(0, -(-n_boxes // ROWS_AT_ONCE), visit, jnp.zeros_like(points[0]))


def _weights(counts: Array, log_sum: Array) -> Array:
    """1 / (the mixture's density) at covered points, in units of the boxes' summed volume."""
    return jnp.where(counts > 0, 2 / safe_divisor(jnp.exp(log_sum) + counts), 0)


def _regression(means: Array, n: Array) -> tuple[Array, Array]:
    """The estimate and its relative standard error from the first n rows of (value, control) `means`."""
    done = (jnp.arange(len(means)) < n)[:, None]
    n = n.astype(means.dtype)
    centre = means[0] + jnp.where(done, means - means[:1], 0).sum(axis=0) / n
    spread, control_spread = jnp.where(done, means - centre[None], 0).T
    value, control = centre
    # The floor keeps the slope at 0 where the control varies by rounding alone.
    slope = jnp.sum(spread * control_spread) / (jnp.sum(control_spread**2) + 1e-11)
    value -= slope * control
    variance = jnp.sum((spread - slope * control_spread) ** 2) / (n - 2) / n
    return value, jnp.sqrt(variance) / safe_divisor(value)


@compiled
def _estimate(sides: Array, shifts: Array, tolerance: Array | float) -> tuple[Array, Array]:
    shares, log_sum = _shares(sides)

    def add_replicate(at: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        n, means = at[:2]
        counts = _cover_counts(sides, _samples(get(shifts, n), sides, shares))
        weights = _weights(counts, log_sum)
        means = put(means, n, jnp.stack([weights.mean(), 1 - jnp.mean(weights * counts)]))
        return n + 1, means, *_regression(means, n + 1)

    def unfinished(at: tuple[Array, Array, Array, Array]) -> Array:
        n, error = at[0], at[3]
        return (n < len(shifts)) & ((n < LEAST_REPLICATES) | (error > tolerance))

    zero = jnp.zeros((), sides.dtype)
    start = jnp.int32(0), jnp.zeros((len(shifts), 2), sides.dtype), zero, zero + jnp.inf
    _, _, value, error = lax.while_loop(unfinished, add_replicate, start)
    return jnp.log(value) + log_sum, error


@jax.jit
def _log_gradient(sides: Array, shifts: Array) -> Array:
    """(n, M) the gradient of the volume's logarithm.

    Moving one end of a box sweeps over the points for which, of all boxes that cover them, it reaches
    furthest on that axis. So every sample credits its weight to one box per axis, the first of any that tie.
    """
    shares, log_sum = _shares(sides)
    axes = jnp.arange(sides.shape[1])[:, None]

    def replicate(credit: Array, shift: Array) -> tuple[Array, Array]:
        points = _samples(shift, sides, shares)

        def visit(i: Array, at: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            counts, reach, owner = at
            side = get(sides, i)
            covers = _covers(side, points) & (side[0] > 0)
            further = covers[None] & (side[:, None] > reach)
            return counts + covers, jnp.where(further, side[:, None], reach), jnp.where(further, i, owner)

        start = jnp.zeros_like(points[0]), jnp.zeros_like(points), jnp.zeros(points.shape, int)
        counts, _, owner = lax.fori_loop(0, len(sides), visit, start)
        weights = _weights(counts, log_sum)
        return credit.at[owner, axes].add(jnp.broadcast_to(weights, owner.shape)), weights.sum()

    credit, summed = lax.scan(replicate, jnp.zeros_like(sides), shifts)
    return credit / safe_divisor(summed.sum()) / safe_divisor(sides)


@jax.custom_jvp
def sampled_log_volume(sides: Array, shifts: Array, tolerance: float) -> tuple[Array, Array]:
    """The logarithm of the estimate, and the estimate's relative standard error.

    Args:
        sides: (n, M) in [0, 1]; a row is positive or all zero.
        shifts: (replicates, M + 1) uniform draws.
        tolerance: the relative standard error at which the remaining replicates are left out.
    """
    return _estimate(sides, shifts, tolerance)


@sampled_log_volume.defjvp
def _tangent(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Any, Any]:
    sides, shifts, tolerance = lax.stop_gradient(primals)
    log_volume, error = _estimate(sides, shifts, tolerance)
    gradient = _log_gradient(sides, shifts[: max(LEAST_REPLICATES, len(shifts) // 16)])
    return (log_volume, error), (jnp.sum(gradient * tangents[0]), jnp.zeros_like(error))
