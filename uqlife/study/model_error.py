"""Model error: the logarithm of the true wear rate over the model's takes a random walk as the unit ages.

The walk's size and its steps are inputs. Calibration then learns them, and every analysis carries them.

*Age* is operating time, with each level weighted by how fast it wears a new unit, in multiples of the longest test. The
walk runs over log2(1 + ONSET * age), so it adds about as much variance each time the age doubles. It does not run over
the wear itself, since wear that had stalled would then stop the walk, and be trusted to stay stalled.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from uqlife.arrays import Array, Values
from uqlife.study.inputs import Term, Uncertain

LABEL = "model_error"  # of its share among the Sobol indices
ONSET = 3  # the longest test then ends two doublings along the walk
_TESTED = 2.0
# Steps are taken between these numbers of doublings. Four let the walk follow a test. The later ones are longer, as
# only their sum over a life matters. Beyond the last, at 241 times the test, the walk is level.
_STEPS = (0, 0.5, 1, 1.5, _TESTED, 2.5, 3, 4, 5, 6, 7.5, 9.5)
_UNIT_STEPS = (0, 1, _TESTED, 3, 5, 9.5)  # of a unit's own walk, which every tested unit adds to the sampler
_RECOVERED = 2.1  # a slowdown ends within a tenth of the test's length, if it does
KNOTS = np.union1d(_STEPS, [_RECOVERED])  # between which the walk is straight
_SIZE_DOUBT = 0.7  # the standard deviation of the logarithm of a size, before the tests
# A rate that changes twentyfold with each doubling follows no law, and one 20,000 times off is only a burden to the
# integrator. Only searches of far tails meet these limits.
_LARGEST_SIZE, _FURTHEST = 3.0, 10.0
_UNIT_SHARE = 0.5  # of the fleet's size: the median size of a unit's own walk, before the tests


def _input(dist: str, epistemic: bool, **parameters: Term | float) -> Uncertain:
    terms = {key: value if isinstance(value, Term) else Term(offset=value) for key, value in parameters.items()}
    return Uncertain(dist, terms, epistemic, internal=True, part_of=LABEL)


@dataclass(frozen=True)
class Drift:
    """The walk of one quantity that wears, or of several states that are coupled through the model."""

    quantities: tuple[str, ...]
    tested_units: int  # whose evidence depends on it. With several, each unit has a walk of its own beside the fleet's.
    # An age of 1, which is known only once the model can be called: the wear of each quantity at a new unit's rates;
    # or, where those rates say nothing, in hours.
    reference_wear: tuple[float, ...] = ()
    reference_hours: float = 0.0
    tested_wear: float = 0.0  # of a history, whose levels are compared by their mean rates up to this wear

    def _name(self, part: str) -> str:
        """No name that a user declares holds a space. A size sorts before its steps, which need its value."""
        return f"model error of {', '.join(self.quantities)}: {part}"

    @property
    def size(self) -> str:
        return self._name("size")

    @property
    def unit_size(self) -> str:
        return self._name("unit size")

    @property
    def _recovery(self) -> str:
        """The share of a slowdown in the tests that does not last. A quickening is always kept."""
        return self._name("recovery")

    def _steps(self, *, of_unit: bool) -> dict[str, tuple[float, float]]:
        """Return the name of each step, and the doublings between which it is taken."""
        if of_unit and self.tested_units < 2:
            return {}
        ends, part = (_UNIT_STEPS, "unit step") if of_unit else (_STEPS, "step")
        return {self._name(f"{part} {place:02d}"): pair for place, pair in enumerate(pairwise(ends), 1)}

    def inputs(self, size: float, floor: float) -> dict[str, Uncertain]:
        """``size`` is the median standard deviation of one doubling, before it is cut off at the ``floor``."""
        laws = {self.size: _input("lognormal", True, median=size, sigma=_SIZE_DOUBT, low=floor, high=_LARGEST_SIZE)}
        if self.tested_units:
            laws[self._recovery] = _input("uniform", True, low=0.0, high=1.0)
        if self.tested_units > 1:
            laws[self.unit_size] = _input(
                "lognormal", True, median=_UNIT_SHARE * size, sigma=_SIZE_DOUBT, high=_LARGEST_SIZE
            )
        for of_unit, parent in ((False, self.size), (True, self.unit_size)):
            for name, (start, end) in self._steps(of_unit=of_unit).items():
                laws[name] = _input("normal", not of_unit, mean=0.0, std=Term(parent, (end - start) ** 0.5))
        return laws

    @property
    def names(self) -> list[str]:
        """Those of all its inputs."""
        return list(self.inputs(1.0, 1.0))

    @property
    def untested(self) -> list[str]:
        """The inputs on which no test depends."""
        if not self.tested_units:
            return self.names
        steps = self._steps(of_unit=False) | self._steps(of_unit=True)
        return [self._recovery, *(name for name, (_, end) in steps.items() if end > _TESTED)]

    def log_factors(self, values: Values, rows: int) -> Array:
        """Return the walk at the KNOTS, of shape (rows, knots). A step that has no value is not taken."""
        fleet, own = (_walk(self._steps(of_unit=of_unit), values, rows) for of_unit in (False, True))
        slowdown = np.maximum(-fleet[:, np.searchsorted(KNOTS, _TESTED)], 0)
        recovered = np.broadcast_to(values.get(self._recovery, 0.0) * slowdown, rows)
        return np.clip(fleet + own + np.outer(recovered, KNOTS >= _RECOVERED), -_FURTHEST, _FURTHEST)


def _walk(steps: dict[str, tuple[float, float]], values: Values, rows: int) -> Array:
    steps = {name: ends for name, ends in steps.items() if name in values}
    if not steps:
        return np.zeros((1, len(KNOTS)))
    taken = np.array([np.broadcast_to(values[name], rows) for name in steps])
    start, end = np.transpose(list(steps.values()))[:, :, None]
    return taken.T @ np.clip((KNOTS - start) / (end - start), 0, 1)
