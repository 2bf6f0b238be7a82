"""Finds the wear in whose multiples model error is counted: the most that a test has shown."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from uqlife.arrays import Array
from uqlife.calibration.likelihood import Likelihood
from uqlife.calibration.observations import Observations
from uqlife.model import Model, Samples
from uqlife.sampling import normal_points, stream
from uqlife.study.definition import Definition
from uqlife.study.model_error import Drift
from uqlife.wear.amounts import wear_by, wear_in_tests
from uqlife.wear.equations import WearEquations
from uqlife.wear.timeline import Timeline

# With no test, or a very short one, this share of the mission is the reference. Otherwise a short test would leave
# the band wider than no test at all.
_LEAST_SHARE = 1 / 32
_STARTS, _EVALUATIONS, _FURTHEST, _STEP = (
    128,
    25,
    4.0,
    1e-3,
)  # of the search for a best fit, in prior standard deviations
_LARGEST_RESIDUAL = 1e9  # stands for one that is not a number
_DIGITS = 3  # kept of a reference, so that round-off repeats no calibration


def with_reference_wear(study: Definition, model: Model) -> Definition:
    if not study.drifts:
        return study
    plain = study.without_model_error()
    scores = np.zeros((1, len(plain.inputs.names)))
    if plain.tests and plain.inputs.epistemic:
        scores[0, : len(plain.inputs.epistemic)] = _best_fit(Likelihood(Observations(plain, model)))
    unit, equations = Samples(plain.inputs.values(scores)), WearEquations(plain, model, plain.failures.values())
    tested = wear_in_tests(equations, unit) | _measured(plain, unit)
    least = _least(equations, unit)
    drifts = tuple(replace(drift, reference=_reference(plain, drift, tested, least)) for drift in study.drifts)
    return replace(study, drifts=drifts)


def _best_fit(likelihood: Likelihood) -> Array:
    """Return epistemic scores at which a median unit roughly follows the tests. A prior's median may be far off."""
    from scipy.optimize import least_squares

    count, observations = likelihood.epistemic, likelihood.observations

    def residuals(points: Array) -> Array:
        shared = np.tile(likelihood.typical(), (len(points), 1))
        shared[:, :count] = points
        found = likelihood.residuals(shared, np.zeros((len(points), observations.units, likelihood.aleatory)))[0]
        found = np.nan_to_num(found[:, likelihood.used], nan=_LARGEST_RESIDUAL)
        return np.hstack([np.clip(found, -_LARGEST_RESIDUAL, _LARGEST_RESIDUAL), points])

    def slopes(point: Array) -> Array:
        found = residuals(point + _STEP * np.eye(count + 1, count, -1))
        return (found[1:] - found[0]).T / _STEP

    starts = np.clip(normal_points(_STARTS, count, stream(observations.study.seed, "best fit")), -3, 3)
    start = starts[np.sum(residuals(starts) ** 2, axis=1).argmin()]
    bounds = (-_FURTHEST, _FURTHEST)
    return least_squares(
        lambda point: residuals(point[None])[0], start, slopes, bounds, ftol=1e-3, max_nfev=_EVALUATIONS
    ).x


def _measured(study: Definition, unit: Samples) -> dict[str, float]:
    """Return the most wear that was read of each state, which holds however badly the model fits."""
    worn: dict[str, float] = {}
    for test, data in ((test, test.data) for test in study.tests if test.data):
        for name in set(data.values) & set(study.states):
            readings = data.values[name][test.uses(data.time) & (data.time > 0)]
            start = study.states[name].initial
            if np.isfinite(readings).any() and start.name not in data.settings:
                worn[name] = max(worn.get(name, 0.0), float(np.nanmax(np.abs(readings - start(unit.values)))))
    # A test that did not read a state may have run on, as one to failure does.
    return worn if not any(test.outcomes for test in study.tests) else {}


def _least(equations: WearEquations, unit: Samples) -> dict[str, float]:
    mission = equations.study.mission
    if mission is None:
        return dict.fromkeys(equations.study.damages, _LEAST_SHARE)
    timeline = Timeline.of(mission)
    early, whole = (
        wear_by(equations, unit, timeline.stretched(share), np.array([share * mission.duration]))
        for share in (_LEAST_SHARE, 1.0)
    )
    return {name: float(min(early[name][0], _LEAST_SHARE * whole[name][0]) or early[name][0]) for name in early}


def _reference(
    study: Definition, drift: Drift, tested: Mapping[str, float], least: Mapping[str, float]
) -> tuple[float, ...]:
    """Coupled states are compared as shares of their ranges, and the reference is the length of their joint change."""
    in_tests, at_least = (np.array([one.get(name, 0.0) for name in drift.quantities]) for one in (tested, least))
    ranges = [study.states[name].range if name in study.states else None for name in drift.quantities]
    scales = np.array([ends[1] - ends[0] for ends in ranges if ends])
    if len(scales) < len(ranges):
        scales = np.maximum(in_tests, at_least)
        scales = np.where(scales > 0, scales, np.inf if scales.any() else 1.0)
    length = max(np.linalg.norm(in_tests / scales), np.linalg.norm(at_least / scales)) or _LEAST_SHARE
    return tuple(float(f"{value:.{_DIGITS}g}") for value in scales * length)
