"""Whatever should make a reader of a report careful."""

import math
from collections.abc import Iterator

import pandas as pd

from rveaca_jax.report._runs import CELL, INSTANCE, TITLES

_UNEQUAL_BUDGETS = 1.1


def notes(runs: pd.DataFrame) -> list[str]:
    return [*_gaps(runs), *_origins(runs)]


def _gaps(runs: pd.DataFrame) -> Iterator[str]:
    n_cells = runs["algorithm"].nunique() * len(runs[INSTANCE].drop_duplicates())
    if missing := n_cells - len(runs[CELL].drop_duplicates()):
        yield f"Cells without runs, shown as n/a: {missing:,}."
    if empty := int((runs[[key for key in TITLES if key in runs]] == math.inf).any(axis=1).sum()):
        yield f"Runs without a feasible solution (hypervolume 0, any other indicator inf): {empty:,}."
    for key, name in TITLES.items():
        if key in runs and 0 < (blank := int(runs[key].isna().sum())) < len(runs):
            yield f"{name}: runs without a value, which are left out: {blank:,}."
    if "evaluations" in runs:
        spent = runs.groupby(INSTANCE, observed=True)["evaluations"]
        if unequal := int((spent.max() > _UNEQUAL_BUDGETS * spent.min()).sum()):
            yield f"Instances on which the runs' evaluations differ by over a tenth: {unequal:,}."


def _origins(runs: pd.DataFrame) -> Iterator[str]:
    """From what a study's table carries in its `attrs`."""
    instances, labels = set(runs[INSTANCE].itertuples(index=False, name=None)), set(runs["algorithm"])
    if pooled := [f"{p} (M = {m})" for p, m in runs.attrs.get("pooled", ()) if (p, m) in instances]:
        yield (
            f"No reference front is known for {', '.join(pooled)}. Those runs are scored against the pooled "
            "front of them all, which favours the runs that it is made of and changes as runs are added."
        )
    if outside := [label for label in runs.attrs.get("outside", ()) if label in labels]:
        yield (
            f"Made elsewhere and scored here: {', '.join(outside)}. That their problems, budgets and "
            "population sizes are the study's is not checked."
        )
    if superseded := [label for label in runs.attrs.get("superseded", ()) if label in labels]:
        yield (
            f"Run before the algorithm was revised, and so kept apart: {', '.join(superseded)}. Such a "
            "column is ranked only if it is complete."
        )
