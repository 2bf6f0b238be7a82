"""A Gaussian process conditioned on runs: predictions, leave-one-out and draws.

The algebra is that of Rasmussen and Williams (2006), sections 2.7 and 5.4.2. It is written here because
scikit-learn's regressor has no trend and no leave-one-out, and predicts several times more slowly.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack, solve_triangular

from surrogates._gp.kernels import Kernel
from surrogates._gp.pathwise import PROBES, Probes, prior_waves
from surrogates._input_warp import Array, InputWarp
from surrogates._predictors import Draws, blocks, one_by_one
from surrogates._waves import Waves

JITTER = 1e-14  # times the number of runs: the smallest nugget, relative to the process variance
_CACHE = 52_000  # correlations per block, so that each pass over them stays in the processor's cache
_BASE_COST, _COST_PER_RUN = 0.2, 0.002  # microseconds a row
_ANCHORS = 32  # points at which a draw is random; each costs as much as one more run
_ANCHOR_SHIFT = 0.15  # of the way from one run's coordinate to another's
_PROBE_SHIFTS = (0.12, 0.5)  # a probe is a run moved by such a share of the difference between two others


@dataclass(frozen=True)
class Prior:
    """Everything about a Gaussian process but its runs."""

    input_warp: InputWarp
    metric: Array  # (q, d): scaled inputs to the kernel's coordinates
    kernel: Kernel
    trend: Array  # the inputs in which the mean is linear
    envelope: Array  # (d,) or empty: trend, process and nugget are all multiplied by exp(envelope @ scaled inputs)
    variance: float
    nugget: float  # relative to the variance; includes the noise
    noise: float  # the part of the nugget that is scatter between runs, and no error of the surface

    def features(self, X: Array) -> tuple[Array, Array, Array]:
        """Kernel coordinates (q, n), trend functions (p, n) and the envelope (n,)."""
        unit = self.input_warp(X)
        trend = np.ones((len(self.trend) + 1, len(X)))
        trend[1:] = unit[self.trend]
        amplitude = np.exp(np.clip(self.envelope @ unit, -100, 100)) if len(self.envelope) else trend[0]
        return self.metric @ unit, trend, amplitude

    def condition(self, X: Array, z: Array) -> "Kriging":
        """The posterior given values z (n,) at X (n, d). The nugget is raised until the matrix factorises."""
        points, trend, amplitudes = self.features(X)
        z = z / amplitudes
        matrix, nugget = self.kernel(points, points), self.nugget
        while True:
            np.fill_diagonal(matrix, 1 + nugget)
            factor, failed = lapack.dpotrf(matrix.T, lower=1)
            if not failed:
                break
            nugget *= 10
        centre = z.mean()
        whitened = solve_triangular(factor, np.column_stack([trend.T, z - centre]), lower=True)
        basis, triangle = np.linalg.qr(whitened[:, :-1])
        trend_root = np.linalg.inv(triangle).T
        projection = basis.T @ whitened[:, -1]
        solved = solve_triangular(
            factor, np.column_stack([basis, whitened[:, -1] - basis @ projection]), lower=True, trans="T"
        )
        coefficients = trend_root.T @ projection
        coefficients[0] += centre
        return Kriging(
            prior=replace(self, nugget=nugget),
            points=points,
            amplitudes=amplitudes.copy(),
            weights=solved[:, -1].copy(),
            coefficients=coefficients,
            whitener=np.ascontiguousarray(lapack.dtrtri(factor, lower=1, overwrite_c=1)[0]),
            trend_root=np.ascontiguousarray(trend_root),
            trend_weights=np.ascontiguousarray(solved[:, :-1].T),
        )


def _whiten(whitener: Array, correlations: Array) -> Array:
    """whitener @ correlations in place, for a lower triangular whitener: half the work of a full product."""
    return blas.dtrmm(1.0, whitener.T, correlations.T, side=1, lower=0, overwrite_b=1).T


def _squares(columns: Array) -> Array:
    return np.einsum("ij,ij->j", columns, columns)


@dataclass(frozen=True)
class Kriging:
    """Universal kriging with K = L L' and L^-1 F = Q R, for correlations K and trend functions F."""

    prior: Prior
    points: Array  # (q, n)
    amplitudes: Array  # (n,): the envelope at the runs
    weights: Array  # (n,): K^-1 (z - F beta)
    coefficients: Array  # (p,): beta
    whitener: Array  # (n, n): L^-1
    trend_root: Array  # (p, p): R^-T
    trend_weights: Array  # (p, n): Q' L^-1

    def condition(self, X: Array, z: Array) -> "Kriging":
        """The same prior given other runs."""
        return self.prior.condition(X, z)

    def widened(self, factor: float) -> "Kriging":
        """The same mean with `factor` times the standard deviation."""
        return replace(self, prior=replace(self.prior, variance=self.prior.variance * factor**2))

    @cached_property
    def _precision(self) -> Array:
        return np.maximum(_squares(self.whitener) - _squares(self.trend_weights), 1e-12)

    def leave_one_out(self) -> tuple[Array, Array]:
        """Each run's value less its prediction from the others, and that prediction's standard deviation."""
        std = np.sqrt(self.prior.variance / self._precision)
        return self.amplitudes * self.weights / self._precision, self.amplitudes * std

    @property
    def cost(self) -> float:
        """Roughly, microseconds a row."""
        factors = 1 if self.prior.kernel.weights is None else len(self.points) / 2
        return _BASE_COST + _COST_PER_RUN * len(self.weights) * factors

    @property
    def noise_share(self) -> float:
        """The part of a typical prediction's variance that is noise."""
        return float(min(1.0, self.prior.noise * np.mean(self._precision)))

    def _blocks(self, coordinates: Array, points: Array) -> Iterator[tuple[slice, Array]]:
        """Blocks of rows and their correlations with `points`."""
        correlations = self.prior.kernel.against(points, coordinates)
        for rows in blocks(coordinates.shape[1], max(128, _CACHE // points.shape[1] // 32 * 32)):
            yield rows, correlations(rows)

    def _trend_error(self, k: Array, trend: Array) -> Array:
        return self.trend_root @ trend - self.trend_weights @ k

    def mean(self, X: Array) -> Array:
        """Posterior means (rows,)."""
        waves = np.empty((1, len(self.points) + 2, 0))
        return self._values(X, self.weights[None], self.coefficients[None], waves, np.zeros(len(X), dtype=np.intp))

    @cached_property
    def _structure(self) -> tuple[Any, ...]:
        prior = self.prior
        trend, kernel = prior.trend.astype(np.intp), prior.kernel.for_compiled_code(self.points)
        return prior.input_warp.table, np.ascontiguousarray(prior.metric), trend, prior.envelope.copy(), *kernel

    def _values(self, X: Array, weights: Array, coefficients: Array, waves: Array, index: Array) -> Array:
        from surrogates._compiled import process_values

        arguments: tuple[Any, ...] = (*self._structure, weights, coefficients, waves, index)
        return process_values(np.require(X, float, ["C", "W"]), *arguments)

    def moments(self, X: Array) -> tuple[Array, Array]:
        """Posterior means and the standard deviations of new runs."""
        coordinates, trend, amplitude = self.prior.features(X)
        means, variances = self.coefficients @ trend, np.empty(len(X))
        for rows, k in self._blocks(coordinates, self.points):
            means[rows] += self.weights @ k
            variances[rows] = _squares(self._trend_error(k, trend[:, rows]))
            variances[rows] += np.maximum(1 - _squares(_whiten(self.whitener, k)), 0)
        return amplitude * means, amplitude * np.sqrt(self.prior.variance * (variances + self.prior.nugget))

    def covariance(self, X: Array) -> Array:
        """Posterior covariance (rows, rows) of new runs."""
        coordinates, trend, amplitude = self.prior.features(X)
        k = self.prior.kernel(self.points, coordinates)
        error, explained = self._trend_error(k, trend), self.whitener @ k
        correlation = self.prior.kernel(coordinates, coordinates) - explained.T @ explained + error.T @ error
        np.fill_diagonal(correlation, np.maximum(correlation.diagonal(), 0) + self.prior.nugget)
        return self.prior.variance * np.outer(amplitude, amplitude) * correlation

    @property
    def _unresolved(self) -> float:
        return max(self.prior.nugget - self.prior.noise, 0.0)

    def sampler(self, count: int, rng: np.random.Generator) -> Draws:
        """Posterior functions: pathwise ones if they prove to have the right variance, and otherwise anchored ones."""
        waves = prior_waves(self.prior.kernel, self.points, self._probes(rng), self._probes(rng), count, rng)
        return self._pathwise_sampler(waves, rng) if waves else one_by_one(self._anchored_sampler(count, rng), count)

    def _probes(self, rng: np.random.Generator) -> Probes:
        n, columns = len(self.weights), np.arange(PROBES)
        mixing, shift = np.zeros((n, PROBES)), rng.uniform(*_PROBE_SHIFTS, PROBES)
        for share in (1.0, shift, -shift):
            mixing[rng.integers(n, size=PROBES), columns] += share
        points, used = self.points @ mixing, np.flatnonzero(mixing.any(axis=1))
        k = self.prior.kernel(self.points, points)
        # The trend functions at a probe are the same mixture of the runs', and R^-T F' = Q' L^-1 K.
        mixed = self.prior.kernel(self.points, self.points[:, used]) @ mixing[used] + self.prior.nugget * mixing
        trend_error, explained = self.trend_weights @ (mixed - k), self.whitener @ k
        weights = self.whitener.T @ explained + self.trend_weights.T @ trend_error
        variance, from_nugget = 1 - _squares(explained) + _squares(trend_error), self.prior.nugget * _squares(weights)
        return Probes(
            points, weights, np.maximum(variance, from_nugget) + self._unresolved, from_nugget + self._unresolved
        )

    def _pathwise_sampler(self, waves: Waves, rng: np.random.Generator) -> Draws:
        count, std = len(waves.table), np.sqrt(self.prior.variance)
        at_runs = waves.every(self.points) + np.sqrt(self.prior.nugget) * rng.standard_normal(
            (count, len(self.weights))
        )
        in_trend = std * at_runs @ self.trend_weights.T
        weights = self.weights - std * (at_runs @ self.whitener.T) @ self.whitener + in_trend @ self.trend_weights
        coefficients = self.coefficients - in_trend @ self.trend_root
        spans = np.ptp(self.points, axis=1)
        waves += Waves.field(np.where(spans > 0, spans, np.inf), np.sqrt(self._unresolved), count, rng)
        waves.table[:, -1] *= std

        def draws(X: Array, index: Array | None) -> Array:
            if index is not None:
                return self._values(X, weights, coefficients, waves.table, index)
            coordinates, trend, amplitude = self.prior.features(X)
            values = coefficients @ trend + weights @ self.prior.kernel(self.points, coordinates)
            return amplitude * (values + waves.every(coordinates))

        return draws

    def _anchored(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """The runs followed by anchor points spread among them, and the whitener of them all."""
        n = len(self.weights)
        # Each coordinate of an anchor is near that of some run, so anchors are dense where the design is.
        picks = rng.integers(n, size=(2, len(self.points), _ANCHORS))
        first, second = (np.take_along_axis(self.points, pick, axis=1) for pick in picks)
        anchors = first + rng.uniform(-_ANCHOR_SHIFT, _ANCHOR_SHIFT, first.shape) * (second - first)
        explained = self.whitener @ self.prior.kernel(self.points, anchors)
        values, vectors = np.linalg.eigh(self.prior.kernel(anchors, anchors) - explained.T @ explained)
        root = vectors * np.sqrt(np.maximum(values, 0) + JITTER * n)
        inverse = lapack.dtrtri(np.linalg.qr(root.T).R.T, lower=1)[0]
        whitener = np.zeros((n + _ANCHORS, n + _ANCHORS))
        whitener[:n, :n], whitener[n:, n:] = self.whitener, inverse
        whitener[n:, :n] = -inverse @ explained.T @ self.whitener
        return np.hstack([self.points, anchors]), whitener

    def _anchored_sampler(self, count: int, rng: np.random.Generator) -> Callable[[Array, Array], Array]:
        """Posterior functions with the exact variance at every point.

        A draw takes random values at the anchors and interpolates them under the posterior. That alone would
        miss part of the variance between anchors, so the interpolation weights are scaled up to all of it.
        """
        n, p = len(self.weights), len(self.coefficients)
        points, whitener = self._anchored(rng)
        normals = np.sqrt(self.prior.variance) * rng.standard_normal((count, _ANCHORS + p))

        def draws(X: Array, index: Array) -> Array:
            coordinates, trend, amplitude = self.prior.features(X)
            values = self.coefficients @ trend
            for rows, k in self._blocks(coordinates, points):
                chosen = normals.take(index[rows], axis=0)
                values[rows] += self.weights @ k[:n]
                values[rows] += np.einsum("ij,ji->j", self._trend_error(k[:n], trend[:, rows]), chosen[:, _ANCHORS:])
                k = _whiten(whitener, k)
                variance, shape = np.maximum(1 - _squares(k[:n]), 0) + self._unresolved, k[n:]
                shape[0] += 1e-100  # leaves a direction even where every correlation has underflowed
                values[rows] += np.einsum("ij,ji->j", shape, chosen[:, :_ANCHORS]) * np.sqrt(variance / _squares(shape))
            return amplitude * values

        return draws
