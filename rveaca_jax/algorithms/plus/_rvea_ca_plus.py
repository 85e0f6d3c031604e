"""RVEA-CA+: RVEA-CA with adaptive units, scouts, more moves and a final choice by IGD+."""

from dataclasses import replace
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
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
from rveaca_jax.algorithms.ca._candidates import first_archive
from rveaca_jax.algorithms.ca._feasibility import lowered_ideal
from rveaca_jax.algorithms.plus._covering import cover
from rveaca_jax.algorithms.plus._moves import children_of, family_rows
from rveaca_jax.algorithms.plus._plan import Plan, first_plan, mating_pressure
from rveaca_jax.algorithms.plus._released_variation import released_children
from rveaca_jax.algorithms.plus._scaling import Units, first_units
from rveaca_jax.algorithms.plus._scouts import Scouts, first_scouts
from rveaca_jax.core import Algorithm, Context, Population, pytree, real_number, static
from rveaca_jax.kernels import count, marked_rows, run_if, safe_divisor, split_key
from rveaca_jax.operators import (
    apd_select,
    dominators,
    fitted_by_novelty,
    front_and_repeats,
    least_rows,
    least_violating,
    thin_by_epsilon,
)

_RECENT_POPULATIONS = 12
_FEW_OBJECTIVES, _ONE_BY_CLUSTER_IN = 3, 5


@pytree
class RveaCaPlusState:
    """The state of RVEA-CA+.

    Attributes:
        population: (N) the survivors, and dominated or infeasible rows in the places that they leave.
        leading: (N,) the survivors.
        archive: (2N) non-dominated rows.
        recent: a ring of the last 12N children that were non-dominated; `cursor` is its next row.
    """

    population: Population
    leading: Array
    archive: Population
    units: Units
    model: LearnedFront
    recent: Population
    cursor: Array
    scouts: Scouts
    plan: Plan


