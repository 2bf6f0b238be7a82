"""Child processes that never outlive their run: not after a timeout, Ctrl-C, or uqlife itself being killed."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any

from uqlife.simulators.base import Failed

_THREAD_SETTINGS = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")
_LOG_BYTES = 8000  # a hundred lines, which is where a solver says why it stopped
# Holds the id of the process group in flight, and kills it if the pipe from uqlife closes.
_REAPER = """
import os, sys
group = 0
for line in sys.stdin:
    group = int(line)
if group:
    try:
        os.killpg(group, 9)
    except OSError:
        pass
"""


class Supervisor:
    """Starts one child at a time, in a process group of its own."""

    def __init__(self, cores: int) -> None:
        threads = {f"{library}_NUM_THREADS": str(cores) for library in _THREAD_SETTINGS}
        self._environment = {**os.environ, **threads, "VECLIB_MAXIMUM_THREADS": str(cores)}
        # As in an activated environment, a bare "python" then finds the one that runs uqlife, if nothing else has it.
        self._environment["PATH"] = os.pathsep.join(
            [os.environ.get("PATH", os.defpath), str(Path(sys.executable).parent)]
        )
        self._lock = threading.Lock()
        self._closed = False
        self._child: subprocess.Popen[bytes] | None = None
        self._reaper: subprocess.Popen[bytes] | None = None

    def start(
        self, command: Sequence[str], environment: Mapping[str, str] | None = None, **options: Any
    ) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._closed:
                raise Failed("stopped")
            if self._reaper is None and os.name == "posix":
                reaper = [sys.executable, "-I", "-S", "-c", _REAPER]
                self._reaper = subprocess.Popen(
                    reaper, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, bufsize=0, start_new_session=True
                )
            env = {**self._environment, **(environment or {})}
            self._child = subprocess.Popen(command, env=env, start_new_session=True, **options)
            self._watch(self._child.pid)
            return self._child

    @contextlib.contextmanager
    def limited(self, seconds: float | None) -> Iterator[None]:
        """End the child and fail the run if the block takes longer than this."""
        expired = threading.Event()

        def expire() -> None:
            expired.set()
            self.end()

        timer = threading.Timer(seconds or 0, expire)
        if seconds:
            timer.daemon = True
            timer.start()
        try:
            yield
        except BaseException:
            self.end()
            raise
        finally:
            timer.cancel()
        if expired.is_set():
            raise Failed(f"timed out after {seconds:g} s")

    def end(self) -> None:
        """End the child and all that it started."""
        with self._lock:
            child, self._child = self._child, None
            if child is None:
                return
            if child.poll() is None:
                _kill_descendants(child.pid)
                child.kill()
            if os.name == "posix":
                with contextlib.suppress(OSError):
                    os.killpg(child.pid, signal.SIGKILL)
            child.wait()
            self._watch(0)

    def close(self) -> None:
        with self._lock:
            self._closed = True
        self.end()
        with self._lock:
            if self._reaper is not None:
                self._reaper.communicate()
                self._reaper = None

    def _watch(self, group: int) -> None:
        if self._reaper and self._reaper.stdin:
            with contextlib.suppress(OSError):
                self._reaper.stdin.write(b"%d\n" % group)


def _kill_descendants(pid: int) -> None:
    """Reach also those that left the process group, as MPI launchers do."""
    import psutil

    with contextlib.suppress(psutil.Error):
        for process in psutil.Process(pid).children(recursive=True):
            with contextlib.suppress(psutil.Error):
                process.kill()


def describe_exit(status: int) -> str:
    if status >= 0:
        return f"exited with status {status}"
    return f"killed by signal {-status} ({signal.strsignal(-status) or 'unknown'})"


def log_tail(log: IO[bytes]) -> str:
    log.seek(max(0, log.seek(0, os.SEEK_END) - _LOG_BYTES))
    return log.read().decode(errors="replace")
