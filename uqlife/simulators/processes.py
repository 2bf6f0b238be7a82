"""Child processes that never outlive their run: not after a timeout, Ctrl-C, or uqlife itself being killed."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any

from uqlife.simulators.base import Failed

_THREAD_SETTINGS = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")
MPI_LAUNCHERS = ("srun", "mpirun", "mpiexec", "mpiexec.hydra", "orterun", "prterun")
_LAUNCHER_SECONDS = 5  # that a launcher gets to end its ranks on other nodes, where they would outlive its being killed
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

    def __init__(self, threads: int, *, ends_itself: bool = False) -> None:
        """A child that ``ends_itself`` does so, with all that it started, when its pipe from uqlife closes."""
        counts = [*(f"{library}_NUM_THREADS" for library in _THREAD_SETTINGS), "VECLIB_MAXIMUM_THREADS"]
        self.environment = {**os.environ, **dict.fromkeys(counts, str(threads))}
        # As in an activated environment, a bare "python" then finds the one that runs uqlife, if nothing else has it.
        self.environment["PATH"] = os.pathsep.join(
            [os.environ.get("PATH", os.defpath), str(Path(sys.executable).parent)]
        )
        self._needs_reaper = os.name == "posix" and not ends_itself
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
            if self._reaper is None and self._needs_reaper:
                reaper = [sys.executable, "-I", "-S", "-c", _REAPER]
                self._reaper = subprocess.Popen(
                    reaper, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, bufsize=0, start_new_session=True
                )
            env = {**self.environment, **(environment or {})}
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
            timer.join()  # until all has ended
            raise Failed(f"timed out after {seconds:g} s")

    def end(self) -> None:
        """End the child and all that it started."""
        with self._lock:
            child, self._child = self._child, None
            if child is None:
                return
            if child.poll() is None:
                _kill_tree(child.pid)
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


def _kill_tree(pid: int) -> None:
    """Reach also those that left the process group. Parents go first, or a wrapper could outlive its solver."""
    import psutil

    launchers = []
    with contextlib.suppress(psutil.Error):
        waiting = [psutil.Process(pid)]
        while waiting:
            with contextlib.suppress(psutil.Error):
                process = waiting.pop(0)
                if process.name() in MPI_LAUNCHERS:
                    launchers.append((process, process.children(recursive=True)))
                    process.terminate()
                else:
                    waiting += process.children()
                    process.kill()
    deadline = time.monotonic() + _LAUNCHER_SECONDS
    for launcher, ranks in launchers:
        with contextlib.suppress(psutil.Error):
            while launcher.status() != psutil.STATUS_ZOMBIE and time.monotonic() < deadline:
                time.sleep(0.02)
        for process in (launcher, *ranks):
            with contextlib.suppress(psutil.Error):
                process.kill()


def describe_exit(status: int) -> str:
    if status >= 0:
        return f"exited with status {status}"
    return f"killed by signal {-status} ({signal.strsignal(-status) or 'unknown'})"


def log_tail(log: IO[bytes]) -> str:
    log.seek(max(0, log.seek(0, os.SEEK_END) - _LOG_BYTES))
    return log.read().decode(errors="replace")
