"""Follows units along histories, by equivalent age. The loops are compiled; import this where it is first needed.

On a change of level a unit goes on from the age at which the new level's history first has the unit's wear. Each
of a mission's segments takes a search of one curve, for which numpy would need a pass through all the units.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np

from uqlife.arrays import Array, Index, Mask

Function = TypeVar("Function", bound=Callable[..., Any])

# Of the power laws that carry a curve back to zero, and on past its end; so that a noisy end leads nowhere wild.
_EARLY_EXPONENTS, _LATE_EXPONENTS = (0.05, 50.0), (-6.0, 50.0)
_NEVER = 1e200  # hours
_SLACK = 0.02  # of the simulated time or wear; a unit this far past them is not said to have left the runs


class Levels(NamedTuple):
    """One history of each unit at each level. Arrays begin with the axes (levels, units)."""

    start: Array
    times: Array  # (levels, units, points)
    wear: Array
    points: Index
    guessed: Mask
    simulated: Array  # hours
    limits: Array  # (levels, units, limits)
    ageing: Array  # of the model error, per hour


class Segments(NamedTuple):
    """See `Timeline`."""

    level: Index
    edges: Array


class Walks(NamedTuple):
    """The model error's tables, as `Warp` has them. With no model error they have no rows."""

    growth: Array
    scale: Array
    totals: Array
    knots: Array
    onset: float


def _compiled(function: Function) -> Function:
    try:
        return cast(Function, numba.njit(function, cache=True, error_model="numpy", nogil=True))
    except RuntimeError:  # no folder for the cache can be written
        return cast(Function, numba.njit(function, error_model="numpy", nogil=True))


@_compiled
def _piece(times: Array, wear: Array, cell: int) -> tuple[int, float]:
    """Return a point of the curve from ``cell`` to the next, and the power law through it; NaN for a straight line."""
    first = min(max(cell, 1), len(times) - 2)
    if first < 1 or not (wear[first] * wear[first + 1] > 0 and times[first + 1] > times[first] > 0):
        return min(cell, len(times) - 2), math.nan
    exponent = math.log(wear[first + 1] / wear[first]) / math.log(times[first + 1] / times[first])
    if cell == first:
        return first, exponent
    low, high = _EARLY_EXPONENTS if cell < first else _LATE_EXPONENTS
    return first + (cell > first), min(max(exponent, low), high)


@_compiled
def _wear_at(times: Array, wear: Array, age: float) -> float:
    if len(times) < 2 or age <= 0:
        return 0.0
    point, exponent = _piece(times, wear, int(np.searchsorted(times, age, side="right")) - 1)
    if not math.isnan(exponent):
        return wear[point] * min((age / times[point]) ** exponent, 1e100)
    step = times[point + 1] - times[point]
    return wear[point] + (wear[point + 1] - wear[point]) * (age - times[point]) / step if step > 0 else wear[point + 1]


@_compiled
def _age_at(times: Array, wear: Array, target: float, sign: float, earliest: float) -> float:
    """Return the first age after ``earliest`` at which the wear has gone up to ``target``, or down for a sign of -1."""
    cell = int(np.searchsorted(times, earliest, side="right")) - 1
    while cell < len(times) - 1 and sign * wear[cell + 1] < sign * target:
        cell += 1
    if len(times) < 2:
        return _NEVER
    point, exponent = _piece(times, wear, cell)
    if math.isnan(exponent):
        age = times[point] + (times[point + 1] - times[point]) * (target - wear[point]) / (
            wear[point + 1] - wear[point]
        )
    else:
        age = times[point] * (target / wear[point]) ** (1 / exponent)
    if cell == len(times) - 1:
        return max(age, earliest) if times[cell] <= age < _NEVER else _NEVER
    return min(max(age, earliest), times[cell + 1]) if not math.isnan(age) else times[cell + 1]


@_compiled
def _incubation(times: Array, wear: Array) -> float:
    """Return the time for which a curve has no wear at all."""
    point = 0
    while point < len(times) - 1 and wear[point + 1] == 0:
        point += 1
    return times[point] if point < len(times) - 1 else _NEVER


@_compiled
def _model_age(walks: Walks, unit: int, age: float) -> float:
    """Return how far the model's own unit must age to wear as the true one has by ``age``; `Warp.true` of one row."""
    doublings = math.log2(1 + walks.onset * age)
    piece = int(np.searchsorted(walks.knots, doublings, side="right")) - 1
    within = math.expm1(walks.growth[unit, piece] * (doublings - walks.knots[piece]))
    return walks.totals[unit, piece] + walks.scale[unit, piece] * within


@_compiled
def _true_age(walks: Walks, unit: int, of_model: float) -> float:
    piece = int(np.searchsorted(walks.totals[unit], of_model, side="right")) - 1
    within = math.log1p((of_model - walks.totals[unit, piece]) / walks.scale[unit, piece]) / walks.growth[unit, piece]
    return (2 ** (walks.knots[piece] + within) - 1) / walks.onset


@_compiled
def _model_hours(walks: Walks, unit: int, aged: float, ageing: float, hours: float) -> float:
    if not len(walks.totals):
        return hours
    return (_model_age(walks, unit, aged + ageing * hours) - _model_age(walks, unit, aged)) / ageing


@_compiled
def _real_hours(walks: Walks, unit: int, aged: float, ageing: float, of_model: float) -> float:
    if not len(walks.totals):
        return of_model
    return max(_true_age(walks, unit, _model_age(walks, unit, aged) + ageing * of_model) - aged, 0.0) / ageing


