"""Array types, and two operations on them."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Index = NDArray[np.intp]
# Named values, one row per sample. A value common to all rows may be a plain number, or text.
Values = Mapping[str, Any]


def across(combine: np.ufunc, table: Any, initial: Any) -> Any:
    """Reduce each row of a table. For a few columns this is ten times quicker than the ufunc's own ``reduce``."""
    if table.shape[1] > 12:
        return combine.reduce(table, axis=1)
    return functools.reduce(combine, table.T, np.full(len(table), initial))


def take(values: Values, rows: Any) -> dict[str, Any]:
    """Select rows, leaving common values as they are."""
    return {name: value[rows] if isinstance(value, np.ndarray) else value for name, value in values.items()}
