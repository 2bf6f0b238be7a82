"""A command's side of a batch queue: it writes the jobs' order, and posts the runs."""

import math
import sys
from collections.abc import Sequence
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path

from uqlife.errors import InputError, RunError
from uqlife.runs.batch.board import Ticket
from uqlife.runs.batch.queue import Order, Queue
from uqlife.runs.batch.scheduler import Request
from uqlife.runs.batch.watch import QueueProgress, Watch
from uqlife.runs.campaign import GIVE_UP_AFTER
from uqlife.runs.executors import Finished, Job
from uqlife.runs.store import RunStore
from uqlife.runs.wall_time import wall_time
from uqlife.simulators.base import Simulator
from uqlife.simulators.identity import digest
from uqlife.study.cluster import Cluster, memory_in_bytes, options_in


class Submitted(Exception):
    """Ends a command that was not to wait, once its runs are on the queue."""


def request_for(cluster: Cluster, simulator: Simulator) -> Request:
    return Request(
        cluster.scheduler,
        cluster.walltime,
        memory_in_bytes(cluster.memory),
        cluster.queue,
        cluster.account,
        [word for directive in cluster.directives for word in options_in(directive)],
        simulator.cores,
        simulator.ranks,
        simulator.nodes,
    )


class QueueExecutor:
    def __init__(self, cluster: Cluster, store: RunStore, progress: QueueProgress, *, wait: bool = True) -> None:
        self._cluster, self._store, self._progress, self._wait = cluster, store, progress, wait

    def __call__(self, simulator: Simulator, jobs: Sequence[Job], root: Path, finished: Finished) -> None:
        queue = Queue(root, self._order(simulator, jobs))
        self._publish(queue, simulator)
        numbers = {key: number for number, key in enumerate(self._store.planned_keys(), 1)}
        unmade = self._store.unmade_keys()
        runs = {Ticket(numbers[key], simulator.identity, key, int(key not in unmade)): point for key, point in jobs}
        # Planned runs that this command does not wait for stay, as they do when `check` asks for the first alone.
        queue.board.withdraw(lambda old: old.key in (numbers if old.is_repeat else unmade))
        queue.board.stop(None)
        watch = Watch(queue, simulator, runs, self._progress)
        watch.begin()
        if not self._wait:
            raise Submitted
        watch.follow(finished)

    def _order(self, simulator: Simulator, jobs: Sequence[Job]) -> Order:
        cluster, request = self._cluster, request_for(self._cluster, simulator)
        taken = self._store.seconds_taken(simulator.identity)
        if taken and taken[0] > cluster.walltime and not request.directs("-t", "--time"):
            raise InputError(
                f"cluster.walltime: is {wall_time(cluster.walltime)}, and even the quickest stored run took "
                f"{wall_time(taken[0])}"
            )
        made_by = [simulator.identity, simulator.reader, simulator.origin, simulator.timeout, simulator.retries]
        return Order(
            digest(made_by, asdict(request), cluster.setup, sys.executable, version("uqlife"))[:12],
            simulator.identity,
            request,
            cluster.jobs,
            str(Path.cwd()),
            [str(Path(entry).absolute()) for entry in sys.path],
            [key for key, _ in jobs[:GIVE_UP_AFTER]] if taken is None and len(jobs) > GIVE_UP_AFTER else [],
        )

    def _publish(self, queue: Queue, simulator: Simulator) -> None:
        import cloudpickle

        board, earlier = queue.board, Queue.of(queue.board.root)
        if (stop := board.stopped()) and stop.order == queue.order.id and not stop.is_told:
            board.stop(replace(stop, is_told=True))
            message = f"{stop.message}\nThat stopped the jobs while no command was waiting; the next one tries again."
            raise (InputError if stop.is_bad_input else RunError)(message)
        try:
            pickled = cloudpickle.dumps(simulator)
        except Exception as error:
            raise InputError(f"the model cannot be sent to a batch job: {error}") from error
        marks = board.marks("jobs")
        board.unmark("jobs", queue.departed(marks, queue.look())[0])  # what killed them may have been mended
        if earlier and earlier.order.id != queue.order.id:
            earlier.cancel_pending()
        if stop or not earlier or earlier.order.id != queue.order.id or not board.running():
            board.unmark("tally", board.marks("tally"))
        queue.publish(pickled, self._cluster.setup)
        if taken := self._store.seconds_taken(simulator.identity):
            board.mark("tally", f"seconds.{math.ceil(taken[1])}")
