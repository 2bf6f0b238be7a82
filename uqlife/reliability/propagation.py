"""The model's outputs at the start of the mission, and the wear along it, over all that is uncertain."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from uqlife.arrays import Array, take
from uqlife.emulation.response_surface import ResponseSurface
from uqlife.errors import Caveat, RunError
from uqlife.model import Model
from uqlife.reliability.assessment import extrapolation
from uqlife.reliability.life_model import LifeModel
from uqlife.reliability.monte_carlo import CHUNK, MonteCarloSample
from uqlife.statistics import distribution
from uqlife.study.definition import Definition, Limit, ThrottleProfile
from uqlife.study.input_distribution import InputDistribution
from uqlife.wear.equations import History
from uqlife.wear.integrate import follow

KEPT = 2**17  # samples of each quantity that are handed back
_PROFILE_SAMPLES = 2**13
BAND = (0.05, 0.5, 0.95)


@dataclass(frozen=True)
class Outputs:
    inputs: dict[str, Array]  # samples, row for row with the outputs and with the lives
    samples: dict[str, Array]  # of outputs that are numbers
    profiles: dict[str, Array]  # the BAND of each profile, (3, points)
    block: dict[str, Any]
    caveats: list[Caveat]


def at_start(flight: LifeModel, values: dict[str, Any], outputs: tuple[str, ...]) -> dict[str, Any]:
    dynamics = flight.dynamics
    return dynamics.named(dynamics.at_level(values, flight.timeline, 0), dynamics.initial(values), outputs)


def propagate(flight: LifeModel) -> Outputs:
    study = flight.study
    trials = MonteCarloSample.flat(flight, study.samples)
    axes = flight.model.axes if isinstance(flight.model, ResponseSurface) else []
    parts: dict[str, list[Array]] = {name: [] for name in study.outputs}
    inputs: dict[str, list[Array]] = {name: [] for name in study.inputs.uncertain if name[0] != "#"}
    outside = dict.fromkeys((axis.name for axis in axes), 0.0)
    wanted = study.outputs
    for first in range(0, trials.size, CHUNK):
        values = flight.values(*trials.scores(np.arange(first, min(first + CHUNK, trials.size))))
        known = at_start(flight, values, wanted)
        for name in wanted:
            parts[name].append(known[name])
        for name in inputs if first < KEPT else ():
            inputs[name].append(values[name])
        for axis in axes:
            outside[axis.name] += axis.excludes(known[axis.name]).mean() * len(values["#rows"]) / trials.size
        wanted = tuple(name for name in wanted if known[name].ndim == 1)  # the first chunk is enough for a profile
    block, samples, profiles = {}, {}, {}
    caveats = [] if study.failures else extrapolation(study, flight.model, outside)
    for name, chunks in parts.items():
        sample = np.concatenate(chunks)
        good = np.isfinite(sample).reshape(len(sample), -1).all(axis=1)
        if not good.any() and not study.failures:
            raise RunError(f"the model gave no finite {name!r} for any sampled unit; `uqlife simulate` shows one run")
        if not good.all() and name not in flight.dynamics.outputs:
            message = f"The model gave no finite {name} for {1 - good.mean():.2%} of the samples, which are left out."
            caveats.append(Caveat("failed_runs", message))
        if sample.ndim == 1:
            samples[name] = sample[:KEPT]
            block[name] = distribution(
                np.where(good | (name in flight.dynamics.outputs), sample, np.nan), study.units.get(name)
            )
        elif good.any():
            profiles[name] = np.quantile(sample[good][:_PROFILE_SAMPLES], BAND, axis=0)
            block[name] = distribution(sample[good].max(axis=1), study.units.get(name)) | {
                "of": "peak",
                "points": sample.shape[1],
            }
    return Outputs({name: np.concatenate(chunks) for name, chunks in inputs.items()}, samples, profiles, block, caveats)


def _observe(
    flight: LifeModel, values: dict[str, Any], times: Array, outputs: Collection[str]
) -> tuple[dict[str, Any], History]:
    """Return all that is known of each unit at each time, the times of one unit together; and its history."""
    history = follow(flight.dynamics, values, flight.timeline, times[-1], times=times)
    rows = np.repeat(np.arange(len(history.life)), len(times))
    x = history.states.reshape(len(rows), flight.dynamics.width)
    return flight.dynamics.observe(
        take(values, rows), flight.timeline, np.tile(times, len(history.life)), x, outputs
    ), history


def along_mission(
    flight: LifeModel, values: dict[str, Any], times: Array
) -> tuple[dict[str, Array], dict[str, Array], History]:
    """Return each state and limited output at the ``times``, each failure's limit, and the history.

    A profile is given by the point that is nearest to its limit, or else by its peak.
    """
    dynamics, study = flight.dynamics, flight.study
    limits = {name: failure for name, failure in dynamics.failures.items() if isinstance(failure, Limit)}
    known, history = _observe(flight, values, times, dynamics.limited_outputs)

    def series(value: Any, sign: float) -> Array:
        worst = (
            sign * np.max(sign * value, axis=1)
            if np.ndim(value) == 2
            else np.broadcast_to(value, len(history.life) * len(times))
        )
        return worst.reshape(-1, len(times))

    signs = {name: 1.0 for name in study.states if name[0] != "#"} | {
        limit.quantity: limit.sign for limit in limits.values()
    }
    quantities = {name: series(known[name], sign) for name, sign in signs.items()}
    return quantities, {name: series(limit.limit(known), -limit.sign) for name, limit in limits.items()}, history


def trajectories(
    study: Definition, model: Model, belief: InputDistribution, mission: ThrottleProfile, times: Array, count: int
) -> dict[str, Array]:
    """Return each state and output, of shape (units, times) or (units, times, points), with no regard to failure."""
    flight = LifeModel(study, model, belief, mission, failures={})
    trials = MonteCarloSample.flat(flight, count)
    known = _observe(flight, flight.values(*trials.scores(np.arange(count))), times, study.outputs)[0]
    names = [name for name in (*study.states, *study.outputs) if name[0] != "#"]
    return {name: known[name].reshape(count, len(times), *known[name].shape[1:]) for name in names}


@dataclass(frozen=True)
class Wear:
    time: Array
    quantities: dict[str, Array]  # the BAND of each against time
    limits: dict[str, Array]  # by failure


def wear_bands(flight: LifeModel, end: float) -> Wear:
    """Return the spread of the wear along the mission.

    A unit that has failed counts as past the limit that it met. Its other wear is unknown from then on, and is left
    out; a band ends when that is so of a tenth of the units, before the survivors would bend it.
    """
    trials, time = MonteCarloSample.flat(flight, flight.affordable(0.5, 256, 1024)), np.linspace(0, end, 61)
    quantities, limits, history = along_mission(flight, flight.values(*trials.scores(np.arange(trials.size))), time)

    def band(series: Array, name: str | None) -> Array:
        for mode, failure in enumerate(flight.dynamics.failures.values()):
            if isinstance(failure, Limit) and failure.quantity == name:
                series = np.where(np.isnan(series) & (history.mode == mode)[:, None], failure.sign * np.inf, series)
        known = np.sum(~np.isnan(series), axis=0)
        found = np.take_along_axis(
            np.sort(series, axis=0), np.outer(BAND, np.maximum(known - 1, 0)).round().astype(int), axis=0
        )
        return np.where(np.isfinite(found) & (known > 0.9 * len(series)), found, np.nan)

    bands = {name: band(series, name) for name, series in quantities.items()}
    return Wear(time, bands, {name: band(series, None) for name, series in limits.items()})
