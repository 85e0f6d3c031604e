"""Steps along the constraints and back onto them, by secants through evaluated points."""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from rveaca_jax.core import Context, Population, Space, masked_max, masked_min, pytree, where_rows
from rveaca_jax.kernels import count, fused_for, get, marked_rows, put, run_if, safe_divisor, uniform
from rveaca_jax.operators._dominance import covered
from rveaca_jax.operators._move import Family, Move
from rveaca_jax.operators._ordering import sorted_rows
from rveaca_jax.operators._sampling import scale_draw

_MOST_CHILDREN, _MOST_LIMITS = 64, 32


@pytree
class Newton(Move):
    """A difference step along the constraints, or a Newton step that brings an infeasible child back to them.

    The slopes are secants through the last children, so it needs no gradients and no further evaluations.
    A step meets up to 32 constraints and bounds at once. It makes at most a third of the children, and 64.

    Attributes:
        corrections: the most of its children that are Newton steps. They start from the last children that
            violate least, of those that no feasible member dominates.
        outwards: the share of the others that lead away from a helper, past an objective's best member.
        radius: secants longer than this share of the ranges count less.
        overshoot: how far inside an inequality a step aims, as a share of the violation.

    Examples:
        >>> rv.rvea_ca_plus().without("newton").name
        'RVEA-CA+'
    """

    weight: Any = 0.3
    late_weight: Any = 0.3
    scout_weight: Any = 0.2
    late_scout_weight: Any = 0.2
    corrections: Any = 0.75
    outwards: Any = 0.3
    radius: Any = 0.01
    overshoot: Any = 0.1

    def suits(self, context: Context) -> bool:
        return context.constrained and not context.space.permutation

    def relevance(self, recent: Population | None, context: Context) -> Array:
        """The share of the last children that are infeasible, if there are continuous variables to move."""
        assert recent is not None
        infeasible = count(recent.mask & ~recent.feasible) / safe_divisor(count(recent.mask))
        return infeasible * _continuous(context.space).any()

    def __call__(self, key: Array, family: Family, context: Context) -> Array:
        n = family.mask.size
        rows, live = marked_rows(family.mask, min(-(-n // 3), _MOST_CHILDREN))

        def moved(x: Array) -> Array:
            return x.at[jnp.where(live, rows, n)].set(
                self._children(key, family, rows, live, context), mode="drop"
            )

        return run_if(live[0], moved, family.parent.x)

    def _children(self, key: Array, family: Family, rows: Array, live: Array, context: Context) -> Array:
        space, recent, members, k = context.space, family.recent, family.population, rows.size
        assert recent is not None
        known, n_var = _columns(recent, context), space.lower.size
        usable = recent.mask & jnp.isfinite(known).all(axis=1)
        known = where_rows(usable, known, 0)

        last = recent.take(jnp.arange(family.mask.size))
        promising = last.mask & ~last.feasible & ~covered(last.f, members.f, members.feasible)
        queue = sorted_rows(promising, last.violation)[:k]
        corrects = promising[queue] & (jnp.arange(k) < self.corrections * count(live))

        parent, a, b = (_columns(own, context)[rows] for own in (family.parent, *family.helpers[:2]))
        factor, lot, pick = uniform(key, 3, k).astype(known.dtype)
        # Only this move makes feasible rows where those are scarce, so it has to extend the front's ends too.
        best = where_rows(members.feasible, members.f, jnp.inf).argmin(axis=0)
        end = _columns(members.take(best[scale_draw(pick, best.size)]), context)
        extends = (lot < self.outwards) & members.feasible.any()
        difference = where_rows(extends, factor[:, None] * (end - b), a - b)
        base = where_rows(corrects, known[queue], where_rows(extends, end, parent))
        step = where_rows(~corrects, factor[:, None] * difference, 0)
        step = jnp.nan_to_num(step).at[:, :n_var].multiply(_continuous(space))

        low, high = _limits(jnp.nan_to_num(base), recent, context)
        weights = _secant_weights(base[:, :n_var], known[:, :n_var], usable, space, self.radius)
        overshoot = jnp.where(jnp.isinf(low), self.overshoot, 0)
        step = _within_limits(base, step, known, weights * live[:, None], low, high, overshoot, n_var)
        return space.from_linear((base + step)[:, :n_var])


def _continuous(space: Space) -> Array:
    free = space.upper > space.lower
    return free if (spacing := space.spacing) is None else free & (spacing == 0)


def _columns(rows: Population, context: Context) -> Array:
    """(n, K) the variables on their linear scale, the inequalities and the signed equalities."""
    assert rows.g is not None
    values = (
        [rows.g] if rows.h is None else [rows.g[:, : rows.g.shape[1] - context.n_equality_columns], rows.h]
    )
    return jnp.hstack([context.space.to_linear(rows.x), *values])


def _limits(base: Array, like: Population, context: Context) -> tuple[Array, Array]:
    """(k, K) the least and largest step from `base` in each of the `_columns`. Discrete variables stay."""
    space, n_var = context.space, context.space.lower.size
    x, values = base[:, :n_var], -base[:, n_var:]
    down, up = (jnp.where(_continuous(space), space.to_linear(b) - x, 0) for b in (space.lower, space.upper))
    n_inequalities = values.shape[1] - (0 if like.h is None else like.h.shape[1])
    return jnp.hstack([down, values.at[:, :n_inequalities].set(-jnp.inf)]), jnp.hstack([up, values])


def _secant_weights(x: Array, known: Array, usable: Array, space: Space, radius: Array) -> Array:
    """(k, R) one over the error to expect of the secant from each of `x` (k, D) to each of `known` (R, D)."""
    span = safe_divisor(space.to_linear(space.upper) - space.to_linear(space.lower))
    x, known = (x / span).T, (known / span).T

    def add(variable: Array, squares: Array) -> Array:
        return squares + lax.square(get(x, variable)[:, None] - get(known, variable))

    squares = fused_for(len(x), add, jnp.zeros((x.shape[1], known.shape[1]), x.dtype))
    return jnp.where(
        usable & (squares > 0), 1 / (squares + radius * jnp.sqrt(squares) + jnp.finfo(x.dtype).eps), 0
    )


def _within_limits(
    base: Array,
    step: Array,
    known: Array,
    weights: Array,
    low: Array,
    high: Array,
    overshoot: Array,
    n_var: int,
) -> Array:
    """`step` (k, K), plus the least weighted sum of secants that brings it between `low` and `high`.

    The limit that is missed most is met first, and then held while the next is met, by Gram-Schmidt.
    """
    (k, n_columns), lanes = base.shape, jnp.arange(len(base))
    spread = masked_max(known, weights.any(axis=0)) - masked_min(known, weights.any(axis=0))
    varies = spread > 0

    def misses(step: Array, held: Array) -> Array:
        miss = jnp.where(held | ~varies, 0, jnp.clip(step, low, high) - step)
        # A step that only leaves the box is cut short later, like any other.
        bound = (miss[:, n_var:] != 0).any(axis=1) | held.any(axis=1)
        return where_rows(bound & weights.any(axis=1), jnp.nan_to_num(miss), 0)

    def meet(at: Any) -> Any:
        turn, step, miss, held, basis = at
        column = (jnp.abs(miss) / safe_divisor(spread)).argmax(axis=1)
        slopes = weights * (known.T[column] - base[lanes, column, None])
        size = safe_divisor(jnp.abs(slopes).max(axis=1, keepdims=True))

        def without(i: Array, rest: Array) -> Array:
            return rest - get(basis, i) * (get(basis, i) * rest).sum(axis=1, keepdims=True)

        rest = lax.fori_loop(0, turn, without, slopes / size)
        length = jnp.linalg.norm(rest, axis=1, keepdims=True)
        length = jnp.where(length > 1e-3, length, jnp.inf)  # or the limits that are held leave it no freedom
        wanted = (miss * (1 + overshoot))[lanes, column, None]
        mixture = weights * rest / length * (wanted / size / length)
        change = jnp.matmul(mixture, known, precision="highest") - mixture.sum(axis=1, keepdims=True) * base
        step = step + jnp.where(varies, jnp.nan_to_num(change, posinf=0, neginf=0), 0)
        held |= (column[:, None] == jnp.arange(n_columns)) & (wanted != 0)
        return turn + 1, step, misses(step, held), held, put(basis, turn, rest / length)

    held = jnp.zeros((k, n_columns), bool)
    start = (
        jnp.int32(0),
        step,
        misses(step, held),
        held,
        jnp.zeros((_MOST_LIMITS, *weights.shape), base.dtype),
    )
    return lax.while_loop(lambda at: (at[0] < _MOST_LIMITS) & at[2].any(), meet, start)[1]
