"""Finds where, inside a step, a margin first reaches zero: also one that is positive again at the step's end."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uqlife.arrays import Array, Index, Mask, across
from uqlife.model import Samples
from uqlife.wear.equations import WearEquations
from uqlife.wear.step import Step

# A margin that is only sampled may reach zero between its samples if it comes within this many times its own change.
# Steps are short enough for about half of any peak to show at a stage.
CLEARANCE = 3.0
# The shares of a step at which its margins are looked at: the stages, points between them, and one beside each end,
# which tells the slope there.
_SHARES = np.array([0, 0.001, 0.1, 0.2, 0.3, 0.425, 0.55, 0.675, 0.8, 8 / 9, 0.999, 1])
_PEAK_LOCATION = 1e-3  # of the step; the height of a smooth peak is then right to a millionth of itself


class Crossing(NamedTuple):
    """Steps in which a margin reaches zero by ``share`` of the way."""

    rows: Index
    step: Step
    share: Array
    margins: Array  # at that share

    @classmethod
    def joined(cls, parts: Sequence["Crossing"]) -> "Crossing":
        rows, steps, shares, margins = zip(*parts, strict=True)
        return cls(np.concatenate(rows), Step.joined(steps), np.concatenate(shares), np.concatenate(margins))


def near_zero(sampled: Array) -> Mask:
    """Return which margins, sampled along the first axis, may reach zero in between."""
    least = sampled.min(axis=0)
    return least <= CLEARANCE * (sampled.max(axis=0) - least)


def search_step(equations: WearEquations, here: Samples, step: Step, before: Array) -> tuple[Array, Array]:
    """Return a share of each step by which a margin has reached zero, or infinity; and the least margins up to it."""
    states = step.at_shares(_SHARES[1:-1])
    inside = equations.margins(here.take(np.tile(np.arange(len(before)), len(states))), np.concatenate(states))
    margins = np.concatenate([before[None], inside.reshape(-1, *before.shape), step.margins[-1:]])
    reached = across(np.logical_or, (margins <= 0).reshape(-1, before.shape[1]), False).reshape(len(margins), -1)
    passed = np.logical_or.accumulate(reached, axis=0)
    share = np.where(passed[-1], _SHARES[passed.argmax(axis=0)], np.inf)
    least = np.fmin.reduce(np.where(passed[:-1, :, None], np.inf, margins[1:]), axis=0)

    left, middle, right = margins[:-2], margins[1:-1], margins[2:]
    dips = np.nonzero((middle < left) & (middle <= right) & ~passed[1:-1, :, None])
    place, row, column = (index[near_zero(np.stack([left[dips], middle[dips], right[dips]]))] for index in dips)
    if place.size:
        at, lowest = _lowest(equations, here, step, place, row, column)
        np.minimum.at(share, row[lowest <= 0], at[lowest <= 0])
        np.fmin.at(least, (row, column), lowest)
    return share, least


def _lowest(
    equations: WearEquations, here: Samples, step: Step, place: Index, row: Index, column: Index
) -> tuple[Array, Array]:
    """Return the bottom of each dip that three neighbouring shares bracket, by Chandrupatla's method."""
    from scipy.optimize.elementwise import find_minimum

    def margin(share: Array, dip: Array) -> Array:
        rows, columns = row[dip.astype(np.intp)], column[dip.astype(np.intp)]
        return equations.margins(here.take(rows), step.between(rows, share))[np.arange(len(rows)), columns]

    bracket = (_SHARES[place], _SHARES[place + 1], _SHARES[place + 2])
    found = find_minimum(margin, bracket, args=(np.arange(len(row)),), tolerances={"xatol": _PEAK_LOCATION})
    return found.x, found.f_x


def locate(
    equations: WearEquations, here: Samples, crossing: Crossing, before: Array, precision: float
) -> tuple[Array, Index]:
    """Return the share of each step at which a margin reaches zero, by Chandrupatla's method, and its column."""
    from scipy.optimize.elementwise import find_root

    step, after, every = crossing.step, crossing.margins, np.arange(len(before))
    scale, ignored = np.where(after <= 0, before - after, 1.0), np.where(after <= 0, 0.0, np.inf)

    def scaled(part: Array, place: Index) -> Array:
        """``part`` is the share of the way to ``crossing.share``."""
        if part.min() >= 1 or part.max() <= 0:
            margins = (after if part[0] else before).take(place, axis=0)
        else:
            margins = equations.margins(here.take(place), step.between(place, part * crossing.share[place]))
        return margins / scale.take(place, axis=0) + ignored.take(place, axis=0)

    found = find_root(
        lambda part, place: across(np.minimum, scaled(part, place.astype(np.intp)), np.inf),
        (np.zeros(len(every)), np.ones(len(every))),
        args=(every,),
        tolerances={"xatol": precision, "fatol": precision},
    )
    part = np.nan_to_num(found.x, nan=1.0)
    several = (np.sum(after <= 0, axis=1) > 1).any()
    return part * crossing.share, (scaled(part, every) if several else ignored).argmin(axis=1)
