"""What the explorer's script is told about the designs. page/columns.js reads it."""

import base64
import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from rveaca_jax import problems
from rveaca_jax.files import SETTINGS_FILE, Designs
from rveaca_jax.run import undominated

_ERROR_SUFFIX = "_stderr"
_MOST_NAMED = 6


def page_content(designs: Designs, weights: Any) -> dict[str, Any]:
    names, f = designs.roles.objectives, designs.f
    is_finished = np.isfinite(f).all(axis=1)
    violation = np.where(is_finished, designs.violation.clip(0), 0)
    is_feasible = is_finished & (violation == 0)
    on_front = undominated(np.where(designs.maximize, -f, f), is_feasible)
    if isinstance(weights, dict):
        given = {str(name).strip().casefold(): weight for name, weight in weights.items()}
        weights = [weights.get(name, given.get(name.casefold(), 0)) for name in names]
    index = designs.rows if len(set(designs.rows)) == len(f) else np.arange(len(f))
    errors = _error_columns(designs)
    return {
        "columns": [_column(name, designs, errors) for name in designs.columns],
        "objectives": names,
        "index": index.tolist(),
        "kinds": np.select([on_front, is_feasible, is_finished], [0, 1, 2], 3).tolist(),
        "violationRank": np.unique(violation, return_inverse=True)[1].tolist(),
        "weights": None if weights is None else np.asarray(weights, float).tolist(),
        "goals": _goals(designs) + " A ± is one standard error." * bool(errors),
        "warnings": _warnings(designs.doubt, int((~is_finished).sum()), is_feasible.any()),
        "command": ["rveaca", *_search_arguments(designs)],
    }


def _error_columns(designs: Designs) -> dict[str, str]:
    """The column of standard errors of each objective that has one."""
    names = designs.roles.objectives
    numeric = {name for name, values in designs.columns.items() if values.dtype.kind in "iuf"} - set(names)
    return {name: name + _ERROR_SUFFIX for name in names if name + _ERROR_SUFFIX in numeric}


def _column(name: str, designs: Designs, errors: dict[str, str]) -> dict[str, Any]:
    values, roles = designs.columns[name], designs.roles
    groups = {"objective": roles.objectives, "error": errors.values(), "variable": roles.variables}
    role = next((role for role, names in groups.items() if name in names), "other")
    column = {"name": name, "role": role, "maximize": name in roles.maximize, "errorColumn": errors.get(name)}
    if role in ("objective", "error") or (values.dtype.kind in "iuf" and not np.isinf(values).any()):
        column["float32"] = is_single = bool(values.dtype == np.float32)
        # A float32 goes by its shortest digits, as in a CSV file.
        numbers = (values.astype(str) if is_single else values).astype(float)
    else:
        texts = [str(value) if value == value else "" for value in values]
        column["labels"] = labels = sorted(set(texts) - {""}, key=_natural)
        codes = {label: code for code, label in enumerate(labels)}
        numbers = np.array([codes.get(text, np.nan) for text in texts], float)
    finite = np.where(np.isfinite(numbers), numbers, np.nan).astype("<f8")
    return column | {"float64": base64.b64encode(finite.tobytes()).decode()}


def _natural(label: str) -> tuple[float, list[Any], str]:
    """Numbers by value, and then words with A2 before A10."""
    try:
        number = float(label)
    except ValueError:
        number = np.nan
    parts = re.split(r"([0-9]{1,18})", label.casefold())
    return (
        np.inf if np.isnan(number) else number,
        [int(p) if i % 2 else p for i, p in enumerate(parts)],
        label,
    )


def _goals(designs: Designs) -> str:
    names, maximised = designs.roles.objectives, designs.roles.maximize
    groups = {"Minimised": [name for name in names if name not in maximised], "Maximised": list(maximised)}

    def listed(group: list[str]) -> str:
        if len(group) <= max(_MOST_NAMED, len(names) / 2):
            return ", ".join(group)
        return (
            f"all {len(group)} objectives" if len(group) == len(names) else f"{len(group)} of the objectives"
        )

    return " ".join(f"{goal}: {listed(group)}." for goal, group in groups.items() if group)


def _warnings(doubt: str, n_unfinished: int, is_any_feasible: bool) -> list[str]:
    unfinished = "1 design is" if n_unfinished == 1 else f"{n_unfinished:,} designs are"
    sentences = {
        f"{unfinished} unfinished, lacking an objective, and cannot be chosen.": n_unfinished,
        "No design is feasible.": not is_any_feasible,
        f"Note: {doubt}.": doubt,
    }
    return [sentence for sentence, holds in sentences.items() if holds]


def _search_arguments(designs: Designs) -> list[str]:
    """A command like the one that made the designs, if their folder says; else the problem is a stand-in."""
    source = Path(designs.source)
    try:
        folder = source if source.is_dir() else source.parent
        settings = json.loads((folder / SETTINGS_FILE).read_bytes())
        if list(designs.roles.objectives) != settings["objectives"]:
            raise KeyError
        problem = str(settings["problem"])
        budget = ["--max-evals", str(settings["max_evals"])] if "max_evals" in settings else []
    except (OSError, ValueError, KeyError, TypeError):
        settings, budget = {}, []
        problem = designs.source if designs.source in problems.names() else "FILE.py:problem"
    if "lab" in settings:
        return ["ask", str(folder)]
    sizes = ["--objectives", str(len(designs.maximize)), "--variables", str(len(designs.roles.variables))]
    return ["run", problem, *(sizes if problem in problems.names() else []), *budget]
