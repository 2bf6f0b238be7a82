"""Summaries of samples."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from uqlife.arrays import Array
from uqlife.sampling import REPLICATES, stated_error

PERCENTILES = (1, 5, 10, 50, 90, 95, 99)


@dataclass(frozen=True)
class Statistics:
    """Of a sample. Whatever depends on a censored value is not finite."""

    mean: float
    std: float
    percentiles: Mapping[int, float]
    unit: str | None
    errors: "Statistics | None" = None  # the sampling error of each, if it is known

    @classmethod
    def with_errors(cls, sample: Array, unit: str | None, bias: float = 0.0) -> "Statistics":
        """Summarise a sample whose replicates follow one another, and all of which may be off by the share ``bias``."""
        parts = [cls.of(part, unit) for part in np.array_split(sample, REPLICATES)]
        with np.errstate(invalid="ignore"):
            table = np.array([[part.mean, part.std, *part.percentiles.values()] for part in parts])
            mean, std, *percentiles = np.hypot(stated_error(table), bias * table.mean(axis=0))
        return replace(
            cls.of(sample, unit), errors=cls(mean, std, dict(zip(PERCENTILES, percentiles, strict=True)), unit)
        )

    @classmethod
    def of(cls, sample: Array, unit: str | None) -> "Statistics":
        """Summarise a sample, leaving out NaN. Infinity is a censored value."""
        sample = np.sort(sample[~np.isnan(sample)])
        if not sample.size:
            sample = np.array([np.inf])
        hazen_positions = (np.arange(len(sample)) + 0.5) * 100 / len(sample)
        with np.errstate(invalid="ignore"):
            values = np.interp(PERCENTILES, hazen_positions, sample).tolist()
            return cls(float(sample.mean()), float(sample.std()), dict(zip(PERCENTILES, values, strict=True)), unit)


def weighted_quantile(values: Array, weights: Array, share: float) -> float:
    order = np.argsort(values, kind="stable")
    below = np.cumsum(weights[order]) - weights[order] / 2
    return float(np.interp(share * weights.sum(), below, values[order]))
