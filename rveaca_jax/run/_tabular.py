"""Solutions by column, in the user's names, signs and types."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rveaca_jax.core import Labels
from rveaca_jax.files import Roles


def tabulated(
    labels: Labels,
    x: np.ndarray,
    f: np.ndarray,
    violation: np.ndarray | None = None,
    g: np.ndarray | None = None,
    sets: Sequence[tuple[str, Any]] = (),
    ids: np.ndarray | None = None,
    errors: np.ndarray | None = None,
) -> tuple[dict[str, np.ndarray], Roles]:
    """The columns of n solutions, and what each is.

    Args:
        violation: (n,), or None for a problem without constraints.
        g: (n, C), left out if no value is known.
        sets: (name, (n,) values) of the columns that tell runs apart.
        errors: (n, M) the standard errors of `f`.
    """
    values = list(x.T)
    for column in labels.integer:
        values[column] = values[column].astype(np.int64)
    for column, options in labels.categories:
        values[column] = np.fromiter(options, object, len(options))[values[column].astype(np.int64)]
    taken: set[str] = set()

    def named(pairs: Any) -> dict[str, np.ndarray]:
        group = {}
        for name, column in pairs:
            while name in taken:
                name += "_"
            taken.add(name)
            group[name] = column
        return group

    # The user's names go first, so that it is ours that give way.
    variables = named(zip(labels.variable_names(x.shape[1]), values, strict=True))
    objectives = named(zip(labels.objective_names(f.shape[1]), f.T, strict=True))
    doubts = (
        {} if errors is None else named(zip([f"{name}_stderr" for name in objectives], errors.T, strict=True))
    )
    runs, numbers = named(sets), named([] if ids is None else [("id", ids)])
    total = named([] if violation is None else [("violation", violation)])
    feasible = named([] if violation is None else [("feasible", violation <= 0)])
    is_known = g is not None and not np.isnan(g).all()
    each = named((f"g{i + 1}", column) for i, column in enumerate(g.T)) if g is not None and is_known else {}
    table = runs | numbers | variables | objectives | doubts | total | feasible | each
    return table, Roles(
        objectives=tuple(objectives),
        maximize=tuple(name for name, up in zip(objectives, labels.maximize, strict=False) if up),
        variables=tuple(variables),
        categorical=tuple(list(variables)[column] for column, _ in labels.categories),
        constraints=tuple(each),
        violation=tuple(total),
        feasible=tuple(feasible),
        sets=tuple(runs),
        float32=tuple(name for name, column in table.items() if column.dtype == np.float32),
    )
