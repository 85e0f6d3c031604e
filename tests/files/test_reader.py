import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import rveaca_jax as rv
from rveaca_jax.files import read_designs, read_fronts, read_points, read_table

POINTS = np.array([[0.5, -1.25, 3], [1200.5, 0.002, 4]])


@pytest.fixture
def file(tmp_path):
    def write(content):
        path = tmp_path / "points.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.mark.parametrize(
    "text",
    [
        "0.5,-1.25,3\n1200.5,0.002,4",
        "a, b, c\r\n0.5, -1.25, 3\r\n1200.5, 2e-3, 4\r\n\r\n",
        "a,b,c\r0.5,-1.25,3\r1200.5,0.002,4\r\x1a",
        "a,b,c\r\r\n0.5,-1.25,3\r\r\n1200.5,0.002,4\r\r\n",
        "a,b,c\n\n0.5,-1.25,3\n\n1200.5,0.002,4\n\n",
        "sep=;\nmass, kg;b;c\n0,5;-1,25;3\n;;\n1.200,5;0,002;4\n",
        "a;b;c;\n0,5;−1,25;3;\n1 200,5;2,0E-03;4;\n",
        "total cost\tb\tc\n0,5\t-1,25\t3\n\t\t\n1200,5\t0,002\t4\n",
        "  .5   -1.25  3.\n 1.2005D+03 0.002 +4\n",
        "0,5 -1,25 3\n1200,5 0,002 4\n",
        "Run 3 results\n0.5 -1.25 3\n1200.5 0.002 4\n",
        "Front of 2024,,\n\na,b,c\n[kg],[m],[s]\n0.5,-1.25,3\n1200.5,0.002,4\n",
        "# 2 points\n% 1,2,3\n0.5,-1.25,3  # best\n#9,9,9\n1200.5,0.002,4\n",
        '"a","b","c"\n"0.5","-1.25","3"\n"1,200.5","0.002","4"\n',
        'a,b,c\n"0,5","-1,25",3\n"1200,5","0,002",4\n',
        ",,,\n,a,b,c\n,0.5,-1.25,3\n,1200.5,0.002,4\n",
        "# \tseed : 1\n0.5\t-1.25\t3\n1200.5\t0.002\t4\n",
        "#\ta\tb\tc\n0.5\t-1.25\t3\n1200.5\t0.002\t4\n",
        "a,b,c\n0.5,-1.25,3,best so far\n# a remark\n1200.5,0.002,4\n",
        'x1,f1,f2,f3,why\nsteel,0.5,-1.25,3,"cracked,\n""twice"""\ntin,1200.5,0.002,4,\n',
        "a,b,c,violation\nkg,-,$,\n0.5,-1.25,3,0\n1200.5,0.002,4,0\n",
        "NUMBER,Values 1,Values 0,Values 2,STATE\n0,-1.25,0.5,3,COMPLETE\n1,0.002,1200.5,4,COMPLETE\n",
        "x1,f1,f2,f3\nsteel,0.5,-1.25,3\ntin,1200.5,0.002,4\n",
        pd.DataFrame(POINTS).to_csv(),
        pd.DataFrame(POINTS, columns=list("abc")).to_csv(),
    ],
)
def test_dialects_give_the_clean_files_points(file, text):
    (points,) = read_fronts(file(text)).sets
    np.testing.assert_array_equal(points, POINTS)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(file, encoding):
    fronts = read_fronts(file("Größe;coût €;'=c\n0,5;-1,25;3\n1200,5;0,002;4\n".encode(encoding)))
    assert fronts.names == ("Größe", "coût €", "=c")
    np.testing.assert_array_equal(fronts.sets, [POINTS])


def test_a_stray_byte_does_not_garble_other_names(file):
    assert read_fronts(file("# \0\nTräger,b\n1,2\n".encode().replace(b"\0", b"\x92"))).names == (
        "Träger",
        "b",
    )


@given(
    arrays(float, st.tuples(st.integers(1, 5), st.integers(2, 4)), elements=st.floats(-1e30, 1e30)),
    st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
)
def test_any_matrix_comes_back_exactly(tmp_path_factory, points, marks):
    path = tmp_path_factory.getbasetemp() / "matrix.txt"
    path.write_text(
        "\n".join(marks[0].join(f"{v:.17e}".replace(".", marks[1]) for v in row) for row in points)
    )
    np.testing.assert_array_equal(read_points(path), points)


@pytest.mark.parametrize(
    "text",
    [
        "1 2\n3 4\n\n\n5 6\n",
        "Run one\na,b\n1,2\n3,4\n\nRun 2\na,b\n5,6\n",
        "# run 1\n1 2\n3 4\n# run 2\n5 6\n",
        "run,a,b\n0,1,2\n0,3,4\n1,5,6\n",
        "seed,a,b\n7,1,2\n8,5,6\n7,3,4\n",
    ],
)
def test_several_sets(file, text, recwarn):
    assert [points.tolist() for points in read_fronts(file(text)).sets] == [[[1, 2], [3, 4]], [[5, 6]]]
    assert ["blank lines part it into 2" in str(w.message) for w in recwarn] == [True] * ("\na,b" in text)


