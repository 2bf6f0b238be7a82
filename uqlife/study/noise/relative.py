"""A normal error whose standard deviation is a share of the value."""

from typing import Annotated

import numpy as np
from pydantic import Field

from uqlife.arrays import Array
from uqlife.study.noise.law import NoiseLaw


class Relative(NoiseLaw):
    stated_as = Annotated[float, Field(gt=0, le=1)]
    vanishes_at_zero = True

    def magnitude(self, predicted: Array) -> Array:
        return np.abs(predicted)


LAW = Relative()
