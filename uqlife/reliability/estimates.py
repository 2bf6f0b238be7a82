"""Probabilities of failure with their sampling errors: on average, and at a confidence over what is unknown."""

import itertools
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Literal

import numpy as np

from uqlife.arrays import Array, Mask
from uqlife.reliability.distillation_error import shift_at
from uqlife.reliability.life_model import LifeModel
from uqlife.reliability.monte_carlo import MonteCarloSample
from uqlife.reliability.posterior_tail import PosteriorTail, sample_tail
from uqlife.reliability.rare_events import FLOOR, FailureRegions, find_failures
from uqlife.reliability.sample_sizes import (
    ENOUGH_FAILURES,
    MIN_FAILURES,
    NESTED_GROWTH,
    NESTED_SECONDS,
    PRECISION,
    RULE_OF_THREE,
    UNJUDGED_SHARE,
    SampleSizes,
)
from uqlife.sampling import REPLICATES, stated_error
from uqlife.study import schema

DEFAULT_CONFIDENCE = 0.95  # of the bound that is shown where a requirement names none

# In a small sample this share of failures, and a few more, is enough: such a risk is not rare.
_COMMON_RISK, _FEW = 0.01, 10
_LARGE_RISK = 0.05  # above this an inner sample is never aimed, as plain points see failures enough
_BOUND_OVER_MEAN = 4  # about how far the risk at a confidence lies above the mean, for sizing the inner sample
_INNER_IF_FAR_OFF = 32  # where the mean risk alone misses a requirement; the bound's error is then the outer sample's
_SURFACE_ONLY_OUTER = 128  # outer points where only the surface's error is unknown, which moves the risk little
_FEWEST_OUTER = 128  # which leave each replicate about one point beyond a 95 % bound
_MOST_OUTER = 2**17  # a 95 % point then has thousands of points beyond it
_POINTS_PER_DRAW = 2  # outer points, for each independent draw of a posterior
_COUNTING_ERROR = 0.3  # missions: the standard deviation of rounding to a whole number
# Stated errors, by which an estimate must pass or miss a requirement. That is three standard errors, which chance
# gives one time in a hundred.
DECISIVE = 2
# A posterior's tail is sampled where the risk is below this many of its independent draws. It is used where fewer draws
# than that carry the risk, or where it finds more than they do; and is followed down to this share of what they find.
_FEWEST_DRAWS, _NEGLIGIBLE_TAIL = 50, 1e-3
# A risk of this many draws needs no tail if its failures are spread over this many, as when they come of a model error.
_FEWEST_IF_SPREAD, _WELL_SPREAD = 10, 200
_MISSED_BY_THE_TAIL = 2  # if the draws show this many times its risk, beyond their error, they are believed


@dataclass(frozen=True)
class Estimate:
    """A probability of failure."""

    risk: float
    error: float  # one standard error
    is_bound: bool = False  # no failure was seen, and the probability lies below this

    @property
    def is_precise(self) -> bool:
        share, size = PRECISION
        return self.error <= max(share * self.risk, size)

    def clears(self, allowed: float) -> bool:
        return self.risk + DECISIVE * self.error <= allowed

    def misses(self, allowed: float) -> bool:
        return not self.is_bound and self.risk - DECISIVE * self.error > allowed


Method = Literal["quasi-Monte Carlo", "importance sampling", "subset simulation"]


@dataclass(frozen=True)
class Reliability:
    """Over one duration."""

    duration: float
    mean: Estimate
    bound: Estimate  # not exceeded at the confidence
    confidence: float
    method: Method  # of the mean


