"""The uniform distribution."""

from scipy.special import ndtr

from uqlife.study.distributions.family import Family, Role

FAMILY = Family(
    from_score=lambda score, p: p["low"] + (p["high"] - p["low"]) * ndtr(score),
    roles={"low": Role.LOCATION, "high": Role.LOCATION},
    bounded=True,
)
