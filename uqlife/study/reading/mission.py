"""Reads a throttle profile: the mission's, or a wear test's."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from uqlife.arrays import Array
from uqlife.errors import InputError, suggest
from uqlife.study import schema
from uqlife.study.definition import Segment, ThrottleProfile
from uqlife.study.reading.problems import join
from uqlife.study.reading.scope import Scope
from uqlife.tables.cells import fold
from uqlife.tables.column import Column
from uqlife.tables.table import Table
from uqlife.units import converts

MAX_SEGMENTS = 100_000  # one an hour for eleven years


def choose(name: str | None, known: Collection[str], what: str) -> str | None:
    """Return the level or environment meant; it may go unnamed if there is at most one."""
    if name is None and len(known) > 1:
        raise InputError(f"needs to name its {what}: {', '.join(known)}")
    if name is not None and name not in known:
        raise InputError(f"there is no {what} {name!r}; {suggest(name, known)}")
    return next(iter(known), None) if name is None else name


def read_mission(scope: Scope, raw: Any, key: str) -> ThrottleProfile | None:
    table = scope.problems.parse(schema.MissionTable, raw, key, partial=True)
    if table is None:
        return None
    if "segments" not in raw and "file" not in raw and table.segments is None:
        scope.problems.add(key, "needs 'segments' or 'file'")
    environment, segments = read_history(scope, table, key, table.columns)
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
        segments, environment, table.after, table.elapsed, table.flow, table.thrust, table.propellant, serial
    )


def read_history(
    scope: Scope, table: schema.ProfileTable, key: str, columns: Mapping[Any, Column] | None = None
) -> tuple[str | None, tuple[Segment, ...]]:
    """Return the environment and the segments; no segments at all if any has a mistake."""
    environment, segments = None, []
    with scope.problems.at(join(key, "environment")):
        environment = choose(table.environment, scope.environments, "environment")
    before = len(scope.problems.found)
    if table.segments is not None and table.file is not None:
        scope.problems.add(key, "takes 'segments' or 'file', not both")
    elif table.file is not None:
        with scope.problems.at(join(key, "file")):
            segments = _from_file(scope, table.file, table.decimal, columns)
    elif table.segments is not None:
        with scope.problems.at(join(key, "segments")):
            segments = _from_list(scope, table.segments, join(key, "segments"))
    return environment, tuple(segments) if len(scope.problems.found) == before else ()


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


def _from_file(scope: Scope, file: str, decimal: str | None, stated: Mapping[Any, Column] | None) -> list[Segment]:
    """``stated`` is None for a test's history, whose columns must have their own names."""
    names, levels, columns = ("level", "duration", "cycles"), scope.levels, stated or {}
    wanted = [columns.get(name, Column(name)).name for name in names]
    table = Table.read(scope.folder / file, wanted, decimal, labels=levels, most_rows=MAX_SEGMENTS)
    if stated is None:
        table.naming = "the header {name!r}"
    needed = {name: Column(name) for name in (names[:2] if len(levels) > 1 else ["duration"])}
    found = table.match(names, needed | dict(columns), units={"cycles": "cycle"})
    scope.warn_of_unused(table, found.values())
    written = table.texts(found["level"]) if "level" in found else [""] * len(table)
    durations = table.filled(found["duration"], "h")
    cycles = _cycles(table, found["cycles"]) if "cycles" in found else np.zeros(len(table))
    for name, wrong in (("duration", durations < 0), ("cycles", (cycles < 0) | ((cycles > 0) & (durations == 0)))):
        if wrong.any():
            raise InputError(f"{table.where(int(wrong.argmax()), found[name])}: cannot be negative, or take no time")
    spellings = {fold(level): level for level in levels} | {level: level for level in levels}
    meant: dict[str, str | None] = {}
    for row, name in enumerate(written):
        try:
            if name not in meant:
                meant[name] = choose(spellings.get(name) or spellings.get(fold(name), name or None), levels, "level")
        except InputError as error:
            raise InputError(f"{table.where(row, found['level'])}: {error}") from None
    rows = zip(written, durations.tolist(), cycles.tolist(), strict=True)
    segments = [Segment(meant[name], duration, count) for name, duration, count in rows if duration > 0]
    _check_count(len(segments))
    table.keep(durations > 0, "it takes no time")
    scope.finish_file(table, file)
    return segments


def _cycles(table: Table, column: int) -> Array:
    counted = converts(table.unit(column, "cycle") or "", "cycle")  # "kilocycles" is, and "starts (-)" is not
    return np.nan_to_num(table.numbers(column, "cycle" if counted else None))
