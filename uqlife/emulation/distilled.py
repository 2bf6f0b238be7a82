"""One cheap polynomial in place of a response surface's many processes, where missions go.

Missions visit a small part of the axes. There a few hundred terms, shared by all outputs, follow the surface's mean to
a small part of its own error, and each draw of that error is projected on the leading terms. Outside that part the
polynomial means nothing, so a mission that leaves it must be followed on the surface itself.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg

from uqlife.arrays import Array, Mask
from uqlife.emulation.monomials import Monomials, select_monomials
from uqlife.emulation.response_surface import ResponseSurface
from uqlife.model import ERROR_DRAWS, Model, Samples
from uqlife.workers import Workers

POINTS = 4096  # to which the mean is fitted; half of them choose its terms
_MOST_TERMS = 256  # with more, those of a rough surface swing between the points
_ERROR_TERMS, _ERROR_POINTS = 64, 640  # each point is evaluated on every draw, which is most of a distillation's time
_SHARE_OF_ERROR, _SHARE_OF_TOLERANCE = 0.05, 0.2  # the mean is close enough within the larger of these
_RIDGE = 1e-5  # on terms of unit norm; it keeps a draw's coefficients within single precision
_LINEAR_BELOW = 5.0  # of an output's median size
_MARGIN = 0.05  # of each axis's visited range, by which the region reaches further
_SPREAD_FLOOR = 1e-3  # standard deviations: the least width of the region in any direction
_BASE_COST, _COST_PER_TERM, _COST_PER_OUTPUT = 0.2, 6e-4, 0.15  # microseconds a row
_COST_OF_DRAWING = 0.2  # microseconds, for one draw of one output at one point


@dataclass(frozen=True)
class _Region:
    """The box and the ellipsoid that hold the visited points."""

    low: Array
    high: Array
    centre: Array
    scale: Array
    whitener: Array
    radii: Array  # of the visited points, whitened

    @classmethod
    def around(cls, x: Array) -> "_Region":
        margin, centre, scale = _MARGIN * np.ptp(x, axis=0) + 1e-9, x.mean(axis=0), np.maximum(x.std(axis=0), 1e-6)
        scaled = (x - centre) / scale
        whitener = np.linalg.inv(np.linalg.cholesky(scaled.T @ scaled / len(x) + _SPREAD_FLOOR**2 * np.eye(len(scale))))
        radii = np.linalg.norm(scaled @ whitener.T, axis=1)
        return cls(x.min(axis=0) - margin, x.max(axis=0) + margin, centre, scale, whitener, radii)

    def scaled(self, x: Array) -> Array:
        """Return standardised points, (axes, rows)."""
        return np.subtract(x.T, self.centre[:, None], order="C") / self.scale[:, None]

    def contains(self, points: Array, share: float) -> Mask:
        low, high, whitened = *self.scaled(np.array([self.low, self.high])).T[:, :, None], self.whitener @ points
        return ((low <= points) & (points <= high)).all(axis=0) & (
            np.linalg.norm(whitened, axis=0) <= np.quantile(self.radii, share)
        )


class DistilledSurface(Model):
    """Each of its ``outputs`` is a number. Any other is asked of the surface."""

    emulated = is_large = True

    def __init__(
        self, surface: ResponseSurface, outputs: Sequence[str], x: Array, tolerance: float, workers: Workers
    ) -> None:
        """``x`` holds coordinates that missions visit, in random order. ``tolerance`` is their integration's."""
        self._surface = surface
        self.identity, self.axes, self.has_failed_region = surface.identity, surface.axes, surface.has_failed_region
        self.outputs, self._region = list(outputs), _Region.around(x)
        seconds = 1e-6 * _COST_OF_DRAWING * ERROR_DRAWS * _ERROR_POINTS * len(outputs)
        sampled = workers.map(partial(_sample, surface, x), outputs, seconds)
        self._scales = [one.scale for one in sampled]
        points, latent, half = self._region.scaled(x), np.array([one.latent for one in sampled]), len(x) // 2
        allowed = [
            max(_SHARE_OF_ERROR * one.usual_error, _SHARE_OF_TOLERANCE * tolerance / _LINEAR_BELOW) for one in sampled
        ]
        targets = latent[:, :half] / np.array(allowed)[:, None]
        self._monomials: Monomials = select_monomials(points[:, :half], targets, _MOST_TERMS)

        terms = self._monomials.at(points)
        self._mean = np.ascontiguousarray(linalg.lstsq(terms.T, latent.T, lapack_driver="gelsy")[0].T)
        leading = terms[:_ERROR_TERMS, :_ERROR_POINTS]
        gram = leading @ leading.T
        projector = np.linalg.solve(gram + _RIDGE * np.diag(gram.diagonal() + 1e-300), leading).T
        self._errors = np.ascontiguousarray(np.stack([one.errors @ projector for one in sampled], axis=1), np.float32)

    @property
    def terms(self) -> int:
        return self._mean.shape[1]

    def cost(self, outputs: Collection[str]) -> float:
        others = [name for name in outputs if name not in self.outputs]
        own = (
            _BASE_COST + _COST_PER_TERM * self.terms + _COST_PER_OUTPUT * len(outputs)
            if len(others) < len(outputs)
            else 0.0
        )
        return own + (self._surface.cost(others) if others else 0.0)

    def __call__(self, samples: Samples, outputs: Collection[str]) -> dict[str, Array]:
        names = [name for name in self.outputs if name in outputs]
        others = [name for name in outputs if name not in names]
        answers = self._surface(samples, others) if others else {}
        if not names:
            return answers
        x, usable = self._surface.points(samples)
        index = np.ascontiguousarray(() if samples.error_draw is None else samples.error_draw, dtype=np.intp)
        means, errors = self._monomials.sums(self._region.scaled(x), self._mean, self._errors, index)
        means[:, ~usable] = np.nan
        for name in names:
            place = self.outputs.index(name)
            answers[name] = self._scales[place].value(means[place] + errors[place])
        return answers

    def covers(self, samples: Samples, share: float) -> Mask:
        """Return which rows lie in the region that holds this share of the points that were fitted."""
        x, usable = self._surface.points(samples)
        return usable & self._region.contains(self._region.scaled(x), share)

    def error(self, outputs: Collection[str]) -> float:
        return self._surface.error(outputs)

    def in_failed_region(self, samples: Samples) -> Array:
        return self._surface.in_failed_region(samples)


