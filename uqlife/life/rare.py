"""Small failure probabilities: subset simulation finds the failure regions, and importance sampling measures them."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, ndtri

from uqlife.arrays import Array, Mask, sobol_points, stream
from uqlife.life.belief import REPLICATES, normal_points
from uqlife.life.flight import Flight

FLOOR = 1e-10  # the search ends here
_PARTICLES = 2048
_KEPT = 8  # one particle in this many seeds the next level
_CENTRES = 12  # for each way of failing
_RADII = (1.5, 3.0, 4.5, 6.0)

Judge = Callable[[Array], tuple[Mask, Array]]  # scores to failed, and nearness to each way of failing


@dataclass(frozen=True)
class Proposal:
    """A mixture of unit normal distributions."""

    centres: Array
    shares: Array

    def log_weight(self, scores: Array) -> Array:
        """Return the logarithm of the standard normal density over the mixture's."""
        return -logsumexp(scores @ self.centres.T - np.sum(self.centres**2, axis=1) / 2 + np.log(self.shares), axis=1)

    def sample(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        cube = sobol_points(count, self.centres.shape[1] + 1, rng)
        component = np.searchsorted(np.cumsum(self.shares)[:-1], cube[:, 0])
        scores = self.centres[component] + ndtri(cube[:, 1:])
        return scores, np.exp(self.log_weight(scores))

    def widened(self, columns: slice, keep: float) -> "Proposal":
        """Return a mixture over some columns that also serves other stretches of the mission.

        The share ``keep`` stays where it is. The rest goes to the origin and to several distances along each direction.
        """
        centres = self.centres[:, columns]
        directions = centres / np.maximum(np.linalg.norm(centres, axis=1, keepdims=True), 1e-12)
        rest = (1 - keep) / (len(_RADII) + 1)
        return Proposal(
            np.vstack([np.zeros((1, centres.shape[1])), centres, *(radius * directions for radius in _RADII)]),
            np.r_[rest, keep * self.shares, np.tile(rest * self.shares, len(_RADII))],
        )


def find_failures(flight: Flight, stretch: float) -> tuple[Proposal | None, float]:
    """Return a mixture that covers the failure regions; or None, and a probability that they lie below."""
    rng = stream(flight.study.seed, "rare")
    duration = stretch * flight.duration

    def judge(scores: Array) -> tuple[Mask, Array]:
        # A string's nearness to failure is its life, which must be followed past the mission's end to be seen.
        end = flight.horizon if flight.string else duration
        lives = flight.fly(scores, np.arange(len(scores)) % REPLICATES, None, stretch, end)
        return lives.failed_by(duration), lives.least

    # Regions to which no margin leads are found by a wide sample alone.
    wide = 2.5 * normal_points(4 * _PARTICLES, flight.width, rng)
    failed, least = judge(wide)
    log_weights = np.sum(wide**2, axis=1) * (1 / 2.5**2 - 1) / 2
    found = [_centres(wide[failed], log_weights[failed], rng)] if failed.any() else []
    bound = 0.0
    for way in range(least.shape[1]):
        scores, reached = _descend(judge, way, flight.width, rng)
        found += [_centres(scores, np.zeros(len(scores)), rng)] if len(scores) else []
        bound += reached
    if not found:
        return None, bound
    # One round of importance sampling weighs the regions against each other, and corrects their centres.
    centres = np.vstack([proposal.centres for proposal in found])
    first = Proposal(centres, np.concatenate([proposal.shares for proposal in found]) / len(found))
    scores, weights = first.sample(8 * _PARTICLES, rng)
    failed = judge(scores)[0]
    if not failed.any():
        return first, bound
    second = _centres(scores[failed], np.log(weights[failed] + 1e-300), rng, 2 * _CENTRES)
    return Proposal(np.vstack([second.centres, first.centres]), np.r_[0.85 * second.shares, 0.15 * first.shares]), bound


def _descend(judge: Judge, way: int, width: int, rng: np.random.Generator) -> tuple[Array, float]:
    """Subset simulation (Au and Beck, 2001) on one margin. Return failing points, and the last level's probability."""

    def nearness(scores: Array) -> Array:
        failed, least = judge(scores)
        return np.where(failed, -np.inf, least[:, way])

    scores = normal_points(_PARTICLES, width, rng)
    margin, probability, jump = nearness(scores), 1.0, 0.6
    while probability > FLOOR:
        seeds = np.argsort(margin, kind="stable")[: _PARTICLES // _KEPT]
        level = margin[seeds[-1]]
        if level == -np.inf or level >= margin.max():  # arrived, or the margin gives no direction
            break
        probability /= _KEPT
        chains = [(scores[seeds], margin[seeds])]
        for _ in range(_KEPT):
            current, value = chains[-1]
            trial = np.sqrt(1 - jump**2) * current + jump * rng.standard_normal(current.shape)  # keeps the normal law
            trial_value = nearness(trial)
            accept = trial_value <= level
            chains.append((np.where(accept[:, None], trial, current), np.where(accept, trial_value, value)))
            jump = float(np.clip(jump * np.exp(accept.mean() - 0.4), 0.01, 0.95))
        scores, margin = (np.concatenate(part) for part in zip(*chains[1:], strict=True))
    return scores[margin == -np.inf], max(probability, FLOOR)


def _centres(scores: Array, log_weights: Array, rng: np.random.Generator, most: int = _CENTRES) -> Proposal:
    from sklearn.cluster import KMeans
    from sklearn.exceptions import ConvergenceWarning

    weights = np.exp(log_weights - log_weights.max())
    # In many dimensions a centre needs many points behind it, or its noise costs more than it gains.
    count = int(np.clip(weights.sum() ** 2 / np.sum(weights**2) / (4 * scores.shape[1]), 1, most))
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # chains repeat points
        clusters = KMeans(count, n_init=1, random_state=int(rng.integers(2**31))).fit(scores, sample_weight=weights)
    shares = np.sqrt(np.bincount(clusters.labels_, weights, count)) + 1e-12
    return Proposal(clusters.cluster_centers_, shares / shares.sum())
