"""The repair of a problem whose functions are JAX's."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from rveaca_jax.core import Space, SpaceRepair, where_rows
from rveaca_jax.define._functions import Functions
from rveaca_jax.define._placement import Placement, Walk, box_of, drift, tolerances
from rveaca_jax.kernels import safe_divisor, split_key, uniform

_FEW_VARIABLES = 64  # differences and forward derivatives take D times the memory of gradients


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
        tolerance = jnp.asarray(
            tolerances(repair.functions.tolerance, g.shape[1], h.shape[1], repair.holds), dtype
        )
        eps = float(jnp.finfo(dtype).eps)
        super().__init__(jnp, box_of(jnp, space), tolerance, eps, space.spacing is not None)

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
            parts.append(drift(jnp, self.box, x, functions.repaired(jnp, x, self._params))[None])
        return jnp.concatenate(parts)

    def draw(self, turn: Any, stream: int, shape: tuple[int, ...]) -> Any:
        return uniform(split_key(self._key, 512)[8 * turn + stream], *shape).astype(self.box.lower.dtype)

    def loop(self, goes_on: Callable[[Any], Any], body: Callable[[Any], Any], start: Any) -> Any:
        return lax.while_loop(goes_on, body, start)

    def unless_done(self, change: Callable[..., Walk], walk: Walk, *rows: Any) -> Walk:
        return jax.tree.map(functools.partial(where_rows, walk.done), walk, change(walk, *rows))
