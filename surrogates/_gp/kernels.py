"""Correlation functions, and their derivatives."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from surrogates._input_warp import Array

# Each kernel is a function of s = RATE * (distance / length)^2. The first is 2^s, which is quicker than e^s.
RATE = {"squared_exponential": -0.5 / np.log(2), "matern52": 5.0, "matern32": 3.0}
LABEL = {"squared_exponential": "squared-exponential", "matern52": "Matern 5/2", "matern32": "Matern 3/2"}

Derivatives = Callable[[Array, Array, Array, Array], tuple[Array, Array]]


def _value(family: str, s: Array) -> Array:
    """The correlation at s, which is overwritten."""
    if family == "squared_exponential":
        return np.exp2(s, out=s)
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
        np.exp2(np.maximum(s, -115, out=s), out=s)  # subnormal numbers would slow the factorisation many times over
        return s, s, np.log(2)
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


def _distance_factors(rate: float, A: Array, B: Array) -> tuple[Array, Array]:
    """Matrices (n, q + 2) and (q + 2, m) whose product is rate |a - b|^2, for the columns of A (q, n) and B (q, m)."""
    left, right = np.empty((len(A) + 2, A.shape[1])), np.empty((len(B) + 2, B.shape[1]))
    np.multiply(A, -2 * rate, out=left[:-2])
    left[-2], left[-1] = np.einsum("ij,ij->j", A, A), rate
    right[:-2], right[-2], right[-1] = B, rate, np.einsum("ij,ij->j", B, B)
    return left.T, right


@lru_cache(maxsize=4)
def _pairs(n: int) -> tuple[Array, Array, Array]:
    """Indices i < j, and their flat positions in an n by n matrix."""
    i, j = np.triu_indices(n, 1)
    return i, j, i * n + j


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
        return self.against(A, B)(slice(None))

    def against(self, A: Array, B: Array) -> Callable[[slice], Array]:
        """The same, as a function of a block of the columns of B."""
        rate, weights = RATE[self.family], self.weights
        if weights is None:
            left, right = _distance_factors(rate, A, B)
            return lambda block: _value(self.family, left @ right[:, block])
        axes = [_distance_factors(rate, a[None], b[None]) for a, b in zip(A, B, strict=True)]

        def correlations(block: slice) -> Array:
            product = np.full((A.shape[1], B[:, block].shape[1]), np.prod(weights))
            for (left, right), weight in zip(axes, weights, strict=True):
                factor = _value(self.family, left @ right[:, block])
                factor += (1 - weight) / weight
                product *= factor
            return product

        return correlations

    def for_compiled_code(self, A: Array) -> tuple[int, float, Array, Array]:
        """The kernel and the points A (q, n), as `process_values` takes them."""
        family, rate = list(RATE).index(self.family), RATE[self.family]
        if self.weights is None:
            return family, rate, np.empty(0), _distance_factors(rate, A, A)[0].T
        return family, rate, self.weights, np.ascontiguousarray(A)

    def differentiable(self, Z: Array) -> tuple[Array, Derivatives]:
        """The correlation matrix K of the columns of Z (q, n), and a function that differentiates it.

        That function takes a symmetric W, which it overwrites, a vector a, and m ways to move the points: the k-th
        moves them along `along[k]` (q,), each by its entry of `by[k]` (n,). It returns tr(W dK) / 2, (m,), and
        dK a, (m, n), followed for a product kernel by the same for each weight's logit. No dK is ever formed, and
        only upper triangles are read or promised.
        """
        return self._radial(Z) if self.weights is None else self._product(Z, self.weights)

    def _radial(self, Z: Array) -> tuple[Array, Derivatives]:
        rate = RATE[self.family]
        value, slope, factor = _value_and_slope(self.family, np.matmul(*_distance_factors(rate, Z, Z)))

        def times(symmetric: Array, rows: Array) -> Array:
            np.fill_diagonal(symmetric, 0)
            return blas.dsymm(2 * rate * factor, symmetric.T, rows.T, lower=1).T

        def derivatives(W: Array, a: Array, along: Array, by: Array) -> tuple[Array, Array]:
            # dK[i, j] is proportional to slope[i, j] (at[i] - at[j]) (by[i] - by[j]); the product is expanded.
            at, m = along @ Z, len(by)
            W *= slope
            sums = times(W, np.vstack([Z, np.ones(len(a))]))
            traces = np.einsum("ij,ij->i", along @ (sums[-1] * Z - sums[:-1]), by)
            sums = times(slope, np.vstack([at * by, at, by, np.ones(len(a))]) * a)
            return traces, sums[:m] - by * sums[m : 2 * m] - at * (sums[2 * m : -1] - by * sums[-1])

        return value, derivatives

    def _product(self, Z: Array, weights: Array) -> tuple[Array, Derivatives]:
        rate, n = RATE[self.family], Z.shape[1]
        i, j, flat = _pairs(n)
        gaps = Z.take(i, axis=1)
        gaps -= Z.take(j, axis=1)
        value, slope, factor = _value_and_slope(self.family, rate * gaps * gaps)
        gaps *= slope
        value += ((1 - weights) / weights)[:, None]
        product = value.prod(axis=0) * np.prod(weights)
        matrix = np.eye(n)
        matrix.ravel()[flat] = product

        def derivatives(W: Array, a: Array, along: Array, by: Array) -> tuple[Array, Array]:
            # A move is along one axis, so it changes one factor; `others` is the product of the rest.
            others, paired = np.divide(product, value, out=value), W.ravel()[flat]
            spread = sparse.csc_array((np.c_[a[j], a[i]].ravel(), np.c_[i, j].ravel(), 2 * np.arange(len(i) + 1)))
            changes = chain(
                (
                    (2 * rate * factor * direction[axis]) * others[axis] * gaps[axis] * (moves[i] - moves[j])
                    for direction, axis, moves in zip(along, np.abs(along).argmax(axis=1), by, strict=True)
                ),
                ((1 - weight) * (product - rest / weight) for weight, rest in zip(weights, others, strict=True)),
            )
            traces, images = zip(*((change @ paired, spread @ change) for change in changes), strict=True)
            return np.array(traces), np.array(images)

        return matrix, derivatives
