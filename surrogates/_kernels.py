"""Correlation functions, and their gradients with respect to the points."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from surrogates._scaling import Array

# Each kernel is a function of s = RATE * (distance / length)^2.
RATE = {"squared_exponential": -0.5, "matern52": 5.0, "matern32": 3.0}
LABEL = {"squared_exponential": "squared-exponential", "matern52": "Matern 5/2", "matern32": "Matern 3/2"}

Pullback = Callable[[Array], tuple[Array, Array | None]]


def _value(family: str, s: Array) -> Array:
    """The correlation at s, which is overwritten."""
    if family == "squared_exponential":
        return np.exp(s, out=s)
    np.abs(s, out=s)  # round-off can leave a squared distance just under zero
    if family == "matern32":
        polynomial = np.sqrt(s, out=s) + 1
        root = s
    else:
        root = np.sqrt(s)
        polynomial = s
        polynomial *= 1 / 3
        polynomial += root
        polynomial += 1
    polynomial *= np.exp(np.negative(root, out=root), out=root)
    return polynomial


def _value_and_slope(family: str, s: Array) -> tuple[Array, Array, float]:
    """The correlation k at s, which is overwritten, and dk/ds as an array and a factor."""
    if family == "squared_exponential":
        np.exp(np.maximum(s, -80, out=s), out=s)  # subnormal numbers would slow the factorisation many times over
        return s, s, 1.0
    np.minimum(np.abs(s, out=s), 6400, out=s)
    slope = np.sqrt(s)
    decay = np.exp(-slope)
    slope += 1
    slope *= decay
    if family == "matern32":
        return slope, decay, -1 / 2
    s *= decay
    s *= 1 / 3
    s += slope
    return s, slope, -1 / 6


def _scaled_distances(rate: float, A: Array, B: Array) -> Array:
    """rate |a - b|^2 for the columns of A (q, n) and B (q, m), from one matrix product."""
    left, right = np.ones((len(A) + 2, A.shape[1])), np.ones((len(B) + 2, B.shape[1]))
    np.multiply(A, -2 * rate, out=left[:-2])
    left[-2] = rate * np.einsum("ij,ij->j", A, A)
    right[:-2] = B
    right[-1] = rate * np.einsum("ij,ij->j", B, B)
    return left.T @ right


@lru_cache(maxsize=4)
def _pairs(n: int) -> tuple[Array, Array, Array, sparse.csr_array]:
    """Indices i < j, their flat positions in an n by n matrix, and the matrix that sums differences per point."""
    i, j = np.triu_indices(n, 1)
    pair = np.arange(len(i))
    signs = np.repeat([1.0, -1.0], len(i))
    return i, j, i * n + j, sparse.csr_array((signs, (np.r_[i, j], np.r_[pair, pair])), shape=(n, len(i)))


@dataclass(frozen=True)
class Kernel:
    """A correlation between points that are already divided by their length scales.

    Without `weights` it depends on the distance alone. With them it is the product over inputs of
    1 - w + w k(|a - b|), in which small weights leave main effects and few interactions.
    """

    family: str
    weights: Array | None = None

    def __call__(self, A: Array, B: Array) -> Array:
        """Correlations (n, m) between the columns of A (q, n) and B (q, m)."""
        rate = RATE[self.family]
        if self.weights is None:
            return _value(self.family, _scaled_distances(rate, A, B))
        product = np.full((A.shape[1], B.shape[1]), np.prod(self.weights))
        for a, b, weight in zip(A, B, self.weights, strict=True):
            factor = _value(self.family, _scaled_distances(rate, a[None], b[None]))
            factor += (1 - weight) / weight
            product *= factor
        return product

    def with_pullback(self, Z: Array) -> tuple[Array, Pullback]:
        """The correlation matrix K of the columns of Z (q, n), and its reverse-mode derivative.

        The pullback takes a symmetric W, which it overwrites, and returns the gradients of tr(W K) / 2 with
        respect to Z and to the weights. Only upper triangles are read or promised.
        """
        return self._radial(Z) if self.weights is None else self._product(Z, self.weights)

    def _radial(self, Z: Array) -> tuple[Array, Pullback]:
        rate = RATE[self.family]
        value, slope, factor = _value_and_slope(self.family, _scaled_distances(rate, Z, Z))

        def pullback(W: Array) -> tuple[Array, None]:
            W *= slope
            np.fill_diagonal(W, 0)
            sums = blas.dsymm(1.0, W.T, np.vstack([Z, np.ones(Z.shape[1])]).T, lower=1).T
            return 2 * rate * factor * (sums[-1] * Z - sums[:-1]), None

        return value, pullback

    def _product(self, Z: Array, weights: Array) -> tuple[Array, Pullback]:
        rate, n = RATE[self.family], Z.shape[1]
        i, j, flat, incidence = _pairs(n)
        gaps = Z.take(i, axis=1)
        gaps -= Z.take(j, axis=1)
        squares = gaps * gaps
        squares *= rate
        value, slope, factor = _value_and_slope(self.family, squares)
        gaps *= slope
        value += ((1 - weights) / weights)[:, None]
        product = value.prod(axis=0) * np.prod(weights)
        matrix = np.eye(n)
        matrix.ravel()[flat] = product

        def pullback(W: Array) -> tuple[Array, Array]:
            weighted = W.ravel()[flat] * product
            others = np.divide(weighted, value, out=value)
            by_weight = (weighted.sum() - others.sum(axis=1) / weights) / weights
            others *= gaps
            return 2 * rate * factor * (incidence @ others.T).T, by_weight

        return matrix, pullback
