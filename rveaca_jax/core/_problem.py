"""The contract that every problem meets."""

import abc
import dataclasses
import math
from collections.abc import Callable, Generator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from rveaca_jax.core._arrays import as_array
from rveaca_jax.core._records import pytree, static
from rveaca_jax.core._space import Space
from rveaca_jax.kernels import is_traced

Model = Callable[[Array, Any], tuple[Array, Array]]
"""(x (n, D), params) -> objectives (n, M) in the user's signs, constraints (n, C) met when <= 0."""

Repair = Callable[[Array, Array, Any], Array]
"""(key, x (n, D), params) -> the points (n, D) that are evaluated and kept in place of x."""


RETURNED_NAN = "returned NaN, infinity or None"
"""The reason for a point that the function itself gave up on."""


class SpaceRepair(abc.ABC):
    """A `Repair` that, given the space, returns points of it which meet the problem's input formulas."""

    @property
    def is_only_formulas(self) -> bool:
        """Whether it has no part of the user's own, so that `formulas` say all that it does."""
        return False

    @abc.abstractmethod
    def __call__(self, key: Array, x: Array, params: Any, space: Space | None = None) -> Array:
        """(n, D) points; NaN where none was found."""

    def formulas(self, x: Any, params: Any) -> tuple[Any, Any]:
        """The input constraints, met when <= 0, and the signed input equalities, at (n, D) points."""
        return x[:, :0], x[:, :0]


def apply_repair(repair: Repair, key: Array, x: Array, params: Any, space: Space | None) -> Array:
    return repair(key, x, params, space) if isinstance(repair, SpaceRepair) else repair(key, x, params)


class FullModel(abc.ABC):
    """A `Model` that can also take random keys, and give the signs of its equalities."""

    @abc.abstractmethod
    def values(self, x: Any, params: Any, key: Array | None = None) -> tuple[Any, Any, Any]:
        """The `Model`'s two arrays and the signed equalities. Only a stochastic function uses `key`."""

    def __call__(self, x: Any, params: Any) -> tuple[Any, Any]:
        return self.values(x, params)[:2]


def model_values(model: Model, x: Any, params: Any, key: Array | None) -> tuple[Any, Any, Any]:
    return model.values(x, params, key) if isinstance(model, FullModel) else (*model(x, params), x[:, :0])


@dataclasses.dataclass(frozen=True)
class Answer:
    """The float64 values of some points.

    Attributes:
        rows: (k,) indices into the points that were asked for.
        f, g: (k, M) objectives in the user's signs and (k, C) constraints; all NaN for a failed point.
        reasons: why each point failed; "" if it did not.
        h: (k, `Problem.n_signed`) signed equalities.
    """

    rows: np.ndarray
    f: np.ndarray
    g: np.ndarray
    reasons: tuple[str, ...]
    h: np.ndarray


class HostModel(FullModel):
    """A `Model` that runs outside JAX, in float64. The driver calls it from Python whenever it can.

    Inside `jit` and `vmap`, `values` goes through a callback.
    """

    @property
    @abc.abstractmethod
    def skips_errors(self) -> bool:
        """Whether an exception, a crash or a timeout may fail a point without raising."""

    @abc.abstractmethod
    def constraints(self, x: np.ndarray, params: Any) -> np.ndarray:
        """(n, C) from the constraints' functions alone, for a problem that `computes_constraints`."""

    @abc.abstractmethod
    def answers(
        self, x: np.ndarray, params: Any, ids: Any, deadline: float | None = None, key: Array | None = None
    ) -> Generator[Answer]:
        """The values at float64 points, such as `exact` gives, in the order in which they finish.

        `ids` (n,) are what `evaluation_id` gives. At `deadline`, a value of `time.monotonic`, the generator
        ends with rows unanswered. An error is raised only after the evaluations under way have been yielded.
        A stochastic function's generator follows from `key` and the id.
        """

    @abc.abstractmethod
    def exact(self, x: Any) -> np.ndarray:
        """The float64 points that the function receives for rows (..., D) of the working precision."""

    @abc.abstractmethod
    def repaired(self, x: Any, params: Any) -> np.ndarray:
        """Rows (n, D) of the working precision after the user's repair, and on the input formulas."""


