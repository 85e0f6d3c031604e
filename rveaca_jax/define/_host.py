"""A user's Python functions as a Model that runs outside JAX."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Generator
from typing import Any

import jax
import numpy as np
from jax import Array

from rveaca_jax.core import Answer, HostModel, Space, SpaceRepair, float_dtype
from rveaca_jax.define._batch import Batch, Counts, one_column
from rveaca_jax.define._functions import Functions
from rveaca_jax.define._grid import Grid
from rveaca_jax.define._numpy_repair import NumpyRepair
from rveaca_jax.define._pools import Pool, pool_of
from rveaca_jax.define._processes import ProcessPool, Workers
from rveaca_jax.define._worker import with_generator
from rveaca_jax.kernels import is_traced

_ids_outside_runs = itertools.count(-1, -1)


@dataclasses.dataclass(frozen=True)
class PythonModel(HostModel):
    """Functions that are never called just to learn their shapes.

    So the inequalities, unless `n_inequalities` declares them, and the equalities each make one column: their
    total violation or, where all are met, the largest of them.

    Attributes:
        grid: None if the bounds are traced.
        executor: the user's, our own Workers, or None.
    """

    functions: Functions
    n_obj: int
    n_inequalities: int | None
    grid: Grid | None
    executor: Any
    on_error: str
    repair: NumpyRepair
    n_signed: int

    @property
    def n_constraints(self) -> int:
        return (self.n_inequalities or bool(self.functions.inequalities)) + bool(self.functions.equalities)

    @property
    def skips_errors(self) -> bool:
        return self.on_error == "skip" or (
            isinstance(self.executor, Workers) and self.executor.timeout is not None
        )

    def values(self, x: Any, params: Any, key: Array | None = None) -> tuple[Any, Any, Any]:
        widths = self.n_obj, self.n_constraints, self.n_signed
        is_narrowed = is_traced((x, params)) and x.dtype == np.float32

        def gather(x: Any, arguments: Any) -> tuple[np.ndarray, ...]:
            (params, seed), (f, g, h) = arguments, (np.zeros((len(x), width)) for width in widths)
            # With a key, the generators must not depend on how many calls came before.
            ids = [next(_ids_outside_runs) for _ in x] if seed is None else -1 - np.arange(len(x))
            for answer in self.answers(self.exact(x), params, ids, key=seed):
                f[answer.rows], g[answer.rows], h[answer.rows] = answer.f, answer.g, answer.h
            if is_narrowed:
                _refuse_if_flat(f)
            return f, g, h

        return _from_jax(gather, x, (params, _seed(key) if self.functions.stochastic else None), widths)

    def constraints(self, x: np.ndarray, params: Any) -> np.ndarray:
        functions, rows = self.functions, []
        for point in x[:, None] if functions.batched else x:
            returned = [call(functions.form.unflatten(point.copy()), params) for call in functions.evaluated]
            g, h = map(np.atleast_2d, functions.read_constraints(np, returned, point))
            rows.append(np.hstack([one_column(g), one_column(np.abs(h) - functions.tolerance)]))
        return np.reshape(rows, (len(x), self.n_constraints))

    def answers(
        self, x: np.ndarray, params: Any, ids: Any, deadline: float | None = None, key: Array | None = None
    ) -> Generator[Answer]:
        if self.functions.objectives is None:
            raise ValueError("This problem has no function; evaluate its points yourself, with rv.AskTell.")
        counts = Counts(self.n_obj, self.n_inequalities, self.n_constraints, self.n_signed)
        batch = Batch(self.functions, counts, self.on_error, np.array(x, float), np.asarray(ids, int))
        yield from batch.answers(self._pool(params, key), deadline)

    def exact(self, x: Any) -> np.ndarray:
        return np.array(x, float) if self.grid is None else self.grid.exact(x)

    def repaired(self, x: Any, params: Any) -> np.ndarray:
        if not (self.functions.repairs or self.functions.formulas):
            return np.asarray(x)
        return self.repair(self.exact(x), params).astype(float_dtype())

    def _pool(self, params: Any, key: Any) -> Pool:
        calls = [function.call for function in self.functions.evaluated]
        if self.functions.stochastic:
            calls[0] = functools.partial(with_generator, calls[0], [] if key is None else _seed(key).tolist())
        if isinstance(self.executor, Workers):
            return ProcessPool(self.executor, calls, params)
        return pool_of(self.executor, calls, params)


@dataclasses.dataclass(frozen=True)
class PythonRepair(SpaceRepair):
    """The model's repair, which knows the space already, as JAX can call it."""

    model: PythonModel

    @property
    def is_only_formulas(self) -> bool:
        return not self.model.functions.repairs

    def __call__(self, key: Array, x: Array, params: Any, space: Space | None = None) -> Array:
        return _from_jax(lambda x, params: (self.model.repaired(x, params),), x, params, x.shape[1:])[0]

    def formulas(self, x: Any, params: Any) -> tuple[Any, Any]:
        repair = self.model.repair
        return _from_jax(
            lambda x, params: repair.formulas(self.model.exact(x), params), x, params, repair.widths
        )


def _refuse_if_flat(f: np.ndarray) -> None:
    """Within compiled code there is no ledger, and so no offset to take from large objectives (n, M)."""
    for i, column in enumerate(f.T):
        distinct = np.unique(column[(np.abs(column) >= 1e4) & (np.abs(column) < 1e38)])
        n_given = 1 + np.sum(np.diff(distinct) > 1e-13 * np.abs(distinct[1:]))  # past float64's own noise
        if n_given >= max(3 * len(np.unique(distinct.astype(np.float32))), len(f) / 2, 4):
            raise ValueError(
                f"Objective {i + 1} stays near {distinct[0]:.3g}, where float32 cannot tell its values "
                "apart; subtract its constant part, turn on jax_enable_x64, or call rv.minimize outside jit."
            )


def _seed(key: Any) -> Any:
    """A key's words."""
    is_typed = key is not None and jax.dtypes.issubdtype(key.dtype, jax.dtypes.prng_key)
    return jax.random.key_data(key) if is_typed else key


def _from_jax(function: Callable[[Any, Any], Any], x: Any, params: Any, widths: tuple[int, ...]) -> Any:
    """Call a function of rows that returns arrays of these widths, through a callback if JAX is tracing."""
    if not is_traced((x, params)):
        return function(x, params)
    dtype = x.dtype
    # Only what is traced goes through JAX, so the other params keep their precision and may be anything.
    leaves, structure = jax.tree.flatten(params)
    traced = {i: leaf for i, leaf in enumerate(leaves) if is_traced(leaf)}
    fixed = [None if i in traced else leaf for i, leaf in enumerate(leaves)]

    def callback(x: Any, traced: dict[int, Any]) -> tuple[np.ndarray, ...]:
        leaves = [np.array(traced[i]) if i in traced else leaf for i, leaf in enumerate(fixed)]
        values = function(np.asarray(x), jax.tree.unflatten(structure, leaves))
        with np.errstate(over="ignore"):
            return tuple(part.astype(dtype) for part in values)

    shapes = tuple(jax.ShapeDtypeStruct((len(x), width), dtype) for width in widths)
    return jax.pure_callback(callback, shapes, x, traced, vmap_method="sequential")
