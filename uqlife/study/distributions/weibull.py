"""Weibull's distribution, with an optional threshold."""

from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from uqlife.arrays import Array
from uqlife.study.distributions.family import Family, Parameters, Role


def _from_score(score: Array, p: Parameters) -> Array:
    return p["threshold"] + p["scale"] * (-log_ndtr(-score)) ** (1 / p["shape"])


def _to_score(value: Any, p: Parameters) -> Array:
    return -ndtri_exp(-((np.maximum(value - p["threshold"], 0) / p["scale"]) ** p["shape"]))


FAMILY = Family(
    from_score=_from_score,
    to_score=_to_score,
    roles={
        "scale": Role.SCALE,
        "low": Role.LOCATION,
        "high": Role.LOCATION,
        "threshold": Role.LOCATION,
        "shape": Role.SHAPE,
    },
    optional=("low", "high", "threshold"),
    defaults={"threshold": 0.0},
)
