import json
from pathlib import Path

import pytest

from rveaca_jax import cli
from rveaca_jax.plot import _export
from tests.plot.looking import legend_of, scatters


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.csv").write_text("cost $,gain $\n1,2\n2,8\n9,9\n")


@pytest.fixture
def drawn(monkeypatch):
    """The axes of each picture that the command makes."""
    seen, save = [], _export.picture_bytes

    def watching(draw, *rest):
        return save(lambda: seen.append(draw()) or seen[-1], *rest)

    monkeypatch.setattr("rveaca_jax.plot.picture_bytes", watching)
    return seen


def plot(line):
    return cli.main(["plot", "--dpi", "40", *line.split()])


def test_a_picture_is_never_replaced_unasked(capsys):
    Path("a.png").write_text("mine")
    assert plot("a.csv") == 0
    assert Path("a-2.png").read_bytes().startswith(b"\x89PNG")
    assert plot("a.csv --out a.png") == 2
    assert "--overwrite" in capsys.readouterr().err
    assert Path("a.png").read_text() == "mine"
    assert plot("a.csv --out a.png --overwrite") == 0
    assert Path("a.png").read_bytes() == Path("a-2.png").read_bytes()


@pytest.mark.parametrize(
    ("options", "start"), [("parallel --out p.pdf", b"%PDF"), ("matrix --out p.svg", b"<?xml")]
)
def test_kinds_and_formats(options, start):
    assert plot(f"a.csv --title $\\oops$ --kind {options}") == 0
    assert Path(options.split()[-1]).read_bytes().startswith(start)


def test_a_run_folder_brings_its_objectives_their_signs_and_its_seeds(drawn, capsys):
    Path("run").mkdir()
    Path("run/solutions.csv").write_text("seed,x,cost,gain\n0,0,5,5\n1,0,1,2\n1,0,2,8\n1,0,9,9\n")
    settings = {"rveaca_run_format": 1, "objectives": ["cost", "gain"], "maximize": ["gain"]}
    Path("run/settings.json").write_text(json.dumps(settings))
    assert plot("run --set 2 --choose") == 0
    assert [points.tolist() for points in scatters(drawn[0])] == [[[1, 2], [2, 8], [9, 9]], [[2, 8]]]
    assert drawn[0].get_ylabel() == "gain (max)"
    assert capsys.readouterr().out.splitlines() == [
        "Chosen: 2 8",
        "  seed        1",
        "  x           0",
        "  cost (min)  2.0",
        "  gain (max)  8.0",
        "Saved run.png",
    ]


def test_an_infeasible_row_is_neither_drawn_nor_chosen(drawn, capsys):
    Path("b.csv").write_text("cost,mass,feasible\n0,0,False\n1,3,True\n3,1,True\n")
    assert plot("b.csv --choose 1 2") == 0
    assert [points.tolist() for points in scatters(drawn[0])] == [[[1, 3], [3, 1]], [[3, 1]]]
    assert capsys.readouterr().out.startswith("Chosen: 3 1\n")


def test_files_are_compared_by_their_columns_names(drawn):
    Path("b.csv").write_text("gain $,cost $\n7,3\n")
    assert plot("a.csv b.csv --reference b.csv") == 0
    assert [points.tolist() for points in scatters(drawn[0])[1:]] == [[[3, 7]], [[3, 7]]]
    assert legend_of(drawn[0]) == ["a.csv", "b.csv", "reference front"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("missing.csv", "missing.csv"),
        ("a.csv --out a.csv --overwrite", "ends in .png"),
        ("a.csv --set 2", "at most 1"),
        ("a.csv --names only", "each of the 2 objectives"),
        ("a.csv --dpi 100000", "at most 600"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(line, message, capsys):
    assert plot(line) == 2
    (error,) = capsys.readouterr().err.splitlines()
    assert message in error
    assert [path.name for path in Path().iterdir()] == ["a.csv"]
