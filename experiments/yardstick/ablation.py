"""RVEA-CA+ less each part in turn, with paired seeds: `python -m experiments.yardstick.ablation`.

Parts are switched off by traced numbers, so each shape of problem compiles once. Runs that are in --fronts
are not made again.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

import rveaca_jax as rv
from experiments.yardstick.ours import solve
from experiments.yardstick.scores import scored
from experiments.yardstick.tasks import groups, maf
from rveaca_jax.algorithms import Apd, Rule, pytree

WHOLE = "whole"
PAPERS = [f"MaF{number}" for number in (1, 2, 3, 4, 5, 6, 7, 10, 11)]
_WEIGHTS = "weight", "late_weight", "scout_weight", "late_scout_weight"
_OTHERS = {
    "scouts": "scouts.odds",
    "tolerance": "scouts.tolerance",
    "greed": "scouts.greed",
    "tournament": "tournament.chance",
    "fine": "mutation.fine",
}


@pytree
class Switch(Rule):
    rule: Rule
    on: bool

    def init(self, population):
        return self.rule.init(population)

    def __call__(self, key, selection, memory, context):
        changed, memory = self.rule(key, selection, memory, context)
        return jax.tree.map(
            lambda a, b: a if a is b else jnp.where(self.on, a, b), changed, selection
        ), memory


@pytree
class Lattice(Rule):
    """APD on fixed reference vectors, in place of CA's."""

    def __call__(self, key, selection, memory, context):
        y = selection.y
        vectors = jnp.asarray(rv.operators.simplex_lattice(selection.size, y.shape[1]), y.dtype)
        kept = rv.operators.apd_select(y, vectors, context.progress, selection.candidates, ideal=0 * y[0])
        return replace(selection, survivors=kept), memory


def variants(pop_size):
    """{the part that is left out: the algorithm}."""
    plus = rv.rvea_ca_plus(pop_size)

    def name(part):
        return type(part).__name__.lower()

    def less(part):
        numbers = {
            key: 0 for key in [_OTHERS.get(part), *(f"{part}.{w}" for w in _WEIGHTS)] if key in plus.numbers
        }
        rules = []
        for rule in plus.rules:
            rules.append(Switch(rule, np.bool_(name(rule) != part)))
            rules += [Switch(Lattice(), np.bool_(part == "ca"))] * isinstance(rule, Apd)
        return replace(plus.with_numbers(numbers), rules=tuple(rules))

    return {part: less(part) for part in [WHOLE, *map(name, plus.moves + plus.rules), "ca", *_OTHERS]}


def main():
    parser = argparse.ArgumentParser(prog="python -m experiments.yardstick.ablation", description=__doc__)
    parser.add_argument("--problems", nargs="+", help="of the development half, or MaF at M = 5")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--fronts", type=Path, default=Path("results/ablation"))
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "results" / "ablation.csv")
    args = parser.parse_args()
    tasks, rows = {task.name: task for _, task in groups()["development"]}, []
    for problem in args.problems or [*PAPERS, *tasks]:
        task, folder = tasks.get(problem) or maf(problem), args.fronts / problem
        folder.mkdir(parents=True, exist_ok=True)
        for part, algorithm in variants(task.pop_size).items():
            for seed in range(args.seeds * (bool(task.n_constraints) or part not in ("newton", "tolerance"))):
                if part == "crossover" and task.kind == "permutation":  # it is their only move
                    continue
                if not (path := folder / f"{part} {seed}.npy").exists():
                    np.save(path, solve(algorithm, task, seed))
        kind = "discrete" if task.kind != "real" else "constrained" if task.n_constraints else "free"
        rows += [row | {"kind": "MaF" if task.builtin else kind} for row in scored(task, folder)]
        table = pd.DataFrame(rows).rename(columns={"algorithm": "part"})
        table[["kind", "problem", "part", "seed", "igd_plus"]].to_csv(
            args.out, index=False, float_format="%.5g"
        )
        print(problem, flush=True)


if __name__ == "__main__":
    main()
