"""Damaged files give a value or a one-line ValueError. RVEACA_FUZZ=100 tries a hundred times as many."""

import io
import os
import random
import zipfile

import numpy as np
import pytest
import scipy.io

import rveaca_jax as rv
from rveaca_jax.files import read_designs, xlsx_bytes

ROUNDS = int(os.environ.get("RVEACA_FUZZ", "1"))
POINTS = np.array([[0.5, 3], [1200.5, 0.002]])
TEXTS = [
    b"run 3\nelapsed 12.5\nhv 0.8\n",
    b"Title\n\nid,x1,f1,f2,violation,feasible\n,m,kg,s,,\n"
    b"1,0.5,2,3,0,True\n2,1,4,1,0.5,False\nTotal,1.5,6,4,,\n",
    b'seed;a (maximise);b;note\n0;1,5;9;"x\ny"\n1;2.000,5;8;\n',
    b"# run 1\n1 2\n3 4\n\n5 6e-3\n",
    b',number,values_0,values_1,params_x,system_attrs_constraints,state\n0,0,1,3,7,"(0.0, -1.0)",COMPLETE\n',
]
RUNS = b"algorithm,problem,objectives,seed,evaluations,igd_plus\nA,ZDT1,2,0,100,0.5\nB,ZDT1,2,0,100,0.25\n"
STUDY = b'algorithms = ["RVEA", {name = "NSGA-II", label = "b"}]\nproblems = ["ZDT1"]\nseeds = [1, 2]\n'
PIECES = [
    *(bytes([c]) for c in b',;\t \n\r"#%.-+e0159=[]{}()\0\xff'),
    b"nan",
    b"inf",
    b"1e999",
    b"9" * 30,
    b"true",
]
PIECES += ["²".encode(), "٣".encode(), b"run", b"state", b"f1", b"\n\n", b"Total"]


def damaged(data, rng):
    for _ in range(rng.randint(1, 4)):
        at, length = rng.randrange(len(data) + 1), rng.choice([0, 1, 1, 2, 5, 20])
        new = rng.choice([b"", rng.choice(PIECES), rng.choice(PIECES), data[at : at + length] * 2])
        data = data[:at] + new + data[at + length :]
    return data


def flipped(data, rng):
    at = rng.randrange(len(data))
    return data[:at] + bytes([rng.choice([0, 1, 127, 255])]) + data[at + 1 :] * (rng.random() < 0.9)


def inside(data, rng):
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(file := io.BytesIO(), "w") as new:
        victim = rng.choice(old.namelist())
        for name in old.namelist():
            new.writestr(name, flipped(old.read(name), rng) if name == victim else old.read(name))
    return file.getvalue()


def saved(save, *args, **kwargs):
    save(file := io.BytesIO(), *args, **kwargs)
    return file.getvalue()


def every_way(path):
    for keep_unfinished in False, True:
        designs = read_designs(path, keep_unfinished=keep_unfinished)
        assert keep_unfinished or np.isfinite(designs.f).all()
        assert len(designs.f) == len(designs.violation) == len(designs.sets) > 0


def as_outside(path):
    rv.study.define("RVEA", "ZDT1", outside={"theirs": path})


@pytest.mark.parametrize(
    ("name", "samples", "damage", "read", "n"),
    [
        pytest.param("a.csv", TEXTS, damaged, every_way, 600, marks=pytest.mark.quick),
        ("a.npy", [saved(np.save, POINTS)], flipped, every_way, 60),
        ("a.xlsx", [xlsx_bytes([["a", "b"], *POINTS])], inside, every_way, 30),
        ("a.mat", [saved(scipy.io.savemat, {"PF": POINTS}, do_compression=True)], flipped, every_way, 60),
        ("ZDT1_1.npz", [saved(np.savez, F=POINTS, CV=[0, 1])], inside, as_outside, 20),
        ("runs.csv", [RUNS], damaged, rv.report.read_runs, 60),
        ("study.toml", [STUDY], damaged, rv.study.load, 60),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@pytest.mark.filterwarnings("ignore")
def test_no_file_gives_a_traceback(tmp_path, name, samples, damage, read, n):
    rng, path, n_refused = random.Random(0), tmp_path / name, 0
    for _ in range(n * ROUNDS):
        path.write_bytes(damage(rng.choice(samples), rng))
        try:
            read(path)
        except ValueError as error:
            # Ours are sentences, unlike those of NumPy and Python.
            assert str(error).endswith((".", "?")), path.read_bytes()
            n_refused += 1
    assert 0 < n_refused < n * ROUNDS


@pytest.mark.parametrize(
    "nest", ["[" * 5_000 + "]" * 5_000, "{a=" * 5_000, "{" + "a." * 200_000 + "a=1}"], ids=len
)
def test_deep_nesting_is_refused(tmp_path, nest):
    (path := tmp_path / "study.toml").write_text(f"# [[[[\nalgorithms = {nest}")
    with pytest.raises(ValueError, match="nests past the limit"):
        rv.study.load(path)
