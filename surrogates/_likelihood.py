"""Hyperparameters of a Gaussian process by restricted likelihood, with analytic gradients."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import blas, lapack
from scipy.optimize import minimize
from scipy.special import expit

from surrogates._kernels import LABEL, Kernel
from surrogates._kriging import JITTER, Prior
from surrogates._scaling import Array, Scaling, bend_unit

Parameters = dict[str, Array]

NOISE_EVIDENCE = 2.0  # the gain in log likelihood at which a nugget is taken for noise

# Lower bound, upper bound, and the standard deviation of a weak normal prior about the default start.
_RANGES = {
    "rates": (-9.0, 4.5, 4.0),  # log(1 / length)
    "nugget": (-32.0, 7.0, np.inf),  # log(nugget / variance)
    "bends": (-12.0, 12.0, 2.0),
    "weights": (-9.0, 7.0, 3.0),  # logit of the product kernel's weights
    "ridges": (-30.0, 30.0, 3.0),
    "envelope": (-30.0, 30.0, 3.0),
}


@dataclass(frozen=True)
class Form:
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
    """A fitted prior. `cost` is the negative log posterior per run, comparable between forms."""

    form: Form
    parameters: Parameters
    prior: Prior
    cost: float


class Likelihood:
    """The negative log restricted likelihood of z at X, with the trend and the variance profiled out.

    With P = K^-1 - K^-1 F (F' K^-1 F)^-1 F' K^-1 and a = P z, its differential is tr((P - a a' / variance) dK) / 2.
    """

    def __init__(self, form: Form, scaling: Scaling, X: Array, z: Array) -> None:
        self.form, self.scaling = form, scaling
        self.unit, self.fixed = scaling.unit(X), scaling(X)
        self.seen = np.setdiff1d(np.flatnonzero(np.isfinite(scaling.span)), form.blind)
        self.trend = independent(self.fixed, form.trend)
        self.scale = float(z.std()) or 1e-14
        self.z = (z if form.envelope else z - z.mean()) / self.scale
        self.jitter = JITTER * len(z)
        d = len(self.seen)
        self.defaults = {
            "rates": np.full(d, 0.5 if form.product else 0.7 - 0.5 * np.log(max(d, 1))),
            "nugget": np.full(int(form.noise != 0), -7.0),
            "bends": scaling.bend if form.warp else np.empty(0),
            "weights": np.full(d * form.product, -0.5),
            "ridges": np.zeros(d * form.ridges),
            "envelope": np.zeros(len(self.fixed) * form.envelope),
        }
        sizes = [len(block) for block in self.defaults.values()]
        self.slices = {
            name: slice(end - size, end) for name, size, end in zip(_RANGES, sizes, np.cumsum(sizes), strict=True)
        }
        self.lower, self.upper, self.width = np.repeat(list(_RANGES.values()), sizes, axis=0).T
        self.centre = self.pack({})

    def pack(self, start: Parameters) -> Array:
        """One vector, from the blocks of `start` that fit this form and the defaults for the rest."""
        chosen = [start[k] if len(start.get(k, ())) == len(v) and len(v) else v for k, v in self.defaults.items()]
        return np.clip(np.concatenate(chosen), self.lower, self.upper)

    def unpack(self, vector: Array) -> Parameters:
        """The named blocks of a vector."""
        return {name: vector[block] for name, block in self.slices.items()}

    def prior(self, parameters: Parameters, variance: float) -> Prior:
        """The process with these parameters and this variance of the standardised values."""
        noise = float(np.exp(parameters["nugget"]).sum())
        return Prior(
            scaling=replace(self.scaling, bend=parameters["bends"]) if self.form.warp else self.scaling,
            metric=self._metric(parameters),
            kernel=self._kernel(parameters),
            trend=self.trend,
            envelope=parameters["envelope"],
            variance=variance * self.scale**2,
            nugget=noise + self.jitter,
            noise=noise if noise > 100 * self.jitter or self.form.noise else 0.0,
        )

    def _metric(self, parameters: Parameters) -> Array:
        d = len(self.seen)
        metric = np.zeros((d + self.form.ridges, len(self.fixed)))
        metric[np.arange(d), self.seen] = np.exp(parameters["rates"])
        metric[d:, self.seen] = parameters["ridges"].reshape(self.form.ridges, d)
        return metric

    def _kernel(self, parameters: Parameters) -> Kernel:
        return Kernel(self.form.family, expit(parameters["weights"]) if self.form.product else None)

    def __call__(self, vector: Array) -> tuple[float, Array]:
        """Value and gradient."""
        return self.evaluate(vector)[:2]

    def evaluate(self, vector: Array) -> tuple[float, Array, float]:
        """Value, gradient and the profiled variance."""
        parameters, n, p = self.unpack(vector), len(self.z), len(self.trend) + 1
        unit = self.fixed
        if self.form.warp:
            bent, by_bend = bend_unit(self.unit, parameters["bends"])
            unit = bent.T - 0.5
        metric, kernel = self._metric(parameters), self._kernel(parameters)
        matrix, pullback = kernel.with_pullback(metric @ unit)
        noise = float(np.exp(parameters["nugget"]).sum())
        np.fill_diagonal(matrix, 1 + noise + self.jitter)
        factor, failed = lapack.dpotrf(matrix.T, lower=1)
        columns = np.ones((p + 1, n))
        columns[1:-1], columns[-1] = unit[self.trend], self.z
        if self.form.envelope:
            # Taken about its mean, the envelope's logarithm adds no Jacobian.
            centred = unit - unit.mean(axis=1, keepdims=True)
            columns[-1] *= np.exp(-parameters["envelope"] @ centred)
        if failed:
            return 1e10, np.zeros_like(vector), 1.0

        # In the QR factors of L^-1 [F z], the last diagonal entry is the generalised residual norm.
        inverse = lapack.dtrtri(factor, lower=1)[0]
        packed, reflectors, *_ = lapack.dgeqrf(inverse @ columns.T)
        diagonal = np.maximum(np.abs(packed.diagonal()), 1e-14)
        solved = inverse.T @ lapack.dorgqr(packed, reflectors)[0]
        residual = diagonal[-1] ** 2
        variance = (self.form.noise / self.scale) ** 2 / noise if self.form.noise else residual / (n - p)
        value = ((n - p) * np.log(variance) + residual / variance) / 2
        value += np.log(factor.diagonal()).sum() + np.log(diagonal[:-1]).sum()
        gram, _ = lapack.dpotrf(columns[:-1] @ columns[:-1].T, lower=1)
        value -= np.log(gram.diagonal()).sum()

        solved[:, -1] *= np.sqrt(residual / variance)
        W = lapack.dlauum(inverse, lower=1, overwrite_c=1)[0]
        W = blas.dsyrk(-1.0, solved, beta=1.0, c=W, lower=1, overwrite_c=1).T
        gradient = np.zeros_like(vector)
        gradient[self.slices["nugget"]] = noise * W.trace() / 2
        if self.form.noise:
            gradient[self.slices["nugget"]] += (residual / variance - (n - p)) / 2
        by_point, by_weight = pullback(W)
        by_metric, d = (by_point @ unit.T)[:, self.seen], len(self.seen)
        gradient[self.slices["rates"]] = by_metric.diagonal() * np.exp(parameters["rates"])
        gradient[self.slices["ridges"]] = by_metric[d:].ravel()
        if kernel.weights is not None:
            gradient[self.slices["weights"]] = by_weight * kernel.weights * (1 - kernel.weights)
        if self.form.envelope:
            by_log_z = solved[:, -1] * columns[-1] * (np.sign(packed[p, p]) / np.sqrt(variance))
            gradient[self.slices["envelope"]] = -centred @ by_log_z
        if self.form.warp:
            by_unit = metric.T @ by_point
            if p > 1:
                # d/dF = K^-1 F (F' K^-1 F)^-1 - a beta' / variance - F (F' F)^-1
                along = np.outer(packed[:p, p], solved[:, -1]) * (np.sign(packed[p, p]) / np.sqrt(variance))
                by_trend = lapack.dtrtrs(packed[:p, :p], solved[:, :-1].T - along)[0]
                by_unit[self.trend] += (by_trend - lapack.dpotrs(gram, columns[:-1], lower=1)[0])[1:]
            gradient[self.slices["bends"]] = np.einsum("ij,ji->i", by_unit, by_bend)
        if self.form.envelope:
            variance *= np.exp(-2 * parameters["envelope"] @ unit.mean(axis=1))
        offset = (vector - self.centre) / self.width
        return float(value + offset @ offset / 2), gradient + offset / self.width, float(variance)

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
        if np.linalg.norm(rest) > 1e-5 and len(kept) + 2 < unit.shape[1]:
            kept.append(row)
            basis = np.vstack([basis, rest / np.linalg.norm(rest)])
    return np.array(kept, dtype=np.intp)


def tune(
    form: Form, scaling: Scaling, X: Array, z: Array, start: Parameters | None = None, evaluations: int = 150
) -> Tuned:
    """Maximise the posterior of the hyperparameters from one start."""
    likelihood, n = Likelihood(form, scaling, X, z), len(z)

    def per_run(vector: Array) -> tuple[float, Array]:
        # L-BFGS-B's first step is as long as the gradient, which grows with the number of runs.
        value, gradient = likelihood(vector)
        return value / n, gradient / n

    vector = likelihood.pack(start or {})
    if len(vector) and evaluations:
        bounds = list(zip(likelihood.lower, likelihood.upper, strict=True))
        options = {"maxfun": evaluations, "ftol": 1e-5, "gtol": 0.02 / n, "maxls": 8, "maxcor": 20}
        vector = minimize(per_run, vector, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
    value, _, variance = likelihood.evaluate(vector)
    parameters = likelihood.unpack(vector)
    prior = likelihood.prior(parameters, variance)
    if form.noise is None and prior.noise:
        # The likelihood is flat in a negligible nugget, which therefore stays wherever the optimiser left it.
        without = likelihood(likelihood.pack(parameters | {"nugget": np.array([-np.inf])}))[0]
        if without < value + NOISE_EVIDENCE:
            prior = replace(prior, noise=0.0)
    cost = (value + likelihood.trend_cost()) / max(n - 1, 1) + np.log(likelihood.scale)
    return Tuned(form, parameters, prior, float(cost))
