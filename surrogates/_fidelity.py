"""A surface from many cheap runs and a few costly ones.

The cheap model's surface becomes one more input of a Gaussian process on the costly runs. In its trend that is the
scaled model plus discrepancy of Kennedy and O'Hagan (2000); in its kernel too, a non-linear correction.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree
from sklearn.utils.validation import check_array

from surrogates._checks import MAX_GP_RUNS, distinct_runs, require_enough, require_finite, require_size
from surrogates._gp.reml import KernelSpec
from surrogates._input_warp import Array, InputWarp, varies
from surrogates._output_transform import OutputTransform, candidate_transforms
from surrogates._predictors import Draws, Predictor, one_by_one
from surrogates._profile import Composite, fit_profiles
from surrogates._selection.auto import with_noise
from surrogates._selection.gp_search import SMOOTH, TunedProcess
from surrogates._selection.stacking import Fit, Member, stacked
from surrogates._selection.transformed_data import TransformedData
from surrogates._validation import folds

_SPARE_RUNS = 5  # beyond one for each input, for a trend in all of them to be tried
_SAME_POINT = 1e-4  # of each input's range


@dataclass(frozen=True)
class Corrected:
    """costly(x, cheap(x)). `costly` gets the cheap value and, if `transform` is given, its logarithm."""

    cheap: Predictor
    costly: Predictor
    transform: OutputTransform | None

    @property
    def cost(self) -> float:
        return self.cheap.cost + self.costly.cost

    def _inputs(self, X: Array, cheap: Array) -> Array:
        return _with_cheap(X, cheap, self.transform)

    def mean(self, X: Array) -> Array:
        return self.costly.mean(self._inputs(X, self.cheap.mean(X)))

    def moments(self, X: Array) -> tuple[Array, Array]:
        cheap, cheap_std = self.cheap.moments(X)
        mean, std = self.costly.moments(self._inputs(X, cheap))
        return mean, np.hypot(std, self.inherited(X, cheap, cheap_std))

    def inherited(self, X: Array, cheap: Array, std: Array) -> Array:
        """The standard deviation that the cheap surface's own error adds."""
        away = np.sign(self.transform.scale) if self.transform else 1.0  # from zero, where a logarithm would fail
        return np.abs(self.costly.mean(self._inputs(X, cheap + away * std)) - self.costly.mean(self._inputs(X, cheap)))

    def sampler(self, count: int, rng: np.random.Generator) -> Draws:
        cheap, costly = self.cheap.sampler(count, rng), self.costly.sampler(count, rng)
        return one_by_one(lambda X, index: costly(self._inputs(X, cheap(X, index)), index), count)


def _with_cheap(X: Array, cheap: Array, transform: OutputTransform | None) -> Array:
    logarithm = np.log(np.maximum(cheap / transform.scale, 1e-300)) if transform else np.zeros(len(X))
    return np.column_stack([X, cheap, logarithm])


def _correction(X: Array, y: Array, transforms: list[OutputTransform], input_warp: InputWarp) -> list[Member]:
    """The likeliest process of y whose trend is the cheap value, or its logarithm for the logarithm of y."""
    d, trials = X.shape[1] - 2, []
    for transform in transforms if y.any() else transforms[:1]:
        column, other = (d + 1, d) if transform.power == 0 else (d, d + 1)
        data = replace(TransformedData.of(transform, input_warp, X, y), input_warp=input_warp)
        specs = [KernelSpec(family, trend=(column,), blind=(d, d + 1)) for family in ("matern52", SMOOTH)]
        specs.append(KernelSpec(trend=(column,), blind=(other,)))
        if len(data.z) > d + _SPARE_RUNS:
            specs.append(KernelSpec(trend=(column, *range(d)), blind=(d, d + 1)))
        trials += [TunedProcess.of(data, spec) for spec in specs]
    best = min(trials, key=lambda trial: trial.cost + (len(trial.tuned.spec.blind) == 1))
    return with_noise([best.member()], best.is_noisy())


