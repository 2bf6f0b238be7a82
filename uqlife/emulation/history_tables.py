"""Lays histories of unequal times side by side: as the wear at common times, or as the time to common wears.

A run that ended early leaves a gap. It is filled so that a surface can be fitted, and is left out of every score.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uqlife.arrays import Array
from uqlife.simulators.base import Run
from uqlife.study.history import AsSimulated

_POINTS = 64  # of a grid; a power law between two of them then misses a smooth history by under 0.1 %
_SHARED_POINTS = (32, 256)  # times that all runs share are themselves the grid, if there are about as many
_FIRST_POINT = (1e-5, 0.03)  # of the last
_FEWEST_REACHING = 3  # runs, that reach the last point
_EARLY_EXPONENTS = (0.05, 6.0)  # of the power law before a run's first point
_RIDGE = 0.1  # on standardised regressors
_ROWS_PER_REGRESSOR = 2
_WIDEST_FILL = 14.0  # in the logarithm: a filled value stays within a million times those that are known


class Marched(NamedTuple):
    """One run's history, from (0, 0)."""

    start: float
    times: Array  # in hours
    wear: Array
    guessed: bool = False  # see `Curves`

    @classmethod
    def of(cls, run: Run, form: AsSimulated) -> "Marched":
        """Where a time is repeated, as at a restart or a sudden step, its last value holds."""
        times, values = (np.atleast_1d(run.outputs[name]) for name in form.outputs)
        last = np.r_[np.diff(times) > 0, True]
        curves = form.curves({form.time: times[None, last], form.name: values[None, last]})
        times, wear = (one[0, : curves.points[0]] for one in (curves.times, curves.wear))
        return cls(float(curves.start[0]), times, wear, bool(curves.guessed[0]))

    def starting_at(self, start: float | None) -> "Marched":
        """Return the same values with another start, if its own is a guess."""
        if start is None or not self.guessed:
            return self
        return self._replace(start=start, wear=np.r_[0.0, self.wear[1:] + self.start - start])

    def inverted(self, direction: float) -> tuple[Array, Array]:
        """Return the wears that go further in this direction than any before, and the times at which they do."""
        furthest = np.maximum.accumulate(direction * self.wear)
        new = np.r_[True, np.diff(furthest) > 0]
        return furthest[new], self.times[new]


def grid_for(abscissas: Sequence[Array]) -> Array | None:
    """Return common points: even in the logarithm at first, and later in the value. None if the runs are too short."""
    reaching = sorted((one for one in abscissas if len(one) > 1), key=lambda one: -one[-1])
    if len(reaching) < min(_FEWEST_REACHING, len(abscissas)):
        return None
    longest, last = reaching[0], reaching[:_FEWEST_REACHING][-1][-1]
    is_shared = all(len(one) <= len(longest) and np.array_equal(one, longest[: len(one)]) for one in reaching)
    if is_shared and _SHARED_POINTS[0] <= np.sum(longest <= last) <= _SHARED_POINTS[1]:
        return longest[1:][longest[1:] <= last]
    first = min(float(np.median([one[1] for one in reaching])), reaching[-1][-1] / 2)
    first = np.clip(first / last, *_FIRST_POINT)
    fine = np.geomspace(first, 1, 64 * _POINTS)
    place = np.log(fine) - np.log(first) * fine
    return last * np.interp(np.linspace(place[0], place[-1], _POINTS), place, fine)


def resampled(abscissa: Array, ordinate: Array, grid: Array) -> Array:
    """Return a curve from (0, 0) at the grid, with NaN past its end. A power law is reproduced exactly."""
    from scipy.interpolate import PchipInterpolator

    values, inside = np.full(len(grid), np.nan), grid <= abscissa[-1] * (1 + 1e-9)
    signs = np.sign(ordinate[1:])
    if len(abscissa) > 2 and signs[0] and (signs == signs[0]).all():
        x, y, at = np.log(abscissa[1:]), np.log(np.abs(ordinate[1:])), np.log(grid[inside])
        distinct = np.r_[True, np.diff(x) > 0]
        if distinct.sum() > 1:
            x, y = x[distinct], y[distinct]
            early = y[0] + np.clip((y[1] - y[0]) / (x[1] - x[0]), *_EARLY_EXPONENTS) * (at - x[0])
            values[inside] = signs[0] * np.exp(np.where(at < x[0], early, PchipInterpolator(x, y)(at)))
            return values
    if len(abscissa) > 1:
        values[inside] = PchipInterpolator(abscissa, ordinate)(grid[inside])
    return values


def filled(table: Array, grid: Array, x: Array) -> Array:
    """Carry each row past its end at its own slope, which bends as that of longer runs with like inputs ``x``."""
    known = ~np.isnan(table)
    if known.all():
        return table
    sign = np.sign(table[known][0])
    is_logged = bool(sign) and (np.sign(table[known]) == sign).all()
    z, steps = (np.log(np.abs(table)), np.diff(np.log(grid))) if is_logged else (table.copy(), np.diff(grid))
    z[~known[:, 0], 0] = _regression(x[known[:, 0]], z[known[:, 0], 0], x[~known[:, 0]])
    slope, never_falls = np.zeros(len(z)), not (np.diff(z, axis=1) < 0).any()
    for column, step in enumerate(steps, 1):
        present, features = known[:, column], np.column_stack([x, slope])
        new = (z[:, column] - z[:, column - 1]) / step
        new[~present] = slope[~present] + _regression(features[present], (new - slope)[present], features[~present])
        slope = np.maximum(new, 0) if never_falls else new
        z[~present, column] = (z[:, column - 1] + step * slope)[~present]
    if is_logged:
        return np.where(known, table, sign * np.exp(np.minimum(z, z[known].max() + _WIDEST_FILL)))
    return z if not (table[known] >= 0).all() else np.maximum(z, 0)


def _regression(x: Array, y: Array, at: Array) -> Array:
    """Return a ridge regression, held within the values seen; with too few rows for one, their mean."""
    if not len(at) or not len(y):
        return np.zeros(len(at))
    if len(y) < _ROWS_PER_REGRESSOR * (x.shape[1] + 1):
        return np.full(len(at), y.mean())
    centre, scale = x.mean(axis=0), np.where(x.std(axis=0) > 1e-9 * np.abs(x).max(axis=0), x.std(axis=0), np.inf)
    x, at = (x - centre) / scale, (at - centre) / scale
    slopes = np.linalg.solve(x.T @ x + _RIDGE * np.eye(x.shape[1]), x.T @ (y - y.mean()))
    return np.clip(y.mean() + at @ slopes, y.min(), y.max())
