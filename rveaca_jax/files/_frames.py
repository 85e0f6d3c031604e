"""Designs to and from DataFrames, whose `attrs` say what the columns are."""

import dataclasses
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from rveaca_jax.files._designs import Designs, designs_of_table
from rveaca_jax.files._guess import has_float32_digits
from rveaca_jax.files._read import table_of_frame
from rveaca_jax.files._roles import Roles, roles_from
from rveaca_jax.files._table import Table

_KEY = "rveaca_columns"


def frame_of(designs: Designs, index: Any) -> Any:
    import pandas as pd

    frame = pd.DataFrame(designs.columns, index=index)
    signs = {name: _sign(designs.columns[name]) for name in designs.roles.maximize}
    frame.attrs[_KEY] = designs.roles.as_dict() | {"signs": signs}
    return frame


def roles_of_frame(frame: Any) -> Roles | None:
    stored = getattr(frame, "attrs", {}).get(_KEY)
    return None if stored is None or frame.ndim != 2 else roles_from(stored, f"attrs[{_KEY!r}]")


def designs_of_frame(
    frame: Any, columns: Sequence[Any] | None = None, *, objectives_only: bool = False
) -> Designs:
    """A design for each row; one without a result has NaN objectives."""
    table, roles = table_of_frame(frame, "The DataFrame"), roles_of_frame(frame)
    if roles is not None and not columns:
        roles = _still_true(roles, table, frame.attrs[_KEY].get("signs", {}))
    designs = designs_of_table(table, roles, columns, objectives_only=objectives_only, keep_unfinished=True)
    if "all taken" in designs.doubt and has_float32_digits(table):
        warnings.warn(
            f"The DataFrame may be a result's table that was read again, but {designs.doubt}. If so, use "
            "result.to_frame() or rv.files.read_fronts.",
            stacklevel=2,
        )
    return designs


def _still_true(roles: Roles, table: Table, signs: dict[str, int]) -> Roles:
    """pandas passes `attrs` on to a frame whose columns were picked, renamed or negated."""
    # Beside a column that we did not write, a missing objective may have been renamed.
    ours = {name for names in vars(roles).values() for name in names}
    has_strangers = not {name.removesuffix("_stderr") for name in table.names} <= ours
    if has_strangers or not set(roles.objectives) & set(table.names):
        if not set(table.names) & set(roles.variables):
            return Roles(())
        table.require(roles.objectives)
    left = tuple(name for name in table.names if name in roles.objectives)
    now = {
        n: _sign(table.numbers([table.column(n)], allow_missing=True)) for n in roles.maximize if n in left
    }
    maximize = tuple(name for name in roles.maximize if now.get(name, 0) * signs.get(name, 0) >= 0)
    return dataclasses.replace(roles, objectives=left or roles.objectives, maximize=maximize)


def _sign(values: np.ndarray) -> int:
    """1 or -1 if the values lie on one side of 0."""
    return int((values > 0).any()) - int((values < 0).any())
