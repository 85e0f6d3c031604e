"""Gradient refinement, after a run or inside one."""

import functools
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from rveaca_jax.core import (
    Population,
    Problem,
    Refiner,
    pytree,
    static,
    suggests_options,
    where_rows,
    whole_number,
)
from rveaca_jax.gradients._descent import Descent, advance, as_result, begin
from rveaca_jax.gradients._inputs import MAX_STEPS, check_problem, checked_optimizer, starts
from rveaca_jax.gradients._polish import Polish
from rveaca_jax.kernels import count, marked_rows
from rveaca_jax.run import Result, admissible, differentiable


@suggests_options
def refine(problem: Problem, result: Any, optimizer: Any, *, steps: int = 100) -> Result:
    """Polish a result: each solution descends along its own direction, and never comes back worse.

    A feasible solution stays feasible and gets worse in no objective; an infeasible one gets no more
    infeasible. Bounds hold, only continuous variables move, and points that give NaN are stepped back from.
    Constraints are followed as in `descend`. A solution with an objective near its least value has little
    room to move, so the rim of a front can lag behind.

    Args:
        problem: the JAX problem that was solved.
        result: of one run on `problem` or of a batch, or plain points, as for `initial=` in a run.
        optimizer: an optax optimiser that needs only the gradient, the value and the loss, as Adam and L-BFGS
            do. It sees each variable scaled to [0, 1], so Adam's rate is a share of a range. Pass the same
            object again to reuse the compiled program.
        steps: the optimiser's steps.

    Returns:
        The result with its rows in order. `n_evals` grows by `steps + 1` for each solution, and by the trials
        of a line search.

    Examples:
        >>> import optax
        >>> problem = rv.problems.get("DTLZ2", n_obj=3)
        >>> result = rv.minimize(0, problem, rv.rvea(10), max_evals=100)
        >>> polished = rv.gradients.refine(problem, result, optax.adam(0.01), steps=5)
        >>> bool((polished.f <= result.f).all())
        True
    """
    check_problem("refine", problem)
    x, _ = starts(problem, result)
    given = lax.stop_gradient(result) if isinstance(result, Result) else x
    steps = whole_number("steps", steps, 1, MAX_STEPS)
    polished = _refine(lax.stop_gradient(problem), given, checked_optimizer(optimizer), steps)
    with_derivatives = functools.partial(differentiable, problem=problem)
    for _ in x.shape[:-2]:
        with_derivatives = jax.vmap(with_derivatives)  # type: ignore[assignment]
    return with_derivatives(polished)


@functools.partial(jax.jit, static_argnums=(2, 3))
def _refine(problem: Problem, given: Result | Array, optimizer: Any, steps: int) -> Result:
    key = jax.random.key(0)
    if not isinstance(given, Result):
        x = admissible(key, problem, given)
        return as_result(problem, _polish(key, problem, optimizer, steps, x, Polish.of), "refine")
    if given.mask.ndim > 1:
        return jax.vmap(lambda run: _refine(problem, run, optimizer, steps))(given)
    x, f, violation = (a.astype(problem.lower.dtype) for a in (given.x, given.f, given.violation))
    stored = Population(x, problem.labels.minimised(f), violation, given.mask)
    descent = _polish(key, problem, optimizer, steps, x, lambda point: Polish.of(point, stored))
    polished = as_result(problem, descent, given.algorithm)
    return replace(
        given,
        **{field: getattr(polished, field) for field in ("x", "f", "f_error", "mask", "violation", "g")},
        n_evals=given.n_evals + polished.n_evals,
        n_failed=given.n_failed + polished.n_failed,
    )


def _polish(key: Array, problem: Problem, optimizer: Any, steps: int, x: Array, guide_for: Any) -> Descent:
    return advance(key, problem, optimizer, begin(problem, optimizer, x, guide_for), 0, steps, steps)


@pytree
class GradientRefiner(Refiner):
    """`steps` counts evaluations, so the optimiser takes one step less."""

    optimizer: Any = static()

    def propose(self, key: Array, problem: Problem, population: Population, n: int) -> Array:
        check_problem("refine", problem)
        order_key, tilt_key, descent_key = jax.random.split(key, 3)
        n_live, capacity = jnp.maximum(count(population.mask), 1), len(population.mask)
        turns = jax.random.randint(order_key, (), 0, n_live) + jnp.arange(n)
        rows = marked_rows(population.mask, capacity)[0][turns % n_live]
        # A solution that is drawn again leans another way, or it would give the same offspring.
        tilt = jnp.exp(0.5 * jax.random.normal(tilt_key, (n, problem.n_obj), population.f.dtype))
        tilt = where_rows(jnp.arange(n) >= n_live, tilt, 1)
        problem, population = lax.stop_gradient((problem, population))
        guide_for = functools.partial(Polish.of, stored=population, rows=rows, tilt=tilt)
        x = population.x[rows]
        return _polish(descent_key, problem, self.optimizer, self.steps - 1, x, guide_for).guide.best.x


@suggests_options
def refiner(optimizer: Any, *, steps: int = 20, every: int = 10) -> Refiner:
    """Refinement inside a run: the offspring of some generations are the members after `refine`.

    Args:
        optimizer: as for `refine`.
        steps: the optimiser's steps. Each member costs `steps + 1` more evaluations of the budget; a line
            search's trials come on top, uncounted.
        every: the generations from one refinement to the next. A checkpoint notices a change of this and of
            `steps`, but not of the learning rate.

    Returns:
        The `refine=` option of `rv.minimize`.

    Examples:
        >>> import optax
        >>> rv.gradients.refiner(optax.adam(0.01), every=5).every
        5
    """
    steps = whole_number("steps", steps, 1, MAX_STEPS)
    return GradientRefiner(
        whole_number("every", every, 1, MAX_STEPS), steps + 1, checked_optimizer(optimizer)
    )
