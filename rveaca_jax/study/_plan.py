"""Cutting the missing runs into batches that share few compiled programs."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence, Set
from pathlib import Path
from typing import Any, TypeVar

import jax

from rveaca_jax.core import Problem, whole_number
from rveaca_jax.kernels import usable_cores
from rveaca_jax.problems import stack
from rveaca_jax.study._batch_file import CellName
from rveaca_jax.study._study import Cell, Study

T = TypeVar("T")

SEEDS_PER_PASS = 12
"""Every cell gets this many seeds before any gets more, so that a stopped study gives a whole table."""

_RUNS_PER_CORE = 6
_SMALL_PROBLEM = 64


@dataclasses.dataclass(frozen=True, eq=False)
class Batch:
    """Some seeds of some cells of one algorithm.

    Attributes:
        problems: the cells' problems as lanes of one stack, or the problem of a lone cell.
        folder: the study's, if a host problem's runs can keep their checkpoints there.
    """

    cells: tuple[Cell, ...]
    seeds: tuple[int, ...]
    problems: Problem
    indicators: tuple[str, ...]
    folder: Path | None = None

    @property
    def program(self) -> Hashable:
        """Equal for batches that run the same compiled program."""
        cell = self.cells[0]
        return jax.tree.structure(
            (cell.algorithm, self.problems, cell.instance.aspiration)
        ), self.problems.n_var

    @property
    def n_runs(self) -> int:
        return len(self.cells) * len(self.seeds)

    @property
    def effort(self) -> int:
        """A guess at one run's relative cost: selection compares each new point with the whole population."""
        cell = self.cells[0]
        return cell.instance.max_evals * cell.algorithm.pop_size * (cell.name.objectives + 5)

    def rounds(self, width: int) -> int:
        """How many runs each core makes, one after the other. Runs in Python use one core."""
        return self.n_runs if self.cells[0].runs_in_python else math.ceil(self.n_runs / width)

    def apart(self) -> list["Batch"]:
        """Each cell on its own, with a program of its own."""
        return [
            dataclasses.replace(self, cells=(cell,), problems=cell.instance.problem) for cell in self.cells
        ]


def width_for(workers: int | None) -> int:
    """How many runs go side by side on this machine."""
    return usable_cores() if workers is None else whole_number("workers", workers, 1)


def plan(study: Study, done: Mapping[CellName, Set[int]], *, width: int) -> list[Batch]:
    """The batches still to run: pass by pass, and within a pass from few objectives to many.

    Args:
        width: how many runs of one batch go side by side. Batches are made large enough to keep them busy.
    """
    groups: dict[Hashable, list[Cell]] = defaultdict(list)
    for cell in study.cells:
        groups[cell.name.algorithm, _family(cell)].append(cell)
    stacks: dict[tuple[Any, ...], Problem] = {}
    batches = []
    for seeds in _chunks(study.seeds, max(SEEDS_PER_PASS, math.ceil(len(study.seeds) / 4))):
        for cells in groups.values():
            lanes_by_seeds = defaultdict(list)
            for lane, cell in enumerate(cells):
                missing = [seed for seed in seeds if seed not in done.get(cell.name, ())]
                # A host function may take hours, so its runs are stored as early as can be.
                for chunk in _chunks(missing, 1 if cell.runs_in_python else width * _RUNS_PER_CORE):
                    lanes_by_seeds[chunk].append(lane)
            for chunk, lanes in lanes_by_seeds.items():
                for together in _chunks(lanes, math.ceil(width * 2 / len(chunk))):
                    problems = _lanes(cells, together, stacks)
                    chosen = tuple(cells[lane] for lane in together)
                    batches.append(Batch(chosen, chunk, problems, study.indicators))
    return batches


def _family(cell: Cell) -> Hashable:
    """Equal for the instances that go into one stack.

    The user's problems stay alone, so that one which cannot be traced spoils no other. So do sizes far apart,
    since every lane pays for the longest row.
    """
    instance, problem = cell.instance, cell.instance.problem
    is_plain = instance.builtin and instance.aspiration is None and problem.space.integer is None
    if cell.runs_in_python or not is_plain:
        return instance.label, problem.n_obj
    size_class = math.ceil(math.log2(max(problem.n_var, _SMALL_PROBLEM)))
    return problem.n_obj, problem.n_constraints, instance.max_evals, size_class


def _lanes(cells: list[Cell], lanes: tuple[int, ...], stacks: dict[tuple[Any, ...], Problem]) -> Problem:
    if len(cells) == 1:
        return cells[0].instance.problem
    instances = tuple(cell.instance for cell in cells)
    if instances not in stacks:
        stacks[instances] = jax.device_get(stack([instance.problem for instance in instances]))
    return jax.tree.map(lambda leaf: leaf[list(lanes)], stacks[instances])


def _chunks(items: Sequence[T], size: int) -> Iterator[tuple[T, ...]]:
    return (tuple(items[first : first + size]) for first in range(0, len(items), size))
