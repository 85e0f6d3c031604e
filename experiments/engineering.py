"""RVEA-CA and RVEA-CA+ beside pymoo's NSGA-III and RVEA on four engineering problems.

    python experiments/engineering.py FRONTS [--algorithms RVEA-CA ...]

FRONTS is a folder with RE34.dat, RE37.dat, RE41.dat and RE61.dat, the approximate fronts of Tanabe and
Ishibuchi's suite (github.com/ryojitanabe/reproblems). Each run is added to results/engineering.csv, and runs
that are there already are skipped.
"""

import argparse
import itertools
from pathlib import Path

import jax
import numpy as np
import pandas as pd
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.algorithms.moo.rvea import RVEA
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from pymoo.util.ref_dirs import get_reference_directions

import rveaca_jax as rv
from rveaca_jax.files import read_points

# Partitions of the simplex. The lattice's size (105, 120 or 126) is every algorithm's population.
PARTITIONS = {"RE34": 13, "RE37": 13, "RE41": 7, "RE61": 4}
GENERATIONS = 200
SEEDS = 11
PEERS = {"pymoo NSGA-III": NSGA3, "pymoo RVEA": RVEA}
ALGORITHMS = ["RVEA-CA", "RVEA-CA+", *PEERS]
RESULTS = Path(__file__).parent / "results" / "engineering.csv"


class ForPymoo(Problem):
    """One of our problems, in float64, since pymoo computes in it."""

    def __init__(self, name):
        with jax.enable_x64():
            problem = rv.problems.get(name)
            lower, upper = np.array(problem.lower), np.array(problem.upper)
        super().__init__(n_var=problem.n_var, n_obj=problem.n_obj, xl=lower, xu=upper)
        self.objectives = jax.jit(problem.evaluate)

    def _evaluate(self, x, out):
        with jax.enable_x64():
            out["F"] = np.array(self.objectives(x))


def solve(algorithm, name, seed):
    """The final population's objectives, and the evaluations spent."""
    problem = rv.problems.get(name)
    directions = get_reference_directions("das-dennis", problem.n_obj, n_partitions=PARTITIONS[name])
    if algorithm in PEERS:
        run = minimize(ForPymoo(name), PEERS[algorithm](directions), ("n_gen", GENERATIONS), seed=seed)
        return run.pop.get("F"), run.algorithm.evaluator.n_eval
    ours = rv.algorithms.get(algorithm, pop_size=len(directions))
    result = rv.minimize(seed, problem, ours, max_evals=GENERATIONS * len(directions))
    return np.asarray(result.f)[np.asarray(result.mask)], int(result.n_evals)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("fronts", type=Path, metavar="FRONTS")
    parser.add_argument("--algorithms", nargs="+", choices=ALGORITHMS, default=ALGORITHMS)
    parser.add_argument("--results", type=Path, default=RESULTS)
    args = parser.parse_args()
    fronts = {name: read_points(args.fronts / f"{name}.dat") for name in PARTITIONS}
    if not args.results.exists():
        args.results.parent.mkdir(parents=True, exist_ok=True)
        args.results.write_text("algorithm,problem,seed,n_evals,igd_plus\n")
    done = {tuple(row[:3]) for row in pd.read_csv(args.results).itertuples(index=False)}
    for algorithm, name, seed in itertools.product(args.algorithms, PARTITIONS, range(SEEDS)):
        if (algorithm, name, seed) not in done:
            f, n_evals = solve(algorithm, name, seed)
            score = rv.indicators.normalized_igd_plus(f, fronts[name])
            with args.results.open("a") as file:
                print(algorithm, name, seed, n_evals, f"{score:.6g}", sep=",", file=file)
            print(f"{algorithm} on {name}, seed {seed}: IGD+ {score:.4f}")


if __name__ == "__main__":
    main()