class RiskEstimator:
    """Estimates for one life model at any duration factor. Each sample is drawn once, when first needed."""

    def __init__(self, life_model: LifeModel, requirement: schema.Requirement | None, sizes: SampleSizes) -> None:
        self.life_model, self.requirement, self.sizes = life_model, requirement, sizes
        self.confidence = (requirement and requirement.confidence) or DEFAULT_CONFIDENCE
        self.allowed = 1 - requirement.reliability if requirement else 1.0
        self.factors = sorted({1.0, requirement.factor if requirement else 1.0})  # at which risks are reported
        self.has_outer = life_model.epistemic > 0 or life_model.model.emulated
        self.crude = MonteCarloSample.pooled(life_model, sizes.missions)
        self._regions: dict[float, FailureRegions] = {}
        self._shifts: dict[float, float] = {}
        self._distillation_errors: dict[Hashable, float] = {}
        self._aimed: dict[float, MonteCarloSample | None] = {}
        self._tails: dict[float, PosteriorTail] = {}

    def regions(self, duration_factor: float) -> FailureRegions:
        if duration_factor not in self._regions:
            self._regions[duration_factor] = find_failures(self.life_model, duration_factor)
        return self._regions[duration_factor]

    def aimed(self, duration_factor: float) -> MonteCarloSample | None:
        """Return a pooled sample by importance sampling, if any mission was found to fail."""
        if duration_factor not in self._aimed:
            proposal, count = self.regions(duration_factor).for_pooled_sample(), self.sizes.importance(self.life_model)
            self._aimed[duration_factor] = (
                MonteCarloSample.pooled(self.life_model, count, proposal) if proposal else None
            )
        return self._aimed[duration_factor]

    def pooled(self, duration_factor: float) -> MonteCarloSample:
        """Return the crude sample if enough of it fails, and otherwise one by importance sampling."""
        if self.crude.failed(duration_factor).sum() >= min(ENOUGH_FAILURES, _COMMON_RISK * self.crude.size + _FEW):
            return self.crude
        return self.aimed(duration_factor) or self.crude

    def pooled_mean(self, duration_factor: float) -> Estimate:
        """Return the mean risk, leaving out any that lies beyond a posterior's draws."""
        estimate = mean_risk(self.pooled(duration_factor), duration_factor)
        if estimate.risk > 0:
            return estimate
        return Estimate(min(RULE_OF_THREE / self.crude.size, self.regions(duration_factor).bound), 0.0, is_bound=True)

    def mean(self, duration_factor: float) -> Estimate:
        """The searches end at FLOOR, so a risk below it is known only to be that small."""
        estimate = self._mean(duration_factor)
        return Estimate(FLOOR, 0.0, is_bound=True) if 0 < estimate.risk < FLOOR else estimate

    def _mean(self, duration_factor: float) -> Estimate:
        pooled = self.pooled_mean(duration_factor)
        if not self.needs_tail(duration_factor):
            if self.is_beyond_the_draws(duration_factor):
                # The draws then tend to miss some of the risk, unseen by their replicates.
                lacking = mean_risk(self.tail(duration_factor).sample, duration_factor).risk - pooled.risk
                pooled = replace(pooled, error=max(pooled.error, lacking / DECISIVE))
            return self._with_distillation(pooled, mean_risk, self.pooled(duration_factor), duration_factor)
        tail = self.tail(duration_factor)
        estimate = mean_risk(tail.sample, duration_factor)
        if estimate.risk > 0:
            # Subset simulation errs by a factor, and more often low. So its error is taken in the logarithm.
            skewed = estimate.risk * np.expm1(DECISIVE * estimate.error / estimate.risk) / DECISIVE
            estimate = replace(estimate, error=float(min(skewed, 1.0)))
            return self._with_distillation(estimate, mean_risk, tail.sample, duration_factor)
        beyond_the_draws = RULE_OF_THREE / self.life_model.distribution.effective
        return Estimate(max(pooled.risk, min(tail.bound, beyond_the_draws)), 0.0, is_bound=True)

    def _with_distillation(
        self, estimate: Estimate, risk: Callable[..., Estimate], sample: MonteCarloSample, duration_factor: float
    ) -> Estimate:
        """Add to the error what the risk would change by, if the deciding lives were off as far as they may be."""
        if self.life_model.distilled is None or estimate.is_bound or self.sizes.effort < 1:
            return estimate
        key = (sample.shape, sample.weights.size, duration_factor)
        if key not in self._distillation_errors:
            if duration_factor not in self._shifts:
                self._shifts[duration_factor] = shift_at(sample, duration_factor)
            shift = self._shifts[duration_factor]
            shorter, longer = (
                risk(sample, duration_factor * np.exp(side * shift), assume_monotone=True).risk for side in (-1, 1)
            )
            self._distillation_errors[key] = abs(longer - shorter) / 2
        return replace(estimate, error=float(np.hypot(estimate.error, self._distillation_errors[key])))

    def is_beyond_the_draws(self, duration_factor: float) -> bool:
        distribution = self.life_model.distribution
        if not distribution.learnt:
            return False
        draws = self.pooled_mean(duration_factor).risk * distribution.effective
        if _FEWEST_IF_SPREAD < draws <= _FEWEST_DRAWS:
            return self.pooled(duration_factor).failing_draws(duration_factor) < _WELL_SPREAD
        return draws <= _FEWEST_DRAWS

    def needs_tail(self, duration_factor: float) -> bool:
        """Return whether the risk lies further out than a posterior's draws can measure."""
        pooled = self.pooled_mean(duration_factor)
        if not self.is_beyond_the_draws(duration_factor):
            return False
        if pooled.is_bound:
            return True
        tail = mean_risk(self.tail(duration_factor).sample, duration_factor)
        apart = DECISIVE * np.hypot(tail.error, pooled.error)
        # Its chains follow one margin, and can miss failures that the search on the draws has found.
        if tail.risk < pooled.risk / _MISSED_BY_THE_TAIL and pooled.risk - tail.risk > apart / DECISIVE:
            return False
        few_draws = self.pooled(duration_factor).failing_draws(duration_factor) < _FEWEST_DRAWS
        return bool(tail.risk > 0 and (tail.risk - pooled.risk > apart or few_draws))

    def tail(self, duration_factor: float) -> PosteriorTail:
        """Return a sample of the posterior's tail that is aimed at the failures of a mission of this length."""
        if duration_factor not in self._tails:
            life_model, seen = self.life_model, self.pooled_mean(duration_factor)
            assert life_model.distribution.density
            particles = self.sizes.tail(life_model, life_model.distribution.density.cost)
            floor = 0.0 if seen.is_bound else _NEGLIGIBLE_TAIL * min(seen.risk, self.allowed)
            self._tails[duration_factor] = sample_tail(life_model, duration_factor, particles, self.allowed, floor)
        return self._tails[duration_factor]

    @cached_property
    def _served_factors(self) -> list[float]:
        """Those that the nested sample serves. Aiming it at a rare failure would blur a common judged risk."""
        judged = self.requirement.factor if self.requirement else 1.0
        return [judged] if judged > 1 and self.pooled_mean(judged).risk >= _COMMON_RISK else self.factors

    @cached_property
    def first_nested(self) -> MonteCarloSample:
        return self._nested_for(self._served_factors, NESTED_GROWTH[0])

    @cached_property
    def nested_as_written(self) -> MonteCarloSample:
        """The nested sample for the mission as written, which is another if too few of the main one's fail."""
        if 1.0 in self._served_factors or not self._needs_aim(self.nested, [1.0]):
            return self.nested
        return self._nested_for([1.0], UNJUDGED_SHARE)

    def nested_at(self, duration_factor: float) -> MonteCarloSample:
        return self.nested_as_written if duration_factor == 1 else self.nested

    def _nested_for(self, factors: Sequence[float], growth: float) -> MonteCarloSample:
        """Its inner points are aimed at the failures if too few of them are expected to fail, or do."""
        sample = self._draw_nested(factors, growth)
        return self.aim_nested(sample, self._inner_regions(factors)) if self._needs_aim(sample, factors) else sample

    def _needs_aim(self, sample: MonteCarloSample, factors: Sequence[float]) -> bool:
        if sample.weights.size > 1 or not self.life_model.aleatory:
            return False
        seen = min(risk_quantile(sample, factor, self.confidence).risk for factor in factors)
        return seen * sample.shape[2] < MIN_FAILURES and seen < _LARGE_RISK

    def _inner_regions(self, factors: Sequence[float]) -> FailureRegions:
        return sum(map(self.regions, factors), FailureRegions())

    def aim_nested(self, sample: MonteCarloSample, regions: FailureRegions, most: float = np.inf) -> MonteCarloSample:
        """Return a nested sample whose inner points are aimed at these regions: as large, or of ``most`` missions."""
        proposal, (_, outer, inner) = regions.for_inner_sample(self.life_model), sample.shape
        outer *= REPLICATES
        if np.isfinite(most):  # a sample that was drawn for a common risk has few inner points
            inner = max(inner, 2 ** int(np.log2(np.sqrt(most))))
            outer = int(min(outer, max(most / inner, _FEWEST_OUTER)))
        return MonteCarloSample.nested(self.life_model, outer, inner, proposal) if proposal else sample

    @cached_property
    def nested(self) -> MonteCarloSample:
        """The nested sample, grown until it measures and settles a requirement at a confidence, or can grow no more."""
        sample, requirement = self.first_nested, self.requirement
        if (
            requirement is None
            or requirement.confidence is None
            or self.life_model.study.analysis.nested
            or not self.sizes.grows
        ):
            return sample
        for before, growth in itertools.pairwise(NESTED_GROWTH):
            estimate = self.bound(requirement.factor, sample)
            seconds = 1e-6 * growth / before * sample.size * self.life_model.cost
            settled = estimate.clears(self.allowed) or estimate.misses(self.allowed)
            # More outer points cannot lessen the error that comes of a posterior's few draws.
            draws_used_up = REPLICATES * sample.shape[1] >= _POINTS_PER_DRAW * self.life_model.distribution.effective
            if (settled and (estimate.is_precise or draws_used_up)) or seconds > NESTED_SECONDS:
                break
            sample = self._draw_nested(self._served_factors, growth, aimed=sample.weights.size > 1)
        return sample

    def _draw_nested(self, factors: Sequence[float], growth: float, *, aimed: bool = False) -> MonteCarloSample:
        life_model, risk = self.life_model, self.pooled_mean(factors[0]).risk
        total = self.sizes.nested(life_model) * growth
        if life_model.epistemic:  # small risks need the inner sample, and large ones the outer
            inner = np.sqrt(total) * (2 if min(risk, self.allowed) < _COMMON_RISK else 0.5)
            inner = min(inner, max(total / _FEWEST_OUTER, _INNER_IF_FAR_OFF))
            if risk > max(_COMMON_RISK, 2 * self.allowed):
                inner = min(inner, max(np.sqrt(total) / 8, _INNER_IF_FAR_OFF))
        else:
            inner = total / _SURFACE_ONLY_OUTER
        inner = 2 ** round(np.log2(inner)) if life_model.aleatory else 1
        outer = min(2 ** int(np.log2(total / inner)), _MOST_OUTER)
        # A loop of one is how a study says that it has no such inputs; the surface's error may still need it.
        asked = life_model.study.analysis.nested or (0, 0)
        outer, inner = (n if n >= REPLICATES else usual for n, usual in zip(asked, (outer, inner), strict=True))
        expected_failures = min(_BOUND_OVER_MEAN * risk, self.allowed) * inner
        aimed |= expected_failures < MIN_FAILURES and risk < _COMMON_RISK and life_model.aleatory > 0
        proposal = self._inner_regions(factors).for_inner_sample(life_model) if aimed else None
        return MonteCarloSample.nested(life_model, outer, inner, proposal)

    def bound(self, duration_factor: float, nested: MonteCarloSample | None = None) -> Estimate:
        """Return the risk that is not exceeded at the confidence, over epistemic inputs and the surface's error."""
        mean = self.pooled_mean(duration_factor)
        if not self.has_outer:
            return mean
        is_final = nested is None
        by_markovs_inequality = min(1.0, (mean.risk + DECISIVE * mean.error) / (1 - self.confidence))
        if mean.is_bound:
            return Estimate(by_markovs_inequality, 0.0, is_bound=True)
        nested = nested or self.nested_at(duration_factor)
        estimate = risk_quantile(nested, duration_factor, self.confidence)
        if estimate.risk > 0 or not self.life_model.aleatory:
            quantile = partial(risk_quantile, confidence=self.confidence)
            return self._with_distillation(estimate, quantile, nested, duration_factor) if is_final else estimate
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
            self._method(duration_factor),
        )

    def _method(self, duration_factor: float) -> Method:
        if self.needs_tail(duration_factor):
            return "subset simulation"
        return "quasi-Monte Carlo" if self.pooled(duration_factor) is self.crude else "importance sampling"


