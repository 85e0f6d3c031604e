"""The two forms of a kernel: serial for a CPU, wide for an accelerator.

A CPU gains nothing from running lanes together, and under `vmap` a loop whose length differs by lane selects
over its whole carry at every turn. So there `vmap` takes the lanes one after another.
"""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
from jax import Array, lax
from jax.custom_batching import custom_vmap

from rveaca_jax.kernels._meshes import is_on_mesh, over_shards, without_mesh
from rveaca_jax.kernels._one_kernel import MARK_HELPS, as_one_kernel
from rveaca_jax.kernels._tracing import shape_of

F = TypeVar("F", bound=Callable[..., Any])

SERIAL, WIDE = "serial", "wide"
_FEW_ROWS = 32  # they gain nothing from `unfused`, and may be in a loop that is one kernel already

form = jax.make_user_context(None)
"""The one form to trace. With None the platform is not known yet: both are traced, and lowering picks."""


def accelerator_forms() -> contextlib.AbstractContextManager[Any]:
    """Within this context a CPU too runs the kernels that a GPU or TPU gets, to test or measure them.

    Returns:
        A context manager. It holds for the current thread.

    Examples:
        >>> with rv.accelerator_forms():
        ...     rv.operators.non_dominated([[1, 2], [2, 3]]).tolist()
        [True, False]
    """
    return form(WIDE)


def serial_or_wide(serial: Callable[..., Any], wide: Callable[..., Any], *arguments: Any) -> Any:
    """Two forms of one function, which passes no gradient.

    Neither may close over traced values. `serial` becomes one kernel if it can: it should write with
    `put`, and hold no scatter, sort, matrix product or large reduction.
    """
    return _in_form(form.value, lambda *given: as_one_kernel(serial, given), wide, arguments)


def unfused(rows: Array, change: Callable[[Array], Array] = lambda values: values) -> Array:
    """An elementwise `change` of `rows` (n, ...) as one flat CPU kernel. It may pass no gradient.

    XLA would compute `rows` anew for each reader, in loops over short rows that it does not vectorise.
    Asked for columns, it computes them once, and in loops along n.
    """
    if len(rows) < _FEW_ROWS or not MARK_HELPS or form.value == WIDE:
        return change(rows)
    closed, arguments, rebuild = closure_free(lambda columns: change(columns.reshape(-1)), rows.T)
    return rebuild(serial_or_wide(closed, closed, *arguments)).reshape(rows.shape[::-1]).T


def lane_by_lane(function: F) -> F:
    """`function` of pytrees, which `vmap` on a CPU calls whole for each lane. It passes no gradient."""

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        closed, flat_arguments, rebuild = closure_free(function, *arguments)
        return rebuild(_in_form(form.value, closed, closed, flat_arguments))

    return call  # type: ignore[return-value]


def closure_free(function: Callable[..., Any], *arguments: Any) -> tuple[Any, tuple[Any, ...], Any]:
    """`function`, traced, with all that it closed over as arguments; those arguments; and how to turn what it
    returns into the original's pytree. Its `jaxpr` is an attribute."""
    with without_mesh():
        traced, shapes = jax.make_jaxpr(function, return_shape=True)(*jax.tree.map(shape_of, arguments))

    def closed(constants: list[Any], leaves: list[Any]) -> list[Any]:
        return jax.core.eval_jaxpr(traced.jaxpr, constants, *leaves)

    closed.jaxpr = traced.jaxpr  # type: ignore[attr-defined]
    flat_arguments = list(traced.consts), jax.tree.leaves(arguments)
    return closed, flat_arguments, functools.partial(jax.tree.unflatten, jax.tree.structure(shapes))


def _in_form(
    chosen: str | None,
    serial: Callable[..., Any],
    wide: Callable[..., Any],
    arguments: tuple[Any, ...],
    levels: tuple[list[bool], ...] = (),
) -> Any:
    """`levels` has, for each `vmap` that the two forms have taken on, the leaves that it maps."""

    def pick(*given: Any) -> Any:
        if chosen is None:
            return lax.platform_dependent(*given, cpu=serial, default=wide)
        return (wide if chosen == WIDE else serial)(*given)

    single = custom_vmap(lambda *given: over_shards(pick, given, levels))

    @single.def_vmap
    def _batched(_: int, batched: list[Any], *given: Any) -> tuple[Any, Any]:
        def in_turn(*given: Any) -> Any:
            def lane(i: Array) -> Any:
                return serial(*jax.tree.map(lambda leaf, mapped: leaf[i] if mapped else leaf, given, flags))

            return lax.map(lane, lax.iota("int32", len(jax.tree.leaves(given)[level.index(True)])))

        flags, level = tuple(batched), jax.tree.leaves(batched)
        together = jax.vmap(wide, jax.tree.map(lambda mapped: 0 if mapped else None, flags))
        results = _in_form(chosen, in_turn, together, given, (level, *levels))
        return results, jax.tree.map(lambda _: True, results)

    arguments = lax.stop_gradient(arguments)  # custom_vmap has no reverse mode
    return wide(*arguments) if chosen == WIDE and not is_on_mesh(arguments) else single(*arguments)


@custom_vmap
def most_of_any_lane(n: Array) -> Array:
    """`n`, or under `vmap` the largest of all lanes: a loop that it ends need not select its carry."""
    return n


@most_of_any_lane.def_vmap
def _most(size: int, batched: list[bool], n: Array) -> tuple[Array, bool]:
    return most_of_any_lane(n.max(axis=0) if batched[0] else n), False