def test_columns_by_name_or_position(file):
    path = file("design,Cost,mass\nsteel 304,1,2\n")
    assert read_points(path, ["mass", "cost"]).tolist() == read_points(path, ["3", "2"]).tolist() == [[2, 1]]
    with pytest.raises(ValueError, match="did you mean mass"):
        read_points(path, ["mas"])


def test_what_is_ambiguous_is_not_guessed_in_silence(file):
    with pytest.warns(UserWarning, match="left out note"):
        assert read_points(file("a,note,b\n1,fine,2\n3,,4\n")).tolist() == [[1, 2], [3, 4]]
    with pytest.warns(UserWarning, match="left out alloy"):
        assert read_points(file("a,alloy,b\n1,S235,2\n")).tolist() == [[1, 2]]
    path = file("1,234\t2\n")
    with pytest.raises(ValueError, match="line 1: the comma in '1,234'"):
        read_points(path)
    assert [read_points(path, decimal=mark)[0, 0] for mark in ",."] == [1.234, 1234]
    with pytest.warns(UserWarning, match="column numbers"):
        np.testing.assert_array_equal(read_points(file(pd.DataFrame(POINTS).to_csv(index=False))), POINTS)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no numbers"),
        ("a,b\n", "no numbers"),
        ("a,b,c\n1,2,\n3,4,\n", "line 1: the header names 3 columns"),
        ("1,2\n3\n5,6\n", "line 2: found 1 value where"),
        ("1,2,3\n4,5\n", "line 2: found 2 values"),
        ("1,2,3\n4,,6\n", "line 2, column 2: the value is missing"),
        ("l.5,2\n3,4\n", "line 1, column 1: 'l.5'"),
        ("1 2x\n3 4\n", "line 1, column 2: '2x'"),
        ("# note\n1,2\nnan,4\n", "line 3, column 1: 'nan' is not a finite"),
        ("1,2\n#DIV/0!,4\n", "line 2, column 1: '#DIV/0!'"),
        ("1,2\n3,4\nmean,3\n", "line 3"),
        ("run 3\nelapsed 12.5\nhv 0.8\n", "points.csv"),
        ("1_0,2\n3,4\n", "line 1"),
        ("1,5;2\n1.5;2\n", "line 2: '1.5' has another decimal mark"),
        ("a,b,feasible\n1,2,maybe\n", "line 2, column 3: 'maybe' is not True or False"),
        ("a,b,violation\n1,2,0\n3,4,\n", "line 3, column 3: the value is missing"),
        ("a,b\n1,2\n3,5,4,dented\n5,6\n", "line 3: found 4 values"),
        (b"PK\3\4\x14\0", "not a text"),
        (b"\x93NUMPY\1\0", "damaged"),
        (b"MATLAB 7.3 MAT-file" + b"\0" * 200, "-v7"),
    ],
)
def test_faults_are_named_with_their_line(file, content, message):
    with pytest.raises(ValueError, match=message):
        read_points(file(content))


@pytest.mark.parametrize(
    "text",
    [
        "a,b,violation,feasible\n1,3,0,True\n0.1,0.1,50,False\n3,1,0,True\n",
        "a;b;Feasible\n1;3;WAHR\n0,1;0,1;FALSCH\n3;1;WAHR\n",
        "a,Constraint violation,b\n1,-2,3\n0,1e-9,0\n3,0,1\n",
        "X1,F1,F2,G1,G2\n7,1,3,0,-1\n7,0,0,-5,1\n7,3,1,-1,-1\n",
        "number,values_0,values_1,params_x,system_attrs_constraints,state\n"
        '0,1,3,7,"(0.0, -1.0)",COMPLETE\n1,0,0,7,"[0.5, -1]",COMPLETE\n2,3,1,7,"(-1, -1)",COMPLETE\n',
    ],
)
def test_infeasible_rows_are_left_out_with_a_warning(file, text):
    with pytest.warns(UserWarning, match="left out 1 infeasible row"):
        assert read_points(file(text)).tolist() == [[1, 3], [3, 1]]


def test_a_set_without_a_feasible_row_stays_and_a_named_violation_is_an_objective(file):
    path = file("seed,a,b,violation\n0,1,2,0\n1,3,4,9\n2,5,6,0\n")
    with pytest.warns(UserWarning, match="infeasible"):
        assert [points.shape for points in read_fronts(path).sets] == [(1, 2), (0, 2), (1, 2)]
    assert read_points(path, ["a", "violation"]).tolist() == [[1, 0], [3, 9], [5, 0]]


def test_binary_matrices(tmp_path, file):
    np.save(tmp_path / "sets.npy", np.stack([POINTS, -POINTS]))
    np.testing.assert_array_equal(read_fronts(tmp_path / "sets.npy").sets, [POINTS, -POINTS])
    np.save(pickled := io.BytesIO(), np.array([{}], object))
    with pytest.raises(ValueError, match="holds objects"):
        read_points(file(pickled.getvalue()))


