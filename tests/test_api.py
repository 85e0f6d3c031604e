"""Every public name is in the reference and has a docstring whose examples run; importing is light."""

import doctest
import importlib
import inspect
import re
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
import pytest

import rveaca_jax as rv

PAGES = sorted((Path(__file__).parents[1] / "docs" / "reference" / "api").glob("*.md"))
NAMESPACES = [page.read_text(encoding="utf-8").partition("::: ")[2].strip() for page in PAGES]
MODULES = [importlib.import_module(name) for name in NAMESPACES]
EXPORTS = [
    (f"{module.__name__}.{name}", getattr(module, name)) for module in MODULES for name in module.__all__
]
PUBLIC = {id(value): (name, value) for name, value in EXPORTS if not inspect.ismodule(value)}
each_public_name = pytest.mark.parametrize(
    ("name", "value"), PUBLIC.values(), ids=[n for n, _ in PUBLIC.values()]
)


def test_the_reference_has_every_public_package():
    assert {value for _, value in EXPORTS if inspect.ismodule(value)} <= set(MODULES)
    assert set(rv.__all__) <= set(dir(rv))


def test_every_algorithm_has_a_public_factory():
    factories = [getattr(rv.algorithms, name) for name in rv.algorithms.__all__]
    made = {
        factory().name
        for factory in factories
        if "pop_size" in inspect.signature(factory).parameters and not inspect.isclass(factory)
    }
    assert made == set(rv.algorithms.names())


@each_public_name
def test_the_docstring_is_complete(name, value):
    text = inspect.getdoc(value)
    if inspect.isclass(value):
        assert "Attributes:" in text or "Args:" in text
    else:
        assert "Returns:" in text
        assert [
            p for p in inspect.signature(value).parameters if not re.search(rf"^ +\**{p}: ", text, re.M)
        ] == []
    assert "Examples:" in text


@each_public_name
def test_its_examples_run(name, value, tmp_path, monkeypatch, unoptimised):
    monkeypatch.chdir(tmp_path)
    runner, report = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS), []
    scope = {"__name__": "__main__", "rv": rv, "jax": jax, "jnp": jnp, "np": np}
    tests = doctest.DocTestFinder().find(value, name, globs=scope)
    for test in tests:
        runner.run(test, out=report.append)
    plt.close("all")
    assert any(test.examples for test in tests)
    assert not report, "".join(report)


def test_importing_loads_no_heavy_library_and_changes_no_setting():
    script = """
import sys, jax
before = dict(jax.config.values)
import rveaca_jax
assert all(jax.config.values[name] == value for name, value in before.items())
assert not {"pandas", "matplotlib", "optax", "pymoo", "scipy.stats"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
