"""Array types, and the random streams that make a study repeatable."""

import functools
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Index = NDArray[np.intp]
# Named values, one row per sample. A value common to all rows may be a plain number, or text.
Values = Mapping[str, Any]


def stream(seed: int, *purpose: str | int) -> np.random.Generator:
    """Return a generator of its own for each purpose, so that no stage shifts the numbers of another."""
    return np.random.default_rng([seed, *(zlib.crc32(str(word).encode()) for word in purpose)])


def sobol_points(count: int, width: int, rng: np.random.Generator) -> Array:
    """Return ``count`` scrambled Sobol points strictly inside the unit cube; fewer points are a prefix of more."""
    from scipy.stats import qmc

    if width == 0 or count == 0:
        return np.empty((count, width))
    points = qmc.Sobol(width, bits=30, rng=rng).random_base2((count - 1).bit_length())
    return points[:count] + 2.0**-31


def across(combine: np.ufunc, table: Any, initial: Any) -> Any:
    """Reduce each row of a table. For a few columns this is ten times quicker than the ufunc's own ``reduce``."""
    if table.shape[1] > 12:
        return combine.reduce(table, axis=1)
    return functools.reduce(combine, table.T, np.full(len(table), initial))


def take(values: Values, rows: Any) -> dict[str, Any]:
    """Select rows, leaving common values as they are."""
    return {name: value[rows] if isinstance(value, np.ndarray) else value for name, value in values.items()}
