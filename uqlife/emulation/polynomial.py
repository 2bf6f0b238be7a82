"""A polynomial in the inputs that stands in for a costly integration, where a check shows that it can.

A mission through several Gaussian processes takes milliseconds, and a sampler or a Sobol analysis wants a million.
Reliability and the verdict never use a shortcut: they depend on the tails, which its check does not vouch for.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from uqlife.arrays import Array, Values
from uqlife.study.inputs import Inputs

COSTLY = 60.0  # microseconds a row, above which a shortcut is tried
_MOST_TERMS = 400
UNEXPLAINED = 0.02  # the share of the variance that a shortcut may miss


def features(inputs: Inputs, values: Values) -> Array:
    columns = [
        np.log(values[name]) if law.family.logarithmic else values[name] for name, law in inputs.uncertain.items()
    ]
    return np.column_stack(columns)


def _degree(width: int) -> int:
    return max(degree for degree in range(1, 7) if degree == 1 or math.comb(width + degree, degree) <= _MOST_TERMS)


def training_size(inputs: Inputs) -> int:
    width = len(inputs.uncertain)
    return max(256, 3 * math.comb(width + _degree(width), width))


def _basis(x: Array, degree: int) -> Array:
    terms = {(): np.ones(len(x))}
    columns = np.ascontiguousarray(x.T)
    for order in range(1, degree + 1):
        for powers in itertools.combinations_with_replacement(range(x.shape[1]), order):
            terms[powers] = terms[powers[:-1]] * columns[powers[-1]]  # type: ignore[index]
    return np.array(list(terms.values())).T


@dataclass(frozen=True)
class Polynomial:
    """Least squares for many outputs at once; a sparse expansion for each would cost more than it saves."""

    centre: Array
    scale: Array
    degree: int
    coefficients: Array
    error: Array  # of each output, left out in turn

    @classmethod
    def fit(cls, x: Array, y: Array, degree: int | None = None) -> "Polynomial":
        """OutputFit the given degree, or else the one that predicts best."""
        centre, scale, fits = x.mean(axis=0), x.std(axis=0) + 1e-300, []
        for order in [degree] if degree else range(1, _degree(x.shape[1]) + 1):
            left, strengths, right = np.linalg.svd(_basis((x - centre) / scale, order), full_matrices=False)
            kept = strengths > 1e-9 * strengths[0]
            left, projection = left[:, kept], left[:, kept].T @ y
            missed = (y - left @ projection) / np.maximum(1 - np.sum(left**2, axis=1, keepdims=True), 1e-9)
            coefficients = (right[kept].T / strengths[kept]) @ projection
            fits.append(cls(centre, scale, order, coefficients, np.sqrt(np.mean(missed**2, axis=0))))
        return min(fits, key=lambda fit: float(np.sum(fit.error / (y.std(axis=0) + 1e-300))))

    def __call__(self, x: Array) -> Array:
        blocks = np.array_split((x - self.centre) / self.scale, len(x) // 2048 + 1)
        return np.vstack([_basis(block, self.degree) @ self.coefficients for block in blocks])


def shortcut(function: Callable[[Values], Array], inputs: Inputs, training: Values) -> Callable[[Values], Array] | None:
    """Return a stand-in for ``function``, which gives (rows, outputs); None if it would miss too much."""
    x, y = features(inputs, training), function(training)
    known = np.isfinite(y.sum(axis=1))
    if known.mean() < 0.99:
        return None
    fit = Polynomial.fit(x[known], y[known])
    if (fit.error > np.sqrt(UNEXPLAINED) * y[known].std(axis=0) + 1e-9 * np.abs(y[known]).max(axis=0)).any():
        return None
    return lambda values: fit(features(inputs, values))
