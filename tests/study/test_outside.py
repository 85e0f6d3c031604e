import shutil
from pathlib import Path

import moocore
import numpy as np
import pytest
from scipy.io import savemat

import rveaca_jax as rv
from rveaca_jax import report, study
from tests.files.matlab import MatlabOpaque, MatlabOpaqueArray, save_to_mat

SAMPLE = Path(__file__).parents[1] / "data" / "study" / "format_1"
TEXT = "0.25 1\n1 0.5\n"
POINTS = [[0.25, 1], [1, 0.5]]


def written(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def read(folder, problems=("ZDT1", "MaF1", "MaF10", "DTLZ1")):
    """{(problem, run): its points}."""
    batches = study.define("RVEA", problems, objectives=2, outside={"theirs": folder}).outside
    return {
        (batch.header.problem, seed): batch.f[span].tolist()
        for batch in batches
        for seed, span in zip(batch.header.seeds, batch.spans(), strict=True)
    }


@pytest.mark.parametrize(
    ("names", "others"),
    [
        (
            ["NSGAII_ZDT1_M2_D30_1.csv", "NSGAII_ZDT1_M2_D30_10.csv"],
            ["notes.md", ".DS_Store", "~$ZDT1_1.xlsx"],
        ),
        (["ZDT1/FUN1.csv", "ZDT1/FUN10.csv"], ["ZDT1/VAR1.csv", "ZDT1/HV", "ZDT1/BEST_HV_FUN.csv"]),
        (["data/GDE3/ZDT1/FUN.1.tsv", "data/GDE3/ZDT1/FUN.10.tsv"], ["data/GDE3/ZDT1/TIME.1"]),
        (["nsga2_zdt1_seed1_F.txt", "nsga2_zdt1_seed10_F.txt"], ["nsga2_zdt1_seed1_X.txt", "zdt1_1.png"]),
        (["run 01/zdt-1_25000.dat", "run 10/zdt-1_25000.dat"], []),
    ],
)
def test_the_usual_layouts_are_read(tmp_path, names, others, recwarn):
    files = {names[0]: TEXT, names[1]: "f2,f1\n4,3\n", **dict.fromkeys(others, "1 2 3\n")}
    assert read(written(tmp_path, files)) == {("ZDT1", 1): POINTS, ("ZDT1", 10): [[3, 4]]}
    assert not recwarn


def test_a_file_goes_to_its_own_problem_or_to_none(tmp_path):
    strangers = ["C1_DTLZ1_1", "IDTLZ1_1", "inverted_dtlz1_1", "ZDT1_M2_D10_1", "MaF1_M5_1", "ZDT2_1", "a_1"]
    files = dict.fromkeys(["MaF1_0", "MaF10_1", *strangers], TEXT) | {"DTLZ1": f"{TEXT}\n{TEXT}"}
    with pytest.warns(UserWarning, match="left out 7 of the files"):
        assert set(read(written(tmp_path, files))) == {("MaF1", 0), ("MaF10", 1), ("DTLZ1", 0), ("DTLZ1", 1)}


def test_infeasible_rows_and_empty_files_earn_nothing(tmp_path):
    files = {"ZDT1_1.csv": "f1,f2,violation\n0,0,0.5\n3,4,0\n", "ZDT1_2.csv": ""}
    with pytest.warns(UserWarning) as said:
        assert read(written(tmp_path, files)) == {("ZDT1", 1): [[3, 4]], ("ZDT1", 2): []}
    assert "ZDT1_2.csv is empty" in str(said[-1].message)


def platemo_file(path, population):
    result = np.empty((2, 2), object)
    result[0, 0], result[0, 1], result[1, 0], result[1, 1] = 100, np.ones((1, 2)), 200, population
    savemat(path, {"result": result, "metric": {"runtime": 1.5}}, do_compression=True)


def test_the_last_population_is_read_from_structs_and_matrices(tmp_path):
    rows = [
        (np.zeros(30), np.array(f, float), g) for f, g in zip([*POINTS, [0, 0]], [0, -1, 0.5], strict=True)
    ]
    platemo_file(
        tmp_path / "A_ZDT1_M2_D30_1.mat", np.array(rows, [(name, object) for name in ("dec", "obj", "con")])
    )
    platemo_file(tmp_path / "A_ZDT1_M2_D30_2.mat", np.array(POINTS))
    savemat(tmp_path / "A_ZDT1_M2_D30_3.mat", {"objs": POINTS})
    np.save(tmp_path / "A_ZDT1_M2_D30_4.npy", POINTS)
    np.savez(tmp_path / "A_ZDT1_M2_D30_6.npz", X=np.zeros((3, 30)), F=[*POINTS, [0, 0]], CV=[[0], [0], [1]])
    assert read(tmp_path) == {("ZDT1", seed): POINTS for seed in (1, 2, 3, 4, 6)}
    (batch,) = study.define("RVEA", "ZDT1", outside=tmp_path).outside
    assert batch.header.evaluations == [200, 200, None, None, None]


def solutions(f, g, name="SOLUTION"):
    fields = [
        {"dec": np.zeros((1, 30)), "obj": np.array([a], float), "con": np.array([[b]])}
        for a, b in zip(f, g, strict=True)
    ]
    return MatlabOpaqueArray(np.array([[MatlabOpaque(own, name) for own in fields]], object), name)


@pytest.mark.quick
@pytest.mark.parametrize(
    ("version", "name"), [("v7", "INDIVIDUAL"), ("v7", "SOLUTION"), ("v7.3", "SOLUTION")]
)
def test_platemos_own_files_are_read(tmp_path, version, name):
    result = np.empty((2, 2), object)
    result[0, 0], result[0, 1] = np.array([[100.0]]), solutions([[9, 9], [8, 8]], [0.0, 0.0], name)
    result[1, 0], result[1, 1] = np.array([[10_081.0]]), solutions([*POINTS, [0, 0]], [0.0, -1.0, 0.5], name)
    save_to_mat(tmp_path / "NSGAIII_ZDT1_M2_D30_4.mat", {"result": result}, version)
    (batch,) = study.define("RVEA", "ZDT1", outside=tmp_path).outside
    assert (batch.f.tolist(), batch.header.evaluations, batch.header.seeds) == (POINTS, [10_081], [4])


@pytest.mark.parametrize(
    ("file", "problem", "n_obj", "difference"),
    [
        ("A_C2_DTLZ2_M2_D11_1.mat", "C2-DTLZ2", 2, "radius 0.5, where ours has 0.2"),
        ("C1_DTLZ3/1.mat", "C1-DTLZ3", 4, "radius 12.5, where ours has 9"),
        ("A_WFG4_M3_D12_1.mat", "WFG4", 3, "k = M - 1 = 2 position variables, where ours has 4"),
        ("A_MW11_M2_D15_1.mat", "MW11", 2, r"in \[0, 1\]"),
    ],
)
def test_results_of_another_definition_are_not_ranked(tmp_path, file, problem, n_obj, difference):
    platemo_file(written(tmp_path, {file: ""}) / file, np.eye(n_obj))
    with pytest.warns(UserWarning, match=f"PlatEMO's {problem} .*{difference}"):
        assert study.define("RVEA", problem, objectives=n_obj, outside=tmp_path).outside == ()


def test_a_pymoo_run_without_a_feasible_solution_is_an_empty_front(tmp_path):
    np.savez(tmp_path / "ZDT1_1.npz", X=None, F=None, CV=None)
    np.save(tmp_path / "ZDT1_2.npy", None)
    np.savez_compressed(tmp_path / "ZDT1_3.npz", F=np.zeros((0, 2)), CV=np.zeros((0, 1)))
    assert read(tmp_path) == {("ZDT1", 1): [], ("ZDT1", 2): [], ("ZDT1", 3): []}
    np.savez(tmp_path / "ZDT1_4.npz", F={"a": None})
    with pytest.raises(ValueError, match="no readable matrix F"):
        read(tmp_path)


@pytest.mark.parametrize("folder", ["DTLZ02", "dtlz_2", "Dtlz-002"])
def test_a_name_may_be_spelt_otherwise(tmp_path, folder):
    for source in tmp_path, tmp_path / folder:
        written(tmp_path, {f"{folder}/run_3.txt": TEXT})
        assert read(source, ["DTLZ1", "DTLZ2"]) == {("DTLZ2", 3): POINTS}


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"front_1.csv": TEXT}, "No file in .* like ZDT1_3.csv"),
        ({"ZDT1_1.csv": "1 2 3\n"}, "has 3 columns, but ZDT1 has 2"),
        ({"ZDT1_1.csv": "1 2\n3 x\n"}, "ZDT1_1.csv, line 2"),
        ({"ZDT1_1.csv": f"{TEXT}\n{TEXT}"}, "holds 2 sets"),
        (
            {"A/ZDT1_1.csv": TEXT, "A/ZDT1_2.csv": TEXT, "B/ZDT1_2.csv": TEXT},
            "A/ZDT1_2.csv from .*B/ZDT1_2.csv",
        ),
        ({"NSGA2_ZDT1.csv": TEXT, "NSGA3_ZDT1.csv": TEXT}, "No run number"),
    ],
)
def test_doubtful_files_are_refused(tmp_path, files, message):
    with pytest.raises(ValueError, match=message):
        read(written(tmp_path, files))


