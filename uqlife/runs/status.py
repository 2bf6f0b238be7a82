"""The state of a results folder, readable while another command works in it."""

import statistics
from pathlib import Path
from typing import Any

from uqlife.errors import InputError
from uqlife.runs.store import FILE, LOCK, RunStore


def run_status(folder: str | Path) -> dict[str, Any]:
    """Return how many of the latest study's runs are done, failed and pending, and why each failure failed."""
    from filelock import FileLock, Timeout

    folder = Path(folder)
    if not (folder / FILE).is_file():
        raise InputError(f"{folder}: holds no run store; give the results folder of `uqlife run`")
    with RunStore(folder, migrate=False) as store:
        runs = store.planned()
    try:
        with FileLock(folder / LOCK, timeout=0):
            running = False
    except Timeout:
        running = True
    except OSError:  # a folder that cannot be written to is not being written to
        running = False
    finished = [run for run in runs if run]
    failures = [
        {"run": number, "reason": run.reason, "inputs": run.inputs, "folder": run.folder, "log": run.log}
        for number, run in enumerate(runs, 1)
        if run and run.reason
    ]
    return {
        "total": len(runs),
        "done": len(finished) - len(failures),
        "failed": len(failures),
        "pending": len(runs) - len(finished),
        "running": running,
        "seconds_per_run": statistics.fmean(run.seconds for run in finished) if finished else None,
        "failures": failures,
    }
