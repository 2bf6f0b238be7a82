"""What every estimator shares: checked input, chunked prediction, draws and the learning curve."""

from collections.abc import Callable
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data

from surrogates._checks import MAX_GP_RUNS, distinct_runs, require_enough, require_finite, require_size
from surrogates._input_warp import Array, varies
from surrogates._learning_curve import runs_for
from surrogates._predictors import Constant, Predictor, blocks
from surrogates._selection.stacking import Fit
from surrogates._threads import one_thread
from surrogates._validation import Validation

_CHUNK = 4096  # rows predicted at once, which bounds the memory


def _chunked(function: Callable[[slice], Array], rows: int, shape: tuple[int, ...]) -> Array:
    values = np.empty((rows, *shape))
    for block in blocks(rows, _CHUNK):
        values[block] = function(block)
    return values


class Surrogate(RegressorMixin, BaseEstimator):
    """A response surface with an error bar.

    Attributes after `fit`:
        kind_: "gp", "pce", "stack", "constant", "profile" or "two_fidelity".
        description_: one line that says what was fitted.
        validation_: held-out `q2`, `coverage`, `predicted` and `std`.
    """

    random_state: int
    _profiles = False  # whether y may have columns

    def _fit_runs(self, X: Array, y: Array) -> Fit:
        """Fit distinct runs, in random order, whose output varies."""
        raise NotImplementedError

    def _check_settings(self) -> None:
        if not isinstance(self.random_state, Integral) or self.random_state < 0:
            raise ValueError(f"random_state is {self.random_state!r}; it must be a non-negative integer")

    def _most_runs(self) -> int:
        return MAX_GP_RUNS

    def _require_enough(self, X: Array) -> None:
        require_enough(X)

    def _fit_any(self, X: Array, y: Array) -> Fit:
        if varies(y).any():
            return self._fit_runs(X, y)
        surface = Constant(np.asarray(np.median(y, axis=0)))
        return Fit(surface, "constant", "the output is the same in every run", surface.moments(X))

    def _checked(self, X: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
        numeric = {"dtype": np.float64, "ensure_all_finite": False}
        inputs, outputs = validate_data(self, X, y, validate_separately=(numeric, numeric | {"ensure_2d": False}))
        if outputs.ndim == 2 and not self._profiles:
            if outputs.shape[1] > 1:
                raise ValueError(
                    f"y has shape {outputs.shape}, and one value per run is needed; fit each output alone, or use "
                    "ProfileSurrogate for a profile"
                )
            outputs = column_or_1d(outputs, warn=True)
        if len(inputs) != len(outputs):
            raise ValueError(f"X has {len(inputs)} rows and y has {len(outputs)}; each run needs one row of both")
        require_size(inputs, self._most_runs())
        require_finite("X", inputs)
        require_finite("y", outputs)
        return inputs, outputs

    @one_thread
    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit outputs y, shape (n,) or for profiles (n, m), at inputs X, shape (n, d). Any units will do."""
        self.__dict__.pop("surface_", None)  # a refused fit must not leave the last one answering
        self._check_settings()
        inputs, outputs = self._checked(X, y)
        rows, self._position = distinct_runs(inputs, outputs, self.random_state)
        self._X, self._y = inputs[rows], outputs[rows]
        self._require_enough(self._X)
        fit = self._fit_any(self._X, self._y)
        self._held_out = fit.held_out
        self.surface_: Predictor = fit.surface
        self.kind_, self.description_ = fit.kind, fit.description
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "surface_")

    def _cross_validate(self) -> tuple[Array, Array]:
        """Held-out predictions, for an estimator whose fit does not make them."""
        raise NotImplementedError

    def _held_out_runs(self) -> tuple[Array, Array]:
        if self._held_out is None:
            with one_thread:
                self._held_out = self._cross_validate()
        return self._held_out

    @property
    def validation_(self) -> Validation:
        """Predictions of each run by a surface chosen and fitted without it. A repeated run counts once."""
        check_is_fitted(self)
        predicted, std = self._held_out_runs()
        scores = Validation.of(self._y, predicted, std)
        return Validation(scores.q2, scores.coverage, predicted[self._position], std[self._position])

    @property
    def cost_(self) -> float:
        """Roughly, the microseconds that predicting or drawing one row takes. It is counted, so it repeats."""
        check_is_fitted(self)
        return self.surface_.cost

    def _points(self, X: Any) -> Array:
        # scikit-learn's checks cost more than a small prediction, so plain arrays of the right form skip them.
        plain = type(X) is np.ndarray and X.dtype == np.float64 and X.ndim == 2 and hasattr(self, "surface_")
        if not (plain and X.shape[1] == self.n_features_in_):
            check_is_fitted(self)
            X = validate_data(self, X, reset=False, dtype=np.float64, ensure_all_finite=False)
        require_finite("X", X)
        return X

    @one_thread
    def predict(self, X: ArrayLike, return_std: bool = False) -> Any:
        """Predictions at X (rows, d); with `return_std`, also the standard deviation of a new run, noise included."""
        points, shape = self._points(X), self._y.shape[1:]
        if not return_std:
            return _chunked(lambda block: self.surface_.mean(points[block]), len(points), shape)
        mean, std = np.empty((2, len(points), *shape))
        for block in blocks(len(points), _CHUNK):
            mean[block], std[block] = self.surface_.moments(points[block])
        return mean, std

    @one_thread
    def sample_functions(self, n: int, rng: np.random.Generator) -> Callable[[ArrayLike, ArrayLike | None], Array]:
        """n fixed functions that scatter about the prediction by the surface's own error, without noise.

        The result, `draws(X, index)`, gives for each row i the value of function `index[i]` at `X[i]`.
        With None as the index it gives every function at every row, along a new first axis.
        """
        check_is_fitted(self)
        if not isinstance(n, Integral) or n < 1:
            raise ValueError(f"n is {n!r}; it must be a positive integer")
        if not isinstance(rng, np.random.Generator):
            raise ValueError(f"rng is {rng!r}; it must be a numpy.random.Generator")
        sampler, shape = self.surface_.sampler(n, rng), self._y.shape[1:]

        @one_thread
        def draws(X: ArrayLike, index: ArrayLike | None) -> Array:
            if index is None:
                return sampler(self._points(X), None)
            points, which = self._points(X), np.asarray(index)
            if which.shape != (len(points),) or which.dtype.kind not in "iu":
                raise ValueError(
                    f"index has shape {which.shape} and type {which.dtype}; it needs one integer for each of the "
                    f"{len(points)} rows of X"
                )
            if len(which) and not 0 <= which.min() <= which.max() < n:
                raise ValueError(f"index runs from {which.min()} to {which.max()}; it must lie in 0 to {n - 1}")
            which = np.ascontiguousarray(which, dtype=np.intp)
            return _chunked(lambda block: sampler(points[block], which[block]), len(points), shape)

        return draws

    @one_thread
    def runs_needed(self, q2: float) -> int | None:
        """The likely total number of runs at which validation reaches `q2`, or None if more are unlikely to help.

        It refits on subsets and extends the power law of error against runs, so it is a rough guide.
        """
        if not 0 < q2 < 1:
            raise ValueError(f"q2 is {q2!r}; it must lie strictly between 0 and 1")
        error = 1 - self.validation_.q2
        return runs_for(1 - q2, error, self._X, self._y, lambda X, y: self._fit_any(X, y).surface)
