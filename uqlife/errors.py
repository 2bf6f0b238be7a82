"""How uqlife says that something is wrong, or doubtful."""

import difflib
from collections.abc import Iterable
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


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    folded = {name.casefold(): name for name in known}
    matches = difflib.get_close_matches(word.casefold(), folded, n=1, cutoff=cutoff)
    return folded[matches[0]] if matches else None


def suggest(word: str, known: Iterable[str]) -> str:
    """Return the end of a message about an unknown name: the nearest known one, or else all of them."""
    known = list(known)
    if match := nearest(word, known):
        return f"did you mean {match!r}?"
    return f"known: {', '.join(known[:30])}" if known else "none is declared"
