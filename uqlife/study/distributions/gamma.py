"""The gamma distribution, by its shape and scale or by its mean and standard deviation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import gammainc, gammaincc, gammainccinv, gammaincinv, ndtr, ndtri

from uqlife.arrays import Array
from uqlife.errors import InputError
from uqlife.study.distributions.family import Family, Parameters, Role


def _shape_and_scale(p: Parameters) -> tuple[Any, Any]:
    if "shape" in p:
        return p["shape"], p["scale"]
    return (p["mean"] / p["std"]) ** 2, p["std"] ** 2 / p["mean"]


def _from_score(score: Array, p: Parameters) -> Array:
    (shape, scale), tail = _shape_and_scale(p), ndtr(-np.abs(score))
    return scale * np.where(score < 0, gammaincinv(shape, tail), gammainccinv(shape, tail))


def _to_score(value: Any, p: Parameters) -> Array:
    shape, scale = _shape_and_scale(p)
    below, above = (share(shape, np.maximum(value, 0) / scale) for share in (gammainc, gammaincc))
    return np.where(below < above, ndtri(below), -ndtri(above))


def _check_keys(keys: Sequence[str]) -> None:
    if set(keys) - {"low", "high"} not in ({"shape", "scale"}, {"mean", "std"}):
        raise InputError(
            f"a gamma law needs 'shape' and 'scale', or 'mean' and 'std'; got {' and '.join(keys) or 'neither'}"
        )


FAMILY = Family(
    from_score=_from_score,
    to_score=_to_score,
    roles={"mean": Role.LOCATION, "scale": Role.SCALE, "low": Role.LOCATION, "high": Role.LOCATION}
    | {"std": Role.SPREAD, "shape": Role.SHAPE},
    optional=("mean", "scale", "low", "high", "std", "shape"),
    positive=("mean",),
    check_keys=_check_keys,
)
