"""Weibull fits by maximum likelihood, with right, left and interval censoring.

The work is done in log time, where the log-likelihood is concave in (shape, shape * log scale). Newton's method
then finds the one maximum, for shapes and ranges of times that overflow the textbook formulas. scipy's
`weibull_min.fit` takes no counts, and gives no profile likelihood for the limits.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from uqlife.arrays import Array
from uqlife.errors import InputError, RunError
from uqlife.life_data.reading import LifeData

_STEEPEST = 1e6  # a shape at which all failures fall at one time
_MOST_ITERATIONS, _MOST_HALVINGS = 500, 60  # Newton's method takes tens; 60 halvings leave nothing of a step
_FURTHEST_LIMIT = 40  # e-folds from the estimate; a limit further out is none
_BRACKET_GROWTH = 1.6  # slow enough not to leap to where the likelihood overflows
_QUANTILES = 1000  # to which simulated lives are thinned; more would not change a descriptive fit
_FEWEST_ENDED = 10  # of those, for three parameters
_NO_SPREAD = 1e-5  # relative: the integrator's own error


@dataclass(frozen=True)
class Weibull:
    shape: float
    scale: float
    threshold: float
    log_likelihood: float

    def life(self, share: float) -> float:
        """Return the time by which this share has failed."""
        return self.threshold + self.scale * (-np.log1p(-share)) ** (1 / self.shape)


class WeibullLikelihood:
    """Of the parameters (b, a), where the cumulative hazard is exp(b * y - a) and y is log time less its centre."""

    def __init__(self, data: LifeData, threshold: float = 0.0) -> None:
        self.threshold = threshold
        with np.errstate(divide="ignore"):
            lower, upper = (np.log(np.maximum(times - threshold, 0)) for times in (data.lower, data.upper))
        times = np.r_[lower, upper]
        times = times[np.isfinite(times)]
        self.centre, self._spread = float(times.max()), float(np.ptp(times)) or 1.0
        exact, found = data.lower == data.upper, np.isfinite(upper) & (data.lower < data.upper)
        self._exact = lower[exact] - self.centre, data.count[exact]
        self._passed = lower[np.isfinite(lower)] - self.centre, data.count[np.isfinite(lower)]
        self._between = lower[found] - self.centre, upper[found] - self.centre, data.count[found]

    def __call__(self, point: Array) -> tuple[float, Array, Array]:
        """Return the log-likelihood, its gradient and its Hessian."""
        b = point[0]
        y, count = self._exact
        value = count @ (np.log(b) + (b - 1) * y - point[1] - self.centre)
        gradient = np.array([count @ (1 / b + y), -count.sum()])
        hessian = np.array([[-count.sum() / b**2, 0.0], [0.0, 0.0]])
        y, count = self._passed
        hazard, slope = _hazard(y, point)
        value -= count @ hazard
        gradient -= slope @ (count * hazard)
        hessian -= (slope * count * hazard) @ slope.T
        # A failure inside an interval, given survival to its start: log(1 - exp(-gap)), gap being the hazard in it.
        lower, upper, count = self._between
        (early, early_slope), (late, late_slope) = _hazard(lower, point), _hazard(upper, point)
        late = np.maximum(late, 1e-250)
        gap = late * -np.expm1(b * (lower - upper))
        pull, gap_slope = 1 / np.expm1(np.minimum(gap, 700)), late_slope * late - early_slope * early
        value += count @ (np.log(-np.expm1(-gap)) + np.minimum(b * upper - point[1] - np.log(1e-250), 0))
        gradient += gap_slope @ (count * pull)
        hessian += (late_slope * count * pull * late) @ late_slope.T - (
            early_slope * count * pull * early
        ) @ early_slope.T
        hessian -= (gap_slope * count * pull) @ (gap_slope * (1 + pull)).T
        return float(value), gradient, hessian

    def maximise(self, point: Array, directions: Array) -> tuple[Array, float]:
        """Climb from ``point`` along the columns of ``directions``."""
        with np.errstate(all="ignore"):
            value, gradient, hessian = self(point)
            for _ in range(_MOST_ITERATIONS):
                if not directions.size or point[0] > _STEEPEST:
                    return point, value
                if not np.isfinite(hessian).all():
                    break
                curvature = -directions.T @ hessian @ directions + 1e-300 * np.eye(directions.shape[1])
                step = directions @ np.linalg.lstsq(curvature, directions.T @ gradient, rcond=None)[0]
                if abs(gradient @ step) < 1e-16 * (1 + abs(value)):
                    return point + step, value
                step /= max(1.0, abs(step[1]) / (20 + abs(point[1])))
                for _ in range(_MOST_HALVINGS):
                    if point[0] + step[0] > 0 and (trial := self(point + step))[0] >= value - 1e-13 * abs(value):
                        break
                    step /= 2
                else:
                    break
                point, (value, gradient, hessian) = point + step, trial
        raise RunError("the Weibull likelihood has no maximum that could be found; give the shape")

    def best(self, shape: float | None = None) -> Weibull:
        start = np.array([shape or 1 / self._spread, 0.0])
        point, value = self.maximise(start, np.eye(2)[:, 1:] if shape else np.eye(2))
        return Weibull(float(point[0]), float(np.exp(self.centre + point[1] / point[0])), self.threshold, value)

    def through(self, time: float, share: float, shape: float, *, fixed: bool) -> float:
        """Return the greatest log-likelihood among the laws by which ``share`` has failed at ``time``."""
        y = np.log(time - self.threshold) - self.centre
        b = shape if fixed else min(shape, 3 / abs(y) if y else shape)
        point = np.array([b, b * y - np.log(-np.log1p(-share))])
        return self.maximise(point, np.empty((2, 0)) if fixed else np.array([[1.0], [y]]))[1]


def _hazard(y: Array, point: Array) -> tuple[Array, Array]:
    return np.exp(np.minimum(point[0] * y - point[1], 600)), np.stack(
        [np.where(np.isfinite(y), y, 0), -np.ones(len(y))]
    )


def check_estimable(data: LifeData, shape: float | None) -> None:
    """Refuse data whose likelihood has no maximum, and say why."""
    failed = np.isfinite(data.upper)
    if not data.lower.any():
        raise InputError("every unit had already failed when first seen, so nothing bounds the life from below")
    if shape is None and not failed.any():
        raise InputError("with no failure the shape cannot be estimated; give it, and a lower bound on life follows")
    if shape is None and data.lower.max() <= data.upper.min():
        raise InputError(
            f"all failures may lie at one time ({data.upper.min():g}) with no survivor beyond it, so the shape cannot "
            "be estimated; give it"
        )


def thresholds(data: LifeData) -> Array:
    """Return a grid of thresholds from zero to just short of the first failure."""
    return data.upper.min() * (1 - np.r_[np.linspace(1, 0.1, 13)[:-1], np.geomspace(0.1, 1e-6, 16)])


def fit_threshold(data: LifeData, shape: float | None = None) -> tuple[Weibull, bool]:
    """Return the best fit with a threshold, and whether the likelihood has such a maximum.

    It grows without bound as the threshold nears the first failure, so only a peak short of that counts. Where there
    is none, the two-parameter fit is returned.
    """
    from scipy.optimize import minimize_scalar

    def at(threshold: float) -> Weibull:
        return WeibullLikelihood(data, threshold).best(shape)

    grid = thresholds(data)
    log_likelihoods = np.array([at(threshold).log_likelihood for threshold in grid])
    peaks = np.flatnonzero(
        (log_likelihoods[:-1] > log_likelihoods[1:] + 1e-10)
        & (log_likelihoods[:-1] >= np.r_[-np.inf, log_likelihoods[:-2]])
    )
    if not peaks.size:
        return at(0.0), False
    peak = peaks[log_likelihoods[peaks].argmax()]
    bounds, options = (grid[max(peak - 1, 0)], grid[peak + 1]), {"xatol": 1e-10 * grid[-1]}
    found = minimize_scalar(lambda t: -at(t).log_likelihood, bounds=bounds, method="bounded", options=options)
    return max(at(grid[peak]), at(float(found.x)), key=lambda fit: fit.log_likelihood), True


def likelihood_limits(profile: Callable[[float], float], best: float, floor: float, step: float) -> list[float | None]:
    """Return where a profile log-likelihood falls to ``floor`` on each side of ``best``; None where it never does."""
    from scipy.optimize import brentq

    limits: list[float | None] = []
    for sign in (-1, 1):
        near, far = best, best + sign * step
        while abs(far - best) < _FURTHEST_LIMIT and profile(far) > floor:
            near, far = far, best + _BRACKET_GROWTH * (far - best)
        found = abs(far - best) < _FURTHEST_LIMIT
        limits.append(float(brentq(lambda x: max(profile(x) - floor, -1e6), near, far, xtol=1e-10)) if found else None)
    return limits


def describe_sample(lives: Array, horizon: float) -> Weibull | None:
    """Return the three-parameter Weibull law nearest to simulated lives, or None if too few of them end."""
    thinned = np.sort(lives)[(np.arange(_QUANTILES) * 2 + 1) * len(lives) // (2 * _QUANTILES)]
    ended = thinned[np.isfinite(thinned)]
    if len(ended) < _FEWEST_ENDED or ended[0] <= 0 or np.ptp(ended) < _NO_SPREAD * ended[-1]:
        return None
    lower = np.minimum(thinned, min(horizon, 1e300))
    return fit_threshold(LifeData(lower, thinned, np.ones(len(thinned))))[0]
