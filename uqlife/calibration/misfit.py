"""Finds readings that disagree with the rest, and data that bend away from the model.

Both are t tests of one more term in the calibration, made linear about its best draw. The noise is estimated again
with that term in, so a misfit cannot hide by inflating the noise that it is judged against.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtr, stdtr

from uqlife.arrays import Array, Index, Mask
from uqlife.calibration.likelihood import Likelihood

_STEP = 1e-4  # of the finite differences, in standard deviations of the prior
# How often sound data may be given each name. With the test of autocorrelation, a bend stays under 2 in 100.
_OUTLIER_LEVEL, _BEND_LEVEL = 0.005, 0.012
_FEWEST_FOR_OUTLIER = 3  # readings of a quantity; of two that disagree, neither is the odd one
_MOST_OUTLIERS, _READINGS_PER_OUTLIER = 10, 4  # more than that are a misfit of the model or of the noise
_WILD = 4  # a deviance residual that a heavy-tailed law allows for, and that must not pass for a bend
# Scatter is far smaller than the stated noise below this share of it, if chance gives so little this rarely, and if it
# has this many degrees of freedom.
_FAR_SMALLER, _SCATTER_LEVEL, _FEWEST_FOR_SCATTER = 0.4, 0.002, 3
_RESCALINGS = 8  # of the noise, which then has settled to well within its own error
_LEAST_FREEDOM = 0.5  # degrees; with fewer the residuals say nothing of the noise
_LEAST_SCALE = 1e-6  # of the noise at the best draw; below this the linear algebra has no digits left


class TermTest(NamedTuple):
    p_value: float
    score: float  # standard errors


@dataclass(frozen=True)
class LinearFit:
    """data = shared @ a + own @ b[unit] + scale * error, with a, b and the errors all standard normal."""

    data: Array
    shared: Array  # (rows, shared parameters)
    own: Array  # (rows, parameters of a unit)
    unit: Index
    series: Index
    scale: Array  # infinite for a row that is not used
    least_scale: Array
    inferred: Mask  # for each series: its noise is known only from these data

    @classmethod
    def about(cls, likelihood: Likelihood, shared: Array, aleatory: Array) -> "LinearFit":
        """Linearise the deviance residuals about the most probable of these draws."""
        residuals, log_likelihood = likelihood.residuals(shared, aleatory)
        prior = np.sum(shared**2, axis=1) + np.sum(aleatory**2, axis=(1, 2))
        best = int(np.argmax(log_likelihood.sum(axis=1) - prior / 2))
        point, units, count = shared[best], aleatory[best], likelihood.shared
        steps = _STEP * np.eye(count + likelihood.aleatory)
        moved = likelihood.residuals(point + steps[:, :count], units + steps[:, None, count:])[0]
        slopes = (residuals[best] - moved).T / _STEP
        slopes[:, likelihood.epistemic : likelihood.epistemic + len(likelihood.inferred)] = 0.0
        used = likelihood.used & ~likelihood.at_least & np.isfinite(slopes).all(axis=1)
        every, spread = likelihood.observations.series, likelihood.predict(point[None], units[None])[1][0]
        series = np.repeat(np.arange(len(every)), [len(one.value) for one in every])
        heavy_tailed = np.array([one.noise.law.heavy_tailed for one in every])
        used &= ~(heavy_tailed[series] & (np.abs(residuals[best]) > _WILD))
        slopes[~used] = 0.0
        explained = slopes[:, :count] @ point + np.sum(slopes[:, count:] * units[likelihood.unit], axis=1)
        least = np.array([one.least_noise if one.infers_noise else np.inf for one in every])[series] / spread
        return cls(
            np.where(used, residuals[best] + explained, 0.0),
            slopes[:, :count],
            slopes[:, count:],
            likelihood.unit,
            series,
            np.where(used, 1.0, np.inf),
            np.clip(np.nan_to_num(least, nan=1.0), _LEAST_SCALE, 1.0),
            np.array([one.infers_noise for one in every]) | heavy_tailed,
        )

    @property
    def used(self) -> Mask:
        return np.isfinite(self.scale)

    @cached_property
    def _unit_bases(self) -> list[tuple[Index, Array]]:
        """Each unit's rows, and Q such that Q @ Q.T is what its own parameters take up of them."""
        by_unit = [np.flatnonzero(self.unit == unit) for unit in np.unique(self.unit)] if self.own.size else []
        return [(rows, _ridge_basis(self.own[rows] / self.scale[rows, None])[: len(rows)]) for rows in by_unit]

    def _left_by_units(self, columns: Array) -> Array:
        left = columns.copy()
        for rows, basis in self._unit_bases:
            left[rows] -= basis @ (basis.T @ columns[rows])
        return left

    @cached_property
    def _shared_basis(self) -> Array:
        slopes = self.shared / self.scale[:, None]
        left = self._left_by_units(slopes)
        values, vectors = np.linalg.eigh(slopes.T @ left)
        return left @ vectors / np.sqrt(1 + np.maximum(values, 0))

    def residuals_of(self, column: Array) -> Array:
        """Return what the fit leaves of such data, in units of the noise."""
        scaled = column / self.scale
        return self._left_by_units(scaled) - self._shared_basis @ (self._shared_basis.T @ scaled)

    @cached_property
    def freedom(self) -> Array:
        """One less each row's leverage."""
        leverage = np.sum(self._shared_basis**2, axis=1)
        for rows, basis in self._unit_bases:
            leverage[rows] += np.sum(basis**2, axis=1)
        return np.where(self.used, np.maximum(1 - leverage, 1e-12), 0.0)

    def test(self, term: Array, series: int) -> tuple[TermTest, "LinearFit"]:
        """Test one more term in this series. Return also the fit with the noise that is left once the term is in."""
        fit, result = self, TermTest(1.0, 0.0)
        for _ in range(_RESCALINGS):
            left, residuals = fit.residuals_of(term), fit.residuals_of(fit.data)
            information = float(left @ (term / fit.scale))
            if not information > 0:
                return TermTest(1.0, 0.0), self
            size = left @ (fit.data / fit.scale) / information
            squares = np.bincount(fit.series, (residuals - size * left) ** 2)
            freedom = np.bincount(fit.series, fit.freedom - left**2 / information)
            if fit.inferred[series] and freedom[series] < _LEAST_FREEDOM:
                return TermTest(1.0, 0.0), self
            score = float(size * np.sqrt(information))
            result = TermTest(2 * stdtr(freedom[series] if fit.inferred[series] else np.inf, -abs(score)), score)
            factor = np.where(freedom >= _LEAST_FREEDOM, np.sqrt(squares / np.maximum(freedom, _LEAST_FREEDOM)), 1.0)
            fit = replace(fit, scale=np.maximum(fit.scale * (factor[fit.series] + 1e-300), fit.least_scale))
        return result, fit

    def without(self, rows: Any) -> "LinearFit":
        scale = self.scale.copy()
        scale[rows] = np.inf
        return replace(self, scale=scale)


