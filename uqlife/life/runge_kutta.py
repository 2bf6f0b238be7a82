"""One Dormand-Prince step for many units at once, each with a step size of its own.

scipy's solvers share one step among all rows and take one event at a time, so only their coefficients are used.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from uqlife.arrays import Array, Index

Field = Callable[[Array], tuple[Array, Array]]  # states to rates and margins


class Step(NamedTuple):
    start: Array  # (rows, state columns)
    end: Array
    error: Array
    size: Array  # (rows, 1)
    slopes: Array  # (7, rows, state columns); the last is at the end
    margins: Array  # (6, rows, margin columns); the last is at the end

    def between(self, rows: Index, share: Array) -> Array:
        """Return the states of ``rows`` at this share of their step, to fourth order."""
        from scipy.integrate import RK45

        weights = np.cumprod(np.tile(share, (4, 1)), axis=0).T @ RK45.P.T
        return self.start[rows] + self.size[rows] * np.einsum("rs,srw->rw", weights, self.slopes[:, rows])


def dormand_prince(field: Field, x: Array, slope: Array, size: Array) -> Step:
    from scipy.integrate import RK45

    slopes = np.empty((7, *x.shape))
    slopes[0] = slope
    margins = []
    for stage, weights in enumerate([*RK45.A[1:], RK45.B], 1):
        end = x + size * np.tensordot(weights[:stage], slopes[:stage], 1)
        slopes[stage], margin = field(end)
        margins.append(margin)
    return Step(x, end, size * np.tensordot(RK45.E, slopes, 1), size, slopes, np.stack(margins))
