"""The optimality conditions at a solution: meeting them, testing them, and differentiating by them."""

import itertools
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

from rveaca_jax.core import pytree
from rveaca_jax.gradients._linear import conjugate_gradients, diagonal_size, generic_vectors
from rveaca_jax.gradients._minimax import Minimax
from rveaca_jax.kernels import safe_divisor

Pair = tuple[Array, Array]
"""An entry (D,) for each variable and an entry (K,) for each row."""

_NEWTON_STEPS = 5
_ACCURACY = 0.01
# A push as a share of each variable's length, and that length's least share of the range.
_PUSHES = np.array(list(itertools.product([1e-2, 1e-3, 1e-1, 1e-4], [1, 1e-3, 1e-6])), np.float32)


@pytree
class Conditions:
    """The equations that hold at a point: the Lagrangian is level, and the binding rows are 0.

    One objective leads. The others that are as large bind, as their differences from it.

    Attributes:
        z, multipliers: the point (D,) and its multipliers (K,).
        at_lower, at_upper: (D,) the variables that a bound holds.
        lead, binds: that objective's row, and (K,) flags.
        values, jacobian: (K,) and (K, D) at z.
        curvature: (D,) positive numbers like the Hessian's diagonal; the equations are solved in these units.
        rows, norms, q, r: the binding rows first, their slopes' lengths, and the QR factors of those slopes.
    """

    z: Array
    multipliers: Array
    at_lower: Array
    at_upper: Array
    lead: Array
    binds: Array
    values: Array
    jacobian: Array
    curvature: Array
    rows: Array
    norms: Array
    q: Array
    r: Array

    @property
    def free(self) -> Array:
        return ~(self.at_lower | self.at_upper)

    @property
    def scale(self) -> Array:
        return self.free * lax.rsqrt(self.curvature)


def settle(problem: Minimax, z: Array, multipliers: Array) -> tuple[Conditions, Array]:
    """The conditions after Newton steps from near an optimum, and whether it is one that has a derivative."""

    def step(carry: Any, _: None) -> tuple[Any, tuple[Conditions, Array]]:
        at = _conditions(problem, *carry)
        dz, change = _solve(problem, at, _residual(problem, at, (at.z, at.multipliers)))[0]
        multipliers = (at.multipliers - change) * at.binds
        multipliers = multipliers.at[at.lead].set(1 - multipliers @ problem.is_objective)
        z = jnp.clip(at.z - dz, problem.lower, problem.upper)
        return (z, multipliers, at.binds.at[at.lead].set(True)), (at, dz)

    steps = lax.scan(step, (z, multipliers, jnp.ones(len(multipliers), bool)), length=_NEWTON_STEPS)[1]
    at, remainder = jax.tree.map(lambda leaf: leaf[-1], steps)
    independent = (at.binds.sum() <= at.free.sum()) & (jnp.abs(jnp.diag(at.r)).min() > 100 * problem.eps)
    return at, independent & _is_resolved(problem, at, remainder)


def implicit(problem: Minimax, constant: Minimax, at: Conditions, is_sound: Array) -> Array:
    """`at.z`, with the derivatives that keep the conditions true as `problem` changes; NaN unless sound.

    `constant` is the same problem without derivatives.
    """
    # One vector, since JAX cannot transpose a solve if a part of its right side has no derivative.
    n = len(at.z)

    def solve(_: object, b: Array) -> Array:
        solution, is_solved = _solve(constant, at, (b[:n], b[n:]))
        return jnp.where(is_sound & is_solved, jnp.concatenate(solution), jnp.nan)

    z = lax.custom_root(
        lambda both: jnp.concatenate(_residual(problem, at, (both[:n], both[n:]))),
        jnp.append(at.z, at.multipliers),
        lambda _, known: known,
        lambda product, b: lax.custom_linear_solve(product, b, solve, symmetric=True),
    )[:n]
    return _placed(problem, at, z) * jnp.where(is_sound, 1, jnp.nan).astype(z.dtype)


def _placed(problem: Minimax, at: Conditions, z: Array) -> Array:
    # Products, unlike `where`, carry a NaN to every derivative.
    return z * at.free + problem.lower * at.at_lower + problem.upper * at.at_upper


def _from_lead(problem: Minimax, lead: Array, rows: Array) -> Array:
    """Values (K,) or slopes (K, D), with the objectives' measured from the leading one's."""
    return rows - jnp.tensordot(problem.is_objective.astype(rows.dtype), rows[lead], 0)


def _residual(problem: Minimax, at: Conditions, unknowns: Pair) -> Pair:
    def lagrangian(unknowns: Pair) -> Array:
        values = problem.values(_placed(problem, at, unknowns[0]))
        return values[at.lead] + (unknowns[1] * at.binds) @ _from_lead(problem, at.lead, values)

    return jax.grad(lagrangian)(unknowns)


