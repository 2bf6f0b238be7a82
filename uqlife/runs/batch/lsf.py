"""IBM Spectrum LSF, from release 10.1, which takes a unit with an amount of memory."""

import os
import re
from collections.abc import Collection
from pathlib import Path

from uqlife.runs.batch.scheduler import BatchJob, QueueError, Scheduler, State, option

_STATES: dict[str, State] = {"PEND": "pending", "PSUSP": "pending", "DONE": "ended", "EXIT": "ended", "ZOMBI": "ended"}


class Lsf(Scheduler):
    submitter = "bsub"
    job_variable = "LSB_JOBID"
    job_prefixes = ("LSB_",)
    kept_variables = ("LSB_DEFAULT",)
    lag = 30  # a large site may answer bjobs from a copy of its list; a job that is not yet there has not died

    def submit(self, script: Path, logs: Path, start_in: Path) -> str:
        request = self.request
        span = "span[hosts=1]" if request.nodes == 1 else f"span[ptile={request.cores // request.nodes}]"
        # LSF refuses some options if they are given twice.
        own = {"-n": str(request.cores), "-M": f"{request.mebibytes}MB", "-W": request.hours_and_minutes}
        said = self.call(
            "bsub",
            *(word for flag, value in own.items() if flag not in request.directives for word in (flag, value)),
            *["-R", span] * (request.cores > 1 and not any("span[" in word for word in request.directives)),
            *option("-q", request.queue),
            *option("-P", request.account),
            *request.directives,
            *("-J", self.name, "-o", os.devnull),
            script=script.read_text(encoding="utf-8"),
            folder=start_in,
        )
        if not (found := re.search(r"Job <(\d+)>", said)):
            raise QueueError(f"bsub gave no job id: {said.strip()!r}")
        return found[1]

    def jobs(self) -> list[BatchJob]:
        said = self.call(
            *("bjobs", "-u", "all", "-J", self.name, "-noheader", "-o", "jobid stat"),
            harmless=("is not found", "No unfinished job found"),
        )
        return [BatchJob(job, _STATES.get(word, "running")) for job, word in re.findall(r"(?m)^(\d+) +(\w+)", said)]

    def cancel(self, ids: Collection[str], *, if_pending: bool = False) -> None:
        if ids and if_pending:
            ids = [job.id for job in self.jobs() if job.id in ids and job.state == "pending"]
        if ids:
            self.call("bkill", *ids, harmless=("already finished", "No matching job"))
