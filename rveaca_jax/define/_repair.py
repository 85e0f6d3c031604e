"""Making a problem's one repair, which is the user's own and then a walk onto the input formulas."""

import functools
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from rveaca_jax.core import Space
from rveaca_jax.define._functions import Function, Functions
from rveaca_jax.define._grid import Grid
from rveaca_jax.define._numpy_repair import NumpyPlacement, NumpyRepair, no_point
from rveaca_jax.define._placement import SAME_POINT, Box, box_of, drift
from rveaca_jax.define._traced import TracedModel
from rveaca_jax.define._traced_repair import TracedRepair
from rveaca_jax.kernels import inside_jit, is_traced

_FEW_POINTS = 8
_COARSE = 3e-4  # of a range: a difference that float32 can resolve


def traced_repair(model: TracedModel, space: Space, grid: Grid | None, params: Any) -> TracedRepair:
    """The repair after a trial on the host, which spares compiling the walk twice."""
    functions = model.functions
    if grid is None or model.holds_tracers or is_traced(params) or inside_jit():
        return TracedRepair(functions, model.program, holds=bool(functions.repairs and functions.formulas))
    quick = {
        name: tuple(Function(_jitted(function.call)) for function in getattr(functions, name))
        for name in ("repairs", "input_constraints", "input_equalities")
    }
    trial = NumpyRepair(replace(functions, **quick), grid, "raise", nudge=_COARSE)  # type: ignore[arg-type]
    return TracedRepair(functions, model.program, _after_trial(trial, space, params).holds)


def _jitted(call: Callable[..., Any]) -> Callable[..., Any]:
    """A new function each time, since `jit` would remember the global constants of the last."""
    return jax.jit(functools.wraps(call)(lambda *arguments: call(*arguments)))


def numpy_repair(
    functions: Functions, space: Space, grid: Grid | None, params: Any, on_error: str
) -> NumpyRepair:
    repair = NumpyRepair(functions, grid, on_error)
    if grid is None or is_traced(params):
        if functions.formulas:
            raise ValueError("On the host, input formulas need bounds and params that are known, not traced.")
        return repair
    return _after_trial(repair, space, params)


def _after_trial(repair: NumpyRepair, space: Space, params: Any) -> NumpyRepair:
    """The repair with what random points have shown. If none can be brought to the formulas, it raises."""
    functions, grid = repair.functions, repair.grid
    rounds = (space.integer is not None or space.step is not None) and not space.permutation
    if grid is None or not (functions.formulas or (functions.repairs and rounds)):
        return repair
    box = box_of(np, space)
    box = box._replace(
        lower=grid.lower, upper=grid.upper, spacing=np.where(grid.step, grid.step, box.spacing)
    )
    repair = replace(repair, box=box)
    blank = NumpyPlacement(repair, params, grid.lower)
    x = blank.snap(blank.random_points(0, (int(np.clip(256 // len(grid.lower), 8, 64)), len(grid.lower))))
    by_user = functools.partial(replace(repair, on_error="skip").by_user, params=params)
    repair = replace(repair, holds=bool(functions.repairs and _settles(box, by_user, x[:_FEW_POINTS])))
    if not (repair.holds or functions.formulas):
        return repair
    answers = (repair.call(functions.formula_values, functions.formulas, point, params) for point in x)
    g, h = next((pair for pair in answers if pair and not np.isnan(np.hstack(pair)).any()), ([], []))
    repair = replace(repair, widths=(len(g), len(h)))
    if functions.formulas and repair.widths == (0, 0):
        raise ValueError(
            f"The input formulas returned no numbers at any of {len(x)} random points; mend them."
        )
    values = np.hstack(repair.formulas(x[:_FEW_POINTS], params))
    if values.size and np.array_equal(values, values.astype(np.float32), equal_nan=True):  # as by jax.numpy
        repair = replace(repair, nudge=_COARSE)
    known = NumpyPlacement(repair, params, x).place(by_user(x), True)[0]
    return _without_walk(repair) if np.isnan(known).any() else replace(repair, known=tuple(known.tolist()))


def _settles(box: Box, by_user: Callable[[Any], Any], x: Any) -> Any:
    """Whether the repair leaves its own points alone. One that goes on moving them states no limit."""
    once = by_user(x)
    moves = drift(np, box, once, by_user(once))
    return (moves <= SAME_POINT).any() & ~(moves > SAME_POINT).any()


def _without_walk(repair: NumpyRepair) -> NumpyRepair:
    if repair.functions.formulas:
        raise ValueError(no_point(repair))
    warnings.warn(
        f"Rounding to the variables' steps undoes the repair {repair.functions.repairs[0]}, and no point was "
        "found on which both hold, so evaluated points will break it; change the steps or bounds.",
        stacklevel=6,
    )
    return replace(repair, holds=False)
