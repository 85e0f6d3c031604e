"""Many solutions descend side by side, each with an optimiser state of its own. A guide says on what."""

from collections.abc import Callable
from typing import Any, Protocol, Self

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax

from rveaca_jax.core import Population, Problem, Space, pytree, where_rows
from rveaca_jax.gradients._inputs import continuous, values_at
from rveaca_jax.gradients._limits import Limits
from rveaca_jax.kernels import count, safe_divisor, strongly_typed
from rveaca_jax.run import Result, Status, admissible, as_population, presentable

_LAST_SHARE = 0.2
_MOST_INEQUALITIES = 64  # that steer one step; each costs a gradient


class Guide(Protocol):
    """What the members descend on, and what is kept of their way."""

    @property
    def aims(self) -> Any:
        """A pytree with a leading axis n. Each row has a method `loss` of minimised objectives (M,)."""

    @property
    def best(self) -> Population:
        """(n,) the points that are kept. A member whose point fails goes half way back to its own."""

    @property
    def settles(self) -> bool:
        """Whether the last fifth of the steps shrink to nothing, whatever the learning rate."""

    @property
    def members(self) -> Array:
        """(n,) the rows whose evaluations count."""

    def observe(self, point: Population, is_near: Array, progress: Array) -> Self:
        """Take in the members' new points, of which `is_near` (n,) are feasible or nearly so."""


@pytree
class Members:
    """Where n descents stand.

    Attributes:
        point: the points last evaluated, masked where that failed.
        gradient: (n, D) of their losses, in the unit box.
        limits: their constraints; None if the problem has none.
        stride: (n,) the length of the optimiser's last step.
    """

    point: Population
    gradient: Array
    limits: Limits | None
    stride: Array
    optimizer_state: Any


@pytree
class Descent:
    members: Members
    guide: Any
    n_evals: Array
    n_failed: Array


def begin(problem: Problem, optimizer: Any, x: Array, guide_for: Callable[[Population], Guide]) -> Descent:
    """Evaluate the starts (n, D). No gradient flows through a descent."""
    point, limits, gradient = _evaluate(problem, x)
    guide, state = guide_for(point), jax.vmap(optimizer.init)(problem.space.to_unit(x))
    members = Members(point, gradient(guide.aims), limits, jnp.full(len(x), 0.01, x.dtype), state)
    counts = count(guide.members), count(guide.members & ~point.mask)
    return strongly_typed(lax.stop_gradient(Descent(members, guide, *counts)))


def advance(
    key: Array, problem: Problem, optimizer: Any, descent: Descent, first: Any, last: Any, steps: int
) -> Descent:
    """Take the steps from `first` up to `last`, out of `steps`. Each costs every member one evaluation."""

    def step(i: Array, descent: Descent) -> Descent:
        old, guide = descent.members, descent.guide
        progress = (i.astype(old.stride.dtype) + 1) / steps
        pace = jnp.minimum(1, (1 - progress + 1 / steps) / _LAST_SHARE) if guide.settles else 1.0
        moves = jax.vmap(lambda member, aim: _move(problem, optimizer, member, aim, pace))(old, guide.aims)
        back = (jnp.where(jnp.isnan(old.point.x), guide.best.x, old.point.x) + guide.best.x) / 2
        x, stride, state = choose_rows(old.point.mask, moves, (back, old.stride, old.optimizer_state))
        searched = sum(n for _, n in optax.tree.get_all_with_path(state, "num_linesearch_steps"))
        n_evals = jnp.where(guide.members, 1 + searched * old.point.mask, 0).sum(dtype=jnp.int32)

        point, limits, gradient = _evaluate(problem, admissible(jax.random.fold_in(key, i), problem, x))
        is_near = point.feasible if limits is None else point.mask & limits.is_near
        guide = guide.observe(point, is_near, progress)
        members = Members(point, gradient(guide.aims), limits, stride, state)
        n_failed = descent.n_failed + count(guide.members & ~point.mask)
        return strongly_typed(lax.stop_gradient(Descent(members, guide, descent.n_evals + n_evals, n_failed)))

    return lax.fori_loop(jnp.int32(first), jnp.int32(last), step, descent)


def as_result(problem: Problem, descent: Descent, name: str) -> Result:
    """The guide's best points."""
    rows = presentable(descent.guide.best, len(descent.guide.best.x))
    status = jnp.where(rows.mask.any(), int(Status.BUDGET_SPENT), int(Status.ALL_FAILED))
    return Result(
        x=rows.x,
        f=problem.labels.minimised(rows.f),
        mask=rows.mask,
        violation=rows.violation,
        n_evals=descent.n_evals,
        n_failed=descent.n_failed,
        status_code=status.astype(jnp.int32),
        info={},
        g=rows.g,
        labels=problem.labels,
        constrained=problem.n_constraints > 0,
        algorithm=name,
    )


