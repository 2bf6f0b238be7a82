"""A run is never repeated, and never stale."""

import os
import shutil

import numpy as np
import pytest

import uqlife

STUDY = """
format = 1
[model]
python = "model.py:f"
depends = ["yields.txt"]
[inputs]
x = { dist = "uniform", low = 1, high = 2 }
scale = 2
[surrogate]
runs = 6
"""
MODEL = """
from pathlib import Path

def f(x, scale):
    from laws.sputter import FACTOR
    return {"y": x * scale * 3 * FACTOR * float(Path(__file__).with_name("yields.txt").read_text())}
"""
FILES = {
    "study.toml": STUDY,
    "model.py": MODEL,
    "laws/sputter.py": "from .base import FACTOR",
    "laws/base.py": "FACTOR = 5",
    "yields.txt": "7",
}


@pytest.fixture
def folder(write, tmp_path):
    for name, text in FILES.items():
        write(f"a/{name}", text)
    return tmp_path / "a"


def slopes(runs):
    return {round(run.outputs["y"] / run.inputs["x"], 9) for run in runs.all}


@pytest.mark.parametrize(
    ("file", "old", "new", "slope"),
    [
        ("model.py", "3", "6", 420),
        ("laws/base.py", "5", "1", 42),
        ("yields.txt", "7", "1", 30),
        ("study.toml", "scale = 2", "scale = 4", 420),
    ],
)
def test_an_edit_is_seen_even_if_the_files_size_and_time_are_unchanged(folder, make_runs, file, old, new, slope):
    assert slopes(make_runs(uqlife.load_study(folder))) == {210}
    before = (folder / file).stat()
    (folder / file).write_text(FILES[file].lstrip("\n").replace(old, new))
    os.utime(folder / file, ns=(before.st_atime_ns, before.st_mtime_ns))
    runs = make_runs(uqlife.load_study(folder))
    assert (runs.new, slopes(runs)) == (6, {slope})
    direct = uqlife.load_study(folder).replace(surrogate={"kind": "none"}).fit(folder / "direct")
    assert direct.predict({"x": 1})["y"] == pytest.approx(slope)


def test_moving_the_folders_or_changing_a_timeout_repeats_nothing_and_more_runs_add_only_the_extra(
    folder, make_runs, tmp_path
):
    first = make_runs(uqlife.load_study(folder))
    shutil.move(folder, tmp_path / "b")
    shutil.move(tmp_path / "out", tmp_path / "moved")
    (tmp_path / "b/study.toml").write_text(
        STUDY.replace("runs = 6", "runs = 9").replace("[inputs]", 'timeout = "1 h"\nretries = 2\n[inputs]')
    )
    second = make_runs(uqlife.load_study(tmp_path / "b"), "moved", jobs=2)
    assert second.counts() == {"total": 9, "new": 3, "reused": 6, "failed": 0}
    assert [run.outputs for run in second.all[:6]] == [run.outputs for run in first.all]


def test_a_function_given_as_an_object_is_known_by_its_code_and_its_data(study, make_runs):
    def runs(table):
        return make_runs(
            study(
                {"python": lambda x: {"y": x * table[0]}},
                {"x": {"dist": "uniform", "low": 1, "high": 2}},
                surrogate={"runs": 5},
            )
        )

    assert [runs(np.array([value])).new for value in (1.0, 1.0)] == [5, 0]
    assert slopes(runs(np.array([2.0]))) == {2}


def test_a_store_from_a_newer_release_or_a_damaged_one_is_refused(folder, make_runs, tmp_path):
    import sqlite3

    make_runs(uqlife.load_study(folder))
    database = sqlite3.connect(tmp_path / "out/runs.sqlite")
    database.execute("PRAGMA user_version = 99")
    database.close()
    with pytest.raises(uqlife.InputError, match="newer uqlife"):
        make_runs(uqlife.load_study(folder))
    (tmp_path / "out/runs.sqlite").write_bytes(b"not a database" * 100)
    with pytest.raises(uqlife.InputError, match="not a readable run store"):
        make_runs(uqlife.load_study(folder))


def test_a_module_reached_through_sys_path_is_seen(study, write, make_runs):
    write(
        "a/model.py",
        "import sys, os\nsys.path.append(os.path.dirname(__file__) + '/lib')\nimport far_law\nf = lambda x: {'y': x}",
    )
    model, made = {"python": "a/model.py:f"}, []
    for factor in (1, 1, 100):
        write("a/lib/far_law.py", f"K = {factor}")
        made.append(make_runs(study(model, {"x": {"dist": "uniform", "low": 1, "high": 2}}, surrogate={"runs": 5})).new)
    assert made == [5, 0, 5]
