"""The parent of a command's runs: a small process that sees each one exit, even if uqlife is stopped or busy.

It leaves the receipt of a run that succeeded, and ends the run in flight when its pipe from uqlife closes.
"""

import contextlib
import json
import os
import signal
import subprocess
import sys
import threading
import time
from typing import Any

from uqlife.simulators import receipts

_LEAST_SETTLING = 0.05  # seconds: many times what a queue takes to signal the processes of one node


def serve() -> None:
    """Answer each request with the id of the process, or with why there is none; and then with its exit status."""
    child = None
    try:
        for line in sys.stdin:
            request = json.loads(line)
            start = time.perf_counter()
            try:
                with open(request["log"], "ab") as log:  # noqa: PTH123
                    child = subprocess.Popen(
                        request["command"],
                        env=request["environment"],
                        cwd=request["folder"],
                        stdin=subprocess.DEVNULL,
                        stdout=log,
                        stderr=log,
                        start_new_session=True,
                    )
            except (OSError, ValueError) as error:
                _reply({"errno": getattr(error, "errno", None), "error": getattr(error, "strerror", str(error))})
                continue
            _reply({"pid": child.pid})
            threading.Thread(target=_see_out, args=(child, request, start), daemon=True).start()
    finally:
        if child and child.returncode is None:
            child.kill()
            kill_group(child.pid)


def _see_out(child: "subprocess.Popen[bytes]", request: dict[str, Any], start: float) -> None:
    status, seconds = child.wait(), time.perf_counter() - start
    kill_group(child.pid)
    unwritten = [file for file in request["stale"] if _is_stale(file)]
    if status == 0 and not unwritten and request["receipt"]:
        receipts.leave(request["receipt"], request["run"] | {"seconds": seconds}, _LEAST_SETTLING)
    _reply({"status": status, "unwritten": unwritten})


def _is_stale(file: str) -> bool:
    try:
        return os.stat(file).st_mtime_ns == 0  # noqa: PTH116
    except OSError:
        return False


def _reply(message: dict[str, Any]) -> None:
    with contextlib.suppress(OSError):
        os.write(1, json.dumps(message).encode() + b"\n")


def kill_group(leader: int) -> None:
    if os.name == "posix":
        with contextlib.suppress(OSError):
            os.killpg(leader, signal.SIGKILL)
