"""`rv.minimize_many`: many seeds and problems, the fastest way for the hardware."""

import contextlib
import functools
import math
import operator
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rveaca_jax.core import MAX_EVALS, Algorithm, Problem, float_dtype, suggests_options, whole_number
from rveaca_jax.host._minimize import minimize
from rveaca_jax.kernels import form, inside_jit, is_ours, is_traced, usable_cores
from rveaca_jax.problems import stack
from rveaca_jax.run import Options, Result, Status, Stepper, checked_algorithm, checked_key, make_job, run_job

MAX_RUNS = 100_000
_GENERATIONS_BETWEEN_CHECKS = 32
_ASSUMED_DEVICE_BYTES = 2**31

Lane = tuple[Any, Problem]  # a key's data, and a problem


@suggests_options
def minimize_many(
    keys: Any,
    problems: Problem | Sequence[Problem],
    algorithm: Algorithm[Any],
    *,
    max_evals: int,
    aspiration: Any = None,
    workers: int | None = None,
    devices: Sequence[Any] | None = None,
    progress: Callable[[int], Any] | None = None,
) -> Result:
    """One run for each key on each problem, compiled once.

    On a CPU each core takes one run at a time, and every run equals `rv.minimize` with its key. Only a
    built-in problem, which is compiled into the algorithm's loop here, may round a last bit differently and
    so take another course. On accelerators runs are vmapped and spread over the devices, in batches that fit
    their memory. Host problems run one after another.

    Args:
        keys: S random keys, or S integer seeds.
        problems: one problem, which gives the result a leading axis (S,); or a list or stack of P problems
            with the same number of objectives, which gives (P, S).
        algorithm: from `rv.algorithms.get` or a factory.
        max_evals: the budget of each run.
        aspiration: values that you hope for, as for `rv.minimize`.
        workers: the most CPU cores to use; by default all that this process may use.
        devices: vmap over these JAX devices, whatever the hardware.
        progress: called with the number of runs that have just finished.

    Returns:
        One result with those leading axes on every array; `result.run(i)` takes a run out.

    Examples:
        >>> runs = rv.minimize_many(range(2), rv.problems.get("DTLZ2", n_obj=3), rv.rvea(10), max_evals=100)
        >>> runs.f.shape
        (2, 10, 3)
    """
    shape, batches = batches_of_runs(keys, problems, algorithm, max_evals, workers, devices, aspiration)
    finished = []
    with contextlib.closing(batches):
        for batch in batches:
            finished.append(batch)
            if progress:
                progress(len(batch.mask))

    def assemble(*parts: Any) -> Any:
        whole = np.concatenate(parts).reshape(*shape, *parts[0].shape[1:])
        is_exact = whole.dtype == np.float64 != float_dtype()  # a host function's values
        return whole if is_exact else jax.device_put(whole)

    return jax.tree.map(assemble, *finished)


