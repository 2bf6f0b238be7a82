"""The board: the files in a results folder through which commands and batch jobs share out the runs.

A run's ticket is in exactly one place, and moves by being renamed, which is atomic even on a network file system:

    queue/waiting/TICKET  ->  queue/running/TICKET@JOB  ->  the inbox

So no two jobs take one run, and no process needs a lock. Only commands write to the run store. Other facts are
the names of empty files, or *marks*:

    queue/jobs/JOB.submitted, JOB.started.ORDER, JOB.leaving
    queue/tally/seconds.N for the longest run, `worked` once a run has succeeded, KEY for an opening run that failed
"""

import contextlib
import json
import os
import time
import uuid
from collections.abc import Callable, Collection, Mapping
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

from uqlife.runs.inbox import Inbox, names_in
from uqlife.simulators.base import Point, Run

_FOLDER = "queue"


@dataclass(frozen=True, order=True)
class Ticket:
    """What the name of a ticket's file says. The file holds the run's inputs, and at last the run."""

    number: int  # in the plan
    model: str
    key: str
    is_repeat: int = 0  # of a run that was stored already when this was posted
    failures: int = 0
    losses: int = 0  # of jobs that ended while they made it, other than at their wall time
    needs_whole_job: int = 0  # it was cut off by a wall time, so only a job that has just started may take it
    job: str = ""

    @property
    def name(self) -> str:
        name = ".".join(str(getattr(self, part.name)) for part in fields(self)[:-1])
        return f"{name}@{self.job}" if self.job else name

    @classmethod
    def named(cls, name: str) -> "Ticket | None":
        try:
            name, _, job = name.partition("@")
            number, model, key, repeat, failures, losses, whole = name.split(".")
            return cls(int(number), model, key, int(repeat), int(failures), int(losses), int(whole), job)
        except ValueError:  # an editor's or a file server's own file
            return None


@dataclass(frozen=True)
class Stop:
    """Why jobs are to start no more runs."""

    order: str
    message: str
    is_bad_input: bool = False
    is_told: bool = False  # to the user, so that the next command may try again


class Board:
    def __init__(self, root: Path) -> None:
        self.root = root.resolve()
        self.folder, self.inbox = self.root / _FOLDER, Inbox(self.root)

    def create(self) -> None:
        for name in ("waiting", "running", "jobs", "tally"):
            (self.folder / name).mkdir(parents=True, exist_ok=True)
        self.inbox.folder.mkdir(exist_ok=True)

    def _path(self, ticket: Ticket) -> Path:
        return self.folder / ("running" if ticket.job else "waiting") / ticket.name

    def _tickets(self, place: str, model: str | None) -> list[Ticket]:
        tickets = filter(None, map(Ticket.named, names_in(self.folder / place)))
        return sorted(ticket for ticket in tickets if model in (None, ticket.model))

    def waiting(self, model: str | None = None) -> list[Ticket]:
        return self._tickets("waiting", model)

    def running(self, model: str | None = None) -> list[Ticket]:
        return self._tickets("running", model)

    def tickets(self) -> list[Ticket]:
        """Looks in the order in which tickets move, and again for any that went back meanwhile."""
        return [*self.waiting(), *self.running(), *self.waiting()]

    def post(self, runs: Mapping[Ticket, Point]) -> None:
        """Add those that are not on the board, or in the inbox."""
        present = {ticket.key for ticket in self.tickets()} | self.inbox.arrived()
        for ticket, point in runs.items():
            if ticket.key not in present:
                scratch = self._path(ticket).with_name(f".{ticket.key}")
                scratch.write_text(json.dumps({"inputs": dict(point)}), encoding="utf-8")
                scratch.replace(self._path(ticket))

    def withdraw(self, is_wanted: Callable[[Ticket], bool] = lambda ticket: False) -> None:
        """Remove the waiting runs that are not wanted."""
        for ticket in self.waiting():
            if not is_wanted(ticket):
                self._path(ticket).unlink(missing_ok=True)

    def move(self, ticket: Ticket, **changes: Any) -> Ticket | None:
        """Give a ticket to a ``job``, or to none. Return None if another process has moved it first."""
        moved = replace(ticket, **changes)
        try:
            self._path(ticket).rename(self._path(moved))
        except FileNotFoundError:
            # NFS may repeat a request whose answer was lost, and then reports that the file has gone.
            return moved if moved.job and self._path(moved).exists() else None
        return moved

    def contents(self, ticket: Ticket) -> dict[str, Any]:
        return json.loads(self._path(ticket).read_bytes())

    def hand_in(self, ticket: Ticket, run: Run | None = None) -> None:
        """Turn a ticket into a receipt. Without ``run``, it holds one already."""
        path = self._path(ticket)
        if run and path.exists():
            kept = replace(run, inputs=dict(run.inputs), log=run.log if run.reason else "", files=())
            write_whole(path, json.dumps({"inputs": kept.inputs, "run": asdict(kept)}).encode())
        self.inbox.folder.mkdir(exist_ok=True)
        with contextlib.suppress(FileNotFoundError):  # the job was taken for dead, and the run given to another
            path.replace(self.inbox.folder / ticket.key)

    def stopped(self) -> Stop | None:
        try:
            return Stop(**json.loads((self.folder / "stop.json").read_bytes()))
        except (FileNotFoundError, ValueError, TypeError):
            return None

    def stop(self, stop: Stop | None) -> None:
        """None lifts it."""
        if stop is None:
            (self.folder / "stop.json").unlink(missing_ok=True)
        else:
            write_whole(self.folder / "stop.json", json.dumps(asdict(stop)).encode())

    def mark(self, place: str, name: str) -> None:
        (self.folder / place / name).touch()

    def marks(self, place: str) -> list[str]:
        return names_in(self.folder / place)

    def recent_marks(self, place: str, seconds: float) -> list[str]:
        recent = []
        for name in self.marks(place) if seconds else ():
            with contextlib.suppress(FileNotFoundError):
                recent += [name] * (time.time() - (self.folder / place / name).stat().st_mtime < seconds)
        return recent

    def unmark(self, place: str, names: Collection[str]) -> None:
        for name in names:
            (self.folder / place / name).unlink(missing_ok=True)


def write_whole(path: Path, content: bytes) -> None:
    """Unlike `files.replacing`, this serves processes on several nodes, which may have the same id."""
    scratch = path.with_name(f".{uuid.uuid4().hex}")
    try:
        with scratch.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)
