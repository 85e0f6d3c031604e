"""A researcher's whole comparison in one command, with its report worked out again by other libraries."""

import moocore
import numpy as np
import pandas as pd
import pytest
from pymoo.indicators.hv import HV
from pymoo.indicators.igd import IGD
from pymoo.problems import get_problem
from scipy import stats

import rveaca_jax as rv
from rveaca_jax.cli import main
from rveaca_jax.study._batch_file import read_batch
from tests.study.small import USER_CODE, batch_files

STUDY = """
algorithms = [{ name = "RVEA", mating = "ours.py:neighbours", label = "Mine" }, "NSGA-II", "ours.py:NSGA2"]
problems = [{ name = "ZDT3", n_var = 4, label = "ZDT3" }, "UF1", { name = "MW2", n_var = 4, label = "MW2" }]
seeds = 5
pop_size = 10
max_evals = 200
indicators = ["hv", "igd", "epsilon"]
outside = { jMetal = "data/SMPSO" }
"""
PROBLEMS, COLUMNS = ["MW2", "UF1", "ZDT3"], ["Mine", "NSGA-II", "NSGA2", "jMetal"]


def oracle(f, front):
    if len(f) == 0:
        return {"hv": 0, "igd": np.inf, "epsilon": np.inf}
    f, span, origin = moocore.filter_dominated(f), np.ptp(front, axis=0), np.minimum(front.min(axis=0), 0)
    return {
        "hv": HV(ref_point=[1.5, 1.5])((f - origin) / (1.1 * (front.max(axis=0) - origin))),
        "igd": IGD(front / span)(f / span),
        "epsilon": ((f[:, None] - front) / span).max(axis=2).min(axis=0).max(),
    }


def test_a_variant_a_rival_a_pymoo_algorithm_and_outside_fronts(tmp_path, monkeypatch):
    (tmp_path / "ours.py").write_text(USER_CODE + "from pymoo.algorithms.moo.nsga2 import NSGA2")
    (tmp_path / "study.toml").write_text(STUDY)
    fronts, sets, rng = (
        {name: rv.problems.reference_front(name) for name in PROBLEMS},
        {},
        np.random.default_rng(0),
    )
    for name, front in fronts.items():
        (folder := tmp_path / "data" / "SMPSO" / name).mkdir(parents=True)
        for seed in range(5):
            sets["jMetal", name, seed] = rng.choice(front, 8) + 0.2 * rng.random((8, 2))
            np.savetxt(folder / f"FUN{seed}.csv", sets["jMetal", name, seed], delimiter=",")
    out = tmp_path / "out"
    assert main(["study", str(tmp_path / "study.toml"), "--out", str(out), "--workers", "1", "--quiet"]) == 0
    assert main(["report", str(out)]) == 0

    for batch in (batch for batch in map(read_batch, batch_files(out)) if batch.header.algorithm != "jMetal"):
        header, x, feasible = batch.header, batch.x.astype(float), np.ones(len(batch.x), bool)
        assert set(header.evaluations) == {200}
        if header.problem != "UF1":  # which pymoo lacks
            theirs = get_problem(header.problem, n_var=4).evaluate(x, return_as_dictionary=True)
            np.testing.assert_allclose(batch.f, theirs["F"], 1e-3, 1e-4)
            feasible = (theirs["G"] <= 0).all(axis=1) if header.problem == "MW2" else feasible
        for seed, span in zip(header.seeds, batch.spans(), strict=True):
            sets[header.algorithm, header.problem, seed] = batch.f[span][feasible[span]].astype(float)
    assert len(sets) == 60
    expected = pd.DataFrame({key: oracle(f, fronts[key[1]]) for key, f in sets.items()}).T.sort_index()

    for indicator, values in expected.items():
        table = pd.read_csv(out / "report" / f"{indicator}.csv", keep_default_na=False)
        assert list(zip(table.problem, table.algorithm, strict=True)) == [
            (p, a) for p in PROBLEMS for a in COLUMNS
        ]
        losses = -values if indicator == "hv" else values
        for cell in table.itertuples():
            assert cell.mean == pytest.approx(values[cell.algorithm, cell.problem].mean(), 1e-4)
            pair = [losses[name, cell.problem].to_numpy() for name in ("Mine", cell.algorithm)]
            ranks = np.split(stats.rankdata(np.concatenate(pair)), 2)
            p = stats.permutation_test(ranks, lambda a, b, axis: a.sum(axis) - b.sum(axis)).pvalue
            side = "worse" if ranks[0].sum() < ranks[1].sum() else "better"
            verdict = "not distinguishable" if p >= 0.05 else f"{side} than baseline"
            assert cell.verdict == ("baseline" if cell.algorithm == "Mine" else verdict)
        mean_ranks = losses.groupby(level=[0, 1]).mean().unstack().rank().mean(axis=1)
        reported = pd.read_csv(out / "report" / "ranks.csv", index_col=0)[indicator]
        assert reported.to_dict() == pytest.approx(mean_ranks.to_dict())
        assert (out / "report" / f"critical_difference_{indicator}.png").exists()
    page = (out / "report" / "report.html").read_text("utf-8")
    assert "Made elsewhere and scored here: jMetal" in page and "pooled" not in page