class EvaluationError(RuntimeError):
    """A host function raised, or the process that ran it died.

    Attributes:
        x: the input on which it did; None if no one point is to blame.
        result: the run up to then, if `rv.minimize` made the call.

    Examples:
        >>> broken = rv.problem(lambda x: [1 / int(x[0]), 1], [0], [1], n_obj=2, host=True)
        >>> try:
        ...     broken.evaluate([[0.5]])
        ... except rv.EvaluationError as error:
        ...     print(error.x)
        [0.5]
    """

    x: Any = None
    result: Any = None


@dataclasses.dataclass(frozen=True)
class Layout:
    """How a pytree of variables lies in one row: leaf after leaf, each in C order.

    Attributes:
        kinds: for each leaf, float, int or bool; empty if all are float.
    """

    structure: Any
    shapes: tuple[tuple[int, ...], ...]
    kinds: tuple[type, ...] = ()

    def unflatten(self, x: Any) -> Any:
        """(..., D) -> the pytree, with the same leading axes on every leaf."""
        leaves, first = [], 0
        for shape, kind in zip(self.shapes, self.kinds or [float] * len(self.shapes), strict=True):
            last = first + math.prod(shape)
            leaves.append(_as_kind(x[..., first:last].reshape(x.shape[:-1] + shape), kind))
            first = last
        return jax.tree.unflatten(self.structure, leaves)

    def names(self) -> tuple[str, ...]:
        """A name for each column, such as "depth" or "layer.w[0,2]"."""
        paths = jax.tree.leaves_with_path(jax.tree.unflatten(self.structure, range(len(self.shapes))))
        return tuple(
            (jax.tree_util.keystr(path, simple=True, separator=".") or "x")
            + (f"[{','.join(map(str, index))}]" if index else "")
            for path, leaf in paths
            for index in np.ndindex(self.shapes[leaf])
        )


def _as_kind(x: Any, kind: type) -> Any:
    with np.errstate(invalid="ignore"):  # masked rows may hold NaN
        return x if kind is float else x.astype(kind)


@dataclasses.dataclass(frozen=True)
class Labels:
    """How a problem's columns are shown to people. Empty tuples mean x1, x2, ... and f1, f2, ...

    Attributes:
        integer: the columns of x that hold whole numbers.
        categories: (column, its labels) for each categorical variable; x holds the index of the label.
        layout: set if the variables are a pytree.
        permutation: whether x is an order, which functions take as integers.
    """

    name: str = "problem"
    variables: tuple[str, ...] = ()
    objectives: tuple[str, ...] = ()
    maximize: tuple[bool, ...] = ()
    integer: tuple[int, ...] = ()
    categories: tuple[tuple[int, tuple[Any, ...]], ...] = ()
    layout: Layout | None = None
    permutation: bool = False

    def variable_names(self, n_var: int) -> tuple[str, ...]:
        if self.layout is not None and not self.variables:
            return self.layout.names()
        return self.variables or tuple(f"x{i + 1}" for i in range(n_var))

    def objective_names(self, n_obj: int) -> tuple[str, ...]:
        return self.objectives or tuple(f"f{i + 1}" for i in range(n_obj))

    def minimised(self, f: Any) -> Any:
        """Flip the maximised objectives of (..., M) values. Doing it twice gives `f` back."""
        if not any(self.maximize):
            return f
        signs = np.where(self.maximize, -1, 1).astype(f.dtype)
        return f * np.broadcast_to(signs, (1,) * (f.ndim - 1) + signs.shape)

    def unflatten(self, x: Any) -> Any:
        """(..., D) rows in the form that the user's function takes: a pytree, indices, or as they are."""
        if self.layout is not None:
            return self.layout.unflatten(x)
        return _as_kind(x, int if self.permutation else float)


