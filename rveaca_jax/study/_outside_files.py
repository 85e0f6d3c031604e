"""The files of fronts that PlatEMO, jMetal, pymoo and scripts leave behind."""

import os
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rveaca_jax.files import fronts_of, is_mat, mat_variables, read_designs
from rveaca_jax.study._order import natural_order

MAX_FILES = 200_000
_HEAD_BYTES, _MAX_UNPACKED_BYTES = 512, 500_000_000

_NOT_TABLES = (
    ".png",
    ".jpg",
    ".svg",
    ".eps",
    ".pdf",
    ".fig",
    ".html",
    ".tex",
    ".md",
    ".log",
    ".json",
    ".py",
    ".m",
)
_NOT_FRONTS = r"(?<![^\W_])(x|var|vars|variables|dec|decs|time)\d*(?![^\W_])"
_JMETAL_FRONT = r"FUN(?![a-zA-Z])"


class Front(NamedTuple):
    """One run's feasible objective vectors, perhaps (0, 0) if it has none, and what else the file tells."""

    f: np.ndarray
    evaluations: int | None = None
    program: str = ""


def front_files(source: Path) -> list[Path]:
    """The files at or under `source`, less those that are plainly something else, such as variables."""
    if source.is_file():
        return [source]
    if not source.is_dir():
        raise FileNotFoundError(f"There is no folder {source} of outside results; check the path.")
    found: list[Path] = []
    for n_folders, (folder, inner, names) in enumerate(os.walk(source, followlinks=True)):
        inner[:] = sorted(name for name in inner if not name.startswith((".", "__")))
        # Beside its FUN files jMetal keeps variables, indicators, and copies of the best and median runs.
        names = [name for name in names if re.match(_JMETAL_FRONT, name)] or names
        found += [Path(folder, name) for name in sorted(names) if _may_be_front(name)]
        if max(n_folders, len(found)) > MAX_FILES:
            raise ValueError(f"{source} holds over {MAX_FILES:,} files; name the folder of one algorithm.")
    return found


def _may_be_front(name: str) -> bool:
    is_stray = name.startswith((".", "~$")) or name.endswith("~") or name in ("Thumbs.db", "desktop.ini")
    return not (is_stray or name.casefold().endswith(_NOT_TABLES) or re.search(_NOT_FRONTS, name, re.I))


def read_runs_of(path: Path, objective_names: Sequence[str]) -> list[Front]:
    """The runs in a file: one, or several parted by blank lines or by a seed column."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if len(head) < _HEAD_BYTES and not head.strip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n"):
        warnings.warn(f"{path} is empty, and counts as a run that found no feasible solution.", stacklevel=2)
        return [Front(np.zeros((0, 0)))]
    if path.suffix.casefold() == ".npz":
        return [_pymoo_front(path)]
    if is_mat(head):
        variables = mat_variables(str(path))
        for name in ("result", "Population"):
            if name in variables and not variables[name].is_real:
                return [_platemo_front(variables[name].load(), path)]
    if head.startswith(b"\x93NUMPY") and _is_empty_array(head):
        return [Front(np.zeros((0, 0)))]
    designs = read_designs(path, objectives_only=True)
    if all(re.fullmatch(r"[fF]_?\d+", name) for name in designs.header):
        designs = designs.ordered_as(sorted(designs.header, key=natural_order))
    designs = designs.ordered_as(objective_names)
    return [Front(f) for f in fronts_of(designs).sets]


def _is_empty_array(head: bytes) -> bool:
    """By the header of a .npy file: no rows, or the None of a pymoo run without a feasible solution.

    Objects are never unpickled; that one ends with a list of just None.
    """
    return bool(re.search(rb"'shape': \(0,|'\|O'.*'shape': \(\).*\].{0,5}Na", head, re.DOTALL))


def _pymoo_front(path: Path) -> Front:
    """Arrays under the names that they have in pymoo's results."""
    try:
        with np.load(path) as arrays:
            if sum(member.file_size for member in arrays.zip.infolist()) > _MAX_UNPACKED_BYTES:
                raise ValueError(f"it unpacks to over {_MAX_UNPACKED_BYTES // 10**6} MB")
            with arrays.zip.open("F.npy") as member:
                if _is_empty_array(member.read(_HEAD_BYTES)):
                    return Front(np.zeros((0, 0)), program="pymoo")
            f = np.atleast_2d(arrays["F"]).astype(float, casting="same_kind")
            limits = [arrays[name].reshape(len(f), -1) for name in ("CV", "G") if name in arrays]
        return Front(_feasible(f, np.hstack([f[:, :0], *limits])), program="pymoo")
    except Exception as error:  # a damaged archive can raise nearly anything
        raise ValueError(
            f"{path} has no readable matrix F ({error}); save it as np.savez(path, F=res.F, CV=res.CV)."
        ) from None


def _platemo_front(saved: Any, path: Path) -> Front:
    """PlatEMO saves a cell array with a row for each snapshot: the evaluations so far, and the population."""
    try:
        evaluations = None
        if isinstance(saved, np.ndarray) and not isinstance(saved.flat[0], dict):
            # A run that ended early leaves empty rows.
            *count, saved = next((row for row in saved[::-1] if np.size(row[-1])), [np.zeros((0, 0))])
            evaluations = int(count[0].item()) if count and np.size(count[0]) == 1 else None
        return Front(_feasible(*_objectives_and_constraints(saved)), evaluations, "PlatEMO")
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError):
        raise ValueError(
            f"{path} holds no population as PlatEMO saves it; save its objectives as a matrix or as CSV."
        ) from None


def _objectives_and_constraints(population: Any) -> tuple[np.ndarray, np.ndarray]:
    """From a matrix, or from PlatEMO's solutions, or structs with their fields."""
    if isinstance(population, np.ndarray) and population.dtype != object:
        return population.astype(float, casting="same_kind"), np.zeros((0, 0))
    members: list[Any] = [population] if isinstance(population, dict) else list(population.flat)
    f = np.vstack([member["objs" if "objs" in member else "obj"] for member in members])
    g = np.vstack([member.get("cons", member.get("con", np.zeros((0, 0)))) for member in members])
    return f.astype(float, casting="same_kind"), g.astype(float)


def _feasible(f: np.ndarray, g: np.ndarray) -> np.ndarray:
    if f.ndim != 2:
        raise ValueError(f"it has the shape {f.shape}")
    return f[np.isfinite(f).all(axis=1) & ((g <= 0).all(axis=1) if g.size else True)]
