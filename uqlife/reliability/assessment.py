"""Everything that is said about one mission: life, reliability, the verdict, and what limits their worth."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from uqlife.arrays import Array, Index
from uqlife.emulation.response_surface import UNKNOWN, ResponseSurface
from uqlife.errors import Caveat, RunError
from uqlife.life_data.weibull import describe_sample
from uqlife.model import Model
from uqlife.reliability.estimates import Reliability
from uqlife.reliability.failure_modes import deterministic_lives, screen_modes
from uqlife.reliability.life_model import LifeModel, Lives
from uqlife.reliability.monte_carlo import MonteCarloSample
from uqlife.reliability.usage import Measure, measures
from uqlife.statistics import distribution, finite, weighted_quantile
from uqlife.study.definition import Definition, Limit, ThrottleProfile
from uqlife.study.input_distribution import InputDistribution
from uqlife.study.inputs import Term

_CURVE_POINTS = 121


@dataclass
class Assessment:
    blocks: dict[str, Any]  # of the summary
    caveats: list[Caveat]
    life: Array  # of each sampled mission, in hours
    mode: Index
    time: Array = field(default_factory=lambda: np.empty(0))
    curves: dict[str, Array] = field(default_factory=dict)  # reliability against ``time``: mean, low, median, high


def assess(
    study: Definition, model: Model, belief: InputDistribution, mission: ThrottleProfile | None, *, brief: bool = False
) -> Assessment:
    """Assess ``mission``. A ``brief`` assessment, for comparison, leaves out the requirement and samples less."""
    flight = LifeModel(study, model, belief, mission, string=study.string)
    requirement = None if brief else study.requirement
    reliability = Reliability(flight, requirement, effort=0.15 if brief else 1.0)
    lives = reliability.plain.lives
    if np.isnan(lives.life).all():
        raise RunError("the model gave no finite rate or output for any sampled unit; `uqlife simulate` shows one run")
    usage, caveats = measures(flight, mission) if mission else ({}, [])
    result = Assessment(
        {"life": _life_block(flight, lives, usage)}, caveats + _life_caveats(flight, lives), lives.life, lives.mode
    )
    blocks = result.blocks
    if flight.timed and not brief:
        blocks["life"] |= deterministic_lives(flight, mission)
    if mission is None and flight.timed:
        result.time, result.curves = _curves(reliability, nested=False)
        return result
    verdict = _verdict(reliability, usage, result.caveats) if requirement else None
    blocks["reliability"] = reliability.block(1.0)
    blocks["reliability"] |= {
        name: float(measure.at(flight, np.array([flight.duration]))[0]) for name, measure in usage.items()
    }
    result.caveats += _tail_caveats(reliability, {1.0, requirement.factor if requirement else 1.0}, result.caveats)
    if verdict:
        blocks["requirement"] = verdict
    if flight.timed:
        result.time, result.curves = _curves(reliability, nested=reliability.has_outer and not brief)
    if brief:
        return result
    if flight.emulated:
        blocks["reliability"]["surrogate_share"] = _surrogate_share(flight)
    if isinstance(model, ResponseSurface) and model.failed_region:
        _bound_both_ways(flight, mission, blocks)
    if mission and mission.elapsed:
        blocks["remaining"] = _remaining(reliability, mission.elapsed)
    if mission and flight.timed and not study.string:
        blocks["screening"] = screen_modes(flight, mission, requirement.factor if requirement else 1.0)
    if study.string:
        alone = assess(replace(study, string=None), model, belief, mission, brief=True)
        blocks["string"] = {**study.string.model_dump(), "unit": alone.blocks}
    return result


def _life_block(flight: LifeModel, lives: Lives, usage: dict[str, Measure]) -> dict[str, Any]:
    known = lives.life[~np.isnan(lives.life)]
    failed = lives.mode[lives.mode >= 0]
    shares = np.bincount(failed, minlength=len(flight.study.failures)) / max(len(failed), 1)
    return {
        **distribution(known, "h"),
        "censored": float(np.isinf(known).mean()),
        "horizon": finite(flight.horizon),
        "weibull": describe_sample(known, flight.horizon),
        "modes": {
            name: float(share) if failed.size else None
            for name, share in zip(flight.study.failures, shares, strict=True)
        },
        **{name: distribution(measure.at(flight, known), measure.unit) for name, measure in usage.items()},
    }


def _life_caveats(flight: LifeModel, lives: Lives) -> list[Caveat]:
    caveats = []
    if flight.timed and (censored := np.isinf(lives.life).mean()):
        where = f"outlive the horizon of {flight.horizon:,.0f} h" if np.isfinite(flight.horizon) else "never fail"
        message = f"{100 * censored:.2g} % of units {where}, so statistics such as the mean life are null."
        caveats.append(Caveat("censored_life", f"{message} Raise analysis.horizon to follow them further."))
    if unknown := np.isnan(lives.life).mean():
        message = (
            f"The model gave no finite number for {unknown:.2%} of the sampled units. They count as failed in the "
            "reliability, and are left out of the life distribution."
        )
        caveats.append(Caveat("failed_runs", message))
    return caveats + extrapolation(flight.study, flight.model, lives.outside)


def _tail_caveats(reliability: Reliability, stretches: set[float], known: list[Caveat]) -> list[Caveat]:
    """A small risk lives in the tails, where a surface or a posterior may say little though the bulk is well served."""
    flight, caveats, stretch = reliability.flight, [], max(stretches)
    requirement = flight.study.requirement
    if any(reliability.mean(one).in_tail for one in stretches) and not (requirement and requirement.confidence):
        message = (
            "The probability of failure comes from further out than any draw of the posterior, so it is taken from a "
            "smooth law fitted to them, and is good to a factor of a few at best."
        )
        caveats.append(Caveat("posterior_tail", message))
    trials = reliability.sampled(stretch)
    if flight.emulated and not any(caveat.code == "extrapolation" for caveat in known):
        weights = (trials.failed(stretch) * trials.weights).ravel()
        shares = {name: weights @ left / weights.sum() for name, left in trials.lives.outside.items() if weights.any()}
        caveats += extrapolation(
            flight.study, flight.model, {name: share for name, share in shares.items() if share > 0.1}, "failing"
        )
    return caveats


def extrapolation(study: Definition, model: Model, outside: dict[str, Any], units: str = "sampled") -> list[Caveat]:
    """Warn of the axes that more than one unit in a thousand leaves."""
    shares = {name: float(np.mean(left)) for name, left in outside.items()}
    left = (
        [axis for axis in model.axes if shares.get(axis.name, 0) > 1e-3] if isinstance(model, ResponseSurface) else []
    )
    if not left:
        return []
    ranges = [
        f"{shares[axis.name]:.1%} in {axis.name}, {axis.low:.4g} to {axis.high:.4g} {study.units[axis.name] or ''}"
        for axis in left
    ]
    widen = [
        f"states.{axis.name}.range" for axis in left if axis.name in study.states and not study.interface.spans_itself
    ]
    remedy = f"Widen {' and '.join(widen)}." if widen else "Add runs that reach further."
    listed = "; ".join(map(str.strip, ranges))
    message = f"Some {units} units leave the range on which the response surface was trained: {listed}. {remedy}"
    return [Caveat("extrapolation", message)]


def _verdict(reliability: Reliability, usage: dict[str, Measure], caveats: list[Caveat]) -> dict[str, Any]:
    flight = reliability.flight
    requirement = flight.study.requirement
    assert requirement
    judged, allowed = reliability.judged(), 1 - requirement.reliability
    block = reliability.block(requirement.factor) | {
        "reliability": requirement.reliability,
        "factor": requirement.factor,
        "judged_by": "lower_bound" if requirement.confidence else "mean",
        "met": judged.clears(allowed),
        "settled": judged.clears(allowed) or judged.misses(allowed),
    }
    if not block["settled"]:
        key = "analysis.nested" if requirement.confidence and reliability.has_outer else "analysis.samples"
        message = (
            f"The reliability lies within sampling error of the requirement, so it is not shown to be met. Raise {key}."
        )
        caveats.append(Caveat("unsettled_verdict", message))
    block |= _margin(reliability, usage)
    if judged.is_bound and not block["met"]:  # the sample cannot resolve the requirement, so it cannot place its margin
        block |= dict.fromkeys(key for key in block if key.startswith(("margin", "qualified")))
    elif flight.timed and block["margin"] is None:
        message = (
            "The requirement is still met at the horizon, so the margin is null; raise analysis.horizon to find it."
        )
        caveats += [Caveat("censored_life", message)] if flight.duration else []
    return block


def _margin(reliability: Reliability, usage: dict[str, Measure]) -> dict[str, Any]:
    flight = reliability.flight
    stretch, error = reliability.largest_stretch() if flight.timed and flight.duration else (np.nan, np.nan)
    used = {name: measure.at(flight, np.array([flight.duration]))[0] for name, measure in usage.items()}
    qualified = {
        f"qualified_{name}": finite(stretch * amount) for name, amount in ({"life": flight.duration} | used).items()
    }
    return {"margin": finite(stretch - 1), "margin_error": finite(error), **qualified}


def _survival(life: Array, weights: Array, time: Array) -> Array:
    """Return the reliability at each time for each row of lives, of shape (rows, times)."""
    first_failed = np.where(life > 0, np.searchsorted(time, life, side="right"), 0)  # NaN counts as failed
    cells = first_failed + (len(time) + 1) * np.arange(len(life))[:, None]
    risk = np.bincount(cells.ravel(), np.broadcast_to(weights, life.shape).ravel(), len(life) * (len(time) + 1))
    return np.clip(1 - np.cumsum(risk.reshape(len(life), -1), axis=1)[:, :-1] / life.shape[1], 0, 1)


def _curves(reliability: Reliability, *, nested: bool) -> tuple[Array, dict[str, Array]]:
    flight, life = reliability.flight, reliability.plain.lives.life
    factor = flight.study.requirement.factor if flight.study.requirement else 1.0
    late = distribution(np.minimum(life, flight.horizon), None)["p99"] or 1.0
    time = np.linspace(0, min(max(late, 1.1 * factor * flight.duration), flight.horizon), _CURVE_POINTS)
    curves = {"mean": _survival(life[None], np.ones((1, 1)), time)[0]}
    if nested:
        trials = reliability.nested
        lives = trials.lives.life.reshape(trials.shape)
        weights = np.broadcast_to(trials.weights, (len(lives), 1, trials.shape[2]))
        weights = weights / weights.mean(axis=2, keepdims=True)  # so that each curve falls all the way to zero
        each = np.vstack([_survival(life[:1024], weight, time) for life, weight in zip(lives, weights, strict=True)])
        shares = [1 - reliability.confidence, 0.5, reliability.confidence]
        curves |= dict(zip(("low", "median", "high"), np.quantile(each, shares, axis=0), strict=True))
    return time, curves


def typical_log_life(trials: MonteCarloSample) -> Array:
    """Return the fleet's mean log life for each outer point: the figure whose spread is the epistemic uncertainty."""
    top = min(trials.flight.horizon, 1e9) or 1.0
    life = np.clip(np.nan_to_num(trials.lives.life, nan=0.0), 1e-6 * min(top, 1e3), top)
    return np.log(life).reshape(-1, trials.shape[2]).mean(axis=1)


