"""From early wear data to the time at which a limit is reached, with the choice of law in the interval.

The laws are those compared for stationary plasma thrusters in 1991. Each is y = y0 + A f(t; w), linear in y0 and A,
so it is fitted by Huber's robust regression at every w of a grid, all at once, which scipy's `least_squares`
cannot do. Laws are weighted by how well a fit to the earlier
points predicts the later ones.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from uqlife.arrays import Array

FEWEST = 6  # times: four to fit three parameters with one to spare, and two to predict
REACH = 1000.0  # times are followed to this multiple of the data's length
_DRAWS = 4000  # curves, so that a hundred lie beyond each end of a 95 % interval
_MAD_TO_STD = 1.4826  # for normal errors
_REWEIGHTINGS = 15  # after which Huber's weights have settled
_MOST_CORRELATION = 0.9  # of neighbouring residuals, so that a smooth misfit leaves some degrees of freedom
_BACKTEST_SHARES = (0.5, 0.65, 0.8)  # of the times, fitted in order to predict the rest
_WITHIN, _BEYOND = 40, 400  # points of a forecast within the data's length, and beyond it
_HUBER = 2.0  # in robust standard deviations
_RATES = np.r_[-np.geomspace(0.95, 0.005, 60), np.geomspace(0.005, 300, 140)]  # a negative w speeds the wear up
_FEWEST_FITTED = 4  # points: three parameters, and one to spare
_SMALL_SAMPLE = 5  # a fit through few points hides part of their scatter; this widens the scale again
_REFINEMENTS, _REFINED_POINTS = (1, 0.1, 0.01, 0), 21  # the grid of w is made ten times finer about the best, thrice
_WILDEST = 10  # times the data's range, at which a prediction is capped so that one runaway law stays comparable
_TAIL_FREEDOM = 3  # of Student's t, by which the error of the back-tests is drawn


def _positive(value: Array) -> Array:
    return np.maximum(value, 1e-300)


# Time is in units of the data's length.
WEAR_LAWS: dict[str, tuple[Callable[[Array, Array], Array], Array]] = {
    "linear": (lambda t, w: t + 0 * w, np.zeros(1)),
    "power": (lambda t, w: t**w, np.geomspace(0.05, 4, 200)),
    "saturating": (lambda t, w: t / _positive(1 + w * t), _RATES),
    "logarithmic": (lambda t, w: np.log(_positive(1 + w * t)) / w, _RATES),
    "exponential": (
        lambda t, w: -np.expm1(np.minimum(-w * t, 600)) / w,
        np.r_[-np.geomspace(4, 0.005, 80), np.geomspace(0.005, 30, 120)],
    ),
}


@dataclass(frozen=True)
class _LawFit:
    """One law's robust fit at each w: y = level + slope * (f - centre), whose two estimates are uncorrelated."""

    law: str
    grid: Array
    peak: int  # the w that fits best
    shares: Array  # the posterior of w
    centre: Array
    level: Array
    slope: Array
    level_error: Array
    slope_error: Array
    freedom: float

    def best(self, times: Array) -> Array:
        place = self.peak
        return self.level[place] + self.slope[place] * (
            WEAR_LAWS[self.law][0](times, self.grid[place]) - self.centre[place]
        )

    def draws(self, times: Array, count: int, rng: np.random.Generator) -> Array:
        place = rng.choice(len(self.grid), (count, 1), p=self.shares)
        noise = rng.standard_normal((2, count, 1)) / np.sqrt(rng.chisquare(self.freedom, (count, 1)) / self.freedom)
        shape = np.minimum(WEAR_LAWS[self.law][0](times, self.grid[place]), 1e100) - self.centre[place]
        return (
            self.level[place]
            + self.level_error[place] * noise[0]
            + (self.slope[place] + self.slope_error[place] * noise[1]) * shape
        )


def _regress(f: Array, y: Array, weights: Array, initial: float | None) -> tuple[Array, ...]:
    """Weighted least squares on each row of ``f``: centre, level, slope, the slope's lever, and the residuals."""
    total = weights.sum(axis=-1, keepdims=True) + np.zeros((len(f), 1))
    centre = np.sum(weights * f, axis=1, keepdims=True) / total * (initial is None)
    level = np.sum(weights * y, axis=-1, keepdims=True) / total if initial is None else np.full_like(total, initial)
    lever = np.sum(weights * (f - centre) ** 2, axis=1, keepdims=True) + 1e-300
    slope = np.sum(weights * (f - centre) * (y - level), axis=1, keepdims=True) / lever
    return centre[:, 0], level[:, 0], slope[:, 0], lever[:, 0], y - level - slope * (f - centre)


def _robust_weights(residuals: Array, floor: float) -> Array:
    """Huber's weights, falling faster for far outliers, as even a bounded pull would bend an extrapolation."""
    count = residuals.shape[-1]
    scale = (
        _MAD_TO_STD * np.median(np.abs(residuals), axis=-1, keepdims=True) * (1 + _SMALL_SAMPLE / max(count - 3, 1))
        + floor
    )
    weights = np.minimum(1, _HUBER * scale / (np.abs(residuals) + 1e-300))
    return weights * np.minimum(1, (2 * weights) ** 3)


