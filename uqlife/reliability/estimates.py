"""Reliability with aleatory and epistemic inputs nested, and the verdict on a requirement."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from uqlife.arrays import Array
from uqlife.reliability.life_model import LifeModel
from uqlife.reliability.monte_carlo import MonteCarloSample
from uqlife.reliability.rare_events import Proposal, find_failures
from uqlife.sampling import REPLICATES, STUDENT, standard_error
from uqlife.study.schema import Requirement

DEFAULT_CONFIDENCE = 0.95
_FEW_FAILURES = 400  # with fewer in the plain sample, importance sampling takes over
_BUDGET = 4.0  # seconds for a default nested sample; an unsettled verdict may take 20 times more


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


class Reliability:
    """Estimates for one flight at any stretch, from samples that are drawn when first needed."""

    def __init__(
        self, flight: LifeModel, requirement: Requirement | None, effort: float = 1.0, samples: int | None = None
    ) -> None:
        self.flight, self._requirement, self._effort = flight, requirement, effort
        self.confidence = (requirement and requirement.confidence) or DEFAULT_CONFIDENCE
        self.plain = MonteCarloSample.flat(flight, samples or flight.study.samples)
        self._factor = requirement.factor if requirement else 1.0
        self._searches: dict[float, tuple[MonteCarloSample | None, Proposal | None, float]] = {}
        self._nested: MonteCarloSample | None = None

    def _search(self, stretch: float) -> tuple[MonteCarloSample | None, Proposal | None, float]:
        if stretch not in self._searches:
            proposal, bound = find_failures(self.flight, stretch) if self.flight.width else (None, 0.0)
            count = self.flight.affordable(_BUDGET * self._effort / 4, 2**11, 2**17)
            trials = (
                MonteCarloSample.flat(self.flight, count, proposal.widened(slice(None), keep=0.7)) if proposal else None
            )
            self._searches[stretch] = trials, proposal, bound
        return self._searches[stretch]

    def sampled(self, stretch: float) -> MonteCarloSample:
        if self.plain.failed(stretch).sum() >= min(_FEW_FAILURES, 0.01 * self.plain.size + 10):
            return self.plain
        return self._search(stretch)[0] or self.plain

    def method(self, stretch: float) -> str:
        return "quasi-Monte Carlo" if self.sampled(stretch) is self.plain else "importance sampling"

    def mean(self, stretch: float) -> Estimate:
        estimate = _mean(self.sampled(stretch), stretch)
        if estimate.risk == 0:
            estimate = Estimate(min(3 / self.plain.size, self._search(stretch)[2]), 0.0, is_bound=True)
        # Posterior draws say nothing of a tail that holds none of them. A smooth law does, and it holds this at most.
        unseen = 3 / self.flight.belief.effective
        if self._smooth is None or estimate.risk > 10 * unseen:
            return estimate
        smooth, seen = self._smooth.mean(stretch), 0.0 if estimate.is_bound else estimate.risk
        if smooth.is_bound:
            return min(estimate, smooth, key=lambda one: one.risk) if estimate.is_bound else estimate
        risk = min(smooth.risk, seen + unseen)
        return Estimate(risk, risk / 2, in_tail=True) if risk > 1.5 * seen + STUDENT * estimate.error else estimate

    @cached_property
    def _smooth(self) -> "Reliability | None":
        flight = self.flight
        if not flight.belief.learnt or flight.belief.smooth:
            return None
        smooth = LifeModel(
            flight.study,
            flight.model,
            replace(flight.belief, smooth=True),
            flight.mission,
            failures=flight.dynamics.failures,
            string=flight.string,
        )
        return Reliability(smooth, self._requirement, self._effort / 8, samples=min(4096, self.plain.size))

    @cached_property
    def has_outer(self) -> bool:
        return self.flight.epistemic > 0 or self.flight.emulated

    @property
    def nested(self) -> MonteCarloSample:
        if self._nested is None:
            self._nested = self._draw_nested(1.0)
        return self._nested

    def _draw_nested(self, budgets: float) -> MonteCarloSample:
        flight = self.flight
        risk = self.mean(1.0).risk
        allowed = 1 - self._requirement.reliability if self._requirement else 1.0
        total = (
            flight.affordable(_BUDGET * self._effort, int(2**13 * self._effort), int(2**21 * self._effort)) * budgets
        )
        # Small risks need the inner sample, and large ones the outer.
        inner = np.sqrt(total) * (2 if min(risk, allowed) < 0.01 else 0.5) if flight.epistemic else total / 128
        inner = 2 ** round(np.log2(inner)) if flight.aleatory else 1
        outer, asked = min(2 ** int(np.log2(total / inner)), 2**17), flight.study.analysis.nested or (0, 0)
        # A loop of one is how a study says that it has no such inputs; the surface's error may still need it.
        outer, inner = (given if given >= 8 else usual for given, usual in zip(asked, (outer, inner), strict=True))
        proposal = self._search(1.0)[1] if min(4 * risk, allowed) * inner < 30 and risk < 0.05 else None
        return MonteCarloSample.nested(
            flight, outer, inner, proposal and proposal.widened(slice(flight.epistemic, None), keep=0.1)
        )

    def bound(self, stretch: float) -> Estimate:
        """Return the risk that is not exceeded at the confidence, over epistemic inputs and surrogate error."""
        mean = self.mean(stretch)
        if not self.has_outer:
            return mean
        markov = Estimate(min(1.0, (mean.risk + STUDENT * mean.error) / (1 - self.confidence)), 0.0, is_bound=True)
        if mean.is_bound:
            return markov
        estimate = _quantile(self.nested, stretch, self.confidence)
        if estimate.risk > 0 or not self.flight.aleatory:
            return estimate
        return Estimate(min(markov.risk, 3 / self.nested.shape[2]), 0.0, is_bound=True)

    def judged(self) -> Estimate:
        """Return the risk that the requirement is about, with as many samples as it takes to settle it."""
        assert self._requirement
        allowed = 1 - self._requirement.reliability
        if self._requirement.confidence is None:
            return self.mean(self._factor)
        for budgets in (4, 16, None):
            estimate = self.bound(self._factor)
            settled = estimate.clears(allowed) or estimate.misses(allowed)
            fixed = self.flight.study.analysis.nested or not self.has_outer
            if settled or fixed or budgets is None or 4e-6 * self.nested.size * self.flight.cost > 20 * _BUDGET:
                break
            self._nested = self._draw_nested(budgets)
        return estimate

    def largest_stretch(self) -> tuple[float, float]:
        """Return the largest stretch that meets the requirement, and its error; infinity if past the horizon."""
        assert self._requirement
        allowed = 1 - self._requirement.reliability
        by_quantile = self._requirement.confidence is not None and self.has_outer
        trials = self.nested if by_quantile else self.sampled(self._factor)
        stretch, error = self._bisect(trials, by_quantile)
        # A sample drawn for the mission as written may hold too few failures at the stretch that was found.
        enough = allowed * trials.shape[2] >= 30 if by_quantile else allowed * self.plain.size >= _FEW_FAILURES
        aimed = trials.weights.size > 1 and abs(np.log(max(stretch, 1e-9) / self._factor)) < 0.5
        if not enough and not aimed and 0 < stretch < np.inf and (proposal := self._search(stretch)[1]):
            inner = proposal.widened(slice(self.flight.epistemic, None), keep=0.1)
            outer = REPLICATES * trials.shape[1]
            trials = (
                MonteCarloSample.nested(self.flight, outer, trials.shape[2], inner)
                if by_quantile
                else self._search(stretch)[0] or trials
            )
            stretch, error = self._bisect(trials, by_quantile)
        if not by_quantile and self._smooth and allowed < 3 / self.flight.belief.effective:
            return min((stretch, error), self._smooth.largest_stretch())
        return stretch, error

    def _bisect(self, trials: MonteCarloSample, by_quantile: bool) -> tuple[float, float]:
        assert self._requirement
        allowed = 1 - self._requirement.reliability

        def risk(stretch: float) -> Estimate:
            if by_quantile:
                return _quantile(trials, stretch, self.confidence, assume_monotone=True)
            return _mean(trials, stretch, assume_monotone=True)

        trials.failed(self._factor)
        limit = self.flight.horizon / self.flight.duration
        low, high = (self._factor, self._factor) if risk(self._factor).risk <= allowed else (0.0, self._factor)
        while low == high:
            if low >= limit:
                return np.inf, np.inf
            high = min(2 * low, limit)
            low = high if risk(high).risk <= allowed else low
        while high - low > 2e-4 * high and high > 1e-6:
            middle = (low + high) / 2
            low, high = (middle, high) if risk(middle).risk <= allowed else (low, middle)
        if low == 0:
            return 0.0, 0.0
        slope = (risk(1.02 * high).risk - risk(0.98 * low).risk) / (1.02 * high - 0.98 * low)
        return low, max(risk(high).error / slope, high - low) if slope > 0 else high - low

    def block(self, stretch: float) -> dict[str, Any]:
        mean, bound = self.mean(stretch), self.bound(stretch)
        return {
            "duration": stretch * self.flight.duration,
            "mean": 1 - mean.risk,
            "mean_error": mean.error,
            "failure_probability": mean.risk,
            "failure_probability_is_bound": mean.is_bound,
            "method": self.method(stretch),
            "confidence": self.confidence,
            "lower_bound": 1 - bound.risk,
            "lower_bound_error": bound.error,
            "lower_bound_is_floor": bound.is_bound,
        }


def _mean(trials: MonteCarloSample, stretch: float, *, assume_monotone: bool = False) -> Estimate:
    risks = trials.risks(trials.failed(stretch, assume_monotone=assume_monotone)).mean(axis=1)
    return Estimate(min(1.0, float(risks.mean())), float(np.hypot(standard_error(risks), _grain(trials, trials.size))))


def _quantile(
    trials: MonteCarloSample, stretch: float, confidence: float, *, assume_monotone: bool = False
) -> Estimate:
    risks = np.minimum(trials.risks(trials.failed(stretch, assume_monotone=assume_monotone)), 1.0)
    if trials.flight.aleatory:
        error = np.hypot(standard_error(_upper(risks, confidence, axis=1)), _grain(trials, trials.shape[2]))
        return Estimate(float(_upper(risks, confidence)), float(error))
    # Every unit is alike, so each outer point's risk is 0 or 1. What is in doubt is on which side the quantile falls.
    shares = risks.mean(axis=1)
    doubtful = abs(shares.mean() - (1 - confidence)) <= STUDENT * standard_error(shares)
    return Estimate(float(shares.mean() > 1 - confidence), 0.5 if doubtful else 0.0)


def _upper(risks: Array, confidence: float, axis: int | None = None) -> Any:
    return np.quantile(risks, confidence, axis=axis, method="hazen")


def _grain(trials: MonteCarloSample, count: int) -> float:
    """Return the error of counting whole missions, which replicates that all count the same would hide."""
    return 0.3 / count if trials.weights.size == 1 and trials.flight.width else 0.0
