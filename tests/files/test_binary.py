"""Workbooks and MATLAB's files, with openpyxl and SciPy as the writers."""

import io
import sys
import zipfile
from unittest import mock

import numpy as np
import openpyxl
import pytest
import scipy.io
import xlsxwriter

from rveaca_jax.files import _mat, read_fronts, read_points, read_table, xlsx_bytes
from tests.files.matlab import save_to_mat

POINTS = np.array([[0.5, -1.25, 3], [1200.5, 0.002, 4]])
FORMS = [{"format": "4"}, {}, {"do_compression": True}]


def mat(variables, **form):
    scipy.io.savemat(file := io.BytesIO(), variables, **form)
    return file.getvalue()


@pytest.mark.parametrize("form", FORMS)
def test_matrices(tmp_path, form):
    path = tmp_path / "a.mat"
    path.write_bytes(mat({"note": "text", "PF": POINTS, "M": 3.0, "z": POINTS * 1j}, **form))
    np.testing.assert_array_equal(read_points(path), POINTS)
    path.write_bytes(mat({"objs": POINTS, "decs": POINTS.astype(np.int16)}, **form))
    np.testing.assert_array_equal(read_points(f"{path}:decs"), np.trunc(POINTS))
    with pytest.raises(ValueError, match="holds objs, decs; name one"):
        read_points(path)


def test_a_large_variable_is_refused_by_its_shape_and_others_stay_packed(tmp_path):
    data = mat({"PF": POINTS, "huge": np.zeros((2, 7))})
    (tmp_path / "a.mat").write_bytes(data.replace(b"\2\0\0\0\7\0\0\0", b"\2\0\0\0\7\0\0\7"))
    assert read_points(f"{tmp_path}/a.mat:PF").tolist() == POINTS.tolist()
    with pytest.raises(ValueError, match="past the limit of 400 MB"):
        read_points(f"{tmp_path}/a.mat:huge")


def test_a_file_that_crashes_the_library_gives_a_message(tmp_path):
    path, data = tmp_path / "a.mat", mat({"PF": POINTS})
    path.write_bytes(data.replace(b"\x09\0\0\0\x30", b"\x0e\0\0\0\x30"))  # the numbers' type
    with pytest.raises(ValueError, match="is damaged"):
        read_points(path)
    path.write_bytes(data)
    assert read_points(path).tolist() == POINTS.tolist()


def test_plain_matrices_need_no_extra(tmp_path):
    (tmp_path / "matio.py").write_text("raise ImportError")
    (tmp_path / "a.mat").write_bytes(mat({"PF": POINTS}))
    save_to_mat(tmp_path / "b.mat", {"PF": POINTS}, "v7.3")
    assert read_points(tmp_path / "b.mat").tolist() == POINTS.tolist()
    _mat._reader.cache_clear()
    with mock.patch.object(sys, "path", [str(tmp_path), *sys.path]):
        assert read_points(tmp_path / "a.mat").tolist() == POINTS.tolist()
        with pytest.raises(ValueError, match=r"pip install 'rveaca-jax\[matlab\]'"):
            read_points(tmp_path / "b.mat")
    _mat._reader.cache_clear()


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_as_people_lay_it_out(tmp_path):
    rows = [["Trials", 2024], [], [None, "a", "b", "c"], [None, 0.5, "-1,25", 3], [None, 1200.5, 0.002, "4"]]
    path = workbook(tmp_path / "a.xlsx", Notes=[["Made on Monday"]], Data=rows)
    fronts = read_fronts(path)
    assert fronts.names == ("a", "b", "c") and fronts.sets[0].tolist() == POINTS.tolist()
    workbook(path, Old=[[1, 2]], New=[[3, "=1+1"], [5, 6]])
    assert read_points(f"{path}:old").tolist() == [[1, 2]]
    with pytest.raises(ValueError, match="holds Old, New; name one"):
        read_points(path)
    with pytest.raises(ValueError, match=r"row 1, column 2: the formula '=1\+1' was saved without its value"):
        read_points(f"{path}:New")


@pytest.mark.quick
@pytest.mark.parametrize("mode", ["auto", "manual"])
@pytest.mark.parametrize("place", ["B2", "A2:B2", "A3:B3"])
def test_a_formula_that_nobody_computed_is_not_0(tmp_path, place, mode):
    with xlsxwriter.Workbook(path := tmp_path / "a.xlsx") as book:
        book.set_calc_mode(mode)
        sheet = book.add_worksheet()
        for i, row in enumerate([["a", "b", "c"], [1, 2, 0], [3, 4, 0]]):
            sheet.write_row(i, 0, row)
        sheet.write_array_formula(place, "{=C1:D1+1}") if ":" in place else sheet.write(place, "=PI()")
        sheet.write_formula("C3", "=2+3", None, 5)
    with pytest.raises(ValueError, match=r"column 2: the formula .* without its value; open the workbook"):
        read_points(path, ["b", "c"])
    assert read_points(path, ["c"]).tolist() == [[0], [5]]
    for request in b'fullCalcOnLoad="1"', b'calcOnSave="0"':  # as after a spreadsheet has saved it
        rewritten(path, "xl/workbook.xml", request, b"")
    assert 0 in read_points(path, ["b"])


def rewritten(path, part, old, new):
    before = zipfile.ZipFile(io.BytesIO(path.read_bytes()))
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as after:
        for name in before.namelist():
            data = before.read(name)
            after.writestr(name, data.replace(old, new, 1) if name == part else data)


@pytest.mark.parametrize(
    ("part", "before", "filler", "n"),
    [
        ("styles", b"</cellXfs>", b"<xf/>", 10**7),
        ("workbook", b"</workbook>", b" ", 6 * 10**7),
        ("worksheets/sheet1", b"</row>", b'<c r="A1"/>', 6 * 10**6),
        ("worksheets/sheet1", b"</worksheet>", b"<col/>", 10**6),
    ],
)
def test_what_a_workbook_inflates_to_is_refused_unparsed(tmp_path, part, before, filler, n):
    (path := tmp_path / "a.xlsx").write_bytes(xlsx_bytes([["a", "b"], [1, 2]]))
    rewritten(path, f"xl/{part}.xml", before, filler * n + before)
    with mock.patch("openpyxl.load_workbook") as parse, pytest.raises(ValueError, match="past the limit"):
        read_points(path)
    assert not parse.called


def test_our_workbooks_keep_text_as_text_and_every_digit(tmp_path):
    rows = [["=a", "label", "todo"], [0.1 + 0.2, "=1+1", None], [np.float64(1e9 + 1 / 3), "007", None]]
    (path := tmp_path / "a.xlsx").write_bytes(xlsx_bytes(rows))
    sheet = openpyxl.load_workbook(path).active
    assert [list(row) for row in sheet.values] == rows and sheet["A1"].data_type == sheet[
        "B2"
    ].data_type == "s"
    table = read_table(path, expected=rows[0])
    assert table.numbers([0, 1], {1: ["007", "7", "=1+1"]}).tolist() == [[0.1 + 0.2, 2], [1e9 + 1 / 3, 0]]
    assert np.isnan(table.numbers([2], allow_missing=True)).all()
