"""The risk that a requirement is about, between the values that its sampling error allows."""

from typing import NamedTuple

import numpy as np

from uqlife.reliability.estimates import DECISIVE, RiskEstimator, levelled
from uqlife.sampling import stated_error


class JudgedRisk(NamedTuple):
    """The ends lie two stated errors away. If no failure was seen, only the high end is known."""

    low: float
    risk: float
    high: float


def judged_risk(estimator: RiskEstimator) -> JudgedRisk:
    """Under a model error a risk at a confidence can be unsure by decades, which no symmetric error describes.

    The share of the outer points that exceed the allowed risk has one, and its ends are turned back into risks.
    """
    estimate, requirement = estimator.requirement_estimate(), estimator.requirement
    if estimate.is_bound:
        return JudgedRisk(0.0, estimate.risk, estimate.risk)
    low, high, error = estimate.risk, estimate.risk, estimate.error
    if requirement and requirement.confidence and estimator.has_outer:
        sample = estimator.nested_at(requirement.factor)
        risks = np.minimum(sample.risks(sample.failed(requirement.factor)), 1.0)
        # Each replicate's inner points shift all of its risks, which is an error of its own.
        of_inner = stated_error(np.median(risks, axis=1))
        risks = levelled(risks) if sample.life_model.aleatory else risks
        beyond = np.mean(risks > estimator.allowed, axis=1)
        share = DECISIVE * max(stated_error(beyond), 1 / risks.size)
        ends = np.clip(requirement.confidence + np.array([-share, share]), 0, 1)
        (low, high), error = np.quantile(risks, ends, method="hazen"), of_inner
    low, high = min(low, estimate.risk) - DECISIVE * error, max(high, estimate.risk) + DECISIVE * error
    return JudgedRisk(float(max(low, 0.0)), estimate.risk, float(min(high, 1.0)))
