"""Checkpoints of format 1, which had no ledger and did not store the points that were asked for."""

from dataclasses import replace
from typing import Any

import jax
import numpy as np

from rveaca_jax.host._batches import asked_points, searching
from rveaca_jax.host._ledger import Ledger
from rveaca_jax.host._stored_state import filled, named_arrays
from rveaca_jax.run import Job, RunState, blank_run, can_go_on, context

_NOT_SETTINGS = {"RVEA-CA+": ("random_mates", "shares", "reach", "focus_until", "final_choice")}


def chosen_settings(saved: dict[str, str]) -> dict[str, str]:
    """The saved settings, less the algorithm's own constants, which a later version may change."""
    return {
        name: text for name, text in saved.items() if name not in _NOT_SETTINGS.get(saved["algorithm"], ())
    }


def with_todays_state(job: Job, arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The arrays of a started run. What RVEA-CA+ has gained since starts from the saved population."""
    if job.algorithm.name not in _NOT_SETTINGS:
        return arrays
    blank = blank_run(job, started=True)
    population = filled(blank.state.population, dict(arrays), job.key, ".state.population")
    tally = filled(blank.tally, dict(arrays), job.key, ".tally")
    fresh = named_arrays(_first_state(job, population, tally), ".state")
    state = {
        name: arrays[name] if name in arrays and arrays[name].shape == array.shape else array
        for name, array in fresh.items()
        if name in arrays or not name.endswith(".g")
    }
    return {name: array for name, array in arrays.items() if not name.startswith(".state")} | state


@jax.jit
def _first_state(job: Job, population: Any, tally: Any) -> Any:
    return job.algorithm.init(job.key, population, context(job, tally, 0))


def take_log(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Take the log of evaluations out of a state's arrays."""
    names = [name for name in arrays if name.startswith((".tally.log.", ".log."))]
    return {name.rpartition(".")[2]: arrays.pop(name) for name in names}


def ledger_of(job: Job, run: Any, log: dict[str, np.ndarray]) -> Ledger:
    """The ledger of a run that had none: its log, if it kept one."""
    problem, tally = job.problem, run.tally if isinstance(run, RunState) else run
    n = int(tally.n_points)
    if not log:
        return Ledger(problem, n, int(tally.n_failed))
    total = np.pad(log["violation"][:, None], ((0, 0), (0, problem.n_constraints)))[:, :-1]
    values = np.concatenate([problem.labels.minimised(log["f"]), log.get("g", total)], axis=1, dtype=float)
    ledger = Ledger(problem)
    ledger.tell(
        ledger.add(log["x"][:n], log["x"][:n]),
        np.where(log["mask"][:, None], values, np.nan)[:n],
        summed="g" not in log and problem.n_constraints > 1,
    )
    return ledger


def enter_open_batch(job: Job, max_evals: int, run: Any, answers: np.ndarray, ledger: Ledger) -> None:
    """Add the points that the writer had asked for, or might have, and the answers to the first of them."""
    algorithm = getattr(job.algorithm, "as_released", lambda: job.algorithm)()
    job = replace(searching(job), algorithm=algorithm, max_evals=np.int32(max_evals))
    if not isinstance(run, RunState) or can_go_on(job, run):
        x = asked_points(jax.device_put(job), run)[1]
        ledger.tell(ledger.add(x, x)[: len(answers)], answers.astype(float))
