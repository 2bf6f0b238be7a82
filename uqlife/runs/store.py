"""The run store: every simulator run, kept in SQLite from the moment that it finishes."""

import itertools
import json
import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Self

from uqlife.errors import InputError, RunError
from uqlife.simulators.base import Point, Run, Simulator

FILE = "runs.sqlite"
LOCK = ".lock"
# Each script takes a store to the next format. A new store goes through all of them.
_MIGRATIONS = (
    (
        """CREATE TABLE IF NOT EXISTS runs (
            key TEXT PRIMARY KEY, model TEXT NOT NULL, inputs TEXT NOT NULL, outputs TEXT NOT NULL, reason TEXT,
            log TEXT NOT NULL, seconds REAL NOT NULL, folder TEXT, reader TEXT NOT NULL,
            finished TEXT NOT NULL DEFAULT CURRENT_TIMESTAMP
        )""",
        "CREATE TABLE IF NOT EXISTS plan (number INTEGER PRIMARY KEY, key TEXT NOT NULL)",
    ),
    (
        "ALTER TABLE runs ADD COLUMN origin TEXT NOT NULL DEFAULT ''",
        "CREATE INDEX runs_by_model ON runs (model)",
        "CREATE TABLE designs (recipe TEXT PRIMARY KEY, columns TEXT NOT NULL)",
        "CREATE TABLE format_1_plan (number INTEGER PRIMARY KEY, key TEXT NOT NULL, taken INTEGER NOT NULL)",
        "INSERT INTO format_1_plan SELECT number, key, 0 FROM plan",
    ),
)
FORMAT = len(_MIGRATIONS)
_BUSY_SECONDS = 60  # to wait for another process's write, which on a network file system can take many

Columns = dict[str, list[float]]  # a design: the values of each axis, run by run


