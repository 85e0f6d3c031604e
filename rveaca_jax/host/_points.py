"""From the points that an algorithm asks for to those that are paid for: repaired, and new."""

import itertools
import math
import weakref
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rveaca_jax.core import HostModel, Space
from rveaca_jax.host._ledger import Ledger
from rveaca_jax.kernels import compiled, needs_jit, split_key
from rveaca_jax.operators import polynomial_mutation
from rveaca_jax.run import Job, admissible, exact_points

_NEAR_TRIES = 24
_FAR_POINTS = 2_000  # a space that is not listed counts as spent if so many random points bring nothing new
_LISTED_PER_KNOWN = 20  # a space that is larger than this many times the known points yields to random draws


def repair(job: Job, points: Any) -> np.ndarray:
    """Points (n, D) of the space after the problem's repair; NaN where that failed."""
    problem = job.problem
    if problem.repair is None or not len(points):
        return np.asarray(points)
    if not isinstance(problem.model, HostModel):
        return np.asarray(_admissible(job.key, problem, points))
    points = problem.model.repaired(np.asarray(points), problem.params)
    return np.where(np.isnan(points), points, _snap(problem.space, points))


def new_points(job: Job, ledger: Ledger, points: np.ndarray, n: int, is_repeat: bool = False) -> np.ndarray:
    """The last n of the points, in float64 as they are evaluated; fewer if the space is exhausted.

    If the algorithm avoids repeats, a point that is known walks away by mutations, then gives way to random
    points, and last to any that is left. For a resumed run, the key and the ledger alone decide.
    Points that are asked for to be measured again are not repaired again.
    """
    problem, first = job.problem, len(points) - n
    if problem.host and problem.repair is not None:  # a JAX problem's come repaired
        stays = problem.allows(exact_points(problem, points)) if is_repeat else np.zeros(len(points), bool)
        points = points.copy()
        points[~stays] = repair(job, points[~stays])
    x = exact_points(problem, points)
    if problem.noisy or not job.algorithm.avoids_repeats:
        return x[first:]
    known, taken, clock = ledger.places(), set[bytes](), np.int32(ledger.end)

    def take(key: bytes) -> bool:
        is_new = key not in taken and key not in known
        taken.add(key)
        return is_new

    def others(attempt: int) -> np.ndarray:
        arguments = job.key, problem.space, points, clock, np.int32(attempt)
        programs = _programs.setdefault(job, {})
        if len(points) not in programs:  # finding it takes longer than a cheap generation
            programs[len(points)] = (
                _other_points if needs_jit(arguments) else _other_points.program(*arguments)
            )
        return np.asarray(programs[len(points)](*arguments))

    if len(distinct := set(keys := ledger.keys(x[first:]))) == n and known.keys().isdisjoint(distinct):
        return x[first:]
    repeats = [row for row, key in enumerate(keys, first) if not take(key)]
    for attempt in range(_NEAR_TRIES):
        if not repeats:
            return x[first:]
        points, moved = points.copy(), others(attempt)
        mended = repair(job, moved[repeats]) if problem.host else repair(job, moved)[repeats]
        points[repeats], x[repeats] = (
            np.where(np.isnan(mended), moved[repeats], mended),
            exact_points(problem, mended),
        )
        repeats = [row for row, key in zip(repeats, ledger.keys(x[repeats]), strict=True) if not take(key)]

    def far() -> Iterator[np.ndarray]:
        batches: Any = map(others, range(_NEAR_TRIES, _NEAR_TRIES + -(-(_FAR_POINTS + 20 * n) // len(x))))
        if (listed := _all_points(problem.space, _LISTED_PER_KNOWN * (len(x) + len(ledger)))) is not None:
            listed = np.random.default_rng(int(clock)).permutation(listed).astype(points.dtype)
            starts = range(0, len(listed), len(x))
            batches = (_snap(problem.space, np.resize(listed[at : at + len(x)], x.shape)) for at in starts)
        for batch in batches:
            batch = exact_points(problem, repair(job, batch))
            yield from (point for point, key in zip(batch, ledger.keys(batch), strict=True) if take(key))

    found = list(itertools.islice(far(), len(repeats)))
    for row, point in zip(repeats, found, strict=False):
        x[row] = point
    return np.delete(x, repeats[len(found) :], axis=0)[first:]


_programs: weakref.WeakKeyDictionary[Job, dict[int, Any]] = weakref.WeakKeyDictionary()
_admissible = compiled(admissible)
_snap: Any = compiled(Space.snap)


@compiled
def _other_points(key: Array, space: Space, x: Any, clock: Any, attempt: Any) -> Array:
    key = jax.random.fold_in(key, 0)  # generations and first populations fold in other numbers
    key = split_key(jax.random.fold_in(jax.random.fold_in(key, clock), attempt))[0]
    return space.snap(
        jnp.where(attempt < _NEAR_TRIES, polynomial_mutation(key, x, space), space.sample(key, len(x)))
    )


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
