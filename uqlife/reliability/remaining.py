"""The life and the reliability that remain to a unit that has survived so far."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from uqlife.arrays import Array, Index
from uqlife.errors import Caveat
from uqlife.reliability.agreement import disagreement, exceeds
from uqlife.reliability.estimates import DECISIVE, Estimate, RiskEstimator, levelled, share_of
from uqlife.reliability.life_model import LifeModel, Lives
from uqlife.reliability.monte_carlo import MonteCarloSample
from uqlife.reliability.sample_sizes import MIN_FAILURES, RULE_OF_THREE
from uqlife.sampling import stated_error
from uqlife.statistics import Statistics, weighted_quantile
from uqlife.wear.equations import NO_FAILURE

_FEWEST_SURVIVORS = 100  # in the sample; fewer cannot give a 1 % point of the life that remains
_FAIR_SHARE = 0.5  # of all failures; if the later ones are more, the samples of all serve for them too
_UNKNOWN = Estimate(np.nan, np.nan)


@dataclass(frozen=True)
class RemainingLife:
    """Given survival so far. The risks are NaN if too few sampled units survive."""

    elapsed: float
    survived: float
    life: Statistics
    mean: Estimate
    bound: Estimate
    caveats: Sequence[Caveat] = ()


class _LaterFailures(LifeModel):
    """Counts only failures after the elapsed time, so that they are sought for themselves however rare they are."""

    def lives(
        self,
        scores: Array,
        replicate: Index | int = 0,
        error_draw: Index | None = None,
        *,
        until: float,
        duration_factor: float = 1.0,
    ) -> Lives:
        assert self.mission
        lives = super().lives(scores, replicate, error_draw, until=until, duration_factor=duration_factor)
        early = lives.failed_by(self.mission.elapsed or 0.0)
        life, mode = np.where(early, np.inf, lives.life), np.where(early, NO_FAILURE, lives.mode)
        return Lives(life, mode, np.where(early[:, None], np.finfo(float).max, lives.least), lives.outside)


def remaining_life(estimator: RiskEstimator, elapsed: float) -> RemainingLife:
    life_model, crude = estimator.life_model, estimator.crude
    alive = ~crude.lives.failed_by(elapsed)
    survival = share_of(crude, alive.reshape(crude.shape))
    if alive.sum() < _FEWEST_SURVIVORS:
        return RemainingLife(elapsed, survival.risk, Statistics.of(np.empty(0), "h"), _UNKNOWN, _UNKNOWN)
    life = Statistics.with_errors(crude.lives.life[alive] - elapsed, "h")
    if elapsed >= life_model.duration:
        return RemainingLife(elapsed, survival.risk, life, Estimate(0.0, 0.0), Estimate(0.0, 0.0))
    later = RiskEstimator(life_model.as_a(_LaterFailures), None, estimator.sizes)
    sample, total = (
        estimator.tail(1.0).sample if estimator.needs_tail(1.0) else estimator.pooled(1.0),
        estimator.mean(1.0),
    )
    among_all = share_of(sample, sample.failed(1.0) & ~sample.lives.failed_by(elapsed).reshape(sample.shape))
    joint = total if total.is_bound else among_all if among_all.risk > _FAIR_SHARE * total.risk else later.mean(1.0)
    risk = min(1.0, joint.risk / survival.risk)
    mean = Estimate(risk, float(np.hypot(joint.error, risk * survival.error) / survival.risk), joint.is_bound)
    bound = _bound(estimator, later, elapsed, mean) if estimator.has_outer else mean
    return RemainingLife(elapsed, survival.risk, life, mean, bound, _compared(joint, among_all, total))


def _bound(estimator: RiskEstimator, later: RiskEstimator, elapsed: float, mean: Estimate) -> Estimate:
    by_markovs_inequality = min(1.0, (mean.risk + DECISIVE * mean.error) / (1 - estimator.confidence))
    if mean.is_bound:
        return Estimate(by_markovs_inequality, 0.0, is_bound=True)
    sample = estimator.nested_as_written
    estimate = _quantile(sample, elapsed, estimator.confidence)
    if not estimator.life_model.aleatory:
        return estimate
    too_few = sample.weights.size == 1 and estimate.risk * sample.shape[2] < MIN_FAILURES
    if too_few or (sample.weights.size > 1 and estimate.risk <= _FAIR_SHARE * estimator.bound(1.0).risk):
        estimate = _quantile(estimator.aim_nested(sample, later.regions(1.0)), elapsed, estimator.confidence)
    if estimate.risk > 0:
        return estimate
    return Estimate(min(by_markovs_inequality, RULE_OF_THREE / sample.shape[2]), 0.0, is_bound=True)


def _quantile(sample: MonteCarloSample, elapsed: float, confidence: float) -> Estimate:
    """Survival is evidence about the epistemic inputs too, so each outer point is weighted by its chance of it."""
    alive = ~sample.lives.failed_by(elapsed).reshape(sample.shape)
    # Of two estimates of that chance, each is the better where its own event is the rarer.
    gone, survival = sample.risks(~alive), sample.risks(alive)
    survival = np.where(gone < survival, np.maximum(1 - gone, 0), survival)
    risks = np.minimum(sample.risks(alive & sample.failed(1.0)) / np.maximum(survival, 1e-300), 1.0)
    by_replicate = [weighted_quantile(*pair, confidence) for pair in zip(risks, survival, strict=True)]
    return Estimate(
        weighted_quantile(levelled(risks).ravel(), survival.ravel(), confidence), stated_error(np.array(by_replicate))
    )


def _compared(joint: Estimate, among_all: Estimate, total: Estimate) -> list[Caveat]:
    """Later failures are a part of all failures, and the sample of all must not hold more of them than their own."""
    if exceeds(joint, total):
        return [disagreement("the risk after the elapsed time", joint, "that of the whole mission", total)]
    if exceeds(among_all, joint):
        return [disagreement("the risk after the elapsed time", joint, "the same among all failures", among_all)]
    return []
