"""Folders that earlier versions wrote.

format_1_own has one seed of each cell, at the sizes in its subjects.py.
"""

import dataclasses
import json
import shutil
from pathlib import Path

import moocore
import numpy as np
import pandas as pd
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2

import rveaca_jax as rv
from rveaca_jax import report, study
from rveaca_jax.files import load_object
from rveaca_jax.study._plan import plan
from tests.data.released import subjects
from tests.study.small import batch_files, run, stored_solutions

SAMPLES = Path(__file__).parents[1] / "data" / "study"


def subject(name):
    return load_object(f"{SAMPLES / 'format_1_own' / 'subjects.py'}:{name}")


def released(algorithms=None, only=None, seeds=1, **replaced):
    problems = {k: v for k, v in (subject("problems")() | replaced).items() if only is None or k in only}
    algorithms = algorithms or {"Resampler": subject("Resampler")(10)}
    return study.define(algorithms, problems, seeds=seeds, **subject("SIZES"))


def finish(defined, folder):
    return study.run(defined, folder, workers=1, progress=False)


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(SAMPLES / "format_1_own", tmp_path / "study"))


@pytest.mark.parametrize("sample", ["format_1", "format_1_own", "format_2"])
def test_a_sample_opens_with_its_values(sample):
    pd.testing.assert_frame_equal(
        report.read_runs(SAMPLES / sample), pd.read_csv(SAMPLES / sample / "runs.csv")
    )


def test_a_newer_format_is_refused(tmp_path):
    arrays = dict(np.load(batch_files(SAMPLES / "format_1")[0]))
    arrays["header"] = np.bytes_(json.dumps(json.loads(arrays["header"].item()) | {"format": 4}))
    (tmp_path / "batches").mkdir()
    np.savez(tmp_path / "batches" / "new.npz", **arrays)
    with pytest.raises(ValueError, match=r"format 4, newer.*upgrade"):
        run(tmp_path)
    assert (tmp_path / "batches" / "new.npz").exists()


def test_format_1_runs_on_and_gains_its_fronts(folder):
    before = {path: path.read_bytes() for path in batch_files(folder)}
    with pytest.warns(UserWarning, match="front of aimed is not in the study's folder"):
        assert report.read_runs(folder, indicators="igd").igd.isna().sum() == 1
    assert len(finish(released(), folder)) == 10
    runs = finish(released(only=["hosted"], seeds=2), folder)
    assert runs[runs.problem == "hosted"].seed.tolist() == [0, 1]
    assert {path: path.read_bytes() for path in before} == before
    again = report.read_runs(folder, indicators="igd").set_index(["algorithm", "problem"])
    f = np.array(stored_solutions(folder)["Resampler", "zdt1", 0])[:, 2:]
    front = subject("problems")()["zdt1"].pareto_front()
    assert again.igd["Resampler", "zdt1"].item() == pytest.approx(
        moocore.igd(moocore.filter_dominated(f), front)
    )
    assert again.igd.notna().all()
    assert again.attrs["pooled"] == [("Beam", 2), ("hosted", 2), ("plate", 2)]


def test_format_1_still_notices_changes(folder, monkeypatch):
    plate, beam = subject("problems")()["plate"], subject("Beam")
    scaled = dataclasses.replace(plate.space, log_scale=np.array([False, False, True]))
    for changed, message in [
        ({"plate": dataclasses.replace(plate, params={"load": 4.0})}, "point now has other values"),
        ({"plate": dataclasses.replace(plate, space=scaled)}, "bounds was #"),
        ({"Beam": beam([1, 500])}, "point now has other values"),
    ]:
        with pytest.raises(ValueError, match=message):
            finish(released(**changed), folder)
    finish(released(), folder)
    with pytest.raises(ValueError, match="other values"):
        finish(released(Beam=beam([1, 500])), folder)
    monkeypatch.setitem(subject("tradeoff").__globals__, "SCALE", 3.0)
    with pytest.raises(ValueError, match=r"holds hosted .* other values"):
        finish(released(), folder)


def test_a_study_of_the_second_release_opens_and_goes_on(tmp_path):
    folder = shutil.copytree(SAMPLES.parent / "released/0.2/study", tmp_path / "study")
    before = pd.read_csv(folder / "runs.csv")
    pd.testing.assert_frame_equal(report.read_runs(folder), before)
    algorithms = {"blended": {"name": "RVEA", "variation": subjects.blend}, "theirs": NSGA2}
    sizes = {"seeds": 1, "pop_size": 6, "max_evals": 24}
    assert len(finish(study.define(algorithms, {"walled": subjects.walled}, **sizes), folder)) == len(before)
    more = study.define({"theirs": NSGA2}, {"hosted": subjects.hosted}, **sizes | {"seeds": 2})
    assert len(finish(more, folder)) == len(before) + 1
    with pytest.raises(ValueError, match="variation was set, is now unset"):
        finish(study.define({"blended": "RVEA"}, {"hosted": subjects.hosted}, **sizes), folder)


def test_only_revised_results_are_run_again():
    store, defined = (
        study.Store([SAMPLES / "format_1_own"]),
        released(["RVEA-CA+", "RVEA-CA"], ["MaF1", "Beam"]),
    )
    store.require_same_settings(defined)
    missing = {cell.name[:2] for b in plan(defined, store.seeds_done(defined), width=1) for cell in b.cells}
    assert missing == {("RVEA-CA+", "MaF1"), ("RVEA-CA+", "Beam"), ("RVEA-CA", "Beam")}
    with pytest.raises(ValueError, match="variation was unset, is now <digest"):
        store.require_same_settings(
            released({"RVEA-CA": rv.rvea_ca(10, variation=rv.operators.sbx)}, ["MaF1"])
        )


@pytest.mark.parametrize(
    ("revised", "superseded"),
    [("revision", {"Beam", "MaF1", "aimed", "hosted", "plate", "zdt1"}), ("constrained_revision", {"Beam"})],
)
def test_earlier_revisions_are_kept_under_a_label_of_their_own(folder, monkeypatch, revised, superseded):
    before = report.read_runs(folder).query("algorithm == 'Resampler' and problem in @superseded")
    monkeypatch.setattr(subject("Resampler"), revised, 2, raising=False)
    with pytest.warns(UserWarning, match=r"earlier runs stay, as Resampler \(revision 1\)"):
        runs = finish(released(only=["Beam", "hosted"]), folder)
    earlier = runs[runs.algorithm == "Resampler (revision 1)"]
    assert (
        earlier[["problem", "seconds"]].to_numpy().tolist()
        == before[["problem", "seconds"]].to_numpy().tolist()
    )
    assert {"Beam", "hosted"} <= set(runs[runs.algorithm == "Resampler"].problem)
    pd.testing.assert_frame_equal(finish(released(only=["Beam", "hosted"]), folder), runs)
    assert runs.attrs["superseded"] == ["Resampler (revision 1)"]
