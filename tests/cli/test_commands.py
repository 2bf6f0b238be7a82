"""The command line: exit statuses, and what goes to which stream."""

import json
import subprocess
import sys

import pytest

from uqlife.cli.main import main

STUDY = """
format = 1
title = "Cover \\u001b[2J"
[model]
python = "model.py:wear"
units = { rate = "um/khr" }
[inputs]
k = { dist = "lognormal", median = 1, sigma = 0.3, kind = "epistemic" }
gap = "2 mm"
[levels]
high = { voltage = 600 }
low = { voltage = 300 }
[surrogate]
runs = 12
kind = "pce"
[analysis]
samples = 1024
"""
MODEL = """
import os
print("loading")
os.write(1, b"from compiled code")

def wear(k, gap, voltage):
    print("solving")
    assert gap < 5, "the gap is too wide"
    return {"rate": k * voltage / gap}
"""


@pytest.fixture
def uqlife(write, tmp_path, monkeypatch, capfd):
    write("cover/study.toml", STUDY)
    write("cover/model.py", MODEL)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)

    def uqlife(*words, status=0):
        monkeypatch.setattr(sys, "argv", ["uqlife", *words])
        with pytest.raises(SystemExit) as leaving:
            main()
        out, error = capfd.readouterr()
        assert leaving.value.code == status, error
        assert "Traceback" not in error
        return error if status else json.loads(out) if "--json" in words else out

    return uqlife


def test_run_prints_one_document_and_the_same_numbers_whatever_the_jobs(uqlife, tmp_path):
    first = uqlife("run", "cover", "--jobs", "1", "--json")
    assert first == json.loads((tmp_path / "results/cover/summary.json").read_text())
    assert first == uqlife("run", "cover/study.toml", "--jobs", "2", "--out", "other", "--json")
    assert first["outputs"]["rate"]["p50"] == pytest.approx(300, rel=0.005)
    assert "12 (0 new, 0 failed)" in uqlife("run", "cover")
    assert uqlife("status", "results/cover").startswith("12 done, 0 failed, 0 pending")


def test_check_echoes_the_inputs_and_can_keep_its_run(uqlife):
    shown = uqlife("check", "cover")
    assert "0.6105 to 1.638" in shown  # exp(+-1.645 * 0.3)
    assert "12 simulator runs" in shown
    assert "\x1b" not in shown
    uqlife("check", "cover", "--out", "kept")
    assert uqlife("status", "kept", "--json")["done"] == 1


def test_simulate_takes_levels_and_units(uqlife):
    found = uqlife("simulate", "cover", "--level", "low", "--set", "gap=500 um", "--set", "k=2", "--json")
    assert found["outputs"] == {"rate": {"value": pytest.approx(1200), "unit": "um/khr"}}
    assert "g/khr" in uqlife("simulate", "accel_grid_structure", "--set", "accel_voltage=0.2 kV")
    assert "the gap is too wide" in uqlife("simulate", "cover", "--set", "gap=1 cm", status=1)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["run", "nowhere"], "nstar-accel-grid"),
        (["run", "cover", "--out", "cover/model.py"], "results folder"),
        (["run", "cover", "--rerun", "all"], "failed"),
        (["run", "cover", "--jobs", "0"], "--jobs"),
        (["simulate", "cover", "--set", "gpa=1"], "'gap'"),
        (["simulate", "cover", "--set", "gap=1 V"], "cannot be converted to mm"),
        (["simulate", "cover", "--set", "gap"], "NAME=VALUE"),
        (["simulate", "cover", "--level", "hihg"], "'high'"),
        (["simulate", "cover", "--plot", "x.png"], "no figure"),
        (["status", "cover"], "no run store"),
        (["init", "cover"], "not empty"),
        (["init", "new", "--from", "nothing"], "lips200e"),
        (["weibull", "missing.csv"], "no such file"),
        (["plan", "--shape", "9", "--units", "1"], "give two"),
    ],
)
def test_bad_input_exits_with_2_and_says_what_was_needed(uqlife, words, message):
    assert message in uqlife(*words, status=2)


def test_a_copied_study_brings_its_data(uqlife, tmp_path):
    assert "nstar-accel-grid" in uqlife("studies", "--json")["studies"]
    uqlife("init", "mine", "--from", "nstar-accel-grid")
    assert "../" not in (tmp_path / "mine/study.toml").read_text()
    assert [test["rows"] for test in uqlife("check", "mine", "--no-run", "--json")["tests"].values()] == [1, 1]


def test_the_other_commands_answer_in_words(uqlife, write):
    write("life.csv", "hours,event\n400,failed\n700,failed\n900,failed\n1000,censored\n")
    write("wear.csv", "time,wear\n" + "".join(f"{t},{2 * t}\n" for t in range(8)))
    assert "3 of 4 units failed" in uqlife("weibull", "life.csv", "--shape", "2")
    assert "1.883 missions" in uqlife("plan", "--reliability", "0.99", "--shape", "9", "--units", "1")
    assert "Time to the limit: 15 " in uqlife("extrapolate", "wear.csv", "--limit", "30")
    assert uqlife("design", "cover").splitlines()[0] == "run,gap (mm),k,voltage"
    assert "Mean effect" in uqlife("screen", "cover", "--trajectories", "2")
    assert "inputs" in uqlife("schema", "--json")["required"]


def test_help_loads_no_numerical_library():
    code = "import sys, uqlife.cli.main; print(sorted({'numpy', 'pydantic', 'pint', 'rich'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "[]\n"


@pytest.mark.parametrize(("limit", "status"), [(2000, 0), (400, 3), (None, 3)])
def test_a_strict_run_fails_unless_the_verdict_is_met(uqlife, write, tmp_path, limit, status):
    judged = f'[failures]\nfast = {{ quantity = "rate", above = {limit} }}\n[requirement]\nreliability = 0.9\n'
    mission = '[mission]\nsegments = [{ level = "high", duration = 10 }]\n[sensitivity]\nsamples = 64\n'
    write("cover/study.toml", STUDY + (judged + mission if limit else ""))
    uqlife("run", "cover", "--jobs", "1", "--strict", status=status)
    assert (tmp_path / "results/cover/report.html").is_file()
