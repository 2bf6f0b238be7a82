"""Reads a distribution of scipy.stats or of chaospy, as the entry of ``[inputs]`` that says the same."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.special import ndtr

from uqlife.arrays import Array
from uqlife.errors import InputError
from uqlife.study.distributions import FAMILIES
from uqlife.study.distributions.categorical import MAX_CATEGORIES
from uqlife.study.distributions.tabulated import SCORES

_BESIDE_A_LAW = {"dist", "kind", "unit", "source"}
_COMPARED = np.abs(SCORES) <= 4  # where another library's quantiles have nearly all of their digits
_SAME = 1e-7  # of the spread, within which two laws' quantiles agree
_DIGITS = 12  # of a parameter that is found from quantiles


def is_foreign_law(value: object) -> bool:
    return any(kind.__module__.startswith(("scipy.stats", "chaospy")) for kind in type(value).__mro__)


def with_own_law(entry: Any) -> Any:
    """Return an input's entry with any such distribution replaced. One that is of our own families gets its name."""
    table = entry if isinstance(entry, Mapping) else {"dist": entry}
    if not is_foreign_law(table.get("dist")):
        return entry
    if spare := sorted(map(str, set(table) - _BESIDE_A_LAW)):
        raise InputError(f"a distribution given as an object takes only kind, unit and source; got {spare[0]!r}")
    quantiles = _quantiles(table["dist"])
    if getattr(table["dist"], "interpret_as_integer", False):  # chaospy's discrete laws have continuous quantiles
        quantiles = np.round(quantiles.clip(quantiles[0] + 1e-6, quantiles[-1] - 1e-6))
    if len(np.unique(quantiles[_COMPARED])) < _COMPARED.sum() / 2:
        return {**table, **_categorical(table["dist"], np.unique(quantiles))}
    return {**table, **(_own_family(quantiles) or {"dist": "tabulated", "quantiles": quantiles.tolist()})}


def _quantiles(law: Any) -> Array:
    if hasattr(law, "freeze") and type(law).__name__ not in ("rv_histogram", "rv_sample"):
        raise InputError(f"needs a frozen distribution, with its parameters, such as stats.{law.name}(...)")
    lower: Callable[[Array], Any] | None = next(
        (getattr(law, name) for name in ("ppf", "icdf", "inv") if hasattr(law, name)), None
    )
    try:
        if lower is None or np.size(lower(np.array(0.5))) != 1:
            raise ValueError("it is not that of one number")
        upper = getattr(law, "isf", None) or getattr(law, "iccdf", None) or (lambda share: lower(1 - share))
        with np.errstate(all="ignore"):
            quantiles = np.r_[lower(ndtr(SCORES[SCORES <= 0])), upper(ndtr(-SCORES[SCORES > 0]))].astype(float)
    except (ValueError, TypeError, AssertionError, AttributeError) as error:
        raise InputError(f"the quantiles of this distribution cannot be found: {error}") from None
    known = np.isfinite(quantiles)
    if not known[_COMPARED].all():
        raise InputError("this distribution has no finite quantiles; check its parameters")
    # A library may lose its far tails to round-off. They are then held at the last value that it could give.
    quantiles, middle = np.interp(SCORES, SCORES[known], quantiles[known]), len(SCORES) // 2
    return np.r_[np.minimum.accumulate(quantiles[middle::-1])[:0:-1], np.maximum.accumulate(quantiles[middle:])]


def _categorical(law: Any, values: Array) -> dict[str, Any]:
    if not 1 < len(values) <= MAX_CATEGORIES:
        raise InputError(f"a discrete distribution needs from 2 to {MAX_CATEGORIES} values; this has {len(values)}")
    shares = np.diff(law.cdf(values), prepend=0.0)
    return {"dist": "categorical", "values": values.tolist(), "probabilities": shares.tolist()}


def _own_family(quantiles: Array) -> dict[str, Any] | None:
    below, median, above = np.interp([-1.0, 0.0, 1.0], SCORES, quantiles)
    half_width = (above - below) / (2 * (ndtr(1.0) - ndtr(-1.0)))
    candidates = {
        "normal": {"mean": median, "std": (above - below) / 2},
        "uniform": {"low": median - half_width, "high": median + half_width},
    }
    if below > 0:
        candidates["lognormal"] = {"median": median, "sigma": np.log(above / below) / 2}
        ratio = (above / below) ** (half_width / (above - below))
        candidates["loguniform"] = {"low": median / ratio, "high": median * ratio}
    for dist, found in candidates.items():
        # A location that is zero comes out as round-off.
        parameters = {
            key: float(f"{value:.{_DIGITS}g}") if dist.startswith("log") or abs(value) > 1e-12 * half_width else 0.0
            for key, value in found.items()
        }
        own = FAMILIES[dist].quantile(SCORES[_COMPARED], parameters)
        if np.abs(own - quantiles[_COMPARED]).max() <= _SAME * (above - below):
            return {"dist": dist, **parameters}
    return None
