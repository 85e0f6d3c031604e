"""Reading study folders. The batch files are the record; runs.csv is rebuilt from them."""

import functools
import warnings
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from pathlib import Path

from rveaca_jax.study._batch_file import CellName, DamagedBatchError, Finished, file_name, read_batch
from rveaca_jax.study._record import InstanceName, read_record
from rveaca_jax.study._scoring import Reference, Scorebook, Stored, reference_of
from rveaca_jax.study._settings import Settings, changes, is_provably_same, plain_settings
from rveaca_jax.study._study import Study
from rveaca_jax.study._table import RunTable, run_table

BATCHES = "batches"
RUNS_FILE = "runs.csv"


class Store:
    """The sound batches of one or more folders. Batches whose settings clash are refused."""

    def __init__(self, folders: Iterable[Path]) -> None:
        self.folders = list(folders)
        self.batches: dict[Path, Stored] = {}
        self.damaged: list[Path] = []
        self.records = [read_record(folder) for folder in self.folders]
        self.scorebook = Scorebook(self.folders)
        self._settings: dict[Hashable, list[tuple[Settings, Path]]] = defaultdict(list)
        for folder, record in zip(self.folders, self.records, strict=True):
            ran = set()
            for path in sorted((folder / BATCHES).glob("[!.]*.npz")):
                try:
                    self.enter(batch := read_batch(path), path)
                except DamagedBatchError:
                    warnings.warn(f"{path} is damaged; its runs count as missing.", stacklevel=2)
                    self.damaged.append(path)
                else:
                    ran |= set() if batch.header.is_outside else {batch.header.cell[1:]}
            # Until a problem has runs it may change, as one that failed must.
            for name in sorted(ran & record.settings.keys()):
                self._compare("problem", name, record.settings[name], folder)

    @property
    def indicators(self) -> tuple[str, ...]:
        """Those that the folders' studies chose."""
        return tuple(dict.fromkeys(name for record in self.records for name in record.indicators))

    def enter(self, batch: Finished, path: Path | None = None) -> None:
        """Count in a batch that is on disk at `path`, or else hold it in memory."""
        header, source = batch.header, path.parent.parent if path else None
        self._compare_algorithm(header.cell, header.general_revision, header.algorithm_settings, source)
        if not header.is_outside:
            self._compare("problem", header.cell[1:], header.instance_settings, source)
        load = functools.partial(read_batch, path) if path else lambda: batch
        self.batches[path or Path(file_name(header))] = Stored(header, batch.checksum(), load)

    def require_same_settings(self, study: Study) -> None:
        """Refuse a study that gives a stored label another meaning."""
        for cell in study.cells:
            self._compare_algorithm(cell.name, cell.general_revision, cell.settings)
            self._compare("problem", cell.instance.name, cell.instance.settings)
        for header in (batch.header for batch in study.outside):
            self._compare_algorithm(header.cell, header.general_revision, header.algorithm_settings)

    def has_probe(self, name: InstanceName) -> bool:
        """Whether the instance's settings hold values of its function, which are compared with them."""
        return any(settings.probe is not None for settings, _ in self._settings["problem", name, 0])

    def seeds_done(self, study: Study) -> dict[CellName, set[int]]:
        """The stored runs that count for the study: those of its algorithms' revisions."""
        done: dict[CellName, set[int]] = {cell.name: set() for cell in study.cells}
        revisions = {cell.name: cell.revision for cell in study.cells}
        for header, *_ in self.batches.values():
            if revisions.get(header.cell) == header.revision:
                done[header.cell].update(header.seeds)
        return done

    def by_instance(self) -> dict[InstanceName, list[Stored]]:
        """The batches of each instance, outside results last."""
        groups = defaultdict(list)
        for batch in sorted(self.batches.values(), key=lambda batch: batch.header.is_outside):
            groups[batch.header.cell[1:]].append(batch)
        return dict(groups)

    def table(self, indicators: Sequence[str] | None = None) -> RunTable:
        """The runs, scored by these indicators or else by the folders' own."""
        indicators = self.indicators if indicators is None else indicators
        scored, pooled = [], []
        for name, batches in sorted(self.by_instance().items()):
            reference = self._reference(name, batches)
            scored += [
                (batch.header, self.scorebook.scores(batch, reference, indicators)) for batch in batches
            ]
            pooled += [name] * reference.is_pooled
        return run_table(scored, indicators, pooled)

    def _reference(self, name: InstanceName, batches: list[Stored]) -> Reference:
        digest = next((record.fronts[name] for record in self.records if name in record.fronts), None)
        return reference_of(batches, digest, self.folders)

    def _compare_algorithm(
        self, cell: CellName, revision: int, settings: Settings, source: Path | None = None
    ) -> None:
        """Revisions of one algorithm may differ in all but their name."""
        name = cell.algorithm, cell.objectives
        self._compare("algorithm", name, plain_settings(algorithm=settings["algorithm"]), source)
        self._compare("algorithm", name, settings, source, revision)

    def _compare(
        self, kind: str, name: tuple[str, int], new: Settings, source: Path | None = None, revision: int = 0
    ) -> None:
        """Check settings against all that are known. Those of a folder become known."""
        known = self._settings[kind, name, revision]
        for old, folder in known:
            if differences := changes(old, new):
                here = f" in {source}" if source else ""
                raise ValueError(
                    f"{folder} holds {name[0]} at {name[1]} objectives with other settings "
                    f"({differences}{here}); use another folder, or relabel the {kind}."
                )
            if source not in (None, folder) and not is_provably_same(old, new):
                warnings.warn(
                    f"{folder} and {source} both hold {name[0]}, and nothing shows that its function was the "
                    "same. Their runs are pooled; give the problem a version= to have that checked.",
                    stacklevel=1,
                )
        if source is not None and all(old != new for old, _ in known):
            known.append((new, source))
