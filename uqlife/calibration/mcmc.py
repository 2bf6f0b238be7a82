"""Samples a posterior with emcee, from no starting guess, until the chains are long enough."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from uqlife.arrays import Array
from uqlife.errors import RunError
from uqlife.sampling import normal_points, stream

ENSEMBLES = 2
KEPT = 64  # states of each walker kept from a round
ENOUGH = 1000  # effective samples
_AIM = 2000
_RHAT = 1.01


class Density(Protocol):
    shared: int
    width: int

    def terms(self, points: Array) -> Array: ...


@dataclass(frozen=True)
class Chains:
    """The latest round. Each round is as long as all before it, which serve as its warm-up."""

    points: Array  # (ensembles, kept states, walkers, parameters)
    steps: int  # made so far by each walker
    ess: Array  # of each shared parameter
    rhat: Array

    @property
    def unconverged(self) -> list[int]:
        # Walkers that have not moved still count about one sample each, so the test also asks for several.
        enough = max(ENOUGH, 2 * self.points.shape[0] * self.points.shape[2])
        return np.flatnonzero(~((self.ess >= enough) & (self.rhat <= 1.05))).tolist()

    @property
    def done(self) -> bool:
        aim = max(_AIM, 5 * self.points.shape[0] * self.points.shape[2])
        return bool(np.all((self.ess >= aim) & (self.rhat <= _RHAT)))


def _advance(density: Density, points: Array, power: float, steps: int, thin: int, rng: np.random.Generator) -> Array:
    """Return ``steps`` states, ``thin`` apart, of an ensemble on the prior times the likelihood to this power."""
    import emcee

    from uqlife.calibration.moves import SharedJump, SharedStep, UnitStep

    def terms(points: Array) -> Array:
        return power * density.terms(points)

    def log_density(points: Array) -> Array:
        return np.nan_to_num(terms(points).sum(axis=1), nan=-1e300, neginf=-1e300) - np.sum(points**2, axis=1) / 2

    # emcee silently ignores any other way of seeding it.
    random, jump = np.random.RandomState(rng.integers(2**32)), SharedJump(density.shared)
    heights, half = log_density(points), len(points) // 2
    # One trial of the jump sets how often it is used: nearly always, if the posterior is near normal.
    trial, factors = jump.get_proposal(points[:half], [points[half:]], random)
    accepted = np.exp(np.minimum(factors + log_density(trial) - heights[:half], 0)).mean()
    share = float(np.clip(2.5 * accepted, 0.15, 0.92))
    moves = [(jump, share), (SharedStep(density.shared), 1 - share)]
    if density.width > density.shared:
        moves.append((UnitStep(density.shared, terms), 0.35))
    sampler = emcee.EnsembleSampler(*points.shape, log_density, moves=moves, vectorize=True)
    state = emcee.State(points.copy(), log_prob=heights, random_state=random.get_state())
    sampler.run_mcmc(state, steps, thin_by=thin, skip_initial_state_check=True)
    return sampler.get_chain()


def temper(density: Density, walkers: int, rng: np.random.Generator) -> Array:
    """Carry draws from the prior to the posterior, by raising the likelihood's power in steps and resampling."""
    from scipy.optimize import brentq

    points, power = normal_points(4 * walkers, density.width, rng), 0.0
    for _ in range(300):
        heights = np.nan_to_num(density.terms(points).sum(axis=1), nan=-1e200, neginf=-1e200)
        if heights.max() < -1e199:
            raise RunError("the model gives no finite prediction for the wear tests at any sampled input")
        heights = np.where(heights > -1e199, heights - heights.max(), -np.inf)

        def surplus(log_rise: float, heights: Array = heights) -> float:
            weights = np.exp(np.exp(log_rise) * heights)
            return weights.sum() ** 2 / np.sum(weights**2) - 0.4 * np.isfinite(heights).sum()

        room = np.log(1 - power)
        rise = 1 - power if surplus(room) >= 0 else np.exp(brentq(surplus, -470, room, xtol=0.01))
        power = 1.0 if rise == 1 - power else power + rise
        below = np.cumsum(np.exp(rise * heights))
        points = rng.permutation(
            points[np.searchsorted(below, (np.arange(walkers) + rng.random()) / walkers * below[-1])]
        )
        points = _advance(density, points, power, 1, 8, rng)[-1]
        if power == 1:
            return points
    raise RunError("calibration could not reach the data from the prior; check the units of the data and of its noise")


def sample(density: Density, walkers: int, seed: int, budget: int, resume: Chains | None = None) -> Iterator[Chains]:
    """Yield the chains after each round, until they are long enough or ``budget`` steps are spent."""
    chains = resume
    while chains is None or not (chains.done or 2 * chains.steps > budget):
        steps = chains.steps if chains else min(KEPT, budget)
        rounds = []
        for ensemble in range(ENSEMBLES):
            rng = stream(seed, "chain", ensemble, chains.steps if chains else 0)
            start = chains.points[ensemble, -1] if chains else temper(density, walkers, rng)
            rounds.append(_advance(density, start, 1.0, min(KEPT, steps), max(1, steps // KEPT), rng))
        points = np.stack(rounds)
        points = points if chains else points[:, steps // 4 :]
        chains = Chains(points, 2 * steps if chains else steps, *diagnose(points[..., : density.shared]))
        yield chains


def diagnose(points: Array) -> tuple[Array, Array]:
    """Return each parameter's effective sample size over all walkers, and R-hat between the independent ensembles."""
    from arviz_stats.base import array_stats

    ensembles, kept, walkers, width = points.shape
    by_walker = points.transpose(3, 0, 2, 1).reshape(width, ensembles * walkers, kept)
    by_ensemble = points.transpose(3, 0, 1, 2).reshape(width, ensembles, kept * walkers)
    with np.errstate(invalid="ignore", divide="ignore"):
        # Scores are near normal, so ranks would add only time. Folding compares the ensembles' spreads.
        folded = np.abs(by_ensemble - by_ensemble.mean(axis=(1, 2), keepdims=True))
        rhat = np.maximum(*(array_stats.rhat(chains, method="split") for chains in (by_ensemble, folded)))
        return np.asarray(array_stats.ess(by_walker, method="mean"), dtype=float), rhat
