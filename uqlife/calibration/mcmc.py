"""Samples a posterior with emcee, from no starting guess, until the chains are long enough."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uqlife.arrays import Array, Index
from uqlife.calibration.likelihood import IMPOSSIBLE
from uqlife.calibration.mixture import Guide
from uqlife.calibration.walkers import States, Walkers
from uqlife.errors import RunError
from uqlife.sampling import normal_points, stream


class _Aim(NamedTuple):
    ess: float
    ess_per_walker: float
    rhat: float


ENSEMBLES = 2  # independent ones, so that R-hat compares more than walkers that feed on each other
KEPT = 64  # states of each walker kept from a round
# Sampling stops at the aim, with R-hat as Vehtari and others (2021) advise; it has failed below the least.
# Walkers that have not moved still count about one sample each, so both also ask for several for each walker.
ENOUGH, _ENOUGH_PER_WALKER, _WORST_RHAT = 1000, 2, 1.05
_AIM = _Aim(2000, 5, 1.01)
# With model error chains mix more slowly, and most of a life's spread comes from steps that no chain holds.
_AIM_WITH_A_WALK = _Aim(1500, 2.5, 1.02)
# The first round is half as long where a step takes over this many seconds. Elsewhere tempering has cost as much
# already, and the longer round more than doubles the draws.
_SLOW_STEP = 0.012
_STEPS_AT_ONCE = 16  # between reports of progress
# Fresh draws are proposed in proportion to their acceptance, but neither they nor the shorter moves are ever left out.
_FRESH_GAIN, _FRESH_SHARES = 2.5, (0.15, 0.92)
_FIRST_ACCEPTANCE = 0.25  # assumed until it is measured
_PRIOR_POINTS = 4  # for each walker, from which tempering starts
_KEPT_ESS = 0.25  # the share of effective points that one rise of beta leaves, among all the states of a stage
# A stage takes the steps in which each walker accepts about this many fresh draws, within these limits.
_FRESH_PER_STAGE, _STEPS_PER_STAGE = 1.2, (4, 12)
USUAL_STEPS = 120  # of tempering and of the first two rounds, from which the time that is left is first estimated
_MOST_STAGES = 300  # each narrows the cloud by a fixed factor, so a reachable posterior needs far fewer
_SMALLEST_LOG_RISE = -470  # of beta: enough to bring IMPOSSIBLE down to nothing
_FEWEST_STATES = 24  # of a walker; fewer hide its autocorrelation, and count as one sample at most
_WARM_UP_STEPS = 16  # from the chains of a nearby posterior; too few states for that round to be the last
_WARM_UP_DIVISOR = 4  # the first round has none before it, so a quarter of it is dropped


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

    def reach(self, aim: _Aim) -> bool:
        ess = max(aim.ess, aim.ess_per_walker * self.points.shape[0] * self.points.shape[2])
        return bool(np.all((self.ess >= ess) & (self.rhat <= aim.rhat)))


def _first_round(walkers: Walkers) -> int:
    return KEPT // 2 if walkers.step_seconds(ENSEMBLES) > _SLOW_STEP else KEPT


def _fresh_share(acceptance: float) -> float:
    return float(np.clip(_FRESH_GAIN * acceptance, *_FRESH_SHARES))


def _rise(log_likelihood: Array, room: float) -> float:
    """Adaptive tempering: return the rise of beta at which the effective sample size falls to its share."""
    from scipy.optimize import brentq

    def ess_excess(log_rise: float) -> float:
        weights = np.exp(np.exp(log_rise) * log_likelihood)
        return weights.sum() ** 2 / np.sum(weights**2) - _KEPT_ESS * np.isfinite(log_likelihood).sum()

    top = np.log(room)
    return room if ess_excess(top) >= 0 else float(np.exp(brentq(ess_excess, _SMALLEST_LOG_RISE, top, xtol=0.01)))


def _resampled(weights: Array, count: int, rng: np.random.Generator) -> Index:
    """Systematic resampling, in random order."""
    cumulative = np.cumsum(weights)
    return rng.permutation(np.searchsorted(cumulative, (np.arange(count) + rng.random()) / count * cumulative[-1]))


def temper(walkers: Walkers, ensembles: int, rng: np.random.Generator) -> States:
    """Carry draws from the prior to the posterior, by sequential Monte Carlo on the likelihood's power, beta.

    Each stage starts from all the states of the one before, and not only from its last (Dau and Chopin, 2022).
    """
    density, count = walkers.density, walkers.count
    prior = [normal_points(_PRIOR_POINTS * count, density.width, rng) for _ in range(ensembles)]
    states = walkers.at(np.reshape(prior, (ensembles, _PRIOR_POINTS, count, density.width)))
    beta, acceptance = 0.0, _FIRST_ACCEPTANCE
    for _ in range(_MOST_STAGES):
        points, logs = states.points.reshape(ensembles, -1, density.width), states.log_likelihood.reshape(ensembles, -1)
        possible = logs > -IMPOSSIBLE / 10
        if not possible.any(axis=1).all():
            raise RunError("the model gives no finite prediction for the wear tests at any sampled input")
        relative = np.where(possible, logs - logs.max(axis=1, keepdims=True), -np.inf)
        rise = min(_rise(one, 1 - beta) for one in relative)
        beta = 1.0 if rise == 1 - beta else beta + rise
        chosen: Index = np.stack([_resampled(np.exp(rise * one), len(one), rng) for one in relative])
        guides = [
            Guide.of(cloud[rows, : walkers.guided], walkers.chart, rng)
            for cloud, rows in zip(points, chosen, strict=True)
        ]
        place = (np.arange(ensembles)[:, None, None], chosen[:, None, :count])
        share = _fresh_share(acceptance)
        steps = int(np.clip(_FRESH_PER_STAGE / (share * acceptance + 1e-9), *_STEPS_PER_STAGE))
        walkers.workers.expect((steps + _first_round(walkers)) * walkers.step_seconds(ensembles))
        start = States(points[place], logs[place])
        states, acceptance = walkers.advance(start, guides, rng, beta=beta, fresh_share=share, kept=steps)
        if beta == 1:
            return states
    raise RunError("calibration could not reach the data from the prior; check the units of the data and of its noise")


def _round(walkers: Walkers, earlier: States, steps: int, rng: np.random.Generator) -> Array:
    """Return the points of ``steps`` more steps, whose proposals are fitted to the ``earlier`` states."""
    guided, thin = walkers.guided, max(1, steps // KEPT)
    guides = [Guide.of(points[..., :guided].reshape(-1, guided), walkers.chart, rng) for points in earlier.points]
    walkers.workers.expect(steps * walkers.step_seconds(ENSEMBLES))
    states, acceptance, parts = earlier, _FIRST_ACCEPTANCE, []
    kept, at_once = min(KEPT, steps), max(1, _STEPS_AT_ONCE // thin)
    for done in range(0, kept, at_once):
        settings = {"kept": min(at_once, kept - done), "thin": thin}
        states, acceptance = walkers.advance(
            states, guides, rng, beta=1.0, fresh_share=_fresh_share(acceptance), **settings
        )
        parts.append(states.points)
    return np.concatenate(parts, axis=1)


def as_a_start(chains: Chains, walkers: Walkers, budget: int) -> Chains | None:
    """Return the chains of a nearby posterior such that a round of warm-up follows, and at least one more."""
    if chains.points.shape[3] != walkers.density.width or budget < 4 * _WARM_UP_STEPS:
        return None
    points = chains.points.take(np.arange(walkers.count), axis=2, mode="wrap")
    return Chains(points, _WARM_UP_STEPS, np.zeros(1), np.full(1, np.inf))


def sample(walkers: Walkers, seed: int, budget: int, resume: Chains | None = None) -> Iterator[Chains]:
    """Yield the chains after each round, until they are long enough or ``budget`` steps are spent."""
    chains, aim = resume, _AIM_WITH_A_WALK if walkers.chart.walks else _AIM
    while chains is None or not (chains.reach(aim) or 2 * chains.steps > budget):
        rng = stream(seed, "chain", chains.steps if chains else 0)
        if chains:
            steps, latest = chains.steps, walkers.at(chains.points[:, -1:])
            points = _round(walkers, States(chains.points, latest.log_likelihood), steps, rng)
        else:
            steps = min(_first_round(walkers), budget)
            points = _round(walkers, temper(walkers, ENSEMBLES, rng), steps, rng)[:, steps // _WARM_UP_DIVISOR :]
        chains = Chains(points, 2 * steps if chains else steps, *diagnose(points[..., : walkers.watched]))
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