@pytree
class Problem:
    """A problem as a value. Make one with `rv.problem` or `rv.problems.get`.

    Bounds and `params` are traced, so changing them compiles nothing. `model` and `repair` are compared
    by equality to find a compiled program: use module-level functions or frozen dataclasses, not closures.

    Attributes:
        space: the bounds and kinds of the D variables.
        model: (x (n, D), params) -> objectives (n, M) and constraints (n, C).
        n_obj: M.
        n_constraints: C.
        params: what the functions take after x.
        repair: (key, x (n, D), params) -> the points that are evaluated and kept in place of x.
        labels: names, signs and categories, for tables and pictures.
        noisy: whether evaluating a point again may give other values.
        version: the user's word for which function this is, for checkpoints and studies.
        n_equality_columns: how many of the C columns, the last ones, restate equalities: each is
            |h| - `equality_tolerance` of one or, for a host function, of all together.
        n_signed: the signed equalities that `values` gives: all, or on the host the first few and then zeros.
        equality_tolerance: how close to 0 an equality must be.
        equality_margin: how much closer it must be in float32 to count as met, so that it is in float64.
        stochastic: whether the function takes a random key or generator.
        computes_constraints: whether a problem without a function knows its C values by formulas.

    Examples:
        >>> problem = rv.problem(lambda x: (x[0], 1 - x[0] * x[1]), [0, 0], [1, 1])
        >>> problem.n_var, problem.n_obj
        (2, 2)
        >>> problem.evaluate([[0.5, 0.5]]).tolist()
        [[0.5, 0.75]]
    """

    space: Space
    model: Model = static()
    n_obj: int = static()
    n_constraints: int = static(default=0)
    params: Any = None
    repair: Repair | None = static(default=None)
    labels: Labels = static(default=Labels())
    noisy: bool = static(default=False)
    version: str | None = static(default=None)
    n_equality_columns: int = static(default=0)
    n_signed: int = static(default=0)
    equality_tolerance: float = static(default=1e-4)
    equality_margin: float = static(default=0.0)
    stochastic: bool = static(default=False)
    computes_constraints: bool = static(default=False)

    @property
    def name(self) -> str:
        return self.labels.name

    @property
    def lower(self) -> Array:
        return self.space.lower

    @property
    def upper(self) -> Array:
        return self.space.upper

    @property
    def n_var(self) -> int:
        return self.space.lower.shape[-1]

    @property
    def host(self) -> bool:
        """Whether the objectives are computed outside JAX, and so have no gradients."""
        return isinstance(self.model, HostModel)

    @property
    def n_equalities(self) -> int:
        """The equalities that `signed` gives apart. A host function's stay among its inequalities."""
        return 0 if self.host else self.n_equality_columns

    @property
    def has_own_repair(self) -> bool:
        """Whether points are changed by more than a move onto the input formulas."""
        repair = self.repair
        return repair is not None and not (isinstance(repair, SpaceRepair) and repair.is_only_formulas)

    def evaluate(self, x: ArrayLike, key: Array | None = None) -> Array:
        """Objectives in the user's signs: (n, D) -> (n, M). A host problem's are NumPy's float64.

        A stochastic JAX function needs `key`, from which each row gets its own.
        """
        return self.values(x, key)[0]

    def constraints(self, x: ArrayLike, key: Array | None = None) -> Array:
        """Constraint values, met when <= 0: (n, D) -> (n, C)."""
        if self.computes_constraints:
            return self.model.constraints(self._rows(x), self.params)  # type: ignore[attr-defined]
        return self.values(x, key)[1]

    def values(self, x: ArrayLike, key: Array | None = None) -> tuple[Array, Array, Array]:
        """Objectives (n, M), constraints (n, C) and signed equalities (n, `n_signed`), in one call."""
        if self.stochastic and key is None and not self.host:
            raise ValueError(f"{self.name} is stochastic; pass a key too, as in key=jax.random.key(0).")
        return model_values(self.model, self._rows(x), self.params, key)

    def signed(self, x: ArrayLike, key: Array | None = None) -> tuple[Array, Array, Array]:
        """Objectives, inequalities (met when <= 0) and signed equalities (met at 0), in one call."""
        f, g, h = self.values(x, key)
        return f, g[:, : self.n_constraints - self.n_equalities], h[:, : self.n_equalities]

    def formulas(self, x: ArrayLike) -> tuple[Array, Array]:
        """The input constraints (met when <= 0) and signed input equalities at (n, D) points."""
        rows, repair = self._rows(x), self.repair
        return repair.formulas(rows, self.params) if isinstance(repair, SpaceRepair) else (rows[:, :0],) * 2

    def allows(self, x: ArrayLike) -> Array:
        """(n,) whether each of (n, D) points meets the input formulas."""
        g, h = self.formulas(x)
        return (g <= 0).all(axis=1) & (abs(h) <= self.equality_tolerance).all(axis=1)

    def _rows(self, x: ArrayLike) -> Any:
        is_exact = self.host and not is_traced((x, self.params))
        rows: Any = np.asarray(x, float) if is_exact else jnp.asarray(as_array(x), self.lower.dtype)
        if rows.ndim != 2 or rows.shape[1] != self.n_var:
            raise ValueError(f"{self.name} takes rows of shape (n, {self.n_var}), not {rows.shape}.")
        return rows
