"""A model served over HTTP by the UM-Bridge protocol.

The ``umbridge`` package's client has no timeout and loses the cause of an error, so the four requests are made here.
"""

import contextlib
import http.client
import itertools
import json
import socket
import threading
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, ClassVar
from urllib.parse import urlsplit

from pydantic import Field

from uqlife.errors import InputError, RunError
from uqlife.simulators.base import Failed, Run, Simulator, finite_outputs
from uqlife.simulators.identity import Contents, digest
from uqlife.study import schema
from uqlife.study.definition import Argument, Definition, Interface

_ANSWER_WITHIN = 30.0  # seconds, for anything but a run


class UmbridgeTable(schema.RunnableModel):
    umbridge: str
    name: str | None = None
    inputs: list[str] | None = None
    outputs: list[str] = Field(min_length=1)
    config: dict[str, Any] = Field(default={})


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
        return _Client(self)


class _Client:
    def __init__(self, simulator: UmbridgeSimulator) -> None:
        self._table, self._order = simulator.table, simulator.order
        self._model: dict[str, Any] = {}
        self._sizes: list[int] = []
        self._socket: socket.socket | None = None

    def run(self, run: Run, root: Path, key: str) -> None:
        if not self._model:
            self._introduce()
        values = iter([run.inputs[name] for name in self._order])
        blocks = [list(itertools.islice(values, size)) for size in self._sizes]
        output = self._ask("Evaluate", {**self._model, "input": blocks}, "output", self._table.timeout)
        if not all(isinstance(block, list) for block in output):
            raise Failed("the server's output is not a list of vectors")
        names = self._table.outputs
        output = output if len(output) == len(names) else [value for block in output for value in block]
        if len(output) != len(names):
            raise Failed(f"the server gave {len(output)} values, and 'outputs' names {len(names)}")
        run.outputs = finite_outputs(dict(zip(names, output, strict=True)))

    def _introduce(self) -> None:
        address = self._table.umbridge
        try:
            served = self._ask("Info", None, "models", _ANSWER_WITHIN)
            if self._table.name not in served and (self._table.name or len(served) != 1):
                raise InputError(f"model.name: must be one of the models at {address}: {', '.join(map(str, served))}")
            model = {"name": self._table.name or served[0], "config": self._table.config}
            self._sizes = self._ask("InputSizes", model, "inputSizes", _ANSWER_WITHIN)
        except Failed as failure:
            raise RunError(f"{address} does not answer as a UM-Bridge server: {failure}") from None
        if sum(self._sizes) != len(self._order):
            raise InputError(
                f"model.inputs: the model at {address} takes {sum(self._sizes)} values, and would be sent "
                f"{len(self._order)} ({', '.join(self._order)}); list those it takes, in its order"
            )
        self._model = model

    def _ask(self, endpoint: str, body: dict[str, Any] | None, key: str, timeout: float | None) -> list[Any]:
        address = urlsplit(self._table.umbridge)
        kind = http.client.HTTPSConnection if address.scheme == "https" else http.client.HTTPConnection
        connection = kind(address.hostname or "", address.port, timeout=_ANSWER_WITHIN)
        try:
            connection.connect()
        except OSError as error:  # no fault of this point, so it must not be kept as a failed run
            raise RunError(f"{self._table.umbridge} cannot be reached ({error}). Finished runs are safe.") from None
        self._socket, expired = connection.sock, threading.Event()
        connection.sock.settimeout(None)
        timer = threading.Timer(timeout or 0, lambda: (expired.set(), self.close()))  # type: ignore[func-returns-value]
        if timeout:
            timer.start()
        try:
            data = None if body is None else json.dumps(body, default=str)
            connection.request(
                "POST" if data else "GET",
                f"{address.path.rstrip('/')}/{endpoint}",
                data,
                {"Content-Type": "application/json"},
            )
            response = connection.getresponse()
            status, text = response.status, response.read().decode(errors="replace")
        except (OSError, http.client.HTTPException) as error:
            raise Failed(
                f"timed out after {timeout:g} s" if expired.is_set() else f"the connection broke ({error})"
            ) from None
        finally:
            timer.cancel()
            connection.close()
        with contextlib.suppress(ValueError, TypeError, KeyError):
            answer = json.loads(text)
            if status == 200 and isinstance(answer[key], list):
                return answer[key]
            text = f"{answer['error']['type']}: {answer['error']['message']}"
        raise Failed(f"HTTP {status}: {' '.join(text.split())[:200]}")

    def close(self) -> None:
        with contextlib.suppress(OSError):
            if self._socket:
                self._socket.shutdown(socket.SHUT_RDWR)
