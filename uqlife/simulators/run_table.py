"""Finished runs from a file: CSV, a workbook, netCDF or Dakota's tabular data."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from uqlife.arrays import Array
from uqlife.errors import Caveat, InputError, suggest
from uqlife.model import Axis
from uqlife.simulators.base import FinishedRuns, Run, Simulator
from uqlife.study import schema
from uqlife.study.definition import Argument, Definition, Interface
from uqlife.study.fields import Decimal
from uqlife.study.schema import MAX_RUNS
from uqlife.tables.cells import fold, split_header
from uqlife.tables.table import Table
from uqlife.units import conversion

_FAILED = ("fail", "error", "inf", "-inf", "+inf", "*", "#")  # what stands in the cell of a run that gave no number
_BOOKKEEPING = {"run", "id", "eval id", "interface", "index"}


class _NetCDF:
    """The part of Table's interface that is needed here, for variables along one dimension of runs."""

    def __init__(self, path: Path) -> None:
        import xarray

        try:
            self._data = xarray.load_dataset(path, decode_times=False, decode_timedelta=False)
        except (OSError, ValueError) as error:
            raise InputError(f"{path}: not a readable netCDF file ({str(error).splitlines()[0]})") from None
        self.path, self.header = path, [str(name) for name in self._data.variables if name not in self._data.dims]
        self.caveats: list[Caveat] = []
        firsts = [variable.dims[0] for variable in self._data.data_vars.values() if variable.ndim == 1]
        self._runs = max(firsts, key=firsts.count, default=None)

    def match(self, names: Collection[str], headers: dict[str, str]) -> dict[str, int]:
        return {
            name: self.header.index(headers.get(name, name)) for name in names if headers.get(name, name) in self.header
        }

    def where(self, row: int, column: int) -> str:
        return f"{self.path}, run {row + 1}, variable {self.header[column]!r}"

    def numbers(self, column: int, unit: str | None, missing: Collection[str] = ()) -> Array:
        variable = self._data[self.header[column]]
        try:
            if self._runs not in variable.dims or variable.ndim > 2 or variable.dtype.kind not in "fiub":
                raise InputError(f"must hold numbers along {self._runs!r}")
            scale, offset = conversion(variable.attrs.get("units") or None, unit)
        except InputError as error:
            raise InputError(f"{self.path}: {self.header[column]!r} {error}") from None
        return variable.transpose(self._runs, ...).to_numpy().astype(float) * scale + offset


class RunTable(schema.ModelTable):
    table: str
    outputs: list[str] = Field(min_length=1)
    inputs: list[str] | None = None
    columns: dict[str, str] = Field(default={})
    header: list[str] | None = None
    decimal: Decimal | None = None


