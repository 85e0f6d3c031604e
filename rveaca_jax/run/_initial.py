"""The user's own starting solutions, from arrays, a result, a table or a file."""

import os
import warnings
from pathlib import Path
from typing import Any, NoReturn

import jax
import jax.numpy as jnp
import numpy as np

from rveaca_jax.core import Population, Problem
from rveaca_jax.define import constraints_alone, has_function
from rveaca_jax.files import (
    EVALUATIONS_FILE,
    Names,
    Rows,
    failure_reasons,
    problem_values,
    read_rows,
    read_sheet,
    table_of_frame,
)
from rveaca_jax.kernels import compiled, is_traced
from rveaca_jax.run._result import Result

MAX_ROWS = 1_000_000


def starting_rows(initial: Any, problem: Problem) -> tuple[Any, Population | None]:
    """(points to evaluate, evaluated solutions) in the working precision; None where there are none.

    `Rows` count as they are. Anything else is read, and checked against today's problem.
    """
    rows = initial if isinstance(initial, Rows) else starting_values(initial, problem)
    if rows is None:
        return None, None
    if is_traced((rows.x, rows.values, problem)):
        x = rows.x.astype(problem.lower.dtype)
        if not is_traced(rows.values) and not rows.settled.any():
            return x, None
        f, g = rows.values[:, : problem.n_obj], rows.values[:, problem.n_obj :]
        if problem.n_constraints and not (problem.host or problem.stochastic):
            return None, _population(problem, x, f, problem.constraints(x), np.zeros(len(x), bool))
        return None, _population(problem, x, f, g, rows.summed)
    if rows is not initial:
        outside = is_outside(problem, rows.x) & rows.settled
        if outside.any():
            warnings.warn(
                f"Left out {outside.sum():,} of initial's rows: outside the bounds or the input formulas.",
                stacklevel=4,
            )
        rows = merge_replicates(under_todays_constraints(rows.take(~outside), problem))
    given = rows.x[~rows.settled]
    return working_points(problem, given) if len(given) else None, known_population(problem, rows)


def known_population(problem: Problem, rows: Rows, clips: bool = True) -> Population | None:
    """The settled rows as an algorithm takes them, unless none of them has worked."""
    rows = rows.take(rows.settled)
    x = working_points(problem, rows.x) if clips else rows.x.astype(problem.lower.dtype)
    values = np.where(rows.reasons[:, None] != "", np.nan, rows.values)
    known = _population(problem, x, values[:, : problem.n_obj], values[:, problem.n_obj :], rows.summed)
    return known if known.mask.any() else None


def _population(problem: Problem, x: Any, f: Any, g: Any, summed: np.ndarray) -> Population:
    """`as_population` for any number of rows without compiling, and with unknown values where `summed`."""
    xp: Any = jnp if is_traced((x, f, g)) else np
    with np.errstate(over="ignore"):
        f, g = f.astype(x.dtype), g.astype(x.dtype)
    live = xp.isfinite(f).all(axis=1) & xp.isfinite(g).all(axis=1)
    f, g = xp.where(live[:, None], problem.labels.minimised(f), 0), xp.where(live[:, None], g, 0)
    each = xp.where(summed[:, None], np.nan, g) if problem.n_constraints else None
    h = xp.full((len(x), problem.n_signed), np.nan, x.dtype) if problem.n_signed else None
    return Population(x, f, xp.maximum(g, 0).sum(axis=1), live, each, h)


def starting_values(initial: Any, problem: Problem) -> Rows | None:
    """The rows of `initial`, checked, and in float64 as they were given. None if there are none."""
    if initial is None:
        return None
    if isinstance(initial, str | os.PathLike) or hasattr(initial, "columns"):
        rows, is_history = _from_table(initial, problem)
    elif isinstance(initial, Result):
        rows, is_history = _from_arrays(problem, _from_result(initial, problem)), False
    else:
        is_history = _is_evaluated(initial, problem)
        rows = _from_arrays(problem, *(initial if is_history else [initial]))
    if len(rows.x) > MAX_ROWS:
        raise ValueError(f"initial has {len(rows.x):,} rows, past the limit of {MAX_ROWS:,}; pass the best.")
    if len(rows.x) == 0:
        return None
    if is_traced((rows.x, rows.values, problem.space)):
        return rows
    rows = rows._replace(values=with_computed_constraints(problem, rows.x, rows.values))
    if (rows.reasons != "").all():
        raise ValueError(
            "Every row of initial has a NaN or infinite value; pass x alone to evaluate them anew."
        )
    # What has been run is a fact, wherever it lies. What we are to propose must be a point of the space.
    is_proposed = ~rows.settled & (has_function(problem) or not is_history)
    return rows._replace(x=checked_points(rows, problem, is_proposed))


