"""Makes runs on a dask.distributed cluster that is running.

joblib's dask backend gives up while workers wait in a queue, and runs in the client if there is one worker.
"""

import contextlib
import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from uqlife.errors import InputError, RunError
from uqlife.runs.executors import Finished, Job, attempt
from uqlife.runs.inbox import Inbox
from uqlife.simulators.base import Run, Simulator

_WINDOW = 2048  # runs handed to the scheduler at a time
_CONNECT_SECONDS = 20  # a scheduler that is up answers at once


def _make(simulator: Simulator, job: Job, root: Path) -> Run:
    if not root.is_dir():
        raise RunError(
            f"a worker cannot see {root}; the results folder must be on a file system that the cluster shares"
        )
    # dask repeats a task whose answer was lost with its worker, and an earlier command may have left this one running.
    if run := Inbox(root).take(simulator, job[0]):
        return run
    with contextlib.closing(simulator.open_slot()) as slot:
        return attempt(simulator, slot, job, root)


class DaskExecutor:
    """Connects when the first run is due, so that a study whose runs are all stored needs no cluster."""

    def __init__(self, address: str, resources: contextlib.ExitStack) -> None:
        self._address, self._resources = address, resources
        self._client: Any = None

    def _connect(self) -> Any:
        try:
            import distributed
        except ImportError:
            raise InputError('a dask scheduler needs the extra "cluster": pip install ".[cluster]"') from None
        try:
            return self._resources.enter_context(
                distributed.Client(self._address, timeout=_CONNECT_SECONDS, set_as_default=False)
            )
        except (OSError, ValueError) as error:
            raise RunError(f"the cluster cannot be reached: {error}") from error

    def __call__(self, simulator: Simulator, jobs: Sequence[Job], root: Path, finished: Finished) -> None:
        self._client = self._client or self._connect()
        import distributed

        waiting, flying = iter(enumerate(jobs)), {}
        arrivals = distributed.as_completed(loop=self._client.loop)
        suspects: list[Job] = []

        def submit(order: int, job: Job) -> None:
            future = self._client.submit(_make, simulator, job, root.absolute(), pure=False, priority=-order)
            flying[future] = job
            arrivals.add(future)

        try:
            for order, job in itertools.islice(waiting, _WINDOW):
                submit(order, job)
            for future in arrivals:
                job = flying.pop(future)
                try:
                    run = future.result()
                except distributed.KilledWorker:
                    # dask also blames the run that was merely queued behind the one that killed the worker.
                    if job not in suspects:
                        suspects.append(job)
                        submit(len(jobs), job)
                        continue
                    run = Run(job[1], reason="its worker died each time that it was tried", reader=simulator.reader)
                except (distributed.CancelledError, OSError) as error:
                    raise RunError(
                        f"the cluster was lost ({error}). Finished runs are safe; repeat the command."
                    ) from error
                finally:
                    future.release()  # or dask would make the run again when the worker that holds its answer leaves
                if not finished(job[0], run):
                    return
                for order, job in itertools.islice(waiting, 1):
                    submit(order, job)
        except KeyboardInterrupt as interruption:
            interruption.add_note("Runs that have started go on at dask's workers; no more are started.")
            raise
        finally:
            with contextlib.suppress(Exception):  # the connection may be what failed
                self._client.cancel(list(flying))
