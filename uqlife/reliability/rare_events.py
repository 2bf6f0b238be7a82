"""Small failure probabilities: subset simulation finds the failure regions, and importance sampling measures them."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, ndtri

from uqlife.arrays import Array, Index, Mask
from uqlife.reliability.life_model import LifeModel
from uqlife.sampling import REPLICATES, normal_points, sobol_points, stream

FLOOR = 1e-10  # the search ends here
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


def find_failures(flight: LifeModel, stretch: float) -> tuple[Proposal | None, float]:
    """Return a mixture that covers the failure regions; or None, and a probability that they lie below."""
    rng = stream(flight.study.seed, "rare")
    duration, particles = stretch * flight.duration, flight.affordable(0.2, 256, 2048)

    def judge(scores: Array) -> tuple[Mask, Array]:
        # A string's nearness to failure is its life, which must be followed past the mission's end to be seen.
        end = flight.horizon if flight.string else duration
        lives = flight.fly(scores, np.arange(len(scores)) % REPLICATES, None, stretch, end)
        return lives.failed_by(duration), lives.least

    # Regions to which no margin leads are found by a wide sample alone.
    wide = 2.5 * normal_points(4 * particles, flight.width, rng)
    failed, least = judge(wide)
    log_weights = np.sum(wide**2, axis=1) * (1 / 2.5**2 - 1) / 2
    found = [_centres(wide[failed], log_weights[failed], rng)] if failed.any() else []
    reached, bound = _descend(judge, least.shape[1], flight.width, particles, rng)
    found += [_centres(scores, np.zeros(len(scores)), rng) for scores in reached if len(scores)]
    if not found:
        return None, bound
    # One round of importance sampling weighs the regions against each other, and corrects their centres.
    centres = np.vstack([proposal.centres for proposal in found])
    first = Proposal(centres, np.concatenate([proposal.shares for proposal in found]) / len(found))
    scores, weights = first.sample(8 * particles, rng)
    failed = judge(scores)[0]
    if not failed.any():
        return first, bound
    second = _centres(scores[failed], np.log(weights[failed] + 1e-300), rng, 2 * _CENTRES)
    return Proposal(np.vstack([second.centres, first.centres]), np.r_[0.85 * second.shares, 0.15 * first.shares]), bound


def _descend(
    judge: Judge, ways: int, width: int, particles: int, rng: np.random.Generator
) -> tuple[list[Array], float]:
    """Subset simulation (Au and Beck, 2001) on each margin, side by side.

    Return the failing points that each found, and the sum of the probabilities of their last levels.
    """

    def nearness(scores: Array, way: Index) -> Array:
        failed, least = judge(scores.reshape(-1, width))
        own = least.reshape(len(way), -1, ways)[np.arange(len(way)), :, way]
        return np.where(failed.reshape(own.shape), -np.inf, own)

    way, jump = np.arange(ways), np.full((ways, 1, 1), 0.6)
    scores = np.tile(normal_points(particles, width, rng), (ways, 1, 1))
    margin, probability = nearness(scores, way), 1.0
    reached, bound, floor = [], 0.0, FLOOR
    while True:
        seeds = np.argsort(margin, axis=1, kind="stable")[:, : particles // _KEPT]
        level = np.take_along_axis(margin, seeds[:, -1:], axis=1)
        arrived = level[:, 0] == -np.inf
        floor = max(floor, 1e-4 * probability) if arrived.any() else floor  # what lies that far below cannot matter
        going = ~arrived & (level[:, 0] < margin.max(axis=1)) & (probability > floor)  # a flat margin leads nowhere
        reached += [points[value == -np.inf] for points, value in zip(scores[~going], margin[~going], strict=True)]
        bound += max(probability, FLOOR) * np.sum(~going)
        if not going.any():
            return reached, float(bound)
        probability /= _KEPT
        chains = [
            (
                np.take_along_axis(scores, seeds[..., None], axis=1)[going],
                np.take_along_axis(margin, seeds, axis=1)[going],
            )
        ]
        way, jump, level = way[going], jump[going], level[going]
        for _ in range(_KEPT):
            current, value = chains[-1]
            trial = np.sqrt(1 - jump**2) * current + jump * rng.standard_normal(current.shape)  # keeps the normal law
            trial_value = nearness(trial, way)
            accept = trial_value <= level
            chains.append((np.where(accept[..., None], trial, current), np.where(accept, trial_value, value)))
            jump = np.clip(jump * np.exp(accept.mean(axis=1) - 0.4)[:, None, None], 0.01, 0.95)
        scores, margin = (np.concatenate(part, axis=1) for part in zip(*chains[1:], strict=True))


def _centres(scores: Array, log_weights: Array, rng: np.random.Generator, most: int = _CENTRES) -> Proposal:
    from sklearn.cluster import KMeans
    from sklearn.exceptions import ConvergenceWarning
    from threadpoolctl import threadpool_limits

    weights = np.exp(log_weights - log_weights.max())
    # In many dimensions a centre needs many points behind it, or its noise costs more than it gains.
    count = int(np.clip(weights.sum() ** 2 / np.sum(weights**2) / (4 * scores.shape[1]), 1, most))
    # Chains repeat points, which it warns of; and its threads would make the last digits vary.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning), threadpool_limits(1, "openmp"):
        clusters = KMeans(count, n_init=1, random_state=int(rng.integers(2**31))).fit(scores, sample_weight=weights)
    shares = np.sqrt(np.bincount(clusters.labels_, weights, count)) + 1e-12
    return Proposal(clusters.cluster_centers_, shares / shares.sum())
