"""Held-out predictions, and the scores and error bars that follow from them."""

from dataclasses import dataclass

import numpy as np

from surrogates._links import Z95
from surrogates._scaling import Array, varies

FOLDS = 5


@dataclass(frozen=True)
class Validation:
    """How the surface predicts runs that had no part in their own prediction.

    `predicted` and `std` have the shape, units and row order of y. `q2` is 1 - mean square error / variance, and
    `coverage` the share of values within 1.96 `std` of `predicted`.
    """

    q2: float
    coverage: float
    predicted: Array
    std: Array

    @classmethod
    def of(cls, y: Array, predicted: Array, std: Array) -> "Validation":
        """Score predictions of y, shape (n,) or (n, m)."""
        if not varies(y).any():
            return cls(1.0, 1.0, predicted, std)
        scale = np.abs(y).max()
        errors = np.minimum(np.abs(y - predicted) / scale, 1e100)
        q2 = 1 - np.sum(errors**2) / np.sum(((y - y.mean(axis=0)) / scale) ** 2)
        return cls(float(q2), float(np.mean(errors <= Z95 * std / scale + 1e-13)), predicted, std)


def fold_of(n: int) -> Array:
    """The fold of each of n runs, which are already in random order."""
    return np.arange(n) % FOLDS


def widening(errors: Array, std: Array) -> float:
    """The factor on `std` that makes the 95 % band cover errors like these held-out ones."""
    ratios = np.abs(errors[std > 0]) / std[std > 0]
    if len(ratios) < 3:
        return 1.0
    # The (n + 1) p-th smallest of n ratios exceeds a new one with probability p, whatever their distribution.
    factor = np.quantile(ratios, 0.95, method="weibull") / Z95
    return float(np.clip(factor, 0.3, 1e6))
