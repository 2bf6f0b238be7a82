"""What every analysis calls: a model from named arrays to named arrays."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from uqlife.arrays import Array, Index, Mask, Values
from uqlife.errors import Caveat

Progress = Callable[[str, int, int], None]  # stage, done, total (0 if not known)

# Fixed realisations of a response surface's error: enough to place a 99 % bound, with ten draws beyond it.
ERROR_DRAWS = 1024
_SLACK = 0.02  # of an axis; a step this far past its end is not called extrapolation


def no_progress(stage: str, done: int, total: int) -> None:
    pass


@dataclass(frozen=True)
class Samples:
    """The cases on which a model is called, one row each."""

    values: Values
    rows: int = 1  # stated, since every value may be one that all rows share
    error_draw: Index | None = None  # which of the ERROR_DRAWS each row meets; None for the surface's mean

    def take(self, rows: Index) -> "Samples":
        values = {name: v[rows] if isinstance(v, np.ndarray) else v for name, v in self.values.items()}
        return Samples(values, len(rows), None if self.error_draw is None else self.error_draw[rows])

    def with_values(self, more: Values) -> "Samples":
        return Samples({**self.values, **more}, self.rows, self.error_draw)

    def with_error_draw(self, error_draw: Index | None) -> "Samples":
        return Samples(self.values, self.rows, error_draw)


@dataclass(frozen=True)
class Axis:
    """The range of one input, condition or state that a response surface spans."""

    name: str
    low: float
    high: float
    logarithmic: bool = False
    categories: (
        tuple[float, ...] | tuple[str, ...]
    ) = ()  # the only values that a run may have; texts go by their places

    @property
    def has_texts(self) -> bool:
        return any(isinstance(value, str) for value in self.categories)

    @property
    def numbers(self) -> Array:
        """Those that stand for its categories."""
        return (
            np.arange(len(self.categories), dtype=float) if self.has_texts else np.array(self.categories, dtype=float)
        )

    @property
    def label(self) -> str:
        return self.name

    def number(self, value: float | str) -> float:
        """Return the number that stands for a run's value."""
        return float([*self.categories].index(value) if isinstance(value, str) else value)

    def side(self, coordinate: float, above: bool) -> str:
        """Say which values lie to one side of a coordinate."""
        return f"{self.name} {'>' if above else '<'} {self.value(np.array(coordinate)):.4g}"

    def coordinate(self, value: Array) -> Array:
        """Return where values lie along the axis: 0 at its low end and 1 at its high end."""
        if self.logarithmic:
            return np.log(np.maximum(value, 1e-300) / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)

    def excludes(self, value: Array) -> Mask:
        return np.abs(self.coordinate(value) - 0.5) > 0.5 + _SLACK

    def value(self, coordinate: Array) -> Array:
        if self.logarithmic:
            return self.low * (self.high / self.low) ** coordinate
        return self.low + (self.high - self.low) * coordinate

    def spread(self, share: Array) -> Array:
        """Return values that are spread evenly over the axis, or over its categories, if the shares are."""
        count = len(self.categories)
        return self.numbers[np.minimum(share * count, count - 1).astype(np.intp)] if count else self.value(share)

    def columns(self) -> list["Axis"]:
        """Return the columns of a response surface. Texts have no order, so each but the first has one of its own."""
        if not self.has_texts:
            return [self]
        return [
            _Indicator(self.name, 0.0, 1.0, False, self.categories, place) for place in range(1, len(self.categories))
        ]


@dataclass(frozen=True)
class _Indicator(Axis):
    """1 where an input or a condition is one of its texts, and otherwise 0."""

    place: int = 0

    @property
    def label(self) -> str:
        return f"{self.name} = {self.categories[self.place]}"

    def coordinate(self, value: Array) -> Array:
        return 1.0 * np.equal(value, self.place)

    def side(self, coordinate: float, above: bool) -> str:
        return f"{self.name} is {'' if above else 'not '}{self.categories[self.place]}"


def columns_of(axes: Sequence[Axis]) -> list[Axis]:
    return [column for axis in axes for column in axis.columns()]


@dataclass(frozen=True)
class Scatter:
    """Between simulator runs with the same inputs."""

    size: float  # a standard deviation
    relative: bool  # to the output; otherwise it is in the output's unit

    def added(self, values: Array, scores: Array) -> Array:
        error = self.size * (scores[:, None] if values.ndim == 2 else scores)
        return values * np.exp(error) if self.relative else values + error


class Model(ABC):
    """A response surface, or a function quick enough to call directly. The defaults are those of such a function."""

    identity: str  # changes whenever the model's answers could
    emulated = False  # it approximates a simulator, and has an error that can be drawn
    axes: Sequence[Axis] = ()  # outside which it extrapolates
    is_large = False  # so that it is sent to another process only once
    has_failed_region = False  # the simulator's runs failed in one region, where the model is therefore a guess

    @property
    def behaviour(self) -> str:
        """A stricter identity, which may differ between machines. Stored analyses are kept under it."""
        return self.identity

    @abstractmethod
    def cost(self, outputs: Collection[str]) -> float:
        """Return roughly the microseconds that these outputs of one row take. They size default samples."""

    @abstractmethod
    def __call__(self, samples: Samples, outputs: Collection[str]) -> dict[str, Array]:
        """Return at least ``outputs``, each of shape (rows,), or (rows, points) for a profile."""

    @property
    def scatter(self) -> Mapping[str, Scatter]:
        """That of each output whose runs are noisy, which the model leaves out."""
        return {}

    def error(self, outputs: Collection[str]) -> float:
        """Return the largest cross-validated error of these outputs, as a share of their spread."""
        return 0.0

    def in_failed_region(self, samples: Samples) -> Array:
        """Return 1 for rows in that region, 0 for the others, and NaN for rows whose values are not numbers."""
        return np.zeros(samples.rows)

    def caveats(self) -> list[Caveat]:
        return []
