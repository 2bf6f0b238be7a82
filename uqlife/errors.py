"""How uqlife says that something is wrong, or doubtful."""

from dataclasses import dataclass


class UqlifeError(Exception):
    """Base of every error that uqlife raises on purpose."""


class InputError(UqlifeError, ValueError):
    """A file or an argument must be corrected. The command line exits with status 2."""


class RunError(UqlifeError, RuntimeError):
    """The input was sound, but the work could not be finished. The command line exits with status 1."""


@dataclass(frozen=True)
class Caveat:
    """A reason to doubt a result: one entry of the summary's ``warnings``."""

    code: str
    message: str
