"""A few waves for each draw of a Gaussian process. What the runs leave of them has the posterior's covariance.

A draw is the mean, plus a function from the prior, less that function's prediction from the runs: pathwise
conditioning (Wilson and others, 2020). The prediction only changes the weights on the runs, so a draw costs a mean
and its waves. Each draw has other waves, so the covariance over draws is that of many.
"""

from dataclasses import dataclass

import numpy as np

from surrogates._gp.kernels import Kernel
from surrogates._gp.spectrum import prior_frequencies, unpredicted_frequencies
from surrogates._input_warp import Array
from surrogates._waves import Waves

PROBES = 64  # points at which the waves are chosen, and as many again at which they are checked
# Waves of a draw that make up its error among the runs, and waves straight from the prior, which do far from them.
# Their sum is near normal.
_UNPREDICTED, _FROM_PRIOR = 20, 4
# Frequencies are sought by as many particles as make this many values of waves at the runs, within these limits.
_VALUES, _PARTICLES = 30_000, (256, 768)
_LEAST_SHARE = 1e-4  # of the variance; a smaller part for the waves is round-off
# In the logarithm of the standard deviation at the probes. Cross-validation gives the exact one to about 10 %.
_MEAN_MISS, _WORST_MISS = 0.08, 0.35


@dataclass(frozen=True)
class Probes:
    """Points among the runs. Variances are shares of the prior's."""

    points: Array  # (q, probes), in the kernel's coordinates
    weights: Array  # (runs, probes): of each run in the prediction there
    variance: Array
    from_nugget: Array  # the part of it that no wave gives

    def powers(self, runs: Array, frequencies: Array) -> Array:
        """What the runs leave of a wave of unit variance, over the variance: (frequencies, probes)."""
        from surrogates._compiled import cosines

        turns, count = frequencies @ np.hstack([runs, self.points]) / (2 * np.pi), runs.shape[1]
        values = cosines(np.concatenate([turns, turns - 0.25]).ravel()).reshape(2 * len(turns), -1)
        squares = (values[:, count:] - values[:, :count] @ self.weights) ** 2
        return (squares[: len(turns)] + squares[len(turns) :]) / self.variance


def prior_waves(
    kernel: Kernel, runs: Array, chosen_at: Probes, checked_at: Probes, count: int, rng: np.random.Generator
) -> Waves | None:
    """`count` functions with the kernel's covariance; or None if what is left of them misses the exact variance."""

    def power(frequencies: Array) -> Array:
        return chosen_at.powers(runs, frequencies).mean(axis=1)

    mean_power = max(1 - np.mean(chosen_at.from_nugget / chosen_at.variance), _LEAST_SHARE)
    particles = int(np.clip(_VALUES / runs.shape[1], *_PARTICLES))
    pools = {
        _UNPREDICTED: unpredicted_frequencies(kernel, len(runs), power, particles, rng),
        _FROM_PRIOR: prior_frequencies(kernel, len(runs), 2 * particles, rng),
    }
    parts, ratio = [], checked_at.from_nugget / checked_at.variance
    for waves, pool in pools.items():
        # Multiple importance sampling, by the balance heuristic.
        variances = 1 / (_UNPREDICTED * power(pool) / mean_power + _FROM_PRIOR)
        ratio = ratio + waves * variances @ checked_at.powers(runs, pool) / len(pool)
        picks = rng.integers(len(pool), size=(count, waves))
        parts.append(Waves.of(pool[picks], np.sqrt(2 * variances[picks]), rng))
    misses = np.abs(np.log(ratio)) / 2
    return parts[0] + parts[1] if misses.mean() <= _MEAN_MISS and misses.max() <= _WORST_MISS else None
