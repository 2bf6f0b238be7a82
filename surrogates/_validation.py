"""Held-out predictions, and the scores and error bars that follow from them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from surrogates._input_warp import Array, InputWarp, varies
from surrogates._output_transform import Z95

FOLDS = 5  # each repeats the whole search, so more cost more than they tell
MOST_OVER_ERROR = 3  # no band is widened to over this many times the errors that were seen
_Z90 = 1.6448536269514722
_NARROWEST = 0.8  # a few held-out runs may narrow a band only a little
_SITE_RADIUS, _SITE_CHAIN = 1e-3, 0.05  # of the inputs' ranges: between neighbours, and along any chain of them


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


def sites(X: Array) -> Array:
    """A label for each run, shared by runs at one place. The radius is too small for a chain to cross the design."""
    distinct, first, position = np.unique(X, axis=0, return_index=True, return_inverse=True)
    n, radius = len(distinct), min(_SITE_RADIUS, _SITE_CHAIN / len(distinct))
    unit = InputWarp.of(X).unit(distinct)
    gaps, nearest = KDTree(unit).query(unit, k=[2, 3, 4, 5], p=np.inf, distance_upper_bound=radius)
    close = np.isfinite(gaps)
    transforms = sparse.coo_array((np.ones(close.sum()), (np.nonzero(close)[0], nearest[close])), shape=(n, n))
    component = csgraph.connected_components(transforms, directed=False)[1]
    earliest = np.full(n, len(X))
    np.minimum.at(earliest, component, first)
    return np.unique(earliest[component], return_inverse=True)[1][position.ravel()]


def folds(X: Array) -> list[Array]:
    """Masks of the runs held out in turn, a site's runs together. The runs are already in random order."""
    fold = sites(X) % FOLDS
    return [fold == k for k in np.unique(fold)]


def standardised(errors: Array, std: Array) -> Array:
    """|errors| / std, where std is not zero."""
    return np.abs(errors[std > 0]) / std[std > 0]


def widening(misses: Array) -> float:
    """The factor on a standard deviation that makes its 95 % band cover misses of these sizes. NaN is skipped."""
    misses = misses[~np.isnan(misses)]
    if len(misses) < 3:
        return 1.0
    # The (n + 1) p-th smallest of n misses exceeds a new one with probability p, whatever their distribution.
    # At p = 0.95 that rests on two or three runs, so it is averaged with the steadier estimate at 0.9.
    quantiles = np.quantile(misses, [0.9, 0.95], method="weibull")
    return float(np.clip(np.mean(quantiles / [_Z90, Z95]), _NARROWEST, 1e15))
