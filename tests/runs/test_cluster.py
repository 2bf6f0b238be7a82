"""A real dask scheduler and real worker processes, all on 127.0.0.1."""

import contextlib
import json
import os
import socket
import subprocess
import sys
import time
from collections import Counter

import pytest

from uqlife.runs.cluster import batch_job
from uqlife.study.schema import Cluster

# Every Python process of these tests starts with this. dask finds its own address by a route probe to a public host.
LOOPBACK_ONLY = """
import sys

def guard(event, arguments):
    if event in ("socket.bind", "socket.connect") and isinstance(arguments[1], tuple):
        if arguments[1][0] not in ("127.0.0.1", "::1", "localhost"):
            raise SystemExit(f"{event} to {arguments[1]}")

sys.addaudithook(guard)
import distributed.utils
distributed.utils._get_ip = lambda *arguments, **options: "127.0.0.1"
"""
STUDY = """
format = 1
[model]
command = '''echo {x} >> ../../started
if [ $(wc -l < ../../started) -gt HELD ] && mkdir ../../held; then echo $PPID > ../../pid; sleep 60; fi; echo y={x}'''
shell = true
read.y = { regex = 'y=(\\S+)' }
[inputs]
x = { dist = "uniform", low = 0, high = 1 }
[surrogate]
runs = 12
kind = "pce"
"""
CLIENT = """
import json, sys, uqlife
result = uqlife.load_study("study.toml").fit("out", scheduler=sys.argv[1] or None).result()
print(json.dumps([result.summary["runs"], bool((result.data["run_input_x"] == result.data["run_output_y"]).all())]))
"""
ANALYSIS = """
import os, sys, time
from uqlife.runs.results_folder import Execution, open_workers
with open_workers(Execution(scheduler=sys.argv[1]), print) as workers:
    here, found = os.getpid(), set()
    while not found:
        found = set(workers.map(lambda _: time.sleep(0.05) or os.getpid(), range(8), 10)) - {here}
print(sorted(found))
"""
ALL_MADE = [{"total": 12, "new": 12, "reused": 0, "failed": 0}, True]


@pytest.fixture
def start(write, tmp_path):
    write("guard/sitecustomize.py", LOOPBACK_ONLY)
    environment = os.environ | {
        "PYTHONPATH": str(tmp_path / "guard"),
        "PATH": f"{tmp_path / 'queue'}:{os.environ['PATH']}",
    }
    with contextlib.ExitStack() as stack:

        def start(*words, **options):
            process = stack.enter_context(
                subprocess.Popen([sys.executable, *words], cwd=tmp_path, env=environment, **options)
            )
            stack.callback(process.kill)
            return process

        yield start


def test_killing_a_worker_midway_loses_no_run(start, write, tmp_path):
    write("study.toml", STUDY.replace("HELD", "5"))
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    address, local = (
        f"tcp://127.0.0.1:{port}",
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    start("-m", "distributed.cli.dask_scheduler", "--port", str(port), *local)
    workers = [
        start("-m", "distributed.cli.dask_worker", address, "--no-nanny", "--nthreads", "1", *local) for _ in range(2)
    ]
    client = start("-c", CLIENT, address, stdout=subprocess.PIPE)
    pid, deadline = tmp_path / "out/pid", time.monotonic() + 120
    while not (pid.exists() and pid.read_text()):
        assert client.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.05)
    next(worker for worker in workers if worker.pid == int(pid.read_text())).kill()
    assert json.loads(client.communicate(timeout=45)[0]) == ALL_MADE
    assert max(Counter((tmp_path / "out/started").read_text().split()).values()) == 2
    helped = start("-c", ANALYSIS, address, stdout=subprocess.PIPE).communicate(timeout=45)[0]
    assert json.loads(helped) == [worker.pid for worker in workers if worker.poll() is None]


CLUSTER = '[cluster]\nscheduler = "slurm"\njobs = 1\nwalltime = "10 min"\ninterface = "lo"\n'


def test_a_cluster_table_starts_and_releases_batch_jobs(start, write, tmp_path):
    write("study.toml", STUDY.replace("HELD", "99") + CLUSTER)
    write(
        "queue/sbatch",
        '#!/bin/sh\nscript=$(cat "$1")\nsetsid bash -c "$script" > job.log 2>&1 &\necho Submitted batch job $!',
    ).chmod(0o755)
    write("queue/scancel", "#!/bin/sh\necho $1 >> cancelled\nkill -9 -$1").chmod(0o755)
    assert json.loads(start("-c", CLIENT, "", stdout=subprocess.PIPE).communicate(timeout=45)[0]) == ALL_MADE
    assert len((tmp_path / "cancelled").read_text().split()) == 1


def test_a_queue_that_refuses_the_job_is_an_error(start, write):
    write("study.toml", STUDY + CLUSTER)
    write("queue/sbatch", "#!/bin/sh\necho invalid account >&2\nexit 1").chmod(0o755)
    process = start("-m", "uqlife", "run", "study.toml", stderr=subprocess.PIPE, text=True)
    message = process.communicate(timeout=45)[1]
    assert (process.returncode, "invalid account" in message, "Traceback" in message) == (1, True, False)


@pytest.mark.parametrize(
    ("scheduler", "lines"),
    [
        (
            "slurm",
            [
                "#SBATCH -p long",
                "#SBATCH -A ep",
                "#SBATCH --cpus-per-task=8",
                "#SBATCH -t 30:30:00",
                "#SBATCH --exclusive",
            ],
        ),
        ("pbs", ["#PBS -q long", "#PBS -A ep", "#PBS -l select=1:ncpus=8:mem=16GB", "#PBS -l walltime=30:30:00"]),
        ("lsf", ["#BSUB -q long", '#BSUB -P "ep"', "#BSUB -n 8", "#BSUB -W 30:30"]),
    ],
)
def test_the_batch_script(tmp_path, scheduler, lines):
    table = {
        "jobs": 4,
        "walltime": "30.5 h",
        "memory": "16 GB",
        "queue": "long",
        "account": "ep",
        "setup": ["module load solver"],
    }
    kind, options = batch_job(Cluster(scheduler=scheduler, directives=["--exclusive"], **table), 8, tmp_path)
    lsf = {"use_stdin": True, "lsf_units": "mb"} if scheduler == "lsf" else {}
    script = kind.job_cls("tcp://127.0.0.1:1", name="worker", **options, **lsf).job_script()
    assert {*lines, "module load solver"} <= set(script.splitlines())
    assert "--nthreads 1" in script
