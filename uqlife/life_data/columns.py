"""Finds the columns of life data or early wear data, in a file or among a caller's arrays."""

from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from uqlife.errors import InputError
from uqlife.tables.cells import TEXT, Grid, stored_number
from uqlife.tables.column import Column
from uqlife.tables.frames import Frame, is_frame
from uqlife.tables.table import Table

# The headers that life-data programs write. A set is taken only if the file has all of it.
LAYOUTS = (
    {"time": "xl", "upper": "xr", "event": "c", "count": "n"},  # surpyval
    {"time": "x", "event": "c", "count": "n"},
    {"time": "time1", "upper": "time2", "event": "status"},  # R's Surv
    {"time": "time", "upper": "time2", "event": "status"},
    {"time": "Start", "upper": "End", "count": "Frequency"},  # Minitab
    {"time": "Last Inspected", "upper": "State End Time", "event": "State F or S", "count": "Number in State"},
    {"time": "Last Inspected", "upper": "State End Time", "event": "State F or S"},  # Weibull++
    {"time": "State End Time", "event": "State F or S", "count": "Number in State"},
    {"time": "Time to F or S", "event": "State F or S", "count": "Number in State"},
    {"time": "Time to F or S", "event": "State F or S"},
)


def open_columns(
    file: Any, given: Mapping[str, Any], decimal: str | None, layouts: tuple[Mapping[str, str], ...] = ()
) -> tuple[Table, dict[str, int]]:
    """Return a table and the column of each role. With a file ``given`` holds headers, and otherwise the values.

    A role that is not given takes the column of its own name, or that which one of the ``layouts`` gives it.
    """
    named = {role: value for role, value in given.items() if value is not None}
    if decimal not in (None, ".", ","):
        raise InputError(f'the decimal mark must be "." or ","; got {decimal!r}')
    if file is None:
        table = _from_arrays(named, list(given))
        return table, table.match(named, {})
    stated = {role: _column(role, header) for role, header in named.items()}
    wanted = [stated[role].name if role in stated else role for role in given]
    usual = [] if "time" in stated else [header for layout in layouts for header in layout.values()]
    table = Table.read(Frame(file) if is_frame(file) else Path(file), wanted + usual, decimal)
    table.naming = "--{name} HEADER"
    found = table.match(given, stated)
    for layout in layouts:
        columns = {role: table.find(header) for role, header in layout.items()}
        if None not in columns.values() and all(columns.get(role) == column for role, column in found.items()):
            return table, table.match(given, {role: Column(header) for role, header in layout.items()} | stated)
    return table, found


def _column(role: str, header: Any) -> Column:
    if isinstance(header, Mapping) and "name" in header and set(header) <= set(Column.__annotations__):
        return Column(**header)
    if not isinstance(header, str):
        raise InputError(f"with a file, {role} takes the header of a column; got {header!r:.60}")
    return Column(header)


def _from_arrays(named: Mapping[str, Any], roles: list[str]) -> Table:
    columns = [np.ravel(values) for values in named.values()]
    if not columns or any(isinstance(values, str) for values in named.values()) or len(set(map(len, columns))) > 1:
        raise InputError(f"without a file, {', '.join(roles)} take arrays of one length")
    cells, arrays = np.empty((len(columns[0]), len(columns)), dtype=TEXT), {}
    for place, values in enumerate(columns):
        if values.dtype.kind in "fiub":
            arrays[place] = values.astype(float)
        elif values.dtype.kind in "mM":
            hours = values.dtype.kind == "m"
            cells[:, place] = [f"{one / np.timedelta64(1, 'h')} h" if hours else str(one) for one in values]
        else:
            cells[:, place] = [_cell(value) for value in values.tolist()]
    return Table(Path("arrays"), Grid(list(named), cells, np.arange(len(cells)) + 1, arrays=arrays, row_word="entry"))


def _cell(value: Any) -> str:
    return "" if value is None else stored_number(float(value)) if isinstance(value, Real) else str(value).strip()
