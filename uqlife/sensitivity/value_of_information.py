"""Ranks candidate tests by what they are expected to teach, without a new simulator run.

This is preposterior analysis. Each of many possible truths gives a fleet life, a reliability, and data that the
candidate would produce. Weighting the other truths by how well they explain those data gives the posterior that
would follow.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from uqlife.arrays import Array
from uqlife.model import Samples
from uqlife.reliability.life_model import LifeModel
from uqlife.reliability.life_surrogate import approximate_along, for_the_bulk, is_worth_approximating
from uqlife.reliability.monte_carlo import MonteCarloSample
from uqlife.reliability.rare_events import find_failures
from uqlife.reliability.sample_sizes import MIN_FAILURES, TRUTHS, UNITS_FOR_LIFE, UNITS_FOR_RISK
from uqlife.sampling import normal_points, stream
from uqlife.study import schema
from uqlife.study.definition import Candidate
from uqlife.wear.equations import WearEquations
from uqlife.wear.integrate import follow
from uqlife.wear.timeline import Timeline

NEGLIGIBLE = 0.02  # a narrowing that cannot be told from this estimate's own noise
_NO_SPREAD = 1e-9  # of a log life: round-off
_UNITS = 32  # sampled to find the spread between tested units, to an eighth of itself
_FEWEST_WEIGHTED = 20  # truths behind each outcome's posterior, which give its variance to a third
_WEAKENING, _MOST_WEAKENINGS = 1.5, 60  # together they tame a log-likelihood of 1e10
_CLEARLY_LOWER = 0.8  # two noisy bounds are compared, and always taking the lower would bias the result


@dataclass(frozen=True)
class CandidateValue:
    name: str
    narrowing: float  # of the epistemic standard deviation of the fleet's mean log life
    cost: float
    chance_met: float | None


@dataclass(frozen=True)
class CandidateRanking:
    log_life_std: float  # epistemic, today
    candidates: Sequence[CandidateValue]  # best first


def rank_candidates(exact: LifeModel) -> CandidateRanking | None:
    """Return None if nothing epistemic changes the life."""
    study, requirement, life_model = exact.study, exact.study.requirement, for_the_bulk(exact)
    count = TRUTHS.missions(life_model)
    truths = replace(MonteCarloSample.nested(life_model, count, UNITS_FOR_LIFE.missions(life_model)), with_error=False)
    life = truths.mean_log_life().reshape(truths.shape[:2])
    life = (life - life.mean(axis=1, keepdims=True)).ravel()  # each replicate has its own sample of the fleet
    if np.std(life) < _NO_SPREAD:
        return None
    risks = _risks(life_model, requirement, count) if requirement else np.empty(0)
    values = []
    for candidate in study.candidates:
        means, covariances = _predict(exact, truths, candidate)
        narrowing, weights = value_of_data(life, means, covariances, stream(study.seed, "candidates"))
        chance = _chance_met(requirement, risks, weights) if requirement else None
        values.append(CandidateValue(candidate.name, narrowing, candidate.cost, chance))
    values.sort(key=lambda value: (value.narrowing < NEGLIGIBLE, -value.narrowing / value.cost))
    return CandidateRanking(float(np.std(life)), values)


def _risks(life_model: LifeModel, requirement: schema.Requirement, truths: int) -> Array:
    """Return the risk over the judged duration under each truth."""
    inner = UNITS_FOR_RISK.missions(life_model)
    rare = (1 - requirement.reliability) * inner < MIN_FAILURES
    proposal = find_failures(life_model, requirement.factor)[0] if rare else None
    sample = MonteCarloSample.nested(life_model, truths, inner, proposal and proposal.for_inner_sample(life_model))
    return sample.risks(sample.failed(requirement.factor)).ravel()


def _chance_met(requirement: schema.Requirement, risks: Array, weights: Array) -> float:
    allowed = 1 - requirement.reliability
    if requirement.confidence:
        return float(np.mean(weights @ (risks <= allowed) >= requirement.confidence))
    return float(np.mean(weights @ risks <= allowed))


def _readings(life_model: LifeModel, candidate: Candidate) -> Callable[[Samples], Array]:
    """Return the function that gives a unit's true readings, those of one moment together."""
    study, profile = life_model.study, candidate.profile
    if profile is None:
        return lambda samples: np.column_stack([samples.values[name] for name in candidate.measure])
    equations, timeline = WearEquations(study, life_model.model), Timeline.of(profile)
    times = profile.duration * np.arange(1, candidate.readings + 1) / candidate.readings
    outputs = [name for name in candidate.measure if name not in study.states]

    def readings(samples: Samples) -> Array:
        states = follow(equations, samples, timeline, times[-1], times=times).states
        moments = [
            equations.observe(samples, timeline, np.full(samples.rows, time), states[:, place], outputs).values
            for place, time in enumerate(times)
        ]
        return np.column_stack(
            [moment[name].reshape(samples.rows, -1).max(axis=1) for moment in moments for name in candidate.measure]
        )

    return (approximate_along(life_model, readings) if is_worth_approximating(life_model) else None) or readings


