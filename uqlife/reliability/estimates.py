"""Probabilities of failure with their sampling errors: on average, and at a confidence over what is unknown."""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from uqlife.reliability.life_model import LifeModel
from uqlife.reliability.monte_carlo import MonteCarloSample
from uqlife.reliability.rare_events import Proposal, find_failures
from uqlife.reliability.sample_sizes import (
    ENOUGH_FAILURES,
    MIN_FAILURES,
    NESTED_GROWTH,
    NESTED_SECONDS,
    RULE_OF_THREE,
    SMOOTH_TAIL_EFFORT,
    SMOOTH_TAIL_MISSIONS,
    SampleSizes,
)
from uqlife.sampling import REPLICATES, STUDENT, standard_error
from uqlife.study import schema

DEFAULT_CONFIDENCE = 0.95  # of the bound that is shown where a requirement names none

# In a small sample this share of failures, and a few more, is enough: such a risk is not rare.
_COMMON_RISK, _FEW = 0.01, 10
_LARGE_RISK = 0.05  # above this an inner sample is never aimed, as plain points see failures enough
_BOUND_OVER_MEAN = 4  # about how far the risk at a confidence lies above the mean, for sizing the inner sample
_SURFACE_ONLY_OUTER = 128  # outer points where only the surface's error is unknown, which moves the risk little
_MOST_OUTER = 2**17  # a 95 % point then has thousands of points beyond it
_COUNTING_ERROR = 0.3  # missions: the standard deviation of rounding to a whole number
# The smooth law is consulted for risks within this factor of what the posterior's draws can resolve. It is used where
# it exceeds what the draws show by this factor, and is trusted to this share of itself.
_NEAR_RESOLUTION, _TAIL_EXCESS, _TAIL_ERROR = 10, 1.5, 0.5


@dataclass(frozen=True)
class Estimate:
    """A probability of failure."""

    risk: float
    error: float  # one standard error
    is_bound: bool = False  # no failure was seen, and the probability lies below this
    in_tail: bool = False  # it comes from beyond the last draws of the posterior

    def clears(self, allowed: float) -> bool:
        return self.risk + STUDENT * self.error <= allowed

    def misses(self, allowed: float) -> bool:
        return not self.is_bound and self.risk - STUDENT * self.error > allowed


@dataclass(frozen=True)
class Reliability:
    """Over one duration."""

    duration: float
    mean: Estimate
    bound: Estimate  # not exceeded at the confidence
    confidence: float
    importance_sampled: bool


class RareEvents(NamedTuple):
    """What the search for failure regions found at one duration factor."""

    proposal: Proposal | None
    sample: MonteCarloSample | None  # drawn from it
    bound: float  # on the risk, if it found none


