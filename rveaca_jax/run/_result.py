"""What a run returns."""

import dataclasses
import enum
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
from jax import Array

from rveaca_jax.core import Labels, pytree, static
from rveaca_jax.files import Designs, FilePath, described_table, frame_of, write_atomically
from rveaca_jax.kernels import is_traced
from rveaca_jax.run._display import Facts, as_html, as_text
from rveaca_jax.run._tabular import tabulated

if TYPE_CHECKING:
    import pandas as pd


class Status(enum.IntEnum):
    """Why a run stopped."""

    RUNNING = 0
    BUDGET_SPENT = 1
    STAGNATED = 2
    ALL_FAILED = 3
    TIME_LIMIT = 4
    CALLBACK = 5
    INTERRUPTED = 6
    ERROR = 7
    EXHAUSTED = 8


@pytree
class History:
    """What `record` returned during a run.

    Attributes:
        n_evals: (T,) evaluations spent at each entry.
        values: the recorded pytree, with a leading axis T on every leaf.
        mask: (T,) the entries that were written; they come first.
    """

    n_evals: Array
    values: Any
    mask: Array


@pytree
class Result:
    """The solutions of a run. It is a pytree: a batch of runs adds leading axes to every array.

    Live rows come first. The others repeat the first row, so that shapes are fixed. A host problem's values
    are NumPy arrays in float64, as its function took and gave them.

    Attributes:
        x: (n, D) variables; a categorical variable holds the index of its label.
        f: (n, M) objectives in the user's signs.
        mask: (n,) the live rows: the feasible solutions or, if there is none, the least violating.
        violation: (n,) total constraint violation.
        n_evals: evaluations spent, failed ones and gradient evaluations included.
        n_failed: evaluations that gave a NaN or infinite objective or constraint.
        status_code: `status` as an integer, for use under `jit`.
        info: the algorithm's diagnostics.
        history: what `record` returned, or None.
        evaluations: for a host problem, or with `keep_evaluations`, every evaluated point in order, as a
            Result whose mask leaves out the failed ones.
        state: the algorithm's state, in the snapshots that `record` and `callback` receive.
        g: (n, C) each constraint's value, met when <= 0; None without constraints, or if the algorithm does
            not keep them. A row is NaN if only its total violation is known.
        ids: (n,) for a host problem, each row's evaluation, counted from 0; -1 if it came with `initial`.
        f_error: (n, M) for a noisy problem, the standard errors of `f`, which is then measured afresh after
            the choice, or is a model's estimate. NaN in a row of a run that stopped before that.
        failures: for a host problem, (id, reason) of each failed evaluation.

    Examples:
        >>> result = rv.minimize(0, rv.problems.get("DTLZ2", n_obj=3), rv.rvea(10), max_evals=100)
        >>> result.f.shape, result.status
        ((10, 3), 'budget_spent')
        >>> list(result.to_frame().columns[-3:])
        ['f1', 'f2', 'f3']
    """

    x: Array
    f: Array
    mask: Array
    violation: Array
    n_evals: Array
    n_failed: Array
    status_code: Array
    info: dict[str, Any]
    history: History | None = None
    evaluations: "Result | None" = None
    state: Any = None
    labels: Labels = static(default=Labels())
    algorithm: str = static(default="")
    constrained: bool = static(default=False)
    g: Array | None = None
    ids: Array | None = None
    failures: tuple[tuple[int, str], ...] = static(default=())
    f_error: Array | None = None

    @property
    def feasible(self) -> Array:
        """(n,) live rows that meet every constraint."""
        return self.mask & (self.violation <= 0)

    @property
    def variables(self) -> Any:
        """`x` as the problem's function takes it: for pytree bounds, that pytree with a leading axis n."""
        return self.labels.unflatten(self.x)

    @property
    def status(self) -> Any:
        """Why the run stopped, or an array of reasons for a batch.

        One of "budget_spent", "stagnated", "time_limit", "callback", "interrupted", "all_failed", "error",
        "exhausted" (every point of the space has been evaluated) and, in a snapshot, "running".
        """
        names = np.array([status.name.lower() for status in Status], object)
        return names[np.asarray(self.status_code)]

    def run(self, *index: Any) -> "Result":
        """One run of a batch.

        Args:
            *index: the run's place, as in `runs.run(seed)` or `runs.run(problem, seed)`, or as a tuple.

        Returns:
            Its Result, without those leading axes.
        """
        batch = self.mask.shape[:-1]
        index = tuple(index[0]) if len(index) == 1 and np.ndim(index[0]) == 1 else index
        if len(index) > len(batch) or any(not -n <= i < n for i, n in zip(index, batch, strict=False)):
            raise IndexError(f"There is no run {index} in a batch of shape {batch}.")
        return jax.tree.map(lambda leaf: leaf[index], self)

    def non_dominated(self) -> "Result":
        """The feasible non-dominated set of everything evaluated, often far larger than the population.

        It needs `evaluations`: a host problem always has them, and others with `keep_evaluations=True`.
        Solutions that came with `initial` count if they are still in the result. With noise, single
        evaluations would count by their luck, so only the result's own rows do.

        Returns:
            A Result of just those rows, each once, in the order of their evaluation. It has no rows if none
            was feasible.
        """
        if is_traced(self) or self.mask.ndim != 1:
            raise ValueError(
                "non_dominated takes one finished run, outside jit; for a batch, call it on runs.run(i)."
            )
        if self.evaluations is None and self.f_error is None:
            raise ValueError("This result does not list its evaluations; run with keep_evaluations=True.")
        parts: Any = (self.evaluations, self) if self.f_error is None else (self,)

        def feasible_rows(field: str) -> Any:
            if any(getattr(part, field) is None for part in parts):
                return None
            return np.concatenate([np.asarray(getattr(p, field))[np.asarray(p.feasible)] for p in parts])

        fields = {
            field: feasible_rows(field) for field in ("x", "f", "mask", "violation", "g", "ids", "f_error")
        }
        rows = np.flatnonzero(undominated(self.labels.minimised(fields["f"]), fields["mask"]))
        _, firsts = np.unique(np.hstack([fields["x"][rows], fields["f"][rows]]), axis=0, return_index=True)
        rows = rows[np.sort(firsts)]
        kept: dict[str, Any] = {name: None if own is None else own[rows] for name, own in fields.items()}
        return dataclasses.replace(self, **kept)

    def to_frame(self) -> "pd.DataFrame":
        """The live rows in the user's names, signs and types.

        Returns:
            A DataFrame of the variables and objectives, with noise each objective's `_stderr`, and with
            constraints `violation`, `feasible` and g1, g2, ... For one run, the index is the row in `x`; a
            batch has a column `run`. Its `attrs` say what the columns are, for `rv.choose` and `rv.plot`.
        """
        designs = designs_of(self)
        return frame_of(designs, designs.rows if self.mask.ndim == 1 else None)

    def to_csv(self, path: FilePath) -> None:
        """Write the table of `to_frame`, such that no name or label becomes a spreadsheet formula.

        Args:
            path: the file. Beside it goes "<path>.columns.json", which tells our readers what its columns
                are; keep the two together.
        """
        designs = designs_of(self)
        for name, data in described_table(os.fspath(path), designs.columns, designs.roles).items():
            write_atomically(Path(name).expanduser(), data)

    def __repr__(self) -> str:
        if self._has_values():
            return as_text(self._facts())
        return f"Result(x={self.x!r}, f={self.f!r}, mask={self.mask!r}, n_evals={self.n_evals!r}, ...)"

    def _repr_html_(self) -> str | None:
        return as_html(self._facts()) if self._has_values() else None

    def _facts(self) -> Facts:
        return Facts(*(getattr(self, field) for field in Facts._fields))

    def _has_values(self) -> bool:
        """False inside `jit`, and for the shapes, means or gradients that `jax.tree.map` can leave here."""
        arrays = isinstance(self.mask, jax.Array | np.ndarray) and not is_traced(self)
        return arrays and self.mask.dtype == bool and self.mask.ndim > 0 and 0 not in self.mask.shape[:-1]


