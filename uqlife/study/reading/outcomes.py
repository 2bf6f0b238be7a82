"""Reads which units of a wear test failed and which survived: ``failed_at`` and ``survived``."""

from collections.abc import Mapping
from typing import Any

from uqlife.errors import InputError, suggest
from uqlife.study import schema
from uqlife.study.definition import Outcome, serial_of
from uqlife.study.fields import as_list, parse_hours
from uqlife.study.reading.data import MAX_UNITS
from uqlife.study.reading.problems import join
from uqlife.study.reading.scope import Scope


def read_outcomes(
    scope: Scope, test: schema.WearTestTable, key: str, serials: tuple[str, ...], duration: float
) -> dict[str, Outcome]:
    """Return the outcomes by serial. ``serials`` are those of the data, and ``duration`` is that of the segments."""
    failed: dict[str, float] = {}
    survived: dict[str, float] = {}
    known = serials if test.data else None
    with scope.problems.at(join(key, "failed_at")):
        if isinstance(test.failed_at, Mapping):
            failed = _by_serial(test.failed_at, known)
        elif test.failed_at is not None:
            failed = dict.fromkeys(serials, parse_hours(test.failed_at))
            if len(serials) > 1:
                _warn_of_shared_time(scope, key, serials, failed[serials[0]])
    with scope.problems.at(join(key, "survived")):
        survived = _survivors(test, known, failed, duration)
    with scope.problems.at(key):
        if both := [serial for serial in survived if serial in failed]:
            raise InputError(f"{both[0] and f'unit {both[0]!r} '}cannot both have survived and have failed")
        if len(failed) + len(survived) > MAX_UNITS:
            raise InputError(f"{len(failed) + len(survived)} units is above the limit of {MAX_UNITS}")
    outcomes = {serial: Outcome(hours, serial in failed) for serial, hours in (failed | survived).items()}
    return dict(sorted(outcomes.items()))


def _survivors(
    test: schema.WearTestTable, known: tuple[str, ...] | None, failed: Mapping[str, float], duration: float
) -> dict[str, float]:
    stated = as_list(test.survived)
    if isinstance(stated, Mapping):
        return _by_serial(stated, known)
    if not isinstance(stated, bool | list):
        raise InputError(f"needs true, a list of serials, or hours by serial; got {stated!r}")
    if not stated:
        return {}
    if not duration:
        raise InputError("needs segments, to say for how long")
    if isinstance(stated, list):
        return _by_serial(dict.fromkeys(map(str, stated), duration), known)
    if not isinstance(test.failed_at, Mapping):
        return dict.fromkeys(known or ("",), duration)
    if known is None:
        raise InputError('with no data to name the other units, needs their serials, as in ["a", "c"]')
    return {serial: duration for serial in known if serial not in failed}


def _by_serial(stated: Mapping[Any, Any], known: tuple[str, ...] | None) -> dict[str, float]:
    hours = {serial_of(str(serial)): parse_hours(time) for serial, time in stated.items()}
    if len(hours) < len(stated):
        raise InputError("names a unit twice; serials that differ only in case are the same")
    if known == ("",) and hours:
        raise InputError("names serials, but the data have no 'serial' column")
    for serial in hours:
        if known is not None and serial not in known:
            raise InputError(
                f"{serial!r} is not a serial of the data; {suggest(serial, known)}. "
                "Give a unit with no readings a test of its own"
            )
    return hours


def _warn_of_shared_time(scope: Scope, key: str, serials: tuple[str, ...], hours: float) -> None:
    scope.problems.warn(
        "shared_failure_time",
        f"{key}.failed_at gives one time for {len(serials)} units, so every one is taken to have failed at "
        f'{hours:g} h. Say which did, as in failed_at = {{ "{serials[0]}" = {hours:g} }}; '
        "survived = true then covers the others.",
    )
