"""One finished batch on disk: a NumPy .npz file that describes itself."""

import dataclasses
import hashlib
import io
import json
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rveaca_jax.files import write_atomically
from rveaca_jax.host import Settings, legacy
from rveaca_jax.indicators import INDICATORS

FORMAT_VERSION = 3
BENCHMARK_FRONT = "benchmark"
OUTSIDE = "outside results"
"""The `algorithm` setting of runs that were made elsewhere."""


class CellName(NamedTuple):
    """The place of a cell in the tables."""

    algorithm: str
    problem: str
    objectives: int

    def __str__(self) -> str:
        return f"{self.algorithm} on {self.problem} with {self.objectives} objectives"


class Solutions(NamedTuple):
    """What one run found: x (n, D), f (n, M) in the user's signs and violation (n,), and what it spent."""

    x: np.ndarray
    f: np.ndarray
    violation: np.ndarray
    evaluations: int
    sample: list[float] | None = None


class DamagedBatchError(Exception):
    """The file is cut short, fails its checksums, or is no batch."""


@dataclasses.dataclass(frozen=True)
class Header:
    """Everything about some runs of one cell but their solutions. The lists have an item per run.

    Attributes:
        maximize: the objectives whose sign is flipped for scoring.
        evaluations, seconds: None where outside results do not say.
        rows: how many rows of the solutions each run has.
        general_revision, revision: the algorithm's, and that of its results on this problem.
        scores: by indicator, if the front was known when the batch ran.
        scored_against: BENCHMARK_FRONT, or the digest of the user's.
        sample: for a host problem, one evaluation as its variables, objectives and constraints.
    """

    algorithm: str
    problem: str
    objectives: int
    column: int
    algorithm_settings: Settings
    instance_settings: Settings
    versions: dict[str, str]
    maximize: list[bool]
    seeds: list[int]
    evaluations: list[int | None]
    seconds: list[float | None]
    rows: list[int]
    objective_names: list[str] = dataclasses.field(default_factory=list)
    general_revision: int = 1
    revision: int = 1
    scores: dict[str, list[float]] = dataclasses.field(default_factory=dict)
    scored_against: str = ""
    sample: list[float] | None = None

    @property
    def cell(self) -> CellName:
        return CellName(self.algorithm, self.problem, self.objectives)

    @property
    def is_outside(self) -> bool:
        return self.algorithm_settings["algorithm"] == OUTSIDE


@dataclasses.dataclass(frozen=True)
class Finished:
    """Runs of one cell, with the live rows of their solutions one run after the other.

    Attributes:
        x, f, violation: (rows, D), (rows, M) in the user's signs, and (rows,).
    """

    header: Header
    x: np.ndarray
    f: np.ndarray
    violation: np.ndarray

    def spans(self) -> list[slice]:
        """The rows of each run."""
        ends = np.cumsum(self.header.rows)
        return [slice(end - count, end) for end, count in zip(ends, self.header.rows, strict=True)]

    def scored_points(self) -> list[np.ndarray]:
        """Each run's feasible objective vectors, all minimised."""
        f = np.where(self.header.maximize, -self.f, self.f) if self.header.maximize else self.f
        return [f[span][self.violation[span] <= 0] for span in self.spans()]

    def checksum(self) -> str:
        """Equal for batches that score alike."""
        layout = json.dumps([self.header.rows, self.header.maximize]).encode()
        return hashlib.sha256(layout + self.f.tobytes() + self.violation.tobytes()).hexdigest()[:20]


def file_name(header: Header) -> str:
    """A name that no other batch has. A cell's outside results have one file, which a new import replaces."""
    return _stem(header.cell, None if header.is_outside else header.seeds, header.revision) + ".npz"


def checkpoint_name(cell: CellName, seed: int, revision: int) -> str:
    """Where a host problem's run is kept until its batch is."""
    return f"checkpoints/{_stem(cell, [seed], revision)}.jsonl"


def _stem(cell: CellName, seeds: list[int] | None, revision: int) -> str:
    # Labels may differ only in case or in characters that file names cannot hold.
    identity = [cell] if seeds is None else [cell, seeds, revision]
    which = "outside" if seeds is None else f"seed{seeds[0]}"
    digest = hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:12]
    words = (cell.algorithm, cell.problem, f"M{cell.objectives}", which, digest)
    return "_".join(re.sub(r"[^A-Za-z0-9+]+", "-", word)[:40].strip("-") for word in words)


def write_batch(folder: Path, batch: Finished) -> Path:
    """Write a batch atomically."""
    text = json.dumps({"format": FORMAT_VERSION, **_fields(batch.header)})
    data = io.BytesIO()
    np.savez_compressed(data, header=np.bytes_(text), x=batch.x, f=batch.f, violation=batch.violation)
    write_atomically(path := folder / file_name(batch.header), data.getvalue())
    return path


def read_batch(path: Path) -> Finished:
    """Read a batch, verifying its checksums."""
    data = io.BytesIO(path.read_bytes())
    try:
        with zipfile.ZipFile(data) as archive:
            arrays = {Path(name).stem: np.load(io.BytesIO(archive.read(name))) for name in archive.namelist()}
        fields: dict[str, Any] = json.loads(arrays.pop("header").item())
        version = fields.pop("format")
        if version <= FORMAT_VERSION:
            return Finished(_header(fields, version), **arrays)
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
        raise DamagedBatchError(path) from error
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise DamagedBatchError(path) from error
    raise ValueError(f"{path} has format {version}, newer than this version reads; upgrade rveaca_jax.")


def _fields(header: Header) -> dict[str, Any]:
    algorithm, instance = header.algorithm_settings, header.instance_settings
    fields = vars(header) | {"algorithm_settings": algorithm.values, "instance_settings": instance.values}
    del fields["scores"]
    added = {"defaults": algorithm.defaults, "probe": instance.probe}
    return {**fields, "igd_plus": None, "hv": None, **header.scores, **added}


def _header(fields: dict[str, Any], version: int) -> Header:
    scores = {name: values for name in INDICATORS if (values := fields.pop(name, None)) is not None}
    if version < FORMAT_VERSION:
        fields = legacy.upgrade_batch(fields, version, bool(scores))
    algorithm = Settings(fields.pop("algorithm_settings"), tuple(fields.pop("defaults")))
    instance = Settings(fields.pop("instance_settings"), probe=fields.pop("probe"))
    return Header(**fields, algorithm_settings=algorithm, instance_settings=instance, scores=scores)
