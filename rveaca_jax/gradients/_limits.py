"""Keeping a descent on its constraints, by projecting each gradient and each step onto their tangents."""

import jax.numpy as jnp
from jax import Array, lax

from rveaca_jax.core import pytree
from rveaca_jax.kernels import safe_divisor

_ROUNDS = 5  # of finding the constraints and bounds that bind
_RIDGE = 1e-5
_LONGEST_CORRECTION = 0.2
_NEAR = 0.02


@pytree
class Limits:
    """The k constraints nearest to one point, as planes in the unit box.

    Attributes:
        rows: (k,) which constraints they are.
        gaps: (k,) the distances past the planes; an inequality's plane lies inside it by its rounding.
        normals: (k, D) of length 1, or 0 if the continuous variables cannot help.
        lengths: (k,) of the constraints' gradients.
        is_equality: (k,) flags.
    """

    rows: Array
    gaps: Array
    normals: Array
    lengths: Array
    is_equality: Array

    @classmethod
    def of(cls, rows: Array, values: Array, slopes: Array, is_equality: Array, sizes: Array) -> "Limits":
        """From values (k,) and slopes (k, D), at a point whose variables have these `sizes` in the box."""
        slopes = jnp.where(jnp.isfinite(slopes), slopes, 0)
        lengths = safe_divisor(jnp.linalg.norm(slopes, axis=1))
        rounding = 4 * jnp.finfo(values.dtype).eps * jnp.abs(slopes) @ sizes * ~is_equality
        gaps = jnp.where(jnp.isfinite(values), values + rounding, 0) / lengths
        return cls(rows, gaps, slopes / lengths[:, None], lengths, is_equality)

    @property
    def is_near(self) -> Array:
        """Whether the point, or each of a batch, is within a short step of meeting them all."""
        return (jnp.where(self.is_equality, jnp.abs(self.gaps), self.gaps) <= _NEAR).all(axis=-1)

    def multipliers(self, gradient: Array, stride: Array, least: Array, most: Array) -> Array:
        """(k,) the normals' weights that turn `gradient` along the planes, for a step as long as `stride`."""
        scale = jnp.maximum(stride, 1e-4) / safe_divisor(jnp.linalg.norm(gradient))
        gaps = jnp.where(self.is_equality, 0, jnp.minimum(self.gaps, 0))
        return self._project(-scale * gradient, gaps, least, most)[1] / scale

    def corrected(self, step: Array, margin: Array, least: Array, most: Array) -> Array:
        """The nearest step (D,) from `least` to `most` that meets the planes; inequalities by `margin`."""
        change = self._project(step, self.gaps + margin * ~self.is_equality, least, most)[0] - step
        longest = jnp.maximum(_LONGEST_CORRECTION, 2 * jnp.abs(step).max())
        return step + change * jnp.minimum(1, longest / jnp.abs(change).max())

    def _project(self, step: Array, gaps: Array, least: Array, most: Array) -> tuple[Array, Array]:
        def refine(_: Array, at: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            moved, force, free = at
            binds = self.is_equality | (force > 0) | (gaps + self.normals @ moved > 0)
            rows, base = self.normals * binds[:, None] * free, jnp.where(free, step, moved)
            binds &= rows.any(axis=1)
            products = jnp.matmul(rows, rows.T, precision="highest")
            products += jnp.diag(jnp.where(binds, _RIDGE * jnp.diag(products), 1))
            force = jnp.linalg.solve(products, (gaps + self.normals @ base) * binds)
            wanted = base - force @ rows
            moved = jnp.clip(wanted, least, most)
            return moved, force, free & (moved == wanted)

        moved, force, _ = lax.fori_loop(0, _ROUNDS, refine, (step, jnp.zeros_like(gaps), least < most))
        return moved, jnp.where(self.is_equality, force, jnp.maximum(force, 0))
