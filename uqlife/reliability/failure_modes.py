"""Deterministic lives, and the screening of failure modes by margin (Zhang, Zhang and Li, 2022)."""

from dataclasses import replace
from typing import Any

import numpy as np

from uqlife.arrays import Array, Index
from uqlife.reliability.life_model import LifeModel
from uqlife.reliability.monte_carlo import MonteCarloSample
from uqlife.sampling import REPLICATES, normal_points, stream
from uqlife.statistics import distribution, finite
from uqlife.study.definition import Segment, ThrottleProfile
from uqlife.study.input_distribution import InputDistribution

_BOUNDED = ("uniform", "loguniform", "triangular", "beta", "empirical")
_CLASSES = ((1.0, "insufficient"), (1.2, "key"), (1.5, "engineering"), (np.inf, "general"))


def _corners(belief: InputDistribution, seed: int) -> tuple[InputDistribution, Array]:
    """Return the inputs as independent, and the scores of each one's low end, median and high end.

    An end is a bound where the law has one, and otherwise three standard deviations, or their equal in probability.
    """
    inputs = belief.inputs
    corners = np.outer([-1, 0, 1], [8.0 if inputs.uncertain[name].dist in _BOUNDED else 3.0 for name in inputs.names])
    if belief.learnt:
        scores = normal_points(2**13, len(inputs.names), stream(seed, "corners"))
        scores = belief.prior_scores(scores, np.arange(2**13) % REPLICATES) @ inputs.copula.T
        columns = [inputs.names.index(name) for name in belief.learnt]
        corners[:, columns] = np.quantile(scores[:, columns], [0.00135, 0.5, 0.99865], axis=0)
    return InputDistribution(replace(inputs, ranks={})), corners


def deterministic_lives(flight: LifeModel, mission: ThrottleProfile | None) -> dict[str, float | None]:
    """Return the life with every input at its median, and with every input at whichever end is worse."""
    belief, corners = _corners(flight.belief, flight.study.seed)
    units = flight.string.units - flight.string.lost if flight.string else 1
    corners = np.hstack([corners[:, : flight.epistemic], np.tile(corners[:, flight.epistemic :], units)])
    flight = LifeModel(flight.study, flight.model, belief, mission, string=flight.string)

    def lives(scores: Array) -> tuple[Array, Index]:
        flown = flight.fly(scores, 0, None, 1.0, flight.horizon)
        life = np.nan_to_num(flown.life, nan=np.inf, posinf=np.inf)
        return life, np.lexsort([flown.least.min(axis=1), life])  # among censored lives, the nearest to failing leads

    worst = corners[1]
    nominal = shortest = lives(worst[None])[0][0]
    for _ in range(2 * flight.width):  # change one input at a time, for as long as that shortens the life
        moves = np.tile(worst, (3, flight.width, 1))
        moves[:, np.arange(flight.width), np.arange(flight.width)] = corners
        trial = np.vstack([worst, moves.reshape(-1, flight.width)])
        life, order = lives(trial)
        if order[0] == 0:
            break
        worst, shortest = trial[order[0]], life[order[0]]
    return {"nominal": finite(nominal), "worst_case": finite(shortest)}


def screen_modes(flight: LifeModel, mission: ThrottleProfile, factor: float) -> dict[str, dict[str, Any]]:
    """Judge each failure of one thruster as if it were the only one."""
    study, required = flight.study, factor * mission.duration
    belief, corners = _corners(flight.belief, study.seed)
    cycles = sum(segment.cycles for segment in mission.segments)
    steady = [
        replace(mission, segments=(Segment(level, mission.duration, cycles),)) for level in flight.timeline.levels
    ]
    screened = {}
    for name, failure in study.failures.items():
        nominal, *at_levels = (
            LifeModel(study, flight.model, belief, profile, failures={name: failure})
            .fly(corners[1:2], 0, None, 1.0, flight.horizon)
            .life[0]
            for profile in (mission, *steady)
        )
        alone = LifeModel(study, flight.model, flight.belief, mission, failures={name: failure})
        low = distribution(MonteCarloSample.flat(alone, alone.affordable(1, 2**9, 2**13)).lives.life, "h")["p01"]
        margin = np.min(at_levels) / required
        spread = nominal - low if low is not None else np.inf
        screened[name] = {
            "nominal_life": finite(nominal),
            "worst_level_life": finite(np.min(at_levels)),
            "margin": finite(margin),
            "class": next((label for top, label in _CLASSES if margin < top), "general" if margin > 0 else None),
            "p01": low,
            "margin_to_uncertainty": (low - required) / spread if 0 < spread < np.inf else None,
        }
    return screened
