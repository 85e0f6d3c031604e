"""The report's tables."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from rveaca_jax.indicators import INDICATORS
from rveaca_jax.report._compare import LEVEL, VERDICTS, tally
from rveaca_jax.report._document import Marked, Table
from rveaca_jax.report._friedman import Ranking
from rveaca_jax.report._published import AGREEMENTS, published_summary
from rveaca_jax.report._runs import INSTANCE, TITLES, as_loss

_ABSENT = "n/a"
_SIGNS = {"+": " +", "=": " ≈", "-": " −", "": ""}
_WORDS = {"+": "worse than baseline", "=": "not distinguishable", "-": "better than baseline", "": ""}
_SPREADS = {"mean": ("std", "standard deviation"), "median": ("iqr", "interquartile range")}


def values_table(
    comparison: pd.DataFrame, indicator: str, statistic: str, baseline: str, holm: bool, winner: str | None
) -> Table:
    """The paper's Tables III-IV or V-VI."""
    names = sorted(comparison["algorithm"].cat.categories, key=lambda name: name != baseline)
    spread, spread_name = _SPREADS[statistic]
    usual_runs = comparison["runs"].mode().max()
    rows = []
    for (problem, n_obj), cells in comparison.groupby(INSTANCE, sort=False):
        best = as_loss(cells[statistic], indicator).min()
        texts = {}
        for cell in cells.to_dict("records"):
            count = "" if cell["runs"] == usual_runs else f" n={cell['runs']}"
            text = _with_spread(cell[statistic], cell[spread]) + count + _SIGNS[cell["verdict"]]
            wins = len(cells) > 1 and math.isfinite(best) and as_loss(cell[statistic], indicator) == best
            texts[cell["algorithm"]] = Marked(text) if wins else text
        rows.append([problem, str(n_obj), *(texts.get(name, _ABSENT) for name in names)])
    caption = f"The {statistic} ({spread_name}) of {counted(usual_runs, 'run')}"
    caption += "." if (comparison["runs"] == usual_runs).all() else ", or of n where given."
    counts = tally(comparison)
    if len(counts):
        overall = _scorelines(counts[counts["property"] == "overall"]) | {baseline: "baseline"}
        rows.append(
            ["+/≈/−", "", *((Marked if n == winner else str)(overall.get(n, _ABSENT)) for n in names)]
        )
        caption += (
            f" The best of each row is in bold. {baseline} is better than (+), not distinguishable from (≈)"
            f" or worse than (−) the column's algorithm, by the two-sided Wilcoxon rank-sum test at {LEVEL}"
            + (", with Holm's correction in each row." if holm else ".")
            + " The last row counts these verdicts"
            + ("." if winner is None else f", and is bold for {winner}, the winner.")
        )
    title = (
        f"{TITLES[indicator]} ({'higher' if INDICATORS[indicator].higher_is_better else 'lower'} is better)"
    )
    words = comparison["verdict"].map(_WORDS).mask(comparison["algorithm"] == baseline, "baseline")
    return Table(
        indicator, title, caption, ["Problem", "M", *names], rows, 2, comparison.assign(verdict=words)
    )


def property_table(comparisons: dict[str, pd.DataFrame], baseline: str) -> Table | None:
    """The paper's Table VII."""
    counts = _stacked({indicator: tally(comparison) for indicator, comparison in comparisons.items()})
    if counts.empty:
        return None
    names = list(counts["algorithm"].unique())
    rows = []
    for name, group in counts.groupby("property", sort=False):
        for indicator, cells in group.groupby("indicator", sort=False):
            lines = _scorelines(cells)
            rows.append([name.capitalize(), TITLES[indicator], *(lines.get(n, _ABSENT) for n in names)])
    caption = (
        f"Instances on which {baseline} is better / not distinguishable / worse, in bold where the column's"
        " algorithm wins more than it loses. A problem counts under each of its properties."
    )
    header = ["Property", "Indicator", *names]
    return Table("properties", f"{baseline} by problem property", caption, header, rows, 2, counts)


