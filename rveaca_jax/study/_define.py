"""From names and settings to a study. Everything is checked here, before anything is compiled or stored."""

import inspect
import os
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rveaca_jax import algorithms as builtin_algorithms
from rveaca_jax import problems as benchmarks
from rveaca_jax.core import (
    MAX_EVALS,
    MAX_OBJECTIVES,
    MAX_POP_SIZE,
    Algorithm,
    Problem,
    known_name,
    whole_number,
)
from rveaca_jax.define import problem as make_problem
from rveaca_jax.files import read_reference
from rveaca_jax.indicators import DEFAULT_INDICATORS, indicator_names
from rveaca_jax.problems import BENCHMARKS, default_budget, paper_budget
from rveaca_jax.run import checked_algorithm
from rveaca_jax.study._batch_file import CellName
from rveaca_jax.study._entries import Entry, listed, read_entries
from rveaca_jax.study._outside import Target, outside_sources, read_outside
from rveaca_jax.study._pymoo import PymooAlgorithm, is_pymoo_algorithm
from rveaca_jax.study._settings import Settings, algorithm_settings, instance_settings, revisions
from rveaca_jax.study._study import Cell, Failure, Instance, Study

MAX_SEEDS = 100_000
PAPER_SEEDS = 31


class _NoInstance(NamedTuple):
    label: str
    n_obj: int
    reason: str


def define(
    algorithms: Any,
    problems: Any,
    *,
    objectives: Any = None,
    seeds: Any = PAPER_SEEDS,
    max_evals: int | None = None,
    pop_size: int | None = None,
    indicators: Any = DEFAULT_INDICATORS,
    outside: Any = None,
) -> Study:
    """Every algorithm on every problem, at every objective count, over the seeds.

    An entry of either list is a built-in name, "file.py:name", a value, a factory, or a dict with one of
    these under "name", an optional "label", and settings. A mapping from labels to entries also serves.

    Args:
        algorithms: ours, the user's or pymoo's. A factory is called with `pop_size`, the settings, and
            `n_obj` if it has such a parameter; a value keeps its own `pop_size`.
        problems: a factory is called with `n_obj` and the settings. An entry may set its own "objectives",
            "max_evals", an "aspiration", and a "front" (points or a file of them, in the problem's signs).
            Without a known front, runs are scored against the non-dominated set of all runs on that problem.
        objectives: the counts M; by default each problem's own. A problem with a fixed M ignores them.
        seeds: how many, counted from 0, or a list of them. A run's key is `jax.random.key(seed)`.
        max_evals: the evaluations of a run; by default those that are usual for each problem.
        pop_size: by default the paper's for each M.
        indicators: from "igd_plus", "hv", "igd", "gd_plus", "epsilon" and "spread". Stored runs are scored
            by new ones without running again.
        outside: {label: folder} of fronts that were made elsewhere, each one more column. The files' paths
            must name the problem and the run, as in ZDT1_3.csv.

    Returns:
        The study, for `run`.

    Examples:
        >>> rv.study.define(["RVEA", {"name": "RVEA", "alpha": 1}], ["MaF1", "MaF7"], objectives=5, seeds=11)
        Study(4 cells, 11 seeds)
    """
    counts = _objective_counts(objectives)
    seed_list, chosen = _seeds(seeds), indicator_names(indicators)
    if max_evals is not None:
        max_evals = whole_number("max_evals", max_evals, 1, MAX_EVALS)
    if pop_size is not None:
        pop_size = whole_number("pop_size", pop_size, 1, MAX_POP_SIZE)
    columns = read_entries("algorithm", algorithms, builtin_algorithms.names())
    rows = read_entries("problem", problems, benchmarks.names())
    made = [instance for entry in rows for instance in _instances(entry, counts, max_evals)]
    instances = [instance for instance in made if isinstance(instance, Instance)]
    cells = []
    refused = [
        Failure(CellName(entry.label, fault.label, fault.n_obj), fault.reason)
        for fault in made
        if isinstance(fault, _NoInstance)
        for entry in columns
    ]
    for n_obj in sorted({instance.problem.n_obj for instance in instances}):
        for column, entry in enumerate(columns):
            algorithm, settings = _algorithm(entry, n_obj, pop_size or paper_budget(n_obj)[0])
            for instance in (instance for instance in instances if instance.problem.n_obj == n_obj):
                name, problem = CellName(entry.label, instance.label, n_obj), instance.problem
                try:
                    if isinstance(algorithm, PymooAlgorithm):
                        algorithm.check_budget(instance.max_evals)
                        if instance.aspiration is not None:
                            raise ValueError(f"pymoo's {entry.label} takes no aspiration; leave one out.")
                    else:
                        checked_algorithm(problem, algorithm, instance.max_evals)
                except ValueError as error:
                    refused.append(Failure(name, str(error)))
                else:
                    cells.append(
                        Cell(name, algorithm, instance, column, settings, *revisions(algorithm, problem))
                    )
    if not cells:
        raise ValueError(refused[0].reason)
    sources = outside_sources({} if outside is None else outside)
    if taken := [entry.label for entry in columns if entry.label in sources]:
        raise ValueError(f"An algorithm and an outside folder are both called {taken[0]!r}; relabel one.")
    targets = [
        Target(*i.name, i.problem.labels.objectives, i.problem.labels.maximize, i.settings) for i in instances
    ]
    return Study(tuple(cells), seed_list, tuple(refused), chosen, tuple(read_outside(sources, targets)))


