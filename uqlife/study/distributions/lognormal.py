"""The lognormal distribution, by its median and sigma or by its physical mean and standard deviation."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from uqlife.arrays import Array
from uqlife.errors import InputError
from uqlife.study.distributions.family import Family, Parameters, Role

_WIDEST_SIGMA = 10  # five of these span 43 decades, so a larger one is a physical spread under the wrong key


def _log_moments(p: Parameters) -> tuple[Any, Any]:
    if "median" in p:
        return np.log(p["median"]), p["sigma"]
    variance = np.log1p((p["std"] / p["mean"]) ** 2)
    return np.log(p["mean"]) - variance / 2, np.sqrt(variance)


def _from_score(score: Array, p: Parameters) -> Array:
    centre, sigma = _log_moments(p)
    return np.exp(centre + sigma * score)


def _to_score(value: Any, p: Parameters) -> Array:
    centre, sigma = _log_moments(p)
    return (np.log(np.maximum(value, 0)) - centre) / sigma


def _check_keys(keys: Sequence[str]) -> None:
    if set(keys) - {"low", "high"} not in ({"median", "sigma"}, {"mean", "std"}):
        raise InputError(
            "a lognormal needs 'median' and 'sigma' (the standard deviation of the logarithm), or the physical "
            f"'mean' and 'std'; got {' and '.join(keys) or 'neither'}"
        )


def _fault(p: Parameters, exact: bool) -> str | None:
    if not exact or p.get("sigma", 0) <= _WIDEST_SIGMA:
        return None
    return (
        f"sigma is the standard deviation of the logarithm, and {p['sigma']:g} spans too many decades; "
        "for a physical spread give 'mean' and 'std'"
    )


FAMILY = Family(
    from_score=_from_score,
    to_score=_to_score,
    roles=dict.fromkeys(("mean", "median", "low", "high"), Role.LOCATION) | {"std": Role.SPREAD, "sigma": Role.SHAPE},
    optional=("mean", "median", "low", "high", "std", "sigma"),
    positive=("median", "mean"),
    logarithmic=True,
    check_keys=_check_keys,
    own_fault=_fault,
)
