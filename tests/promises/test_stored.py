"""The second promise: what a release stored opens whole, and none of its runs is repeated.

Each folder under stored/format-1 was written by commit 4d2d18a, and those under format-2 by the first commit that
wrote a run store of format 2. They are never written again.
"""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import surrogates
import uqlife

STORED = Path(__file__).parent / "stored"
FOLDERS = sorted(folder.relative_to(STORED).as_posix() for folder in STORED.glob("*/*"))


@pytest.fixture
def stored(tmp_path):
    return lambda name: shutil.copytree(STORED / name, tmp_path / "stored")


def rows(folder):
    with closing(sqlite3.connect(folder / "results/runs.sqlite")) as database:
        return sorted(database.execute("SELECT inputs, outputs, reason, seconds, folder, finished FROM runs"), key=repr)


@pytest.mark.parametrize("name", FOLDERS)
def test_it_opens_whole_and_unchanged(stored, name):
    results = stored(name) / "results"
    before = {file: file.read_bytes() for file in results.rglob("*") if file.is_file()}
    loaded, status = uqlife.load_result(results), uqlife.run_status(results)
    assert loaded.summary == json.loads((results / "summary.json").read_text())
    assert (status["total"], status["pending"]) == (loaded.summary["runs"]["total"], 0)
    assert "surrogates" in loaded.figures()
    assert "<table" in loaded._repr_html_()
    index = json.loads((results / "surrogates/index.json").read_text())
    x = []
    for axis in index["axes"]:
        scale = np.log if axis["logarithmic"] else np.asarray
        values = loaded.data[f"run_input_{axis['name']}"].values
        x.append((scale(values) - scale(axis["low"])) / (scale(axis["high"]) - scale(axis["low"])))
    for output, entry in index["outputs"].items():
        predicted = surrogates.load(results / "surrogates" / entry["file"]).predict(np.column_stack(x))
        np.testing.assert_allclose(predicted, loaded.data[f"run_output_{output}"], rtol=0.02)
    assert all(file.read_bytes() == content for file, content in before.items())


@pytest.mark.parametrize("name", FOLDERS)
def test_no_run_is_repeated_or_altered(stored, name, monkeypatch):
    # Where further runs were placed must be read back: a later release, or another processor, would choose otherwise.
    monkeypatch.setattr("uqlife.pipeline.propose", lambda *_: pytest.fail("adaptive runs were chosen again"))
    monkeypatch.setattr("uqlife.pipeline.runs_at", lambda *_: pytest.fail("calibration runs were chosen again"))
    folder = stored(name)
    before, total = rows(folder), uqlife.run_status(folder / "results")["total"]
    study = uqlife.load_study(folder)
    if "calibration" in study.tables:  # the runs that check a surface are new since, and repeat none
        study = study.replace(calibration=study.tables["calibration"] | {"check_runs": 0})
    for _ in ("migrating", "migrated"):
        whole = study.run if "calibration" in study.tables else lambda out: study.fit(out).result()
        runs = whole(folder / "results").summary["runs"]
        assert (runs["total"], runs["new"]) == (total, 0)
    assert rows(folder) == before


def test_a_life_of_format_1_is_still_that_of_its_study():
    """It is 40000 / (k u), with lognormal k and u, and two runs failed."""
    loaded = uqlife.load_result(STORED / "format-1/python/results")
    assert loaded.summary["life"]["p50"] == pytest.approx(40000, rel=0.02)
    np.testing.assert_allclose(loaded.data["life"], 40000 / loaded.data["input_k"] / loaded.data["input_u"], rtol=1e-3)
    assert (loaded.summary["runs"]["failed"], "reliability" in loaded.figures()) == (2, True)


@pytest.mark.parametrize(
    ("name", "file", "old", "new"),
    [
        ("python", "model.py", "40000", "50000"),
        ("builtin", "study.toml", "beam_current = 1.5", "beam_current = 1.500000001"),
        ("builtin", "study.toml", '"mil"', '"um"'),
        ("command", "solver.py", "gain / gap", "gain * gap"),
    ],
)
def test_old_runs_are_not_taken_for_a_changed_models(stored, name, file, old, new):
    folder = stored(f"format-1/{name}")
    (folder / file).write_text((folder / file).read_text().replace(old, new))
    assert uqlife.load_study(folder).fit(folder / "results").result().summary["runs"]["reused"] == 0


@pytest.mark.parametrize("nudge", [-1e-6, 1e-6])
def test_runs_are_recognised_whichever_way_they_were_rounded(stored, monkeypatch, nudge):
    monkeypatch.setattr("uqlife.runs.rounding._NUDGE", nudge)
    folder = stored("format-1/builtin")
    assert uqlife.load_study(folder).fit(folder / "results").result().summary["runs"]["new"] == 0
