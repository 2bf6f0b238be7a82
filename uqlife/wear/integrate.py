"""Follows units along a timeline until they fail."""

from collections.abc import Collection

import numpy as np

from uqlife.arrays import Array
from uqlife.model import Samples
from uqlife.wear.adaptive_step import AdaptiveIntegrator
from uqlife.wear.ageing import with_walks
from uqlife.wear.constant_rate import follow_constant_rates
from uqlife.wear.equations import History, WearEquations
from uqlife.wear.histories import add_histories
from uqlife.wear.timeline import FOREVER, Timeline


def follow(
    equations: WearEquations,
    samples: Samples,
    timeline: Timeline,
    end: float,
    *,
    times: Array | None = None,
    start: Array | None = None,
    pinned: Collection[str] = (),
    stretching: float | None = None,
) -> History:
    """Follow each row of ``samples`` up to ``end`` hours, and record its states at the sorted ``times``.

    A row enters the timeline, as a new unit, at its ``start``. Conditions named in ``pinned`` are taken from
    ``samples`` rather than from the levels. With ``stretching``, a mission's duration, the history gives critical
    factors for it if they cost little.
    """
    end = min(end, FOREVER / 2)
    start = np.zeros(samples.rows) if start is None else start
    times = np.empty(0) if times is None else times
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        samples = with_walks(equations, samples, timeline, pinned)
        if equations.only_histories:
            history = equations.blank_history(equations.initial(samples), len(times))
            history.states[:] = 0.0
        elif equations.constant:
            history = follow_constant_rates(equations, samples, timeline, start, end, times, pinned, stretching)
        else:
            history = AdaptiveIntegrator(equations, samples, timeline, start, end, times, pinned).run()
        if equations.study.histories:
            add_histories(history, equations, samples, timeline, start, end, times, pinned)
    return history
