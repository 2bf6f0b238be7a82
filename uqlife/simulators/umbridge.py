"""A model served over HTTP by the UM-Bridge protocol.

The ``umbridge`` package's client has no timeout and loses the cause of an error, so the four requests are made here.
"""

import contextlib
import itertools
import json
import threading
import time
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, ClassVar
from urllib.parse import urlsplit

from pydantic import Field

from uqlife.errors import InputError, RunError
from uqlife.simulators.base import Failed, Run, Simulator, finite_outputs
from uqlife.simulators.http_line import ANSWER_WITHIN, Line, Outage, Request
from uqlife.simulators.identity import Contents, digest
from uqlife.study import schema
from uqlife.study.definition import Argument, Definition, Interface
from uqlife.study.fields import Seconds

_USUAL_OUTAGE = 120.0  # seconds that a server is waited for: long enough for it to be restarted
_PAUSES = (0.1, 15.0)  # the first and the longest between tries, in seconds; each is twice the last
_NOT_SERVED = (401, 403, 404, 405, 407)  # answers that are about the address or the user, and never about a run
_MOST_CRASHES = 3  # of a server that had one request alone, before that run is taken to be their cause


class UmbridgeTable(schema.RunnableModel):
    umbridge: str
    name: str | None = None
    inputs: list[str] | None = None
    outputs: list[str] = Field(min_length=1)
    config: dict[str, Any] = Field(default={})
    outage: Seconds | None = None


class UmbridgeSimulator(Simulator):
    table_type: ClassVar[type[Any]] = UmbridgeTable

    def __init__(self, table: UmbridgeTable, folder: Path, declared: Collection[str]) -> None:
        try:
            address = urlsplit(table.umbridge)
            valid = address.scheme in ("http", "https") and address.hostname and address.port != 0
        except ValueError:
            valid = False
        if not valid:
            raise InputError(f'needs an address such as "http://127.0.0.1:4242"; got {table.umbridge!r}')
        self.table, self.retries, self.order = table, table.retries, table.inputs or []
        self.timeout, self._server = table.timeout, _Server(table)
        self._files = Contents(folder, table.depends).hashes
        arguments = {name: Argument() for name in self.order}
        self.interface = Interface(arguments, dict.fromkeys(table.outputs), table.inputs is None, emulated_only=True)

    def simulator(self, study: Definition, arguments: Sequence[str]) -> "UmbridgeSimulator":
        table = self.table
        self.order = table.inputs or [name for name in dict.fromkeys([*study.units, *arguments]) if name in arguments]
        if texts := [name for name in self.order if name in (*study.fixed_texts, *study.texts)]:
            raise InputError(
                f"{study.source}: inputs.{texts[0]}: UM-Bridge takes only numbers; put text in model.config"
            )
        # A server gets another port or node with each job, so its address is no part of a run's identity.
        self.origin, config = table.umbridge.rstrip("/"), json.loads(json.dumps(table.config, default=str))
        self.identity = digest("umbridge", table.name, config, self.order, table.outputs, self._files)
        self.format_1_identity = digest(
            self.origin, table.name, repr(table.config), self.order, table.outputs, self._files
        )
        return self

    def open_slot(self) -> "_Client":
        return _Client(self, self._server)


class _Server:
    """What the slots of one process know of their server."""

    def __init__(self, table: UmbridgeTable) -> None:
        self.table, self.line, self.introducing = table, Line(table.umbridge), threading.Lock()
        self.model: dict[str, Any] = {}
        self.sizes: list[int] = []
        self.has_answered = False

    def __reduce__(self) -> tuple[Any, ...]:
        return _Server, (self.table,)


