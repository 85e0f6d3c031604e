"""Whether the function in hand is the one whose values a checkpoint holds."""

import hashlib
import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from rveaca_jax.core import HostModel, Problem
from rveaca_jax.define import fingerprint, origin
from rveaca_jax.host._ledger import Ledger

_CONTENT = ("code", "data", "params")


class RefusedCheckpointError(ValueError):
    """The file is of a run with another problem or other settings."""


def function_of(problem: Problem) -> dict[str, str] | None:
    """The fingerprint of a host function; None for a JAX function, which is probed, and for none at all."""
    if not (problem.host and (place := origin(problem))):
        return None
    whole = fingerprint(problem)
    hidden = hashlib.sha256(place.encode(errors="backslashreplace")).hexdigest()[:12]  # files get passed on
    return {part: whole[part] for part in ("source", *_CONTENT)} | {"place": hidden}


def differ(old: Mapping[str, str], new: Mapping[str, str]) -> bool:
    return any(old[part] != new[part] for part in _CONTENT)


def check_changed_function(
    path: Path, old: Mapping[str, str], new: Mapping[str, str], broke: bool, problem: Problem, ledger: Ledger
) -> None:
    """Let a mended function go on with a warning, and refuse another.

    A function counts as mended if it has kept its file and name, and its run `broke` off with an error or
    Ctrl-C. Otherwise it has to give a saved point's values again, which costs one evaluation.
    """
    is_namesake = old["source"] == new["source"]
    if (old["place"] == new["place"] and broke) or (is_namesake and problem.noisy):
        proof = "those are kept as the earlier version gave them"
    elif not problem.noisy and _gives_saved_values(problem, ledger):
        proof = "it was called once more, at one of those points, and gave the same values"
    else:
        raise another_problem(path, old, new)
    warnings.warn(
        f"The function {new['source']} has changed since the {ledger.n_evals:,} evaluations in {path}; "
        f"{proof}. If they no longer hold, delete the file and start afresh.",
        stacklevel=2,
    )


def another_problem(path: Path, old: Mapping[str, str], new: Mapping[str, str]) -> RefusedCheckpointError:
    is_namesake = old["source"] == new["source"]
    other = "and the function of that name now gives others" if is_namesake else f"not of {new['source']}"
    return RefusedCheckpointError(
        f"{path} holds another problem's run: its values are of {old['source']}, {other}. Give this run "
        "another checkpoint (with rveaca run, another --out), or delete that file to start afresh."
    )


def _gives_saved_values(problem: Problem, ledger: Ledger) -> bool:
    assert isinstance(problem.model, HostModel)
    x, values = ledger.x[ledger.worked], ledger.values[ledger.worked]
    if not len(x):
        return False
    row = len(x) // 2  # neither a starting point nor a solution, either of which may lie in a corner
    (answer,) = problem.model.answers(x[row : row + 1], problem.params, np.array([ledger.end]))
    spread = np.median(np.abs(values - values[row]), axis=0)
    again = np.concatenate([answer.f[0], answer.g[0]])
    return bool(np.all(np.abs(again - values[row]) <= 1e-5 * spread + 1e-12 * np.abs(values[row])))
