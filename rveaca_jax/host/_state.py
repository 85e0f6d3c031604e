"""A run's state as named arrays, and back. A state that today's algorithm has no use for is made anew."""

import base64
import io
import re
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np

from rveaca_jax.core import Population
from rveaca_jax.host._identity import as_numpy, is_key, revision_of
from rveaca_jax.run import Job, RunState, Status, Stepper

_GROWING = re.compile(r"\.tally\.log|\.history")
_STARTS_ANEW = re.compile(r"\.state|\.step|\.milestone")

Arrays = dict[str, np.ndarray]


class SavedState(NamedTuple):
    """Where the algorithm stood.

    Attributes:
        archive: its arrays by their paths, as a .npz file in base 64. Nothing in it is pickled.
        revision: the algorithm's.
        offset: for a host run, (M,) what was taken from the objectives before the algorithm saw them.
    """

    archive: str
    revision: int
    offset: list[float] | None = None

    @classmethod
    def of(cls, job: Job, run: Any, offset: np.ndarray | None = None) -> "SavedState":
        arrays = {jax.tree_util.keystr(path): as_numpy(leaf) for path, leaf in jax.tree.leaves_with_path(run)}
        return cls.from_arrays(arrays, revision_of(job.algorithm, job.problem), offset)

    @classmethod
    def from_arrays(cls, arrays: Arrays, revision: int, offset: np.ndarray | None) -> "SavedState":
        np.savez(data := io.BytesIO(), allow_pickle=False, **arrays)
        return cls(
            base64.b64encode(data.getvalue()).decode(), revision, None if offset is None else offset.tolist()
        )

    @property
    def arrays(self) -> Arrays:
        with np.load(io.BytesIO(base64.b64decode(self.archive)), allow_pickle=False) as archive:
            return dict(archive)

    @property
    def has_only_failed(self) -> bool:
        return bool(self.arrays.get(".status") == Status.ALL_FAILED)

    def restore(self, stepper: Stepper) -> Any:
        """The run as it was, or None if the algorithm has changed since."""
        job, arrays = stepper.job, self.arrays
        if self.revision != revision_of(job.algorithm, job.problem):
            return None
        blank = stepper.blank(started=".status" in arrays)
        if not isinstance(blank, RunState):
            return fill(blank, arrays, job)
        # An aspiration may have come or gone, and with it the shortlist.
        if blank.shortlist is None or ".shortlist.x" not in arrays:
            blank = replace(blank, shortlist=None)
            arrays = {name: array for name, array in arrays.items() if not name.startswith(".shortlist")}
        run = fill(blank, arrays, job)
        return run and stepper.with_shortlist(run)

    def restart(self, job: Job) -> RunState:
        """The algorithm begun anew from the saved population, with the run's clock, history and log."""
        arrays, problem = self.arrays, job.problem
        stepper = Stepper(replace(job, given=None, known=_population(arrays, job)))
        nothing = (np.zeros((0, n)) for n in (problem.n_var, problem.n_obj, problem.n_constraints))
        run = stepper.tell(stepper.begin(), *nothing)
        fresh = SavedState.of(job, run).arrays
        kept = {
            name: own if _STARTS_ANEW.match(name) else arrays.get(name, own) for name, own in fresh.items()
        }
        if (run := fill(run, kept, job)) is None:
            raise ValueError("The checkpoint was saved with another record function; restore it.")
        return run


def fill(blank: Any, arrays: Arrays, job: Job) -> Any:
    """A pytree like `blank` that holds all the arrays, or None if they do not fit it."""
    left, (paths, structure) = dict(arrays), jax.tree.flatten_with_path(blank)
    leaves = []
    for path, wanted in paths:
        name = jax.tree_util.keystr(path)
        array: Any = left.pop(name, None)
        if array is None:
            if not name.endswith((".g", ".h")):  # a population may leave these unknown
                return None
            array = np.full(wanted.shape, np.nan, wanted.dtype)
        elif is_key(wanted):
            array = jax.random.wrap_key_data(array, impl=jax.random.key_impl(job.key))
        elif array.ndim == wanted.ndim > 0:
            room = np.zeros((array.ndim, 2), int)  # for a larger budget, and for padded variables
            room[0, 1] = (wanted.shape[0] - array.shape[0]) * bool(_GROWING.match(name))
            room[-1, 1] += (wanted.shape[-1] - array.shape[-1]) * name.endswith(".x")
            array = np.pad(array, np.maximum(room, 0))
        if (array.shape, array.dtype) != (wanted.shape, wanted.dtype):
            return None
        leaves.append(array)
    return None if left else jax.device_put(jax.tree.unflatten(structure, leaves))


def _population(arrays: dict[str, Any], job: Job) -> Population:
    """The rows that the state calls its population, or else the first rows that it has."""
    problem, fields = job.problem, (".x", ".f", ".violation", ".mask")
    places = [name[:-2] for name in arrays if name.startswith(".state") and name.endswith(".x")]
    places = [place for place in places if all(place + field in arrays for field in fields)]
    if not places:
        raise ValueError(
            f"The checkpoint was saved with another version of {job.algorithm.name}; restore it."
        )
    place = min(places, key=lambda place: not place.endswith("population"))
    x, f, violation, mask = (arrays[place + field] for field in fields)
    g, h = (
        arrays.get(place + field, np.full((len(x), n), np.nan, x.dtype)) if n else None
        for field, n in ((".g", problem.n_constraints), (".h", problem.n_signed))
    )
    # Copies fill the spare places: a masked row may hold anything, and `init` may read it as a failure.
    rows = np.resize(np.flatnonzero(mask), max(mask.sum(), job.algorithm.pop_size))
    population = jax.tree.map(
        lambda leaf: leaf[rows], Population(x[:, : problem.n_var], f, violation, mask, g, h)
    )
    return replace(population, mask=np.arange(len(rows)) < mask.sum())  # type: ignore[arg-type]