def under_todays_constraints(rows: Rows, problem: Problem, is_vouched: bool = False) -> Rows:
    """The rows with the problem's own constraint values, since a stored violation may be another limit's."""
    done = rows.settled & (rows.reasons == "")
    if not (problem.n_constraints and done.any()) or (problem.stochastic and not problem.host):
        return rows
    stored = rows.values[done, problem.n_obj :]
    if problem.host:
        g, is_sure = constraints_alone(problem, rows.x[done])
    else:
        g, is_sure = np.asarray(_constraints(problem, working_points(problem, rows.x[done])), float), True
    if g is None and (is_vouched or problem.version is not None or not has_function(problem)):
        return rows
    n_changed = 0 if g is None else np.sum((g > 0).any(axis=1) != (stored > 0).any(axis=1))
    if g is None or (n_changed and not is_sure):
        warnings.warn(
            f"The constraint values of initial cannot be checked without paying for {problem.name} again. If "
            "a limit has changed since, pass the variables alone; if not, version= vouches for them.",
            stacklevel=4,
        )
    elif n_changed:
        warnings.warn(
            f"Today's constraints judge {n_changed:,} of initial's rows otherwise than the stored values do, "
            "and it is today's that count.",
            stacklevel=4,
        )
    if g is None:
        return rows
    values, reasons = rows.values.copy(), rows.reasons.copy()
    values[done, problem.n_obj :] = g if is_sure else np.maximum(g, stored)
    reasons[done] = failure_reasons(values[done])
    return rows._replace(values=values, reasons=reasons, summed=rows.summed & ~(done & is_sure))


def merge_replicates(rows: Rows) -> Rows:
    """The rows, with those that are done at one point as one that has their mean."""
    done = np.flatnonzero(rows.settled & (rows.reasons == ""))
    _, firsts, groups = np.unique(rows.x[done] + 0, axis=0, return_index=True, return_inverse=True)
    values = rows.values.copy()
    values[done] = group_means(values[done], groups)
    return rows._replace(values=values).take(np.delete(np.arange(len(values)), np.delete(done, firsts)))


