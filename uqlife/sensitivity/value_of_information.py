"""Ranks candidate tests by what they are expected to teach, without a new simulator run.

Each of many possible truths gives a fleet life, a reliability, and data that the candidate would produce. Weighting
the other truths by how well they explain those data gives the posterior that would follow.
"""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from uqlife.arrays import Array, Values
from uqlife.reliability.assessment import typical_log_life
from uqlife.reliability.life_model import LifeModel
from uqlife.reliability.life_surrogate import quick, quickened
from uqlife.reliability.monte_carlo import MonteCarloSample
from uqlife.reliability.rare_events import find_failures
from uqlife.sampling import normal_points, stream
from uqlife.study.definition import Candidate
from uqlife.wear.equations import WearEquations
from uqlife.wear.integrate import follow
from uqlife.wear.timeline import Timeline

_NEGLIGIBLE = 0.02
_UNITS = 32  # sampled to find the spread between tested units
_FEWEST_WEIGHTED = 20


def rank_candidates(flight: LifeModel) -> dict[str, Any] | None:
    """Return the ``next_test`` block, or None if nothing epistemic changes the life."""
    study, requirement = flight.study, flight.study.requirement
    slow, flight = flight, quick(flight)
    truths = flight.affordable(0.1, 256, 1024)
    trials = MonteCarloSample.nested(flight, truths, flight.affordable(0.002, 8, 64))
    trials.with_error = False
    life = typical_log_life(trials).reshape(trials.shape[:2])
    life = (life - life.mean(axis=1, keepdims=True)).ravel()  # each replicate has its own sample of the fleet
    if np.std(life) < 1e-9:
        return None
    risks = None
    if requirement:
        allowed, inner = 1 - requirement.reliability, flight.affordable(0.001, 32, 1024)
        proposal = find_failures(flight, requirement.factor)[0] if allowed * inner < 30 else None
        judged = MonteCarloSample.nested(
            flight, truths, inner, proposal and proposal.widened(slice(flight.epistemic, None), keep=0.1)
        )
        risks = judged.risks(judged.failed(requirement.factor)).ravel()
    ranked: list[dict[str, Any]] = []
    for candidate in study.candidates:
        means, covariances = _predict(slow, trials, candidate)
        narrowing, weights = value_of_data(life, means, covariances, stream(study.seed, "candidates"))
        chance = None
        if requirement and risks is not None:
            met = (
                weights @ (risks <= allowed) >= requirement.confidence
                if requirement.confidence
                else weights @ risks <= allowed
            )
            chance = float(met.mean())
        figures = {"narrowing": narrowing, "cost": candidate.cost, "narrowing_per_cost": narrowing / candidate.cost}
        ranked.append({"name": candidate.name, **figures, "chance_met": chance})
    # However cheap it is, a test whose gain cannot be told from this estimate's own noise comes last.
    ranked.sort(key=lambda entry: (entry["narrowing"] < _NEGLIGIBLE, -entry["narrowing_per_cost"]))
    return {"epistemic_log_life_std": float(np.std(life)), "best": ranked[0]["name"], "candidates": ranked}


def _readings(flight: LifeModel, candidate: Candidate) -> Callable[[Values], Array]:
    """Return the function that gives a unit's true readings, those of one moment together."""
    study, profile = flight.study, candidate.profile
    if profile is None:
        return lambda values: np.column_stack([values[name] for name in candidate.measure])
    dynamics, timeline = WearEquations(study, flight.model, {}), Timeline.of(profile)
    times = profile.duration * np.arange(1, candidate.readings + 1) / candidate.readings
    outputs = [name for name in candidate.measure if name not in study.states]

    def readings(values: Values) -> Array:
        states = follow(dynamics, values, timeline, times[-1], times=times).states
        moments = [
            dynamics.observe(values, timeline, np.full(len(states), time), states[:, place], outputs)
            for place, time in enumerate(times)
        ]
        return np.column_stack(
            [moment[name].reshape(len(states), -1).max(axis=1) for moment in moments for name in candidate.measure]
        )

    return readings


