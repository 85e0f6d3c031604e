"""The installed command, each call in a process of its own."""

import os
import shutil
import signal
import subprocess
import sysconfig
import time
from pathlib import Path

import moocore
import numpy as np
import pandas as pd
import pytest

COMMAND = shutil.which("rveaca", path=sysconfig.get_path("scripts"))

SOLVER = """
import os, time
import rveaca_jax as rv

def simulate(x):
    number = rv.evaluation_id()
    with open("calls", "a") as calls:
        calls.write(f"{number}\\n")
    if number in (3, 26):
        os._exit(1)
    time.sleep(600 if number == 9 else 0.05)
    return 1e9 + x[0], (1 + x[1]) / x[0]

problem = rv.problem(
    simulate, [0.1, 0], [1, 1], objective_names=["mass", "sag"],
    host=True, workers=2, timeout=3, on_error="skip"
)
"""
BREAD = """
import rveaca_jax as rv

problem = rv.problem(
    None, [180, 0], [250, 1], variable_names=["oven", "flour"], categorical={"flour": ["rye", "wheat"]},
    objective_names=["volume", "cost"], maximize="volume",
)
"""


@pytest.fixture
def rveaca(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))

    def run(words):
        done = subprocess.run([COMMAND, *words.split()], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout + done.stderr

    return run


def read(path):
    return pd.read_csv(path, float_precision="round_trip")


def test_a_simulator_that_crashes_and_hangs_is_killed_and_resumed(rveaca):
    Path("solver.py").write_text(SOLVER)
    (calls := Path("calls")).touch()
    words = "run solver.py:problem --algorithm rvea --pop-size 6 --max-evals 48 --out out"
    with subprocess.Popen([COMMAND, *words.split()]) as process:
        while process.poll() is None and len(calls.read_text().split()) < 21:
            time.sleep(0.01)
        process.kill()
    assert process.returncode == -signal.SIGKILL and not os.path.exists("out/solutions.csv")
    assert "Resuming RVEA on simulate" in rveaca(words)

    ids, log = list(map(int, calls.read_text().split())), read("out/evaluations.csv")
    ids.remove(-1)  # the resume's one check of the function
    assert log.id.tolist() == sorted(set(ids)) == [*range(48)] and len(ids) <= 48 + 2
    assert log.failed.dropna().index.tolist() == [3, 9, 26] and "3 s" in log.failed[9]
    for table in log.dropna(subset="mass"), read("out/solutions.csv"):
        np.testing.assert_array_equal(table.mass, 1e9 + table.x1)
        np.testing.assert_array_equal(table.sag, (1 + table.x2) / table.x1)
    assert table.mass.nunique() > 2


def test_three_rounds_of_sheets(rveaca):
    def baked(sheet):
        return sheet.assign(
            volume=1500 - (sheet.oven - 230) ** 2, cost=sheet.oven / 100 + (sheet.flour == "rye")
        )

    Path("bread.py").write_text(BREAD)
    rveaca("ask bread.py:problem --out lab --count 6 --max-evals 60 --set capacity=64 --sheet todo.csv")
    first = baked(read("todo.csv"))
    first.iloc[[4, 0, 2, 1], ::-1].assign(notes="fine").to_csv(
        "filled.csv", sep=";", decimal=",", index=False
    )
    assert "Still waiting: ids 3, 5" in rveaca("tell lab filled.csv")

    rveaca("ask lab --sheet todo.xlsx")
    second = baked(pd.read_excel("todo.xlsx")).astype({"volume": object})
    assert second.id.tolist() == [3, 5, 6, 7, 8, 9]
    second.loc[2, ["volume", "cost"]] = "failed", None
    second.to_excel("filled.xlsx", index=False)
    assert "Failed: id 6" in rveaca("tell lab filled.xlsx")

    rveaca("ask lab --sheet todo.csv")
    third = read("todo.csv")
    baked(third.assign(oven=third.oven.round())).to_csv("todo.csv", index=False)
    rveaca("tell lab todo.csv")

    told = read("lab/evaluations.csv")
    assert told.id.tolist() == [*range(16)] and told.oven[10:].tolist() == third.oven.round().tolist()
    told = told.dropna(subset="volume")
    np.testing.assert_allclose(told[["volume", "cost"]], baked(told)[["volume", "cost"]], rtol=1e-12)
    best = told[moocore.is_nondominated(told[["volume", "cost"]], maximise=[True, False], keep_weakly=True)]
    assert set(read("lab/solutions.csv").oven) == set(best.oven)
    assert (third.flour == "wheat").sum() >= 5  # the models have learned that rye only costs more