def _ridge_basis(slopes: Array) -> Array:
    """Return an orthonormal basis of these slopes, with the rows of a standard normal prior below them."""
    return np.linalg.qr(np.vstack([slopes, np.eye(slopes.shape[1])]))[0]


def find_outliers(likelihood: Likelihood, fit: LinearFit) -> tuple[dict[int, float], LinearFit]:
    """Return each outlier's place among the observations and its score, and the fit without them.

    This is Rosner's generalised extreme Studentised deviate test: the worst readings are set aside one by one, and all
    count up to the last that is significant, so that two outliers do not hide each other.
    """
    every = likelihood.observations.series
    tested = [
        not (one.of_life or one.noise.law.heavy_tailed) and one.used.sum() >= _FEWEST_FOR_OUTLIER for one in every
    ]
    open_rows = np.array(tested)[fit.series] & fit.used
    count = int(open_rows.sum())
    set_aside: dict[int, float] = {}
    found: tuple[dict[int, float], LinearFit] = ({}, fit)
    for _ in range(min(_MOST_OUTLIERS, -(-count // _READINGS_PER_OUTLIER))):
        scores = np.abs(fit.residuals_of(fit.data)) / np.sqrt(np.maximum(fit.freedom, 1e-12))
        worst = int(np.where(open_rows & fit.used, scores, -1.0).argmax())
        result, fit = fit.test(np.eye(1, len(scores), worst)[0], int(fit.series[worst]))
        set_aside[worst], fit = result.score, fit.without(worst)
        # Each further outlier meets a stricter level, as what is left of a small sample scatters less and less.
        if result.p_value * count * len(set_aside) ** 2 < _OUTLIER_LEVEL:
            found = (dict(set_aside), fit)
    return found


def find_overstated_noise(likelihood: Likelihood, fit: LinearFit) -> dict[int, float]:
    """Return, for each series that scatters far less than its stated noise, its scatter as a share of that."""
    squares = np.bincount(fit.series, (fit.residuals_of(fit.data) * np.where(fit.used, fit.scale, 0.0)) ** 2)
    freedom, found = np.bincount(fit.series, fit.freedom), {}
    for place, series in enumerate(likelihood.observations.series):
        if not (series.of_life or series.infers_noise or series.bias) and freedom[place] >= _FEWEST_FOR_SCATTER:
            share = float(np.sqrt(squares[place] / freedom[place]))
            if share < _FAR_SMALLER and chdtr(freedom[place], squares[place]) < _SCATTER_LEVEL:
                found[place] = share
    return found


def find_bends(fit: LinearFit, abscissae: dict[int, Array], spread: Array) -> dict[int, float]:
    """Return the score of each series that bends. ``spread`` is each observation's noise, in the quantity's unit."""
    bends = {}
    for series, abscissa in abscissae.items():
        rows = np.flatnonzero(fit.series == series)
        results = []
        for shape in _shapes(fit, rows, abscissa, spread[rows]):
            term = np.zeros(len(fit.data))
            term[rows] = shape
            results.append(fit.test(term, series)[0])
        if results and min(results).p_value * len(results) * len(abscissae) < _BEND_LEVEL:
            bends[series] = abs(min(results).score)
    return bends


def _shapes(fit: LinearFit, rows: Index, abscissa: Array, spread: Array) -> Iterator[Array]:
    """Yield ways to bend: a rate that drifts early, steadily or late, a parabola, and an offset such as a break-in."""
    used = fit.used[rows]
    if len(np.unique(abscissa[used])) < 2:
        return
    x = (abscissa - min(0.0, abscissa.min())) / np.ptp(np.r_[0.0, abscissa[used]])
    # What the model can most readily do to these rows; as a rule, change their rate.
    main = np.linalg.svd(np.hstack([fit.shared[rows], fit.own[rows]]) * used[:, None], full_matrices=False)[0][:, 0]
    unit, constant = fit.unit[rows], np.where(used, 1 / np.maximum(spread, 1e-150), 0.0)
    for shape in (main * np.log(x + 0.01), main * x, main * x**3, constant * x**2, constant):
        along = np.bincount(unit, shape * main)[unit] / (np.bincount(unit, main**2)[unit] + 1e-300)
        if np.linalg.norm(bend := (shape - along * main) * used) > 1e-6 * np.linalg.norm(shape * used):
            yield bend / np.linalg.norm(bend)
