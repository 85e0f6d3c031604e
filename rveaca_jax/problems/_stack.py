"""Several problems as one value, so that they share a compiled program."""

import dataclasses
import functools
from collections.abc import Iterable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from rveaca_jax.core import (
    FullModel,
    Labels,
    Model,
    Problem,
    Repair,
    Space,
    SpaceRepair,
    apply_repair,
    model_values,
    pytree,
)
from rveaca_jax.kernels import is_traced


@dataclasses.dataclass(frozen=True)
class _Branch:
    """What problems must share to run the same code."""

    model: Model
    repair: Repair | None
    n_var: int
    params_structure: Any
    params_types: tuple[Any, ...]

    @classmethod
    def of(cls, problem: Problem) -> "_Branch":
        leaves, structure = jax.tree.flatten(problem.params)
        types = tuple((np.shape(leaf), jax.typeof(leaf).dtype) for leaf in leaves)
        return cls(problem.model, problem.repair, problem.n_var, structure, types)


@pytree
class _Choice:
    """A lane's `params`: the index of its branch, and params for every branch."""

    branch: Array
    params: tuple[Any, ...]


@dataclasses.dataclass(frozen=True)
class _SwitchedModel(FullModel):
    """Each branch sees only its own columns, so padding cannot change its numbers."""

    branches: tuple[_Branch, ...]
    n_constraints: int

    def values(self, x: Array, choice: _Choice, key: Array | None = None) -> tuple[Array, Array, Array]:
        if jnp.ndim(choice.branch):
            raise ValueError("A stack holds several problems; use jax.vmap over it, or rv.minimize_many.")

        def evaluate(branch: _Branch, params: Any) -> tuple[Array, Array]:
            f, g, _ = model_values(branch.model, x[:, : branch.n_var], params, key)
            g = jnp.pad(g, ((0, 0), (0, self.n_constraints - g.shape[1])))
            return f.astype(x.dtype), g.astype(x.dtype)

        cases = [
            functools.partial(evaluate, *pair) for pair in zip(self.branches, choice.params, strict=True)
        ]
        f, g = lax.switch(choice.branch, cases)
        return f, g, x[:, :0]


@dataclasses.dataclass(frozen=True)
class _SwitchedRepair(SpaceRepair):
    branches: tuple[_Branch, ...]

    def __call__(self, key: Array, x: Array, choice: _Choice, space: Space | None = None) -> Array:
        def repaired(repair: Repair, n_var: int, params: Any) -> Array:
            own = jax.tree.map(lambda leaf: leaf[:n_var], space)
            return jnp.hstack([apply_repair(repair, key, x[:, :n_var], params, own), x[:, n_var:]])

        cases, case = [lambda: x], jnp.zeros_like(choice.branch)
        for index, (branch, params) in enumerate(zip(self.branches, choice.params, strict=True)):
            if branch.repair is not None:
                case = jnp.where(choice.branch == index, len(cases), case)
                cases.append(functools.partial(repaired, branch.repair, branch.n_var, params))
        return lax.switch(case, cases)


def _check(problems: list[Problem]) -> None:
    if not problems or not all(isinstance(problem, Problem) for problem in problems):
        raise ValueError("stack takes a list of one or more problems from rv.problem or rv.problems.get.")
    first = problems[0]
    for problem in problems:
        if problem.lower.ndim != 1:
            raise ValueError("A stack cannot be stacked again; pass all its problems in one list.")
        if problem.host:
            raise ValueError(f"{problem.name} runs outside JAX and cannot be stacked; solve it on its own.")
        if problem.n_obj != first.n_obj:
            raise ValueError(
                f"{first.name} has {first.n_obj} objectives and {problem.name} has {problem.n_obj}; "
                "make one stack for each number of objectives."
            )
        if _maximised(problem) != _maximised(first):
            raise ValueError(
                f"{first.name} and {problem.name} maximise different objectives; stack them apart."
            )
        if problem.noisy != first.noisy:
            raise ValueError(f"Only one of {first.name} and {problem.name} is noisy; stack them apart.")
        if _items_ordered(problem) != _items_ordered(first):
            raise ValueError(
                f"{first.name} and {problem.name} cannot be stacked: a permutation cannot be padded, so it "
                "stacks only with permutations of the same length."
            )


