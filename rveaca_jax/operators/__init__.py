"""The parts that our algorithms are made of: arrays in, arrays out.

Objectives are minimised. A set of rows is a boolean mask, so that shapes stay fixed and every operator works
under `jit` and `vmap`. Rows outside a mask may hold anything.
"""

from rveaca_jax.core import Space, masked_max, masked_min
from rveaca_jax.operators._angles import nearest
from rveaca_jax.operators._apd import (
    Directions,
    apd,
    apd_select,
    directions_of,
    reference_directions,
)
from rveaca_jax.operators._archive import epsilon_archive, not_far, thin_by_epsilon
from rveaca_jax.operators._aspiration import miss, nearness, soft_miss
from rveaca_jax.operators._dominance import (
    constrained_ranks,
    covered,
    distinct,
    dominated_or_repeated,
    front_and_repeats,
    least_violating,
    no_worse,
    non_dominated,
    pareto_ranks,
)
from rveaca_jax.operators._dominators import dominators
from rveaca_jax.operators._draws import Noise, borrowed_steps, cross, draw_mutation, draw_noise, mutate, vary
from rveaca_jax.operators._fronts import crowding_distances, empty_like, merged_front, split_fronts
from rveaca_jax.operators._lattice import LATTICE_FLOOR, lattice_divisions, lattice_size, simplex_lattice
from rveaca_jax.operators._mating import cluster_mating, random_mating, tournament
from rveaca_jax.operators._move import Family, Move
from rveaca_jax.operators._moves import Average, Blend, Crossover, Difference, Hop, unordered_share
from rveaca_jax.operators._newton import Newton
from rveaca_jax.operators._niching import attach, fill_niches, niche_counts, niching_select
from rveaca_jax.operators._novelty import add_farthest, extremes, fitted_by_novelty, novelty_thinning
from rveaca_jax.operators._ordering import (
    first_marked,
    for_each_marked,
    least_rows,
    lexicographic_rows,
    masked_median,
    places_in_group,
    sorted_rows,
)
from rveaca_jax.operators._sampling import draw_rows, scale_draw, shuffled_rows
from rveaca_jax.operators._shortfall import UNCOVERED, best_rows, least_shortfall, shortfall, worst_covered
from rveaca_jax.operators._variation import (
    breed,
    breed_siblings,
    differential_variation,
    order_crossover,
    order_mutation,
    polynomial_mutation,
    sbx,
)

__all__ = [
    "Average",
    "Blend",
    "Crossover",
    "Difference",
    "Directions",
    "Family",
    "Hop",
    "Move",
    "Newton",
    "Space",
    "apd",
    "apd_select",
    "breed",
    "breed_siblings",
    "cluster_mating",
    "crowding_distances",
    "differential_variation",
    "epsilon_archive",
    "masked_max",
    "masked_min",
    "niching_select",
    "non_dominated",
    "novelty_thinning",
    "order_crossover",
    "order_mutation",
    "pareto_ranks",
    "polynomial_mutation",
    "random_mating",
    "reference_directions",
    "sbx",
    "simplex_lattice",
    "tournament",
]