def _fit(law: str, t: Array, y: Array, initial: float | None) -> _LawFit:
    (shape, grid), floor = WEAR_LAWS[law], 1e-9 * np.ptp(y) + 1e-300
    f = shape(t, grid[:, None])
    weights = np.ones_like(f)
    for _ in range(_REWEIGHTINGS):
        residuals = _regress(f, y, weights, initial)[-1]
        weights = _robust_weights(residuals, floor)
    # Which points are outliers is settled at the w that fits most points best, and then holds for every w.
    four_fifths = max(_FEWEST_FITTED, -(-4 * len(t) // 5))
    trimmed_squares = np.sort(residuals**2, axis=1)[:, :four_fifths].sum(axis=1)
    weights = weights[trimmed_squares.argmin()]
    places = np.arange(len(grid), dtype=float)
    for reach in _REFINEMENTS:
        grid = np.interp(places, np.arange(len(WEAR_LAWS[law][1])), WEAR_LAWS[law][1]) + 1e-12  # never exactly zero
        centre, level, slope, lever, residuals = _regress(shape(t, grid[:, None]), y, weights, initial)
        misfit = residuals**2 @ weights + floor**2
        best = residuals[misfit.argmin()]
        if reach:
            weights = _robust_weights(best, floor)
            places = np.union1d(
                places, np.clip(places[misfit.argmin()] + np.linspace(-reach, reach, _REFINED_POINTS), 0, places[-1])
            )
    best = best * np.sqrt(weights)
    correlation = np.clip(best[1:] @ best[:-1] / (best @ best + 1e-300), 0, _MOST_CORRELATION)
    freedom = weights.sum() - (initial is None) - 1 - (len(grid) > 1)
    independent = max(3.0, freedom * (1 - correlation) / (1 + correlation))  # correlated residuals count for fewer
    shares = (misfit.min() / misfit) ** ((independent + 1) / 2) * (np.gradient(places) if len(places) > 1 else 1)
    spread = np.sqrt(misfit / independent)
    level_error = spread / np.sqrt(weights.sum()) * (initial is None)
    return _LawFit(
        law,
        grid,
        int(misfit.argmin()),
        shares / shares.sum(),
        centre,
        level,
        slope,
        level_error,
        spread / np.sqrt(lever),
        independent,
    )


def _backtest(law: str, t: Array, y: Array, initial: float | None) -> tuple[float, float]:
    """Return the typical error of predicting later points: in the data's unit, and relative to the wear predicted."""
    times = np.unique(t)
    errors, relative = [], []
    for kept in np.unique(
        np.clip(np.round(np.array(_BACKTEST_SHARES) * len(times)), _FEWEST_FITTED, len(times) - 1).astype(int)
    ):
        early, last = t <= times[kept - 1], times[kept - 1]
        fit = _fit(law, t[early] / last, y[early], initial)
        predicted = np.clip(fit.best(t[~early] / last), y.min() - _WILDEST * np.ptp(y), y.max() + _WILDEST * np.ptp(y))
        missed = np.abs(y[~early] - predicted)
        errors.append(np.median(missed))
        relative.append(np.median(missed) / (np.median(np.abs(predicted - fit.best(np.ones(1)))) + 1e-300))
    return float(np.mean(errors)), float(min(1.0, np.mean(relative)))


@dataclass(frozen=True)
class Forecast:
    summary: dict[str, Any]
    time: Array
    band: Array  # (3, times): low, median, high
    best: dict[str, Array]  # each law's curve


def forecast(
    time: Array, wear: Array, limit: float, initial: float | None, confidence: float, rng: np.random.Generator
) -> Forecast:
    """``time`` is sorted. The limit may lie above the data or below them."""
    length = time[-1]
    t, grid = time / length, np.r_[np.linspace(0, 1, _WITHIN, endpoint=False), np.geomspace(1, REACH, _BEYOND)]
    fits = {law: _fit(law, t, wear, initial) for law in WEAR_LAWS}
    errors, relative = np.array([_backtest(law, t, wear, initial) for law in WEAR_LAWS]).T
    # The three back-tests overlap, so together they count as about three observations.
    weights = (errors.min() + 1e-9 * np.ptp(wear)) ** 3 / (errors + 1e-9 * np.ptp(wear)) ** 3
    weights /= weights.sum()
    curves = np.vstack(
        [fit.draws(grid, round(weight * _DRAWS), rng) for fit, weight in zip(fits.values(), weights, strict=True)]
    )
    # No law is true. The wear still to come is scaled by the error that the best of them made in its back-tests.
    now = curves[:, _WITHIN, None]
    scaling = np.exp(
        np.clip(_MAD_TO_STD * relative[weights.argmax()] * rng.standard_t(_TAIL_FREEDOM, (len(curves), 1)), -20, 20)
    )
    curves[:, _WITHIN:] = now + (curves[:, _WITHIN:] - now) * scaling
    sign = 1.0 if limit > (np.median(wear[:2]) if initial is None else initial) else -1.0
    shares = [(1 - confidence) / 2, 0.5, (1 + confidence) / 2]

    def reached(curves: Array) -> Array:
        past = sign * (curves - limit) >= 0
        after, rows = np.maximum(past.argmax(axis=1), 1), np.arange(len(curves))
        before, beyond = curves[rows, after - 1], curves[rows, after]
        share = np.clip((limit - before) / np.where(beyond == before, 1, beyond - before), 0, 1)
        return np.where(past.any(axis=1), length * (grid[after - 1] + share * np.diff(grid)[after - 1]), np.inf)

    lives, best = reached(curves), {law: fit.best(grid) for law, fit in fits.items()}
    low, median, high = np.quantile(lives, shares, method="inverted_cdf")
    laws = {
        law: {"weight": weights[place], "prediction_error": errors[place], "time_to_limit": reached(best[law][None])[0]}
        for place, law in sorted(enumerate(WEAR_LAWS), key=lambda item: -weights[item[0]])
    }
    summary = {
        "time_to_limit": median,
        "interval": [low, high],
        "never": np.isinf(lives).mean(),
        "law": next(iter(laws)),
        "laws": laws,
    }
    return Forecast(summary, grid * length, np.quantile(curves, shares, axis=0), best)
