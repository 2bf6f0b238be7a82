"""What a batch queue says of a results folder's jobs. Looking changes nothing."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from uqlife.runs.batch.queue import Queue
from uqlife.runs.batch.scheduler import BatchJob, QueueError


@dataclass(frozen=True)
class QueueView:
    scheduler: str
    name: str  # of its jobs
    jobs: Sequence[BatchJob]  # those that are active
    runs_by_job: Mapping[str, int]  # the number of the run that each is making
    waiting: int  # runs that no active job has taken
    problem: str | None


def view_of(folder: Path) -> QueueView | None:
    if (queue := Queue.of(folder)) is None:
        return None
    board, marks = queue.board, queue.board.marks("jobs")
    problem = stop.message if (stop := board.stopped()) else None
    running, waiting = board.running(), len(board.waiting(queue.order.model))
    jobs: list[BatchJob] = []
    if running or waiting or queue.scheduler.is_installed:  # a finished folder may have been copied to any machine
        try:
            jobs = queue.jobs()
            if died := queue.departed(marks, jobs)[1]:
                problem = problem or queue.describe_deaths(died)
        except QueueError as error:
            problem = f"its jobs cannot be listed: {error}"
    active = sorted((job for job in jobs if job.is_active), key=lambda job: (len(job.id), job.id))
    if hopeless := [job for job in active if job.hopeless]:
        problem = problem or queue.describe_hopeless(hopeless[0])
    runs = {ticket.job: ticket.number for ticket in running if any(job.id == ticket.job for job in active)}
    waiting += 0 if stop else len(running) - len(runs)
    return QueueView(queue.order.request.scheduler, queue.scheduler.name, active, runs, waiting, problem)


def still_running(root: Path) -> str:
    """Say what goes on without the command."""
    if (queue := Queue.of(root)) is None:
        return "No job is in the queue."
    folder = shlex.quote(str(root))
    advice = f"`uqlife status {folder}` shows them, and `uqlife cancel {folder}` ends them."
    try:
        jobs = [job for job in queue.jobs() if job.is_active]
    except QueueError:
        return f"The queue does not answer, and its jobs may still be running. {advice}"
    if not jobs:
        return "No job is in the queue."
    pending = sum(job.state == "pending" for job in jobs)
    return (
        f"The queue goes on with {len(jobs) - pending} running and {pending} pending job(s): "
        f"{len(queue.board.running())} run(s) are in progress, and {len(queue.board.waiting())} wait. {advice}"
    )