def choose_rows(rows: Array, chosen: Any, others: Any) -> Any:
    """Row by row, over two pytrees of one structure."""
    return jax.tree.map(lambda a, b: where_rows(rows, a, b), chosen, others)


def _span(space: Space) -> Array:
    """(D,) the unit box's sides, on each variable's own scale; 0 for a discrete variable."""
    return (space.to_linear(space.upper) - space.to_linear(space.lower)) * continuous(space)


def _shifted(space: Space, x: Array, step: Array) -> Array:
    """`x` after a step that is measured in the unit box."""
    shift = _span(space) * step
    y = x + shift
    if space.log_scale is not None:
        y = jnp.where(space.log_scale, x * jnp.exp(shift * space.log_scale), y)
    return jnp.where(
        y < space.lower, space.lower, jnp.where(y > space.upper, space.upper, y)
    )  # clip halves slopes


def _evaluate(problem: Problem, x: Array) -> tuple[Population, Limits | None, Callable[[Any], Array]]:
    """The points, their limits, and a function from their aims to the gradients of their losses."""

    def values(x: Array) -> tuple[tuple[Array, Array], tuple[Population, Array]]:
        raw = problem.values(x)
        f, g, h = values_at(problem, x, raw)
        return (f, jnp.hstack([g, h])), (as_population(problem, x, *raw), g)

    (f, c), pull_back, (point, g) = jax.vjp(values, x, has_aux=True)
    f, c, point, g = lax.stop_gradient((f, c, point, g))
    space = problem.space
    unit = _span(space) * (1 if space.log_scale is None else jnp.where(space.log_scale, x, 1))

    def slopes(f_weights: Array, c_weights: Array) -> Array:
        slopes = lax.stop_gradient(pull_back((f_weights, c_weights))[0]) * unit
        return jnp.where(jnp.isfinite(slopes) & point.mask[:, None], slopes, 0)

    def gradient(aims: Any) -> Array:
        return slopes(jax.vmap(lambda aim, f: jax.grad(aim.loss)(f))(aims, f), jnp.zeros_like(c))

    if c.shape[1] == 0:
        return point, None, gradient
    is_equality, k = (
        jnp.arange(c.shape[1]) >= g.shape[1],
        c.shape[1] - max(g.shape[1] - _MOST_INEQUALITIES, 0),
    )
    nearness = c / safe_divisor(where_rows(point.mask, jnp.abs(c), 0).max(axis=0))
    rows = lax.top_k(jnp.where(is_equality, jnp.inf, nearness), k)[1]
    picks = jax.nn.one_hot(rows, c.shape[1], dtype=c.dtype)
    normals = jax.vmap(lambda pick: slopes(jnp.zeros_like(f), pick), 1, 1)(picks)
    sizes = jnp.abs(x) / safe_divisor(unit) + 0.1
    return (
        point,
        jax.vmap(Limits.of)(rows, jnp.take_along_axis(c, rows, 1), normals, is_equality[rows], sizes),
        gradient,
    )


def _move(problem: Problem, optimizer: Any, member: Members, aim: Any, pace: Any) -> tuple[Array, Array, Any]:
    """One member's next point, stride and state. The optimiser sees the unit box, so one rate suits all."""
    space, x, limits, gradient = problem.space, member.point.x, member.limits, member.gradient
    unit, moves = space.to_unit(x), _span(space) > 0
    least, most = -unit * moves, (1 - unit) * moves
    if limits is not None:
        multipliers = limits.multipliers(gradient, member.stride, least, most)
        gradient += multipliers @ limits.normals

    def loss_at(trial: Array) -> Array:
        y = _shifted(space, x, trial - unit)[None]
        f, g, h = (part[0] for part in values_at(problem, y))
        return aim.loss(f) + (
            0 if limits is None else multipliers @ (jnp.append(g, h)[limits.rows] / limits.lengths)
        )

    value = aim.loss(member.point.f) + (0 if limits is None else multipliers @ limits.gaps)
    gradient = jnp.where(jnp.where(gradient > 0, x <= space.lower, x >= space.upper), 0, gradient)
    step, state = optax.with_extra_args_support(optimizer).update(
        gradient, member.optimizer_state, unit, value=value, grad=gradient, value_fn=loss_at
    )
    step = jnp.clip(pace * jnp.where(jnp.isfinite(step), step, 0), -1, 1) * moves
    stride = jnp.linalg.norm(jnp.clip(step, least, most))
    if limits is not None:
        # A step along a tangent leaves a curved constraint; it is likely to do so by as much as the last one.
        step = limits.corrected(step, jnp.clip(limits.gaps, 0, 0.1 * stride), least, most)
    return _shifted(space, x, jnp.where(jnp.isfinite(step), step, 0)), stride, state
