"""RVEA-CA: Kinoshita, Masuyama, Liu, Nojima and Ishibuchi, "Reference vector adaptation and mating
selection strategy via adaptive resonance theory-based clustering for many-objective optimization"."""

from dataclasses import replace
from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array

from rveaca_jax.algorithms._settings import (
    DEFAULT_POP_SIZE,
    Mating,
    Variation,
    checked_part,
    checked_pop_size,
    varied,
)
from rveaca_jax.algorithms.ca._ca_model import LearnedFront, empty_model, parents_by_cluster, updated_model
from rveaca_jax.algorithms.ca._candidates import Fronts, first_archive, list_candidates, merge_fronts
from rveaca_jax.algorithms.ca._feasibility import filled_up, first_recent, lowered_ideal, remember
from rveaca_jax.core import (
    MAX_EVALS,
    Algorithm,
    Context,
    Population,
    flag,
    masked_max,
    masked_min,
    pytree,
    real_number,
    static,
    where_rows,
    whole_number,
)
from rveaca_jax.kernels import safe_divisor, split_key
from rveaca_jax.operators import (
    Family,
    Newton,
    apd_select,
    breed,
    epsilon_archive,
    least_violating,
    non_dominated,
    novelty_thinning,
)


@pytree
class RveaCaState:
    """Attributes: population (N), archive (2N), the ideal point, the scale that CA sees, its model, and
    under constraints the last children."""

    population: Population
    archive: Population
    ideal: Array
    scale: Array
    model: LearnedFront
    recent: Population | None = None


@pytree
class RveaCa(Algorithm[RveaCaState]):
    name: ClassVar[str] = "RVEA-CA"
    constrained_revision: ClassVar[int] = 3
    keeps_constraint_values: ClassVar[bool] = True
    keeps_equality_values: ClassVar[bool] = True

    bandwidth_interval: int = static()
    alpha: Array
    learning_share: Array
    filter_dominated: bool
    repeat_candidates: bool
    rescale: bool
    learn_first_rows: bool
    fill_population: bool
    cross_lone_parents: bool
    variation: Variation | None = static(default=None)
    mating: Mating | None = static(default=None)

    def init(self, key: Array, population: Population, context: Context) -> RveaCaState:
        archive = first_archive(population)
        ideal = masked_min(archive.f, archive.mask)
        recent = first_recent(population, context.constrained)
        return RveaCaState(
            population, archive, ideal, jnp.ones_like(ideal), empty_model(population.f), recent
        )

    def ask(self, key: Array, state: RveaCaState, context: Context) -> Array:
        mating_key, breeding_key = split_key(key)
        members = state.population.measured_from(state.ideal)
        first, second = parents_by_cluster(
            mating_key, members, state.model, self.cross_lone_parents, self.mating
        )
        x = varied(self.variation or breed, breeding_key, members.x[first], members.x[second], context.space)
        if self.variation is None and Newton().suits(context):
            return _with_newton_steps(split_key(key, 3)[2], x, first, second, state, context)
        return x

    def tell(self, key: Array, state: RveaCaState, offspring: Population, context: Context) -> RveaCaState:
        pool = state.population.join(offspring, state.archive)
        ideal, fronts = self.filter(state, pool, context)
        archive, candidates = self.archive(pool, fronts)
        scale, model = self.learn(key, state, candidates, archive, ideal, context)
        winners = self.select(candidates, model, ideal, context)
        population = self.thin(candidates, winners)
        if context.constrained:
            population = filled_up(population, state.population.join(offspring))
        return RveaCaState(population, archive, ideal, scale, model, remember(state.recent, offspring))

    def filter(self, state: RveaCaState, pool: Population, context: Context) -> tuple[Array, Fronts]:
        """The new ideal point, and which of the parents, children and archive in `pool` are not dominated."""
        eligible = least_violating(pool) if context.constrained else pool.mask
        ideal = lowered_ideal(state.ideal, state.archive, pool, eligible, context.constrained)
        return ideal, merge_fronts(pool.f, eligible, 2 * self.pop_size, ideal, self.filter_dominated)

    def archive(self, pool: Population, fronts: Fronts) -> tuple[Population, Population]:
        """The new archive (2N), and the candidates for survival (4N): Q followed by that archive."""
        size = 2 * self.pop_size
        members = epsilon_archive(pool.f, size, fronts.members, filtered=True)
        archive = pool.compact(members, size)
        listed = fronts.q & (self.repeat_candidates | ~(members | fronts.repeats))
        return archive, list_candidates(pool, listed, archive)

    def learn(
        self,
        key: Array,
        state: RveaCaState,
        candidates: Population,
        archive: Population,
        ideal: Array,
        context: Context,
    ) -> tuple[Array, LearnedFront]:
        """The scale that CA sees, and the reference vectors and clusters that it finds in the candidates."""
        span = masked_max(archive.f, archive.mask) - masked_min(archive.f, archive.mask)
        scale = jnp.where(self.rescale & context.every(0.1, self.pop_size), safe_divisor(span), state.scale)
        return scale, updated_model(
            key,
            state.model,
            candidates.measured_from(ideal),
            archive.measured_from(ideal),
            context,
            learning_share=self.learning_share,
            bandwidth_interval=self.bandwidth_interval,
            learn_first_rows=self.learn_first_rows,
            scale=scale,
        )

    def select(self, candidates: Population, model: LearnedFront, ideal: Array, context: Context) -> Array:
        """(4N,) the candidate that each reference vector keeps."""
        return apd_select(
            candidates.f, model.directions, context.progress, candidates.mask, alpha=self.alpha, ideal=ideal
        )

    def thin(self, candidates: Population, winners: Array) -> Population:
        """The next population: at most N winners."""
        spare = candidates.mask & self.fill_population
        return candidates.compact(
            novelty_thinning(candidates.f, self.pop_size, winners, fill_from=spare), self.pop_size
        )

    def solutions(self, state: RveaCaState) -> Population:
        members = state.population
        if members.g is None:
            return members
        # Under constraints, dominated rows fill the population.
        return replace(members, mask=non_dominated(members.f, least_violating(members)))

    def info(self, state: RveaCaState) -> dict[str, Any]:
        return state.model.info() | {"ideal": state.ideal, "scale": state.scale}


