import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rveaca_jax as rv
from rveaca_jax.cli import main
from rveaca_jax.files import read_fronts
from rveaca_jax.host._many import batches_of_runs

SMALL = ["--algorithm", "rvea", "--pop-size", "6", "--max-evals", "60"]
OWN = """
import os
import rveaca_jax as rv

def simulate(x):
    calls.append(1)
    if len(calls) == 20:
        raise RuntimeError("licence server down")
    return x[0], x[0] * x[1]

calls = []
names = ["=mass", "life"]
beam = rv.problem(simulate, [0, 1], [1, 3], host=True, integer=[1], objective_names=names, maximize="life")
"""


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_main_job(capsys):
    command = ["run", "maf1", "--objectives", "5", "--seeds", "3", *SMALL, "--set", "alpha=3", "--out", "out"]
    assert main(command) == 0
    printed = capsys.readouterr().out
    names = [f"f{i}" for i in range(1, 6)]
    solutions, scores = pd.read_csv("out/solutions.csv"), pd.read_csv("out/scores.csv")
    alone = rv.minimize(2, rv.problems.get("MaF1", 5), rv.rvea(6, alpha=3), max_evals=60)
    np.testing.assert_allclose(solutions[solutions.seed == 2][names], alone.f[alone.mask], rtol=1e-6)
    expected = rv.indicators.normalized_igd_plus(alone.f, rv.problems.reference_front("MaF1", 5), alone.mask)
    assert scores.igd_plus[2] == pytest.approx(expected)
    assert f"{scores.igd_plus.mean():.4e}" in printed and f"{scores.hv.median():.4e}" in printed
    settings = json.loads(Path("out/settings.json").read_text())
    assert settings["settings"]["alpha"] == 3 and settings["versions"]["rveaca-jax"] == rv.__version__
    assert Path("out/front.png").read_bytes().startswith(b"\x89PNG")

    assert main(["score", "out", "--reference", "MaF1"]) == 0
    assert float(capsys.readouterr().out.splitlines()[3].split()[4]) == pytest.approx(expected, rel=1e-5)

    Path("out/solutions.csv").write_text("earlier")
    assert main(command) == 2 and Path("out/solutions.csv").read_text() == "earlier"
    assert main([*command, "--overwrite"]) == 0
    pd.testing.assert_frame_equal(pd.read_csv("out/solutions.csv"), solutions)


def test_the_papers_defaults_and_published_cell(capsys, monkeypatch):
    asked = []

    def cheaply(keys, problem, algorithm, max_evals, workers, aspiration):
        asked.append((algorithm.name, algorithm.pop_size, max_evals))
        return batches_of_runs(keys, problem, rv.rvea(6), 60, workers)

    monkeypatch.setattr("rveaca_jax.cli._run_seeds.batches_of_runs", cheaply)
    Path("results/MaF1-5-RVEA-CA").mkdir(parents=True)
    Path("results/MaF1-5-RVEA-CA/scores.csv").touch()
    assert main(["run", "MaF1", "--objectives", "5", "--seeds", "2"]) == 0
    assert asked == [("RVEA-CA", 210, 50_190)]
    assert "7.6217e-02 (7.55e-04)" in capsys.readouterr().out
    assert Path("results/MaF1-5-RVEA-CA-2/solutions.csv").exists()


def test_ctrl_c_keeps_the_seeds_that_had_finished(capsys, monkeypatch):
    def press_ctrl_c_at_two(bar, n):
        bar.n += n
        if bar.n == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr("tqdm.tqdm.update", press_ctrl_c_at_two)
    assert main(["run", "maf1", "--objectives", "5", "--seeds", "50", *SMALL, "--out", "out"]) == 130
    assert "Interrupted" in capsys.readouterr().err
    assert pd.read_csv("out/scores.csv").seed.tolist() == [0, 1]
    assert pd.read_csv("out/solutions.csv").seed.unique().tolist() == [0, 1]