def _maximised(problem: Problem) -> list[int]:
    return np.flatnonzero(problem.labels.maximize).tolist()


def _items_ordered(problem: Problem) -> int:
    return problem.n_var if problem.space.permutation else 0


def _rows(*leaves: Any) -> Array:
    """`jnp.stack`, without compiling anything for concrete values."""
    return jnp.stack(leaves) if is_traced(leaves) else jnp.asarray(np.stack(leaves))


def _padded(space: Space, n_var: int, spaces: list[Space]) -> Space:
    """`space` with `n_var` columns, and with every kind of variable that any of `spaces` has."""
    for other in spaces:
        missing: dict[str, Any] = {
            kind: np.zeros(space.lower.shape, marks.dtype)
            for kind, marks in vars(other).items()
            if marks is not None and getattr(space, kind) is None
        }
        space = dataclasses.replace(space, **missing)
    pad: Any = jnp.pad if is_traced(space) else np.pad
    return jax.tree.map(lambda leaf: pad(leaf, (0, n_var - len(leaf))), space)


def _shared_labels(problems: list[Problem]) -> Labels:
    """The labels on which all the problems agree."""
    first = problems[0].labels
    shared: dict[str, Any] = {"name": "stack", "maximize": first.maximize} | {
        field.name: getattr(first, field.name)
        for field in dataclasses.fields(Labels)
        if all(getattr(problem.labels, field.name) == getattr(first, field.name) for problem in problems)
    }
    return Labels(**shared)


def stack(problems: Iterable[Problem]) -> Problem:
    """P problems with the same M as one `Problem` whose arrays have a leading axis P.

    Pass it to `rv.minimize_many`, map over it with `jax.vmap`, or take lane i with
    `jax.tree.map(lambda leaf: leaf[i], stacked)`; all lanes share one compiled program. Variables are padded
    to the largest D with columns fixed at 0, and constraints to the largest C with zeros. A single lane runs
    only its own model, whereas under `vmap` every lane runs all the distinct models.

    Args:
        problems: JAX problems that maximise the same objectives, and are all noisy or all not. Their
            variables may be of any kinds, but a permutation stacks only with others of its length.

    Returns:
        The stack.

    Examples:
        >>> stacked = rv.problems.stack([rv.problems.get("ZDT4"), rv.problems.get("MW3")])
        >>> stacked.lower.shape, stacked.n_constraints
        ((2, 15), 2)
    """
    problems = list(problems) if isinstance(problems, Iterable) else []
    _check(problems)
    lanes = [_Branch.of(problem) for problem in problems]
    branches = tuple(dict.fromkeys(lanes))

    def params_of(branch: _Branch) -> Any:
        stand_in = problems[lanes.index(branch)]
        sources = [own if lane == branch else stand_in for own, lane in zip(problems, lanes, strict=True)]
        return jax.tree.map(_rows, *(source.params for source in sources))

    n_var = max(problem.n_var for problem in problems)
    n_constraints = max(problem.n_constraints for problem in problems)
    spaces = [problem.space for problem in problems]
    kinds = list({jax.tree.structure(space): space for space in spaces}.values())
    index = _rows(*(np.int32(branches.index(lane)) for lane in lanes))
    return Problem(
        jax.tree.map(_rows, *(_padded(space, n_var, kinds) for space in spaces)),
        _SwitchedModel(branches, n_constraints),
        problems[0].n_obj,
        n_constraints,
        params=_Choice(index, tuple(map(params_of, branches))),
        repair=_SwitchedRepair(branches) if any(branch.repair for branch in branches) else None,
        labels=_shared_labels(problems),
        noisy=problems[0].noisy,
        stochastic=any(problem.stochastic for problem in problems),
    )
