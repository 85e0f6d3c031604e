"""The contract that every algorithm meets."""

import abc
from typing import Any, ClassVar, Generic, Self, TypeVar

import jax.numpy as jnp
from jax import Array

from rveaca_jax.core._population import Population
from rveaca_jax.core._problem import Problem, Repair, apply_repair
from rveaca_jax.core._records import pytree, static
from rveaca_jax.core._space import Space

State = TypeVar("State")


@pytree
class Context:
    """What the driver tells an algorithm about the run.

    Attributes:
        space: the box that is searched.
        n_evals: evaluations spent, e. In `tell` and `conclude` it includes the offspring.
        max_evals: the budget, E. It is traced, and grows if a finished run is continued.
        step: which `ask` and `tell` of this generation it is, from 0.
        constrained: whether the problem has constraints; if not, every violation is 0.
        noisy: whether the user has said that one point may give different values.
        maximize: which objectives the user maximises, for reports; the algorithm sees them negated.
        repair, params: what `admissible` applies.
        n_equality_columns: how many of the last columns of `g` only restate the equalities in `h`.
        aspiration: for an algorithm that `has_models`, (M,) values hoped for, minimised; inf for none.

    Examples:
        >>> context = rv.algorithms.Context.of(rv.problems.get("DTLZ2", n_obj=3), n_evals=50, max_evals=200)
        >>> float(context.progress)
        0.25
    """

    space: Space
    n_evals: Array
    max_evals: Array
    step: Array
    constrained: bool = static(default=False)
    noisy: bool = static(default=False)
    maximize: tuple[bool, ...] = static(default=())
    repair: Repair | None = static(default=None)
    params: Any = None
    n_equality_columns: int = static(default=0)
    aspiration: Array | None = None

    @classmethod
    def of(cls, problem: Problem, n_evals: Any, max_evals: Any, step: Any = 0) -> Self:
        """The context of a run on `problem`."""
        return cls(
            problem.space,
            jnp.asarray(n_evals, jnp.int32),
            jnp.asarray(max_evals, jnp.int32),
            jnp.asarray(step, jnp.int32),
            constrained=problem.n_constraints > 0,
            noisy=problem.noisy,
            maximize=problem.labels.maximize,
            repair=problem.repair,
            params=None if problem.repair is None else problem.params,
            n_equality_columns=problem.n_equality_columns,
        )

    def admissible(self, key: Array, x: Array) -> Array:
        """What the driver would evaluate in place of (n, D) points: the nearest of the space, repaired."""
        x = self.space.snap(x.astype(self.space.lower.dtype))
        return (
            x
            if self.repair is None
            else self.space.snap(apply_repair(self.repair, key, x, self.params, self.space))
        )

    @property
    def progress(self) -> Array:
        """e / E."""
        dtype = self.space.lower.dtype
        return self.n_evals.astype(dtype) / self.max_evals.astype(dtype)

    def batch(self, pop_size: int) -> Array:
        """ceil(e / N): the first population is batch 1, and the first children are batch 2."""
        return -(-self.n_evals // pop_size)

    def every(self, share: Array | float, pop_size: int) -> Array:
        """Whether this batch is a multiple of ceil(share E / N)."""
        # The slack keeps 0.1 * 240 from rounding up to 25.
        period = jnp.ceil(share * (self.max_evals / pop_size) * (1 - 1e-6)).astype(jnp.int32)
        return self.batch(pop_size) % jnp.maximum(period, 1) == 0


@pytree
class Algorithm(abc.ABC, Generic[State]):
    """An algorithm as a value: its fields are its settings, and its methods are pure.

    It never calls the objective. The driver evaluates a first population for `init`, and then runs

        state = prepare(state)
        repeat steps(state) times: state = tell(state, evaluate(ask(state)))
        state = conclude(state)

    for as long as a whole generation fits the budget. Most algorithms take one step, and need only
    `init`, `ask` and `tell`. A state is any pytree of fixed shapes with a `population` attribute.

    Attributes:
        pop_size: N, the rows of the first population.

    Examples:
        >>> algorithm = rv.rvea(12).for_objectives(3)
        >>> isinstance(algorithm, rv.algorithms.Algorithm), algorithm.pop_size, algorithm.batch_size
        (True, 10, 10)
    """

    name: ClassVar[str]
    handles_constraints: ClassVar[bool] = True
    """If False, the driver refuses constrained problems."""
    keeps_constraint_values: ClassVar[bool] = False
    """If True, populations come with `g`, and the state must carry it along as `take` and `join` do."""
    keeps_equality_values: ClassVar[bool] = False
    """If True, they come with `h` too."""
    reads_problem: ClassVar[bool] = False
    """If False, `Context` has no signs and no repair, and its space is padded with fixed variables, so that
    problems share the compiled programs. It counts as True wherever a class or function of yours is part."""
    avoids_repeats: ClassVar[bool] = False
    """If True, a host problem's function is not called twice at one point, unless it is noisy."""
    learns_from_all_points: ClassVar[bool] = False
    """If True, `init` gets all starting rows, however many, and may read the `x` of failed ones."""
    has_models: ClassVar[bool] = False
    """If True, it follows `context.aspiration` and gives `estimates`. For others the driver sees to an
    aspiration and to noise, in generations of its own, of which the algorithm is told nothing."""

    pop_size: int = static()

    @abc.abstractmethod
    def init(self, key: Array, population: Population, context: Context) -> State:
        """Start from `pop_size` evaluated rows. Those whose evaluation failed are masked out."""

    @abc.abstractmethod
    def ask(self, key: Array, state: State, context: Context) -> Array:
        """(batch_size, D) points to evaluate."""

    @abc.abstractmethod
    def tell(self, key: Array, state: State, offspring: Population, context: Context) -> State:
        """Take in the evaluated points. Failed ones are masked out, and they may all have failed."""

    def for_objectives(self, n_obj: int) -> Self:
        """The algorithm as it runs on `n_obj` objectives; a lattice, for one, rounds `pop_size` down.

        Raises ValueError if the settings cannot work. Applying it twice must change nothing more.
        """
        return self

    def check_problem(self, problem: Problem) -> None:
        """Raise a ValueError that names what the algorithm cannot handle in `problem`, if anything."""
        return

    def first_sample(self, key: Array, space: Space, n: int, taken: Array) -> Array:
        """(n, D) points for the first population, beside the (k, D) that the user has given."""
        return space.sample(key, n)

    @property
    def result_size(self) -> int:
        """The rows of `solutions`."""
        return self.pop_size

    @property
    def batch_size(self) -> int:
        """The rows of one `ask`."""
        return self.pop_size

    @property
    def takes_one_step(self) -> bool:
        return type(self).steps is Algorithm.steps

    def steps(self, state: State) -> int | Array:
        """How many times the next generation asks. `prepare` and `tell` must not change the answer."""
        return 1

    def prepare(self, key: Array, state: State, context: Context) -> State:
        """Open a generation."""
        return state

    def conclude(self, key: Array, state: State, context: Context) -> State:
        """Close a generation."""
        return state

    def solutions(self, state: State) -> Population:
        """The `result_size` rows that a run returns if it stops here."""
        return state.population  # type: ignore[attr-defined]

    def estimates(self, state: State) -> tuple[Population, Array]:
        """With `has_models` and noise: the `solutions` by the models' values, and their standard errors."""
        raise NotImplementedError

    def info(self, state: State) -> dict[str, Any]:
        """Small diagnostics for `result.info`."""
        return {}
