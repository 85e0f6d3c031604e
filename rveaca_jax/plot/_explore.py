"""One self-contained page on which to choose among designs. Its script and style are in page/."""

import dataclasses
import html
import importlib.resources
import json
import os
import string
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rveaca_jax.core import MAX_OBJECTIVES, suggests_options
from rveaca_jax.files import (
    Designs,
    FilePath,
    designs_of_frame,
    designs_of_table,
    read_designs,
    table_of_array,
    write_atomically,
)
from rveaca_jax.host import designs_in
from rveaca_jax.kernels import is_traced
from rveaca_jax.plot._page_content import page_content
from rveaca_jax.plot._scene import numbers
from rveaca_jax.run import Result, choose, designs_of

MAX_DESIGNS, MAX_COLUMNS, MAX_VALUES = 100_000, 2_000, 3_000_000
_SCRIPTS = "dom text columns choose view fields limits preferences panels parallel scatter table main"
_NOTEBOOK_HEIGHT = 1000


@dataclasses.dataclass(frozen=True, repr=False)
class Page:
    """The page that `explore` makes. A notebook shows it in place.

    Attributes:
        html: the whole document.

    Examples:
        >>> rv.plot.explore(np.array([[0, 9], [1, 2], [8, 0]])).html[:15]
        '<!DOCTYPE html>'
    """

    html: str

    def save(self, path: FilePath) -> None:
        """Write the page.

        Args:
            path: the file, which a browser opens without a network or a server.
        """
        write_atomically(Path(path).expanduser(), self.html.encode())

    def __repr__(self) -> str:
        return f"<Page of {len(self.html) / 1e3:,.0f} kB: show it in a notebook, or .save('front.html')>"

    def _repr_html_(self) -> str:
        # In a frame of its own, the page and the notebook cannot touch each other's styles or scripts.
        document = self.html.replace("&", "&amp;").replace('"', "&quot;")
        return (
            f'<iframe title="Designs" sandbox="allow-scripts allow-downloads" '
            f'style="width:100%;height:{_NOTEBOOK_HEIGHT}px;border:0" srcdoc="{document}"></iframe>'
        )


@suggests_options
def explore(
    solutions: Any,
    *,
    columns: Sequence[str] | None = None,
    maximize: Sequence[Any] | None = None,
    weights: Any = None,
    title: str | None = None,
) -> Page:
    """Make a page on which to filter, compare and choose designs.

    The page has parallel coordinates to brush, a scatter plot, a table, and the choice of `rv.choose` among
    the selected designs. It is one file that works offline. Its address holds the view, and "Save this view"
    writes a copy that opens the same. A design that lacks an objective is shown as unfinished.

    Args:
        solutions: a Result, a DataFrame, objectives (n, M), or a file or folder that `rv.files.read_fronts`
            reads. The runs of a batch are pooled. A lab or a run under way gives its front so far.
        columns: the objectives of a DataFrame or a file, by name or position from 1. Other columns count as
            variables.
        maximize: the maximised objectives, by name or as a flag for each; by default those of the run.
        weights: the weights to start with, as for `rv.choose`; by default the page starts at the knee.
        title: the heading; by default the problem's or the file's name.

    Returns:
        A `Page`: show it in a notebook, or `save` it.

    Examples:
        >>> result = rv.minimize(0, rv.problems.get("DTLZ2", n_obj=3), rv.rvea(10), max_evals=100)
        >>> rv.plot.explore(result).save("front.html")
    """
    designs = _maximising(_designs(solutions, columns), maximize)
    if not np.isfinite(designs.f).all(axis=1).any():
        raise ValueError("There is nothing to explore: every solution is masked out or not finite.")
    _check_size(len(designs.rows), len(designs.columns), len(designs.maximize))
    designs.warn_of_doubt()
    if weights is not None:
        choose(designs, weights=weights)  # refuses bad ones
    heading = title if title is not None else _heading(solutions, designs)
    return Page(_document(heading, page_content(designs, weights)))


def _designs(solutions: Any, columns: Sequence[str] | None) -> Designs:
    columns = [columns] if isinstance(columns, str) else columns
    if isinstance(solutions, str | os.PathLike):
        under_way = None if columns else designs_in(solutions)
        return under_way or read_designs(solutions, columns, keep_unfinished=True)
    if len(shape := getattr(solutions, "shape", ())) == 2:
        _check_size(*shape)
    if hasattr(solutions, "iloc") and solutions.ndim == 2:
        return designs_of_frame(solutions, columns)
    if not isinstance(solutions, Result | Designs):
        f = numbers("solutions", solutions)
        if f.ndim not in (2, 3):
            raise ValueError(f"solutions must have a row for each point, not shape {f.shape}.")
        designs = designs_of_table(table_of_array(f, "The array"), columns=columns, keep_unfinished=True)
        return designs.take(np.isfinite(f).any(axis=-1).ravel())  # the other rows are padding
    if columns is not None:
        raise ValueError("A result knows its objectives; to pick some, explore its to_frame().")
    if is_traced(solutions):
        raise ValueError("A result cannot be explored inside jit, vmap or grad; return it first.")
    return solutions if isinstance(solutions, Designs) else designs_of(solutions, with_ids=True)


def _maximising(designs: Designs, maximize: Any) -> Designs:
    if maximize is None:
        return designs
    names = designs.roles.objectives
    wanted = [maximize] * len(names) if isinstance(maximize, bool) else np.ravel(maximize).tolist()
    if wanted and all(isinstance(flag, bool) for flag in wanted):
        if len(wanted) != len(names):
            raise ValueError(f"maximize must hold names, or a flag for each of the {len(names)} objectives.")
        wanted = [name for name, up in zip(names, wanted, strict=True) if up]
    return designs.maximising(wanted)


def _check_size(n: int, width: int, n_obj: int = 0) -> None:
    if n_obj > MAX_OBJECTIVES:
        raise ValueError(f"There are {n_obj:,} objectives, past the limit of {MAX_OBJECTIVES}; pick some.")
    if n > MAX_DESIGNS or width > MAX_COLUMNS or n * width > MAX_VALUES:
        raise ValueError(
            f"{n:,} designs with {width:,} columns are past a page's limits of {MAX_DESIGNS:,} designs, "
            f"{MAX_COLUMNS:,} columns and {MAX_VALUES:,} values; explore a part of the table."
        )


def _heading(solutions: Any, designs: Designs) -> str:
    if isinstance(solutions, Result):
        return designs.source
    return Path(solutions).resolve().name if isinstance(solutions, str | os.PathLike) else "Designs"


def _document(title: str, content: dict[str, Any]) -> str:
    def part(name: str) -> str:
        return (importlib.resources.files(__package__) / "page" / name).read_text(encoding="utf-8")

    return string.Template(part("page.html")).substitute(
        title=html.escape(str(title)).encode("ascii", "xmlcharrefreplace").decode(),
        style=part("page.css"),
        content=json.dumps(content, separators=(",", ":")).replace("<", "\\u003c"),
        script="\n".join(part(f"{name}.js") for name in _SCRIPTS.split()),
    )
