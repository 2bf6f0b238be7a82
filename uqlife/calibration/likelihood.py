"""The likelihood of the observations, unit by unit, over parameters that are all standard normal before the tests."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from uqlife.arrays import Array, Index, Mask
from uqlife.calibration.observations import Observations
from uqlife.calibration.series import Series
from uqlife.model import ERROR_DRAWS
from uqlife.study.noise import LAWS
from uqlife.study.noise.law import NoiseLaw

# An inferred noise is log-uniform between these multiples of the readings' spread, and never below their rounding.
_NOISE_RANGE = (1e-6, 100.0)
_TYPICAL_NOISE, _LOWEST_SHARE = 0.01, 0.02  # of that spread; but no lower in its prior than this
_MOST_ERROR_MODES = 4  # of the surface's error; each is one more parameter for the sampler
_WEAKEST_ERROR_MODE = 0.2  # of the noise; a weaker one widens the posterior by under 2 %
IMPOSSIBLE = 1e200  # minus the log-likelihood of a prediction that is not a number; sums of it stay finite


@dataclass(frozen=True)
class SurfaceError:
    """The response surface's error in each observation."""

    variance: Array
    modes: Array  # (modes, observations): the leading ones, which become parameters as each runs through many rows
    rest: Array  # the variance that they leave, which counts as noise


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The shared parameters are the epistemic scores, and one per inferred noise, bias and mode of surface error."""

    observations: Observations
    surrogate: Callable[[Array, Array], Array] | None = None  # for `observations.predict`
    surface_error: SurfaceError | None = None
    predicts_held_out: bool = False  # otherwise wear is followed only as far as the readings that are used

    def _per_row(self, of_series: Callable[[Series], Any]) -> Any:
        return np.concatenate([np.broadcast_to(of_series(one), one.value.shape) for one in self.observations.series])

    @cached_property
    def used(self) -> Mask:
        return self._per_row(lambda series: series.used)

    @cached_property
    def at_least(self) -> Mask:
        return self._per_row(lambda series: series.at_least)

    @cached_property
    def of_life(self) -> Mask:
        return self._per_row(lambda series: series.of_life)

    @cached_property
    def observed(self) -> Array:
        """On the scale of each one's noise law."""
        return self.by_law(lambda law: law.to_scale, self._per_row(lambda series: series.value))

    @cached_property
    def unit(self) -> Index:
        return self._per_row(lambda series: series.unit)

    @cached_property
    def membership(self) -> Array:
        """(observations, units): 1 where an observation is of that unit, and is used."""
        return np.eye(self.observations.units)[self.unit] * self.used[:, None]

    @cached_property
    def inferred(self) -> list[int]:
        """The series whose noise is a parameter."""
        return [place for place, series in enumerate(self.observations.series) if series.infers_noise]

    @cached_property
    def biased(self) -> dict[int, int]:
        """The series that have a bias, each with its column among the shared parameters."""
        places = [place for place, series in enumerate(self.observations.series) if series.bias]
        return {place: column for column, place in enumerate(places, self.epistemic + len(self.inferred))}

    @cached_property
    def _noise_size(self) -> Array:
        return self._per_row(lambda series: 1.0 if series.infers_noise else series.noise.size).astype(float)

    @cached_property
    def _laws(self) -> list[tuple[NoiseLaw, Index]]:
        kinds = self._per_row(lambda series: series.noise.kind)
        return [(LAWS[kind], np.flatnonzero(kinds == kind)) for kind in np.unique(kinds)]

    @property
    def epistemic(self) -> int:
        return len(self.observations.study.inputs.epistemic)

    @property
    def aleatory(self) -> int:
        """Of each unit."""
        return len(self.observations.study.inputs.aleatory)

    @property
    def shared(self) -> int:
        modes = len(self.surface_error.modes) if self.surface_error else 0
        return self.epistemic + len(self.inferred) + len(self.biased) + modes

    def by_law(self, method: Callable[[NoiseLaw], Callable[[Array], Array]], values: Array) -> Array:
        """Apply a method of each observation's noise law along the last axis."""
        if len(self._laws) == 1:
            return method(self._laws[0][0])(values)
        result = np.empty_like(values)
        for law, columns in self._laws:
            result[..., columns] = method(law)(values[..., columns])
        return result

    def noise(self, shared: Array, predicted: Array) -> Array:
        noise = self.by_law(lambda law: law.magnitude, predicted) * self._noise_size
        for column, place in enumerate(self.inferred, self.epistemic):
            low, high = _noise_range(self.observations.series[place])
            noise[:, self.observations.slices[place]] = low * (high / low) ** ndtr(shared[:, column, None])
        return noise

    def typical(self) -> Array:
        """Return shared parameters with each input at its median, and each inferred noise that of a careful test."""
        shared = np.zeros(self.shared)
        for column, place in enumerate(self.inferred, self.epistemic):
            low, high = _noise_range(self.observations.series[place])
            share = np.log(high * _TYPICAL_NOISE / _NOISE_RANGE[1] / low) / np.log(high / low)
            shared[column] = ndtri(max(share, _LOWEST_SHARE))
        return shared

    def predict(self, shared: Array, aleatory: Array, rng: np.random.Generator | None = None) -> tuple[Array, Array]:
        """Return the centre and the spread of each observation, each (points, observations), on the laws' scales.

        With ``rng``, the model error beyond the tests is drawn, as a prediction of held-out readings needs.
        """
        exact = partial(self.observations.predict, held_out=self.predicts_held_out, rng=rng)
        predicted = (exact if rng else self.surrogate or exact)(shared[:, : self.epistemic], aleatory)
        for place, column in self.biased.items():
            bias, part = self.observations.series[place].bias, self.observations.slices[place]
            assert bias
            predicted[:, part] = bias.added(predicted[:, part], shared[:, column, None])
        predicted, error = self.by_law(lambda law: law.to_scale, predicted), self.surface_error
        spread = np.sqrt(self.noise(shared, predicted) ** 2 + (error.rest if error else 0.0) + 1e-300)
        modes = error.modes if error else np.empty((0, predicted.shape[1]))
        return predicted + shared[:, self.shared - len(modes) :] @ modes, spread

    def residuals(self, shared: Array, aleatory: Array) -> tuple[Array, Array]:
        """Return the deviance residuals (for normal noise, in standard deviations) and each unit's log-likelihood."""
        predicted, spread = self.predict(shared, aleatory)
        with np.errstate(invalid="ignore", over="ignore"):
            residuals = self.by_law(lambda law: law.deviance_residual, (self.observed - predicted) / spread)
            residuals = np.where(self.at_least, np.maximum(residuals, 0), residuals)
            terms = np.nan_to_num(residuals**2 / 2 + np.log(spread), nan=IMPOSSIBLE, posinf=IMPOSSIBLE)
        return residuals, -terms @ self.membership

    def with_surface_error(self, shared: Array, aleatory: Array) -> "Likelihood":
        """Return the likelihood with the principal components of the surface's error, as measured at these points."""
        epistemic, draws = shared[:, : self.epistemic], np.arange(len(shared)) % ERROR_DRAWS
        mean, drawn = (
            self.by_law(lambda law: law.to_scale, self.observations.predict(epistemic, aleatory, error_draw))
            for error_draw in (None, draws)
        )
        errors = np.nan_to_num(drawn - mean, posinf=0.0, neginf=0.0)
        noise = np.median(self.noise(shared, np.nan_to_num(mean)), axis=0) + 1e-300
        _, sizes, shapes = np.linalg.svd(errors * self.used / noise / np.sqrt(len(errors)), full_matrices=False)
        kept = min(_MOST_ERROR_MODES, int(np.sum(sizes > _WEAKEST_ERROR_MODE)))
        variance, modes = np.mean(errors**2, axis=0), sizes[:kept, None] * shapes[:kept] * noise
        rest = np.maximum(variance - np.sum(modes**2, axis=0), 0) if kept else np.zeros_like(variance)
        return replace(self, surface_error=SurfaceError(variance, modes, rest))


def _noise_range(series: Series) -> tuple[float, float]:
    spread = max(float(np.std(series.value[series.used])), series.least_noise)
    return max(_NOISE_RANGE[0] * spread, series.least_noise), _NOISE_RANGE[1] * spread
