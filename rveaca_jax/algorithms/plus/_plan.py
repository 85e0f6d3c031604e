"""Which move makes each child of RVEA-CA+, and from whom. The scouts' moves are shared by recent success."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
from jax import Array

from rveaca_jax.algorithms.plus._scouts import Band
from rveaca_jax.core import pytree
from rveaca_jax.kernels import safe_divisor, uniform
from rveaca_jax.operators import scale_draw

_MEMORY, _BLANK_TRIES, _FLOOR = 0.9, 10, 0.2
_EXTRA_TURNS = 2  # of the scouts that seek one objective


@pytree
class Plan:
    """The next n children, and what the k moves have earned among the scouts.

    Attributes:
        move: (n,) each child's move.
        scout: (n,) the scout that is its parent, or -1 if that is a member of the population.
        credit: (k,) a fading sum of the children's gains, in units of their generation's mean.
        tries: (k,) a fading count of those children.
    """

    move: Array
    scout: Array
    credit: Array
    tries: Array

    def draw(self, key: Array, weights: Array, band: Band, odds: Array, greed: Array) -> "Plan":
        """The next children, `odds` of them the scouts' for each of the population's.

        The moves' `weights` (2, k) are the population's and the scouts'. They are met to within one child.
        """
        n, k, (size, n_obj) = self.move.size, self.credit.size, band.members.f.shape
        success = (self.credit + _BLANK_TRIES) / (self.tries + _BLANK_TRIES)
        usual = (_shares(weights[1]) * success).sum()
        earned = weights[1] * (_FLOOR + (success / safe_divisor(usual)) ** greed)
        edges = jnp.cumsum(jnp.concatenate([_shares(weights[0]), odds * _shares(earned)]))
        u = uniform(key, n + 1)
        places = jnp.minimum((np.arange(n, dtype=np.float32) + u[n]) / n, 0.99999) * edges[-1]
        choice = (places[:, None] >= edges[:-1]).sum(axis=1, dtype=jnp.int32)
        turn = scale_draw(u[:n], size + _EXTRA_TURNS * n_obj)
        scout = jnp.where(turn < size, turn, turn % n_obj)
        return replace(self, move=choice % k, scout=jnp.where(choice >= k, scout, -1))

    def reward(self, gain: Array) -> "Plan":
        """The plan after its children have had the `gain` (n,)."""
        made = (self.move[:, None] == np.arange(self.credit.size)) & (self.scout[:, None] >= 0)
        credit = _MEMORY * self.credit + (made * (gain / safe_divisor(gain.mean()))[:, None]).sum(axis=0)
        return replace(self, credit=credit, tries=_MEMORY * self.tries + made.sum(axis=0).astype(gain.dtype))


def _shares(weights: Array) -> Array:
    return weights / safe_divisor(weights.sum())


def blank_plan(f: Array, n_moves: int) -> Plan:
    """For a population with objectives `f` (n, M)."""
    rows, moves = jnp.zeros(len(f), jnp.int32), jnp.zeros(n_moves, f.dtype)
    return Plan(rows, rows - 1, moves, moves)
