"""Doing the runs of a plan, and scoring and saving them."""

import contextlib
import warnings
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from rveaca_jax.cli._run_folder import PICTURE_FILE, SCORES_FILE, Plan, RunFolder
from rveaca_jax.files import SETTINGS_FILE, SOLUTIONS_FILE, described_table, table_bytes, write_atomically
from rveaca_jax.host import (
    RefusedCheckpointError,
    batches_of_runs,
    evaluation_files,
    minimize,
    run_ledgers,
    settings_bytes,
    stackable,
)
from rveaca_jax.indicators import scores
from rveaca_jax.run import Result, tabulated

ProgressBar = Callable[[int, str], Any]
"""(total, unit) -> a context with `update(n)`."""


def solve_seeds(
    plan: Plan, initial: Any, workers: int | None, folder: RunFolder, progress_bar: ProgressBar
) -> Result:
    """The runs along a leading axis. After Ctrl-C, those that there are so far."""
    if plan.n_seeds > 1 and not plan.problem.host and initial is None:
        with progress_bar(plan.n_seeds, "run") as bar:
            return _side_by_side(plan, workers, bar.update)
    runs: list[Result] = []
    try:
        with progress_bar(plan.n_seeds * plan.max_evals, "eval") as bar:
            for seed in range(plan.n_seeds):
                runs.append(_one(plan, seed, initial, folder, bar.update))
                if runs[-1].status == "interrupted":
                    break
    except Exception as error:
        if plan.problem.host and hasattr(error, "result"):
            with contextlib.suppress(OSError):
                _save_evaluations(folder)
        raise
    if plan.problem.host:
        _save_evaluations(folder)
    return jax.tree.map(lambda *leaves: np.stack(leaves), *map(stackable, runs))


def _side_by_side(plan: Plan, workers: int | None, progress: Callable[[int], Any]) -> Result:
    _, batches = batches_of_runs(
        range(plan.n_seeds), plan.problem, plan.algorithm, plan.max_evals, workers, aspiration=plan.aspiration
    )
    finished: list[Result] = []
    try:
        with contextlib.closing(batches):
            for batch in batches:
                finished.append(batch)
                progress(len(batch.mask))
    except KeyboardInterrupt:
        if not finished:
            raise
        warnings.warn("Interrupted; the runs that had finished are kept.", stacklevel=1)
    return jax.tree.map(lambda *leaves: np.concatenate(leaves), *finished)


def _one(plan: Plan, seed: int, initial: Any, folder: RunFolder, progress: Callable[[int], Any]) -> Result:
    """Host functions can be slow, so their runs are checkpointed."""
    path = folder.checkpoint(seed) if plan.problem.host else None
    is_claimed = path is None or seed > 0

    def claim_and_report(n: int) -> None:
        nonlocal is_claimed
        if not is_claimed:  # only now is it known that the checkpoint fits
            is_claimed = True
            with contextlib.suppress(OSError):
                folder.claim(finished=False)
        progress(n)

    options: dict[str, Any] = {"initial": initial, "checkpoint": path, "progress": claim_and_report}
    options["aspiration"] = plan.aspiration
    try:
        return minimize(seed, plan.problem, plan.algorithm, max_evals=plan.max_evals, **options)
    except RefusedCheckpointError:
        if not folder.may_replace or seed > 0:
            raise
    folder.set_checkpoints_aside()
    return minimize(seed, plan.problem, plan.algorithm, max_evals=plan.max_evals, **options)


def _save_evaluations(folder: RunFolder) -> None:
    if ledgers := run_ledgers(folder.path):
        for name, data in evaluation_files(ledgers, by_seed=True).items():
            write_atomically(folder.path / name, data)


def save_runs(plan: Plan, runs: Result, seconds: float, folder: RunFolder) -> dict[str, np.ndarray]:
    """Save all but the picture, and return each seed's indicators over its feasible solutions."""
    problem, live = plan.problem, np.asarray(runs.mask)
    sets = [f[feasible] for f, feasible in zip(runs.f, runs.feasible, strict=True)]
    wanted = ["hv"] if plan.front is None else ["igd_plus", "hv"]
    values = scores(
        sets, plan.front, wanted, maximize=problem.labels.maximize, from_zero=plan.is_benchmarks_front
    )
    facts = {"n_evals": runs.n_evals, "n_failed": runs.n_failed, "n_feasible": runs.feasible.sum(axis=1)}
    violation = np.asarray(runs.violation)[live] if runs.constrained else None
    g = None if runs.g is None else np.asarray(runs.g)[live]
    x, f = np.asarray(runs.x)[live], np.asarray(runs.f)[live]
    ids = None if runs.ids is None else np.asarray(runs.ids)[live]
    errors = None if runs.f_error is None else np.asarray(runs.f_error)[live]
    solutions = tabulated(problem.labels, x, f, violation, g, [("seed", np.nonzero(live)[0])], ids, errors)
    more = {
        "max_evals": plan.max_evals,
        "seeds": plan.n_seeds,
        "initial": plan.initial,
        "aspiration": plan.aspiration,
    }
    more |= {"reference": plan.reference, "seconds": round(seconds, 2)}  # type: ignore[dict-item]
    if problem.host:
        folder.claim(finished=len(live) == plan.n_seeds and "interrupted" not in runs.status)
    folder.save(
        {
            **described_table(SOLUTIONS_FILE, *solutions),
            SCORES_FILE: table_bytes({"seed": range(len(live)), **values, **facts, "status": runs.status}),
            SETTINGS_FILE: settings_bytes(plan.source, problem, plan.algorithm, **more),
        }
    )
    return values


def save_picture(plan: Plan, runs: Result, values: dict[str, np.ndarray], folder: RunFolder) -> None:
    """Draw the run with the median score."""
    from rveaca_jax import plot

    leading = values["igd_plus"] if "igd_plus" in values else -values["hv"]
    seed = int(np.argsort(leading, kind="stable")[(len(leading) - 1) // 2])
    which = f", the median of {len(leading)}" if len(leading) > 1 else ""
    title = f"{plan.algorithm.name} on {plan.problem.name}, seed {seed}{which}"
    picture = plot.picture_bytes(
        lambda: plot.front(runs.run(seed), reference=plan.front), title, "png", dpi=130
    )
    write_atomically(folder.path / PICTURE_FILE, picture)
