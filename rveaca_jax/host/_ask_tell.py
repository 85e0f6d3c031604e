"""`rv.AskTell`."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from jax import Array

from rveaca_jax.core import Algorithm, Problem, flag, suggests_options
from rveaca_jax.files import FilePath, Table, table_of_frame
from rveaca_jax.host._session import Session
from rveaca_jax.host._sheet import Names, columns_of, read_sheet
from rveaca_jax.run import Options, Result, checked_values, is_total_violation, make_job

if TYPE_CHECKING:
    import pandas as pd


class AskTell:
    """A run whose points you evaluate yourself: in a lab, on a cluster or in another program.

    With arrays, a whole batch is told at once, in the order asked. With DataFrames, rows have ids and may
    come back in any order, a few at a time. `minimize` says more on the options.

    Args:
        key: a JAX random key, or a seed.
        problem: it needs no function: `rv.problem(None, lower, upper, n_obj=3)`.
        algorithm: from `rv.algorithms.get` or a factory.
        max_evals: the budget.
        initial: solutions to start from, with or without their values.
        record: a JAX function of a snapshot, for `result.history`.
        record_every: generations between two entries of the history.
        keep_evaluations: pad `result.evaluations` to `max_evals` rows, and never drop any.
        patience: stop if so many generations gain no more than `tolerance`.
        tolerance: that gain, in units of the objectives' ranges.
        checkpoint: a file in which every `ask` and `tell` is saved, so that they may happen in different
            processes. An object whose file has been changed by another refuses to write.

    Examples:
        >>> run = rv.AskTell(0, rv.problem(None, [0, 0], [1, 1], n_obj=2), rv.rvea(6), max_evals=12)
        >>> x = run.ask()
        >>> run.tell(np.stack([x[:, 0], 1 - x[:, 0] * x[:, 1]], axis=1))
        >>> x.shape, run.done
        ((6, 2), False)
    """

    @suggests_options
    def __init__(
        self,
        key: Array | int,
        problem: Problem,
        algorithm: Algorithm[Any],
        *,
        max_evals: int,
        initial: Any = None,
        record: Callable[[Result], Any] | None = None,
        record_every: int = 1,
        keep_evaluations: bool = False,
        patience: int | None = None,
        tolerance: float = 1e-3,
        checkpoint: FilePath | None = None,
    ) -> None:
        job = make_job(key, problem, algorithm, max_evals, Options.among(locals()))
        session = self._session = Session(job, initial, checkpoint)
        self._has_told = False
        if session.store and session.is_resumed:
            session.store.announce(session.batches.position)
        elif session.store:
            session.save()

    @property
    def done(self) -> bool:
        """Whether the budget is spent, or the run has stopped for another reason."""
        return self._session.done

    def ask(self) -> np.ndarray:
        """The points to evaluate. They stay the same until they are told.

        Returns:
            (n, D) in float64; a categorical variable holds the index of its label.
        """
        ids, ledger = self._asked(self._session.batches.ask), self._session.ledger
        return ledger.x[ids - ledger.first]

    def ask_frame(self, count: int | None = None) -> "pd.DataFrame":
        """The points to evaluate, as a table to fill in and tell.

        Args:
            count: how many rows. Those that are still waiting come first. RVEA-CA-GP adds as many as it
                takes; other algorithms have no more than the rest of their generation. By default, one batch.

        Returns:
            The columns `id`, the variables with their labels, and empty ones for the objectives, for the
            constraints `g1`, `g2`, ... and for a mark or reason under `failed`.
        """
        import pandas as pd

        names, sheet = Names.of(self._session.problem), {}

        def ask() -> np.ndarray:
            sheet.update(self._session.sheet(count))
            return sheet[names.id]

        self._asked(ask)
        return pd.DataFrame(sheet).astype(dict.fromkeys(names.objectives + names.constraints, float))

    def tell(self, f: Any, g: Any = None, *, correct: bool = False) -> None:
        """Give the values of points that were asked for. If anything is refused, nothing is stored.

        Args:
            f: objectives (n, M) of all waiting points in the order asked, with NaN for a failed point; a
                DataFrame's columns are matched by name. Or a table from `ask_frame`, as a DataFrame or a .csv
                or .xlsx file, whose rows are matched by `id`: a row without values goes on waiting, and
                changed variables are the settings that were really used. Telling a table twice changes
                nothing.
            g: constraints (n, C), or (n,) total violations, unless the table has them.
            correct: let a table replace what was told for its ids before.
        """
        session = self._session
        if session.store:
            session.store.check_unchanged()
        table = _as_table(f, session.problem)
        if table and (
            isinstance(f, str | os.PathLike)
            or Names.of(session.problem).id in columns_of(table, session.problem)
        ):
            if g is not None:
                raise ValueError("A table with ids holds the constraints too, as g1, g2, ...; leave out g.")
            session.enter(table, flag("correct", correct))
        elif correct:
            raise ValueError("A correction needs a table with the column id, as ask_frame gives it.")
        else:
            self._tell_in_order(f, g, table)
        self._has_told = True
        self._save()

    def result(self) -> Result:
        """The solutions so far.

        Returns:
            A result in float64, whose `evaluations` are all that has been told. Its status is "running" until
            the run is `done`.
        """
        return replace(self._session.result(), state=None)

    def _asked(self, ask: Callable[[], np.ndarray]) -> np.ndarray:
        session, end = self._session, self._session.ledger.end
        if session.store:
            session.store.check_unchanged()
        if not len(ids := ask()):
            raise ValueError("The run is over; check `done` before asking, and take its result().")
        if session.ledger.end > end:
            self._save()
        return ids

    def _tell_in_order(self, f: Any, g: Any, table: Table | None) -> None:
        problem, ledger = self._session.problem, self._session.ledger
        # Points follow from the key, so a first batch, or a replay without a checkpoint, needs no ask.
        unasked = not len(ledger.waiting())
        if (
            unasked
            and not self.done
            and (self._session.store is None or self._session.batches.position.n_evals == 0)
        ):
            self._session.batches.ask()
        if not len(ids := ledger.waiting()):
            raise ValueError(
                "The run is over; take its result()."
                if self.done
                else "No points are waiting for values: all that were asked for have been told. Call ask() "
                "first."
            )
        if table and table.names:
            f, g = _by_name(table, f, g, problem, ledger.x[ids - ledger.first])
        if hasattr(g, "columns") and {*Names.of(problem).constraints} == {*g.columns}:
            g = g[list(Names.of(problem).constraints)]
        values = np.concatenate(checked_values(problem, len(ids), f, g), axis=1)
        earlier = ledger.values[ledger.told][-len(ids) :]
        failed = ~np.isfinite(values).all(axis=1)
        if (
            (unasked or (self._session.is_resumed and not self._has_told))
            and len(np.unique(values[~failed], axis=0)) > 1
            and np.array_equal(np.where(failed[:, None], np.nan, values), earlier, equal_nan=True)
            and not np.array_equal(ledger.x[ids - ledger.first], ledger.x[ledger.told][-len(ids) :])
        ):
            raise ValueError(
                "These are the very values that were told for the previous batch, so they are not stored "
                "again. If the new points really gave them, tell them with their ids, from ask_frame()."
            )
        ledger.tell(ids, values, summed=g is not None and is_total_violation(problem, g, len(ids)))

    def _save(self) -> None:
        if self._session.store:
            self._session.store.save_or_warn(self._session.batches.position)


def _as_table(f: Any, problem: Problem) -> Table | None:
    if isinstance(f, str | os.PathLike):
        return read_sheet(f, problem)
    if isinstance(f, Mapping):
        import pandas as pd

        f = pd.DataFrame(f)
    return table_of_frame(f, "The table") if hasattr(f, "columns") else None


def _by_name(table: Table, f: Any, g: Any, problem: Problem, asked: np.ndarray) -> tuple[Any, Any]:
    """The objectives and constraints of a table that has names but no ids."""
    names, columns = Names.of(problem), columns_of(table, problem)
    if not columns and not problem.labels.objectives:  # no name is at odds with the problem's
        return f, g
    present = [i for i, name in enumerate(names.variables) if name in columns]
    if present and len(asked) == len(table.cells):
        labels = {columns[names.variables[i]]: own for i, own in problem.labels.categories if i in present}
        x = table.numbers([columns[names.variables[i]] for i in present], labels)
        span = np.asarray(problem.upper - problem.lower)[present]
        for row in np.flatnonzero(~np.isclose(x, asked[:, present], 1e-6, 1e-3 * span).all(axis=1))[:1]:
            raise ValueError(
                f"{table.place(row)} is not the point that was asked for there; keep the order of ask(), or "
                "use ask_frame(), whose rows have ids."
            )

    def numbers(wanted: tuple[str, ...]) -> np.ndarray:
        others = [name for name in names.all if name not in wanted]
        return table.numbers(table.require(wanted, others), allow_missing=True)

    if g is None and names.constraints:
        is_summed = names.violation in columns and not {*names.constraints} <= {*columns}
        g = numbers((names.violation,) if is_summed else names.constraints)
    return numbers(names.objectives), g
