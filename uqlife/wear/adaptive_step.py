"""Integrates wear whose rates depend on the wear so far. Each unit keeps its own time, segment and step size."""

from collections.abc import Collection

import numpy as np

from uqlife.arrays import Array, Index, Mask, Values, across, take
from uqlife.errors import RunError
from uqlife.wear.averaging import leap
from uqlife.wear.dormand_prince import Field, Step, dormand_prince
from uqlife.wear.equations import History, WearEquations
from uqlife.wear.timeline import Timeline

_MOST_STEPS = 3000  # in one segment
_LEAP_TOLERANCE = 10  # times that of a step, as a leap does the work of many
_MOST_LEAP_NUMBERS = 30_000_000


def _any(table: Mask) -> Mask:
    return across(np.logical_or, table, False)


def _least(table: Array) -> Array:
    return across(np.minimum, table, np.inf)


class AdaptiveIntegrator:
    def __init__(
        self,
        dynamics: WearEquations,
        values: Values,
        timeline: Timeline,
        start: Array,
        end: float,
        times: Array,
        pinned: Collection[str],
    ) -> None:
        self.dynamics, self.values, self.timeline, self.pinned = dynamics, values, timeline, pinned
        self.end, self.times, self.tolerance = end, times, dynamics.tolerance
        self.origin = dynamics.initial(values)
        self.x, self.time, self.segment = self.origin.copy(), start.copy(), timeline.segment_at(start)
        self.history = dynamics.blank_history(self.x, len(times))
        self.history.states[:, times <= 0] = self.x[:, None]
        rows = len(self.x)
        self.live, self.entering = start <= end, np.ones(rows, dtype=bool)
        self.slope, self.margins = np.zeros_like(self.x), np.zeros((rows, len(dynamics.mode_of)))
        self.size, self.steps = np.full(rows, np.inf), np.zeros(rows, dtype=int)
        self._crossings: list[tuple[Index, Step]] = []  # located together at the end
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
        if self._crossings:
            rows, steps = zip(*self._crossings, strict=True)
            self._locate(np.concatenate(rows), Step.joined(steps))
        return self.history

    def _conditions(self, rows: Index) -> Values:
        level = self.timeline.level_of(self.segment[rows])
        return self.dynamics.at_level(take(self.values, rows), self.timeline, level, self.pinned)

    def _field(self, here: Values, rows: Index) -> Field:
        cycle_rate = (
            self.timeline.cycle_rate_of(self.segment[rows])[:, None] if self.timeline.cycle_rate.any() else None
        )

        def field(x: Array) -> tuple[Array, Array]:
            hourly, per_cycle, margins = self.dynamics.read(here, x)
            return hourly if cycle_rate is None else hourly + per_cycle * cycle_rate, margins

        return field

    def _stop(self, rows: Index, life: Array | float, column: Index | None = None) -> None:
        self.live[rows] = False
        self.history.life[rows] = life
        if column is not None:
            self.history.mode[rows] = self.dynamics.mode_of[column]

    def _note(self, rows: Index, x: Array, margins: Array) -> None:
        history = self.history
        history.lowest[rows] = np.fmin(history.lowest.take(rows, axis=0), x)
        history.highest[rows] = np.fmax(history.highest.take(rows, axis=0), x)
        history.least[rows] = np.fmin(history.least.take(rows, axis=0), self.dynamics.by_failure(margins))

    def _enter(self, rows: Index) -> None:
        """Begin a segment. A new level can meet a limit at once."""
        x = self.x.take(rows, axis=0)
        slope, margins = self._field(self._conditions(rows), rows)(x)
        self.slope[rows], self.margins[rows], self.entering[rows], self.steps[rows] = slope, margins, False, 0
        self._note(rows, x, margins)
        self._stop(rows[_any(np.isnan(margins)) | _any(~np.isfinite(slope))], np.nan)
        failed = _any(margins <= 0)
        if failed.any():
            self._stop(rows[failed], self.time[rows[failed]], (margins[failed] <= 0).argmax(axis=1))

    def _error_ratio(self, rows: Index, before: Array, after: Array, error: Array) -> Array:
        """Return the error over that allowed: a share of each state's wear so far, so no unit or offset matters."""
        origin = self.origin.take(rows, axis=0)
        worn = np.maximum(np.abs(before - origin), np.abs(after - origin)) + 0.01 * self.extent
        return across(np.maximum, np.abs(error) / (self.tolerance * worn + 1e-14 * np.abs(after) + 1e-300), 0.0)

    def _step(self, rows: Index) -> None:
        time, x, slope, planned = (
            self.time[rows],
            self.x.take(rows, axis=0),
            self.slope.take(rows, axis=0),
            self.size[rows],
        )
        drift = self.dynamics.drift(slope)
        to_limit = np.where(drift < 0, self.margins.take(rows, axis=0) / -drift, np.inf)
        soonest = _least(to_limit)
        # A rate that is singular or undefined at the limit is never stepped across; this ends such a life.
        arrived = soonest <= 0.01 * self.tolerance * time
        if arrived.any():
            self._stop(rows[arrived], (time + soonest)[arrived], to_limit[arrived].argmin(axis=1))
            return
        edge = np.minimum(self.timeline.start(self.segment[rows] + 1), self.end)
        size = np.minimum(planned, np.where(np.isinf(planned), 0.4, 1.2) * soonest)
        watched = bool(self.dynamics.limited_outputs)
        if watched:  # an output can rise and fall again along a path of no integration error
            crossing = _least(np.where(self.extent > 0, self.extent / np.abs(slope), np.inf))
            longest = np.where(np.isfinite(crossing), crossing / 4, np.maximum(time / 2, self.end / 40))
            size = np.minimum(size, longest * max(1.0, self.tolerance / 1e-6) ** 0.2)
        lands = size >= edge - time
        size = np.where(lands, edge - time, size)

        here = self._conditions(rows)
        step = dormand_prince(self._field(here, rows), x, slope, size[:, None])
        ratio, margins = self._error_ratio(rows, x, step.end, step.error), step.margins[-1]
        crossed, tiny = _any(margins <= 0), size <= 1e-10 * np.maximum(time, 1e-3)
        grazed = _any(step.margins.min(axis=0) <= 0) & ~crossed & (size > 1e-4 * time) if watched else np.False_
        broken = ~np.isfinite(ratio) | _any(np.isnan(margins))
        good = ~broken & (((ratio <= 1) & ~grazed) | tiny)
        factor = np.where(broken | grazed, 0.3, np.clip(0.9 * ratio**-0.2, 0.1, 6))
        self.size[rows] = np.where(good & lands, np.maximum(size * factor, planned), size * factor)
        self._stop(rows[broken & tiny], np.nan)
        self.steps[rows] += 1
        if self.steps.max() > _MOST_STEPS:
            raise RunError(
                f"the wear could not be integrated in {_MOST_STEPS} steps of one segment. A rate is very stiff, noisy "
                "or switches back and forth; smooth it, or raise analysis.tolerance"
            )

        after = np.where(lands, edge, time + size)
        self._record(rows, step, np.flatnonzero(good), after)
        if (good & crossed).any():
            self._crossings.append((rows[good & crossed], step.select(np.flatnonzero(good & crossed))))
            self.live[rows[good & crossed]] = False
        on = np.flatnonzero(good & ~crossed)
        moved, x, margins = rows[on], step.end.take(on, axis=0), margins.take(on, axis=0)
        self.x[moved], self.time[moved] = x, after[on]
        self.slope[moved], self.margins[moved] = step.slopes[-1].take(on, axis=0), margins
        self._note(moved, x, margins)
        landed = moved[lands[on]]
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

    def _locate(self, rows: Index, step: Step) -> None:
        """Find when, inside each row's last step, the first margin reached zero."""
        from scipy.optimize.elementwise import find_root

        here, before, after, every = self._conditions(rows), self.margins[rows], step.margins[-1], np.arange(len(rows))
        scale, ignored = np.where(after <= 0, before - after, 1.0), np.where(after <= 0, 0.0, np.inf)

        def scaled(share: Array, place: Index) -> Array:
            if share.min() >= 1 or share.max() <= 0:
                margins = (after if share[0] else before).take(place, axis=0)
            else:
                margins = self.dynamics.margins(take(here, place), step.between(place, share))
            return margins / scale.take(place, axis=0) + ignored.take(place, axis=0)

        found = find_root(
            lambda share, place: _least(scaled(share, place.astype(np.intp))),
            (np.zeros(len(rows)), np.ones(len(rows))),
            args=(every,),
            tolerances={"xatol": 0.01 * self.tolerance, "fatol": 0.01 * self.tolerance},
        )
        share = np.nan_to_num(found.x, nan=1.0)
        several = (np.sum(after <= 0, axis=1) > 1).any()
        self._note(rows, step.between(every, share), after)
        self._stop(
            rows,
            self.time[rows] + share * step.size[:, 0],
            (scaled(share, every) if several else ignored).argmin(axis=1),
        )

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
        ratio = self._error_ratio(rows, self.x[rows], found.end, found.error) / _LEAP_TOLERANCE
        good = found.safe & (ratio <= 1)
        factor = np.nan_to_num(np.clip(0.8 * ratio ** (-1 / 3), 0.2, 4), nan=0.2)
        # Stop short of where the pace so far would reach a limit.
        drift = self.dynamics.drift(found.end - self.x[rows])
        reach = _least(np.where(drift < 0, found.margins / -drift, np.inf))
        factor = np.where(good, np.minimum(factor, 0.8 * reach), np.minimum(factor, 0.5))
        self.span[rows] = span * factor
        moved = rows[good]
        self.x[moved], self.segment[moved] = found.end[good], (first + span)[good]
        self.time[moved] = self.timeline.start(self.segment[moved])
        self._note(moved, found.end[good], found.margins[good])