def _with_newton_steps(
    key: Array, x: Array, first: Array, second: Array, state: RveaCaState, context: Context
) -> Array:
    """The children `x`, of which up to a third give way to steps along the constraints."""
    move, members, n = Newton(), state.population, len(x)
    wanted = jnp.arange(n) < n / 3 * move.relevance(state.recent, context)
    parent, mate = members.take(first), members.take(second)
    family = Family(parent, mate, (mate, members.take(jnp.roll(first, 1))), wanted, members, state.recent)
    steps = context.space.snap(move(key, family, context))
    return where_rows(wanted & (steps != parent.x).any(axis=1), steps, x)


def rvea_ca(
    pop_size: int = DEFAULT_POP_SIZE,
    *,
    alpha: Any = 2.0,
    bandwidth_interval: int = 100,
    learning_share: Any = 0.9,
    filter_dominated: bool = True,
    repeat_candidates: bool = True,
    rescale: bool = True,
    learn_first_rows: bool = True,
    fill_population: bool = False,
    cross_lone_parents: bool = False,
    variation: Variation | None = None,
    mating: Mating | None = None,
) -> RveaCa:
    """RVEA-CA as published. A new number or flag compiles nothing, but for the two sizes.

    The flags are points that the paper leaves open; the manual's page on the algorithm gives the reasons.

    Args:
        pop_size: N. The population is often smaller, and its spare rows are then masked.
        alpha: how late in the run the angle penalty sets in.
        bandwidth_interval: CA's lambda, the rows between two estimates of the bandwidth.
        learning_share: the share of the run after which the reference vectors are frozen.
        filter_dominated: drop dominated and far-off parents and children before selection.
        repeat_candidates: list a solution twice if it is both new and in the archive.
        rescale: divide CA's input by the archive's range, refreshed every tenth of the run.
        learn_first_rows: CA also learns the rows that give its first bandwidth.
        fill_population: top up a short population with the most novel other candidates.
        cross_lone_parents: a parent alone in its cluster mates with a random member. The paper only
            mutates it.
        variation: `(key, first, second, space) -> children`, all rows (N, D), in place of SBX and mutation.
        mating: `(key, population, clusters) -> (first, second)`, each N indices of live rows, in place of
            mating by cluster. Objectives are measured from the ideal point; `clusters` (N,) are CA's.

    Returns:
        The algorithm, for `rv.minimize`.

    Examples:
        >>> rv.rvea_ca(210, variation=rv.operators.sbx).name
        'RVEA-CA'

    References:
        T. Kinoshita, N. Masuyama, Y. Liu, Y. Nojima and H. Ishibuchi, "Reference Vector Adaptation and Mating
        Selection Strategy via Adaptive Resonance Theory-based Clustering for Many-objective Optimization".
    """
    return RveaCa(
        checked_pop_size(pop_size),
        whole_number("bandwidth_interval", bandwidth_interval, 2, MAX_EVALS),
        real_number("alpha", alpha, 0),
        real_number("learning_share", learning_share, 0, 1),
        flag("filter_dominated", filter_dominated),
        flag("repeat_candidates", repeat_candidates),
        flag("rescale", rescale),
        flag("learn_first_rows", learn_first_rows),
        flag("fill_population", fill_population),
        flag("cross_lone_parents", cross_lone_parents),
        checked_part("variation", variation, "key, first, second, space"),
        checked_part("mating", mating, "key, population, clusters"),
    )