def designs_of(result: Result, axes: Sequence[str] = ("problem", "run"), with_ids: bool = False) -> Designs:
    """The live rows by column, in the user's names, signs and types. A batch's `axes` come first."""
    live = np.asarray(result.mask)
    x, f, violation = (np.asarray(values)[live] for values in (result.x, result.f, result.violation))
    g, ids, errors = (
        None if own is None else np.asarray(own)[live] for own in (result.g, result.ids, result.f_error)
    )
    *batch, rows = np.nonzero(live)
    names = (
        axes[len(axes) - len(batch) :] if len(batch) <= len(axes) else [f"axis{i}" for i in range(len(batch))]
    )
    total, runs = violation if result.constrained else None, list(zip(names, batch, strict=True))
    table, roles = tabulated(result.labels, x, f, total, g, runs, ids if with_ids else None, errors)
    sets = np.flatnonzero(live) // max(live.shape[-1], 1)
    return Designs(result.labels.name, table, roles, violation.astype(float), rows, sets, roles.objectives)


def columns(result: Result, axes: Sequence[str] = ("problem", "run")) -> dict[str, np.ndarray]:
    return designs_of(result, axes).columns


def undominated(f: np.ndarray, live: np.ndarray) -> np.ndarray:
    """(n,) `operators.non_dominated` on the host: in float64, for any n without compiling."""
    import moocore

    front = np.zeros(len(f), bool)
    if live.any():
        front[live] = moocore.is_nondominated(f[live].astype(float), keep_weakly=True)
    return front
