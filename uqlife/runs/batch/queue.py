"""The jobs of one results folder on a batch queue: what they are to do, and submitting and cancelling them."""

import contextlib
import hashlib
import json
import shlex
import sys
from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from uqlife.errors import InputError
from uqlife.runs.batch.board import Board, Stop, Ticket, write_whole
from uqlife.runs.batch.lsf import Lsf
from uqlife.runs.batch.pbs import Pbs
from uqlife.runs.batch.scheduler import BatchJob, QueueError, Request, Scheduler
from uqlife.runs.batch.slurm import Slurm
from uqlife.simulators.processes import log_tail

SCHEDULERS: dict[str, type[Scheduler]] = {"slurm": Slurm, "pbs": Pbs, "lsf": Lsf}
LOGS = "cluster-logs"
SIMULATOR = "simulator.pickle"  # written anew by each command that submits, and opened by jobs alone
_ORDER, _SCRIPT, _SETUP = "order.json", "job.sh", "setup.sh"
_MOST_LOSSES = 5  # of jobs that end during one run; a few may be pre-empted or cancelled, but then the run is to blame
_SHOWN_LINES = 8  # of a log, in a message
_JOB_SCRIPT = """#!/usr/bin/env bash
uqlife_job=${{{variable}%%.*}}
exec >>{logs}/"$uqlife_job".log 2>&1
export SRUN_CPUS_PER_TASK={threads}
source {setup}
exec {python} -P -m uqlife.runs.batch.job {root} {order} "$uqlife_job" "$SECONDS"
"""


@dataclass(frozen=True)
class Order:
    """What the latest command asked for. A job that was submitted for another order starts no more runs."""

    id: str
    model: str
    request: Request
    jobs: int
    start_in: str  # the folder from which the command was given, where the paths of `setup` start
    module_path: Sequence[str] = ()
    opening: Sequence[str] = ()  # the keys of the runs after whose failure a simulator that never worked is given up