class TwoFidelitySurrogate(Composite):
    """Corrects a surface of a cheap model by a few runs of a costly one, or ignores it if that predicts better.

    `validation_` and `runs_needed` refer to the costly runs.

    Args:
        estimator: fitted to the cheap runs, and to the costly ones alone; None for `AutoSurrogate()`.
        random_state: seed of the folds.
    """

    def fit(
        self, X: ArrayLike, y: ArrayLike, X_cheap: ArrayLike | None = None, y_cheap: ArrayLike | None = None
    ) -> Self:
        """Fit costly runs X (n, d), y (n,) or (n, m), helped by cheap runs of the same columns at any points."""
        self.__dict__.pop("surface_", None)
        self._check_settings()
        if X_cheap is None and y_cheap is None:
            self._X_cheap, self._y_cheap = np.empty(0), np.empty(0)
            return super().fit(X, y)
        if X_cheap is None or y_cheap is None:
            raise ValueError("received only one of X_cheap and y_cheap; both are needed")
        inputs, outputs = self._checked(X, y)
        points = check_array(X_cheap, dtype=np.float64, ensure_all_finite=False, input_name="X_cheap")
        values = check_array(y_cheap, dtype=np.float64, ensure_all_finite=False, ensure_2d=False, input_name="y_cheap")
        if points.shape[1] != inputs.shape[1] or values.shape != (len(points), *outputs.shape[1:]):
            raise ValueError(
                f"X_cheap and y_cheap have shapes {points.shape} and {values.shape}; to match X and y they need "
                f"{(len(points), inputs.shape[1])} and {(len(points), *outputs.shape[1:])}"
            )
        require_size(points, self._template()._most_runs(), "X_cheap")
        require_finite("X_cheap", points)
        require_finite("y_cheap", values)
        rows, _ = distinct_runs(points, values, self.random_state)
        self._X_cheap, self._y_cheap = points[rows], values[rows]
        require_enough(self._X_cheap)
        return super().fit(X, y)

    def _most_runs(self) -> int:
        return MAX_GP_RUNS

    def _require_enough(self, X: Array) -> None:
        require_enough(X, per_input=False)

    def _fit_runs(self, X: Array, y: Array) -> Fit:
        if not len(self._X_cheap):
            alone = self._fit_alone(X, y)
            return replace(alone, kind="two_fidelity", description=f"no cheap runs were given; {alone.description}")
        if y.ndim == 1:
            return self._fit_output(X, y, self._y_cheap)

        def fit_mode(amplitude: Callable[[Array], Array]) -> Fit:
            cheap = amplitude(self._y_cheap)  # centred, or an offset between the models would pass for a sign to keep
            return self._fit_output(X, amplitude(y), cheap - cheap.mean())

        return _better(X, y, fit_profiles(X, y, fit_mode, self._keep_sign, self._y_cheap), self._fit_alone(X, y))

    def _fit_output(self, X: Array, y: Array, y_cheap: Array) -> Fit:
        alone = self._fit_part(X, y)
        if not varies(y):
            return alone
        cheap = self._fit_part(self._X_cheap, y_cheap)
        values, std = cheap.surface.moments(X)
        logarithm = next(
            (transform for transform in candidate_transforms(np.r_[y_cheap, values]) if transform.power == 0), None
        )
        transforms = [
            transform
            for transform in candidate_transforms(y, self._keep_sign)
            if transform.power == 1 or (logarithm and not transform.power)
        ]
        inputs = _with_cheap(X, values, logarithm)
        input_warp = InputWarp.of(inputs)
        costly = stacked(lambda X, y: _correction(X, y, transforms, input_warp), inputs, y)
        assert costly.held_out is not None
        assert cheap.held_out is not None
        surface = Corrected(cheap.surface, costly.surface, logarithm)
        # At a costly run that is also a cheap one the cheap surface has no error, which it has at a new point.
        unit = InputWarp.of(self._X_cheap).unit
        gap, nearest = KDTree(unit(self._X_cheap)).query(unit(X), p=np.inf)
        unseen, std = (
            np.where(gap < _SAME_POINT, new[nearest], old)
            for new, old in zip(cheap.held_out, (values, std), strict=True)
        )
        shift = costly.surface.mean(_with_cheap(X, unseen, logarithm)) - costly.surface.mean(inputs)
        held_out = costly.held_out[0] + shift, np.hypot(costly.held_out[1], surface.inherited(X, values, std))
        description = f"cheap runs: {cheap.description}; corrected by a {costly.description}"
        return _better(X, y, Fit(surface, "two_fidelity", description, held_out), alone)


def _better(X: Array, y: Array, helped: Fit, alone: Fit) -> Fit:
    """The fit with the smaller held-out error. Each fold's reported predictions are chosen by the other folds."""
    assert helped.held_out is not None
    assert alone.held_out is not None
    errors = [np.minimum(np.abs(fit[0] - y) / np.abs(y).max(), 1e100) for fit in (helped.held_out, alone.held_out)]
    gain = (errors[1] ** 2 - errors[0] ** 2).reshape(len(y), -1).sum(axis=1)
    mean, std = (values.copy() for values in alone.held_out)
    for held in folds(X):
        if gain[~held].sum() > 0:
            mean[held], std[held] = (values[held] for values in helped.held_out)
    if gain.sum() > 0:
        return Fit(helped.surface, "two_fidelity", helped.description, (mean, std))
    description = f"the cheap runs did not help; costly runs alone: {alone.description}"
    return Fit(alone.surface, "two_fidelity", description, (mean, std))
