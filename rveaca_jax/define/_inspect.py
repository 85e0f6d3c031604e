"""What a problem was made from."""

import dataclasses
from typing import Any

import jax
import numpy as np

from rveaca_jax.core import EvaluationError, Problem
from rveaca_jax.define._functions import Function
from rveaca_jax.define._host import PythonModel
from rveaca_jax.define._pymoo import Evaluator


def has_function(problem: Problem) -> bool:
    """False for a problem whose points only people can evaluate."""
    model = problem.model
    return model is not None and not (isinstance(model, PythonModel) and model.functions.objectives is None)


def pymoo_source(problem: Problem) -> Any:
    """The pymoo problem that this one was made from, or None."""
    function = problem.model.functions.objectives if isinstance(problem.model, PythonModel) else None
    return function.call.problem if function and isinstance(function.call, Evaluator) else None


def constraints_alone(problem: Problem, x: np.ndarray) -> tuple[np.ndarray | None, bool]:
    """(n, C) a host problem's constraints without a call of its objectives; None if they need that call.

    The flag is False if a function said the same of all points, as if it read the last call's output.
    """
    model = problem.model
    if not isinstance(model, PythonModel) or model.functions.paired:
        return None, False
    if problem.computes_constraints:
        return model.constraints(x, problem.params), True
    functions = model.functions
    said: dict[Function, set[str]] = {function: set() for function in functions.evaluated}

    def watch(function: Function) -> Function:
        def call(*arguments: Any) -> Any:
            said[function].add(repr(value := function.call(*arguments)))
            return value

        return Function(call)

    def zeros(variables: Any, *_: Any) -> np.ndarray:
        return np.zeros(
            (len(jax.tree.leaves(variables)[0]), model.n_obj) if functions.batched else model.n_obj
        )

    alone = dataclasses.replace(
        functions,
        objectives=Function(zeros),
        stochastic=False,
        inequalities=tuple(map(watch, functions.inequalities)),
        equalities=tuple(map(watch, functions.equalities)),
    )
    try:
        g = dataclasses.replace(model, functions=alone, executor=None, on_error="raise")(x, problem.params)[1]
    except (EvaluationError, ValueError):
        return None, False
    varies = np.ptp(g, axis=0).all() if functions.batched else all(len(own) != 1 for own in said.values())
    return (g, bool(varies)) if np.isfinite(g).all() else (None, False)
