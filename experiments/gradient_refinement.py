"""RVEA-CA alone, with a last polish and with refinement inside the run, at equal time on 1,000 variables.

    taskset -c 0 python experiments/gradient_refinement.py

Time is wall time after compilation, so leave the machine idle. A pilot run sets each method's budget so that
it takes about SECONDS. Every run is written to results/gradient_refinement.csv.
"""

import time
from pathlib import Path

import jax
import optax
import pandas as pd

import rveaca_jax as rv

PROBLEMS = ("DTLZ2", "MaF14", "MaF15")
N_OBJ, N_VAR, SEEDS, SECONDS = 3, 1000, 5, 3.0
PILOT_BUDGETS = 10_000, 80_000
POLISH_STEPS = 100
RESULTS = Path(__file__).parent / "results" / "gradient_refinement.csv"

ALGORITHM = rv.rvea_ca(pop_size=100)
POLISHER = optax.adam(optax.cosine_decay_schedule(0.03, POLISH_STEPS))
REFINER = rv.gradients.refiner(optax.adam(0.01), steps=20, every=10)


def alone(seed, problem, budget):
    return rv.minimize(seed, problem, ALGORITHM, max_evals=budget)


def polished(seed, problem, budget):
    return rv.gradients.refine(problem, alone(seed, problem, budget), POLISHER, steps=POLISH_STEPS)


def inside(seed, problem, budget):
    return rv.minimize(seed, problem, ALGORITHM, max_evals=budget, refine=REFINER)


def timed(method, *arguments):
    began = time.perf_counter()
    result = jax.block_until_ready(method(*arguments))
    return time.perf_counter() - began, result


def budget_for(method, problem):
    """From the line through two pilot runs, whose seed is not among those reported."""
    small, large = PILOT_BUDGETS
    short, long = (timed(method, SEEDS, problem, budget)[0] for budget in PILOT_BUDGETS)
    return max(round(small + (SECONDS - short) * (large - small) / (long - short)), small)


def runs():
    stacked = rv.problems.stack(rv.problems.get(name, N_OBJ, N_VAR) for name in PROBLEMS)
    for lane, name in enumerate(PROBLEMS):
        problem = jax.tree.map(lambda leaf, lane=lane: leaf[lane], stacked)
        front = rv.problems.reference_front(name, N_OBJ)
        for method in (alone, polished, inside):
            if lane == 0:  # the lanes of a stack share one compilation
                timed(method, SEEDS, problem, PILOT_BUDGETS[0])
            budget = budget_for(method, problem)
            for seed in range(SEEDS):
                seconds, result = timed(method, seed, problem, budget)
                score = rv.indicators.igd_plus(result.f, front, result.mask)
                yield name, method.__name__, seed, seconds, int(result.n_evals), score


if __name__ == "__main__":
    table = pd.DataFrame(runs(), columns=["problem", "method", "seed", "seconds", "evaluations", "igd_plus"])
    table.to_csv(RESULTS, index=False, float_format="%.4g")
