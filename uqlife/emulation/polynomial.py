"""A polynomial in the inputs that takes the place of a costly integration, where a check shows that it can.

A mission through several Gaussian processes can take a millisecond, and a sampler or a Sobol analysis wants a million.
Reliability and the verdict never use one: they depend on the tails, which its check does not vouch for.
It is not an estimator of `surrogates`, which choose their terms for one output at a time: here there are up to
thousands of outputs, and one least-squares fit serves them all.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from uqlife.arrays import Array
from uqlife.model import Samples
from uqlife.study.inputs import Inputs, Uncertain

_MOST_TERMS = 400  # with more, evaluating it is no longer far quicker than the integration
_HIGHEST_DEGREE = 6  # higher ones swing wildly just outside their points
_POINTS_PER_TERM, _FEWEST_POINTS = 3, 256  # enough for a steady leave-one-out error
_RANK_TOLERANCE = 1e-9  # singular values below this share of the largest are round-off
_BLOCK = 2048  # rows whose terms fit the processor's cache


def _laws(inputs: Inputs) -> dict[str, Uncertain]:
    """The size of a model error acts only through its steps."""
    sizes = {parent for law in inputs.uncertain.values() if law.internal for parent in law.parents}
    return {name: law for name, law in inputs.uncertain.items() if name not in sizes}


def _features(inputs: Inputs, samples: Samples) -> Array:
    values = samples.values
    return np.column_stack(
        [np.log(values[name]) if law.family.logarithmic else values[name] for name, law in _laws(inputs).items()]
    )


def _degree(width: int) -> int:
    return max(
        degree
        for degree in range(1, _HIGHEST_DEGREE + 1)
        if degree == 1 or math.comb(width + degree, degree) <= _MOST_TERMS
    )


def training_size(inputs: Inputs) -> int:
    width = len(_laws(inputs))
    return max(_FEWEST_POINTS, _POINTS_PER_TERM * math.comb(width + _degree(width), width))


def _basis(x: Array, degree: int) -> Array:
    terms = {(): np.ones(len(x))}
    columns = np.ascontiguousarray(x.T)
    for order in range(1, degree + 1):
        for powers in itertools.combinations_with_replacement(range(x.shape[1]), order):
            terms[powers] = terms[powers[:-1]] * columns[powers[-1]]  # type: ignore[index]
    return np.array(list(terms.values())).T


@dataclass(frozen=True)
class Polynomial:
    """A least-squares fit of many outputs at once."""

    inputs: Inputs
    centre: Array
    scale: Array
    degree: int
    coefficients: Array
    error: Array  # of each output, left out in turn

    @classmethod
    def fit(cls, inputs: Inputs, samples: Samples, y: Array, degree: int | None = None) -> "Polynomial":
        """Fit the given degree, or else the one that predicts best."""
        x = _features(inputs, samples)
        centre, scale, fits = x.mean(axis=0), x.std(axis=0) + 1e-300, []
        for order in [degree] if degree else range(1, _degree(x.shape[1]) + 1):
            left, singular_values, right = np.linalg.svd(_basis((x - centre) / scale, order), full_matrices=False)
            kept = singular_values > _RANK_TOLERANCE * singular_values[0]
            left, projection = left[:, kept], left[:, kept].T @ y
            leverage = np.sum(left**2, axis=1, keepdims=True)
            missed = (y - left @ projection) / np.maximum(1 - leverage, 1e-9)  # leave-one-out, in closed form
            coefficients = (right[kept].T / singular_values[kept]) @ projection
            fits.append(cls(inputs, centre, scale, order, coefficients, np.sqrt(np.mean(missed**2, axis=0))))
        return min(fits, key=lambda fit: float(np.sum(fit.error / (y.std(axis=0) + 1e-300))))

    def __call__(self, samples: Samples) -> Array:
        x = _features(self.inputs, samples)
        blocks = np.array_split((x - self.centre) / self.scale, len(x) // _BLOCK + 1)
        return np.vstack([_basis(block, self.degree) @ self.coefficients for block in blocks])


def approximate(
    inputs: Inputs,
    samples: Samples,
    exact: Array,
    *,
    least_known: float,
    accept: Callable[[Polynomial, Array], bool] = lambda polynomial, exact: True,
) -> Polynomial | None:
    """Return a polynomial through ``exact``, of shape (rows, outputs).

    There is none if under the share ``least_known`` of the rows are finite, or if ``accept`` refuses the fit.
    """
    known = np.isfinite(exact.sum(axis=1))
    if known.mean() < least_known:
        return None
    polynomial = Polynomial.fit(inputs, samples.take(np.flatnonzero(known)), exact[known])
    return polynomial if accept(polynomial, exact[known]) else None
