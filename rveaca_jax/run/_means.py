"""Running means of repeated measurements."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from rveaca_jax.core import Population, pytree, where_rows
from rveaca_jax.kernels import safe_divisor, scramble
from rveaca_jax.operators import sorted_rows

_ENOUGH = 4  # degrees of freedom; a row with fewer borrows the rest from the other rows' variance


@pytree
class Means:
    """What is known of n designs. The V columns are the objectives, the violation and any constraints.

    Attributes:
        count: (n,) measurements.
        mean: (n, V).
        squares: (n, V) the sum of squared deviations from it.
    """

    count: Array
    mean: Array
    squares: Array

    @staticmethod
    def of(rows: Population, counts: Array | bool = True) -> "Means":
        """Rows that were measured once. They keep their values but have no weight where `counts` is False."""
        parts = [rows.f, rows.violation[:, None]] + ([] if rows.g is None else [rows.g])
        values = where_rows(rows.mask, jnp.concatenate(parts, axis=1), 0)
        return Means((rows.mask & counts).astype(values.dtype), values, jnp.zeros_like(values))

    def join(self, *others: "Means") -> "Means":
        return jax.tree.map(lambda *leaves: jnp.concatenate(leaves), self, *others)

    def take(self, rows: Array, live: Array) -> "Means":
        return jax.tree.map(lambda leaf: where_rows(live, leaf[rows], 0), self)

    def merge(self, owner: Array) -> "Means":
        """Each row's measurements added to those of the row `owner` (n,), which is its own owner."""

        def total(values: Array) -> Array:
            return jnp.zeros_like(values).at[owner].add(values)

        weight, count = self.count[:, None], total(self.count)
        # Measured from the owner's mean, equal values stay exactly as they are.
        mean = self.mean + total(weight * (self.mean - self.mean[owner])) / safe_divisor(count)[:, None]
        return Means(count, mean, total(self.squares + weight * lax.square(self.mean - mean[owner])))

    @property
    def freedom(self) -> Array:
        return jnp.maximum(self.count - 1, 0)

    @property
    def variance(self) -> Array:
        """(V,) of one measurement, over all rows; 0 while none has been repeated."""
        return self.squares.sum(axis=0) / safe_divisor(self.freedom.sum())

    def errors(self, usual_variance: Array) -> Array:
        """(n, V) the standard errors of the means."""
        borrowed = jnp.maximum(_ENOUGH - self.freedom, 0)[:, None]
        variance = (self.squares + borrowed * usual_variance) / (self.freedom[:, None] + borrowed)
        return jnp.sqrt(variance / safe_divisor(self.count)[:, None])


def population_of(x: Array, values: Array, mask: Array, n_obj: int, is_mean: bool) -> Population:
    """Rows from the columns of `Means`. A design is feasible if its constraints' means are."""
    f, violation, g = values[:, :n_obj], values[:, n_obj], values[:, n_obj + 1 :]
    if is_mean and g.shape[1]:
        violation = jnp.where(jnp.isnan(g).any(axis=1), violation, jnp.maximum(g, 0).sum(axis=1))
    return Population(x, f, violation, mask, g if g.shape[1] else None)


def first_equal(x: Array, mask: Array) -> Array:
    """(n,) for each live row of x, the first live row that equals it; for a masked row, itself."""
    words = lax.bitcast_convert_type(jnp.where(x == 0, 0, x), jnp.uint32).reshape(len(x), -1)
    salts = scramble(jnp.arange(1, words.shape[1] + 1, dtype=jnp.uint32))
    order = sorted_rows(mask, scramble(words ^ salts).sum(axis=1, dtype=jnp.uint32))
    is_same = (x[order] == x[jnp.roll(order, 1)]).all(axis=1) & mask[order]
    first = lax.cummax(jnp.where(is_same, 0, jnp.arange(len(x), dtype=jnp.int32)))
    return order.at[order].set(order[first])
