"""Integrates wear whose rates depend on the wear so far. Each unit keeps its own time, segment and step size."""

from collections.abc import Collection
from functools import reduce

import numpy as np

from uqlife.arrays import Array, Index, Mask, across
from uqlife.errors import RunError
from uqlife.model import Samples
from uqlife.wear import dormand_prince, rosenbrock
from uqlife.wear.averaging import averaged_step
from uqlife.wear.clock import clock_for
from uqlife.wear.crossings import Crossing, locate, near_zero, search_step
from uqlife.wear.equations import History, WearEquations
from uqlife.wear.step import Derivative, Step
from uqlife.wear.timeline import Timeline

_MOST_STEPS = 3000  # in one segment; a smooth rate takes tens
# The usual control of a fifth-order step (Hairer, Norsett and Wanner, II.4): a safety factor, and limits on the change.
_SAFETY, _STEP_CHANGE = 0.9, (0.1, 6)
_RETREAT = 0.3  # shortens a step that gave no number, or inside which a limit was touched
_SMALLEST_STEP = 1e-10  # of the time so far; a shorter one is lost in round-off
# Steps as multiples of the time in which the present rates reach a limit: a cautious first, then one just past it.
_FIRST_REACH, _LATER_REACH = 0.4, 1.2
_WEAR_FLOOR = 0.01  # of a state's range, counted as wear so far, so that a new unit's error need not be zero
_LOCATION = 0.01  # of the tolerance, to which a failure's time is located, so that this adds no error of note
# An output can rise and fall again along a path of no integration error. Where one has a limit, a state's range is
# therefore crossed in at least this many steps, or failing a range the time to the end in about this many.
_STEPS_PER_RANGE, _STEPS_TO_END = 4, 40
_TIGHT_TOLERANCE = 1e-6  # at which those counts hold; a looser one allows longer steps, as it does for the states
# A stage's states are rough, so an exceedance that only a stage shows is tried again with shorter steps, down to this
# share of the time so far.
_SHORTEST_GRAZE = 1e-4
# An explicit step is stable up to a stiffness of 3.3. A unit whose steps are held near that, this many times over,
# takes implicit ones, until they are as short as explicit ones could be.
_STIFF, _STIFF_STEPS, _NOT_STIFF = 2.0, 2, 0.5
_ALMOST, _SUSTAINED = 0.9, 0.5  # a rate carries a unit to its limit if, that far towards it, it keeps this share

# An averaged step crosses many segments at once. It is of third order, and does the work of many plain steps.
_AVERAGED_TOLERANCE = 10  # times that of a plain step
_AVERAGED_SAFETY, _AVERAGED_CHANGE = 0.8, (0.2, 4)
_FEWEST_AVERAGED = 4  # segments; an averaged step costs as much as plain steps through fewer
_FEWEST_SEGMENTS = 32  # beyond the first averaged step, for averaging to repay its tables
_MOST_AVERAGING_NUMBERS = 30_000_000  # in those tables: 240 MB


def _any(table: Mask) -> Mask:
    return across(np.logical_or, table, False)


def _least(table: Array) -> Array:
    return across(np.minimum, table, np.inf)


