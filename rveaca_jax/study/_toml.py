"""A study's definition as a TOML file."""

import inspect
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from rveaca_jax.core import known_name
from rveaca_jax.files import decode, names_a_file
from rveaca_jax.study._define import define
from rveaca_jax.study._outside import outside_sources
from rveaca_jax.study._study import Study

_MAX_BYTES, _MAX_DEPTH = 1_000_000, 20
_STRING_OR_COMMENT = r""""(?:[^"\\\n]|\\.)*"?|'[^'\n]*'?|#.*"""


def load(path: str | os.PathLike[str], **overrides: Any) -> Study:
    """The study in a TOML file whose keys are the arguments of `define`; `overrides` replace them.

    Python files, fronts and outside results that it names are looked for beside it.

    Args:
        path: the file.
        **overrides: arguments of `define`.

    Returns:
        The study, for `run`.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("study.toml").write_text('algorithms = ["RVEA"]\\nproblems = ["MaF1", "MaF2"]')
        >>> rv.study.load("study.toml", seeds=5)
        Study(2 cells, 5 seeds)
    """
    file = Path(path)
    table = _parsed(file)
    known = inspect.signature(define).parameters
    arguments = {known_name(f"key in {file.name}:", key, known): value for key, value in table.items()}
    for key in ("algorithms", "problems"):
        if key in arguments:
            arguments[key] = _anchored(arguments[key], file.parent)
        elif key not in overrides:
            raise ValueError(f'{file} names no {key}; add {key} = ["..."] above its first table.')
    if "outside" in arguments:
        arguments["outside"] = outside_sources(arguments["outside"], file.parent)
    return define(**{**arguments, **overrides})


def _parsed(file: Path) -> dict[str, Any]:
    with file.open("rb") as stream:
        if len(data := stream.read(_MAX_BYTES + 1)) > _MAX_BYTES:
            raise ValueError(f"{file} is larger than the limit of 1 MB; keep fronts in files of their own.")
    text, depth = decode(data, str(file)), 0
    # The parser recurses on brackets, and takes quadratic time over the parts of a dotted key.
    for mark in re.finditer(
        rf"[][{{}}]|\.(?:[^.,=\n]*\.){{{_MAX_DEPTH}}}", re.sub(_STRING_OR_COMMENT, "", text)
    ):
        depth += {"[": 1, "{": 1, "]": -1, "}": -1}.get(mark[0], _MAX_DEPTH)
        if depth >= _MAX_DEPTH:
            raise ValueError(f"{file} nests past the limit of {_MAX_DEPTH} levels; check its brackets.")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{file} is not valid TOML: {error}.") from None


def _anchored(value: Any, folder: Path, key: str = "") -> Any:
    if isinstance(value, dict):
        return {name: _anchored(item, folder, name) for name, item in value.items()}
    if isinstance(value, list):
        return [_anchored(item, folder) for item in value]
    if isinstance(value, str) and key != "label" and (key == "front" or names_a_file(value)):
        return str(folder / os.path.expanduser(value))
    return value
