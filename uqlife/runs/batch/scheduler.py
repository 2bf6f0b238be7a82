"""What uqlife asks of a batch queue, whichever it is.

The queues' own programs are called, since no library fits. dask's workers end with their scheduler. submitit 1.5 serves
Slurm alone, and without an accounting database never learns that a job was cancelled. PSI/J 0.9 quotes a path twice if
it holds a space, and cannot find jobs by name, so one submitted just as a command was killed would be lost to it.
"""

import math
import os
import shutil
import subprocess
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, Literal

from uqlife.errors import RunError

_ANSWER_WITHIN = 120  # seconds; a busy controller can take a minute

State = Literal["pending", "running", "ending", "cancelled", "ended"]


@dataclass(frozen=True)
class Request:
    """What each job of a campaign asks of the queue."""

    scheduler: str
    walltime: float  # seconds
    memory: float  # bytes on each node
    queue: str | None
    account: str | None
    directives: Sequence[str]  # word by word
    cores: int
    ranks: int
    nodes: int

    @property
    def hours_and_minutes(self) -> str:
        return "{:02d}:{:02d}".format(*divmod(math.ceil(self.walltime / 60), 60))

    @property
    def mebibytes(self) -> int:
        return math.ceil(self.memory / 2**20)

    def directs(self, *options: str) -> bool:
        return any(word.startswith(options) for word in self.directives)


@dataclass(frozen=True)
class BatchJob:
    id: str
    state: State
    reason: str = ""  # in the queue's words: why it waits, or how it ended
    hopeless: bool = False  # it waits for something that the queue will never give

    @property
    def is_active(self) -> bool:
        return self.state in ("pending", "running", "ending")


class QueueError(RunError):
    """One of the queue's programs failed, or did not answer."""


class Scheduler:
    """All the jobs of a results folder have one ``name``, by which they are found."""

    submitter: ClassVar[str]
    job_variable: ClassVar[str]  # holds a job's id, within that job
    # Variables of one job start with these, and would mislead a job that is submitted from within it.
    job_prefixes: ClassVar[tuple[str, ...]]
    kept_variables: ClassVar[tuple[str, ...]] = ()
    lag: ClassVar[float] = 0  # seconds by which its list of jobs may be behind

    def __init__(self, request: Request, name: str) -> None:
        self.request, self.name = request, name

    @property
    def is_installed(self) -> bool:
        return shutil.which(self.submitter) is not None

    def submit(self, script: Path, logs: Path, start_in: Path) -> str:
        """Return the new job's id."""
        raise NotImplementedError

    def jobs(self) -> list[BatchJob]:
        """Return every job that is active, and any that have ended and that the queue still knows."""
        raise NotImplementedError

    def cancel(self, ids: Collection[str], *, if_pending: bool = False) -> None:
        raise NotImplementedError

    def objection(self) -> str | None:
        """Return why the queue would never start such a job, if it can be asked without submitting one."""
        return None

    def seconds_left(self, job: str) -> float | None:
        """Return the wall time left to a job, which is negative once it is ending; None if the queue does not say."""
        return None

    def environment(self) -> Mapping[str, str]:
        if self.job_variable not in os.environ:
            return os.environ
        return {
            name: value
            for name, value in os.environ.items()
            if name.startswith(self.kept_variables) or not name.startswith((*self.job_prefixes, "TMPDIR"))
        }

    def call(self, *words: str, script: str = "", folder: Path | None = None, harmless: Sequence[str] = ()) -> str:
        """Return what a program printed. A failure whose message holds one of the ``harmless`` phrases is none."""
        try:
            done = subprocess.run(
                words,
                input=script,
                capture_output=True,
                encoding="utf-8",
                errors="surrogateescape",
                cwd=folder if folder and folder.is_dir() else None,
                env=self.environment(),
                timeout=_ANSWER_WITHIN,
            )
        except FileNotFoundError:
            raise QueueError(f"{words[0]} was not found; a [cluster] is used from one of its login nodes") from None
        except (OSError, subprocess.TimeoutExpired) as error:
            raise QueueError(f"{words[0]} did not answer ({type(error).__name__})") from None
        said = " ".join(f"{done.stderr} {done.stdout}".split())
        if done.returncode and not any(phrase in said for phrase in harmless):
            raise QueueError(said or f"{words[0]} exited with status {done.returncode}")
        return done.stdout


def option(flag: str, value: str | None) -> list[str]:
    return [flag, value] if value else []