class AdaptiveIntegrator:
    def __init__(
        self,
        equations: WearEquations,
        samples: Samples,
        timeline: Timeline,
        start: Array,
        end: float,
        times: Array,
        pinned: Collection[str],
    ) -> None:
        self.equations, self.samples, self.timeline, self.pinned = equations, samples, timeline, pinned
        self.end, self.times, self.tolerance = end, times, equations.tolerance
        self.origin, self.clock = equations.initial(samples), clock_for(equations, samples)
        self.corners = [] if self.clock.applies_drift else equations.drifts  # whose knots a step must not cross
        self.x, self.time, self.segment = self.origin.copy(), start.copy(), timeline.segment_at(start)
        self.history = equations.blank_history(self.x, len(times))
        self.history.states[:, times <= 0] = self.x[:, None]
        rows = len(self.x)
        self.live, self.entering = start <= end, np.ones(rows, dtype=bool)
        self.slope, self.margins = np.zeros_like(self.x), np.zeros((rows, len(equations.mode_of)))
        self.size, self.steps = np.full(rows, np.inf), np.zeros(rows, dtype=int)
        self.stiff_steps = np.zeros(rows, dtype=int)
        self._crossings: list[Crossing] = []  # located together at the end
        self.extent, self.middle = np.zeros((2, equations.width))  # of each state's declared range
        for name, state in equations.study.states.items():
            low, high = state.range or (0.0, 0.0)
            self.extent[equations.columns[name]], self.middle[equations.columns[name]] = high - low, (low + high) / 2
        self.last = int(timeline.segment_ending(np.array([end]))[0])
        self.shortest_span = max(_FEWEST_AVERAGED, 2 * len(timeline.levels))
        fits = len(timeline.level) * timeline.channels * len(timeline.levels) < _MOST_AVERAGING_NUMBERS
        first_span = _AVERAGED_CHANGE[1] * self.shortest_span
        self.averaging = fits and self.last > _FEWEST_SEGMENTS + first_span
        self.span, self.average_from = np.full(rows, first_span), self.segment + (start > 0)

    def run(self) -> History:
        while self.live.any():
            ready = self.live & self.entering & (self.segment >= self.average_from) & self.averaging
            if ready.any():
                self._average(np.flatnonzero(ready))
            if (entering := self.live & self.entering & ~ready).any():
                self._enter(np.flatnonzero(entering))
            stepping, stiff = self.live & ~self.entering, self.stiff_steps >= _STIFF_STEPS
            for implicit, chosen in ((False, stepping & ~stiff), (True, stepping & stiff)):
                if chosen.any():
                    self._step(np.flatnonzero(chosen), implicit)
        if self._crossings:
            self._locate(Crossing.joined(self._crossings))
        return self.history

    def _conditions(self, rows: Index) -> Samples:
        level = self.timeline.level_of(self.segment[rows])
        return self.equations.at_level(self.samples.take(rows), self.timeline, level, self.pinned)

    def _derivative(self, here: Samples, rows: Index) -> Derivative:
        cycle_rate = (
            self.timeline.cycle_rate_of(self.segment[rows])[:, None] if self.timeline.cycle_rate.any() else None
        )

        def derivative(x: Array) -> tuple[Array, Array]:
            hourly, per_cycle, margins = self.equations.rates(here, x, drifting=not self.clock.applies_drift)
            return hourly if cycle_rate is None else hourly + per_cycle * cycle_rate, margins

        return derivative

    def _stop(self, rows: Index, life: Array | float, column: Index | None = None) -> None:
        self.live[rows] = False
        self.history.life[rows] = life
        if column is not None:
            self.history.mode[rows] = self.equations.mode_of[column]

    def _note(self, rows: Index, x: Array, margins: Array) -> None:
        history = self.history
        history.lowest[rows] = np.fmin(history.lowest.take(rows, axis=0), x)
        history.highest[rows] = np.fmax(history.highest.take(rows, axis=0), x)
        history.least[rows] = np.fmin(history.least.take(rows, axis=0), self.equations.by_failure(margins))

    def _enter(self, rows: Index) -> None:
        """Begin a segment. A new level can meet a limit at once."""
        x, here = self.x.take(rows, axis=0), self._conditions(rows)
        if self.clock.applies_drift:
            self.clock.enter(rows, here, self.timeline.cycle_rate_of(self.segment[rows]))
        slope, margins = self._derivative(here, rows)(x)
        self.slope[rows], self.margins[rows], self.entering[rows], self.steps[rows] = slope, margins, False, 0
        self._note(rows, x, margins)
        self._stop(rows[_any(np.isnan(margins)) | _any(~np.isfinite(slope))], np.nan)
        failed = _any(margins <= 0)
        if failed.any():
            self._stop(rows[failed], self.time[rows[failed]], (margins[failed] <= 0).argmax(axis=1))

    def _error_ratio(self, rows: Index, before: Array, after: Array, error: Array) -> Array:
        """Return the error over that allowed: a share of each state's wear so far, so no unit or offset matters."""
        origin = self.origin.take(rows, axis=0)
        worn = np.maximum(np.abs(before - origin), np.abs(after - origin)) + _WEAR_FLOOR * self.extent
        return across(np.maximum, np.abs(error) / (self.tolerance * worn + 1e-14 * np.abs(after) + 1e-300), 0.0)

    def _step(self, rows: Index, implicit: bool) -> None:
        time, x, slope, planned = (
            self.time[rows],
            self.x.take(rows, axis=0),
            self.slope.take(rows, axis=0),
            self.size[rows],
        )
        margin_rate = self.equations.margin_rates(slope)
        to_limit = np.where(margin_rate < 0, self.margins.take(rows, axis=0) / -margin_rate, np.inf)
        soonest = _least(to_limit)
        # A rate that is singular or undefined at the limit is never stepped across; this ends such a life.
        arrived = soonest <= _LOCATION * self.tolerance * time
        if arrived.any():
            near = np.flatnonzero(arrived)
            arrived[near] = self._keeps_on(rows[near], soonest[near], to_limit[near].argmin(axis=1))
        if arrived.any():
            life = time[arrived] + self.clock.real(rows[arrived], x[arrived], soonest[arrived])
            self._stop(rows[arrived], life, to_limit[arrived].argmin(axis=1))
            return
        edge = np.minimum(self.timeline.start(self.segment[rows] + 1), self.end)
        size = np.minimum(planned, np.where(np.isinf(planned), _FIRST_REACH, _LATER_REACH) * soonest)
        watched = self.equations.margins_need_model
        if watched:
            # Far outside its range a surface no longer changes with a state, and has no peak to step over.
            felt = (np.abs(x - self.middle) < self.extent) if self.equations.model.emulated else self.extent > 0
            crossing = _least(np.where(felt, self.extent / np.abs(slope), np.inf))
            longest = np.where(
                np.isfinite(crossing),
                crossing / _STEPS_PER_RANGE,
                self.clock.of_model(rows, x, np.maximum(time / 2, self.end / _STEPS_TO_END)),
            )
            size = np.minimum(size, longest * max(1.0, self.tolerance / _TIGHT_TOLERANCE) ** (1 / dormand_prince.ORDER))
        size = np.minimum(size, 1 / self.equations.share_of_travel(x, slope))
        to_edge = self.clock.of_model(rows, x, edge - time)
        to_knot = reduce(np.minimum, (drift.time_to_knot(x, slope) for drift in self.corners), to_edge)
        shortened, size = size >= to_knot, np.minimum(size, to_knot)
        lands = size >= to_edge

        here = self._conditions(rows)
        step, order = self._attempt(rows, here, x, slope, size[:, None], implicit)
        ratio, margins = self._error_ratio(rows, x, step.end, step.error), step.margins[-1]
        tiny = size <= _SMALLEST_STEP * np.maximum(time, 1e-3)
        broken = ~np.isfinite(ratio) | _any(np.isnan(margins))
        share, at_share = self._first_exceedance(rows, here, step, margin_rate, ~broken & (ratio <= 1))
        crossed = np.isfinite(share)
        grazed = (
            _any(step.margins.min(axis=0) <= 0) & ~crossed & (size > _SHORTEST_GRAZE * time) if watched else np.False_
        )
        # A step that is inaccurate and can be no shorter is taken as it is, unless it is merely unstable.
        unstable = tiny & (ratio > 1) & (step.stiffness[:, 0] > _STIFF) & (self.stiff_steps[rows] < _STIFF_STEPS)
        good = ~broken & (((ratio <= 1) & ~grazed) | (tiny & ~unstable))
        if implicit:
            self.stiff_steps[rows[good & ~tiny & ~shortened & (step.stiffness[:, 0] < _NOT_STIFF)]] = 0
        else:
            self.stiff_steps[rows] += (good | unstable) & (step.stiffness[:, 0] > _STIFF)
        factor = np.where(broken | grazed, _RETREAT, np.clip(_SAFETY * ratio ** (-1 / order), *_STEP_CHANGE))
        self.size[rows] = np.where(good & shortened, np.maximum(size * factor, planned), size * factor)
        self._stop(rows[broken & tiny], np.nan)
        self.steps[rows] += 1
        if self.steps.max() > _MOST_STEPS:
            raise RunError(
                f"the wear could not be integrated in {_MOST_STEPS} steps of one segment. A rate is noisy, "
                "or switches back and forth; smooth it, or raise analysis.tolerance"
            )

        after = np.where(lands, edge, np.minimum(time + self.clock.real(rows, x, size), edge))
        self._record(rows, step, np.flatnonzero(good), after)
        if (good & crossed).any():
            ended = np.flatnonzero(good & crossed)
            self._crossings.append(Crossing(rows[ended], step.select(ended), share[ended], at_share[ended]))
            self.live[rows[ended]] = False
        on = np.flatnonzero(good & ~crossed)
        moved, x, margins = rows[on], step.end.take(on, axis=0), margins.take(on, axis=0)
        self.x[moved], self.time[moved] = self.clock.aged(moved, x, (after - time)[on]), after[on]
        self.slope[moved], self.margins[moved] = step.end_slope.take(on, axis=0), margins
        self._note(moved, x, margins)
        landed = moved[lands[on]]
        self.segment[landed] += 1
        self.entering[landed], self.live[landed] = True, self.segment[landed] <= self.last

    def _attempt(
        self, rows: Index, here: Samples, x: Array, slope: Array, size: Array, implicit: bool
    ) -> tuple[Step, int]:
        """Return a step, and the order of its method."""
        derivative = self._derivative(here, rows)
        if not implicit:
            return dormand_prince.dormand_prince(derivative, x, slope, size), dormand_prince.ORDER
        worn = x - self.origin.take(rows, axis=0)
        fed_back = np.array([*self.equations.fed_back, *(drift.age for drift in self.corners)], dtype=np.intp)
        return rosenbrock.rosenbrock(derivative, x, slope, size, fed_back, worn), rosenbrock.ORDER

    def _keeps_on(self, rows: Index, soonest: Array, column: Index) -> Mask:
        """Return which rows go on to the limit that they are about to meet. A stiff rate may settle short of it."""
        slope, place = self.slope[rows], (np.arange(len(rows)), column)
        later = self._derivative(self._conditions(rows), rows)(self.x[rows] + _ALMOST * soonest[:, None] * slope)[0]
        return ~(self.equations.margin_rates(later)[place] > _SUSTAINED * self.equations.margin_rates(slope)[place])

    def _first_exceedance(
        self, rows: Index, here: Samples, step: Step, margin_rate: Array, accurate: Mask
    ) -> tuple[Array, Array]:
        """Return a share of each step by which a limit has been met, or infinity; and the margins there."""
        equations, margins = self.equations, step.margins[-1]
        share = np.where(_any(margins <= 0), 1.0, np.inf)
        may_turn = equations.from_model
        if equations.width > 1:  # one state alone moves one way within a segment
            may_turn = may_turn | ((margin_rate < 0) & (equations.margin_rates(step.end_slope) > 0))
        if not may_turn.any():
            return share, margins
        before = self.margins.take(rows, axis=0)
        doubtful = np.flatnonzero(accurate & _any(may_turn & near_zero(np.concatenate([before[None], step.margins]))))
        if doubtful.size:
            share[doubtful], least = search_step(
                equations, here.take(doubtful), step.select(doubtful), before[doubtful]
            )
            self.history.least[rows[doubtful]] = np.fmin(
                self.history.least[rows[doubtful]], equations.by_failure(least)
            )
        if (early := np.flatnonzero(share < 1)).size:
            margins = margins.copy()
            margins[early] = equations.margins(here.take(early), step.between(early, share[early]))
            # The search saw this margin at or below zero; round-off in another batch of rows must not undo that.
            lowest = margins[early].argmin(axis=1)
            margins[early, lowest] = np.minimum(margins[early, lowest], 0.0)
        return share, margins

    def _record(self, rows: Index, step: Step, good: Index, after: Array) -> None:
        if not len(self.times):
            return
        first = np.searchsorted(self.times, self.time[rows[good]], side="right")
        count = np.searchsorted(self.times, after[good], side="right") - first
        place = np.repeat(good, count)
        which = np.arange(count.sum()) + np.repeat(first - np.cumsum(count) + count, count)
        if place.size:
            rows, since = rows[place], self.times[which] - self.time[rows[place]]
            share = self.clock.of_model(rows, step.start[place], since) / step.size[place, 0]
            self.history.states[rows, which] = self.clock.aged(rows, step.between(place, share), since)

    def _locate(self, crossing: Crossing) -> None:
        rows, step, precision = crossing.rows, crossing.step, _LOCATION * self.tolerance
        share, column = locate(self.equations, self._conditions(rows), crossing, self.margins[rows], precision)
        self._note(rows, step.between(np.arange(len(rows)), share), crossing.margins)
        self._stop(rows, self.time[rows] + self.clock.real(rows, step.start, share * step.size[:, 0]), column)

    def _average(self, rows: Index) -> None:
        next_time = np.r_[self.times, np.inf][np.searchsorted(self.times, self.time[rows], side="right")]
        room = self.timeline.segment_ending(np.minimum(next_time, self.end)) - self.segment[rows]
        span = np.minimum(self.span[rows], room)
        short = span < self.shortest_span
        self.average_from[rows[short]] = self.segment[rows[short]] + np.minimum(room[short] + 1, self.shortest_span)
        self.span[rows[short]] = np.maximum(self.span[rows[short]], self.shortest_span)
        rows, span = rows[~short], span[~short]
        if not rows.size:
            return
        first = self.segment[rows]
        found = averaged_step(
            self.equations, self.samples.take(rows), self.timeline, self.x[rows], first, first + span, self.pinned
        )
        ratio = self._error_ratio(rows, self.x[rows], found.end, found.error) / _AVERAGED_TOLERANCE
        travelled = self.equations.share_of_travel(self.x[rows], found.end - self.x[rows])
        good = found.safe & (ratio <= 1) & (travelled <= 1)
        factor = np.nan_to_num(
            np.clip(_AVERAGED_SAFETY * ratio ** (-1 / 3), *_AVERAGED_CHANGE), nan=_AVERAGED_CHANGE[0]
        )
        # Stop short of where the pace so far would reach a limit.
        margin_rate = self.equations.margin_rates(found.end - self.x[rows])
        reach = _least(np.where(margin_rate < 0, found.margins / -margin_rate, np.inf))
        factor = np.where(good, np.minimum(factor, _AVERAGED_SAFETY * reach), np.minimum(factor, 0.5))
        self.span[rows] = span * np.fmin(factor, _AVERAGED_SAFETY / travelled)
        moved = rows[good]
        self.x[moved], self.segment[moved] = found.end[good], (first + span)[good]
        self.time[moved] = self.timeline.start(self.segment[moved])
        self._note(moved, found.end[good], found.margins[good])
