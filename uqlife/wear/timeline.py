"""A throttle profile laid out in time, with the running totals that let an integrator skip ahead."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from uqlife.arrays import Array, Index
from uqlife.study.definition import ThrottleProfile

FOREVER = 1e30  # hours: finite, so that sums with it stay numbers
JUST_BEFORE = 1 - 1e-12  # moves a time off a boundary by more than the round-off of a sum of durations


@dataclass(frozen=True)
class Timeline:
    """Segments that repeat without end, numbered from 0.

    *Exposure* has two channels per level: the hours run at it, and then the on-off cycles made at it.
    """

    levels: tuple[str | None, ...]
    environment: str | None
    level: Index  # of each segment in one period, as a place in ``levels``
    cycle_rate: Array  # per hour
    edges: Array  # one more than the segments

    @classmethod
    def of(cls, profile: ThrottleProfile) -> "Timeline":
        places = {name: place for place, name in enumerate(dict.fromkeys(s.level for s in profile.segments))}
        level = np.array([places[segment.level] for segment in profile.segments])
        duration = np.array([segment.duration for segment in profile.segments])
        cycle_rate = np.array([segment.cycles for segment in profile.segments]) / np.maximum(duration, 1e-300)
        starts = np.r_[True, (np.diff(level) != 0) | (np.diff(cycle_rate) != 0)]
        edges = np.r_[np.r_[0.0, np.cumsum(duration)[:-1]][starts], duration.sum()]
        if profile.after == "last" or starts.sum() == 1:
            edges[-1] = FOREVER
        return cls(tuple(places), profile.environment, level[starts], cycle_rate[starts], edges)

    @property
    def uniform(self) -> bool:
        return len(self.level) == 1

    def stretched(self, factor: float) -> "Timeline":
        """Return the timeline with every segment's hours and cycles multiplied by ``factor``."""
        return self if factor == 1 or self.uniform else replace(self, edges=self.edges * factor)

    def start(self, segment: Index) -> Array:
        periods, within = np.divmod(segment, len(self.level))
        return periods * self.edges[-1] + self.edges[within]

    def segment_at(self, time: Array) -> Index:
        """Return the segment under way; at a boundary, the one that begins."""
        periods = np.floor(time / self.edges[-1])
        within = np.searchsorted(self.edges, time - periods * self.edges[-1], side="right") - 1
        segment = (periods * len(self.level) + within).astype(np.intp)
        return segment + (self.start(segment + 1) <= time)

    def segment_ending(self, time: Array) -> Index:
        """Return the segment under way; at a boundary, the one that ends."""
        return self.segment_at(time * JUST_BEFORE)

    def level_of(self, segment: Index) -> Index:
        return self.level[segment % len(self.level)]

    def cycle_rate_of(self, segment: Index) -> Array:
        return self.cycle_rate[segment % len(self.level)]

    @cached_property
    def _flow(self) -> Array:
        """Exposure per hour in each segment."""
        hours = np.eye(len(self.levels))[self.level]
        return np.hstack([hours, hours * self.cycle_rate[:, None]]) if self.cycle_rate.any() else hours

    @cached_property
    def _totals(self) -> Array:
        totals = np.cumsum(self._flow * np.diff(self.edges)[:, None], axis=0)
        return np.asfortranarray(np.vstack([np.zeros(self.channels), totals]))

    @property
    def channels(self) -> int:
        return self._flow.shape[1]

    def exposure_before(self, segment: Index) -> Array:
        periods = segment // len(self.level)
        return (
            self._totals[-1, :, None] * periods + self._totals.T.take(segment - periods * len(self.level), axis=1)
        ).T

    def exposure(self, time: Array) -> Array:
        """Return the exposure up to each time, of shape (times, channels)."""
        segment = self.segment_at(time)
        return (
            self.exposure_before(segment)
            + self._flow[segment % len(self.level)] * (time - self.start(segment))[:, None]
        )

    @cached_property
    def _ordered_totals(self) -> Array:
        hours = np.diff(self._totals[:, : len(self.levels)], axis=0)
        middles = (self._totals[:-1] + self._totals[1:]) / 2
        return np.cumsum(np.insert(middles[:, :, None] * hours[:, None, :], 0, 0.0, axis=0), axis=0)

    def ordered_exposure(self, first: Index, last: Index) -> Array:
        """Return, from the start of ``first`` to that of ``last``, each channel's exposure so far integrated over
        the hours at each level. The shape is (blocks, channels, levels)."""
        count, hours = len(self.level), slice(len(self.levels))
        last, first = last - first // count * count, first % count
        periods, within = np.divmod(last, count)
        whole, turns = self._totals[-1], periods[:, None, None]
        to_last = self._ordered_totals[within] + turns * whole[:, None] * self._totals[within][:, None, hours]
        if periods.any():
            to_last += turns * self._ordered_totals[-1] + turns * (turns - 1) / 2 * np.outer(whole, whole[hours])
        before = self._totals[first]
        inside = self.exposure_before(last) - before
        return to_last - self._ordered_totals[first] - before[:, :, None] * inside[:, None, hours]
