"""Orthonormal polynomial bases, and least-squares expansions in them.

Terms are evaluated by recurrence in standardised variables. chaospy's own polynomials are sums of monomials, which
are slower and lose every digit on a narrow range far from zero.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from surrogates._input_warp import Array, InputWarp
from surrogates._predictors import Draws, blocks
from surrogates._waves import Waves

_CACHE = 100_000  # values of terms per block
_BASE_COST, _COST_PER_TERM = 0.15, 0.002  # microseconds a row
_DRAWN_AT_ONCE = 1024  # rows, whose table then stays in the second cache


def _recurrence(distribution: Any, middle: float, span: float, degree: int) -> Array:
    """Monic recurrence coefficients (2, degree + 1) of (x - middle) / span."""
    import chaospy

    try:
        with np.errstate(over="ignore", invalid="ignore"):
            alpha, beta = distribution.ttr(np.arange(degree + 1))
            coefficients = np.array([(alpha - middle) / span, beta / span / span])
    except chaospy.UnsupportedFeature:
        # Without a closed form chaospy integrates, to absolute tolerances, so it must be given a scaled variable.
        scaled = chaospy.UserDistribution(
            cdf=lambda u: distribution.cdf(middle + span * u),
            pdf=lambda u: span * distribution.pdf(middle + span * u),
            ppf=lambda q: (distribution.inv(q) - middle) / span,
            lower=lambda: (distribution.lower[0] - middle) / span,
            upper=lambda: (distribution.upper[0] - middle) / span,
        )
        coefficients = chaospy.construct_recurrence_coefficients(degree, scaled)[0]
    if not np.isfinite(coefficients).all():
        raise ValueError(f"{distribution!r} has no finite polynomials of degree {degree}; lower max_degree")
    return coefficients


@dataclass(frozen=True)
class Basis:
    """For each input, polynomials with b[k+1] p[k+1] = (u - a[k]) p[k] - b[k] p[k-1] in its scaled value u."""

    input_warp: InputWarp
    a: Array  # (degree + 1, d)
    b: Array

    @classmethod
    def uniform(cls, input_warp: InputWarp, degree: int) -> "Basis":
        """Legendre polynomials on [-1/2, 1/2]."""
        k = np.arange(1, degree + 1)
        b = np.tile(np.r_[1, k / np.sqrt(4 * k**2 - 1) / 2][:, None], len(input_warp.low))
        return cls(input_warp, np.zeros_like(b), b)

    @classmethod
    def of(cls, distributions: Sequence[Any], degree: int) -> "Basis":
        """The polynomials of independent chaospy distributions."""
        import chaospy  # takes a second, and only stated distributions need it

        low, span, recurrences = [], [], []
        if getattr(distributions, "stochastic_dependent", False):
            raise ValueError(f"distributions is {distributions!r}; the inputs must be independent")
        for place, distribution in enumerate(distributions):
            if not isinstance(distribution, chaospy.Distribution) or len(distribution) != 1:
                raise ValueError(f"distributions[{place}] is {distribution!r}; it must be a chaospy one of one input")
            lower, upper = (float(value) for value in np.ravel(distribution.inv(np.array([0.05, 0.95]))))
            low.append(lower)
            span.append(upper - lower)
            recurrences.append(_recurrence(distribution, (lower + upper) / 2, upper - lower, degree))
        a, beta = np.array(recurrences, dtype=float).transpose(1, 2, 0)
        return cls(InputWarp(np.array(low), np.array(span), np.zeros(len(low))), a.copy(), np.sqrt(beta).copy())

    def table(self, unit: Array, degree: int) -> Array:
        """Values (1 + degree * d, rows): the constant, then every input at degree 1, at degree 2, and so on."""
        d, rows = unit.shape
        table = np.empty((1 + degree * d, rows))
        table[0] = 1
        levels = table[1:].reshape(degree, d, rows)
        for k in range(degree):
            level = np.subtract(unit, self.a[k, :, None], out=levels[k])
            if k:
                level *= levels[k - 1]
                level -= self.b[k, :, None] * (levels[k - 2] if k > 1 else 1)
            level *= 1 / self.b[k + 1, :, None]
        return table


def factors(indices: Array) -> Array:
    """Rows of the table, (most factors, terms), whose product is each term of `indices` (terms, d)."""
    d = indices.shape[1]
    rows = np.where(indices > 0, 1 + (indices.astype(np.intp) - 1) * d + np.arange(d), 0)
    width = max(1, int(np.count_nonzero(indices, axis=1).max()))
    return np.ascontiguousarray(np.sort(rows, axis=1)[:, ::-1][:, :width].T)


def products(table: Array, rows: Array) -> Array:
    """Values (terms, points) of the terms with these factors."""
    values = table.take(rows[0], axis=0)
    for row in rows[1:]:
        values *= table.take(row, axis=0)
    return values


@dataclass(frozen=True)
class Expansion:
    """A least-squares fit of chosen terms. The first term is the constant."""

    basis: Basis
    indices: Array  # (terms, d)
    coefficients: Array
    root: Array  # (terms, terms): R^-T, for the design matrix Q R
    residuals: Array
    leverage: Array
    variance: float  # of what the terms leave out
    noise_share: float = 0.0  # the part of that variance known to be noise

    @classmethod
    def fit(cls, basis: Basis, indices: Array, X: Array, z: Array) -> "Expansion":
        """Fit terms that are linearly independent at X."""
        design = products(basis.table(basis.input_warp(X), int(indices.max())), factors(indices)).T
        q, r = np.linalg.qr(design)
        centre = z.mean()
        projection = q.T @ (z - centre)
        coefficients = solve_triangular(r, projection)
        coefficients[0] += centre
        residuals, leverage = z - centre - q @ projection, np.minimum(np.sum(q * q, axis=1), 1 - 1e-12)
        variance = residuals @ residuals / max(len(z) - len(indices), 1) + (1e-14 * max(np.abs(z).max(), 1)) ** 2
        root = np.ascontiguousarray(solve_triangular(r, np.eye(len(r))).T)
        return cls(basis, indices, coefficients, root, residuals, leverage, float(variance))

    def condition(self, X: Array, z: Array) -> "Expansion":
        """The same terms and error scale, given more runs."""
        return replace(self.fit(self.basis, self.indices, X, z), variance=self.variance)

    def widened(self, factor: float) -> "Expansion":
        """The same mean with `factor` times the standard deviation."""
        return replace(self, variance=self.variance * factor**2)

    def leave_one_out(self) -> tuple[Array, Array]:
        """Each run's value less its prediction from the others, and that prediction's standard deviation."""
        return self.residuals / (1 - self.leverage), np.sqrt(self.variance / (1 - self.leverage))

    @property
    def cost(self) -> float:
        """Roughly, microseconds a row."""
        return _BASE_COST + _COST_PER_TERM * len(self.indices)

    @cached_property
    def _layout(self) -> tuple[int, Array, int]:
        degree = int(self.indices.max())
        size = max(len(self.indices), degree * self.indices.shape[1])
        return degree, factors(self.indices), max(128, _CACHE // size)

    @cached_property
    def _grouped(self) -> tuple[Array, Array]:
        """Terms that differ in one factor only share a row of a matrix, so most of the sum is one product."""
        degree, rows, _ = self._layout
        rest = rows[1:] if len(rows) > 1 else np.zeros_like(rows)
        shared, group = np.unique(rest, axis=1, return_inverse=True)
        matrix = np.zeros((shared.shape[1], 1 + degree * self.indices.shape[1]))
        matrix[group.ravel(), rows[0]] = self.coefficients
        return shared, matrix

    def mean(self, X: Array) -> Array:
        """Predictions (rows,)."""
        (degree, *_), (shared, matrix) = self._layout, self._grouped
        unit, values = self.basis.input_warp(X), np.empty(len(X))
        for block in blocks(len(X), max(128, _CACHE // sum(matrix.shape))):
            table = self.basis.table(unit[:, block], degree)
            values[block] = np.einsum("ij,ij->j", matrix @ table, products(table, shared))
        return values

    def moments(self, X: Array) -> tuple[Array, Array]:
        """Predictions and standard deviations: the coefficients' error and what the terms leave out."""
        degree, rows, size = self._layout
        unit, leverage = self.basis.input_warp(X), np.empty(len(X))
        for block in blocks(len(X), size):
            whitened = self.root @ products(self.basis.table(unit[:, block], degree), rows)
            leverage[block] = np.einsum("ij,ij->j", whitened, whitened)
        return self.mean(X), np.sqrt(self.variance * (1 + leverage))

    def sampler(self, count: int, rng: np.random.Generator) -> Draws:
        """Draws of the coefficients, plus a random field for the terms left out."""
        from surrogates._compiled import term_sums

        degree, rows, _ = self._layout
        errors = np.sqrt(self.variance) * rng.standard_normal((count, len(self.root))) @ self.root
        coefficients = self.coefficients + errors
        omitted = np.sqrt(self.variance * (1 - self.noise_share))
        field = Waves.field(np.ones(self.indices.shape[1]), omitted, count, rng)

        def draws(X: Array, index: Array | None) -> Array:
            unit = self.basis.input_warp(X)
            if index is None:
                return coefficients @ products(self.basis.table(unit, degree), rows) + field.every(unit)
            values = field(unit, index)
            for block in blocks(len(X), _DRAWN_AT_ONCE):
                values[block] += term_sums(self.basis.table(unit[:, block], degree), rows, coefficients, index[block])
            return values

        return draws
