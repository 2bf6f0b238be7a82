"""A lognormal error: one standard deviation multiplies or divides the value by the stated factor."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from uqlife.arrays import Array
from uqlife.study.noise.law import NoiseLaw


class Factor(NoiseLaw):
    stated_as = Annotated[float, Field(gt=1)]
    vanishes_at_zero = True

    def size(self, stated: Any, unit: str | None) -> float:
        return float(np.log(stated))

    def fault(self, readings: Array) -> str | None:
        return "a factor needs measurements above zero" if (readings <= 0).any() else None

    def to_scale(self, values: Array) -> Array:
        with np.errstate(invalid="ignore"):
            return np.log(np.maximum(values, 1e-300))

    def from_scale(self, values: Array) -> Array:
        return np.exp(values)


LAW = Factor()