def _conditions(problem: Minimax, z: Array, multipliers: Array, were_active: Array) -> Conditions:
    values, jacobian = problem.linearized(z)
    lead, span = problem.largest(multipliers), safe_divisor(problem.span)
    slopes = _from_lead(problem, lead, jacobian) * (problem.span > 0)
    active = problem.is_equality | jnp.where(
        were_active, multipliers > 0, _from_lead(problem, lead, values) > 0
    )
    binds = active & problem.counts & slopes.any(axis=1)
    multipliers = multipliers * binds
    multipliers = multipliers.at[lead].set(1 - multipliers @ problem.is_objective)
    gradient = multipliers @ jacobian
    at_lower, at_upper = (z <= problem.lower) & (gradient >= 0), (z >= problem.upper) & (gradient < 0)
    free = ~(at_lower | at_upper)

    bends = diagonal_size(problem.hessian(z, multipliers), span * free) * free * span**2
    bends += jnp.abs(multipliers) @ jnp.abs(jacobian) * span
    curvature = jnp.where(bends > problem.eps**2 * bends.max(), bends, safe_divisor(bends.max())) / span**2
    rows = jnp.argsort(~binds)[: len(z)]
    slopes = (slopes * binds[:, None] * free * lax.rsqrt(curvature))[rows]
    norms = safe_divisor(jnp.linalg.norm(slopes, axis=1))
    q, r = jnp.linalg.qr(slopes.T / norms)
    q, r = q * binds[rows], r + jnp.diag(~binds[rows])
    return Conditions(
        z, multipliers, at_lower, at_upper, lead, binds, values, jacobian, curvature, rows, norms, q, r
    )


def _solve(problem: Minimax, at: Conditions, b: Pair) -> tuple[Pair, Array]:
    """The move that changes the residual by `b`, and whether the Lagrangian curves upwards along the rows."""
    hessian = problem.hessian(at.z, at.multipliers)

    def product(v: Array) -> Array:
        return at.scale * hessian(at.scale * v)

    def along(v: Array) -> Array:
        return (v - at.q @ (v @ at.q)) * at.free

    force = at.scale * b[0]
    across = at.q @ solve_triangular(at.r, b[1][at.rows] / at.norms, trans=1)
    move, is_solved = conjugate_gradients(
        lambda v: along(product(along(v))) + (v - along(v)),
        along(force - product(across)),
        4 * problem.eps,
        min(10 * len(force) + 50, 20_000),
    )
    move = across + along(move)
    change = solve_triangular(at.r, (force - product(move)) @ at.q) / at.norms
    return (at.scale * move, jnp.zeros_like(b[1]).at[at.rows].set(change)), is_solved


def _is_resolved(problem: Minimax, at: Conditions, remainder: Array) -> Array:
    """Whether, for a push of some size, the linear equations lead back to within 1% of it.

    That fails at a kink, in a flat valley and where rounding drowns the slopes. The last Newton step must be
    within the same 1%, and no bound or row may be that close to taking hold or letting go.
    """
    values, slopes = _from_lead(problem, at.lead, at.values), _from_lead(problem, at.lead, at.jacobian)
    room = jnp.minimum(at.z - problem.lower, problem.upper - at.z)
    gradient, forces = at.multipliers @ at.jacobian, jnp.abs(at.multipliers) @ jnp.abs(at.jacobian)
    normals = slopes * at.scale
    norms = safe_divisor(jnp.linalg.norm(normals, axis=1))
    is_idle = ~(slopes * problem.span).any(axis=1) & ~problem.is_objective
    is_met = jnp.where(problem.is_equality, jnp.abs(values) <= problem.tolerance, values <= 0)
    is_lead = jnp.arange(len(values)) == at.lead

    def passes(i: Array) -> Array:
        share, least = jnp.asarray(_PUSHES)[i]
        size = jnp.maximum(share * problem.lengths(at.z, least), problem.eps / _ACCURACY * jnp.abs(at.z))
        push = at.free * jnp.minimum(size, room) * generic_vectors(len(size))
        ends = jnp.stack([at.z + push, at.z - push])
        unpinned = replace(at, at_lower=jnp.zeros_like(at.free), at_upper=jnp.zeros_like(at.free))
        residuals = jax.vmap(lambda z: _residual(problem, unpinned, (z, at.multipliers)))(ends)
        change = jax.tree.map(lambda pair: pair[0] - pair[1], residuals)
        probe = generic_vectors(len(size)) * jnp.sqrt(at.curvature), change[1]  # finds any flat direction
        both = jax.tree.map(lambda *parts: jnp.stack(parts), change, probe)
        ((back, _), _), is_solved = jax.vmap(lambda b: _solve(problem, at, b))(both)
        blur = _ACCURACY * size
        returns = (jnp.abs(back - (ends[0] - ends[1])) <= 2 * blur) & (jnp.abs(remainder) <= blur)

        doubt = at.curvature * blur + _ACCURACY * jnp.abs(change[0]) + 100 * problem.eps * forces
        holds = (jnp.abs(gradient) > doubt) | (problem.span == 0)
        pulls = at.multipliers * norms > jnp.linalg.norm(normals / norms[:, None] * at.scale * doubt, axis=1)
        clears = -values > jnp.linalg.norm(slopes * at.free * blur, axis=1) + 2 * problem.eps * jnp.abs(
            at.values
        )
        rows = jnp.select([is_idle, at.binds], [is_met, pulls | problem.is_equality], clears)
        variables = jnp.where(at.free, returns & (room > 2 * blur), holds)
        return is_solved.all() & variables.all() & (rows | is_lead | ~problem.counts).all()

    return lax.while_loop(
        lambda carry: ~carry[1] & (carry[0] < len(_PUSHES)),
        lambda carry: (carry[0] + 1, passes(carry[0])),
        (jnp.int32(0), jnp.bool_(False)),
    )[1]
