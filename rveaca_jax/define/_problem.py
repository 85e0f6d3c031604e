"""`rv.problem`."""

import functools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from rveaca_jax.core import (
    MAX_OBJECTIVES,
    MAX_VARIABLES,
    Labels,
    Problem,
    Space,
    as_array,
    flag,
    known_name,
    real_number,
    suggests_options,
    whole_number,
)
from rveaca_jax.define import _bounds as bounds
from rveaca_jax.define._functions import Function, Functions
from rveaca_jax.define._grid import Grid
from rveaca_jax.define._host import PythonModel, PythonRepair
from rveaca_jax.define._pools import is_executor
from rveaca_jax.define._processes import Workers
from rveaca_jax.define._pymoo import Evaluator, is_pymoo, pymoo_arguments
from rveaca_jax.define._repair import numpy_repair, traced_repair
from rveaca_jax.define._space import Kinds, make_space
from rveaca_jax.define._traced import TracedModel, traced_model
from rveaca_jax.define._traced_repair import TracedRepair

Constraints = Callable[..., Any] | Sequence[Callable[..., Any]] | None

MAX_WORKERS = 1024
_ROUNDING = 5e-5  # of float32, in sums of some hundreds
_MOST_SIGNED = 32  # equalities of a host function, whose number is not known before it is called


