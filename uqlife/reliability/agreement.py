"""Compares estimates that must agree. One that has missed a way of failing does not show it in its own error."""

import numpy as np
from scipy.special import chdtri, ndtri

from uqlife.arrays import Array, Mask
from uqlife.errors import Caveat
from uqlife.reliability.estimates import Estimate, RiskEstimator, share_of
from uqlife.reliability.monte_carlo import MonteCarloSample

# Two estimates disagree if they are this many errors apart, and one is this many times the other.
_ERRORS_APART, _RATIO = 4, 1.5
_OUTER_TAIL = 0.1  # of the epistemic inputs, where a nested sample has too few points to be compared


def exceeds(higher: Estimate, lower: Estimate) -> bool:
    apart = higher.risk - lower.risk > _ERRORS_APART * np.hypot(higher.error, lower.error)
    return bool(apart and higher.risk > _RATIO * lower.risk and not higher.is_bound)


def disagreement(name: str, estimate: Estimate, other_name: str, other: Estimate) -> Caveat:
    return Caveat(
        "estimates_disagree",
        f"Two estimates that must agree do not: {name} is {estimate.risk:.2g}, and {other_name} is {other.risk:.2g}. "
        "One of them has missed a way of failing. Raise analysis.samples and analysis.nested.",
    )


def compare_with_nested(estimator: RiskEstimator) -> list[Caveat]:
    """Compare the mean risk of the pooled sample with that of the nested one, from which the bound comes."""
    for factor in estimator.factors if estimator.has_outer and estimator.life_model.aleatory else ():
        pooled, nested = estimator.pooled(factor), estimator.nested_at(factor)
        direction = _towards_failure(pooled, factor)
        of_pooled, of_nested = (
            share_of(sample, sample.failed(factor) & _in_the_bulk(sample, direction)) for sample in (pooled, nested)
        )
        # A bound is too low only if what the nested sample lacks is a fair part of it.
        lacking = exceeds(of_pooled, of_nested) and of_pooled.risk > _OUTER_TAIL * estimator.bound(factor).risk
        if lacking or (exceeds(of_nested, of_pooled) and of_nested.risk > _OUTER_TAIL * estimator.mean(factor).risk):
            name = "away from the epistemic inputs' tails, the mean risk"
            return [disagreement(name, of_pooled, "that behind the bound", of_nested)]
    return []


def _towards_failure(pooled: MonteCarloSample, factor: float) -> Array:
    """Return the unit vector, among the epistemic scores, to the centre of the failures."""
    weights = (pooled.failed(factor) * pooled.weights)[:, :, 0]
    centre = np.einsum("ro,roc->c", weights, pooled.outer[:, :, : pooled.life_model.epistemic])
    return centre / (np.linalg.norm(centre) or 1.0)


def _in_the_bulk(sample: MonteCarloSample, direction: Array) -> Mask:
    scores = sample.outer[:, :, : len(direction)]
    central = np.sum(scores**2, axis=2) <= chdtri(max(len(direction), 1), _OUTER_TAIL)
    return (central & (scores @ direction < -ndtri(_OUTER_TAIL)))[:, :, None]
