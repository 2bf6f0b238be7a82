"""The time in which the integrator steps.

Where one drift multiplies every rate, a unit follows the model's own path, only faster or slower. It is then integrated
in the model's time, in which the rates have no corners, and that takes half the steps.
"""

from dataclasses import dataclass

import numpy as np

from uqlife.arrays import Array, Index
from uqlife.model import Samples
from uqlife.wear.drift import DriftColumns, Warp
from uqlife.wear.equations import WearEquations

_SLOWEST = 1e-4  # level, as a share of the fastest; time at a slower one would be lost in the round-off of the age


class Clock:
    """Real time. Its methods take some rows, their states, and a span of time that lies within their segments."""

    applies_drift = False

    def of_model(self, rows: Index, x: Array, real: Array) -> Array:
        return real

    def real(self, rows: Index, x: Array, of_model: Array) -> Array:
        return of_model

    def aged(self, rows: Index, x: Array, real: Array) -> Array:
        """Return the states at the end of the span, given those that a step has brought there."""
        return x

    def enter(self, rows: Index, here: Samples, cycle_rate: Array) -> None:
        """Note that these rows begin a segment."""


@dataclass
class _ModelClock(Clock):
    drift: DriftColumns
    warp: Warp
    ageing: Array  # of each row, per hour of its present segment
    applies_drift = True

    def of_model(self, rows: Index, x: Array, real: Array) -> Array:
        age, ageing = x[:, self.drift.age], self.ageing[rows]
        before, after = self.warp.take(rows).true(np.column_stack([age, age + ageing * real])[:, :, None]).T[0]
        return (after - before) / ageing

    def real(self, rows: Index, x: Array, of_model: Array) -> Array:
        age, ageing, warp = x[:, self.drift.age, None], self.ageing[rows, None], self.warp.take(rows)
        after = warp.of_model(warp.true(age[:, :, None])[:, 0] + ageing * of_model[:, None])
        return (np.maximum(after - age, 0) / ageing)[:, 0]

    def aged(self, rows: Index, x: Array, real: Array) -> Array:
        x[:, self.drift.age] += self.ageing[rows] * real
        return x

    def enter(self, rows: Index, here: Samples, cycle_rate: Array) -> None:
        hourly, per_cycle = (here.values[name] for name in self.drift.ageing)
        self.ageing[rows] = hourly + per_cycle * cycle_rate


def clock_for(equations: WearEquations, samples: Samples) -> Clock:
    if len(equations.drifts) != 1:
        return Clock()
    (drift,) = equations.drifts
    hourly = np.array(samples.values[f"{drift.ageing[0]} by level"])
    drifts_all = sum(part.stop - part.start for part in drift.parts) == equations.width - 1
    if not drifts_all or not (hourly > _SLOWEST * hourly.max(initial=0.0)).all():
        return Clock()
    return _ModelClock(drift, drift.warp(samples, np.ones((samples.rows, 1))), np.ones(samples.rows))
