"""The folder of `rveaca run`: its results and, for a host problem, the checkpoints to go on from."""

import contextlib
import dataclasses
import itertools
import json
import os
import re
import warnings
from pathlib import Path
from typing import Any, Self

import numpy as np

from rveaca_jax.core import Algorithm, Problem
from rveaca_jax.files import EVALUATIONS_FILE, ROLES_SUFFIX, SETTINGS_FILE, SOLUTIONS_FILE, write_atomically
from rveaca_jax.host import checkpoint_in, file_of, is_lab, legacy, seen_from

SCORES_FILE, PICTURE_FILE, OWNER_FILE = "scores.csv", "front.png", "checkpoints.json"
OWNER_FORMAT = 1
_RESULTS = (SOLUTIONS_FILE, SCORES_FILE, SETTINGS_FILE, PICTURE_FILE)


@dataclasses.dataclass(frozen=True)
class Plan:
    """What `rveaca run` is to do.

    Attributes:
        source: the problem as it was named on the command line.
        algorithm: sized to the problem.
        settings: what the algorithm was made with.
        front: the reference front in the problem's signs, if there is one.
        is_benchmarks_front: whether that front is a built-in one.
    """

    source: str
    problem: Problem
    algorithm: Algorithm[Any]
    settings: dict[str, Any]
    max_evals: int
    n_seeds: int
    initial: str | None
    reference: str | None
    front: np.ndarray | None
    is_benchmarks_front: bool
    aspiration: Any = None


def earlier_run(
    out: str | None, source: str, problem: Problem, max_evals: int, n_seeds: int
) -> dict[str, Any]:
    """The `algorithm` and `settings` of the checkpoints that this command would go on from; empty if none."""
    prefix = _default_folder(problem, "").name
    found = sorted(path for path in Path("results").glob("*") if path.name.startswith(prefix))
    for folder in [Path(out).expanduser()] if out else found:
        owner = _owner(folder)
        if owner and _is_same_source(folder, owner, source) and _has_more_to_do(owner, max_evals, n_seeds):
            return {"algorithm": owner["algorithm"], "settings": owner["settings"]}
        if not owner and (name := legacy.algorithm_of(checkpoint_in(folder, 0))):
            return {"algorithm": name, "settings": {}}
    return {}


