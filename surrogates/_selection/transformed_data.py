"""The runs as seen through each candidate link, with the inputs in logarithms where that straightens them."""

from dataclasses import dataclass, replace

import numpy as np

from surrogates._input_warp import Array, Scaling
from surrogates._output_transform import Link
from surrogates._pce.lars import EXACT

_FEWEST_NON_ZERO = 6


def linear_fit(unit: Array, z: Array) -> tuple[Array, float]:
    """Slopes of z (n,) in the rows of `unit` (d, n), and the mean square misfit relative to the variance."""
    design, centred = unit.T - unit.mean(axis=1), z - z.mean()
    slopes = np.linalg.lstsq(design, centred, rcond=1e-10)[0]
    return slopes, float(np.mean((centred - design @ slopes) ** 2) / (z.var() or 1))


def straightened(scaling: Scaling, X: Array, z: Array) -> tuple[Scaling, float]:
    """The scaling with logarithms of those inputs that make z far more linear, and the misfit that is left.

    For the logarithm of a product of powers and exponentials, nothing is left.
    """
    bend = scaling.logarithmic_bend
    straight, logged = scaling(X), replace(scaling, bend=bend)(X)
    chosen = np.zeros(len(bend), dtype=bool)
    first = misfit = linear_fit(straight, z)[1]
    improved = True
    while improved and misfit > EXACT:
        improved = False
        for column in np.flatnonzero(bend):
            trial = chosen ^ (np.arange(len(bend)) == column)
            error = linear_fit(np.where(trial[:, None], logged, straight), z)[1]
            if error < (1 - 2 / len(z)) * misfit:
                chosen, misfit, improved = trial, error, True
    return (replace(scaling, bend=bend * chosen), misfit) if misfit < first / 2 else (scaling, first)


@dataclass(frozen=True)
class View:
    """Latent values z at X, and the scaling in which they are most nearly linear."""

    link: Link
    X: Array
    z: Array
    zeros: Array  # more points, at which the latent value is known only to be negative
    log_slope: float
    scaling: Scaling
    misfit: float

    @classmethod
    def of(cls, link: Link, scaling: Scaling, X: Array, y: Array) -> "View":
        """The runs X, y through `link`."""
        zero = (y == 0) & (link.floor == 0) & (np.count_nonzero(y) >= _FEWEST_NON_ZERO)
        X, z, zeros = X[~zero], link.forward(y[~zero]), X[zero]
        return cls(link, X, z, zeros, link.log_slope(y), *straightened(scaling, X, z))
