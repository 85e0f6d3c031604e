"""The survival rules of RVEA-CA+, in the order in which it applies them."""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from rveaca_jax.algorithms.ca._ca_model import LearnedFront, empty_model, updated_model
from rveaca_jax.algorithms.plus._covering import cover
from rveaca_jax.algorithms.plus._selection import Rule, Selection
from rveaca_jax.core import Context, Population, masked_min, pytree, static, where_rows
from rveaca_jax.kernels import count, marked_rows, row_maxima, row_sums, run_if, safe_divisor
from rveaca_jax.operators import apd_select, fitted_by_novelty, front_and_repeats, least_violating, not_far


@pytree
class Ends(Rule):
    """Each objective's best row is required, however far off: no guard can tell a steep end from junk.

    Attributes:
        tie_break: the weight of the other objectives, so that junk does not win by a rounding error.

    Examples:
        >>> "ends.tie_break" in rv.rvea_ca_plus().without("ends").numbers
        False
    """

    tie_break: Any = 1e-6

    def __call__(
        self, key: Array, selection: Selection, memory: Any, context: Context
    ) -> tuple[Selection, Any]:
        y, mask = selection.y, selection.candidates
        values = y[:, : selection.size // 2] + self.tie_break * row_sums(y)[:, None]
        best = where_rows(mask, values, jnp.inf).argmin(axis=0)
        return replace(
            selection, required=mask & (jnp.arange(mask.size)[:, None] == best).any(axis=1)
        ), memory


@pytree
class Guard(Rule):
    """Far-off rows are no candidates.

    One that is barely non-dominated would stretch a range, look ordinary in the stretched units, and so
    invite more of its kind.

    Attributes:
        reach: how many ranges out a row may lie. Nor may it be ten times as far as the others' mean.
        lenience: an objective's range counts as if it had shrunk by no more than most others', times this.
        early: for this share of the budget the worst fifth of the rows goes too, if it is three times as far
            as the best in units of the first population's ranges, which they cannot stretch.

    Examples:
        >>> rv.rvea_ca_plus(numbers={"guard.reach": 20}).numbers["guard.reach"]
        20.0
    """

    reach: Any = 5.0
    lenience: Any = 0.2
    early: Any = 0.3

    def __call__(
        self, key: Array, selection: Selection, memory: Any, context: Context
    ) -> tuple[Selection, Any]:
        units, f = selection.units, selection.rows.f

        def without_stragglers(front: Array) -> Array:
            y, new = units.of(f, units.first), least_violating(selection.rows)[: 2 * selection.size]
            largest = jnp.sort(jnp.where(new, row_maxima(y[: new.size]), jnp.inf))
            usual = largest[(0.8 * count(new)).astype(jnp.int32)]
            return _within_reach(y, front, jnp.maximum(jnp.maximum(3 * largest[0], 0.05), usual))

        front = run_if(context.progress < self.early, without_stragglers, selection.candidates)
        usual_shrinkage = jnp.sort(units.scale / safe_divisor(units.first))[3 * f.shape[1] // 4]
        y = units.of(f, jnp.maximum(units.scale, self.lenience * usual_shrinkage * units.first))
        return replace(selection, candidates=not_far(y, _within_reach(y, front, self.reach))), memory


def _within_reach(y: Array, mask: Array, reach: Array) -> Array:
    """(n,) the live rows of scaled objectives `y` (n, M) with no value above `reach`; at least the best."""
    largest = row_maxima(y)
    return mask & (largest <= jnp.maximum(reach, masked_min(largest, mask)))


@pytree
class Apd(Rule):
    """RVEA-CA's selection: CA learns reference vectors from the candidates, and each keeps one by `apd`.

    Attributes:
        alpha: how late in the run the angle penalty sets in.
        learning_share: the share of the run in which CA is fitted, every second generation.

    Examples:
        >>> rv.rvea_ca_plus(alpha=3).numbers["apd.alpha"]
        3.0
    """

    alpha: Any = 2.0
    learning_share: Any = 0.9

    def init(self, population: Population) -> LearnedFront:
        return empty_model(population.f)

    def __call__(
        self, key: Array, selection: Selection, memory: Any, context: Context
    ) -> tuple[Selection, Any]:
        n, y, mask = selection.size, selection.y, selection.candidates
        rows = replace(selection.rows, f=y)
        model = updated_model(
            key,
            memory,
            replace(rows, mask=mask),
            jax.tree.map(lambda leaf: leaf[2 * n :], rows),
            context,
            learning_share=self.learning_share,
            bandwidth_interval=100,
            every=2,
        )
        origin = jnp.zeros_like(y[0])
        winners = apd_select(y, model.directions, context.progress, mask, alpha=self.alpha, ideal=origin)
        return replace(selection, survivors=winners), model


@pytree
class Novelty(Rule):
    """The survivors are thinned, or topped up from the candidates, to N rows that lie far apart.

    Attributes:
        none: it has no numbers.

    Examples:
        >>> len(rv.rvea_ca_plus(rules=[rv.algorithms.Novelty()]).rules)
        1
    """

    def __call__(
        self, key: Array, selection: Selection, memory: Any, context: Context
    ) -> tuple[Selection, Any]:
        n, members, spare = selection.size, selection.survivors, selection.candidates
        chosen = fitted_by_novelty(selection.y, n, members, spare, n - n // 2, selection.required)
        return replace(selection, survivors=chosen), memory


@pytree
class Cover(Rule):
    """The last generation chooses anew, greedily for IGD+: the search has seen more good rows than it holds.

    It draws on the survivors, the archive and the last children that were candidates. A run that stops before
    its budget goes without it.

    Attributes:
        evenness: the power of their density by which rows count less where they crowd. At 1 the choice
            follows the front, and at 0 the search.
        populations: it remembers this many times N children. A new value compiles anew.

    Examples:
        >>> rv.rvea_ca_plus().without("cover").rules[-1]
        Novelty()
    """

    evenness: Any = 1.0
    populations: int = static(default=12)

    def init(self, population: Population) -> tuple[Population, Array]:
        """A ring of rows, and its next place."""
        return population.take(
            jnp.zeros(self.populations * population.mask.size, jnp.int32), False
        ), jnp.int32(0)

    def __call__(
        self, key: Array, selection: Selection, memory: Any, context: Context
    ) -> tuple[Selection, Any]:
        (ring, cursor), n = memory, selection.size
        new, room = selection.candidates[n : 2 * n], ring.mask.size
        slots = jnp.where(new, (cursor + jnp.cumsum(new) - 1) % room, room)
        ring = jax.tree.map(
            lambda old, own: old.at[slots].set(own[n : 2 * n], mode="drop"), ring, selection.rows
        )
        selection = run_if(
            context.n_evals > context.max_evals - n, lambda at: self._choose(at, ring), selection
        )
        return selection, (ring, (cursor + count(new)) % room)

    def _choose(self, selection: Selection, ring: Population) -> Selection:
        """The selection with the chosen rows in the first parents' places."""
        n, rows = selection.size, selection.rows
        held, is_held = marked_rows(selection.survivors | selection.required, n)
        seen = rows.take(held, is_held).join(rows.take(jnp.arange(2 * n, 4 * n)), ring)
        front, repeats = front_and_repeats(seen.f, least_violating(seen))
        front &= ~repeats
        # Rows of the ring that passed the guard long ago may be far off by now.
        y = selection.units.of(seen.f)
        reach = jnp.maximum(jnp.where(selection.candidates, row_maxima(selection.y), 0).max(), 1)
        required = front & jnp.pad(selection.required[held] & is_held, (0, front.size - n))
        index, live = marked_rows(
            cover(seen.f, _within_reach(y, front, reach), n, required, self.evenness), n
        )
        rows = jax.tree.map(
            lambda old, own: old.at[:n].set(where_rows(live, own[index], old[:n])), rows, seen
        )
        chosen, nobody = jnp.pad(live, (0, 3 * n)), jnp.zeros_like(selection.required)
        return replace(
            selection, rows=rows, candidates=selection.candidates & ~chosen, required=nobody, survivors=chosen
        )
