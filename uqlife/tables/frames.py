"""Reads a pandas DataFrame as the table that it would be in a workbook."""

import sys
from dataclasses import dataclass
from datetime import date, timedelta
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from uqlife.arrays import Array, padded
from uqlife.errors import InputError
from uqlife.tables.cells import TEXT, Grid, stored_number
from uqlife.tables.layout import Request

NAME = "DataFrame"  # which stands in messages where a file's name would


def is_frame(value: object) -> bool:
    """Whoever has a DataFrame has imported pandas, so this need not."""
    return "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].DataFrame)


@dataclass(frozen=True, eq=False, repr=False)
class Frame:
    """A DataFrame in the place of a file. Unlike a bare one, it can be compared and tested for truth."""

    data: Any

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Frame) and other.data is self.data

    def __hash__(self) -> int:
        return id(self.data)

    def __repr__(self) -> str:
        return NAME


def located(folder: Path, source: str | Frame) -> Path | Frame:
    return source if isinstance(source, Frame) else folder / source


def read_frame(frame: Frame, request: Request) -> Grid:
    """An index that has a name or holds dates is a column too. A column of lists is a profile."""
    data = frame.data
    if data.index.dtype.kind == "M" and data.index.name is None:
        data = data.rename_axis("date")
    if named := [name for name in data.index.names if name is not None and name not in data.columns]:
        data = data.reset_index(named)
    if data.empty:
        raise InputError(f"{NAME}: has no rows, or no columns")
    request.check_size(*data.shape)
    cells, arrays = np.empty(data.shape, dtype=TEXT), {}
    for place in range(data.shape[1]):
        column = data.iloc[:, place]
        values, missing = column.tolist(), column.isna().tolist()
        if column.dtype == object and any(np.ndim(value) for value in values):
            arrays[place] = _padded(values, missing, data.columns[place])
        else:
            cells[:, place] = ["" if gap else _cell(value) for value, gap in zip(values, missing, strict=True)]
    return Grid(list(map(_header, data.columns)), cells, np.arange(len(data)) + 1, arrays=arrays, row_word="row")


def _header(label: object) -> str:
    """Under a header of two rows, the second is the unit."""
    name, *rest = map(str, label if isinstance(label, tuple) else (label,))
    units = [unit.strip("()[] ") for unit in rest if unit and not unit.startswith("Unnamed:")]
    return f"{name.strip()} ({units[0]})" if units else name.strip()


def _cell(value: Any) -> str:
    if isinstance(value, Real | np.bool_):
        return stored_number(float(value))
    if isinstance(value, timedelta):
        return f"{stored_number(value / timedelta(hours=1))} h"
    return value.isoformat() if isinstance(value, date) else str(value).strip()


def _padded(values: list[Any], missing: list[bool], header: object) -> Array:
    try:
        return padded([[] if gap else value for value, gap in zip(values, missing, strict=True)])
    except (TypeError, ValueError):
        raise InputError(f"{NAME}: column {header!r} holds lists of something other than numbers") from None
