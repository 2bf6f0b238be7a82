"""Reads ``mission.serial``: the tested unit that is assessed in place of a new one."""

from dataclasses import replace

import numpy as np

from uqlife.errors import InputError, suggest
from uqlife.study.definition import Definition, ThrottleProfile
from uqlife.study.reading.problems import Problems

_SAME_SHARE = 0.01  # of the hours run, which two histories may spend at different levels and still be the same


def with_tested_unit(study: Definition, problems: Problems) -> Definition:
    """Check the serial. The mission counts from new, so the unit's hours on test are those that have elapsed."""
    mission, serial = study.mission, study.serial
    assert mission
    tests = [test for test in study.tests if serial in test.serials]
    if not serial or not tests:
        known = [one for test in study.tests for one in test.serials if one]
        raise InputError(f"no test has the serial {mission.serial!r}; {suggest(serial or '', known)}")
    if study.string:
        raise InputError("is one thruster, and [string] several; assess one or the other")
    if any(test.outcomes[serial].failed for test in tests if serial in test.outcomes):
        raise InputError(f"unit {mission.serial!r} has failed in its test, so it has no life left")
    if study.requirement and study.requirement.confidence:
        problems.warn(
            "no_aleatory_inputs",
            f"Unit {mission.serial!r} is one unit, so what its readings show of it is unknown and does not "
            "vary. The bound on its reliability may then be only 0 or 1. Leave out requirement.confidence to judge by "
            "the mean.",
        )
    test = max(tests, key=lambda test: test.hours_run[serial])
    hours = test.hours_run[serial]
    if not hours:
        return study
    if not _begins_alike(mission, test.profile, min(hours, mission.duration)):
        problems.warn(
            "other_history",
            f"The mission counts from new, but its first {hours:,.0f} h are not those that unit {mission.serial!r} "
            f"ran in {test.name!r}, so its wear so far is taken from the mission. Begin the mission with that history.",
        )
        return study
    return replace(study, mission=replace(mission, elapsed=mission.elapsed or hours))


def _begins_alike(mission: ThrottleProfile, history: ThrottleProfile, hours: float) -> bool:
    times = hours * (np.arange(1000) + 0.5) / 1000

    def levels(profile: ThrottleProfile) -> np.ndarray:
        ends = np.cumsum([segment.duration for segment in profile.segments])
        return np.array([segment.level for segment in profile.segments])[np.searchsorted(ends, times)]

    return mission.environment == history.environment and np.mean(levels(mission) != levels(history)) <= _SAME_SHARE
