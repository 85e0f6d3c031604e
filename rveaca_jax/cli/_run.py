"""Run an algorithm over several seeds; print the scores and save the solutions and a picture.

  rveaca run MaF7 --objectives 5 --seeds 8 --out results/maf7
  rveaca run beam.py:problem --max-evals 5000

A benchmark gets RVEA-CA, with its customary population and budget. Your own problem, made with rv.problem or
pymoo, gets RVEA-CA+, 100 members and 20,000 evaluations; a host problem with a budget of at most 500 gets
RVEA-CA-GP. The seeds are 0, 1, 2, ...

A host problem's folder also has every evaluation, and a checkpoint: the same command goes on after a crash,
and with a larger --max-evals pays only for the new evaluations and one that checks the function.
"""

import argparse
import contextlib
import importlib
import os
import sys
import threading
import time
from typing import Any

import jax
import numpy as np

from rveaca_jax import algorithms, problems
from rveaca_jax.cli._run_folder import Plan, RunFolder, earlier_run
from rveaca_jax.cli._run_report import heading, score_lines
from rveaca_jax.cli._run_seeds import save_picture, save_runs, solve_seeds
from rveaca_jax.cli._score import reference_front
from rveaca_jax.core import Problem, known_name, preference, whole_number
from rveaca_jax.files import SOLUTIONS_FILE, names_a_file
from rveaca_jax.host import load_problem
from rveaca_jax.kernels import usable_cores
from rveaca_jax.run import checked_algorithm, starting_values

MAX_SEEDS = 10_000
OWN_BUDGET = (100, 20_000)
FEW_EVALUATIONS, SMALL_BUDGET = "RVEA-CA-GP", 500


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("problem", metavar="PROBLEM", help="a benchmark's name, or file.py:name")
    add("--objectives", type=int, metavar="M", help="of a benchmark (default: 3, or its own)")
    add("--variables", type=int, metavar="D", help="of a benchmark (default: its usual number)")
    add("--algorithm", metavar="NAME", help=f"one of {', '.join(algorithms.names())}")
    add("--pop-size", type=int, metavar="N")
    add("--max-evals", type=float, metavar="E", help="the budget of each run")
    add("--set", action="append", default=[], metavar="NAME=VALUE", help="a setting, such as alpha=3")
    add_aspiration(parser)
    add("--seeds", type=int, default=1, metavar="S", help="how many runs (default: 1)")
    add("--initial", metavar="FILE", help="solutions to start from; they are evaluated anew")
    add("--reference", metavar="FILE", help="a front to score against, for a problem without a known one")
    add("--workers", type=int, metavar="W", help="runs at a time (default: one per core)")
    add("--float64", action="store_true", help="compute in double precision")
    add("--out", metavar="DIR", help="where to save (default: a new folder in results/)")
    add("--overwrite", action="store_true", help="replace earlier results in DIR")


def add_aspiration(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--aspiration",
        nargs="*",
        metavar="NAME=VALUE",
        help="values that you hope for, by name or all in order; the search narrows to them",
    )


def parsed_aspiration(words: list[str] | None) -> Any:
    """What `rv.minimize` takes; None if there are no words."""
    if not words:
        return None
    parts = [word.rpartition("=") for word in words]
    try:
        values = [float(value) for _, _, value in parts]
    except ValueError:
        values = []
    names = [name.strip() for name, _, _ in parts]
    if not values or (any(names) and not (all(names) and len(set(names)) == len(names))):
        raise ValueError(
            "--aspiration takes NAME=VALUE for each objective that counts, such as mass=8 sag=3, or one "
            f"number for every objective, not {' '.join(words)!r}."
        )
    return dict(zip(names, values, strict=True)) if any(names) else values


def execute(args: argparse.Namespace) -> int:
    if args.float64:
        jax.config.update("jax_enable_x64", True)
    workers = None if args.workers is None else whole_number("--workers", args.workers, 1)
    plan, remark = _plan(args)
    is_folder = args.initial is not None and os.path.isdir(os.path.expanduser(args.initial))
    rows = starting_values(
        os.path.join(args.initial, SOLUTIONS_FILE) if is_folder else args.initial, plan.problem
    )
    initial = rows and rows.x
    with RunFolder(args.out, plan, args.overwrite) as folder:
        print(heading(plan) + remark, flush=True)
        # The picture's imports fit into the wait for the compiler.
        threading.Thread(target=importlib.import_module, args=["matplotlib.figure"]).start()
        began = time.perf_counter()
        runs = solve_seeds(plan, initial, workers, folder, _progress_bar)
        seconds = time.perf_counter() - began
        if not runs.mask.any():
            raise ValueError(f"No evaluation of {plan.problem.name} gave finite values; check its function.")
        scores = save_runs(plan, runs, seconds, folder)
        print()
        if plan.front is None or runs.n_failed.any() or (runs.mask & ~runs.feasible).any():
            print(runs if len(runs.f) > 1 else runs.run(0), end="\n\n")
        is_papers_problem = (
            not names_a_file(args.problem)
            and args.reference is None
            and args.variables is None
            and not args.aspiration
        )
        print(*score_lines(plan, scores, is_papers_problem), sep="\n", flush=True)
        save_picture(plan, runs, scores, folder)
        saved = (
            "evaluations.csv, " * plan.problem.host + "solutions.csv, scores.csv, settings.json, front.png"
        )
        print(f"\nRan for {seconds:.1f} s. Saved {saved} in {folder.path}")
    return 130 if len(runs.f) < plan.n_seeds or "interrupted" in runs.status else 0


