"""A fault fails one run; an interruption loses none."""

import errno
import signal
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from campaigns import X, gone, shell, wait_for, words_in

import uqlife
from uqlife.emulation.failed_region import find_failed_region
from uqlife.model import Axis
from uqlife.report.json_values import run_counts
from uqlife.runs.store import RunStore
from uqlife.simulators.command import runner

# Sixteen Sobol points put exactly one in each sixteenth of the range, and so one meets each fate.
PYTHON = """
import ctypes, os, sys, time

def f(x):
    print("solving", x)
    fate = int(16 * x)
    if fate == 0: raise ValueError("mesh tangled")
    if fate == 1: ctypes.string_at(0)
    if fate == 2: time.sleep(60)
    if fate == 3: return {"y": float("nan")}
    if fate == 4: return 3.0
    if fate == 5: sys.exit("gave up")
    return {"y": 2 * x}
"""
SOLVER = """
import json, subprocess, sys, time
x = json.load(open(sys.argv[1]))["x"]
fate = int(16 * x)
text = {2: "{", 3: '{"y": NaN}', 4: '{"z": 1}'}.get(fate, json.dumps({"y": 2 * x}))
if fate != 1: open(sys.argv[2], "w").write(text)
if fate == 0: sys.exit("mesh tangled")
if fate == 5:
    children = [subprocess.Popen(["sleep", "60"], start_new_session=apart) for apart in (False, True)]
    open("pids", "w").write(" ".join(str(child.pid) for child in children))
    time.sleep(60)
"""


def by_fate(runs):
    return sorted(runs.all, key=lambda run: run.inputs["x"])


def test_faults_of_a_python_model(study, write, make_runs):
    write("model.py", PYTHON)
    runs = by_fate(make_runs(study({"python": "model.py:f", "timeout": "2 s"}, X, surrogate={"runs": 16}), jobs=2))
    for run, words in zip(
        runs, ["mesh tangled", "Segmentation", "timed out after 2 s", "not finite", "dict", "gave up"], strict=False
    ):
        assert words in run.reason
        assert f"solving {run.inputs['x']}" in run.log
    assert [run.outputs for run in runs[6:]] == [{"y": 2 * run.inputs["x"]} for run in runs[6:]]


def test_faults_of_a_command(study, write, make_runs, tmp_path):
    write("solver.py", SOLVER)
    model = {
        "command": ["{python}", "-S", "solver.py", "{parameters}", "{results}"],
        "outputs": ["y"],
        "timeout": "3 s",
    }
    flaky = study(model, X, surrogate={"runs": 16})
    runs = by_fate(make_runs(flaky, jobs=2))
    for run, words in zip(
        runs,
        ["status 1", "wrote no results.json", "not valid JSON", "not finite", "has no 'y'", "timed out"],
        strict=False,
    ):
        assert words in run.reason
    assert all(run.reason is None for run in runs[6:])
    wait_for(lambda: all(gone(int(pid)) for pid in (tmp_path / "out" / runs[5].folder / "pids").read_text().split()))
    status = uqlife.run_status(tmp_path / "out")
    assert (status["done"], status["failed"], status["pending"], status["running"]) == (10, 6, 0, False)
    assert any("mesh tangled" in failure["log"] for failure in status["failures"])
    # What a crashed run left behind is never taken for a result.
    assert run_counts(make_runs(flaky, reread=True)) == {"total": 16, "new": 0, "reused": 16, "failed": 6}


def test_failed_and_chosen_runs_can_be_repeated_alone(study, make_runs, tmp_path):
    licensed = study(
        shell("case {x} in 0.[0-4]*) test -e ../../licence || exit 3;; esac; echo y={x}"), X, surrogate={"runs": 8}
    )
    assert run_counts(make_runs(licensed))["failed"] == 4
    (tmp_path / "out/licence").touch()
    assert run_counts(make_runs(licensed)) == {"total": 8, "new": 0, "reused": 8, "failed": 4}
    assert run_counts(make_runs(licensed, rerun=["failed"])) == {"total": 8, "new": 4, "reused": 4, "failed": 0}
    assert make_runs(licensed, rerun=[2, 7]).new == 2


