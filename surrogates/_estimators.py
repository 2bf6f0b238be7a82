"""The estimators of one output from one simulator."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from surrogates._base import Surrogate
from surrogates._checks import MAX_GP_RUNS, MAX_RUNS, require_choice
from surrogates._gp.kernels import RATE
from surrogates._gp.kriging import Kriging
from surrogates._gp.reml import KernelSpec, tune
from surrogates._input_warp import Array, InputWarp
from surrogates._output_transform import OutputTransform, candidate_transforms, plain_transform
from surrogates._pce.expansion import Basis, Expansion
from surrogates._pce.lars import sparse_expansion
from surrogates._predictors import Transformed
from surrogates._selection.auto import MAX_DEGREE, AutoSearch, expansion_member
from surrogates._selection.stacking import Blend, Fit, HeldOut, Member, Search, stacked

_POWERS = {None: 1.0, "sqrt": 0.5, "log": 0.0}
_MOST_PRODUCT = 5e7  # runs squared times inputs: the product kernel's derivatives then take about a gigabyte
_HIGHEST_DEGREE = 30  # that may be asked for; the recurrences of most distributions lose their digits beyond it


class GaussianProcess(Surrogate):
    """Kriging with one length scale per input, fitted by restricted likelihood.

    `validation_` repeats the fit on five folds, so it is computed when first read.

    Args:
        kernel: "matern52", "matern32" or "squared_exponential".
        trend: "constant" or "linear".
        noise: standard deviation of the (transformed) output between repeated runs; None estimates it.
        warp: learn a monotone warp of each input.
        output_transform: None, "sqrt" or "log"; the last two need an output of one sign, without zeros.
        product: use the product kernel, which suits near-additive functions.
        random_state: seed of the folds.
    """

    def __init__(
        self,
        kernel: str = "matern52",
        *,
        trend: str = "constant",
        noise: float | None = None,
        warp: bool = False,
        output_transform: str | None = None,
        product: bool = False,
        random_state: int = 0,
    ) -> None:
        self.kernel = kernel
        self.trend = trend
        self.noise = noise
        self.warp = warp
        self.output_transform = output_transform
        self.product = product
        self.random_state = random_state

    def _check_settings(self) -> None:
        super()._check_settings()
        require_choice("kernel", self.kernel, tuple(RATE))
        require_choice("trend", self.trend, ("constant", "linear"))
        require_choice("output_transform", self.output_transform, tuple(_POWERS))
        if self.noise is not None and not (isinstance(self.noise, Real) and 0 <= self.noise < np.inf):
            raise ValueError(f"noise is {self.noise!r}; it must be None or a standard deviation of zero or more")

    def _transform(self, y: Array) -> OutputTransform:
        if self.output_transform is None:
            return plain_transform(y)
        if y.min() <= 0 <= y.max():
            raise ValueError(
                f"y runs from {y.min():g} to {y.max():g}, and output_transform={self.output_transform!r} needs one "
                "sign and no zeros; AutoSurrogate handles zeros"
            )
        return next(
            transform for transform in candidate_transforms(y) if transform.power == _POWERS[self.output_transform]
        )

    def _search(self, X: Array, y: Array) -> Search:
        transform, input_warp = self._transform(y), InputWarp.padded(X) if self.warp else InputWarp.of(X)
        if self.noise == 0 and len(np.unique(X, axis=0)) < len(X):
            raise ValueError("runs with the same inputs have different outputs, but noise is 0; leave noise as None")
        if self.product and len(X) ** 2 * X.shape[1] > _MOST_PRODUCT:
            raise ValueError(
                f"X has shape {X.shape}, and the product kernel needs runs^2 x inputs under {_MOST_PRODUCT:.0e}; "
                "use a subset, or AutoSurrogate"
            )
        noise = self.noise and self.noise / abs(transform.scale) ** transform.power
        if noise and noise < 1e-6 * transform.forward(y).std():
            noise = 0.0  # less than the round-off of the factorisation
        spec = KernelSpec(
            self.kernel,
            trend=tuple(range(X.shape[1])) if self.trend == "linear" else (),
            warp=bool(self.warp),
            product=bool(self.product),
            noise=noise,
        )

        def search(X: Array, y: Array) -> list[Member]:
            z = transform.forward(y)
            tuned = tune(spec, input_warp, X, z)
            prior = tuned.prior if tuned.is_noisy(X, z) else replace(tuned.prior, noise=0.0)
            return [Member("gp", spec.name, prior.condition(X, z), transform, X, z)]

        return search

    def _fit_runs(self, X: Array, y: Array) -> Fit:
        (member,) = self._search(X, y)(X, y)
        return Fit(Transformed(member.model, member.transform), "gp", member.description, None)

    def _cross_validate(self) -> tuple[Array, Array]:
        held_out = HeldOut(self._search(self._X, self._y), self._X, self._y)
        return held_out.mean[0], held_out.std(Blend(np.ones(1), np.ones(1), np.ones(1)))

    def leave_one_out(self) -> tuple[Array, Array]:
        """Each run's prediction from the others and its standard deviation, both (n,), in closed form.

        The hyperparameters have seen every run, so these errors are smaller than those of `validation_`.
        """
        check_is_fitted(self)
        if not (isinstance(self.surface_, Transformed) and isinstance(self.surface_.latent, Kriging)):
            return self.validation_.predicted, self.validation_.std
        transform, (residuals, std) = self.surface_.transform, self.surface_.latent.leave_one_out()
        mean = transform.forward(self._y) - residuals
        return transform.inverse(mean)[self._position], transform.std(mean, std)[self._position]


class PolynomialChaos(Surrogate):
    """A sparse expansion in polynomials that are orthonormal under independent inputs.

    Args:
        distributions: one chaospy distribution per input; None takes the data's ranges as uniform.
        max_degree: the highest total degree tried.
        random_state: seed of the folds.
    """

    def __init__(self, distributions: Any = None, *, max_degree: int = MAX_DEGREE, random_state: int = 0) -> None:
        self.distributions = distributions
        self.max_degree = max_degree
        self.random_state = random_state

    def _check_settings(self) -> None:
        super()._check_settings()
        if not (isinstance(self.max_degree, Integral) and 1 <= self.max_degree <= _HIGHEST_DEGREE):
            raise ValueError(f"max_degree is {self.max_degree!r}; it must be an integer from 1 to {_HIGHEST_DEGREE}")

    def _most_runs(self) -> int:
        return MAX_RUNS

    def _basis(self, X: Array) -> Basis:
        if self.distributions is None:
            return Basis.uniform(InputWarp.of(X), self.max_degree)
        basis = self._recurrences()
        if basis.a.shape[1] != X.shape[1]:
            raise ValueError(
                f"received {basis.a.shape[1]} distributions; X has {X.shape[1]} inputs, and each needs one"
            )
        # Runs that lie outside their distributions mean wrong units or a wrong order, and so wrong moments.
        for column, stated in enumerate(() if isinstance(self.distributions, Basis) else self.distributions):
            values = X[:, column]
            slack = 1e-6 * basis.input_warp.span[column]
            if values.min() < stated.lower[0] - slack or values.max() > stated.upper[0] + slack:
                raise ValueError(
                    f"column {column} of X runs from {values.min():g} to {values.max():g}; it must lie within its "
                    f"distribution, {stated!r}"
                )
        return basis

    def _recurrences(self) -> Basis:
        """The stated distributions' polynomials, which stand in for them in a saved file."""
        stated: Any = self.distributions
        return stated if isinstance(stated, Basis) else Basis.of(stated, self.max_degree)

    def _fit_runs(self, X: Array, y: Array) -> Fit:
        basis, transform = self._basis(X), plain_transform(y)

        def search(X: Array, y: Array) -> list[Member]:
            z = transform.forward(y)
            return [expansion_member(sparse_expansion(basis, X, z)[0], transform, X, z)]

        return stacked(search, X, y)

    def _terms(self) -> tuple[Array, Array]:
        check_is_fitted(self)
        if isinstance(self.surface_, Transformed) and isinstance(expansion := self.surface_.latent, Expansion):
            return expansion.indices.astype(int), expansion.coefficients * self.surface_.transform.scale
        return np.zeros((1, self.n_features_in_), dtype=int), self.surface_.mean(self._X[:1])

    @property
    def indices_(self) -> Array:
        """The degree of each input in each term, (terms, d). The first term is the constant."""
        return self._terms()[0]

    @property
    def coefficients_(self) -> Array:
        """The coefficient of each orthonormal term, (terms,)."""
        return self._terms()[1]

    @property
    def mean_(self) -> float:
        """The expansion's mean over the inputs' distributions."""
        return float(self.coefficients_[0])

    @property
    def variance_(self) -> float:
        """The expansion's variance over the inputs' distributions."""
        return float(np.sum(self.coefficients_[1:] ** 2))

    def sobol_indices(self) -> tuple[Array, Array]:
        """First-order and total Sobol indices, each (d,), from the squared coefficients."""
        indices, coefficients = self._terms()
        if len(indices) == 1:
            raise ValueError("the expansion is a constant, so it has no Sobol indices")
        shares, holds = (coefficients[1:] / np.hypot.reduce(coefficients[1:])) ** 2, indices[1:] > 0
        return (shares * (holds.sum(axis=1) == 1)) @ holds, shares @ holds


