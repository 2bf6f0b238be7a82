"""Tells which outputs of a run are histories, and whether they are sound."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from uqlife.errors import Caveat
from uqlife.study.definition import Definition, Limit
from uqlife.units import converts

_FEWEST_POINTS = 8  # of a list, for its rising throughout to say anything
_TIME_NAME = re.compile(r"(?i)(t|times?|hours?|hrs?|age|days?|seconds|elapsed)(_.*)?|.*[_ ](times?|hours)")


def histories_among(runs: Sequence[Mapping[str, Any]], time: str) -> tuple[str, ...] | None:
    """Return the outputs that are as long as the time in nearly every run; None if no run has several times."""
    marched = [outputs for outputs in runs if np.size(outputs.get(time, ())) > 1]
    if not marched:
        return None
    alike = Counter(name for one in marched for name in one if np.size(one[name]) == np.size(one[time]))
    sizes = {name: {np.size(one[name]) for one in marched if name in one} for name in alike}
    # A profile has one length throughout, which the time may happen to share in some of the runs.
    return tuple(
        name
        for name, count in alike.items()
        if name != time and (count == len(marched) or (len(sizes[name]) > 1 and 2 * count > len(marched)))
    )


def history_fault(outputs: Mapping[str, Any], time: str, histories: Sequence[str]) -> str | None:
    """Return why a run's histories cannot be used."""
    if time not in outputs:
        return f"it gives no {time!r}"
    times = np.ravel(outputs[time])
    if times[0] < 0 or (np.diff(times) < 0).any():
        return f"its times, {time!r}, must start at zero or later, and never go back"
    for name in histories:
        if name not in outputs or np.size(outputs[name]) != len(times):
            return f"the history {name!r} needs one value at each of its times"
    return None


def unstated_time(study: Definition, outputs: Mapping[str, Any]) -> str | None:
    """Return the output that seems to be the time of other outputs, in a study that names none."""
    lengths = Counter(map(np.size, outputs.values()))
    for name, values in outputs.items() if study.model.time is None else ():
        unit = study.units.get(name)
        is_time = converts(unit, "h") if unit else _TIME_NAME.fullmatch(name)
        if is_time and np.size(values) > 2 and lengths[np.size(values)] > 1 and name not in study.life_outputs:
            steps = np.diff(values)
            if (steps >= 0).all() and steps.any():
                return name
    return None


def history_caveats(study: Definition, outputs: Mapping[str, Any]) -> list[Caveat]:
    if time := unstated_time(study, outputs):
        names = [name for name in outputs if name != time and np.size(outputs[name]) == np.size(outputs[time])]
        seems, remedy = f"seems to be given against the time {time}", f'add time = "{time}" to [model]'
    else:
        limited = {failure.quantity for failure in study.failures.values() if isinstance(failure, Limit)}
        names = [name for name in outputs if name in limited and _grows_from_zero(outputs[name])]
        seems, remedy = "grows from zero as wear does in time", "let it give its times too, and name them in model.time"
    if not names or study.model.time or not (time or study.mission):
        return []
    message = (
        f"{', '.join(names)} {seems}, but is taken as a profile of a new unit: a limit on it is met at once or never. "
        f"If the model marches in time, {remedy}."
    )
    return [Caveat("unstated_time", message)]


def _grows_from_zero(values: Any) -> bool:
    return np.size(values) >= _FEWEST_POINTS and values[0] == 0 < values[-1] and bool((np.diff(values) >= 0).all())
