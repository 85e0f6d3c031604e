"""What a report says above its tables."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from rveaca_jax import report

STUDY = Path(__file__).parents[1] / "data" / "study" / "format_2"


@pytest.fixture(autouse=True)
def without_figures(monkeypatch):
    for name in "by_objectives_picture", "critical_difference_picture":
        monkeypatch.setattr(f"rveaca_jax.report._figures.{name}", lambda *_: None)


def document(levels, seeds=5, indicator="igd_plus", baseline=None, holm=False):
    """Runs that lie within 0.1 of each algorithm's level on each problem."""
    rows = [
        (name, f"P{i}", 3, seed, level + seed / 100)
        for name, own in levels.items()
        for i, level in enumerate(own)
        for seed in range(seeds)
    ]
    runs = pd.DataFrame(rows, columns=["algorithm", "problem", "objectives", "seed", indicator])
    return report.build(runs, baseline, "mean", holm)


def bold_in_summary(document):
    table = document.parts[0]
    return [name for name, cell in zip(table.header, table.rows[-1], strict=True) if type(cell) is not str]


@pytest.mark.quick
@pytest.mark.parametrize("baseline", ["A", "B"])
@pytest.mark.parametrize(
    ("indicator", "title", "winner"), [("igd_plus", "IGD+", "B"), ("hv", "hypervolume", "C")]
)
def test_it_names_the_winner_whichever_is_the_baseline(baseline, indicator, title, winner):
    made = document({"A": [2, 2, 1], "B": [1, 1, 2], "C": [3, 3, 3]}, indicator=indicator, baseline=baseline)
    assert made.opening[0].startswith(f"By {title}, {winner} wins. By the rank-sum test, {winner} is")
    assert bold_in_summary(made) == [winner]
    assert ("reference point is 1.5" in made.conditions[1]) == (indicator == "hv")
    if winner == "B":
        assert "than A on 2 of 3 instances (worse on 1) and than C on 3 of 3 instances" in made.opening[0]
        assert "B has the best mean rank, 1.33 among 3 algorithms (Friedman's p = 0.097)" in made.opening[0]


def test_the_winner_goes_by_the_test_and_not_by_the_ranks():
    assert "B wins" in document({"A": [1, 1, 2], "B": [1.001, 1.001, 1]}).opening[0]


@pytest.mark.parametrize("levels", [{"A": [1, 2], "B": [2, 1]}, {"A": [1, 1], "B": [1.001, 1.001]}])
def test_a_draw_has_no_winner(levels):
    made = document(levels)
    assert "no clear winner" in made.opening[0]
    assert bold_in_summary(made) == []


def test_among_many_it_says_whom_the_first_does_not_beat():
    text = document({"A": [1, 2], "B": [4, 1], "C": [3, 3], "D": [5, 5], "E": [6, 6]}).opening[0]
    assert "no clear winner: A wins no more instances than it loses against B, though it ranks first." in text
    assert "wins/ties/loses are 1/0/1 against B, 2/0/0 against C" in text


@pytest.mark.parametrize(("holm", "enough"), [(False, 4), (True, 5)])
def test_it_warns_first_of_too_few_seeds(holm, enough):
    levels = {"A": [1], "B": [2], "C": [3]}
    warning, finding = document(levels, enough - 1, holm=holm).findings
    assert "too few for any verdict" in warning and f"at least {enough} " in warning
    assert "no clear winner" in finding
    assert document(levels, enough, holm=holm).opening[0].startswith("By IGD+, A wins.")


def test_it_gives_a_studys_conditions(tmp_path):
    folder = shutil.copytree(STUDY, tmp_path / "study")
    for source in folder, folder / "runs.csv":
        what, how = report.build(report.read_runs(source), None, "mean", False).conditions
        assert "An algorithm has 1 run on an instance, with seeds 0 and 4." in what
        assert "for a run is 40. The population is set to 10; that of theirs is not recorded." in what
        assert "rank-sum test at 0.05" in how and "reference point is 1.5" in how
    alone = report.read_runs(shutil.copy(folder / "runs.csv", tmp_path))
    what, _ = report.build(alone, None, "mean", False).conditions
    assert what.endswith("at most 40. The table of runs does not record the population.")
