"""A flight whose lives come from a shortcut, for analyses of the bulk of the distribution."""

from collections.abc import Callable
from typing import Any

import numpy as np

from uqlife.arrays import Array, Values, take
from uqlife.emulation.polynomial import COSTLY, Polynomial, features, shortcut, training_size
from uqlife.model import DRAW
from uqlife.reliability.life_model import LifeModel, Lives
from uqlife.sampling import REPLICATES, normal_points, stream

_DRAWS = 16  # of surrogate error, each taken as linear in the inputs


def training_values(flight: LifeModel) -> dict[str, Any]:
    count = training_size(flight.study.inputs)
    scores = 1.15 * normal_points(count, flight.width, stream(flight.study.seed, "shortcut"))
    return flight.values(scores, np.arange(count) % REPLICATES, None)


def quickened(function: Callable[[Values], Array], flight: LifeModel) -> Callable[[Values], Array]:
    """Return ``function``, an integration about as costly as the flight, or a shortcut for it."""
    costly = flight.cost > COSTLY and flight.study.inputs.uncertain
    return (shortcut(function, flight.study.inputs, training_values(flight)) if costly else None) or function


def quick(flight: LifeModel) -> LifeModel:
    """Return a flight with nearly the same lives; this one itself if it is cheap, or if no shortcut matches it."""
    if flight.cost <= COSTLY or not flight.study.inputs.uncertain or (flight.string and not flight.timeline.uniform):
        return flight
    stand_in = _QuickFlight(flight)
    return stand_in if stand_in.at(1.0) else flight


class _QuickFlight(LifeModel):
    def __init__(self, flight: LifeModel) -> None:
        vars(self).update(vars(flight), cost=2.0 + flight.model.cost * len(flight.study.outputs))
        self._slow, self._training = flight, training_values(flight)
        self._shortcuts: dict[float, Callable[[Values], Array] | None] = {}
        self._errors: list[Polynomial] = []

    def _log_life(self, values: Values, stretch: float) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(self._slow.fly_one(dict(values), stretch, None, self.horizon).life)[:, None]

    def at(self, stretch: float) -> Callable[[Values], Array] | None:
        stretch = 1.0 if self.timeline.uniform else stretch
        if stretch not in self._shortcuts:
            self._shortcuts[stretch] = shortcut(
                lambda values: self._log_life(values, stretch), self.study.inputs, self._training
            )
        return self._shortcuts[stretch]

    def _error(self, values: Values) -> Array:
        if not self._errors:
            count = 2 * len(self.study.inputs.uncertain) + 4
            few, draw = take(self._training, np.tile(np.arange(count), _DRAWS)), np.repeat(np.arange(_DRAWS), count)
            mean = np.tile(self._log_life(take(few, slice(count)), 1.0), (_DRAWS, 1))
            with np.errstate(invalid="ignore"):
                errors = np.nan_to_num(self._log_life({**few, DRAW: draw}, 1.0) - mean, posinf=0.0, neginf=0.0)
            self._errors = [
                Polynomial.fit(features(self.study.inputs, few)[:count], errors.reshape(_DRAWS, count).T, degree=1)
            ]
        errors = self._errors[0](features(self.study.inputs, values))
        return errors[np.arange(len(errors)), values[DRAW] % _DRAWS]

    def fly_one(self, values: dict[str, Any], stretch: float, start: Array | None, end: float) -> Lives:
        log_life = self.at(stretch)
        if log_life is None:
            return self._slow.fly_one(values, stretch, start, end)
        life = np.exp(log_life(values)[:, 0] + (self._error(values) if DRAW in values else 0)) + (
            0 if start is None else start
        )
        return Lives(np.where(life <= end, life, np.inf), np.full(len(life), -1), (life - end)[:, None], {})
