"""Finds a steady discharge, by damped Newton steps and continuation.

In time these equations oscillate (the breathing mode), so marching would not settle; Newton's method finds the steady
state whether or not it is stable.
"""

from dataclasses import fields, replace

import numpy as np
from scipy.linalg import LinAlgError, solve_banded

from uqlife.physics.hall_pole.discharge import Channel, Discharge, balance, first_guess
from uqlife.physics.hall_pole.geometry import Array

_UNKNOWNS, _NEIGHBOURS = 8, 2
_COLOURS = _UNKNOWNS * (2 * _NEIGHBOURS + 1)
_BAND = _UNKNOWNS * (_NEIGHBOURS + 1) - 1
_EVOLVING = np.array([1, 1, 1, 1, 1, 1, 0, 0])
_TOLERANCE = 1e-7
_CAUSES = "a deep or far-upstream collision trough, little electron cooling or a low flow can cause this"


class NoSteadyDischarge(RuntimeError):
    """The solver found no steady state."""


def start(channel: Channel) -> Array:
    """Return a steady state, knowing none nearby. If the discharge will not settle, a better damped one leads to it."""
    if (state := _settle(channel)) is not None:
        return state
    damped = replace(channel, cooling=1.5 * channel.cooling, slopes=0.0)
    if (state := _settle(damped)) is None:
        raise NoSteadyDischarge(f"no steady discharge at {channel.anode_potential:g} V: {_CAUSES}")
    return follow(damped, state, channel)


def _settle(channel: Channel) -> Array | None:
    """Take implicit steps in time that grow without limit, and so step over the oscillation."""
    state, interval = first_guess(channel), 1e-7
    for _ in range(100):
        change = _step(channel, state, 1 / interval)
        size = np.abs(change).max()
        if not size < 6:
            interval /= 4
            continue
        state = state + change * min(1, 0.7 / size)
        if interval > 1 and size < _TOLERANCE:
            return state
        interval *= np.clip(2 / size, 0.5, 3)
    return None


def follow(known: Channel, state: Array, wanted: Channel) -> Array:
    """Carry the steady state of one channel to another with the same cell count, in the longest steps that converge."""
    done, stride, trend = 0.0, 1.0, np.zeros_like(state)
    for _ in range(60):
        goal = min(done + stride, 1.0)
        found = _converge(
            _between(known, wanted, goal), state + trend * (goal - done), _TOLERANCE if goal == 1 else 0.02
        )
        if found is None:
            stride = (goal - done) / 2
            if stride < 1e-3:
                break
        elif goal == 1:
            return found
        else:
            done, stride, trend, state = goal, 1.5 * stride, (found - state) / (goal - done), found
    raise NoSteadyDischarge(
        f"no steady discharge at {wanted.anode_potential:g} V: the branch of solutions ends {done:.0%} of the way from "
        f"a known one; {_CAUSES}"
    )


def describe(channel: Channel, state: Array) -> Discharge:
    return balance(channel, state)[1]


def _between(first: Channel, second: Channel, share: float) -> Channel:
    if share == 1:
        return second
    blend = {}
    for name in (field.name for field in fields(Channel) if field.type in (float, Array)):
        a, b = getattr(first, name), getattr(second, name)
        blend[name] = a * (b / a) ** share if np.all(a > 0) and np.all(b > 0) else a + share * (b - a)
    return replace(second, **blend)


def _converge(channel: Channel, state: Array, tolerance: float) -> Array | None:
    for _ in range(14):
        change = _step(channel, state, 0.0)
        size = np.abs(change).max()
        if not size < 6:
            return None
        state = state + change * min(1, 1 / size)
        if size < tolerance:
            return state
    return None


def _step(channel: Channel, state: Array, damping: float) -> Array:
    """Return Newton's step, or NaN. Cells five apart share no equation, so 40 differences give the whole Jacobian."""
    size, nudge = state.size, 1e-7
    column = np.arange(size)
    trials = np.tile(state.ravel(), (_COLOURS + 1, 1))
    trials[column % _COLOURS, column] += nudge
    with np.errstate(all="ignore"):
        residuals = balance(channel, trials.reshape(-1, *state.shape))[0].reshape(-1, size)
        slopes = (residuals[:-1] - residuals[-1]) / nudge
    row = column + np.arange(-_BAND, _BAND + 1)[:, None]
    coupled = (np.abs(row // _UNKNOWNS - column // _UNKNOWNS) <= _NEIGHBOURS) & (row >= 0) & (row < size)
    band = np.where(coupled, slopes[column % _COLOURS, row.clip(0, size - 1)], 0.0)
    band[_BAND] += damping * np.tile(_EVOLVING, len(state))
    try:
        return solve_banded((_BAND, _BAND), band, -residuals[-1]).reshape(state.shape)
    except (LinAlgError, ValueError):  # singular, or not finite
        return np.full_like(state, np.nan)
