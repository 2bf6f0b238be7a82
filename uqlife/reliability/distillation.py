"""Gives costly missions a distilled surface, if their lives on it prove close to those on the surface itself."""

from dataclasses import replace
from functools import partial

import numpy as np

from uqlife.arrays import Array
from uqlife.emulation.distilled import POINTS, DistilledSurface
from uqlife.emulation.response_surface import ResponseSurface
from uqlife.model import ERROR_DRAWS
from uqlife.reliability.distillation_error import equivalent_shift, log_lives
from uqlife.reliability.life_model import Distilled, LifeModel
from uqlife.reliability.monte_carlo import MonteCarloSample
from uqlife.sampling import REPLICATES, normal_points, stream
from uqlife.wear.integrate import follow

_COSTLY = 60.0  # microseconds a mission; distilling takes seconds, and leaves about half of that to the integrator
_PILOT, _CHECKED = 1152, 256  # missions that show where the surface is visited, and others that check the result
_SPREAD = 1.2  # standard deviations of the pilot's missions; any wider, and the polynomial serves the bulk badly
_ALLOWED = 0.2  # of the spread of the log life; an independent error of that size widens it by 2 %
_REGION_SHARES = (1.0, 0.99, 0.97, 0.93)  # tried in turn, as a polynomial is held worst at its outermost points
_LEAST_GAIN = 0.6  # the share of a mission's cost that may be left, with those that are followed again
_TIMES, _EARLIEST = 100, 2e-3  # at which a pilot's states are recorded, from this share of the horizon on
_MOMENTS = 4  # of each pilot mission
_BEFORE, _BEYOND = 0.05, 0.15  # of a path: more points at its start, and a reach past its end
_PILOTS_WORTH = 4  # about how long a whole distillation takes
_BLOCKS = 2  # of a pilot


def distilled(exact: LifeModel) -> LifeModel:
    """Return the life model on a distilled surface; or itself, if that would gain little or change its lives."""
    study, surface = exact.study, exact.model
    if not isinstance(surface, ResponseSurface) or study.analysis.exact or not study.failures or not study.mission:
        return exact
    outputs = [
        name
        for name in exact.equations.outputs
        if surface.fits[name].observed.ndim == 1 and surface.fits[name].is_plain
    ]
    if exact.equations.constant or not outputs or surface.unresolved or not exact.width or exact.cost < _COSTLY:
        return exact
    with exact.workers.stage("Distillation", _PILOTS_WORTH * (seconds := 1e-6 * exact.cost * _PILOT)):
        visited = np.vstack(exact.workers.map(partial(_visited, exact, surface), range(_BLOCKS), seconds))
        if len(visited) < POINTS:
            return exact
        x = stream(study.seed, "distillation").permutation(visited)[:POINTS]
        model = DistilledSurface(surface, outputs, x, exact.equations.tolerance, exact.workers)
        trial, rows = MonteCarloSample.pooled(exact, _CHECKED), np.arange(_CHECKED)
        slow = log_lives(exact, trial, rows, 1.0)
        for share in _REGION_SHARES:
            quick = Distilled(model, partial(model.covers, share=share))
            missed, spread = log_lives(replace(exact, distilled=quick), trial, rows, 1.0) - slow, float(np.std(slow))
            if np.sqrt(np.mean(missed**2)) <= _ALLOWED * spread:
                fast = replace(exact, distilled=quick._replace(life_error=equivalent_shift(missed, spread)))
                return fast if fast.cost <= _LEAST_GAIN * exact.cost else exact
    return exact


def _visited(exact: LifeModel, surface: ResponseSurface, block: int) -> Array:
    """Return coordinates along some missions, of each of the study's profiles. Any level is met at any age."""
    study, count, visited = exact.study, _PILOT // _BLOCKS, []
    rng = stream(study.seed, "distillation pilot", block)
    scores = _SPREAD * normal_points(count, exact.width, rng)
    missions = [study.mission, *study.missions.values()]
    for rows, mission in zip(np.array_split(np.arange(count), len(missions)), missions, strict=True):
        one = replace(exact, mission=mission)
        samples = one.samples(scores[rows], rows % REPLICATES, np.sort(rng.integers(ERROR_DRAWS, size=len(rows))))
        equations, timeline = one.equations, one.timeline
        times = np.r_[0, np.geomspace(_EARLIEST * one.horizon, one.horizon, _TIMES)]
        states = follow(equations, samples, timeline, one.horizon, times=times).states
        # Points evenly along each path, from its start to a little beyond its last recorded state.
        travelled = np.linalg.norm(np.nan_to_num(np.diff(states, axis=1) / _spreads(states)), axis=2).cumsum(axis=1)
        row = np.repeat(np.arange(len(rows)), _MOMENTS)
        share = np.clip(rng.uniform(-_BEFORE, 1 + _BEYOND, len(row)), 0, None)
        last = np.maximum(np.isfinite(states.sum(axis=2)).sum(axis=1) - 1, 0)[row]
        place = np.minimum(np.sum(travelled[row] < (share * travelled[row, -1])[:, None], axis=1) + (share > 0), last)
        x = states[row, 0] + np.maximum(share, 1)[:, None] * (states[row, place] - states[row, 0])
        levels = rng.integers(len(timeline.levels), size=len(row))
        x, usable = surface.points(equations.evaluate(equations.at_level(samples.take(row), timeline, levels), x, ()))
        visited.append(x[usable])
    return np.vstack(visited)


def _spreads(states: Array) -> Array:
    return np.fmax.reduce(np.abs(states - states[:, :1]), axis=(0, 1)) + 1e-300
