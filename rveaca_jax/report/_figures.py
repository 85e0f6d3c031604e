"""The report's figures. They use no pyplot, and so need no display and leave no state."""

import io
import math

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rveaca_jax.plot import write
from rveaca_jax.report._compare import LEVEL, tally
from rveaca_jax.report._document import Picture
from rveaca_jax.report._friedman import Ranking
from rveaca_jax.report._runs import TITLES, in_a_sentence

_BARS = {
    "wins": ("better (+)", "#0072B2"),
    "ties": ("not distinguishable (≈)", "#C8C8C8"),
    "losses": ("worse (−)", "#D55E00"),
}
_PANELS_PER_ROW = 4


def by_objectives_picture(comparison: pd.DataFrame, indicator: str, baseline: str) -> Picture | None:
    """The paper's Figure 3, with a panel for each rival."""
    counts = tally(comparison, by="objectives")
    if counts.empty:
        return None
    rivals = list(counts.groupby("algorithm", sort=False))
    objectives = sorted(counts["objectives"].unique())
    n_rows, n_columns = math.ceil(len(rivals) / _PANELS_PER_ROW), min(len(rivals), _PANELS_PER_ROW)
    figure = Figure(figsize=(max(2.9 * n_columns, 5.5), 2.5 * n_rows + 0.6), layout="constrained")
    panels = figure.subplots(n_rows, n_columns, sharey=True, squeeze=False)
    for ax, (rival, rows) in zip(panels.flat, rivals, strict=False):
        heights = rows.set_index("objectives")[list(_BARS)].reindex(objectives, fill_value=0)
        tops = heights.cumsum(axis=1)
        for key, (label, colour) in _BARS.items():
            bottom = tops[key] - heights[key]
            bars = ax.bar(range(len(objectives)), heights[key], 0.7, bottom, color=colour, label=label)
            ink = "black" if key == "ties" else "white"
            ax.bar_label(bars, [str(n or "") for n in heights[key]], label_type="center", color=ink, size=8)
        write(ax.set_title("", size=10), f"against {rival}", width=26)
        ax.set_xticks(range(len(objectives)), map(str, objectives))
        ax.set_xlabel("Objectives")
        ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
        ax.spines[["top", "right"]].set_visible(False)
    for ax in panels.flat[len(rivals) :]:
        ax.remove()
    for ax in panels[:, 0]:
        ax.set_ylabel("Problems")
    figure.legend(
        *panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False
    )
    name = TITLES[indicator]
    caption = f"The rank-sum verdicts on {baseline}, counted for each number of objectives."
    return _picture(figure, f"by_objectives_{indicator}", f"{name} by number of objectives", caption)


def critical_difference_picture(ranking: Ranking, indicator: str) -> Picture:
    """Demšar's diagram: the mean ranks on an axis, and a bar over each group that the test cannot part."""
    ranks, k = ranking.ranks, len(ranking.ranks)
    groups = indistinct_groups(ranks.to_numpy(), ranking.critical_difference)
    half = math.ceil(k / 2)
    first_label = 0.6 * len(groups) + 1
    depth = first_label + half - 0.5
    figure = Figure(figsize=(5, 0.26 * (depth + 2)))
    ax = figure.add_axes((0, 0, 1, 1))
    margin = 0.06 * (k - 1)
    ax.set(xlim=(1 - margin, k + margin), ylim=(depth, -2.6), yticks=[])
    ax.xaxis.tick_top()
    ax.set_xticks(range(1, k + 1, math.ceil(k / 20)))
    ax.spines["top"].set(position=("data", 0), bounds=(1, k))
    ax.spines[["left", "right", "bottom"]].set_visible(False)
    for place, (name, rank) in enumerate(ranks.items()):
        on_left = place < half
        x, y = (1 - margin, first_label + place) if on_left else (k + margin, first_label + k - 1 - place)
        ax.plot([rank, rank, x], [0, y, y], color="#555555", linewidth=0.9)
        gap, side = (-3, "right") if on_left else (3, "left")
        label = ax.annotate("", (x, y), (gap, 0), textcoords="offset points", ha=side, va="center")
        label.set_annotation_clip(False)
        write(label, f"{name} ({rank:.2f})" if on_left else f"({rank:.2f}) {name}")
    for row, (low, high) in enumerate(groups):
        ax.plot([low, high], [0.6 * (row + 1)] * 2, color=_BARS["wins"][1], linewidth=4, marker="|")
    ax.plot([1, min(1 + ranking.critical_difference, k)], [-1.6, -1.6], color="black", marker="|")
    beyond = " (longer than the axis)" if ranking.critical_difference > k - 1 else ""
    ax.text(1, -1.9, f"critical difference {ranking.critical_difference:.2f}{beyond}", va="bottom")
    caption = (
        f"Mean ranks; 1 is best. A bar joins algorithms that Nemenyi's test at {LEVEL} cannot tell apart."
    )
    title = f"Critical difference in {in_a_sentence(indicator)}"
    return _picture(figure, f"critical_difference_{indicator}", title, caption)


def indistinct_groups(ranks: np.ndarray, critical_difference: float) -> list[tuple[float, float]]:
    """The first and last rank of each longest stretch of ascending `ranks` within the critical difference."""
    ends = np.searchsorted(ranks, ranks + critical_difference) - 1
    return [
        (ranks[first], ranks[last])
        for first, last in enumerate(ends)
        if last > first and (first == 0 or last > ends[first - 1])
    ]


def _picture(figure: Figure, name: str, title: str, caption: str) -> Picture:
    png, pdf = io.BytesIO(), io.BytesIO()
    figure.savefig(png, format="png", dpi=200, bbox_inches="tight")
    with rc_context({"pdf.fonttype": 42}):  # Publishers refuse the default Type 3 fonts.
        figure.savefig(pdf, format="pdf", bbox_inches="tight", metadata={"CreationDate": None})
    pixels = int.from_bytes(png.getvalue()[16:20])  # the width in the PNG header
    return Picture(name, title, caption, png.getvalue(), pdf.getvalue(), pixels // 2)
