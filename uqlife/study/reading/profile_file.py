"""Reads a throttle profile from a table: by durations or by dates, and by levels, conditions or available power."""

from collections.abc import Collection, Mapping

import numpy as np

from uqlife.arrays import Array, Index, Mask
from uqlife.errors import InputError, suggest
from uqlife.study import schema
from uqlife.study.calendar import Calendar
from uqlife.study.definition import Segment
from uqlife.study.reading.operating_points import own_levels, selected_levels
from uqlife.study.reading.scope import Scope
from uqlife.tables.cells import fold, split_header
from uqlife.tables.clock import DATE_HEADERS, read_dates
from uqlife.tables.column import Column
from uqlife.tables.frames import located
from uqlife.tables.table import Table
from uqlife.units import converts

MAX_SEGMENTS = 100_000  # one an hour for eleven years
_ROLES = ("level", "duration", "date", "duty", "cycles")
_COASTING = ("coast", "off")  # as a row's level, unless the study has a level of that name


def choose(name: str | None, known: Collection[str], what: str) -> str | None:
    """Return the level or environment meant; it may go unnamed if there is at most one."""
    if name is None and len(known) > 1:
        raise InputError(f"needs to name its {what}: {', '.join(known)}")
    if name is not None and name not in known:
        raise InputError(f"there is no {what} {name!r}; {suggest(name, known)}")
    return next(iter(known), None) if name is None else name


def read_profile(scope: Scope, spec: schema.ProfileTable, key: str) -> tuple[list[Segment], Calendar | None]:
    """Only a mission may name other headers, select its levels, or give conditions in their place."""
    assert spec.file is not None
    mission = spec if isinstance(spec, schema.MissionTable) else None
    stated, select = (mission.columns, mission.select) if mission else ({}, None)
    conditions = [select] if select else _settable(scope) if mission else []
    names = list(dict.fromkeys([*_ROLES, *conditions]))
    if unknown := [name for name in stated if name not in names]:
        raise InputError(f"columns.{unknown[0]} is not a column of a mission; {suggest(unknown[0], names)}")
    wanted = [stated.get(name, Column(name)).name for name in names]
    labels = [*scope.levels, *_COASTING]
    table = Table.read(located(scope.folder, spec.file), wanted, spec.decimal, labels=labels, most_rows=MAX_SEGMENTS)
    if mission is None:
        table.naming = "the header {name!r}"
    found = _columns(table, names, stated, select, scope.units)

    start, order, spans = None, np.arange(len(table)), np.empty(0)
    if "date" in found:
        start, moments = read_dates(table, found["date"], stated.get("date", Column("")))
        order, spans = _spells(table, found["date"], moments)
    else:
        spans = table.filled(found["duration"], "h")
    if (spans < 0).any():
        raise InputError(f"{table.where(int((spans < 0).argmax()), found['duration'])}: cannot be negative")
    hours = spans * (_duty(table, found["duty"], spans > 0) if "duty" in found else 1.0)
    given = {name: column for name, column in found.items() if name not in _ROLES}
    if select:
        levels = selected_levels(scope, table, select, given[select], hours > 0)
        coasting = [level is None for level in levels]
    elif mission and given:
        levels = own_levels(scope, table, given, hours, mission.groups, key)
        coasting = [level is None for level in levels]
    else:
        levels, coasting = _named_levels(scope, table, found.get("level"), hours > 0)
    hours = np.where(coasting, 0.0, hours)
    cycles = _cycles(table, found["cycles"], spans, hours, order) if "cycles" in found else np.zeros(len(table))
    segments = [Segment(levels[row], float(hours[row]), float(cycles[row])) for row in order if hours[row] > 0]
    if not segments:
        raise InputError(f"{table.path}: has no row in which the thruster operates")
    if start:
        table.notes.append(f"Each row lasts until the next, so line {table.lines[order[-1]]} only marks the end.")
    scope.warn_of_unused(table, found.values())
    table.keep((spans > 0) | (start is not None), "it takes no time")
    scope.finish_file(table, spec.file)
    elapsed, operated = (np.r_[0.0, np.cumsum(one[order])] for one in (spans, hours))
    return segments, Calendar(start, elapsed, operated) if start else None


def _settable(scope: Scope) -> list[str]:
    """Return what a row may set: the levels' conditions, fixed inputs, and arguments that nothing else gives."""
    elsewhere = {
        *scope.texts,
        *scope.states,
        *scope.uncertain,
        *(n for row in scope.environments.values() for n in row),
    }
    return [name for name in dict.fromkeys([*scope.declared, *scope.interface.arguments]) if name not in elsewhere]


