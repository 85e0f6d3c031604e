"""What decides a cell's results, as flat text that can be stored and compared."""

import dataclasses
import hashlib
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from rveaca_jax import host
from rveaca_jax.core import Algorithm, Problem, float_dtype, preference
from rveaca_jax.host import (
    UNKNOWN,
    Settings,
    code_in_words,
    differences,
    in_words,
    problem_settings,
    revision_of,
)

USERS = "the user's"
"""The `problem` setting of all that are not built in."""


def plain_settings(**values: str) -> Settings:
    return Settings(values)


def algorithm_settings(algorithm: Algorithm[Any], defaults: Mapping[str, Any]) -> Settings:
    """The algorithm's name and fields, and a digest of its source if that is the user's."""
    settings = host.algorithm_settings(algorithm, defaults)
    code = {} if _is_ours(type(algorithm)) else {"code": code_in_words(type(algorithm))}
    return dataclasses.replace(settings, values=settings.values | code)


def instance_settings(
    problem: Problem, max_evals: int, builtin: str | None, front: Any, aspiration: Any
) -> Settings:
    """What all algorithms on one instance must share. Names may change: the label says which it is."""
    shared = {
        "problem": builtin or USERS,
        "n_var": str(problem.n_var),
        "max_evals": str(max_evals),
        "precision": float_dtype().name,
        "front": "None" if front is None else front_digest(front),
    }
    if aspiration is not None:
        counts, target = preference(problem.labels, problem.n_obj, None, aspiration)
        shared["aspiration"] = in_words(np.where(counts > 0, target, np.nan))
    if builtin:
        return Settings(shared)
    words = problem_settings(problem)
    own = {name: words[name] for name in ("params", "n_constraints", "category labels")}
    own |= {"bounds": _bounds_digest(problem), "maximize": str(problem.labels.maximize)}
    own["version"] = UNKNOWN if problem.version is None else problem.version
    return Settings(shared | own, probe=host.free_values(problem) if problem.version is None else None)


def front_digest(*arrays: Any) -> str:
    """It names a front's file, and must stay as it is."""
    parts = [
        [repr(own).encode()]
        if own is None or own is True
        else [repr(np.shape(own)).encode(), np.asarray(own).tobytes()]
        for own in arrays
    ]
    return "#" + hashlib.sha256(b"\0".join(part for pair in parts for part in pair)).hexdigest()[:12]


def changes(old: Settings, new: Settings) -> str:
    """The differences in words; empty if there are none."""
    return "; ".join(differences(old, new))


def is_provably_same(old: Settings, new: Settings) -> bool:
    """For settings without `changes`. A host function leaves no values here; its version must vouch."""
    both = old, new
    has_version = all(own.values.get("version", UNKNOWN) != UNKNOWN for own in both)
    has_values = all(own.probe is not None and np.size(own.probe) for own in both)
    return new.values.get("problem") != USERS or has_version or has_values


def revisions(algorithm: Any, problem: Problem) -> tuple[int, int]:
    """The algorithm's revision, and that of its results on this problem, which may be later."""
    is_built_in = any(_is_ours(cls) and cls is not Algorithm for cls in type(algorithm).__mro__)
    # In revision 1 the shared operators moved binary variables as rounded reals.
    least = 2 if is_built_in and isinstance(algorithm, Algorithm) and _has_binary_variables(problem) else 1
    return getattr(algorithm, "revision", 1), max(revision_of(algorithm, problem), least)


def _bounds_digest(problem: Problem) -> str:
    space = jax.device_get(problem.space)
    unordered = (
        np.zeros_like(space.integer)
        if space.categorical is None and space.integer is not None
        else space.categorical
    )
    kinds = [kind for kind in (space.log_scale, space.step) if kind is not None]
    return front_digest(
        space.lower, space.upper, space.integer, unordered, *kinds, *[True] * space.permutation
    )


def _is_ours(cls: type) -> bool:
    return cls.__module__.partition(".")[0] == "rveaca_jax"


def _has_binary_variables(problem: Problem) -> bool:
    space = jax.device_get(problem.space)
    if space.integer is None:
        return False
    ordered = space.integer if space.categorical is None else space.integer & ~space.categorical
    return bool((ordered & (space.upper - space.lower == 1)).any())
