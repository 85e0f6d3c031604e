"""A problem's one repair: the user's own, and then a walk onto the input formulas."""

import dataclasses
import functools
import warnings
import zlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from rveaca_jax.core import Space, SpaceRepair, where_rows
from rveaca_jax.define._batch import evaluation_error
from rveaca_jax.define._functions import Function, Functions, ShapeError
from rveaca_jax.define._grid import Grid
from rveaca_jax.define._placement import Box, Placement, Walk
from rveaca_jax.define._pools import Failure
from rveaca_jax.define._traced import TracedModel
from rveaca_jax.kernels import inside_jit, is_traced, safe_divisor, split_key, uniform

_SAME_POINT = 2e-6  # of the variables' sizes: a repair holds where it moves a point by less
_FEW_VARIABLES = 64  # differences and forward derivatives take D times the memory of gradients
_FEW_POINTS = 8


def _tolerance(functions: Functions, n_inequalities: int, n_equalities: int, holds: bool) -> np.ndarray:
    return np.array([np.nan] * n_inequalities + [functions.tolerance] * n_equalities + [_SAME_POINT] * holds)


def _drift(xp: Any, box: Box, x: Any, repaired: Any) -> Any:
    """(...,) how far a repair has moved points."""
    size = xp.maximum(abs(box.lower), abs(box.upper))
    return xp.sqrt((((repaired - x) / xp.where(size > 0, size, 1)) ** 2).sum(axis=-1) + 1e-24)


def _box(xp: Any, space: Space) -> Box:
    zeros = xp.zeros(space.lower.shape, space.lower.dtype)
    whole, unordered, log_scale = (
        zeros > 0 if flags is None else xp.asarray(flags)
        for flags in (space.integer, space.categorical, space.log_scale)
    )
    step = zeros if space.step is None else xp.asarray(space.step)
    spacing = xp.where(step > 0, step, whole)
    return Box(
        xp.asarray(space.lower), xp.asarray(space.upper), spacing, log_scale, unordered | space.permutation
    )


@dataclasses.dataclass(frozen=True)
class TracedRepair(SpaceRepair):
    """For JAX functions.

    Attributes:
        program: a hash of what tracing found.
        holds: whether the user's repair counts as a formula too: that it leaves the point where it is.
    """

    functions: Functions
    program: str
    holds: bool = False

    @property
    def is_only_formulas(self) -> bool:
        return not self.functions.repairs

    def __call__(self, key: Array, x: Array, params: Any, space: Space | None = None) -> Array:
        x = self.by_user(x, params)
        if space is None or not (self.holds or self.functions.formulas):
            return x
        x, params, space = lax.stop_gradient((x, params, space))
        return _TracedPlacement(self, key, params, space).place(x)

    def by_user(self, x: Any, params: Any) -> Any:
        return (
            jax.vmap(lambda row: self.functions.repaired(jnp, row, params))(x)
            if self.functions.repairs
            else x
        )

    def formulas(self, x: Any, params: Any) -> tuple[Any, Any]:
        return jax.vmap(lambda row: self.functions.formula_values(jnp, row, params))(x)


