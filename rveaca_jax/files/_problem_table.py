"""A table's columns as a problem's variables, objectives and constraints."""

import os
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rveaca_jax.core import Problem
from rveaca_jax.files._names import folded
from rveaca_jax.files._read import read_table, table_of_frame
from rveaca_jax.files._roles import SOLUTIONS_FILE
from rveaca_jax.files._table import Table
from rveaca_jax.files._trials import finished_rows, optuna_constraints, optuna_objectives

_BOOKKEEPING = ("id", "index", "number", "seed", "run", "problem", "violation", "feasible")


class Values(NamedTuple):
    """Rows of a table in float64.

    Attributes:
        table: those rows, to say where one stands.
        f: None unless the table has all the objectives, and the constraints if there are any.
        g: (n, C), or (n,) total violations; None without constraints.
    """

    table: Table
    x: np.ndarray
    f: np.ndarray | None = None
    g: np.ndarray | None = None


def problem_values(source: Any, problem: Problem, frame_name: str) -> Values:
    """Read a file, a run's folder or a DataFrame: by name if it has a header, and else by position."""
    labels, n_var = problem.labels, problem.n_var
    variables, objectives = labels.variable_names(n_var), labels.objective_names(problem.n_obj)
    if isinstance(source, str | os.PathLike):
        file = Path(source, SOLUTIONS_FILE) if Path(source).expanduser().is_dir() else source
        options = [label for _, own in labels.categories for label in own]
        table = read_table(file, expected=(*variables, *objectives), labels=options)
    else:
        table = table_of_frame(source, frame_name)
    constraints = [f"g{i + 1}" for i in range(problem.n_constraints)]
    # Where the user has taken one of our names, our column has an underscore.
    ours = [name + "_" * (name in variables + objectives) for name in [*constraints, "violation"]]
    found = table.match([*variables, *objectives, *ours])
    if not table.names or (table.header_is_comment and found == [None] * len(found)):
        return _by_position(table, problem)
    x_columns = table.require(variables, objectives)
    f_columns = _objective_columns(table, problem, found)
    if len(table.cells):
        table = table.take(finished_rows(table, f_columns))
    x = table.numbers(x_columns, {x_columns[i]: options for i, options in labels.categories})
    if not f_columns:
        return Values(table, x)
    if not constraints:
        return Values(table, x, table.numbers(f_columns))
    g = _constraints(table, found[n_var + problem.n_obj : -1], found[-1])
    if g is None:
        _evaluated_anew(table, f"the constraints ({', '.join(constraints)}, or violation)")
        return Values(table, x)
    return Values(table, x, table.numbers(f_columns), g)


def _by_position(table: Table, problem: Problem) -> Values:
    n_var, n_known = problem.n_var, problem.n_var + problem.n_obj
    if table.width not in (n_var, n_known + problem.n_constraints):
        raise ValueError(
            f"{table.source} has {table.width} columns and no header; give a column for each of the {n_var} "
            "variables, perhaps followed by all objectives and constraints."
        )
    if table.names:
        warnings.warn(
            f"{table.source}, line {table.header_line}: the comment names no variable, so the columns are "
            "taken in the problem's order.",
            stacklevel=2,
        )
    x = table.numbers(range(n_var), dict(problem.labels.categories))
    if table.width == n_var:
        return Values(table, x)
    g = table.numbers(range(n_known, table.width)) if problem.n_constraints else None
    return Values(table, x, table.numbers(range(n_var, n_known)), g)


def _objective_columns(table: Table, problem: Problem, found: list[int | None]) -> list[int]:
    """All of them, or none. One that seems to be misspelt is an error."""
    names = problem.labels.objective_names(problem.n_obj)
    own = [column for column in found[problem.n_var :][: problem.n_obj] if column is not None]
    trials = optuna_objectives(table)
    if len(trials) == len(names) and not own and folded(table.names[trials[0]]) in ("value", "values0"):
        return trials
    if len(own) == len(names):
        return own
    spare = [
        name
        for i, name in enumerate(table.names)
        if i not in found
        and name.casefold() not in _BOOKKEEPING
        and not name.endswith("_stderr")
        and table.has_numbers(i)
    ]
    if own and spare:
        table.require(names, problem.labels.variable_names(problem.n_var))
    if own or len(spare) >= len(names):
        _evaluated_anew(table, f"all the objectives ({', '.join(names)})")
    return []


def _constraints(table: Table, columns: list[int | None], total: int | None) -> np.ndarray | None:
    own = [column for column in columns if column is not None]
    if len(own) == len(columns):
        g = table.numbers(own, allow_missing=total is not None)
        if np.isfinite(g).all():
            return g
    if total is not None:
        return table.numbers([total])[:, 0]
    stored = optuna_constraints(table)
    return stored if stored is not None and stored.shape[1] == len(columns) else None


def _evaluated_anew(table: Table, missing: str) -> None:
    warnings.warn(f"{table.source} does not name {missing}, so its rows are evaluated anew.", stacklevel=2)
