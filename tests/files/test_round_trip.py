"""What we write, we read back with the same meaning and the same numbers."""

import dataclasses
import json
import shutil
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest

import rveaca_jax as rv
from rveaca_jax.files import Rows, read_designs, read_fronts
from rveaca_jax.host import Session, evaluation_files
from rveaca_jax.run import Options, starting_values

DATA = Path(__file__).parents[1] / "data"
LABELS = ["#4", "% two\nlines", '=a, "b"', "007", "7", " é;"]


def solved(dtype, variables=("kind", "seed", "violation"), objectives=("2030", "g1")):
    problem = rv.problem(
        None,
        [None, 0, 0],
        [None, 1, 1],
        variable_names=variables,
        objective_names=objectives,
        categorical={variables[0]: LABELS},
        maximize=[False, True],
        n_obj=2,
        n_constraints=2,
    )
    x, f, g = np.split(np.random.default_rng(0).random((6, 7)).astype(dtype), [3, 5], axis=1)
    x[:, 0], g = range(6), -g
    result = rv.Result(x, f, np.ones(6, bool), np.zeros(6, dtype), 6, 0, 1, {}, g=g, constrained=True)
    return problem, dataclasses.replace(result, labels=problem.labels)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_awkward_names_and_labels(tmp_path, dtype):
    _, result = solved(dtype)
    result.to_csv(path := tmp_path / "a.csv")
    (points,), names, maximize = read_fronts(path)
    assert (names, maximize) == (("2030", "g1"), (False, True)) and points.tolist() == result.f.tolist()
    designs = read_designs(path)
    assert designs.columns["seed"].tolist() == result.x[:, 1].tolist()
    assert designs.columns["kind"].tolist() == [label.strip() for label in LABELS]
    assert rv.choose(designs, weights=[1, 2]) == rv.choose(result, weights=[1, 2])
    assert pd.read_csv(path).columns.tolist() == result.to_frame().columns.tolist()


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    "names", [{}, {"variables": ("% kind", "w (mm)", "w (m)"), "objectives": ("-a", "b")}]
)
def test_a_table_starts_another_run(tmp_path, dtype, names):
    problem, result = solved(dtype, **names)
    result.to_csv(tmp_path / "a.csv")
    for initial in tmp_path / "a.csv", result.to_frame():
        for read, written in zip(
            starting_values(initial, problem), (result.x, np.c_[result.f, result.g]), strict=False
        ):
            np.testing.assert_array_equal(read.astype(dtype), written)


def test_a_batch_saved_again_from_a_spreadsheet(tmp_path):
    _, result = solved(np.float64, ("kind", "run", "depth"), ("cost", "life"))
    jax.tree.map(lambda leaf: np.stack([leaf, leaf]), result).to_csv(tmp_path / "a.csv")
    frame = pd.read_csv(tmp_path / "a.csv", float_precision="round_trip").iloc[:, ::-1].assign(note="seen")
    frame.to_excel(tmp_path / "a.xlsx", index=False)
    sets, names, maximize = read_fronts(tmp_path / "a.xlsx")
    assert (names, maximize) == (("cost", "life"), (False, True))
    np.testing.assert_allclose(sets, [result.f] * 2, rtol=1e-14)
    frame.drop(columns="life").to_csv(tmp_path / "a.csv")
    with pytest.raises(ValueError, match="none is called life"):
        read_fronts(tmp_path / "a.csv")


def test_a_log_of_evaluations_with_a_failed_and_an_infeasible_row(tmp_path):
    problem, result = solved(np.float64, ("kind", "width", "depth"), ("cost", "life"))
    result.f[1] = result.g[1] = result.violation[1] = np.nan
    result.g[2], result.violation[2] = [2, -1], 2
    rows = Rows.of(result.x, np.c_[result.f, result.g], ["", "exit 1,\nno mesh", "", "", "", ""])
    ledger = Session(0, problem, rv.rvea(6), 60, Options(initial=rows)).ledger
    for name, data in evaluation_files([ledger]).items():
        (tmp_path / name).write_bytes(data)
    with pytest.warns(UserWarning, match="left out 1"):
        (points,), names, maximize = read_fronts(tmp_path / "evaluations.csv")
    assert (names, maximize) == (("cost", "life"), (False, True))
    np.testing.assert_array_equal(points, result.f[[0, 3, 4, 5]])
    for read, written in zip(starting_values(tmp_path / "evaluations.csv", problem)[:3], rows, strict=False):
        np.testing.assert_array_equal(read, written)


def test_stored_tables_keep_their_meaning(tmp_path):
    designs = read_designs(DATA / "run_v1")
    assert (designs.roles.variables, designs.maximize) == (("x1", "x2"), (False, True))
    assert designs.columns["x1"][0].item() == float(np.float32(0.027883112))

    shutil.copytree(DATA / "tables", tmp_path, dirs_exist_ok=True)
    assert read_fronts(tmp_path / "result.csv")[1:] == (("cost", "strength"), (False, True))
    description = tmp_path / "result.csv.columns.json"
    description.write_text(json.dumps({"rveaca_columns_format": 2}))
    with pytest.raises(ValueError, match="newer format 2"):
        read_fronts(tmp_path / "result.csv")

    # Without the description, it is the file that 0.1.0 wrote, to the byte.
    description.unlink()
    with pytest.raises(ValueError, match="nothing says which of width, depth, cost, strength are objectives"):
        read_fronts(tmp_path / "result.csv")
    assert read_fronts(tmp_path / "result.csv", ["cost", "strength"]).sets[0][0].tolist() == [
        43.832226,
        62.853287,
    ]
