"""Campaigns on a real Slurm: the one that tests/support/slurm starts. They spend most of their time waiting."""

import json
import os
import shutil
import signal
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest
from campaigns import X, gone, shell, wait_for, words_in

import uqlife


def is_ours():
    """No test may submit jobs to a site's own cluster."""
    configuration = Path(os.environ.get("SLURM_CONF", os.devnull))
    return configuration.is_file() and "ClusterName=uqlife\n" in configuration.read_text()


pytestmark = pytest.mark.skipif(
    not is_ours() and "UQLIFE_TEST_SLURM" not in os.environ,
    reason=f"the tests' Slurm is not {'running' if shutil.which('sbatch') else 'installed'}; see tests/support/slurm",
)


@pytest.fixture(autouse=True)
def slurm(tmp_path, monkeypatch):
    assert is_ours(), "start Slurm with tests/support/slurm, and set SLURM_CONF as it says"
    monkeypatch.chdir(tmp_path)
    yield
    for board in tmp_path.rglob("queue/order.json"):
        uqlife.cancel_runs(board.parent.parent)


def cluster(**more):
    return {"scheduler": "slurm", "jobs": 2, "walltime": "5 min", "memory": "500 MB"} | more


def jobs_of(folder, state=None):
    return [job for job in uqlife.run_status(folder)["queue"]["jobs"] if state in (None, job["state"])]


def are_right(runs):
    return all(run.outputs == {"y": run.inputs["x"]} for run in runs.all)


# Each run notes its start, and waits for the file "open". The wrapper exits with 0 even if that wait is killed.
GATED = """echo {x} >> ../../started; echo y=-1; trap : TERM
sh -c 'until [ -e ../../open ]; do sleep 0.1; done; echo y=$0' {x}; true"""
STUDY = f"""
format = 1
[model]
command = '''{GATED}'''
shell = true
read.y = {{ regex = 'y=(\\S+)' }}
[inputs]
x = {{ dist = "uniform", low = 0, high = 1 }}
[surrogate]
runs = 6
[cluster]
scheduler = "slurm"
jobs = 2
walltime = "5 min"
interface = "lo"
"""


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGHUP, signal.SIGINT])
def test_runs_outlive_the_command(write, make_runs, tmp_path, how):
    name = "it's 100%j $HOME"
    file, out = write("my study/study.toml", STUDY), tmp_path / name
    with subprocess.Popen(
        [sys.executable, "-m", "uqlife", "run", str(file), "--out", name],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: [signal.signal(one, signal.SIG_DFL) for one in (signal.SIGINT, signal.SIGHUP)],
    ) as command:
        wait_for(lambda: len(words_in(out / "started")) == 2 or command.poll())
        command.send_signal(how)
        message = command.communicate()[1]
    if how != signal.SIGKILL:
        assert command.returncode == 1
        assert "2 running and 0 pending job(s): 2 run(s) are in progress, and 4 wait" in message
    assert sorted(job["run"] for job in jobs_of(out, "running")) == [1, 2]
    (out / "open").touch()
    wait_for(lambda: uqlife.run_status(out)["done"] >= 2)
    assert are_right(make_runs(uqlife.load_study(file), name))
    assert list(Counter(words_in(out / "started")).values()) == [1] * 6
    assert len(list(out.glob("runs/*/.complete"))) == 6
    assert len(list(out.glob("cluster-logs/*.log"))) == 2


def test_submitting_and_cancelling(write, make_runs, tmp_path):
    def command(*words):
        return subprocess.run(
            [sys.executable, "-m", "uqlife", *words], capture_output=True, text=True, check=True
        ).stdout

    file, out = write("study.toml", STUDY), tmp_path / "out"
    first = [
        job["id"] for job in json.loads(command("submit", "study.toml", "--out", "out", "--json"))["queue"]["jobs"]
    ]
    wait_for(lambda: len(words_in(out / "started")) == 2)
    assert [job["id"] for job in uqlife.submit_runs(file, out)["queue"]["jobs"]] == first
    assert "2 run(s) are in progress and 4 wait" in command("status", "out")
    with pytest.raises(uqlife.InputError, match="batch jobs are making its runs"):
        make_runs(uqlife.load_study(file).replace(cluster=None))
    assert "Cancelled 2 job(s)" in command("cancel", "out")
    wait_for(lambda: not jobs_of(out))
    assert (uqlife.run_status(out)["pending"], list(out.glob("runs/*/.complete"))) == (6, [])
    (out / "open").touch()
    assert are_right(make_runs(uqlife.load_study(file)))


def test_a_job_that_is_killed_is_replaced_and_its_run_is_not_believed(study, make_runs, tmp_path):
    script = """echo {x} >> ../../started; echo y=-1; trap : TERM
    if mkdir ../../cancelled; then scancel $SLURM_JOB_ID; exit 0; fi
    if mkdir ../../killed; then scancel --full --signal=KILL $SLURM_JOB_ID; sleep 60; fi; echo y={x}"""
    assert are_right(make_runs(study(shell(script), X, surrogate={"runs": 5}, cluster=cluster(jobs=1))))
    assert sorted(Counter(words_in(tmp_path / "out/started")).values()) == [1, 1, 1, 1, 3]


