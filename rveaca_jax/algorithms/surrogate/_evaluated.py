"""What RVEA-CA-GP remembers: rows to learn from, and every point that must not be proposed again."""

from dataclasses import replace
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from rveaca_jax.core import Context, Population, Space, SpaceRepair, pytree, where_rows
from rveaca_jax.kernels import count, marked_rows, run_if, safe_divisor, scramble, split_key
from rveaca_jax.operators import best_rows, least_violating, non_dominated

_PROBES = 4
_MOST_DRAWS, _MOST_REPAIRS = 200, 12  # moving points onto formulas takes long


def fingerprints(space: Space, x: Array) -> Array:
    """(n,) hashes of points (n, D). Values on a grid count by their place, whatever their last bit."""
    if (spacing := space.spacing) is not None:
        x = jnp.where(spacing > 0, jnp.round((x - space.lower) / safe_divisor(spacing)), x)
    words = lax.bitcast_convert_type(jnp.where(x == 0, 0, x), jnp.uint32)
    words = words.reshape(x.shape[0], x.shape[1] * x.dtype.itemsize // 4)
    salts = scramble(jnp.arange(1, words.shape[1] + 1, dtype=jnp.uint32))
    return scramble(words ^ salts).sum(axis=1, dtype=jnp.uint32)


@pytree
class Seen:
    """A set of points of any size in fixed room, which never forgets one (Bloom, Commun. ACM 13(7), 1970)."""

    SIZE: ClassVar[int] = 2**17  # after 2,000 points, one new point in 80,000 is taken for an old one

    flags: Array

    @staticmethod
    def nothing() -> "Seen":
        return Seen(jnp.zeros(Seen.SIZE, bool))

    def with_points(self, space: Space, x: Array, live: Array) -> "Seen":
        places = where_rows(live, _places(fingerprints(space, x)), Seen.SIZE)
        return Seen(self.flags.at[places].set(True, mode="drop"))

    def is_new(self, space: Space, x: Array) -> Array:
        """(n,) the rows of x that are neither in the set nor equal to an earlier row."""
        hashes = fingerprints(space, x)
        return ~self.flags[_places(hashes)].all(axis=1) & ~jnp.tril(hashes[:, None] == hashes, -1).any(axis=1)


def _places(hashes: Array) -> Array:
    salts = np.arange(_PROBES, dtype=np.uint32) * np.uint32(0x9E3779B9)
    return (scramble(hashes[:, None] + salts) % Seen.SIZE).astype(jnp.int32)


def new_points(key: Array, context: Context, seen: Seen, n: int) -> Array:
    """(n, D) a Latin hypercube whose repeated and seen points are drawn again, while there are others."""
    space, most = context.space, _MOST_REPAIRS if isinstance(context.repair, SpaceRepair) else _MOST_DRAWS

    def draw(at: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        turn, x, new = at
        order_key, place_key, repair_key = split_key(jax.random.fold_in(key, turn), 3)
        order = space.uniform(order_key, n)
        strata = jnp.argsort(order, axis=0).astype(order.dtype)
        drawn = context.admissible(repair_key, space.quantiles((strata + space.uniform(place_key, n)) / n))
        x = where_rows(new, x, drawn)
        return turn + 1, x, seen.is_new(space, x)

    start = jnp.int32(0), jnp.zeros((n, space.lower.shape[0]), space.lower.dtype), jnp.zeros(n, bool)
    return lax.while_loop(lambda at: ~at[2].all() & (at[0] < most), draw, start)[1]


@pytree
class Evaluated:
    """The first `n_rows` of `rows` are evaluations, oldest first; failed ones are masked but keep their x."""

    rows: Population
    n_rows: Array
    seen: Seen

    @staticmethod
    def nothing(like: Population, capacity: int) -> "Evaluated":
        rows = jax.tree.map(lambda leaf: jnp.zeros((capacity, *leaf.shape[1:]), leaf.dtype), like)
        return Evaluated(rows, jnp.int32(0), Seen.nothing())

    @staticmethod
    def of(rows: Population, space: Space, capacity: int) -> "Evaluated":
        """Any number of rows."""
        n, nothing = rows.mask.shape[0], Evaluated.nothing(rows, capacity)
        if n <= capacity:
            return nothing.with_rows(rows, space, may_overflow=False)

        def take_in(evaluated: Evaluated, block: Array) -> tuple[Evaluated, None]:
            return evaluated.with_rows(rows.take(jnp.minimum(block, n - 1)), space, block < n), None

        return lax.scan(take_in, nothing, jnp.arange(n + -n % capacity).reshape(-1, capacity))[0]

    @property
    def front(self) -> Population:
        """`rows`, masked to the non-dominated ones among the least violating."""
        return replace(self.rows, mask=non_dominated(self.rows.f, least_violating(self.rows)))

    def with_rows(
        self, new: Population, space: Space, real: Array | bool = True, *, may_overflow: bool = True
    ) -> "Evaluated":
        """These evaluations and the `real` rows of `new`, which are no more than the capacity.

        If they do not all fit, up to three quarters of the room go to the best rows, an eighth to the newest,
        and the rest to the oldest, which are spread over the whole space.
        """
        capacity = self.rows.mask.shape[0]
        real = real & jnp.isfinite(new.x).all(axis=1)
        new = replace(new.cleaned(), x=where_rows(real, new.x, 0), mask=new.mask & real)
        rows, used = self.rows.join(new), jnp.concatenate([jnp.arange(capacity) < self.n_rows, real])

        def thinned(used: Array) -> Array:
            front = non_dominated(rows.f, least_violating(rows))
            best, gains = best_rows(rows, front, 3 * capacity // 4)
            wanted = (gains > 0) | ((jnp.arange(len(best)) < capacity // 4) & jnp.isfinite(gains))
            kept = jnp.zeros_like(used).at[best].max(wanted)
            kept |= used & (jnp.cumsum(used) > count(used) - capacity // 8)
            return kept | (used & (jnp.cumsum(used & ~kept) <= capacity - count(kept)))

        used = run_if(count(used) > capacity, thinned, used) if may_overflow else used
        kept = rows.take(*marked_rows(used, capacity))
        return Evaluated(kept, count(used), self.seen.with_points(space, new.x, real))
