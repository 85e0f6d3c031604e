"""RVEA-CA-GP: Gaussian processes stand in for the problem, and only promising points are evaluated."""

from dataclasses import replace
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from rveaca_jax.algorithms._settings import checked_pop_size
from rveaca_jax.algorithms.surrogate._evaluated import Evaluated, Seen, new_points
from rveaca_jax.algorithms.surrogate._gaussian_process import BLOCK, posterior
from rveaca_jax.algorithms.surrogate._proposal import (
    FULL_FIT,
    estimate,
    front_by_models,
    proposal,
    refitted,
    suggested,
    unfitted,
)
from rveaca_jax.algorithms.surrogate._surrogate import left_out_r2, surrogate_of, training_of
from rveaca_jax.core import (
    MAX_POP_SIZE,
    Algorithm,
    Context,
    Population,
    Problem,
    Space,
    pytree,
    static,
    whole_number,
)

MAX_VARIABLES = 100
MAX_OUTPUTS = 100
MAX_BATCH_SIZE = 256
MAX_CAPACITY = 2048
_MAX_MATRIX_NUMBERS = 100_000_000


@pytree
class RveaCaGpState:
    """Attributes: the evaluations, the processes' settings (K, D + 2), and whether those have been fitted."""

    evaluated: Evaluated
    settings: Array
    is_fitted: Array
    space: Space
    signs: Array

    @property
    def population(self) -> Population:
        return self.evaluated.front


@pytree
class RveaCaGp(Algorithm[RveaCaGpState]):
    name: ClassVar[str] = "RVEA-CA-GP"
    revision: ClassVar[int] = 3
    keeps_constraint_values: ClassVar[bool] = True
    avoids_repeats: ClassVar[bool] = True
    learns_from_all_points: ClassVar[bool] = True
    reads_problem: ClassVar[bool] = True
    has_models: ClassVar[bool] = True

    batch_size: int = static(default=10)
    capacity: int = static(default=512)

    @property
    def result_size(self) -> int:
        return self.capacity

    def check_problem(self, problem: Problem) -> None:
        n_outputs = problem.n_obj + problem.n_constraints
        refused = {
            "permutations": problem.space.permutation,
            f"more than {MAX_VARIABLES} variables": problem.n_var > MAX_VARIABLES,
            f"more than {MAX_OUTPUTS} objectives and constraints": n_outputs > MAX_OUTPUTS,
        }
        for what in filter(refused.get, refused):
            raise ValueError(f"{self.name} does not handle {what}, which {problem.name} has; use RVEA-CA+.")
        if n_outputs * self.capacity**2 > _MAX_MATRIX_NUMBERS:
            raise ValueError(
                f"{n_outputs} models of {self.capacity:,} rows would take too much memory; lower capacity."
            )

    def first_sample(self, key: Array, space: Space, n: int, taken: Array) -> Array:
        seen = Seen.nothing().with_points(space, taken, jnp.ones(len(taken), bool))
        return new_points(key, Context(space, *jnp.zeros(3, jnp.int32)), seen, n)

    def init(self, key: Array, population: Population, context: Context) -> RveaCaGpState:
        space, maximize = context.space, np.array(context.maximize or [False] * population.f.shape[1])
        signs = jnp.where(maximize, -1, 1).astype(population.f.dtype)
        evaluated = Evaluated.of(population, space, self.capacity)
        return RveaCaGpState(evaluated, unfitted(population, space), jnp.bool_(False), space, signs)

    def prepare(self, key: Array, state: RveaCaGpState, context: Context) -> RveaCaGpState:
        # The smaller the share of new rows, the less the settings have to move.
        new_share = self.batch_size / jnp.maximum(state.evaluated.n_rows, 1)
        n_steps = jnp.where(state.is_fitted, jnp.clip(jnp.ceil(2 * FULL_FIT * new_share), 2, 20), FULL_FIT)
        settings = refitted(key, state.evaluated, state.settings, n_steps.astype(jnp.int32), context)
        return replace(state, settings=settings, is_fitted=jnp.bool_(True))

    def ask(self, key: Array, state: RveaCaGpState, context: Context) -> Array:
        return proposal(key, state.evaluated, state.settings, context, self.batch_size)[0]

    def tell(
        self, key: Array, state: RveaCaGpState, offspring: Population, context: Context
    ) -> RveaCaGpState:
        return replace(state, evaluated=state.evaluated.with_rows(offspring, context.space))

    def estimates(self, state: RveaCaGpState) -> tuple[Population, Array]:
        front, errors = front_by_models(state.evaluated, state.settings, state.space)
        return front, jnp.where(state.is_fitted, errors, jnp.nan)

    def estimates_from(self, key: Array, problem: Problem, evaluated: Population) -> tuple[Population, Array]:
        """`estimates` without a state, from evaluations as `suggest` takes them."""
        context = replace(Context.of(problem, 0, 1), maximize=(), repair=None, params=None)
        return estimate(key, context, replace(evaluated, h=None), self.capacity)

    def info(self, state: RveaCaGpState) -> dict[str, Any]:
        data, units = training_of(state.evaluated.rows, state.evaluated.n_rows, state.space)
        model, n_obj = posterior(state.settings, data, self.capacity), state.signs.shape[0]
        r2 = left_out_r2(model, data, n_obj)
        return {
            "model": surrogate_of(model, data, units, state.space, state.signs),
            "r2": r2[:n_obj],
            "constraint_r2": r2[n_obj:],
        }

    def suggest(
        self,
        key: Array | int,
        problem: Problem,
        evaluated: Population,
        pending: ArrayLike | None,
        n: int,
        aspiration: Any = None,
    ) -> np.ndarray:
        """The next points, from all that is known so far. It keeps no state, and is called from Python.

        While fewer than `pop_size` points are evaluated or pending, or fewer than half as many evaluated, the
        points only fill the space. The number of rows has next to no bearing on what is compiled.

        Args:
            key: a JAX random key, or a seed.
            problem: its function is not called.
            evaluated: any number of rows, with every objective minimised, and with `g` if there are
                constraints. A row that is masked or has a NaN has failed, and the search avoids its `x`.
            pending: (k, D) points that are being evaluated, or None.
            n: how many points are wanted.
            aspiration: (M,) values hoped for, minimised like `evaluated`, with inf for those left out.

        Returns:
            (n, D) points, the most promising first, none of them evaluated or pending. There are fewer if the
            space has no more.

        Examples:
            >>> problem = rv.problem(None, [0, 0], [1, 1], n_obj=2, integer=True)
            >>> nothing = rv.algorithms.Population(np.zeros((0, 2)), np.zeros((0, 2)), [], [])
            >>> x = rv.algorithms.get("RVEA-CA-GP").suggest(0, problem, nothing, [[0, 0]], 5)
            >>> sorted(x.tolist())
            [[0.0, 1.0], [1.0, 0.0], [1.0, 1.0]]
        """
        self.check_problem(problem)
        n, dtype = whole_number("n", n, 1, MAX_POP_SIZE), problem.lower.dtype
        x = _rows("evaluated.x", evaluated.x, problem.n_var, dtype)
        f = _rows("evaluated.f", evaluated.f, problem.n_obj, dtype)
        waiting = _rows("pending", [] if pending is None else pending, problem.n_var, dtype)
        if not (np.isfinite(x).all() and np.isfinite(waiting).all()):
            raise ValueError("A point of evaluated or pending has a NaN or infinite variable; leave it out.")
        g = np.zeros((len(f), 0), dtype)
        if problem.n_constraints:
            g = _rows("evaluated.g", [] if evaluated.g is None else evaluated.g, problem.n_constraints, dtype)
        if not len(x) == len(f) == len(g) == len(evaluated.mask):
            raise ValueError(f"evaluated has {len(x)} points; give f, mask and any constraints' g for each.")
        live = np.asarray(evaluated.mask, bool) & np.isfinite(f).all(axis=1) & np.isfinite(g).all(axis=1)
        rows: Any = x, f, np.maximum(g, 0).sum(axis=1), live, g if problem.n_constraints else None
        key = jax.random.key(key) if np.ndim(key) == 0 and not isinstance(key, Array) else key
        aim: Any = None if aspiration is None else np.asarray(aspiration, dtype)
        context = replace(Context.of(problem, 0, 1), maximize=(), aspiration=aim)
        return suggested(key, context, Population(*rows), waiting, n, self.pop_size, self.capacity)  # type: ignore[arg-type]


