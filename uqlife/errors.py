"""How uqlife says that something is wrong, or doubtful."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass

# How alike two names must be, on difflib's scale: to suggest one for the other, to read one as the other, and to refuse
# a study for what is probably a misspelling.
SIMILAR, ALIKE, NEARLY_SAME = 0.6, 0.7, 0.8
_LISTED = 30  # names in a message: about three lines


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


def nearest(word: str, known: Iterable[str], cutoff: float = SIMILAR) -> str | None:
    folded = {name.casefold(): name for name in known}
    matches = difflib.get_close_matches(word.casefold(), folded, n=1, cutoff=cutoff)
    return folded[matches[0]] if matches else None


def suggest(word: str, known: Iterable[str]) -> str:
    """Return the end of a message about an unknown name: the nearest known one, or else all of them."""
    known = list(known)
    if match := nearest(word, known):
        return f"did you mean {match!r}?"
    return f"known: {', '.join(known[:_LISTED])}" if known else "none is declared"
