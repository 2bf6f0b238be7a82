"""Makes runs on a dask.distributed cluster: one that is running, or one started through a batch queue.

joblib's dask backend gives up while jobs wait in a queue, and runs in the client if there is one worker.
"""

import contextlib
import itertools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from uqlife.errors import InputError, RunError
from uqlife.runs.executors import Finished, Job, attempt
from uqlife.simulators.base import Run, Simulator
from uqlife.study.cluster import Cluster

_WINDOW = 2048  # runs handed to the scheduler at a time
_CONNECT_SECONDS = 20  # a scheduler that is up answers at once
_IDLE_CHECKS = 30  # a second apart, before an idle job is released; a new one would have to queue again


def _make(simulator: Simulator, job: Job, root: Path) -> Run:
    if not root.is_dir():
        raise RunError(
            f"a worker cannot see {root}; the results folder must be on a file system that the cluster shares"
        )
    with contextlib.closing(simulator.open_slot()) as slot:
        return attempt(simulator, slot, job, root)


def batch_job(cluster: Cluster, cores: int, logs: Path) -> tuple[Any, dict[str, Any]]:
    """Return dask-jobqueue's cluster class and the options of one job, which makes one run at a time."""
    import dask_jobqueue

    hours, minutes = divmod(math.ceil(cluster.walltime / 60), 60)
    options = {
        "cores": 1,
        "processes": 1,
        "memory": cluster.memory,
        "walltime": f"{hours:02d}:{minutes:02d}" + ("" if cluster.scheduler == "lsf" else ":00"),
        "queue": cluster.queue,
        "project" if cluster.scheduler == "lsf" else "account": cluster.account,
        "job_script_prologue": cluster.setup,
        "job_extra_directives": cluster.directives,
        "job_name": "uqlife",
        "worker_extra_args": ["--dashboard-address", "127.0.0.1:0"],
        "log_directory": str(logs),
    }
    if cluster.scheduler == "slurm":
        return dask_jobqueue.SLURMCluster, options | {"job_cpu": cores}
    if cluster.scheduler == "pbs":
        return dask_jobqueue.PBSCluster, options | {
            "resource_spec": f"select=1:ncpus={cores}:mem={cluster.memory.replace(' ', '')}"
        }
    return dask_jobqueue.LSFCluster, options | {"ncpus": cores}


class ClusterExecutor:
    """Connects when the first run is due, so that a study whose runs are all stored queues no job."""

    def __init__(self, where: str | Cluster, resources: contextlib.ExitStack) -> None:
        self._where, self._resources = where, resources
        self._client: Any = None
        self._cluster: Any = None

    def _connect(self, cores: int, root: Path) -> Any:
        try:
            import distributed

            if isinstance(self._where, Cluster):
                kind, options = batch_job(self._where, cores, root.absolute() / "cluster-logs")
        except ImportError:
            raise InputError('a cluster needs the extra of that name: pip install ".[cluster]"') from None
        try:
            if isinstance(self._where, Cluster):
                # Left alone, dask serves a dashboard on every interface.
                scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
                self._cluster = self._resources.enter_context(
                    kind(**options, interface=self._where.interface, scheduler_options=scheduler)
                )
            return self._resources.enter_context(
                distributed.Client(self._cluster or self._where, timeout=_CONNECT_SECONDS, set_as_default=False)
            )
        except (OSError, ValueError) as error:
            raise RunError(f"the cluster cannot be reached: {error}") from error

    @contextlib.contextmanager
    def _staffed(self, runs: int) -> Iterator[None]:
        """Keep the queue supplied with jobs, as each ends with its wall time, and release them afterwards."""
        if self._cluster is None or not isinstance(self._where, Cluster):
            yield
            return

        async def submitted() -> None:
            await self._cluster

        try:
            if not self._cluster.worker_spec:  # the first job goes in by hand, as scaling would only log a refusal
                self._cluster.worker_spec.update(self._cluster.new_worker_spec())
                self._cluster.sync(submitted)
        except (OSError, RuntimeError) as error:
            for job in self._cluster.workers.values():
                job.status = type(job.status).failed  # or closing the cluster would try to cancel it
            self._cluster.workers.clear()
            raise RunError(f"the batch queue refused a job: {error}") from error
        adaptive = self._cluster.adapt(
            minimum_jobs=1, maximum_jobs=min(self._where.jobs, runs), target_duration="1ms", wait_count=_IDLE_CHECKS
        )
        try:
            yield
        finally:
            adaptive.stop()

    def __call__(self, simulator: Simulator, jobs: Sequence[Job], root: Path, finished: Finished) -> None:
        self._client = self._client or self._connect(simulator.cores, root)
        import distributed

        waiting, flying = iter(enumerate(jobs)), {}
        arrivals = distributed.as_completed(loop=self._client.loop)
        suspects: list[Job] = []

        def submit(order: int, job: Job) -> None:
            future = self._client.submit(_make, simulator, job, root.absolute(), pure=False, priority=-order)
            flying[future] = job
            arrivals.add(future)

        with self._staffed(len(jobs)):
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
                    if not finished(job[0], run):
                        return
                    for order, job in itertools.islice(waiting, 1):
                        submit(order, job)
            finally:
                with contextlib.suppress(Exception):  # the connection may be what failed
                    self._client.cancel(list(flying))
