"""The import rules beside import-linter's layers: faces, the root and circles."""

import graphlib

import grimp
import pytest

GRAPH = grimp.build_graph("rveaca_jax", cache_dir=None)
IMPORTS = {module: GRAPH.find_modules_directly_imported_by(module) for module in GRAPH.modules}
PAIRS = [(module, imported) for module, targets in IMPORTS.items() for imported in targets]


def package(module):
    return module.split(".")[:2]


def test_packages_meet_only_at_their_faces():
    assert len(PAIRS) > 500
    assert [(a, b) for a, b in PAIRS if package(a) != package(b) and "._" in b] == []


def test_no_module_imports_the_root():
    assert [a for a, b in PAIRS if b == "rveaca_jax" != a] == []


def test_there_is_no_circle():
    try:
        graphlib.TopologicalSorter({a: targets - {a} for a, targets in IMPORTS.items()}).prepare()
    except graphlib.CycleError as error:
        pytest.fail(" -> ".join(error.args[1]))
