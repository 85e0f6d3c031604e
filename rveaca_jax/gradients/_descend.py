"""`rv.gradients.descend`."""

import functools
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from rveaca_jax.core import Population, Problem, suggests_options, whole_number
from rveaca_jax.gradients._descent import Descent, advance, as_result, begin
from rveaca_jax.gradients._inputs import MAX_STEPS, check_problem, checked_optimizer
from rveaca_jax.gradients._spread import Spread
from rveaca_jax.kernels import count
from rveaca_jax.run import Result, admissible, as_population, checked_key, differentiable

MAX_SIZE = 2_000

# The share of the steps after which the directions adapt, and the gaps that they then bridge.
_TURNS, _REACHES = (0.3, 0.45, 0.6), (0.35, 0.12, 0.0)


@suggests_options
def descend(
    key: Array | int, problem: Problem, optimizer: Any, *, size: int = 55, steps: int = 100
) -> Result:
    """A whole front from gradients alone, for smooth problems with many variables.

    Each member starts in a random sample and descends along a direction of its own. Three times the
    directions are spread anew over the front found so far, so that concave, irregular and unevenly scaled
    fronts are covered to their ends. Descent is local, and discrete variables keep values of the sample: for
    rugged or discrete problems use `rv.minimize`, then `refine`.

    Gradients and steps are projected onto the equalities and the 64 nearest inequalities, each of which
    costs a gradient of its own. Over the last fifth of the steps, the steps shrink to nothing.

    Args:
        key: a JAX random key, or a seed. Use `jax.vmap` for many.
        problem: a JAX problem.
        optimizer: an optax optimiser, as for `refine`. It sees each variable scaled to [0, 1], and the
            objectives in units of their ranges.
        size: the members, more than there are objectives.
        steps: the evaluations of each member, at least 3.

    Returns:
        A Result of `size` rows, whose live ones do not dominate each other. `n_evals` is `size * steps`, and
        the trials of a line search.

    Examples:
        >>> import optax
        >>> problem = rv.problem(lambda x: (x @ x, (x - 1) @ (x - 1)), -1, 2, n_var=100)
        >>> result = rv.gradients.descend(0, problem, optax.adam(0.05), size=10)
        >>> int(result.n_evals), bool((result.f.min(axis=0) < 0.1).all())
        (1000, True)
    """
    check_problem("descend", problem)
    size, steps = (
        whole_number("size", size, problem.n_obj + 1, MAX_SIZE),
        whole_number("steps", steps, 3, MAX_STEPS),
    )
    result = _descend(checked_key(key), lax.stop_gradient(problem), checked_optimizer(optimizer), size, steps)
    return differentiable(result, problem)


@functools.partial(jax.jit, static_argnums=(2, 3, 4))
def _descend(key: Array, problem: Problem, optimizer: Any, size: int, steps: int) -> Result:
    sample_key, repair_key, direction_key, step_key = jax.random.split(key, 4)
    x = admissible(repair_key, problem, problem.space.sample(sample_key, size))
    sample = as_population(problem, x, *problem.values(x))
    first = Spread.of(direction_key, sample)

    def guide_for(point: Population) -> Spread:
        return first.observe(point, point.mask, jnp.zeros(()))

    # Where all of the sample has failed, the members stay as they were drawn.
    descent = begin(
        problem, optimizer, x[jnp.where(sample.mask.any(), first.parents(), jnp.arange(size))], guide_for
    )
    descent = replace(
        descent, n_evals=descent.n_evals + size, n_failed=descent.n_failed + count(~sample.mask)
    )

    def adapt(descent: Descent, key: Array, reach: Array) -> Descent:
        guide, parents = descent.guide.adapted(key, reach)
        return replace(
            descent, guide=guide, members=jax.tree.map(lambda leaf: leaf[parents], descent.members)
        )

    def stage(descent: Descent, plan: Any) -> tuple[Descent, None]:
        start, end, reach = plan
        descent = lax.cond(
            start > 0, adapt, lambda same, *_: same, descent, jax.random.fold_in(direction_key, start), reach
        )
        return advance(step_key, problem, optimizer, descent, start, end, steps - 2), None

    marks = np.round(np.array([0, *_TURNS, 1]) * (steps - 2)).astype(np.int32)
    descent = lax.scan(stage, descent, (marks[:-1], marks[1:], np.array([0, *_REACHES], np.float32)))[0]
    guide = replace(descent.guide, best=descent.guide.solutions(descent.members.point))
    return as_result(problem, replace(descent, guide=guide), "descend")
