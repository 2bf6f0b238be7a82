"""What the wear tests showed, one quantity of one test at a time."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from uqlife.arrays import Array, Index, Mask
from uqlife.study.definition import WearTest
from uqlife.study.noise import Noise

_FAILURE_TIME_ERROR = 0.01  # relative; a likelihood needs some width, and a time of failure is rarely known better
_SURVIVAL_EDGE = 0.001  # survival is a step in the likelihood, rounded off over this share of the test's length


@dataclass(frozen=True)
class Series:
    """One quantity of one test. Arrays have one entry per observation."""

    test: WearTest
    quantity: str
    rows: Index  # in the test's data
    unit: Index  # counted over all tests
    value: Array
    noise: Noise
    used: Mask  # False where held out
    of_life: bool = False  # survival or failure, rather than readings; the values are then logarithms of the life
    at_least: bool = False
    bias: Noise | None = None

    @property
    def infers_noise(self) -> bool:
        return self.noise.size is None

    @property
    def least_noise(self) -> float:
        """The standard deviation of rounding the readings as they were."""
        return self.test.data.rounding.get(self.quantity, 0.0) / np.sqrt(12) if self.test.data else 0.0

    def without(self, dropped: Mask) -> "Series":
        kept = ~dropped
        arrays = {"rows": self.rows, "unit": self.unit, "value": self.value, "used": self.used}
        shortened: Any = {name: array[kept] for name, array in arrays.items()}
        return replace(self, **shortened, noise=self.noise.of_rows(kept), bias=self.bias and self.bias.of_rows(kept))


def series_of(test: WearTest, numbers: Index) -> list[Series]:
    series = []
    data = test.data
    for name, column in data.values.items() if data else ():
        assert data
        rows = np.flatnonzero(~np.isnan(column))
        noise = test.noise.get(name, Noise("absolute", None)).of_rows(rows)
        used, bias = test.uses(data.time[rows]), test.bias[name].of_rows(rows) if name in test.bias else None
        series.append(Series(test, name, rows, numbers[data.unit[rows]], column[rows], noise, used, bias=bias))
    for failed, units in by_outcome(test).items():
        time = np.array([test.outcomes[test.serials[unit]].hours for unit in units])
        noise = Noise("absolute", _FAILURE_TIME_ERROR if failed else _SURVIVAL_EDGE)
        series.append(
            Series(
                test,
                "life",
                units,
                numbers[units],
                np.log(time),
                noise,
                test.uses(time),
                of_life=True,
                at_least=not failed,
            )
        )
    return series


def by_outcome(test: WearTest) -> dict[bool, Index]:
    """Return the places among the test's serials of the units that failed, and of those that survived."""
    places: dict[bool, list[int]] = {}
    for serial, outcome in test.outcomes.items():
        places.setdefault(outcome.failed, []).append(test.serials.index(serial))
    return {failed: np.array(units) for failed, units in places.items()}
