"""The explicit Runge-Kutta step of Dormand and Prince, of fifth order.

scipy's solvers share one step among all rows and take one event at a time, so only their coefficients are used.
"""

import numpy as np

from uqlife.arrays import Array
from uqlife.wear.step import Derivative, Step

ORDER = 5
_STAGES = 7


def dormand_prince(derivative: Derivative, x: Array, slope: Array, size: Array) -> Step:
    from scipy.integrate import RK45

    slopes = np.empty((_STAGES, *x.shape))
    slopes[0] = slope
    flat, margins, end = slopes.reshape(_STAGES, -1), [], x
    for stage, weights in enumerate([*RK45.A[1:], RK45.B], 1):
        before, end = end, x + size * (weights[:stage] @ flat[:stage]).reshape(x.shape)
        slopes[stage], margin = derivative(end)
        margins.append(margin)
    # The last two stages are at the same time, so their difference shows the Jacobian (Hairer and Wanner, IV.2).
    apart = end - before
    decay = np.einsum("rw,rw->r", slopes[-2] - slopes[-1], apart) / (np.einsum("rw,rw->r", apart, apart) + 1e-300)
    error, path = size * (RK45.E @ flat).reshape(x.shape), size * (RK45.P.T @ flat).reshape(4, *x.shape)
    return Step(x, end, error, size, slopes[-1], path, np.stack(margins), size * decay[:, None])
