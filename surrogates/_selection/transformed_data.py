"""Training data after an output transform, with log inputs where they make the trend more linear."""

from dataclasses import dataclass, replace

import numpy as np

from surrogates._input_warp import Array, InputWarp
from surrogates._output_transform import OutputTransform
from surrogates._pce.lars import EXACT

_FEWEST_NON_ZERO = 6  # runs; with fewer, the zeros are fitted as values, or too little would be left


def linear_fit(unit: Array, z: Array) -> tuple[Array, float]:
    """Slopes of z (n,) in the rows of `unit` (d, n), and the mean square misfit relative to the variance."""
    design, centred = unit.T - unit.mean(axis=1), z - z.mean()
    slopes = np.linalg.lstsq(design, centred, rcond=1e-10)[0]
    return slopes, float(np.mean((centred - design @ slopes) ** 2) / (z.var() or 1))


def linearising_warp(input_warp: InputWarp, X: Array, z: Array) -> tuple[InputWarp, float]:
    """The input warp with logarithms of those inputs that make z far more linear, and the misfit that is left.

    For the logarithm of a product of powers and exponentials, nothing is left.
    """
    warp = input_warp.logarithmic_warp
    straight, logged = input_warp(X), replace(input_warp, warp=warp)(X)
    chosen = np.zeros(len(warp), dtype=bool)
    first = misfit = linear_fit(straight, z)[1]
    improved = True
    while improved and misfit > EXACT:
        improved = False
        for column in np.flatnonzero(warp):
            trial = chosen ^ (np.arange(len(warp)) == column)
            error = linear_fit(np.where(trial[:, None], logged, straight), z)[1]
            if error < (1 - 2 / len(z)) * misfit:
                chosen, misfit, improved = trial, error, True
    return (replace(input_warp, warp=warp * chosen), misfit) if misfit < first / 2 else (input_warp, first)


@dataclass(frozen=True)
class TransformedData:
    """Latent values z at X, and the input warp in which they are most nearly linear."""

    transform: OutputTransform
    X: Array
    z: Array
    zeros: Array  # more points, at which the latent value is known only to be negative
    log_slope: float
    input_warp: InputWarp
    misfit: float

    @classmethod
    def of(cls, transform: OutputTransform, input_warp: InputWarp, X: Array, y: Array) -> "TransformedData":
        """The runs X, y through `transform`."""
        zero = (y == 0) & (transform.floor == 0) & (np.count_nonzero(y) >= _FEWEST_NON_ZERO)
        X, z, zeros = X[~zero], transform.forward(y[~zero]), X[zero]
        return cls(transform, X, z, zeros, transform.log_slope(y), *linearising_warp(input_warp, X, z))
