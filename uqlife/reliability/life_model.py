"""Flies a mission with one thruster, or with a string of thrusters and their spares."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from uqlife.arrays import Array, Index, Mask, take
from uqlife.emulation.response_surface import ResponseSurface
from uqlife.model import DRAW, Model
from uqlife.sampling import normal_points, stream
from uqlife.study.definition import CumulativeDamage, Definition, Limit, Segment, ThrottleProfile
from uqlife.study.input_distribution import InputDistribution
from uqlife.study.schema import ThrusterString
from uqlife.wear.equations import WearEquations
from uqlife.wear.integrate import follow
from uqlife.wear.timeline import Timeline


@dataclass
class Lives:
    life: Array  # hours; infinite if past the end, NaN if the model gave no number
    mode: Index
    least: Array  # (rows, ways to fail): how near each came, positive until it happens
    outside: dict[str, Mask]  # by state or input: left the range on which the surface was trained

    def failed_by(self, time: float) -> Mask:
        """A limit met just as the next repeat begins does not fail a finished mission; an unknown life does."""
        return ~(self.life >= time * (1 - 1e-12)) | (self.life == 0)


class LifeModel:
    """Maps scores to lives. The epistemic columns come first, and then the aleatory ones of each thruster."""

    def __init__(
        self,
        study: Definition,
        model: Model,
        belief: InputDistribution,
        mission: ThrottleProfile | None,
        *,
        failures: Mapping[str, Limit | CumulativeDamage] | None = None,
        string: ThrusterString | None = None,
    ) -> None:
        self.study, self.model, self.belief, self.string = study, model, belief, string
        self.mission = mission
        self.duration = mission.duration if mission else 0.0
        self.horizon = study.horizon(mission)
        level, environment = study.first_point
        self.timeline = Timeline.of(mission or ThrottleProfile((Segment(level, 0.0),), environment))
        self.dynamics = WearEquations(study, model, study.failures if failures is None else failures)
        self.emulated = isinstance(model, ResponseSurface)
        self.epistemic, self._per_unit = len(study.inputs.epistemic), len(study.inputs.aleatory)
        self.aleatory = self._per_unit * (string.units - string.lost if string else 1)
        self.width = self.epistemic + self.aleatory

    @property
    def timed(self) -> bool:
        """Whether a failure can come at any time but zero."""
        used = any(isinstance(failure, CumulativeDamage) for failure in self.dynamics.failures.values())
        return bool(self.study.states) or used or len(self.timeline.levels) > 1

    @cached_property
    def cost(self) -> float:
        """Roughly, the microseconds that a mission takes. It is counted, not timed, so that sample sizes repeat."""
        dynamics, pilot = self.dynamics, 32
        dynamics.readings = dynamics.evaluations = 0
        self.fly(normal_points(pilot, self.width, stream(self.study.seed, "cost")), 0, None, 1.0, self.horizon)
        size = dynamics.width + len(dynamics.mode_of)
        search = (
            np.log2(2 * len(self.timeline.level)) * (1 + size * self.timeline.channels / 25) if dynamics.constant else 0
        )
        handling = (0.1 + 0.03 * size) * dynamics.readings / pilot + 0.2 * search + 0.03 * self.width
        return float(handling + self.model.cost * dynamics.evaluations / pilot)

    def affordable(self, seconds: float, fewest: int, most: int) -> int:
        """Return a number of missions, a power of two between these, that takes about so long."""
        return int(np.clip(2 ** np.floor(np.log2(1e6 * seconds / self.cost)), fewest, most))

    def values(self, scores: Array, replicate: Index | int, draw: Index | None, unit: int = 0) -> dict[str, Any]:
        own = scores[:, self.epistemic + unit * self._per_unit :][:, : self._per_unit]
        values = self.belief.values(np.hstack([scores[:, : self.epistemic], own]), replicate)
        values["#rows"] = np.empty(len(scores))  # a study may have no uncertain input to give the number of rows
        return values if draw is None or not self.emulated else {**values, DRAW: draw}

    def fly(self, scores: Array, replicate: Index | int, draw: Index | None, stretch: float, end: float) -> Lives:
        """Fly the mission, stretched, for at most ``end`` hours. ``draw`` picks each row's surrogate error."""
        if self.string is None:
            return self.fly_one(self.values(scores, replicate, draw), stretch, None, end)
        # Each spare takes over from the first thruster to fail. The string ends when one fails with no spare left.
        rows, active = np.arange(len(scores)), self.string.active
        ends, modes = np.zeros((len(scores), active)), np.full((len(scores), active), -1)
        outside: dict[str, Mask] = {}
        for unit in range(self.string.units - self.string.lost):
            place = np.full(len(rows), unit) if unit < active else ends.argmin(axis=1)
            going = np.flatnonzero(ends[rows, place] <= end)
            values = take(self.values(scores, replicate, draw, unit), going)
            if going.size:
                lives = self.fly_one(values, stretch, ends[going, place[going]], end)
                ends[going, place[going]], modes[going, place[going]] = lives.life, lives.mode
                for name, left in lives.outside.items():
                    outside.setdefault(name, np.zeros(len(rows), dtype=bool))[going] |= left
        life = ends.min(axis=1)
        return Lives(
            life, modes[rows, ends.argmin(axis=1)], np.minimum(life, end)[:, None] - stretch * self.duration, outside
        )

    def fly_one(self, values: dict[str, Any], stretch: float, start: Array | None, end: float) -> Lives:
        timeline = self.timeline.stretched(stretch)
        history = follow(self.dynamics, values, timeline, end, start=start)
        outside = {}
        for axis in self.model.axes if isinstance(self.model, ResponseSurface) else ():
            if axis.name in self.study.states:
                column = self.dynamics.columns[axis.name].start
                outside[axis.name] = axis.excludes(history.lowest[:, column]) | axis.excludes(
                    history.highest[:, column]
                )
            else:
                levels = range(len(timeline.levels)) if axis.name in self.study.condition_names else range(0)
                taken = [self.dynamics.at_level(values, timeline, level)[axis.name] for level in levels]
                outside[axis.name] = np.zeros(len(history.life), dtype=bool)
                for value in taken or [values[axis.name]]:
                    outside[axis.name] |= axis.excludes(value)
        return Lives(history.life, history.mode, history.least, outside)
