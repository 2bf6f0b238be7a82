"""One Dormand-Prince step for many units at once, each with a step size of its own.

scipy's solvers share one step among all rows and take one event at a time, so only their coefficients are used.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from uqlife.arrays import Array, Index

Derivative = Callable[[Array], tuple[Array, Array]]  # states to rates and margins
_STAGES = 7


class Step(NamedTuple):
    start: Array  # (rows, state columns)
    end: Array
    error: Array
    size: Array  # (rows, 1)
    slopes: Array  # (7, rows, state columns); the last is at the end
    margins: Array  # (6, rows, margin columns); the last is at the end

    def select(self, rows: Index) -> "Step":
        return Step(*(part.take(rows, axis=-2) for part in self))

    @classmethod
    def joined(cls, steps: Sequence["Step"]) -> "Step":
        return cls(*(np.concatenate(parts, axis=-2) for parts in zip(*steps, strict=True)))

    def between(self, rows: Index, share: Array) -> Array:
        """Return the states of ``rows`` at this share of their step, to fourth order."""
        from scipy.integrate import RK45

        slopes = self.slopes.take(rows, axis=1)
        change = np.zeros(slopes.shape[1:])
        for coefficient in (RK45.P.T @ slopes.reshape(_STAGES, -1))[::-1]:
            change = (change + coefficient.reshape(change.shape)) * share[:, None]
        return self.start.take(rows, axis=0) + self.size.take(rows, axis=0) * change

    def at_shares(self, shares: Array) -> Array:
        """Return the states of every row at each of these shares, along a new first axis."""
        from scipy.integrate import RK45

        weights = shares[:, None] ** np.arange(1, RK45.P.shape[1] + 1) @ RK45.P.T
        return self.start + self.size * np.tensordot(weights, self.slopes, axes=1)


def dormand_prince(derivative: Derivative, x: Array, slope: Array, size: Array) -> Step:
    from scipy.integrate import RK45

    slopes = np.empty((_STAGES, *x.shape))
    slopes[0] = slope
    flat, margins = slopes.reshape(_STAGES, -1), []
    for stage, weights in enumerate([*RK45.A[1:], RK45.B], 1):
        end = x + size * (weights[:stage] @ flat[:stage]).reshape(x.shape)
        slopes[stage], margin = derivative(end)
        margins.append(margin)
    return Step(x, end, size * (RK45.E @ flat).reshape(x.shape), size, slopes, np.stack(margins))
