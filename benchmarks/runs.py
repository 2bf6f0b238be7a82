"""The cost of driving a simulator: python benchmarks/runs.py"""

import sqlite3
import subprocess
import tempfile
from pathlib import Path

from timing import heading, row, timed

import uqlife
from uqlife.emulation.training import plan_design
from uqlife.runs.results_folder import Execution, make_runs
from uqlife.simulators.base import Run

INPUTS = {name: {"dist": "normal", "mean": 1, "std": 0.1} for name in "abcde"}


def study(script: str, runs: int) -> uqlife.Study:
    model = {"command": ["sh", "-c", script, "sh", "{results}"], "outputs": ["y"]}
    return uqlife.Study(model=model, inputs=INPUTS, surrogate={"runs": runs})


def campaign(study: uqlife.Study, out: Path, jobs: int) -> int:
    with study._campaign(out, Execution(jobs), None) as (bound, opened):
        return make_runs(bound, plan_design(bound, opened.store), opened)[1].new


def main(scratch: Path) -> None:
    heading()
    script = """echo '{"y": 1}' > "$1" """
    campaign(study(script, 10), scratch / "warm", 1)
    ours, _ = timed(lambda: campaign(study(script, 1000), scratch / "quick", 1))
    bare, _ = timed(
        lambda: [subprocess.run(["sh", "-c", script, "sh", scratch / "y"], check=True) for _ in range(1000)]
    )
    row("overhead per run, beyond starting the process", f"{ours - bare:.1f} ms", "5 ms", ours - bare < 5)

    seconds, _ = timed(lambda: campaign(study("sleep 0.5; " + script, 40), scratch / "slow", 2))
    row("parallel efficiency, two workers, 0.5 s runs", f"{10 / seconds:.1%}", "90 %", 10 / seconds > 0.9)

    large = study(script, 100_000)
    with large._campaign(scratch / "large", Execution(), None) as (bound, opened):
        store, simulator = opened.store, bound.simulator
        database: sqlite3.Connection = store._db
        database.execute("PRAGMA synchronous = OFF")  # only to fill it quickly
        for point in plan_design(bound, store).points:
            store.record(simulator.key(point), simulator.identity, Run(point, {"y": 1.0}, reader=simulator.reader))
    seconds, new = timed(lambda: campaign(large, scratch / "large", 1))
    row("resuming a store of 100,000 runs", f"{seconds:.1f} s", "5 s", seconds < 5 and new == 0)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
