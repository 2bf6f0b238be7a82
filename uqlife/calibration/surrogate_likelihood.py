"""Lets the sampler call a polynomial in place of a costly integration, if it matches where the posterior lies."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from uqlife.arrays import Array, Index
from uqlife.calibration.likelihood import Likelihood
from uqlife.calibration.observations import Observations
from uqlife.emulation.polynomial import Polynomial, approximate
from uqlife.model import Samples

# In standard deviations, which bound how far a polynomial can shift the posterior. Within the first it takes the
# model's place. Within the second its chains are still a far better start for the model's than tempering gives.
MATCHES, IS_NEAR = 0.15, 2.0
_LEAST_KNOWN = 0.95  # of the training points, for which the model must give a number
# Training points are spread more widely than the cloud that they follow, and off its span, so that the sampler's
# own points are interpolated.
_WIDENING, _JITTER = 1.3, 0.3


@dataclass(frozen=True)
class PredictionSurrogate:
    """Each unit's observations as a polynomial in its inputs."""

    observations: Observations
    unit: Index  # of each observation
    polynomials: Sequence[Polynomial]

    @classmethod
    def fit(cls, observations: Observations, epistemic: Array, aleatory: Array) -> "PredictionSurrogate | None":
        unit = np.concatenate([series.unit for series in observations.series])
        exact = observations.predict(epistemic, aleatory)
        exact[~np.isfinite(exact.sum(axis=1))] = np.nan  # every unit is fitted at the same points
        polynomials = [
            approximate(observations.study.inputs, samples, exact[:, unit == place], least_known=_LEAST_KNOWN)
            for place, samples in enumerate(_by_unit(observations, epistemic, aleatory))
        ]
        return cls(observations, unit, list(filter(None, polynomials))) if all(polynomials) else None

    def __call__(self, epistemic: Array, aleatory: Array) -> Array:
        predicted = np.empty((len(epistemic), len(self.unit)))
        for place, samples in enumerate(_by_unit(self.observations, epistemic, aleatory)):
            predicted[:, self.unit == place] = self.polynomials[place](samples)
        return predicted


def _by_unit(observations: Observations, epistemic: Array, aleatory: Array) -> list[Samples]:
    samples, units = observations.samples(epistemic, aleatory), observations.units
    return [samples.take(np.arange(place, samples.rows, units)) for place in range(units)]


def mismatch(likelihood: Likelihood, shared: Array, aleatory: Array) -> float:
    """Return how far the likelihood's surrogate misses the true residuals at these draws, over all rows together."""
    exact = replace(likelihood, surrogate=None).residuals(shared, aleatory)[0]
    missed = (exact - likelihood.residuals(shared, aleatory)[0])[:, likelihood.used]
    return float(np.nan_to_num(np.sqrt(np.mean(np.sum(missed**2, axis=1))), nan=np.inf))


def around(scores: Array, count: int, rng: np.random.Generator) -> Array:
    """Return points from a normal law somewhat wider than a cloud of them."""
    flat = scores.reshape(len(scores), -1)
    centred = flat - flat.mean(axis=0)
    mixed = rng.standard_normal((count, len(flat))) @ centred / np.sqrt(len(flat))
    jitter = _JITTER * flat.std(axis=0) * rng.standard_normal(mixed.shape)
    return (flat.mean(axis=0) + _WIDENING * mixed + jitter).reshape(count, *scores.shape[1:])
