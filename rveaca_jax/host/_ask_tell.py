"""`rv.AskTell`."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from jax import Array

from rveaca_jax.core import Algorithm, Problem, flag, suggests_options
from rveaca_jax.files import FilePath, Names, Table, read_sheet, table_of_frame
from rveaca_jax.host._session import Session
from rveaca_jax.host._tables import sheet, table
from rveaca_jax.run import Options, Result, checked_values, is_total_violation, with_computed_constraints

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
        aspiration: values that you hope for; the search narrows to the front's nearest part.
        initial: solutions to start from, with or without their values.
        record: a JAX function of a snapshot, for `result.history`.
        record_every: generations between two entries of the history.
        keep_evaluations: pad `result.evaluations` to `max_evals` rows, and never drop any.
        patience: stop if so many generations gain no more than `tolerance`.
        tolerance: that gain, in units of the objectives' ranges.
        checkpoint: a file in which every `ask` and `tell` is saved, so that they may happen in different
            processes, also at the same time.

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
        aspiration: Any = None,
        initial: Any = None,
        record: Callable[[Result], Any] | None = None,
        record_every: int = 1,
        keep_evaluations: bool = False,
        patience: int | None = None,
        tolerance: float = 1e-3,
        checkpoint: FilePath | None = None,
    ) -> None:
        self._session = session = Session(
            key, problem, algorithm, max_evals, Options.among(locals()), checkpoint
        )
        self._asked: np.ndarray | None = None
        self._has_told = False
        if session.is_resumed:
            session.checkpoint.announce(session.job, session.ledger.n_evals)

    @property
    def done(self) -> bool:
        """Whether the budget is spent, or the run has stopped for another reason."""
        return self._session.done

    def ask(self) -> np.ndarray:
        """The points to evaluate. They stay the same until they are told.

        Returns:
            (n, D) in float64; a categorical variable holds the index of its label.
        """
        self._asked, ledger = self._ask(None, rounds=False), self._session.ledger
        return ledger.x[ledger.rows(self._asked)]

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

        ids, problem = self._ask(count, rounds=True), self._session.problem
        frame, names = (
            pd.DataFrame(sheet(self._session.ledger, ids, not problem.computes_constraints)),
            Names.of(problem),
        )
        return frame.astype({name: float for name in names.objectives + names.constraints if name in frame})

    def tell(self, f: Any, g: Any = None, *, correct: bool = False) -> None:
        """Give the values of points that were asked for. If anything is refused, nothing is stored.

        Args:
            f: objectives (n, M) of all waiting points in the order asked, with NaN for a failed point; a
                DataFrame's columns are matched by name. Or a table from `ask_frame`, as a DataFrame or a .csv
                or .xlsx file, whose rows are matched by `id`: a row waits until it has all its values,
                changed variables are the settings that were really used, other columns are notes, and a row
                without an id is an experiment of your own. Telling a table twice changes nothing.
            g: constraints (n, C), or (n,) total violations, unless the table has them.
            correct: let a table replace what was told for its ids before.
        """
        session, problem = self._session, self._session.problem
        table = _as_table(f, problem)
        has_ids = table and (
            isinstance(f, str | os.PathLike) or (names := Names.of(problem)).id in names.columns_in(table)
        )
        with session.turn():
            if table and has_ids:
                if g is not None:
                    raise ValueError("A table with ids has the constraints as g1, g2, ...; leave out g.")
                session.record(session.read_sheet(table, flag("correct", correct))[0])
            elif correct:
                raise ValueError("A correction needs a table with the column id, as ask_frame gives it.")
            else:
                self._tell_in_order(f, g, table)
        self._asked, self._has_told = None, True

    def result(self) -> Result:
        """The solutions so far.

        Returns:
            A result in float64, whose `evaluations` are all that has been told. Its status is "running" until
            the run is `done`.
        """
        return replace(self._session.result(), state=None)

    def to_frame(self) -> "pd.DataFrame":
        """The whole record: every row that was asked for, told or given as `initial`.

        Returns:
            The columns of `result().to_frame()`, with `id`, the reason under `failed`, `state` (waiting,
            partly known, done or failed), `origin` and your notes. Settled starting rows have ids below 0.
        """
        import pandas as pd

        with self._session.turn():
            ledger = self._session.ledger
            return pd.DataFrame(table([ledger], [np.arange(len(ledger))])[0])

    def _ask(self, count: int | None, rounds: bool) -> np.ndarray:
        with self._session.turn():
            if not len(ids := self._session.ask(count, rounds)):
                raise ValueError("The run is over; check `done` before asking, and take its result().")
            if self._session.checkpoint.is_due:
                self._session.save()
        self._asked = None
        return ids

    def _tell_in_order(self, f: Any, g: Any, table: Table | None) -> None:
        session, problem, ledger = self._session, self._session.problem, self._session.ledger
        ids = ledger.waiting()
        if self._asked is not None and not np.array_equal(ids, self._asked):
            raise ValueError(
                "The checkpoint has changed since these points were asked for; ask() for those that wait "
                "now, or tell a table with ids, from ask_frame()."
            )
        # Points follow from the key, so a first batch, or a replay without a checkpoint, needs no ask.
        if is_unasked := not session.has_asked or (session.checkpoint.store is None and not len(ids)):
            ids = session.ask()
        if not len(ids):
            raise ValueError(
                "The run is over; take its result()."
                if self.done
                else "No points are waiting for values: all that were asked for have been told. Call ask() "
                "first."
            )
        x = ledger.x[ledger.rows(ids)]
        if table and table.names:
            f, g = _by_name(table, f, g, problem, x)
        if hasattr(g, "columns") and {*Names.of(problem).constraints} == {*g.columns}:
            g = g[list(Names.of(problem).constraints)]
        g = np.zeros((len(x), problem.n_constraints)) if problem.computes_constraints else g
        values = with_computed_constraints(
            problem, x, np.concatenate(checked_values(problem, len(x), f, g), axis=1)
        )
        if is_unasked or (session.is_resumed and not self._has_told):
            earlier, worked = (
                np.flatnonzero(ledger.settled & (ledger.id >= 0))[-len(x) :],
                np.isfinite(values).all(axis=1),
            )
            if (
                len(earlier) == len(x)
                and len(np.unique(values[worked], axis=0)) > 1
                and np.array_equal(values[worked], ledger.values[earlier][worked])
                and not np.array_equal(x, ledger.x[earlier])
            ):
                raise ValueError(
                    "These are the very values that were told for the previous batch, so they are not stored "
                    "again. If the new points really gave them, tell them with their ids, from ask_frame()."
                )
        is_summed = g is not None and is_total_violation(problem, g, len(x))
        session.tell(ids, values, **{"summed": True} if is_summed else {})


def _as_table(f: Any, problem: Problem) -> Table | None:
    if isinstance(f, str | os.PathLike):
        return read_sheet(f, problem)
    if isinstance(f, Mapping):
        import pandas as pd

        f = pd.DataFrame(f)
    return table_of_frame(f, "The table") if hasattr(f, "columns") else None


def _by_name(table: Table, f: Any, g: Any, problem: Problem, asked: np.ndarray) -> tuple[Any, Any]:
    """The objectives and constraints of a table that has names but no ids."""
    names, columns = Names.of(problem), Names.of(problem).columns_in(table)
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

    if g is None and names.constraints and not problem.computes_constraints:
        is_summed = names.violation in columns and not {*names.constraints} <= {*columns}
        g = numbers((names.violation,) if is_summed else names.constraints)
    return numbers(names.objectives), g
