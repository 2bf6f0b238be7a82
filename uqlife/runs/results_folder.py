"""A results folder in use."""

import contextlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

from uqlife.errors import InputError
from uqlife.model import Progress
from uqlife.runs.batch.executor import QueueExecutor
from uqlife.runs.batch.queue import Queue
from uqlife.runs.batch.view import still_running
from uqlife.runs.batch.watch import QueueProgress
from uqlife.runs.campaign import Campaign, Runs
from uqlife.runs.design import Design
from uqlife.runs.executors import Executor, LocalExecutor
from uqlife.runs.helpers import DaskHelpers, LocalHelpers
from uqlife.runs.store import LOCK, RunStore
from uqlife.simulators.binding import BoundStudy
from uqlife.study.cluster import Cluster
from uqlife.threads import one_thread
from uqlife.workers import Workers


@dataclass(frozen=True)
class Execution:
    """Where the work is done. None of it changes a number."""

    jobs: int | None = None
    scheduler: str | None = None
    rerun: Collection[int | str] = ()
    reread: bool = False
    wait: bool = True  # for a batch queue's runs; if not, `Submitted` is raised once they are on it


@contextlib.contextmanager
def open_workers(execution: Execution, progress: Progress) -> Iterator[Workers]:
    """Yield the workers of an analysis: the scheduler's if there is one, and otherwise this machine's."""
    import joblib

    with contextlib.ExitStack() as resources, one_thread():
        source = (
            DaskHelpers(execution.scheduler, resources)
            if execution.scheduler
            else LocalHelpers((execution.jobs or joblib.cpu_count()) - 1, resources)
        )
        with contextlib.closing(Workers(source, progress)) as workers:
            yield workers


@contextlib.contextmanager
def open_campaign(
    folder: Path, execution: Execution, cluster: Cluster | None, progress: Progress
) -> Iterator[Campaign]:
    """Take the folder for this command alone; a second command on it waits, and then finds the runs made."""
    from filelock import FileLock, Timeout

    if execution.jobs is not None and execution.jobs < 1:
        raise InputError(f"jobs must be at least 1; got {execution.jobs}")
    if wrong := [which for which in execution.rerun if which != "failed" and not isinstance(which, int)]:
        raise InputError(f'rerun takes run numbers, or "failed"; got {wrong[0]!r}')
    with contextlib.ExitStack() as resources:
        if cluster and not execution.scheduler:
            resources.enter_context(_telling_what_goes_on(folder))
        try:
            folder.mkdir(parents=True, exist_ok=True)
            lock = FileLock(folder / LOCK)
            try:
                resources.enter_context(lock.acquire(timeout=0))
            except Timeout:
                progress("Waiting for another command on this folder", 0, 0)
                resources.enter_context(lock.acquire())
        except OSError as error:
            raise InputError(f"{folder}: cannot be used as the results folder ({error.strerror})") from None
        store = resources.enter_context(RunStore(folder))
        if unknown := [
            which for which in execution.rerun if isinstance(which, int) and not 0 < which <= len(store.planned())
        ]:
            raise InputError(f"{folder}: has no run {unknown[0]} to repeat")
        executor: Executor = LocalExecutor(execution.jobs)
        queue, under_way = Queue.of(folder), set[str]()
        if cluster and not execution.scheduler:
            progress = QueueProgress(progress)
            executor = QueueExecutor(cluster, store, progress, wait=execution.wait)
            if queue and not queue.board.stopped():
                under_way = {ticket.key for ticket in queue.board.tickets() if ticket.is_repeat}
        elif queue and queue.is_working():
            raise InputError(
                f"{folder}: batch jobs are making its runs, which this command would make again. Keep the study's "
                f"[cluster] table, or end them with `uqlife cancel {folder}`"
            )
        elif execution.scheduler:
            from uqlife.runs.cluster import DaskExecutor

            executor = DaskExecutor(execution.scheduler, resources)
        yield Campaign(store, executor, progress, execution.rerun, execution.reread, under_way)


@contextlib.contextmanager
def _telling_what_goes_on(folder: Path) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt as interruption:
        interruption.add_note(still_running(folder))
        raise


def make_runs(
    bound: BoundStudy, design: Design, campaign: Campaign, most: int | None = None
) -> tuple[BoundStudy, Runs]:
    """Return the runs, and the study as checked against the first good one, at which a mistake stops the campaign."""
    if not bound.simulator.makes_runs:
        raise InputError(f"{bound.study.source}: its model is a table of finished runs, which cannot make new ones")
    checked: list[BoundStudy] = []
    runs = campaign.run(bound.simulator, design, lambda outputs: checked.append(bound.with_outputs(outputs)), most)
    return checked[0] if checked else bound, runs
