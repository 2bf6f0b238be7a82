"""Wear whose rates do not change as the unit wears. It is piecewise linear in time, and is solved exactly."""

import itertools
from collections.abc import Collection

import numpy as np

from uqlife.arrays import Array
from uqlife.model import Samples
from uqlife.wear.drift import DriftColumns
from uqlife.wear.equations import NO_FAILURE, History, WearEquations
from uqlife.wear.timeline import Timeline

_MOST_STRETCHED = 32  # segments; with more, following the doubtful units again for each factor is quicker
_NO_AGEING = 1e-20  # per hour, on levels that do not wear a median unit
_SPAN_GROWTH = 4  # after a false alarm, so that the rest of a long mission takes few more passes


def follow_constant_rates(
    equations: WearEquations,
    samples: Samples,
    timeline: Timeline,
    start: Array,
    end: float,
    times: Array,
    pinned: Collection[str],
    stretching: float | None = None,
) -> History:
    """The model is called once per level. Each unit then bisects the segments for the first in which it fails.

    ``stretching`` is a mission's duration, for which the history is also to give each unit's critical factor.
    """
    x = equations.initial(samples)
    history = equations.blank_history(x, len(times))
    count = len(timeline.levels)
    at_levels = [equations.rates(equations.at_level(samples, timeline, level, pinned), x) for level in range(count)]
    rates = [*(one.hourly for one in at_levels), *(one.per_cycle for one in at_levels)][: timeline.channels]
    warps = {
        one.drift.quantities[0]: one.warp(samples, _wear_per_age(one, timeline, rates)) for one in equations.drifts
    }
    if len(times):
        exposure = timeline.exposure(times)
        # A level that has not yet run adds nothing, even if the model gave no number for it.
        parts = (
            np.where(used[:, None] > 0, used[:, None] * rate[:, None], 0)
            for used, rate in zip(exposure.T, rates, strict=True)
        )
        worn = np.zeros(history.states.shape) + sum(parts)
        for name, warp in warps.items():
            worn[:, :, equations.wearing[name]] = warp.true(worn[:, :, equations.wearing[name]])
        history.states = x[:, None] + worn
    if equations.failures:
        for name, warp in warps.items():
            for one, part in itertools.product(at_levels, equations.margins_of[name]):
                one.margins[:, part] = warp.of_model(one.margins[:, part])
        # Rows come last from here on, as numpy is slow to reduce along a short last axis.
        margins = np.stack([one.margins.T for one in at_levels])
        margin_rate = np.stack([equations.margin_rates(rate).T for rate in rates])
        margin_rate[~np.isfinite(margin_rate)] = 0.0  # a NaN margin marks those rows
        _bisect(equations, history, timeline, start, end, margins, margin_rate)
        if stretching and len(timeline.level) <= _MOST_STRETCHED:
            history.critical_factor = _critical_factors(timeline, stretching, margins, margin_rate)
    return history


def _wear_per_age(drift: DriftColumns, timeline: Timeline, rates: list[Array]) -> Array:
    """A unit whose levels differ otherwise than a median unit's do ages as its own rates say, on the same average."""
    weights = np.repeat([1.0, timeline.cycle_rate.mean()], len(timeline.levels))
    wear, age = (
        sum(weight * np.nan_to_num(np.abs(rate[:, part])) for weight, rate in zip(weights, rates, strict=False))
        for part in (drift.parts[0], [drift.age])
    )
    return wear / np.maximum(age, _NO_AGEING)


