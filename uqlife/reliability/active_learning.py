"""Chooses further simulator runs where they most tighten the reliability.

A mission is worth a run if it is likely, and if the surface's error leaves open whether it fails: the learning
function of AK-MCS (Echard, Gayton and Lemaire, 2011), weighted by probability and spread over a batch.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from uqlife.arrays import Array, Index
from uqlife.model import Axis, Samples
from uqlife.reliability.life_model import LifeModel
from uqlife.reliability.rare_events import find_failures
from uqlife.reliability.sample_sizes import LEARNING_CANDIDATES
from uqlife.runs.rounding import rounded
from uqlife.runs.store import Columns
from uqlife.sampling import REPLICATES, normal_points
from uqlife.wear.integrate import follow

_ERROR_DRAWS = 16  # of the surface's error, which give its size to a fifth
_MOMENTS = 9  # along a mission at which a run may be placed
_WIDE = 2  # standard deviations of the candidates, so that they reach failures that the search has missed
_ERROR_INFLATION = 2  # keeps an overconfident surface exploring
_SHORTLIST = 256  # candidates that are compared with each other, pair by pair
_LIFE_RATIOS = (0.05, 3)  # to the judged duration; lives beyond them are not in doubt, and are not followed


def propose(life_model: LifeModel, count: int, rng: np.random.Generator) -> Columns:
    """Return up to ``count`` runs, for one thruster over the judged duration."""
    width, candidates = life_model.width, LEARNING_CANDIDATES.missions(life_model)
    scores = _WIDE * normal_points(candidates, width, rng)
    if proposal := find_failures(life_model, life_model.study.duration_factor).mixture():
        scores = np.vstack([scores, proposal.sample(candidates, rng)[0]])
    log_density = -np.sum(scores**2, axis=1) / 2
    log_wide = log_density / _WIDE**2 - width * np.log(_WIDE)
    log_sampled = np.logaddexp(log_wide, log_density - proposal.log_weight(scores)) if proposal else log_wide
    replicate = np.arange(len(scores)) % REPLICATES
    limit_state = np.stack([_limit_state(life_model, scores, replicate, draw) for draw in range(_ERROR_DRAWS)])
    errors = limit_state - limit_state.mean(axis=0)
    distance, variance = np.abs(limit_state.mean(axis=0)), np.mean(errors**2, axis=0)
    chosen: list[int] = []
    for _ in range(count):
        misclassified = ndtr(-distance / (_ERROR_INFLATION * np.sqrt(variance) + 1e-300))
        log_worth = np.log(misclassified + 1e-300) + log_density - log_sampled
        leading = np.argsort(-log_worth)[:_SHORTLIST]
        # A run also settles the missions nearby whose error moves with its own.
        unit = errors[:, leading] / (np.linalg.norm(errors[:, leading], axis=0) + 1e-300)
        near = np.exp(-np.sum((scores[leading, None] - scores[leading]) ** 2, axis=2) / (2 * width))
        settles = (unit.T @ unit) ** 2 * near + np.eye(len(leading))
        gain = settles @ np.exp(log_worth[leading] - log_worth[leading[0]])
        best = int(leading[np.where(np.isin(leading, chosen), -1, gain).argmax()])
        chosen.append(best)
        variance = variance * (1 - np.exp(-np.sum((scores - scores[best]) ** 2, axis=1) / width))
    samples = life_model.samples(scores[chosen], replicate[chosen])
    moments = [_least_known(life_model, samples.take(np.array([row])), rng) for row in range(count)]
    return runs_at(life_model.model.axes, moments)


def _limit_state(life_model: LifeModel, scores: Array, replicate: Index, error_draw: int) -> Array:
    """Return a smooth measure that changes sign where the mission fails."""
    factor, draws = life_model.study.duration_factor, np.full(len(scores), error_draw)
    duration = factor * life_model.duration
    lives = life_model.lives(scores, replicate, draws, until=_LIFE_RATIOS[1] * duration, duration_factor=factor)
    if life_model.timed and lives.life.any():
        return np.log(np.clip(np.nan_to_num(lives.life / duration), *_LIFE_RATIOS))
    return np.nan_to_num(lives.least / np.nanstd(lives.least, axis=0).clip(1e-300)).min(axis=1)


def _least_known(life_model: LifeModel, unit: Samples, rng: np.random.Generator) -> Samples:
    """Return the moment of one mission at which the surface is least sure of the outputs that the life depends on."""
    equations, factor = life_model.equations, life_model.study.duration_factor
    timeline, duration = life_model.timeline.stretched(factor), factor * life_model.duration
    end = min(float(np.nan_to_num(follow(equations, unit, timeline, duration).life[0], nan=0.0)), duration)
    times = (np.arange(_MOMENTS) + rng.random()) / _MOMENTS * end
    x = np.nan_to_num(follow(equations, unit, timeline, end, times=times).states[0])
    moment, draw = np.tile(np.arange(_MOMENTS), _ERROR_DRAWS), np.repeat(np.arange(_ERROR_DRAWS), _MOMENTS)
    known = equations.observe(
        unit.take(np.zeros_like(draw)).with_error_draw(draw), timeline, times[moment], x[moment], equations.outputs
    )
    doubt = np.zeros(_MOMENTS)
    of_histories = [name for form in life_model.study.histories.values() for name in form.outputs]
    answers = {name: known.values[name] for name in equations.outputs} | life_model.model(known, of_histories)
    for answer in answers.values():
        spread = np.nan_to_num(answer, posinf=0.0).reshape(_ERROR_DRAWS, _MOMENTS, -1).std(axis=0).max(axis=1)
        doubt += spread / (spread.max() + 1e-300)
    return known.take(np.array([doubt.argmax()]))


def runs_at(axes: Sequence[Axis], places: Sequence[Samples]) -> Columns:
    """Return the runs nearest to these single rows, inside the axes."""
    values = np.array([[np.ravel(place.values[axis.name])[0] for axis in axes] for place in places])
    values = values[~np.isnan(values).any(axis=1)]
    return {
        axis.name: rounded(axis, np.clip(column, axis.low, axis.high))
        for axis, column in zip(axes, values.T, strict=True)
    }
