"""What a study's folder holds beside its batches: the chosen indicators, and the fronts to score against."""

import dataclasses
import io
import json
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from rveaca_jax.files import write_atomically
from rveaca_jax.host import Settings, legacy
from rveaca_jax.indicators import DEFAULT_INDICATORS, indicator_names
from rveaca_jax.study._batch_file import FORMAT_VERSION
from rveaca_jax.study._settings import front_digest

RECORD_FILE = "study.json"
FRONTS = "fronts"

InstanceName = tuple[str, int]


@dataclasses.dataclass
class Record:
    """The content of study.json. A folder may lack it.

    Attributes:
        settings: each instance's, as of the last study that named it.
        fronts: the digest of each instance's front, if that is the user's or pymoo's.
    """

    indicators: tuple[str, ...] = DEFAULT_INDICATORS
    settings: dict[InstanceName, Settings] = dataclasses.field(default_factory=dict)
    fronts: dict[InstanceName, str] = dataclasses.field(default_factory=dict)


def read_record(folder: Path) -> Record:
    path = folder / RECORD_FILE
    try:
        content = json.loads(path.read_bytes())
        if (version := content["format"]) <= FORMAT_VERSION:
            listed = content["instances"]
            listed = listed if version == FORMAT_VERSION else map(legacy.upgrade_instance, listed)
            entries = {(entry["problem"], entry["objectives"]): entry for entry in listed}
            return Record(
                indicator_names(content["indicators"]),
                {name: Settings(dict(e["settings"]), probe=e["probe"]) for name, e in entries.items()},
                {name: str(entry["front"]) for name, entry in entries.items() if entry["front"]},
            )
    except FileNotFoundError:
        return Record()
    except (KeyError, TypeError, ValueError):
        warnings.warn(f"{path} is damaged; run the study again to restore it.", stacklevel=2)
        return Record()
    raise ValueError(f"{path} has format {version}, newer than this version reads; upgrade rveaca_jax.")


def write_record(folder: Path, record: Record) -> None:
    instances: list[dict[str, Any]] = [
        {
            "problem": name[0],
            "objectives": name[1],
            "front": record.fronts.get(name),
            "settings": settings.values,
            "probe": settings.probe,
        }
        for name, settings in record.settings.items()
    ]
    content = {"format": FORMAT_VERSION, "indicators": record.indicators, "instances": instances}
    write_atomically(folder / RECORD_FILE, json.dumps(content, indent=1).encode() + b"\n")


def write_front(folder: Path, front: np.ndarray) -> str:
    """Store a front under its digest, which is returned."""
    digest = front_digest(front)
    if read_front([folder], digest) is None:
        np.save(data := io.BytesIO(), front)
        write_atomically(_front_path(folder, digest), data.getvalue())
    return digest


def read_front(folders: Iterable[Path], digest: str) -> np.ndarray | None:
    """The front of this digest, unless it is missing or damaged in every folder."""
    for folder in folders:
        try:
            front = np.load(_front_path(folder, digest))
        except Exception:  # a damaged header can raise nearly anything
            continue
        if front_digest(front) == digest:
            return np.asarray(front)
    return None


def _front_path(folder: Path, digest: str) -> Path:
    return folder / FRONTS / f"{digest.removeprefix('#')}.npy"
