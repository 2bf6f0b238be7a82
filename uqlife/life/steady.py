"""Wear whose rates do not change as the unit wears. It is piecewise linear in time, and is solved exactly."""

from collections.abc import Collection

import numpy as np

from uqlife.arrays import Array, Values
from uqlife.life.dynamics import Dynamics, History
from uqlife.life.timeline import Timeline


def follow_steady(
    dynamics: Dynamics,
    values: Values,
    timeline: Timeline,
    start: Array,
    end: float,
    times: Array,
    pinned: Collection[str],
) -> History:
    """The model is called once per level. Each unit then gallops over the segments in which it cannot fail."""
    x = dynamics.initial(values)
    history = dynamics.blank_history(x, len(times))
    count = len(timeline.levels)
    readings = [dynamics.read(dynamics.at_level(values, timeline, level, pinned), x) for level in range(count)]
    rates = np.stack([*(r.hourly for r in readings), *(r.per_cycle for r in readings)][: timeline.channels], axis=1)
    if len(times):
        history.states = x[:, None] + np.einsum("tk,rkw->rtw", timeline.exposure(times), rates)
    if not dynamics.failures:
        return history
    new_margins = np.stack([reading.margins for reading in readings], axis=1)  # (rows, levels, margins)
    drift = np.nan_to_num(dynamics.drift(rates), nan=0.0, posinf=0.0, neginf=0.0)  # a NaN margin marks those rows
    last = timeline.segment_ending(np.array([end]))[0]

    rows = np.flatnonzero(start <= end)
    time, segment, span = start[rows], timeline.segment_at(start[rows]), np.ones(len(rows), dtype=np.intp)
    exposure, worn = timeline.exposure(time), np.zeros((len(rows), drift.shape[2]))
    while rows.size:
        target = np.minimum(timeline.start(segment + span), end)
        reached = timeline.exposure(target)
        inside = np.maximum(reached - exposure, 0)
        present = inside[:, :count] > 1e-12 * (target - time)[:, None]
        present[np.arange(len(rows)), timeline.level_of(segment)] = True
        now = worn + np.where(present[:, :, None], new_margins[rows], np.inf).min(axis=1)
        slopes = drift[rows]
        worst = now + np.einsum("rk,rkm->rm", inside, np.minimum(slopes, 0))
        change = np.einsum("rk,rkm->rm", inside, slopes)
        safe = (worst > 0).all(axis=1)
        # For one segment the bound is exact, so a unit that is not safe in it fails in it.
        ends = ~safe & (span == 1)
        seen = np.where(safe[:, None], np.minimum(now, now + change), np.where(ends[:, None], worst, np.inf))
        history.least[rows] = np.fmin(history.least[rows], dynamics.by_failure(seen))
        if ends.any():
            with np.errstate(divide="ignore", invalid="ignore"):
                share = np.where(now[ends] <= 0, 0.0, np.where(worst[ends] <= 0, now[ends] / -change[ends], np.inf))
            unknown = np.isnan(now[ends]).any(axis=1) & (share.min(axis=1) > 0)
            life = time[ends] + np.minimum(share.min(axis=1), 1) * (target - time)[ends]
            history.life[rows[ends]] = np.where(unknown, np.nan, life)
            history.mode[rows[ends]] = np.where(unknown, -1, dynamics.mode_of[share.argmin(axis=1)])
        time[safe], exposure[safe] = target[safe], reached[safe]
        worn[safe] += change[safe]
        segment = segment + span * safe
        span = np.where(safe, 2 * span, span // 2)
        going = ~ends & (segment <= last)
        rows, time, segment, span, exposure, worn = (a[going] for a in (rows, time, segment, span, exposure, worn))
    return history
