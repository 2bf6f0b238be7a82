"""The likelihood of the evidence, unit by unit, over parameters that are all standard normal before the tests."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import ndtr

from uqlife.arrays import Array
from uqlife.calibration.observations import LIFE, Observations
from uqlife.model import DRAWS

# An inferred noise is log-uniform between these multiples of the spread of the measurements.
_NOISE_RANGE = (1e-6, 100.0)
_ERROR_MODES = 4


class Likelihood:
    """The shared parameters are the epistemic scores, one per inferred noise, and one per mode of surrogate error."""

    def __init__(self, evidence: Observations) -> None:
        self.evidence = evidence
        self.stand_in: Callable[[Array, Array], Array] | None = None  # for evidence.predict
        series = evidence.series
        self.epistemic, self.aleatory = len(evidence.study.inputs.epistemic), len(evidence.study.inputs.aleatory)
        self.inferred = [place for place, one in enumerate(series) if one.noise is None]

        def each(values: list[Any]) -> Any:
            return np.concatenate(
                [np.broadcast_to(value, one.value.shape) for value, one in zip(values, series, strict=True)]
            )

        self.used, self.at_least = each([one.used for one in series]), each([one.at_least for one in series])
        self.of_life = each([one.quantity == LIFE for one in series])
        kind = each([one.noise.kind if one.noise else "absolute" for one in series])
        self._relative, self._logarithmic = kind == "relative", kind == "factor"
        self._size = each([one.noise.size if one.noise else 1.0 for one in series]).astype(float)
        self.observed = self.compared(each([one.value for one in series]))
        self.membership = np.eye(evidence.units)[each([one.unit for one in series])] * self.used[:, None]
        self._modes, self.error_variance = np.empty((0, len(self.observed))), np.zeros(len(self.observed))
        self._rest = np.zeros(len(self.observed))

    @property
    def shared(self) -> int:
        return self.epistemic + len(self.inferred) + len(self._modes)

    def compared(self, values: Array) -> Array:
        """Return values on the scale on which they are compared: logarithms, where the noise is a factor."""
        if not self._logarithmic.any():
            return values
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self._logarithmic, np.log(np.maximum(values, 1e-300)), values)

    def physical(self, values: Array) -> Array:
        return np.where(self._logarithmic, np.exp(np.where(self._logarithmic, values, 0.0)), values)

    def noise(self, shared: Array, predicted: Array) -> Array:
        noise = np.where(self._relative, np.abs(predicted), 1.0) * self._size
        for column, place in enumerate(self.inferred, self.epistemic):
            series, (low, high) = self.evidence.series[place], _NOISE_RANGE
            spread = np.std(series.value[series.used])
            noise[:, self.evidence.slices[place]] = spread * low * (high / low) ** ndtr(shared[:, column, None])
        return noise

    def predict(self, shared: Array, aleatory: Array) -> tuple[Array, Array]:
        """Return the mean and standard deviation of each observation, each (points, observations)."""
        predicted = self.compared((self.stand_in or self.evidence.predict)(shared[:, : self.epistemic], aleatory))
        spread = np.sqrt(self.noise(shared, predicted) ** 2 + self._rest + 1e-300)
        return predicted + shared[:, self.shared - len(self._modes) :] @ self._modes, spread

    def residuals(self, shared: Array, aleatory: Array) -> tuple[Array, Array]:
        """Return the scaled residuals and each unit's log-likelihood."""
        predicted, spread = self.predict(shared, aleatory)
        with np.errstate(invalid="ignore", over="ignore"):
            residuals = (self.observed - predicted) / spread
            residuals = np.where(self.at_least, np.maximum(residuals, 0), residuals)
            terms = np.nan_to_num(residuals**2 / 2 + np.log(spread), nan=1e200, posinf=1e200)
        return residuals, -terms @ self.membership

    def add_surrogate_error(self, shared: Array, aleatory: Array) -> None:
        """Measure the surface's error at these points, and take it into the likelihood if it is not negligible.

        Its leading modes become parameters, as one error runs through many observations. The rest counts as noise.
        """
        epistemic = shared[:, : self.epistemic]
        mean = self.compared(self.evidence.predict(epistemic, aleatory))
        errors = self.compared(self.evidence.predict(epistemic, aleatory, np.arange(len(shared)) % DRAWS)) - mean
        errors = np.nan_to_num(errors, posinf=0.0, neginf=0.0)
        noise = np.median(self.noise(shared, np.nan_to_num(mean)), axis=0) + 1e-300
        _, strengths, modes = np.linalg.svd(errors * self.used / noise / np.sqrt(len(errors)), full_matrices=False)
        kept = min(_ERROR_MODES, int(np.sum(strengths > 0.2)))
        self.error_variance = np.mean(errors**2, axis=0)
        if kept:
            self._modes = strengths[:kept, None] * modes[:kept] * noise
            self._rest = np.maximum(self.error_variance - np.sum(self._modes**2, axis=0), 0)