@suggests_options
def problem(
    fn: Any,
    lower: Any = None,
    upper: Any = None,
    *,
    constraints: Constraints = None,
    equalities: Constraints = None,
    input_constraints: Constraints = None,
    input_equalities: Constraints = None,
    equality_tolerance: float = 1e-4,
    maximize: Any = False,
    integer: Any = False,
    categorical: Any = None,
    log_scale: Any = False,
    step: Any = None,
    permutation: int | None = None,
    repair: Callable[..., Any] | None = None,
    params: Any = None,
    like: Any = None,
    variable_names: Iterable[str] | None = None,
    objective_names: Iterable[str] | None = None,
    name: str | None = None,
    version: str | None = None,
    n_var: int | None = None,
    n_obj: int | None = None,
    n_constraints: int | None = None,
    host: bool = False,
    batched: bool = False,
    noisy: bool = False,
    stochastic: bool = False,
    workers: int | None = None,
    timeout: float | None = None,
    on_error: str = "raise",
    executor: Any = None,
) -> Problem:
    """Make a problem from a function and bounds, or from a pymoo problem.

    Args:
        fn: x (D,) -> M objectives. None makes a problem for `AskTell`. A NaN or infinite value marks a failed
            point, which is counted and passed over; with `host`, so does returning just NaN or None.
        lower: (D,) bounds, or a pytree of bounds, in which case the functions take such a pytree.
        upper: likewise. A variable with equal bounds is fixed.
        constraints: functions of x whose values are met when <= 0.
        equalities: functions of x whose values are met when they are close to 0.
        input_constraints: like `constraints`, for cheap formulas of x. Points are moved onto them before they
            are evaluated, at no cost in budget. Without `fn`, `constraints` and `equalities` count as such.
        input_equalities: likewise.
        equality_tolerance: how close to 0 an equality of either kind must be.
        maximize: True, a flag for each objective, or some indices or names.
        integer: the variables that take whole values, chosen in the same ways.
        categorical: {variable: labels}. The functions receive the label's index, tables show the label, and
            the variable's bounds are not used. Without labels, as for `integer`: whole values with no order.
        log_scale: the variables, chosen like `integer`, whose orders of magnitude are searched evenly.
        step: {variable: step}, or one step for all. The values are lower, lower + step, ... up to upper.
        permutation: n, if x is an order of 0 .. n - 1. The functions receive integers; give no bounds.
        repair: one point, as fn takes it -> the point that is evaluated, kept and returned in its place. If
            rounding to the steps would undo it, a point nearby is found on which both hold.
        params: a pytree of arrays, passed to every function after x. It can be changed, mapped over and
            differentiated without compiling again.
        like: a pytree with the variables' shapes; a bound may then be one number for a leaf or subtree. Its
            integer and boolean leaves keep their type.
        variable_names: for tables, files and the options that name variables.
        objective_names: likewise.
        name: the problem's; by default, the function's.
        version: your word that the function is the same as under this version before, whatever its code
            now looks like. Checkpoints and studies go on under the same version, and refuse another.
        n_var: needed only if both bounds are single numbers.
        n_obj: needed only with `host`.
        n_constraints: without `constraints`, says that `fn` returns a pair (objectives, constraints).
        host: run the functions outside JAX, on float64 NumPy copies. They may be any Python code.
        batched: the functions take all rows (n, D) at once, and return (n, M).
        noisy: the same point may give other values. Part of the budget then goes to measuring again, and
            the result has `f_error`.
        stochastic: `noisy`, and `fn` takes a last argument to draw from: a fresh key for each evaluation or,
            with `host`, a NumPy generator. A `batched` function then gets one row at a time.
        workers: with `host`, the number of processes that evaluate side by side.
        timeout: with `host`, the seconds after which a call is ended, with the programs that it started, and
            counts as failed. It needs worker processes, and starts one if `workers` is not given.
        on_error: with `host`, "skip" counts an exception or a crashed worker as a failed point.
        executor: in place of `workers`, a `concurrent.futures` executor, a `multiprocessing` pool or a
            Dask client.

    Returns:
        The problem, for `rv.minimize`, `rv.AskTell` or a study.

    Examples:
        >>> def plate(x):
        ...     return x[0] * x[1], 1 / (x[0] * x[1] ** 3)
        >>> problem = rv.problem(plate, [1, 0.5], [4, 2], objective_names=["mass", "sag"], step=0.5)
        >>> problem.evaluate([[2, 0.5]]).tolist()
        [[1.0, 4.0]]
    """
    given = dict(locals())
    real_number("equality_tolerance", equality_tolerance, 0)
    if is_pymoo(fn):
        return problem(**_with_pymoo(given))
    if fn is not None and not callable(fn):
        raise ValueError(f"fn must be a function or a pymoo problem, not {fn!r:.60}.")
    if repair is not None and not callable(repair):
        raise ValueError(f"repair must be a function of one point, not {repair!r:.60}.")
    if version is not None and (isinstance(version, bool) or not isinstance(version, str | int)):
        raise ValueError(f'version must be text, such as "mesh 2", not {version!r:.60}.')
    host, on_error = flag("host", host) or fn is None, known_name("on_error", on_error, ("raise", "skip"))
    executor = _executor(host, workers, timeout, on_error, executor)

    labels = Labels(
        name=str(name or getattr(fn, "__name__", "problem").replace("<lambda>", "problem")),
        variables=bounds.checked_names("variable_names", variable_names),
        objectives=bounds.checked_names("objective_names", objective_names),
    )
    space, grid, labels = _variables(labels, given if permutation is None else _as_order(given), host)
    n_inequalities = (
        None if n_constraints is None else whole_number("n_constraints", n_constraints, 0) or None
    )
    inequalities, equals = _functions("constraints", constraints), _functions("equalities", equalities)
    functions = Functions(
        objectives=None if fn is None else Function(fn),
        inequalities=inequalities,
        equalities=equals,
        repairs=_functions("repair", repair),
        tolerance=float(equality_tolerance),
        paired=constraints is None and n_inequalities is not None,
        batched=flag("batched", batched),
        form=Labels(objectives=labels.objectives, layout=labels.layout, permutation=labels.permutation),
        input_constraints=_functions("input_constraints", input_constraints) + inequalities * (fn is None),
        input_equalities=_functions("input_equalities", input_equalities) + equals * (fn is None),
        stochastic=flag("stochastic", stochastic),
        n_paired_equalities=fn.problem.n_eq_constr if isinstance(fn, Evaluator) else 0,
    )
    model: PythonModel | TracedModel
    repairing: PythonRepair | TracedRepair
    if host:
        if n_obj is None and not labels.objectives:
            raise ValueError("A problem that runs outside JAX needs n_obj, the number of objectives.")
        n_obj = whole_number("n_obj", len(labels.objectives) if n_obj is None else n_obj, 2, MAX_OBJECTIVES)
        n_signed = functions.n_paired_equalities or min(space.lower.size, _MOST_SIGNED) * (
            fn is not None and bool(equals)
        )
        own_repair = numpy_repair(functions, space, grid, params, on_error)
        model = PythonModel(functions, n_obj, n_inequalities, grid, executor, on_error, own_repair, n_signed)
        n_columns, repairing = model.n_constraints, PythonRepair(model)
        n_equalities = functions.n_paired_equalities or len(equals[:1])
    else:
        params = jax.tree.map(as_array, params)
        model, n_obj, n_columns, n_equalities = traced_model(functions, space, params, n_obj, n_inequalities)
        repairing = traced_repair(model, space, grid, params)
        n_signed = n_equalities
    labels, is_rounded = _objectives(labels, n_obj, maximize), not host and space.lower.dtype == np.float32
    return Problem(
        space,
        model,
        n_obj,
        n_columns,
        params,
        repairing if functions.repairs or functions.formulas else None,
        labels,
        flag("noisy", noisy) or functions.stochastic,
        version=None if version is None else str(version),
        n_equality_columns=n_equalities,
        n_signed=n_signed,
        equality_tolerance=functions.tolerance,
        equality_margin=min(functions.tolerance / 2, _ROUNDING) if n_equalities and is_rounded else 0.0,
        stochastic=functions.stochastic,
        computes_constraints=fn is None and n_inequalities is None and n_columns > 0,
    )


