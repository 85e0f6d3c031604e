"""Fronts that were made elsewhere, as batches of the instances that their files' names give."""

import os
import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rveaca_jax import problems
from rveaca_jax.study._batch_file import OUTSIDE, Finished, Header
from rveaca_jax.study._entries import checked_label, listed
from rveaca_jax.study._order import natural_order
from rveaca_jax.study._outside_definitions import other_definition
from rveaca_jax.study._outside_files import Front, front_files, read_runs_of
from rveaca_jax.study._scoring import benchmark_front
from rveaca_jax.study._settings import USERS, Settings, plain_settings

# Before a problem's name, these make it another problem.
_VARIANT = r"(?<![^\W_])(d?c\d|i|inv|inverted|convex|scaled|minus|rotated)[-_ ]$"
_PLATEMO_NAME = r"_M\d+_D\d+_\d+\.\w+$"
_RUN_NUMBER = r"(?:run|seed|trial|rep|r|s|fun|f|front|pf|results?|res|out|pop|objs?)?(\d{1,18})"


class Target(NamedTuple):
    """An instance for which there may be outside results."""

    label: str
    n_obj: int
    objective_names: Sequence[str]
    maximize: Sequence[bool]
    settings: Settings

    @property
    def names(self) -> set[str]:
        return {self.label, self.settings["problem"]} - {USERS}


def benchmark_target(label: str, n_obj: int) -> Target | None:
    """For an instance of which only the name is known. It must be a benchmark with a known front."""
    if label not in problems.names() or benchmark_front(label, n_obj) is None:
        return None
    n_var = problems.get(label, n_obj).n_var
    return Target(label, n_obj, (), (), plain_settings(problem=label, n_var=str(n_var), front="None"))


class _File(NamedTuple):
    path: Path
    numbers: list[int]
    fronts: list[Front]


def outside_sources(given: Any, base: Path = Path()) -> dict[str, Path]:
    """Labels and paths, from a mapping of them, or from a list of paths and of "label=path"."""
    pairs = (
        list(given.items())
        if isinstance(given, Mapping)
        else [_labelled(item, base) for item in listed(given)]
    )
    sources: dict[str, Path] = {}
    for label, path in pairs:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise ValueError(f"outside must give each label a folder of fronts, not {path!r:.60}.")
        path = base / Path(path).expanduser()
        label = checked_label(path.resolve().name if label is None else label)
        if label in sources:
            raise ValueError(f"Two outside folders are called {label!r}; give each its own label.")
        sources[label] = path
    return sources


def _labelled(item: Any, base: Path) -> tuple[str | None, Any]:
    if isinstance(item, str) and "=" in item and not os.path.exists(base / item):
        # A label such as "MOEA/D (T=20)" may hold the mark too.
        cuts = [(item[: m.start()], item[m.end() :]) for m in re.finditer("=", item)]
        return next((cut for cut in cuts if os.path.exists(base / os.path.expanduser(cut[1]))), cuts[0])
    return None, item


def read_outside(given: Any, targets: Sequence[Target]) -> list[Finished]:
    """A batch for each label and each instance that its folder has fronts of."""
    return [
        _batch(label, column, target, files)
        for column, (label, source) in enumerate(outside_sources(given).items())
        for target, files in _assigned(source, targets)
    ]


def _assigned(source: Path, targets: Sequence[Target]) -> list[tuple[Target, list[_File]]]:
    names = {name for target in targets for name in target.names} | set(problems.names())
    patterns = {name: _pattern(name) for name in sorted(names, key=lambda name: (-len(name), name))}
    found: dict[int, list[_File]] = defaultdict(list)
    unused, other_definitions = [], Counter[str]()
    for path in front_files(source):
        texts = [path.name] if source.is_file() else [path.relative_to(source).as_posix()]
        texts.append(f"{source.resolve().name}/{texts[0]}")
        named, rest = next(filter(None, (_named(text, patterns) for text in texts)), (set(), ""))
        words = re.findall(r"[^\W_]+", rest.casefold())
        sizes = {word[0]: word[1:].lstrip("0") for word in words if re.fullmatch(r"[md]\d+", word)}
        alike = [
            i for i, t in enumerate(targets) if named & t.names and sizes.get("m") in (None, str(t.n_obj))
        ]
        program = "PlatEMO" if re.search(_PLATEMO_NAME, path.name) else ""
        fitting = [i for i in alike if sizes.get("d") in (None, targets[i].settings["n_var"])]
        fitting = [i for i in fitting if targets[i].label in named] or fitting
        # Another definition may be why D differs, and is then the better thing to say.
        if not fitting and not (program and alike and _difference(program, targets[alike[0]])):
            unused.append(texts[0])
            continue
        fronts = read_runs_of(path, targets[fitting[0]].objective_names) if fitting else []
        own = _only_one(path, fronts, fitting, targets) if fitting else alike[0]
        if difference := _difference(program or fronts[0].program, targets[own]):
            other_definitions[difference] += 1
            continue
        numbers = [int(match[1]) for word in words if (match := re.fullmatch(_RUN_NUMBER, word))]
        found[own].append(_File(path, numbers, fronts))
    for difference, n_files in other_definitions.items():
        warnings.warn(
            f"{source}: left out {n_files:,} of the files, since {difference}. To rank them all the same, "
            "save their objectives as CSV under names like PROBLEM_3.csv.",
            stacklevel=2,
        )
    if not found and not other_definitions:
        example = targets[0].label if targets else "ZDT1"
        raise ValueError(
            f"No file in {source} is of one of the study's problems, at its numbers of objectives and "
            f"variables; name the files like {example}_3.csv or {example}/3.csv for run 3."
        )
    if unused:
        warnings.warn(
            f"{source}: left out {len(unused):,} of the files, such as {unused[0]}, which are not of one "
            "of the study's problems at its numbers of objectives and variables.",
            stacklevel=2,
        )
    return [(targets[i], files) for i, files in sorted(found.items())]