class RunFolder:
    """A folder that is known, before the run, to be writable and to hold nothing that would be lost."""

    def __init__(self, out: str | None, plan: Plan, overwrite: bool) -> None:
        self._plan, self._overwrite = plan, overwrite
        default = _default_folder(plan.problem, plan.algorithm.name)
        self.path = Path(out).expanduser() if out else default if overwrite else self._own_or_free(default)
        if self.path.exists() and not self.path.is_dir():
            raise ValueError(f"{self.path} is a file; give --out a folder.")
        if is_lab(self.path):
            raise ValueError(f"{self.path} is the folder of a lab; give another --out.")
        self._goes_on, owner = self._continues(self.path), _owner(self.path)
        if self._goes_on or overwrite:
            return
        if owner and not _is_same_source(self.path, owner, plan.source):
            raise ValueError(
                f"{self.path} holds the checkpoint of another problem, {Path(owner['problem']).name}; give "
                "another --out, or add --overwrite to start afresh."
            )
        if owner:
            raise ValueError(
                f"{self.path} holds an earlier run of {owner['algorithm']} ({_listed(owner['settings'])}) "
                f"with {owner['max_evals']:,} evaluations. To go on from it, keep those settings and raise "
                "--max-evals; else give another --out, or add --overwrite."
            )
        if _has_results(self.path):
            raise ValueError(f"{self.path} holds earlier results; give another --out, or add --overwrite.")

    def __enter__(self) -> Self:
        self._is_new = not self.path.exists()
        self.path.mkdir(parents=True, exist_ok=True)
        if not os.access(self.path, os.W_OK | os.X_OK):
            raise PermissionError(f"{self.path} cannot be written to; give another --out.")
        if _owner(self.path) and not self._goes_on:
            self.set_checkpoints_aside()
        return self

    def __exit__(self, *exception: object) -> None:
        if self._is_new:
            with contextlib.suppress(OSError):  # it goes only if it is empty
                self.path.rmdir()

    @property
    def may_replace(self) -> bool:
        return self._overwrite

    def checkpoint(self, seed: int) -> Path:
        return checkpoint_in(self.path, seed)

    def set_checkpoints_aside(self) -> None:
        """They were paid for, so even --overwrite does not delete them."""
        aside = next(path for path in _numbered(self.path / "replaced") if not path.exists())
        aside.mkdir()
        for pattern in "checkpoint-*", OWNER_FILE, f"{EVALUATIONS_FILE}*":
            for path in self.path.glob(pattern):
                path.rename(aside / path.name)
        warnings.warn(f"Starting afresh; the earlier checkpoints are now in {aside}.", stacklevel=1)

    def claim(self, finished: bool) -> None:
        """Note whose the checkpoints are."""
        plan = self._plan
        owner = {
            "rveaca_checkpoints_format": OWNER_FORMAT,
            "problem": seen_from(self.path, plan.source),
            "algorithm": plan.algorithm.name,
            "settings": plan.settings,
            "max_evals": plan.max_evals,
            "seeds": plan.n_seeds,
            "finished": finished,
        }
        write_atomically(self.path / OWNER_FILE, json.dumps(owner, indent=2).encode() + b"\n")

    def save(self, files: dict[str, bytes]) -> None:
        if _has_results(self.path) and not (self._overwrite or self._goes_on):
            warnings.warn(f"Another run has saved its results in {self.path} meanwhile.", stacklevel=1)
            self.path = next(path for path in _numbered(self.path.resolve()) if not _has_results(path))
        for name in PICTURE_FILE, SOLUTIONS_FILE + ROLES_SUFFIX:
            (self.path / name).unlink(missing_ok=True)
        for name, data in files.items():
            write_atomically(self.path / name, data)

    def _continues(self, folder: Path) -> bool:
        plan, owner = self._plan, _owner(folder)
        return bool(
            owner
            and plan.problem.host
            and _is_same_source(folder, owner, plan.source)
            and (owner["algorithm"], owner["settings"]) == (plan.algorithm.name, plan.settings)
            and _has_more_to_do(owner, plan.max_evals, plan.n_seeds)
        )

    def _own_or_free(self, default: Path) -> Path:
        taken = sorted(path for path in default.parent.glob("*") if path.name.startswith(default.name))
        free = (path for path in _numbered(default) if not (_has_results(path) or _owner(path)))
        return next(itertools.chain(filter(self._continues, taken), free))


def _default_folder(problem: Problem, algorithm: str) -> Path:
    return Path("results", re.sub(r"[^\w+-]+", "_", f"{problem.name}-{problem.n_obj}-{algorithm}")[:100])


def _numbered(folder: Path) -> Any:
    return itertools.chain([folder], (folder.with_name(f"{folder.name}-{i}") for i in itertools.count(2)))


def _has_results(folder: Path) -> bool:
    return any(os.path.lexists(folder / name) for name in _RESULTS)


def _owner(folder: Path) -> dict[str, Any]:
    """What `claim` wrote, if there are checkpoints. Without it they can still say whether they fit."""
    try:
        owner = json.loads((folder / OWNER_FILE).read_bytes())
        version = int(owner["rveaca_checkpoints_format"])
        if version <= OWNER_FORMAT:
            keys = "problem", "algorithm", "settings", "max_evals", "seeds", "finished"
            return {key: owner[key] for key in keys} if any(folder.glob("checkpoint-*")) else {}
    except (OSError, ValueError, KeyError, TypeError):
        return {}
    raise ValueError(f"{folder / OWNER_FILE} has the newer format {version}; upgrade rveaca-jax.")


def _is_same_source(folder: Path, owner: dict[str, Any], source: str) -> bool:
    """If the owner's file has been moved or renamed, the checkpoint decides, by the function."""
    if owner["problem"] == seen_from(folder, source):
        return True
    is_namesake = owner["problem"].rpartition(":")[2] == source.rpartition(":")[2]
    return is_namesake and not file_of(folder, owner["problem"]).exists()


def _has_more_to_do(owner: dict[str, Any], max_evals: int, n_seeds: int) -> bool:
    is_more = not owner["finished"] or max_evals > owner["max_evals"] or n_seeds > owner["seeds"]
    return is_more and max_evals >= owner["max_evals"]


def _listed(settings: dict[str, Any]) -> str:
    return ", ".join(f"{name}={value}" for name, value in settings.items())
