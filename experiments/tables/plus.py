"""Tables of RVEA-CA+."""

import numpy as np
import pandas as pd

from experiments.tables.common import (
    INSTANCE,
    PUBLISHED,
    RESULTS,
    beside,
    bold_unless,
    grid,
    listed,
    markdown,
)

_PEERS = ["NSGA-II", "NSGA-III", "MOEAD-DE"]
_KINDS = {"free": "Free", "constrained": "Constrained", "discrete": "Discrete", "MaF": "MaF"}
_PARTS = {
    "ca": "CA (fixed vectors for `Apd`)",
    "scouts": "the scouts' children",
    "tolerance": "`scouts.tolerance`",
    "greed": "`scouts.greed`",
    "tournament": "`tournament.chance`",
    "fine": "`mutation.fine`",
}
_TELLING = 1e-3, 1  # IGD+: below this a run has the union's resolution, and above it has failed
_GAPS = (1e-1, 1e-2, 1e-3, 1e-4)


def _plus(indicator):
    best = PUBLISHED.query("indicator == @indicator").groupby(INSTANCE)["value"]
    cells = beside("plus", indicator).join(
        (best.max() if indicator == "hv" else best.min()).rename("best"), INSTANCE
    )
    return cells.assign(ratio=cells["mean"] / cells["best"])


def plus_summary():
    igd, volume = _plus("igd_plus"), _plus("hv")
    short, n_close = volume.query("ratio < 0.95"), (volume["ratio"] >= 0.99).sum()
    figures = {
        "Mean IGD+ rank among ten": f"{igd['rank'].mean():.2f}",
        "Best IGD+ of all ten": f"{(igd['rank'] == 1).sum()} of {len(igd)}",
        "Hypervolume within 1% of the best published, or above": f"{n_close} of {len(volume)}",
        "Hypervolume over 5% short": listed(short, lambda cell: f"×{cell.ratio:.2f}"),
    }
    return markdown({"Figure": name, "Value": value} for name, value in figures.items())


def plus_igd_plus():
    return grid(
        _plus("igd_plus"), lambda cell: bold_unless(cell.rank == 1, f"{cell.ratio:.2f} ({cell.rank:g})")
    )


def _yardstick():
    """Our median IGD+ over the best peer's, by group, family and problem."""
    runs = pd.read_csv(RESULTS / "yardstick.csv")
    task = ["group", "family", "problem"]
    medians = runs.groupby([*task, "algorithm"])["igd_plus"].median().unstack()
    medians = medians.reindex(pd.MultiIndex.from_frame(runs[task].drop_duplicates()))
    return medians["RVEA-CA+"] / medians[_PEERS].min(axis=1)


def yardstick():
    def named(ratios):
        return ", ".join(
            bold_unless(ratio <= 1, f"{name} {ratio:.2f}") for (*_, name), ratio in ratios.items()
        )

    return markdown(
        {"Family": family}
        | {
            "Frozen" if group == "frozen" else "Development": named(own)
            for group, own in ratios.groupby("group")
        }
        for family, ratios in _yardstick().groupby("family", sort=False)
    )


def yardstick_summary():
    def mean(ratios):
        return f"{np.exp(np.log(ratios[(ratios > 0) & np.isfinite(ratios)]).mean()):.2f}"

    return markdown(
        {"Group": group, "Problems": len(ratios), "Geometric mean": mean(ratios)}
        | {"Without ratios under 0.1": mean(ratios[ratios >= 0.1]), "Largest": f"{ratios.max():.2f}"}
        for group, ratios in _yardstick().groupby("group")
    )


def coco():
    runs = pd.read_csv(RESULTS / "coco.csv")
    return markdown(
        {"Seed": seed, "Functions": len(own)}
        | {f"Gap {gap:g}": (own["gap"] <= gap).sum() for gap in _GAPS}
        | {"All": sum((own["gap"] <= gap).sum() for gap in _GAPS)}
        for seed, own in runs.groupby("seed")
    )


def hard_constraints():
    runs = pd.read_csv(RESULTS / "constraints.csv").query("problem != 'beam'")
    return markdown(
        {
            "Problem": problem,
            "Feasible runs": f"{(own['in_float64'] > 0).sum()} of {len(own)}",
            "Rows reported feasible": f"{own['feasible'].sum():,}",
            "Of those, infeasible in float64": (own["feasible"] - own["in_float64"]).sum(),
            "Least span": f"{own['figure'].min():.0%}" if own["figure"].notna().any() else "",
        }
        for problem, own in runs.groupby("problem", sort=False)
    )


def crashes():
    runs = pd.read_csv(RESULTS / "constraints.csv").query("problem == 'beam'")
    return markdown(
        {"Figure": name, "Runs": len(runs)}
        | {how.title(): f"{runs[column].agg(how):.3g}" for how in ("min", "median", "max")}
        for name, column in (("Crashes", "failed"), ("IGD+ in units of the ranges", "figure"))
    )


def ablation():
    runs = pd.read_csv(RESULTS / "ablation.csv")
    logs = np.log(runs["igd_plus"].clip(*_TELLING)).groupby([runs["kind"], runs["problem"], runs["part"]])
    logs = logs.mean().unstack()
    logs = logs.sub(logs.pop("whole"), axis=0)

    def row(part, own):
        by_kind, most = np.exp(own.groupby("kind").mean()), own.idxmax()
        return (
            {"Without": _PARTS.get(part, f"`{part.title()}`"), "All": f"{np.exp(own.mean()):.2f}"}
            | {title: f"{by_kind[kind]:.2f}" for kind, title in _KINDS.items() if kind in by_kind}
            | {"Most on": f"{most[1]} ×{np.exp(own[most]):.1f}"}
        )

    return markdown(row(part, logs[part].dropna()) for part in logs.mean().sort_values().index[::-1])
