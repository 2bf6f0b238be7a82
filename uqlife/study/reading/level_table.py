"""Reads ``[level_table]``: a throttle table from a file, as the rows of ``[levels]`` that say the same."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from uqlife.errors import InputError
from uqlife.study import schema
from uqlife.study.reading.scope import Scope
from uqlife.tables.cells import fold, is_empty, split_header
from uqlife.tables.column import Column
from uqlife.tables.frames import located
from uqlife.tables.table import Table

MAX_LEVELS = 1000  # the model is called once for each that a mission uses


def with_level_table(scope: Scope, top: schema.StudyFile) -> Mapping[str, Any]:
    """Return the rows of ``[levels]``, after those of the file."""
    spec = None if top.level_table is None else scope.problems.parse(schema.LevelTable, top.level_table, "level_table")
    rows: dict[str, Any] = {}
    if spec:
        with scope.problems.at("level_table.file"):
            rows = _read(scope, spec, top)
    for name in set(rows) & set(top.levels):
        scope.problems.add(f"levels.{name}", "is in level_table.file too; give each level once")
    if top.level_table is not None and not rows:  # every later mention of a level would be one more mistake
        scope.problems.raise_any()
    return rows | top.levels


def _read(scope: Scope, spec: schema.LevelTable, top: schema.StudyFile) -> dict[str, dict[str, Any]]:
    known = [*scope.interface.arguments, *scope.inputs, *spec.columns, *_names_in_use(top)]
    outputs = scope.interface.outputs or ()
    names = [name for name in dict.fromkeys(["level", *known]) if name not in (*top.states, *outputs)]
    wanted = [spec.columns.get(name, Column(name)).name for name in names]
    table = Table.read(located(scope.folder, spec.file), wanted, spec.decimal, most_rows=MAX_LEVELS)
    found = table.match(names, {"level": Column("level")} | spec.columns, units=scope.units)
    if scope.interface.takes_any:
        others = {_as_name(header): Column(header) for header in table.other_headers(found.values())}
        found |= table.match(
            (), {name: one for name, one in others.items() if name.isidentifier() and name not in outputs}
        )
    if len(found) < 2:
        raise InputError(f"{table.missing(next(iter(scope.interface.arguments), 'NAME'))}; no column is a condition")
    levels, label = table.texts(found["level"]), found.pop("level")
    for row, level in enumerate(levels):
        if not level or level in levels[:row]:
            raise InputError(f"{table.where(row, label)}: each level needs a name of its own; got {level!r}")
    columns = {name: _settings(scope, table, name, column) for name, column in found.items()}
    scope.warn_of_unused(table, [label, *found.values()])
    scope.finish_file(table, spec.file)
    return {
        level: {name: values[row] for name, values in columns.items() if values[row] is not None}
        for row, level in enumerate(levels)
    }


def _names_in_use(top: schema.StudyFile) -> Iterator[str]:
    """Yield the names that other tables may mean as conditions."""
    for mission in (table for table in (top.mission, *top.missions.values()) if isinstance(table, Mapping)):
        yield from (str(mission.get(key, key)) for key in ("flow", "thrust"))
        yield from [str(mission["select"])] if "select" in mission else []
    for table in (table for table in (*top.states.values(), *top.failures.values()) if isinstance(table, Mapping)):
        yield from (value for value in table.values() if isinstance(value, str) and value.isidentifier())
    yield from (name for level in top.levels.values() if isinstance(level, Mapping) for name in level)


def _as_name(header: str) -> str:
    name = split_header(header)[0]
    return name if name.isidentifier() else re.sub(r"\W+", "_", fold(name)).strip("_")


def unit_for(scope: Scope, table: Table, name: str, column: int) -> str | None:
    """Return the unit in which a condition is to be read: the study's or the model's, or else the file's own."""
    taken = scope.interface.arguments.get(name)
    if declared := scope.units.get(name) or (taken.unit if taken else None):
        return declared
    if name in scope.declared:
        return None
    first = next((text for text in table.peek(column) if not is_empty(text)), "")
    return table.unit(column) or table.number(first, column)[1] or None


def _settings(scope: Scope, table: Table, name: str, column: int) -> list[str | float | None]:
    """A column that holds words gives texts, or names of inputs."""
    if any(text[:1].isalpha() and not is_empty(text) for text in table.peek(column)):
        unit = table.unit(column)
        return [
            None
            if is_empty(text)
            else f"{text} {unit}"
            if unit and not text[-1].isalpha() and text[0].isdigit()
            else text
            for text in table.texts(column)
        ]
    unit = unit_for(scope, table, name, column)
    values = table.numbers(column, unit).tolist()
    return [None if value != value else f"{value:.17e} {unit}" if unit else value for value in values]
