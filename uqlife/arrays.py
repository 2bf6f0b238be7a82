"""Array types, and a quick reduction."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Index = NDArray[np.intp]
# Named values, one row per sample. A value common to all rows may be a plain number, or text.
Values = Mapping[str, Any]

_FEW_COLUMNS = 12  # up to about this many, a loop over columns beats numpy's reduction along a short axis


def across(combine: np.ufunc, table: Any, initial: Any) -> Any:
    """Reduce each row of a table. For a few columns this is ten times quicker than the ufunc's own ``reduce``."""
    if table.shape[1] > _FEW_COLUMNS:
        return combine.reduce(table, axis=1)
    return functools.reduce(combine, table.T, np.full(len(table), initial))


def padded(rows: Sequence[Any]) -> Array:
    """Return lists of numbers as one table, in which NaN fills the shorter ones."""
    flat = [np.ravel(row) for row in rows]
    table = np.full((len(flat), max(map(len, flat))), np.nan)
    for line, row in zip(table, flat, strict=True):
        line[: len(row)] = row
    return table