def test_an_own_problem_goes_on_after_its_function_raised(capsys):
    Path("flaky_beam.py").write_text(OWN)
    command = ["run", "flaky_beam.py:beam", *SMALL, "--out", "out"]
    assert main(command) == 2
    assert "raised RuntimeError: licence server down" in capsys.readouterr().err
    assert len(pd.read_csv("out/evaluations.csv")) == 19
    Path("pump.py").write_text(OWN.replace("x[0] * x[1]", "-x[0]"))
    assert main(["run", "pump.py:beam", *command[2:]]) == 2
    assert "checkpoint of another problem, flaky_beam.py:beam" in capsys.readouterr().err
    assert main(command) == 0
    import flaky_beam

    assert len(flaky_beam.calls) == 60 + 2  # the one that raised, and the check of the resume
    assert Path("out/solutions.csv").read_text().startswith("seed,id,x1,x2,'=mass,life")
    assert read_fronts("out")[1:] == (("=mass", "life"), (False, True))
    assert "Resuming RVEA on simulate" in capsys.readouterr().err

    assert main(command) == 2 and "raise --max-evals" in capsys.readouterr().err
    assert main(["run", "flaky_beam.py:beam", "--max-evals", "72", "--out", "out"]) == 0
    log = pd.read_csv("out/evaluations.csv", float_precision="round_trip")
    assert len(flaky_beam.calls) == 72 + 3 and log.id.tolist() == [*range(72)]
    np.testing.assert_array_equal(log.life, log.x1 * log.x2)

    assert main(["run", "pump.py:beam", *command[2:], "--overwrite"]) == 2  # at its own twentieth call
    assert len(pd.read_csv("out/replaced/evaluations.csv")) == 72
    assert (pd.read_csv("out/evaluations.csv").life < 0).all()


def test_a_stored_run_of_format_1_opens_and_a_newer_one_is_refused():
    folder = shutil.copytree(Path(__file__).parents[1] / "data/run_v1", Path("run"))
    sets, names, maximize = read_fronts(folder)
    assert (len(sets), names, maximize) == (2, ("=mass", "life"), (False, True))
    np.testing.assert_array_equal(np.concatenate(sets), pd.read_csv(folder / "solutions.csv").iloc[:, 3:])
    (folder / "settings.json").write_text('{"rveaca_run_format": 2}')
    with pytest.raises(ValueError, match="newer run format 2"):
        read_fronts(folder)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("rum MaF1", "did you mean run"),
        ("run MaF77", "did you mean MaF7"),
        ("run MaF1 --algorithm rveaca", "did you mean RVEA-CA"),
        ("run MaF1 --objectives 1", "at least"),
        ("run MaF1 --objectives five", "invalid int"),
        ("run MaF1 --seeds 0", "at least 1"),
        ("run MaF1 --pop-size 2", "pop_size"),
        ("run MaF1 --max-evals 100", "max_evals"),
        ("run MaF1 --set alfa=2", "did you mean alpha"),
        ("run MaF1 --set alpha", "NAME=VALUE"),
        ("run MaF1 --out plain.py", "is a file"),
        ("run plain.py:fn", "rv.problem"),
        ("run absent.py:fn", "no file absent.py"),
    ],
)
def test_bad_input_is_one_line_and_leaves_nothing(capsys, words, message):
    Path("plain.py").write_text("def fn(x): return x")
    assert main(words.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and not Path("results").exists()


def test_a_small_budget_on_a_host_problem_gets_the_surrogate_unless_a_run_is_under_way(capsys, monkeypatch):
    def stop(plan, *_):
        plans.append((plan.algorithm.name, plan.settings))
        raise KeyboardInterrupt

    plans = []
    Path("costly_beam.py").write_text(OWN)
    assert main(["run", "costly_beam.py:beam", *SMALL]) == 2  # at its twentieth call
    monkeypatch.setattr("rveaca_jax.cli._run.solve_seeds", stop)
    for words in "--max-evals 72", "--max-evals 101 --out new", "--max-evals 700 --out new":
        assert main(["run", "costly_beam.py:beam", *words.split()]) == 130
    assert plans == [
        ("RVEA", {"pop_size": 6}),
        ("RVEA-CA-GP", {"pop_size": 7, "batch_size": 2}),
        ("RVEA-CA+", {"pop_size": 100}),
    ]
    assert capsys.readouterr().out.count("RVEA-CA-GP is chosen") == 1


def test_the_front_so_far_is_explored_while_the_run_goes_on():
    watcher = """
    if len(calls) == 15:
        from rveaca_jax.cli import main
        assert main(["explore", "out", "--out", "so_far.html"]) == 0
    if len(calls) == 200:"""
    Path("watched_beam.py").write_text(OWN.replace("\n    if len(calls) == 20:", watcher))
    assert main(["run", "watched_beam.py:beam", *SMALL, "--out", "out"]) == 0
    assert "life" in Path("so_far.html").read_text()
    log, best = (pd.read_csv(f"out/{name}.csv").set_index("id") for name in ("evaluations", "solutions"))
    pd.testing.assert_frame_equal(log.loc[best.index, best.columns], best)
