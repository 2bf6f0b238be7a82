"""Applies model error: the true rate is the model's times a factor that depends on the unit's age.

Where the model's rates are constant, true wear is then a function of the model's wear. That function and its inverse
have closed forms, so the exact solver serves with its limits moved.
"""

from dataclasses import dataclass

import numpy as np

from uqlife.arrays import Array, Index
from uqlife.model import Samples
from uqlife.study.model_error import KNOTS, ONSET, Drift

_WIDTHS = np.diff(KNOTS)
_AGES = np.r_[(2**KNOTS - 1) / ONSET, np.inf]  # at the knots
_LN2 = np.log(2)
_LEAST_GROWTH = 1e-9  # in an exponent, where the closed form would divide by zero
_AT_A_KNOT = 1 + 1e-6  # an age within this factor of a knot's has reached it


def _doublings(age: Array) -> Array:
    return np.log2(1 + ONSET * age)


def _piece(doublings: Array) -> Index:
    return np.searchsorted(KNOTS, doublings, side="right") - 1


def _pick(table: Array, piece: Index) -> Array:
    """Return each row's entries at its own pieces, which have the shape (rows, any number)."""
    return table.ravel()[piece + table.shape[1] * np.arange(len(table))[:, None]]


@dataclass(frozen=True)
class DriftColumns:
    """A drift, laid on the columns of the states."""

    drift: Drift
    parts: tuple[slice, ...]  # of each quantity
    age: int  # the column that counts it

    @property
    def walk(self) -> str:
        """The name under which samples hold the walk."""
        return f"walk of column {self.age}"

    @property
    def ageing(self) -> tuple[str, str]:
        """The same for the age that one hour adds, and that one on-off cycle does."""
        return f"hourly ageing of column {self.age}", f"cyclic ageing of column {self.age}"

    def ageing_at(self, hourly: Array, per_cycle: Array) -> tuple[Array, Array]:
        """Return those two from the rates of new units, (rows, state columns). A profile counts at its peak."""
        if self.drift.reference_hours:
            return np.full(len(hourly), 1 / self.drift.reference_hours), np.zeros(len(hourly))
        by_hour, by_cycle = (
            np.linalg.norm(self.speeds(rates) / self.drift.reference_wear, axis=1) for rates in (hourly, per_cycle)
        )
        return by_hour, by_cycle

    def speeds(self, rates: Array) -> Array:
        """Return the size of each quantity's rate, (rows, quantities); 0 where the model gives no number."""
        return np.nan_to_num(np.column_stack([np.abs(rates[:, part]).max(axis=1) for part in self.parts]), posinf=0.0)

    def factor(self, samples: Samples, x: Array) -> Array:
        """Return what multiplies the rates of its quantities, of shape (rows, 1)."""
        doublings, walk = np.minimum(_doublings(x[:, self.age, None]), KNOTS[-1]), samples.values[self.walk]
        piece = np.minimum(_piece(doublings), len(_WIDTHS) - 1)
        before = _pick(walk, piece)
        return np.exp(before + (_pick(walk, piece + 1) - before) * (doublings - KNOTS[piece]) / _WIDTHS[piece])

    def time_to_knot(self, x: Array, slope: Array) -> Array:
        """The walk has a corner there, which a step should end on and not cross."""
        age = x[:, self.age]
        following = _AGES[np.minimum(np.searchsorted(_AGES, age * _AT_A_KNOT, side="right"), len(KNOTS))]
        return (following - age) / slope[:, self.age]

    def warp(self, samples: Samples, wear_per_age: Array) -> "Warp":
        """``wear_per_age`` is the model's, of shape (rows, the columns of its one quantity)."""
        walk = samples.values[self.walk]
        growth = np.full(walk.shape, _LN2)
        growth[:, :-1] += np.diff(walk) / _WIDTHS
        growth[np.abs(growth) < _LEAST_GROWTH] = _LEAST_GROWTH
        at_knots, totals = np.exp(_LN2 * KNOTS + walk) * (_LN2 / ONSET), np.zeros_like(walk)
        np.cumsum(np.diff(at_knots) / growth[:, :-1], axis=1, out=totals[:, 1:])
        return Warp(np.where(wear_per_age > 0, wear_per_age, 1.0), growth, at_knots / growth, totals)


@dataclass(frozen=True)
class Warp:
    """Between the model's wear and the true wear, which is the integral of the factor over the model's.

    Along each piece of the walk that integrand is an exponential in the doublings. Tables have the shape (rows, knots).
    """

    wear_per_age: Array
    growth: Array
    scale: Array
    totals: Array  # the true wear at each knot, in ages

    def take(self, rows: Index) -> "Warp":
        return Warp(*(table.take(rows, axis=0) for table in vars(self).values()))

    def true(self, of_model: Array) -> Array:
        """The wear has the shape (rows, times, columns)."""
        unit = self.wear_per_age[:, None]
        doublings = _doublings(np.abs(of_model) / unit).reshape(len(of_model), -1)
        piece = _piece(doublings)
        within = _pick(self.scale, piece) * np.expm1(_pick(self.growth, piece) * (doublings - KNOTS[piece]))
        return np.sign(of_model) * unit * (_pick(self.totals, piece) + within).reshape(of_model.shape)

    def of_model(self, true: Array) -> Array:
        """The wear has the shape (rows, columns)."""
        wear = np.abs(true) / self.wear_per_age
        piece = np.zeros(wear.shape, dtype=np.intp)
        for total in self.totals.T[1:]:
            piece += total[:, None] <= wear
        within = np.log1p((wear - _pick(self.totals, piece)) / _pick(self.scale, piece)) / _pick(self.growth, piece)
        return np.sign(true) * self.wear_per_age * np.expm1(_LN2 * (KNOTS[piece] + within)) / ONSET