def _with_pymoo(given: dict[str, Any]) -> dict[str, Any]:
    """The arguments for a pymoo problem: its own, but for those that the user may overrule."""
    if any(
        given[option] is not None for option in ("constraints", "equalities", "categorical", "params", "like")
    ):
        raise ValueError("A pymoo problem brings its own constraints, variables and parameters; pass none.")
    if given["stochastic"]:
        raise ValueError("A pymoo problem takes no generator; pass noisy=True in place of stochastic.")
    is_parallel = any(given[option] is not None for option in ("executor", "workers", "timeout"))
    own = pymoo_arguments(given["fn"], given["equality_tolerance"], is_parallel)
    if given["permutation"] is not None:
        own |= {"lower": None, "upper": None, "integer": False}
    chosen = {o: given[o] for o in ("lower", "upper", "variable_names", "name") if given[o] is not None}
    return given | own | chosen | ({} if given["integer"] is False else {"integer": given["integer"]})


def _executor(host: bool, workers: Any, timeout: Any, on_error: str, executor: Any) -> Any:
    """What evaluates side by side: the user's executor, our own Workers, or None."""
    asked = {"executor": executor, "workers": workers, "timeout": timeout}
    options = [option for option, value in asked.items() if value is not None]
    if not host and (options or on_error == "skip"):
        raise ValueError(
            f"{[*options, 'on_error'][0]} is for functions that run outside JAX; it needs host=True."
        )
    if executor is None:
        if timeout is not None and real_number("timeout", timeout, 0, 1e6) == 0:
            raise ValueError("timeout must be above 0 seconds; leave it out to wait without limit.")
        size = whole_number("workers", 1 if workers is None else workers, 1, MAX_WORKERS)
        return Workers(size, timeout and float(timeout)) if options else None
    if not is_executor(executor):
        raise ValueError(
            "executor must be a concurrent.futures executor, a multiprocessing pool or a Dask client, not "
            f"{executor!r:.60}; for a number of processes, pass workers=."
        )
    if workers is not None:
        raise ValueError("Pass workers or executor, not both.")
    if timeout is not None:
        raise ValueError(
            "An executor cannot end a call that hangs; for a timeout, pass workers= in its place."
        )
    return executor


def _as_order(given: dict[str, Any]) -> dict[str, Any]:
    """The arguments with the bounds of a permutation."""
    n, known = given["permutation"], given["n_var"] or len(given["variable_names"] or ())
    n = whole_number(
        "permutation, the number of things to order,", known if n is True and known else n, 2, MAX_VARIABLES
    )
    for option in "categorical", "log_scale", "step", "like":
        if given[option] is not None and given[option] is not False:
            raise ValueError(f"A permutation is the whole of x, so it does not go with {option}.")
    for option, bound in ("lower", 0), ("upper", n - 1):
        if given[option] is not None and np.any(np.asarray(given[option]) != bound):
            raise ValueError(f"A permutation of {n} runs from 0 to {n - 1}; leave out the bounds.")
    return given | {"lower": np.zeros(n), "upper": n - 1, "integer": True}


def _variables(labels: Labels, given: dict[str, Any], host: bool) -> tuple[Space, Grid | None, Labels]:
    n_var = given["n_var"]
    size = (
        (len(labels.variables) or None) if n_var is None else whole_number("n_var", n_var, 1, MAX_VARIABLES)
    )
    lower, upper, layout = bounds.flat_bounds(given["lower"], given["upper"], given["like"], size)
    size = lower.shape[0]
    if len(labels.variables) not in (0, size):
        raise ValueError(f"variable_names has {len(labels.variables)} names for {size} variables.")
    labels = replace(labels, layout=layout, permutation=given["permutation"] is not None)
    names = functools.cache(functools.partial(labels.variable_names, size))

    def flags(columns: Iterable[int]) -> np.ndarray:
        return np.isin(np.arange(size), list(columns))

    integer, unordered, log_scale = (
        bounds.selected(option, given[option], size, names)
        for option in ("integer", "categorical", "log_scale")
    )
    whole = {*integer, *unordered}
    whole.update(bounds.whole_leaves(layout, given["like"], whole))
    categories = bounds.checked_categories(given["categorical"], size, names)
    step = bounds.checked_steps(given["step"], size, names)
    kinds = Kinds(flags(whole), flags(unordered), flags(log_scale), step, categories, labels.permutation)
    space, grid = make_space(lower, upper, kinds, names, host)
    return space, grid, replace(labels, integer=tuple(sorted(whole)), categories=categories)


def _objectives(labels: Labels, n_obj: int, maximize: Any) -> Labels:
    if len(labels.objectives) not in (0, n_obj):
        raise ValueError(f"objective_names has {len(labels.objectives)} names for {n_obj} objectives.")
    names = labels.objective_names(n_obj)
    bounds.refuse_repeats("the names of the variables and objectives", labels.variables + names)
    flipped = bounds.selected("maximize", maximize, n_obj, lambda: names)
    return replace(labels, maximize=tuple(i in flipped for i in range(n_obj)) if flipped else ())


def _functions(option: str, given: Constraints) -> tuple[Function, ...]:
    listed = () if given is None else given if isinstance(given, list | tuple) else (given,)
    if not all(map(callable, listed)):
        raise ValueError(f"{option} must be a function of x or a list of them, not {given!r:.60}.")
    return tuple(map(Function, listed))
