"""The state of a results folder, readable while another command works in it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from uqlife.errors import InputError
from uqlife.runs.batch.view import QueueView, view_of
from uqlife.runs.inbox import Inbox
from uqlife.runs.store import FILE, LOCK, RunStore
from uqlife.simulators.base import Run


@dataclass(frozen=True)
class Status:
    planned: Sequence[Run | None]  # the latest study's runs by number; None for one that is pending
    running: bool
    queue: QueueView | None = None  # if the folder has used a batch queue


def read_status(folder: Path) -> Status:
    from filelock import FileLock, Timeout

    if not (folder / FILE).is_file():
        raise InputError(f"{folder}: holds no run store; give the results folder of `uqlife run`")
    inbox = Inbox(folder)
    arrived = {key: inbox.read(key) for key in inbox.arrived()}  # first, as a command may be moving them to the store
    with RunStore(folder, migrate=False) as store:
        runs, keys = store.planned(), store.planned_keys()
    if len(keys) == len(runs):  # or a command has just changed the plan
        runs = [run or arrived.get(key) for key, run in zip(keys, runs, strict=True)]
    try:
        with FileLock(folder / LOCK, timeout=0):
            running = False
    except Timeout:
        running = True
    except OSError:  # a folder that cannot be written to is not being written to
        running = False
    return Status(runs, running, view_of(folder))