def ranks_table(rankings: dict[str, Ranking], statistic: str) -> Table:
    """Friedman's mean ranks."""
    ranks = pd.DataFrame({indicator: ranking.ranks for indicator, ranking in rankings.items()})
    ranks = ranks.loc[ranks.mean(axis=1).sort_values(kind="stable").index]
    rows = [
        [name, *((Marked if rank == ranks[key].min() else str)(_fixed(rank)) for key, rank in row.items())]
        for name, row in ranks.iterrows()
    ]
    tests = " ".join(
        f"{TITLES[indicator]}: {counted(ranking.instances, 'instance')}, Friedman's p = {ranking.p:.2g},"
        f" critical difference {ranking.critical_difference:.2f}."
        for indicator, ranking in rankings.items()
    )
    caption = f"Ranks by the {statistic}, over the instances that every algorithm has run; 1 is best. {tests}"
    header = ["Algorithm", *(TITLES[indicator] for indicator in rankings)]
    return Table(
        "ranks", "Mean ranks", caption, header, rows, 1, ranks.rename_axis("algorithm").reset_index()
    )


def reproduction_table(besides: dict[str, pd.DataFrame]) -> Table | None:
    """How each algorithm agrees with its published cells, and how it ranks among the published columns."""
    summary = _stacked({indicator: published_summary(beside) for indicator, beside in besides.items()})
    if summary.empty:
        return None
    rows = [
        [
            row["algorithm"],
            TITLES[row["indicator"]],
            *(str(row[word]) if row["compared"] else _ABSENT for word in AGREEMENTS),
            _fixed(row["mean_rank"]),
            f"{row['first']} of {row['instances']}",
        ]
        for row in summary.to_dict("records")
    ]
    caption = (
        "Runs at the paper's budget only. Our mean is close if it is within 5% of the published value or"
        " within two published standard deviations, and otherwise better or worse. The rank is that of our"
        " mean among itself and the nine published columns."
    )
    header = ["Algorithm", "Indicator", "Close", "Better", "Worse", "Mean rank of 10", "Ranked first"]
    return Table("reproduced", "Against the published tables", caption, header, rows, 2, summary)


def published_table(beside: pd.DataFrame, indicator: str) -> Table:
    """Ours beside the published, cell by cell."""
    rows = [
        [
            *(str(cell[key]) for key in ("algorithm", "problem", "objectives", "runs")),
            _with_spread(cell["mean"], cell["std"]),
            _scientific(cell["median"], 4),
            _with_spread(cell["published"], cell["published_std"]),
            _fixed(cell["mean"] / cell["published"]) if cell["published"] else _ABSENT,
            _agreement(cell["agreement"]) if cell["paper_budget"] else "other budget",
            _ABSENT if math.isnan(cell["rank"]) else f"{cell['rank']:g}",
        ]
        for cell in beside.sort_values("algorithm", kind="stable").to_dict("records")
    ]
    header = ["Algorithm", "Problem", "M", "Runs", "Mean (std)", "Median", "Published (std)"]
    header += ["Mean / published", "Agreement", "Rank of 10"]
    caption = "The published values are from Tables III-VI of Kinoshita et al., with 31 runs each."
    title = f"{TITLES[indicator]} beside the published cells"
    return Table(f"published_{indicator}", title, caption, header, rows, 3, beside)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(items: Iterable[str]) -> str:
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def _stacked(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["indicator"]).reset_index(level=0).reset_index(drop=True)


def _scorelines(counts: pd.DataFrame) -> dict[str, str]:
    return {
        name: (Marked if losses > wins else str)(f"{wins}/{ties}/{losses}")
        for name, wins, ties, losses in counts[["algorithm", *VERDICTS.values()]].itertuples(index=False)
    }


def _with_spread(centre: float, spread: float) -> str:
    if math.isnan(centre):
        return _ABSENT
    return _scientific(centre, 4) + (f" ({_scientific(spread, 2)})" if math.isfinite(spread) else "")


def _scientific(value: float, decimals: int) -> str:
    return np.format_float_scientific(value, decimals, unique=False, exp_digits=1)


def _fixed(value: float) -> str:
    return _ABSENT if math.isnan(value) else f"{value:.2f}" if value < 1e4 else f"{value:.1e}"


def _agreement(word: str) -> str:
    return Marked(word) if word == "worse" else word or _ABSENT
