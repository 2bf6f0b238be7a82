"""How fast each level ages a unit, for the model error: as fast as it wears a new unit with median inputs."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from uqlife.arrays import Array
from uqlife.model import Model, Samples
from uqlife.study.definition import Definition, ThrottleProfile
from uqlife.study.model_error import Drift
from uqlife.wear.equations import Rates, WearEquations
from uqlife.wear.histories import add_histories, mean_rates
from uqlife.wear.timeline import Timeline

# With no test, or a very short one, this share of the mission is an age of 1. Otherwise a short test would leave the
# band wider than no test at all.
_LEAST_SHARE = 1 / 32
_DIGITS = 6  # kept of a reference, so that round-off repeats no calibration


def with_walks(equations: WearEquations, samples: Samples, timeline: Timeline, pinned: Collection[str]) -> Samples:
    """Return the samples with each drift's whole walk in place of its steps, and with its ageing at each level."""
    if not equations.drifts:
        return samples
    steps = {name for name, law in equations.study.inputs.uncertain.items() if law.internal and law.parents}
    values = {name: value for name, value in samples.values.items() if name not in steps}
    values |= {one.walk: one.drift.log_factors(samples.values, samples.rows) for one in equations.drifts}
    key = (timeline.levels, timeline.environment)
    if pinned:
        values |= _ageing(equations.exact, timeline, {name: samples.values[name] for name in pinned}, samples.rows)
    else:
        if key not in equations.ageing_tables:
            tables = _ageing(equations.exact, timeline, {}, 1)
            equations.ageing_tables[key] = {name: tuple(table[0]) for name, table in tables.items()}
        values |= equations.ageing_tables[key]
    return Samples(values, samples.rows, samples.error_draw)


def _ageing(equations: WearEquations, timeline: Timeline, settings: Mapping[str, Any], rows: int) -> dict[str, Array]:
    """Return tables of the shape (rows, levels)."""
    new, tables = _new_unit(equations, timeline, settings, rows), {}
    for drift in equations.drifts:
        for name, ageing in zip(drift.ageing, drift.ageing_at(new.hourly, new.per_cycle), strict=True):
            tables[f"{name} by level"] = ageing.reshape(rows, -1)
    return tables


def _new_unit(equations: WearEquations, timeline: Timeline, settings: Mapping[str, Any], rows: int) -> Rates:
    """Return the rates at each level of each row, which differ only in the ``settings``."""
    count = len(timeline.levels)
    given = {name: np.repeat(np.broadcast_to(value, rows), count) for name, value in settings.items()}
    samples = Samples(equations.study.inputs.nominal() | given, rows * count)
    samples = equations.at_level(samples, timeline, np.tile(np.arange(count), rows), settings)
    rates = equations.rates(samples, equations.initial(samples), drifting=False)
    for drift in equations.study.drifts:
        for name in set(drift.quantities) & set(equations.study.histories):
            rates.hourly[:, equations.columns[name].start] = mean_rates(equations, name, samples, drift.tested_wear)
    return rates


def _with_tested_wear(study: Definition, model: Model) -> Definition:
    """Give the drift of each history the wear of a median unit in its longest test, or early in the mission."""
    equations, nominal, worn = WearEquations(replace(study, drifts=()), model), study.inputs.nominal(), []
    spells = [(test.profile, np.array(list(test.hours_run.values())), test.unit_settings) for test in study.tests]
    spells += [(study.mission, np.array([_LEAST_SHARE * study.mission.duration]), {})] if study.mission else []
    for profile, hours, settings in spells:
        units, times = Samples(nominal | settings, len(hours)), np.union1d([0.0], hours)
        history = equations.blank_history(equations.initial(units), len(times))
        add_histories(history, equations, units, Timeline.of(profile), np.zeros(len(hours)), times[-1], times, settings)
        worn.append(np.abs(history.states[np.arange(len(hours)), np.searchsorted(times, hours)] - history.states[:, 0]))
    furthest = np.fmax.reduce(np.vstack([np.zeros(equations.width), *worn]), axis=0)
    wear = {name: float(f"{furthest[equations.columns[name].start]:.{_DIGITS}g}") for name in study.histories}
    return replace(
        study, drifts=tuple(replace(one, tested_wear=wear.get(one.quantities[0], 0.0)) for one in study.drifts)
    )


def with_reference_age(study: Definition, model: Model) -> Definition:
    """Return the study with each drift's age counted in its longest test."""
    if not study.drifts:
        return study
    study = _with_tested_wear(study, model) if study.histories else study
    equations = WearEquations(study, model, study.failures.values())
    worn = [
        _steady_wear(equations, test.profile, np.array(list(test.hours_run.values())), test.unit_settings)
        for test in study.tests
    ]
    if mission := study.mission:
        worn.append([_LEAST_SHARE * one for one in _steady_wear(equations, mission, np.array([mission.duration]), {})])
    hours = max([study.tested_hours, _LEAST_SHARE * study.mission.duration if study.mission else 0.0])
    drifts = [
        _with_reference(study, one.drift, np.vstack([np.zeros(len(one.parts)), *(each[place] for each in worn)]), hours)
        for place, one in enumerate(equations.drifts)
    ]
    return replace(study, drifts=tuple(drifts))


def _steady_wear(
    equations: WearEquations, profile: ThrottleProfile, hours: Array, settings: Mapping[str, Array]
) -> list[Array]:
    """Return, for each drift, the wear (units, quantities) by each unit's hours if it kept a new unit's rates."""
    timeline = Timeline.of(profile)
    new, exposure = _new_unit(equations, timeline, settings, len(hours)), timeline.exposure(hours)
    worn = []
    for drift in equations.drifts:
        speeds = [drift.speeds(rates).reshape(len(hours), len(timeline.levels), -1) for rates in new[:2]]
        worn.append(np.einsum("uk,ukq->uq", exposure, np.hstack(speeds)[:, : timeline.channels]))
    return worn


def _with_reference(study: Definition, drift: Drift, worn: Array, hours: float) -> Drift:
    """Coupled states are compared as shares of their ranges, and age by the length of their joint change."""
    if not worn.any():  # a new unit does not wear, or no time is given: a damage then counts to 1
        return (
            replace(drift, reference_hours=hours)
            if hours
            else replace(drift, reference_wear=(_LEAST_SHARE,) * worn.shape[1])
        )
    ranges = [study.states[name].range if name in study.states else None for name in drift.quantities]
    scales = np.array([ends[1] - ends[0] for ends in ranges if ends])
    if len(scales) < len(ranges):
        scales = np.where(worn.any(axis=0), worn.max(axis=0), np.inf)
    reference = scales * np.linalg.norm(worn / scales, axis=1).max()
    return replace(drift, reference_wear=tuple(float(f"{value:.{_DIGITS}g}") for value in reference))
