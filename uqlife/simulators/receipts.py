"""Receipts: files that hold finished runs until the run store has them.

A run's own process writes its receipt, so the run is not lost if uqlife has gone by then. This module imports only the
standard library, as that process must start at once.
"""

import contextlib
import json
import os
import time
from typing import Any

_JOB_VARIABLES = ("SLURM_JOB_ID", "PBS_JOBID", "LSB_JOBID")
# A queue ends a job by signalling its processes one by one, so a wrapper may outlive its solver and exit with 0. Within
# a batch job a run therefore counts only if its process lives on for this share of the run's time, up to this long.
_SETTLING_SHARE, _LONGEST_SETTLING = 0.05, 2.0


def in_batch_job() -> bool:
    return any(name in os.environ for name in _JOB_VARIABLES)


def leave(path: str, run: dict[str, Any], least_settling: float = 0.0) -> None:
    """Write the fields of a `Run`. A receipt that is cut short is no JSON, and so is never taken for a run."""
    if in_batch_job():
        time.sleep(min(max(least_settling, _SETTLING_SHARE * run["seconds"]), _LONGEST_SETTLING))
    # Without a receipt the run still reaches the store in the usual way, where a full disk is reported.
    with contextlib.suppress(OSError), open(path, "w", encoding="utf-8") as file:  # noqa: PTH123
        file.write(json.dumps({"run": run}))