def test_labels_stay_labels_and_gaps_stay_gaps(file):
    path = file(
        "rev,part,wall,mass (minimise),life (Maximize),life_stderr,size (label)\n"
        "1.1,001,2,41.5,9000,5,1\n1.10,2,,43,PENDING,,2\n2,3,4,38,6000,5,3\n"
    )
    for columns in None, ["mass", "life"]:
        designs = read_designs(path, columns, keep_unfinished=True)
        np.testing.assert_array_equal(designs.f, [[41.5, 9000], [43, np.nan], [38, 6000]])
        assert (designs.header, designs.maximize, designs.doubt) == (("mass", "life"), (False, True), "")
    assert designs.roles.variables == ("rev", "part", "wall", "size")
    texts = [designs.columns[name].tolist() for name in ("rev", "part", "size")]
    assert texts == [["1.1", "1.10", "2"], ["001", "2", "3"], ["1", "2", "3"]]
    np.testing.assert_array_equal(designs.columns["wall"], [2, np.nan, 4])


@pytest.mark.parametrize(
    "text",
    [
        "design,a,b\nA,4000,10.1\nB,52,7.5\nTotal,4052,17.6\n",
        "design;a;b\nA;4000;10,1\nB;52;7,5\n\nSumme;4052;17,6\nMittelwert;2026;8,8\nMax;4000;10,1\n",
        ",a,b\n0,4000,10.1\n1,52,7.5\nGrand total:,4052,\n",
        "id,a,b\n1,4000,10.1\n2,52,7.5\nSubtotal,4052,17.6\nTOTAL,4052,17.6\n",
    ],
)
def test_a_totals_row_is_no_point(file, text):
    with pytest.warns(UserWarning, match=r"line [45].*left out as a summary"):
        assert read_points(file(text), ["a", "b"]).tolist() == [[4000, 10.1], [52, 7.5]]


def test_a_summary_is_known_by_its_numbers(file):
    with pytest.warns(UserWarning, match="line 4: left out as a summary"):
        assert len(read_points(file("1.5,9\n2,7\n4,1.25\n7.5,17.25\n"))) == 3
    assert len(read_points(file("0.1,0.5\n0.4,0.3\n0.4,0.1\n1,1\n"))) == 4
    assert len(read_points(file("pooling,a,b\nsum,1,9\nmax,2,7\nsum,3,5\nmean,4,1\n"), ["a", "b"])) == 4


def long_table(n=2_000):
    rng = np.random.default_rng(0)
    columns = {"seed": np.arange(n) // 700, "rev": rng.choice(["1.1", "1.10"], n), "x1": rng.permutation(n)}
    columns |= {"f1": rng.normal(size=n), "f2": rng.random(n) * 1e-7, "feasible": rng.random(n) < 0.9}
    return pd.DataFrame(columns | {"note": rng.choice(["", "fine, so far"], n)})


@pytest.mark.parametrize(
    ("write", "is_plain"),
    [
        (lambda t: t.to_csv(), True),
        (lambda t: "\ufeffTitle\r\n" + t.to_csv(index=False, lineterminator="\r\n"), True),
        (lambda t: t.drop(columns="rev").to_csv(sep=";", decimal=",", index=False).encode("utf-16"), True),
        (lambda t: "\n".join(t[["f1", "f2"]].to_csv(sep=" ", header=False, index=False) for _ in "ab"), True),
        (lambda t: t[["note", "f1", "f2"]].to_csv(index=False) + f"Total,{t.f1.sum()},{t.f2.sum()}\n", True),
        (lambda t: t.to_csv() + "#" + t[:1].to_csv(header=False), False),
        (lambda t: t.to_csv() + t.to_csv(), False),
    ],
)
@pytest.mark.filterwarnings("ignore:.*(left out|taken as)")
def test_a_long_file_reads_as_a_short_one(file, monkeypatch, write, is_plain):
    path = file(write(long_table()))
    slow = read_designs(path)
    monkeypatch.setattr("rveaca_jax.files._read.LONG_BYTES", 0)
    assert (read_table(path, as_text=False).cells.dtype == float) == is_plain
    np.testing.assert_equal(vars(read_designs(path)), vars(slow))


def test_a_fault_far_down_a_long_file_is_named(file, monkeypatch):
    monkeypatch.setattr("rveaca_jax.files._read.LONG_BYTES", 0)
    text = long_table()[["f1", "f2"]].to_csv(index=False)
    for fault in "nan", "1.2.3":
        with pytest.raises(ValueError, match=f"line 2003, column 2: '{fault}'"):
            read_points(file(f"{text}\n1,{fault}\n"))


def test_a_batch_of_three_axes_claims_nothing_false():
    x, zeros = np.arange(16.0).reshape(2, 2, 2, 1, 2), np.zeros((2, 2, 2), int)
    runs = rv.Result(x, -x, np.ones((2, 2, 2, 1), bool), 0 * x[..., 0], zeros, zeros, zeros, {})
    assert list(runs.to_frame().columns[:3]) == ["axis0", "axis1", "axis2"]
    assert runs.run((0, 1, 1)).x.tolist() == [[6, 7]]
