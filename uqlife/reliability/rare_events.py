"""Small failure probabilities: subset simulation finds the failure regions, and importance sampling measures them."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, ndtri

from uqlife.arrays import Array, Index, Mask
from uqlife.reliability.life_model import LifeModel
from uqlife.reliability.sample_sizes import SUBSET_PARTICLES
from uqlife.sampling import REPLICATES, normal_points, sobol_points, stream

FLOOR = 1e-10  # the search ends here, far below any requirement
_NEGLIGIBLE = 1e-4  # of the probability of one way of failing, below which another cannot matter
_KEPT = 8  # one particle in this many seeds the next level; Au and Beck advise about one in ten
# Chains take preconditioned Crank-Nicolson steps, adapted as by Papaioannou and others (2015): the first length,
# the limits of it, and the acceptance aimed at.
_FIRST_JUMP, _JUMPS, _ACCEPTANCE = 0.6, (0.01, 0.95), 0.4
_WIDE = 2.5  # standard deviations of the sample that looks for regions to which no margin leads
_WIDE_POINTS, _REFINING_POINTS = 4, 8  # as multiples of the particles: about what subset simulation itself takes
_CENTRES = 12  # for each way of failing, which is enough to follow a curved boundary
_POINTS_PER_COORDINATE = 4  # behind a centre; in many dimensions a noisier one costs more than it gains
_REFINED_SHARE, _FIRST_SHARE = 0.85, 0.15  # the first mixture stays in, in case the refined one has lost a region
_RADII = (1.5, 3.0, 4.5, 6.0)  # unit normals this far apart overlap, and reach a probability of 1e-9
# The share of a mixture that stays on the failure regions when it is widened. An inner sample serves every epistemic
# point, each with its failures at another distance, so most of it is spread out.
_POOLED_FOCUS, _INNER_FOCUS = 0.7, 0.1

Outcomes = Callable[[Array], tuple[Mask, Array]]  # scores to failed, and the margin of each way of failing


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

    def for_pooled_sample(self) -> "Proposal":
        return self._widened(slice(None), _POOLED_FOCUS)

    def for_inner_sample(self, life_model: LifeModel) -> "Proposal":
        return self._widened(slice(life_model.epistemic, None), _INNER_FOCUS)

    def _widened(self, columns: slice, keep: float) -> "Proposal":
        """Return a mixture over some columns that also serves longer and shorter missions.

        The share ``keep`` stays where it is. The rest goes to the origin and to several distances along each direction.
        """
        centres = self.centres[:, columns]
        directions = centres / np.maximum(np.linalg.norm(centres, axis=1, keepdims=True), 1e-12)
        rest = (1 - keep) / (len(_RADII) + 1)
        return Proposal(
            np.vstack([np.zeros((1, centres.shape[1])), centres, *(radius * directions for radius in _RADII)]),
            np.r_[rest, keep * self.shares, np.tile(rest * self.shares, len(_RADII))],
        )


def find_failures(life_model: LifeModel, duration_factor: float) -> tuple[Proposal | None, float]:
    """Return a mixture that covers the failure regions; or None, and a probability that they lie below."""
    rng = stream(life_model.study.seed, "rare")
    duration, particles = duration_factor * life_model.duration, SUBSET_PARTICLES.missions(life_model)

    def outcomes(scores: Array) -> tuple[Mask, Array]:
        # A string's margin is its life, which must be followed past the mission's end to be seen.
        end = life_model.horizon if life_model.string else duration
        lives = life_model.lives(
            scores, np.arange(len(scores)) % REPLICATES, until=end, duration_factor=duration_factor
        )
        return lives.failed_by(duration), lives.least

    wide = _WIDE * normal_points(_WIDE_POINTS * particles, life_model.width, rng)
    failed, least = outcomes(wide)
    log_weights = np.sum(wide**2, axis=1) * (1 / _WIDE**2 - 1) / 2
    found = [_fit_mixture(wide[failed], log_weights[failed], rng)] if failed.any() else []
    reached, bound = _subset_simulation(outcomes, least.shape[1], life_model.width, particles, rng)
    found += [_fit_mixture(scores, np.zeros(len(scores)), rng) for scores in reached if len(scores)]
    if not found:
        return None, bound
    # One round of importance sampling weighs the regions against each other, and corrects their centres.
    centres = np.vstack([proposal.centres for proposal in found])
    first = Proposal(centres, np.concatenate([proposal.shares for proposal in found]) / len(found))
    scores, weights = first.sample(_REFINING_POINTS * particles, rng)
    failed = outcomes(scores)[0]
    if not failed.any():
        return first, bound
    second = _fit_mixture(scores[failed], np.log(weights[failed] + 1e-300), rng, 2 * _CENTRES)
    return Proposal(
        np.vstack([second.centres, first.centres]), np.r_[_REFINED_SHARE * second.shares, _FIRST_SHARE * first.shares]
    ), bound


def _subset_simulation(
    outcomes: Outcomes, ways: int, width: int, particles: int, rng: np.random.Generator
) -> tuple[list[Array], float]:
    """Subset simulation (Au and Beck, 2001) on each margin, side by side.

    Return the failing points that each found, and the sum of the probabilities of their last levels.
    """

    def own_margin(scores: Array, way: Index) -> Array:
        failed, least = outcomes(scores.reshape(-1, width))
        own = least.reshape(len(way), -1, ways)[np.arange(len(way)), :, way]
        return np.where(failed.reshape(own.shape), -np.inf, own)

    way, jump = np.arange(ways), np.full((ways, 1, 1), _FIRST_JUMP)
    scores = np.tile(normal_points(particles, width, rng), (ways, 1, 1))
    margin, probability = own_margin(scores, way), 1.0
    reached, bound, floor = [], 0.0, FLOOR
    while True:
        seeds = np.argsort(margin, axis=1, kind="stable")[:, : particles // _KEPT]
        level = np.take_along_axis(margin, seeds[:, -1:], axis=1)
        arrived = level[:, 0] == -np.inf
        floor = max(floor, _NEGLIGIBLE * probability) if arrived.any() else floor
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
            trial_value = own_margin(trial, way)
            accept = trial_value <= level
            chains.append((np.where(accept[..., None], trial, current), np.where(accept, trial_value, value)))
            jump = np.clip(jump * np.exp(accept.mean(axis=1) - _ACCEPTANCE)[:, None, None], *_JUMPS)
        scores, margin = (np.concatenate(part, axis=1) for part in zip(*chains[1:], strict=True))


def _fit_mixture(scores: Array, log_weights: Array, rng: np.random.Generator, most: int = _CENTRES) -> Proposal:
    """Return a mixture whose centres are those of weighted k-means."""
    from sklearn.cluster import KMeans
    from sklearn.exceptions import ConvergenceWarning
    from threadpoolctl import threadpool_limits

    weights = np.exp(log_weights - log_weights.max())
    effective_points = weights.sum() ** 2 / np.sum(weights**2)
    count = int(np.clip(effective_points / (_POINTS_PER_COORDINATE * scores.shape[1]), 1, most))
    # Chains repeat points, which it warns of; and its threads would make the last digits vary.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning), threadpool_limits(1, "openmp"):
        clusters = KMeans(count, n_init=1, random_state=int(rng.integers(2**31))).fit(scores, sample_weight=weights)
    shares = np.sqrt(np.bincount(clusters.labels_, weights, count)) + 1e-12
    return Proposal(clusters.cluster_centers_, shares / shares.sum())
