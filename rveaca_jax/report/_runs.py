"""The table of runs that every statistic starts from."""

from typing import Any

import pandas as pd

from rveaca_jax.core import known_name
from rveaca_jax.indicators import INDICATORS
from rveaca_jax.study import natural_order

TITLES = {name: INDICATORS[name].title for name in ("hv", *INDICATORS)}
"""In the order of the tables, where the paper has the hypervolume first."""
INSTANCE = ["problem", "objectives"]
CELL = [*INSTANCE, "algorithm"]
STATISTICS = ("mean", "median")


def values_of(runs: Any, indicator: str) -> pd.DataFrame:
    """The runs that have this indicator, in table order, with it in the column "value".

    "algorithm" becomes a categorical in order of appearance.
    """
    if not isinstance(runs, pd.DataFrame):
        raise ValueError(f"runs must be a DataFrame, such as read_runs returns, not {runs!r:.60}.")
    known_name("indicator", indicator, TITLES)
    if missing := [column for column in (*CELL, indicator) if column not in runs]:
        raise ValueError(f"The runs lack the column {missing[0]}; they need {', '.join(CELL)}, {indicator}.")
    if "seed" in runs and runs.duplicated([*CELL, "seed"]).any():
        raise ValueError("Some runs are listed twice, which would distort the tests; drop the repeats.")
    known = runs[runs[indicator].notna()]
    known.attrs = {}  # pandas would copy them at every step
    if known.empty:
        raise ValueError(f"No run has a value of {indicator}.")
    names, problems = known["algorithm"].astype(str), known["problem"].astype(str)
    places = {name: place for place, name in enumerate(sorted(problems.unique(), key=natural_order))}
    values = known.assign(
        algorithm=pd.Categorical(names, names.unique()),
        problem=problems,
        place=problems.map(places),
        value=known[indicator].astype(float),
    )
    return values.sort_values(["place", "objectives", "algorithm"], kind="stable", ignore_index=True)


def as_loss(values: Any, indicator: str) -> Any:
    """Values signed so that less is better."""
    return -values if INDICATORS[indicator].higher_is_better else values


def base_name(label: str) -> str:
    """A label without the settings in brackets after it."""
    return label.partition(" (")[0]


def in_a_sentence(indicator: str) -> str:
    title = TITLES[indicator]
    return title if title.isupper() else title.lower()
