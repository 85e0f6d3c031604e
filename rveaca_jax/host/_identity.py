"""Whether two runs are the same: their settings in words, and their function by the values that it gives."""

import ast
import contextlib
import dataclasses
import functools
import hashlib
import inspect
import re
import sys
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from rveaca_jax import algorithms
from rveaca_jax.core import Algorithm, EvaluationError, Problem, Space
from rveaca_jax.kernels import compiled
from rveaca_jax.run import Job, exact_bounds

UNSET, UNKNOWN, SOMETHING = "unset", "unknown", "set"
"""The last two stand where an older format has nothing that can be compared."""

_PROBES = 16
_DEEPEST = 24


class RefusedCheckpointError(ValueError):
    """The file is of a run with another problem or other settings."""


@dataclasses.dataclass(frozen=True)
class Settings:
    """Settings in words, under the names that the user knows.

    Attributes:
        defaults: the names of those that are at their defaults.
        probe: what a problem's functions give at some fixed points, as far as that costs nothing.
    """

    values: dict[str, str]
    defaults: tuple[str, ...] = ()
    probe: Any = None

    def __getitem__(self, name: str) -> str:
        return self.values[name]


def differences(old: Settings, new: Settings, is_revised: bool = False) -> list[str]:
    """A phrase for each. A setting that only one side has is none while it is off or at its default.

    A revised algorithm has other settings and defaults, so only what both have and the user chose counts.
    """
    found = []
    for name in new.values | old.values:
        was, now = old.values.get(name), new.values.get(name)
        if was is None or now is None:
            is_same = is_revised or (was or now) in (UNSET, "False") or name in (*old.defaults, *new.defaults)
            is_same |= was is None and old.values.get(name.partition(".")[0]) == SOMETHING
        else:
            pair = {was, now}
            is_same = was == now or UNKNOWN in pair or (SOMETHING in pair and UNSET not in pair)
            is_same |= is_revised and name in new.defaults
        if not is_same:
            found.append(f"{name} was {was or UNSET}, is now {now or UNSET}")
    return found or ["the problem's function gives other values"] * (not _agree(old.probe, new.probe))


def problem_settings(problem: Problem) -> Settings:
    labels = problem.labels
    settings = {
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
    }
    return Settings({name: in_words(value) for name, value in settings.items()})


def algorithm_settings(algorithm: Algorithm[Any], defaults: Mapping[str, Any] | None = None) -> Settings:
    """Its name and fields. `defaults` are a factory's, beside those of the fields themselves."""
    usual = {field.name: field.default for field in dataclasses.fields(algorithm)} | dict(defaults or {})
    name = getattr(algorithm, "name", type(algorithm).__name__)
    if name in algorithms.names():
        usual |= _fields(algorithms.get(name))
    usual = {
        key: value for key, value in usual.items() if value is not dataclasses.MISSING and key != "pop_size"
    }
    values, usual = dict(_parts(_fields(algorithm))), dict(_parts(usual))
    return Settings(
        {"algorithm": name} | values, tuple(key for key in values if values[key] == usual.get(key))
    )


def run_settings(job: Job) -> Settings:
    """All that decides a run but its problem, its starting rows and its budget."""
    options = {
        "key": job.key,
        "refine": job.refiner and list(_fields(job.refiner).values()),
        "patience": job.patience,
        "tolerance for stagnation": job.tolerance,
        "record": job.record is not None,
        "record_every": job.record_every,
        "keep_evaluations": job.log_size > 0,
    }
    own = algorithm_settings(job.algorithm)
    return Settings({name: in_words(value) for name, value in options.items()} | own.values, own.defaults)


def revision_of(algorithm: Any, problem: Problem) -> int:
    """It rises whenever the algorithm's results on such a problem change."""
    special = getattr(algorithm, "constrained_revision", 1) if problem.n_constraints else 1
    return max(getattr(algorithm, "revision", 1), special)


def in_words(value: Any) -> str:
    """A pytree of data: a short one as it is, a long one by its digest."""
    words = []
    for leaf in jax.tree.leaves(value):
        array = as_numpy(leaf)
        if array.dtype.kind not in "biuf":
            words.append(re.sub(r" at 0x\w+", "", str(leaf)))
        else:
            words.extend(map(str, array.flat) if array.size <= 8 else [_digest(array.tobytes())])
    text = " ".join(words) or UNSET
    return text if len(text) <= 60 else _digest(text.encode())


def code_in_words(part: Any) -> str:
    """A part of an algorithm, which has no values to compare: its source, and the constants that it names."""
    return _digest(repr(_content(part, ())).encode())


def probe(problem: Problem) -> np.ndarray | None:
    """A JAX problem's values at some fixed points. None for a host problem, whose values cost something."""
    return None if problem.host else np.asarray(_values_at(problem, _fixed_points(problem)), float)


def free_values(problem: Problem) -> list[list[float]]:
    """Those, and what the input formulas or else the repair make of the points."""
    parts: list[Any] = [np.zeros((_PROBES, 0)) if problem.host else probe(problem)]
    if problem.repair is not None:
        x: Any = np.asarray(_snap(problem.space, _fixed_points(problem)))
        with contextlib.suppress(EvaluationError):  # the run will say more
            limits = np.concatenate(problem.formulas(x), axis=1)
            parts.append(limits if limits.size else problem.repair(jax.random.key(0), x, problem.params))
    return np.nan_to_num(np.concatenate(parts, axis=1), posinf=0, neginf=0).tolist()