def test_retries(study, make_runs):
    script = "test -e ../tried-{x} || { touch ../tried-{x}; exit 1; }; echo y={x}"
    assert run_counts(make_runs(study(shell(script, retries=1), X, surrogate={"runs": 5})))["failed"] == 0


def test_a_campaign_that_only_fails_stops_and_says_why(study, make_runs, tmp_path):
    broken = study(shell("test -e ../../mended || { echo no licence; exit 1; }; echo y={x}"), X, surrogate={"runs": 50})
    with pytest.raises(uqlife.RunError, match=r"(?s)first 8 runs all failed.*no licence"):
        make_runs(broken)
    assert uqlife.run_status(tmp_path / "out")["pending"] == 42
    (tmp_path / "out/mended").touch()
    assert run_counts(make_runs(broken))["failed"] == 0


def test_each_run_gets_its_cores(study, make_runs):
    runs = make_runs(study(shell("echo {x} y=$OPENBLAS_NUM_THREADS{cores}", cores=3), X, surrogate={"runs": 5}))
    assert {run.outputs["y"] for run in runs.all} == {33}


def test_a_full_disk_fails_no_run_and_the_same_command_resumes(study, make_runs, monkeypatch):
    sound, written, write_text = study(shell("echo y={x}"), X, surrogate={"runs": 8}), Counter(), Path.write_text

    def filling(path, *parts, **options):
        written["files"] += 1
        if written["files"] > 3:
            raise OSError(errno.ENOSPC, "No space left on device")
        return write_text(path, *parts, **options)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_text", filling)
        with pytest.raises(uqlife.RunError, match="No space left"):
            make_runs(sound)
    assert run_counts(make_runs(sound)) == {"total": 8, "new": 5, "reused": 3, "failed": 0}


GATED = """
format = 1
[model]
command = '''echo {x} >> ../../started
if [ $(wc -l < ../../started) -gt 4 ] && [ ! -e ../../open ]; then echo $$ >> ../../held; sleep 60; fi; echo y={x}'''
shell = true
read.y = { regex = 'y=(\\S+)' }
[inputs]
x = { dist = "uniform", low = 0, high = 1 }
[surrogate]
runs = 10
"""


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_campaign_repeats_only_the_runs_in_flight(write, make_runs, tmp_path, how):
    file, out = write("study.toml", GATED), tmp_path / "out"
    command = [sys.executable, "-m", "uqlife", "run", str(file), "--out", str(out), "--jobs", "2"]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        wait_for(lambda: (out / "held").exists() and len((out / "held").read_text().split()) == 2)
        status = uqlife.run_status(out)
        process.send_signal(how)
        message = process.communicate()[1]
    assert status["running"]
    is_told = "resumes" in message and "Nothing is still running" in message
    assert (process.returncode, is_told) == ((1, True) if how == signal.SIGINT else (-9, False))
    wait_for(lambda: all(gone(int(pid)) for pid in (out / "held").read_text().split()))
    (out / "open").touch()
    resumed = make_runs(uqlife.load_study(file))
    assert run_counts(resumed) == {"total": 10, "new": 10 - status["done"], "reused": status["done"], "failed": 0}
    assert sorted(Counter((out / "started").read_text().split()).values()) == [1] * 8 + [2] * 2
    assert [run.outputs["y"] for run in resumed.all] == [run["x"] for run in uqlife.load_study(file).design()["runs"]]


WAITING = """
import os, time

def f(x):
    with open("out/started", "a") as started:
        print(x, file=started)
    while not os.path.exists("out/open"):
        time.sleep(0.02)
    return {"y": x}
"""
WAITING_MODELS = {
    "command": shell(
        "echo {x} >> ../../started; until [ -e ../../open ]; do sleep 0.02; done; echo y={x}", keep="failed"
    ),
    "python": {"python": "model.py:f"},
}


