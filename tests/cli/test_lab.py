"""`rveaca ask` and `rveaca tell`. These labs stay within RVEA-CA-GP's first sample, which needs no model."""

import errno
import itertools
import shutil
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from rveaca_jax.cli import main
from rveaca_jax.files import read_fronts

DATA = Path(__file__).parents[1] / "data"
BREAD = """
import rveaca_jax as rv

problem = rv.problem(
    None, [180, 0.5, 0], [250, 4, 2], name="bread", variable_names=["oven", "rise", "flour"],
    categorical={"flour": ["rye", "=wheat", "00"]}, objective_names=["volume", "cost"], maximize="volume",
)
"""
START = "ask bread.py:problem --out lab --count 4 --max-evals 40 --pop-size 20 --sheet todo.csv"


def rveaca(words):
    return main(words.split())


def read(path):
    return pd.read_csv(path, dtype={"flour": str})


def contents():
    return {path: path.read_bytes() for path in Path("lab").rglob("*") if path.is_file()}


@pytest.fixture
def todo(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("bread.py").write_text(BREAD)
    assert rveaca(START) == 0
    assert "RVEA-CA-GP on bread" in capsys.readouterr().out
    return read("todo.csv")


def test_a_sheet_comes_back_as_people_return_it(todo, capsys):
    assert list(todo) == ["id", "oven", "rise", "flour", "volume", "cost", "failed"]
    assert todo.id.tolist() == [0, 1, 2, 3] and set(todo.flour) <= {"rye", "'=wheat", "00"}
    assert todo[["volume", "cost", "failed"]].isna().all(axis=None)
    Path("back.csv").write_text(
        "Bakes of Tuesday\n"
        "notes;Cost (EUR);ID;Volume [ml];Oven;flour\n"
        f"too dark;1,25;3;1 480,5;212,5;Rye\n;;1;;;\ndropped it;;0;failed;;\n;2;2;900;{todo.oven[2]};\n"
        "ovens were cleaned before;;;;;\n"
    )
    assert rveaca("tell lab back.csv") == 0
    assert "Failed: id 0\nWith other settings: id 3\nStill waiting: id 1\n" in capsys.readouterr().out
    told = read("lab/evaluations.csv").set_index("id")
    assert told.loc[3, "oven":"cost"].tolist() == [212.5, todo.rise[3], "rye", 1480.5, 1.25]
    assert told.loc[2, "oven":"cost"].tolist() == [*todo.loc[2, "oven":"flour"], 900, 2]
    assert told.failed.dropna().to_dict() == {0: "failed"} and told.index.tolist() == [0, 2, 3]
    sets, names, maximize = read_fronts("lab")
    assert (sets[0].tolist(), names, maximize) == ([[1480.5, 1.25]], ("volume", "cost"), (True, False))

    before = contents()
    assert rveaca("tell lab back.csv") == 0 and "Nothing new" in capsys.readouterr().out
    assert contents() == before and b"too dark" in before[Path("lab/told/001-back.csv")]

    for _ in range(2):
        assert rveaca("ask lab --sheet next.xlsx") == 0
        assert pd.read_excel("next.xlsx").id.tolist() == [1, 4, 5, 6]


def test_another_value_needs_a_correction(todo, capsys):
    todo.assign(volume=[1, 2, 3, 4], cost=1).to_csv("todo.csv", index=False)
    assert rveaca("ask lab --sheet todo.csv") == 2 and "has not been told" in capsys.readouterr().err
    assert rveaca("tell lab todo.csv") == 0
    todo.assign(volume=[1, 2, 30, 4], cost=1).to_excel("mended.xlsx", index=False)
    before = contents()
    assert rveaca("tell lab mended.xlsx") == 2 and contents() == before
    assert "row 4: id 2 has been told with volume = 3, and now has 30" in capsys.readouterr().err
    assert rveaca("tell lab mended.xlsx --correct") == 0
    assert read("lab/evaluations.csv").volume.tolist() == [1, 2, 30, 4]
    assert read("lab/solutions.csv").id.tolist() == [2]


def test_a_bad_sheet_names_its_line_and_changes_nothing(todo, capsys):
    before = contents()
    for row, message in [
        ("7,200,rye,1,1", "nobody has asked for the id 7"),
        (",200,rye,1,1", "the id is missing"),
        ("0,200,rye,1,2", "id 0 stands with other values"),
        ("one,200,rye,1,1", "the id 'one' is not a number"),
        ("1,200,spelt,1,1", "'spelt' is not one of"),
        ("1,200,rye,1,1,nice crust", "also 'nice crust' under failed"),
        ("1,200,rye,1,#DIV/0!", "cost is '#DIV/0!'"),
        ("1,200,rye,about 3,1", "volume is 'about 3'"),
    ]:
        Path("bad.csv").write_text(f"id,oven,flour,volume,cost,failed\n0,200,rye,1,1\n{row}\n")
        assert rveaca("tell lab bad.csv") == 2
        assert "bad.csv, line 3" in (said := capsys.readouterr().err) and message in said
    for words, message in [
        ("ask lab --seed 1", "key was 0 0"),
        ("ask lab --max-evals 30", "can only grow"),
        ("ask lab --sheet lab/evaluations.csv", "lab's own files"),
        ("tell . todo.csv", "not the folder of a lab"),
        ("run MaF1 --out lab --overwrite", "folder of a lab"),
    ]:
        assert rveaca(words) == 2 and message in capsys.readouterr().err
    assert contents() == before


def test_a_generational_algorithm_with_earlier_results_runs_to_its_budget(todo, capsys):
    Path("earlier.csv").write_text("oven,rise,flour,volume,cost\n200.1,1,00,5000,0.1\n")
    options = "--algorithm rvea --pop-size 6 --max-evals 11 --count 4 --initial earlier.csv"
    assert rveaca(f"ask bread.py:problem --out old {options}") == 0
    Path("earlier.csv").unlink()
    for ids in [0, 1, 2, 3], [4], [5, 6, 7, 8], [9, 10]:
        sheet = read("old/todo.csv")
        assert sheet.id.tolist() == ids
        sheet.assign(volume=sheet.oven, cost=sheet.rise).to_csv("old/todo.csv", index=False)
        assert rveaca("tell old old/todo.csv") == rveaca("ask old") == 0
    assert "The budget is spent" in capsys.readouterr().out
    assert read("old/solutions.csv").values.tolist() == [[-1, 200.1, 1, "00", 5000, 0.1]]


def test_a_stored_lab_of_format_1_goes_on(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(DATA / "lab_v1", tmp_path / "moved"))
    Path("bread.py").write_text(BREAD)
    Path("late.csv").write_text("id,volume,cost\n1,700,3\n")
    assert rveaca("tell lab late.csv") == 0
    np.testing.assert_array_equal(read("lab/evaluations.csv").volume, [np.nan, 700, 900, 1480.5])


def tell(text, *flags):
    Path("back.csv").write_text(text)
    return main(["tell", "lab", "back.csv", *flags])


def record():
    return read("lab/evaluations.csv").set_index("id")


@pytest.fixture
def bakery(tmp_path, monkeypatch):
    """The lab of the manual, whose oven goes in steps of 5."""
    monkeypatch.chdir(tmp_path)
    for file in DATA / "released/bread.py", DATA / "history.csv":
        shutil.copy(file, f"stepped_{file.name}")
    return "ask stepped_bread.py:problem --out lab --count 4 --max-evals 60 --pop-size 20 --sheet todo.csv"


@pytest.mark.quick
def test_rows_are_kept_as_they_were_run(bakery, capsys):
    assert rveaca(bakery) == 0
    sheet = "id,oven,rise,flour,volume,cost\n0,222,,,1400,1\n1,,,,n/a,1.5\n2,260,,,2000,0.1\n3,,,,1500,\n"
    assert tell(sheet + ",201,1.1,rye,1000,0.5\n") == 0
    assert "Added as your own: id 4\nPartly known: id 3\nFailed: id 1\n" in capsys.readouterr().out
    assert tell(Path("back.csv").read_text()) == 0 and "Nothing new" in capsys.readouterr().out
    rows = record()
    assert rows.oven[[0, 2, 4]].tolist() == [222, 260, 201] and (rows.cost[1], rows.volume[3]) == (1.5, 1500)
    assert rows.state.tolist() == ["done", "failed", "done", "partly known", "done"]
    assert rows.origin.tolist() == ["edited", "asked", "edited", "asked", "own"]
    assert read("lab/solutions.csv").id.tolist() == [0, 4]

    assert rveaca("ask lab --sheet todo.csv") == 0
    assert read("todo.csv").id.tolist() == [3, 5, 6, 7] and read("todo.csv").volume[0] == 1500
    assert tell("id,cost\n3,0.9\n") == 0
    assert read("lab/solutions.csv").id.tolist() == [3, 4]


def test_a_waiting_row_keeps_its_new_setting_and_its_notes(todo, capsys):
    todo.assign(oven=[222, *todo.oven[1:]], notes=["", "door stuck", "", ""]).to_csv("todo.csv", index=False)
    assert rveaca("ask lab --sheet todo.csv") == 2
    assert rveaca("tell lab todo.csv") == rveaca("ask lab --sheet todo.csv") == 0
    assert (read("todo.csv").oven[0], read("todo.csv").notes[1]) == (222, "door stuck")
    assert tell(todo.to_csv(index=False)) == 0 and record().oven[0] == 222  # the sheet as first printed
    assert tell(todo.assign(volume=1, cost=1).to_csv(index=False)) == 2
    assert "id 0 has been told with oven = 222" in capsys.readouterr().err
    assert tell("id,volume,cost,notes\n0,5,5,\n1,6,6,mended\n") == 0
    assert (record().oven[0], record().notes[1]) == (222, "door stuck; mended")


def test_sheets_that_are_told_at_once_are_all_stored(todo):
    for i in range(4):
        Path(f"{i}.csv").write_text(f"id,oven,rise,flour,volume,cost\n{i},,,,{i},1\n,200,1,rye,{10 + i},1\n")
    with ThreadPoolExecutor(4) as threads, warnings.catch_warnings():
        assert list(threads.map(rveaca, (f"tell lab {i}.csv" for i in range(4)))) == [0] * 4
    assert (
        sorted(record().volume) == [0, 1, 2, 3, 10, 11, 12, 13] and len(list(Path("lab/told").iterdir())) == 4
    )


def test_a_disk_that_fills_at_any_write_leaves_a_sheet_whole_or_untold(todo):
    shutil.copytree("lab", "before")
    sheet, outcomes = "id,volume,cost,notes\n0,1,2,too dark\n1,3,4,\n", []
    for n_writes in range(5):
        shutil.rmtree("lab")
        shutil.copytree("before", "lab")
        full = itertools.chain([None] * n_writes, itertools.repeat(OSError(errno.ENOSPC, "No space left")))
        with mock.patch("os.fsync", side_effect=full):
            outcomes.append(tell(sheet))
        assert tell("id,volume,cost\n") == 0 and len(record()) == 2 * (outcomes[-1] == 0)
        assert tell(sheet) == 0 and record().notes[0] == "too dark"
        assert [file.read_text() for file in Path("lab/told").iterdir()] == [sheet]
    assert outcomes == [2, 2, 0, 0, 0]


@pytest.mark.quick
def test_a_real_history_starts_a_lab(bakery):
    assert rveaca(f"{bakery} --initial stepped_history.csv") == 0
    rows, best = record(), read("lab/solutions.csv")
    assert rows.oven.tolist() == [200, 200, 200, 222, 255, 230, 210]
    assert rows.state.tolist() == ["done"] * 5 + ["waiting", "partly known"]
    assert best.oven.tolist() == [222]  # the luckiest loaf of rye would stand beside it
    assert read("todo.csv").oven[:2].tolist() == [230, 210]
    assert tell("id,volume\n-2,1000\n", "--correct") == 0
    assert read("lab/solutions.csv")[["oven", "volume"]].values.tolist() == [[200, 1300], [222, 1000]]


@pytest.mark.parametrize("share", [0, 0.5, 0.99])
def test_a_truncated_lab_says_how_to_get_all_back(todo, capsys, share):
    assert tell("id,oven,volume,cost,notes\n0,222,1,2,dark\n1,,failed,,\n3,,5,,\n") == 0
    before, file = record(), Path("lab/checkpoint.jsonl")
    file.write_bytes(file.read_bytes()[: int(share * file.stat().st_size)])
    assert rveaca("ask lab") == 2 and "Rename it and repeat this command" in capsys.readouterr().err
    file.rename("damaged")
    assert rveaca("ask lab") == 0
    pd.testing.assert_frame_equal(record(), before)
    assert read("lab/todo.csv").id.tolist() == [3, 4, 5, 6]
