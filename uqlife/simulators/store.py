"""The run store: every simulator run, kept in SQLite from the moment that it finishes."""

import json
import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Self

from uqlife.errors import InputError, RunError
from uqlife.simulators.model import Run

FILE = "runs.sqlite"
LOCK = ".lock"
FORMAT = 1
_TABLES = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS runs (
    key TEXT PRIMARY KEY, model TEXT NOT NULL, inputs TEXT NOT NULL, outputs TEXT NOT NULL, reason TEXT,
    log TEXT NOT NULL, seconds REAL NOT NULL, folder TEXT, reader TEXT NOT NULL,
    finished TEXT NOT NULL DEFAULT CURRENT_TIMESTAMP
);
CREATE TABLE IF NOT EXISTS plan (number INTEGER PRIMARY KEY, key TEXT NOT NULL);
PRAGMA user_version = {FORMAT};
COMMIT;
"""


class RunStore:
    """``runs`` holds every run ever made in the folder; ``plan`` numbers those that the latest study wants.

    It uses a rollback journal, since SQLite's write-ahead log needs shared memory that network file systems lack.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._lock = threading.Lock()
        with self._guarded():
            self._db = sqlite3.connect(folder / FILE, timeout=60, check_same_thread=False)
        try:
            with self._guarded():
                version = self._db.execute("PRAGMA user_version").fetchone()[0]
                if version > FORMAT:
                    raise InputError(f"{folder / FILE}: written by a newer uqlife (format {version}); upgrade")
                self._db.execute("PRAGMA journal_mode = PERSIST")
                if version == 0:
                    self._db.executescript(_TABLES)
        except BaseException:
            self._db.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._db.close()

    def plan(self, keys: Sequence[str], first: int = 1) -> list[Run | None]:
        """Record the runs that are wanted, numbered from ``first``, and return those already made."""
        with self._guarded(), self._db:
            self._db.execute("DELETE FROM plan WHERE number >= ?", (first,))
            self._db.executemany("INSERT INTO plan VALUES (?, ?)", enumerate(keys, first))
        return self.planned(first)

    def planned(self, first: int = 1) -> list[Run | None]:
        query = """SELECT inputs, outputs, reason, log, seconds, folder, reader
                   FROM plan LEFT JOIN runs USING (key) WHERE number >= ? ORDER BY number"""
        with self._guarded():
            rows = self._db.execute(query, (first,)).fetchall()
        return [Run(json.loads(row[0]), json.loads(row[1]), *row[2:]) if row[0] else None for row in rows]

    def record(self, key: str, model: str, run: Run) -> None:
        # A good run's log is in its folder, if it has one; 100,000 of them here would only slow resuming.
        log = run.log if run.reason else ""
        row = (key, model, json.dumps(run.inputs), json.dumps(run.outputs), run.reason, log, run.seconds)
        with self._guarded(), self._db:
            self._db.execute(
                "INSERT OR REPLACE INTO runs VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, CURRENT_TIMESTAMP)",
                (*row, run.folder, run.reader),
            )

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        with self._lock:
            try:
                yield
            except sqlite3.OperationalError as error:
                raise RunError(
                    f"{self.folder / FILE}: {error}. Finished runs are safe; mend that and repeat the command."
                ) from error
            except sqlite3.DatabaseError as error:
                raise InputError(f"{self.folder / FILE}: not a readable run store ({error})") from error