class _Client:
    def __init__(self, simulator: UmbridgeSimulator, server: _Server) -> None:
        self._table, self._order, self._server = simulator.table, simulator.order, server
        self._lives, self._closed = simulator.lives, threading.Event()
        server.line.join(self)

    def run(self, run: Run, root: Path, key: str) -> None:
        server = self._server
        with server.introducing:
            if not server.model:
                self._introduce()
        values = iter([run.inputs[name] for name in self._order])
        blocks = [list(itertools.islice(values, size)) for size in server.sizes]
        output = self._ask("Evaluate", {**server.model, "input": blocks}, "output", self._table.timeout)
        if not all(isinstance(block, list) for block in output):
            raise Failed("the server's output is not a list of vectors")
        names = self._table.outputs
        output = output if len(output) == len(names) else [value for block in output for value in block]
        if len(output) != len(names):
            raise Failed(f"the server gave {len(output)} values, and 'outputs' names {len(names)}")
        run.outputs = finite_outputs(dict(zip(names, output, strict=True)), self._lives)

    def _introduce(self) -> None:
        address = self._table.umbridge
        try:
            served = self._ask("Info", None, "models", ANSWER_WITHIN)
            if self._table.name not in served and (self._table.name or len(served) != 1):
                raise InputError(f"model.name: must be one of the models at {address}: {', '.join(map(str, served))}")
            model = {"name": self._table.name or served[0], "config": self._table.config}
            # UM-Bridge's load balancer answers this from a batch job, which may wait for hours.
            sizes = self._ask("InputSizes", model, "inputSizes", None)
        except Failed as failure:
            raise RunError(f"{address} does not answer as a UM-Bridge server: {failure}") from None
        if sum(sizes) != len(self._order):
            raise InputError(
                f"model.inputs: the model at {address} takes {sum(sizes)} values, and would be sent "
                f"{len(self._order)} ({', '.join(self._order)}); list those it takes, in its order"
            )
        self._server.model, self._server.sizes = model, sizes

    def _ask(self, endpoint: str, body: dict[str, Any] | None, key: str, timeout: float | None) -> list[Any]:
        status, text = self._outlast_outages(endpoint, None if body is None else json.dumps(body, default=str), timeout)
        with contextlib.suppress(ValueError, TypeError, KeyError):
            answer = json.loads(text)
            if status == 200 and isinstance(answer[key], list):
                return answer[key]
            text = f"{answer['error']['type']}: {answer['error']['message']}"
        said = f"HTTP {status}: {' '.join(text.split())[:200]}"
        if endpoint == "Evaluate" and (
            status in _NOT_SERVED or text.startswith(("ModelNotFound", "UnsupportedFeature"))
        ):
            raise RunError(f"{self._table.umbridge} does not serve the model ({said}). Finished runs are safe.")
        raise Failed(said)

    def _outlast_outages(self, endpoint: str, data: str | None, timeout: float | None) -> tuple[int, str]:
        server, pause, crashes = self._server, _PAUSES[0], 0
        patience, since = self._table.outage or _USUAL_OUTAGE, None
        while not self._closed.is_set():
            request = Request(endpoint, data, is_run=endpoint == "Evaluate")
            try:
                answer = server.line.ask(request, timeout, self._closed)
            except Outage as outage:
                server.has_answered |= request.was_sent
                since = since or time.monotonic()
                # A run is blamed only by a server that is sound between its tries.
                crashes += (
                    request.is_run and request.broke_off and request.was_alone and self._is_up_again(since + patience)
                )
                if crashes == _MOST_CRASHES:
                    raise Failed(f"the server broke off each of {crashes} times that it had this run alone") from None
                # A server that has never answered is more likely to have another address.
                if not server.has_answered or time.monotonic() > since + patience:
                    hint = " If one run crashes it, --jobs 1 will find which." * (
                        request.broke_off and not request.was_alone
                    )
                    raise RunError(
                        f"{self._table.umbridge} cannot be reached ({outage}). Finished runs are safe.{hint}"
                    ) from None
                self._closed.wait(pause)
                pause = min(2 * pause, _PAUSES[1])
            else:
                server.has_answered = True
                return answer
        raise RunError("stopped")

    def _is_up_again(self, deadline: float) -> bool:
        pause = _PAUSES[0]
        while time.monotonic() < deadline and not self._closed.wait(pause):
            with contextlib.suppress(Outage, Failed):
                return self._server.line.ask(Request("Info", None, is_run=False), ANSWER_WITHIN, self._closed)[0] == 200
            pause = min(2 * pause, _PAUSES[1])
        return False

    def close(self) -> None:
        self._closed.set()
        self._server.line.leave(self)
