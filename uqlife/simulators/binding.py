"""Joins a study's tables to its simulator."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from uqlife.errors import InputError
from uqlife.simulators.base import Simulator
from uqlife.simulators.registry import ADAPTERS, Adapter, adapter_type
from uqlife.study import schema
from uqlife.study.definition import Definition, Interface
from uqlife.study.reading.study import read_study


@dataclass(frozen=True)
class StudyTables:
    """A study as it was written."""

    tables: Mapping[str, Any]
    source: str  # how messages name it
    name: str
    folder: Path  # where its paths start

    def declared_names(self) -> list[str]:
        tables = [self.tables.get("inputs"), self.tables.get("states")]
        for key in ("levels", "environments"):
            tables += self.tables[key].values() if isinstance(self.tables.get(key), Mapping) else []
        return [name for table in tables if isinstance(table, Mapping) for name in table]


@dataclass(frozen=True)
class _Adapters:
    """Opens the adapter of each model that a study names, once however often the study is read."""

    written: StudyTables
    outputs: tuple[schema.ModelTable, Sequence[str]] | None = None  # of a model that told them only by running
    opened: list[tuple[schema.ModelTable, Adapter]] = field(default_factory=list)

    @property
    def names(self) -> Collection[str]:
        return ADAPTERS

    def table_type(self, kind: str) -> type[schema.ModelTable]:
        return adapter_type(kind).table_type

    def interface(self, kind: str, table: schema.ModelTable) -> Interface:
        if all(table != known for known, _ in self.opened):
            self.opened.append((table, adapter_type(kind)(table, self.written.folder, self.written.declared_names())))
        interface = self.adapter(table).interface
        if self.outputs and self.outputs[0] == table:
            return replace(interface, outputs=dict.fromkeys(self.outputs[1]))
        return interface

    def adapter(self, table: schema.ModelTable) -> Adapter:
        return next(adapter for known, adapter in self.opened if table == known)

    def read(self) -> Definition:
        written = self.written
        return read_study(written.tables, written.source, written.name, written.folder, self)


@dataclass(frozen=True)
class BoundStudy:
    """A study and its simulator as their files stood when read. Each command reads them anew, and so sees any edit."""

    study: Definition
    simulator: Simulator
    _adapters: _Adapters

    @classmethod
    def read(cls, written: StudyTables) -> "BoundStudy":
        adapters = _Adapters(written)
        study = adapters.read()
        bound = cls(study, adapters.adapter(study.model).simulator(study, study.arguments), adapters)
        files = list(bound.simulator.files_read(study, study.arguments))
        if (low := study.low_fidelity) and low.interface.spans_itself:
            shared = [name for name in study.arguments if name in low.interface.arguments and name not in low.settings]
            files += bound.other_simulator(low.model, shared).files_read(study, shared)
        return replace(bound, study=replace(study, files=(*files, *study.files))) if files else bound

    def with_outputs(self, outputs: Collection[str]) -> "BoundStudy":
        """Return the study checked against the outputs of a run, which is how a plain function tells what it gives."""
        if self.study.interface.outputs is None:
            adapters = replace(self._adapters, outputs=(self.study.model, list(outputs)))
            return BoundStudy(adapters.read(), self.simulator, adapters)
        if missing := [name for name in self.study.outputs if name not in outputs]:
            raise InputError(
                f"{self.study.source}: model: declares the output {missing[0]!r}, but a run gave {', '.join(outputs)}"
            )
        return self

    def other_simulator(self, table: schema.ModelTable, arguments: Sequence[str]) -> Simulator:
        """Return a simulator of the study's lower fidelity, which may be the same model with other arguments."""
        written, adapter = self._adapters.written, type(self._adapters.adapter(table))
        simulator = adapter(table, written.folder, written.declared_names()).simulator(self.study, arguments)
        simulator.settings = self.study.low_fidelity.settings if self.study.low_fidelity else {}
        return simulator