def _plan(args: argparse.Namespace) -> tuple[Plan, str]:
    """The plan, and a line on the choice of algorithm if it needs one."""
    n_seeds = whole_number("--seeds", args.seeds, 1, MAX_SEEDS)
    is_own = names_a_file(args.problem)
    problem = _own_problem(args) if is_own else problems.get(args.problem, args.objectives, args.variables)
    pop_size, max_evals = OWN_BUDGET if is_own else problems.default_budget(problem)
    max_evals = whole_number("--max-evals", max_evals if args.max_evals is None else args.max_evals, 1)
    name, given, remark = args.algorithm or ("RVEA-CA+" if is_own else "RVEA-CA"), parsed_settings(args), ""
    earlier = earlier_run(args.out, args.problem, problem, max_evals, n_seeds) if problem.host else {}
    name = known_name("algorithm", name, algorithms.names())
    if earlier and (args.algorithm is None or name == earlier["algorithm"]):
        name, given = earlier["algorithm"], earlier["settings"] | given
    elif problem.host and args.algorithm is None and _suits_few_evaluations(problem, given, max_evals):
        name = FEW_EVALUATIONS
        remark = f"\n{name} is chosen for a budget of at most {SMALL_BUDGET}; --algorithm names another."
    settings = _few_settings(problem, max_evals) if name == FEW_EVALUATIONS else {"pop_size": pop_size}
    settings |= given
    algorithm = checked_algorithm(problem, algorithms.get(name, **settings), max_evals)
    is_benchmarks_front = not (is_own if args.reference is None else os.path.exists(args.reference))
    references = args.reference, _front(args, problem), is_benchmarks_front
    preference(problem.labels, problem.n_obj, None, aspiration := parsed_aspiration(args.aspiration))
    return Plan(
        args.problem, problem, algorithm, settings, max_evals, n_seeds, args.initial, *references, aspiration
    ), remark


def first_sample_size(problem: Problem, max_evals: int) -> int:
    """The points that only fill the space, before RVEA-CA-GP's models choose."""
    return max(min(20, max(2 * problem.n_var + 2, 6), max_evals // 3), 2)


def _few_settings(problem: Problem, max_evals: int) -> dict[str, Any]:
    """Batches that keep the workers busy, and spend the whole budget."""
    executor, first = getattr(problem.model, "executor", None), first_sample_size(problem, max_evals)
    n_workers = 1 if executor is None else getattr(executor, "size", usable_cores())
    batch_size = max(min(max(n_workers, 2), (max_evals - first) // 4), 1)
    return {"pop_size": first + (max_evals - first) % batch_size, "batch_size": batch_size}


def _suits_few_evaluations(problem: Problem, given: dict[str, Any], max_evals: int) -> bool:
    with contextlib.suppress(ValueError):
        checked_algorithm(
            problem, algorithms.get(FEW_EVALUATIONS, **_few_settings(problem, max_evals) | given), max_evals
        )
        return max_evals <= SMALL_BUDGET
    return False


def _own_problem(args: argparse.Namespace) -> Problem:
    found = load_problem(args.problem)
    if args.objectives not in (None, found.n_obj) or args.variables not in (None, found.n_var):
        raise ValueError(
            f"{args.problem} has {found.n_obj} objectives and {found.n_var} variables; "
            "leave out --objectives and --variables."
        )
    return found


def parsed_settings(args: argparse.Namespace) -> dict[str, Any]:
    """The algorithm's settings from --pop-size and --set."""
    return ({} if args.pop_size is None else {"pop_size": args.pop_size}) | dict(map(_setting, args.set))


def _setting(text: str) -> tuple[str, Any]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise ValueError(f"--set takes NAME=VALUE, such as alpha=3, not {text!r}.")
    for convert in int, float:
        with contextlib.suppress(ValueError):
            return name.replace("-", "_"), convert(value)
    return name.replace("-", "_"), {"true": True, "false": False, "none": None}.get(value.lower(), value)


def _front(args: argparse.Namespace, problem: Problem) -> np.ndarray | None:
    if args.reference is not None:
        return reference_front(args.reference, problem.labels.objective_names(problem.n_obj), problem.n_obj)
    if not names_a_file(args.problem):
        with contextlib.suppress(ValueError):  # none is known, or it is too large to build
            return np.asarray(problems.reference_front(problem.name, problem.n_obj))
    return None


def _progress_bar(total: int, unit: str) -> Any:
    from tqdm import tqdm

    return tqdm(total=total, unit=unit, mininterval=0.1 if sys.stderr.isatty() else 5)
