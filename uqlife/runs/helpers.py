"""Processes that help with an analysis: on this machine, or on a dask cluster.

joblib's pools are not used, as a caller must wait for them to start, which takes as long as a small study; they leave
the caller's own core idle; and they print tracebacks on Ctrl-C.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from uqlife.model import Model
from uqlife.simulators.identity import package_digest
from uqlife.simulators.processes import Supervisor
from uqlife.threads import one_thread
from uqlife.workers import Helper, Parcel, unpack

_SECONDS_EACH = 2.0  # of work for each helper, which is about what one takes to start
_CONNECT_SECONDS = 5  # without an answer from the scheduler by then, the work is done here
_START = """
import gc, pickle, sys
gc.set_threshold(50_000)  # as the command does, to start sooner
sys.path[:] = pickle.load(sys.stdin.buffer)
from uqlife.runs.helpers import serve
serve()
"""


class LocalHelpers:
    def __init__(self, most: int, resources: contextlib.ExitStack) -> None:
        self._most, self._started, self._resources = most, 0, resources

    def more(self, work: float, items: int) -> Sequence[Helper]:
        count = max(0, min(self._most, items - 1, int(work / _SECONDS_EACH)) - self._started)
        self._started += count
        return [self._resources.enter_context(contextlib.closing(_Process())) for _ in range(count)]


class _Process:
    def __init__(self) -> None:
        self._supervisor, self._sent, self._is_ready = Supervisor(threads=1), set[int](), False
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._child = self._supervisor.start([sys.executable, "-P", "-c", _START], None, **pipes)
        self._send([str(Path(entry).absolute()) for entry in sys.path])

    def _send(self, message: Any) -> None:
        assert self._child.stdin
        pickle.dump(message, self._child.stdin)
        self._child.stdin.flush()

    def call(self, item: Any) -> Any:
        assert self._child.stdout
        self._send(item)
        return pickle.load(self._child.stdout)

    def load(self, parcel: Parcel) -> None:
        if not self._is_ready:
            assert self._child.stdout
            self._is_ready = pickle.load(self._child.stdout)
        self.call(replace(parcel, models={key: one for key, one in parcel.models.items() if key not in self._sent}))
        self._sent |= set(parcel.models)

    def close(self) -> None:
        self._supervisor.close()
        for pipe in filter(None, (self._child.stdin, self._child.stdout)):
            with contextlib.suppress(OSError):
                pipe.close()


def serve() -> None:
    """A local helper's side. It ends without a word at any error, which the process that it helps then meets itself."""
    import cloudpickle

    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # whatever a model prints
    models: dict[int, Model] = {}
    with contextlib.suppress(Exception):
        reply: Any = True
        while True:
            cloudpickle.dump(reply, replies)
            replies.flush()
            request, reply = pickle.load(requests), None
            if isinstance(request, Parcel):
                function = unpack(request, models)
            else:
                reply = function(request)


class DaskHelpers:
    """One for each worker of a running scheduler. It connects only when there is work worth sending."""

    def __init__(self, address: str, resources: contextlib.ExitStack) -> None:
        self._address, self._resources, self._known = address, resources, set[str]()
        self._client: Any = None
        self._unreachable = False

    def more(self, work: float, items: int) -> Sequence[Helper]:
        if self._unreachable:
            return []
        try:
            import distributed

            self._client = self._client or self._resources.enter_context(
                distributed.Client(self._address, timeout=_CONNECT_SECONDS, set_as_default=False)
            )
            new = sorted(set(self._client.nthreads()) - self._known)
        except (ImportError, OSError, ValueError):
            self._unreachable = True  # a study whose runs are all stored needs no cluster
            return []
        self._known |= set(new)
        return [_DaskWorker(self._client, address) for address in new]


class _DaskWorker:
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address, self._owner, self._sent = client, address, uuid.uuid4().hex, set[int]()
        self._code: str | None = package_digest("uqlife")

    def _ask(self, function: Callable[..., Any], *arguments: Any) -> Any:
        # A task tied to a worker would wait for ever if that died. Elsewhere it fails, as nothing is loaded there.
        place = {"workers": [self._address], "allow_other_workers": True}
        return self._client.submit(function, self._owner, *arguments, pure=False, **place).result()

    def load(self, parcel: Parcel) -> None:
        parcel = replace(parcel, models={key: one for key, one in parcel.models.items() if key not in self._sent})
        sent = self._client.scatter(pickle.dumps(parcel), workers=[self._address], hash=False, timeout=_CONNECT_SECONDS)
        self._ask(load_analysis, sent, self._code)
        self._sent, self._code = self._sent | set(parcel.models), None

    def call(self, item: Any) -> Any:
        return pickle.loads(self._ask(analyse, pickle.dumps(item)))


@dataclass
class _Loaded:
    """What a dask worker holds for one command."""

    models: dict[int, Model] = field(default_factory=dict)
    function: Any = None


_LOADED: dict[str, _Loaded] = {}
_MOST_COMMANDS = 4  # whose models a dask worker keeps; each can take a hundred megabytes
_ONE_AT_A_TIME = threading.Lock()  # a user's function may not bear threads


def load_analysis(owner: str, parcel: bytes, code: str | None) -> None:
    """``code`` identifies the sender's uqlife, the first time. Another release could give other numbers."""
    with _ONE_AT_A_TIME:
        if code and code == package_digest("uqlife"):
            _LOADED[owner] = _Loaded()
            for oldest in list(_LOADED)[:-_MOST_COMMANDS]:
                del _LOADED[oldest]
        _LOADED[owner].function = unpack(pickle.loads(parcel), _LOADED[owner].models)


def analyse(owner: str, item: bytes) -> bytes:
    import cloudpickle

    with _ONE_AT_A_TIME, one_thread():
        return cloudpickle.dumps(_LOADED[owner].function(pickle.loads(item)))
