"""Maps from the caller's inputs to a centred unit cube, optionally warped towards a logarithm."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

_STRAIGHT = 1e-6  # smaller warps are taken as none, since the formula is 0/0 there
_KNEE = 0.1  # at this fraction of its smallest argument in the data, the logarithm gives way to its mirror image
_STRONGEST = 30  # e-folds; a wider input's lowest values are lost to round-off on a unit scale


def warp_unit(unit: Array, warp: Array) -> tuple[Array, Array]:
    """Return w = log(1 + (e^c - 1) u) / c - 1/2 and dw/dc, for u in [0, 1] of shape (d, n) and c of shape (d, 1)."""
    c = np.where(np.abs(warp) < _STRAIGHT, _STRAIGHT, warp)
    stretched = np.expm1(c) * unit
    warped = np.log1p(stretched) / c
    return warped - 0.5, (np.exp(c) * unit / (1 + stretched) - warped) / c


@dataclass(frozen=True)
class InputWarp:
    """Sends each input's range in the data to [-1/2, 1/2]. A warp of log(high / low) is exactly a logarithm."""

    low: Array
    span: Array
    warp: Array

    @classmethod
    def of(cls, X: Array) -> "InputWarp":
        """The straight map for runs of shape (n, d). A column that never varies gets an infinite span."""
        low, span = X.min(axis=0), np.ptp(X, axis=0)
        return cls(low, np.where(varies(X), span, np.inf), np.zeros(X.shape[1]))

    @classmethod
    def padded(cls, X: Array) -> "InputWarp":
        """With one gap between runs added at each end, so that no learnt warp turns singular where the design ends."""
        tight = cls.of(X)
        gap = np.where(np.isfinite(tight.span), tight.span, 0) / len(X)
        below = np.where(tight.low > 0, np.minimum(gap, tight.low / 2), gap)  # a positive input keeps its logarithm
        return cls(tight.low - below, tight.span + below + gap, tight.warp)

    @property
    def logarithmic_warp(self) -> Array:
        """The warp that takes the logarithm of each positive input; zero for the others."""
        usable = (self.low > 0) & np.isfinite(self.span)
        warp = np.log1p(np.where(usable, self.span, 0) / np.where(usable, self.low, 1))
        return np.where(warp < _STRONGEST, warp, 0)

    @cached_property
    def _warped(self) -> tuple[Array, Array, Array, Array]:
        rows = np.flatnonzero(np.abs(self.warp) >= _STRAIGHT)
        c = self.warp[rows, None]
        return rows, 1 / c, np.expm1(c), _KNEE * np.minimum(1, np.exp(c))

    @cached_property
    def table(self) -> Array:
        """A row for each input, for compiled code: its low end and span, and its warp's constants or else zeros."""
        table = np.zeros((len(self.low), 5))
        table[:, 0], table[:, 1] = self.low, self.span
        table[self._warped[0], 2:] = np.hstack(self._warped[1:])
        return table

    def unit(self, X: Array) -> Array:
        """Inputs (n, d) on [0, 1], before warping."""
        return (X - self.low) / self.span

    def __call__(self, X: Array) -> Array:
        """Map (n, d) to (d, n): with inputs as rows, every later loop runs along the long axis."""
        unit = np.subtract(X.T, self.low[:, None], order="C")
        unit /= self.span[:, None]
        rows, inverse, stretch, knee = self._warped
        if len(rows):
            argument = unit[rows] * stretch + 1
            if (beyond := argument < knee).any():
                argument = np.where(beyond, knee / (2 - np.minimum(argument, knee) / knee), argument)
            unit[rows] = np.log(argument) * inverse
        unit -= 0.5
        return unit


def varies(values: Array) -> Array:
    """Whether each column changes by more than round-off."""
    return np.ptp(values, axis=0) > 1e-13 * np.abs(values).max(axis=0)
