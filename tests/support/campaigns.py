"""What the tests of campaigns share."""

import time

import psutil

X = {"x": {"dist": "uniform", "low": 0, "high": 1}}


def shell(script, **more):
    """Return a model that runs a line of shell, and prints its output as y=NUMBER."""
    return {"command": script, "shell": True, "read": {"y": {"regex": r"y=(\S+)"}}} | more


def words_in(path):
    return path.read_text().split() if path.exists() else []


def gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found
