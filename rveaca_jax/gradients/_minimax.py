"""The problem that `optimum` solves: the least largest of some values, under bounds and constraints."""

import dataclasses
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rveaca_jax.gradients._linear import Product


@dataclasses.dataclass(frozen=True)
class Minimax:
    """K rows of values over D variables. A row's multiplier is its weight in the Lagrangian.

    Attributes:
        values: z (D,) -> (K,) the weighted objectives, inequalities (met when <= 0) and equalities.
        lower, upper: (D,) bounds; equal for a variable that stays as it is.
        is_objective, is_equality: (K,) the kinds of the rows.
        counts: (K,) False for an objective that is left out.
        offsets: (K,) what was subtracted from each value, and so took digits with it.
        tolerance: for an equality that no continuous variable changes.
    """

    values: Callable[[Array], Array]
    lower: Array
    upper: Array
    is_objective: np.ndarray
    is_equality: np.ndarray
    counts: Array
    offsets: Array
    tolerance: float

    @property
    def span(self) -> Array:
        return self.upper - self.lower

    @property
    def eps(self) -> float:
        return float(jnp.finfo(self.lower.dtype).eps)

    def largest(self, values: Array) -> Array:
        """The row of the largest objective that counts."""
        return jnp.argmax(jnp.where(self.is_objective & self.counts, values, -jnp.inf))

    def linearized(self, z: Array) -> tuple[Array, Array]:
        """The values (K,) and their Jacobian (K, D)."""
        jacobian, values = jax.jacrev(lambda z: (self.values(z),) * 2, has_aux=True)(z)
        return values, jacobian

    def hessian(self, z: Array, multipliers: Array) -> Product:
        """Products with the Lagrangian's Hessian."""
        return jax.linearize(jax.grad(lambda z: multipliers @ self.values(z)), z)[1]

    def rounding(self, z: Array, values: Array, jacobian: Array) -> Array:
        """(K,) about how far rounding moves each value."""
        return self.eps * (jnp.abs(values) + jnp.abs(self.offsets) + jnp.abs(jacobian) @ jnp.abs(z))

    def lengths(self, z: Array, least: Array | float) -> Array:
        """(D,) each variable's own size, within a share `least` of its range and all of it.

        People give generous bounds, so the range alone says little about where a function bends.
        """
        return jnp.minimum(jnp.abs(z) + least * self.span, self.span)
