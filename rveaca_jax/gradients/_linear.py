"""Linear algebra from products alone, so that no Hessian is ever stored."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from rveaca_jax.kernels import safe_divisor

Product = Callable[[Array], Array]

_GROUPS, _DRAWS = 16, 4


def generic_vectors(*shape: int) -> np.ndarray:
    """Fixed numbers of either sign and of sizes 0.5 to 1, which share no symmetry with any problem."""
    draws = np.random.default_rng(0).uniform(-0.5, 0.5, shape).astype(np.float32)
    return draws + np.copysign(np.float32(0.5), draws)


def diagonal_size(product: Product, units: Array) -> Array:
    """(D,) the size of a matrix's diagonal: exact up to 16 columns and for narrow bands, else an estimate.

    `units` (D,) make the columns comparable. A column whose unit is 0 is left out.
    """
    n = len(units)
    own = np.arange(n) % _GROUPS == np.arange(min(n, _GROUPS))[:, None]

    def estimate(probe: Array) -> Array:
        return jnp.where(own, jax.vmap(product)(own * probe), 0).sum(axis=0) / safe_divisor(jnp.abs(probe))

    return jnp.abs(lax.map(estimate, units * generic_vectors(1 if n <= _GROUPS else _DRAWS, n))).mean(axis=0)


def conjugate_gradients(
    product: Product, b: Array, tolerance: float, most: int, reach: Array | None = None
) -> tuple[Array, Array]:
    """The s (n,) with product(s) = b, for a symmetric matrix with a diagonal near 1, and whether it is found.

    It is not if the matrix proves flat or indefinite, or if an entry of s would pass its `reach` (n,). Then
    s goes downhill as far as that reach (T. Steihaug, SIAM J. Numer. Anal. 20(3), 1983).
    """
    size, flat = safe_divisor(jnp.abs(b).max()), 10 * jnp.finfo(b.dtype).eps
    b = b / size
    enough = tolerance**2 * (b @ b)

    def improve(at: Any) -> Any:
        s, residual, direction, i, _ = at
        image, squared = product(direction), residual @ residual
        curvature = direction @ image
        length = jnp.where(curvature > flat * (direction @ direction), squared / curvature, jnp.inf)
        room = jnp.zeros_like(length)
        if reach is not None:
            left = reach / size - s * jnp.sign(direction)
            room = jnp.where(direction == 0, jnp.inf, left / jnp.abs(direction)).min()
        stopped = jnp.isinf(length) if reach is None else length >= room
        length = jnp.where(stopped, room, length)
        residual -= length * image
        onward = residual + residual @ residual / squared * direction
        return s + length * direction, residual, onward, i + 1, stopped

    s, residual, _, _, stopped = lax.while_loop(
        lambda at: (at[1] @ at[1] > enough) & (at[3] < most) & ~at[4],
        improve,
        (jnp.zeros_like(b), b, b, jnp.int32(0), jnp.bool_(False)),
    )
    return s * size, (residual @ residual <= enough) & ~stopped
