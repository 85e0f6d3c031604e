"""One executable for fixed shapes: compiled on a spare core, or loaded from the store without tracing."""

import contextlib
import functools
import logging
import pickle
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
from jax.experimental import serialize_executable

from rveaca_jax.kernels import _store
from rveaca_jax.kernels._tracing import shape_of

PATIENCE_SECONDS = 2.0
_OBJECT_FILES = (b"\x7fELF", b"\xcf\xfa\xed\xfe")  # how they begin on Linux and on macOS
_waiting = threading.local()


class Program:
    """A function of pytrees, for arguments with the structure and shapes that it was made for.

    Attributes:
        shapes: what it returns, as `jax.ShapeDtypeStruct`s.
        executable: waits for the compiled code.
        owners: weak references to the user's objects, with the first of which it is forgotten.
    """

    def __init__(self, shapes: Any, sources: list[int], executable: Callable[[], Any]) -> None:
        """`sources` has each returned leaf's place among the arguments' leaves and the computed ones."""
        self.shapes, self._structure, self._sources = shapes, jax.tree.structure(shapes), sources
        self.executable = functools.cache(executable)
        self.owners: list[Any] = []

    def __call__(self, *arguments: Any) -> Any:
        leaves = jax.tree.leaves(arguments)
        leaves += self.executable()(*leaves)
        return jax.tree.unflatten(self._structure, [leaves[at] for at in self._sources])


def find_program(
    function: Callable[..., Any],
    structure: Any,
    leaves: Sequence[jax.ShapeDtypeStruct],
    donated: range,
    options: Callable[[], dict[str, Any]],
    entry: Path | None,
) -> Program:
    """The program in `entry` or, failing that, a new one that is on its way there."""
    traced: list[Any] = []

    def flat(*given: Any) -> list[Any]:
        """What is returned as it came is left out, or XLA would copy it."""
        returned, tree = jax.tree.flatten(function(*structure.unflatten(given)))
        places = {id(leaf): at for at, leaf in enumerate(given) if at not in donated}
        computed = [leaf for leaf in returned if id(leaf) not in places]
        places |= {id(leaf): len(given) + at for at, leaf in enumerate(computed)}
        traced[:] = jax.tree.unflatten(tree, map(shape_of, returned)), [places[id(leaf)] for leaf in returned]
        return computed

    def build() -> Program:
        flat.__name__ = function.__name__
        lowered = jax.jit(flat, donate_argnums=donated, compiler_options=options()).lower(*leaves)
        shapes, sources = traced
        return Program(
            shapes, sources, _aside(functools.partial(_compile, lowered, (shapes, sources), entry)).result
        )

    def loaded(loading: "Future[Any]") -> Any:
        return build().executable() if loading.exception() else loading.result()

    if entry is not None and (data := _store.read(entry)) is not None:
        with contextlib.suppress(Exception):  # whatever is wrong with an entry, it costs a compilation
            shapes, sources, code = pickle.loads(data)
            return Program(shapes, sources, functools.partial(loaded, _aside(functools.partial(_load, code))))
    return build()


def _compile(lowered: Any, about: tuple[Any, ...], entry: Path | None) -> Any:
    executable = lowered.compile()
    if entry is not None:
        with contextlib.suppress(Exception):  # a callback, for one, cannot be kept
            code = serialize_executable.serialize(executable)
            # What came from JAX's own cache is serialised without its machine code, and would fail to run.
            if not jax.config.values["jax_compilation_cache_dir"] or any(m in code[0] for m in _OBJECT_FILES):
                _store.write(entry, pickle.dumps((*about, code)))
    return executable


def _load(code: tuple[bytes, Any, Any]) -> Any:
    if b"lapack_" in code[0]:  # jaxlib looks up LAPACK only while it lowers a call, and crashes without
        jax.jit(jnp.linalg.cholesky).lower(jax.ShapeDtypeStruct((2, 2), jnp.float32))
    return serialize_executable.deserialize_and_load(*code, execution_devices=jax.local_devices()[:1])


def _aside(work: Callable[[], Any]) -> "Future[Any]":
    """XLA releases the interpreter, so it compiles one program while the next is traced."""
    future: Future[Any] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, name="rveaca-compile").start()
    return future


@contextlib.contextmanager
def explain_wait(subject: str) -> Iterator[None]:
    """Say what is being compiled, if that takes a while. The outermost of these speaks."""
    if getattr(_waiting, "is_explained", False):
        yield
        return
    message = f"rveaca_jax: compiling {subject}."
    timer = threading.Timer(PATIENCE_SECONDS, logging.getLogger("rveaca_jax").warning, [message])
    timer.start()
    _waiting.is_explained = True
    try:
        yield
    finally:
        _waiting.is_explained = False
        timer.cancel()