class AutoSurrogate(Surrogate):
    """Tries output transforms, input warps, kernels and polynomials, and stacks them by cross-validation.

    Args:
        families: the models to try, of "gp" and "pce".
        keep_sign: if no two runs differ in sign, neither will predictions or draws. Turn it off for a margin,
            which may cross zero where no run was made.
        random_state: seed of the folds.
    """

    def __init__(
        self, families: Sequence[str] = ("gp", "pce"), *, keep_sign: bool = True, random_state: int = 0
    ) -> None:
        self.families = families
        self.keep_sign = keep_sign
        self.random_state = random_state

    def _check_settings(self) -> None:
        super()._check_settings()
        if not isinstance(self.families, tuple | list) or not self.families or set(self.families) - {"gp", "pce"}:
            raise ValueError(f"families is {self.families!r}; it must be ('gp',), ('pce',) or ('gp', 'pce')")

    def _most_runs(self) -> int:
        return MAX_GP_RUNS if "gp" in self.families else MAX_RUNS

    def _fit_runs(self, X: Array, y: Array) -> Fit:
        search = AutoSearch(
            tuple(self.families), candidate_transforms(y, self.keep_sign), InputWarp.of(X), InputWarp.padded(X)
        )
        return stacked(search, X, y, search(X, y, final=True))
