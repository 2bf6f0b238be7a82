"""Requests to a server that makes a few runs at a time, and lets the rest wait in line.

A run's timeout must not count that wait. The server does not say when a run starts, but it takes them in turn; so a run
has started once fewer are ahead of it than the server has been seen to make at a time.
"""

import contextlib
import http.client
import math
import socket
import threading
import time
from dataclasses import dataclass
from urllib.parse import urlsplit

from uqlife.errors import RunError
from uqlife.simulators.base import Failed

ANSWER_WITHIN = 30.0  # seconds, for a connection, and for a request that starts no work
_BUSY = (408, 429, 502, 503, 504)  # what a proxy answers for a server that is down, overloaded or slow
_HEADERS = {"Content-Type": "application/json"}
_SENDING_GAP = 0.01  # seconds between requests that are timed, so that they arrive in the order in which they were sent
_SURE_ORDER = 0.2  # seconds between two requests, beyond which the first has surely arrived first
_STUCK_TIMEOUTS = 10  # for which a run may wait behind runs that timed out, which a server cannot be told to drop


class Outage(Exception):
    """The server did not take a request, or did not see it through. That says nothing about the run."""


@dataclass(eq=False)
class Request:
    endpoint: str
    data: str | None
    is_run: bool
    sent: float = math.inf
    started: float | None = None  # by when the server had surely started on it
    was_alone: bool = True
    is_abandoned: bool = False
    broke_off: bool = False
    answer: tuple[int, str] | Outage | None = None
    connection: socket.socket | None = None

    @property
    def was_sent(self) -> bool:
        return self.sent < math.inf

    def hang_up(self) -> None:
        with contextlib.suppress(OSError):
            if self.connection:
                self.connection.shutdown(socket.SHUT_RDWR)


class Line:
    """The runs that a server has been sent and has not answered, including those that have timed out."""

    def __init__(self, address: str) -> None:
        self._address, self._changed, self._sending = address, threading.Condition(), threading.Lock()
        self._parts = urlsplit(address)
        self._runs: list[Request] = []
        self._users: set[object] = set()
        self._width = 1  # runs that the server is known to make at a time

    def join(self, user: object) -> None:
        with self._changed:
            self._users.add(user)

    def leave(self, user: object) -> None:
        with self._changed:
            self._users.discard(user)
            for request in self._runs if not self._users else ():
                request.hang_up()
            self._changed.notify_all()

    def ask(self, request: Request, timeout: float | None, closed: threading.Event) -> tuple[int, str]:
        """Return the status and the text of the answer. Raises Outage, or Failed after the timeout."""
        threading.Thread(target=self._exchange, args=(request, timeout is not None), daemon=True).start()
        with self._changed:
            stuck_since = None
            while request.answer is None:
                now, until = time.monotonic(), math.inf
                if closed.is_set():
                    request.hang_up()
                    raise RunError("stopped")
                if timeout and request.started is not None:
                    if now >= (until := request.started + timeout):
                        self._abandon(request)
                        break
                elif timeout and request in self._runs and all(one.is_abandoned for one in self._ahead_of(request)):
                    stuck_since = stuck_since or now
                    if now >= (until := stuck_since + _STUCK_TIMEOUTS * timeout):
                        self._abandon(request)
                        raise RunError(
                            f"{self._address} seems to be still busy with a run that timed out, and has answered no "
                            "other since. Finished runs are safe; restart the server and repeat the command."
                        )
                self._changed.wait(min(until - now, ANSWER_WITHIN))
        if request.is_abandoned or request.answer is None:
            self._check_listening(request)
            raise Failed(f"timed out after {timeout:g} s")
        if isinstance(request.answer, Outage):
            raise request.answer
        return request.answer

    def _connection(self) -> http.client.HTTPConnection:
        kind = http.client.HTTPSConnection if self._parts.scheme == "https" else http.client.HTTPConnection
        return kind(self._parts.hostname or "", self._parts.port, timeout=ANSWER_WITHIN)

    def _check_listening(self, request: Request) -> None:
        """A host that has gone breaks no connection, and its silence must not pass for a slow run."""
        try:
            with contextlib.closing(self._connection()) as connection:
                connection.connect()
        except OSError as error:
            request.hang_up()
            raise Outage(str(error)) from None

    def _abandon(self, request: Request) -> None:
        """A run's connection is kept, since its answer will tell when the server is free again."""
        request.is_abandoned = True
        if not request.is_run:
            request.hang_up()
        self._changed.notify_all()

    def _ahead_of(self, request: Request) -> list[Request]:
        return self._runs[: self._runs.index(request)]

    def _exchange(self, request: Request, is_timed: bool) -> None:
        answer: tuple[int, str] | Outage = Outage("the request could not be made")
        try:
            with contextlib.closing(self._connection()) as connection:
                with self._sending:
                    time.sleep(_SENDING_GAP if is_timed and self._runs else 0)
                    connection.connect()
                    request.connection = connection.sock
                    connection.sock.setsockopt(
                        socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1
                    )  # notices a host that has gone
                    self._enter(request)
                    path = f"{self._parts.path.rstrip('/')}/{request.endpoint}"
                    connection.request("POST" if request.data else "GET", path, request.data, _HEADERS)
                connection.sock.settimeout(None)
                response = connection.getresponse()
                status, text = response.status, response.read().decode(errors="replace")
            answer = Outage(f"HTTP {status}") if status in _BUSY else (status, text)
        except (OSError, ValueError, http.client.HTTPException) as error:
            request.broke_off = request.was_sent
            answer = Outage(f"the connection broke: {error}" if request.broke_off else str(error))
        finally:
            self._answered(request, answer)

    def _enter(self, request: Request) -> None:
        with self._changed:
            request.sent = time.monotonic()
            if request.is_run:
                self._runs.append(request)
                for one in self._runs if len(self._runs) > 1 else ():
                    one.was_alone = False
            else:
                request.started = request.sent
            self._start_clocks()

    def _answered(self, request: Request, answer: tuple[int, str] | Outage) -> None:
        with self._changed:
            request.answer = answer
            if request in self._runs:
                overtaken = self._ahead_of(request)
                if not isinstance(answer, Outage) and answer[0] == 200:  # a refusal need not have waited its turn
                    self._width = max(self._width, 1 + sum(request.sent - one.sent > _SURE_ORDER for one in overtaken))
                for one in overtaken:
                    if request.sent - one.sent <= _SURE_ORDER:  # it may have arrived second, and have waited
                        one.started = None
                self._runs.remove(request)
            self._start_clocks()

    def _start_clocks(self) -> None:
        for request in self._runs[: self._width]:
            request.started = request.started or time.monotonic()
        self._changed.notify_all()