class _TracedPlacement(Placement):
    def __init__(self, repair: TracedRepair, key: Array, params: Any, space: Space) -> None:
        self._repair, self._key, self._params, self._space = repair, key, params, space
        g, h = jax.eval_shape(repair.formulas, space.lower[None], params)
        dtype = space.lower.dtype
        tolerance = jnp.asarray(_tolerance(repair.functions, g.shape[1], h.shape[1], repair.holds), dtype)
        eps = float(jnp.finfo(dtype).eps)
        super().__init__(jnp, _box(jnp, space), tolerance, eps, space.spacing is not None)

    def snap(self, x: Any) -> Any:
        return self._space.snap(x)

    def linearise(self, x: Any) -> tuple[Any, Any]:
        values, layout = jax.vmap(self._values)(x), self._repair.functions.layout
        jacobian = jax.jacfwd if x.shape[1] <= _FEW_VARIABLES else jax.jacrev
        slopes = jax.vmap(jacobian(self._values))(x)
        if self.has_grid and (x.shape[1] <= _FEW_VARIABLES or (layout is not None and layout.kinds)):
            # A whole number may index a table, which has no gradient.
            nudges = self.nudges(x, 0)
            near = jax.vmap(jax.vmap(self._values))(x[:, None] + jax.vmap(jnp.diag)(nudges))
            differences = (near.swapaxes(1, 2) - values[..., None]) / safe_divisor(abs(nudges))[:, None]
            slopes = jnp.where(self.box.spacing > 0, differences * jnp.sign(nudges)[:, None], slopes)
        return values, slopes

    def _values(self, x: Array) -> Array:
        functions = self._repair.functions
        parts = [*functions.formula_values(jnp, x, self._params)]
        if self._repair.holds:
            parts.append(_drift(jnp, self.box, x, functions.repaired(jnp, x, self._params))[None])
        return jnp.concatenate(parts)

    def draw(self, turn: Any, stream: int, shape: tuple[int, ...]) -> Any:
        return uniform(split_key(self._key, 512)[8 * turn + stream], *shape).astype(self.box.lower.dtype)

    def loop(self, goes_on: Callable[[Any], Any], body: Callable[[Any], Any], start: Any) -> Any:
        return lax.while_loop(goes_on, body, start)

    def unless_done(self, change: Callable[..., Walk], walk: Walk, *rows: Any) -> Walk:
        return jax.tree.map(functools.partial(where_rows, walk.done), walk, change(walk, *rows))


@dataclasses.dataclass(frozen=True)
class NumpyRepair:
    """For any Python code, on the float64 points that the host's function would receive.

    Attributes:
        grid: None if the bounds are traced.
        holds: as for `TracedRepair`.
        widths: how many inequalities and equalities the formulas return.
        known: a point that met them when the problem was made, for a batch that finds none.
        nudge: the share of a variable's range over which differences are taken.
    """

    functions: Functions
    grid: Grid | None
    on_error: str
    box: Box | None = dataclasses.field(default=None, compare=False)
    holds: bool = False
    widths: tuple[int, int] = (0, 0)
    known: tuple[float, ...] = ()
    nudge: float = 1e-7

    def __call__(self, x: np.ndarray, params: Any) -> np.ndarray:
        x = self.by_user(x, params)
        if not (self.known and len(x)):
            return x
        placed = _NumpyPlacement(self, params, x).place(np.vstack([x, self.known]))[:-1]
        if np.isnan(placed).any():
            raise ValueError(_no_point(self))
        return placed

    def by_user(self, x: np.ndarray, params: Any) -> np.ndarray:
        x = x.copy()
        for point in x if self.functions.repairs else ():
            mended = self.call(self.functions.repaired, self.functions.repairs, point, params)
            point[:] = np.nan if mended is None else mended
        return x

    def formulas(self, x: np.ndarray, params: Any) -> tuple[np.ndarray, np.ndarray]:
        g, h = (np.full((len(x), width), np.nan) for width in self.widths)
        for i, point in enumerate(x if self.functions.formulas else ()):
            values = self.call(self.functions.formula_values, self.functions.formulas, point, params)
            if values is not None and tuple(map(len, values)) == self.widths:
                g[i], h[i] = values
            elif values is not None and not np.isnan(np.concatenate(values)).any():
                raise ShapeError("The input formulas must return equally many values at every point.")
        return g, h

    def call(self, read: Callable[..., Any], names: tuple[Function, ...], x: np.ndarray, params: Any) -> Any:
        """What a method of `Functions` reads at one point; None if that raises and errors are skipped."""
        try:
            with np.errstate(invalid="ignore"):
                return read(np, x, params)
        except ShapeError:
            raise
        except Exception as error:
            if self.on_error == "skip":
                return None
            failure = Failure(f"raised {type(error).__name__}: {error}", error)
            raise evaluation_error(" or ".join(map(str, names)), x, failure) from error


