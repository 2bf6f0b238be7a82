"""Samples a posterior with emcee, from no starting guess, until the chains are long enough."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from uqlife.arrays import Array
from uqlife.calibration.likelihood import IMPOSSIBLE
from uqlife.errors import RunError
from uqlife.sampling import normal_points, stream

ENSEMBLES = 2  # independent ones, so that R-hat compares more than walkers that feed on each other
KEPT = 64  # states of each walker kept from a round
# Sampling stops at the aim, with R-hat as Vehtari and others (2021) advise; it has failed below the least.
# Walkers that have not moved still count about one sample each, so both also ask for several for each walker.
ENOUGH, _ENOUGH_PER_WALKER, _WORST_RHAT = 1000, 2, 1.05
_AIM, _AIM_PER_WALKER, _RHAT = 2000, 5, 1.01
# The independence jump is used in proportion to its acceptance, but neither it nor the random walk is ever left out.
_JUMP_GAIN, _JUMP_SHARES = 2.5, (0.15, 0.92)
_UNIT_STEP_WEIGHT = 0.35  # beside 1 for the shared moves; it moves every unit at once
_PRIOR_POINTS = 4  # for each walker, from which tempering starts
_KEPT_ESS = 0.4  # the share of effective points that one rise of beta leaves
_STEPS_PER_STAGE = 8  # which spread the duplicates that resampling makes
_MOST_STAGES = 300  # each narrows the cloud by a fixed factor, so a reachable posterior needs far fewer
_SMALLEST_LOG_RISE = -470  # of beta: enough to bring IMPOSSIBLE down to nothing
_FEWEST_STATES = 24  # of a walker; fewer hide its autocorrelation, and count as one sample at most
_WARM_UP_DIVISOR = 4  # the first round has none before it, so a quarter of it is dropped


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
        enough = max(ENOUGH, _ENOUGH_PER_WALKER * self.points.shape[0] * self.points.shape[2])
        return np.flatnonzero(~((self.ess >= enough) & (self.rhat <= _WORST_RHAT))).tolist()

    @property
    def done(self) -> bool:
        aim = max(_AIM, _AIM_PER_WALKER * self.points.shape[0] * self.points.shape[2])
        return bool(np.all((self.ess >= aim) & (self.rhat <= _RHAT)))


def _advance(density: Density, points: Array, beta: float, steps: int, thin: int, rng: np.random.Generator) -> Array:
    """Return ``steps`` states, ``thin`` apart, of an ensemble on the prior times the likelihood to the power beta."""
    import emcee

    from uqlife.calibration.moves import SharedJump, SharedStep, UnitStep

    def terms(points: Array) -> Array:
        return beta * density.terms(points)

    def log_density(points: Array) -> Array:
        return np.nan_to_num(terms(points).sum(axis=1), nan=-1e300, neginf=-1e300) - np.sum(points**2, axis=1) / 2

    # emcee silently ignores any other way of seeding it.
    random, jump = np.random.RandomState(rng.integers(2**32)), SharedJump(density.shared)
    log_densities, half = log_density(points), len(points) // 2
    # One trial of the jump sets how often it is used: nearly always, if the posterior is near normal.
    trial, factors = jump.get_proposal(points[:half], [points[half:]], random)
    accepted = np.exp(np.minimum(factors + log_density(trial) - log_densities[:half], 0)).mean()
    share = float(np.clip(_JUMP_GAIN * accepted, *_JUMP_SHARES))
    moves = [(jump, share), (SharedStep(density.shared), 1 - share)]
    if density.width > density.shared:
        moves.append((UnitStep(density.shared, terms), _UNIT_STEP_WEIGHT))
    sampler = emcee.EnsembleSampler(*points.shape, log_density, moves=moves, vectorize=True)
    state = emcee.State(points.copy(), log_prob=log_densities, random_state=random.get_state())
    sampler.run_mcmc(state, steps, thin_by=thin, skip_initial_state_check=True)
    return sampler.get_chain()


def temper(density: Density, walkers: int, rng: np.random.Generator) -> Array:
    """Carry draws from the prior to the posterior, by sequential Monte Carlo on the likelihood's power, beta."""
    from scipy.optimize import brentq

    points, beta = normal_points(_PRIOR_POINTS * walkers, density.width, rng), 0.0
    for _ in range(_MOST_STAGES):
        log_likelihood = np.nan_to_num(density.terms(points).sum(axis=1), nan=-IMPOSSIBLE, neginf=-IMPOSSIBLE)
        possible = log_likelihood > -IMPOSSIBLE / 10
        if not possible.any():
            raise RunError("the model gives no finite prediction for the wear tests at any sampled input")
        log_likelihood = np.where(possible, log_likelihood - log_likelihood.max(), -np.inf)

        def ess_excess(log_rise: float, log_likelihood: Array = log_likelihood) -> float:
            weights = np.exp(np.exp(log_rise) * log_likelihood)
            return weights.sum() ** 2 / np.sum(weights**2) - _KEPT_ESS * np.isfinite(log_likelihood).sum()

        # Adaptive tempering: raise beta until the effective sample size falls to its share.
        room = np.log(1 - beta)
        rise = 1 - beta if ess_excess(room) >= 0 else np.exp(brentq(ess_excess, _SMALLEST_LOG_RISE, room, xtol=0.01))
        beta = 1.0 if rise == 1 - beta else beta + rise
        # Systematic resampling.
        cumulative = np.cumsum(np.exp(rise * log_likelihood))
        chosen = np.searchsorted(cumulative, (np.arange(walkers) + rng.random()) / walkers * cumulative[-1])
        points = _advance(density, rng.permutation(points[chosen]), beta, 1, _STEPS_PER_STAGE, rng)[-1]
        if beta == 1:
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
        points = points if chains else points[:, steps // _WARM_UP_DIVISOR :]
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
        ess = np.asarray(array_stats.ess(by_walker, method="mean"), dtype=float)
    return ess if kept >= _FEWEST_STATES else np.minimum(ess, ensembles * walkers), rhat
