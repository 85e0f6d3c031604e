"""RVEA-CA+: a population and its scouts, a tuple of moves, and a chain of survival rules."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, ClassVar, Self

import jax.numpy as jnp
from jax import Array

from rveaca_jax.algorithms._settings import (
    DEFAULT_POP_SIZE,
    Mating,
    Variation,
    checked_part,
    checked_pop_size,
    mated,
    varied,
)
from rveaca_jax.algorithms.ca._ca_model import LearnedFront, clusters_of, empty_model
from rveaca_jax.algorithms.ca._candidates import first_archive
from rveaca_jax.algorithms.ca._feasibility import first_recent, lowered_ideal, remember
from rveaca_jax.algorithms.plus._breeding import Mutation, Tournament
from rveaca_jax.algorithms.plus._parts import by_name, checked_parts, numbers_of, with_numbers
from rveaca_jax.algorithms.plus._plan import Plan, blank_plan
from rveaca_jax.algorithms.plus._rules import Apd, Cover, Ends, Guard, Novelty
from rveaca_jax.algorithms.plus._scouts import Band, Scouts
from rveaca_jax.algorithms.plus._selection import Rule, next_population, open_selection
from rveaca_jax.algorithms.plus._units import Units, first_units
from rveaca_jax.core import Algorithm, Context, Population, known_name, pytree, static, where_rows
from rveaca_jax.kernels import safe_divisor, split_key
from rveaca_jax.operators import (
    Average,
    Blend,
    Crossover,
    Difference,
    Family,
    Hop,
    Move,
    Newton,
    least_violating,
    thin_by_epsilon,
)

MOVES = Crossover(), Difference(), Hop(), Average(), Blend(), Newton()
RULES = Ends(), Guard(), Apd(), Novelty(), Cover()


@pytree
class RveaCaPlusState:
    """The state of RVEA-CA+.

    Attributes:
        population: (N) the survivors, and dominated or infeasible rows in the places that they leave.
        leading: (N,) the survivors.
        archive: (2N) non-dominated rows.
        memories: one for each rule.
        recent: the last children; None without constraints.
    """

    population: Population
    leading: Array
    archive: Population
    units: Units
    memories: tuple[Any, ...]
    band: Band
    plan: Plan
    recent: Population | None

    @property
    def model(self) -> LearnedFront:
        """What CA has learned; nothing if no rule runs it."""
        learned = [memory for memory in self.memories if isinstance(memory, LearnedFront)]
        return learned[0] if learned else empty_model(self.population.f)


@pytree
class RveaCaPlus(Algorithm[RveaCaPlusState]):
    name: ClassVar[str] = "RVEA-CA+"
    revision: ClassVar[int] = 4
    keeps_constraint_values: ClassVar[bool] = True
    keeps_equality_values: ClassVar[bool] = True
    avoids_repeats: ClassVar[bool] = True

    moves: tuple[Move, ...]
    rules: tuple[Rule, ...]
    scouts: Scouts
    tournament: Tournament
    mutation: Mutation
    variation: Variation | None = static(default=None)
    mating: Mating | None = static(default=None)

    def init(self, key: Array, population: Population, context: Context) -> RveaCaPlusState:
        archive = first_archive(population)
        return RveaCaPlusState(
            population,
            population.mask,
            archive,
            first_units(population, archive),
            tuple(rule.init(population) for rule in self.rules),
            self.scouts.init(population, context.constrained),
            blank_plan(population.f, len(self._moves(context))),
            first_recent(population, context.constrained),
        )

    def prepare(self, key: Array, state: RveaCaPlusState, context: Context) -> RveaCaPlusState:
        """Share the children among the moves, and between the population and the scouts."""
        weights = jnp.stack([move.weights(state.recent, context) for move in self._moves(context)], axis=1)
        odds = self.scouts.current_odds(state.band, context.space) * (self.mating is None)
        return replace(state, plan=state.plan.draw(key, weights, state.band, odds, self.scouts.greed))

    def ask(self, key: Array, state: RveaCaPlusState, context: Context) -> Array:
        """Give each child a family, make its move, and mutate it."""
        moves, plan, band = self._moves(context), state.plan, state.band
        family_key, mutation_key, restart_key, *move_keys = split_key(key, 3 + len(moves))
        parent, mate, *helpers = self._families(family_key, state, context)
        if self.variation is not None:
            return varied(self.variation, mutation_key, parent.x, mate.x, context.space)

        x = parent.x
        for i, (move, move_key) in enumerate(zip(moves, move_keys, strict=True)):
            family = Family(parent, mate, tuple(helpers), plan.move == i, state.population, state.recent)
            x = where_rows(family.mask, move.children(move_key, family, context), x)
        chance, by_scout = jnp.array([move.mutation for move in moves])[plan.move], plan.scout >= 0
        x = self.mutation(mutation_key, x, (parent.x, mate.x), chance, by_scout, context)
        restarts = by_scout & band.apart & ~band.members.mask[plan.scout]
        return context.space.snap(where_rows(restarts, context.space.sample(restart_key, len(x)), x))

    def tell(
        self, key: Array, state: RveaCaPlusState, offspring: Population, context: Context
    ) -> RveaCaPlusState:
        """Pass parents, children and archive through the rules, and offer the children to the scouts."""
        pool = state.population.join(offspring, state.archive)
        eligible = least_violating(pool) if context.constrained else pool.mask
        ideal = lowered_ideal(state.units.ideal, state.archive, pool, eligible, context.constrained)
        selection, memories = open_selection(pool, eligible, state.units.move_to(ideal, pool)), []
        for i, rule_key in enumerate(split_key(key, len(self.rules))):
            selection, memory = self.rules[i](rule_key, selection, state.memories[i], context)
            memories.append(memory)

        population, leading = next_population(selection, context.constrained)
        rows, candidates = selection.rows, selection.candidates
        archived = thin_by_epsilon(rows.f, candidates, 2 * self.pop_size)
        # The archive drops a steep end, and the units would never follow it.
        units = selection.units.follow(rows.f, archived | (selection.required & candidates))
        band, gain = self.scouts.update(state.band, offspring, state.plan.scout, context.progress)
        return RveaCaPlusState(
            population,
            leading,
            rows.compact(archived, 2 * self.pop_size),
            units,
            tuple(memories),
            band,
            state.plan.reward(gain),
            remember(state.recent, offspring),
        )

    def solutions(self, state: RveaCaPlusState) -> Population:
        return replace(state.population, mask=state.population.mask & state.leading)

    def info(self, state: RveaCaPlusState) -> dict[str, Any]:
        return state.model.info() | {"ideal": state.units.ideal, "scale": safe_divisor(state.units.scale)}

    @property
    def numbers(self) -> dict[str, Any]:
        """Every part's traced numbers, as "part.field"."""
        return numbers_of(self._parts)

    @property
    def alpha(self) -> Any:
        """The factory's `alpha`, as the other RVEAs have it."""
        return self.numbers["apd.alpha"]

    def with_numbers(self, numbers: Mapping[str, Any]) -> Self:
        """The algorithm with some of its `numbers` changed. They may be traced."""
        return self._from(with_numbers(self._parts, numbers).values())

    def without(self, *names: str) -> Self:
        """The algorithm less these moves and rules, such as "hop" or "guard"."""
        optional = by_name((*self.moves, *self.rules))
        unwanted = {known_name("move or rule", name, optional) for name in names}
        return self._from(part for name, part in self._parts.items() if name not in unwanted)

    @property
    def _parts(self) -> dict[str, Any]:
        return by_name((*self.moves, *self.rules, self.scouts, self.tournament, self.mutation))

    def _from(self, parts: Iterable[Any]) -> Self:
        *listed, scouts, tournament, mutation = parts
        moves = tuple(part for part in listed if isinstance(part, Move))
        rules = tuple(part for part in listed if isinstance(part, Rule))
        if not (moves and rules):
            raise ValueError(f"{self.name} needs at least one move and one rule.")
        return replace(
            self, moves=moves, rules=rules, scouts=scouts, tournament=tournament, mutation=mutation
        )

    def _moves(self, context: Context) -> list[Move]:
        if not (moves := [move for move in self.moves if move.suits(context)]):
            raise ValueError(
                f"None of the moves {', '.join(by_name(self.moves))} suits this problem; add Crossover()."
            )
        return moves

    def _families(self, key: Array, state: RveaCaPlusState, context: Context) -> list[Population]:
        """Each child's parent, mate and four helpers: members, or a scout and its neighbours."""
        members_key, scouts_key = split_key(key)
        members, scouts, origin = state.population, state.band.members, state.plan.scout
        rows = self.tournament(members_key, members, state.leading, context)
        if self.mating is not None:
            scaled = replace(members, f=state.units.of(members.f))
            pairs = mated(self.mating, scouts_key, scaled, clusters_of(scaled, state.model))
            rows = rows.at[:2].set(jnp.stack(pairs).astype(rows.dtype))
        else:
            near = self.scouts.families(scouts_key, state.band, origin)
            rows = jnp.where((origin >= 0) & scouts.mask[near], self.pop_size + near, rows)
        everyone = members.join(scouts)
        return [everyone.take(own) for own in rows]


