"""A pymoo problem as the arguments of `problem`. pymoo itself is never imported."""

import dataclasses
from typing import Any

import numpy as np


def is_pymoo(candidate: Any) -> bool:
    return all(hasattr(candidate, name) for name in ("evaluate", "xl", "xu", "n_obj", "n_ieq_constr"))


@dataclasses.dataclass(frozen=True)
class Evaluator:
    """Rows of variables -> objectives, and the inequalities followed by the signed equalities."""

    problem: Any
    tolerance: float

    def __call__(self, x: np.ndarray) -> Any:
        problem = self.problem
        rows = np.atleast_2d(x)
        if variables := getattr(problem, "vars", None):
            named = [
                {k: _value(v, cell) for (k, v), cell in zip(variables.items(), row, strict=True)}
                for row in rows
            ]
            rows = np.array(named, object)
        elif _is_whole(problem) and rows.dtype.kind == "f":
            rows = rows.astype(bool if problem.vtype in (bool, np.bool_) else int)
        out = problem.evaluate(rows, return_as_dictionary=True)
        f, g, h = (np.reshape(out.get(name, ()), (*x.shape[:-1], -1)) for name in "FGH")
        g = np.concatenate([g, h], axis=-1)
        return (f, g) if g.size else f


def pymoo_arguments(problem: Any, tolerance: float, has_executor: bool) -> dict[str, Any]:
    """Those arguments of `problem` that the pymoo problem decides."""
    own_runner = type(getattr(problem, "elementwise_runner", None)).__name__ != "LoopedElementwiseEvaluation"
    arguments = {
        "fn": Evaluator(problem, tolerance),
        "lower": problem.xl,
        "upper": problem.xu,
        "n_var": problem.n_var if problem.n_var > 0 else None,
        "n_obj": problem.n_obj,
        "n_constraints": problem.n_ieq_constr + problem.n_eq_constr,
        "integer": _is_whole(problem),
        "name": type(problem).__name__,
        "host": True,
        "batched": not problem.elementwise or (own_runner and not has_executor),
    }
    if variables := getattr(problem, "vars", None):
        kinds = list(variables.values())
        bounds = [(0, 1) if variable.vtype in (bool, object) else variable.bounds for variable in kinds]
        arguments |= {
            "lower": [low for low, _ in bounds],
            "upper": [high for _, high in bounds],
            "variable_names": list(map(str, variables)),
            "integer": [variable.vtype in (int, bool) for variable in kinds],
            "categorical": {i: list(v.options) for i, v in enumerate(kinds) if hasattr(v, "options")},
        }
    return arguments


def _is_whole(problem: Any) -> bool:
    vtype = getattr(problem, "vtype", None)
    return isinstance(vtype, type) and issubclass(vtype, int | np.integer | np.bool_)


def _value(variable: Any, cell: float) -> Any:
    return variable.options[int(cell)] if hasattr(variable, "options") else variable.vtype(cell)
