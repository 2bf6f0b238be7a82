"""Keeps jobs in the queue for a set of runs, and stores what they hand in."""

import time

from uqlife.errors import InputError, RunError
from uqlife.model import Progress
from uqlife.runs.batch.board import Ticket
from uqlife.runs.batch.queue import Queue
from uqlife.runs.batch.scheduler import BatchJob, QueueError
from uqlife.runs.executors import Finished
from uqlife.simulators.base import Point, Simulator

_MOST_DEATHS = 3  # of jobs that die as they start, with no run finished in between; one or two may be a bad node
# The board and the queue are looked at after these shares of the time waited so far, within these limits in seconds.
# Sites ask that their queue be polled no more than twice a minute.
_BOARD_SHARE, _BOARD_GAPS = 0.01, (0.1, 5.0)
_QUEUE_SHARE, _QUEUE_GAPS = 0.05, (1.0, 30.0)


class QueueProgress:
    """Passes progress on, and can set the count of runs aside to say why none is being made."""

    def __init__(self, progress: Progress) -> None:
        self._progress, self._last = progress, ("", 0, 0)
        self._aside: str | None = None

    def __call__(self, stage: str, done: int, total: int) -> None:
        self._last, self._aside = (stage, done, total), None
        self._progress(stage, done, total)

    def waiting(self, why: str | None) -> None:
        if why != self._aside:
            self._aside = why
            self._progress(*((why, 0, 0) if why else self._last))


class Watch:
    """Follows one set of runs until all are stored."""

    def __init__(self, queue: Queue, simulator: Simulator, runs: dict[Ticket, Point], progress: QueueProgress) -> None:
        self._queue, self._board, self._simulator, self._waiting = queue, queue.board, simulator, progress.waiting
        self._runs, self._missing = runs, {ticket.key: ticket for ticket in runs}
        self._died: list[BatchJob] = []
        self._has_worked = False  # the queue has answered and taken a job, so a later failure may be passing

    def begin(self) -> None:
        self._post()
        self._staff()

    def _post(self) -> None:
        self._board.post({ticket: self._runs[ticket] for ticket in self._missing.values()})

    def follow(self, finished: Finished) -> None:
        start = asked = time.monotonic()
        while True:
            stop = self._board.stopped()  # first, so that the runs which led to it are stored
            if not self._collect(finished):
                self._queue.stop("the command that was waiting for the runs stopped at an error", is_told=True)
                return
            if not self._missing:
                if not self._board.waiting(self._simulator.identity):
                    self._queue.cancel_pending()
                return
            if stop:
                self._give_up(stop.message, InputError if stop.is_bad_input else RunError)
            now = time.monotonic()
            if now - asked > _within(_QUEUE_SHARE * (now - start), _QUEUE_GAPS):
                self._staff()
                asked = time.monotonic()
            time.sleep(_within(_BOARD_SHARE * (now - start), _BOARD_GAPS))

    def _collect(self, finished: Finished) -> bool:
        inbox, goes_on = self._board.inbox, True
        for key in sorted(inbox.arrived() & self._missing.keys(), key=self._missing.__getitem__):
            if run := inbox.take(self._simulator, key):
                del self._missing[key]
                self._died.clear()
                goes_on &= finished(key, run)
        return goes_on

    def _staff(self) -> None:
        queue, marks = self._queue, self._board.marks("jobs")
        try:
            jobs = queue.look()
        except QueueError as error:
            if not self._has_worked:
                raise
            self._waiting(f"Waiting for the queue, which does not answer: {error}")
            return
        gone, died = queue.departed(marks, jobs)
        self._board.unmark("jobs", gone)
        self._died += died
        active = [job for job in jobs if job.is_active]
        if not active:
            self._post()  # any ticket that was deleted, or whose receipt could not be used
        if hopeless := [job for job in active if job.hopeless]:
            self._give_up(queue.describe_hopeless(hopeless[0]))
        if len(self._died) < _MOST_DEATHS:
            active += self._submit(queue.vacancies(active), is_alone=not active)
        elif not self._board.running():  # while other jobs work, the fault is not the study's
            self._give_up(queue.describe_deaths(self._died))
        self._has_worked = True
        reasons = ", ".join(sorted({job.reason for job in active if job.reason}))
        is_held_up = active and all(job.state == "pending" for job in active) and reasons
        self._waiting(f"Waiting for the queue ({reasons})" if is_held_up else None)

    def _submit(self, count: int, *, is_alone: bool) -> list[BatchJob]:
        """A queue may limit how many jobs a user has, so a refusal is an error only if there is no job at all."""
        submitted: list[BatchJob] = []
        try:
            while len(submitted) < count and not self._board.stopped():
                submitted.append(BatchJob(self._queue.submit(), "pending"))
        except QueueError as error:
            if is_alone and not submitted:
                self._give_up(f"the batch queue refused a job: {error}")
        return submitted

    def _give_up(self, message: str, kind: type[InputError | RunError] = RunError) -> None:
        self._queue.stop(message, is_told=True)
        if running := len(self._board.running()):
            message += f"\n{running} run(s) in progress may finish, and the next command will store them."
        raise kind(message)


def _within(seconds: float, limits: tuple[float, float]) -> float:
    return min(max(seconds, limits[0]), limits[1])
