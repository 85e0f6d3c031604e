import functools
from pathlib import Path

import pytest

import rveaca_jax as rv
from rveaca_jax import study
from rveaca_jax.algorithms import pytree
from rveaca_jax.problems import paper_budget, published_cell, published_cells
from rveaca_jax.study._plan import plan
from rveaca_jax.study._settings import changes, revisions
from tests.run.toys import WELLS, Walk
from tests.study.small import USER_CODE, small_study

ROOT = Path(__file__).parents[2]


def test_published_cells_and_budgets():
    assert len(published_cells()) == 2 * 78 * 9
    assert published_cell("hv", "RVEA-CA", "MaF1", 5) == (1.5322, 0.0125)
    assert published_cell("hv", "RVEA-CA", "MaF1", 6) is None
    assert paper_budget(13) == (182, 130_130)
    assert paper_budget(3) == (150, 30_000)


def test_the_papers_file_names_every_published_cell():
    paper = study.load(ROOT / "experiments" / "paper.toml")
    assert {cell.name for cell in paper.cells} == {cell[1:4] for cell in published_cells()}
    assert paper.seeds == tuple(range(31))
    for cell in paper.cells:
        assert (cell.algorithm.pop_size, cell.instance.max_evals) == paper_budget(cell.name.objectives)


def test_entries_take_settings_labels_and_values():
    entries = ["rvea", {"name": "RVEA", "alpha": 1}, {"name": rv.rvea(6, alpha=3), "label": "mine"}]
    cells = small_study(entries, "maf1").cells
    assert [cell.name.algorithm for cell in cells] == ["RVEA", "RVEA (alpha=1)", "mine"]
    assert [(cell.algorithm.alpha, cell.algorithm.pop_size) for cell in cells] == [(2, 10), (1, 10), (3, 6)]
    assert small_study({"a": "RVEA", "b": rv.rvea}, "MaF1").cells[1].name.algorithm == "b"


def test_a_problem_keeps_its_fixed_or_its_own_objective_counts():
    problems = ["RE41", "MaF1", {"name": "MaF2", "objectives": 2, "n_var": 7, "max_evals": 50}]
    cells = small_study(problems=problems, objectives=[3, 5, 3]).cells
    found = [(*cell.name[1:], cell.instance.max_evals) for cell in cells]
    assert found == [
        ("MaF2 (n_var=7, max_evals=50)", 2, 50),
        ("MaF1", 3, 200),
        ("RE41", 4, 200),
        ("MaF1", 5, 200),
    ]


def test_impossible_cells_are_set_aside():
    defined = small_study(objectives=[2, 20])
    assert [cell.name for cell in defined.cells] == [("RVEA", "MaF1", 2)]
    assert {failure.cell[1:] for failure in defined.refused} == {("MaF9", 2), ("MaF1", 20), ("MaF9", 20)}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"algorithms": ["RVAE"]}, "did you mean .*RVEA"),
        ({"algorithms": []}, "at least one algorithm"),
        ({"algorithms": ["RVEA", "rvea"]}, "2 algorithms are called 'RVEA'"),
        ({"algorithms": [{"name": "RVEA", "alpah": 1}]}, "did you mean alpha"),
        ({"algorithms": [{"alpha": 1}]}, "has no name"),
        ({"algorithms": [3]}, "is no algorithm"),
        ({"algorithms": [{"name": "RVEA", "label": "two\nlines"}]}, "one line"),
        ({"algorithms": [{"name": rv.rvea(), "alpha": 1}]}, "made already"),
        ({"algorithms": [lambda: None]}, "cannot be made from pop_size"),
        ({"problems": [{"name": "MaF1", "nvar": 9}]}, "did you mean n_var"),
        ({"problems": [{"name": "MaF1", "front": [[0, 1]]}]}, r"shape \(n, 3\)"),
        ({"problems": [{"name": "MaF1", "front": True}]}, r"shape \(n, 3\)"),
        ({"indicators": ["igd", "spraed"]}, "did you mean spread"),
        ({"seeds": 0}, "at least 1"),
        ({"seeds": 10**12}, "at most 100,000"),
        ({"seeds": [1, -1]}, "A seed must be at least 0"),
        ({"seeds": "3"}, "whole number"),
        ({"objectives": []}, "objectives is empty"),
        ({"max_evals": 15}, "does not cover"),
    ],
)
def test_bad_definitions_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        small_study(**arguments)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_finds_code_and_fronts_beside_it(tmp_path, encoding):
    (tmp_path / f"beside_{encoding[-2:]}.py").write_text(USER_CODE)
    (tmp_path / "front.csv").write_text("0,-2\n1,0\n")
    text = f"""
        algorithms = ["beside_{encoding[-2:]}.py:resampler"]
        seeds = [4, 9]
        [[problems]]
        name = "beside_{encoding[-2:]}.py:hosted"
        label = "Träger"
        front = "front.csv"
    """
    (tmp_path / "study.toml").write_text(text, encoding=encoding)
    loaded = study.load(tmp_path / "study.toml", max_evals=500)
    (cell,) = loaded.cells
    assert (cell.name, loaded.seeds, cell.instance.max_evals) == (("resampler", "Träger", 2), (4, 9), 500)
    assert cell.instance.front.tolist() == [[0, 2], [1, 0]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("algorithms = [RVEA]", "not valid TOML.*line 1"),
        ('algorithms = ["RVEA"]', "names no problems"),
        ("seed = 3", "did you mean seeds"),
    ],
)
def test_bad_files_are_refused(tmp_path, text, message):
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(ValueError, match=message):
        study.load(tmp_path / "study.toml")


