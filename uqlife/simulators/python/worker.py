"""Runs a Python model in a process of its own, so that a crash or a hang costs one run.

joblib's process pools cannot do that: one dead worker ends every run in flight, and their timeout is not per task.
"""

import contextlib
import faulthandler
import os
import pickle
import subprocess
import sys
import tempfile
import time
import traceback
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from uqlife.errors import InputError, RunError
from uqlife.simulators import receipts
from uqlife.simulators.base import Failed, Point, Run, Simulator
from uqlife.simulators.identity import Contents
from uqlife.simulators.processes import Supervisor, describe_exit, log_tail
from uqlife.simulators.python.function import FunctionModel, explain

_CALLERS = ("uqlife.simulators.", "uqlife.physics.declaration")  # the modules between this one and a model
_START = """
import pickle, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
from uqlife.simulators.python.worker import serve
serve()
"""


@dataclass
class FunctionSimulator(Simulator):
    model: FunctionModel
    folder: Path
    timeout: float | None = None
    retries: int = 0
    cores: int = 1
    files: Contents | None = None
    format_1_identity: str = ""
    defaults: Point = field(default_factory=dict)
    has_plot: bool = False

    def __post_init__(self) -> None:
        self.identity = self.model.identity
        self.plot = self._plot if self.has_plot else None

    def _plot(self, point: Point) -> Any:
        declaration: Any
        with self.model.loaded() as declaration:
            return declaration.plot(**self.model.keywords(point))

    def as_model(self) -> FunctionModel:
        return self.model

    def call_directly(self, point: Point) -> Run:
        try:
            return Run(point, self.model.once(point, finite=False))
        except InputError:
            raise
        except (Exception, SystemExit) as error:  # noqa: BLE001  whatever the model raises fails this run
            return Run(point, reason=str(error) if isinstance(error, Failed) else explain(error))

    def check_unchanged(self) -> None:
        if self.files:
            self.files.check_unchanged()

    def open_slot(self) -> "_Worker":
        return _Worker(self)


class _Worker:
    def __init__(self, simulator: FunctionSimulator) -> None:
        import cloudpickle

        try:
            self._model = cloudpickle.dumps(simulator.model)
        except Exception as error:
            raise InputError(f"the model cannot be sent to a worker process: {explain(error)}") from error
        self._simulator = simulator
        self._supervisor = Supervisor(simulator.cores)
        self._files = contextlib.ExitStack()
        self._log = self._files.enter_context(tempfile.TemporaryFile("a+b", buffering=0))  # noqa: SIM115
        self._process: subprocess.Popen[bytes] | None = None

    def run(self, run: Run, root: Path, key: str) -> None:
        if self._process is None or self._process.poll() is not None:
            self._start()
        receipt = self._simulator.receipts and str(self._simulator.receipts / key)
        try:
            with self._supervisor.limited(self._simulator.timeout):
                reply = self._ask((dict(run.inputs), receipt))
        finally:
            run.log = log_tail(self._log)
            self._log.truncate(0)
        if reply is None and self._process:
            raise Failed(describe_exit(self._process.wait()))
        if isinstance(reply, str):
            raise Failed(reply)
        run.outputs = reply

    def close(self) -> None:
        self._supervisor.close()
        with contextlib.suppress(OSError):
            self._files.close()

    def _start(self) -> None:
        self._supervisor.end()
        self._close_pipes()
        self._process = self._supervisor.start(
            [sys.executable, "-P", "-u", "-c", _START],
            cwd=self._simulator.folder,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
        )
        self._files.callback(self._close_pipes)
        # Loading is not charged to the first run's timeout.
        if self._ask([str(Path(entry).absolute()) for entry in sys.path], self._model) is None:
            raise RunError(
                f"a worker process could not load the model:\n{log_tail(self._log).strip().splitlines()[-1:]}"
            )

    def _close_pipes(self) -> None:
        for pipe in (self._process.stdin, self._process.stdout) if self._process else ():
            with contextlib.suppress(OSError):
                pipe.close()  # type: ignore[union-attr]

    def _ask(self, *messages: Any) -> Any:
        """Return the worker's reply, or None if it died."""
        assert self._process
        assert self._process.stdin
        assert self._process.stdout
        try:
            self._process.stdin.write(b"".join(map(pickle.dumps, messages)))
            self._process.stdin.flush()
            return pickle.load(self._process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            return None


def serve() -> None:
    """The worker's side: answer each point with its outputs, or with the reason for having none."""
    faulthandler.enable()
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever the model prints goes to the run's log
    model: FunctionModel = pickle.loads(pickle.load(sys.stdin.buffer))
    requests = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    with model.loaded():
        reply: Any = "ready"
    while True:
        pickle.dump(reply, replies)
        replies.flush()
        try:
            point, receipt = pickle.load(requests)
        except EOFError:
            return
        try:
            start = time.perf_counter()
            reply = model.once(point)
            if receipt:
                receipts.leave(receipt, {"inputs": point, "outputs": reply, "seconds": time.perf_counter() - start})
        except Failed as failure:
            reply = str(failure)
        except (Exception, SystemExit) as error:  # noqa: BLE001  whatever the model raises fails this run alone
            frames = error.__traceback__
            while frames and frames.tb_frame.f_globals.get("__name__", "").startswith(_CALLERS):
                frames = frames.tb_next  # the log starts at the user's own code
            traceback.print_exception(type(error), error, frames)
            reply = explain(error)