def rvea_ca_plus(
    pop_size: int = DEFAULT_POP_SIZE,
    *,
    moves: Iterable[Move] | None = None,
    rules: Iterable[Rule] | None = None,
    numbers: Mapping[str, Any] | None = None,
    alpha: Any = None,
    variation: Variation | None = None,
    mating: Mating | None = None,
) -> RveaCaPlus:
    """RVEA-CA+, the algorithm that we recommend. It does not depend on the objectives' units.

    The value that it returns has the `moves`, `rules` and `numbers` that it uses. `without("hop")` gives it
    less a part, and `with_numbers({...})` with other numbers.

    Args:
        pop_size: N. A result has fewer solutions if fewer non-dominated ones were found.
        moves: the ways to make children; by default `Crossover`, `Difference`, `Hop`, `Average`, `Blend` and
            `Newton` of `rv.operators`.
        rules: the steps of survival, in order; by default `Ends`, `Guard`, `Apd`, `Novelty` and `Cover` of
            `rv.algorithms`.
        numbers: changes to the parts' numbers, such as `{"guard.reach": 8}`. They compile nothing.
        alpha: short for the number "apd.alpha", how late in the run the angle penalty sets in; by default 2.
        variation: `(key, first, second, space) -> children`, all rows (N, D), in place of all its moves.
        mating: `(key, population, clusters) -> (first, second)`, each N indices of live rows. It picks the
            parents of all children, so scouts no longer breed. Objectives are in the algorithm's own units,
            measured from the ideal point; `clusters` (N,) are CA's.

    Returns:
        The algorithm, for `rv.minimize`.

    Examples:
        >>> algorithm = rv.rvea_ca_plus(50, numbers={"scouts.odds": 1}).without("hop", "blend")
        >>> [type(move).__name__ for move in algorithm.moves], algorithm.numbers["scouts.odds"]
        (['Crossover', 'Difference', 'Average', 'Newton'], 1.0)
    """
    if not isinstance(numbers, Mapping | None):
        raise ValueError(f'numbers must be a dictionary, such as {{"guard.reach": 8}}, not {numbers!r:.60}.')
    algorithm = RveaCaPlus(
        checked_pop_size(pop_size),
        MOVES if moves is None else checked_parts("moves", moves, Move),
        RULES if rules is None else checked_parts("rules", rules, Rule),
        Scouts(),
        Tournament(),
        Mutation(),
        checked_part("variation", variation, "key, first, second, space"),
        checked_part("mating", mating, "key, population, clusters"),
    )
    changes = {**(numbers or {}), **({} if alpha is None else {"apd.alpha": alpha})}
    return algorithm.with_numbers(algorithm.numbers | changes)  # all of them, so that each is checked
