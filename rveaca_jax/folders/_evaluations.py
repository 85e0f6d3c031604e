"""evaluations.csv: every evaluation of a host problem or a lab."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rveaca_jax.core import Problem
from rveaca_jax.files import described_table
from rveaca_jax.host import Names
from rveaca_jax.run import Result, tabulated

EVALUATIONS_FILE = "evaluations.csv"


def evaluation_files(problem: Problem, logs: Sequence[Result], by_seed: bool) -> dict[str, bytes]:
    """The table of some runs' `evaluations`, and its description. A failed row has a reason and no values."""

    def joined(field: str) -> Any:
        return np.concatenate([getattr(log, field) for log in logs])

    seeds = np.repeat(np.arange(len(logs)), [len(log.x) for log in logs])
    violation, g = (joined("violation"), joined("g")) if problem.n_constraints else (None, None)
    columns, roles = tabulated(
        problem.labels, joined("x"), joined("f"), violation, g, [("seed", seeds)] * by_seed, joined("ids")
    )
    for name in roles.objectives + roles.constraints + roles.violation:
        columns[name] = np.where(np.isnan(columns[name]), None, columns[name])  # type: ignore[call-overload]
    failures = [dict(log.failures) for log in logs]
    reasons = [failures[seed].get(i, "") for seed, i in zip(seeds, joined("ids"), strict=True)]
    return described_table(EVALUATIONS_FILE, {**columns, Names.of(problem).failed: reasons}, roles)
