"""Checking a run's arguments, before anything is compiled."""

import dataclasses
import numbers
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rveaca_jax.core import (
    MAX_EVALS,
    Algorithm,
    Problem,
    Refiner,
    as_array,
    flag,
    preference,
    real_number,
    whole_number,
)
from rveaca_jax.kernels import compiled, inside_jit, is_ours, is_traced
from rveaca_jax.run._first import blank_run
from rveaca_jax.run._initial import starting_rows
from rveaca_jax.run._job import Job
from rveaca_jax.run._monitor import history_size
from rveaca_jax.run._padding import padded_space
from rveaca_jax.run._result import Result

MAX_POPULATION_NUMBERS = 25_000_000  # an algorithm may hold some 45 copies of its population
MAX_LOG_NUMBERS = 500_000_000
_HANDFUL = 5  # generations


def checked_algorithm(problem: Problem, algorithm: Algorithm[Any], max_evals: Any) -> Algorithm[Any]:
    """The algorithm as it runs on this problem, or a ValueError if the three do not go together."""
    sized = _sized(problem, algorithm)
    _check_budget(_budget(max_evals), sized.pop_size, sized)
    return sized


@dataclasses.dataclass(frozen=True, kw_only=True)
class Options:
    """The optional arguments that decide a run; `minimize` describes them."""

    aspiration: Any = None
    initial: Any = None
    refine: Refiner | None = None
    record: Callable[[Result], Any] | None = None
    record_every: int = 1
    keep_evaluations: bool = False
    patience: int | None = None
    tolerance: float = 1e-3

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "Options":
        """Those of a public function's arguments, its `locals()`, that are options."""
        return cls(**{f.name: arguments[f.name] for f in dataclasses.fields(cls) if f.name in arguments})


def make_job(key: Any, problem: Problem, algorithm: Algorithm[Any], max_evals: Any, options: Options) -> Job:
    """Check the arguments that decide a run, and put them together."""
    sized = _sized(problem, algorithm)
    if not problem.host:  # `rv.problem` has done this, but `replace` has not
        problem = replace(problem, params=jax.tree.map(as_array, problem.params))
    if problem.lower.ndim != 1:
        raise ValueError(
            "This is a stack of problems; pass it to rv.minimize_many, or map over it with vmap."
        )
    job = Job(
        checked_key(key), problem, sized, _budget(max_evals), max(algorithm.pop_size, sized.result_size)
    )
    if is_ours(sized) and not sized.reads_problem and options.refine is None:
        job = replace(job, padded=padded_space(problem.space))
    given, known = starting_rows(options.initial, problem)
    job = replace(job, given=given, known=known)
    _check_budget(job.max_evals, job.n_first, sized)
    if options.aspiration is not None:
        job = replace(job, aspiration=checked_aspiration(problem, options.aspiration))
    if options.refine is not None:
        _check_refiner(options.refine, problem, sized)
        job = replace(job, refiner=options.refine)
    if options.patience is not None:
        generations = np.int32(whole_number("patience", options.patience, 1, MAX_EVALS))
        job = replace(job, patience=generations, tolerance=real_number("tolerance", options.tolerance, 0))
    every = whole_number("record_every", options.record_every, 1, MAX_EVALS)
    if options.record is not None:
        job = _recording(job, options.record, every)
    if flag("keep_evaluations", options.keep_evaluations):
        job = replace(job, log_size=_known_budget(job, "keep_evaluations"))
        _check_room(job.log_size, problem, MAX_LOG_NUMBERS, "lower max_evals or leave out keep_evaluations")
    if not (is_traced(job) or inside_jit()) and (advice := _advice_on_budget(job)):
        warnings.warn(advice, stacklevel=4)
    return job


def checked_aspiration(problem: Problem, aspiration: Any) -> Any:
    """(M,) minimised values, with inf for the objectives that it leaves out."""
    counts, target = preference(problem.labels, problem.n_obj, None, aspiration)
    xp: Any = jnp if is_traced(target) else np
    return xp.where(counts > 0, problem.labels.minimised(target), np.inf)


def _recording(job: Job, record: Callable[[Result], Any], every: int) -> Job:
    if not callable(record):
        raise ValueError(f"record must be a function of a snapshot, such as lambda s: s.f, not {record!r}.")
    size = history_size(_known_budget(job, "record"), job.algorithm.pop_size, every)
    job = replace(job, record=record, record_every=every, history_size=size)
    n_numbers = sum(leaf.size for leaf in jax.tree.leaves(blank_run(job, started=True).history))
    if n_numbers > MAX_LOG_NUMBERS:
        raise ValueError(
            f"The {size:,} entries of this history would hold {n_numbers:,} numbers, past the limit of "
            f"{MAX_LOG_NUMBERS:,}; raise record_every, or have record return less."
        )
    return job


