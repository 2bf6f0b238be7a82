"""The ``[cluster]`` table: the batch queue on which runs are made."""

import re
import shlex
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from uqlife.errors import InputError
from uqlife.study.fields import Seconds, Section, Whole

_MEMORY = re.compile(r"(?i)(\d*\.?\d+(?:e\+?\d+)?|\d+\.)(?:([kmgtp])(i?))?b?")
_LEAST_MEMORY, _MOST_MEMORY = 1e6, 1e15  # bytes; a smaller number has lost its unit, and no node has a larger one


def memory_in_bytes(text: str) -> float:
    """Read "16 GB", "16G" or "16 GiB". A gigabyte has 1,000 megabytes, and a gibibyte 1,024 mebibytes."""
    if match := _MEMORY.fullmatch(text.replace(" ", "")):
        size = float(match[1]) * (1024 if match[3] else 1000) ** " kmgtp".index((match[2] or " ").lower())
        if _LEAST_MEMORY <= size <= _MOST_MEMORY:
            return size
    raise InputError(f'needs an amount of memory with its unit, such as "16 GB"; got {text!r}')


def _memory(text: str) -> str:
    memory_in_bytes(text)
    return text


def _name(text: str) -> str:
    if not text.isprintable() or not re.fullmatch(r"[^\s-]\S*", text):
        raise InputError(f"needs one name, with no space or line break; got {text!r}")
    return text


def options_in(directive: str) -> list[str]:
    """Return the words of a directive, as the queue would read them from a line of a job script."""
    try:
        words = shlex.split(re.sub(r"^#(SBATCH|PBS|BSUB)\s", "", directive), comments=True)
    except ValueError as error:
        raise InputError(f"cannot be split into words ({error}); got {directive!r}") from None
    if not directive.replace("\t", " ").isprintable() or (words and not words[0].startswith("-")):
        raise InputError(f'needs options of the queue on one line, such as "--exclusive"; got {directive!r}')
    return words


def _directive(text: str) -> str:
    options_in(text)
    return text


class Cluster(Section):
    scheduler: Literal["slurm", "pbs", "lsf"]
    jobs: Whole = Field(ge=1, le=10_000)
    walltime: Seconds
    memory: Annotated[str, AfterValidator(_memory)] = "4 GB"
    queue: Annotated[str, AfterValidator(_name)] | None = None
    account: Annotated[str, AfterValidator(_name)] | None = None
    interface: str | None = None  # accepted and unused: jobs and commands meet in files, and on no network
    setup: list[str] = []
    directives: list[Annotated[str, AfterValidator(_directive)]] = []