class RiskEstimator:
    """Estimates for one life model at any duration factor. Each sample is drawn once, when first needed."""

    def __init__(self, life_model: LifeModel, requirement: schema.Requirement | None, sizes: SampleSizes) -> None:
        self.life_model, self.requirement, self._sizes = life_model, requirement, sizes
        self.confidence = (requirement and requirement.confidence) or DEFAULT_CONFIDENCE
        self.allowed = 1 - requirement.reliability if requirement else 1.0
        self.has_outer = life_model.epistemic > 0 or life_model.model.emulated
        self.crude = MonteCarloSample.pooled(life_model, sizes.missions)
        self._rare_events: dict[float, RareEvents] = {}

    def rare_events(self, duration_factor: float) -> RareEvents:
        if duration_factor not in self._rare_events:
            life_model = self.life_model
            proposal, bound = find_failures(life_model, duration_factor) if life_model.width else (None, 0.0)
            count = self._sizes.importance(life_model)
            sample = MonteCarloSample.pooled(life_model, count, proposal.for_pooled_sample()) if proposal else None
            self._rare_events[duration_factor] = RareEvents(proposal, sample, bound)
        return self._rare_events[duration_factor]

    def pooled(self, duration_factor: float) -> MonteCarloSample:
        """Return the crude sample if enough of it fails, and otherwise one by importance sampling."""
        if self.crude.failed(duration_factor).sum() >= min(ENOUGH_FAILURES, _COMMON_RISK * self.crude.size + _FEW):
            return self.crude
        return self.rare_events(duration_factor).sample or self.crude

    def mean(self, duration_factor: float) -> Estimate:
        estimate = mean_risk(self.pooled(duration_factor), duration_factor)
        if estimate.risk == 0:
            bound = min(RULE_OF_THREE / self.crude.size, self.rare_events(duration_factor).bound)
            estimate = Estimate(bound, 0.0, is_bound=True)
        if self.smooth_tail is None or estimate.risk > _NEAR_RESOLUTION * self.unseen_tail:
            return estimate
        smooth, seen = self.smooth_tail.mean(duration_factor), 0.0 if estimate.is_bound else estimate.risk
        if smooth.is_bound:
            return min(estimate, smooth, key=lambda one: one.risk) if estimate.is_bound else estimate
        risk = min(smooth.risk, seen + self.unseen_tail)
        exceeds = risk > _TAIL_EXCESS * seen + STUDENT * estimate.error
        return Estimate(risk, _TAIL_ERROR * risk, in_tail=True) if exceeds else estimate

    @property
    def unseen_tail(self) -> float:
        """The most probability that can lie beyond the posterior's last draw."""
        return RULE_OF_THREE / self.life_model.distribution.effective

    @cached_property
    def smooth_tail(self) -> "RiskEstimator | None":
        """The same on a smooth law fitted to the posterior's draws, which say nothing of a tail that holds none."""
        distribution = self.life_model.distribution
        if not distribution.learnt or distribution.smooth:
            return None
        smooth = replace(self.life_model, distribution=replace(distribution, smooth=True))
        sizes = SampleSizes(min(SMOOTH_TAIL_MISSIONS, self.crude.size), self._sizes.effort * SMOOTH_TAIL_EFFORT)
        return RiskEstimator(smooth, self.requirement, sizes)

    @cached_property
    def first_nested(self) -> MonteCarloSample:
        return self._draw_nested(NESTED_GROWTH[0])

    @cached_property
    def nested(self) -> MonteCarloSample:
        """The nested sample, grown until it settles a requirement at a confidence, or can grow no more."""
        sample, requirement = self.first_nested, self.requirement
        if requirement is None or requirement.confidence is None or self.life_model.study.analysis.nested:
            return sample
        for before, growth in itertools.pairwise(NESTED_GROWTH):
            estimate = self.bound(requirement.factor, sample)
            seconds = 1e-6 * growth / before * sample.size * self.life_model.cost
            if estimate.clears(self.allowed) or estimate.misses(self.allowed) or seconds > NESTED_SECONDS:
                break
            sample = self._draw_nested(growth)
        return sample

    def _draw_nested(self, growth: int) -> MonteCarloSample:
        life_model, risk = self.life_model, self.mean(1.0).risk
        total = self._sizes.nested(life_model) * growth
        if life_model.epistemic:  # small risks need the inner sample, and large ones the outer
            inner = np.sqrt(total) * (2 if min(risk, self.allowed) < _COMMON_RISK else 0.5)
        else:
            inner = total / _SURFACE_ONLY_OUTER
        inner = 2 ** round(np.log2(inner)) if life_model.aleatory else 1
        outer = min(2 ** int(np.log2(total / inner)), _MOST_OUTER)
        # A loop of one is how a study says that it has no such inputs; the surface's error may still need it.
        asked = life_model.study.analysis.nested or (0, 0)
        outer, inner = (n if n >= REPLICATES else usual for n, usual in zip(asked, (outer, inner), strict=True))
        expected_failures = min(_BOUND_OVER_MEAN * risk, self.allowed) * inner
        proposal = self.rare_events(1.0).proposal if expected_failures < MIN_FAILURES and risk < _LARGE_RISK else None
        return MonteCarloSample.nested(life_model, outer, inner, proposal and proposal.for_inner_sample(life_model))

    def bound(self, duration_factor: float, nested: MonteCarloSample | None = None) -> Estimate:
        """Return the risk that is not exceeded at the confidence, over epistemic inputs and the surface's error."""
        mean = self.mean(duration_factor)
        if not self.has_outer:
            return mean
        by_markovs_inequality = min(1.0, (mean.risk + STUDENT * mean.error) / (1 - self.confidence))
        if mean.is_bound:
            return Estimate(by_markovs_inequality, 0.0, is_bound=True)
        nested = nested or self.nested
        estimate = risk_quantile(nested, duration_factor, self.confidence)
        if estimate.risk > 0 or not self.life_model.aleatory:
            return estimate
        return Estimate(min(by_markovs_inequality, RULE_OF_THREE / nested.shape[2]), 0.0, is_bound=True)

    def requirement_estimate(self) -> Estimate:
        """Return the risk that the requirement is about."""
        assert self.requirement
        return (self.bound if self.requirement.confidence else self.mean)(self.requirement.factor)

    def reliability(self, duration_factor: float) -> Reliability:
        return Reliability(
            duration_factor * self.life_model.duration,
            self.mean(duration_factor),
            self.bound(duration_factor),
            self.confidence,
            importance_sampled=self.pooled(duration_factor) is not self.crude,
        )


def mean_risk(sample: MonteCarloSample, duration_factor: float, *, assume_monotone: bool = False) -> Estimate:
    risks = sample.risks(sample.failed(duration_factor, assume_monotone=assume_monotone)).mean(axis=1)
    error = np.hypot(standard_error(risks), _counting_error(sample, sample.size))
    return Estimate(min(1.0, float(risks.mean())), float(error))


def risk_quantile(
    sample: MonteCarloSample, duration_factor: float, confidence: float, *, assume_monotone: bool = False
) -> Estimate:
    """Double-loop Monte Carlo: the quantile, over outer points, of the risk over inner points."""
    risks = np.minimum(sample.risks(sample.failed(duration_factor, assume_monotone=assume_monotone)), 1.0)
    if sample.life_model.aleatory:
        by_replicate = np.quantile(risks, confidence, axis=1, method="hazen")
        error = np.hypot(standard_error(by_replicate), _counting_error(sample, sample.shape[2]))
        return Estimate(float(np.quantile(risks, confidence, method="hazen")), float(error))
    # Every unit is alike, so each outer point's risk is 0 or 1. What is in doubt is on which side the quantile falls.
    shares = risks.mean(axis=1)
    doubtful = abs(shares.mean() - (1 - confidence)) <= STUDENT * standard_error(shares)
    return Estimate(float(shares.mean() > 1 - confidence), 0.5 if doubtful else 0.0)


def _counting_error(sample: MonteCarloSample, count: int) -> float:
    """Return the error of counting whole missions, which replicates that all count the same would hide."""
    return _COUNTING_ERROR / count if sample.weights.size == 1 and sample.life_model.width else 0.0
