"""The inbox of a results folder: receipts of runs that have finished, and are not yet in the run store."""

import contextlib
import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from uqlife.simulators.base import Failed, Run, Simulator

_FOLDER = "finished"


class Inbox:
    """Each receipt is named by its run's key."""

    def __init__(self, root: Path) -> None:
        self._root, self.folder = root, root.absolute() / _FOLDER

    def arrived(self) -> set[str]:
        return set(names_in(self.folder))

    def read(self, key: str) -> Run | None:
        try:
            return Run(**json.loads((self.folder / key).read_bytes())["run"])
        except (FileNotFoundError, ValueError, TypeError, KeyError):
            return None

    def take(self, simulator: Simulator, key: str) -> Run | None:
        """Return the run, read as the study now asks; or None if it must be made again."""
        if (left := self.read(key)) is None:
            return None
        run = refreshed(simulator, left, self._root)
        # A receipt that was never read is of a first attempt, which the study may allow to be repeated.
        if run is None or (run.reason and not left.reader and simulator.retries):
            self.discard(key)
            return None
        return run

    def discard(self, key: str) -> None:
        (self.folder / key).unlink(missing_ok=True)

    @contextlib.contextmanager
    def open_to(self, simulator: Simulator) -> Iterator[None]:
        self.folder.mkdir(exist_ok=True)
        simulator.receipts = self.folder
        try:
            yield
        finally:
            simulator.receipts = None


def refreshed(simulator: Simulator, run: Run, root: Path, reread: bool = False) -> Run | None:
    """Read kept files again if the way to read them has changed; return None if the run must be repeated."""
    if run.reader == simulator.reader and not reread:
        return run
    if run.reader == simulator.earlier_reader != "" and not simulator.has_files(run, root):
        return run
    again = replace(run, outputs={}, reason=None, reader=simulator.reader)
    try:
        if not simulator.read(again, root):
            return run if run.reason or run.reader == simulator.reader else None
    except Failed as failure:
        again.reason = str(failure)
    return again


def names_in(folder: Path) -> list[str]:
    """List a folder that may not exist, without the files that are still being written."""
    try:
        return [path.name for path in folder.iterdir() if not path.name.startswith(".")]
    except FileNotFoundError:
        return []
