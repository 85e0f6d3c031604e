"""`jax.jit` with the compiler options that suit long loops of small operations, and a longer memory."""

import dataclasses
import functools
import inspect
import os
import threading
import weakref
from collections.abc import Callable, Hashable, Sequence
from typing import Any, Generic, ParamSpec, TypeVar

import jax

from rveaca_jax.kernels import _store
from rveaca_jax.kernels._forms import SERIAL, form
from rveaca_jax.kernels._identity import identity
from rveaca_jax.kernels._program import Program, find_program
from rveaca_jax.kernels._tracing import inside_jit, is_differentiated, shape_of

Parameters = ParamSpec("Parameters")
Returned = TypeVar("Returned")

MOST_PROGRAMS = 200  # in memory: each holds memory maps, and Linux allows a process only 65,530
_LOCK = threading.RLock()


def usable_cores() -> int:
    """The cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


_CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_prefer_vector_width": 512,
    # XLA's own choice is 32 pieces, however few cores there are to compile them.
    "xla_cpu_parallel_codegen_split_count": min(usable_cores(), 32),
}
if jax.__version_info__ < (0, 11):
    _CPU_OPTIONS["xla_cpu_use_fusion_emitters"] = False  # the older emitters compile in half the time


class Compiled(Generic[Parameters, Returned]):
    """Like `jax.jit`, and inside `jit`, `vmap` or `grad` just that: only the outermost call may set options.

    A plain call runs a `Program`. One that our source decides alone is kept on disk. One that holds a user's
    function or class lives as long as that does.
    """

    def __init__(
        self,
        function: Callable[Parameters, Returned],
        static_argnames: Sequence[str] = (),
        donates_first: bool = False,
    ) -> None:
        functools.update_wrapper(self, function)
        self._function, self._static, self._donates_first = function, tuple(static_argnames), donates_first
        parameters = inspect.signature(function).parameters.values()
        self._static_places = [
            i for i, p in enumerate(parameters) if p.name in self._static and p.kind < p.VAR_POSITIONAL
        ]
        self._plain = jax.jit(function, static_argnames=self._static)
        self._tuned = functools.cache(
            lambda: jax.jit(function, static_argnames=self._static, compiler_options=_accepted_options())
        )

    def __call__(self, *args: Parameters.args, **kwargs: Parameters.kwargs) -> Returned:
        if inside_jit():
            return self._plain(*args, **kwargs)
        if needs_jit((args, kwargs)):
            with _cpu_form():
                return (self._plain if is_differentiated((args, kwargs)) else self._tuned())(*args, **kwargs)
        if self._static:
            at = self._static_places
            args = tuple(_Static(value) if i in at else value for i, value in enumerate(args))  # type: ignore[assignment]
            kwargs = {name: _Static(v) if name in self._static else v for name, v in kwargs.items()}  # type: ignore[assignment]
        return self.program(*args, **kwargs)(args, kwargs)

    def program(self, *args: Any, **kwargs: Any) -> Program:
        """The program for such arguments, whose leaves may be shapes. It may still be compiling."""
        leaves, structure = jax.tree.flatten((args, kwargs))
        shapes, foreign = list(map(shape_of, leaves)), list[Any]()
        types = tuple([(leaf.shape, str(leaf.dtype), leaf.weak_type) for leaf in shapes])
        key = identity((self._function, structure, form.value), foreign), types
        programs = _programs_under_settings.eval_shape().programs
        with _LOCK:
            if (program := programs.pop(key, None)) is None:
                donated = range(len(jax.tree.leaves(args[0])) if self._donates_first else 0)
                entry = (
                    None if foreign or jax.config.values["jax_default_device"] else _store.entry(repr(key))
                )
                with _cpu_form():
                    program = find_program(
                        _caller(self._function),
                        structure,
                        shapes,
                        donated,
                        _accepted_options,
                        entry,
                    )
                program.owners = [
                    weakref.ref(o, lambda _: programs.pop(key, None)) for o in foreign if o is not None
                ]
            programs[key] = program  # last in line to make room
            if len(programs) > MOST_PROGRAMS:
                programs.pop(next(iter(programs)), None)
        return program


compiled = Compiled


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class _Static:
    value: Any


@jax.tree_util.register_static
class _Programs:
    def __init__(self) -> None:
        self.programs: dict[Hashable, Program] = {}


# JAX traces this anew when a setting changes that bears on tracing, and after `jax.clear_caches`.
_programs_under_settings = jax.jit(lambda: _Programs())


def _caller(function: Callable[..., Any]) -> Callable[..., Any]:
    def plain(argument: Any) -> Any:
        return argument.value if isinstance(argument, _Static) else argument

    @functools.wraps(function)
    def call(args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        return function(*map(plain, args), **{name: plain(value) for name, value in kwargs.items()})

    return call


def needs_jit(arguments: Any) -> bool:
    """Whether these are traced, on devices of the user's choice or being debugged: `jit` follows that."""
    debugs = getattr(jax.config, "jax_disable_jit") or getattr(jax.config, "jax_debug_nans")  # noqa: B009
    return (
        debugs
        or not jax.sharding.get_abstract_mesh().empty
        or any(
            isinstance(leaf, jax.core.Tracer) or getattr(leaf, "committed", False)
            for leaf in jax.tree.leaves(arguments)
        )
    )


def _cpu_form() -> Any:
    return form(form.value or (SERIAL if jax.default_backend() == "cpu" else None))


@functools.cache
def _accepted_options() -> dict[str, Any]:
    """An option that this XLA does not know is a hard error, and no run depends on one."""

    def accepted(options: dict[str, Any]) -> bool:
        try:
            jax.jit(lambda: (), compiler_options=options).lower().compile()
        except (jax.errors.JaxRuntimeError, ValueError):
            return False
        return True

    if jax.default_backend() != "cpu":
        return {}
    if accepted(_CPU_OPTIONS):
        return _CPU_OPTIONS
    return {name: value for name, value in _CPU_OPTIONS.items() if accepted({name: value})}