@dataclass(frozen=True)
class _Scale:
    """An output is fitted as asinh(value / size): in its logarithm where it is large, and as it is near zero."""

    size: float
    low: float  # of that latent value. A step's trial stages can lie far outside the region, and must get numbers.
    high: float

    def value(self, latent: Array) -> Array:
        growth = np.exp(np.minimum(np.maximum(latent, self.low), self.high))
        return self.size / 2 * (growth - 1 / growth)


class _Sampled(NamedTuple):
    scale: _Scale
    latent: Array  # the mean at each point
    errors: Array  # (draws, points): what each draw adds to it at the first points
    usual_error: float


def _sample(surface: ResponseSurface, x: Array, name: str) -> _Sampled:
    fit = surface.fits[name]
    mean = fit.estimator.predict(x)
    size = _LINEAR_BELOW * float(np.median(np.abs(mean)) or np.abs(mean).max() or 1.0)
    latent, drawn = np.arcsinh(mean / size), np.arcsinh(fit.draws(x[:_ERROR_POINTS], None) / size)
    low, high = min(latent.min(), drawn.min()), max(latent.max(), drawn.max())
    # An output that keeps its sign on the surface keeps it here.
    scale = _Scale(
        size, max(2 * low - high, 0 if low >= 0 else -np.inf), min(2 * high - low, 0 if high <= 0 else np.inf)
    )
    errors = drawn - latent[:_ERROR_POINTS]
    return _Sampled(scale, latent, errors.astype(np.float32), float(np.median(errors.std(axis=0))))
