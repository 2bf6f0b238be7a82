"""Follows one aperture through time by calling the solver itself, with no response surface."""

import math
from dataclasses import dataclass, field

import numpy as np

import uqlife
from uqlife.physics import ion_optics

STATES = ("accel_diameter", "cusp", "chamfer", "accel_thickness", "screen_thickness", "grid_gap")
SUPPLY = 250.0
DEFAULTS = {name: parameter.default for name, parameter in ion_optics.MODEL.parameters.items()}
# What nstar-optics holds fixed, and the study's names for what differs from unit to unit.
FIXED = {"neutral_flow": 0.0125, "double_ratio": 0.15, "accel_control": "tracking", "mesh_size": 40, "slow_ions": 30000}
STARTS = {"accel_diameter": "unit_barrel", "cusp": "etched_cusp", "grid_gap": "unit_gap", "yield_scale": "unit_yield"}
NEW = {"chamfer": 0.0, "accel_thickness": 0.51, "screen_thickness": 0.38}
VARIED = ("gap_drift", "beam_potential", "beam_temperature")


def solve(**changes):
    return ion_optics.MODEL.function(**DEFAULTS | changes)


@dataclass
class Unit:
    """``given`` holds the solver's inputs, with the states at their present values. Times are in hours."""

    given: dict
    face_yield: float
    time: float = 0.0
    history: list = field(default_factory=list)  # of (time, outputs)

    def run(self, conditions, duration, step, until=math.inf):
        """Take Adams-Bashforth steps after one of Heun, until the limit passes ``until``; return the new history."""
        count = math.ceil(duration / step)
        step, first, before = duration / count, len(self.history), None
        for done in range(count + 1):
            state = np.array([self.given[name] for name in STATES])
            outputs, rates = self._at(conditions, state)
            self.history.append((self.time, outputs))
            if done == count or outputs["backstreaming_limit"] > until:
                break
            if before is None:
                before = 2 * rates - self._at(conditions, state + step * rates)[1]
            self.given = self.given | dict(zip(STATES, state + step * (1.5 * rates - 0.5 * before), strict=True))
            self.time, before = self.time + step, rates
        return self.history[first:]

    def life(self, conditions, step):
        """Run on until the supply can no longer hold the electrons back."""
        rows = self.run(conditions, 200 * step, step, until=SUPPLY)
        times, limits = [time for time, _ in rows], [outputs["backstreaming_limit"] for _, outputs in rows]
        return float(np.interp(SUPPLY, limits[-2:], times[-2:], right=math.inf))

    def _at(self, conditions, state):
        outputs = solve(**self.given | conditions | dict(zip(STATES, state, strict=True)))
        outputs["accel_thickness_rate"] *= self.face_yield / self.given["yield_scale"]
        return outputs, np.array([outputs[f"{name}_rate"] for name in STATES]) * 1e-6  # um/khr to mm/h


def units_of(results, count):
    """Return thrusters drawn from the posterior of a finished run of nstar-optics."""
    data = uqlife.load_result(results).data
    names = STARTS | {name: name for name in VARIED}
    columns = {name: data[f"input_{source}"].values for name, source in names.items()}
    given = [FIXED | NEW | {name: float(column[row]) for name, column in columns.items()} for row in range(count)]
    return list(map(Unit, given, data["input_face_yield"].values))