def test_a_report_scores_them_and_pools_them_with_the_rest(tmp_path):
    before = report.read_runs(SAMPLE)
    f, front = np.eye(3) + 0.25, rv.problems.reference_front("MaF1", 3)
    np.savetxt(tmp_path / "MaF1_7.txt", f)
    for source in SAMPLE, SAMPLE / "runs.csv":
        runs = report.read_runs(source, outside=[f"Theirs (a=1)={tmp_path}"])
        assert runs.iloc[-1].tolist()[:4] == ["Theirs (a=1)", "MaF1", 3, 7]
        assert runs.igd_plus.iloc[-1] == pytest.approx(moocore.igd_plus(f, front), 1e-5)
        assert runs.igd_plus[:-1].tolist() == before.igd_plus.tolist()
    np.savetxt(tmp_path / "RE34_1.txt", np.zeros((1, 3)))
    pooled = report.read_runs(SAMPLE, outside={"Theirs": tmp_path}).query("problem == 'RE34'")
    assert pooled.igd_plus.iloc[-1] == 0 and pooled.igd_plus[:-1].min() > 1000
    with pytest.raises(ValueError, match="already have a column 'RVEA'"):
        report.read_runs(SAMPLE, outside={"RVEA": tmp_path})


def test_a_studys_copies_follow_their_source_by_names_and_signs(tmp_path):
    from pymoo.algorithms.moo.nsga2 import NSGA2

    def shop(x):
        return x[0], 1 + x[0]

    problem = rv.problem(shop, [0], [1], host=True, objective_names=["cost", "gain"], maximize=["gain"])
    entries = {name: {"name": problem, "front": [[0, 1], [1, 2]]} for name in ("shop", "store")}
    theirs = written(
        tmp_path / "theirs", {"shop_1.csv": "gain,cost\n1,0\n2,1\n", "store_1.csv": "0,-1\n1,-2\n"}
    )

    def their_runs():
        defined = study.define(NSGA2, entries, seeds=1, pop_size=4, max_evals=8, outside=theirs)
        runs = study.run(defined, tmp_path / "out", progress=False)
        return runs[runs.algorithm == "theirs"][["problem", "seed", "igd_plus"]].to_numpy().tolist()

    with pytest.warns(UserWarning, match="on store .* objective 2 is maximised, and has the opposite sign"):
        assert their_runs()[0] == ["shop", 1, 0]
    (theirs / "store_1.csv").unlink()
    written(theirs, {"shop_1.csv": "0,1\n", "shop_2.csv": "0,1\n1,2\n"})
    assert their_runs() == [["shop", 1, 0.5], ["shop", 2, 0]]
    shutil.rmtree(theirs)
    assert len(report.read_runs(tmp_path / "out")) == 4
    with pytest.raises(OSError, match="no folder"):
        their_runs()
