"""The triangular distribution."""

import numpy as np
from scipy.special import ndtr

from uqlife.arrays import Array
from uqlife.study.distributions.family import Family, Parameters, Role


def _from_score(score: Array, p: Parameters) -> Array:
    width, rise, fall = p["high"] - p["low"], p["mode"] - p["low"], p["high"] - p["mode"]
    rising = p["low"] + np.sqrt(ndtr(score) * width * rise)
    falling = p["high"] - np.sqrt(ndtr(-score) * width * fall)
    return np.where(ndtr(score) * width < rise, rising, falling)


def _fault(p: Parameters, exact: bool) -> str | None:
    if p["low"] <= p["mode"] <= p["high"]:
        return None
    return f"mode ({p['mode']:g}) must lie between low ({p['low']:g}) and high ({p['high']:g})"


FAMILY = Family(
    from_score=_from_score,
    roles={"mode": Role.LOCATION, "low": Role.LOCATION, "high": Role.LOCATION},
    bounded=True,
    own_fault=_fault,
)