def _predict(life_model: LifeModel, truths: MonteCarloSample, candidate: Candidate) -> tuple[Array, Array]:
    """Return the mean and covariance, under each truth, of the candidate's readings averaged over its units."""
    study, count = life_model.study, truths.shape[0] * truths.shape[1]
    units = _UNITS if study.inputs.aleatory and candidate.profile else 1
    own = normal_points(units, len(study.inputs.aleatory), stream(study.seed, "candidate units"))
    own = (own - own.mean(axis=0)) / own.std(axis=0) if units > 1 else 0 * own
    scores = np.hstack([np.repeat(truths.outer.reshape(count, -1), units, axis=0), np.tile(own, (count, 1))])
    samples = life_model.samples(scores, np.arange(len(scores)) // (truths.shape[1] * units))
    readings, noises = [], []
    table = np.nan_to_num(_readings(life_model, candidate)(samples))
    for column, noise in zip(table.T, itertools.cycle(candidate.measure.values())):
        value = column.reshape(count, units)
        readings.append(noise.law.to_scale(value))
        noises.append(noise.size * noise.law.magnitude(np.sqrt(np.mean(readings[-1] ** 2, axis=1))))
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
    log_likelihoods = np.empty((count, count))
    for truth in range(count):
        log_likelihoods[:, truth] = -np.sum(((data - means[truth]) @ inverses[truth].T) ** 2, axis=1) / 2
    log_likelihoods -= np.sum(np.log(np.diagonal(roots, 0, 1, 2)), axis=1)
    np.fill_diagonal(log_likelihoods, -np.inf)  # the truth behind an outcome would flatter it
    log_likelihoods -= log_likelihoods.max(axis=1, keepdims=True)
    # Data too precise for this many truths are weakened until enough of them carry weight, which errs low.
    for _ in range(_MOST_WEAKENINGS):
        weights = np.exp(log_likelihoods)
        weights /= weights.sum(axis=1, keepdims=True)
        sharp = np.sum(weights**2, axis=1) > 1 / _FEWEST_WEIGHTED
        if not sharp.any():
            break
        log_likelihoods[sharp] /= _WEAKENING
    variance = np.mean((weights @ target**2 - (weights @ target) ** 2) / (1 - np.sum(weights**2, axis=1)))
    # A cubic regression on the data is not limited in that way. What it leaves is an upper bound too.
    scaled = (data - data.mean(axis=0)) / data.std(axis=0)
    basis = np.column_stack([np.ones(count), scaled, scaled**2, scaled**3])
    left = target - basis @ np.linalg.lstsq(basis, target, rcond=None)[0]
    fitted = np.sum(left**2) / (count - basis.shape[1])
    variance = fitted if fitted < _CLEARLY_LOWER * variance else variance
    return float(np.clip(1 - np.sqrt(max(variance, 0.0) / np.var(target)), 0, 1)), weights
