"""What a filled sheet changes in a ledger."""

from typing import NamedTuple

import numpy as np

from rveaca_jax.core import Problem
from rveaca_jax.files import Rows, Table, are_same, read_rows
from rveaca_jax.host._ledger import ASKED, EDITED, OWN, Change, Ledger
from rveaca_jax.run import checked_points, is_outside, with_computed_constraints


class Receipt(NamedTuple):
    """What a sheet did, as ids. The last five say more about rows that are new, corrected or noted."""

    new: list[int]
    corrected: list[int]
    noted: list[int]
    repeated: list[int]
    added: list[int]
    failed: list[int]
    partial: list[int]
    moved: list[int]
    outside: list[int]


def read_change(table: Table, problem: Problem, ledger: Ledger, corrects: bool) -> tuple[Change, Receipt]:
    """The change that a sheet makes, or an error that names the line. An empty cell says nothing."""
    said = read_rows(table, problem, lambda table, ids: _settings_so_far(ledger, table, ids))
    said = said._replace(x=checked_points(said, problem))
    said = _first_mentions(said._replace(ids=_with_own_ids(said, ledger, corrects)))
    is_added = said.ids >= ledger.end
    old = Rows.of(said.x.copy(), np.full_like(said.values, np.nan))
    rows, origin = ledger.rows(said.ids[~is_added]), np.full(len(said.x), OWN, object)
    for column, own in zip((*old[:5], origin), (*ledger.take(rows)[:5], ledger.origin[rows]), strict=True):
        column[~is_added] = own

    is_said, was_known = ~np.isnan(said.values), ~np.isnan(old.values)
    fails, had_failed = said.reasons != "", old.reasons != ""
    # A copy of the sheet as it was handed out says nothing against settings that were written over since.
    asked = np.full(len(said.x), None)
    asked[~is_added] = ledger.asked[rows]
    is_stale = np.array(
        [own is not None and are_same(x, own).all() for x, own in zip(said.x, asked, strict=True)], bool
    )
    is_moved = ~are_same(said.x, old.x).all(axis=1) & (~is_stale | fails | is_said.any(axis=1))
    for at in np.flatnonzero(is_moved):
        asked[at] = asked[at] or old.x[at].tolist()
    differs = is_said & ~are_same(said.values, old.values)
    is_told = old.settled | was_known.any(axis=1)
    conflicts = (differs & was_known).any(axis=1) | (is_moved & (is_told | is_stale))
    conflicts |= old.settled & np.where(had_failed, ~fails & differs.any(axis=1), fails)
    for at in np.flatnonzero(conflicts & (not corrects))[:1]:
        raise ValueError(
            f"{said.place(at)}: id {said.ids[at]} {_conflict(problem, ledger, old, said, at)}; to replace "
            "it, tell the sheet as a correction (--correct, or correct=True)."
        )

    x = np.where(is_moved[:, None], said.x, old.x)
    values = np.where(differs | (conflicts & fails)[:, None], said.values, old.values)
    values, outside = with_computed_constraints(problem, x, values), is_outside(problem, x)
    reasons = np.where(fails | differs.any(axis=1), said.reasons, old.reasons)
    notes = np.array(list(map(_joined_notes, old.notes, said.notes)), object)
    has_values = differs.any(axis=1) | (fails & ~had_failed)
    is_changed = is_added | has_values | is_moved | (notes != old.notes) | (reasons != old.reasons)
    change = {
        "id": said.ids,
        "x": x,
        "values": values,
        "reason": reasons,
        "summed": np.where(differs[:, problem.n_obj :].any(axis=1), said.summed, old.summed),
        "origin": np.where(is_moved & (origin == ASKED), EDITED, origin),
        "asked": asked,
        "outside": outside,
        "notes": notes,
    }
    is_new, is_failed = has_values & ~conflicts, reasons != ""
    kinds = is_new, conflicts, is_changed & ~is_new & ~conflicts, ~is_changed & (fails | is_said.any(axis=1))
    is_partial = has_values & ~is_failed & np.isnan(values).any(axis=1)
    details = is_added, has_values & is_failed, is_partial, is_moved, (is_added | is_moved) & outside
    receipt = Receipt(*(said.ids[kind].tolist() for kind in (*kinds, *details)))
    return {name: column[is_changed] for name, column in change.items()}, receipt


