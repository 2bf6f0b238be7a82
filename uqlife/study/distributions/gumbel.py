"""Gumbel's distribution of maxima, by its mean and standard deviation."""

from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from uqlife.arrays import Array
from uqlife.study.distributions.family import Family, Parameters, Role


def _from_score(score: Array, p: Parameters) -> Array:
    return p["mean"] - p["std"] * np.sqrt(6) / np.pi * (np.euler_gamma + np.log(-log_ndtr(score)))


def _to_score(value: Any, p: Parameters) -> Array:
    return ndtri_exp(-np.exp((p["mean"] - value) * np.pi / (p["std"] * np.sqrt(6)) - np.euler_gamma))


FAMILY = Family(
    from_score=_from_score,
    to_score=_to_score,
    roles={"mean": Role.LOCATION, "low": Role.LOCATION, "high": Role.LOCATION, "std": Role.SPREAD},
    optional=("low", "high"),
)
