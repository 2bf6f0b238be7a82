"""Makes a command's runs one at a time, each in a new folder."""

import contextlib
import errno
import itertools
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from uqlife.errors import InputError, RunError
from uqlife.simulators.base import Failed, Run
from uqlife.simulators.command.keeper import kill_group
from uqlife.simulators.processes import Supervisor, describe_exit, log_tail

if TYPE_CHECKING:
    from uqlife.simulators.command.adapter import CommandSimulator

RUNS = "runs"
LOG = "log.txt"
COMPLETE, UNFINISHED = ".complete", ".unfinished"  # marks in a run's folder: its result counts; never read it
_START = "import sys; sys.path.append(sys.argv[1]); from uqlife.simulators.command.keeper import serve; serve()"
_INSTALLED_IN = str(Path(__file__).parents[3])


class Runner:
    def __init__(self, simulator: "CommandSimulator") -> None:
        self._simulator = simulator
        self._supervisor = Supervisor(simulator.cores // simulator.ranks, ends_itself=True)
        self._keeper: subprocess.Popen[bytes] | None = None

    def run(self, run: Run, root: Path, key: str) -> None:
        simulator = self._simulator
        try:
            folder = _new_folder(root.absolute() / RUNS, key)
            run.folder = f"{RUNS}/{folder.name}"
            command, environment = simulator.prepare(run.inputs, folder, key, self._supervisor.environment)
            stale = simulator.outputs_present(folder)
            for file in stale:
                if not file.resolve().is_relative_to(folder.resolve()):
                    raise InputError(
                        f"model.read: {file.name} lies outside the run's folder, so all runs would share it"
                    )
                os.utime(file, ns=(0, 0))  # a copy of an old result must not pass for this run's
            request = {
                "command": command,
                "environment": environment,
                "folder": str(folder),
                "log": str(folder / LOG),
                "stale": list(map(str, stale)),
                "receipt": simulator.receipts and str(simulator.receipts / key),
                "run": {"inputs": dict(run.inputs), "folder": run.folder},  # with no reader, so that it will be read
            }
            with (folder / LOG).open("w+b") as log:
                try:
                    self._execute(request)
                except Failed:
                    (folder / UNFINISHED).touch()  # whatever it wrote must never be read as a result
                    raise
                finally:
                    run.log = log_tail(log)
        except OSError as error:
            raise RunError(f"{root}: {error}. Finished runs are safe; mend that and repeat the command.") from error
        simulator.read(run, root)

    def _execute(self, request: dict[str, Any]) -> None:
        if self._keeper is None or self._keeper.poll() is not None:
            self._close_pipes()
            self._keeper = self._supervisor.start(
                [sys.executable, "-I", "-S", "-c", _START, _INSTALLED_IN], stdin=subprocess.PIPE, stdout=subprocess.PIPE
            )
        keeper, ended = self._keeper, {}
        started = _ask(keeper, request)
        if "error" in started:
            if started["errno"] in (errno.ENOENT, errno.EACCES, errno.ENOEXEC, None):
                raise InputError(f"model.command: {request['command'][0]} could not be started ({started['error']})")
            raise OSError(started["errno"], started["error"])
        try:
            with self._supervisor.limited(self._simulator.timeout):
                ended = _ask(keeper)
        finally:
            if started and not ended:
                self._supervisor.end()  # which waits if another thread is ending it, and giving a launcher its time
                kill_group(started["pid"])
        if not ended:  # a signal that was meant for uqlife or its job, and no fault of this point
            raise RunError(f"the process that watches over a run has gone: {describe_exit(keeper.wait())}")
        if ended["status"]:
            raise Failed(describe_exit(ended["status"]))
        if ended["unwritten"]:
            raise Failed(f"it wrote no {Path(ended['unwritten'][0]).name}")

    def _close_pipes(self) -> None:
        for pipe in filter(None, (self._keeper.stdin, self._keeper.stdout) if self._keeper else ()):
            with contextlib.suppress(OSError):
                pipe.close()

    def close(self) -> None:
        self._supervisor.close()
        self._close_pipes()


def _ask(keeper: subprocess.Popen[bytes], request: dict[str, Any] | None = None) -> dict[str, Any]:
    """Return the keeper's next reply, which is empty if it has died."""
    assert keeper.stdin
    assert keeper.stdout
    try:
        if request:
            keeper.stdin.write(json.dumps(request).encode() + b"\n")
            keeper.stdin.flush()
        return json.loads(keeper.stdout.readline())
    except (OSError, ValueError):
        return {}


def _new_folder(parent: Path, key: str) -> Path:
    """Each attempt has a new folder, so that no file of an earlier one is taken for its result, and none is lost."""
    for attempt in itertools.count(1):
        folder = parent / (key[:12] if attempt == 1 else f"{key[:12]}-{attempt}")
        try:
            folder.mkdir(parents=True)
            break
        except FileExistsError:
            continue
    return folder
