"""The program of a batch job. It makes the board's runs one after another, for as long as the next will fit."""

import contextlib
import math
import pickle
import signal
import sys
import time
from pathlib import Path
from types import FrameType

from uqlife.errors import InputError, UqlifeError
from uqlife.runs.batch.board import Ticket
from uqlife.runs.batch.queue import SIMULATOR, Queue, tail_of
from uqlife.runs.batch.scheduler import QueueError
from uqlife.runs.campaign import describe_failure
from uqlife.runs.executors import attempt
from uqlife.runs.wall_time import wall_time
from uqlife.simulators.base import Run, Simulator, Slot

_HEADROOM = 1.25  # the next run may take this much longer than the longest so far
_SURE_SHARE = 0.5  # of the wall time: a timeout up to this is always allowed for, and a job is still half used
_SPARE_SHARE, _MOST_SPARE = 0.05, 120.0  # of the wall time, and in seconds: for handing in a run and leaving
_ASKING_GAP = 0.5  # seconds between a job's questions to the queue, however short its runs
_SIGNAL_DELAY = 2.0  # seconds within which a job's processes are all signalled; waited if the queue cannot be asked
_LIMIT_SLACK = 5.0  # seconds by which a job's own clock may miss its wall time
_ENDING_SIGNALS = ("SIGTERM", "SIGINT", "SIGHUP", "SIGUSR2", "SIGXCPU")  # LSF warns of its limits with the last two


class _Ending(BaseException):
    """The queue is ending this job."""