def _columns(
    table: Table, names: list[str], stated: Mapping[str, Column], select: str | None, units: Mapping[str, str | None]
) -> dict[str, int]:
    """A duration leaves any date unread, and a level any conditions."""
    if "duty" not in stated and (column := table.find("duty cycle")) is not None:
        has_unit = split_header(table.header[column])[1]  # if not, its last word must not be taken for one
        stated = {**stated, "duty": Column(table.header[column], None if has_unit else "dimensionless")}
    found = table.match(
        _ROLES, {name: one for name, one in stated.items() if name in _ROLES}, units={"cycles": "cycle"}
    )
    if "date" in stated or "duration" not in found:
        found.pop("duration", None)
        dated = next((header for header in (*DATE_HEADERS, "epoch") if table.find(header) is not None), None)
        if "date" not in found and dated is None:
            raise InputError(f"{table.missing('duration')}; or give each row a 'date'")
        found["date"] = found["date"] if "date" in found else table.require("date", Column(dated or ""))
    else:
        found.pop("date", None)
    others = {name: one for name, one in stated.items() if name not in _ROLES}
    if select:
        found.pop("level", None)
        supply = table.match([select], others, found.values(), units)
        return found | (supply or {select: table.require(select)})
    if "level" in found and others:
        raise InputError(f"{table.path}: has a 'level' column, so it takes no column for {next(iter(others))!r}")
    return found if "level" in found else found | table.match(names[len(_ROLES) :], others, found.values(), units)


def _spells(table: Table, column: int, moments: Array) -> tuple[Index, Array]:
    """Return the rows in order of their dates, and the hours from each row to the next."""
    order = np.argsort(moments, kind="stable")
    steps = np.diff(moments[order])
    if not steps.any():
        raise InputError(f"{table.path}: needs at least two dates, as the last row only marks the end")
    if (steps == 0).any() and (np.diff(moments) < 0).any():
        raise InputError(
            f"{table.where(int(order[1:][steps == 0][0]), column)}: repeats a date, and the rows are not in order, so "
            "it is unclear which holds; sort them"
        )
    spans = np.zeros(len(moments))
    spans[order[:-1]] = steps
    return order, spans


def _duty(table: Table, column: int, needed: Mask) -> Array:
    duty = np.where(needed, table.numbers(column, ""), 0.0)
    if (wrong := ~((duty >= 0) & (duty <= 1 + 1e-12))).any():
        raise InputError(
            f"{table.where(int(wrong.argmax()), column)}: needs the share of the time in which the thruster operates, "
            "from 0 to 1; for per cent, write the header as 'duty (%)'"
        )
    return duty


def _named_levels(scope: Scope, table: Table, column: int | None, needed: Mask) -> tuple[list[str | None], list[bool]]:
    """Return each row's level, and whether it coasts."""
    levels = scope.levels
    if column is None:
        if len(levels) > 1:
            raise InputError(f'{table.missing("level")}; or choose the levels by a condition, as in select = "power"')
        return [next(iter(levels), None)] * len(table), [False] * len(table)
    spellings = {fold(level): level for level in levels} | {level: level for level in levels}
    written = table.texts(column)
    coasting = [fold(name) in _COASTING and fold(name) not in spellings for name in written]
    meant: dict[str, str | None] = {}
    for row, name in enumerate(written):
        try:
            if name not in meant and not coasting[row] and (name or needed[row]):
                meant[name] = choose(spellings.get(name) or spellings.get(fold(name), name or None), levels, "level")
        except InputError as error:
            raise InputError(f"{table.where(row, column)}: {error}") from None
    return [meant.get(name) for name in written], coasting


def _cycles(table: Table, column: int, spans: Array, hours: Array, order: Index) -> Array:
    """Those of a coast count in the next spell of operation, or after the last one in that."""
    counted = converts(table.unit(column, "cycle") or "", "cycle")  # "kilocycles" is, and "starts (-)" is not
    cycles = np.nan_to_num(table.numbers(column, "cycle" if counted else None))
    if (wrong := (cycles < 0) | ((cycles > 0) & (spans == 0))).any():
        raise InputError(f"{table.where(int(wrong.argmax()), column)}: cannot be negative, or take no time")
    running = np.flatnonzero(hours[order] > 0)
    if not running.size:
        return cycles
    spell = running[np.minimum(np.searchsorted(running, np.arange(len(order))), len(running) - 1)]
    return np.bincount(order[spell], cycles[order], len(cycles)).astype(float)
