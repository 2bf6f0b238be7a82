"""Limits how far a state may move in one step, where an output changes over only a narrow range of it.

Error control sees a rate only at a step's stages, so it cannot know of a peak that lies between them. Each state that
the model takes is therefore scanned once, for the shortest step whose stages would miss something.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uqlife.arrays import Array
from uqlife.errors import RunError
from uqlife.model import Model, Samples
from uqlife.sampling import normal_points, stream
from uqlife.study.definition import Definition, Limit

# Intervals of a scan. A surface through a few hundred runs has no feature that the coarser one would miss.
_INTERVALS, _SURFACE_INTERVALS = 4096, 256
_SCANS = (3, 6)  # the fewest and the most, each with other inputs and at another level
_SHORTEST_WINDOW = 16  # intervals: enough for each stage to fall on a point of its own
_STAGES = np.array([0, 0.2, 0.3, 0.8, 8 / 9, 1])
_OFFSETS = 4  # of the windows of one length, so that some window has a given feature in its widest gap
# A window misses a feature if the output strays from a parabola through the stages this many times further than the
# stages do. A jump or a kink, which error control sees, gives under 10.
_HIDDEN = 20
_NOTICEABLE = 1e-3  # of an output's change over the scan
_ROUND_OFF, _SURFACE_ROUND_OFF = 1e-9, 1e-5  # of its size; a Gaussian process's large weights nearly cancel
# Steps to such a window. With two, error control sees a rate's feature; a limit needs half of a peak's height to show.
_STEPS_FOR_RATES, _STEPS_FOR_LIMITS = 2, 4


class Travel(NamedTuple):
    """The furthest that a state may move in one step while it lies between ``low`` and ``high``."""

    longest: float
    low: float
    high: float


def narrow_features(study: Definition, model: Model, outputs: Sequence[str], *, limited: bool) -> dict[str, Travel]:
    """Return the travel of each state along which an output has such a feature. ``limited``: one has a limit."""
    names = [name for name in study.declared_states if name in study.arguments]
    if not names or not outputs:
        return {}
    starts, intervals = _starts(study), _SURFACE_INTERVALS if model.emulated else _INTERVALS
    found = {}
    for name in names:
        try:
            low, high = _span(study, model, starts, name)
            if not 0 < high - low < np.inf:
                continue
            # Just inside the ends, where a rate may be singular.
            along = low + (high - low) * (np.arange(intervals + 1) + 0.5) / (intervals + 1)
            scans = [model(Samples({**start, name: along}, len(along)), outputs) for start in starts]
        except RunError:
            continue  # the model refuses states that no unit may reach; one that does will say so
        curves = np.column_stack([scan[output] for scan in scans for output in outputs])
        if window := _shortest_blind_window(curves, _SURFACE_ROUND_OFF if model.emulated else _ROUND_OFF):
            width, steps = high - low, _STEPS_FOR_LIMITS if limited else _STEPS_FOR_RATES
            found[name] = Travel(width * window / intervals / steps, low - width, high + width)
    return found


def _starts(study: Definition) -> list[dict[str, float]]:
    """Return a few new units: the nominal one, and others at other levels."""
    levels: list[str | None] = [*study.levels] or [None]
    count = int(np.clip(len(levels), *_SCANS))
    scores = normal_points(count, len(study.inputs.names), stream(study.seed, "features"))
    scores[0] = 0.0
    values = study.inputs.values(scores)
    starts = []
    for row in range(count):
        own = {name: float(value[row]) if isinstance(value, np.ndarray) else value for name, value in values.items()}
        starts.append(study.at_start(own, levels[row * len(levels) // count], study.first_point[1]))
    return starts


def _span(study: Definition, model: Model, starts: Sequence[dict[str, float]], name: str) -> tuple[float, float]:
    """Return the state's range; or else from where it starts to its limit; or else as far as its first rate leads."""
    state = study.states[name]
    if state.range:
        return state.range
    limits = [one.limit for one in study.failures.values() if isinstance(one, Limit) and one.quantity == name]
    ends = [limit(start) for limit in limits for start in starts if limit.name is None or limit.name in start]
    if not ends:
        profiles = [test.profile.duration for test in study.tests]
        hours = study.horizon(study.mission) if study.mission else max(profiles, default=0.0)
        needed = [term.name for term in (state.rate, state.factor) if term.name and term.name not in starts[0]]
        for start in starts:
            known = {**start, **(model(Samples(start), needed) if needed else {})}
            ends.append(start[name] + hours * float(np.ravel(state.rate(known) * state.factor(known))[0]))
    ends += [start[name] for start in starts]
    return min(ends), max(ends)


def _shortest_blind_window(curves: Array, round_off: float) -> int | None:
    """Return the fewest intervals over which a step could miss a feature of these curves, one in each column."""
    finite = np.where(np.isfinite(curves), curves, np.nan)
    change, size = np.fmax.reduce(finite) - np.fmin.reduce(finite), np.fmax.reduce(np.abs(finite))
    varying = change > round_off * size
    curves, noticeable = finite[:, varying], np.maximum(_NOTICEABLE * change, round_off * size)[varying]
    length = _SHORTEST_WINDOW
    while length < len(curves) and varying.any():
        windows = np.lib.stride_tricks.sliding_window_view(curves, length + 1, axis=0)[:: length // _OFFSETS]
        stages, basis = np.rint(length * _STAGES).astype(int), np.vander(np.linspace(-1, 1, length + 1), 3)
        strays = np.abs(windows - windows[..., stages] @ (basis @ np.linalg.pinv(basis[stages])).T)
        if (strays.max(axis=2) > _HIDDEN * strays[..., stages].max(axis=2) + noticeable).any():
            return length
        length *= 2
    return None
