"""Files of objective values."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rveaca_jax.files._designs import Designs, read_designs
from rveaca_jax.files._read import FilePath


class Fronts(NamedTuple):
    """The point sets of a file.

    Attributes:
        sets: one (n, M) float64 array for each set, in the file's signs.
        names: the objectives' names, or () if the file has no header.
        maximize: for each objective, whether the run that wrote the file maximised it.
    """

    sets: list[np.ndarray]
    names: tuple[str, ...]
    maximize: tuple[bool, ...]


def read_fronts(
    path: FilePath, columns: Sequence[str] | None = None, *, decimal: str | None = None
) -> Fronts:
    r"""Read the objectives from a file, or from a folder that `rveaca run` or `rveaca tell` wrote.

    Blank lines, or the values of a `seed` column, part the sets. Rows that the file calls infeasible or
    failed are left out, with a warning.

    Args:
        path: a text, .xlsx, .npy or .mat file, or a folder. "file.mat:name" picks a matrix, and
            "file.xlsx:name" a sheet.
        columns: names, or positions from 1. By default the objectives of the run that wrote the file, else
            the columns f1, f2, ..., else all.
        decimal: "." or ",", for a file that leaves it open.

    Returns:
        The named tuple (sets, names, maximize): a list of (n, M) arrays in the file's signs, the objectives'
        names or (), and whether each is known to be maximised.

    Examples:
        >>> _ = open("runs.csv", "w").write("seed;cost;mass\n0;1,5;9\n0;2,5;8\n1;2;7\n")
        >>> sets, names, maximize = rv.files.read_fronts("runs.csv")
        >>> names, sets[1].tolist()
        (('cost', 'mass'), [[2.0, 7.0]])
    """
    return fronts_of(read_designs(path, columns, decimal=decimal, objectives_only=True))


def read_points(
    path: FilePath, columns: Sequence[str] | None = None, *, decimal: str | None = None
) -> np.ndarray:
    """Read all the sets of `read_fronts` together.

    Args:
        path: a file or a folder, as for `read_fronts`.
        columns: the objectives, by name or position from 1.
        decimal: "." or ",", for a file that leaves it open.

    Returns:
        (n, M) float64 objectives in the file's signs.

    Examples:
        >>> np.savetxt("front.dat", [[1, 4], [2, 3]])
        >>> rv.files.read_points("front.dat").tolist()
        [[1.0, 4.0], [2.0, 3.0]]
    """
    return np.concatenate(_sets(read_designs(path, columns, decimal=decimal, objectives_only=True)))


def read_reference(
    path: FilePath, names: Sequence[str], n_obj: int, decimal: str | None = None
) -> np.ndarray:
    """(n, M) the feasible points of a reference front, in the order of `names` if the file has them."""
    designs = read_designs(path, decimal=decimal, n_obj=n_obj, objectives_only=True).ordered_as(names)
    front = designs.feasible().f
    if front.shape[1] != n_obj:
        raise ValueError(
            f"{designs.source} has {front.shape[1]} objectives but the points have {n_obj}; use a matching "
            "reference, or pick the points' objectives with --columns."
        )
    if not len(front):
        raise ValueError(f"{designs.source} has no feasible row, so it is no reference front.")
    return front


def fronts_of(designs: Designs) -> Fronts:
    """Each set's feasible points. A set that has none stays, empty."""
    sets = _sets(designs)
    if len(sets) > 1 and designs.header and not designs.roles.sets:  # in a table, one may be a slip
        warnings.warn(
            f"{designs.source}: blank lines part it into {len(sets):,} sets; if it is one, delete them.",
            stacklevel=2,
        )
    return Fronts(sets, designs.header, designs.maximize)


def _sets(designs: Designs) -> list[np.ndarray]:
    feasible = designs.feasible()
    order = slice(None) if (np.diff(feasible.sets) >= 0).all() else np.argsort(feasible.sets, kind="stable")
    starts = np.searchsorted(feasible.sets[order], np.unique(designs.sets)[1:])
    return np.split(feasible.f[order], starts)
