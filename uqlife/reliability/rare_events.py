"""Small failure probabilities: subset simulation finds the failure regions, and importance sampling measures them."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from uqlife.arrays import Array, Mask
from uqlife.reliability.life_model import LifeModel
from uqlife.reliability.sample_sizes import SUBSET_PARTICLES
from uqlife.sampling import REPLICATES, normal_points, sobol_points, stream

FLOOR = 1e-10  # the search ends here, far below any requirement
KEPT = 8  # one particle in this many seeds the next level; Au and Beck advise about one in ten
# Chains take preconditioned Crank-Nicolson steps, adapted as by Papaioannou and others (2015): the first length,
# the limits of it, and the acceptance aimed at.
FIRST_JUMP, _JUMPS, _ACCEPTANCE = 0.6, (0.01, 0.95), 0.4
_WIDE = 2.5  # standard deviations of the sample that looks for regions to which no margin leads
_WIDE_POINTS, _REFINING_POINTS = 4, 8  # as multiples of the particles: about what subset simulation itself takes
_USUAL_POINTS = 20  # in all, as such a multiple
_CENTRES = 12  # for each way of failing, which is enough to follow a curved boundary
_POINTS_PER_COORDINATE = 4  # behind a centre; in many dimensions a noisier one costs more than it gains
_REFINED_SHARE, _FIRST_SHARE = 0.85, 0.15  # the first mixture stays in, in case the refined one has lost a region
_RADII = (1.5, 3.0, 4.5, 6.0)  # unit normals this far apart overlap, and reach a probability of 1e-9
# The share of a mixture that stays on the failure regions when it is widened. An inner sample serves every epistemic
# point, each with its failures at another distance, so most of it is spread out.
_POOLED_FOCUS, _INNER_FOCUS = 0.7, 0.1
# Each way of failing gets a share in proportion to this power of its probability. One that is rare on average can
# still set the bound, or the margin, so the shares are far more even than the probabilities.
_POOLED_POWER, _INNER_POWER = 0.25, 0.1
_DENSITIES_AT_ONCE = 2**16  # points times centres, which then stay in the processor's cache

Margin = Callable[[Array], Array]  # scores to the least margin; minus infinity for a mission that fails


@dataclass(frozen=True)
class Proposal:
    """A mixture of unit normal distributions."""

    centres: Array
    shares: Array

    @classmethod
    def mixed(cls, parts: Sequence["Proposal"], shares: Sequence[float] | Array) -> "Proposal":
        weighted = [share * part.shares for part, share in zip(parts, shares, strict=True)]
        return cls(np.vstack([part.centres for part in parts]), np.concatenate(weighted) / np.sum(shares))

    def log_weight(self, scores: Array) -> Array:
        """Return the logarithm of the standard normal density over the mixture's."""
        constant = np.log(self.shares) - np.sum(self.centres**2, axis=1) / 2
        blocks = np.array_split(scores, 1 + len(scores) * len(self.centres) // _DENSITIES_AT_ONCE)
        # No exponent comes near overflow, and scipy's logsumexp would take most of an assessment's time.
        return -np.log(
            np.concatenate([np.exp(block @ self.centres.T + constant).sum(axis=1) for block in blocks]) + 1e-300
        )

    def sample(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        cube = sobol_points(count, self.centres.shape[1] + 1, rng)
        component = np.searchsorted(np.cumsum(self.shares)[:-1], cube[:, 0])
        scores = self.centres[component] + ndtri(cube[:, 1:])
        return scores, np.exp(self.log_weight(scores))

    def widened(self, columns: slice, keep: float) -> "Proposal":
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


@dataclass(frozen=True)
class FailureRegions:
    """Where missions fail: a mixture for each way of failing that was found, and roughly its probability."""

    proposals: tuple[Proposal, ...] = ()
    risks: tuple[float, ...] = ()
    bound: float = 0.0  # on the risk, if none was found
    complete: bool = True  # every way of failing was found

    def __add__(self, other: "FailureRegions") -> "FailureRegions":
        return FailureRegions(
            self.proposals + other.proposals,
            self.risks + other.risks,
            self.bound + other.bound,
            self.complete and other.complete,
        )

    def mixture(self, power: float = _POOLED_POWER) -> Proposal | None:
        return Proposal.mixed(self.proposals, np.maximum(self.risks, FLOOR) ** power) if self.proposals else None

    def for_pooled_sample(self) -> Proposal | None:
        mixture = self.mixture()
        return mixture.widened(slice(None), _POOLED_FOCUS) if mixture else None

    def for_inner_sample(self, life_model: LifeModel) -> Proposal | None:
        mixture = self.mixture(_INNER_POWER)
        return mixture.widened(slice(life_model.epistemic, None), _INNER_FOCUS) if mixture else None


def find_failures(life_model: LifeModel, duration_factor: float) -> FailureRegions:
    """Search for each way of failing as if it were the only one, so that a likelier one cannot hide it."""
    if not life_model.width:
        return FailureRegions()
    ways = life_model.each_failure()
    if life_model.string and len(ways) > 1:  # a string's thrusters can also fail in different ways
        ways.append(life_model)
    ways, searching = [way.for_searching() for way in ways], life_model.for_searching()
    particles = SUBSET_PARTICLES.missions(searching)
    seconds = 1e-6 * searching.cost * particles * _USUAL_POINTS * len(ways)
    found = life_model.workers.map(
        lambda way: _find_region(ways[way], duration_factor, particles), range(len(ways)), seconds
    )
    return sum(found, FailureRegions())


def _find_region(life_model: LifeModel, duration_factor: float, particles: int) -> FailureRegions:
    rng, duration = stream(life_model.study.seed, "rare"), duration_factor * life_model.duration

    def margin(scores: Array) -> Array:
        # A string's margin is its life, which must be followed past the mission's end to be seen.
        end = life_model.horizon if life_model.string else duration
        lives = life_model.lives(
            scores, np.arange(len(scores)) % REPLICATES, until=end, duration_factor=duration_factor
        )
        return np.where(lives.failed_by(duration), -np.inf, lives.least.min(axis=1))

    wide = _WIDE * normal_points(_WIDE_POINTS * particles, life_model.width, rng)
    failed = margin(wide) == -np.inf
    log_weights = np.sum(wide**2, axis=1) * (1 / _WIDE**2 - 1) / 2
    found = [_fit_mixture(wide[failed], log_weights[failed], rng)] if failed.any() else []
    reached, bound = _subset_simulation(margin, life_model.width, particles, rng)
    found += [_fit_mixture(reached, np.zeros(len(reached)), rng)] if len(reached) else []
    if not found:
        return FailureRegions(bound=bound, complete=False)
    # One round of importance sampling weighs the regions against each other, and corrects their centres.
    first = Proposal.mixed(found, np.ones(len(found)))
    scores, weights = first.sample(_REFINING_POINTS * particles, rng)
    failed = margin(scores) == -np.inf
    if not failed.any():
        return FailureRegions((first,), (0.0,), bound)
    second = _fit_mixture(scores[failed], np.log(weights[failed] + 1e-300), rng, 2 * _CENTRES)
    refined = Proposal.mixed([second, first], [_REFINED_SHARE, _FIRST_SHARE])
    return FailureRegions((refined,), (float(np.mean(weights * failed)),), bound)


def adapted(jump: float, accepted: Mask) -> float:
    """Return the next length of a chain's steps, given which of the last were accepted."""
    return float(np.clip(jump * np.exp(accepted.mean() - _ACCEPTANCE), *_JUMPS))


def _subset_simulation(margin_of: Margin, width: int, particles: int, rng: np.random.Generator) -> tuple[Array, float]:
    """Subset simulation (Au and Beck, 2001). Return the last level's failing points, and its probability."""
    scores = normal_points(particles, width, rng)
    margin, probability, jump = margin_of(scores), 1.0, FIRST_JUMP
    while True:
        seeds = np.argsort(margin, kind="stable")[: particles // KEPT]
        level = margin[seeds[-1]]
        if not -np.inf < level < margin.max() or probability <= FLOOR:  # a flat margin leads nowhere
            return scores[margin == -np.inf], max(probability, FLOOR)
        probability /= KEPT
        chain = [(scores[seeds], margin[seeds])]
        for _ in range(KEPT):
            current, value = chain[-1]
            trial = np.sqrt(1 - jump**2) * current + jump * rng.standard_normal(current.shape)  # keeps the normal law
            trial_value = margin_of(trial)
            accepted = trial_value <= level
            chain.append((np.where(accepted[:, None], trial, current), np.where(accepted, trial_value, value)))
            jump = adapted(jump, accepted)
        scores, margin = (np.concatenate(part) for part in zip(*chain[1:], strict=True))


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
