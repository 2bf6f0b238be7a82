"""What the benchmarks share: a clock, a measured subprocess, and the table that they print."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from typing import Any


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def measured(*words: str) -> tuple[float, float, str]:
    """Run Python with these arguments; return its seconds, its peak memory in MB and what it printed."""
    with tempfile.TemporaryFile("w+") as out:
        start = time.perf_counter()
        process = subprocess.Popen([sys.executable, *words], stdout=out)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode, seconds = status, time.perf_counter() - start
        if status:
            raise RuntimeError(f"{words} failed")
        out.seek(0)
        return seconds, usage.ru_maxrss / 1024, out.read()


def heading() -> None:
    print("| Measure | Result | Target | |\n|---|---|---|---|")


def row(measure: str, result: str, target: str, met: bool) -> None:
    print(f"| {measure} | {result} | {target} | {'met' if met else 'MISSED'} |", flush=True)
