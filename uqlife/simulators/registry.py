"""Joins a study's tables to its model: which adapter serves it, and what it is learnt to give."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

from uqlife.simulators.base import Simulator
from uqlife.study import schema
from uqlife.study.definition import Definition, Interface
from uqlife.study.reading.study import read_study


class Adapter(Protocol):
    interface: Interface

    def simulator(self, study: Definition, arguments: Sequence[str]) -> Simulator: ...


class Binding:
    """A study and its model as the files stand at this moment. Each command makes a new one, and so sees any edit."""

    def __init__(self, raw: Mapping[str, Any], source: str, name: str, folder: Path) -> None:
        self._raw, self._source, self._name, self._folder = raw, source, name, folder
        self._adapters: list[tuple[schema.ModelTable, Adapter]] = []
        self.study = self._read()
        self.simulator = self.adapter(self.study.model).simulator(self.study, self.study.arguments)

    def _read(self) -> Definition:
        return read_study(
            self._raw, self._source, self._name, self._folder, lambda table: self.adapter(table).interface
        )

    def adapter(self, table: schema.ModelTable) -> Adapter:
        if not any(table == known for known, _ in self._adapters):
            self._adapters.append((table, self.open(table)))
        return next(adapter for known, adapter in self._adapters if table == known)

    def learn_outputs(self, outputs: Iterable[str]) -> None:
        """Check the study against the outputs of a Python model, which are known only once it has run."""
        if self.study.interface.outputs is None:
            adapter = self.adapter(self.study.model)
            adapter.interface = replace(adapter.interface, outputs=dict.fromkeys(outputs))
            self.study = self._read()

    def open(self, table: schema.ModelTable) -> Adapter:
        match table:
            case schema.PythonModel() | schema.BuiltinModel():
                from uqlife.simulators.python.adapter import builtin_adapter, python_adapter

                return (
                    python_adapter(table, self._folder)
                    if isinstance(table, schema.PythonModel)
                    else builtin_adapter(table, self._folder)
                )
            case schema.CommandModel():
                from uqlife.simulators.command.adapter import CommandSimulator

                return CommandSimulator(table, self._folder)
            case schema.UmbridgeModel():
                from uqlife.simulators.umbridge import UmbridgeSimulator

                return UmbridgeSimulator(table, self._folder)
        from uqlife.simulators.run_table import TableSimulator

        assert isinstance(table, schema.TableModel)
        return TableSimulator(table, self._folder, self._declared())

    def _declared(self) -> list[str]:
        tables = [self._raw.get("inputs"), self._raw.get("states")]
        for key in ("levels", "environments"):
            tables += self._raw[key].values() if isinstance(self._raw.get(key), Mapping) else []
        return [name for table in tables if isinstance(table, Mapping) for name in table]
