"""Slurm."""

import math
import os
import re
from collections.abc import Collection, Mapping
from pathlib import Path

from uqlife.runs.batch.scheduler import BatchJob, QueueError, Scheduler, State, option

# Any other state, such as SUSPENDED, is that of a job which may yet go on with its run.
_STATES: dict[str, State] = {
    **dict.fromkeys(("PENDING", "REQUEUED", "REQUEUE_HOLD", "REQUEUE_FED", "RESV_DEL_HOLD"), "pending"),
    **dict.fromkeys(("COMPLETING", "STAGE_OUT"), "ending"),
    **dict.fromkeys(("CANCELLED", "PREEMPTED"), "cancelled"),
    **dict.fromkeys(("COMPLETED", "FAILED", "TIMEOUT", "NODE_FAIL", "BOOT_FAIL", "OUT_OF_MEMORY", "DEADLINE"), "ended"),
}
# Slurm accepts a job that is beyond a limit for any one job, and leaves it pending for ever.
_HOPELESS = re.compile(r"Partition(Time|Node)Limit|(QOS|Assoc)Max\w+PerJob(Limit)?|DependencyNeverSatisfied")


class Slurm(Scheduler):
    submitter = "sbatch"
    job_variable = "SLURM_JOB_ID"
    job_prefixes = ("SLURM", "SRUN_CPUS_PER_TASK", "CUDA_VISIBLE_DEVICES")
    kept_variables = ("SLURM_CONF", "SLURM_CLUSTERS", "SLURM_JWT", "SLURM_MPI_TYPE")

    def _options(self) -> list[str]:
        request = self.request
        memory = f"{math.ceil(request.memory / 2**30)}G" if request.memory >= 2**30 else f"{request.mebibytes}M"
        return [
            f"--time={request.hours_and_minutes}:00",
            f"--ntasks={request.ranks}",
            f"--cpus-per-task={request.cores // request.ranks}",
            *[f"--nodes={request.nodes}"] * (request.ranks > 1),
            *[f"--ntasks-per-node={request.ranks // request.nodes}"] * (request.nodes > 1),
            *[f"--mem={memory}"] * (not request.directs("--mem-per-")),
            *option("--partition", request.queue),
            *option("--account", request.account),
            *request.directives,
            f"--job-name={self.name}",
        ]

    def _directed(self, short: str, long: str) -> str | None:
        """Return the last value that the directives give to an option."""
        found = re.findall(rf" (?:{short} ?|{long}[ =])(\S+)", " " + " ".join(self.request.directives))
        return found[-1] if found else None

    def _ask(self, program: str, *words: str) -> str:
        return self.call(program, *option("--clusters", self._directed("-M", "--clusters?")), *words)

    def environment(self) -> Mapping[str, str]:
        """A user's defaults for these programs could hide jobs from them."""
        hiding = ("SQUEUE_", "SCANCEL_", "SINFO_")
        return {name: value for name, value in super().environment().items() if not name.startswith(hiding)}

    def submit(self, script: Path, logs: Path, start_in: Path) -> str:
        # Slurm adds why it ended a job to the log. In a name with a backslash it would not fill in the job's id.
        log = os.devnull if "\\" in str(logs) else f"{str(logs).replace('%', '%%')}/%j.log"
        logging = [f"--output={log}", f"--error={log}", "--open-mode=append"]
        said = self.call("sbatch", *self._options(), *logging, "--parsable", str(script), folder=start_in)
        if not (ids := re.findall(r"(?m)^(\d+)(?:;\S+)?$", said)):
            raise QueueError(f"sbatch gave no job id: {said.strip()!r}")
        return ids[-1]

    def jobs(self) -> list[BatchJob]:
        said = self._ask("squeue", "--noheader", "--all", "--states=all", f"--name={self.name}", "--format=%A|%T|%r")
        jobs = []
        for job, word, reason in re.findall(r"(?m)^(\d+)\|(\w+)\|(.*)$", said):
            state = _STATES.get(word, "running")
            hopeless = state == "pending" and bool(_HOPELESS.fullmatch(reason))
            reason = "" if reason == "None" else reason
            jobs.append(BatchJob(job, state, reason if word in ("PENDING", "RUNNING") else word, hopeless))
        return jobs

    def cancel(self, ids: Collection[str], *, if_pending: bool = False) -> None:
        if ids:
            self._ask("scancel", "--quiet", *["--state=PENDING"] * if_pending, *ids)

    def objection(self) -> str | None:
        try:
            self.call("sbatch", *self._options(), "--test-only", script="#!/bin/sh\n")
        except QueueError as refusal:
            if re.search("Unable to contact|timed out|did not answer", str(refusal)):  # which is no fault of the study
                raise
            return str(refusal)
        if self.request.directs("-t", "--time", "-q", "--qos"):  # another time, or a quality of service's own limit
            return None
        asked = (self._directed("-p", "--partition") or self.request.queue or "").split(",")
        limits = {
            name: limit
            for name, default, limit in re.findall(r"(?m)^(\S+?)(\*?)\|(\S+)$", self._ask("sinfo", "-h", "-o", "%P|%l"))
            if name in asked or (default and asked == [""])
        }
        if limits and all(_seconds(limit) < self.request.walltime for limit in limits.values()):
            name, limit = next(iter(limits.items()))
            return (
                f"the partition {name} allows a wall time of {limit}, and {self.request.hours_and_minutes}:00 is asked"
            )
        return None

    def seconds_left(self, job: str) -> float | None:
        """The controller marks a job as ending before it signals any process, so this answer is never too hopeful."""
        said = self._ask("squeue", "--noheader", "--states=all", f"--jobs={job}", "--format=%T|%L")
        if not (found := re.search(r"(?m)^(\w+)\|(\S+)$", said)):
            return None
        if _STATES.get(found[1], "running") != "running":
            return -1.0
        return (
            0.0 if found[2] == "INVALID" else _seconds(found[2])
        )  # as Slurm calls the time left to a job past its limit


def _seconds(text: str) -> float:
    """Read Slurm's [[days-]hours:]minutes:seconds. A word, such as UNLIMITED, is no limit."""
    if not re.fullmatch(r"[\d:-]+", text):
        return math.inf
    parts = reversed(re.split("[-:]", text))
    return sum(int(part) * unit for part, unit in zip(parts, (1, 60, 3600, 86400), strict=False))
