"""Outputs that are exactly zero below a threshold.

Such an output is modelled as a smooth latent function cut off at zero. A zero then says only that the latent value
is negative; fitting it as a value would put a kink into the surface and spoil it everywhere.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import erfcx, log_ndtr

from surrogates._gp.kriging import Prior
from surrogates._input_warp import Array

_SURELY_NEGATIVE = -2.5  # standard deviations


@dataclass(frozen=True)
class ImputedRuns:
    """Runs with latent values for those zeros that the rest do not already explain."""

    X: Array
    z: Array
    cost: float = 0.0  # about -log P(the latent function is negative at every zero)
    surprise: float = 0.0  # the largest latent mean at a zero, in standard deviations


def impute_zeros(prior: Prior, X: Array, z: Array, zeros: Array) -> ImputedRuns:
    """Give the zero most at odds with the process its expected negative value, condition on that, and repeat."""
    if not len(zeros):
        return ImputedRuns(X, z)
    model = prior.condition(X, z)
    mean, covariance = model.mean(zeros), model.covariance(zeros)
    variance, least = covariance.diagonal().copy(), np.maximum(1e-12 * covariance.diagonal(), 1e-300)
    gains, chosen = np.empty_like(covariance), np.empty(0, dtype=np.intp)
    values, scores = np.zeros((2, len(zeros)))
    for step in range(len(zeros)):
        std = np.sqrt(np.maximum(variance, least))
        score = mean / std
        score[chosen] = -np.inf
        worst = int(np.argmax(score))
        if score[worst] < _SURELY_NEGATIVE:
            break
        # A standard normal that is under -s has mean -sqrt(2 / pi) / erfcx(s / sqrt 2).
        shift = -np.sqrt(2 / np.pi) / erfcx(score[worst] / np.sqrt(2))
        values[step], scores[step] = min(mean[worst] + shift * std[worst], 0), score[worst]
        gains[step] = np.clip((covariance[worst] - gains[:step, worst] @ gains[:step]) / std[worst], -std, std)
        mean = np.clip(mean + shift * gains[step], -1e100, 1e100)
        variance -= gains[step] ** 2
        chosen = np.append(chosen, worst)
    values, scores = values[: len(chosen)], np.minimum(scores[: len(chosen)], 1e50)
    cost = -float(log_ndtr(-scores).sum())
    return ImputedRuns(np.vstack([X, zeros[chosen]]), np.r_[z, values], cost, float(scores.max(initial=0)))
