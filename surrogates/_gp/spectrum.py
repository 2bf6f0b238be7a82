"""Finds the frequencies that make up a Gaussian process's remaining error.

A process is a sum of plane waves whose frequencies follow its kernel's spectral density. The runs predict most of those
waves almost exactly, so a few drawn from that density would miss the error altogether. Frequencies are therefore drawn
in proportion to the density times the *power* that the runs leave unpredicted, by sequential Monte Carlo.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.special import gammaincinv, ndtr, ndtri

from surrogates._gp.kernels import Kernel
from surrogates._input_warp import Array

Power = Callable[[Array], Array]  # of each frequency (count, q)

_FREEDOM = {"matern52": 5, "matern32": 3}  # a Matern kernel's spectral density is Student's t
_EXPONENTS = (0.25, 0.5, 0.75, 1.0)  # on the power, which can span ten decades
_FINAL_SETS = 6  # together they give the variance at any one point to a few per cent
_STEPS = (0.15, 0.4, 0.8)  # of a move, in standard deviations
_WIDE = 2.5  # standard deviations of a move of one score, which reaches a product kernel's rare factors


@cache
def _log_scales(freedom: int) -> tuple[Array, Array]:
    """A table of the factor that turns a normal variable into Student's t, against the factor's normal score."""
    scores = np.linspace(-8, 12, 801)
    return scores, np.log(freedom / 2 / gammaincinv(freedom / 2, ndtr(-scores))) / 2


def _score_count(kernel: Kernel, axes: int) -> int:
    rough = kernel.family in _FREEDOM
    return axes + rough if kernel.weights is None else axes * (2 + rough)


def _frequencies(kernel: Kernel, axes: int, scores: Array) -> Array:
    """Map standard normal scores to the spectral density."""
    frequencies, rest = scores[:, :axes], scores[:, axes:]
    if kernel.weights is not None:  # each factor is constant, with the probability that its weight leaves
        frequencies, rest = frequencies * (rest[:, :axes] < ndtri(kernel.weights)), rest[:, axes:]
    if kernel.family in _FREEDOM:
        frequencies = frequencies * np.exp(np.interp(rest, *_log_scales(_FREEDOM[kernel.family])))
    return frequencies


def prior_frequencies(kernel: Kernel, axes: int, count: int, rng: np.random.Generator) -> Array:
    return _frequencies(kernel, axes, rng.standard_normal((count, _score_count(kernel, axes))))


def unpredicted_frequencies(kernel: Kernel, axes: int, power: Power, particles: int, rng: np.random.Generator) -> Array:
    """Frequencies (count, q) from the spectral density times `power`."""

    def log_power(scores: Array) -> Array:
        return np.log(power(_frequencies(kernel, axes, scores)) + 1e-300)

    has_one_scale = kernel.family in _FREEDOM and kernel.weights is None
    moves = (
        (_all_but_the_last, _last_alone, _all_a_little, _last_alone)
        if has_one_scale
        else (_all_a_little, _one_wide) * 2
    )

    def moved(scores: Array, logs: Array, exponent: float) -> tuple[Array, Array]:
        for move in moves:
            trial, log_ratio = move(scores, rng)
            trial_logs = log_power(trial)
            accepted = np.log(rng.random(len(scores))) < exponent * (trial_logs - logs) + log_ratio
            scores, logs = np.where(accepted[:, None], trial, scores), np.where(accepted, trial_logs, logs)
        return scores, logs

    scores = rng.standard_normal((_FINAL_SETS * particles, _score_count(kernel, axes)))
    logs = log_power(scores)
    for rise, exponent in zip(np.diff([0, *_EXPONENTS]), _EXPONENTS, strict=True):
        cumulative = np.cumsum(np.exp(rise * (logs - logs.max())))
        chosen = np.searchsorted(cumulative, (np.arange(particles) + rng.random()) / particles * cumulative[-1])
        scores, logs = moved(scores[chosen], logs[chosen], exponent)
    sets = []
    for _ in range(_FINAL_SETS):
        scores, logs = moved(scores, logs, 1.0)
        sets.append(scores)
    return _frequencies(kernel, axes, np.vstack(sets))


def _all_a_little(scores: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """A preconditioned Crank-Nicolson step, which keeps the normal law."""
    step = rng.choice(_STEPS, (len(scores), 1))
    return np.sqrt(1 - step**2) * scores + step * rng.standard_normal(scores.shape), np.zeros(len(scores))


def _one_wide(scores: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Draw one score afresh from a wide law. Return also the logarithm of the Metropolis-Hastings correction."""
    rows, columns = np.arange(len(scores)), rng.integers(scores.shape[1], size=len(scores))
    trial = scores.copy()
    trial[rows, columns] = _WIDE * rng.standard_normal(len(scores))
    return trial, (scores[rows, columns] ** 2 - trial[rows, columns] ** 2) * (1 - 1 / _WIDE**2) / 2


def _all_but_the_last(scores: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Draw a frequency's direction afresh, at the same scale."""
    return np.hstack([rng.standard_normal(scores[:, 1:].shape), scores[:, -1:]]), np.zeros(len(scores))


def _last_alone(scores: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """A random walk of the scale, which lies far out in its tail."""
    trial = scores.copy()
    trial[:, -1] += 2 * rng.choice(_STEPS, len(scores)) * rng.standard_normal(len(scores))
    return trial, (scores[:, -1] ** 2 - trial[:, -1] ** 2) / 2
