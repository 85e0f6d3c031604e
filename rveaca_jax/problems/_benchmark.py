"""What describes one benchmark problem."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from rveaca_jax.core import MAX_OBJECTIVES, MAX_VARIABLES, Repair, whole_number
from rveaca_jax.kernels import with_mesh_of

Bounds = tuple[Any, Any]
"""Lower and upper bounds, each a number or (D,) numbers."""


@dataclasses.dataclass(frozen=True)
class Sizes:
    """The numbers of variables that a problem allows at one M."""

    default: int
    least: int
    most: int = MAX_VARIABLES
    step: int = 1


def unit_box(n_obj: int, n_var: int) -> Bounds:
    return 0, 1


@dataclasses.dataclass(frozen=True)
class Benchmark:
    """A family of problems over M and D.

    Attributes:
        objectives: x (n, D), M -> (n, M).
        front: M, requested points -> (n, M); None if the front is not known.
        sizes: M -> the allowed D.
        properties: words for the front and the landscape, parted by spaces.
        constraints: x, objectives -> (n, C); `n_constraints` maps M to C.
        n_obj: the least and the greatest M.
        least_evals: the suite's own budget, which is the default wherever the paper's for that M is smaller.
    """

    objectives: Callable[[Array, int], Array]
    front: Callable[[int, int], NDArray[np.float64]] | None
    sizes: Callable[[int], Sizes]
    properties: str
    bounds: Callable[[int, int], Bounds] = unit_box
    constraints: Callable[[Array, Array], Array] | None = None
    n_constraints: Callable[[int], int] = lambda n_obj: 1
    repair: Callable[[int], Repair | None] = lambda n_obj: None
    n_obj: tuple[int, int] = (2, MAX_OBJECTIVES)
    least_evals: int = 0
    variable_names: tuple[str, ...] = ()
    objective_names: tuple[str, ...] = ()

    def checked_n_obj(self, name: str, n_obj: int | None) -> int:
        least, most = self.n_obj
        if n_obj is None:
            return min(max(3, least), most)
        return _within(f"n_obj of {name}", n_obj, least, most)

    def checked_n_var(self, name: str, n_obj: int, n_var: int | None) -> int:
        sizes = self.sizes(n_obj)
        if n_var is None:
            return sizes.default
        subject = f"n_var of {name} with {n_obj} objectives"
        n_var = _within(subject, n_var, sizes.least, sizes.most)
        if excess := (n_var - sizes.least) % sizes.step:
            raise ValueError(f"{subject} must leave its distance variables in pairs; use {n_var - excess}.")
        return n_var


def _within(subject: str, value: int, least: int, most: int) -> int:
    if least == most and whole_number(subject, value, 1) != least:
        raise ValueError(f"{subject} is always {least}, not {value}; leave it out.")
    return whole_number(subject, value, least, most)


@dataclasses.dataclass(frozen=True)
class BenchmarkModel:
    """A benchmark's `Model`. Equal ones share a compiled program."""

    objectives: Callable[[Array, int], Array]
    constraints: Callable[[Array, Array], Array] | None
    n_obj: int

    def __call__(self, x: Array, params: Any) -> tuple[Array, Array]:
        f = self._isolated_objectives(x) if len(x) else self.objectives(x, self.n_obj)
        g = jnp.zeros((len(x), 0)) if self.constraints is None else self.constraints(x, f)
        return f.astype(x.dtype), g.astype(x.dtype)

    def _isolated_objectives(self, x: Array) -> Array:
        """The objectives, rounded alike alone and in any stack.

        XLA rounds by what it fuses and how it lays arrays out. It does neither across a conditional over flat
        arrays, and it cannot tell that this condition always holds. The sort keeps it from turning a small
        run into a single kernel, which another code generator would round differently.
        """
        shape = len(x), self.n_obj

        @jax.jit
        def evaluate(flat: Array) -> Array:
            return self.objectives(flat.reshape(x.shape), self.n_obj).astype(x.dtype).reshape(-1)

        def never(flat: Array) -> Array:
            return jnp.full(shape, jnp.sort(jnp.stack([flat[0], flat[-1]]))[0]).reshape(-1)

        flat = x.reshape(-1)
        with with_mesh_of(flat):
            return jax.lax.cond(flat[0] * 0 != 1, evaluate, never, flat).reshape(shape)
