"""What the commands that read a table of designs share."""

import argparse
import itertools
import os
from collections.abc import Sequence
from pathlib import Path

from rveaca_jax.files import Designs, read_designs
from rveaca_jax.host import designs_in
from rveaca_jax.run import printable


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--columns", nargs="+", metavar="NAME", help="the objectives in FILE, by name or position from 1")
    add("--maximize", nargs="*", metavar="NAME", help="objectives to maximise, likewise; alone, all of them")
    add("--decimal", choices=[".", ","], metavar="MARK", help=". or , where a file leaves it open")


def read_as_asked(
    file: str,
    args: argparse.Namespace,
    n_obj: int | None,
    objectives_only: bool = False,
    under_way: bool = False,
) -> Designs:
    """With `under_way`, rows may lack results, and a lab or a run that goes on gives its front so far."""
    designs = (designs_in(file) if under_way and not args.columns else None) or read_designs(
        file,
        args.columns,
        decimal=args.decimal,
        n_obj=n_obj,
        objectives_only=objectives_only,
        keep_unfinished=under_way,
    )
    return designs if args.maximize is None else designs.maximising(args.maximize or designs.roles.objectives)


def output_file(out: str | None, source: str, formats: Sequence[str], overwrite: bool) -> Path:
    """Where --out points, or else a free name like the source's in the current folder."""
    if out is None:
        stem = Path(os.path.abspath(source)).stem[:100] or "front"
        endings = itertools.chain([""], (f"-{i}" for i in itertools.count(2)))
        options = (Path(f"{stem}{ending}.{formats[0]}") for ending in endings)
        return next(path for path in options if overwrite or not os.path.lexists(path))
    target = Path(out).expanduser()
    if target.is_dir() or target.suffix[1:].lower() not in formats:
        raise ValueError(f"--out must be a file that ends in .{', .'.join(formats)}, not {out}.")
    if os.path.lexists(target) and not overwrite:
        raise ValueError(f"{target} exists; give another --out, or add --overwrite.")
    return target


def chosen_lines(designs: Designs, row: int, titles: Sequence[str] | None = None) -> list[str]:
    """The objectives on one line, and then every value of the design by its name, with all its digits."""
    objectives = designs.roles.objectives
    names = dict(zip(objectives, titles or objectives, strict=True))
    goals = {
        name: " (max)" if up else " (min)" for name, up in zip(objectives, designs.maximize, strict=True)
    }
    cells = [(names.get(name, name) + goals.get(name, ""), own[row]) for name, own in designs.columns.items()]
    width = max(len(name) for name, _ in cells)
    return [
        " ".join(["Chosen:", *(f"{value:.7g}" for value in designs.f[row])]),
        *(printable(f"  {name:{width}}  {value!s}").rstrip() for name, value in cells),
    ]
