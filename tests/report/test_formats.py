import csv
import html
import re
import shutil
import subprocess
from unittest import mock

import markdown_it
import numpy as np
import pandas as pd
import pytest

from rveaca_jax import report
from rveaca_jax.cli import main
from rveaca_jax.report import _figures
from tests.browsers import PHONE, chromium, watched_tab

ODD = ["<script>document.title=1</script> a|b *c*", r"=$x^2$ 50% & \input{é} α 中 #~_", '[1]--"q", `t`']


@pytest.fixture(scope="module")
def runs():
    cells = [(a, p, m) for a in ["RVEA-CA", *ODD[:2]] for p in ["MaF1", ODD[2]] for m in (5, 8)][:-1]
    rows = [(*cell, seed, 1 + i + seed / 10) for i, cell in enumerate(cells) for seed in range(5 + (i == 0))]
    runs = pd.DataFrame(rows, columns=["algorithm", "problem", "objectives", "seed", "igd_plus"])
    runs.loc[len(runs) - 1, "igd_plus"] = np.inf
    return runs


@pytest.fixture(scope="module")
def folder(runs, tmp_path_factory):
    return report.write(runs, tmp_path_factory.mktemp("report")).parent


def table_rows(page):
    first_table = page.partition("</table>")[0]
    rows = re.findall(r"<tr.*?</tr>", first_table, re.DOTALL)
    return [[html.unescape(cell) for cell in re.findall(r"<t[hd][^>]*>(.*?)</t[hd]>", row)] for row in rows]


def test_the_page_shows_values_verdicts_and_gaps(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    header, *rows = table_rows(page)
    assert header == ["Problem", "M", "RVEA-CA", *ODD[:2]]
    assert rows[1] == [ODD[2], "8", "4.2000e+0 (1.58e-1)", "8.2000e+0 (1.58e-1) +", "n/a"]
    assert rows[2][2] == "1.2500e+0 (1.87e-1) n=6"
    assert rows[4] == ["+/≈/−", "", "baseline", "4/0/0", "3/0/0"]
    assert set(re.findall(r'class="marked">(baseline|\d/)', page)) == {"baseline"}
    assert '<td class="marked">4.2000e+0' in page
    assert "<script" not in page
    assert set(re.findall(r'(?:src|href)="(data:|#|)', page)) == {"data:", "#"}


def test_markdown_renders_names_as_text(folder):
    rendered = markdown_it.MarkdownIt().enable("table").render((folder / "report.md").read_text("utf-8"))
    expected = table_rows((folder / "report.html").read_text("utf-8"))
    assert table_rows(re.sub("</?strong>|</?thead>", "", rendered)) == expected
    assert "<script" not in rendered


def test_csv_has_full_numbers_and_no_formulas(folder):
    with (folder / "igd_plus.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert {row["algorithm"] for row in rows} == {"RVEA-CA", ODD[0], f"'{ODD[1]}"}
    assert float(rows[0]["std"]) == pytest.approx(0.025**0.5, rel=1e-12)
    assert {row["verdict"] for row in rows} == {"baseline", "worse than baseline"}


def test_latex_compiles_and_prints_names_as_text(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "copy")
    # Without compression, the words stand in the PDF file as they are printed.
    plain = r"\pdfcompresslevel=0\pdfobjcompresslevel=0\input{report}"
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-jobname=report", plain]
    log = subprocess.run(command, cwd=copy, capture_output=True, text=True, errors="replace")
    assert log.returncode == 0, log.stdout
    drawn = b"".join(re.findall(rb"\[(\(.*?\))\]TJ", (copy / "report.pdf").read_bytes())).decode("latin-1")
    text = "".join(re.findall(r"\(((?:\\.|[^)\\])*)\)", drawn))
    for shown in "<script>document.title=1</script>", "50%", "input", "[U+4E2D]", '[1]--"q"', "4.2000e+0":
        assert shown in text


@pytest.fixture(scope="module")
def wide(runs, tmp_path_factory):
    """The first table of a report on 14 algorithms, alone."""
    many = pd.concat(runs[runs.algorithm == "RVEA-CA"].assign(algorithm=f"Rival{i}x") for i in range(14))
    many = many.assign(igd_plus=many.igd_plus + np.arange(len(many)) / 1e3, problem=many.problem.str[:4])
    with mock.patch.multiple(
        _figures, by_objectives_picture=no_picture, critical_difference_picture=no_picture
    ):
        document = report.build(many, None, "mean", False)
    folder = tmp_path_factory.mktemp("wide")
    report.write_document(document._replace(parts=document.parts[:1]), folder)
    return folder


def no_picture(*_):
    return None


def test_a_table_compiles_alone_with_the_packages_that_its_first_line_names(folder, wide, tmp_path):
    sources = [(place / "report.tex").read_text("utf-8") for place in (folder, wide)]
    for source, kind in zip(sources, ["table", "sidewaystable"], strict=True):
        first_line, table = next(b for b in source.split("\n\n") if f"begin{{{kind}}}" in b).split("\n", 1)
        paper = rf"\documentclass{{article}}{first_line[2:]}\begin{{document}}{table}\end{{document}}"
        (tmp_path / "paper.tex").write_text(paper)
        command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper"]
        log = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
        assert log.returncode == 0 and "Overfull" not in log.stdout, log.stdout


def test_a_browser_shows_the_page_keeps_labels_in_sight_and_prints_tables_whole(folder, wide):
    with chromium() as browser, watched_tab(browser, PHONE) as page:
        page.goto((folder / "report.html").as_uri())
        assert page.title() == "Study report"
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True, True]
        assert page.locator("thead").first.locator("th").all_text_contents()[2:] == ["RVEA-CA", *ODD[:2]]
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]

        page.goto((wide / "report.html").as_uri())
        labels = page.locator(".table tbody tr").first.locator("th").all()
        before = [label.bounding_box() for label in labels]
        assert page.locator(".table").evaluate("box => (box.scrollLeft = 2000, box.scrollLeft)") > 1000
        assert [label.bounding_box() for label in labels] == before

        cells = page.locator("td:visible").all_text_contents()
        page.emulate_media(media="print")
        page.set_viewport_size({"width": 688, "height": 1000})  # A4 within its margins
        assert sorted(page.locator("td:visible").all_text_contents()) == sorted(cells)
        tables = page.locator("table:visible").all()
        assert len(tables) > 1 and all(table.bounding_box()["width"] <= 688 for table in tables)
        assert all(table.locator("th").first.text_content() == "Problem" for table in tables)


def test_the_command_replaces_its_own_report_and_no_other_file(runs, folder, tmp_path, capsys, monkeypatch):
    out = shutil.copytree(folder, tmp_path / "report")
    (out / "notes.txt").write_text("mine")
    runs[runs.algorithm == "RVEA-CA"].to_csv(tmp_path / "runs.csv", index=False)
    assert main(["report", str(tmp_path), "--statistic", "median"]) == 0
    assert "21 runs of 1 algorithm on 4 instances" in capsys.readouterr().out
    assert "| 4.2000e+0 (2.00e-1) |" in (out / "report.md").read_text("utf-8")
    assert (out / "notes.txt").exists()
    assert not list(out.glob("*.png"))
    (tmp_path / "report.tex").write_text("my paper")
    assert main(["report", str(tmp_path / "runs.csv"), "--out", str(tmp_path)]) == 2
    assert (tmp_path / "report.tex").read_text() == "my paper"
