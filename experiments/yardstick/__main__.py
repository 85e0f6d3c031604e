"""RVEA-CA+ beside pymoo's NSGA-II and NSGA-III and pygmo's MOEA/D-DE, at equal evaluations.

Each run's front is kept in --fronts, and a run that is there is not made again. Then the fronts of each
problem are scored against their union, into --out.
"""

import argparse
import functools
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.yardstick.ours import solve
from experiments.yardstick.peers import PEERS
from experiments.yardstick.scores import scored
from experiments.yardstick.tasks import groups

SOLVERS = {name: functools.partial(solve, name) for name in ("RVEA-CA+", "RVEA-CA")} | PEERS


def main():
    tasks = groups()
    parser = argparse.ArgumentParser(prog="python -m experiments.yardstick", description=__doc__)
    parser.add_argument("--groups", nargs="+", choices=list(tasks), default=list(tasks))
    parser.add_argument("--problems", nargs="+", help="only these")
    parser.add_argument("--algorithms", nargs="*", choices=list(SOLVERS), default=["RVEA-CA+", *PEERS])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--fronts", type=Path, default=Path("results/yardstick"))
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "results" / "yardstick.csv")
    args = parser.parse_args()
    rows = []
    for group, members in tasks.items():
        for family, task in members:
            folder = args.fronts / task.name
            folder.mkdir(parents=True, exist_ok=True)
            wanted = group in args.groups and task.name in (args.problems or [task.name])
            for algorithm in args.algorithms if wanted else []:
                for seed in range(args.seeds):
                    path = folder / f"{algorithm} {seed}.npy"
                    if not path.exists() and (front := SOLVERS[algorithm](task, seed)) is not None:
                        np.save(path, front)
                print(task.name, algorithm, flush=True)
            rows += [{"group": group, "family": family} | row for row in scored(task, folder)]
    pd.DataFrame(rows).to_csv(args.out, index=False, float_format="%.5g")


if __name__ == "__main__":
    main()
