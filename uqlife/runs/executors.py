"""Makes runs on this machine."""

import queue
import re
import shutil
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Protocol

from uqlife.errors import RunError
from uqlife.simulators.base import Failed, Point, Run, Simulator, Slot

Job = tuple[str, Point]  # a run's key and its arguments
Finished = Callable[[str, Run], bool]  # is told of each run at once; returns False to start no more


_DISK_FULL = 2**20  # bytes left, at which a failure is put down to the disk


class Executor(Protocol):
    def __call__(self, simulator: Simulator, jobs: Sequence[Job], root: Path, finished: Finished) -> None: ...


def attempt(simulator: Simulator, slot: Slot, job: Job, root: Path, retries: int | None = None) -> Run:
    """Make one run, trying again after a failure as often as ``retries``, or else the study, allows."""
    key, point = job
    for _ in range(1 + (simulator.retries if retries is None else retries)):
        run = Run(point, reader=simulator.reader, origin=simulator.origin)
        start = time.perf_counter()
        try:
            slot.run(run, root, key)
        except Failed as failure:
            run.outputs, run.reason = {}, str(failure)
        run.seconds = time.perf_counter() - start
        try:
            simulator.check_unchanged()
            if run.reason is None:
                break
            _refuse_to_blame(run.reason, root)
        except RunError:
            if simulator.receipts:  # the run is not to be kept, now or by a later command
                (simulator.receipts / key).unlink(missing_ok=True)
            raise
    return run


def _refuse_to_blame(reason: str, root: Path) -> None:
    """Keep a failure from being stored if it may be no fault of its point."""
    if re.search(r"signal (1|2|15) |status (129|130|143)$", reason):
        time.sleep(1)  # a queue may signal the children a moment before uqlife, which is interrupted here
    if shutil.disk_usage(root).free < _DISK_FULL:
        raise RunError(f"{root}: the disk is full. Finished runs are safe; free some space and repeat the command.")


def worker_count(simulator: Simulator, asked: int | None) -> int:
    import joblib

    return asked or max(1, joblib.cpu_count() // simulator.cores)


class LocalExecutor:
    """joblib threads, each of which watches over one child process."""

    def __init__(self, workers: int | None = None) -> None:
        self._workers = workers

    def __call__(self, simulator: Simulator, jobs: Sequence[Job], root: Path, finished: Finished) -> None:
        import joblib

        workers = min(worker_count(simulator, self._workers), len(jobs))
        slots = [simulator.open_slot() for _ in range(workers)]
        idle: queue.SimpleQueue[Slot] = queue.SimpleQueue()
        for slot in slots:
            idle.put(slot)
        draining, abandoned = threading.Event(), threading.Event()

        def make(job: Job) -> None:
            if draining.is_set() or abandoned.is_set():
                return
            slot = idle.get()
            try:
                run = attempt(simulator, slot, job, root)
            finally:
                idle.put(slot)
            if not abandoned.is_set() and not finished(job[0], run):
                draining.set()

        try:
            joblib.Parallel(workers, backend="threading", batch_size=1)(map(joblib.delayed(make), jobs))
        except KeyboardInterrupt as interruption:
            interruption.add_note("Nothing is still running: the runs in flight were ended.")
            raise
        finally:
            abandoned.set()  # a run that is ended here has not failed
            for slot in slots:
                slot.close()
