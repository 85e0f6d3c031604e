"""Where float32 cannot tell objective values apart: an offset that mends it, or a warning."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from rveaca_jax.core import Problem

_BLURRED = (
    4096  # values this many times further from 0 than from each other keep 3 or 4 digits of float32's 7
)
_ROUNDING = 1e-13  # relative differences below this are float64's own noise
_FIX = "or turn on float64 with jax.config.update('jax_enable_x64', True) (rveaca run --float64)"


def fitting_offset(problem: Problem, f: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """(M,) what to take from objectives like f (n, M): `offset` where it still serves, 0 if that does."""
    if problem.lower.dtype == np.float64:
        return offset
    best, spread = np.transpose([_best_and_spread(column) for column in problem.labels.minimised(f).T])
    best = problem.labels.minimised(best)

    def serves(origin: np.ndarray | int) -> np.ndarray:
        return (spread <= _ROUNDING * np.abs(best)) | (np.abs(best - origin) <= _BLURRED * spread)

    return np.where(serves(offset), offset, np.where(serves(0), 0, best))


def _best_and_spread(values: np.ndarray) -> tuple[float, float]:
    """The spread is from the least value to the middle one, which some huge penalties leave alone."""
    distinct = np.unique(values[~np.isnan(values)])
    if len(distinct) < 2:
        return 0, 0
    return distinct[0], distinct[max((len(distinct) - 1) // 2, 1)] - distinct[0]


def warn_if_lost(problem: Problem, f: np.ndarray, offset: np.ndarray) -> bool:
    """Warn, and return True, if the search cannot see the differences among float64 objectives (n, M)."""
    f = f[~np.isnan(f[:, 0])]
    with np.errstate(over="ignore"):
        seen = (f - offset).astype(problem.lower.dtype)
    seen[np.abs(seen) < np.finfo(seen.dtype).tiny] = 0  # as XLA takes them
    for name, given, cut in zip(problem.labels.objective_names(problem.n_obj), f.T, seen.T, strict=True):
        distinct = np.unique(given)
        n_given = 1 + np.sum(np.diff(distinct) > _ROUNDING * np.abs(distinct[1:]))
        n_seen = len(np.unique(cut))
        if np.isinf(cut).any():
            fault = f"reaches {np.abs(given).max():.3g}, past the range of float32, and so is passed over"
        elif n_given >= 8 and n_given >= 4 * n_seen:
            fault = f"has {n_given} different values, of which the search sees {n_seen} in float32"
        else:
            continue
        warnings.warn(f"The objective {name} {fault}; rescale it, {_FIX}.", stacklevel=2)
        return True
    return False


def warn_if_flat(problem: Problem, f: np.ndarray, elsewhere: Callable[[], Any]) -> None:
    """Warn if a JAX function's solutions (n, M), and its values `elsewhere`, are a few roundings apart."""

    def are_close(values: np.ndarray, n_roundings: int) -> np.ndarray:
        size, span = np.abs(values).max(axis=0), np.ptp(values, axis=0)
        return (span < n_roundings * np.spacing(size)) & (size >= 1e4)

    if f.dtype == np.float64 or not len(f) or not (close := are_close(f, 64)).any():
        return
    others = elsewhere()[:, : problem.n_obj].astype(f.dtype)
    close &= are_close(np.concatenate([f, others[np.isfinite(others).all(axis=1)]]), 1024)
    for i in np.flatnonzero(close)[:1]:
        warnings.warn(
            f"The objective {problem.labels.objective_names(problem.n_obj)[i]} stays near {f[0, i]:.3g}, "
            f"where float32 loses differences below {np.spacing(abs(f[0, i])):.2g}; subtract its constant "
            f"part, {_FIX}.",
            stacklevel=2,
        )
