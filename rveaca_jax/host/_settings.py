"""What must stay the same for a saved run to go on."""

import dataclasses
import hashlib
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from rveaca_jax.core import Problem
from rveaca_jax.define import digest, origin
from rveaca_jax.host._exact import exact_bounds
from rveaca_jax.run import Job

_UNSET = ("unset", "False")


def settings_of(job: Job) -> dict[str, str]:
    """The job's settings in words, under the names that the user knows."""
    problem, labels = job.problem, job.problem.labels
    settings = {
        "key": job.key,
        "precision": problem.lower.dtype.name,
        "host": problem.host,
        "n_obj": problem.n_obj,
        "n_constraints": problem.n_constraints,
        "maximize": labels.maximize,
        "params": problem.params,
        **_fields(problem.space),
        "exact bounds": exact_bounds(problem),
        "variable_names": ", ".join(labels.variable_names(problem.n_var)),
        "objective_names": ", ".join(labels.objective_names(problem.n_obj)),
        "category labels": [str(label) for _, options in labels.categories for label in options],
        "algorithm": job.algorithm.name,
        **{name: digest(v) if callable(v) else v for name, v in _fields(job.algorithm).items()},
        "initial": job.given if job.known is None else replace(job.known, g=None),
        "refine": job.refiner and list(_fields(job.refiner).values()),
        "patience": job.patience,
        "tolerance for stagnation": job.tolerance,
        "record": job.record is not None,
        "record_every": job.record_every,
        "keep_evaluations": job.log_size > 0,
    }
    if problem.host and not origin(problem):  # without a function, only its name tells a problem from another
        settings["the problem's name"] = problem.name
    return {name: _described(value) for name, value in settings.items()}


def changed_settings(old: Mapping[str, str], job: Job, new: Mapping[str, str]) -> list[str]:
    """A phrase for each difference. Kinds of variables and swapped parts that `old` predates must be off."""
    swappable = [name for name, value in _fields(job.algorithm).items() if callable(value)]
    switched_on = [name for name in (*_fields(job.problem.space), *swappable) if new[name] not in _UNSET]
    old = dict.fromkeys(switched_on, "unset") | dict(old)
    changed = [name for name in new if name in old and old[name] != new[name]]
    if {"lower", "upper"} & {*changed}:
        changed = [name for name in changed if name != "exact bounds"]
    return [f"{name} was {old[name]}, is now {new[name]}" for name in changed]


def _fields(value: Any) -> dict[str, Any]:
    return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}


def _described(value: Any) -> str:
    """A short value as it is, a long one by its digest."""
    words = []
    for leaf in jax.tree.leaves(value):
        array = as_numpy(leaf)
        if array.dtype.kind not in "biuf":
            words.append(re.sub(r" at 0x\w+", "", str(leaf)))
        else:
            words.extend(map(str, array.flat) if array.size <= 8 else [_digest(array.tobytes())])
    text = " ".join(words) or "unset"
    return text if len(text) <= 60 else _digest(text.encode())


def _digest(data: bytes) -> str:
    return f"<digest {hashlib.sha256(data).hexdigest()[:12]}>"


@jax.jit
def probe(problem: Problem) -> jax.Array:
    """A JAX problem's values at a few fixed points, by which a changed function is noticed."""
    shares = (np.arange(1, 4 * problem.n_var + 1).reshape(4, -1) * (5**0.5 - 1) / 2 % 1).astype(
        problem.lower.dtype
    )
    x = jax.vmap(lambda share: problem.space.snap(problem.lower + share * (problem.upper - problem.lower)))(
        shares
    )
    return jax.numpy.concatenate(problem.model(x, problem.params), axis=1)


def probes_agree(old: Any, new: Any) -> bool:
    """Equal but for the rounding of another machine or version."""
    if old is None or new is None:
        return True
    scale = np.abs(np.nan_to_num(old, posinf=0, neginf=0)).max(axis=0)
    return bool(np.allclose(old, new, rtol=0, atol=1e-5 * scale, equal_nan=True))


def is_key(leaf: Any) -> bool:
    return hasattr(leaf, "dtype") and jax.dtypes.issubdtype(leaf.dtype, jax.dtypes.prng_key)


def as_numpy(leaf: Any) -> np.ndarray:
    return np.asarray(jax.random.key_data(leaf) if is_key(leaf) else leaf)