def _rows(name: str, values: Any, width: int, dtype: Any) -> np.ndarray:
    with np.errstate(over="ignore"):
        rows = np.asarray(values, dtype)
    if rows.size and rows.shape[1:] != (width,):
        raise ValueError(f"{name} has the shape {rows.shape}; give rows of {width} numbers.")
    return rows.reshape(-1, width)


def rvea_ca_gp(pop_size: int = 20, *, batch_size: int = 10, capacity: int = 512) -> RveaCaGp:
    """RVEA-CA-GP, for problems of which only some hundreds of evaluations can be afforded.

    It fits a Gaussian process to each objective and constraint, evolves points on these models, and evaluates
    those that promise the largest fall in IGD+. The result is the front of all evaluations. Its `info` has
    "model", a differentiable function of x, and the leave-one-out "r2" and "constraint_r2". For a noisy
    problem the result holds the models' estimates, with their standard errors in `f_error`.

    Args:
        pop_size: the points of the first sample, a Latin hypercube. Rows of `initial` count towards it.
        batch_size: the points that are proposed at a time, up to 256.
        capacity: the most evaluations that the models learn from, and the rows of the result. It is rounded
            up to a multiple of 64, and is at most 2,048.

    Returns:
        The algorithm, for `rv.minimize` or `rv.AskTell`. Its `suggest` proposes points outside a run.

    Examples:
        >>> algorithm = rv.rvea_ca_gp(batch_size=4)
        >>> algorithm.name, algorithm.pop_size, algorithm.batch_size
        ('RVEA-CA-GP', 20, 4)

    References:
        C. E. Rasmussen and C. K. I. Williams, Gaussian Processes for Machine Learning, MIT Press, 2006.
    """
    capacity = whole_number("capacity", capacity, BLOCK, MAX_CAPACITY)
    return RveaCaGp(
        checked_pop_size(pop_size, 2),
        whole_number("batch_size", batch_size, 1, min(MAX_BATCH_SIZE, capacity)),
        capacity + -capacity % BLOCK,
    )
