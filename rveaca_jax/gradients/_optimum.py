"""`rv.gradients.optimum`."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from rveaca_jax.core import Labels, Problem, masked_min, preference, pytree, static, suggests_options
from rveaca_jax.gradients._conditions import implicit, settle
from rveaca_jax.gradients._inputs import check_problem, continuous, starts, values_at
from rveaca_jax.gradients._minimax import Minimax
from rveaca_jax.gradients._search import search
from rveaca_jax.run import with_tangent_of


@pytree
class Optimum:
    """One design, with true derivatives. It is a pytree: a batch adds leading axes to every array.

    Attributes:
        x: (D,) variables.
        f: (M,) objectives in the user's signs.
        violation: total constraint violation. An active inequality is met to within rounding.
        converged: whether this is a strict local optimum that has a derivative. If not, `x` is where the
            search ended, and every derivative of `x` and `f` is NaN.

    Examples:
        >>> problem = rv.problem(lambda x: (x["a"] ** 2, (x["a"] - 2) ** 2), {"a": -3.0}, {"a": 3.0})
        >>> round(float(rv.gradients.optimum(problem, {"a": 0.0}).variables["a"]), 3)
        1.0
    """

    x: Array
    f: Array
    violation: Array
    converged: Array
    labels: Labels = static(default=Labels())

    @property
    def variables(self) -> Any:
        """`x` as the problem's function takes it: for pytree bounds, that pytree."""
        return self.labels.unflatten(self.x)


@suggests_options
def optimum(problem: Problem, result: Any, *, weights: Any = None, aspiration: Any = 0.0) -> Optimum:
    """The feasible design with the least largest `weights * (f - aspiration)`, with true derivatives.

    Newton steps go from the best of the given points to the local optimum there. Its `x` and `f` are
    differentiated through the optimality conditions, by the problem's `params` and bounds, by whatever its
    functions close over, and by `weights` and `aspiration`: in both modes, to any order, under `jit` and
    `vmap`. Discrete variables stay as they are. Equalities are met exactly, not just to their tolerance.

    The functions need two derivatives at the optimum. `converged` is False, and derivatives are NaN, if
    the search fails, or if the optimum sits on a kink (as of `abs` or `max`), is not the only one nearby (as
    when a variable does not matter), has a limit that is just about to bind or let go, has binding limits
    that repeat each other, or is lost in rounding. Give each part of a `max` as a constraint of its own.

    Args:
        problem: a JAX problem, without noise or a repair.
        result: a Result or a batch of them, or plain points as `initial` takes them in `rv.minimize`. They
            are evaluated afresh, so they may come from other `params`.
        weights: (M,) or {name: weight}, 1 by default. A weight of 0 leaves an objective out. Unlike in
            `rv.choose` they multiply the objectives in your own units.
        aspiration: one value, (M,) or {name: value}, in your own signs; a maximised objective counts as
            `aspiration - f`. Objectives that a dictionary does not name are left out.

    Returns:
        An `Optimum`, with `x`, `f`, `variables`, `violation` and `converged`.

    Examples:
        >>> def balanced(a):
        ...     problem = rv.problem(lambda x, a: (x @ x, (x[0] - a) ** 2 + x[1] ** 2), [-3, -3], 3, params=a)
        ...     return rv.gradients.optimum(problem, [0.0, 1.0]).x[0]
        >>> round(float(jax.grad(balanced)(2.0)), 3)
        0.5
    """
    check_problem("optimum", problem)
    if problem.has_own_repair:
        raise ValueError(
            "optimum cannot differentiate through a repair; state it as constraints or equalities."
        )
    weights, target = preference(problem.labels, problem.n_obj, weights, aspiration)
    x, live = starts(problem, result)
    return _optimum(problem, x, live, weights, target)


@jax.jit
def _optimum(problem: Problem, x: Array, live: Array, weights: Array, target: Array) -> Optimum:
    if x.ndim > 2:
        return jax.vmap(lambda x, live: _optimum(problem, x, live, weights, target))(x, live)
    space, labels, moves = problem.space, problem.labels, continuous(problem.space)
    weights, target = weights.astype(x.dtype), labels.minimised(target.astype(x.dtype))
    start = lax.stop_gradient(_best_start(problem, x, live, weights, target))

    def design(z: Array) -> Array:
        scaled = z if space.log_scale is None else jnp.where(space.log_scale, jnp.exp(z * space.log_scale), z)
        return jnp.where(moves, scaled, start)

    def values(z: Array) -> Array:
        f, g, h = values_at(problem, design(z)[None])
        return jnp.concatenate([weights * (f[0] - target), g[0], h[0]])

    n_obj, n_g, n_h = (part.shape[1] for part in jax.eval_shape(lambda: values_at(problem, start[None])))
    kinds = np.repeat(np.arange(3), (n_obj, n_g, n_h))
    z, lower, upper = (space.to_linear(point) * moves for point in (start, space.lower, space.upper))
    # What the functions close over becomes an argument, so that the search can be cut off from derivatives.
    explicit, inputs = jax.closure_convert(values, z)

    def minimax(lower: Array, upper: Array, offsets: Array, *inputs: Array) -> Minimax:
        counts, offsets = (
            jnp.pad(weights > 0, (0, n_g + n_h), constant_values=True),
            jnp.pad(offsets, (0, n_g + n_h)),
        )
        return Minimax(
            lambda z: explicit(z, *inputs),
            lower,
            upper,
            kinds == 0,
            kinds == 2,
            counts,
            offsets,
            problem.equality_tolerance,
        )

    given = lower, upper, weights * target, *inputs
    constant = minimax(*lax.stop_gradient(given))
    z, multipliers = search(constant, z)
    at, converged = settle(constant, z, multipliers)
    converged &= (weights >= 0).all() & (weights > 0).any()
    # Newton's last steps are not to be trusted where the test fails.
    best = design(
        with_tangent_of(jnp.where(converged, at.z, z), implicit(minimax(*given), constant, at, converged))
    )
    best = with_tangent_of(jnp.clip(best, space.lower, space.upper), best)
    f, g, h = (part[0] for part in values_at(problem, best[None]))
    return Optimum(best, labels.minimised(f), lax.stop_gradient(_violation(problem, g, h)), converged, labels)


def _violation(problem: Problem, g: Array, h: Array) -> Array:
    return jnp.maximum(jnp.hstack([g, jnp.abs(h) - problem.equality_tolerance]), 0).sum(axis=-1)


def _best_start(problem: Problem, x: Array, live: Array, weights: Array, target: Array) -> Array:
    """The best of the least violating rows."""
    x = problem.space.snap(x)
    f, g, h = values_at(problem, x)
    violation = _violation(problem, g, h)
    live &= jnp.isfinite(f.sum(axis=1) + violation)
    largest = jnp.where(weights > 0, weights * (f - target), -jnp.inf).max(axis=1)
    return x[jnp.argmin(jnp.where(live & (violation <= masked_min(violation, live)), largest, jnp.inf))]
