"""Putting a report together, and writing it in every format."""

import os
from pathlib import Path

import pandas as pd

from rveaca_jax.core import known_name
from rveaca_jax.files import csv_bytes, write_atomically
from rveaca_jax.report import _tables as tables
from rveaca_jax.report._compare import chosen_baseline, compare
from rveaca_jax.report._conditions import conditions
from rveaca_jax.report._document import Document, Picture, Table
from rveaca_jax.report._findings import finding, too_few_runs
from rveaca_jax.report._friedman import can_rank, instance_ranks, ranking
from rveaca_jax.report._html import as_html, sections_of
from rveaca_jax.report._latex import as_latex
from rveaca_jax.report._markdown import as_markdown
from rveaca_jax.report._notes import notes
from rveaca_jax.report._published import beside_published
from rveaca_jax.report._runs import STATISTICS, TITLES

PAGE = "report.html"


def write(
    runs: pd.DataFrame,
    out: str | os.PathLike[str],
    *,
    baseline: str | None = None,
    statistic: str = "mean",
    holm: bool = False,
) -> Path:
    """Write report.html, report.md, report.tex, a CSV file per table and the figures.

    The report opens with who won, by which test and under which conditions.

    Args:
        runs: as for `compare`. Each indicator that it has gets its tables and figures.
        out: the folder. An earlier report in it is replaced.
        baseline: as for `compare`.
        statistic: what cells show and ranks go by, "mean" or "median".
        holm: as for `compare`.

    Returns:
        The path of report.html.

    Examples:
        >>> import pandas as pd
        >>> runs = pd.DataFrame({"algorithm": list("AAAABBBB"), "igd_plus": range(8)})
        >>> runs = runs.assign(problem="P", objectives=2)
        >>> rv.report.write(runs[runs.algorithm == "A"], "small_report").name
        'report.html'
    """
    return write_document(build(runs, baseline, statistic, holm), Path(out))


def build(runs: pd.DataFrame, baseline: str | None, statistic: str, holm: bool) -> Document:
    """Every table and figure for which the runs suffice."""
    from rveaca_jax.report._figures import by_objectives_picture, critical_difference_picture

    statistic = known_name("statistic", statistic, STATISTICS)
    present = [key for key in TITLES if key in runs and runs[key].notna().any()] or ["igd_plus"]
    comparisons = {key: compare(runs, key, baseline=baseline, holm=holm) for key in present}
    baseline = chosen_baseline(runs, baseline)
    superseded = runs.attrs.get("superseded", [])
    ranks = {
        key: instance_ranks(_ranked(table, superseded), key, statistic) for key, table in comparisons.items()
    }
    rankings = {key: ranking(table) for key, table in ranks.items() if can_rank(table)}
    found = {
        key: finding(runs, key, table, baseline, rankings.get(key), holm)
        for key, table in comparisons.items()
    }
    besides = {key: beside_published(runs, key) for key in present}
    parts: list[Table | Picture | None] = [
        *(
            tables.values_table(table, key, statistic, baseline, holm, found[key].winner)
            for key, table in comparisons.items()
        ),
        tables.property_table(comparisons, baseline),
        *(by_objectives_picture(table, key, baseline) for key, table in comparisons.items()),
        tables.ranks_table(rankings, statistic) if rankings else None,
        *(critical_difference_picture(ranked, key) for key, ranked in rankings.items()),
        tables.reproduction_table(besides),
        *(tables.published_table(beside, key) for key, beside in besides.items() if len(beside)),
    ]
    findings = [*too_few_runs(runs, holm), *(text for text, _ in found.values() if text)]
    return Document(
        "Study report",
        findings,
        conditions(runs, present, statistic, holm),
        notes(runs),
        [part for part in parts if part is not None],
    )


def write_document(document: Document, folder: Path) -> Path:
    files = {PAGE: as_html(document), "report.md": as_markdown(document), "report.tex": as_latex(document)}
    contents = {name: text.encode() for name, text in files.items()}
    for part in document.parts:
        if isinstance(part, Table):
            numbers = part.data.astype(object).where(part.data.notna(), "")
            contents[f"{part.name}.csv"] = csv_bytes([numbers.columns, *numbers.itertuples(index=False)])
        else:
            contents |= {f"{part.name}.png": part.png, f"{part.name}.pdf": part.pdf}
    earlier = _earlier_files(folder)
    if foreign := [name for name in contents if name not in earlier and (folder / name).exists()]:
        raise FileExistsError(f"{folder / foreign[0]} is not from a report; choose another folder.")
    for name, content in contents.items():
        write_atomically(folder / name, content)
    for name in earlier - contents.keys():
        (folder / name).unlink(missing_ok=True)
    return folder / PAGE


def _earlier_files(folder: Path) -> set[str]:
    """The files of the report that is in the folder, going by its page."""
    page = (folder / PAGE).read_text("utf-8", "replace") if (folder / PAGE).is_file() else ""
    names = set()
    for name, is_table in sections_of(page):
        names |= {PAGE, "report.md", "report.tex"}
        names |= {f"{name}.csv"} if is_table else {f"{name}.png", f"{name}.pdf"}
    return names


def _ranked(comparison: pd.DataFrame, superseded: list[str]) -> pd.DataFrame:
    """Without earlier revisions that lack some instances, since only complete instances are ranked."""
    cells = comparison.groupby("algorithm", observed=True).size()
    partial = [label for label in superseded if cells.get(label, 0) < cells.max()]
    kept = comparison[~comparison["algorithm"].isin(partial)]
    return kept.assign(algorithm=kept["algorithm"].cat.remove_unused_categories())
