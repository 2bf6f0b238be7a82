"""Probability laws, each as a map to and from a standard normal score.

scipy.stats has the same quantile functions, and is their oracle in the tests. They are written out here because
a call to it costs more than a whole step of the sampler. Parameters may be arrays, one value per sample.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import betainccinv, betaincinv, log_ndtr, ndtr, ndtri, ndtri_exp

from uqlife.arrays import Array

Parameters = Mapping[str, Any]


@dataclass(frozen=True)
class Family:
    from_score: Callable[[Array, Parameters], Array]
    to_score: Callable[[Any, Parameters], Array] | None = None  # only for laws that `low` and `high` truncate
    logarithmic: bool = False

    def quantile(self, score: Array, parameters: Parameters) -> Array:
        """Return the values at these standard normal scores."""
        if self.to_score is None or not ("low" in parameters or "high" in parameters):
            return self.from_score(score, parameters)
        low, high = self.limits(parameters)
        mass = self.mass(parameters)
        below, above = ndtr(low) + mass * ndtr(score), ndtr(-high) + mass * ndtr(-score)
        values = self.from_score(np.where(below < above, ndtri(below), -ndtri(above)), parameters)
        return np.clip(values, parameters.get("low", -np.inf), parameters.get("high", np.inf))

    def limits(self, parameters: Parameters) -> tuple[Any, Any]:
        """Return the scores of the untruncated law at ``low`` and ``high``."""
        if self.to_score is None:
            return -np.inf, np.inf
        with np.errstate(divide="ignore", over="ignore"):
            low, high = (
                self.to_score(np.asarray(parameters.get(name, default)), parameters)
                for name, default in (("low", -np.inf), ("high", np.inf))
            )
        return low, high

    def mass(self, parameters: Parameters) -> Array:
        """Return the probability that truncation leaves."""
        low, high = self.limits(parameters)
        return np.where(low > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low))


def _log_moments(p: Parameters) -> tuple[Any, Any]:
    if "median" in p:
        return np.log(p["median"]), p["sigma"]
    variance = np.log1p((p["std"] / p["mean"]) ** 2)
    return np.log(p["mean"]) - variance / 2, np.sqrt(variance)


def _lognormal(score: Array, p: Parameters) -> Array:
    centre, sigma = _log_moments(p)
    return np.exp(centre + sigma * score)


def _lognormal_score(value: Any, p: Parameters) -> Array:
    centre, sigma = _log_moments(p)
    return (np.log(np.maximum(value, 0)) - centre) / sigma


def _triangular(score: Array, p: Parameters) -> Array:
    width, rise, fall = p["high"] - p["low"], p["mode"] - p["low"], p["high"] - p["mode"]
    rising = p["low"] + np.sqrt(ndtr(score) * width * rise)
    return np.where(ndtr(score) * width < rise, rising, p["high"] - np.sqrt(ndtr(-score) * width * fall))


def _weibull(score: Array, p: Parameters) -> Array:
    return p.get("threshold", 0.0) + p["scale"] * (-log_ndtr(-score)) ** (1 / p["shape"])


def _weibull_score(value: Any, p: Parameters) -> Array:
    return -ndtri_exp(-((np.maximum(value - p.get("threshold", 0.0), 0) / p["scale"]) ** p["shape"]))


def _gumbel(score: Array, p: Parameters) -> Array:
    return p["mean"] - p["std"] * np.sqrt(6) / np.pi * (np.euler_gamma + np.log(-log_ndtr(score)))


def _gumbel_score(value: Any, p: Parameters) -> Array:
    return ndtri_exp(-np.exp((p["mean"] - value) * np.pi / (p["std"] * np.sqrt(6)) - np.euler_gamma))


def _beta(score: Array, p: Parameters) -> Array:
    tail = ndtr(-np.abs(score))
    share = np.where(score < 0, betaincinv(p["alpha"], p["beta"], tail), betainccinv(p["alpha"], p["beta"], tail))
    low, high = p.get("low", 0.0), p.get("high", 1.0)
    return low + (high - low) * share


def _empirical(score: Array, p: Parameters) -> Array:
    # Hazen's plotting positions keep the sample's mean exactly.
    values = p["values"]
    return np.interp(ndtr(score), (np.arange(len(values)) + 0.5) / len(values), values)


FAMILIES = {
    "uniform": Family(lambda z, p: p["low"] + (p["high"] - p["low"]) * ndtr(z)),
    "loguniform": Family(lambda z, p: p["low"] * (p["high"] / p["low"]) ** ndtr(z), logarithmic=True),
    "normal": Family(lambda z, p: p["mean"] + p["std"] * z, lambda x, p: (x - p["mean"]) / p["std"]),
    "lognormal": Family(_lognormal, _lognormal_score, logarithmic=True),
    "triangular": Family(_triangular),
    "weibull": Family(_weibull, _weibull_score),
    "gumbel": Family(_gumbel, _gumbel_score),
    "beta": Family(_beta),
    "empirical": Family(_empirical),
}
