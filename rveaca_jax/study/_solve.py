"""Running one batch, here or on a worker."""

import functools
import importlib.metadata
import platform
import threading
import time
import traceback
import warnings
from collections.abc import Hashable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from rveaca_jax.core import float_dtype
from rveaca_jax.files import software_versions
from rveaca_jax.host import RefusedCheckpointError, minimize, minimize_many, telling_row
from rveaca_jax.run import Result
from rveaca_jax.study._batch_file import Finished, Header, Solutions, checkpoint_name
from rveaca_jax.study._plan import Batch
from rveaca_jax.study._pymoo import PymooAlgorithm
from rveaca_jax.study._scoring import scored
from rveaca_jax.study._study import Cell, Failure

Outcome = Finished | Failure

_MOST_PROGRAMS = 4
_compiled: set[Hashable] = set()
_compiling = threading.Lock()


def solve(batch: Batch, width: int) -> list[Outcome]:
    """Each cell's runs, not yet scored, or its failure. `width` runs go side by side."""
    try:
        compile_once(batch, width)
        lanes, seconds = timed_runs(batch, batch.cells[0].instance.max_evals, width)
        if any(len(run.f) == 0 for runs in lanes for run in runs):
            raise ValueError(
                "Every evaluation of a run was NaN or infinite; check the function and its bounds."
            )
    except Exception as error:
        if batch.problems.lower.ndim == 1:
            return [failure(batch.cells[0], error)]
        return [outcome for alone in batch.apart() for outcome in solve(alone, width)]
    return [
        _finished(cell, batch.seeds, runs, seconds) for cell, runs in zip(batch.cells, lanes, strict=True)
    ]


def score(cell: Cell, outcome: Outcome, indicators: Sequence[str]) -> Outcome:
    """The outcome of `solve` with its indicator values."""
    try:
        return outcome if isinstance(outcome, Failure) else scored(outcome, cell.instance, indicators)
    except Exception as error:
        return failure(cell, error)


def failure(cell: Cell, error: BaseException) -> Failure:
    """Its reason is the error's first paragraph, which a library may have wrapped over several lines."""
    reason = " ".join(f"{type(error).__name__}: {str(error).strip()}".partition("\n\n")[0].split())
    return Failure(cell.name, reason.removesuffix(":"), "".join(traceback.format_exception(error)))


def uses_x64() -> bool:
    """This thread's precision, which other threads and processes have to be told."""
    return float_dtype() == np.float64


def compile_once(batch: Batch, width: int) -> None:
    """Compile by way of a single generation, so that `seconds` leaves compilation out."""
    with _compiling:
        if batch.program in _compiled:
            return
        # Every program holds thousands of memory maps, and Linux allows a process only 65,530.
        if len(_compiled) >= _MOST_PROGRAMS:
            jax.clear_caches()
            _compiled.clear()
        if not batch.problems.host:
            timed_runs(batch, least_budget(batch), width)
        _compiled.add(batch.program)


def least_budget(batch: Batch) -> int:
    """The evaluations of the first population and one generation."""
    algorithm = batch.cells[0].algorithm
    if isinstance(algorithm, PymooAlgorithm):
        return 2 * algorithm.pop_size
    sized = algorithm.for_objectives(batch.problems.n_obj)
    return max(algorithm.pop_size, sized.pop_size) + sized.pop_size


def timed_runs(batch: Batch, max_evals: int, width: int) -> tuple[list[list[Solutions]], float]:
    """The runs of each cell, and the mean seconds for which one of them held a core."""
    algorithm, aspiration = batch.cells[0].algorithm, batch.cells[0].instance.aspiration
    start = time.perf_counter()
    if isinstance(algorithm, PymooAlgorithm):
        lanes = [[algorithm.solve(seed, batch.problems, max_evals) for seed in batch.seeds]]
    elif batch.problems.host:
        lanes = [[_host_run(batch, seed, max_evals) for seed in batch.seeds]]
    else:
        keys = jnp.stack([jax.random.key(seed) for seed in batch.seeds])
        result = jax.device_get(
            minimize_many(
                keys, batch.problems, algorithm, max_evals=max_evals, aspiration=aspiration, workers=width
            )
        )
        stacked = [result] if result.mask.ndim == 2 else [result.run(i) for i in range(len(batch.cells))]
        lanes = [_live_rows(runs) for runs in stacked]
    return lanes, (time.perf_counter() - start) / batch.rounds(width)


def _host_run(batch: Batch, seed: int, max_evals: int) -> Solutions:
    cell, problem = batch.cells[0], batch.problems
    assert not isinstance(cell.algorithm, PymooAlgorithm)
    path = batch.folder and batch.folder / checkpoint_name(cell.name, seed, cell.revision)
    run = functools.partial(
        minimize,
        seed,
        problem,
        cell.algorithm,
        max_evals=max_evals,
        aspiration=cell.instance.aspiration,
        checkpoint=path,
    )
    try:
        result: Any = run()
    except RefusedCheckpointError as error:  # until a problem has finished runs it may change
        assert path is not None
        warnings.warn(f"Starting afresh: {error}", stacklevel=1)
        path.replace(path.with_suffix(".replaced"))
        result = run()
    if result.status == "interrupted":
        raise KeyboardInterrupt  # or Ctrl-C would only skip to the next seed
    live, log = result.mask, result.evaluations
    rows = np.concatenate([part for part in (log.x, log.f, log.g) if part is not None], axis=1)[log.mask]
    sample = rows[telling_row(problem, log.x[log.mask])].tolist() if len(rows) else None
    return Solutions(result.x[live], result.f[live], result.violation[live], int(result.n_evals), sample)


def _live_rows(runs: Result) -> list[Solutions]:
    x, f, violation, mask = (np.asarray(values) for values in (runs.x, runs.f, runs.violation, runs.mask))
    return [
        Solutions(x[i, live], f[i, live], violation[i, live], int(runs.n_evals[i]))
        for i, live in enumerate(mask)
    ]


def _finished(cell: Cell, seeds: tuple[int, ...], runs: list[Solutions], seconds: float) -> Finished:
    problem = cell.instance.problem
    versions = software_versions() | {"machine": platform.machine(), "device": jax.devices()[0].device_kind}
    if isinstance(cell.algorithm, PymooAlgorithm):
        versions["pymoo"] = importlib.metadata.version("pymoo")
    header = Header(
        *cell.name,
        column=cell.column,
        algorithm_settings=cell.settings,
        instance_settings=cell.instance.settings,
        versions=versions,
        maximize=[bool(flip) for flip in problem.labels.maximize],
        objective_names=list(problem.labels.objectives),
        seeds=list(seeds),
        evaluations=[run.evaluations for run in runs],
        seconds=[round(seconds, 4) for _ in runs],
        rows=[len(run.f) for run in runs],
        general_revision=cell.general_revision,
        revision=cell.revision,
        sample=runs[0].sample,
    )
    x, f, violation = (np.concatenate(parts) for parts in list(zip(*runs, strict=True))[:3])
    return Finished(header, x[:, : problem.n_var], f, violation)
