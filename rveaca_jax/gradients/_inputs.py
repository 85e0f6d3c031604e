"""What the gradient methods take: a JAX problem, points and an optax optimiser."""

from typing import Any

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax

from rveaca_jax.core import Problem, Space
from rveaca_jax.run import Result, starting_values

MAX_STEPS = 100_000


def check_problem(caller: str, problem: Any) -> None:
    if not isinstance(problem, Problem):
        raise ValueError(f"{caller} needs a problem from rv.problem, not {problem!r:.60}; check the order.")
    if problem.host:
        raise ValueError(f"{caller} needs gradients, but {problem.name} runs on the host; write it in JAX.")
    if problem.stochastic:
        raise ValueError(f"{caller} compares exact values, but {problem.name} is stochastic; fix its key.")
    if problem.lower.ndim != 1:
        raise ValueError(f"{caller} takes one problem; use jax.vmap over a stack.")


def starts(problem: Problem, given: Any) -> tuple[Array, Array]:
    """The points (..., n, D) of a result, a batch or plain rows, and the live ones (..., n)."""
    if isinstance(given, Result):
        if (sizes := (given.x.shape[-1], given.f.shape[-1])) != (problem.n_var, problem.n_obj):
            raise ValueError(
                f"The result has {sizes[0]} variables and {sizes[1]} objectives, but {problem.name} has "
                f"{problem.n_var} and {problem.n_obj}; pass the problem that was solved."
            )
        x, live = given.x, given.mask
    else:
        rows = starting_values(given, problem)
        x = jnp.zeros((0, problem.n_var)) if rows is None else rows.x
        live = jnp.ones(len(x), bool)
    if x.shape[-2] == 0:
        raise ValueError("There is no point to start from; pass a result, or rows of variables.")
    return lax.stop_gradient(jnp.asarray(x, problem.lower.dtype)), jnp.asarray(live)


def checked_optimizer(optimizer: Any) -> Any:
    if not all(callable(getattr(optimizer, method, None)) for method in ("init", "update")):
        raise ValueError(
            f"optimizer must be an optax optimiser like optax.adam(0.01), not {optimizer!r:.60}."
        )

    def one_step(x: Array) -> Any:
        usable = optax.with_extra_args_support(optimizer)
        return x + usable.update(x, usable.init(x), x, value=x.sum(), grad=x, value_fn=jnp.sum)[0]

    try:
        jax.eval_shape(one_step, jnp.ones(2))
    except (TypeError, ValueError, AttributeError) as error:
        raise ValueError(
            f"This optimiser needs more than the gradient, the value and the loss ({error!s:.100}); "
            "use one such as optax.adam or optax.lbfgs."
        ) from error
    return optimizer


def values_at(problem: Problem, x: Array, known: Any = None) -> tuple[Array, Array, Array]:
    """Minimised objectives, inequalities and signed equalities at (n, D) points, input formulas included.

    `known` is `problem.values(x)`, if that is at hand.
    """
    f, g, h = known or problem.values(x)
    g, h = g[:, : problem.n_constraints - problem.n_equalities], h[:, : problem.n_equalities]
    g, h = (jnp.hstack(parts).astype(x.dtype) for parts in zip((g, h), problem.formulas(x), strict=True))
    return problem.labels.minimised(f.astype(x.dtype)), g, h


def continuous(space: Space) -> Array:
    """(D,) the variables that a gradient can move."""
    spacing = jnp.zeros_like(space.lower) if space.spacing is None else space.spacing
    return (spacing == 0) & (not space.permutation)
