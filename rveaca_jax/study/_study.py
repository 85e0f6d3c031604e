"""What a study is once its names have been looked up: cells and seeds."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from rveaca_jax.core import Algorithm, Problem
from rveaca_jax.indicators import DEFAULT_INDICATORS
from rveaca_jax.study._batch_file import CellName, Finished
from rveaca_jax.study._pymoo import PymooAlgorithm
from rveaca_jax.study._settings import Settings


class Failure(NamedTuple):
    """A cell that could not be run, why in one line, and the traceback if there is one."""

    cell: CellName
    reason: str
    details: str = ""


@dataclasses.dataclass(frozen=True, eq=False)
class Instance:
    """A problem at one objective count, with its budget and what it is scored against.

    Attributes:
        builtin: its name in `rv.problems`, or None for the user's own.
        front: (n, M) the user's reference front, all minimised.
        aspiration: as `minimize` takes it, or None.
    """

    label: str
    problem: Problem
    max_evals: int
    builtin: str | None
    front: np.ndarray | None
    settings: Settings
    aspiration: Any = None

    @property
    def name(self) -> tuple[str, int]:
        return self.label, self.problem.n_obj


@dataclasses.dataclass(frozen=True, eq=False)
class Cell:
    """One algorithm on one instance.

    Attributes:
        column: the algorithm's position in the study.
        general_revision, revision: the algorithm's, and that of its results on this problem.
    """

    name: CellName
    algorithm: Algorithm[Any] | PymooAlgorithm
    instance: Instance
    column: int
    settings: Settings
    general_revision: int
    revision: int

    @property
    def runs_in_python(self) -> bool:
        """Whether its runs go one after the other, outside any compiled loop."""
        return self.instance.problem.host or isinstance(self.algorithm, PymooAlgorithm)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Study:
    """Cells to run over seeds. Make one with `define` or `load`.

    Attributes:
        cells: each algorithm on each instance.
        seeds: those of every cell.
        refused: cells that cannot run, such as an algorithm without constraint handling on a constrained
            problem. They are reported as failures.
        indicators: the columns of its table of runs.
        outside: results that were made elsewhere.

    Examples:
        >>> rv.study.define(["RVEA", "RVEA-CA"], "DTLZ2", objectives=[3, 5], seeds=11)
        Study(4 cells, 11 seeds)
    """

    cells: tuple[Cell, ...]
    seeds: tuple[int, ...]
    refused: tuple[Failure, ...] = ()
    indicators: tuple[str, ...] = DEFAULT_INDICATORS
    outside: tuple[Finished, ...] = ()

    @property
    def instances(self) -> list[Instance]:
        return list(dict.fromkeys(cell.instance for cell in self.cells))

    def __repr__(self) -> str:
        return f"Study({len(self.cells):,} cells, {len(self.seeds):,} seeds)"
