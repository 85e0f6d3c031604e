"""Whether stored values are those of the function in hand: a checkpoint's, or those of starting rows."""

import sys
import warnings
from typing import Any

import numpy as np

from rveaca_jax.core import Problem
from rveaca_jax.define import constraints_alone
from rveaca_jax.files import Rows
from rveaca_jax.host._checkpoint import Checkpoint
from rveaca_jax.host._identity import RefusedCheckpointError, gives_saved_values
from rveaca_jax.host._ledger import ASKED
from rveaca_jax.host._tables import rows_of
from rveaca_jax.run import Result, checked_points, starting_values, under_todays_constraints

_RECHECKED_ROWS = 100


def check_function(saved: Checkpoint, problem: Problem, evaluates: bool) -> str:
    """Refuse a checkpoint of another host function, and say how this one is known to be the same."""
    ledger, name = saved.ledger, saved.run["name"]
    assert ledger is not None and saved.store is not None
    if not problem.host or problem.version is not None:
        return ""
    rows = np.flatnonzero(ledger.done() & (ledger.origin == ASKED) & ~ledger.summed)
    if not len(rows):  # the saved population of a file that lists no evaluations
        rows = np.flatnonzero(ledger.done() & (ledger.id < 0)) if ledger.forgotten[0] else rows
    if problem.noisy or not evaluates or not len(rows):
        saved.refuse(
            [f"the problem's name was {name}, is now {problem.name}"] * (name not in (None, problem.name))
        )
        doubt = " Nothing shows that the function is still the same; version= vouches for it."
        return doubt if evaluates and ledger.n_evals else ""
    is_same = gives_saved_values(problem, ledger.x[rows], ledger.values[rows])
    if is_same and problem.n_constraints:  # one point says little about where a limit lies
        front = ledger.front()
        front = front[:: -(-len(front) // _RECHECKED_ROWS) or 1]
        g, is_sure = constraints_alone(problem, ledger.x[front])
        stored = ledger.values[front, problem.n_obj :]
        is_same = g is None or not is_sure or np.array_equal((g > 0).any(axis=1), (stored > 0).any(axis=1))
    if not is_same:
        raise RefusedCheckpointError(
            f"{saved.store.shown} holds another problem's run: at a saved point, {problem.name} now gives "
            "other values. Give this run another checkpoint (with rveaca run, another --out). If the old "
            "values still hold, say so with version=; if they vary from call to call, with noisy=True."
        )
    return " One of them was made again, outside the budget, and gave the same values."


def read_start(initial: Any, problem: Problem) -> Rows | None:
    """The starting rows. An earlier host run gives all its evaluations, if they are of such a problem."""
    if isinstance(initial, Rows):
        return initial
    if (log := _earlier_evaluations(initial, problem)) is None:
        return starting_values(initial, problem)
    parts = [rows_of(part, problem.n_constraints) for part in (log.info.get("initial"), log) if part]
    parts[-1] = parts[-1].take(log.ids >= 0)  # less the room that keep_evaluations leaves
    columns: Any = map(np.concatenate, list(zip(*parts, strict=True))[:-1])
    rows = Rows(*columns)
    rows = rows.take(np.isfinite(rows.x).all(axis=1))
    return rows._replace(x=checked_points(rows, problem)) if len(rows.x) else None


def checked_start(start: Rows, initial: Any, problem: Problem, evaluates: bool) -> Rows | None:
    """The rows that a new run begins with. An earlier run of another function gives only its solutions."""
    if isinstance(initial, Rows):
        return start
    if _earlier_evaluations(initial, problem) is None:
        return under_todays_constraints(start, problem)
    done = (start.reasons == "") & ~start.summed
    if evaluates and not problem.noisy and done.any():
        n_obj = (
            problem.n_obj
            if problem.n_constraints and constraints_alone(problem, start.x[done][:1])[0] is not None
            else None
        )
        is_same = gives_saved_values(problem, start.x[done], start.values[done, :n_obj])
        proof = "one was made again, outside the budget, and gave the same values"
    else:
        is_same, proof = (
            initial.labels.name == problem.name,
            "nothing but its name shows that it is this problem's",
        )
    if not is_same:
        warnings.warn(
            f"initial is not a run of today's {problem.name}, so its solutions are evaluated anew.",
            stacklevel=4,
        )
        return starting_values(initial, problem)
    print(f"Starting from the {len(start.x):,} evaluations of initial; {proof}.", file=sys.stderr)
    return under_todays_constraints(start, problem, is_vouched=evaluates and not problem.noisy)


def _earlier_evaluations(initial: Any, problem: Problem) -> Any:
    if not (
        isinstance(initial, Result) and problem.host and initial.ids is not None and initial.mask.ndim == 1
    ):
        return None
    log, old, new = initial.evaluations, initial.labels, problem.labels
    if log is None or not len(log.x):
        return None
    widths = log.x.shape[1], log.f.shape[1], 0 if log.g is None else log.g.shape[1]
    is_alike = all(
        getattr(old, part) == getattr(new, part) for part in ("variables", "objectives", "categories")
    )
    return log if is_alike and widths == (problem.n_var, problem.n_obj, problem.n_constraints) else None
