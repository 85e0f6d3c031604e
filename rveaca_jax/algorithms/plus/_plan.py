"""Which move makes each child of RVEA-CA+, and from whom. The scouts' moves are shared by recent success."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from rveaca_jax.algorithms.plus._scouts import Scouts, scout_odds
from rveaca_jax.core import Space, pytree
from rveaca_jax.kernels import safe_divisor, uniform
from rveaca_jax.operators import scale_draw

N_MOVES = 6
CROSS, MUTATE, SHIFT, SHIFT_FEW, AVERAGE, SLIDE = range(N_MOVES)

# The moves' weights, for the population and for the scouts, at the start and at the end of a run. Averaging
# comes late, since early on it would settle a multimodal problem in the nearest basin.
_FIRST_WEIGHTS = np.array([[0.9, 0, 0, 0.1, 0, 0], [4, 0.4, 1.2, 2.8, 0.05, 0.8]])
_LAST_WEIGHTS = np.array([[0.6, 0, 0.15, 0.05, 0.2, 0], [3, 0.4, 1.5, 4, 1, 1.3]])
_MEMORY, _BLANK_TRIES = 0.9, 10
_GREED, _FLOOR = 2.5, 0.2
_MOST_SWAY = 3  # the factor by which success can change the scouts' odds
_UNORDERED_ODDS = 0.15  # the factor on those odds if no variable has an order
_EXTRA_TURNS = 2  # of the scouts that seek one objective


@pytree
class Plan:
    """The next n children, and what the moves have earned. Moves are counted twice: the scouts' come second.

    Attributes:
        choice: (n,) each child's move.
        scout: (n,) its parent, if that move is the scouts'.
        credit: (2 moves,) a fading sum of the children's gains, in units of their generation's mean.
        tries: (2 moves,) a fading count of those children.
    """

    choice: Array
    scout: Array
    credit: Array
    tries: Array

    @property
    def move(self) -> Array:
        return self.choice % N_MOVES

    @property
    def by_scout(self) -> Array:
        return self.choice >= N_MOVES

    @property
    def origin(self) -> Array:
        """(n,) the scout that each child comes from, or -1."""
        return jnp.where(self.by_scout, self.scout, -1)

    def following(
        self, key: Array, gain: Array, scouts: Scouts, space: Space, progress: Array, use_scouts: bool
    ) -> "Plan":
        """The plan after one whose children had the `gain` (n,)."""
        n, (size, n_obj) = gain.size, scouts.members.f.shape
        made = self.choice[:, None] == np.arange(2 * N_MOVES)
        credit = _MEMORY * self.credit + (made * (gain / safe_divisor(gain.mean()))[:, None]).sum(axis=0)
        tries = _MEMORY * self.tries + made.sum(axis=0).astype(gain.dtype)
        success = ((credit + _BLANK_TRIES) / (tries + _BLANK_TRIES)).reshape(2, N_MOVES)

        weights = _weights(space, scouts.tolerance is not None, progress)
        usual = (weights * success).sum(axis=1)
        earned = weights[1] * (_FLOOR + (success[1] / usual[1]) ** _GREED)
        odds = scout_odds(n_obj) * jnp.clip(jnp.sqrt(usual[1] / usual[0]), 1 / _MOST_SWAY, _MOST_SWAY)
        odds *= 1 - (1 - _UNORDERED_ODDS) * _unordered_share(space)
        odds = use_scouts * jnp.where(scouts.apart, min(scout_odds(n_obj), 1), odds)
        shares = jnp.concatenate([weights[0], odds * earned / earned.sum()]) / (1 + odds)

        u = uniform(key, n + 1)
        places = jnp.minimum((np.arange(n, dtype=np.float32) + u[n]) / n, 0.99999)
        choice = (places[:, None] >= jnp.cumsum(shares)[:-1]).sum(axis=1, dtype=jnp.int32)
        turn = scale_draw(u[:n], size + _EXTRA_TURNS * n_obj)
        return Plan(choice, jnp.where(turn < size, turn, turn % n_obj), credit, tries)


def mating_pressure(space: Space, progress: Array) -> Array | float:
    """The chance of a tournament. A label that has died out hardly comes back, so labels start gently."""
    return 1 if space.unordered is None else 1 - (1 - progress) * _unordered_share(space)


def _unordered_share(space: Space) -> Array | float:
    return 0 if (unordered := space.unordered) is None else unordered.sum() / space.n_free


def _weights(space: Space, constrained: bool, progress: Array) -> Array:
    """(2, moves) shares before success counts. Arithmetic is of use only on variables that have an order."""
    move = np.arange(N_MOVES)
    usable = move < (SHIFT if space.permutation else N_MOVES if constrained else SLIDE)
    first, last = ((usable * weights).astype(progress.dtype) for weights in (_FIRST_WEIGHTS, _LAST_WEIGHTS))
    weights = first + progress * (last - first)
    weights *= jnp.where(move >= SHIFT, jnp.maximum(1 - _unordered_share(space), 0.05), 1)
    return weights / weights.sum(axis=1, keepdims=True)


def first_plan(f: Array) -> Plan:
    """For a first population with objectives `f` (n, M): it breeds by crossover alone."""
    rows, moves = jnp.zeros(len(f), jnp.int32), jnp.zeros(2 * N_MOVES, f.dtype)
    return Plan(rows + CROSS, rows, moves, moves)