@pytest.mark.parametrize("kind", WAITING_MODELS)
def test_a_run_that_finishes_unseen_is_not_made_again(study, write, make_runs, tmp_path, kind):
    write("model.py", WAITING)
    tables, out = {"model": WAITING_MODELS[kind], "inputs": X, "surrogate": {"runs": 5}}, tmp_path / "out"
    program = f"import uqlife; uqlife.Study(**{tables}).fit('out', jobs=2)"
    with subprocess.Popen([sys.executable, "-c", program], cwd=tmp_path) as process:
        try:
            wait_for(lambda: len(words_in(out / "started")) == 2)
            process.send_signal(signal.SIGSTOP)
            (out / "open").touch()
            wait_for(lambda: uqlife.run_status(out)["done"] == 2)
        finally:
            process.kill()
    runs = make_runs(study(**tables))
    assert [run.outputs for run in runs.all] == [{"y": run.inputs["x"]} for run in runs.all]
    assert list(Counter(words_in(out / "started")).values()) == [1] * 5
    assert [*out.glob("finished/*"), *out.glob("runs/*")] == []


def test_a_run_that_the_store_could_not_take_is_not_made_again(study, make_runs, monkeypatch, tmp_path):
    def full(*_):
        raise uqlife.RunError("the disk is full")

    sound = study(shell("echo {x} >> ../../started; echo y={x}", keep="failed"), X, surrogate={"runs": 5})
    with monkeypatch.context() as patch:
        patch.setattr(RunStore, "record", full)
        with pytest.raises(uqlife.RunError, match="disk is full"):
            make_runs(sound)
    assert (len(make_runs(sound).good), len(words_in(tmp_path / "out/started"))) == (5, 5)


LONG_SETTLING = "sys.modules[serve.__module__]._LEAST_SETTLING = 60"  # so that a busy machine cannot fail the test


def test_within_a_batch_job_a_wrapper_that_outlives_its_solver_is_not_believed(study, make_runs, monkeypatch, tmp_path):
    # The queue's signal reaches the wrapper's parent only after the wrapper has exited with 0.
    ending = 'setsid sh -c "touch apart; while kill -0 $$; do :; done; kill $PPID" & until [ -e apart ]; do :; done'
    script = f"echo y=-1; if mkdir ../../once; then {ending}; exit 0; fi; echo y={{x}}"
    cut = study(shell(script), X, surrogate={"runs": 5})
    with monkeypatch.context() as patch:
        patch.setenv("SLURM_JOB_ID", "1")
        patch.setattr(runner, "_START", runner._START.replace("serve()", f"{LONG_SETTLING}; serve()"))
        with pytest.raises(uqlife.RunError, match="signal 15"):
            make_runs(cut)
    assert all(run.outputs == {"y": run.inputs["x"]} for run in make_runs(cut).all)


def test_two_commands_on_one_folder_share_the_runs(study, make_runs, tmp_path):
    from concurrent.futures import ThreadPoolExecutor

    both = [
        study(shell("echo {x} >> ../../started; sleep 0.05; echo y={x}"), X, surrogate={"runs": 8}) for _ in range(2)
    ]
    with ThreadPoolExecutor(2) as pool:
        assert sorted(runs.new for runs in pool.map(make_runs, both)) == [0, 8]
    assert len((tmp_path / "out/started").read_text().split()) == 8


@pytest.mark.parametrize(
    ("fails", "words"),
    [
        (lambda x: x[:, 1] > 0.9, "b > 0."),
        (lambda x: x[:, 0] - x[:, 2] > 0.55, "a is high with c is low"),
        (lambda x: np.arange(len(x)) % 9 == 0, None),
    ],
)
def test_clusters_of_failures_are_told_from_scattered_ones(fails, words):
    rng = np.random.default_rng(1)
    x, fresh = rng.random((100, 3)), rng.random((2000, 3))
    region = find_failed_region([Axis(name, 0, 1) for name in "abc"], x, fails(x), rng)
    assert (region is None) == (words is None)
    if region:
        assert words in region.description
        assert np.mean(region.contains(fresh) == fails(fresh)) > 0.93