class RunStore:
    """``runs`` holds every run ever made in the folder, and ``designs`` every design that was drawn for it.

    ``plan`` numbers the runs that the latest study wants. The store uses a rollback journal, since SQLite's
    write-ahead log needs shared memory that network file systems lack.
    """

    def __init__(self, folder: Path, *, migrate: bool = True) -> None:
        """Without ``migrate`` nothing is written, and only `planned` and `planned_keys` may be called."""
        self.folder = folder
        self._lock = threading.Lock()
        with self._guarded():
            self._db = sqlite3.connect(folder / FILE, timeout=_BUSY_SECONDS, check_same_thread=False)
        try:
            with self._guarded():
                self._format = self._db.execute("PRAGMA user_version").fetchone()[0]
                if self._format > FORMAT:
                    raise InputError(f"{folder / FILE}: written by a newer uqlife (format {self._format}); upgrade")
                self._db.execute("PRAGMA journal_mode = PERSIST")
                if migrate and self._format < FORMAT:
                    self._migrate()
        except BaseException:
            self._db.close()
            raise

    def _migrate(self) -> None:
        with self._db:  # one transaction, so that an interruption leaves the old format whole
            self._db.execute("BEGIN IMMEDIATE")
            for statement in itertools.chain(*_MIGRATIONS[self._format :]):
                self._db.execute(statement)
            self._db.execute(f"PRAGMA user_version = {FORMAT}")
        self._format = FORMAT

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
        if self._format == 0:  # another command is creating it
            return []
        origin = "origin" if self._format > 1 else "''"
        query = f"""SELECT inputs, outputs, reason, log, seconds, folder, reader, {origin}
                    FROM plan LEFT JOIN runs USING (key) WHERE number >= ? ORDER BY number"""
        with self._guarded():
            rows = self._db.execute(query, (first,)).fetchall()
        return [Run(json.loads(row[0]), json.loads(row[1]), *row[2:]) if row[0] else None for row in rows]

    def planned_keys(self) -> list[str]:
        if self._format == 0:
            return []
        with self._guarded():
            return [key for (key,) in self._db.execute("SELECT key FROM plan ORDER BY number")]

    def unmade_keys(self) -> set[str]:
        """Return the keys of the planned runs that are not stored."""
        with self._guarded():
            return {key for (key,) in self._db.execute("SELECT key FROM plan WHERE key NOT IN (SELECT key FROM runs)")}

    def has_runs(self, model: str) -> bool:
        with self._guarded():
            return self._db.execute("SELECT 1 FROM runs WHERE model = ? LIMIT 1", (model,)).fetchone() is not None

    def seconds_taken(self, model: str) -> tuple[float, float] | None:
        """Return the times of the model's shortest and longest good runs, if it has any."""
        query = "SELECT min(seconds), max(seconds) FROM runs WHERE model = ? AND reason IS NULL"
        with self._guarded():
            shortest, longest = self._db.execute(query, (model,)).fetchone()
        return None if shortest is None else (shortest, longest)

    def inputs_of(self, model: str) -> list[Point]:
        """Return the inputs of all the model's runs, in an order that does not depend on when they were made."""
        with self._guarded():
            rows = self._db.execute("SELECT inputs FROM runs WHERE model = ? ORDER BY key", (model,))
            return [json.loads(inputs) for (inputs,) in rows]

    def unplanned(self, model: str) -> dict[str, Point]:
        """Return the inputs of the model's runs that the plan does not name, by key."""
        query = "SELECT key, inputs FROM runs WHERE model = ? AND key NOT IN (SELECT key FROM plan)"
        with self._guarded():
            return {key: json.loads(inputs) for key, inputs in self._db.execute(query, (model,))}

    def record(self, key: str, model: str, run: Run) -> None:
        # A good run's log is in its folder, if it has one; 100,000 of them here would only slow resuming.
        log = run.log if run.reason else ""
        row = (key, model, json.dumps(run.inputs), json.dumps(run.outputs), run.reason, log, run.seconds)
        with self._guarded(), self._db:
            self._db.execute(
                "INSERT OR REPLACE INTO runs VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, CURRENT_TIMESTAMP, ?)",
                (*row, run.folder, run.reader, run.origin),
            )

    def rename_format_1_runs(self, simulator: Simulator) -> None:
        """File under the simulator's present identity and keys the runs that format 1 knew by others."""
        with self._guarded(), self._db:
            rows = self._db.execute("SELECT key, inputs FROM runs WHERE model = ?", (simulator.format_1_identity,))
            renamed = {old: simulator.key(json.loads(inputs)) for old, inputs in rows}
            if not renamed:
                return
            self._db.executemany(
                "UPDATE OR IGNORE runs SET key = ?, model = ?, origin = ? WHERE key = ?",
                [(new, simulator.identity, simulator.origin, old) for old, new in renamed.items()],
            )
            for table in ("plan", "format_1_plan"):
                numbered = self._db.execute(f"SELECT number, key FROM {table}").fetchall()
                changes = [(renamed[key], number) for number, key in numbered if key in renamed]
                self._db.executemany(f"UPDATE {table} SET key = ? WHERE number = ?", changes)

    def take_format_1_runs(self, model: str, count: int) -> list[Point]:
        """Return the inputs of the ``count`` runs that came next in format 1's plan, if this plan is the same so far.

        Format 1 stored no design, so that is its only record of the runs that a posterior or a verdict had placed.
        They are handed out once.
        """
        with self._guarded(), self._db:
            so_far, same = self._db.execute(
                "SELECT count(*), count(old.key) FROM plan LEFT JOIN format_1_plan AS old USING (number, key)"
            ).fetchone()
            rows = self._db.execute(
                """SELECT inputs FROM format_1_plan JOIN runs USING (key)
                   WHERE model = ? AND NOT taken AND number BETWEEN ? AND ? ORDER BY number""",
                (model, so_far + 1, so_far + count),
            ).fetchall()
            if same < so_far or len(rows) < count:
                return []
            self._db.execute("UPDATE format_1_plan SET taken = 1 WHERE number <= ?", (so_far + count,))
            return [json.loads(inputs) for (inputs,) in rows]

    def design(self, recipe: str) -> Columns | None:
        """Return the design that was stored under this hash of all that it was drawn from."""
        with self._guarded():
            row = self._db.execute("SELECT columns FROM designs WHERE recipe = ?", (recipe,)).fetchone()
        return json.loads(row[0]) if row else None

    def keep_design(self, recipe: str, columns: Columns) -> None:
        with self._guarded(), self._db:
            self._db.execute("INSERT OR REPLACE INTO designs VALUES (?, ?)", (recipe, json.dumps(columns)))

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