def _predict(flight: LifeModel, trials: MonteCarloSample, candidate: Candidate) -> tuple[Array, Array]:
    """Return the mean and covariance, under each truth, of the candidate's readings averaged over its units."""
    study, truths = flight.study, trials.shape[0] * trials.shape[1]
    units = _UNITS if study.inputs.aleatory and candidate.profile else 1
    own = normal_points(units, len(study.inputs.aleatory), stream(study.seed, "candidate units"))
    own = (own - own.mean(axis=0)) / own.std(axis=0) if units > 1 else 0 * own
    scores = np.hstack([np.repeat(trials.outer.reshape(truths, -1), units, axis=0), np.tile(own, (truths, 1))])
    values = flight.values(scores, np.arange(len(scores)) // (trials.shape[1] * units), None)
    table = quickened(_readings(flight, candidate), flight) if candidate.profile else _readings(flight, candidate)
    readings, noises = [], []
    for column, noise in zip(np.nan_to_num(table(values)).T, itertools.cycle(candidate.measure.values())):
        value = column.reshape(truths, units)
        readings.append(np.log(np.maximum(value, 1e-300)) if noise.kind == "factor" else value)
        noises.append(
            noise.size * (np.sqrt(np.mean(value**2, axis=1)) if noise.kind == "relative" else np.ones(truths))
        )
    spread = np.stack(readings, axis=2)
    means = spread.mean(axis=1)
    spread -= means[:, None]
    variances = np.stack(noises, axis=1) ** 2 + 1e-300
    covariances = np.einsum("tuq,tur->tqr", spread, spread) / units
    covariances += np.eye(means.shape[1]) * (variances + 1e-10 * np.diagonal(covariances, 0, 1, 2))[:, None]
    return means, covariances / candidate.units


def value_of_data(target: Array, means: Array, covariances: Array, rng: np.random.Generator) -> tuple[float, Array]:
    """Return the expected share by which normal data narrow ``target``, and each outcome's weights on the truths.

    The narrowing is one less the root of the expected posterior variance over the prior variance.
    """
    count, width = means.shape
    roots = np.linalg.cholesky(covariances)
    noise = rng.permutation(normal_points(count, width, rng))
    data = means + np.einsum("tqr,tr->tq", roots, np.vstack([noise[: count // 2], -noise[: count - count // 2]]))
    inverses = np.linalg.inv(roots)
    heights = np.empty((count, count))
    for truth in range(count):
        heights[:, truth] = -np.sum(((data - means[truth]) @ inverses[truth].T) ** 2, axis=1) / 2
    heights -= np.sum(np.log(np.diagonal(roots, 0, 1, 2)), axis=1)
    np.fill_diagonal(heights, -np.inf)  # the truth behind an outcome would flatter it
    heights -= heights.max(axis=1, keepdims=True)
    # Data too precise for this many truths are weakened until enough of them carry weight, which errs low.
    for _ in range(60):
        weights = np.exp(heights)
        weights /= weights.sum(axis=1, keepdims=True)
        sharp = np.sum(weights**2, axis=1) > 1 / _FEWEST_WEIGHTED
        if not sharp.any():
            break
        heights[sharp] /= 1.5
    variance = np.mean((weights @ target**2 - (weights @ target) ** 2) / (1 - np.sum(weights**2, axis=1)))
    # A regression on the data is not limited in that way. What it leaves is an upper bound too, and the lower is kept.
    scaled = (data - data.mean(axis=0)) / data.std(axis=0)
    basis = np.column_stack([np.ones(count), scaled, scaled**2, scaled**3])
    left = target - basis @ np.linalg.lstsq(basis, target, rcond=None)[0]
    fitted = np.sum(left**2) / (count - basis.shape[1])
    variance = fitted if fitted < 0.8 * variance else variance
    return float(np.clip(1 - np.sqrt(max(variance, 0.0) / np.var(target)), 0, 1)), weights
