"""The repair of a problem whose functions are any Python code."""

import dataclasses
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from rveaca_jax.define._batch import evaluation_error
from rveaca_jax.define._functions import Function, Functions, ShapeError
from rveaca_jax.define._grid import Grid
from rveaca_jax.define._placement import Box, Placement, Walk, drift, tolerances
from rveaca_jax.define._pools import Failure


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
        placed = NumpyPlacement(self, params, x).place(np.vstack([x, self.known]))[:-1]
        if np.isnan(placed).any():
            raise ValueError(no_point(self))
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


class NumpyPlacement(Placement):
    def __init__(self, repair: NumpyRepair, params: Any, x: np.ndarray) -> None:
        """Its draws follow from `x`, so a resumed run places its points as the first did."""
        assert repair.grid is not None and repair.box is not None
        self._repair, self._grid, self._params = repair, repair.grid, params
        self._random = np.random.default_rng(zlib.crc32(x.tobytes()))
        tolerance = tolerances(repair.functions.tolerance, *repair.widths, repair.holds)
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
            parts.append(drift(np, self.box, x, self._repair.by_user(x, self._params))[:, None])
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


def no_point(repair: NumpyRepair) -> str:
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
