"""Programs keep working: release 0.2's public names, their arguments and the commands' flags all stay."""

import json
from pathlib import Path

import pytest

from tests.released_names import flags, public_names

RELEASED = json.loads((Path(__file__).parent / "data/released/0.2/names.json").read_text())

pytestmark = pytest.mark.quick


def accepts(new, old):
    """Whether every call that fitted the `old` arguments fits the `new` ones."""
    positional = [name.rstrip("=") for name in old if not name.startswith("*")]
    was, now = ({name.strip("*="): name.endswith("=") for name in names} for names in (old, new))
    return (
        [name.rstrip("=") for name in new[: len(positional)]] == positional
        and was.keys() <= now.keys()
        and all(is_optional or not was.get(name, True) for name, is_optional in now.items())
    )


def test_the_comparison_notices_a_break():
    old = ["key", "n=", "*seed="]
    assert accepts(["key", "n=", "seed=", "*more="], old)
    for new in ["n=", "key=", "*seed="], ["key", "n", "*seed="], ["key", "n="], [*old, "*more"]:
        assert not accepts(new, old)


def test_names_and_arguments_stay():
    now = public_names()
    broken = [
        name for name, old in RELEASED["names"].items() if name not in now or not accepts(now[name], old)
    ]
    assert broken == []


def test_flags_stay():
    now = flags()
    assert [
        (word, flag) for word, old in RELEASED["flags"].items() for flag in old if flag not in now[word]
    ] == []
