"""`descend` beside Adam on 55 weighted sums, at 5,500 evaluations each.

    python -m experiments.gradient_fronts

Both get the same rates. Seconds are CPU time without compilation, and memory is what XLA reserves for
the compiled run. Every run is written to results/gradient_fronts.csv.
"""

import time
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd

import rveaca_jax as rv

SHAPES = ("quadratics", "concave", "inverted")
SIZE, STEPS = 55, 100
SEEDS = {200: 5, 1000: 5, 10_000: 2}
RATES = {200: (0.02, 0.05, 0.1), 1000: (0.02, 0.05, 0.1), 10_000: (0.05,)}
RESULTS = Path(__file__).parent / "results" / "gradient_fronts.csv"


def centres(n_var):
    return np.random.default_rng(0).uniform(0.25, 0.75, (3, n_var)).astype(np.float32)


def objectives(x, shape):
    """Mean squared distances from three centres; DTLZ2; MaF1. They share one compiled program."""

    def quadratics():
        return jnp.mean((x - centres(len(x))) ** 2, axis=1)

    def benchmark(name):
        return lambda: rv.problems.get(name, 3, len(x)).evaluate(x[None])[0]

    return jax.lax.switch(shape, [quadratics, benchmark("DTLZ2"), benchmark("MaF1")])


def true_front(shape, n_var):
    if shape > 0:
        return np.asarray(rv.problems.reference_front(("DTLZ2", "MaF1")[shape - 1], 3))
    shares, points = rv.operators.simplex_lattice(5000, 3), np.float64(centres(n_var))
    return (
        np.stack([np.sum(((shares - own) @ (points @ points.T)) * (shares - own), 1) for own in np.eye(3)], 1)
        / n_var
    )


def scores(f, front):
    """IGD+ in units of the true front's ranges, and the least share of a range that is spanned."""
    f, front = ((np.float64(values) - front.min(axis=0)) / np.ptp(front, axis=0) for values in (f, front))
    return float(rv.indicators.igd_plus(f, front)), np.ptp(np.clip(f, 0, 1), axis=0).min()


def descend(key, problem, rate):
    return rv.gradients.descend(key, problem, optax.adam(rate), size=SIZE, steps=STEPS).f


def weighted_sums(key, problem, rate):
    optimizer, weights = optax.adam(rate), np.float32(rv.operators.simplex_lattice(SIZE, 3))

    def step(carry, _):
        x, state = carry
        update, state = optimizer.update(jax.grad(lambda x: (weights * problem.evaluate(x)).sum())(x), state)
        return (jnp.clip(x + update, 0, 1), state), None

    x = jax.random.uniform(key, (SIZE, problem.n_var))
    return problem.evaluate(jax.lax.scan(step, (x, optimizer.init(x)), length=STEPS)[0][0])


def runs():
    for n_var, rates in RATES.items():
        problems = [rv.problem(objectives, 0, 1, n_var=n_var, params=np.int32(i)) for i in range(len(SHAPES))]
        for method in descend, weighted_sums:
            program = jax.jit(method).lower(jax.random.key(0), problems[0], 0.1).compile()
            megabytes = program.memory_analysis().temp_size_in_bytes / 1e6
            for shape, problem in enumerate(problems):
                front = true_front(shape, n_var)
                for rate in rates:
                    for seed in range(SEEDS[n_var]):
                        began = time.process_time()
                        f = np.asarray(program(jax.random.key(seed), problem, rate))
                        seconds = time.process_time() - began
                        yield (
                            SHAPES[shape],
                            n_var,
                            method.__name__,
                            rate,
                            seed,
                            *scores(f, front),
                            seconds,
                            megabytes,
                        )


if __name__ == "__main__":
    columns = ["front", "variables", "method", "rate", "seed", "igd_plus", "span", "seconds", "megabytes"]
    pd.DataFrame(runs(), columns=columns).to_csv(RESULTS, index=False, float_format="%.4g")