def _pattern(name: str) -> re.Pattern[str]:
    """A name as a whole word of a path, in any letter case, with any marks or zeros between its parts."""
    words = re.findall(r"\d+|[^\W\d_]+", name) or [name]
    parts = ["0*" * word.isdecimal() + re.escape(word) for word in words]
    return re.compile(r"(?<![^\W_])" + r"[-_ =(,.]{0,2}".join(parts) + r"(?![^\W_])", re.I)


def _named(text: str, patterns: Mapping[str, re.Pattern[str]]) -> tuple[set[str], str] | None:
    """The names that fit the longest stretch of a path, the last of several, and the path without it."""
    matches = {
        name: found[-1] for name, pattern in patterns.items() if (found := list(pattern.finditer(text)))
    }
    if not matches:
        return None
    best = max(matches.values(), key=lambda match: (text.count("/", 0, match.end()), len(match[0])))
    if re.search(_VARIANT, text[: best.start()], re.I):
        return set(), text
    return {name for name, match in matches.items() if match.span() == best.span()}, best.re.sub(" ", text)


def _difference(program: str, target: Target) -> str:
    return other_definition(program, target.settings["problem"], target.n_obj)


def _only_one(path: Path, fronts: list[Front], fitting: list[int], targets: Sequence[Target]) -> int:
    width = max(front.f.shape[1] for front in fronts)  # 0 for an empty file
    alike = [i for i in fitting if width in (0, targets[i].n_obj)]
    if not alike:
        counts = " or ".join(sorted({str(targets[i].n_obj) for i in fitting}))
        raise ValueError(
            f"{path} has {width} columns, but {targets[fitting[0]].label} has {counts} objectives here; "
            f"save the objectives alone, or put M{width} in the name of a front of {width} objectives."
        )
    if len(alike) > 1:
        first, second = (f"{targets[i].label} with {targets[i].n_obj} objectives" for i in alike[:2])
        raise ValueError(
            f"{path} could be of {first} or of {second}; put the label and M3 or the like in its name."
        )
    return alike[0]


def _batch(label: str, column: int, target: Target, files: list[_File]) -> Finished:
    files = sorted(files, key=lambda file: natural_order(str(file.path)))
    seeds = _seeds(files, target)
    runs = sorted(zip(seeds, (front for file in files for front in file.fronts), strict=True))
    f = np.concatenate([front.f.reshape(-1, target.n_obj) for _, front in runs])
    header = Header(
        label,
        target.label,
        target.n_obj,
        column=column,
        algorithm_settings=plain_settings(algorithm=OUTSIDE),
        instance_settings=target.settings,
        versions={},
        maximize=[bool(flip) for flip in target.maximize],
        objective_names=list(target.objective_names),
        seeds=sorted(seeds),
        evaluations=[front.evaluations for _, front in runs],
        seconds=[None] * len(runs),
        rows=[len(front.f) for _, front in runs],
    )
    return Finished(header, np.zeros((len(f), 0)), f, np.zeros(len(f)))


def _seeds(files: list[_File], target: Target) -> list[int]:
    """The runs' numbers: the last in the files' paths that tells them all apart."""
    if len(files) == 1 and not files[0].numbers:
        return list(range(len(files[0].fronts)))
    if several := [file for file in files if len(file.fronts) > 1]:
        raise ValueError(
            f"{several[0].path} holds {len(several[0].fronts)} sets of points; if it is one run, keep its "
            "final front without blank lines. Runs can share a file only if it is their problem's only one, "
            "and has no number in its name."
        )
    for numbers in zip(*(reversed(file.numbers) for file in files), strict=False):
        if len(set(numbers)) == len(files):
            return list(numbers)
    by_number = defaultdict(list)
    for file in files:
        by_number[tuple(file.numbers[-1:])].append(file)
    first, second = [*max(by_number.values(), key=len), *files[::-1]][:2]
    raise ValueError(
        f"No run number tells {first.path} from {(files[0] if second is first else second).path}; keep one "
        f"algorithm's final fronts in a folder, with names like {target.label}_3.csv."
    )
