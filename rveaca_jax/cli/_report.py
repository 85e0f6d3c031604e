"""Turn a study's runs into tables, tests and figures, as HTML, Markdown, LaTeX and CSV.

rveaca report DIR
rveaca report first/runs.csv second/runs.csv --baseline RVEA --holm --out DIR
rveaca report DIR --indicators igd hv spread --outside PlatEMO=Data/NSGAIII
"""

import argparse
from pathlib import Path

from rveaca_jax.indicators import INDICATORS

_PRINTED = ("properties", "ranks", "reproduced")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("sources", nargs="+", type=Path, metavar="DIR|FILE", help="study folders, or runs.csv files")
    add("--out", type=Path, metavar="DIR", help="the folder to write (default: report/ by the first source)")
    add("--baseline", metavar="NAME", help="test the others against this (default: RVEA-CA, or the first)")
    add("--statistic", choices=("mean", "median"), default="mean", help="what cells show (default: mean)")
    add("--holm", action="store_true", help="correct each row's p-values by Holm's method")
    add_scoring_arguments(parser, "those of the sources")


def add_scoring_arguments(parser: argparse.ArgumentParser, default: str) -> None:
    add = parser.add_argument
    add("--indicators", nargs="+", metavar="NAME", help=f"of {', '.join(INDICATORS)} (default: {default})")
    add(
        "--outside",
        nargs="+",
        action="extend",
        metavar="LABEL=DIR",
        help="fronts that were made elsewhere, as one more column; their paths name the problem and the run",
    )


def execute(args: argparse.Namespace) -> int:
    from rveaca_jax.report import Table, build, read_runs, write_document

    runs = read_runs(*args.sources, indicators=args.indicators, outside=args.outside)
    document = build(runs, args.baseline, args.statistic, args.holm)
    first = args.sources[0]
    page = write_document(document, args.out or (first if first.is_dir() else first.parent) / "report")
    print(*document.opening, sep="\n\n")
    for part in document.parts:
        if isinstance(part, Table) and part.name in _PRINTED:
            rows = [row for row in part.rows if part.name != "properties" or row[0] == "Overall"]
            print(f"\n{part.title}\n{_aligned([part.header, *rows])}")
    print(f"\nThe report is {page}; Markdown, LaTeX and CSV are beside it.")
    return 0


def _aligned(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
