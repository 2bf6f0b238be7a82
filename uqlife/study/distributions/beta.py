"""The beta distribution between two ends."""

import numpy as np
from scipy.special import betainccinv, betaincinv, ndtr

from uqlife.arrays import Array
from uqlife.study.distributions.family import Family, Parameters, Role


def _from_score(score: Array, p: Parameters) -> Array:
    tail = ndtr(-np.abs(score))
    share = np.where(score < 0, betaincinv(p["alpha"], p["beta"], tail), betainccinv(p["alpha"], p["beta"], tail))
    return p["low"] + (p["high"] - p["low"]) * share


FAMILY = Family(
    from_score=_from_score,
    roles={"low": Role.LOCATION, "high": Role.LOCATION, "alpha": Role.SHAPE, "beta": Role.SHAPE},
    optional=("low", "high"),
    defaults={"low": 0.0, "high": 1.0},
    bounded=True,
)
