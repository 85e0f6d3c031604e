"""Arithmetic on objective vectors, in the forms that XLA vectorises well.

Pairwise kernels take *columns*, (M, n): the long axis is then contiguous, and the short one is unrolled.
"""

import functools
import operator
from collections.abc import Callable, Iterable, Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

LANES = 64  # the shortest loop that LLVM vectorises; it unrolls shorter ones into scalar code
_LONGEST_CHAIN = 5

Point = Array | Sequence[Array]
"""M coordinates, each of which may be an array."""
_Binary = Callable[[Array, Array], Array]


def total(terms: Iterable[Array]) -> Array:
    """The elementwise sum."""
    return functools.reduce(operator.add, terms)


def larger(a: Array, b: Array) -> Array:
    """`jnp.maximum` without its handling of NaN, which triples its cost on x86."""
    return lax.select(a > b, a, b)


def squared_distances(a: Array, b: Array) -> Array:
    """Columns (M, n) and (M, k) -> (n, k); or one point (M,) and columns (M, k) -> (k,)."""
    return squared_gap(split(a[..., None]), split(b))


def as_columns(rows: Array) -> Array:
    """`rows.T`, really laid out that way: XLA would turn a plain transpose into strided reads."""
    return lax.optimization_barrier(rows.T.reshape(-1)).reshape(rows.shape[::-1])


def split(columns: Array) -> list[Array]:
    """The M slices of `columns` (M, ...), which XLA fuses into whatever reads them."""
    return [lax.index_in_dim(columns, m, keepdims=False) for m in range(columns.shape[0])]


def fold_objectives(combine: _Binary, term: _Binary, a: Point, b: Point) -> Array:
    """`term(a[m], b[m])` for each objective m, combined.

    Many go in several chains: a processor overlaps short chains of operations, and has to wait on long ones.
    """
    if len(a) != len(b):
        raise ValueError(f"The points have {len(a)} and {len(b)} coordinates; they must agree.")
    terms, n_chains = list(map(term, a, b)), -(-len(a) // _LONGEST_CHAIN)
    return functools.reduce(combine, [functools.reduce(combine, terms[i::n_chains]) for i in range(n_chains)])


def squared_gap(a: Point, b: Point) -> Array:
    """The squared Euclidean distance between points given as M arrays that broadcast."""
    return fold_objectives(operator.add, lambda a_m, b_m: lax.square(a_m - b_m), a, b)


def bits_of(values: Array) -> Array:
    """Floats as signed integers. Non-negative floats keep their order."""
    return lax.bitcast_convert_type(values, f"int{8 * values.dtype.itemsize}")


def order_key(values: Array) -> Array:
    """Integers in the order of the floats. Integer reductions vectorise on a CPU; float ones do not."""
    bits = bits_of(values)
    return jnp.where(bits < 0, bits ^ jnp.iinfo(bits.dtype).max, bits)


def fold_lanes(combine: Callable[[Array, Array], Array], values: Array, neutral: int) -> Array:
    """Shorten `values` (n,) to 64 with an associative `combine`: XLA does long reductions one by one."""
    n = values.shape[0]
    if not LANES < n <= LANES * 64:
        return values
    padded = jnp.pad(values, (0, -n % LANES), constant_values=neutral)
    return functools.reduce(combine, split(padded.reshape(-1, LANES)))


def first_max(values: Array, mask: Array | bool) -> Array:
    """Index of the first largest live entry of float `values` (n,); 0 if none is live.

    It is fastest when n is a multiple of `LANES`.
    """
    keys = order_key(jnp.where(mask, values, -jnp.inf))
    n = keys.shape[0]
    largest = fold_lanes(lax.max, keys, jnp.iinfo(keys.dtype).min).max()
    # Counted from the end, since XLA would replace a rising constant by arithmetic that vectorises badly.
    from_end = np.arange(n, 0, -1, dtype=np.int32)
    return n - fold_lanes(lax.max, jnp.where(keys == largest, from_end, 0), 0).max()


def pad_to_lanes(rows: Array) -> Array:
    """`rows` followed by zeros, up to a multiple of `LANES`."""
    return jnp.pad(rows, [(0, -rows.shape[0] % LANES)] + [(0, 0)] * (rows.ndim - 1))


def safe_divisor(divisor: Array) -> Array:
    """`divisor` with 1 in place of anything that is not positive."""
    return jnp.where(divisor > 0, divisor, 1)


def row_sums(rows: Array) -> Array:
    """(n, M) -> (n,). Unrolled, since XLA hands short rows to a library that is slow on them."""
    return total(split(jnp.moveaxis(rows, -1, 0)))


def row_maxima(rows: Array) -> Array:
    """(n, M) -> (n,) for rows without NaN."""
    return lax.reduce(rows, rows.dtype.type(-jnp.inf), larger, (rows.ndim - 1,))


def polar(y: Array) -> tuple[Array, Array]:
    """Unit vectors (n, M) and lengths (n,), without overflow. A zero row stays zero."""
    largest = row_maxima(jnp.abs(y))
    y = y / safe_divisor(largest)[..., None]
    length = jnp.sqrt(row_sums(y * y))
    return y / safe_divisor(length)[..., None], largest * length


def to_simplex(y: Array) -> Array:
    """Non-negative rows divided by their sums. A zero row stays zero."""
    return y / safe_divisor(row_sums(y))[..., None]


# Minimax fit of (2 ** r - 1) / r on [-1/2, 1/2], highest power first.
_EXP2_COEFFICIENTS = (0.00132647272, 0.00967151281, 0.0555073374, 0.240222421, 0.693146978)


def exp2(t: Array) -> Array:
    """2 ** t for t <= 127. In float32 it is good to 3e-7, never below 2 ** -100, and twice XLA's speed."""
    if t.dtype != jnp.float32:
        return jnp.exp2(t)
    t = larger(t, jnp.full_like(t, -100))
    whole = lax.round(t, lax.RoundingMethod.TO_NEAREST_EVEN)
    rest = t - whole
    series = functools.reduce(lambda value, term: value * rest + term, (*_EXP2_COEFFICIENTS, 1))  # type: ignore[arg-type,return-value]
    # Adding 2 ** 23 leaves the biased exponent in the low bits.
    exponent = lax.bitcast_convert_type(whole + (2.0**23 + 127), jnp.int32) << 23
    return series * lax.bitcast_convert_type(exponent, jnp.float32)
