"""The violation that the scouts are forgiven."""

import jax.numpy as jnp
from jax import Array

from rveaca_jax.core import Population, masked_min, pytree
from rveaca_jax.kernels import count, polar, safe_divisor

_N_TYPICAL = 20  # violations that settle a constraint's unit
_STRICT_FROM = 0.8  # of the budget
_FIRST_ALLOWED, _FIRST_IF_SCARCE, _LAST_ALLOWED = 10, 3, 5e-5  # in typical violations


def _values(rows: Population) -> Array:
    """(n, C) `rows.g`. Where that is unknown, the total violation stands in for it."""
    total = rows.violation[:, None]
    return total if rows.g is None else jnp.where(jnp.isnan(rows.g), total / rows.g.shape[1], rows.g)


@pytree
class Tolerance:
    """A violation that is forgiven, and shrinks to zero over the run. All fields are (C,).

    Attributes:
        typical: each constraint's unit, the geometric mean of its first violations.
        n_seen: how many of those there were.
        scarce: no member of the first population met it, as with an equality. Its tolerance shrinks evenly,
            to lead the search in. That of the others stays wide for longer, to let it cross barriers.
        allowed: in those units.
    """

    typical: Array
    n_seen: Array
    scarce: Array
    allowed: Array

    def excess(self, rows: Population) -> Array:
        """(n,) the length of the violation that is not forgiven.

        A sum would not see progress along a chain of inequalities, where one gains what the next loses.
        """
        return polar(jnp.clip(_values(rows) / self.typical - self.allowed, 0, 1e30))[1]

    def update(self, children: Population, progress: Array, factor: Array) -> "Tolerance":
        g = _values(children)
        new = children.mask[:, None] & (g > 0) & (self.n_seen < _N_TYPICAL)
        n_seen = self.n_seen + count(new.T)
        old = jnp.log(self.typical)
        mean = old + jnp.where(new, jnp.log(g) - old, 0).sum(axis=0) / safe_divisor(n_seen).astype(g.dtype)
        stage = progress / _STRICT_FROM
        first = jnp.where(self.scarce, _FIRST_IF_SCARCE, _FIRST_ALLOWED).astype(g.dtype)
        allowed = first * (_LAST_ALLOWED / first) ** jnp.where(self.scarce, stage, stage**2)
        typical = jnp.where(new.any(axis=0), jnp.exp(mean), self.typical)
        return Tolerance(typical, n_seen, self.scarce, jnp.where(stage < 1, factor * allowed, 0))


def first_tolerance(population: Population) -> Tolerance:
    least = masked_min(_values(population), population.mask)
    return Tolerance(jnp.ones_like(least), jnp.zeros(least.shape, jnp.int32), least > 0, jnp.ones_like(least))
