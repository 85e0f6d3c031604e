"""pymoo's algorithms and fronts in a study. pymoo is imported only once one of its objects has been given."""

import copy
import dataclasses
import warnings
from typing import Any

import jax
import numpy as np
from jax import Array

from rveaca_jax.core import HostModel, Problem, float_dtype
from rveaca_jax.define import pymoo_source
from rveaca_jax.host import code_in_words
from rveaca_jax.run import admissible
from rveaca_jax.study._batch_file import Solutions
from rveaca_jax.study._settings import Settings, plain_settings

# pymoo has no notion of a failed point, and infinities turn its distances into NaN.
_FAILED = 1e100
_NOT_OPTIONS = ("termination", "output", "display", "callback", "verbose", "seed", "save_history")


def is_pymoo_algorithm(candidate: Any) -> bool:
    return any(
        f"{cls.__module__}.{cls.__name__}" == "pymoo.core.algorithm.Algorithm"
        for cls in type(candidate).__mro__
    )


@dataclasses.dataclass(frozen=True, eq=False)
class PymooAlgorithm:
    """An algorithm of pymoo's. Each run has a copy of `template`."""

    template: Any
    pop_size: int

    def settings(self) -> Settings:
        name = type(self.template).__name__
        if self.template.is_initialized:
            raise ValueError(f"This {name} has run already; give the study a new one.")
        bare = copy.copy(self.template)
        vars(bare).update(dict.fromkeys(_NOT_OPTIONS))
        return plain_settings(
            algorithm=f"pymoo {name}",
            pop_size=str(self.pop_size),
            options=code_in_words([type(bare), vars(bare)]),
        )

    def check_budget(self, max_evals: int) -> None:
        if max_evals < 2 * self.pop_size:
            raise ValueError(
                f"max_evals={max_evals:,} does not cover the first population and one generation of "
                f"{type(self.template).__name__}; raise it to {2 * self.pop_size:,} or lower pop_size."
            )

    def solve(self, seed: int, problem: Problem, max_evals: int) -> Solutions:
        """What `pymoo.optimize.minimize` returns, but stopping before a batch would pass the budget."""
        evaluator = _Evaluator(problem, seed, max_evals, self.pop_size)
        algorithm = copy.deepcopy(self.template)
        algorithm.setup(_as_pymoo(evaluator), termination=("n_eval", max_evals), seed=seed, verbose=False)
        try:
            while algorithm.has_next():
                algorithm.next()
        except _BudgetSpentError:
            if algorithm.opt is None:
                raise ValueError(f"max_evals={max_evals:,} does not cover the first population.") from None
        x, f, violation = algorithm.opt.get("rveaca_x", "rveaca_f", "rveaca_violation")
        live = np.isfinite(violation.ravel())
        return Solutions(x[live], f[live], violation.ravel()[live], evaluator.spent)


def known_front(problem: Problem, label: str) -> np.ndarray | None:
    """The front of a pymoo problem, if it has one and the problem is still the one that it is of."""
    source = pymoo_source(problem)
    if source is None or any(problem.labels.maximize) or not _has_its_own_space(problem, source):
        return None
    try:
        front = copy.copy(source).pareto_front()  # a copy, since pymoo keeps the answer in the object
        if front is None:
            return None
        front = np.asarray(front, float).reshape(len(front), problem.n_obj)
        front = front[np.isfinite(front).all(axis=1)]
        if len(front) == 0:
            raise ValueError("it has no finite point")
    except Exception as error:
        warnings.warn(
            f"pymoo could not give the front of {label} ({error}), so its runs are scored against their own "
            "pool; to avoid that, set front in its entry.",
            stacklevel=2,
        )
        return None
    return front


def _has_its_own_space(problem: Problem, source: Any) -> bool:
    space = problem.space
    if problem.repair is not None:
        return False
    if getattr(source, "vars", None) or space.permutation:
        return True
    if space.step is not None or source.xl is None or source.xu is None:
        return False
    is_whole = (source.vtype is not None and np.issubdtype(source.vtype, np.integer)) or source.vtype is bool
    is_rounded = space.integer is not None and not is_whole
    return not is_rounded and np.allclose([space.lower, space.upper], [source.xl, source.xu], 1e-6, 0)


