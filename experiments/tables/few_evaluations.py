"""The tables of RVEA-CA-GP."""

import json

import numpy as np
import pandas as pd

from experiments.tables.common import RESULTS, bold_unless, markdown

OURS = "RVEA-CA-GP"
PEERS = ["TPE", "RVEA-CA+"]


def _runs():
    return pd.read_csv(RESULTS / "few_evaluations.csv")


def _medians():
    return _runs().groupby(["problem", "n_evals", "method"], sort=False)["igd_plus"].median()


def few_evaluations():
    medians, seeds = _medians(), _runs().groupby(["problem", "n_evals", "method"]).size()

    def cell(problem, n_evals, method):
        if (problem, n_evals, method) not in medians:
            return ""
        score, n = medians[problem, n_evals, method], seeds[problem, n_evals, method]
        text = bold_unless(score >= medians[problem, n_evals, OURS], f"{score:.3g}")
        return text if n >= 5 else f"{text} ({n} seeds)"

    return markdown(
        {"Problem": problem}
        | {
            f"{n_evals}: {method if method != OURS else 'GP'}": cell(problem, n_evals, method)
            for n_evals in (100, 200, 500)
            for method in (OURS, *PEERS)
        }
        for problem in medians.index.unique("problem")
    )


def few_evaluations_summary():
    at_200 = _medians().xs(200, level="n_evals").unstack()
    engineering = at_200[at_200.index.str.startswith("RE")]
    cost = json.loads((RESULTS / "proposal_cost.json").read_text())
    figures = {
        f"IGD+ over {peer}'s at 200 evaluations, geometric mean on RE34 to RE61": (
            f"{np.exp(np.log(engineering[OURS] / engineering[peer]).mean()):.3f}"
        )
        for peer in PEERS
    }
    figures["10 points from 500 evaluations, 10 objectives, 14 variables: CPU seconds in a run"] = cost["run"]
    figures["The same by `suggest`, which fits afresh"] = cost["suggest"]
    figures["Peak memory of that process, MB"] = cost["megabytes"]
    return markdown({"Figure": name, "Value": value} for name, value in figures.items())


def beside_optunas_gp():
    runs = _runs().query("seed == 0 and n_evals == 200 and problem in ('RE34', 'RE37')")
    return markdown(
        {"Problem": run.problem, "Method": run.method}
        | {"IGD+": f"{run.igd_plus:.4f}", "CPU seconds": f"{run.cpu_seconds:,.0f}"}
        for run in runs.itertuples()
        if run.method not in PEERS
    )
