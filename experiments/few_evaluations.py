"""RVEA-CA-GP beside Optuna's samplers and RVEA-CA+, at 100, 200 and 500 evaluations.

    python experiments/few_evaluations.py FRONTS TRIALS [--methods TPE ...] [--problems RE34 ...]

FRONTS is a folder with RE34.dat, RE37.dat, RE41.dat and RE61.dat, the approximate fronts of Tanabe and
Ishibuchi's suite (github.com/ryojitanabe/reproblems). Every evaluation is written to the folder TRIALS as it
is made, and runs that are complete there are skipped. At the end all of them are scored, into
results/few_evaluations.csv. Optuna's GP sampler needs torch, and runs only if it is named.
"""

import argparse
import dataclasses
import functools
import itertools
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from unittest import mock

import jax
import moocore
import numpy as np
import optuna
import pandas as pd

import rveaca_jax as rv

BUDGETS = (100, 200, 500)
SEEDS = 5
POP_SIZE = 20
RESULTS = Path(__file__).parent / "results" / "few_evaluations.csv"


@dataclasses.dataclass
class Case:
    """`values` maps a point to its objectives and constraints. Methods see the objectives plus `noise`."""

    problem: rv.Problem
    values: Callable
    front: Callable | None
    noise: float = 0.0


def benchmark(name, n_obj=None, n_var=None, moved=lambda x: x, noise=0.0):
    own = rv.problems.get(name, n_obj, n_var)
    call = jax.jit(lambda x: jax.numpy.concatenate([own.evaluate(x), own.constraints(x)], axis=1))
    call(np.asarray(own.lower, float)[None])

    def front(folder):
        if name.startswith("RE"):
            return np.loadtxt(folder / f"{name}.dat")
        return rv.problems.reference_front(name, n_obj=own.n_obj)

    # Without a function or a name, problems of one shape share their compiled programs.
    sizes = {"n_obj": own.n_obj, "n_constraints": own.n_constraints}
    problem = rv.problem(None, np.asarray(own.lower), np.asarray(own.upper), **sizes)
    return Case(problem, lambda x: np.asarray(call(moved(x)[None]), float)[0], front, noise)


def shuffled_pieces(x):
    """Each variable's range is cut into 8 pieces, and these are put in another order."""
    piece = np.minimum(np.floor(8 * x), 7)
    return x + ((3 * piece + np.arange(len(x))) % 8 - piece) / 8


def support_vector_machine():
    """Error, support vectors and principal components of a classifier of scikit-learn's digits."""
    from sklearn.datasets import load_digits
    from sklearn.decomposition import PCA
    from sklearn.svm import SVC

    images, digits = load_digits(return_X_y=True)
    features = PCA(32, svd_solver="full").fit(images[:200] / 16).transform(images[:600] / 16)
    warnings.filterwarnings("ignore", "Solver terminated early")
    kernels = ["linear", "poly", "rbf", "sigmoid"]

    def values(x):
        width, kernel = int(x[0]), kernels[int(x[1])]
        model = SVC(kernel=kernel, C=x[2], gamma=x[3], degree=int(x[4]), coef0=x[5], max_iter=20_000)
        model.fit(features[:200, :width], digits[:200])
        error = (model.predict(features[200:, :width]) != digits[200:600]).mean()
        return np.array([error, model.n_support_.sum(), width])

    lower, upper = [2, 0, 1e-2, 1e-4, 2, 0], [32, 3, 1e3, 10, 5, 2]
    kinds = {"integer": [0, 4], "categorical": {1: kernels}, "log_scale": [2, 3]}
    return Case(rv.problem(None, lower, upper, n_obj=3, **kinds), values, None)


CASES = {
    **{name: functools.partial(benchmark, name) for name in ("RE34", "RE37", "RE41", "RE61")},
    "5 objectives": lambda: benchmark("DTLZ2", 5, 12),
    "10 objectives": lambda: benchmark("MaF1", 10, 14),
    "30 variables": lambda: benchmark("DTLZ2", 3, 30),
    "constraints": lambda: benchmark("C2-DTLZ2", 3, 7),
    "noise": lambda: benchmark("RE37", noise=0.05),
    "scikit-learn": support_vector_machine,
    "multimodal": lambda: benchmark("DTLZ1", 3, 7),
    "discontinuous": lambda: benchmark("DTLZ2", 3, 7, moved=shuffled_pieces),
}


def run_ours(name, seed, problem, evaluate, budget):
    run = rv.AskTell(seed, problem, rv.algorithms.get(name, pop_size=POP_SIZE), max_evals=budget)
    while not run.done:
        f, g = np.split(np.array([evaluate(x) for x in run.ask()]), [problem.n_obj], axis=1)
        run.tell(f, g if g.size else None)


def run_optuna(sampler, seed, problem, evaluate, budget):
    """One trial at a time, with the sampler's defaults."""
    space, categories = jax.device_get(problem.space), dict(problem.labels.categories)

    def suggest(trial, i):
        low, high = float(space.lower[i]), float(space.upper[i])
        if i in categories:
            return trial.suggest_categorical(f"x{i}", range(len(categories[i])))
        if i in problem.labels.integer:
            return trial.suggest_int(f"x{i}", int(low), int(high))
        return trial.suggest_float(f"x{i}", low, high, log=space.log_scale is not None and space.log_scale[i])

    def objective(trial):
        values = evaluate(np.array([suggest(trial, i) for i in range(problem.n_var)], float))
        for i, value in enumerate(values[problem.n_obj :]):
            trial.set_constraint(str(i), value)
        return tuple(values[: problem.n_obj])

    study = optuna.create_study(directions=["minimize"] * problem.n_obj, sampler=sampler(seed=seed))
    study.optimize(objective, budget)


