"""Write a sheet of experiments to do, for a problem that you evaluate by hand.

  rveaca ask bread.py:problem --out lab --count 6 --max-evals 60 --sheet todo.csv
  rveaca ask lab --sheet next.xlsx

The first call makes the lab's folder, which remembers the options. Fill the sheet in and give it to
rveaca tell. Rows that have not been told come first on the next sheet, so asking twice wastes nothing.
--aspiration may change from sheet to sheet; given alone, it lifts the last.
For a noisy problem, each call also writes estimates.csv: the front without its luck, with standard errors.
"""

import argparse
from pathlib import Path

from rveaca_jax import algorithms
from rveaca_jax.cli._run import (
    FEW_EVALUATIONS,
    add_aspiration,
    first_sample_size,
    parsed_aspiration,
    parsed_settings,
)
from rveaca_jax.core import known_name, whole_number
from rveaca_jax.files import names_a_file
from rveaca_jax.host import LabPlan, load_problem, open_lab

DEFAULT_COUNT, DEFAULT_BUDGET = 6, 100


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("problem", metavar="PROBLEM", help="file.py:name for a new lab, or else the lab's folder")
    add("--out", metavar="DIR", help="the folder of a new lab")
    add("--sheet", metavar="FILE", help="the .csv or .xlsx file to write (default: todo.csv in the folder)")
    add("--count", type=int, metavar="N", help=f"rows on a sheet (default: as before, or {DEFAULT_COUNT})")
    add(
        "--max-evals",
        type=float,
        metavar="E",
        help=f"experiments in all; it may grow (default: {DEFAULT_BUDGET})",
    )
    add("--algorithm", metavar="NAME", help=f"default: {FEW_EVALUATIONS}")
    add("--pop-size", type=int, metavar="N")
    add("--set", action="append", default=[], metavar="NAME=VALUE", help="a setting of the algorithm")
    add_aspiration(parser)
    add("--seed", type=int, metavar="S", help="default: 0")
    add("--initial", metavar="FILE", help="earlier experiments with their values, or settings to try first")


def execute(args: argparse.Namespace) -> int:
    is_named = names_a_file(args.problem)
    if is_named != (args.out is not None):
        raise ValueError("Give either file.py:name with --out DIR, or the folder of a lab alone.")
    folder = Path(args.out or args.problem).expanduser()
    sheet = Path(args.sheet or folder / "todo.csv").expanduser()
    with open_lab(folder, lambda old: _plan(args, old), args.initial, may_be_new=is_named) as lab:
        plan, n_before = lab.plan, lab.ledger.end
        ids = lab.ask(sheet)
    print(
        f"{plan.algorithm} on {lab.problem.name}: {lab.ledger.n_evals} of {plan.max_evals} experiments told."
    )
    if not len(ids):
        is_spent = lab.ledger.end + lab.algorithm.batch_size > plan.max_evals
        why = (
            "The budget is spent; raise --max-evals to go on" if is_spent else "Every setting has been tried"
        )
        print(f"{why}. To choose a design: rveaca explore {folder}")
        return 0
    earlier = f", {n_again} of them still waiting from before" if (n_again := sum(ids < n_before)) else ""
    print(f"Wrote {len(ids)} to do in {sheet}{earlier}. Then: rveaca tell {folder} {sheet}")
    if len(ids) < plan.count and not hasattr(lab.algorithm, "suggest"):
        print(f"{plan.algorithm} works by generations, and has no more until these are told.")
    return 0


def _plan(args: argparse.Namespace, old: LabPlan | None) -> LabPlan:
    """The options that are given, and else the lab's."""
    old = old or LabPlan(args.problem, FEW_EVALUATIONS, {}, DEFAULT_BUDGET, DEFAULT_COUNT, 0)
    max_evals = old.max_evals if args.max_evals is None else whole_number("--max-evals", args.max_evals, 4)
    count = old.count if args.count is None else whole_number("--count", args.count, 1)
    name = known_name("algorithm", args.algorithm or old.algorithm, algorithms.names())
    settings = old.settings
    if not settings and name == FEW_EVALUATIONS:
        settings = {"pop_size": first_sample_size(load_problem(old.source), max_evals), "batch_size": 1}
    settings = (settings or {"pop_size": min(20, max_evals // 2)}) | parsed_settings(args)
    source = args.problem if args.out else old.source
    aspiration = old.aspiration if args.aspiration is None else parsed_aspiration(args.aspiration)
    seed = old.seed if args.seed is None else args.seed
    return LabPlan(source, name, settings, max_evals, count, seed, aspiration)
