"""Scoring the stored fronts of one problem against their union."""

import moocore
import numpy as np


def scored(task, folder):
    """A row for each stored run. IGD+ is in units of the union's ranges, and inf without a feasible point."""
    fronts = {tuple(path.stem.split()): np.load(path) for path in sorted(folder.glob("*.npy"))}
    union = np.concatenate(
        [*fronts.values(), np.zeros((0, task.n_obj)) if task.front is None else task.front]
    )
    union = union[moocore.is_nondominated(union)] if len(union) else np.zeros((1, task.n_obj))
    ranges = np.where(np.ptp(union, axis=0) > 0, np.ptp(union, axis=0), 1)
    for (algorithm, seed), f in fronts.items():
        yield {
            "problem": task.name,
            "evaluations": task.budget,
            "algorithm": algorithm,
            "seed": seed,
            "igd_plus": moocore.igd_plus(f / ranges, union / ranges) if len(f) else np.inf,
            **{f"least_f{m + 1}": f[:, m].min(initial=np.inf) for m in range(2)},
        }