class Queue:
    def __init__(self, root: Path, order: Order) -> None:
        self.board, self.order = Board(root), order
        # Fifteen characters are all that some releases of PBS take. A copy of the folder has jobs of its own.
        name = f"uqlife-{hashlib.sha256(bytes(self.board.root)).hexdigest()[:8]}"
        self.scheduler = SCHEDULERS[order.request.scheduler](order.request, name)

    @classmethod
    def of(cls, root: Path) -> "Queue | None":
        """Return the queue that the folder last used, if any."""
        try:
            order = json.loads((Board(root).folder / _ORDER).read_bytes())
            return cls(root, Order(**order | {"request": Request(**order["request"])}))
        except (FileNotFoundError, ValueError, TypeError, KeyError):
            return None

    def publish(self, simulator: bytes, setup: Sequence[str]) -> None:
        """Write all that a job needs. The script holds no text of the study: even ``setup`` has a file of its own."""
        board, request = self.board, self.order.request
        paths = {
            "root": board.root,
            "logs": board.root / LOGS,
            "setup": board.folder / _SETUP,
            "python": sys.executable,
        }
        if odd := [str(path) for path in paths.values() if not str(path).isprintable()]:
            raise InputError(f"{odd[0]!r}: a batch job cannot be given a path with a line break or a control character")
        script = _JOB_SCRIPT.format(
            variable=self.scheduler.job_variable,
            threads=request.cores // request.ranks,
            order=self.order.id,
            **{name: shlex.quote(str(path)) for name, path in paths.items()},
        )
        board.create()
        (board.root / LOGS).mkdir(exist_ok=True)
        write_whole(board.folder / SIMULATOR, simulator)
        write_whole(board.folder / _SETUP, "".join(f"{line}\n" for line in setup).encode())
        write_whole(board.folder / _SCRIPT, script.encode())
        write_whole(board.folder / _ORDER, json.dumps(asdict(self.order)).encode())

    def submit(self) -> str:
        job = self.scheduler.submit(self.board.folder / _SCRIPT, self.board.root / LOGS, Path(self.order.start_in))
        self.board.mark("jobs", f"{job}.submitted")
        return job

    def jobs(self) -> list[BatchJob]:
        """Return the queue's list of the folder's jobs, brought up to date if the queue may be behind."""
        jobs = {job.id: job for job in self.scheduler.jobs()}
        for job, what, *_ in (mark.split(".") for mark in self.board.recent_marks("jobs", self.scheduler.lag)):
            if job not in jobs or jobs[job].state == "pending":
                jobs[job] = BatchJob(job, "pending" if what == "submitted" else "running")
        return list(jobs.values())

    def look(self) -> list[BatchJob]:
        """Ask the queue for its jobs, and put back the runs of any that have gone without a word."""
        running = self.board.running()  # first, so that the job of each is either in the answer or over
        jobs = self.jobs()
        alive = {job.id for job in jobs if job.state in ("running", "ending")}
        for ticket in running:
            if ticket.job not in alive:
                self.put_back_lost(ticket)
        return jobs

    def is_working(self) -> bool:
        """Return whether a job is making a run, or will start one."""
        has_runs = self.board.running() or (self.board.waiting() and not self.board.stopped())
        return bool(has_runs) and self.scheduler.is_installed and any(job.is_active for job in self.scheduler.jobs())

    def put_back_lost(self, ticket: Ticket) -> None:
        losses = ticket.losses + 1
        if self.board.move(ticket, job="", losses=losses % _MOST_LOSSES) and losses == _MOST_LOSSES:
            self.stop(
                f"{losses} jobs ended while they made run {ticket.number}, which may need more than cluster.memory. "
                f"The last was job {ticket.job}.{self.log_of(ticket.job)}"
            )

    def vacancies(self, jobs: Collection[BatchJob], *, of_leavers: bool = False) -> int:
        """Return how many more jobs are wanted: one for each waiting run that no job is coming for, up to the limit.

        A job that is leaving fills its own place, which is vacant only to it and to others that leave with it.
        """
        marks = [mark.split(".") for mark in self.board.marks("jobs")]
        others = {job for job, *what in marks if what[0] == "started" and what[1] != self.order.id}
        leavers = {job for job, *what in marks if of_leavers and what == ["leaving"]}
        active = {job.id for job in jobs if job.is_active} - others - leavers
        waiting, busy = self.board.waiting(self.order.model), {ticket.job for ticket in self.board.running()}
        return max(0, min(self.order.jobs - len(active), len(waiting) - len(active - busy)))

    def departed(self, marks: Collection[str], jobs: Collection[BatchJob]) -> tuple[set[str], list[BatchJob]]:
        """Return the marks of jobs that have left the queue, and those of the jobs that died before any run."""
        known = {job.id: job for job in jobs}
        gone = {
            mark: known.get(job := mark.partition(".")[0], BatchJob(job, "ended"))
            for mark in sorted(marks, key=lambda mark: (len(mark), mark))
        }
        gone = {mark: job for mark, job in gone.items() if not job.is_active}
        # Listed again, as a job may have started and ended while the queue was being asked.
        started = {mark for mark in self.board.marks("jobs") if ".started." in mark}
        began = {mark.partition(".")[0] for mark in started}
        died = [job for job in gone.values() if job.id not in began and job.state != "cancelled"]
        ids = {job.id for job in gone.values()}
        return {*gone, *(mark for mark in started if mark.partition(".")[0] in ids)}, died

    def cancel_pending(self) -> None:
        """A job that stays in the queue all the same will start, find nothing to do, and end."""
        with contextlib.suppress(QueueError):
            self._cancel("pending")

    def _cancel(self, *states: str) -> list[str]:
        ids = [job.id for job in self.jobs() if job.state in states]
        self.scheduler.cancel(ids, if_pending="running" not in states)
        self.board.unmark("jobs", [f"{job}.submitted" for job in ids])  # so that they are not taken to have died
        return ids

    def cancel(self, *, running: bool) -> list[str]:
        """Call off the waiting runs and the pending jobs, and with ``running`` all jobs. Return their ids."""
        self.board.stop(Stop(self.order.id, "the runs were cancelled with `uqlife cancel`", is_told=True))
        self.board.withdraw()
        return self._cancel("pending", "running") if running else self._cancel("pending")

    def stop(self, message: str, *, is_bad_input: bool = False, is_told: bool = False) -> None:
        """Let the runs in progress finish, and start no more. The first reason stands."""
        latest = Queue.of(self.board.root)
        if latest and latest.order.id == self.order.id:
            stop = self.board.stopped() or Stop(self.order.id, message, is_bad_input)
            self.board.stop(replace(stop, is_told=stop.is_told or is_told))
            self.cancel_pending()

    def describe_deaths(self, died: Sequence[BatchJob]) -> str:
        last = died[-1]
        how = f" ({last.reason})" if last.reason else ""
        return f"{len(died)} job(s) ended before starting a run. The last was job {last.id}{how}.{self.log_of(last.id)}"

    def describe_hopeless(self, job: BatchJob) -> str:
        return f"job {job.id} asks for more than the queue allows, and would wait for ever ({job.reason})"

    def log_of(self, job: str) -> str:
        path = self.board.root / LOGS / f"{job}.log"
        return tail_of(path) or f"\n  It wrote no log, so the nodes may be unable to write to {path.parent}."


def tail_of(path: Path) -> str:
    """Return the end of a log, as further lines of a message; nothing if there is no such file."""
    try:
        with path.open("rb") as log:
            lines = [line for line in log_tail(log).splitlines() if line.strip()][-_SHOWN_LINES:]
    except OSError:
        return ""
    return "".join([f"\n  log: {path}", *(f"\n  | {line}" for line in lines)])