@_compiled
def follow_units(
    levels: Levels,
    segments: Segments,
    walks: Walks,
    signs: Array,
    simulated_wear: float,
    entry: Array,
    end: float,
    recorded: Array,
) -> tuple[Array, Index, Array, Array, Array]:
    """Return each unit's life, the limit that ends it, the least margins, its values at the ``recorded`` times, and the
    time at which it leaves what was simulated."""
    units, period = len(entry), segments.edges[-1]
    life, mode, left = np.full(units, np.inf), np.full(units, -1, dtype=np.intp), np.full(units, np.inf)
    least, values = np.full((units, len(signs)), np.inf), np.full((units, len(recorded)), np.nan)
    for unit in range(units):
        time, origin = entry[unit], period * math.floor(entry[unit] / period)
        segment = min(
            max(int(np.searchsorted(segments.edges, time - origin, side="right")) - 1, 0), len(segments.level) - 1
        )
        level, record = -1, 0
        worn = age = offset = aged = incubated = unsupported = 0.0
        while True:
            previous, level = level, segments.level[segment]
            count, start, ageing = levels.points[level, unit], levels.start[level, unit], levels.ageing[level, unit]
            times, wear = levels.times[level, unit, :count], levels.wear[level, unit, :count]
            if math.isnan(start + levels.limits[level, unit].sum()):
                life[unit] = life[unit] if life[unit] < np.inf else np.nan
                break
            if level != previous:
                if previous >= 0 and (levels.guessed[previous, unit] or levels.guessed[level, unit]):
                    worn += levels.start[previous, unit] - start
                # A level that wears the other way starts afresh; one that has not begun to wear goes by its share.
                age = _age_at(times, wear, worn, math.copysign(1.0, worn), 0.0) if worn != 0 else 0.0
                age = 0.0 if age == _NEVER and worn * wear[-1] <= 0 else age
                age = incubated * _incubation(times, wear) if worn == 0 and wear.any() else age
                offset = worn - _wear_at(times, wear, age)
            stop = min(origin + segments.edges[segment + 1], end)
            later = age + _model_hours(walks, unit, aged, ageing, max(stop - time, 0.0))
            before, after = worn - offset, _wear_at(times, wear, later)
            while record < len(recorded) and recorded[record] <= stop * (1 + 1e-12):
                since = _model_hours(walks, unit, aged, ageing, max(recorded[record] - time, 0.0))
                values[unit, record] = start + offset + _wear_at(times, wear, age + since)
                record += 1
            if life[unit] == np.inf:
                lowest, highest, ends = min(before, after), max(before, after), later
                for point in range(np.searchsorted(times, age), np.searchsorted(times, later)):
                    lowest, highest = min(lowest, wear[point]), max(highest, wear[point])
                for limit, sign in enumerate(signs):
                    target = levels.limits[level, unit, limit] - start - offset
                    margin = target - highest if sign > 0 else lowest - target
                    least[unit, limit] = min(least[unit, limit], margin)
                    if margin <= 0:
                        met = (
                            age
                            if sign * (target - before) <= 0
                            else min(_age_at(times, wear, target, sign, age), later)
                        )
                        if met < ends or mode[unit] < 0:
                            ends, mode[unit] = met, limit
                if mode[unit] >= 0:
                    life[unit] = min(time + _real_hours(walks, unit, aged, ageing, ends - age), stop)
                if left[unit] == np.inf:
                    # An equivalent age past the runs' times matters only once the level has added some wear out there.
                    reached, longest = (
                        _wear_at(times, wear, ends) if ends < later else after,
                        (1 + _SLACK) * levels.simulated[level, unit],
                    )
                    leaves = _NEVER
                    if ends > longest:
                        unsupported += abs(reached - (before if age > longest else _wear_at(times, wear, longest)))
                        if (
                            unsupported > _SLACK * abs(offset + reached)
                            or min(stop, life[unit]) - entry[unit] > longest
                        ):
                            leaves = longest
                    if abs(reached) > (1 + _SLACK) * simulated_wear:
                        direction = math.copysign(1.0, reached)
                        leaves = min(
                            leaves, _age_at(times, wear, direction * (1 + _SLACK) * simulated_wear, direction, 0.0)
                        )
                    if leaves < _NEVER:
                        left[unit] = time + _real_hours(walks, unit, aged, ageing, max(leaves - age, 0.0))
            if stop >= end or (life[unit] < np.inf and record == len(recorded)):
                break
            worn, age, aged, time = offset + after, later, aged + ageing * max(stop - time, 0.0), max(stop, time)
            if worn == 0 and wear.any():
                incubated = min(age / max(_incubation(times, wear), 1e-300), 1.0)
            segment += 1
            if segment == len(segments.level):
                segment, origin = 0, origin + period
    return life, mode, least, values, left


@_compiled
def ages_at(times: Array, wear: Array, points: Index, amount: float) -> Array:
    """Return the age at which each curve has first changed by this much, either way; infinite if it never has."""
    ages = np.empty(len(times))
    for row in range(len(times)):
        own, worn = times[row, : points[row]], wear[row, : points[row]]
        age = min(_age_at(own, worn, amount, 1.0, 0.0), _age_at(own, worn, -amount, -1.0, 0.0))
        ages[row] = age if age < _NEVER else np.inf
    return ages


@_compiled
def wear_at_ages(times: Array, wear: Array, points: Index, ages: Array) -> Array:
    worn = np.empty(len(times))
    for row in range(len(times)):
        worn[row] = _wear_at(times[row, : points[row]], wear[row, : points[row]], ages[row])
    return worn