class Worker:
    def __init__(self, queue: Queue, job: str, age: float) -> None:
        self._queue, self._board, self._order, self._job = queue, queue.board, queue.order, job
        self._deadline = time.monotonic() + 60 * math.ceil(self._order.request.walltime / 60) - age
        self._is_signalled = self._is_interruptible = False
        self._is_fresh = True

    def signalled(self, number: int, frame: FrameType | None) -> None:
        """A run is interrupted, and the board's bookkeeping never is."""
        self._is_signalled = True
        if self._is_interruptible:
            self._is_interruptible = False
            raise _Ending

    def work(self) -> None:
        self._board.unmark("jobs", [f"{self._job}.leaving"])
        for held in self._board.running():
            if held.job == self._job:  # the queue has started this job afresh
                self._queue.put_back_lost(held)
        sys.path += [entry for entry in self._order.module_path if entry not in sys.path]
        simulator: Simulator = pickle.loads((self._board.folder / SIMULATOR).read_bytes())
        if simulator.identity != self._order.model:  # a command is just writing another order
            self._board.mark("jobs", f"{self._job}.started.{self._order.id}")
            return
        simulator.receipts = None  # a run counts only once the job is known not to be ending
        self._ask_time_left()
        with contextlib.closing(simulator.open_slot()) as slot:
            self._board.mark("jobs", f"{self._job}.started.{self._order.id}")
            while self._is_wanted() and not self._is_signalled and (ticket := self._take(simulator)):
                self._make(simulator, slot, ticket)
                self._is_fresh = False
        if self._is_wanted() and (self._is_out_of_time or not self._is_signalled):
            self._hand_over()

    @property
    def _is_out_of_time(self) -> bool:
        return time.monotonic() > self._deadline - _LIMIT_SLACK

    def _is_wanted(self) -> bool:
        latest = Queue.of(self._board.root)
        if latest is None or latest.order.id != self._order.id or self._board.stopped():
            return False
        self._queue, self._order = latest, latest.order  # the number of jobs may have changed
        return True

    def _take(self, simulator: Simulator) -> Ticket | None:
        if not self._is_fresh and not self._has_time(simulator.timeout):
            return None
        for ticket in self._board.waiting(self._order.model):
            if (self._is_fresh or not ticket.needs_whole_job) and (taken := self._board.move(ticket, job=self._job)):
                return taken
        return None

    def _has_time(self, timeout: float | None) -> bool:
        walltime, needed = self._order.request.walltime, _HEADROOM * self._longest()
        if timeout:
            needed = timeout if timeout <= _SURE_SHARE * walltime else min(timeout, needed)
        return time.monotonic() + needed + min(_SPARE_SHARE * walltime, _MOST_SPARE) < self._deadline

    def _longest(self) -> int:
        return max(
            (int(mark.partition(".")[2]) for mark in self._board.marks("tally") if "seconds." in mark), default=0
        )

    def _make(self, simulator: Simulator, slot: Slot, ticket: Ticket) -> None:
        contents, start = self._board.contents(ticket), time.monotonic()
        if "run" in contents:  # its job died in the act of handing it in
            self._board.hand_in(ticket)
            return
        _log(f"run {ticket.number} starts")
        outcome: Run | UqlifeError | None = None
        try:
            self._is_interruptible = True
            try:
                if not self._is_signalled:
                    outcome = attempt(simulator, slot, (ticket.key, contents["inputs"]), self._board.root, retries=0)
            except UqlifeError as error:
                outcome = error
            self._is_interruptible = False
        except _Ending:
            outcome = None
        if outcome is None or self._is_ending():
            self._is_signalled = True
            slot.close()
            self._cut_off(ticket, time.monotonic() - start)
        elif isinstance(outcome, UqlifeError):
            self._queue.stop(f"job {self._job}: {outcome}", is_bad_input=isinstance(outcome, InputError))
            self._board.move(ticket, job="")
        else:
            self._finished(simulator, ticket, outcome)
            time.sleep(max(0.0, start + _ASKING_GAP - time.monotonic()))

    def _ask_time_left(self) -> float | None:
        try:
            left = self._queue.scheduler.seconds_left(self._job)
        except QueueError:
            return None
        if left is not None and left >= 0:
            self._deadline = time.monotonic() + left
        return left

    def _is_ending(self) -> bool:
        """A wrapper may outlive a solver that the queue killed, and exit with 0 before this process is signalled."""
        left = self._ask_time_left()
        if left is None and not self._is_signalled:
            time.sleep(_SIGNAL_DELAY)
        return self._is_signalled or (left is not None and left < 0)

    def _finished(self, simulator: Simulator, ticket: Ticket, run: Run) -> None:
        _log(f"run {ticket.number} {f'failed: {run.reason}' if run.reason else 'is complete'}")
        if run.reason and ticket.failures < simulator.retries:
            self._board.move(ticket, job="", failures=ticket.failures + 1)
            return
        with simulator.storing(run, self._board.root):
            self._hand_in(ticket, run)
        opening = self._order.opening
        if opening and run.reason is None:
            self._board.mark("tally", "worked")
        elif ticket.key in opening:
            self._board.mark("tally", ticket.key)
            if "worked" not in (marks := self._board.marks("tally")) and set(opening) <= set(marks):
                message = f"the first {len(opening)} runs all failed, so no more were started. One of them: "
                self._queue.stop(message + describe_failure(run), is_told=True)  # a command finds it in the runs

    def _hand_in(self, ticket: Ticket, run: Run) -> None:
        """A full or absent disk is waited for, as long as that costs less than making the run again."""
        until = time.monotonic() + run.seconds
        while True:
            try:
                if run.seconds > self._longest():
                    self._board.mark("tally", f"seconds.{math.ceil(run.seconds)}")
                return self._board.hand_in(ticket, run)
            except OSError:
                if self._is_signalled or time.monotonic() > until:
                    raise
                time.sleep(_SIGNAL_DELAY)

    def _cut_off(self, ticket: Ticket, seconds: float) -> None:
        _log(f"run {ticket.number} was cut off after {wall_time(seconds)}")
        if not self._is_out_of_time:
            self._queue.put_back_lost(ticket)
            return
        if self._is_fresh:
            self._queue.stop(
                f"run {ticket.number} needs more than a whole job: job {self._job} reached its wall time after "
                f"{wall_time(seconds)} of it. Raise cluster.walltime, or set a shorter model.timeout so that such "
                f"runs fail.{self._solver_log(ticket)}"
            )
        self._board.move(ticket, job="", needs_whole_job=1)

    def _solver_log(self, ticket: Ticket) -> str:
        logs = sorted(self._board.root.glob(f"runs/{ticket.key[:12]}*/log.txt"), key=lambda log: log.stat().st_mtime)
        return tail_of(logs[-1]) if logs else self._queue.log_of(self._job)

    def _hand_over(self) -> None:
        """Submit a successor if runs are waiting, as no command may be there to do it; or else call off idle jobs."""
        self._board.mark("jobs", f"{self._job}.leaving")
        try:
            jobs = self._queue.look()
            if not self._board.waiting(self._order.model):
                self._queue.cancel_pending()
            elif self._queue.vacancies(jobs, of_leavers=True):
                _log(f"job {self._queue.submit()} takes over")
        except QueueError as error:
            _log(f"no job could be submitted from this node, so `uqlife run` must do it: {error}")


def _log(line: str) -> None:
    sys.stderr.write(f"{time.strftime('%Y-%m-%d %H:%M:%S')} uqlife: {line}\n")


def main(root: str, order: str, job: str, age: str) -> None:
    """``age`` is the seconds that the job has spent in the study's ``setup``."""
    queue = Queue.of(Path(root))
    if queue is None:
        sys.exit(f"uqlife: {root} holds no runs for a batch job")
    if queue.order.id != order:
        queue.board.mark("jobs", f"{job}.started.{order}")
        return
    worker = Worker(queue, job, float(age))
    for name in _ENDING_SIGNALS:
        signal.signal(getattr(signal, name), worker.signalled)
    worker.work()


if __name__ == "__main__":
    main(*sys.argv[1:])
