"""What the columns are in a table that does not say."""

import re
import warnings
from collections.abc import Iterable

import numpy as np

from rveaca_jax.files._names import folded
from rveaca_jax.files._numbers import is_number
from rveaca_jax.files._roles import ROLES_SUFFIX, Roles
from rveaca_jax.files._rows import too_wide
from rveaca_jax.files._table import Table
from rveaca_jax.files._trials import OUTCOMES, optuna_objectives

_VIOLATION = r"(?:total|constraint)*violation"
_SETS = r"problem|seed|axis\d"
_ROW_NUMBERS = r"id|index|unnamed:\d+"
_REMARKS = r"notes?|comments?|remarks?"
_MARKED = re.compile(r"(.*\S)\s*\((m(?:in|ax)imi[sz]e|label)\)", re.IGNORECASE | re.DOTALL)


def without_marks(names: tuple[str, ...]) -> tuple[tuple[str, ...], dict[int, str]]:
    """A header without marks as in "life (maximise)" and "rev (label)", and their first three letters."""
    found = {i: match for i, name in enumerate(names) if (match := _MARKED.fullmatch(name))}
    bare = tuple(found[i][1] if i in found else name for i, name in enumerate(names))
    return bare, {i: match[2][:3].lower() for i, match in found.items()}


def likely_roles(
    table: Table, chosen: list[str], n_obj: int | None, marks: dict[int, str]
) -> tuple[Roles, str]:
    """The roles by the field's usual names, and what had to be assumed about the objectives, if anything.

    Args:
        table: with a distinct name for each column.
        chosen: the objectives, if the user named them.
        n_obj: their number, if something else gives it away.
        marks: what the header says of some columns.
    """
    marked = {table.names[i]: mark for i, mark in marks.items()}
    directed = [name for name, mark in marked.items() if mark != "lab"]
    chosen = chosen or (directed if len(directed) > 1 else [])
    errors = {f"{name}_stderr" for name in table.names}
    free = _without(table.names, [*chosen, *errors])

    def claim(pattern: str) -> tuple[str, ...]:
        found = tuple(name for name in free if re.fullmatch(pattern, folded(name)))
        free[:] = _without(free, found)
        return found

    numbered = [name for name in table.names if re.fullmatch(r"f\d+", folded(name))]
    violation = claim(_VIOLATION + "|cv" * (len(numbered) > 1))
    feasible, sets = claim("(?:is)?feasible"), claim(_SETS)
    constraints = claim(r"g\d+") if violation or feasible or len(numbered) > 1 else ()
    claim(_ROW_NUMBERS)
    for name in [name for name in free if folded(name) == "run"]:
        runs = table.text(table.names.index(name))
        if all(map(str.isdecimal, runs)):
            free.remove(name)
            sets += (name,) if len(set(runs)) < len(runs) else ()  # else it numbers the rows
    free = [n for n in free if folded(n) not in OUTCOMES or table.has_numbers(table.names.index(n))]
    if trials := [table.names[i] for i in optuna_objectives(table)]:
        objectives, variables = chosen or trials, [name for name in free if folded(name).startswith("params")]
        doubt = "" if chosen else "Optuna's table does not say which objectives are maximised, so none is"
    else:
        objectives, doubt = (chosen, "") if chosen else _objectives(table, free, n_obj)
        variables = _without(free, objectives)
    maximize = tuple(name for name in objectives if marked.get(name) == "max")
    labels = tuple(name for name in variables if marked.get(name) == "lab")
    return Roles(
        tuple(objectives), maximize, tuple(variables), labels, constraints, violation[:1], feasible[:1], sets
    ), without_directions(doubt) if maximize else doubt


def without_directions(doubt: str) -> str:
    """What is left of a doubt once it is known which objectives are maximised."""
    return "" if "maximised" in doubt else re.sub(", all minimised| to minimise", "", doubt)


def _without(names: Iterable[str], unwanted: Iterable[str]) -> list[str]:
    unwanted = set(unwanted)
    return [name for name in names if name not in unwanted]


def _objectives(table: Table, free: list[str], n_obj: int | None) -> tuple[list[str], str]:
    numbered = [name for name in free if re.fullmatch(r"f\d+", folded(name))]
    rest = [name for name in free if not re.fullmatch(r"x\d+", folded(name))]
    if len(numbered) > 1 and len(rest) < len(free):
        unsure = _is_our_float32(table)
        return numbered, "nothing says which objectives are maximised, so none is" if unsure else ""
    if numbered == free or not free:
        return free or list(table.names), ""
    if len(numbered) > 1 and free[-len(numbered) :] == numbered and n_obj != len(free):
        return numbered, f"only {', '.join(numbered)} are taken as objectives, all minimised"
    kept = _with_numbers(table, rest if len(rest) > 1 and n_obj != len(free) else free)
    if len(free) < 3 or len(kept) == n_obj:
        return kept, ""
    if _is_our_float32(table):
        raise ValueError(
            f"{table.source} looks like a result's table without its {ROLES_SUFFIX} file, so nothing says "
            f"which of {', '.join(kept)} are objectives, or which are maximised; name them with --columns "
            "and --maximize (in Python, columns=)."
        )
    return kept, f"{', '.join(kept)} are all taken as objectives to minimise" if len(kept) > 2 else ""


def _with_numbers(table: Table, names: list[str]) -> list[str]:
    """Leave out columns of words. One that may be mistyped numbers stays, to be refused."""
    cells = {name: table.column_cells(i) for i, name in enumerate(table.names)}
    texts = [name for name in names if cells[name].dtype == object]
    words = [name for name in names if re.fullmatch(_REMARKS, folded(name))]
    if names[-1] == table.names[-1] and names[-1] in set(texts) - set(words) and not any(cells[names[-1]]):
        raise ValueError(too_wide(table.source, table.header_line, table.width, table.width - 1))
    words += [name for name in texts if name not in words and all(map(_is_word, cells[name]))]
    if not words or len(names) - len(words) < 2:
        return names
    warnings.warn(
        f"{table.source}: left out {', '.join(words)}, in which there are no numbers.", stacklevel=2
    )
    return [name for name in names if name not in words]


def _is_word(cell: str) -> bool:
    """Such as "steel" or "S235", but not "$12" or "1.5x"."""
    return not is_number(cell) and (cell[:1].isalpha() or not any(map(str.isdigit, cell)))


def _is_our_float32(table: Table) -> bool:
    return table.delimiter == "," and table.header_line == 1 and has_float32_digits(table)


def has_float32_digits(table: Table) -> bool:
    """Whether every number has just the digits of a float32, as `to_csv` writes them and people do not."""
    top = (str(cell) for column in range(table.width) for cell in table.column_cells(column)[:200])
    cells = [cell for cell in top if re.fullmatch(r"-?\d+\.\d+(?:e[-+]\d+)?", cell)]
    is_long = any(len(re.sub(r"e.*|\D", "", cell).strip("0")) > 7 for cell in cells)
    with np.errstate(over="ignore"):
        return is_long and all(float(str(np.float32(cell))) == float(cell) for cell in cells)
