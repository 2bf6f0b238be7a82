"""How much units wear on a mission and in the tests. No wear is counted past a unit's failure."""

from collections.abc import Collection

import numpy as np

from uqlife.arrays import Array
from uqlife.model import Samples
from uqlife.study.definition import WearTest
from uqlife.wear.equations import WearEquations
from uqlife.wear.integrate import follow
from uqlife.wear.timeline import Timeline

# Shares of the time at which wear is looked at. They crowd towards zero, for units that fail early.
_SHARES = np.union1d(np.linspace(0, 1, 65), np.geomspace(1e-3, 1, 32))


def wear_by(
    equations: WearEquations, samples: Samples, timeline: Timeline, ends: Array, pinned: Collection[str] = ()
) -> dict[str, Array]:
    """Return the furthest that each quantity moves from its start, by each row's end; of a profile, at any point."""
    times = np.union1d(_SHARES * ends.max(), ends)
    history = follow(equations, samples, timeline, times[-1], times=times, pinned=pinned)
    counted = times <= np.fmin(ends, history.life)[:, None]
    moved = np.nan_to_num(np.abs(history.states - history.states[:, :1]), posinf=0.0) * counted[:, :, None]
    return {name: moved[:, :, columns].max(axis=(1, 2)) for name, columns in equations.wearing.items()}


def wear_in_tests(equations: WearEquations, samples: Samples) -> dict[str, float]:
    """Return the median wear of such units in the test that wears each quantity most."""
    found = [_in_test(equations, samples, test) for test in equations.study.tests if any(test.hours_run.values())]
    return {name: max((one[name] for one in found), default=0.0) for name in equations.wearing}


def _in_test(equations: WearEquations, samples: Samples, test: WearTest) -> dict[str, float]:
    """Each sampled unit runs in the place of each tested one that differs in its hours or its settings."""
    settings = test.unit_settings
    hours, *columns = np.unique(np.column_stack([list(test.hours_run.values()), *settings.values()]), axis=0).T
    every = samples.take(np.tile(np.arange(samples.rows), len(hours))).with_values(equations.study.as_tested)
    every = every.with_values({name: np.repeat(one, samples.rows) for name, one in zip(settings, columns, strict=True)})
    worn = wear_by(equations, every, Timeline.of(test.profile), np.repeat(hours, samples.rows), settings)
    return {name: float(np.median(one.reshape(len(hours), -1), axis=1).max()) for name, one in worn.items()}
