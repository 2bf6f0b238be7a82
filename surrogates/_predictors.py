"""What a fitted surface can do, and the surfaces that are made of other surfaces.

Predictors are frozen dataclasses of arrays and numbers, so that one routine saves them all.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from surrogates._input_warp import Array
from surrogates._output_transform import OutputTransform

# Function index[i] at X[i]; with no index, every function at every row, along a new first axis.
Draws = Callable[[Array, Array | None], Array]


def blocks(total: int, size: int) -> Iterator[slice]:
    """Consecutive slices of at most `size` rows."""
    return (slice(start, start + size) for start in range(0, total, size))


def one_by_one(paired: Callable[[Array, Array], Array], count: int) -> Draws:
    """Draws that have no quicker way to give every function."""

    def draws(X: Array, index: Array | None) -> Array:
        if index is None:
            return np.array([paired(X, np.full(len(X), function)) for function in range(count)])
        return paired(X, index)

    return draws


class Predictor(Protocol):
    """A fitted function of X (rows, d), with its error."""

    @property
    def cost(self) -> float:
        """Roughly, the microseconds that one row takes. It is counted and not timed, so it repeats."""

    def mean(self, X: Array) -> Array:
        """Predictions."""

    def moments(self, X: Array) -> tuple[Array, Array]:
        """Predictions, and the standard deviation of a new run about them."""

    def sampler(self, count: int, rng: np.random.Generator) -> Draws:
        """`count` fixed functions that scatter about the prediction by its error, noise left out."""


class LinearPredictor(Predictor, Protocol):
    """A surface that is linear in its training values once its structure is chosen."""

    @property
    def noise_share(self) -> float:
        """The part of a typical prediction's variance that is noise."""

    def condition(self, X: Array, z: Array) -> Self:
        """The same structure and error scale, given other runs."""

    def leave_one_out(self) -> tuple[Array, Array]:
        """Each run's value less its prediction from the others, and that prediction's standard deviation."""

    def widened(self, factor: float) -> Self:
        """The same mean with `factor` times the standard deviation."""


@dataclass(frozen=True)
class Constant:
    """One value, or one profile, everywhere."""

    value: Array

    @property
    def cost(self) -> float:
        return 0.0

    def mean(self, X: Array) -> Array:
        return np.broadcast_to(self.value, (len(X), *self.value.shape)).copy()

    def moments(self, X: Array) -> tuple[Array, Array]:
        mean = self.mean(X)
        return mean, np.zeros_like(mean)

    def sampler(self, count: int, rng: np.random.Generator) -> Draws:
        return one_by_one(lambda X, index: self.mean(X), count)


@dataclass(frozen=True)
class Transformed:
    """A latent surface seen through a transform. The prediction is the median."""

    latent: Predictor
    transform: OutputTransform

    @property
    def cost(self) -> float:
        return self.latent.cost

    def mean(self, X: Array) -> Array:
        return self.transform.inverse(self.latent.mean(X))

    def moments(self, X: Array) -> tuple[Array, Array]:
        mean, std = self.latent.moments(X)
        return self.transform.inverse(mean), self.transform.std(mean, std)

    def sampler(self, count: int, rng: np.random.Generator) -> Draws:
        latent = self.latent.sampler(count, rng)
        return lambda X, index: self.transform.inverse(latent(X, index))


@dataclass(frozen=True)
class Stack:
    """A weighted mean of surfaces with independent errors. Members are widened beforehand to make that fit."""

    members: tuple[Predictor, ...]
    weights: Array

    @property
    def cost(self) -> float:
        return sum(member.cost for member in self.members)

    def mean(self, X: Array) -> Array:
        return self._weighted([member.mean(X) for member in self.members])

    def moments(self, X: Array) -> tuple[Array, Array]:
        means, stds = np.array([member.moments(X) for member in self.members]).swapaxes(0, 1)
        return self.weights @ means, np.hypot.reduce(self.weights[:, None] * stds)

    def sampler(self, count: int, rng: np.random.Generator) -> Draws:
        members = [member.sampler(count, rng) for member in self.members]
        return lambda X, index: self._weighted([draws(X, index) for draws in members])

    def _weighted(self, values: list[Array]) -> Array:
        total = self.weights[0] * values[0]
        for weight, value in zip(self.weights[1:], values[1:], strict=True):
            total += weight * value
        return total