def _critical_factors(timeline: Timeline, duration: float, new: Array, margin_rate: Array) -> Array | None:
    """Return the factor on every segment at which each unit just fails; None if wear can also undo a failure.

    A margin is least at an end of a segment, where the wear so far is in proportion to that factor.
    """
    edges = np.minimum(timeline.edges, duration)
    factors, worn = np.full(new.shape[2], np.inf), np.zeros(new.shape[1:])
    for level, exposure in zip(timeline.level, timeline.exposure(edges[1:]), strict=True):
        before, worn = worn, np.einsum("k,kmr->mr", exposure, margin_rate)
        margin, at_once = new[level], ~(new[level] > 0)
        if (at_once & (before > 0)).any():
            return None
        loss = np.maximum(-np.minimum(before, worn), 1e-300)
        factors = np.minimum(factors, np.where(at_once, 0.0, margin / loss).min(axis=0))
    return factors


def _bisect(
    equations: WearEquations,
    history: History,
    timeline: Timeline,
    start: Array,
    end: float,
    new: Array,
    margin_rate: Array,
) -> None:
    """``new`` holds a new unit's margins, (levels, margins, rows); ``margin_rate`` their change with exposure."""
    rows, stop = np.arange(len(start)), timeline.segment_ending(np.array([end]))[0] + 1
    at_end = timeline.exposure(np.array([end])).T
    segment, exposure = np.zeros(len(rows), dtype=np.intp), np.zeros((timeline.channels, len(rows)))
    if start.any():
        segment, exposure = timeline.segment_at(start), timeline.exposure(start).T
        segment = np.minimum(segment, stop - 1)
    span, doubt = stop - segment, segment.copy()  # a failure may lie before the segment ``doubt``
    worn, least = np.zeros(new.shape[1:]), np.full(new.shape[1:], np.inf)
    falls, alike = np.minimum(margin_rate, 0), bool((new == new[0]).all())
    while rows.size:
        reached = np.where(segment + span >= stop, at_end, timeline.exposure_before(segment + span).T)
        inside = np.maximum(reached - exposure, 0)
        now = worn + new[0]
        if not alike:
            present = inside[: len(new)] > 1e-12 * inside[: len(new)].sum(axis=0)
            present[timeline.level_of(segment), np.arange(len(rows))] = True
            now = worn + np.where(present[:, None], new, np.inf).min(axis=0)
        worst, change = now + np.einsum("kr,kmr->mr", inside, falls), np.einsum("kr,kmr->mr", inside, margin_rate)
        # Within one segment hours and cycles pass together, so the bound is exact, and a unit that is not safe fails.
        worst = np.where(span == 1, now + np.minimum(change, 0), worst)
        safe = (worst > 0).all(axis=0)
        ends = ~safe & (span == 1)
        least = np.fmin(least, np.where(safe | ends, np.minimum(now, now + change), np.inf))
        if ends.any():
            before, fall = now[:, ends], -change[:, ends]
            share = np.where(before <= 0, 0.0, np.where(worst[:, ends] <= 0, before / fall, np.inf))
            soonest = share.min(axis=0)
            unknown = np.isnan(before).any(axis=0) & (soonest > 0)
            begins = np.maximum(timeline.start(segment[ends]), start[rows[ends]])
            life = begins + np.minimum(soonest, 1) * inside[: len(new), ends].sum(axis=0)
            history.life[rows[ends]] = np.where(unknown, np.nan, life)
            history.mode[rows[ends]] = np.where(unknown, NO_FAILURE, equations.mode_of[share.argmin(axis=0)])
        exposure, worn = np.where(safe, reached, exposure), np.where(safe, worn + change, worn)
        segment, doubt = segment + span * safe, np.where(safe, doubt, segment + span)
        # Bisect where a failure may lie; past that, lengthen the span again.
        span = np.where(doubt > segment, np.maximum((doubt - segment) // 2, 1), _SPAN_GROWTH * span)
        span = np.minimum(span, stop - segment)
        going = ~ends & (segment < stop)
        if not going.all():
            history.least[rows[~going]] = equations.by_failure(least[:, ~going].T)
            kept = (rows, segment, span, doubt, exposure, worn, least, new, margin_rate, falls)
            rows, segment, span, doubt, exposure, worn, least, new, margin_rate, falls = (
                a.compress(going, axis=-1) for a in kept
            )
