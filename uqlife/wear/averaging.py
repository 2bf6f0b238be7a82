"""Crosses many short segments in one step, by averaging over the levels in them.

Over a block the states follow the hour-weighted mean of the levels' rates. The order of the segments enters at
second order: while at level m, the true states differ from that mean path by an offset that depends on what ran
before. Evaluating each level's rate at its own mean offset keeps that term, and leaves a third-order error.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from uqlife.arrays import Array, Index, Mask
from uqlife.model import Samples
from uqlife.wear.crossings import CLEARANCE
from uqlife.wear.dormand_prince import dormand_prince
from uqlife.wear.equations import Rates, WearEquations
from uqlife.wear.timeline import Timeline

_STATE_CLEARANCE = 0.1  # of its own change over a block, by which a state must clear its limit; its rates bound it too


class AveragedStep(NamedTuple):
    end: Array  # the states after the block
    error: Array
    safe: Mask  # no failure can lie inside it
    margins: Array  # the least seen


def averaged_step(
    equations: WearEquations,
    samples: Samples,
    timeline: Timeline,
    x: Array,
    first: Index,
    last: Index,
    pinned: Collection[str],
) -> AveragedStep:
    """Advance each row from the start of segment ``first`` to the start of segment ``last``."""
    count, before = len(timeline.levels), timeline.exposure_before(first)
    exposure = timeline.exposure_before(last) - before
    row, level = np.nonzero(exposure[:, :count] > 1e-9 * exposure[:, :count].sum(axis=1, keepdims=True))
    starts = np.flatnonzero(np.r_[True, np.diff(row) > 0])
    here = equations.at_level(samples.take(row), timeline, level, pinned)

    def by_channel(found: Rates) -> Array:
        rates = np.zeros((len(x), timeline.channels, x.shape[1]))
        rates[row, level] = found.hourly
        if timeline.channels > count:
            rates[row, count + level] = found.per_cycle
        return rates

    def total(weights: Array, rates: Array) -> Array:
        return np.einsum("rk,rkw->rw", weights, rates)

    opening = equations.rates(here, x[row])
    rates = latest = by_channel(opening)
    imbalance = timeline.ordered_exposure(first, last) - exposure[:, :, None] * exposure[:, None, :count] / 2
    offset = np.einsum("rkl,rkw->rlw", imbalance, rates)[row, level] / exposure[row, level, None]

    def derivative(states: Array) -> tuple[Array, Array]:
        nonlocal latest
        found = equations.rates(here, states[row] + offset)
        latest = by_channel(found)
        return total(exposure, latest), np.minimum.reduceat(found.margins, starts)

    slope = derivative(x)[0]
    step = dormand_prince(derivative, x, slope, np.ones((len(x), 1)))

    # The error of averaging: how much the rates change over the block, times how far the true path strays.
    gross = total(exposure, np.abs(rates))
    change = (total(exposure, np.abs(latest - rates)) / np.maximum(gross, 1e-300)).max(axis=1, keepdims=True)
    begins, hours = timeline.start(first), exposure[:, :count].sum(axis=1)
    straying = gross / (last - first)[:, None]
    for share in (0.25, 0.5, 0.75):
        ahead = timeline.exposure(begins + share * hours) - before - share * exposure
        straying = np.maximum(straying, np.abs(total(ahead, rates)))
    neglected = np.abs(slope - total(exposure, rates)) * change + straying * change**2

    margins = np.concatenate([np.minimum.reduceat(opening.margins, starts)[None], step.margins])
    least, most = margins.min(axis=0), margins.max(axis=0)
    worst = margins[0] + total(
        exposure, np.minimum(np.minimum(equations.margin_rates(rates), equations.margin_rates(latest)), 0)
    )
    clearance = np.where(equations.from_model, CLEARANCE, _STATE_CLEARANCE)
    safe = ((least > clearance * (most - least)) & (worst > 0)).all(axis=1)
    return AveragedStep(step.end, np.abs(step.error) + neglected / 12, safe, least)