def _settings_so_far(ledger: Ledger, table: Table, ids: np.ndarray) -> np.ndarray:
    has_id, x = ~np.isnan(ids), np.full((len(ids), ledger.x.shape[1]), np.nan)
    for row in np.flatnonzero(has_id & ~np.isin(ids, ledger.id))[:1]:
        known = f"ids so far are {ledger.id[0]} to {ledger.id[-1]}" if len(ledger) else "ask first"
        raise ValueError(
            f"{table.place(row)}: nobody has asked for the id {ids[row]:.15g} ({known}); correct it, or "
            "leave it empty for an experiment of your own."
        )
    x[has_id] = ledger.x[ledger.rows(ids[has_id])]
    return x


def _with_own_ids(said: Rows, ledger: Ledger, corrects: bool) -> np.ndarray:
    """A row without an id is a new experiment, unless a row at its point says nothing else: so a sheet can
    be told twice. In a correction, an experiment of one's own is known by its point alone."""
    ids, is_free = said.ids.copy(), ~np.isin(ledger.id, said.ids)
    for by_point_alone in [False, True] if corrects else [False]:
        for at in np.flatnonzero(np.isnan(ids)):
            rows = np.flatnonzero(is_free & are_same(ledger.x, said.x[at]).all(axis=1))
            old, new, fails = ledger.values[rows], said.values[at], said.reasons[at] != ""
            fits = (np.isnan(new) | are_same(old, new) | (np.isnan(old) & ~ledger.settled[rows, None])).all(
                axis=1
            )
            fits &= ~(fails & ledger.done(rows))
            rows = rows[ledger.origin[rows] == OWN] if by_point_alone else rows[fits]
            if len(rows):
                row = rows[np.argmax(are_same(ledger.values[rows], new).sum(axis=1))]
                ids[at], is_free[row] = ledger.id[row], False
    ids[np.isnan(ids)] = ledger.end + np.arange(np.isnan(ids).sum())
    return ids.astype(int)


def _first_mentions(said: Rows) -> Rows:
    """The first row of each id that says most, by id. Another row with values must say the same."""
    has_outcome = (said.reasons != "") | ~np.isnan(said.values).all(axis=1)
    said = said.take(order := np.argsort(~has_outcome, kind="stable"))
    _, firsts, groups = np.unique(said.ids, return_index=True, return_inverse=True)
    whole = np.c_[said.x, said.values, said.reasons != ""]
    for row in np.flatnonzero(has_outcome[order] & ~are_same(whole, whole[firsts[groups]]).all(axis=1))[:1]:
        raise ValueError(
            f"{said.place(row)}: id {said.ids[row]} stands with other values in "
            f"{said.place(firsts[groups[row]])}; keep one of the two, or leave the id of a replicate empty."
        )
    return said.take(firsts)


def _joined_notes(old: dict[str, str], new: dict[str, str]) -> dict[str, str]:
    """A note may grow, but nothing that was written is lost."""
    notes = dict(old)
    for title, text in new.items():
        before = notes.get(title, "")
        notes[title] = text if before in text else before if text in before else f"{before}; {text}"
    return notes


def _conflict(problem: Problem, ledger: Ledger, old: Rows, said: Rows, row: int) -> str:
    before, after = (np.r_[rows.x[row], rows.values[row]] for rows in (old, said))
    changed = np.flatnonzero(~np.isnan(before + after) & ~are_same(before, after))
    if not len(changed):
        return "has been told as " + (
            "failed, and now has values" if old.reasons[row] else "done, and now has failed"
        )
    at = changed[0]
    labels = dict(problem.labels.categories).get(at)
    was, now = (labels[int(value)] if labels else f"{value:.15g}" for value in (before[at], after[at]))
    return f"has been told with {ledger.heading.names.all[at]} = {was}, and now has {now}"
