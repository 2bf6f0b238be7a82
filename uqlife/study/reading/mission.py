"""Reads a throttle profile: the mission's, or a wear test's."""

from collections.abc import Mapping
from typing import Any

from uqlife.errors import InputError
from uqlife.study import schema
from uqlife.study.calendar import Calendar
from uqlife.study.definition import Segment, ThrottleProfile
from uqlife.study.reading.problems import join
from uqlife.study.reading.profile_file import MAX_SEGMENTS, choose, read_profile
from uqlife.study.reading.scope import Scope


def read_mission(scope: Scope, raw: Any, key: str) -> ThrottleProfile | None:
    table = scope.problems.parse(schema.MissionTable, raw, key, partial=True)
    if table is None:
        return None
    if "segments" not in raw and "file" not in raw and table.segments is None:
        scope.problems.add(key, "needs 'segments' or 'file'")
    if table.select and table.file is None:
        scope.problems.add(join(key, "select"), "chooses the levels of a 'file', and there is none")
    environment, segments, calendar = read_segments(scope, table, key)
    for role in ("flow", "thrust"):
        name = getattr(table, role)
        if role in table.model_fields_set or name in (*scope.declared, *(scope.interface.outputs or ())):
            with scope.problems.at(join(key, role)):
                scope.require(name)
    if not segments:
        return None
    if table.serial is not None and key != "mission":
        scope.problems.add(join(key, "serial"), "belongs in [mission]; all missions are flown by the same unit")
    serial = None if table.serial is None else str(table.serial)
    return ThrottleProfile(
        segments, environment, table.after, table.elapsed, table.flow, table.thrust, table.propellant, serial, calendar
    )


def read_segments(
    scope: Scope, table: schema.ProfileTable, key: str
) -> tuple[str | None, tuple[Segment, ...], Calendar | None]:
    """Return the environment, the segments and any dates; no segments at all if any has a mistake."""
    environment, calendar = None, None
    segments: list[Segment] = []
    with scope.problems.at(join(key, "environment")):
        environment = choose(table.environment, scope.environments, "environment")
    before = len(scope.problems.found)
    if table.segments is not None and table.file is not None:
        scope.problems.add(key, "takes 'segments' or 'file', not both")
    elif table.file is not None:
        with scope.problems.at(join(key, "file")):
            segments, calendar = read_profile(scope, table, key)
    elif table.segments is not None:
        with scope.problems.at(join(key, "segments")):
            segments = _from_list(scope, table.segments, join(key, "segments"))
    return environment, tuple(segments) if len(scope.problems.found) == before else (), calendar


def _check_count(count: int) -> None:
    if not 0 < count <= MAX_SEGMENTS:
        raise InputError(f"needs from 1 to {MAX_SEGMENTS:,} segments; got {count:,}")


def _from_list(scope: Scope, entries: list[Any], key: str) -> list[Segment]:
    _check_count(len(entries))
    segments: list[Segment] = []
    for place, entry in enumerate(entries):
        here = join(key, place)
        if isinstance(entry, Mapping) and {"repeat", "segments"} & set(entry):
            if block := scope.problems.parse(schema.BlockTable, entry, here):
                inside = _from_list(scope, block.segments, join(here, "segments"))
                _check_count(max(1, len(segments) + block.repeat * len(inside)))
                segments += inside * block.repeat
        elif segment := scope.problems.parse(schema.SegmentTable, entry, here):
            with scope.problems.at(here):
                segments.append(Segment(choose(segment.level, scope.levels, "level"), segment.duration, segment.cycles))
    _check_count(max(1, len(segments)))
    return segments
