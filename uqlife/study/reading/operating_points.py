"""Gives each row of a trajectory its level: the highest that its power allows, or one made of its own conditions."""

from collections.abc import Mapping

import numpy as np

from uqlife.arrays import Array, Index, Mask
from uqlife.errors import InputError, suggest
from uqlife.study.inputs import Term
from uqlife.study.reading.level_table import unit_for
from uqlife.study.reading.scope import Scope
from uqlife.tables.table import Table

_ROUND_OFF = 1e-9  # relative, by which a row may fall short of a level after a change of units
_WRONG_UNIT = 100  # times the highest level; a trajectory that far above it is in watts, where the levels are in kW
# The scatter that grouping may leave in a condition, as a share of its range. A rate that goes as the cube of a
# condition whose range is its own size is then too low by about 0.3 %.
_COARSE = 0.03


def selected_levels(scope: Scope, table: Table, name: str, column: int, needed: Mask) -> list[str | None]:
    """Return the highest level that each row can supply; None where it must coast."""
    terms = {level: row.get(name) for level, row in scope.levels.items()}
    if not terms or not all(term and term.name is None for term in terms.values()) or name in scope.texts:
        conditions = {condition for row in scope.levels.values() for condition in row}
        raise InputError(f"select needs every level to give {name!r} as a number; {suggest(name, conditions)}")
    demands = {level: term.offset for level, term in terms.items() if term}
    ordered = sorted(demands, key=demands.__getitem__)
    steps = np.array([demands[level] for level in ordered])
    if (same := np.flatnonzero(np.diff(steps) == 0)).size:
        first, second = ordered[same[0]], ordered[same[0] + 1]
        raise InputError(f"select cannot choose between {first} and {second}, which have the same {name}; keep one")
    unit = scope.units.get(name)
    if unit is None and table.unit(column):
        raise InputError(f"{table.path}: {name} is in {table.unit(column)}, but the levels give it no unit; add one")
    supply = _needed(table, column, table.numbers(column, unit), needed)
    if table.is_unit_assumed(column) and supply.max() > _WRONG_UNIT * steps[-1] > 0:
        raise InputError(
            f"{table.where(int(supply.argmax()), column)}: {supply.max():g} is far above the highest level's "
            f"{steps[-1]:g} {unit or ''}. Put the column's unit in brackets after its name"
        )
    places = np.searchsorted(steps, supply + _ROUND_OFF * np.abs(supply), side="right") - 1
    if not (needed & (places >= 0)).any():
        raise InputError(f"{table.path}: no row has the {name} of the lowest level, {steps[0]:g} {unit or ''}".strip())
    scope.used.add(name)
    return [ordered[place] if place >= 0 else None for place in places]


def _needed(table: Table, column: int, values: Array, needed: Mask) -> Array:
    if (empty := needed & np.isnan(values)).any():
        raise InputError(f"{table.where(int(empty.argmax()), column)}: needs a number, but is empty")
    return np.nan_to_num(values)


def own_levels(
    scope: Scope, table: Table, columns: Mapping[str, int], hours: Array, most: int, label: str
) -> list[str | None]:
    """Add levels for the rows' own conditions to the study, and return each row's; None where it has no power.

    Rows of more than ``most`` kinds are grouped, and a group runs at the mean of its conditions over its hours.
    """
    units = {name: unit_for(scope, table, name, column) for name, column in columns.items()}
    read = {name: table.numbers(column, units[name]) for name, column in columns.items()}
    running = (hours > 0) & (read["power"] != 0 if "power" in read else True)
    points = np.column_stack([_needed(table, columns[name], read[name], running) for name in columns])
    if not running.any():
        return [None] * len(table)
    distinct, kind = np.unique(points[running], axis=0, return_inverse=True)
    weights = np.bincount(kind.ravel(), hours[running]).astype(float)
    scaled = distinct / np.where(np.ptp(distinct, axis=0) > 0, np.ptp(distinct, axis=0), 1)
    groups = _grouped(scaled, weights, most)
    base = next(iter(scope.levels.values())) if len(scope.levels) == 1 else {}
    level_of, squares = np.empty(len(distinct), dtype=object), np.zeros(len(columns))
    for place, members in enumerate(groups, 1):
        centre = distinct[members[0]] if len(members) == 1 else np.average(distinct[members], 0, weights[members])
        squares += weights[members] @ (scaled[members] - np.average(scaled[members], 0, weights[members])) ** 2
        shown = ", ".join(
            f"{value:.5g} {units[name] or ''}".strip() for name, value in zip(columns, centre, strict=True)
        )
        level = shown if shown not in (*scope.levels, *scope.own_levels) else f"{shown} ({label} {place})"
        scope.own_levels[level] = {
            **base,
            **{name: Term(offset=float(v)) for name, v in zip(columns, centre, strict=True)},
        }
        level_of[members] = level
    for name in columns:
        scope.declare(name, scope.conditions, label)
        scope.units[name] = units[name]
    if len(groups) < len(distinct):
        _note_grouping(
            scope,
            table,
            len(distinct),
            len(groups),
            dict(zip(columns, np.sqrt(squares / weights.sum()), strict=True)),
            label,
        )
    levels = np.full(len(table), None)
    levels[running] = level_of[kind.ravel()]
    return levels.tolist()


def _grouped(points: Array, weights: Array, most: int) -> list[Index]:
    """Split the most scattered group until there are enough. The extremes stay alone, as limits are met there."""
    every = np.arange(len(points))
    if len(points) <= most:
        return list(every[:, None])
    extremes = np.unique([points.argmin(axis=0), points.argmax(axis=0)])[: most // 2]
    groups = [*extremes[:, None], np.setdiff1d(every, extremes)]

    def scatter(members: Index) -> Array:
        return weights[members] @ (points[members] - np.average(points[members], 0, weights[members])) ** 2

    scatters = list(map(scatter, groups))
    while len(groups) < most:
        widest = int(
            np.argmax([one.sum() if len(group) > 1 else -1 for one, group in zip(scatters, groups, strict=True)])
        )
        members, along = groups.pop(widest), scatters.pop(widest).argmax()
        ordered = members[np.argsort(points[members, along], kind="stable")]
        below = np.sum(points[members, along] < np.average(points[members, along], weights=weights[members]))
        halves = np.split(ordered, [np.clip(below, 1, len(ordered) - 1)])
        groups, scatters = groups + halves, scatters + list(map(scatter, halves))
    return sorted(groups, key=min)


def _note_grouping(scope: Scope, table: Table, kinds: int, groups: int, left: Mapping[str, float], key: str) -> None:
    name = max(left, key=left.__getitem__)
    note = (
        f"{kinds:,} different operating points are flown as {groups} levels, each at the mean of its rows. That moves "
        f"{name} by {100 * left[name]:.2g} % of its range, as a root mean square."
    )
    table.notes.append(note)
    if left[name] > _COARSE:
        scope.problems.warn("coarse_levels", f"{table.path.name}: {note} Wear may be understated; raise {key}.groups.")
