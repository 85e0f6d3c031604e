"""Nearest neighbours and angles.

Angles come from the chord between unit vectors: in float32 the arccosine is 0 below about 3e-4, which is
the spacing of reference vectors on a degenerate front.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from rveaca_jax.kernels import Point, bits_of, reduce_pairs, row_sums, squared_gap


def chord_angle(squared_chord: Array) -> Array:
    """The angle between unit vectors that are this far apart."""
    return 2 * jnp.arcsin(jnp.minimum(jnp.sqrt(squared_chord) / 2, 1))


def nearest(
    points: Array,
    targets: Array,
    live: Array,
    groups: tuple[Any, Any] | None = None,
    wanted: Array | None = None,
) -> tuple[Array, Array]:
    """Index of each point's nearest live target (the first on ties), and the squared distance to it.

    Points are (n, M) and targets (k, M). With `groups`, labels (n,) and (k,), targets in a point's own
    group are passed over. Without any target the answer is index 0 at distance inf. Points outside
    `wanted` (n,) may get that answer too. O(n k M).

    The index rides in the distance's last bits, so squared distances within a factor 1 + 2 k eps tie.
    """
    key_type = np.dtype(f"int{8 * points.dtype.itemsize}")
    none = key_type.type(np.iinfo(key_type).max)
    index_bits = (1 << targets.shape[0].bit_length()) - 1
    point_groups, target_groups = groups or (None, None)

    def key(target: Point, point: Point, about: Any, point_group: Any) -> Array:
        index, target_group = about
        packed = (bits_of(squared_gap(target, point)) & (none - index_bits)) | index
        return packed if point_group is None else jnp.where(point_group == target_group, none, packed)

    about = np.arange(targets.shape[0], dtype=key_type), target_groups
    least = reduce_pairs(
        key, lax.min, none, targets, live, points, source_data=about, target_data=point_groups, wanted=wanted
    )
    index = jnp.where(least == none, 0, least & index_bits).astype(jnp.int32)
    return index, jnp.where(least == none, jnp.inf, row_sums(lax.square(points - targets[index])))


def smallest_angles(units: Array, live: Array) -> Array:
    """(k,) each unit vector's angle to the nearest other live one, within [1e-12, pi/2]."""
    index = np.arange(units.shape[0], dtype=np.int32)
    return jnp.clip(chord_angle(nearest(units, units, live, (index, index), live)[1]), 1e-12, jnp.pi / 2)
