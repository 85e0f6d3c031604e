"""Making earlier trials comparable after the objective has gained or lost a parameter.

Its values then lie on another level. Left as they are, old ones may be out of reach, and nothing would seem
worth trying.
"""

import numpy as np

from rveaca_jax.run import undominated


def bring_up_to_date(x: np.ndarray, f: np.ndarray, scale: np.ndarray, changes: dict[int, list[int]]) -> None:
    """Give the rows before each change the added parameters and the level of the best rows since.

    Args:
        x, f: (n, D) and (n, M) minimised, in the trials' order, with NaN for no result; changed in place.
        scale: (D,) the columns' ranges.
        changes: the row at which the parameters changed, and the columns that were added there.
    """
    rows, live, starts = np.arange(len(x)), np.isfinite(f).all(axis=1), sorted(changes)
    for previous, start in reversed(list(zip([0, *starts], starts, strict=False))):
        best, old = (
            rows[undominated(f, live & (rows >= start))],
            rows[live & (rows >= previous) & (rows < start)],
        )
        if not (len(best) and len(old)):
            continue
        added = np.isin(np.arange(x.shape[1]), changes[start])
        gaps = np.column_stack([(np.abs(x[:start] - x[row]) / scale)[:, ~added].sum(axis=1) for row in best])
        x[:start, added] = x[best[gaps.argmin(axis=1)]][:, added]
        f[:start] += np.median(f[best] - f[old[gaps[old].argmin(axis=0)]], axis=0)
        if not added.any():  # an old row may owe its lead to a parameter that can no longer be set
            f[:start] += np.maximum(f[best].min(axis=0) - f[old].min(axis=0), 0)
