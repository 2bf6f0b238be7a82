"""Applies model error: the true rate is the model's times a factor that depends on the wear so far.

Where the model's rates are constant, true wear is then a function of the model's wear alone, whatever the mission. That
function and its inverse have closed forms, so the exact solver serves with its limits moved.
"""

from dataclasses import dataclass

import numpy as np

from uqlife.arrays import Array, Index
from uqlife.model import Samples
from uqlife.study.model_error import KNOTS, ONSET, Drift

_WIDTHS = np.diff(KNOTS)
_LN2 = np.log(2)
_LEAST_GROWTH = 1e-9  # in an exponent, where the closed form would divide by zero


def _doublings(wear: Array) -> Array:
    return np.log2(1 + ONSET * wear)


def _piece(doublings: Array) -> Index:
    return np.searchsorted(KNOTS, doublings, side="right") - 1


def _pick(table: Array, piece: Index) -> Array:
    """Return each row's entries at its own pieces, which have the shape (rows, any number)."""
    return table.ravel()[piece + table.shape[1] * np.arange(len(table))[:, None]]


@dataclass(frozen=True)
class DriftColumns:
    """A drift, laid on the columns of the states."""

    drift: Drift
    columns: Index
    reference: Array  # wear, of each column

    @property
    def key(self) -> str:
        """Under which samples hold the walk."""
        return f"walk of {self.drift.quantities}"

    def factor(self, samples: Samples, change: Array) -> Array:
        """Return what multiplies the rates of its columns, once all the states have changed by so much."""
        scaled = change[:, self.columns] / self.reference
        # The points of a profile each go their own way along the walk. Coupled states go together.
        coupled = len(self.drift.quantities) > 1
        wear = np.sqrt(np.einsum("rc,rc->r", scaled, scaled))[:, None] if coupled else np.abs(scaled)
        doublings, walk = np.minimum(_doublings(wear), KNOTS[-1]), samples.values[self.key]
        piece = np.minimum(_piece(doublings), len(_WIDTHS) - 1)
        before = _pick(walk, piece)
        return np.exp(before + (_pick(walk, piece + 1) - before) * (doublings - KNOTS[piece]) / _WIDTHS[piece])

    def warp(self, samples: Samples) -> "Warp":
        walk = samples.values[self.key]
        growth = _LN2 - np.diff(walk, append=walk[:, -1:]) / np.r_[_WIDTHS, 1.0]
        growth[np.abs(growth) < _LEAST_GROWTH] = _LEAST_GROWTH
        scale = _LN2 / ONSET * np.exp(_LN2 * KNOTS - walk) / growth
        totals = np.zeros_like(walk)
        np.cumsum(scale[:, :-1] * np.expm1(growth[:, :-1] * _WIDTHS), axis=1, out=totals[:, 1:])
        return Warp(float(self.reference[0]), growth, scale, totals)


@dataclass(frozen=True)
class Warp:
    """Between true wear and the model's, which is the integral over true wear of one over the factor.

    Along each piece of the walk that integrand is an exponential in the doublings. Tables have the shape (rows, knots),
    and wear the shape (rows, any number).
    """

    reference: float
    growth: Array
    scale: Array
    totals: Array  # the model's wear at each knot

    def of_model(self, true: Array) -> Array:
        doublings = _doublings(np.abs(true) / self.reference)
        piece = _piece(doublings)
        within = _pick(self.scale, piece) * np.expm1(_pick(self.growth, piece) * (doublings - KNOTS[piece]))
        return np.sign(true) * self.reference * (_pick(self.totals, piece) + within)

    def true(self, of_model: Array) -> Array:
        wear, piece = np.abs(of_model) / self.reference, np.zeros(of_model.shape, dtype=np.intp)
        for total in self.totals.T[1:]:
            piece += total[:, None] <= wear
        within = np.log1p((wear - _pick(self.totals, piece)) / _pick(self.scale, piece)) / _pick(self.growth, piece)
        return np.sign(of_model) * self.reference * np.expm1(_LN2 * (KNOTS[piece] + within)) / ONSET