def run_tpe(*arguments):
    """The same trials, sooner: with moocore's hypervolume, and one ranking for all variables."""
    from optuna._hypervolume import hssp
    from optuna.samplers._tpe import sampler

    split, splits = sampler._split_trials, {}

    def split_once(study, trials, n_below):
        if len(trials) not in splits:
            splits[len(trials)] = split(study, trials, n_below)
        return splits[len(trials)]

    def hypervolume(points, reference, assume_pareto=False):
        return moocore.hypervolume(points, ref=reference)

    with (
        mock.patch.object(hssp, "compute_hypervolume", hypervolume),
        mock.patch.object(sampler, "_split_trials", split_once),
    ):
        run_optuna(sampler.TPESampler, *arguments)


def our_sampler(seed):
    from rveaca_jax.integrations.optuna import RveaCaSampler

    return RveaCaSampler(seed=seed)


METHODS = {
    "RVEA-CA-GP": functools.partial(run_ours, "RVEA-CA-GP"),
    "RVEA-CA+": functools.partial(run_ours, "RVEA-CA+"),
    "TPE": run_tpe,
    "RveaCaSampler": functools.partial(run_optuna, our_sampler),
    "Optuna GP": functools.partial(run_optuna, optuna.samplers.GPSampler),
}


def planned(method, name, n_seeds):
    """(seed, budget) of each run. Only RVEA-CA+ schedules by its budget, and needs a run for each."""
    if method in ("Optuna GP", "RveaCaSampler"):
        return [(0, 200)] if name in ("RE34", "RE37") else []
    if (method, name) == ("TPE", "10 objectives"):  # later a trial takes it many seconds
        return [(seed, 200) for seed in range(n_seeds)]
    return list(itertools.product(range(n_seeds), BUDGETS if method == "RVEA-CA+" else BUDGETS[-1:]))


def run(method, case, seed, budget, path):
    """Each row of the file holds the CPU seconds so far, and an evaluation's values without their noise."""
    noise, n_obj = np.random.default_rng(seed), case.problem.n_obj
    with path.open("w") as file:
        started = time.process_time()

        def evaluate(x):
            values = case.values(x)
            print(time.process_time() - started, *values, sep=",", file=file, flush=True)
            return np.concatenate([values[:n_obj] + case.noise * noise.normal(size=n_obj), values[n_obj:]])

        METHODS[method](seed, case.problem, evaluate, budget)


def stored(trials, method, name, seed, budget):
    """The file of a run, and how many evaluations it holds."""
    path = trials / f"{method},{name},{seed},{budget}.csv"
    return path, path.read_text().count("\n") if path.exists() else 0


def scores(name, case, fronts, trials):
    """IGD+ of all feasible points so far. Without a known front, that of all runs together stands in."""
    n_obj, runs = case.problem.n_obj, {}
    for method, seed, budget in itertools.product(METHODS, range(SEEDS), BUDGETS):
        path, n_rows = stored(trials, method, name, seed, budget)
        for n_evals in BUDGETS:
            if n_evals <= n_rows and (method, seed, n_evals) not in runs:
                runs[method, seed, n_evals] = np.loadtxt(path, delimiter=",", max_rows=n_evals)
    feasible = {
        key: rows[(rows[:, 1 + n_obj :] <= 0).all(axis=1), 1 : 1 + n_obj] for key, rows in runs.items()
    }
    front = case.front(fronts) if case.front else moocore.filter_dominated(np.vstack([*feasible.values()]))
    low, span = front.min(axis=0), np.ptp(front, axis=0)
    for (method, seed, n_evals), f in feasible.items():
        igd_plus = moocore.igd_plus((f - low) / span, ref=(front - low) / span) if len(f) else np.inf
        yield method, name, seed, n_evals, igd_plus, runs[method, seed, n_evals][-1, 0]


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("fronts", type=Path, metavar="FRONTS")
    parser.add_argument("trials", type=Path, metavar="TRIALS")
    parser.add_argument("--methods", nargs="*", choices=METHODS, default=list(METHODS)[:-1])
    parser.add_argument("--problems", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--seeds", type=int, choices=range(1, SEEDS + 1), default=SEEDS)
    parser.add_argument("--results", type=Path, default=RESULTS)
    args = parser.parse_args()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    args.trials.mkdir(parents=True, exist_ok=True)
    table = []
    for name in args.problems:
        case = CASES[name]()
        for method in args.methods:
            for seed, budget in planned(method, name, args.seeds):
                path, n_rows = stored(args.trials, method, name, seed, budget)
                if n_rows < budget:
                    run(method, case, seed, budget, path)
        table += scores(name, case, args.fronts, args.trials)
    table = pd.DataFrame(table, columns=["method", "problem", "seed", "n_evals", "igd_plus", "cpu_seconds"])
    table.to_csv(args.results, index=False, float_format="%.4g")
    print(table.pivot_table("igd_plus", ["problem", "n_evals"], "method", "median", sort=False))


if __name__ == "__main__":
    main()
