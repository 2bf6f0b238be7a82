"""PBS Professional and OpenPBS."""

import os
import re
from collections.abc import Collection
from pathlib import Path

from uqlife.runs.batch.scheduler import BatchJob, QueueError, Scheduler, option

_JOB_ID = re.compile(r"(?m)^\d+\S*$")


class Pbs(Scheduler):
    submitter = "qsub"
    job_variable = "PBS_JOBID"
    job_prefixes = ("PBS_",)
    kept_variables = ("PBS_CONF_FILE", "PBS_DEFAULT", "PBS_SERVER", "PBS_EXEC", "PBS_HOME", "PBS_ACCOUNT")

    def submit(self, script: Path, logs: Path, start_in: Path) -> str:
        request = self.request
        chunk = f"select={request.nodes}:ncpus={request.cores // request.nodes}:mem={request.mebibytes}mb"
        if request.ranks > 1:
            chunk += f":mpiprocs={request.ranks // request.nodes}:ompthreads={request.cores // request.ranks}"
        said = self.call(
            "qsub",
            *["-l", chunk] * (not any("select=" in word for word in request.directives)),
            *["-l", "place=scatter"] * (request.nodes > 1 and not any("place=" in word for word in request.directives)),
            *("-l", f"walltime={request.hours_and_minutes}:00"),
            *option("-q", request.queue),
            *option("-A", request.account or os.environ.get("PBS_ACCOUNT")),
            *request.directives,
            *("-N", self.name, "-j", "oe", "-o", os.devnull),
            str(script),
            folder=start_in,
        )
        if not (ids := _JOB_ID.findall(said)):
            raise QueueError(f"qsub gave no job id: {said.strip()!r}")
        return _number(ids[-1])

    def _selected(self, *words: str) -> dict[str, str]:
        return {_number(job): job for job in _JOB_ID.findall(self.call("qselect", "-N", self.name, *words))}

    def jobs(self) -> list[BatchJob]:
        # Those queued, held, waiting or in transit are listed first, so that one which starts meanwhile is seen.
        pending = self._selected("-s", "QHWT")
        started = self._selected("-s", "RESU")
        return [BatchJob(job, "running" if job in started else "pending") for job in pending | started]

    def cancel(self, ids: Collection[str], *, if_pending: bool = False) -> None:
        known = self._selected(*("-s", "QHWT") * if_pending) if ids else {}
        if names := [known[job] for job in ids if job in known]:
            self.call("qdel", *names, harmless=("Unknown Job Id", "Job has finished"))


def _number(job: str) -> str:
    """PBS's programs differ in how much of the server's name they add to a job's number."""
    return job.partition(".")[0]
