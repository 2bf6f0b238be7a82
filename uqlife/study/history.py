"""The outputs of a code that marches in time, and the forms in which a model gives them.

A *history* is one quantity against operating time, from new, at one level. Its *wear* is its change since time zero.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from uqlife.arrays import Array, Index, Mask
from uqlife.model import Samples

# Among the flags of units that leave a surface's range: going past what was simulated during the judged mission, and
# at any time before failing. No name that a user declares holds a space.
PAST_THE_RUNS, OUTLIVES_THE_RUNS = "past the runs", "outlives the runs"

_EXPONENTS = (0.05, 4.0)  # of the power law by which a history is taken back to time zero
_LEAST_EXPONENT = 0.4  # unless that leads to zero; a flatter law would put the start far from any point
_GUESSED = 0.01  # of a history's wear; a start that lies further than this from the first point is only a guess
_BISECTIONS = 40
_FROM_ZERO = 0.1  # of the first value; a start that is found so near zero, or beyond it, is zero


class Curves(NamedTuple):
    """Histories as points that begin at (0, 0). Between them, and past the last, wear goes as a power of time."""

    start: Array  # (rows,): the value at time zero
    times: Array  # (rows, points), in hours
    wear: Array
    points: Index  # (rows,): how many of them are used
    # (rows,): whether the start is a guess. A change of level then keeps the value, as the wear is not well known.
    guessed: Mask


@dataclass(frozen=True)
class HistoryForm(ABC):
    name: str

    @property
    @abstractmethod
    def outputs(self) -> list[str]:
        """Those of the model that it is made from."""

    @abstractmethod
    def curves(self, answers: Mapping[str, Array]) -> Curves: ...

    @abstractmethod
    def simulated(self, samples: Samples, curves: Curves) -> tuple[Array, float]:
        """Return the time of each row, and the wear, up to which the simulator has been."""


@dataclass(frozen=True)
class AsSimulated(HistoryForm):
    """At the simulator's own times, as a function that is called directly gives it. NaN fills a shorter one."""

    time: str
    to_hours: float

    @property
    def outputs(self) -> list[str]:
        return [self.time, self.name]

    def curves(self, answers: Mapping[str, Array]) -> Curves:
        times, values = (answers[name].reshape(len(answers[name]), -1) for name in self.outputs)
        if times.shape != values.shape:
            values = np.full(times.shape, np.nan)
        times, start = self.to_hours * times, value_at_zero(times, values)
        points = np.logical_and.accumulate(np.isfinite(times + values), axis=1).sum(axis=1)
        times, late = _unclipped(times, values, points), times[:, :1] > 0
        guessed = np.abs(values[:, 0] - start) > _GUESSED * np.fmax.reduce(np.abs(values - start[:, None]), axis=1)
        zeros = np.zeros((len(times), 1))
        times, wear = (
            np.where(late, np.hstack([zeros, one]), np.hstack([one, zeros])) for one in (times, values - start[:, None])
        )
        return Curves(np.where(points > 0, start, np.nan), times, wear, np.maximum(points + late[:, 0], 1), guessed)

    def simulated(self, samples: Samples, curves: Curves) -> tuple[Array, float]:
        return curves.times[np.arange(len(curves.times)), curves.points - 1], np.inf


@dataclass(frozen=True)
class Emulated(HistoryForm):
    """As a response surface gives it: the wear at common times; or, ``by_wear``, the time to each of common wears."""

    by_wear: bool
    grid: Array  # those times or wears, without zero
    start: float | None  # None if it differs between runs, and has a surface of its own
    is_start_guessed: bool
    furthest_wear: float  # of any run
    longest_time: float
    # How long the runs near each row went on, unless a limit stopped them.
    run_length: Callable[[Samples], Array] | None = field(default=None, compare=False)

    @property
    def start_output(self) -> str:
        return f"{self.name} at the start"

    @property
    def outputs(self) -> list[str]:
        return [self.name, self.start_output] if self.start is None else [self.name]

    def curves(self, answers: Mapping[str, Array]) -> Curves:
        fitted = np.pad(answers[self.name], [(0, 0), (1, 0)])
        grid, rows = np.broadcast_to(np.r_[0.0, self.grid], fitted.shape), len(fitted)
        start = answers[self.start_output] if self.start is None else np.full(rows, self.start)
        times, wear = (np.maximum.accumulate(fitted, axis=1), grid) if self.by_wear else (grid, fitted)
        start, points = np.where(np.isnan(fitted[:, -1]), np.nan, start), np.full(rows, fitted.shape[1])
        return Curves(start, times, wear, points, np.full(rows, self.is_start_guessed))

    def simulated(self, samples: Samples, curves: Curves) -> tuple[Array, float]:
        near = self.run_length(samples) if self.run_length else np.full(samples.rows, np.inf)
        return np.minimum(near, self.longest_time), self.furthest_wear


def value_at_zero(times: Array, values: Array) -> Array:
    """Return each row's value at time zero. One that begins later is taken back along a power law."""
    if (times[:, 0] <= 0).all() or times.shape[1] < 3:
        return values[:, 0]
    with np.errstate(all="ignore"):
        ratios, steps = times[:, 1:3] / times[:, :1], np.diff(values[:, :3], axis=1)
        low, high = (np.full(len(times), end) for end in _EXPONENTS)
        for _ in range(_BISECTIONS):
            exponent = (low + high) / 2
            second, third = ratios.T**exponent
            too_high = (third - second) / (second - 1) > steps[:, 1] / steps[:, 0]
            low, high = np.where(too_high, low, exponent), np.where(too_high, exponent, high)
        free, bounded = (
            steps[:, 0] / (ratios[:, 0] ** one - 1) for one in (exponent, np.maximum(exponent, _LEAST_EXPONENT))
        )
        # Where the first points do not keep one direction, as in noise, a straight line is safer.
        early = np.where(steps[:, 0] * steps[:, 1] > 0, bounded, steps[:, 0] / (ratios[:, 0] - 1))
        from_zero = (values[:, 0] * free > 0) & (np.abs(free) > (1 - _FROM_ZERO) * np.abs(values[:, 0]))
    start = np.where(from_zero, 0.0, values[:, 0] - early)
    return np.where((times[:, 0] > 0) & np.isfinite(start), start, values[:, 0])


def _unclipped(times: Array, values: Array, points: Index) -> Array:
    """A history that ends flat was clipped. It got there within a step, at the time that its slope before gives."""
    rows, places = np.arange(len(times)), np.arange(times.shape[1])
    last = values[rows, points - 1]
    flat = np.max(np.where((values != last[:, None]) & (places < points[:, None]), places, -1), axis=1) + 1
    rows = rows[(flat >= 2) & (flat < points - 1)]
    (t1, t2, t3), (y1, y2, y3) = (table[rows, flat[rows] + [[-2], [-1], [0]]] for table in (times, values))
    with np.errstate(all="ignore"):
        reached = t2 + (y3 - y2) * (t2 - t1) / (y2 - y1)
    times = times.copy()
    times[rows, flat[rows]] = np.where((t2 < reached) & (reached < t3), reached, t3)
    return times
