"""Outputs that are exactly zero below a threshold.

Such an output is modelled as a smooth latent function cut off at zero. A zero then says only that the latent value
is negative; fitting it as a value would put a kink into the surface and spoil it everywhere.
"""

import numpy as np
from scipy.special import erfcx

from surrogates._likelihood import Form, tune
from surrogates._links import Link
from surrogates._scaling import Array, Scaling

_FEWEST_POSITIVE = 6
_SURELY_NEGATIVE = -2.5  # standard deviations
_MOST_TUNED = 300


def latent_runs(link: Link, scaling: Scaling, X: Array, y: Array) -> tuple[Array, Array]:
    """Points and latent values to fit: the non-zero runs, then the zeros that those do not already explain."""
    zero = (y == 0) & (link.floor == 0)
    if not zero.any() or np.count_nonzero(~zero) < _FEWEST_POSITIVE:
        return X, link.forward(y)
    known, z, unknown = X[~zero], link.forward(y[~zero]), X[zero]
    form = Form(trend=tuple(range(X.shape[1])) if len(z) > 2 * X.shape[1] + 4 else ())
    model = tune(form, scaling, known[:_MOST_TUNED], z[:_MOST_TUNED]).prior.condition(known, z)
    mean, covariance = model.mean(unknown), model.covariance(unknown)
    smallest = model.prior.variance * model.prior.nugget
    pending, values = np.ones(len(mean), dtype=bool), np.zeros(len(mean))
    while pending.any():
        std = np.sqrt(np.maximum(covariance.diagonal(), smallest))
        score = np.where(pending, mean / std, -np.inf)
        worst = int(np.argmax(score))
        if score[worst] < _SURELY_NEGATIVE:
            break
        # The mean of a normal given that it is negative; the others are then conditioned on that value.
        values[worst] = min(mean[worst] - std[worst] * np.sqrt(2 / np.pi) / erfcx(score[worst] / np.sqrt(2)), 0)
        gain = covariance[worst] / std[worst] ** 2
        mean = mean + gain * (values[worst] - mean[worst])
        covariance -= np.outer(gain, covariance[worst])
        pending[worst] = False
    return np.vstack([known, unknown[~pending]]), np.concatenate([z, values[~pending]])
