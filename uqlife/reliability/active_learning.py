"""Chooses further simulator runs where they most tighten the reliability.

A mission is worth a run if it is likely, and if the surface's error leaves open whether it fails: the learning
function of AK-MCS (Echard, Gayton and Lemaire, 2011), weighted by probability and spread over a batch.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr

from uqlife.arrays import Array, Index, take
from uqlife.model import DRAW
from uqlife.reliability.life_model import LifeModel
from uqlife.reliability.rare_events import find_failures
from uqlife.runs.rounding import rounded
from uqlife.runs.store import Columns
from uqlife.sampling import REPLICATES, normal_points
from uqlife.wear.integrate import follow

_DRAWS = 16
_MOMENTS = 9  # along a mission at which a run may be placed


def propose(flight: LifeModel, stretch: float, count: int, rng: np.random.Generator) -> Columns:
    """Return up to ``count`` runs, for one thruster on the mission stretched by ``stretch``."""
    candidates = flight.affordable(0.2, 256, 4096)
    scores = 2 * normal_points(candidates, flight.width, rng)
    if proposal := find_failures(flight, stretch)[0]:
        scores = np.vstack([scores, proposal.sample(candidates, rng)[0]])
    log_density = -np.sum(scores**2, axis=1) / 2
    wide = -np.sum(scores**2, axis=1) / 8 - flight.width * np.log(2)
    sampled = np.logaddexp(wide, log_density - proposal.log_weight(scores)) if proposal else wide
    replicate = np.arange(len(scores)) % REPLICATES
    nearness = np.stack([_nearness(flight, scores, replicate, draw, stretch) for draw in range(_DRAWS)])
    errors = nearness - nearness.mean(axis=0)
    distance, variance = np.abs(nearness.mean(axis=0)), np.mean(errors**2, axis=0)
    chosen: list[int] = []
    for _ in range(count):
        # Doubling the error keeps an overconfident surface exploring.
        doubt = np.log(ndtr(-distance / (2 * np.sqrt(variance) + 1e-300)) + 1e-300) + log_density - sampled
        leading = np.argsort(-doubt)[:256]
        # A run also settles the missions whose error moves with its own.
        unit = errors[:, leading] / (np.linalg.norm(errors[:, leading], axis=0) + 1e-300)
        near = np.exp(-np.sum((scores[leading, None] - scores[leading]) ** 2, axis=2) / (2 * flight.width))
        gain = ((unit.T @ unit) ** 2 * near + np.eye(len(leading))) @ np.exp(doubt[leading] - doubt[leading[0]])
        best = int(leading[np.where(np.isin(leading, chosen), -1, gain).argmax()])
        chosen.append(best)
        variance = variance * (1 - np.exp(-np.sum((scores - scores[best]) ** 2, axis=1) / flight.width))
    values = flight.values(scores[chosen], replicate[chosen], None)
    return runs_at(flight.model, [_least_known(flight, take(values, [row]), stretch, rng) for row in range(count)])


def _nearness(flight: LifeModel, scores: Array, replicate: Index, draw: int, stretch: float) -> Array:
    """Return a smooth measure that changes sign where the mission fails."""
    duration = stretch * flight.duration
    lives = flight.fly(scores, replicate, np.full(len(scores), draw), stretch, 3 * duration)
    if flight.timed and lives.life.any():
        return np.log(np.clip(np.nan_to_num(lives.life / duration), 0.05, 3))
    return np.nan_to_num(lives.least / np.nanstd(lives.least, axis=0).clip(1e-300)).min(axis=1)


def _least_known(flight: LifeModel, values: dict[str, Any], stretch: float, rng: np.random.Generator) -> dict[str, Any]:
    """Return the moment of one mission at which the surface is least sure of the outputs that the life depends on."""
    dynamics, timeline = flight.dynamics, flight.timeline.stretched(stretch)
    end = min(
        float(np.nan_to_num(follow(dynamics, values, timeline, stretch * flight.duration).life[0], nan=0.0)),
        stretch * flight.duration,
    )
    times = (np.arange(_MOMENTS) + rng.random()) / _MOMENTS * end
    x = np.nan_to_num(follow(dynamics, values, timeline, end, times=times).states[0])
    rows = np.tile(np.arange(_MOMENTS), _DRAWS)
    here = {**take(values, np.zeros(len(rows), dtype=int)), DRAW: np.repeat(np.arange(_DRAWS), _MOMENTS)}
    known = dynamics.observe(here, timeline, times[rows], x[rows], dynamics.outputs)
    doubt = np.zeros(_MOMENTS)
    for name in dynamics.outputs:
        spread = known[name].reshape(_DRAWS, _MOMENTS, -1).std(axis=0).max(axis=1)
        doubt += spread / (spread.max() + 1e-300)
    return take(known, [int(doubt.argmax())])


def runs_at(surface: Any, places: Sequence[Mapping[str, Any]]) -> Columns:
    """Return the runs nearest to these named values, inside the surface's ranges."""
    values = np.array([[np.ravel(place[axis.name])[0] for axis in surface.axes] for place in places])
    values = values[~np.isnan(values).any(axis=1)]
    return {
        axis.name: rounded(axis, np.clip(column, axis.low, axis.high))
        for axis, column in zip(surface.axes, values.T, strict=True)
    }
