"""Lets the sampler call a polynomial in place of a costly integration, if it matches where the posterior lies."""

import numpy as np

from uqlife.arrays import Array, take
from uqlife.calibration.likelihood import Likelihood
from uqlife.calibration.observations import Observations
from uqlife.emulation.polynomial import Polynomial, features

_ALLOWED = 0.15  # standard deviations: a bound on how far the stand-in can shift the posterior


class StandIn:
    """Each unit's observations as a polynomial in its inputs, fitted at the given scores."""

    def __init__(self, evidence: Observations, epistemic: Array, aleatory: Array) -> None:
        self._evidence, self._unit = evidence, np.concatenate([series.unit for series in evidence.series])
        exact = evidence.predict(epistemic, aleatory)
        known = np.isfinite(exact.sum(axis=1))
        self.usable = known.mean() > 0.95
        self._fits = [
            Polynomial.fit(x[known], exact[known][:, self._unit == unit])
            for unit, x in enumerate(self._features(epistemic, aleatory))
            if self.usable
        ]

    def _features(self, epistemic: Array, aleatory: Array) -> list[Array]:
        values, units = self._evidence.values(epistemic, aleatory), self._evidence.units
        return [features(self._evidence.study.inputs, take(values, slice(unit, None, units))) for unit in range(units)]

    def __call__(self, epistemic: Array, aleatory: Array) -> Array:
        predicted = np.empty((len(epistemic), len(self._unit)))
        for unit, (fit, x) in enumerate(zip(self._fits, self._features(epistemic, aleatory), strict=True)):
            predicted[:, self._unit == unit] = fit(x)
        return predicted


def matches(likelihood: Likelihood, shared: Array, aleatory: Array) -> bool:
    """Return whether the likelihood's stand-in gives the true residuals at these draws, to well within the noise."""
    quick = likelihood.residuals(shared, aleatory)[0]
    stand_in, likelihood.stand_in = likelihood.stand_in, None
    missed = (likelihood.residuals(shared, aleatory)[0] - quick)[:, likelihood.used]
    likelihood.stand_in = stand_in
    return bool(np.sqrt(np.mean(np.sum(missed**2, axis=1))) < _ALLOWED)


def around(scores: Array, count: int, rng: np.random.Generator) -> Array:
    """Return points from a normal law somewhat wider than a cloud of them."""
    flat = scores.reshape(len(scores), -1)
    centred = flat - flat.mean(axis=0)
    mixed = rng.standard_normal((count, len(flat))) @ centred / np.sqrt(len(flat))
    jitter = 0.3 * flat.std(axis=0) * rng.standard_normal(mixed.shape)
    return (flat.mean(axis=0) + 1.3 * mixed + jitter).reshape(count, *scores.shape[1:])
