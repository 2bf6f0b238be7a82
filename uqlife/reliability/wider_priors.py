"""Whether the verdict survives each epistemic prior being twice as wide.

For an input that the tests do not inform this is exact. For the others no calibration is repeated. What the tests say
of the input is taken as a normal likelihood, fitted so that it turns its prior into its posterior, and is applied to
the wider prior. That is exact for a linear and normal problem.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from uqlife.arrays import Array, Values
from uqlife.reliability.estimates import Estimate, RiskEstimator
from uqlife.reliability.what_if import Outcome, WhatIf, overturns
from uqlife.study.input_distribution import InputDistribution
from uqlife.study.inputs import REACH, Inputs, Uncertain

_WIDER = 2
_LOW_SCORE = -3.0  # if the value there is above zero and would not stay so, the input is widened in its logarithm
_GRID = np.linspace(-REACH, REACH, 4001)
_PINNED = 0.02  # of a prior's standard deviation; a posterior so narrow owes nothing to its prior's width
_AT_THE_EDGE = 2.5  # standard deviations, beyond which it may be narrow because the prior ends there
_NOTABLE_CHANGE = 1.2  # of the odds, as a factor; a smaller one cannot be told from these estimates' own noise


@dataclass(frozen=True)
class WiderPriors:
    risks: Mapping[str, Estimate]  # that is judged, with each input's prior widened in turn
    overturning: list[str]
    leans_on: str | None  # the input whose widening changes the risk most, if any does


@dataclass(frozen=True)
class _Widened(Uncertain):
    """Each value lies twice as far from the median; in the logarithm, for an input that is to stay above zero."""

    def in_logarithm(self, values: Values) -> bool:
        low, median = super().quantile(np.array([_LOW_SCORE, 0.0]), values)
        return self.family.logarithmic or (low > 0 >= median + _WIDER * (low - median))

    def quantile(self, score: Array, values: Values) -> Array:
        value, median = super().quantile(score, values), super().quantile(np.zeros(1), values)
        if self.in_logarithm(values):
            return median * (np.maximum(value, 0) / median) ** _WIDER
        return median + _WIDER * (value - median)


def widen_each_prior(estimator: RiskEstimator, estimates: WhatIf) -> WiderPriors | None:
    life_model, actual = estimator.life_model, estimates.as_it_is
    inputs = life_model.study.inputs
    laws = {name: inputs.uncertain[name] for name in inputs.declared}
    names = [name for name, law in laws.items() if law.epistemic and not law.of_unit and not law.categories]
    if not names:
        return None
    widened = {name: with_wider_prior(life_model.distribution, name) for name in names}
    outcomes = dict.fromkeys(names, Outcome(actual, 0.0))
    outcomes |= estimates.outcomes({name: life_model.under(one) for name, one in widened.items() if one})
    risks, changes = (
        {name: one.risk for name, one in outcomes.items()},
        {name: one.change for name, one in outcomes.items()},
    )
    overturning = [name for name, risk in risks.items() if overturns(risk, actual, estimator.allowed)]
    most = max(overturning or names, key=changes.__getitem__)
    return WiderPriors(risks, overturning, most if overturning or changes[most] > np.log(_NOTABLE_CHANGE) else None)


def with_wider_prior(distribution: InputDistribution, name: str) -> InputDistribution | None:
    """Return None if the tests pin the input so well that nothing would change."""
    inputs, learnt = distribution.inputs, distribution.learnt
    law = _Widened(**vars(inputs.uncertain[name]))
    wider = inputs.with_laws({name: law})
    if name not in learnt:
        return InputDistribution(wider, learnt, distribution.draws)
    columns, place = [inputs.names.index(one) for one in learnt], learnt.index(name)
    copula = inputs.copula[np.ix_(columns, columns)]
    scores = distribution.draws @ copula.T
    own = scores[..., place]
    if own.std() < _PINNED and abs(own.mean()) < _AT_THE_EDGE:
        return None
    before, after = _on_the_grid(inputs, name, law)
    position = np.interp(own, _GRID, before)
    centre, spread = position.mean(), position.std() + 1e-300
    position, before, after = ((values - centre) / spread for values in (position, before, after))
    weights = _posterior_weights(_fit_likelihood(before), after)
    moved = np.interp((np.arange(own.shape[1]) + 0.5) / own.shape[1], np.cumsum(weights) - weights / 2, _GRID)
    draws = np.stack(
        [_moved(*replicate, np.interp(moved, _GRID, after)) for replicate in zip(scores, position, strict=True)]
    )
    draws[..., place] = moved
    return InputDistribution.posterior(wider, learnt, draws @ np.linalg.inv(copula).T)


def _on_the_grid(inputs: Inputs, name: str, widened: _Widened) -> tuple[Array, Array]:
    """Return the values of both priors, on the scale on which one is widened."""
    fixed = {key: one.value for key, one in inputs.fixed.items()}
    before, after = inputs.uncertain[name].quantile(_GRID, fixed), widened.quantile(_GRID, fixed)
    if widened.in_logarithm(fixed):
        return np.log(np.maximum(before, 1e-150)), np.log(np.maximum(after, 1e-300))
    return before, after


def _log_posterior(likelihood: Array, position: Array) -> Array:
    return likelihood[0] * position - likelihood[1] * position**2 / 2 - _GRID**2 / 2


def _posterior_weights(likelihood: Array, position: Array) -> Array:
    logs = _log_posterior(likelihood, position)
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()


def _fit_likelihood(position: Array) -> Array:
    """Return the slope and the curvature of the log-likelihood that gives ``position`` mean 0 and variance 1."""
    from scipy.optimize import minimize
    from scipy.special import logsumexp

    def dual(likelihood: Array) -> tuple[float, Array]:
        weights = _posterior_weights(likelihood, position)
        value = logsumexp(_log_posterior(likelihood, position)) + likelihood[1] / 2
        return value, np.array([weights @ position, (1 - weights @ position**2) / 2])

    return minimize(dual, np.array([0.0, 1.0]), jac=True, bounds=[(None, None), (0, None)]).x


def _moved(scores: Array, position: Array, wanted: Array) -> Array:
    """Return the draw nearest to each wanted position, carried the rest of the way along the draws' regression."""
    order = np.argsort(position)
    nearest = order[np.minimum(np.searchsorted(position[order], wanted), len(order) - 1)]
    centred = position - position.mean()
    slopes = centred @ scores / (centred @ centred + 1e-300)
    # Beyond the draws, one draw must not stand for all: any of them may be carried there.
    beyond = np.flatnonzero((wanted < position.min()) | (wanted > position.max()))
    nearest[beyond] = beyond * (len(order) // 3 | 1) % len(order)
    return scores[nearest] + np.outer(wanted - position[nearest], slopes)
