"""Model error: the logarithm of the true wear rate over the model's takes a random walk as the unit wears.

The walk's size and its steps are inputs. Calibration then learns them, and every analysis carries them.

Wear is counted in multiples of a reference, which is that of the longest test, and the walk runs over
log2(1 + ONSET * wear). So it adds about as much variance each time the wear doubles, however long the test was.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from uqlife.arrays import Array, Values
from uqlife.study.inputs import Term, Uncertain

LABEL = "model_error"  # of its share among the Sobol indices
ONSET = 3  # the reference wear then lies two doublings along the walk
# The walk is straight between these numbers of doublings, and level beyond the last, at 241 times the reference.
# Four steps let it follow a test. The later ones are longer, as only their sum over a life matters.
KNOTS = np.array([0, 0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 7.5, 9.5])
_UNIT_KNOTS = KNOTS[[0, 2, 4, 6, 8, -1]]  # of each unit's own walk, whose steps every tested unit adds to the sampler
_TESTED = 2.5  # doublings: half as far again as the reference, which allows for the reference's own error
_SIZE_DOUBT = 0.7  # the standard deviation of the logarithm of a size, before the tests
_UNIT_SHARE = 0.5  # of the fleet's size: the median size of a unit's own walk, before the tests


@dataclass(frozen=True)
class Drift:
    """The walk of one quantity that wears, or of several states that are coupled through the model."""

    quantities: tuple[str, ...]
    by_unit: bool  # each unit has a walk of its own, beside the fleet's
    reference: tuple[float, ...] = ()  # wear of each quantity; it is known only once the model can be called

    def _name(self, part: str) -> str:
        """No name that a user declares holds a space. A size sorts before its steps, which need its value."""
        return f"model error of {', '.join(self.quantities)}: {part}"

    @property
    def size(self) -> str:
        return self._name("size")

    @property
    def unit_size(self) -> str:
        return self._name("unit size")

    def _steps(self, of_unit: bool) -> dict[str, tuple[float, float]]:
        """Return the name of each step, and the knots between which it is taken."""
        knots, part = (_UNIT_KNOTS, "unit step") if of_unit else (KNOTS, "step")
        return {self._name(f"{part} {place:02d}"): ends for place, ends in enumerate(pairwise(knots.tolist()), 1)}

    def inputs(self, size: float, floor: float) -> dict[str, Uncertain]:
        """``size`` is the median standard deviation of one doubling, before it is cut off at the ``floor``."""

        def size_law(**parameters: float) -> Uncertain:
            terms = {key: Term(offset=value) for key, value in (parameters | {"sigma": _SIZE_DOUBT}).items()}
            return Uncertain("lognormal", terms, epistemic=True, internal=True, part_of=LABEL)

        def step_laws(size_name: str, of_unit: bool) -> dict[str, Uncertain]:
            spreads = {
                name: Term(size_name, (end - start) ** 0.5) for name, (start, end) in self._steps(of_unit).items()
            }
            return {
                name: Uncertain("normal", {"mean": Term(), "std": spread}, not of_unit, internal=True, part_of=LABEL)
                for name, spread in spreads.items()
            }

        laws = {self.size: size_law(median=size, low=floor), **step_laws(self.size, of_unit=False)}
        if self.by_unit:
            laws |= {self.unit_size: size_law(median=_UNIT_SHARE * size), **step_laws(self.unit_size, of_unit=True)}
        return laws

    @property
    def names(self) -> list[str]:
        """Those of all its inputs."""
        return [self.size, *self._steps(False), *([self.unit_size, *self._steps(True)] if self.by_unit else [])]

    @property
    def untested_steps(self) -> list[str]:
        """The steps that no reading of a test can reach."""
        steps: Mapping[str, tuple[float, float]] = self._steps(False) | (self._steps(True) if self.by_unit else {})
        return [name for name, (_, end) in steps.items() if end > _TESTED]

    def log_factors(self, values: Values, rows: int) -> Array:
        """Return the walk at the KNOTS, of shape (rows, knots). A step that has no value is not taken."""
        steps = {name: ends for name, ends in (self._steps(False) | self._steps(True)).items() if name in values}
        taken = np.empty((len(steps), rows))
        for place, name in enumerate(steps):
            taken[place] = values[name]
        start, end = np.reshape(list(steps.values()), (-1, 2)).T[:, :, None]
        return taken.T @ np.clip((KNOTS - start) / (end - start), 0, 1)
