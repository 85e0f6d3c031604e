import numpy as np
import pytest

from rveaca_jax import report

CLEAN = (
    "algorithm,problem,objectives,seed,igd_plus,hv,evaluations,seconds\n"
    "#1,Träger,5,0,0.125,1.5,4200,0.5\n"
    "'=2,NA,5,1,inf,0.0,4200,0.25\n"
)
ROWS = [["#1", "Träger", 5, 0, 0.125, 1.5, 4200, 0.5], ["=2", "NA", 5, 1, np.inf, 0, 4200, 0.25]]


def read(tmp_path, *contents):
    paths = [tmp_path / f"{i}.csv" for i in range(len(contents))]
    for path, content in zip(paths, contents, strict=True):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return report.read_runs(*paths)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("cp1252"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace(",", ";").replace(".", ","),
        "My study\n\n" + CLEAN.replace("igd_plus", "IGD+").replace(",", ", ") + ",,,,,,,\n# the end\n",
        CLEAN + CLEAN,
    ],
)
def test_a_table_survives_being_saved_again(tmp_path, content):
    assert read(tmp_path, content).to_numpy().tolist() == ROWS


def test_files_are_joined_and_may_lack_an_indicator(tmp_path):
    runs = read(tmp_path, CLEAN, "seed,problem,algorithm,objectives,hv\n3,p,b,2,0.5\n", CLEAN)
    assert runs.hv.tolist() == [1.5, 0, 0.5]
    assert report.compare(runs, "igd_plus").algorithm.tolist() == ["=2", "#1"]


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ([""], "has no column"),
        ([CLEAN.splitlines()[0]], "no runs"),
        ([CLEAN.replace("seed", "trial")], "no column seed"),
        ([CLEAN.replace("seconds", "hv")], "two columns called hv"),
        ([CLEAN[:-12]], "line 3: found 6 values"),
        ([CLEAN.replace("0.125", "low")], "line 2: igd_plus must be a number"),
        ([CLEAN.replace("5,1,", "5,1.5,")], "line 3: seed must be a whole number"),
        ([CLEAN.replace("NA", "")], "line 3: problem is empty"),
        ([CLEAN.encode().replace(b"NA", "é".encode() + b"\xe9")], "line 3: problem .* damaged character"),
        ([CLEAN, CLEAN.replace("0.125", "0.126")], "seed 0 twice, with different values"),
    ],
)
def test_faults_are_named(tmp_path, contents, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, *contents)