class TableSimulator(Simulator):
    table_type: ClassVar[type[Any]] = RunTable
    makes_runs = False

    def __init__(self, table: RunTable, folder: Path, declared: Collection[str]) -> None:
        self._spec, self._path = table, folder / table.table
        self._table: Table | _NetCDF | None = None
        self._columns: dict[str, int] = {}
        # The file need not exist yet: `uqlife design` writes its first columns.
        if self._path.is_file():
            names = [*table.outputs, *(table.inputs or declared)]
            with self._path.open("rb") as file:
                is_netcdf = file.read(4) in (b"\x89HDF", b"CDF\x01", b"CDF\x02")
            wanted = [table.columns.get(name, name) for name in names]
            self._table = (
                _NetCDF(self._path) if is_netcdf else Table.read(self._path, wanted, table.decimal, table.header)
            )
            self._columns = self._table.match(names, table.columns)
        taken = table.inputs or [name for name in self._columns if name not in table.outputs]
        self.interface = Interface(
            {name: Argument() for name in taken},
            dict.fromkeys(table.outputs),
            takes_any=not taken and self._table is None,
            emulated_only=True,
            spans_itself=self._table is not None,
            strict=self._table is not None,
        )

    def simulator(self, study: Definition, arguments: Sequence[str]) -> "TableSimulator":
        return self

    def finished_runs(self, study: Definition, arguments: Sequence[str]) -> FinishedRuns:
        table = self._table
        if table is None:
            raise InputError(f"{self._path}: no such file; `uqlife design` lists the runs to make for it")
        used = set(self._columns.values())
        outputs = {name: self._output(table, name, study.units.get(name), used) for name in self._spec.outputs}
        count = len(next(iter(outputs.values())))
        if count > MAX_RUNS:
            raise InputError(f"{self._path}: {count:,} runs is above the limit of {MAX_RUNS:,}")
        texts = [name for name, fixed in study.inputs.fixed.items() if isinstance(fixed.value, str)]
        inputs = {name: self._input(table, name, study.units.get(name)) for name in arguments if name not in texts}
        runs = []
        lists = [{name: column.tolist() for name, column in part.items()} for part in (inputs, outputs)]
        good = {name: np.isfinite(column.reshape(count, -1).sum(axis=1)) for name, column in outputs.items()}
        for row in range(count):
            point, answers = ({name: column[row] for name, column in part.items()} for part in lists)
            bad = next((name for name in outputs if not good[name][row]), None)
            runs.append(Run(point, reason=f"the table has no finite {bad!r}") if bad else Run(point, answers))
        succeeded = np.all(list(good.values()), axis=0)
        found = [
            self._axis(study, name, column[succeeded] if succeeded.any() else column) for name, column in inputs.items()
        ]
        caveats = list(dict.fromkeys(table.caveats))
        if spare := [
            h for column, h in enumerate(table.header) if h and column not in used and fold(h) not in _BOOKKEEPING
        ]:
            names = ", ".join(map(repr, spare))
            unmatched = [
                name for name in (*study.declared_states, *sorted(study.condition_names)) if name not in arguments
            ]
            if unmatched and self._spec.inputs is None:
                raise InputError(
                    f"{self._path}: has no column {unmatched[0]!r}, and nothing reads {names}. Match them in "
                    "model.columns, or list in model.inputs all that the outputs depend on"
                )
            message = f"{self._path.name}: no use is made of {names}. An input among them acts as noise."
            caveats.append(Caveat("unused_columns", message))
        return FinishedRuns(runs, [axis for axis in found if axis], caveats)

    def _input(self, table: Table | _NetCDF, name: str, unit: str | None) -> Array:
        if name not in self._columns:
            raise InputError(f"{self._path}: no column {name!r}; {suggest(name, table.header)}")
        column = table.numbers(self._columns[name], unit)
        if not np.isfinite(column).all():
            raise InputError(f"{table.where(int(np.isfinite(column).argmin()), self._columns[name])}: needs a number")
        return column

    def _output(self, table: Table | _NetCDF, name: str, unit: str | None, used: set[int]) -> Array:
        if name in self._columns:
            return table.numbers(self._columns[name], unit, missing=_FAILED)
        points = [
            re.fullmatch(rf"{re.escape(fold(name))} (\d+)", fold(split_header(header)[0])) for header in table.header
        ]
        columns = [
            column for _, column in sorted((int(point[1]), column) for column, point in enumerate(points) if point)
        ]
        if len(columns) < 2:
            raise InputError(f"{self._path}: no column {name!r}; {suggest(name, table.header)}")
        used.update(columns)
        return np.column_stack([table.numbers(column, unit, missing=_FAILED) for column in columns])

    def _axis(self, study: Definition, name: str, column: Array) -> Axis | None:
        low, high, (wanted_low, wanted_high) = float(column.min()), float(column.max()), study.extent(name)
        law = study.inputs.uncertain.get(name)
        if low == high and not np.allclose([wanted_low, wanted_high], low, rtol=1e-6, atol=0):
            raise InputError(
                f"{self._path}: {name} is {low:g} in every run, so the table cannot say what happens from "
                f"{wanted_low:g} to {wanted_high:g}; fix it at that value, or add runs"
            )
        if low < high and name not in study.states and (wanted_low > high or wanted_high < low):
            raise InputError(
                f"{self._path}: {name} runs from {low:g} to {high:g}, but the study has it from {wanted_low:g} to "
                f"{wanted_high:g}; check its unit"
            )
        return Axis(name, low, high, bool(law and law.family.logarithmic and low > 0)) if low < high else None
