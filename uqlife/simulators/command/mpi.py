"""How the cores of one run are divided among MPI ranks and nodes."""

import itertools
import re
from collections.abc import Sequence
from pathlib import PurePath
from typing import NamedTuple

from uqlife.errors import InputError
from uqlife.simulators.processes import MPI_LAUNCHERS

_RANK_COUNT = re.compile(r" (?:--?np?|--ntasks)[ =]?(\d+|\{cores\}) ")


class Layout(NamedTuple):
    cores: int
    ranks: int
    nodes: int


def layout(words: Sequence[str], cores: int | None, ranks: int | None, nodes: int) -> Layout:
    """Without ``ranks``, a launcher's own count is taken if the cores can be shared out by it."""
    launched = _launched(words, cores or ranks or 1)
    if ranks is None:
        ranks = launched if launched and (cores or 1) % launched == 0 else 1
    elif launched and launched > ranks:
        raise InputError(f"its command starts {launched} ranks, and 'ranks' is {ranks}; write {{ranks}} in the command")
    if cores and cores % ranks:
        raise InputError(f"'cores' counts those of all ranks, so it must be a multiple of {ranks}; got {cores}")
    if ranks % nodes:
        raise InputError(f"'ranks' must be a multiple of 'nodes', which is {nodes}; got {ranks}")
    return Layout(cores or ranks, ranks, nodes)


def _launched(words: Sequence[str], cores: int) -> int | None:
    """Return the count that stands among the options straight after a launcher, and so is not the solver's own."""
    for place, word in enumerate(words):
        if PurePath(word).name in MPI_LAUNCHERS:
            pairs = itertools.takewhile(
                lambda pair: pair[1].startswith("-") or (pair[0].startswith("-") and _is_value(*pair)),
                itertools.pairwise(words[place:]),
            )
            if count := _RANK_COUNT.search(f" {' '.join(after for _, after in pairs)} "):
                return cores if count[1] == "{cores}" else int(count[1])
    return None


def _is_value(option: str, word: str) -> bool:
    return word.isdecimal() or word == "{cores}" or option in ("--bind-to", "--map-by", "--hostfile", "-x")
