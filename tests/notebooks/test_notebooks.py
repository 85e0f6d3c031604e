import re

import nbformat
import pytest

from notebooks.refresh import METADATA, NOTEBOOKS, executed, warnings_in

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def outputs_of(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def n_pictures(notebook):
    return sum(any(kind.startswith("image/") for kind in out.get("data", ())) for out in outputs_of(notebook))


@each_notebook
def test_it_runs_at_a_reduced_budget_and_draws_what_is_stored(path):
    fresh = executed(path, quick=True)
    assert warnings_in(fresh) == []
    assert n_pictures(fresh) == n_pictures(nbformat.read(path, as_version=4)) > 0


@each_notebook
def test_it_is_stored_after_one_clean_run(path):
    stored = nbformat.read(path, as_version=4)
    counts = [cell.execution_count for cell in stored.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
    assert stored.metadata == METADATA
    assert warnings_in(stored) == []
    texts = [out.get("text") or out.data["text/plain"] for out in outputs_of(stored)]
    assert not re.search(r"(^|[\s'\"])/\w+/|0x[0-9a-f]{6}", "\n".join(texts))
    assert path.stat().st_size < 1_500_000
