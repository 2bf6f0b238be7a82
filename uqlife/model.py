"""What every analysis calls: a model from named arrays to named arrays."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from uqlife.arrays import Array, Mask, Values

Progress = Callable[[str, int, int], None]  # stage, done, total (0 if not known)

# Among a model's values, this key picks for each row one of DRAWS fixed realisations of a response surface's error.
DRAW = "#draw"
DRAWS = 1024


_SLACK = 0.02  # of an axis; a step this far past its end is not called extrapolation


@dataclass(frozen=True)
class Axis:
    name: str
    low: float
    high: float
    logarithmic: bool = False

    def coordinate(self, value: Array) -> Array:
        """Return where values lie along the axis: 0 at its low end and 1 at its high end."""
        if self.logarithmic:
            return np.log(np.maximum(value, 1e-300) / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)

    def excludes(self, value: Array) -> Mask:
        return np.abs(self.coordinate(value) - 0.5) > 0.5 + _SLACK

    def value(self, coordinate: Array) -> Array:
        if self.logarithmic:
            return self.low * (self.high / self.low) ** coordinate
        return self.low + (self.high - self.low) * coordinate


class Model(Protocol):
    """Maps named arrays to named arrays: a response surface, or a law cheap enough to call directly."""

    @property
    def identity(self) -> str:
        """Changes whenever the model's answers could."""

    @property
    def cost(self) -> float:
        """Roughly, the microseconds that one output of one row takes. It sizes default samples, repeatably."""

    def __call__(self, values: Values, outputs: Collection[str]) -> dict[str, Array]:
        """Return at least ``outputs``, each of shape (rows,), or (rows, points) for a profile."""


def row_count(values: Values) -> int:
    return max((len(value) for value in values.values() if isinstance(value, np.ndarray)), default=1)