def _objective_counts(objectives: Any) -> list[int | None]:
    if objectives is None:
        return [None]
    counts = [whole_number("objectives", count, 2, MAX_OBJECTIVES) for count in listed(objectives)]
    if not counts:
        raise ValueError("objectives is empty; list at least one count, or leave it out.")
    return list(dict.fromkeys(counts))


def _seeds(seeds: Any) -> tuple[int, ...]:
    if not hasattr(seeds, "__len__") or isinstance(seeds, str) or getattr(seeds, "ndim", 1) == 0:
        return tuple(range(whole_number("seeds", seeds, 1, MAX_SEEDS)))
    whole_number("The number of seeds", len(seeds), 1, MAX_SEEDS)
    return tuple(dict.fromkeys(whole_number("A seed", seed, 0, 2**32 - 1) for seed in seeds))


def _algorithm(entry: Entry, n_obj: int, pop_size: int) -> tuple[Algorithm[Any] | PymooAlgorithm, Settings]:
    sizes = {"pop_size": pop_size}
    if isinstance(entry.source, str):
        algorithm = builtin_algorithms.get(entry.source, **sizes | entry.settings)
    elif callable(entry.source):
        sizes |= {"n_obj": n_obj} if "n_obj" in inspect.signature(entry.source).parameters else {}
        algorithm = _made(entry, sizes | entry.settings)
    else:
        algorithm = _as_given(entry, entry.settings)
    if is_pymoo_algorithm(algorithm):
        wrapped = PymooAlgorithm(algorithm, getattr(algorithm, "pop_size", None) or pop_size)
        return wrapped, wrapped.settings()
    if not isinstance(algorithm, Algorithm):
        raise ValueError(f"{entry.label} must be an algorithm or return one, not {algorithm!r:.60}.")
    return algorithm, algorithm_settings(algorithm, _defaults(entry))


def _defaults(entry: Entry) -> dict[str, Any]:
    """Those of the entry's factory."""
    parameters = inspect.signature(entry.source).parameters.values() if callable(entry.source) else ()
    return {p.name: p.default for p in parameters if p.default is not p.empty}


def _instances(entry: Entry, counts: list[int | None], max_evals: int | None) -> list[Instance | _NoInstance]:
    settings = dict(entry.settings)
    front, aspiration = settings.pop("front", None), settings.pop("aspiration", None)
    if "objectives" in settings:
        counts = _objective_counts(settings.pop("objectives"))
    if "max_evals" in settings:
        max_evals = whole_number("max_evals", settings.pop("max_evals"), 1, MAX_EVALS)
    builtin = entry.source if isinstance(entry.source, str) else None
    least, most = BENCHMARKS[builtin].n_obj if builtin else (2, MAX_OBJECTIVES)
    instances: dict[int, Instance | _NoInstance] = {}
    for n_obj in [None] if least == most else counts:
        if n_obj is not None and not least <= n_obj <= most:
            instances[n_obj] = _NoInstance(
                entry.label, n_obj, f"{builtin} takes {least} to {most} objectives."
            )
            continue
        problem = _problem(entry, n_obj, settings)
        parts = problem, max_evals or default_budget(problem)[1], builtin, _front(front, problem)
        instances[problem.n_obj] = Instance(
            entry.label, *parts, instance_settings(*parts, aspiration), aspiration
        )
    return list(instances.values())


def _problem(entry: Entry, n_obj: int | None, settings: dict[str, Any]) -> Problem:
    if isinstance(entry.source, str):
        known = ("n_var", "label", "objectives", "max_evals", "front", "aspiration")
        settings = {known_name("problem setting", key, known): value for key, value in settings.items()}
        return _called(entry.label, benchmarks.get, entry.source, n_obj=n_obj, **settings)
    if hasattr(entry.source, "n_obj") or not callable(entry.source):
        problem = _as_given(entry, settings)
    else:
        takes_count = n_obj is not None and "n_obj" in inspect.signature(entry.source).parameters
        problem = _made(entry, {"n_obj": n_obj, **settings} if takes_count else settings)
    if not hasattr(problem, "n_obj"):
        raise ValueError(f"{entry.label} must come from rv.problem or return such a problem.")
    return problem if isinstance(problem, Problem) else make_problem(problem)


def _as_given(entry: Entry, settings: dict[str, Any]) -> Any:
    if settings:
        raise ValueError(f"{entry.label} is made already and takes no {min(settings)}; name its factory.")
    return entry.source


def _made(entry: Entry, settings: dict[str, Any]) -> Any:
    return _called(entry.label, entry.source, **settings)


def _called(label: str, factory: Callable[..., Any], /, *args: Any, **settings: Any) -> Any:
    try:
        inspect.signature(factory).bind(*args, **settings)
    except TypeError as error:
        given = ", ".join(settings) or "no arguments"
        raise ValueError(f"{label} cannot be made from {given} ({error}); check its entry.") from None
    return factory(*args, **settings)


def _front(front: Any, problem: Problem) -> np.ndarray | None:
    if front is None:
        return None
    if isinstance(front, str | os.PathLike):
        front = read_reference(front, problem.labels.objective_names(problem.n_obj), problem.n_obj)
    points = np.asarray(front, float)
    if points.shape[1:] != (problem.n_obj,) or not points.size or not np.isfinite(points).all():
        raise ValueError(
            f"The front of {problem.name} must be finite points of shape (n, {problem.n_obj}); "
            f"it has shape {points.shape}."
        )
    return problem.labels.minimised(points)
