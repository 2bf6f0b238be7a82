"""How the cores of one run are divided among MPI ranks and nodes."""

import itertools
import re
from collections.abc import Sequence
from pathlib import PurePath
from typing import NamedTuple

from uqlife.errors import InputError
from uqlife.simulators.processes import MPI_LAUNCHERS

_RANK_COUNT = re.compile(r" (?:--?np?|--ntasks)[ =]?(\d+|\{cores\}) ")

_WITH_A_VALUE = (
    *("-n", "-np", "--n", "--np", "--ntasks", "-N", "--nodes", "-c", "--cpus-per-task", "-ppn", "-x", "-f"),
    *("--bind-to", "--map-by", "--cpu-bind", "--mpi", "--hostfile", "-hostfile", "-machinefile"),
)
_WITH_TWO_VALUES = ("--mca", "-mca", "-genv", "-env")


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
    """Return the count among the options straight after a launcher; a later -n is the solver's own."""
    rest = itertools.dropwhile(lambda word: PurePath(word).name not in MPI_LAUNCHERS, words)
    options = list(itertools.islice(rest, 1))
    for word in rest:
        if not word.startswith("-"):
            break
        values = 1 if word in _WITH_A_VALUE else 2 if word in _WITH_TWO_VALUES else 0
        options += [word, *itertools.islice(rest, values)]
    count = _RANK_COUNT.search(f"{' '.join(options)} ")
    return None if count is None else cores if count[1] == "{cores}" else int(count[1])