def _sized(problem: Problem, algorithm: Algorithm[Any]) -> Algorithm[Any]:
    if not isinstance(problem, Problem):
        raise ValueError(f"problem must come from rv.problem or rv.problems.get, not be {problem!r:.60}.")
    if not isinstance(algorithm, Algorithm):
        raise ValueError(
            f"algorithm must come from rv.algorithms.get or a factory, not be {algorithm!r:.60}."
        )
    sized = algorithm.for_objectives(problem.n_obj)
    if problem.n_constraints and not sized.handles_constraints:
        raise ValueError(f"{sized.name} does not handle constraints, which {problem.name} has; use RVEA-CA+.")
    sized.check_problem(problem)
    _check_room(sized.pop_size, problem, MAX_POPULATION_NUMBERS, "lower pop_size")
    return sized


def checked_key(key: Any) -> Array:
    """One typed key, from a key of either kind or a seed."""
    if isinstance(key, numbers.Integral):
        return _key_of_seed(np.uint32(whole_number("A seed", key, 0, 2**32 - 1)))
    if getattr(key, "shape", None) == (2,) and key.dtype == np.uint32:
        return jax.random.wrap_key_data(key)
    if not (isinstance(key, jax.Array) and jax.dtypes.issubdtype(key.dtype, jax.dtypes.prng_key)):
        raise ValueError(f"The first argument must be a key such as jax.random.key(0), not {key!r:.60}.")
    if key.shape != ():
        raise ValueError(f"Got {key.size} keys for one run; pass them to rv.minimize_many, or use jax.vmap.")
    return key


@compiled
def _key_of_seed(seed: Any) -> Array:
    return jax.random.key(seed)


def _budget(max_evals: Any) -> Any:
    if is_traced(max_evals) and np.shape(max_evals) == ():
        return max_evals.astype(np.int32)
    return np.int32(whole_number("max_evals", max_evals, 1, MAX_EVALS))


def _known_budget(job: Job, option: str) -> int:
    if is_traced(job.max_evals):
        raise ValueError(f"With {option}, max_evals fixes array sizes and cannot be traced; pass an integer.")
    return int(job.max_evals)


def _generation_size(algorithm: Algorithm[Any]) -> int:
    """The least that a generation costs."""
    return min(algorithm.batch_size, algorithm.pop_size) if algorithm.takes_one_step else algorithm.pop_size


def _check_budget(max_evals: Any, n_first: int, algorithm: Algorithm[Any]) -> None:
    least = n_first + _generation_size(algorithm)
    if not is_traced(max_evals) and max_evals < least:
        raise ValueError(
            f"max_evals={max_evals:,} does not cover the first population and one generation of "
            f"{algorithm.name}; raise it to at least {least:,} or lower pop_size."
        )


def _advice_on_budget(job: Job) -> str | None:
    """What to change if the budget is too small for evolution to work, or much of it would go unspent."""
    algorithm, budget, size = job.algorithm, int(job.max_evals), _generation_size(job.algorithm)
    n_generations, unspent = divmod(budget - job.n_first, size)
    if not algorithm.learns_from_all_points:
        if n_generations > _HANDFUL:
            return None
        return (
            f"max_evals={budget:,} leaves {algorithm.name} only {n_generations} "
            f"generation{'s' * (n_generations > 1)} of {size:,}, which is close to random search; lower "
            "pop_size or, if evaluations are costly, use rv.rvea_ca_gp(), which is made for some hundreds."
        )
    if unspent <= budget / 20:
        return None
    return (
        f"max_evals={budget:,} leaves {unspent} evaluations unspent, since {algorithm.name} asks for {size} "
        f"at a time after the first {job.n_first:,}; choose a batch_size that divides "
        f"{budget - job.n_first:,}."
    )


def _check_room(n_rows: int, problem: Problem, limit: int, fix: str) -> None:
    if n_rows * (problem.n_var + problem.n_obj) > limit:
        raise ValueError(
            f"{n_rows:,} rows of {problem.n_var:,} variables pass the limit of {limit:,} numbers; {fix}."
        )


def _check_refiner(refiner: Refiner, problem: Problem, algorithm: Algorithm[Any]) -> None:
    if not isinstance(refiner, Refiner):
        raise ValueError(f"refine must be a refiner from rv.gradients, not {refiner!r:.60}.")
    if problem.host:
        raise ValueError(f"refine needs gradients, but {problem.name} runs on the host; write it in JAX.")
    if not algorithm.takes_one_step:
        raise ValueError(
            f"refine replaces a whole generation, but {algorithm.name} takes several steps in each; "
            "use another algorithm, such as RVEA-CA."
        )