def batches_of_runs(
    keys: Any,
    problems: Problem | Sequence[Problem],
    algorithm: Algorithm[Any],
    max_evals: int,
    workers: int | None,
    devices: Sequence[Any] | None = None,
    aspiration: Any = None,
) -> tuple[tuple[int, ...], Generator[Result]]:
    """The leading axes of `minimize_many`'s result, and its runs in order, in batches as they finish."""
    if inside_jit() or is_traced((keys if isinstance(keys, Array) else None, problems, algorithm, max_evals)):
        raise ValueError("minimize_many schedules runs from Python; inside jit or vmap use rv.minimize.")
    members, problem_axes = _members(problems)
    key_data, wrap = _unwrapped(keys, MAX_RUNS // len(members))
    n_workers = usable_cores() if workers is None else whole_number("workers", workers, 1)
    checked_algorithm(members[0], algorithm, max_evals)
    lanes = [(key, problem) for problem in members for key in key_data]
    if devices is None and jax.default_backend() != "cpu":
        devices = jax.local_devices()

    shape = *problem_axes, len(key_data)
    if members[0].host:
        return shape, (
            _on_host(wrap(key), problem, algorithm, max_evals, aspiration) for key, problem in lanes
        )
    if devices is None:
        return shape, _on_cores(
            lanes, wrap, algorithm, int(max_evals), min(n_workers, len(lanes)), aspiration
        )
    return shape, _on_devices(lanes, wrap, algorithm, int(max_evals), tuple(devices), aspiration)


def _unwrapped(keys: Any, most: int) -> tuple[Any, Callable[[Any], Array]]:
    """The keys' data (S, words) on the host, where indexing compiles nothing, and the way back."""
    listed = isinstance(keys, Sequence) or getattr(keys, "ndim", 0) > 0
    if not listed or len(keys) == 0:
        raise ValueError("keys must hold one key or seed for each run, such as range(8).")
    if len(keys) > most:
        raise ValueError(
            f"One call takes at most {MAX_RUNS:,} runs; use a study, which stores them as it goes."
        )
    are_seeds = isinstance(keys, Array) and keys.ndim == 1 and jnp.issubdtype(keys.dtype, jnp.integer)
    singles = [checked_key(key) for key in (keys.tolist() if are_seeds else keys)]
    data = np.stack([jax.random.key_data(key) for key in singles])
    return data, functools.partial(jax.random.wrap_key_data, impl=jax.random.key_impl(singles[0]))


def _members(problems: Problem | Sequence[Problem]) -> tuple[list[Problem], tuple[int, ...]]:
    if isinstance(problems, Problem) and problems.lower.ndim == 1:
        return [problems], ()
    stacked = jax.device_get(problems if isinstance(problems, Problem) else stack(problems))
    n = len(stacked.lower)
    return [jax.tree.map(operator.itemgetter(i), stacked) for i in range(n)], (n,)


def _as_batch(result: Result) -> Result:
    return jax.tree.map(lambda leaf: np.asarray(leaf)[None], result)


def _on_host(
    key: Array, problem: Problem, algorithm: Algorithm[Any], max_evals: int, aspiration: Any
) -> Result:
    result = minimize(key, problem, algorithm, max_evals=max_evals, aspiration=aspiration)
    if result.status == "interrupted":
        raise KeyboardInterrupt  # or Ctrl-C would only skip to the next seed
    return _as_batch(stackable(result))


def stackable(result: Result) -> Result:
    """A host run's result without the parts whose lengths differ from run to run."""
    return replace(result, evaluations=None, failures=())


def _on_cores(
    lanes: list[Lane],
    wrap: Callable[[Any], Array],
    algorithm: Algorithm[Any],
    max_evals: int,
    n_workers: int,
    aspiration: Any,
) -> Generator[Result]:
    """Threads suffice, since a compiled program releases the interpreter."""
    precision, chosen_form, stopped = float_dtype(), form.value, threading.Event()
    # Nobody edits a benchmark, and its loop is kept on disk, so there it pays to leave Python out altogether.
    fuses = is_ours(lanes[0][1])

    def solve(lane: Lane) -> Result:
        with contextlib.ExitStack() as callers:
            # These may be local to the caller's thread. Setting them needlessly would compile anew.
            if float_dtype() != precision:
                callers.enter_context(jax.enable_x64(precision.itemsize == 8))
            if form.value != chosen_form:
                callers.enter_context(form(chosen_form))
            job = make_job(
                wrap(lane[0]), lane[1], algorithm, MAX_EVALS, Options(aspiration=aspiration)
            )  # without advice for each
            stepper = Stepper(replace(job, max_evals=np.int32(max_evals)), fuses)
            run = stepper.start()
            while stepper.goes_on(run):
                if stopped.is_set():
                    raise CancelledError
                run = stepper.advance(run, _GENERATIONS_BETWEEN_CHECKS)
            return _as_batch(replace(stepper.result(run, Status.BUDGET_SPENT), state=None))

    if n_workers == 1:
        yield from map(solve, lanes)
        return
    pool = ThreadPoolExecutor(n_workers, "rveaca-run")
    try:
        yield from pool.map(solve, lanes)
    finally:
        stopped.set()
        pool.shutdown(cancel_futures=True)


def _lanes_per_device(problem: Problem, algorithm: Algorithm[Any], device: Any) -> int:
    """How many vmapped runs fit half a device, given a few tables over 4N rows and copies of the rows."""
    rows = 4 * algorithm.pop_size
    lane_bytes = float_dtype().itemsize * rows * (4 * rows + 16 * (problem.n_var + problem.n_obj))
    limit = (device.memory_stats() or {}).get("bytes_limit", _ASSUMED_DEVICE_BYTES)
    return max(limit // 2 // lane_bytes, 1)


@functools.cache
def _sharded_runs(devices: tuple[Any, ...]) -> Callable[..., Result]:
    each, shared = jax.P("runs"), jax.P()

    def run(
        key: Array, problem: Problem, algorithm: Algorithm[Any], max_evals: Array, aspiration: Any
    ) -> Result:
        return run_job(make_job(key, problem, algorithm, max_evals, Options(aspiration=aspiration)))

    runs = jax.vmap(run, in_axes=(0, 0, None, None, None))
    mesh = jax.sharding.Mesh(np.array(devices), ("runs",))
    specs = each, each, shared, shared, shared
    return jax.jit(jax.shard_map(runs, mesh=mesh, in_specs=specs, out_specs=each, check_vma=False))


def _on_devices(
    lanes: list[Lane],
    wrap: Callable[[Any], Array],
    algorithm: Algorithm[Any],
    max_evals: int,
    devices: tuple[Any, ...],
    aspiration: Any,
) -> Generator[Result]:
    if not devices:
        raise ValueError("devices is empty; pass jax.devices(), or leave it out.")
    room = _lanes_per_device(lanes[0][1], algorithm, devices[0]) * len(devices)
    # Batches are equal, the last by repeating a lane, so that there is one compilation.
    size = math.ceil(len(lanes) / math.ceil(len(lanes) / room) / len(devices)) * len(devices)
    for first in range(0, len(lanes), size):
        batch = lanes[first : first + size]
        keys, problems = jax.tree.map(
            lambda *leaves: np.stack(leaves), *batch, *batch[:1] * (size - len(batch))
        )
        results = _sharded_runs(devices)(wrap(keys), problems, algorithm, np.int32(max_evals), aspiration)
        yield jax.tree.map(operator.itemgetter(slice(len(batch))), jax.device_get(results))
