"""The table of runs, with what a reader of it should be told."""

import dataclasses
from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from rveaca_jax.study._batch_file import CellName, Header
from rveaca_jax.study._order import natural_order
from rveaca_jax.study._record import InstanceName
from rveaca_jax.study._scoring import Scores

if TYPE_CHECKING:
    import pandas as pd


def run_columns(indicators: Sequence[str]) -> list[str]:
    """The header of runs.csv."""
    return ["algorithm", "problem", "objectives", "seed", *indicators, "evaluations", "seconds"]


@dataclasses.dataclass(frozen=True)
class RunTable:
    """Every run once, by algorithm, problem, objective count and seed.

    Attributes:
        remarks: under "pooled" the instances without a known front, under "outside" the labels of results
            made elsewhere, and under "superseded" those of an algorithm's earlier revisions. "budgets" has
            (problem, objectives, evaluations), and "populations" (label, objectives, members).
    """

    indicators: Sequence[str]
    rows: list[tuple[Any, ...]]
    remarks: dict[str, list[Any]]

    @property
    def columns(self) -> list[str]:
        return run_columns(self.indicators)

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        frame = pd.DataFrame(self.rows, columns=self.columns)
        frame = frame.astype({name: float for name in self.columns[-2:] if frame[name].isna().any()})
        frame.attrs.update(self.remarks)
        return frame


def run_table(
    batches: Sequence[tuple[Header, Scores]], indicators: Sequence[str], pooled: list[InstanceName]
) -> RunTable:
    headers = [header for header, _ in batches]
    labels = _labels(headers)
    rows: dict[tuple[Any, ...], tuple[Any, ...]] = {}
    places: dict[str, tuple[bool, int]] = {}
    for label, (header, scores) in zip(labels, batches, strict=True):
        places[label] = max(places.get(label, (False, 0)), (header.is_outside, header.column))
        columns = header.seeds, *(scores[name] for name in indicators), header.evaluations, header.seconds
        for values in zip(*columns, strict=True):
            row = label, header.problem, header.objectives, *values
            rows.setdefault(row[:4], row)
    named = list(zip(labels, headers, strict=True))
    ours = [(label, header) for label, header in named if not header.is_outside]
    budgets = {(*header.cell[1:], int(header.instance_settings["max_evals"])) for _, header in ours}
    populations = {(label, h.objectives, int(h.algorithm_settings["pop_size"])) for label, h in ours}
    return RunTable(
        indicators,
        sorted(rows.values(), key=lambda row: (places[row[0]], row[0], natural_order(row[1]), row[1:4])),
        {
            "pooled": pooled,
            "outside": sorted({label for label, header in named if header.is_outside}),
            "superseded": sorted({label for label, header in named if label != header.algorithm}),
            "budgets": sorted(budgets),
            "populations": sorted(populations),
        },
    )


def superseded_label(label: str, revision: int) -> str:
    return f"{label} (revision {revision})"


def _labels(headers: Sequence[Header]) -> list[str]:
    """A label stands for its latest revision; the runs of an earlier one get a label of their own."""
    latest: dict[str | CellName, int] = defaultdict(int)
    for header in headers:
        latest[header.algorithm] = max(latest[header.algorithm], header.general_revision)
        latest[header.cell] = max(latest[header.cell], header.revision)
    return [
        header.algorithm
        if header.revision >= max(latest[header.algorithm], latest[header.cell])
        else superseded_label(header.algorithm, header.revision)
        for header in headers
    ]
