"""One step of many units at once, each with a step size of its own."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from uqlife.arrays import Array, Index

Derivative = Callable[[Array], tuple[Array, Array]]  # states to rates and margins


class Step(NamedTuple):
    start: Array  # (rows, state columns)
    end: Array
    error: Array
    size: Array  # (rows, 1)
    end_slope: Array
    path: Array  # (4, rows, state columns): the change of the states, as coefficients of share, share ** 2, and so on
    margins: Array  # (6, rows, margin columns): at the stages, the last of which is the end
    stiffness: Array  # (rows, 1): the size over the time in which a disturbance dies away

    def select(self, rows: Index) -> "Step":
        return Step(*(part.take(rows, axis=-2) for part in self))

    @classmethod
    def joined(cls, steps: Sequence["Step"]) -> "Step":
        return cls(*(np.concatenate(parts, axis=-2) for parts in zip(*steps, strict=True)))

    def between(self, rows: Index, share: Array) -> Array:
        """Return the states of ``rows`` at this share of their step."""
        change = np.zeros((len(rows), self.start.shape[1]))
        for coefficient in self.path.take(rows, axis=1)[::-1]:
            change = (change + coefficient) * share[:, None]
        return self.start.take(rows, axis=0) + change

    def at_shares(self, shares: Array) -> Array:
        """Return the states of every row at each of these shares, along a new first axis."""
        return self.start + np.tensordot(shares[:, None] ** np.arange(1, len(self.path) + 1), self.path, axes=1)
