"""The tables of the gradient methods."""

import pandas as pd

from experiments.tables.common import (
    RESULTS,
    markdown,
)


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


def gradient_fronts():
    table = pd.read_csv(RESULTS / "gradient_fronts.csv")

    def row(front, n_var, method, own):
        by_rate, usual = own.groupby("rate")["igd_plus"].median(), own.query("rate == 0.05")
        others = f" ({by_rate.min():.3f} to {by_rate.max():.3f})" if len(by_rate) > 1 else ""
        return {
            "Front": front,
            "Variables": f"{n_var:,}",
            "Method": "`descend`" if method == "descend" else "weighted sums",
            "IGD+": f"{by_rate[0.05]:.3f}{others}",
            "Span": f"{usual['span'].min():.0%}",
            "Seconds": f"{usual['seconds'].median():.2g}",
            "MB": f"{usual['megabytes'].max():.1f}",
        }

    return markdown(row(*names, own) for names, own in table.groupby(["front", "variables", "method"]))
