"""Rewrite the manual's tables from experiments/results: `python experiments/tables.py`.

A table stands in a page between `<!-- table: NAME -->` and `<!-- end -->`, where NAME is a function here.
"""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import mannwhitneyu

import rveaca_jax as rv

RESULTS = Path(__file__).parent / "results"
DOCS = Path(__file__).parents[1] / "docs"
PUBLISHED = pd.read_csv(Path(rv.__file__).parent / "study" / "published.csv", comment="#")
INSTANCE = ["problem", "objectives"]
INDICATORS = {"igd_plus": "IGD+", "hv": "Hypervolume"}


def runs(*names):
    return rv.report.read_runs(*(RESULTS / f"{name}.csv" for name in names))


def beside(name, indicator="igd_plus"):
    cells = rv.report.beside_published(runs(name), indicator).astype({"problem": str, "algorithm": str})
    return cells.assign(ratio=cells["mean"] / cells["published"])


def markdown(rows):
    table = pd.DataFrame(rows).fillna("")
    lines = [table.columns, ["---"] * table.shape[1], *table.to_numpy()]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def grid(cells, text):
    """Problems down and M across."""
    return markdown(
        {"Problem": problem} | {f"M = {cell.objectives}": text(cell) for cell in group.itertuples()}
        for problem, group in cells.groupby("problem", sort=False)
    )


def bold_unless(good, text):
    return text if good else f"**{text}**"


def listed(cells, text):
    return (
        ", ".join(f"{cell.problem}/{cell.objectives} {text(cell)}" for cell in cells.itertuples()) or "none"
    )


def reproduced_counts():
    rows = {}
    for indicator, title in INDICATORS.items():
        for name, cells in beside("paper", indicator).groupby("algorithm", sort=False):
            row = rows.setdefault(name, {"Algorithm": name, "Seeds": cells["runs"].min()})
            row[title] = f"{cells['reproduced'].sum()} of {len(cells)}"
    return markdown(rows.values())


def _ours_and_published(indicator):
    cells = beside("paper", indicator).query("algorithm == 'RVEA-CA'")
    return grid(cells, lambda cell: bold_unless(cell.reproduced, f"{cell.mean:.4g} / {cell.published:.4g}"))


def rvea_ca_igd_plus():
    return _ours_and_published("igd_plus")


def rvea_ca_hypervolume():
    return _ours_and_published("hv")


def _missed(cells):
    return listed(cells[~cells["reproduced"]], lambda cell: f"×{cell.ratio:.3g}")


def _misses(cells):
    def row(name, own):
        far_better = own[
            own["published"] - own["mean"] > np.maximum(2 * own["published_std"], own["published"] / 5)
        ]
        return {
            "Algorithm": name,
            "Reproduced": f"{own['reproduced'].sum()} of {len(own)}",
            "Missed (problem/M, ours ÷ published)": _missed(own),
            "Far better": listed(far_better, lambda c: f"×{c.ratio:.2g}"),
        }

    return markdown(row(*group) for group in cells.groupby("algorithm", sort=False))


def paper_misses():
    return _misses(beside("paper"))


def rival_misses():
    return _misses(beside("rivals"))


def _closeness(cells):
    distance = np.abs(np.log(cells["ratio"]))
    return {
        "Reproduced": f"{cells['reproduced'].sum()} of {len(cells)}",
        "Median distance": f"{distance.median():.3f}",
        "Mean distance": f"{distance.mean():.3f}",
    }


def readings():
    volumes = beside("readings", "hv").groupby("algorithm")["reproduced"]
    return markdown(
        {
            "Reading": name,
            **_closeness(cells),
            "Hypervolume reproduced": f"{volumes.sum()[name]} of {len(cells)}",
        }
        for name, cells in beside("readings").groupby("algorithm", sort=False)
    )