def group_means(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """(n, K) the mean of each row's group. Equal values stay exactly as they are."""
    _, firsts, inverse, counts = np.unique(groups, return_index=True, return_inverse=True, return_counts=True)
    sums = np.zeros((len(firsts), values.shape[1]))
    np.add.at(sums, inverse, values - values[firsts][inverse])
    return (values[firsts] + sums / counts[:, None])[inverse]


def exact_points(problem: Problem, points: Any) -> np.ndarray:
    """The float64 points that stand for points of the working precision."""
    return problem.model.exact(np.asarray(points)) if problem.host else np.array(points, float)  # type: ignore[attr-defined]


def working_points(problem: Problem, x: np.ndarray) -> np.ndarray:
    """The nearest points of the working precision within the bounds."""
    return np.clip(x, np.asarray(problem.lower), np.asarray(problem.upper)).astype(problem.lower.dtype)


def exact_bounds(problem: Problem) -> np.ndarray:
    """(2, D) the bounds as the user gave them."""
    return exact_points(problem, np.stack([problem.lower, problem.upper]))


def is_outside(problem: Problem, x: np.ndarray) -> np.ndarray:
    """(n,) the points that cannot be solutions: past a bound, or at odds with an input formula."""
    lower, upper = exact_bounds(problem)
    outside = ((x < lower) | (x > upper)).any(axis=1)
    if problem.repair is not None and (inside := ~outside & np.isfinite(x).all(axis=1)).any():
        outside[inside] = ~np.asarray(problem.allows(x[inside]))
    return outside


def with_computed_constraints(problem: Problem, x: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Values (n, M + C). Constraints that are formulas are not told: they come with the last objective."""
    if not problem.computes_constraints:
        return values
    values, is_whole = values.copy(), np.isfinite(values[:, : problem.n_obj]).all(axis=1)
    values[:, problem.n_obj :] = np.nan
    values[is_whole, problem.n_obj :] = problem.constraints(x[is_whole])
    return values


def _from_arrays(problem: Problem, x: Any, f: Any = None, g: Any = None, table: Any = None) -> Rows:
    x = _matrix("initial", _flattened(x, problem), problem.n_var, "variables")
    if f is None or len(x) == 0:
        return Rows.of(x, np.full((len(x), problem.n_obj + problem.n_constraints), np.nan), table=table)
    g = np.zeros((len(x), problem.n_constraints)) if problem.computes_constraints else g
    parts = checked_values(problem, len(x), f, g)
    values: Any = (jnp if is_traced(parts) else np).concatenate(parts, axis=1)
    reasons = "" if is_traced(values) else failure_reasons(values)
    return Rows.of(x, values, reasons, g is not None and is_total_violation(problem, g, len(x)), table)


def _from_table(source: Any, problem: Problem) -> tuple[Rows, bool]:
    """Its rows, and whether it has columns for their values."""
    table: Any
    if hasattr(source, "columns"):
        table = table_of_frame(source, "initial")
    elif not (folder := Path(source).expanduser()).is_dir():
        table = read_sheet(source, problem)
    else:
        table = read_sheet(file, problem) if (file := folder / EVALUATIONS_FILE).exists() else None
    names = Names.of(problem)
    if table and table.names and not any(name.startswith("params_") for name in table.names):
        columns = {*names.columns_in(table)}
        has_constraints = {*names.constraints} <= columns or names.violation in columns
        has_constraints |= problem.computes_constraints
        if has_constraints and {*names.variables, *names.objectives} <= columns:
            return read_rows(table, problem), True
    table, x, f, g = problem_values(source, problem, "initial")
    return _from_arrays(problem, x, f, g, table), f is not None


def is_total_violation(problem: Problem, g: Any, n: int | None = None) -> bool:
    """Whether `g` has one value for each of n points, so that the single constraints' values are unknown."""
    shape = _numbers("g", g).shape
    return problem.n_constraints > 1 and (shape[1:] == (1,) or shape == (n,))


def checked_values(problem: Problem, n: int, f: Any, g: Any) -> tuple[Any, Any]:
    """Objectives (n, M) and constraints (n, C) that the user computed.

    A total violation will do for g, and is padded with zeros; see `is_total_violation` before keeping them.
    """
    if (g is None) != (problem.n_constraints == 0):
        raise ValueError(
            f"The problem has {problem.n_constraints or 'no'} constraints, so give the objectives "
            f"{'with their values' if g is None else 'alone'}."
        )
    f = _matrix("f", f, problem.n_obj, "objectives")
    g = np.zeros((n, 0)) if g is None else _numbers("g", g)
    if g.shape in ((n,), (n, 1)) and problem.n_constraints:
        xp: Any = jnp if is_traced(g) else np
        g = xp.pad(g.reshape(n, 1), ((0, 0), (0, problem.n_constraints - 1)))
    g = _matrix("g", g, problem.n_constraints, "constraints")
    if not len(f) == len(g) == n:
        raise ValueError(
            f"Got values for {len(f) if len(f) != n else len(g)} points; give a row for all {n}."
        )
    return f, g


def _from_result(result: Result, problem: Problem) -> Any:
    """The solutions alone. Their names and labels may have moved since."""
    if is_traced(result):
        return result.x.reshape(-1, result.x.shape[-1])
    old, new = result.labels, problem.labels
    is_reordered = old.variables != new.variables and set(old.variables) & set(new.variables)
    is_relabelled = old.variables == new.variables and old.categories and old.categories != new.categories
    if is_reordered or is_relabelled:
        frame = result.to_frame()[list(old.variable_names(result.x.shape[-1]))]
        return problem_values(frame, problem, "initial").x
    return np.asarray(result.x)[np.asarray(result.mask)]


def _is_evaluated(initial: Any, problem: Problem) -> bool:
    """Whether `initial` is (x, f) or (x, f, g), rather than two or three rows, or a pytree of variables."""
    if type(initial) is not tuple or len(initial) not in (2, 3):
        return False
    if (layout := problem.labels.layout) is not None:
        return bool(jax.tree.structure(initial) != layout.structure)
    first, second = _numbers("initial", initial[0]), _numbers("initial", initial[1])
    return first.ndim == 2 or first.shape != second.shape


def _flattened(x: Any, problem: Problem) -> Any:
    """Pytree variables, one set or with a leading axis, as rows; rows stay as they are."""
    layout = problem.labels.layout
    if layout is None or (getattr(x, "ndim", 0) == 2 and x.shape[1] == problem.n_var):
        return x
    try:
        leaves = [_numbers("initial", leaf) for leaf in layout.structure.flatten_up_to(x)]
        rows = leaves[0].shape[: leaves[0].ndim - len(layout.shapes[0])]
        if [leaf.shape for leaf in leaves] != [rows + shape for shape in layout.shapes]:
            raise ValueError
    except ValueError as error:
        raise ValueError(f"initial must be like the variables, whose leaves are {layout.shapes}.") from error
    xp: Any = jnp if is_traced(leaves) else np
    return xp.concatenate([leaf.reshape(*rows, -1) for leaf in leaves], axis=-1)


def _numbers(name: str, values: Any) -> Any:
    try:
        return jnp.asarray(values) if is_traced(values) else np.asarray(values, float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be rows of numbers, all of one length, not {values!r:.60}.") from error


def _matrix(name: str, values: Any, width: int, kind: str) -> Any:
    array = _numbers(name, values)
    array = array.reshape(-1, width) if array.shape in ((width,), (0,)) else array
    if array.ndim != 2 or array.shape[1] != width:
        raise ValueError(f"{name} has the shape {array.shape}; give rows of {width} {kind}.")
    return array


def checked_points(rows: Rows, problem: Problem, is_proposed: Any = False) -> np.ndarray:
    """Their settings, less any rounding past a bound; an error for the first that cannot be.

    Only the rows that we are to propose must be within the bounds and on their steps.
    """
    x, space, names = rows.x, problem.space, problem.labels.variable_names(problem.n_var)
    lower, upper = np.asarray(space.lower), np.asarray(space.upper)

    def refuse(row: int, fault: str) -> NoReturn:
        raise ValueError(f"{rows.place(row)}{',' * bool(rows.table)} {fault}; correct it or leave it out.")

    def flags(kind: Any) -> np.ndarray:
        return np.asarray(kind is not None and kind)

    if space.permutation:
        for row in np.flatnonzero((np.sort(x, axis=1) != np.arange(problem.n_var)).any(axis=1)).tolist():
            refuse(row, f"does not hold each number from 0 to {problem.n_var - 1} once")
    outside = ~((x >= lower - np.spacing(np.abs(lower))) & (x <= upper + np.spacing(np.abs(upper))))
    is_strict = np.broadcast_to(is_proposed, len(x))[:, None]
    is_meaningless = ~(np.abs(x) < np.finfo(lower.dtype).max) | (flags(space.log_scale) & (x <= 0))
    too_far = outside & (is_strict | is_meaningless | flags(space.categorical))
    fractional = flags(space.integer) & (x != np.round(x))
    step = np.zeros_like(lower) if space.step is None else np.asarray(space.step)
    steps = np.where(outside, 0, x - lower) / np.where(step > 0, step, np.inf)
    slack = 1e-4 * step + 4 * np.spacing(np.maximum(np.abs(lower), np.abs(upper)))
    off_grid = is_strict & (np.abs(steps - np.round(steps)) * step > slack)
    for row, column in np.argwhere(too_far | fractional | off_grid)[:1]:
        kind = f"one of the steps of {step[column]:g}" if off_grid[row, column] else "a whole number"
        kind = "within the bounds" if too_far[row, column] else kind
        bounds = f"from {lower[column]:g} to {upper[column]:g}"
        refuse(row, f"has {names[column]} = {x[row, column]:.9g}, which is not {kind} {bounds}")
    return np.where(outside, x, np.clip(x, *exact_bounds(problem)))


_constraints = compiled(Problem.constraints)