def mean_risk(sample: MonteCarloSample, duration_factor: float, *, assume_monotone: bool = False) -> Estimate:
    return share_of(sample, sample.failed(duration_factor, assume_monotone=assume_monotone))


def share_of(sample: MonteCarloSample, marked: Mask) -> Estimate:
    """Return the probability of the marked missions."""
    shares = sample.risks(marked).mean(axis=1)
    error = np.hypot(stated_error(shares), _counting_error(sample, marked, sample.size))
    return Estimate(min(1.0, float(shares.mean())), float(error))


def risk_quantile(
    sample: MonteCarloSample, duration_factor: float, confidence: float, *, assume_monotone: bool = False
) -> Estimate:
    """Double-loop Monte Carlo: the quantile, over outer points, of the risk over inner points."""
    risks = np.minimum(sample.risks(sample.failed(duration_factor, assume_monotone=assume_monotone)), 1.0)
    if sample.life_model.aleatory:
        by_replicate = np.quantile(risks, confidence, axis=1, method="hazen")
        counting = _COUNTING_ERROR / sample.shape[2] if sample.weights.size == 1 else 0.0
        error = np.hypot(stated_error(by_replicate), counting)
        return Estimate(float(np.quantile(levelled(risks), confidence, method="hazen")), float(error))
    # Every unit is alike, so each outer point's risk is 0 or 1. What is in doubt is on which side the quantile falls.
    shares = risks.mean(axis=1)
    doubtful = abs(shares.mean() - (1 - confidence)) <= DECISIVE * stated_error(shares)
    return Estimate(float(shares.mean() > 1 - confidence), 0.5 if doubtful else 0.0)


def levelled(risks: Array) -> Array:
    """Shift each replicate's risks to a common median.

    A replicate's outer points share its inner points, and so their error. Where the epistemic inputs matter little, a
    quantile over all replicates would otherwise only pick the replicate that erred highest.
    """
    medians = np.median(risks, axis=1, keepdims=True)
    return np.clip(risks - medians + medians.mean(), 0, 1)


def _counting_error(sample: MonteCarloSample, marked: Mask, count: int) -> float:
    """Return the error of counting whole missions in each replicate, which replicates that agree would hide."""
    if not sample.life_model.width or (sample.weights.size > 1 and not marked.any()):
        return 0.0
    typical = np.broadcast_to(sample.weights, marked.shape)[marked].mean() if sample.weights.size > 1 else 1.0
    return float(_COUNTING_ERROR * np.sqrt(REPLICATES) * typical / count)