def adaw_replacements():
    return markdown(
        {"Setting": name, **_closeness(cells), "Missed": _missed(cells)}
        for name, cells in beside("adaw").groupby("algorithm", sort=False)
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
    stated = pd.concat([beside("paper"), beside("rivals")]).query("objectives == 10").groupby("algorithm")

    def summary(cells):
        return "{Reproduced} ({Median distance})".format(**_closeness(cells))

    return markdown(
        {
            "Algorithm": name,
            "N = 230": summary(stated.get_group(name)),
            "N = 275": summary(cells),
            "Missed with 275": _missed(cells),
        }
        for name, cells in beside("population_275").groupby("algorithm", sort=False)
    )


def polygon_readings():
    return markdown(
        {"Reading": name}
        | {
            f"{c.problem}/{c.objectives}": bold_unless(c.reproduced, f"{c.ratio:.2f}")
            for c in cells.itertuples()
        }
        for name, cells in beside("polygons").groupby("algorithm", sort=False)
    )


def _table_vii(indicator):
    both = runs("paper", "rivals")
    ours = rv.report.compare(both[both["objectives"].isin([5, 10])], indicator, baseline="RVEA-CA")
    verdicts = PUBLISHED.query("indicator == @indicator and objectives in (5, 10)")
    counts = [rv.report.tally(table) for table in (ours, verdicts.rename(columns={"rvea_ca_is": "verdict"}))]
    rows = {}
    for table, form in zip(counts, ("{}/{}/{}", " ({}/{}/{})"), strict=True):
        for group, name, *marks in table.itertuples(index=False):
            row = rows.setdefault(group, {"Property": group})
            row[name] = row.get(name, "") + form.format(*marks)
    return markdown(rows.values())


def table_vii_igd_plus():
    return _table_vii("igd_plus")


def table_vii_hypervolume():
    return _table_vii("hv")


def _plus(indicator):
    best = PUBLISHED.query("indicator == @indicator").groupby(INSTANCE)["value"]
    cells = beside("plus", indicator).join(
        (best.max() if indicator == "hv" else best.min()).rename("best"), INSTANCE
    )
    return cells.assign(ratio=cells["mean"] / cells["best"])


def plus_summary():
    igd, volume = _plus("igd_plus"), _plus("hv")
    beyond = igd.query("ratio > 2 and problem != 'MaF10'")
    n_close = (volume["ratio"] >= 0.99).sum()
    figures = {
        "Mean IGD+ rank among ten": f"{igd['rank'].mean():.2f}",
        "Best IGD+ of all ten": f"{(igd['rank'] == 1).sum()} of {len(igd)}",
        "IGD+ above twice the best published, MaF10 aside": listed(beyond, lambda cell: f"×{cell.ratio:.3g}"),
        "Hypervolume within 1% of the best published, or above": f"{n_close} of {len(volume)}",
    }
    return markdown({"Figure": name, "Value": value} for name, value in figures.items())


def plus_igd_plus():
    return grid(
        _plus("igd_plus"), lambda cell: bold_unless(cell.rank == 1, f"{cell.ratio:.2f} ({cell.rank:g})")
    )


def plus_hypervolume():
    return grid(_plus("hv"), lambda cell: bold_unless(cell.ratio >= 0.99, f"{cell.ratio:.3f}"))


def plus_other_suites():
    def row(indicator, title):
        cells = rv.report.compare(runs("plus_other_suites"), indicator, baseline="RVEA-CA+")
        counts = {word: (cells["verdict"] == mark).sum() for word, mark in (("Wins", "+"), ("Ties", "="))}
        lost = cells[cells["verdict"] == "-"]
        return {
            "Indicator": title,
            **counts,
            "Losses": len(lost),
            "Lost on": listed(lost, lambda _: "").replace(" ,", ",").strip(),
        }

    return markdown(row(*indicator) for indicator in INDICATORS.items())


def ablation():
    def largest(ratio):
        return ", ".join(f"{p}/{m} ×{value:.4g}" for (p, m), value in ratio.round(2).nlargest(3).items())

    means = runs("ablation").pivot_table("igd_plus", INSTANCE, "algorithm", observed=True, sort=False)
    ratios = means.drop(columns="whole").div(means["whole"], axis=0)
    return markdown(
        {
            "Variant": name,
            "Geometric mean": f"{np.exp(np.log(ratio).mean()):.2f}",
            "Largest": largest(ratio),
        }
        for name, ratio in ratios.items()
    )


def engineering():
    def cell(own, baseline):
        text = f"{own.median():.4f} ({own.quantile(0.75) - own.quantile(0.25):.4f})"
        if own is baseline:
            return text
        tie = " ≈" if mannwhitneyu(own, baseline).pvalue >= 0.05 else ""
        return f"{text} ×{own.median() / baseline.median():.2f}{tie}"

    def row(problem, group):
        scores = dict(list(group.groupby("algorithm")["igd_plus"]))
        cells = {name: cell(own, scores["pymoo NSGA-III"]) for name, own in scores.items()}
        return {"Problem": problem, "Evaluations": f"{group['n_evals'].max():,}", **cells}

    return markdown(row(*group) for group in pd.read_csv(RESULTS / "engineering.csv").groupby("problem"))


def gradient_refinement():
    titles = {"alone": "evolution alone", "polished": "then `refine`", "inside": "with `refiner`"}
    table = pd.read_csv(RESULTS / "gradient_refinement.csv")
    alone = table.query("method == 'alone'").groupby("problem")["igd_plus"].median()

    def row(problem, method, own):
        scores = own["igd_plus"]
        return {
            "Problem": problem,
            "Method": titles[method],
            "Seconds": f"{own['seconds'].median():.1f}",
            "Evaluations": f"{own['evaluations'].median():,.0f}",
            "IGD+ (least to most)": f"{scores.median():.3g} ({scores.min():.3g} to {scores.max():.3g})",
            "Times lower": "" if method == "alone" else f"{alone[problem] / scores.median():.3g}",
        }

    return markdown(row(*names, own) for names, own in table.groupby(["problem", "method"], sort=False))


def _benchmark(section, **columns):
    rows = json.loads((RESULTS / "benchmark.json").read_text())[section]
    return markdown({title: form.format(**row) for title, form in columns.items()} for row in rows)


_COSTS = {"Run, s": "{seconds:.3g}", "Compile, s": "{compile:.1f}", "Peak MB": "{peak_mb:.0f}"}
_TIMINGS = {
    "Program": "{library} {algorithm}",
    "Speed": "{speed_vs_pymoo_rvea:.1f}",
    **_COSTS,
    "IGD+": "{igd_plus:.4f}",
}


def speed_peers():
    return _benchmark("peers", M="{n_obj}", **_TIMINGS)


def speed_rivals():
    return _benchmark("rivals", **_TIMINGS)


def speed_stages():
    stages = ("mate and breed", "evaluate", "dominance", "archive", "CA", "APD", "novelty")
    return _benchmark("stages", M="{n_obj}", **{stage: f"{{{stage}:.0f}}" for stage in stages})


def speed_cores():
    return _benchmark(
        "cores", M="{n_obj}", Cores="{cores}", **{"31 runs, s": "{seconds:.3g}", "Peak MB": "{peak_mb:.0f}"}
    )


def speed_start():
    return _benchmark("start", Start="{start}", **{"Scores, s": "{scores:.1f}", "Exit, s": "{seconds:.1f}"})


def speed_scaling():
    return _benchmark("scaling", N="{pop_size}", D="{n_var}", Evaluations="{max_evals:,}", **_COSTS)


def filled(text):
    def table(match):
        return f"<!-- table: {match[1]} -->\n{globals()[match[1]]()}\n<!-- end -->"

    return re.sub(r"<!-- table: (\w+) -->.*?<!-- end -->", table, text, flags=re.DOTALL)


if __name__ == "__main__":
    for page in DOCS.glob("*.md"):
        page.write_text(filled(page.read_text(encoding="utf-8")), encoding="utf-8")
