"""What was run and how it was judged, in sentences that could go into a paper."""

from collections.abc import Iterator, Sequence

import pandas as pd

from rveaca_jax.report._compare import LEVEL
from rveaca_jax.report._runs import CELL, INSTANCE
from rveaca_jax.report._tables import counted, listed
from rveaca_jax.study import natural_order

_MOST_LISTED = 8


def conditions(runs: pd.DataFrame, indicators: Sequence[str], statistic: str, holm: bool) -> list[str]:
    return [" ".join([*_runs(runs), *_sizes(runs)]), " ".join(_judging(runs, indicators, statistic, holm))]


def _runs(runs: pd.DataFrame) -> Iterator[str]:
    problems = sorted(runs["problem"].astype(str).unique(), key=natural_order)
    which = listed(problems) if len(problems) <= _MOST_LISTED else counted(len(problems), "problem")
    yield (
        f"The study has {counted(len(runs), 'run')} of {counted(runs['algorithm'].nunique(), 'algorithm')} on"
        f" {counted(len(runs[INSTANCE].drop_duplicates()), 'instance')}: {which}, with M ="
        f" {_few(runs['objectives'])} objectives."
    )
    sizes = runs.groupby(CELL, observed=True).size()
    each = counted(sizes.max(), "run") if sizes.nunique() == 1 else f"{_span(sizes)} runs"
    seeds = (
        f", with seed{'s' * (runs['seed'].nunique() > 1)} {_seeds(runs['seed'])}" if "seed" in runs else ""
    )
    yield f"An algorithm has {each} on an instance{seeds}."


def _sizes(runs: pd.DataFrame) -> Iterator[str]:
    """A study's table carries these in its `attrs`. Of other tables, only what the runs spent is known."""
    budgets = _remarked(runs, "budgets", INSTANCE)
    if len(budgets):
        yield f"The budget of evaluations for a run is {_varying(budgets)}."
    elif "evaluations" in runs and runs["evaluations"].notna().any():
        spent = runs.groupby(INSTANCE, observed=True)["evaluations"].max().dropna().astype(int)
        yield f"The evaluations of a run are at most {_varying(spent.reset_index(name='value'))}."
    else:
        yield "The table of runs does not record the budget."
    populations = _remarked(runs, "populations", ["algorithm", "objectives"])
    if len(populations):
        unknown = sorted(set(runs["algorithm"]) - set(populations["algorithm"]))
        but = f"; that of {listed(unknown)} is not recorded" if unknown else ""
        yield f"The population is set to {_varying(populations)}{but}."
    else:
        yield "The table of runs does not record the population."


def _judging(runs: pd.DataFrame, indicators: Sequence[str], statistic: str, holm: bool) -> Iterator[str]:
    if runs["algorithm"].nunique() > 1:
        correction = (
            "Holm's correction on each instance" if holm else "no correction for multiple comparisons"
        )
        yield (
            f"Two algorithms are compared on an instance by the two-sided Wilcoxon rank-sum test at {LEVEL},"
            f" with {correction}. Ranks go by the {statistic} of the runs."
        )
    whose = "Each" if runs.attrs.get("budgets") else "If a study of rveaca_jax scored these runs, each"
    yield f"{whose} objective is scaled so that the instance's reference front runs from 0 to 1."
    if "hv" in indicators:
        yield (
            "For the hypervolume the scaled values are divided by 1.1, and the reference point is 1.5 in"
            " every objective; on a built-in benchmark the scale starts at 0 where the front lies above it."
            + " Beyond three objectives, that of a large set is a sampled estimate."
            * bool(runs["objectives"].max() > 3)
        )


def _remarked(runs: pd.DataFrame, remark: str, keys: list[str]) -> pd.DataFrame:
    """The rows (*keys, value) of a remark that are about these runs."""
    present = set(runs[keys].itertuples(index=False, name=None))
    rows = [row for row in runs.attrs.get(remark, ()) if tuple(row[:-1]) in present]
    return pd.DataFrame(rows, columns=[*keys, "value"])


def _varying(table: pd.DataFrame) -> str:
    """The column "value": as one number, by whichever other column settles it, or else as a span."""
    if table["value"].nunique() == 1:
        return _span(table["value"])
    for key, phrase in ("objectives", "at M = {}"), ("algorithm", "for {}"), ("problem", "on {}"):
        pairs = table[[key, "value"]].drop_duplicates().sort_values(key) if key in table else None
        if pairs is not None and pairs[key].is_unique and len(pairs) <= _MOST_LISTED:
            return listed(f"{value:,} {phrase.format(own)}" for own, value in pairs.itertuples(index=False))
    return _span(table["value"])


def _span(values: pd.Series) -> str:
    return f"{values.min():,}" + f" to {values.max():,}" * bool(values.min() < values.max())


def _few(values: pd.Series) -> str:
    return listed(map(str, sorted(values.unique()))) if values.nunique() <= _MOST_LISTED else _span(values)


def _seeds(seeds: pd.Series) -> str:
    if not pd.api.types.is_integer_dtype(seeds):
        return "as listed in the table of runs"
    is_unbroken = seeds.nunique() == seeds.max() - seeds.min() + 1
    if is_unbroken or seeds.nunique() > _MOST_LISTED:
        return _span(seeds) + " with gaps" * (not is_unbroken)
    return _few(seeds)
