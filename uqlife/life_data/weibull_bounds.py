"""A Weibull fit to life data, with limits that hold for few failures, or none."""

from typing import Any

import numpy as np
from scipy.special import chdtri

from uqlife.errors import Caveat, InputError
from uqlife.life_data.reading import LifeData
from uqlife.life_data.weibull import (
    Weibull,
    WeibullLikelihood,
    check_estimable,
    fit_threshold,
    likelihood_limits,
    thresholds,
)

B10 = 0.1
_FEW = 5  # failures; with fewer, the estimated shape runs high by a quarter or more
_MOST_SHAPE = 1e4  # at which all lives agree to a hundredth of a per cent
# First steps in the search for a limit, short of its usual distance: of log B10 times shape, and of log shape.
_B10_STEP, _SHAPE_STEP = 0.3, 0.2


def analyse(data: LifeData, shape: float | None, three_parameter: bool, confidence: float) -> dict[str, Any]:
    if not 0 < confidence < 1 or not (shape is None or 0 < shape < _MOST_SHAPE):
        raise InputError("the confidence must lie between 0 and 1, and the shape between 0 and 10,000")
    check_estimable(data, shape)
    if three_parameter and len(np.unique(data.upper[np.isfinite(data.upper)])) < 3:
        raise InputError("a threshold needs failures at three or more different times")
    result: dict[str, Any] = {"units": int(data.count.sum()), "failures": int(data.failures), "confidence": confidence}
    caveats: list[Caveat] = []
    if data.failures == 0:
        assert shape
        bounds = _fixed_shape_bounds(data, shape, 0.0, confidence)
        result |= {
            "shape": shape,
            "scale": None,
            "threshold": 0.0,
            "b10": None,
            "b10_interval": [bounds["b10_lower_bound"], None],
        }
        return (
            result
            | bounds
            | {"shape_interval": None, "method": "chi-square with the given shape, one-sided", "warnings": []}
        )
    fit, has_peak = fit_threshold(data, shape) if three_parameter else (WeibullLikelihood(data).best(shape), False)
    if three_parameter and not has_peak:
        message = (
            "The likelihood has no maximum with the threshold short of the first failure, so these data cannot fix "
            "one. The two-parameter fit is given."
        )
        caveats.append(Caveat("no_threshold", message))
    if data.failures < _FEW and shape is None:
        message = "With so few failures the limits are rough and the shape runs high; give the shape if it is known."
        caveats.append(Caveat("few_failures", message))
    floor, profile = (
        fit.log_likelihood - chdtri(1, 1 - confidence) / 2,
        _ProfileLikelihood(data, fit, has_peak, shape is not None),
    )
    b10 = likelihood_limits(profile.of_b10, np.log(fit.life(B10)), floor, min(_B10_STEP / fit.shape, 0.5))
    shapes = None if shape else likelihood_limits(profile.of_shape, np.log(fit.shape), floor, _SHAPE_STEP)
    result |= {"shape": fit.shape, "scale": fit.scale, "threshold": fit.threshold, "b10": fit.life(B10)}
    result |= {
        "b10_interval": _exp(b10),
        "shape_interval": shapes and _exp(shapes),
        "log_likelihood": fit.log_likelihood,
    }
    result |= _fixed_shape_bounds(data, shape, fit.threshold, confidence) if shape and not has_peak else {}
    return result | {"method": "likelihood ratio, two-sided", "warnings": [vars(caveat) for caveat in caveats]}


def _exp(limits: list[float | None]) -> list[float | None]:
    return [None if limit is None else float(np.exp(limit)) for limit in limits]


def _fixed_shape_bounds(data: LifeData, shape: float, threshold: float, confidence: float) -> dict[str, float]:
    """One-sided bounds by Nelson's chi-square formula, with 2 r + 2 degrees of freedom for r failures."""
    longest = data.lower.max()
    exposure = data.count @ (data.lower / longest) ** shape
    scale = float(longest * (2 * exposure / chdtri(2 * data.failures + 2, 1 - confidence)) ** (1 / shape))
    return {"scale_lower_bound": scale, "b10_lower_bound": Weibull(shape, scale, threshold, 0.0).life(B10)}


class _ProfileLikelihood:
    """Profile log-likelihoods. A fitted threshold is free too, up to the dip before the likelihood's false pole."""

    def __init__(self, data: LifeData, fit: Weibull, free_threshold: bool, fixed_shape: bool) -> None:
        self._data, self._fit, self._fixed, self._top = data, fit, fixed_shape, 0.0
        if free_threshold:
            grid = thresholds(data)[thresholds(data) > fit.threshold]
            log_likelihoods = [
                WeibullLikelihood(data, threshold).best(fit.shape if fixed_shape else None).log_likelihood
                for threshold in grid
            ]
            self._top = float(grid[np.argmin(log_likelihoods)])

    def _over_thresholds(self, log_likelihood: Any, top: float) -> float:
        from scipy.optimize import minimize_scalar

        if top == 0:
            return log_likelihood(WeibullLikelihood(self._data))
        found = minimize_scalar(
            lambda t: -log_likelihood(WeibullLikelihood(self._data, t)),
            bounds=(0, top),
            method="bounded",
            options={"xatol": 1e-6 * top},
        )
        return max(-found.fun, *(log_likelihood(WeibullLikelihood(self._data, end)) for end in (0.0, top)))

    def of_b10(self, log_time: float) -> float:
        time = float(np.exp(log_time))
        return self._over_thresholds(
            lambda one: one.through(time, B10, self._fit.shape, fixed=self._fixed), min(self._top, time * (1 - 1e-6))
        )

    def of_shape(self, log_shape: float) -> float:
        return self._over_thresholds(
            lambda one: one.best(float(np.exp(np.clip(log_shape, -12, 12)))).log_likelihood, self._top
        )


def plotting_positions(data: LifeData) -> tuple[Any, Any]:
    """Return failure times and the share failed at each: the midpoints of Kaplan and Meier's steps.

    A failure inside an interval is drawn at the interval's end.
    """
    failed = np.isfinite(data.upper)
    times = np.where(failed, data.upper, data.lower)
    order = np.lexsort([~failed, times])
    count = data.count[order]
    at_risk = np.cumsum(count[::-1])[::-1]
    surviving = np.cumprod(1 - count * failed[order] / at_risk)
    middle = 1 - (surviving + np.r_[1.0, surviving[:-1]]) / 2
    return times[order][failed[order]], middle[failed[order]]
