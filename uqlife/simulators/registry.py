"""The kinds of ``[model]``."""

import pkgutil
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, ClassVar, Protocol

from uqlife.simulators.base import Simulator
from uqlife.study import schema
from uqlife.study.definition import Definition, Interface

# By the key that chooses each. They are imported only when used.
ADAPTERS = {
    "builtin": "uqlife.simulators.python.builtin:BuiltinAdapter",
    "python": "uqlife.simulators.python.adapter:PythonAdapter",
    "command": "uqlife.simulators.command.adapter:CommandSimulator",
    "table": "uqlife.simulators.run_table:TableSimulator",
    "umbridge": "uqlife.simulators.umbridge:UmbridgeSimulator",
}


class Adapter(Protocol):
    """Connects one kind of model to a study."""

    table_type: ClassVar[type[Any]]  # its keys in ``[model]``: a subclass of `schema.ModelTable`
    interface: Interface

    def __init__(self, table: Any, folder: Path, declared: Collection[str]) -> None:
        """Paths start at ``folder``. ``declared`` holds the names of the study's inputs, conditions and states."""

    def simulator(self, study: Definition, arguments: Sequence[str]) -> Simulator:
        """Return the simulator that is given these arguments."""


def adapter_type(kind: str) -> type[Adapter]:
    return pkgutil.resolve_name(ADAPTERS[kind])


def model_tables() -> dict[str, type[schema.ModelTable]]:
    return {kind: adapter_type(kind).table_type for kind in ADAPTERS}