@pytree
class RveaCaPlus(Algorithm[RveaCaPlusState]):
    name: ClassVar[str] = "RVEA-CA+"
    revision: ClassVar[int] = 3
    keeps_constraint_values: ClassVar[bool] = True
    avoids_repeats: ClassVar[bool] = True

    alpha: Array
    variation: Variation | None = static(default=None)
    mating: Mating | None = static(default=None)

    def init(self, key: Array, population: Population, context: Context) -> RveaCaPlusState:
        archive = first_archive(population)
        return RveaCaPlusState(
            population,
            population.mask,
            archive,
            first_units(population, archive),
            empty_model(population.f),
            population.take(jnp.zeros(_RECENT_POPULATIONS * self.pop_size, jnp.int32), False),
            jnp.int32(0),
            first_scouts(population, context.constrained),
            first_plan(population.f),
        )

    def ask(self, key: Array, state: RveaCaPlusState, context: Context) -> Array:
        family_key, mating_key, breeding_key = split_key(key, 3)
        everyone = state.population.join(state.scouts.members)
        pressure = mating_pressure(context.space, context.progress)
        rows = family_rows(family_key, state.population, state.leading, state.scouts, state.plan, pressure)
        # With few objectives the scouts do the local mating; with many, CA's clusters must.
        if self.mating is not None or everyone.f.shape[1] > _FEW_OBJECTIVES:
            members = state.units.of(state.population)
            pairs = parents_by_cluster(mating_key, members, state.model, 0.0, True, self.mating)
            local = ~state.plan.by_scout & (np.arange(self.pop_size) % _ONE_BY_CLUSTER_IN == 0)
            rows = rows.at[:2].set(
                jnp.where(local | (self.mating is not None), jnp.stack(pairs), rows[:2]).astype(rows.dtype)
            )
        if self.variation is not None:
            return varied(
                self.variation, breeding_key, everyone.x[rows[0]], everyone.x[rows[1]], context.space
            )
        return children_of(
            breeding_key, everyone, rows, state.scouts, state.plan, context.space, context.progress
        )

    def tell(
        self, key: Array, state: RveaCaPlusState, offspring: Population, context: Context
    ) -> RveaCaPlusState:
        n, progress = self.pop_size, context.progress
        model_key, plan_key = split_key(key)
        pool = state.population.join(offspring, state.archive)
        eligible = least_violating(pool) if context.constrained else pool.mask
        ideal = lowered_ideal(state.units.ideal, state.archive, pool, eligible, context.constrained)
        units = state.units.moved_to(ideal, pool)

        beaten_by, repeats = dominators(pool.f, eligible)
        undominated = eligible & (beaten_by == 0)
        ends = units.ends(pool.f, undominated & ~repeats, n // 2)
        front = units.guarded(pool.f, units.focused(pool.f, undominated, eligible[: 2 * n], progress))
        candidates = front & ~repeats
        archived = thin_by_epsilon(pool.f, candidates, 2 * n)
        archive = pool.compact(archived, 2 * n)

        scaled = replace(units.of(pool), mask=front)
        model = updated_model(
            model_key,
            state.model,
            scaled,
            units.of(archive),
            context,
            learning_share=0.9,
            bandwidth_interval=100,
            every=2,
        )
        survivors = self._survivors(scaled.f, candidates, ends, model, progress)
        # Behind the dominated rows come those that the guard has turned away, and last the repeats.
        rank = beaten_by + 4 * n * (undominated + 2 * repeats)
        population, leading = self._filled(pool, survivors, rank, context.constrained)

        recent, cursor = _remember(state.recent, state.cursor, offspring, candidates[n : 2 * n])
        population, leading = run_if(
            context.n_evals > context.max_evals - n,
            lambda at: self._final_choice(at[0].join(archive, recent), units),
            (population, leading),
        )
        scouts, gain = state.scouts.told(offspring, state.plan.origin, progress)
        plan = state.plan.following(plan_key, gain, scouts, context.space, progress, self.mating is None)
        units = units.following(pool.f, archived, ends)
        return RveaCaPlusState(population, leading, archive, units, model, recent, cursor, scouts, plan)

    def solutions(self, state: RveaCaPlusState) -> Population:
        return replace(state.population, mask=state.population.mask & state.leading)

    def info(self, state: RveaCaPlusState) -> dict[str, Any]:
        return state.model.info() | {"ideal": state.units.ideal, "scale": safe_divisor(state.units.scale)}

    def as_released(self) -> "RveaCaPlus":
        """The algorithm that asks for the points that a checkpoint of format 1 is waiting for."""
        return _AsReleased(self.pop_size, self.alpha)

    def _survivors(
        self, y: Array, candidates: Array, ends: Array, model: LearnedFront, progress: Array
    ) -> Array:
        """(4N,) the `ends` and APD's winners, thinned or topped up by novelty to at most N."""
        n, origin = self.pop_size, jnp.zeros_like(y[0])
        winners = apd_select(y, model.directions, progress, candidates, alpha=self.alpha, ideal=origin)
        return fitted_by_novelty(y, n, winners, candidates, n - n // 2, ends)

    def _filled(
        self, pool: Population, survivors: Array, rank: Array, constrained: bool
    ) -> tuple[Population, Array]:
        """The `survivors` and the next best parents and children, and which rows are the former."""
        n = self.pop_size
        available = survivors | (pool.mask & (np.arange(4 * n) < 2 * n))
        keys = [jnp.where(survivors, -1, key) for key in ([pool.violation, rank] if constrained else [rank])]
        return _marked(
            pool,
            run_if(count(survivors) < n, lambda _: least_rows(n, available, *keys), survivors),
            survivors,
            n,
        )

    def _final_choice(self, seen: Population, units: Units) -> tuple[Population, Array]:
        """The rows that stand best for all that were `seen`. Its first N rows fill any free places."""
        n = self.pop_size
        front, repeats = front_and_repeats(seen.f, least_violating(seen))
        front &= ~repeats
        chosen = cover(seen.f, units.guarded(seen.f, front), n, units.ends(seen.f, front, n // 2))
        spare = seen.mask[:n] & ~chosen[:n]
        spare &= jnp.cumsum(spare) <= n - count(chosen)
        return _marked(seen, chosen | jnp.pad(spare, (0, chosen.size - n)), chosen, n)


@pytree
class _AsReleased(RveaCaPlus):
    def ask(self, key: Array, state: RveaCaPlusState, context: Context) -> Array:
        return released_children(key, state.units.of(state.population), state.model, context)


def _marked(rows: Population, keep: Array, marks: Array, size: int) -> tuple[Population, Array]:
    """`rows.compact(keep, size)`, and the `marks` of its rows."""
    index, live = marked_rows(keep, size)
    return rows.take(index, live), marks[index] & live


def _remember(ring: Population, cursor: Array, rows: Population, keep: Array) -> tuple[Population, Array]:
    room = ring.mask.shape[0]
    slots = jnp.where(keep, (cursor + jnp.cumsum(keep) - 1) % room, room)
    ring = jax.tree.map(lambda old, new: old.at[slots].set(new, mode="drop"), ring, rows)
    return ring, (cursor + count(keep)) % room


def rvea_ca_plus(
    pop_size: int = DEFAULT_POP_SIZE,
    *,
    alpha: Any = 2.0,
    variation: Variation | None = None,
    mating: Mating | None = None,
) -> RveaCaPlus:
    """RVEA-CA+, the algorithm that we recommend. It does not depend on the objectives' units.

    Args:
        pop_size: N. A result has fewer solutions if fewer non-dominated ones were found.
        alpha: how late in the run the angle penalty sets in.
        variation: `(key, first, second, space) -> children`, all rows (N, D), in place of all its moves.
        mating: `(key, population, clusters) -> (first, second)`, each N indices of live rows. It picks the
            parents of all children, so scouts no longer breed. Objectives are in the algorithm's own units,
            measured from the ideal point; `clusters` (N,) are CA's.

    Returns:
        The algorithm, for `rv.minimize`.

    Examples:
        >>> rv.rvea_ca_plus(50, variation=rv.operators.breed).name
        'RVEA-CA+'
    """
    return RveaCaPlus(
        checked_pop_size(pop_size),
        real_number("alpha", alpha, 0),
        checked_part("variation", variation, "key, first, second, space"),
        checked_part("mating", mating, "key, population, clusters"),
    )