def _agree(old: Any, new: Any) -> bool:
    """Equal but for the rounding of another machine or version."""
    if old is None or new is None:
        return True
    n = min(len(old), len(new))
    old, new = (np.nan_to_num(np.array(own, float)[:n], posinf=0, neginf=0) for own in (old, new))
    return old.shape == new.shape and bool(np.all(np.abs(old - new) <= 1e-5 * np.abs(old).max(axis=0)))


def telling_row(problem: Problem, x: np.ndarray) -> int:
    """The point of (n, D) to evaluate again. In a corner, where solutions lie, terms of a function vanish."""
    bounds = exact_bounds(problem)
    n_inside = ((x > bounds[0]) & (x < bounds[1]) & (x != 0)).sum(axis=1)
    best = np.flatnonzero(n_inside == n_inside.max())
    return int(best[len(best) // 2])


def gives_saved_values(problem: Problem, x: np.ndarray, values: np.ndarray) -> bool:
    """Evaluate one of the points (n, D) again. `values` (n, K) are objectives, and perhaps constraints."""
    row = telling_row(problem, x)
    point: Any = x[row : row + 1].astype(float if problem.host else problem.lower.dtype)
    again = np.concatenate(problem.model(point, problem.params), axis=1)[0, : values.shape[1]]
    with np.errstate(over="ignore"):
        is_rounded = np.array_equal(values, values.astype(np.float32)) and np.any(values != np.round(values))
    spread = np.median(np.abs(values - values[row]), axis=0)
    slack = 1e-5 * spread + (1e-5 if is_rounded else 1e-12) * np.abs(values[row])
    return bool(np.all(np.abs(again - values[row]) <= slack))


def as_numpy(leaf: Any) -> np.ndarray:
    return np.asarray(jax.random.key_data(leaf) if is_key(leaf) else leaf)


def is_key(leaf: Any) -> bool:
    return hasattr(leaf, "dtype") and jax.dtypes.issubdtype(leaf.dtype, jax.dtypes.prng_key)


def _fixed_points(problem: Problem) -> np.ndarray:
    lower, upper = np.asarray(problem.lower), np.asarray(problem.upper)
    shares = np.arange(1, _PROBES * problem.n_var + 1).reshape(_PROBES, -1) * (5**0.5 - 1) / 2 % 1
    return lower + shares.astype(lower.dtype) * (upper - lower)


_snap: Any = compiled(Space.snap)


@compiled
def _values_at(problem: Problem, x: Any) -> jax.Array:
    x = problem.space.snap(x)
    return jnp.concatenate(problem.values(x, jax.random.key(0))[:2], axis=1)


def _fields(value: Any) -> dict[str, Any]:
    return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}


def _parts(fields: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Each setting in words. Those of a part have names such as "moves.0.rate"."""
    for key, value in fields.items():
        name = f"{prefix}{key}"
        if dataclasses.is_dataclass(value) and not isinstance(value, type):
            yield name, type(value).__name__
            yield from _parts(_fields(value), f"{name}.")
        elif isinstance(value, tuple | list) and any(
            callable(v) or dataclasses.is_dataclass(v) for v in value
        ):
            yield name, f"{len(value)} parts"
            yield from _parts(dict(enumerate(value)), f"{name}.")
        else:
            yield name, code_in_words(value) if callable(value) else in_words(value)


def _content(value: Any, within: tuple[Any, ...]) -> Any:
    """Our own code and a library's go by name: they have revisions and versions."""
    if len(within) > _DEEPEST or any(value is outer for outer in within) or inspect.ismodule(value):
        return None
    value = inspect.unwrap(value) if callable(value) else value
    inner = functools.partial(_content, within=(*within, value))
    if isinstance(value, functools.partial):
        return inner([value.func, value.args, value.keywords])
    if isinstance(value, Mapping):
        return sorted(((in_words(key), inner(item)) for key, item in value.items()), key=repr)
    if isinstance(value, tuple | list | set | frozenset):
        return (
            list(map(inner, value))
            if isinstance(value, tuple | list)
            else sorted(map(inner, value), key=repr)
        )
    if inspect.isclass(value):
        own = [base for base in value.__mro__ if not _is_library(base)]
        methods = [m for base in own for n, m in vars(base).items() if n[:2] != "__" or n == "__call__"]
        return value.__name__, inner(list(filter(inspect.isfunction, methods)))
    if inspect.ismethod(value):
        return inner([value.__func__, value.__self__])
    if inspect.isfunction(value):
        if _is_library(value):
            return value.__name__
        source, read = value.__name__, {}
        with contextlib.suppress(OSError, SyntaxError, ValueError):  # typed at a prompt, or part of a line
            read = dict(inspect.getclosurevars(value).nonlocals)
            source = textwrap.dedent(inspect.getsource(value))
            source = ast.unparse(tree := ast.parse(source))
            named = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)} & {
                *value.__code__.co_names
            }
            read |= {name: value.__globals__[name] for name in named & value.__globals__.keys()}
        return source, inner([read, value.__defaults__, value.__kwdefaults__])
    if hasattr(value, "__dict__") and not hasattr(value, "__array__"):
        is_machinery = _package(type(value)) in sys.stdlib_module_names - {
            "types",
            "argparse",
        }  # a logger, say
        return inner([type(value), None if is_machinery else vars(value)])
    return in_words(value)


def _is_library(code: Any) -> bool:
    with contextlib.suppress(TypeError, OSError):
        if re.search(r"(site|dist)-packages", inspect.getfile(code)):
            return True
    return _package(code) in ("rveaca_jax", *sys.stdlib_module_names)


def _package(code: Any) -> str:
    return str(code.__module__).partition(".")[0]


def _digest(data: bytes) -> str:
    return f"<digest {hashlib.sha256(data).hexdigest()[:12]}>"
