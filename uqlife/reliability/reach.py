"""How far the judged mission goes beyond the longest test, and how wrong the model may be out there."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from uqlife.errors import Caveat
from uqlife.model import Samples
from uqlife.reliability.life_model import LifeModel
from uqlife.reliability.monte_carlo import MonteCarloSample
from uqlife.wear.amounts import wear_by, wear_in_tests
from uqlife.wear.equations import WearEquations

_UNITS = 32  # whose median wear is taken; the same ones run the tests and the mission, so a ratio is far more precise
_SAME_WEAR = 1.05  # a ratio that those units, and the times at which they are looked at, cannot tell from 1
_PRECISION = 2e-3  # relative, of the length of mission that the tests cover


@dataclass(frozen=True)
class Reach:
    """Wear is that of the median unit, up to its failure, in the quantity that goes furthest beyond its tests."""

    judged_hours: float
    tested_hours: float
    quantity: str | None  # None if nothing wears on this mission
    unit: str | None
    judged_wear: float
    tested_wear: float
    tested_factor: float  # on every segment, at which the mission wears as much as the tests; at most the judged one
    judged_factor: float

    def break_even(self, largest_factor: float, error: float) -> tuple[float, float]:
        """Return how many times as fast the untested part may wear before the verdict flips, and its error.

        Wearing faster is the same as running longer, so this follows from the longest mission that meets the
        requirement. It is NaN if no part is untested, and 0 if the tested part alone misses the requirement.
        """
        untested = self.judged_factor - self.tested_factor
        if untested <= 0 or np.isnan(largest_factor):
            return np.nan, np.nan
        return max(largest_factor - self.tested_factor, 0.0) / untested, error / untested

    def caveats(self, life_model: LifeModel) -> list[Caveat]:
        by_wear = self.judged_wear > _SAME_WEAR * self.tested_wear
        if life_model.study.drifts or self.quantity is None or not (by_wear or self.judged_hours > self.tested_hours):
            return []
        if not self.tested_hours:
            beyond = f"No test has followed the wear in time, {self.judged_hours:,.0f} h are judged"
        elif self.judged_hours > self.tested_hours:
            beyond = f"The judged {self.judged_hours:,.0f} h go beyond the longest test, of {self.tested_hours:,.0f} h"
        else:
            beyond = f"The judged mission wears {self.quantity} further than any test"
        message = (
            f"{beyond}, and nothing allows for a wear law that is wrong out there. Add [model_error], which may be "
            "empty; or, if the law is established for this use, waive this with the reason."
        )
        return [Caveat("no_model_error", message)]


def find_reach(life_model: LifeModel) -> Reach | None:
    """Return None if there is no mission, or nothing that wears by a law."""
    from scipy.optimize import brentq

    study, thruster = life_model.study, replace(life_model, string=None)
    if not study.wearing or not life_model.duration:
        return None
    units: Samples = MonteCarloSample.pooled(thruster, _UNITS).samples(np.arange(_UNITS)).with_error_draw(None)

    def on_mission(factor: float) -> dict[str, float]:
        ends = np.full(_UNITS, factor * thruster.duration)
        worn = wear_by(thruster.equations, units, thruster.timeline.stretched(factor), ends)
        return {name: float(np.median(amounts)) for name, amounts in worn.items()}

    factor = study.duration_factor
    judged, tested = on_mission(factor), wear_in_tests(thruster.equations, units)
    hours = (factor * thruster.duration, study.tested_hours)
    worn = _leading(thruster.equations, judged)
    if not worn:
        return Reach(*hours, None, None, 0.0, 0.0, factor, factor)
    name = min(worn, key=lambda name: round(tested[name] / judged[name], 3))
    covered = factor if tested[name] else 0.0
    if 0 < _SAME_WEAR * tested[name] < judged[name]:
        covered = brentq(lambda one: (on_mission(one)[name] if one else 0.0) - tested[name], 0, factor, rtol=_PRECISION)
    return Reach(*hours, name, study.units.get(name), judged[name], tested[name], covered, factor)


def _leading(equations: WearEquations, judged: Mapping[str, float]) -> list[str]:
    """Return the quantities that wear, those with a limit first.

    Of coupled states without a limit only the one that crosses most of its range counts, as the others may barely move.
    """
    study, worn = equations.study, [name for name in judged if judged[name] > 0]
    limited = [name for name in worn if equations.margins_of[name]]
    ranges = {name: ends for name in set(worn) & study.fed_back - set(limited) if (ends := study.states[name].range)}
    shares = {name: judged[name] / (high - low) for name, (low, high) in sorted(ranges.items())}
    return limited + [
        name for name in worn if name not in limited and shares.get(name, np.inf) >= max(shares.values(), default=0)
    ]