def test_no_run_starts_that_cannot_end_and_a_job_submits_its_successor(study, make_runs, tmp_path):
    script = "echo $SLURM_JOB_ID >> ../../started; mkdir ../../slow && sleep 27; echo y={x}"
    slow = study(shell(script), X, surrogate={"runs": 5}, cluster=cluster(jobs=1, walltime="1 min"))
    uqlife.submit_runs(slow, "out")
    wait_for(lambda: uqlife.run_status("out")["done"] == 5)
    first, second, *_ = started = words_in(tmp_path / "out/started")
    assert (len(started), first != second) == (5, True)
    assert are_right(make_runs(slow))


def test_a_run_longer_than_any_job_stops_the_campaign(study, make_runs, tmp_path):
    script = "echo {x} >> ../../started; echo y=-1 at step 7; sleep 600"
    with pytest.raises(uqlife.RunError, match=r"(?s)run 1 needs more than a whole job.*walltime.*at step 7"):
        make_runs(study(shell(script), X, surrogate={"runs": 5}, cluster=cluster(jobs=1, walltime="1 min")))
    assert (len(words_in(tmp_path / "out/started")), uqlife.run_status("out")["pending"]) == (1, 5)


def test_jobs_that_die_as_they_start_stop_the_campaign(study, make_runs):
    dying = study(shell("echo y={x}"), X, cluster=cluster(jobs=1, setup=["echo no module solver", "exit 7"]))
    uqlife.submit_runs(dying, "out")
    assert "no module solver" in wait_for(lambda: uqlife.run_status("out")["queue"]["problem"])
    with pytest.raises(uqlife.RunError, match=r"(?s)3 job\(s\) ended before starting a run.*FAILED.*no module solver"):
        make_runs(dying)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"queue": "nowhere"}, "invalid partition"),
        ({"memory": "900 GB"}, "not available"),
        ({"queue": "brief", "walltime": "1 h"}, "allows a wall time of 5:00|PartitionTimeLimit"),
    ],
)
def test_settings_that_the_queue_would_never_start(study, make_runs, table, message):
    impossible = study(shell("echo y={x}"), X, cluster=cluster(**table))
    with pytest.raises(uqlife.InputError, match=message):
        impossible.check(run=False)
    with pytest.raises(uqlife.RunError, match=message):
        make_runs(impossible)
    wait_for(lambda: not jobs_of("out"))


def test_check_makes_its_run_in_a_job(study, write, tmp_path):
    write(
        "model.py",
        "import os\ndef f(x):\n    return {'job': int(os.environ['SLURM_JOB_ID']), 'y': int(os.environ['Y'])}",
    )
    checked = study({"python": "model.py:f"}, X, cluster=cluster(setup=["export Y=7"])).check()
    assert (checked["outputs"]["y"]["value"], checked["outputs"]["job"]["value"] > 0) == (7, True)
    assert not list(tmp_path.glob("uqlife-check-*"))


MPIRUN = "mpirun --allow-run-as-root --mca oob_tcp_if_include lo --mca btl self --bind-to none"


@pytest.mark.parametrize(
    ("launcher", "keys", "threads"),
    [
        ("srun", {"ranks": 4}, [1] * 4),
        ("srun -n {cores}", {"cores": 4}, [1] * 4),
        ("srun", {"ranks": 2, "cores": 4}, [2] * 2),
        (f"{MPIRUN} -np {{ranks}}", {"ranks": 4}, [1] * 4),
        (f"{MPIRUN} -np 4", {"cores": 4}, [1] * 4),
    ],
)
def test_mpi_ranks(study, write, launcher, keys, threads):
    if not shutil.which(launcher.split()[0]):
        pytest.skip("Open MPI is not installed")
    write("rank.sh", "echo threads=$OMP_NUM_THREADS")
    read = {"threads": {"regex": r"threads=(\d+)", "pick": "all"}}
    model = {"command": [*launcher.split(), "sh", "rank.sh", "{x}"], "read": read} | keys
    assert study(model, X, cluster=cluster()).check()["outputs"]["threads"]["value"] == threads


def test_a_timeout_ends_the_ranks_before_the_next_run(study, make_runs, tmp_path):
    script = "mkdir ../../first && srun sh -c 'echo $$ >> ../../ranks; exec sleep 600'; srun echo y={x}"
    model = shell(script, ranks=2, timeout="8 s")
    runs = make_runs(study(model, X, surrogate={"runs": 5}, cluster=cluster(jobs=1)))
    assert [run.reason for run in runs.all] == ["timed out after 8 s", *[None] * 4]
    assert [gone(int(pid)) for pid in words_in(tmp_path / "out/ranks")] == [True, True]
