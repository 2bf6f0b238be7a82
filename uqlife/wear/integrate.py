"""Follows units along a timeline until they fail."""

from collections.abc import Collection

import numpy as np

from uqlife.arrays import Array, Values
from uqlife.model import row_count
from uqlife.wear.adaptive_step import AdaptiveIntegrator
from uqlife.wear.constant_rate import follow_constant_rates
from uqlife.wear.equations import History, WearEquations
from uqlife.wear.timeline import FOREVER, Timeline


def follow(
    dynamics: WearEquations,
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
            return follow_constant_rates(dynamics, values, timeline, start, end, times, pinned)
        return AdaptiveIntegrator(dynamics, values, timeline, start, end, times, pinned).run()
