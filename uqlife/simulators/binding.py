"""Joins a study's tables to its simulator."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from uqlife.errors import InputError
from uqlife.simulators.base import Simulator
from uqlife.simulators.histories import histories_among, history_fault
from uqlife.simulators.registry import ADAPTERS, Adapter, adapter_type
from uqlife.study import schema
from uqlife.study.definition import Definition, Interface
from uqlife.study.reading.changes import with_cases
from uqlife.study.reading.study import read_study


@dataclass(frozen=True)
class StudyTables:
    """A study as it was written."""

    tables: Mapping[str, Any]
    source: str  # how messages name it
    name: str
    folder: Path  # where its paths start
    cases: Sequence[Mapping[str, Any]] = ()  # other values of inputs, which a design question tries
    ranges: Mapping[str, Sequence[float]] = field(default_factory=dict)  # that stored runs span, for some of them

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
    histories: tuple[str, ...] | None = None  # of a model that marches in time
    opened: list[tuple[schema.ModelTable, Adapter]] = field(default_factory=list)

    @property
    def names(self) -> Collection[str]:
        return ADAPTERS

    def table_type(self, kind: str) -> type[schema.ModelTable]:
        return adapter_type(kind).table_type

    def interface(self, kind: str, table: schema.ModelTable) -> Interface:
        if all(table != known for known, _ in self.opened):
            self.opened.append((table, adapter_type(kind)(table, self.written.folder, self.written.declared_names())))
        interface = replace(self.adapter(table).interface, histories=self.histories)
        if self.outputs and self.outputs[0] == table:
            return replace(interface, outputs=dict.fromkeys(self.outputs[1]))
        return interface

    def adapter(self, table: schema.ModelTable) -> Adapter:
        return next(adapter for known, adapter in self.opened if table == known)

    def read(self) -> Definition:
        written = self.written
        study = read_study(written.tables, written.source, written.name, written.folder, self)
        return with_cases(study, written.cases, written.ranges) if any(written.cases) else study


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
        bound.simulator.lives = tuple(study.life_outputs)
        return bound._with_files()

    def _with_files(self) -> "BoundStudy":
        """Add the accounts of any tables of runs."""
        study = self.study
        files = list(self.simulator.files_read(study, study.arguments))
        if (low := study.low_fidelity) and low.interface.spans_itself:
            shared = [name for name in study.arguments if name in low.interface.arguments and name not in low.settings]
            files += self.other_simulator(low.model, shared).files_read(study, shared)
        return replace(self, study=replace(study, files=(*files, *study.files))) if files else self

    def _read_again(self, **learnt: Any) -> "BoundStudy":
        adapters = replace(self._adapters, **learnt)
        return BoundStudy(adapters.read(), self.simulator, adapters)._with_files()

    def spanning(self, ranges: Mapping[str, Sequence[float]]) -> "BoundStudy":
        return BoundStudy.read(replace(self._adapters.written, ranges=ranges))

    def with_outputs(self, outputs: Mapping[str, Any]) -> "BoundStudy":
        """Return the study checked against the outputs of a run, which is how a plain function tells what it gives."""
        study, bound = self.study, self
        if study.interface.outputs is None:
            bound = self._read_again(outputs=(study.model, list(outputs)))
        elif missing := [name for name in study.outputs if name not in outputs]:
            raise InputError(
                f"{study.source}: model: declares the output {missing[0]!r}, but a run gave {', '.join(outputs)}"
            )
        if study.model.time and (fault := history_fault(outputs, study.model.time, ())):
            raise InputError(f"{study.source}: model.time: a run was made, but {fault}")
        return bound.with_histories([outputs])

    def with_histories(self, runs: Sequence[Mapping[str, Any]]) -> "BoundStudy":
        """Return the study with the histories that these runs' outputs show, if its model marches in time."""
        study = self.study
        found = histories_among(runs, study.model.time) if study.model.time else None
        if found is None or found == study.interface.histories:
            return self
        if not found:
            sizes = ", ".join(f"{name} has {np.size(value)}" for name, value in runs[0].items())
            raise InputError(f"{study.source}: model.time: no other output has as many values; in one run, {sizes}")
        return self._read_again(histories=found)

    def other_simulator(self, table: schema.ModelTable, arguments: Sequence[str]) -> Simulator:
        """Return a simulator of the study's lower fidelity, which may be the same model with other arguments."""
        written, adapter = self._adapters.written, type(self._adapters.adapter(table))
        simulator = adapter(table, written.folder, written.declared_names()).simulator(self.study, arguments)
        simulator.settings = self.study.low_fidelity.settings if self.study.low_fidelity else {}
        return simulator
