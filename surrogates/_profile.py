"""Profiles and time series as outputs: proper orthogonal decomposition, then one surface per mode."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from sklearn.base import clone
from sklearn.utils import Tags

from surrogates._base import Surrogate
from surrogates._estimators import AutoSurrogate
from surrogates._gp.reml import KernelSpec, tune
from surrogates._input_warp import Array, InputWarp
from surrogates._output_transform import OutputTransform, candidate_transforms
from surrogates._predictors import Draws, Predictor, Transformed, one_by_one
from surrogates._selection.stacking import Fit
from surrogates._validation import MOST_OVER_ERROR, folds, standardised, widening

MAX_MODES = 20  # each is a surface to fit and evaluate
_MAX_VALUES = 20_000_000  # 160 MB, of which a decomposition needs several copies
_TRUNCATION_SHAPES = 8  # in which the error of the modes left out is drawn
_TRIAL_RUNS, _TRIAL_MODES = 200, 6  # on which the output transform is chosen; they hold nearly all of the variance
_USELESS, _PATIENCE = 0.8, 3  # the search ends after so many modes in a row of which that share is unexplained
_NEGLIGIBLE_REST = 0.1  # of the error so far; fitting it all could then lower the error by 5 % at most
_COST_PER_POINT = 0.01  # microseconds
_CLEAR_SHORTFALL = 1.15  # of the error bars, beyond what chance gives

# Fits one mode, given the function that turns profiles (n, m) into that mode's amplitudes (n,).
ModeFitter = Callable[[Callable[[Array], Array]], Fit]


@dataclass(frozen=True)
class Modes:
    """centre + the sum of amplitude(x) * shape, with an error for the modes left out."""

    centre: Array  # (m,)
    shapes: Array  # (modes, m)
    amplitudes: tuple[Predictor, ...]
    omitted: Array  # (k, m): a square root of the covariance of the truncation error
    factor: float  # on every standard deviation

    @property
    def cost(self) -> float:
        return sum(mode.cost for mode in self.amplitudes) + _COST_PER_POINT * len(self.centre)

    def mean(self, X: Array) -> Array:
        return self.centre + np.column_stack([mode.mean(X) for mode in self.amplitudes]) @ self.shapes

    def moments(self, X: Array) -> tuple[Array, Array]:
        means, stds = np.array([mode.moments(X) for mode in self.amplitudes]).transpose(1, 2, 0)
        variance = stds**2 @ self.shapes**2 + np.sum(self.omitted**2, axis=0)
        return self.centre + means @ self.shapes, self.factor * np.sqrt(variance)

    def sampler(self, count: int, rng: np.random.Generator) -> Draws:
        modes = [mode.sampler(count, rng) for mode in self.amplitudes]
        # A draw's truncation error is the same at every input, so none of it averages out along a mission.
        normals = rng.standard_normal((len(self.omitted), count))
        shapes = np.vstack([self.shapes, self.omitted])

        def draws(X: Array, index: Array) -> Array:
            values = np.vstack([*(mode(X, index) for mode in modes), normals.take(index, axis=1)])
            if self.factor != 1:
                values *= self.factor
                values[: len(modes)] += (1 - self.factor) * np.array([mode.mean(X) for mode in self.amplitudes])
            return self.centre + values.T @ shapes

        return one_by_one(draws, count)


def _decompose(z: Array) -> tuple[Array, Array]:
    """The mean profile, and the shapes (modes, m) that rise above round-off, largest first."""
    centre = z.mean(axis=0)
    _, sizes, shapes = np.linalg.svd(z - centre, full_matrices=False)
    shapes = shapes[: max(1, min(MAX_MODES, np.count_nonzero(sizes > 1e-10 * sizes[0])))]
    return centre, shapes * np.sign(shapes @ np.linspace(1, 2, z.shape[1]) + 1e-12)[:, None]


def _trial_error(transform: OutputTransform, X: Array, y: Array) -> float:
    """Leave-one-out error of plain Gaussian processes on the leading modes, to choose the transform by."""
    X, y = X[:_TRIAL_RUNS], y[:_TRIAL_RUNS]
    z = transform.forward(y)
    centre, shapes = _decompose(z)
    predicted, spec = (
        np.tile(centre, (len(z), 1)),
        KernelSpec(trend=tuple(range(X.shape[1])) * (len(X) > 2 * X.shape[1])),
    )
    for shape in shapes[:_TRIAL_MODES]:
        amplitude = (z - centre) @ shape
        model = tune(spec, InputWarp.of(X), X, amplitude).prior.condition(X, amplitude)
        predicted += np.outer(amplitude - model.leave_one_out()[0], shape)
    return float(np.mean(np.abs(transform.inverse(predicted) - y)))


def _fit_modes(centred: Array, shapes: Array, centring: Callable[[Array], Array], fit_mode: ModeFitter) -> list[Fit]:
    """Fit modes in turn until more would not help. Trailing ones that cannot be predicted are left to truncation."""
    fits: list[Fit] = []
    rest, missed, useful = centred.copy(), 0.0, 1
    for shape in shapes:
        fits.append(fit_mode(partial(lambda shape, profiles: centring(profiles) @ shape, shape)))
        held_out, amplitude = fits[-1].held_out, centred @ shape
        assert held_out is not None
        error = np.sum((held_out[0] - amplitude) ** 2)
        if error < _USELESS * np.sum(amplitude**2):
            useful = len(fits)
        rest -= np.outer(amplitude, shape)
        missed += error
        if len(fits) >= useful + _PATIENCE or np.sum(rest**2) < _NEGLIGIBLE_REST * missed:
            break
    return fits[:useful]


def fit_profiles(X: Array, y: Array, fit_mode: ModeFitter, keep_sign: bool, others: Array | None = None) -> Fit:
    """Fit profiles y (n, m). `others` are more profiles, from a cheaper model, that help to find the shapes."""
    if y.size > _MAX_VALUES:
        raise ValueError(f"y has shape {y.shape}, and the limit is {_MAX_VALUES} values; use a coarser profile")
    every = y if others is None else np.vstack([y, others])
    transforms = [transform for transform in candidate_transforms(every, keep_sign) if transform.power in (0, 1)]
    transform = (
        min(transforms, key=lambda transform: _trial_error(transform, X, y)) if len(transforms) > 1 else transforms[0]
    )
    z = transform.forward(every)
    centre, shapes = z[: len(y)].mean(axis=0), _decompose(z)[1]

    n, fits = (
        len(y),
        _fit_modes(z[: len(y)] - centre, shapes, lambda profiles: transform.forward(profiles) - centre, fit_mode),
    )
    means, stds = np.array([fit.held_out for fit in fits]).transpose(1, 2, 0)
    predicted, variance = centre + means @ shapes[: len(fits)], stds**2 @ shapes[: len(fits)] ** 2

    # The shapes have seen every run, so each fold is confined to shapes found without it.
    truncation = np.empty(y.shape)
    for held in folds(X):
        middle, basis = _decompose(np.delete(z, np.flatnonzero(held), axis=0))
        basis = basis[: len(fits)]
        predicted[held] = middle + (predicted[held] - middle) @ basis.T @ basis
        truncation[held] = z[:n][held] - middle - (z[:n][held] - middle) @ basis.T @ basis
    omitted = _covariance_root(truncation)
    std = np.sqrt(variance + np.sum(omitted**2, axis=0))
    errors, crossed = predicted - z[:n], np.empty(y.shape)
    for held in folds(X):
        crossed[held] = std[held] * _widening(errors[~held], std[~held])

    amplitudes = tuple(fit.surface for fit in fits)
    modes = Modes(centre, shapes[: len(fits)].copy(), amplitudes, omitted, _widening(errors, std))
    description = f"{len(fits)} mode{'s' * (len(fits) > 1)} of {transform.name}; the first is {fits[0].description}"
    return Fit(
        Transformed(modes, transform),
        "profile",
        description,
        (transform.inverse(predicted), transform.std(predicted, crossed)),
    )


def _widening(errors: Array, std: Array) -> float:
    """Modes have error bars of their own, so only a clear shortfall is made up, and never far past the errors."""
    factor = widening(standardised(errors, std))
    factor = min(factor, MOST_OVER_ERROR * float(np.linalg.norm(errors) / (np.linalg.norm(std) or np.inf)))
    return factor if factor > _CLEAR_SHORTFALL else 1.0


def _covariance_root(errors: Array) -> Array:
    """A few shapes (k, m) whose squares sum to the mean square of errors (n, m) at every position."""
    _, sizes, shapes = np.linalg.svd(errors, full_matrices=False)
    root = (sizes[:, None] * shapes)[:_TRUNCATION_SHAPES] + 1e-100
    return root * np.sqrt(np.mean(errors**2, axis=0) / np.maximum(np.sum(root**2, axis=0), 1e-300))


class Composite(Surrogate):
    """An estimator that builds on copies of another."""

    _profiles = True

    def __init__(self, estimator: Surrogate | None = None, *, random_state: int = 0) -> None:
        self.estimator = estimator
        self.random_state = random_state

    def _template(self) -> Surrogate:
        return AutoSurrogate(random_state=self.random_state) if self.estimator is None else clone(self.estimator)

    def _check_settings(self) -> None:
        super()._check_settings()
        if self.estimator is not None and (not isinstance(self.estimator, Surrogate) or self.estimator._profiles):
            raise ValueError(
                f"estimator is {self.estimator!r}; it must be a GaussianProcess, PolynomialChaos or AutoSurrogate"
            )
        self._template()._check_settings()

    def _most_runs(self) -> int:
        return self._template()._most_runs()

    @property
    def _keep_sign(self) -> bool:
        return bool(getattr(self.estimator, "keep_sign", True))

    def _fit_part(self, X: Array, y: Array) -> Fit:
        """Fit one output with a copy of the estimator, held-out predictions included."""
        part = self._template()
        part._X, part._y = X, y
        fit = part._fit_any(X, y)
        return Fit(fit.surface, fit.kind, fit.description, fit.held_out or part._cross_validate())

    def _fit_alone(self, X: Array, y: Array) -> Fit:
        """Fit one output, or profiles, from these runs alone."""
        if y.ndim == 1:
            return self._fit_part(X, y)
        return fit_profiles(X, y, lambda amplitude: self._fit_part(X, amplitude(y)), self._keep_sign)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags


class ProfileSurrogate(Composite):
    """A surface for outputs of shape (n, m), such as a depth along a wall. Predictions and draws are (rows, m).

    Args:
        estimator: fitted to the amplitude of each mode; None for `AutoSurrogate()`.
        random_state: seed of the folds.
    """

    def _fit_runs(self, X: Array, y: Array) -> Fit:
        return self._fit_alone(X, y)
