"""How much longer the mission could be, and still meet the requirement."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from uqlife.reliability.estimates import DECISIVE, Estimate, RiskEstimator, mean_risk, risk_quantile
from uqlife.reliability.monte_carlo import MonteCarloSample
from uqlife.reliability.sample_sizes import AIMED_AT_MARGIN, ENOUGH_FAILURES, MIN_FAILURES

_PRECISION = 2e-4  # relative, of the bisection: below the sampling error, and finer than any figure shown
_SHORTEST = 1e-6  # a duration factor that counts as zero
_FIRST_STEP = 0.005  # relative, of the search for the factor's error; each further step is twice as long
_STILL_AIMED = 0.5  # in the logarithm of the duration factor, within which a widened importance sample serves


def largest_duration_factor(estimator: RiskEstimator) -> tuple[float, float]:
    """Return the largest factor on every segment that meets the requirement, and its error; or infinity."""
    life_model, requirement, allowed = estimator.life_model, estimator.requirement, estimator.allowed
    assert requirement
    by_quantile = requirement.confidence is not None and estimator.has_outer
    sample = estimator.nested if by_quantile else estimator.pooled(requirement.factor)

    def search(sample: MonteCarloSample) -> tuple[float, float]:
        sample.failed(requirement.factor)
        risk = partial(risk_quantile, confidence=estimator.confidence) if by_quantile else mean_risk
        longest = life_model.horizon / life_model.duration
        return _bisect(partial(risk, sample, assume_monotone=True), allowed, requirement.factor, longest)

    factor, error = search(sample)
    # A sample drawn for the mission as written may hold too few failures at the factor that was found.
    if by_quantile:
        enough = allowed * sample.shape[2] >= MIN_FAILURES
    else:
        enough = allowed * estimator.crude.size >= ENOUGH_FAILURES
    if not enough and 0 < factor < np.inf and not _still_aimed(estimator, sample, factor):
        most = np.inf if life_model.study.analysis.nested else AIMED_AT_MARGIN.missions(life_model)
        aimed = (
            estimator.aim_nested(sample, estimator.regions(factor), most) if by_quantile else estimator.aimed(factor)
        )
        factor, error = search(aimed or sample)
    reached = min(factor, life_model.horizon / life_model.duration)
    if not by_quantile and factor > 0 and estimator.needs_tail(reached):
        return search(estimator.tail(reached).sample)
    return factor, error


def _still_aimed(estimator: RiskEstimator, sample: MonteCarloSample, factor: float) -> bool:
    """A way of failing that was too rare to be found on the judged mission may be the one that limits a longer one."""
    assert estimator.requirement
    judged = estimator.requirement.factor
    if sample.weights.size == 1 or abs(np.log(factor / judged)) >= _STILL_AIMED:
        return False
    return factor <= judged or estimator.regions(judged).complete


def _bisect(risk: Callable[[float], Estimate], allowed: float, start: float, longest: float) -> tuple[float, float]:
    """Bracket by doubling, then bisect. The error is half the way to where the risk is two of its errors away."""

    @cache
    def highest(factor: float) -> float:
        estimate = risk(factor)
        return estimate.risk + DECISIVE * estimate.error

    low, high = (start, start) if risk(start).risk <= allowed else (0.0, start)
    while low == high:
        if low >= longest:
            return np.inf, np.inf
        high = min(2 * low, longest)
        low = high if risk(high).risk <= allowed else low
    while high - low > _PRECISION * high and high > _SHORTEST:
        middle = (low + high) / 2
        low, high = (middle, high) if risk(middle).risk <= allowed else (low, middle)
    if low == 0:
        return 0.0, 0.0
    # A slope would not do: the risk can be nearly flat, where a failure that comes at once takes up most of it.
    change = DECISIVE * risk(high).error
    fall = allowed * change / (allowed + change)  # by the same factor as that rise, since a risk cannot pass zero
    shorter = _distance(lambda step: allowed - risk(low - step).risk, fall, _FIRST_STEP * low, low - _SHORTEST)
    # A noisy estimate rises in jumps, so the error also reaches back to where the requirement is clearly met.
    unclear = highest(low) - allowed
    shorter = max(
        shorter, _distance(lambda step: highest(low) - highest(low - step), unclear, _FIRST_STEP * low, low - _SHORTEST)
    )
    longer = _distance(lambda step: risk(low + step).risk - allowed, change, _FIRST_STEP * low, longest - low)
    return low, max(shorter / DECISIVE, longer / DECISIVE, high - low)


def _distance(change_at: Callable[[float], float], change: float, step: float, furthest: float) -> float:
    """Return the step at which a rising function, zero at first, reaches ``change``; or ``furthest``."""
    before, reached = 0.0, 0.0
    while before < furthest and change > 0:
        step = min(step, furthest)
        if (now := change_at(step)) >= change:
            return before + (step - before) * (change - reached) / (now - reached)
        before, reached, step = step, now, 2 * step
    return before
