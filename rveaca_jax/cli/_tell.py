"""Take a filled sheet back into a lab's folder.

  rveaca tell lab filled.xlsx

Rows are matched by id, and columns by name; other columns are kept as notes. Leave a value empty until it is
known, and write "failed" if it cannot be. If other settings were used than those asked for, write them over
the old ones. A row without an id is an experiment of your own. A sheet with a fault changes nothing.
"""

import argparse
from pathlib import Path

from rveaca_jax.host import open_lab


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("lab", metavar="DIR", help="the folder that rveaca ask made")
    add("sheet", metavar="FILE", help="the filled sheet")
    add("--correct", action="store_true", help="replace values that have been told before")
    add("--decimal", choices=[".", ","], help="the decimal mark, for a sheet that leaves it open")


def execute(args: argparse.Namespace) -> int:
    folder = Path(args.lab).expanduser()
    with open_lab(folder) as lab:
        receipt = lab.tell(args.sheet, args.correct, args.decimal)
    if not (receipt.new or receipt.corrected or receipt.noted):
        print(f"Nothing new in {args.sheet}.")
    lines = {
        "Told": receipt.new,
        "Corrected": receipt.corrected,
        "Noted": receipt.noted,
        "Added as your own": receipt.added,
        "Partly known": receipt.partial,
        "Failed": receipt.failed,
        "With other settings": receipt.moved,
        "Outside the limits, so never a solution": receipt.outside,
        "Told before": receipt.repeated,
        "Still waiting": lab.ledger.waiting().tolist(),
    }
    for title, ids in lines.items():
        if ids:
            listed = ", ".join(map(str, ids[:30])) + ", ..." * (len(ids) > 30)
            print(f"{title}: id{'s' * (len(ids) > 1)} {listed}")
    print(f"{lab.ledger.n_evals} of {lab.plan.max_evals} experiments told; see {folder / 'evaluations.csv'}.")
    return 0
