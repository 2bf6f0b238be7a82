"""A run is never repeated, and never stale."""

import os
import runpy
import shutil
import sys

import numpy as np
import pytest

import uqlife
from uqlife.report.json_values import run_counts
from uqlife.simulators.identity import package_digest
from uqlife.simulators.python.fingerprint import fingerprint, format_1_fingerprint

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
    assert run_counts(second) == {"total": 9, "new": 3, "reused": 6, "failed": 0}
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


def test_comments_and_layout_of_a_models_file_repeat_nothing(folder, make_runs):
    make_runs(uqlife.load_study(folder))
    (folder / "model.py").write_text("# Reviewed.\r\n" + MODEL.replace("x * scale", "(x*scale)"))
    assert make_runs(uqlife.load_study(folder)).new == 0


FUNCTIONS = """
import numpy as np
TABLE = np.arange(3.0)
def law(x, power=2):
    parts = [np.exp(x) ** power * value for value in TABLE]
    return {f"y{power}": sum(parts)}
first, second = (lambda x: law(x) if x > 1 else law(1)), (lambda x: law(x, 3))
"""


def test_a_function_is_known_by_its_syntax_tree_and_not_by_its_bytecode(write):
    def prints(name, text):
        functions = runpy.run_path(str(write(name, text)))
        return [fingerprint(functions[name]) for name in ("law", "first", "second")]

    plain = prints("plain.py", FUNCTIONS)
    assert len(set(plain)) == 3
    # Python compiles a call on an imported module to other instructions than the same call on another name.
    aliased = FUNCTIONS.replace("import numpy as np", "import numpy\nnp = numpy")
    assert prints("aliased.py", aliased) == plain
    assert [a == b for a, b in zip(prints("other.py", FUNCTIONS.replace("x, 3", "x, 4")), plain, strict=True)] == [
        1,
        1,
        0,
    ]
    assert not set(prints("table.py", FUNCTIONS.replace("3.0", "4.0"))) & set(plain)


def test_a_function_whose_file_was_edited_after_loading_is_not_taken_for_the_edit(write):
    file = write("law.py", "def f(x):\n    return {'y': 2 * x}\n")
    loaded = runpy.run_path(str(file))["f"]
    edited = runpy.run_path(str(write("law.py", "def f(x):\n    return {'y': 3 * x}\n")))["f"]
    assert fingerprint(loaded) != fingerprint(edited)


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="format 1 knew a function by one Python's bytecode")
def test_a_function_keeps_the_name_that_format_1_gave_it():
    """The hash is that which commit 4d2d18a gives."""
    space = {"__name__": "__main__"}
    exec("import math\nK = [2.0]\ndef f(x, p=3):\n    return {'y': K[0] * math.exp(x) ** p}", space)
    assert format_1_fingerprint(space["f"]) == "9225d0387522d904bdbc52093474cd97"


def test_the_last_digits_of_a_unit_factor_repeat_nothing(study, make_runs, monkeypatch):
    inputs = {"active_diameter": {"dist": "uniform", "low": 10, "high": 12, "unit": "inch"}}
    make_runs(study({"builtin": "screen_grid"}, inputs, surrogate={"runs": 5}))
    monkeypatch.setattr(
        "uqlife.simulators.python.adapter.conversion", lambda unit, _: (2.5400000000001 if unit == "inch" else 1.0, 0.0)
    )
    assert make_runs(study({"builtin": "screen_grid"}, inputs, surrogate={"runs": 5})).new == 0


def test_a_cache_ends_with_a_change_anywhere_in_its_package(write, tmp_path, monkeypatch):
    write("some_package/__init__.py", "")
    monkeypatch.syspath_prepend(tmp_path)
    hashes = {write("some_package/deep/method.py", text) and package_digest("some_package") for text in ("a", "b")}
    assert len(hashes) == 2
