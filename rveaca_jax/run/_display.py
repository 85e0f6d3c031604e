"""A summary of a result for people, in a terminal or a notebook."""

import html
from typing import Any, NamedTuple

import numpy as np

from rveaca_jax.core import Labels

_MOST_OBJECTIVES_SHOWN = 20


class Facts(NamedTuple):
    """What a summary tells of. The fields are a Result's, with leading axes for a batch."""

    algorithm: str
    labels: Labels
    x: Any
    f: Any
    mask: Any
    violation: Any
    n_evals: Any
    n_failed: Any
    status: Any
    f_error: Any


def aligned(rows: list[list[str]]) -> list[str]:
    """The lines of a table whose first column is set left and whose others are set right."""
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows]


def as_text(result: Facts) -> str:
    heading, rows = _summary(result)
    return "\n  ".join([*map(printable, heading), *aligned(rows)])


def as_html(result: Facts) -> str:
    heading, rows = _summary(result)
    title, *facts = map(html.escape, heading)
    body = "".join(
        "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"
        for tag, row in zip(["th", *["td"] * len(rows)], rows, strict=False)
    )
    return f"<div><p><b>{title}</b><br>{'<br>'.join(facts)}</p><table>{body}</table></div>"


def _summary(result: Facts) -> tuple[list[str], list[list[str]]]:
    """Some lines of facts, and a table of each objective's range over all live rows."""
    live, feasible = np.asarray(result.mask), np.asarray(result.mask) & (np.asarray(result.violation) <= 0)
    (*batch, _, n_obj), n_var = result.f.shape, result.x.shape[-1]
    title = f"{result.algorithm} on {result.labels.name}"
    title += f", {' × '.join(map(str, batch))} runs" if batch else ""
    reasons, times = np.unique(np.ravel(result.status).astype(str), return_counts=True)
    stops = [
        r.replace("_", " ") + f" ({n})" * (len(reasons) > 1) for r, n in zip(reasons, times, strict=True)
    ]
    each = " per run" if batch else ""
    failed = f", {_span(result.n_failed)} failed" if np.any(result.n_failed) else ""
    heading = [
        title,
        f"{_span(live.sum(axis=-1))} solutions{each} of {n_var:,} variables and {n_obj} objectives",
        f"{_span(result.n_evals)} evaluations{each}{failed}; {', '.join(stops)}",
    ]
    if (infeasible := live & ~feasible).any():
        least = np.asarray(result.violation)[infeasible].min()
        runs = f" in {infeasible.any(axis=-1).sum()} of the runs" if batch else ""
        heading.append(f"INFEASIBLE solutions{runs}: the least violation is {least:.4g}")
    if not live.any():
        return heading, []
    f = np.asarray(result.f)[live]
    errors = None if result.f_error is None else np.asarray(result.f_error)[live]
    if errors is not None and np.isnan(errors).any():
        heading.append("NOISY values: not all have been measured afresh, so luck may flatter them")
        errors = None
    rows = [["objective", "goal", "best", "median", "worst", *["std. error"] * (errors is not None)]]
    for i, name in enumerate(result.labels.objective_names(n_obj)[:_MOST_OBJECTIVES_SHOWN]):
        maximised = any(result.labels.maximize[i : i + 1])
        values = np.quantile(f[:, i], [1, 0.5, 0] if maximised else [0, 0.5, 1])
        # Under a large offset five digits would show three equal numbers.
        digits = next((n for n in range(5, 16) if len({f"{v:.{n - 2}g}" for v in values[::2]}) > 1), 5)
        rows.append([name, "max" if maximised else "min", *(f"{value:.{digits}g}" for value in values)])
        rows[-1] += [] if errors is None else [f"{np.median(errors[:, i]):.2g}"]
    if n_obj > _MOST_OBJECTIVES_SHOWN:
        rows.append([f"and {n_obj - _MOST_OBJECTIVES_SHOWN} more", *[""] * (len(rows[0]) - 1)])
    return heading, rows


def _span(counts: Any) -> str:
    least, most = np.asarray(counts).min(), np.asarray(counts).max()
    return f"{least:,}" if least == most else f"{least:,} to {most:,}"


def printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)
