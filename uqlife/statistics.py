"""Samples and numbers as the summary gives them."""

from typing import Any

import numpy as np

from uqlife.arrays import Array

PERCENTILES = (1, 5, 10, 50, 90, 95, 99)


def finite(value: Any) -> float | None:
    return float(value) if np.isfinite(value) else None


def distribution(sample: Array, unit: str | None) -> dict[str, Any]:
    """Summarise a sample, leaving out NaN. Infinity is a censored value, and what depends on one is None."""
    sample = np.sort(sample[~np.isnan(sample)])
    if not sample.size:
        sample = np.array([np.inf])
    with np.errstate(invalid="ignore"):
        moments = {"mean": finite(sample.mean()), "std": finite(sample.std())}
        quantiles = np.interp(PERCENTILES, (np.arange(len(sample)) + 0.5) * 100 / len(sample), sample)
    return (
        moments
        | {f"p{share:02d}": finite(value) for share, value in zip(PERCENTILES, quantiles, strict=True)}
        | {"unit": unit}
    )


def weighted_quantile(values: Array, weights: Array, share: float) -> float:
    order = np.argsort(values, kind="stable")
    below = np.cumsum(weights[order]) - weights[order] / 2
    return float(np.interp(share * weights.sum(), below, values[order]))


def plain(value: Any) -> Any:
    """Return JSON's own types, with null for any number that is not finite."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return finite(value) if isinstance(value, float) else value
