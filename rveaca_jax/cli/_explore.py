"""Write a page on which to filter, compare and choose designs.

  rveaca explore results/beam --out front.html
  rveaca explore trials.xlsx --columns cost mass life --maximize life --choose

The page is one file that works offline. Files are read as by rveaca score; columns that are not objectives
count as variables. A lab, a host run's checkpoint or a run under way gives its front so far.
"Save this view" on the page writes a copy that opens as you left it.
"""

import argparse
import os

from rveaca_jax.cli._designs import add_reading_arguments, chosen_lines, output_file, read_as_asked
from rveaca_jax.run import choose


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="designs, one per row, or a folder that rveaca run or rveaca tell wrote")
    add_reading_arguments(parser)
    add("--choose", nargs="*", type=float, metavar="WEIGHT", help="print the knee, or the choice by weights")
    add("--title", metavar="TEXT")
    add("--out", metavar="FILE", help="the page to write (default: a free name in the current folder)")
    add("--overwrite", action="store_true", help="replace the page if it exists")


def execute(args: argparse.Namespace) -> int:
    target = output_file(args.out, args.file, ("html", "htm"), args.overwrite)
    weights = args.choose or None
    designs = read_as_asked(args.file, args, len(weights or ()) or None, under_way=True)

    from rveaca_jax.plot import explore

    title = args.title or os.path.basename(os.path.abspath(args.file))
    explore(designs, weights=weights, title=title).save(target)
    if args.choose is not None:
        print(*chosen_lines(designs, choose(designs, weights=weights)), sep="\n")
    print(f"Saved {target}")
    return 0
