"""Tables that set our runs beside the paper's, and our baselines beside other libraries'."""

import numpy as np
import pandas as pd
from scipy.stats import mannwhitneyu

import rveaca_jax as rv
from experiments.tables import common
from experiments.tables.common import (
    INDICATORS,
    INSTANCE,
    PUBLISHED,
    RESULTS,
    bold_unless,
    grid,
    listed,
    markdown,
    runs,
)


def _beside(name, indicator="igd_plus"):
    cells = common.beside(name, indicator)
    return cells.assign(within_5=(cells["mean"] - cells["published"]).abs() <= 0.05 * cells["published"])


def _counts(cells):
    close, better, worse = ((cells["agreement"] == word).sum() for word in ("close", "better", "worse"))
    return {"Close (within 5%)": f"{close} ({cells['within_5'].sum()})", "Better": better, "Worse": worse}


def _brief(cells):
    return " / ".join(map(str, _counts(cells).values()))


def agreement_counts():
    return markdown(
        {"Algorithm": name, "Indicator": title, "Cells": len(cells), **_counts(cells)}
        for indicator, title in INDICATORS.items()
        for name, cells in _beside("paper", indicator).groupby("algorithm", sort=False)
    )


def rival_counts():
    groups = _beside("rivals").groupby("algorithm", sort=False)
    return markdown({"Algorithm": name, **_counts(cells)} for name, cells in groups)


def maf10_budgets():
    values = pd.read_csv(RESULTS / "maf10_budget.csv").groupby(["algorithm", "problem"], sort=False)[
        "igd_plus"
    ]
    published = PUBLISHED.query("indicator == 'igd_plus' and problem == 'MaF10' and objectives == 5")
    rows = {}
    for (name, label), own in values:
        row = rows.setdefault(name, {"Algorithm": name})
        row[f"{int(label.split('-')[1]):,} evaluations"] = (
            f"{own.mean():.4f} ({own.min():.4f}-{own.max():.4f})"
        )
    targets = published.set_index("algorithm")["value"]
    return markdown(row | {"Published": f"{targets[name]:.4f}"} for name, row in rows.items())


def baselines():
    def row(name, problem, both):
        ours, theirs = both.query("library == 'ours'"), both.query("library != 'ours'")
        a, b = ours["igd_plus"], theirs["igd_plus"]
        verdict = (
            "no significant difference"
            if mannwhitneyu(a, b).pvalue >= 0.05
            else "better"
            if a.median() < b.median()
            else "worse"
        )
        return {
            "Algorithm": name,
            "Problem": problem,
            "Evaluations × seeds": f"{both['evaluations'].max():,} × {len(a)}",
            "Ours": f"{a.median():.3g}",
            "Peer": f"{b.median():.3g} ({theirs['library'].iloc[0]})",
            "Verdict on ours": verdict,
        }

    pairs = pd.read_csv(RESULTS / "baselines.csv").groupby(["algorithm", "problem"], sort=False)
    return markdown(row(*key, both) for key, both in pairs if both["library"].nunique() == 2)


def _marked(cell, text):
    return f"*{text}*" if cell.agreement == "better" else bold_unless(cell.agreement == "close", text)


def rvea_ca_igd_plus():
    cells = _beside("paper").query("algorithm == 'RVEA-CA'")
    return grid(cells, lambda cell: _marked(cell, f"{cell.mean:.4g} / {cell.published:.4g}"))


def _cells_that_are(word, cells):
    return listed(cells[cells["agreement"] == word], lambda cell: f"×{cell.ratio:.3g}")


def cells_not_close():
    return markdown(
        {"Algorithm": name, "Worse": _cells_that_are("worse", own), "Better": _cells_that_are("better", own)}
        for name, own in pd.concat([_beside("paper"), _beside("rivals")]).groupby("algorithm", sort=False)
    )


def _distances(cells):
    return np.abs(np.log(cells["ratio"]))


def _closeness(cells):
    distances = _distances(cells)
    return _counts(cells) | {
        "Median distance": f"{distances.median():.3f}",
        "Mean distance": f"{distances.mean():.3f}",
    }


def readings():
    volumes = _beside("readings", "hv").groupby("algorithm")
    return markdown(
        {
            "Reading": name,
            **_closeness(cells),
            "Hypervolume: close / better / worse": _brief(volumes.get_group(name)),
        }
        for name, cells in _beside("readings").groupby("algorithm", sort=False)
    )


def adaw_replacements():
    return markdown(
        {"Setting": name, **_closeness(cells), "Worse cells": _cells_that_are("worse", cells)}
        for name, cells in _beside("adaw").groupby("algorithm", sort=False)
    )


def implied_population():
    """N points spread over a d-dimensional front in M objectives have an IGD+ of about c √M / N^(1/d)."""
    table_ii = {8: 240, 10: 230, 13: 182, 15: 240, 20: 230}
    values = PUBLISHED.query("indicator == 'igd_plus'").set_index(["algorithm", *INSTANCE])["value"]

    def row(algorithm, problem, d):
        unit = {m: values[algorithm, problem, m] / m**0.5 for m in table_ii}

        def implied(m, *neighbours):
            c = np.interp(m, neighbours, [unit[other] * table_ii[other] ** (1 / d) for other in neighbours])
            return f"{(c / unit[m]) ** d:.0f}"

        return {
            "Published column": f"{algorithm} on {problem}",
            "N at M = 10 (stated: 230)": implied(10, 8, 13),
            "N at M = 15 (stated: 240)": implied(15, 13, 20),
        }

    return markdown(
        [row("AdaW", "MaF6", 1), *(row(name, "MaF8", 2) for name in ("RVEA-iGNG", "VaEA", "AR-MOEA"))]
    )


def population_275():
    stated = pd.concat([_beside("paper"), _beside("rivals")]).query("objectives == 10").groupby("algorithm")

    def summary(cells):
        return f"{_brief(cells)}; {_distances(cells).median():.3f}"

    return markdown(
        {
            "Algorithm": name,
            "N = 230": summary(stated.get_group(name)),
            "N = 275": summary(cells),
            "Worse with 275": _cells_that_are("worse", cells),
        }
        for name, cells in _beside("population_275").groupby("algorithm", sort=False)
    )


def polygon_readings():
    return markdown(
        {"Reading": name}
        | {f"{c.problem}/{c.objectives}": _marked(c, f"{c.ratio:.2f}") for c in cells.itertuples()}
        for name, cells in _beside("polygons").groupby("algorithm", sort=False)
    )


def table_vii():
    both = runs("paper", "rivals").query("objectives in (5, 10)")
    rows = {}
    for indicator, title in ("igd_plus", "IGD+"), ("hv", "Hypervolume"):
        verdicts = PUBLISHED.query("indicator == @indicator and objectives in (5, 10)")
        tables = {
            title: rv.report.compare(both, indicator, baseline="RVEA-CA"),
            f"{title}, published": verdicts.rename(columns={"rvea_ca_is": "verdict"}),
        }
        for column, table in tables.items():
            for _, name, *marks in rv.report.tally(table).query("property == 'overall'").to_numpy():
                rows.setdefault(name, {"Against": name})[column] = "/".join(map(str, marks))
    return markdown(rows.values())