def test_a_plan_shares_programs_and_gives_every_cell_some_seeds_first():
    defined = small_study(problems=["MaF1", "MaF7", {"name": "MaF14", "n_var": 500}], seeds=30)
    done = {defined.cells[0].name: {0, 5, 29}}
    batches = plan(defined, done, width=2)
    runs = [(cell.name, seed) for batch in batches for cell in batch.cells for seed in batch.seeds]
    wanted = [(c.name, seed) for c in defined.cells for seed in range(30) if seed not in done.get(c.name, ())]
    assert sorted(runs) == sorted(wanted)
    assert max(seed for _, seed in runs[:34]) == 11
    assert sorted(n_var for _, n_var in {batch.program for batch in batches}) == [22, 500]


def variant(source, folder, name="mate"):
    """The label and the settings of RVEA with the mating in `source`, named from a TOML file."""
    folder.mkdir()
    (folder / "parts.py").write_text(source)
    entry = f'{{name = "RVEA", mating = "parts.py:{name}"}}'
    (folder / "study.toml").write_text(f'algorithms = [{entry}]\nproblems = ["MaF1"]')
    cell = study.load(folder / "study.toml").cells[0]
    return cell.name.algorithm, cell.settings


def test_a_function_is_a_setting_whose_changes_are_noticed(tmp_path):
    source = "SHIFT = 7\ndef mate(key, population, clusters): return clusters, clusters + SHIFT"
    label, settings = variant(source, tmp_path / "first")
    assert label == "RVEA (mating=mate)"
    assert not changes(settings, variant("# A comment.\n" + source, tmp_path / "moved")[1])
    for i, changed in enumerate([source.replace("7", "8"), source.replace("+", "-")]):
        assert changes(settings, variant(changed, tmp_path / str(i))[1]).startswith("mating was <digest")
    assert changes(small_study().cells[0].settings, settings).count("mating was unset, is now <digest") == 1


def test_a_function_gives_the_same_label_in_every_process():
    def mate(key, population, clusters, shift=0):
        return clusters, clusters + shift

    entries = [{"name": "RVEA", "mating": part} for part in (mate, functools.partial(mate, shift=1))]
    labels = [cell.name.algorithm for cell in small_study(entries, "MaF1").cells]
    assert labels == ["RVEA (mating=mate)", "RVEA (mating=mate(shift=1))"]


def test_a_new_setting_is_a_change_only_away_from_its_default():
    def walk(**fields):
        members = {"__annotations__": dict.fromkeys(fields, float), "__module__": __name__, **fields}
        return pytree(type("Mine", (Walk,), members))

    def settings(algorithm):
        return small_study({"mine": algorithm}, "MaF1").cells[0].settings

    before, later = settings(walk()(6)), walk(bias=0.5)
    assert changes(before, settings(later(6))) == changes(settings(later(6)), before) == ""
    assert changes(before, settings(later(6, bias=1.0))) == "bias was unset, is now 1.0"
    assert changes(settings(later(6)), settings(walk(bias=0.75)(6))) == "bias was 0.5, is now 0.75"


def test_binary_variables_and_constraints_can_have_a_revision_of_their_own():
    class Mine(Walk):
        constrained_revision = 3

    binary = rv.problem(lambda x: x, [0, 0], [1, 5], integer=True)
    assert revisions(rv.rvea(), binary) == (1, 2)
    assert revisions(rv.rvea(), WELLS) == revisions(Mine(6), binary) == (1, 1)
    assert revisions(Mine(6), rv.problems.get("MW1")) == (1, 3)
