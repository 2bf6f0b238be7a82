"""Hyperparameters of a Gaussian process by restricted likelihood, with analytic gradients."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import blas, lapack
from scipy.special import expit

from surrogates._gp.kernels import LABEL, Kernel
from surrogates._gp.kriging import JITTER, Prior
from surrogates._gp.trust_region import Evaluation, minimise
from surrogates._input_warp import Array, InputWarp, warp_unit

Parameters = dict[str, Array]

_NOISY = 5.0  # the gain in log likelihood that shows a nugget to be noise; a kink gains less

# Lower and upper bounds, the standard deviation of a weak normal prior about the default start, and the longest step.
_RANGES = {
    "rates": (-9.0, 4.5, 4.0, 1.0),  # log(1 / length)
    "warps": (-12.0, 12.0, 2.0, 1.0),
    "ridges": (-30.0, 30.0, 3.0, 0.7),
    "weights": (-9.0, 7.0, 3.0, 1.5),  # logit of the product kernel's weights
    "nugget": (-36.0, 7.0, 100.0, 4.0),  # log(nugget / variance)
    "envelope": (-30.0, 30.0, 3.0, 1.0),
}
_NOISE_TEST_RUNS, _NOISE_TEST_STEPS = 400, 15  # noise shows in this many runs, and a warm start needs few steps
_CLEAR_OF_JITTER = 100  # times the jitter, below which a nugget is numerical
_STEPS = 60  # the most that a search takes, so that a flat likelihood cannot hold it up
_MANY_RUNS, _PILOT_STEPS = 600, 10  # from here on, a third of the runs gives the start, at a tenth of the cost per step
# A search ends at a promised gain of log likelihood of one for this many runs, within these limits.
_RUNS_PER_TOLERANCE, _TOLERANCES = 700, (0.03, 1.0)
_INDEPENDENT = 1e-5  # what must be left of a scaled input, beside the others, for it to enter a trend
_FIRST_NUGGET = -7.0  # a search starts from noise of 3 % of the spread, from which it can go either way


@dataclass(frozen=True)
class KernelSpec:
    """The structure of a Gaussian process, before any number is fitted."""

    family: str = "matern52"
    trend: tuple[int, ...] = ()  # the inputs in which the mean is linear
    warp: bool = False
    product: bool = False
    ridges: int = 0  # learnt oblique directions, beside the inputs' own
    envelope: bool = False  # a factor exp(linear), which takes factors out of the kernel; not with `warp`
    noise: float | None = None  # a standard deviation; None to estimate it
    blind: tuple[int, ...] = ()  # inputs that the kernel does not see

    @property
    def name(self) -> str:
        """For a description."""
        parts = [f"{LABEL[self.family]}{' product' if self.product else ''} kernel"]
        parts += ["linear trend"] * bool(self.trend) + ["warped inputs"] * self.warp
        parts += ["exponential envelope"] * self.envelope
        parts += [f"{self.ridges} oblique direction{'s' * (self.ridges > 1)}"] * bool(self.ridges)
        return ", ".join(parts)


@dataclass(frozen=True)
class Tuned:
    """A fitted prior. `cost` is the negative log posterior per run, comparable between specs."""

    spec: KernelSpec
    parameters: Parameters
    prior: Prior
    cost: float

    def is_noisy(self, X: Array, z: Array) -> bool:
        """Whether the nugget is noise. A smooth kernel also takes one to absorb a kink, so a rougher one decides."""
        if self.spec.noise is not None or not self.prior.noise:
            return bool(self.spec.noise)
        rough = replace(self.spec, family="matern52") if self.spec.family == "squared_exponential" else self.spec
        X, z = X[:_NOISE_TEST_RUNS], z[:_NOISE_TEST_RUNS]
        noisy, exact = (
            tune(spec, self.prior.input_warp, X, z, self.parameters, steps=_NOISE_TEST_STEPS)
            for spec in (rough, replace(rough, noise=0))
        )
        return (exact.cost - noisy.cost) * len(z) > _NOISY


class RestrictedLikelihood:
    """The negative log restricted likelihood of z at X, with the trend and the variance profiled out.

    With P = K^-1 - K^-1 F (F' K^-1 F)^-1 F' K^-1 and a = P z, its differential is tr((P - a a' / variance) dK) / 2.
    """

    def __init__(self, spec: KernelSpec, input_warp: InputWarp, X: Array, z: Array) -> None:
        self.spec, self.input_warp = spec, input_warp
        self.unit, self.fixed = input_warp.unit(X).T.copy(), input_warp(X)
        self.seen = np.setdiff1d(np.flatnonzero(np.isfinite(input_warp.span)), spec.blind)
        self.trend = independent(self.fixed, spec.trend)
        self.scale = float(z.std()) or 1e-14
        self.z = (z if spec.envelope else z - z.mean()) / self.scale
        self.jitter = JITTER * len(z)
        d = len(self.seen)
        self.defaults = {
            "rates": np.full(d, 0.5 if spec.product else 0.7 - 0.5 * np.log(max(d, 1))),
            "warps": input_warp.warp if spec.warp else np.empty(0),
            "ridges": np.zeros(d * spec.ridges),
            "weights": np.full(d * spec.product, -0.5),
            "nugget": np.full(
                int(spec.noise != 0), 2 * np.log(spec.noise / self.scale) if spec.noise else _FIRST_NUGGET
            ),
            "envelope": np.zeros(len(self.fixed) * spec.envelope),
        }
        sizes = [len(block) for block in self.defaults.values()]
        self.slices = {
            name: slice(end - size, end) for name, size, end in zip(_RANGES, sizes, np.cumsum(sizes), strict=True)
        }
        self.lower, self.upper, self.width, self.stride = np.repeat(list(_RANGES.values()), sizes, axis=0).T
        self.centre = self.pack({})

    def pack(self, start: Parameters) -> Array:
        """One vector, from the blocks of `start` that fit this spec and the defaults for the rest."""
        chosen = [start[k] if len(start.get(k, ())) == len(v) and len(v) else v for k, v in self.defaults.items()]
        return np.clip(np.concatenate(chosen), self.lower, self.upper)

    def unpack(self, vector: Array) -> Parameters:
        """The named blocks of a vector."""
        return {name: vector[block] for name, block in self.slices.items()}

    def prior(self, parameters: Parameters, variance: float) -> Prior:
        """The process with these parameters and this variance of the standardised values."""
        noise = float(np.exp(parameters["nugget"]).sum())
        return Prior(
            input_warp=replace(self.input_warp, warp=parameters["warps"]) if self.spec.warp else self.input_warp,
            metric=self._metric(parameters),
            kernel=self._kernel(parameters),
            trend=self.trend,
            envelope=parameters["envelope"],
            variance=variance * self.scale**2,
            nugget=noise + self.jitter,
            noise=noise if noise > _CLEAR_OF_JITTER * self.jitter or self.spec.noise else 0.0,
        )

    def _metric(self, parameters: Parameters) -> Array:
        d = len(self.seen)
        metric = np.zeros((d + self.spec.ridges, len(self.fixed)))
        metric[np.arange(d), self.seen] = np.exp(parameters["rates"])
        metric[d:, self.seen] = parameters["ridges"].reshape(self.spec.ridges, d)
        return metric

    def _kernel(self, parameters: Parameters) -> Kernel:
        return Kernel(self.spec.family, expit(parameters["weights"]) if self.spec.product else None)

    def _factorise(self, matrix: Array, noise: float) -> Array:
        jitter = self.jitter
        while True:
            np.fill_diagonal(matrix, 1 + noise + jitter)
            factor, failed = lapack.dpotrf(matrix.T, lower=1)
            if not failed:
                return factor
            jitter *= 10

    def __call__(self, vector: Array) -> Evaluation:
        """The value, with the profiled variance as a by-product and the derivatives on demand."""
        spec, parameters, n, p = self.spec, self.unpack(vector), len(self.z), len(self.trend) + 1
        unit, by_warp = self.fixed, self.fixed[:0]
        if spec.warp:
            unit, by_warp = warp_unit(self.unit, parameters["warps"][:, None])
        metric, noise = self._metric(parameters), float(np.exp(parameters["nugget"]).sum())
        matrix, kernel_derivatives = self._kernel(parameters).differentiable(metric @ unit)
        factor = self._factorise(matrix, noise)
        columns = np.ones((p + 1, n))
        columns[1:-1], columns[-1], level = unit[self.trend], self.z, 0.0
        if spec.envelope:
            # Taken about its mean, the envelope's logarithm adds no Jacobian.
            level = parameters["envelope"] @ unit.mean(axis=1)
            columns[-1] *= np.exp(level - parameters["envelope"] @ unit)

        # In the QR factors of L^-1 [F z], the last diagonal entry is the generalised residual norm.
        packed, reflectors, *_ = lapack.dgeqrf(lapack.dtrtrs(factor, columns.T, lower=1)[0])
        diagonal = np.maximum(np.abs(packed.diagonal()), 1e-14)
        residual = diagonal[-1] ** 2
        variance = (spec.noise / self.scale) ** 2 / noise if spec.noise else residual / (n - p)
        gram, _ = lapack.dpotrf(columns[:-1] @ columns[:-1].T, lower=1)
        offset = (vector - self.centre) / self.width
        value = ((n - p) * np.log(variance) + residual / variance + offset @ offset) / 2
        value += np.log(factor.diagonal()).sum() + np.log(diagonal[:-1] / gram.diagonal()).sum()

        def derivatives() -> tuple[Array, Array]:
            inverse, basis = lapack.dtrtri(factor, lower=1, overwrite_c=1)[0], lapack.dorgqr(packed, reflectors)[0]
            solved = inverse.T @ basis
            solved[:, -1] *= packed[p, p] / np.sqrt(variance)
            a = solved[:, -1]  # P z / sqrt(variance)
            W = lapack.dlauum(inverse, lower=1)[0]
            W = blas.dsyrk(-1.0, solved, beta=1.0, c=W, lower=1, overwrite_c=1).T
            by_nugget = noise * W.trace() / 2 + (residual / variance - (n - p)) / 2
            parts = [kernel_derivatives(W, a, *self._moves(metric, unit, by_warp))]
            if spec.noise != 0:
                parts.append((np.array([by_nugget]), noise * a[None]))
            if spec.envelope:
                change = (unit - unit.mean(axis=1, keepdims=True)) * columns[-1] / np.sqrt(variance)
                parts.append((-change @ a, np.sqrt(2) * change))
            gradient, images = (np.concatenate(part) for part in zip(*parts, strict=True))
            if spec.warp and p > 1:
                # d/dF = K^-1 F (F' K^-1 F)^-1 - a beta' / sqrt(variance) - F (F' F)^-1
                by_trend = lapack.dtrtrs(packed[:p, :p], solved[:, :-1].T - np.outer(packed[:p, p], a) / variance**0.5)
                by_trend = by_trend[0] - lapack.dpotrs(gram, columns[:-1], lower=1)[0]
                gradient[self.slices["warps"]][self.trend] += np.sum(by_trend[1:] * by_warp[self.trend], axis=1)
            whitened = blas.dtrmm(1.0, inverse, images.T, lower=1)
            whitened -= basis @ (basis.T @ whitened)
            curvature = whitened.T @ whitened / 2 + np.diag(self.width**-2)
            if spec.noise:
                curvature[self.slices["nugget"], self.slices["nugget"]] += residual / variance / 2
            return gradient + offset / self.width, curvature

        return Evaluation(float(value), derivatives, float(variance * np.exp(-2 * level)))

    def _moves(self, metric: Array, unit: Array, by_warp: Array) -> tuple[Array, Array]:
        """For each rate, warp and ridge entry, the direction in which it moves the points, and how far each."""
        d, axes = len(self.seen), np.eye(len(metric))
        along = [metric.T[self.seen] * axes[:d], metric.T[: len(by_warp)], np.repeat(axes[d:], d, axis=0)]
        return np.vstack(along), np.vstack([unit[self.seen], by_warp, *[unit[self.seen]] * self.spec.ridges])

    def trend_cost(self) -> float:
        """What restricted likelihood leaves out for the slopes: their density under a normal of their own size."""
        if not len(self.trend):
            return 0.0
        centred = self.fixed[self.trend].T - self.fixed[self.trend].mean(axis=1)
        contrasts = np.linalg.qr(centred)[0].T @ self.z
        return float(len(contrasts) * (1 + np.log(np.mean(contrasts**2) + 1e-30)) / 2)


def independent(unit: Array, wanted: tuple[int, ...]) -> Array:
    """Those wanted rows of `unit` (d, n) that a linear trend can tell apart, leaving two degrees of freedom."""
    kept: list[int] = []
    basis = np.full((1, unit.shape[1]), unit.shape[1] ** -0.5)
    for row in wanted:
        rest = unit[row] - (basis @ unit[row]) @ basis
        if np.linalg.norm(rest) > _INDEPENDENT and len(kept) + 2 < unit.shape[1]:
            kept.append(row)
            basis = np.vstack([basis, rest / np.linalg.norm(rest)])
    return np.array(kept, dtype=np.intp)


def tune(
    spec: KernelSpec, input_warp: InputWarp, X: Array, z: Array, start: Parameters | None = None, steps: int = _STEPS
) -> Tuned:
    """Maximise the posterior of the hyperparameters from one start."""
    likelihood, n = RestrictedLikelihood(spec, input_warp, X, z), len(z)
    bounds = likelihood.lower, likelihood.upper
    if start is None and n >= _MANY_RUNS:
        start = tune(spec, input_warp, X[: n // 3], z[: n // 3], steps=_PILOT_STEPS).parameters
    vector, tolerance = likelihood.pack(start or {}), float(np.clip(n / _RUNS_PER_TOLERANCE, *_TOLERANCES))
    vector, best = minimise(likelihood, vector, bounds, likelihood.stride, steps, tolerance)
    parameters, value = likelihood.unpack(vector), best.value
    prior = likelihood.prior(parameters, best.extra)
    cost = (value + likelihood.trend_cost()) / max(n - 1, 1) + np.log(likelihood.scale)
    return Tuned(spec, parameters, prior, float(cost))