class _BudgetSpentError(Exception):
    pass


class _Evaluator:
    """Evaluates pymoo's points as the driver does ours: snapped, repaired and counted."""

    def __init__(self, problem: Problem, seed: int, max_evals: int, n_rows: int) -> None:
        self.problem, self.spent = problem, 0
        self._seed, self._max_evals, self._n_rows = np.uint32(seed), max_evals, n_rows

    def __call__(self, proposed: np.ndarray) -> dict[str, np.ndarray]:
        if self.spent + len(proposed) > self._max_evals:
            raise _BudgetSpentError
        rows = proposed.astype(float_dtype())
        x, f, g = (
            np.concatenate(parts) for parts in zip(*map(self._values, self._chunks(rows)), strict=True)
        )
        live = np.isfinite(f).all(axis=1, keepdims=True) & np.isfinite(g).all(axis=1, keepdims=True)
        return {
            "X": np.where((x.astype(rows.dtype) == rows) | ~live, proposed, x),
            "F": np.where(live, self.problem.labels.minimised(f).astype(float), _FAILED),
            "G": np.where(live, g.astype(float), _FAILED),
            "rveaca_x": x,
            "rveaca_f": f,
            "rveaca_violation": np.where(live, np.maximum(g, 0).sum(axis=1, keepdims=True), np.nan),
        }

    def _chunks(self, rows: np.ndarray) -> list[np.ndarray]:
        return [rows[first : first + self._n_rows] for first in range(0, len(rows), self._n_rows)]

    def _padded(self, rows: np.ndarray) -> np.ndarray:
        """One shape, and so one compilation."""
        return np.resize(rows, (self._n_rows, self.problem.n_var))

    def _values(self, rows: np.ndarray) -> tuple[np.ndarray, ...]:
        problem, model, n = self.problem, self.problem.model, len(rows)
        self.spent += n
        if not isinstance(model, HostModel):
            values = _traced_values(problem, self._padded(rows), self._seed, self.spent)
            return tuple(np.asarray(part)[:n] for part in values)
        x = model.repaired(np.asarray(_snapped(problem.space, self._padded(rows)))[:n], problem.params)
        x = model.exact(np.where(np.isnan(x), x, np.asarray(_snapped(problem.space, self._padded(x)))[:n]))
        f, g = np.empty((n, problem.n_obj)), np.empty((n, problem.n_constraints))
        for answer in model.answers(x, problem.params, np.arange(self.spent - n, self.spent)):
            f[answer.rows], g[answer.rows] = answer.f, answer.g
        return x, f, g


@jax.jit
def _snapped(space: Any, x: Array) -> Array:
    return space.snap(x)


@jax.jit
def _traced_values(problem: Problem, x: Array, seed: Array, spent: Array) -> tuple[Array, Array, Array]:
    x = admissible(jax.random.fold_in(jax.random.key(seed), spent), problem, x)
    return x, *problem.model(x, problem.params)


def _as_pymoo(evaluator: _Evaluator) -> Any:
    from pymoo.core.problem import Problem as PymooProblem

    class Wrapped(PymooProblem):  # type: ignore[misc]
        def _evaluate(self, x: np.ndarray, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
            out.update(evaluator(x))

        def evaluate(self, x: np.ndarray, *args: Any, **kwargs: Any) -> Any:
            out = super().evaluate(x, *args, **kwargs)  # which turns integers and booleans into floats
            return out | {"X": out["X"].astype(x.dtype)} if isinstance(out, dict) else out

    problem = evaluator.problem
    lower, upper = np.asarray(problem.lower, float), np.asarray(problem.upper, float)
    return Wrapped(problem.n_var, problem.n_obj, problem.n_constraints, xl=lower, xu=upper)