class _NumpyPlacement(Placement):
    def __init__(self, repair: NumpyRepair, params: Any, x: np.ndarray) -> None:
        """Its draws follow from `x`, so a resumed run places its points as the first did."""
        assert repair.grid is not None and repair.box is not None
        self._repair, self._grid, self._params = repair, repair.grid, params
        self._random = np.random.default_rng(zlib.crc32(x.tobytes()))
        tolerance = _tolerance(repair.functions, *repair.widths, repair.holds)
        eps = float(np.finfo(repair.grid.low.dtype).eps)
        super().__init__(np, repair.box, tolerance, eps, bool(repair.box.spacing.any()))

    def snap(self, x: Any) -> Any:
        if self._repair.functions.form.permutation:
            return x.argsort(axis=1).argsort(axis=1).astype(float)
        grid, (lower, _, spacing, *_) = self._grid, self.box
        x = np.where(spacing > 0, lower + spacing * np.rint((x - lower) / np.where(spacing, spacing, 1)), x)
        return grid.exact(np.clip(x, grid.low, grid.high).astype(grid.low.dtype))

    def linearise(self, x: Any) -> tuple[Any, Any]:
        values = self._values(x)
        slopes = np.zeros((*values.shape, x.shape[1]))
        for point, own, nudges, table in zip(
            x, values, self.nudges(x, self._repair.nudge), slopes, strict=True
        ):
            if (self.excess(own) > 0).any():
                moves = nudges != 0
                table[:, moves] = (self._values(point + np.diag(nudges)[moves]) - own).T / nudges[moves]
        return values, slopes

    def _values(self, x: np.ndarray) -> np.ndarray:
        parts = [*self._repair.formulas(x, self._params)]
        if self._repair.holds:
            parts.append(_drift(np, self.box, x, self._repair.by_user(x, self._params))[:, None])
        return np.hstack(parts)

    def draw(self, turn: Any, stream: int, shape: tuple[int, ...]) -> Any:
        return self._random.random(shape)

    def loop(self, goes_on: Callable[[Any], Any], body: Callable[[Any], Any], start: Any) -> Any:
        with np.errstate(all="ignore"):
            while goes_on(start):
                start = body(start)
        return start

    def unless_done(self, change: Callable[..., Walk], walk: Walk, *rows: Any) -> Walk:
        left, walk = ~walk.done, Walk(*map(np.array, walk))
        changed = change(Walk(*(part[left] for part in walk)), *(part[left] for part in rows))
        for whole, part in zip(walk, changed, strict=True):
            whole[left] = part
        return walk


def traced_repair(model: TracedModel, space: Space, grid: Grid | None, params: Any) -> TracedRepair:
    """The repair after a trial on the host, which spares compiling the walk twice."""
    functions = model.functions
    if grid is None or model.holds_tracers or is_traced(params) or inside_jit():
        return TracedRepair(functions, model.program, holds=bool(functions.repairs and functions.formulas))
    quick = {
        name: tuple(Function(_jitted(function.call)) for function in getattr(functions, name))
        for name in ("repairs", "input_constraints", "input_equalities")
    }
    trial = NumpyRepair(replace(functions, **quick), grid, "raise", nudge=3e-4)  # type: ignore[arg-type]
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
    box = _box(np, space)
    box = box._replace(
        lower=grid.lower, upper=grid.upper, spacing=np.where(grid.step, grid.step, box.spacing)
    )
    repair = replace(repair, box=box)
    blank = _NumpyPlacement(repair, params, grid.lower)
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
    known = _NumpyPlacement(repair, params, x).place(by_user(x), True)[0]
    return _without_walk(repair) if np.isnan(known).any() else replace(repair, known=tuple(known.tolist()))


def _settles(box: Box, by_user: Callable[[Any], Any], x: Any) -> Any:
    """Whether the repair leaves its own points alone. One that goes on moving them states no limit."""
    once = by_user(x)
    drift = _drift(np, box, once, by_user(once))
    return (drift <= _SAME_POINT).any() & ~(drift > _SAME_POINT).any()


def _without_walk(repair: NumpyRepair) -> NumpyRepair:
    if repair.functions.formulas:
        raise ValueError(_no_point(repair))
    warnings.warn(
        f"Rounding to the variables' steps undoes the repair {repair.functions.repairs[0]}, and no point was "
        "found on which both hold, so evaluated points will break it; change the steps or bounds.",
        stacklevel=6,
    )
    return replace(repair, holds=False)


def _no_point(repair: NumpyRepair) -> str:
    functions = repair.functions
    names = ", ".join(map(str, functions.formulas + functions.repairs * repair.holds))
    hint = (
        f", and that rounding lets an equality come within equality_tolerance={functions.tolerance:g} of 0"
        if functions.input_equalities
        else ""
    )
    return (
        f"No point was found that meets the input formulas ({names}). Check that they can hold within the "
        f"bounds and on the steps, that a constraint is <= 0 when met{hint}."
    )
