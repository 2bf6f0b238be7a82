"""Doubts about a history's shape: one that turns back, or whose first step hides how it begins."""

from collections.abc import Sequence

import numpy as np

from uqlife.emulation.history_tables import Marched
from uqlife.errors import Caveat
from uqlife.study.definition import Definition, Limit

_TURN = 0.05  # of its furthest wear; a history that comes back by less only has noise
_MOST_TURNING = 0.1  # of the runs
_LARGE_FIRST_STEP = 0.1  # of the way to the limit; a wrong guess within a smaller one moves a life by about 1 %
_ONE_POWER_LAW = 0.02  # by which the exponents of the second and the third step may differ


def direction_of(marched: Sequence[Marched]) -> float:
    """Return 1 if the histories rise and -1 if they fall; 0 if they do neither, or both."""
    worn = [one.wear for one in marched if one.wear.any()]
    for direction in (1.0, -1.0):
        back = [
            np.max(np.maximum.accumulate(direction * wear) - direction * wear) / np.abs(wear).max() for wear in worn
        ]
        if worn and np.mean(np.array(back) > _TURN) <= _MOST_TURNING:
            return direction
    return 0.0


def shape_caveats(study: Definition, name: str, marched: Sequence[Marched]) -> list[Caveat]:
    """Warn only where a result depends on it: on a change of level, or at an early reading."""
    profiles = [study.mission, *study.missions.values(), *(test.profile for test in study.tests)]
    changes_level = any(len({segment.level for segment in one.segments}) > 1 for one in profiles if one)
    limits = [one for one in study.failures.values() if isinstance(one, Limit) and one.quantity == name]
    read_at = [test.data.time for test in study.tests if test.data and name in test.data.values]
    long = [one for one in marched if len(one.times) > 3 and one.wear.any()]
    if not long or not (limits or read_at):
        return []
    if not direction_of(marched):
        message = (
            f"{name} both rises and falls, so on a change of level several ages have the same wear, or none has. The "
            "earliest is taken. Put the limit on a history that keeps one direction, or let the model give a rate."
        )
        return [Caveat("history_turns", message)] if changes_level else []
    times, wear = (np.abs([getattr(one, key)[1:4] for one in long]) for key in ("times", "wear"))
    with np.errstate(divide="ignore", invalid="ignore"):
        bend = np.median(np.nan_to_num(np.ptp(np.diff(np.log(wear)) / np.diff(np.log(times)), axis=1)))
    first, start, nominal = np.median(times[:, 0]), np.median([one.start for one in long]), study.nominal_start()
    ways = [abs(limit.limit(nominal) - start) for limit in limits if limit.limit.name not in study.outputs]
    share = np.median(wear[:, 0]) / (min(ways, default=0.0) or np.median([np.abs(one.wear).max() for one in long]))
    is_read_early = any(((time > 0) & (time < first)).any() for time in read_at)
    if bend <= _ONE_POWER_LAW or not (is_read_early or (changes_level and share > _LARGE_FIRST_STEP)):
        return []
    message = (
        f"The runs first give {name} after {first:,.4g} h, when it is no power of time. Earlier values are guessed, "
        f"and {'a test has readings among them' if is_read_early else 'a change of level may fall among them'}. "
        "Let the model write it at time zero, and more often at first."
    )
    return [Caveat("coarse_history", message)]
