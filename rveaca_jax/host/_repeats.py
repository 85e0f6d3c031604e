"""New points in place of those that have been paid for already."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rveaca_jax.core import Space
from rveaca_jax.host._ledger import Ledger, identity
from rveaca_jax.kernels import compiled, split_key
from rveaca_jax.operators import polynomial_mutation
from rveaca_jax.run import Job, admissible

_NEAR_TRIES = 24
_FAR_POINTS = 2_000  # a space that is not listed counts as spent if so many random points bring nothing new
_LISTED_PER_KNOWN = 20  # a space that is larger than this many times the known points yields to random draws


def without_repeats(
    job: Job, x: np.ndarray, n: int, ledgers: tuple[Ledger, ...], repaired: Callable[[Any], np.ndarray]
) -> np.ndarray:
    """The last n rows of x, each new to the ledgers and to the others; fewer if the space is exhausted.

    A repeat walks away by mutations, then gives way to random points, and last to any point that is left.
    The outcome depends on the job's key and the ledgers alone, so a resumed run finds the same points.
    """
    taken: set[bytes] = set()

    def take(point: np.ndarray) -> bool:
        is_new = identity(point) not in taken and not any(ledger.rows_at(point) for ledger in ledgers)
        taken.add(identity(point))
        return is_new

    x, first, clock = x.copy(), len(x) - n, np.int32(ledgers[0].end)
    repeats = [row for row in range(first, len(x)) if not take(x[row])]
    for attempt in range(_NEAR_TRIES):
        if not repeats:
            return x[first:]
        moved = np.asarray(_other_points(job, x, clock, np.int32(attempt)))[repeats]
        mended = repaired(moved)
        x[repeats] = np.where(np.isnan(mended), moved, mended)
        repeats = [row for row, point in zip(repeats, mended, strict=True) if not take(point)]

    def far() -> Iterator[np.ndarray]:
        if (
            listed := _all_points(job.problem.space, _LISTED_PER_KNOWN * (len(x) + sum(map(len, ledgers))))
        ) is None:
            for attempt in range(_NEAR_TRIES, _NEAR_TRIES + -(-(_FAR_POINTS + 20 * n) // len(x))):
                yield from repaired(_other_points(job, x, clock, np.int32(attempt)))
            return
        listed = np.random.default_rng(int(clock)).permutation(listed).astype(x.dtype)
        for start in range(0, len(listed), len(x)):
            yield from repaired(_admissible(job, np.resize(listed[start : start + len(x)], x.shape)))

    found = list(itertools.islice(filter(take, far()), len(repeats)))
    for row, point in zip(repeats, found, strict=False):
        x[row] = point
    return np.delete(x, repeats[len(found) :], axis=0)[first:]


@compiled
def _other_points(job: Job, x: Any, clock: Any, attempt: Any) -> Array:
    key = jax.random.fold_in(job.key, 0)  # generations and first populations fold in other numbers
    moving, repairing = split_key(jax.random.fold_in(jax.random.fold_in(key, clock), attempt))
    space = job.problem.space
    near, far = polynomial_mutation(moving, x, space), space.sample(moving, len(x))
    return admissible(repairing, job.problem, jnp.where(attempt < _NEAR_TRIES, near, far))


@compiled
def _admissible(job: Job, x: Any) -> Array:
    return admissible(job.key, job.problem, x)


def _all_points(space: Space, most: int) -> np.ndarray | None:
    """(size, D) the whole space, or None if it has more than `most` points."""
    lower, upper = np.asarray(space.lower, float), np.asarray(space.upper, float)
    if space.permutation:
        is_small = math.lgamma(len(lower) + 1) <= math.log(most)
        return np.array(list(itertools.permutations(range(len(lower)))), float) if is_small else None
    step = np.zeros_like(lower) if space.step is None else np.asarray(space.step, float)
    step = np.where((lower == upper) | ((step == 0) & np.asarray(space.integer, bool)), 1, step)
    if not step.all():
        return None
    counts = np.rint((upper - lower) / step) + 1
    if np.log(counts).sum() > math.log(most):
        return None
    return lower + step * np.array(list(itertools.product(*map(range, counts.astype(int)))))