def _surrogate_share(flight: LifeModel) -> float | None:
    trials = MonteCarloSample.nested(flight, flight.affordable(0.02, 64, 256), flight.affordable(0.001, 2, 32))
    with_error, without = typical_log_life(trials), typical_log_life(replace(trials, with_error=False))
    surrogate, inputs = np.var(with_error - without), np.var(without.reshape(trials.shape[:2]), axis=1).mean()
    return float(surrogate / (surrogate + inputs)) if surrogate + inputs > 1e-24 else None


def _bound_both_ways(flight: LifeModel, mission: ThrottleProfile | None, blocks: dict[str, Any]) -> None:
    """Count missions that enter the region where runs failed as failed, and as safe. The verdict takes the worse."""
    study = flight.study
    failures = {UNKNOWN: Limit(UNKNOWN, Term(offset=0.5), 1.0), **study.failures}
    wary = LifeModel(study, flight.model, flight.belief, mission, failures=failures, string=study.string)
    reliability = Reliability(wary, study.requirement, effort=0.25)
    lives = reliability.plain.lives
    failed = lives.failed_by(flight.duration)
    blocks["reliability"]["failed_region"] = {
        "share": float(np.mean(failed & (lives.mode == 0))),
        "mean_if_failed": 1 - reliability.mean(1.0).risk,
        "mean_if_safe": max(blocks["reliability"]["mean"], 1 - float(np.mean(failed & (lives.mode != 0)))),
        "lower_bound_if_failed": 1 - reliability.bound(1.0).risk,
    }
    if study.requirement:
        judged = reliability.judged()
        blocks["requirement"]["if_region_failed"] = 1 - judged.risk
        if flight.timed and flight.duration:
            blocks["requirement"] |= _margin(reliability, measures(flight, mission)[0] if mission else {})
        if blocks["requirement"]["met"] and not judged.clears(1 - study.requirement.reliability):
            blocks["requirement"] |= {"met": False, "settled": False}


def _remaining(reliability: Reliability, elapsed: float) -> dict[str, Any]:
    """Return life and reliability given survival so far, which is evidence about the epistemic inputs too."""
    lives, duration = reliability.plain.lives, reliability.flight.duration
    alive = ~lives.failed_by(elapsed)
    block = {
        "elapsed": elapsed,
        "survived": float(alive.mean()),
        "life": distribution(lives.life[alive] - elapsed, "h"),
    }
    if alive.sum() < 100:
        return block | {"life": distribution(np.empty(0), "h"), "mean": None, "lower_bound": None}
    mean = min(1.0, (1 - reliability.mean(1.0).risk) / float(alive.mean())) if elapsed < duration else 1.0
    if not reliability.has_outer or elapsed >= duration:
        return block | {"mean": mean, "lower_bound": mean}
    trials = reliability.nested
    now, then = (
        np.clip(1 - trials.risks(trials.lives.failed_by(time).reshape(trials.shape)), 0, 1).ravel()
        for time in (elapsed, duration)
    )
    bound = weighted_quantile(then[now > 0] / now[now > 0], now[now > 0], 1 - reliability.confidence)
    return block | {"mean": mean, "lower_bound": bound if bound < 1 else 1 - reliability.bound(1.0).risk}
