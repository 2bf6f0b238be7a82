"""Follows units along a timeline until they fail."""

from collections.abc import Collection

import numpy as np

from uqlife.arrays import Array, Values
from uqlife.life.dynamics import Dynamics, History
from uqlife.life.march import March
from uqlife.life.steady import follow_steady
from uqlife.life.timeline import FOREVER, Timeline
from uqlife.simulators.model import row_count


def follow(
    dynamics: Dynamics,
    values: Values,
    timeline: Timeline,
    end: float,
    *,
    times: Array | None = None,
    start: Array | None = None,
    pinned: Collection[str] = (),
) -> History:
    """Follow each row of ``values`` up to ``end`` hours, and record its states at the sorted ``times``.

    A row enters the timeline, as a new unit, at its ``start``. Conditions named in ``pinned`` are taken from
    ``values`` rather than from the levels.
    """
    end = min(end, FOREVER / 2)
    start = np.zeros(row_count(values)) if start is None else start
    times = np.empty(0) if times is None else times
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        if dynamics.constant:
            return follow_steady(dynamics, values, timeline, start, end, times, pinned)
        return March(dynamics, values, timeline, start, end, times, pinned).run()
