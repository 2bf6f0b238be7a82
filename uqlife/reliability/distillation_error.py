"""What a distilled surface changes in the lives that decide a risk, found by following them again without it."""

from dataclasses import replace

import numpy as np

from uqlife.arrays import Array, Index
from uqlife.reliability.life_model import LifeModel
from uqlife.reliability.monte_carlo import MonteCarloSample
from uqlife.sampling import stream

_SEARCHED, _FOLLOWED_AGAIN = 2048, 128  # missions of a sample, and those of them that end nearest to the duration
_SHORTEST_SHARE = 1e-3  # of the mission, for a life to have a logarithm
_FAR_TAIL = 4  # standard deviations: a risk of 3e-5, at which scatter in the lives matters more than at a larger one


def log_lives(life_model: LifeModel, sample: MonteCarloSample, rows: Index, duration_factor: float) -> Array:
    life = life_model.lives(*sample.scores(rows), until=life_model.horizon, duration_factor=duration_factor).life
    return np.log(np.clip(np.nan_to_num(life), _SHORTEST_SHARE * life_model.duration, life_model.horizon))


def equivalent_shift(missed: Array, spread: float) -> float:
    """Return the share by which every life would have to be off, to move a risk as much as these errors of log lives.

    Their mean shifts the lives. Their scatter widens the lives' ``spread``, which moves a far tail most.
    """
    scatter = float(np.std(missed))
    widening = min(scatter, _FAR_TAIL * scatter**2 / (2 * spread + 1e-300))
    return float(abs(missed.mean()) + scatter / np.sqrt(len(missed)) + widening)


def shift_at(sample: MonteCarloSample, duration_factor: float) -> float:
    """Return that share for the missions of this sample that end nearest to the duration."""
    fast = sample.life_model
    rng = stream(fast.study.seed, "distillation error")
    rows = np.sort(rng.choice(sample.size, min(sample.size, _SEARCHED), replace=False))
    quick = log_lives(fast, sample, rows, duration_factor)
    nearest = np.sort(np.argsort(np.abs(quick - np.log(duration_factor * fast.duration)))[:_FOLLOWED_AGAIN])
    slow = log_lives(replace(fast, distilled=None), sample, rows[nearest], duration_factor)
    return equivalent_shift(quick[nearest] - slow, float(np.std(quick)))
