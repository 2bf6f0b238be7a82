"""Integrates wear whose rates depend on the wear so far. Each unit keeps its own time, segment and step size."""

from collections.abc import Collection

import numpy as np

from uqlife.arrays import Array, Index, Values, take
from uqlife.errors import RunError
from uqlife.life.averaging import leap
from uqlife.life.dynamics import Dynamics, History
from uqlife.life.runge_kutta import Step, dormand_prince
from uqlife.life.timeline import Timeline

_MOST_STEPS = 3000  # in one segment
_LEAP_TOLERANCE = 10  # times that of a step, as a leap does the work of many
_MOST_LEAP_NUMBERS = 30_000_000


class March:
    def __init__(
        self,
        dynamics: Dynamics,
        values: Values,
        timeline: Timeline,
        start: Array,
        end: float,
        times: Array,
        pinned: Collection[str],
    ) -> None:
        self.dynamics, self.values, self.timeline, self.pinned = dynamics, values, timeline, pinned
        self.end, self.times, self.tolerance = end, times, dynamics.study.analysis.tolerance
        self.origin = dynamics.initial(values)
        self.x, self.time, self.segment = self.origin.copy(), start.copy(), timeline.segment_at(start)
        self.history = dynamics.blank_history(self.x, len(times))
        self.history.states[:, times <= 0] = self.x[:, None]
        rows = len(self.x)
        self.live, self.entering = start <= end, np.ones(rows, dtype=bool)
        self.slope, self.margins = np.zeros_like(self.x), np.zeros((rows, len(dynamics.mode_of)))
        self.size, self.steps = np.full(rows, np.inf), np.zeros(rows, dtype=int)
        self.extent = np.zeros(dynamics.width)  # of each state's declared range
        for name, state in dynamics.study.states.items():
            self.extent[dynamics.columns[name]] = state.range[1] - state.range[0] if state.range else 0.0
        self.last = int(timeline.segment_ending(np.array([end]))[0])
        self.shortest_leap = max(4, 2 * len(timeline.levels))
        fits = len(timeline.level) * timeline.channels * len(timeline.levels) < _MOST_LEAP_NUMBERS
        self.leaping = fits and self.last > 32 + 4 * self.shortest_leap
        self.span, self.leap_from = np.full(rows, 4 * self.shortest_leap), self.segment + (start > 0)

    def run(self) -> History:
        while self.live.any():
            ready = self.live & self.entering & (self.segment >= self.leap_from) & self.leaping
            if ready.any():
                self._leap(np.flatnonzero(ready))
            if (entering := self.live & self.entering & ~ready).any():
                self._enter(np.flatnonzero(entering))
            if (stepping := self.live & ~self.entering).any():
                self._step(np.flatnonzero(stepping))
        return self.history

    def _conditions(self, rows: Index) -> Values:
        level = self.timeline.level_of(self.segment[rows])
        return self.dynamics.at_level(take(self.values, rows), self.timeline, level, self.pinned)

    def _rates(self, here: Values, rows: Index, x: Array) -> tuple[Array, Array]:
        reading = self.dynamics.read(here, x)
        return reading.hourly + reading.per_cycle * self.timeline.cycle_rate_of(self.segment[rows])[
            :, None
        ], reading.margins

    def _stop(self, rows: Index, life: Array | float, column: Index | None = None) -> None:
        self.live[rows] = False
        self.history.life[rows] = life
        if column is not None:
            self.history.mode[rows] = self.dynamics.mode_of[column]

    def _note(self, rows: Index, x: Array, margins: Array) -> None:
        history = self.history
        history.lowest[rows], history.highest[rows] = (
            np.fmin(history.lowest[rows], x),
            np.fmax(history.highest[rows], x),
        )
        history.least[rows] = np.fmin(history.least[rows], self.dynamics.by_failure(margins))

    def _enter(self, rows: Index) -> None:
        """Begin a segment. A new level can meet a limit at once."""
        slope, margins = self._rates(self._conditions(rows), rows, self.x[rows])
        self.slope[rows], self.margins[rows], self.entering[rows], self.steps[rows] = slope, margins, False, 0
        self._note(rows, self.x[rows], margins)
        self._stop(rows[np.isnan(margins).any(axis=1) | ~np.isfinite(slope).all(axis=1)], np.nan)
        failed = (margins <= 0).any(axis=1)
        if failed.any():
            self._stop(rows[failed], self.time[rows[failed]], (margins[failed] <= 0).argmax(axis=1))

    def _allowed(self, rows: Index, after: Array) -> Array:
        """Return the error allowed in each state: a share of its wear so far, so no unit or offset matters."""
        worn = np.maximum(np.abs(self.x[rows] - self.origin[rows]), np.abs(after - self.origin[rows]))
        return self.tolerance * (worn + 0.01 * self.extent) + 1e-14 * np.abs(after) + 1e-300

    def _step(self, rows: Index) -> None:
        time, drift = self.time[rows], self.dynamics.drift(self.slope[rows])
        to_limit = np.where(drift < 0, self.margins[rows] / -drift, np.inf)
        soonest = to_limit.min(axis=1, initial=np.inf)
        # A rate that is singular or undefined at the limit is never stepped across; this ends such a life.
        arrived = soonest <= 0.01 * self.tolerance * time
        if arrived.any():
            self._stop(rows[arrived], (time + soonest)[arrived], to_limit[arrived].argmin(axis=1))
            return
        edge = np.minimum(self.timeline.start(self.segment[rows] + 1), self.end)
        size = np.minimum(self.size[rows], np.where(np.isinf(self.size[rows]), 0.4, 1.1) * soonest)
        if self.dynamics.limits_on_outputs:  # an output can rise and fall again along a path of no integration error
            across = np.where(self.extent > 0, self.extent / np.abs(self.slope[rows]), np.inf).min(axis=1)
            size = np.minimum(size, np.where(np.isfinite(across), across / 8, np.maximum(time / 4, self.end / 100)))
        lands = size >= edge - time
        size = np.where(lands, edge - time, size)

        here = self._conditions(rows)
        step = dormand_prince(lambda x: self._rates(here, rows, x), self.x[rows], self.slope[rows], size[:, None])
        ratio = (np.abs(step.error) / self._allowed(rows, step.end)).max(axis=1, initial=0.0)
        crossed = (step.margins[-1] <= 0).any(axis=1)
        tiny = size <= 1e-10 * np.maximum(time, 1e-3)
        grazed = (
            (step.margins <= 0).any(axis=(0, 2)) & ~crossed & (size > 1e-4 * time) & self.dynamics.limits_on_outputs
        )
        broken = ~np.isfinite(ratio) | np.isnan(step.margins[-1]).any(axis=1)
        good = ~broken & (((ratio <= 1) & ~grazed) | tiny)
        factor = np.where(broken | grazed, 0.3, np.clip(0.9 * ratio**-0.2, 0.1, 6))
        self.size[rows] = np.where(good & lands, np.maximum(size * factor, self.size[rows]), size * factor)
        self._stop(rows[broken & tiny], np.nan)
        self.steps[rows] += 1
        if self.steps[rows].max() > _MOST_STEPS:
            raise RunError(
                f"the wear could not be integrated in {_MOST_STEPS} steps of one segment. A rate is very stiff, noisy "
                "or switches back and forth; smooth it, or raise analysis.tolerance"
            )

        after = np.where(lands, edge, time + size)
        self._record(rows, step, np.flatnonzero(good), after)
        if (good & crossed).any():
            self._locate(rows, step, np.flatnonzero(good & crossed), here)
        on = good & ~crossed
        moved = rows[on]
        self.x[moved], self.time[moved] = step.end[on], after[on]
        self.slope[moved], self.margins[moved] = step.slopes[-1, on], step.margins[-1, on]
        self._note(moved, step.end[on], step.margins[-1, on])
        landed = rows[on & lands]
        self.segment[landed] += 1
        self.entering[landed], self.live[landed] = True, self.segment[landed] <= self.last

    def _record(self, rows: Index, step: Step, good: Index, after: Array) -> None:
        if not len(self.times):
            return
        first = np.searchsorted(self.times, self.time[rows[good]], side="right")
        count = np.searchsorted(self.times, after[good], side="right") - first
        place = np.repeat(good, count)
        which = np.arange(count.sum()) + np.repeat(first - np.cumsum(count) + count, count)
        share = (self.times[which] - self.time[rows[place]]) / step.size[place, 0]
        self.history.states[rows[place], which] = step.between(place, share)

    def _locate(self, rows: Index, step: Step, crossed: Index, here: Values) -> None:
        """Find when, inside the step, the first margin reached zero."""
        from scipy.optimize.elementwise import find_root

        before, after = self.margins[rows], step.margins[-1]

        def scaled(share: Array, place: Index) -> Array:
            margins = self.dynamics.margins(take(here, place), step.between(place, share))
            margins = np.where(share[:, None] >= 1, after[place], np.where(share[:, None] <= 0, before[place], margins))
            return np.where(after[place] <= 0, margins / (before - after)[place], np.inf)

        found = find_root(
            lambda share, place: scaled(share, place.astype(np.intp)).min(axis=1),
            (np.zeros(len(crossed)), np.ones(len(crossed))),
            args=(crossed,),
            tolerances={"xatol": 0.01 * self.tolerance, "fatol": 1e-4 * self.tolerance},
        )
        share = np.nan_to_num(found.x, nan=1.0)
        column = scaled(share, crossed).argmin(axis=1) if after.shape[1] > 1 else np.zeros(len(crossed), dtype=np.intp)
        self._note(rows[crossed], step.between(crossed, share), after[crossed])
        self._stop(rows[crossed], self.time[rows[crossed]] + share * step.size[crossed, 0], column)

    def _leap(self, rows: Index) -> None:
        next_time = np.r_[self.times, np.inf][np.searchsorted(self.times, self.time[rows], side="right")]
        room = self.timeline.segment_ending(np.minimum(next_time, self.end)) - self.segment[rows]
        span = np.minimum(self.span[rows], room)
        short = span < self.shortest_leap
        self.leap_from[rows[short]] = self.segment[rows[short]] + np.minimum(room[short] + 1, self.shortest_leap)
        self.span[rows[short]] = np.maximum(self.span[rows[short]], self.shortest_leap)
        rows, span = rows[~short], span[~short]
        if not rows.size:
            return
        first = self.segment[rows]
        found = leap(
            self.dynamics, take(self.values, rows), self.timeline, self.x[rows], first, first + span, self.pinned
        )
        ratio = (found.error / self._allowed(rows, found.end)).max(axis=1, initial=0.0) / _LEAP_TOLERANCE
        good = found.safe & (ratio <= 1)
        factor = np.nan_to_num(np.clip(0.8 * ratio ** (-1 / 3), 0.2, 4), nan=0.2)
        # Stop short of where the pace so far would reach a limit.
        drift = self.dynamics.drift(found.end - self.x[rows])
        reach = np.where(drift < 0, found.margins / -drift, np.inf).min(axis=1, initial=np.inf)
        factor = np.where(good, np.minimum(factor, 0.8 * reach), np.minimum(factor, 0.5))
        self.span[rows] = span * factor
        moved = rows[good]
        self.x[moved], self.segment[moved] = found.end[good], (first + span)[good]
        self.time[moved] = self.timeline.start(self.segment[moved])
        self._note(moved, found.end[good], found.margins[good])
