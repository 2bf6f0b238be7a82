"""The normal distribution."""

from uqlife.study.distributions.family import Family, Role

FAMILY = Family(
    from_score=lambda score, p: p["mean"] + p["std"] * score,
    to_score=lambda value, p: (value - p["mean"]) / p["std"],
    roles={"mean": Role.LOCATION, "low": Role.LOCATION, "high": Role.LOCATION, "std": Role.SPREAD},
    optional=("low", "high"),
)
